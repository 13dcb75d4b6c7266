"""The one loop of every surrogate method. It alone evaluates, records and ends a run."""

import zlib
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeAlias, TypeVar

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import InputError
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.result import Estimate

State = TypeVar("State")
Outcome = TypeVar("Outcome")
# Yields points, and is sent the observations that include them. So it can choose each next point
# by the last response, as a bisection does, and still evaluates nothing itself.
Inquiry: TypeAlias = Generator[Array, Observations, Outcome]
_MOST_IDLE = 3  # iterations without a new call, after which there is nothing left to ask


class Evaluates(Protocol):
    """A `Design`, or a learner."""

    @property
    def model(self) -> Evaluator: ...

    @property
    def observations(self) -> Observations: ...

    def add(self, points: Array, /) -> object: ...


@dataclass(frozen=True)
class Proposal:
    """Points of shape (n, d) that a goal wants evaluated next.

    The acquisition fills up the batch, unless the proposal `is_whole`. `target` takes the points
    in place of the driver's design, as the learner of a lone component does.
    """

    points: Array
    is_whole: bool = False
    target: Evaluates | None = None


class Goal(Protocol[State]):
    """What a run is for. It owns the stopping rule and the interval, and evaluates nothing."""

    def survey(self, surrogate: Any, observations: Observations, /) -> State:
        """What this surrogate says about the goal, such as a sample of its failure regions."""

    def row(self, state: State, /) -> Mapping[str, Any] | None:
        """The columns of the trace for this iteration, with `pf` among them."""

    def decide(self, state: State, /) -> Estimate | Proposal:
        """The answer if the goal is reached, and otherwise the calls that its checks want."""

    def at_limit(self, state: State, /) -> Estimate:
        """The answer of a run that cannot go on."""


@dataclass(frozen=True)
class Driver(Generic[State]):
    """Fits, asks the goal and evaluates, until the goal is reached or the budget is spent.

    `design` holds the first evaluations. `fit(observations)` returns a surrogate. Each of the
    `diagnoses` gets that surrogate and the observations, and may inquire into the kind of response
    with calls of its own. `acquisition(state, count)` returns up to `count` points of shape (n, d),
    which fill a batch of `batch_size`. That may be a function of the state.

        fit = PosteriorFitter(model, rng)
        goal = Probability(model, rng, tolerance=0.05)
        Driver(start_design(model, rng), fit, goal, Acquisition(rng), [fit.diagnose]).run()
    """

    design: Evaluates
    fit: Callable[[Observations], Any]
    goal: Goal[State]
    acquisition: Callable[[State, int], Array] | None = None
    diagnoses: Sequence[Callable[[Any, Observations], Inquiry[object]]] = ()
    batch_size: int | Callable[[State], int] = 1

    def __post_init__(self) -> None:
        if fault := self._misfit():
            raise InputError(f"Driver: {fault}")

    def run(self) -> Estimate:
        model, goal, n_idle = self.design.model, self.goal, 0
        while True:
            surrogate = self._fitted()
            state = goal.survey(surrogate, self.design.observations)
            if row := goal.row(state):
                model.record(**row)
            if isinstance(decision := goal.decide(state), Estimate):
                return decision
            if not model.remaining or n_idle > _MOST_IDLE:
                return goal.at_limit(state)
            n_calls = model.n_calls
            model.expect(surrogate.mean)
            target = self.design if decision.target is None else decision.target
            target.add(self._batch(decision, state))
            n_idle = n_idle + 1 if model.n_calls == n_calls else 0

    def _fitted(self) -> Any:
        design = self.design
        surrogate = self.fit(design.observations)
        for diagnose in self.diagnoses:
            n_calls, inquiry = design.model.n_calls, diagnose(surrogate, design.observations)
            try:
                points = next(inquiry)
                while True:
                    design.add(points)
                    points = inquiry.send(design.observations)
            except StopIteration:
                if design.model.n_calls > n_calls:
                    surrogate = self.fit(design.observations)
        return surrogate

    def _batch(self, proposal: Proposal, state: State) -> Array:
        size = self.batch_size
        size = size(state) if callable(size) else size
        if proposal.is_whole or not self.acquisition or len(proposal.points) >= size:
            return proposal.points
        chosen = np.asarray(self.acquisition(state, size - len(proposal.points)), dtype=float)
        if chosen.shape[1:] != proposal.points.shape[1:]:
            raise InputError(
                f"The acquisition returned the shape {chosen.shape}. "
                f"Return one row a point, with shape (n, {proposal.points.shape[1]})."
            )
        return np.vstack([proposal.points, chosen])

    def _misfit(self) -> str:
        """Why these parts cannot work together, with the remedy; or nothing."""
        if not all(hasattr(self.design, name) for name in ("model", "observations", "add")):
            return "design should be a Design(model) that holds the first evaluations."
        steps = ("survey", "row", "decide", "at_limit")
        if missing := [name for name in steps if not callable(getattr(self.goal, name, None))]:
            return f"the goal lacks {', '.join(missing)}. Use Probability, or follow Goal."
        if getattr(self.goal, "model", self.design.model) is not self.design.model:
            return "the goal belongs to another model than the design."
        for part in (self.fit, *self.diagnoses, *filter(None, [self.acquisition])):
            if not callable(part):
                return f"fit, acquisition and each diagnosis should be a function, not {part!r}."
        if not callable(self.batch_size) and self.batch_size < 1:
            return f"batch_size should be 1 or more, not {self.batch_size}."
        return ""


def stream(rng: np.random.Generator, name: str) -> np.random.Generator:
    """A part's own random numbers, which no draw from `rng` or from another stream can move.

    >>> rng = np.random.default_rng(0)
    >>> first, _ = stream(rng, "probes").random(), rng.random()
    >>> first == stream(rng, "probes").random() != stream(rng, "sampler").random()
    True
    """
    seeds = rng.bit_generator.seed_seq
    assert isinstance(seeds, np.random.SeedSequence)
    key = (*seeds.spawn_key, zlib.crc32(name.encode()))
    return np.random.default_rng(np.random.SeedSequence(seeds.entropy, spawn_key=key))
