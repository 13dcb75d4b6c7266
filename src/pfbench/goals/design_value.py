"""The value of a parameter that gives a target beta, from one surrogate over it and the variables.

The parameter is the model's last coordinate, and its range is -REACH to REACH. Each iteration moves
to where the posterior has the target, and takes auto's usual step on that slice.
"""

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from pfbench.arrays import Array
from pfbench.estimators.mixture import resample
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.goals.precision import ErrorBudget, Precision, unconfirmed
from pfbench.goals.slices import PosteriorSlice, extended, observations_at
from pfbench.learning.acquisition import Acquisition
from pfbench.learning.checks.modes import ModeSearch
from pfbench.learning.checks.undefined import sampled_region
from pfbench.learning.driver import Proposal, stream
from pfbench.learning.failure_sampler import FailureSampler, Integrals
from pfbench.learning.survey import Survey
from pfbench.result import NEGLIGIBLE_PF, Z_95, Estimate, lognormal_interval, reliability_index
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING

REACH = 2.5  # an initial design of up to 40 points then stays within the range
_SCANNED, _REPORTED = 5, 11  # evenly spaced slices: to find the target, and for the curve
_STEPS = np.array([-1.0, -0.4, -0.1, 0.0, 0.1, 0.4, 1.0])  # tried with one slice's sample
_MOVES, _CLOSE = 3, 0.05  # so many moves bring beta this close to the target, if it is in reach
_FAR = 0.3  # in beta: more than a sample's error, so the target is not on this slice
# That region's probability over Pf, up to which the search can still be sure: where the surrogate
# expects failure, and in all. They are a little below what a run of auto allows.
_MOST_UNDEFINED_FAILING, _MOST_UNDEFINED = 0.1, 0.5
_MAX_BETA = reliability_index(NEGLIGIBLE_PF)
# Above, the slices on the safe side have a negligible Pf. Below, 1 - Pf is under a sample's error.
LOWEST_TARGET, HIGHEST_TARGET = -2.0, 7.2
# Calls for the rest of the curve: at most this share of those made, until it is this precise.
_CURVE_SHARE, _CURVE_MISCLASSIFIED = 0.2, 0.15


@dataclass(frozen=True)
class _Slice(Survey):
    posterior: PosteriorSlice
    whole: Observations

    @property
    def at(self) -> float:
        return self.posterior.at

    @property
    def beta(self) -> float:
        return _beta(self.integrals.pf)


class DesignValue:
    """`tolerance` is the half-width in beta that the 95 % interval is meant to have.

    The estimate's details have the parameter's coordinate `at`, its `interval` and the `curve`.
    """

    def __init__(
        self, model: Evaluator, target: float, tolerance: float, batch: int, rng: Generator
    ) -> None:
        self.model, self._target, self._batch = model, target, batch
        self._rng, self._acquisition = stream(rng, "design"), Acquisition(rng)
        self._sampler = FailureSampler(model.inputs, stream(rng, "sampler"))
        self._modes = ModeSearch(model, model.dimension - 1, stream(rng, "probes"), TUNING)
        # Pf changes by phi(beta) / Phi(-beta) of itself for a unit of beta.
        self._rate = math.exp(-(target**2) / 2) / math.sqrt(2 * math.pi) / ndtr(-target)
        self._precision = Precision(min(0.5, tolerance * self._rate), stream(rng, "confirmation"))
        self._budget: ErrorBudget = self._precision.budget()
        self._at: float | None = None
        self._last_call, self._is_settled = 0, False

    def survey(self, posterior: Posterior, observations: Observations) -> _Slice:
        self._posterior, self._whole = posterior, observations
        here = self._located(posterior, self._at)
        self._at = here.at
        return here

    def row(self, here: _Slice) -> dict[str, float]:
        return {"pf": here.integrals.pf, "learning_value": here.integrals.misclassified}

    def decide(self, here: _Slice) -> Estimate | Proposal:
        wanted, n_calls = self._wanted(here), self.model.n_calls
        self._is_settled = wanted is None
        if len(here.whole.skipped) >= TUNING.most_skipped_calls or not self.model.remaining:
            return self.at_limit(here)
        if wanted is not None:
            return Proposal(extended(wanted, here.at), is_whole=True)
        # This slice is settled. Look for the target elsewhere if it is not here, and then
        # spend a few calls where the curve is least sure.
        self._last_call = self._last_call or n_calls + math.ceil(_CURVE_SHARE * n_calls)
        is_far = self._is_far(here.integrals)
        scan = self._scan(self._posterior, _REPORTED if is_far else _SCANNED)
        if is_far and (elsewhere := self._crossing(scan)) is not None:
            self._at = elsewhere
            return Proposal(here.whole.points[:0], is_whole=True)
        if n_calls < self._last_call and len(points := self._for_curve(scan)):
            return Proposal(points, is_whole=True)
        return self.at_limit(here)

    def at_limit(self, here: _Slice) -> Estimate:
        return self._result(self._posterior, here, self._is_settled)

    def _wanted(self, here: _Slice) -> Array | None:
        """The next calls on this slice, as in a run of auto; None once it is settled."""
        points = self._modes.propose_when_due(here, self._batch)
        if self._modes.is_done and self._is_far(here.integrals):
            if not here.allows_failure or here.integrals.misclassified < _CURVE_MISCLASSIFIED:
                return None  # The target is out of range, and more precision would not change that.
        elif self._modes.is_done:
            self._budget, confirming = self._precision.review(here)
            if confirming is not None and not len(confirming):
                confirming = self._undefined_point(here)
                if not len(confirming) and self._has_seen_failure(here.posterior):
                    return None
            points = points if confirming is None else confirming[: self._batch]
        return np.vstack([points, self._acquisition(here, self._batch - len(points))])

    def _is_far(self, integrals: Integrals) -> bool:
        return integrals.pf <= NEGLIGIBLE_PF or abs(_beta(integrals.pf) - self._target) > _FAR

    def _has_seen_failure(self, posterior: Posterior) -> bool:
        return posterior.is_censored or bool(self._whole.fails.any())

    def _undefined_point(self, here: _Slice) -> Array:
        """One of the region where calls seem to fail, as a row, if that region matters here."""
        sample, whole = here.sample, here.posterior.whole
        if whole is None or (region := whole.undefined) is None:
            return sample.points[:0]
        own = sampled_region(
            lambda u: region.level(extended(u, here.at)), sample.points.shape[1], self._rng
        )
        points, weights = own.points, own.weights
        failing = sample.failure_weights * ~here.posterior.is_defined(sample.points)
        pf = max(sample.integrals.pf, ndtr(-self._target))
        if failing.sum() <= _MOST_UNDEFINED_FAILING * pf and weights.sum() <= _MOST_UNDEFINED * pf:
            return sample.points[:0]
        both = np.vstack([points, sample.points])
        return both[resample(np.append(weights, failing), 1, self._rng)]

    def _located(self, posterior: Posterior, at: float | None) -> _Slice:
        """The slice that has the target, or else comes nearest. It starts from the last one."""
        for start in (at, None):
            if start is None:
                scan = self._scan(posterior, _SCANNED)
                nearest = min(scan, key=lambda one: abs(one.beta - self._target)).at
                start = nearest if (crossing := self._crossing(scan)) is None else crossing
            for _ in range(_MOVES):
                here = self._slice(posterior, start, self._sampler)
                if abs(here.beta - self._target) < _CLOSE / 5:
                    return here
                start = self._solved(here, [self._target])[0]
                if abs(here.beta - self._target) < _CLOSE or start == here.at:
                    break
            if abs(here.beta - self._target) < _CLOSE or at is None:
                break
        return here

    def _slice(
        self, posterior: Posterior, at: float, sampler: FailureSampler, precise: bool = False
    ) -> _Slice:
        sliced = PosteriorSlice.of(posterior, at)
        observations = observations_at(self._whole, sliced)
        sample = sampler.follow(sliced, observations, precise)
        return _Slice(observations, sliced, sample, self._whole)

    def _scan(self, posterior: Posterior, count: int) -> list[_Slice]:
        return [
            self._slice(posterior, at, FailureSampler(self.model.inputs, self._rng))
            for at in np.linspace(-REACH, REACH, count).tolist()
        ]

    def _followed(self, posterior: Posterior, start: float) -> list[_Slice]:
        """The reported slices, each searched afresh and also from its neighbour nearer `start`.

        A fresh search alone now and then misses a region that the settled slice has found.
        """
        ats, slices = np.linspace(-REACH, REACH, _REPORTED), []
        for side in (ats[ats < start][::-1], ats[ats >= start]):
            sampler = copy(self._sampler)
            slices += [self._slice(posterior, at, sampler, precise=True) for at in side.tolist()]
        return sorted(slices, key=lambda one: one.at)

    def _crossing(self, scan: list[_Slice]) -> float | None:
        ats, betas = np.array([(one.at, one.beta) for one in scan]).T
        return next(iter(_crossings(ats, betas - self._target)), None)

    def _solved(self, here: _Slice, betas: list[float], offset: float = 0.0) -> list[float]:
        """Where beta has these values, by this slice's own points. `offset` corrects its beta."""
        ats, whole = np.unique(np.clip(here.at + _STEPS, -REACH, REACH)), here.posterior.whole
        assert whole is not None
        points, weights = here.sample.points, here.sample.weights
        found = offset + np.array(
            [_beta(float(weights @ whole.excursion(extended(points, at)))) for at in ats]
        )
        return [
            min(
                _crossings(ats, found - beta) or [ats[np.abs(found - beta).argmin()]],
                key=lambda at: abs(at - here.at),
            )
            for beta in betas
        ]

    def _for_curve(self, scan: list[_Slice]) -> Array:
        usable = [one for one in scan if one.sample.integrals.pf > 1e4 * NEGLIGIBLE_PF]
        worst = max(usable, key=lambda one: one.sample.integrals.misclassified, default=None)
        if worst is None or worst.sample.integrals.misclassified <= _CURVE_MISCLASSIFIED:
            return self._whole.points[:0]
        points = extended(self._acquisition(worst, self._batch), worst.at)
        return points[self._whole.are_new(points)]

    def _result(self, posterior: Posterior, here: _Slice, is_sure: bool) -> Estimate:
        integrals, sample = self._sampler.integrate(here.posterior, self._budget.sampling)
        precise, has_failed = replace(here, sample=sample), self._has_seen_failure(posterior)
        is_blind = len(self._undefined_point(precise)) > 0
        is_sure = is_sure and not is_blind
        cov = self._budget.cov(integrals)
        interval = lognormal_interval(integrals.pf, cov)
        if not is_sure:
            rough = unconfirmed(integrals, has_failed and not is_blind, self._modes.is_done)
            cov, interval = rough.cov, rough.interval or (0.0, 1.0)
        beta = _beta(integrals.pf)
        levels = [self._target + beta - _beta(pf) for pf in (integrals.pf, *interval)]
        at, *ends = self._solved(precise, levels, beta - precise.beta)
        # An end that the nearby slices do not reach may lie anywhere on its side.
        ends = [
            end if abs(end - here.at) < _STEPS[-1] else math.copysign(REACH, end - here.at)
            for end in ends
        ]
        if interval == (0, 1):
            ends = [-REACH, REACH]
        # At an end of the range, the target is reached only if the interval there holds it.
        is_held = is_sure and abs(beta - self._target) < Z_95 * cov / self._rate
        is_reached = not self._is_far(integrals) and (abs(at) < REACH or is_held)
        details = {
            "at": at if is_reached else None,
            "interval": sorted(ends),
            "curve": [_row(one, has_failed) for one in self._followed(posterior, here.at)],
        }
        if is_sure:
            return Estimate(integrals.pf, "converged", cov, interval, details=details)
        message = "The search ended before the surrogate could be trusted."
        message += " Calls fail in a region that matters to Pf." * is_blind
        return Estimate(integrals.pf, "budget", cov, interval, message, details)


def _row(one: _Slice, has_failed: bool) -> tuple[float, float, float, float]:
    """The coordinate, Pf and its bounds. The probes were made at the target, and count for all."""
    integrals: Integrals = one.sample.integrals
    if integrals.pf <= NEGLIGIBLE_PF:
        return one.at, 0.0, 0.0, 1.0
    found = unconfirmed(integrals, has_failed, True)
    return one.at, found.pf, *(found.interval or (0.0, 1.0))


def _beta(pf: float) -> float:
    return float(np.clip(-ndtri(min(pf, 1.0)), -_MAX_BETA, _MAX_BETA))


def _crossings(ats: Array, gaps: Array) -> list[float]:
    """Where the line through these points is 0."""
    rows = np.flatnonzero((gaps[:-1] > 0) != (gaps[1:] > 0))
    return (ats[rows] + np.diff(ats)[rows] * gaps[rows] / (gaps[rows] - gaps[rows + 1])).tolist()
