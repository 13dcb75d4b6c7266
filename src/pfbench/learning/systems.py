"""A design and a surrogate for each component of a system."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.learning.design import Design, Learner, only_column
from pfbench.surrogates.protocols import Fitter, Surrogate, tracked

# From the components' responses, along the last axis, to the system's.
Composition: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class SystemSurrogate:
    """The components' surrogates, composed as the system is.

    At each point one component decides the system's sign. With `by_deviation` that is judged by
    mean / std, so that an unsure component is never masked by a sure one; else by the mean.
    """

    models: tuple[Surrogate, ...]
    combine: Composition
    by_deviation: bool = True

    def mean(self, points: Array) -> Array:
        return self.combine(np.array([model.mean(points) for model in self.models]).T)

    def components(self, points: Array) -> tuple[Array, Array]:
        """Means and standard deviations, a column per component."""
        both = np.array([model.predict(points) for model in self.models])
        return both[:, 0].T, both[:, 1].T

    def deciding(self, means: Array, stds: Array) -> Array:
        keys = means / stds if self.by_deviation else means
        return np.argmax(keys == self.combine(keys)[:, None], axis=1)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The deciding component's mean, which has the system's sign, and its deviation."""
        return self._decided(*self.components(points))

    def track(self, points: Array) -> tuple[Array, Array]:
        both = np.array([tracked(model, points) for model in self.models])
        return self._decided(both[:, 0].T, both[:, 1].T)

    def _decided(self, means: Array, stds: Array) -> tuple[Array, Array]:
        chosen = np.arange(len(means)), self.deciding(means, stds)
        return means[chosen], stds[chosen]


class SystemLearner:
    """A `Learner` for each component, in `parts`. Every call is to a lone component.

    `initial` draws each one's first points. At a later point, the component that decides there is
    evaluated.

        SystemLearner(model, KrigingFitter, lambda: spread_design(6, model.inputs, rng))
    """

    def __init__(
        self,
        model: Evaluator,
        make_fitter: Callable[[], Fitter],
        initial: Callable[[], Array],
        by_deviation: bool = True,
    ) -> None:
        self.model = model
        self.parts = [Learner(Design(model, j), make_fitter()) for j in range(model.n_components)]
        for part in self.parts:
            part.design.start(initial())
        self._initial_calls = model.calls_per_component.copy()
        self._surrogate = SystemSurrogate((), model.system or only_column, by_deviation)

    def __len__(self) -> int:
        return sum(map(len, self.parts))

    @property
    def observations(self) -> Observations:
        """Each component's calls in turn. A row has NaN for the components that it left out."""
        tables = [part.observations for part in self.parts]
        own = np.repeat(np.eye(len(tables), dtype=bool), list(map(len, tables)), axis=0)
        return Observations(
            np.vstack([table.points for table in tables]),
            np.where(own, np.vstack([table.outputs for table in tables]), np.nan),
            np.concatenate([table.status for table in tables]),
            tuple(table.names[0] for table in tables),
            self._surrogate.combine,
        )

    @property
    def surrogate(self) -> SystemSurrogate:
        last = self._surrogate
        if (models := tuple(part.surrogate for part in self.parts)) != last.models:
            self._surrogate = SystemSurrogate(models, last.combine, last.by_deviation)
        return self._surrogate

    @property
    def response_scale(self) -> float:
        return float(np.mean([part.response_scale for part in self.parts]))

    @property
    def n_added(self) -> dict[str, int]:
        """Each component's calls after its initial design."""
        names = self.model.system.names if self.model.system else ["g"]
        added = self.model.calls_per_component - self._initial_calls
        return dict(zip(names, added.tolist(), strict=True))

    def deciding_part(self, point: Array) -> Learner:
        """The component to evaluate at a point of shape (1, d)."""
        return self.parts[self.surrogate.deciding(*self.surrogate.components(point))[0]]

    def are_new(self, points: Array) -> Array:
        """A point that one component has had is new only if another decides there."""
        new = np.all([part.are_new(points) for part in self.parts], axis=0)
        for row in np.flatnonzero(~new) if len(self.parts) > 1 else ():
            new[row] = self.deciding_part(points[[row]]).design.is_new(points[row])
        return new

    def add(self, points: Array) -> None:
        chosen = [self.deciding_part(point[None]) for point in points]
        for part in self.parts:
            part.add(points[[each is part for each in chosen]])


AnyLearner: TypeAlias = Learner | SystemLearner


def overconfidence(learner: AnyLearner) -> float:
    """The largest ratio of a component's latest errors to its standard deviations."""
    return max(part.calibration.overconfidence for part in learner.parts)


def widened_surrogate(learner: AnyLearner) -> Surrogate:
    """Its surrogate, with standard deviations no smaller than its latest errors show."""
    own = learner.surrogate
    models = tuple(part.calibration.widened(part.surrogate) for part in learner.parts)
    return replace(own, models=models) if isinstance(own, SystemSurrogate) else models[0]
