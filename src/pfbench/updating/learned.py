"""The likelihood between the calls: exact on the variables, and by surrogates on the outputs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp, ndtri

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import CallStatus, Observations
from pfbench.evaluation.readings import RunEvidence
from pfbench.learning.design import only_column
from pfbench.learning.driver import Inquiry, stream
from pfbench.learning.posterior_fit import PosteriorFitter, ResponseFitter
from pfbench.problems.evidence import Likelihood, Term
from pfbench.surrogates.averaging import AveragingFitter, ModelAverage
from pfbench.surrogates.posterior import PLAUSIBLE_DEVIATIONS, Posterior
from pfbench.surrogates.regimes import Constant, ResponseModel
from pfbench.tuning import TUNING, Tuning

_NODE = 1.5**0.5  # Three equally weighted nodes, at 0 and so many deviations, have a variance of 1.
_LEAST_SEARCHED = 1e-3  # a plausible event's probability counts as no less in a search


@dataclass(frozen=True)
class LearnedEvidence(RunEvidence):
    """`models` has one for each reading, less its entry in `offsets`. There may be none."""

    models: list[ResponseModel]
    offsets: Array

    def expected(self, points: Array) -> tuple[Likelihood, Array]:
        """The likelihood's mean over the models' doubt, and how its logarithm would change.

        The changes (n, readings) are for a rise of each reading by its standard deviation.
        """
        means, stds = self._predicted(points)
        changes, stated, log = np.zeros_like(means), self.stated, np.zeros(len(points))
        direct = [t for t in stated.terms if not t.columns or t.kind == "measurement"]
        found = replace(self, stated=stated.only(direct)).likelihood(points, means, stds)
        for term in (term for term in stated.terms if term.columns):
            first = term.columns[0]
            if term.kind == "event":
                holds = 1 - self.models[first].excursion(points)
                with np.errstate(divide="ignore"):
                    log += np.log(holds)
                density = np.exp(-(ndtri(holds) ** 2) / 2) / np.sqrt(2 * np.pi)
                changes[:, first] = density / np.maximum(holds, 1e-300)
            else:
                own, changes[:, term.columns] = self._averaged(term, points, means, stds)
                log += own
        undefined = np.zeros((len(points), len(stated.terms)), dtype=bool)
        return replace(found, log=found.log + log, is_undefined=undefined), changes

    def searched(self, points: Array, is_sure: bool = False) -> Likelihood:
        """With a margin for each learned event too, which leads to where it is plausible.

        With `is_sure`, the events are taken to be just where their models have them.
        """
        events = [term for term in self.stated.terms if term.columns and term.kind == "event"]
        rest = self.stated.only(term for term in self.stated.terms if term not in events)
        found = replace(self, stated=rest).expected(points)[0]
        margins, log = [found.margins], found.log
        for model in (self.models[term.columns[0]] for term in events):
            if is_sure:
                margins.append(model.level(points))
            else:
                margins.append(model.lower_bound(points, -PLAUSIBLE_DEVIATIONS))
                log = log + np.log(np.maximum(1 - model.excursion(points), _LEAST_SEARCHED))
        undefined = np.zeros((len(points), len(self.stated.terms)), dtype=bool)
        return replace(found, margins=np.column_stack(margins), log=log, is_undefined=undefined)

    def _predicted(self, points: Array) -> tuple[Array, Array]:
        """Of the readings whose values count, and not only their signs."""
        means, stds = np.zeros((2, len(points), len(self.models)))
        for column in (c for t in self.stated.terms if t.kind != "event" for c in t.columns):
            model = self.models[column]
            if isinstance(model, Constant):
                means[:, column] = model.value
            else:
                means[:, column], stds[:, column] = model.predict(points)  # type: ignore[union-attr]
        return means + self.offsets, stds

    def _averaged(
        self, term: Term, points: Array, means: Array, stds: Array
    ) -> tuple[Array | float, Array]:
        """A factor's mean over three nodes of each reading. A measurement's mean is exact."""
        own = replace(self, stated=self.stated.only([term]))
        is_factor, changes = term.kind == "factor", []
        # A measurement's logarithm is quadratic, so that the difference is its slope.
        step, spreads = (_NODE, None) if is_factor else (1.0, stds)
        sides = np.empty((len(term.columns), 2, len(points)))
        for row, column in zip(sides, term.columns, strict=True):
            move = step * stds * (np.arange(stds.shape[1]) == column)
            row[:] = [own.likelihood(points, means + way * move, spreads).log for way in (1, -1)]
        with np.errstate(invalid="ignore"):
            if not is_factor:
                return 0.0, np.nan_to_num(sides[0, 0] - sides[0, 1])[:, None] / 2
            around = logsumexp(sides, axis=(0, 1)) - np.log(len(sides))
            log = np.logaddexp(own.likelihood(points, means).log, around) - np.log(3)
            changes = np.exp(sides[:, 0] - log) - np.exp(sides[:, 1] - log)
        return log, np.nan_to_num(changes).T / (2 * step)


class UpdatingFitter(PosteriorFitter):
    """Its posterior has the `evidence`, with a model of each reading."""

    def __init__(
        self, model: Evaluator, rng: Generator, use_components: bool = True, tuning: Tuning = TUNING
    ) -> None:
        super().__init__(model, rng, use_components, tuning)
        assert model.evidence
        self._model, self._stated, self._tuning = model, model.evidence.stated, tuning
        self._rng, self._is_noisy = stream(rng, "readings"), False
        self._events = {
            column: ResponseFitter(model.space, column, stream(rng, f"event {column}"), tuning)
            for column in self._columns_of("event")
        }
        self._values: dict[int, Callable[[Array, Array], ModelAverage]] = {}
        self._offsets = np.zeros(model.readings.width)
        self._learned = LearnedEvidence(**vars(model.evidence), models=[], offsets=self._offsets)

    def __call__(self, observations: Observations) -> Posterior:
        last, posterior = self._last, super().__call__(observations)
        if len(self._offsets) and posterior is not last:
            models = self._fitted(self._read(observations), is_noisy=bool(posterior.noise))
            self._learned = replace(self._learned, models=models)
        return replace(posterior, evidence=self._learned)

    def diagnose(self, posterior: Posterior, observations: Observations) -> Inquiry[None]:
        """An event's margin may have noise or a jump, like any response."""
        size, latest = len(observations), observations
        inquiries: list[Inquiry[object]] = [super().diagnose(posterior, observations)]
        inquiries += [
            fitter.diagnose(self._learned.models[column], self._read(observations))
            for column, fitter in self._events.items()
        ]
        for number, inquiry in enumerate(inquiries):
            try:
                points = next(inquiry)
                while True:
                    latest = yield points
                    points = inquiry.send(self._read(latest) if number else latest)
            except StopIteration:
                if len(latest) > size:
                    return  # The others are fitted to the new calls first.

    def _fitted(self, table: Observations, is_noisy: bool) -> list[ResponseModel]:
        answered, space = table.answered, self._model.space
        if not self._learned.models:  # A surrogate's warps suit a response that lies about 0.
            columns = list(self._columns_of("factor"))
            self._offsets[columns] = np.median(answered.outputs[:, columns], axis=0)
        if is_noisy != self._is_noisy:
            self._values, self._is_noisy = {}, is_noisy
        models: list[ResponseModel] = []
        for column, values in enumerate((answered.outputs - self._offsets).T):
            if column in self._events:
                models.append(self._events[column](table))
            elif not np.ptp(values):
                models.append(Constant(float(values[0])))
            else:
                if column not in self._values:
                    self._values[column] = AveragingFitter(space, self._rng, is_noisy, self._tuning)
                models.append(self._values[column](answered.locations, values))
        return models

    def _read(self, observations: Observations) -> Observations:
        """With the readings for its outputs. A call that failed says nothing of them."""
        readings = self._model.readings.at(observations.locations)
        status = np.where(observations.status == CallStatus.OK, CallStatus.OK, CallStatus.SKIPPED)
        return replace(observations, outputs=readings, status=status, combine=only_column)

    def _columns_of(self, kind: str) -> Iterator[int]:
        return (c for term in self._stated.terms if term.kind == kind for c in term.columns)


def fitter_for(
    model: Evaluator, rng: Generator, use_components: bool = True, tuning: Tuning = TUNING
) -> PosteriorFitter:
    kind = UpdatingFitter if model.evidence else PosteriorFitter
    return kind(model, rng, use_components, tuning)
