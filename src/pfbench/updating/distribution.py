"""Importance samples of the updated distribution, which follow the evidence as it is learned."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import logsumexp

from pfbench.arrays import Array, LimitState
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.smoothing import relative
from pfbench.estimators.subset import SubsetRun, first_level, subset_simulation
from pfbench.estimators.weighted import effective_size
from pfbench.inputs.joint import Inputs
from pfbench.inputs.steps import Stretch
from pfbench.tuning import Tuning
from pfbench.updating.chains import EvidenceChains, Updated, WithinEvidence
from pfbench.updating.learned import LearnedEvidence
from pfbench.updating.ridges import RidgeSampler, least_stds

_MAX_LOG_FACTOR = 300.0  # keeps a weight and its square finite
SEARCH_SAMPLES = 1_000  # a level; a search has only to find the regions
_COMMON = 0.3  # of a sample of the prior: evidence that leaves this much of it needs no search
_LEAST_SIZE = 60  # effective points; fewer cannot shape the next density
_BATCH, _MOST_NUMBERS = 20_000, 3_000_000  # bound the time and the memory of a precise sample


class UpdatedDistribution:
    """Each sample gives the density of the next. Now and then, chains search afresh.

    The sample is one of `widened`: the evidence, with its thin and curved ridges made wider.
    """

    def __init__(self, inputs: Inputs, rng: Generator, tuning: Tuning) -> None:
        self._rng, self._tuning = rng, tuning
        self._regions = RidgeSampler(inputs.dimension, rng, Stretch(inputs))
        self._evidence: LearnedEvidence | None = None
        self.widened: LearnedEvidence | None = None
        self.widest: LearnedEvidence | None = None  # before any narrowing, for searches
        self._width_share = 1.0
        self._target_cov, self._count, self._is_common = math.inf, 0, True
        self.last = Updated(np.empty((0, inputs.dimension)), np.empty(0), -math.inf, math.inf)

    def follow(self, evidence: LearnedEvidence, target_cov: float = math.inf) -> Updated:
        """Evidence that needs no call never changes, and is sampled anew only for precision."""
        if evidence is not self._evidence or target_cov < self._target_cov:
            self._evidence, self._target_cov = evidence, target_cov
            if not self.last.is_reached and evidence.stated.measurements:  # This finds the ridges.
                self.last = self._followed(evidence, math.inf)
            self.widest, self.widened = self._with_ridges_widened(evidence)
            self.last = self._followed(self.widened, target_cov)
        return self.last

    def narrow(self) -> None:
        """Halve the widening, which has proved to matter."""
        self._width_share, self._evidence = self._width_share / 2, None

    def _with_ridges_widened(self, evidence: LearnedEvidence) -> list[LearnedEvidence]:
        if not (self.last.is_reached and evidence.stated.measurements):
            return [evidence, evidence]
        stds = least_stds(evidence, self.last, self._rng)
        entries = [term.entry for term in evidence.stated.measurements]
        return [
            replace(evidence, least_stds=dict(zip(entries, (share * stds).tolist(), strict=True)))
            for share in (1.0, self._width_share)
        ]

    def _followed(self, evidence: LearnedEvidence, target_cov: float) -> Updated:
        is_precise = target_cov < math.inf
        if self._is_common:
            found = self._measured(evidence, None)
            self._is_common = effective_size(found.weights) >= _COMMON * len(found.weights)
            if self._is_common:
                return self._measured(evidence, None, target_cov) if is_precise else found
        self._count += 1
        moved = self._redrawn(evidence, [self.last]) if self.last.is_reached else None
        if not moved or is_precise or self._count % self._tuning.search_every == 0:
            chains = EvidenceChains(
                evidence.searched, evidence.dimension, self._rng, SEARCH_SAMPLES
            )
            if not (searched := chains.run()).is_reached:
                return searched
            moved = self._redrawn(evidence, [searched, *filter(None, [moved])]) or searched
        return (is_precise and self._redrawn(evidence, [moved], target_cov)) or moved

    def _redrawn(
        self, evidence: LearnedEvidence, sources: list[Updated], target_cov: float = math.inf
    ) -> Updated | None:
        points = np.vstack([one.points for one in sources])
        mixture = self._regions.covering(points, np.concatenate([one.weights for one in sources]))
        found = self._measured(evidence, mixture, target_cov)
        return found if effective_size(found.weights) >= _LEAST_SIZE else None

    def _measured(
        self, evidence: LearnedEvidence, mixture: Mixture | None, target_cov: float = math.inf
    ) -> Updated:
        """By importance sampling, or without a mixture from the prior itself."""
        size = _BATCH if target_cov < math.inf else self._tuning.sample_size
        rows, dimension = [], evidence.dimension
        while True:
            if mixture:
                points, weights = self._regions.draw(mixture, size)
            else:
                points, weights = (
                    self._rng.standard_normal((size, dimension)),
                    np.full(size, 1 / size),
                )
            found = evidence.expected(points)[0]
            rows.append((points, np.log(weights) + found.whole_log, found.squares))
            logs = np.concatenate([row[1] for row in rows]) - math.log(len(rows))
            useful = effective_size(shares := relative(logs))
            cov = math.sqrt(max(0.0, 1 / useful - 1 / len(logs))) if useful else math.inf
            if cov <= target_cov or len(logs) * max(dimension, 6) >= _MOST_NUMBERS:
                break
        points, _, squares = map(np.concatenate, zip(*rows, strict=True))
        shares /= shares.sum() or 1.0
        return Updated(points, shares, float(logsumexp(logs)), cov, float(shares @ squares))


def updating_factors(evidence: LearnedEvidence, updated: Updated, points: Array) -> Array:
    """L / E[L] at each point, which turns a weight of the prior into an updated one."""
    logs = evidence.expected(points)[0].whole_log - updated.log_probability
    return np.exp(np.minimum(logs, _MAX_LOG_FACTOR))


def simulation_within(
    evidence: LearnedEvidence, limit_state: LimitState, starts: Array, min_pf: float, rng: Generator
) -> SubsetRun:
    """Subset simulation on the updated distribution, of which `starts` (n, d) are a sample."""
    return subset_simulation(
        limit_state,
        starts.shape[1],
        rng,
        n_samples=len(starts),
        sampler=WithinEvidence(lambda points: evidence.expected(points)[0], starts),
        min_pf=min_pf,
        first=first_level(starts, limit_state(starts)),
    )
