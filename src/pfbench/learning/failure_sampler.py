"""Keeps a sample of wherever the posterior allows failure, from one iteration to the next."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.region_sampler import RegionSampler
from pfbench.estimators.weighted import Integrals, WeightedSample, effective_size
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch, widening
from pfbench.result import NEGLIGIBLE_PF
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING, Tuning

_PRECISE_SIZE = 12_000  # ten such samples together give Pf to about 1 %
_SUBSET_SAMPLES = 1_000  # a level; the search has only to find the regions, not to measure them
_SLOPE_NUMBERS = 1_500  # starts times variables, which bounds the cost of a descent
_MAX_CENTRES = 12  # the nearest ones, so that each gets a few hundred samples
_MIN_EFFECTIVE_SIZE = 60  # with fewer failures, a sample cannot shape the next density
_FINAL_BATCH, _MAX_FINAL_BATCHES = 20_000, 250  # bound the memory and the time of an integration
_PATIENCE, _GOOD_ENOUGH_COV = 50, 0.009  # after so many batches, settle for just under 1 %


class FailureSampler:
    """Moves an importance sample along as the posterior changes.

    Each sample gives the importance density of the next. Now and then, and whenever that
    fails, subset simulation and descent from the design points search the posterior afresh.
    """

    def __init__(self, inputs: Inputs, rng: Generator, tuning: Tuning = TUNING) -> None:
        self._inputs, self._tuning = inputs, tuning
        self._last: WeightedSample | None = None
        self._since_search, self._starts = 0, np.empty((0, inputs.dimension))
        self._regions = RegionSampler(inputs.dimension, rng, Stretch(inputs))

    def start_from(self, sample: WeightedSample, observations: Observations) -> None:
        """Keep the regions that another sampler has found."""
        self._last, self._starts = sample, observations.answered.points

    def follow(
        self, posterior: Posterior, observations: Observations, precise: bool = False
    ) -> WeightedSample:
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
    ) -> tuple[Integrals, WeightedSample]:
        """Precise integrals by importance sampling, and a sample of the failure domain.

        It gives up early if the misclassified share turns out to exceed `max_misclassified`.
        """
        assert self._last is not None
        sources = [self._last, self._searched(posterior), self._descended(posterior)]
        sources.append(self._in_rare_states(posterior))
        pilot = self._redrawn(posterior, sources, _FINAL_BATCH) or self._last
        mixture = self._regions.covering(pilot.points, pilot.failure_weights)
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
        self, posterior: Posterior, sources: Sequence[WeightedSample | None], size: int
    ) -> WeightedSample | None:
        """A sample fitted to the sources, unless they or it have too few failures to be of use."""
        if not (
            failing := [each for each in sources if each and each.integrals.pf > NEGLIGIBLE_PF]
        ):
            return None
        points = np.vstack([each.points for each in failing])
        weights = np.concatenate([each.failure_weights / each.integrals.pf for each in failing])
        drawn = self._drawn(self._regions.covering(points, weights), posterior, size)
        enough = effective_size(drawn.failure_weights) >= _MIN_EFFECTIVE_SIZE
        return drawn if enough and drawn.integrals.pf > NEGLIGIBLE_PF else None

    def _drawn(self, mixture: Mixture, posterior: Posterior, size: int) -> WeightedSample:
        return WeightedSample.predicted(posterior, *self._regions.draw(mixture, size))

    def _descended(self, posterior: Posterior) -> WeightedSample | None:
        points = self._starts
        centres = posterior.likely_failures(points[-max(1, _SLOPE_NUMBERS // points.shape[1]) :])
        if not len(centres):
            return None
        mixture = self._regions.around(centres[:_MAX_CENTRES])
        return self._drawn(mixture, posterior, self._tuning.sample_size)

    def _in_rare_states(self, posterior: Posterior) -> WeightedSample | None:
        """A search with stepped variables spread wider, since no slope leads to a rare state."""
        factors = widening(self._inputs)
        is_needed = factors.max() > 1 or self._regions.stretch
        return self._searched(posterior, factors) if is_needed else None

    def _searched(self, posterior: Posterior, factors: Array | None = None) -> WeightedSample:
        found = self._regions.search(posterior.lower_bound, _SUBSET_SAMPLES, NEGLIGIBLE_PF, factors)
        return WeightedSample.predicted(posterior, *found)
