"""The goal of a stochastic simulator's Pf, or of the verdict on it.

The fitted distribution gives Pf, and its versions give the interval. The calls are drawn from known
densities about where it fails, so they also give Pf without the fit, and that is a check on it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from pfbench.arrays import Array
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.inputs.context import with_context
from pfbench.inputs.scatter import scatter_names
from pfbench.learning.driver import Proposal, stream
from pfbench.result import NEGLIGIBLE_PF, Z_95, Estimate, Sample, Status, reliability_index
from pfbench.stochastic.integration import Batches, Count, Integral, integral
from pfbench.stochastic.layout import Density, Layout
from pfbench.stochastic.response import ScatteredResponse, Versions

VERSIONS = 320  # which leaves eight beyond each end of the interval
_FIRST_CALLS, _CALLS_A_VARIABLE, _GROWTH = 70, 2, 0.5
_MISFIT = 0.08  # a standard deviation of log Pf, for what no version of the fit can express
# CoVs of Pf by the calls alone: at which it is worth as much as the fit's, and can test that.
_PRECISE_COUNT, _TELLING_COUNT = 0.15, 0.25
_CLEARLY = 1.4  # a fit that lies this far outside the calls' interval gets a warning
# A kind of realisation that n calls have not met may have a probability of 3 / n. A run goes on
# until that cannot matter, or else to this many calls, and no fewer than half can show `meets`.
_ENOUGH_REALISATIONS = 900
_LEAST_CALLS, _CALLS_A_RECORD = 150, 4  # before an interval is trusted
_VERDICT_MARGIN = 1.5  # times the interval's width, since a run looks at it several times
_FAR_FROM_SEEN = 0.3  # the share of Pf from below the lowest residual that deserves a sentence


@dataclass(frozen=True)
class State:
    """`integral` and `versions` are None while the calls say nothing of where failure lies."""

    observations: Observations
    context: Array
    versions: Versions | None
    integral: Integral | None
    count: Count | None
    pf: float
    interval: tuple[float, float]
    is_contradicted: bool = False


def fitted_interval(found: Integral) -> tuple[float, float]:
    """The versions' 95 %, widened for misfit and for the error of integration."""
    if not (pf := found.pf):
        return 0.0, NEGLIGIBLE_PF
    low, high = np.quantile(found.pfs, [0.025, 0.975]).tolist()
    low /= found.inflation**2  # The fit's own error has raised it once, and the versions' again.
    extra = Z_95 * math.hypot(_MISFIT * (1 - pf), found.sampling_cov)
    low = (
        pf / math.exp(math.hypot(math.log(max(pf / low, 1.0)), extra))
        if low > NEGLIGIBLE_PF * pf
        else 0.0
    )
    high = pf * math.exp(math.hypot(math.log(max(high / pf, 1.0)), extra))
    return low, min(1.0, max(high, NEGLIGIBLE_PF))


def judged(
    observations: Observations,
    context: Array,
    versions: Versions | None,
    found: Integral | None,
    count: Count | None,
) -> State:
    """The fit's answer, joined with that of the calls alone where these are telling."""
    state = State(observations, context, versions, found, count, math.nan, (0.0, 1.0))
    if found is None:
        return replace(state, pf=count.pf, interval=count.interval) if count else state
    pf, (low, high), is_contradicted = found.pf, fitted_interval(found), False
    if count and count.pf:
        least, most = count.interval
        is_telling = count.cov <= _TELLING_COUNT
        is_contradicted = (
            pf < least / _CLEARLY or (low > most) or (is_telling and pf > most * _CLEARLY)
        )
        # Too high a count is firm evidence. A low one may only have missed the rare heavy weights.
        high = max(high, most if is_telling or pf < least else count.pf)
        has_collapses = versions is not None and versions.response.collapse is not None
        if count.cov <= _PRECISE_COUNT or (is_telling and has_collapses) or low > most:
            pf = min(math.sqrt(pf * count.pf), most)
        if is_telling or found.pf > most:
            low = min(low, least)
        pf = max(pf, least)
    high = min(1.0, high + (count.skipped if count else 0.0))
    return replace(state, pf=pf, interval=(low, high), is_contradicted=is_contradicted)


def _widened(state: State) -> tuple[float, float]:
    """The interval of a run that looks at it again and again, and stops when it likes it."""
    (low, high), pf, power = state.interval, state.pf, _VERDICT_MARGIN - 1
    # An interval that reaches down to 0 has no middle to widen it from.
    rise = min(high / pf, 10.0) if pf else 1.0
    return low * (low / pf) ** power if low else 0.0, min(1.0, high * rise**power)


class ScatterProbability:
    """Pf to within a factor of 1 + `tolerance`, or until it is sure to meet `target_beta` or not.

    Batches grow by half, and are multiples of `batch`.
    """

    def __init__(
        self,
        model: Evaluator,
        layout: Layout,
        rng: Generator,
        tolerance: float,
        batch: int = 1,
        target_beta: float | None = None,
    ) -> None:
        self.model, self.layout, self._rng = model, layout, rng
        self._tolerance, self._batch = tolerance, batch
        self._allowed = None if target_beta is None else float(ndtr(-target_beta))
        self.batches, self._density = Batches(), Density.broad(layout)

    def stream(self, name: str, observations: Observations) -> Generator:
        """By the number of calls, so that the checks of one model never draw the same seeds."""
        return stream(self._rng, f"{name} {len(observations)}")

    def survey(self, response: ScatteredResponse, observations: Observations) -> State:
        rng, context = self.stream("versions", observations), np.empty(0)
        versions = found = None
        if response.is_known:
            versions = response.plausible(VERSIONS, rng)
            found = integral(versions, context, self._density, rng)
            self._density = found.density
        return judged(observations, context, versions, found, self.batches.count(observations))

    def row(self, state: State) -> dict[str, Any] | None:
        row = {"pf": state.pf, "pf_low": state.interval[0], "pf_high": state.interval[1]}
        return None if math.isnan(state.pf) else row

    def decide(self, state: State) -> Estimate | Proposal:
        if self.is_precise(state):
            return self.estimate(state, is_sure=True)
        if self.has_verdict(state):
            reason = "The run stopped once the verdict was sure."
            return self.estimate(replace(state, interval=_widened(state)), True, reason)
        return Proposal(self.next_calls(state, self.batch_size(state)), is_whole=True)

    def at_limit(self, state: State) -> Estimate:
        reason = "The calls ran out before the interval was within the tolerance. Raise max_calls."
        return self.estimate(state, is_sure=False, reason=reason)

    def is_precise(self, state: State) -> bool:
        low, high = state.interval
        is_narrow = high <= low * (1 + self._tolerance) ** 2
        is_tested = state.count is not None and state.count.cov <= _TELLING_COUNT
        return is_narrow and is_tested and self._has_seen_enough(state, self._tolerance * state.pf)

    def batch_size(self, state: State) -> int:
        first = _FIRST_CALLS + _CALLS_A_VARIABLE * len(self.layout.smooth)
        size = max(first * (state.integral is None), _GROWTH * len(state.observations))
        return self._batch * math.ceil(size / self._batch)

    def next_calls(self, state: State, size: int) -> Array:
        """About where the fit fails, after one call for each record that has had none."""
        layout, rng = self.layout, self.stream("calls", state.observations)
        density = Density.broad(layout)
        if found := state.integral:
            # Where the target seems met, what can still undo that is a region not yet found.
            allowed = self._allowed or 0.0
            reach = reliability_index(allowed) if state.interval[1] < allowed else None
            density = Density.for_calls(layout, found.points, found.masses, rng, reach)
        unmet = np.setdiff1d(np.arange(layout.n_records), layout.records(state.observations.points))
        unmet = unmet[np.argsort(-layout.shares[unmet], kind="stable")]
        visits = layout.points(rng.standard_normal((len(unmet), len(layout.smooth))), unmet, rng)
        drawn = self.batches.draw(density, size, state.context, rng)
        return np.vstack([with_context(visits, state.context), drawn])

    def estimate(self, state: State, is_sure: bool, reason: str = "") -> Estimate:
        (low, high), pf = state.interval, state.pf
        if math.isnan(pf):
            message = "Learning the scatter takes some hundred calls. Raise max_calls."
            return Estimate(pf, "budget", message=message)
        allowed = ndtr(-self.model.target_beta) if self.model.target_beta is not None else pf
        may_meet = self._has_seen_enough(state, allowed, share=0.5)
        if not may_meet and high <= allowed:
            reason += " So few calls may have missed a rare realisation, and cannot show `meets`."
        details, sentences = self._account(state)
        message = " ".join(filter(None, [reason.strip(), *sentences]))
        found = Estimate(pf, "budget", math.nan, (low, high), message, details, may_meet=may_meet)
        if pf <= NEGLIGIBLE_PF:
            is_trusted = is_sure or state.integral is None
            return replace(found, pf=0.0, status="no_failure_found" if is_trusted else "budget")
        spread = math.log(high / low) / 2 if low else math.log(high / pf)
        cov = math.sqrt(math.expm1(min(spread / Z_95, 5.0) ** 2))
        status: Status = "converged" if is_sure else "budget"
        return replace(found, status=status, cov=cov, sample=self._failures(state))

    def _has_seen_enough(self, state: State, matters: float, share: float = 1.0) -> bool:
        """Whether a realisation of this probability would have shown, as far as a run can ask."""
        least = max(_LEAST_CALLS, _CALLS_A_RECORD * self.layout.n_records * share)
        if self.layout.has_seeds:
            least = max(least, min(3 / max(matters, NEGLIGIBLE_PF), share * _ENOUGH_REALISATIONS))
        return len(state.observations) >= least

    def has_verdict(self, state: State) -> bool:
        if self._allowed is None or state.integral is None:
            return False
        low, high = _widened(state)
        if low > self._allowed:
            return self._has_seen_enough(state, 1.0)
        return high <= self._allowed and self._has_seen_enough(state, self._allowed)

    def _failures(self, state: State) -> Sample | None:
        """Where the fit fails, for the sensitivities. No response was seen there."""
        if (found := state.integral) is None or len(state.context):
            return None
        none, zeros = np.empty(0), np.zeros(len(found.points))
        return Sample(none, none, found.points, zeros, found.typical_masses)

    def _account(self, state: State) -> tuple[dict[str, Any], list[str]]:
        """What the scatter is like, and what Pf rests on: as details, and for the message."""
        layout, calls, count = self.layout, state.observations, state.count
        own: dict[str, Any] = {"n_failures": int(calls.fails.sum())}
        sentences = []
        if count:
            own |= {"direct_pf": count.pf, "direct_interval": list(count.interval)}
        if state.is_contradicted:
            sentences.append(
                "The failures among the calls disagree with the fitted scatter, so the interval "
                "covers both."
            )
        if state.versions and (found := state.integral):
            response, shares = state.versions.response, found.typical_masses
            shares, locations = shares / shares.sum(), with_context(found.points, state.context)
            own["n_collapses"] = response.n_collapses
            if layout.n_records > 1:
                records = layout.records(found.points)
                by_record = np.bincount(records, shares)
                own["worst_records"] = [
                    layout.describe(found.points[records == worst][0])
                    | {"share": float(by_record[worst])}
                    for worst in np.argsort(-by_record)[:5]
                    if by_record[worst] > 0.01
                ]
            if response.values and layout.has_seeds:
                residuals = state.versions.residuals
                unseen = state.versions.unseen_share(locations, shares)
                if response.has_units:
                    own["std"] = float(shares @ response.std(locations))
                own["tail_index"] = float(np.median(residuals.xi))
                own["extrapolated_share"] = unseen
                if unseen > _FAR_FROM_SEEN and state.pf > NEGLIGIBLE_PF:
                    sentences.append(
                        f"About {unseen:.0%} of Pf lies beyond the worst scatter seen, and rests "
                        "on a fitted tail."
                    )
        if layout.has_seeds:
            sentences.append(
                f"The scatter with {scatter_names(layout.inputs)} was learned from {len(calls)} "
                f"calls. A kind of realisation rarer than about {3 / len(calls):.1g} may be unseen."
            )
        return {"scatter": own}, sentences
