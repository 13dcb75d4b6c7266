"""Importance samples of wherever the posterior allows failure, and its integrals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.mixture import Mixture, effective_size
from pfbench.estimators.subset import subset_simulation
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch, widening
from pfbench.learning.prediction import WeightedSample
from pfbench.result import NEGLIGIBLE_PF, reliability_index
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING, Tuning

_PRECISE_SIZE = 12_000  # ten such samples together give Pf to about 1 %
_SUBSET_SAMPLES = 1_000  # a level; the search has only to find the regions, not to measure them
_SLOPE_NUMBERS = 1_500  # starts times variables, which bounds the cost of a descent
_MAX_CENTRES = 12  # the nearest ones, so that each gets a few hundred samples
_MIN_EFFECTIVE_SIZE = 60  # with fewer failures, a sample cannot shape the next density
_SCATTERED = 0.9  # of beta; one region that curves about the origin has its centre near beta itself
_FINAL_BATCH, _MAX_FINAL_BATCHES = 20_000, 250  # bound the memory and the time of an integration
_PATIENCE, _GOOD_ENOUGH_COV = 50, 0.009  # after so many batches, settle for just under 1 %


@dataclass(frozen=True)
class Integrals:
    """Integrals of the posterior over the input distribution."""

    pf: float  # the expected failure probability
    missed: float  # the part of it at points that are more likely safe
    false: float  # the expected probability of safe points that more likely fail
    sampling_cov: float

    @property
    def median_pf(self) -> float:
        """The probability of the points that more likely fail."""
        return self.pf - self.missed + self.false

    @property
    def misclassified(self) -> float:
        """The expected misclassified probability, relative to Pf."""
        return (self.missed + self.false) / self.pf if self.pf > 0 else math.inf


class ImportanceSample(WeightedSample):
    """A weighted sample in which each point fails with its excursion probability."""

    @classmethod
    def drawn(
        cls,
        mixture: Mixture,
        posterior: Posterior,
        size: int,
        rng: Generator,
        stretch: Stretch | None = None,
    ) -> "ImportanceSample":
        """With `stretch`, the mixture is one of stretched coordinates."""
        points, weights = mixture.draw(size, rng)
        if stretch:
            points, factors = stretch.restored(points)
            weights *= factors
        return cls.predicted(posterior, points, weights / size)

    @cached_property
    def failure_weights(self) -> Array:
        return self.weights * self.excursion

    @cached_property
    def misclassified_weights(self) -> Array:
        return self.weights * np.minimum(self.excursion, 1 - self.excursion)

    @property
    def is_scattered(self) -> bool:
        """Whether failures lie in several directions. One plane's lie farther out than its beta."""
        if self.integrals.pf <= NEGLIGIBLE_PF:
            return False
        centre = np.average(self.points, axis=0, weights=self.failure_weights)
        return bool(np.linalg.norm(centre) < _SCATTERED * reliability_index(self.integrals.pf))

    @cached_property
    def integrals(self) -> Integrals:
        failing, size = self.excursion > 0.5, effective_size(self.failure_weights)
        return Integrals(
            # The weights of a sample in which everything fails sum to 1 only on average.
            1.0 if failing.all() else min(1.0, float(self.failure_weights.sum())),
            float(self.misclassified_weights[~failing].sum()),
            float(self.misclassified_weights[failing].sum()),
            math.sqrt(max(0.0, 1 / size - 1 / len(failing))) if size else math.inf,
        )


class FailureSampler:
    """Moves an importance sample along as the posterior changes.

    Each sample gives the importance density of the next. Now and then, and whenever that
    fails, subset simulation and descent from the design points search the posterior afresh.
    """

    def __init__(self, inputs: Inputs, rng: Generator, tuning: Tuning = TUNING) -> None:
        self._inputs, self._rng, self._tuning = inputs, rng, tuning
        self._last: ImportanceSample | None = None
        self._since_search, self._starts = 0, np.empty((0, inputs.dimension))
        self._stretch = Stretch(inputs)

    def start_from(self, sample: ImportanceSample, observations: Observations) -> None:
        """Keep the regions that another sampler has found."""
        self._last, self._starts = sample, observations.answered.points

    def follow(
        self, posterior: Posterior, observations: Observations, precise: bool = False
    ) -> ImportanceSample:
        """A `precise` sample is larger, and always searches afresh."""
        self._starts, size = observations.answered.points, self._tuning.sample_size
        moved = self._redrawn(posterior, [self._last], size)
        self._since_search += 1
        if moved is None or precise or self._since_search >= self._tuning.search_every:
            found, self._since_search = self._searched(posterior), 0
            sources = [found, moved, self._descended(posterior), self._in_rare_states(posterior)]
            moved = self._redrawn(posterior, sources, _PRECISE_SIZE if precise else size) or found
        self._last = moved
        return moved

    def integrate(
        self,
        posterior: Posterior,
        target_cov: float,
        max_misclassified: float = math.inf,
        most_batches: int = _MAX_FINAL_BATCHES,
    ) -> tuple[Integrals, ImportanceSample]:
        """Precise integrals by importance sampling, and a sample of the failure domain.

        It gives up early if the misclassified share turns out to exceed `max_misclassified`.
        """
        assert self._last is not None
        sources = [self._last, self._searched(posterior), self._descended(posterior)]
        sources.append(self._in_rare_states(posterior))
        pilot = self._redrawn(posterior, sources, _FINAL_BATCH) or self._last
        mixture = self._fitted(pilot.points, pilot.failure_weights)
        rows = []
        for count in range(1, most_batches + 1):
            part = self._drawn(mixture, posterior, _FINAL_BATCH).integrals
            variance = (part.pf * part.sampling_cov) ** 2 if part.pf else 0.0
            rows.append((part.pf, part.missed, part.false, variance))
            pf, missed, false, variance = np.mean(rows, axis=0).tolist()
            cov = math.sqrt(variance / count) / pf if pf else math.inf
            precise = cov <= max(target_cov, _GOOD_ENOUGH_COV * (count >= _PATIENCE))
            if (count > 1 and precise) or not pf or missed + false > 1.1 * max_misclassified * pf:
                break
        return Integrals(pf, missed, false, cov), pilot

    def _redrawn(
        self, posterior: Posterior, sources: Sequence[ImportanceSample | None], size: int
    ) -> ImportanceSample | None:
        """A sample fitted to the sources, unless they or it have too few failures to be of use."""
        if not (
            failing := [each for each in sources if each and each.integrals.pf > NEGLIGIBLE_PF]
        ):
            return None
        points = np.vstack([each.points for each in failing])
        weights = np.concatenate([each.failure_weights / each.integrals.pf for each in failing])
        drawn = self._drawn(self._fitted(points, weights), posterior, size)
        enough = effective_size(drawn.failure_weights) >= _MIN_EFFECTIVE_SIZE
        return drawn if enough and drawn.integrals.pf > NEGLIGIBLE_PF else None

    def _fitted(self, points: Array, weights: Array) -> Mixture:
        return Mixture.fitted(self._stretch.stretched(points), weights, self._rng)

    def _drawn(self, mixture: Mixture, posterior: Posterior, size: int) -> ImportanceSample:
        return ImportanceSample.drawn(mixture, posterior, size, self._rng, self._stretch)

    def _descended(self, posterior: Posterior) -> ImportanceSample | None:
        points = self._starts
        centres = posterior.likely_failures(points[-max(1, _SLOPE_NUMBERS // points.shape[1]) :])
        if not len(centres):
            return None
        return ImportanceSample.drawn(
            Mixture.around(centres[:_MAX_CENTRES]), posterior, self._tuning.sample_size, self._rng
        )

    def _in_rare_states(self, posterior: Posterior) -> ImportanceSample | None:
        """A search with stepped variables spread wider, since no slope leads to a rare state."""
        factors = widening(self._inputs)[: self._starts.shape[1]]
        return self._searched(posterior, factors) if factors.max() > 1 or self._stretch else None

    def _searched(self, posterior: Posterior, factors: Array | None = None) -> ImportanceSample:
        def lower_bound(points: Array) -> Array:
            moved = points if factors is None else self._stretch.restored(points * factors)[0]
            return posterior.lower_bound(moved)

        simulation = subset_simulation(
            lower_bound,
            self._starts.shape[1],
            self._rng,
            n_samples=_SUBSET_SAMPLES,
            min_pf=NEGLIGIBLE_PF,
        )
        points, _, weights = simulation.weighted_sample()
        if factors is not None:
            weights *= np.exp(points**2 @ (1 - factors**2) / 2 + np.log(factors).sum())
            points, ratios = self._stretch.restored(points * factors)
            weights *= ratios
        return ImportanceSample.predicted(posterior, points, weights)
