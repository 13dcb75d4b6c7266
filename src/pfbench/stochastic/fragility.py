"""A stochastic simulator's Pf over one parameter, such as an earthquake's intensity.

One fit spans the range. Most calls go to the value that has the target, where the goal of a
probability is pursued, and the rest go along the curve.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.interpolate import PchipInterpolator

from pfbench.arrays import Array
from pfbench.assessment.design_curve import DesignCurve
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.goals.at_design import bounded_beta
from pfbench.inputs.context import REACH, InputsWithContext
from pfbench.learning.driver import Proposal
from pfbench.learning.margins import failure_rate
from pfbench.result import Z_95, Estimate
from pfbench.stochastic.goal import VERSIONS, ScatterProbability, State, fitted_interval, judged
from pfbench.stochastic.integration import Integral, integral
from pfbench.stochastic.layout import Density, Layout
from pfbench.stochastic.response import ScatteredResponse, Versions

_SCANNED, _REPORTED = np.linspace(-REACH, REACH, 6), np.linspace(-REACH, REACH, 11)
_FINE = np.linspace(-REACH, REACH, 1001)
_SCAN_VERSIONS, _CURVE_VERSIONS = 40, 200
_CURVE_SHARE, _LEAST_CALLS = 0.4, 600  # of the calls; before the curve is reported as settled
_CURVE_BETAS = (-2.3, 4.3)  # calls for the curve are mostly spent between these
_NEAR = 0.25  # in beta: a batch this near the present value still checks the fit there
# Standard deviations of a logarithm, for one shape of scatter serving the whole range.
_MISFIT = {"median": 0.02, "dispersion": 0.04}


class FragilityCurve:
    """`tolerance` is the half-width in beta that the 95 % interval is meant to have.

    The estimate's details are those of `DesignValue`, and the 95 % `fragility_intervals` of the
    curve's `median` and `dispersion`.
    """

    def __init__(
        self,
        model: Evaluator,
        layout: Layout,
        rng: Generator,
        target: float,
        tolerance: float,
        batch: int,
    ) -> None:
        self.model, self._layout, self._target = model, layout, target
        factor = math.expm1(tolerance * failure_rate(target))
        self._goal = ScatterProbability(model, layout, rng, factor, batch, target)
        self._scan: list[Integral] = []
        self._at, self._betas = 0.0, np.zeros(len(_FINE))

    def survey(self, response: ScatteredResponse, observations: Observations) -> State:
        rng, batches = self._goal.stream("versions", observations), self._goal.batches
        if not response.is_known:
            return judged(observations, np.zeros(1), None, None, None)
        self._scan = self._along(response.plausible(_SCAN_VERSIONS, rng), _SCANNED, rng)
        self._betas = PchipInterpolator(_SCANNED, [bounded_beta(i.pf) for i in self._scan])(_FINE)
        for _ in range(3):
            nearest = float(_FINE[np.abs(self._betas - self._target).argmin()])
            self._at = nearest if (at := self._where(self._target)) is None else at
            context = np.array([self._at])
            versions = response.plausible(VERSIONS, rng, context)
            found = integral(versions, context, self._nearest(self._at).density, rng)
            offset = bounded_beta(found.pf) - self._beta(self._at)
            self._betas += offset
            if at is None or abs(offset) < _NEAR / 4:
                break
        gaps = [self._beta(one[0]) - self._beta(self._at) for one in batches.contexts()]
        rate = failure_rate(self._target)
        factors = [math.exp(rate * gap) if abs(gap) < _NEAR else 0.0 for gap in gaps]
        return judged(observations, context, versions, found, batches.count(observations, factors))

    def row(self, state: State) -> dict[str, Any] | None:
        return self._goal.row(state)

    def decide(self, state: State) -> Estimate | Proposal:
        goal, is_reached = self._goal, self._where(self._target) is not None
        is_sure = goal.is_precise(state) if is_reached else goal.has_verdict(state)
        if is_sure and len(state.observations) >= _LEAST_CALLS:
            return self._result(state, goal.estimate(state, is_sure=True))
        size, rng = goal.batch_size(state), goal.stream("curve", state.observations)
        n_curve = round(_CURVE_SHARE * size) if state.integral else size - 1
        points = np.vstack([goal.next_calls(state, size - n_curve), self._for_curve(n_curve, rng)])
        return Proposal(rng.permutation(points), is_whole=True)  # The budget may cut it short.

    def at_limit(self, state: State) -> Estimate:
        return self._result(state, self._goal.at_limit(state))

    def _along(self, versions: Versions, ats: Array, rng: Generator) -> list[Integral]:
        starts = [self._nearest(at).density if self._scan else None for at in ats]
        return [
            integral(versions, np.array([at]), start or Density.broad(self._layout), rng, False)
            for at, start in zip(ats, starts, strict=True)
        ]

    def _nearest(self, at: float) -> Integral:
        return self._scan[int(np.abs(_SCANNED - at).argmin())]

    def _beta(self, at: float) -> float:
        return float(np.interp(at, _FINE, self._betas))

    def _where(self, beta: float) -> float | None:
        """The coordinate at which the curve has this beta; of several, the nearest to the last."""
        gaps = self._betas - beta
        rows = np.flatnonzero((gaps[:-1] > 0) != (gaps[1:] > 0))
        ats = _FINE[rows] + (_FINE[1] - _FINE[0]) * gaps[rows] / (gaps[rows] - gaps[rows + 1])
        return float(ats[np.abs(ats - self._at).argmin()]) if len(ats) else None

    def _for_curve(self, size: int, rng: Generator) -> Array:
        is_plotted = (self._betas > _CURVE_BETAS[0]) & (self._betas < _CURVE_BETAS[1])
        ats = rng.choice(_FINE, size, p=(is_plotted + 0.2) / (is_plotted + 0.2).sum())
        points = Density.broad(self._layout).draw(size, rng)
        for node, found in enumerate(self._scan):
            own = np.abs(ats[:, None] - _SCANNED).argmin(axis=1) == node
            density = Density.for_calls(self._layout, found.points, found.masses, rng)
            points[own] = density.draw(int(own.sum()), rng)
        return np.column_stack([points, ats])

    def _result(self, state: State, found: Estimate) -> Estimate:
        if state.versions is None:
            rows = [(at, 0.0, 0.0, 1.0) for at in _REPORTED.tolist()] * (found.pf == 0)
            details: dict[str, Any] = {"at": None, "interval": [-REACH, REACH], "curve": rows}
            return replace(found, status="budget", details=details)
        # Each bound of Pf here shifts the whole curve, and so the place of the target.
        here = self._beta(self._at)
        at, *ends = (
            self._where(self._target + here - bounded_beta(pf))
            for pf in (state.pf, *state.interval)
        )
        falls = self._beta(self._at + 0.1) < self._beta(self._at - 0.1)
        sides = (REACH, -REACH) if falls else (-REACH, REACH)
        bounds = sorted(side if end is None else end for end, side in zip(ends, sides, strict=True))
        response, rng = state.versions.response, self._goal.stream("result", state.observations)
        rows = []
        for own in _REPORTED.tolist():
            versions = response.plausible(_CURVE_VERSIONS, rng, np.array([own]))
            [one] = self._along(versions, np.array([own]), rng)
            rows.append((own, one.pf, *fitted_interval(one)))
        details = {"at": at, "interval": bounds, "curve": rows}
        details["fragility_intervals"] = self._intervals(response, rows, rng)
        status = "converged" if found.status == "no_failure_found" else found.status
        return replace(found, status=status, details={**found.details, **details})

    def _intervals(
        self, response: ScatteredResponse, rows: Sequence[Sequence[float]], rng: Generator
    ) -> dict[str, list[float]]:
        """By the lognormal curves of versions that each span the whole range."""
        space = self.model.space
        assert isinstance(space, InputsWithContext)
        [span] = space.spans.values()
        if not (best := DesignCurve.of(rows, span, self._target).fragility()):
            return {}
        along = self._along(response.plausible(_CURVE_VERSIONS // 2, rng), _REPORTED, rng)
        by_version = np.transpose([one.pfs for one in along])
        curves = (np.column_stack([_REPORTED, pfs, pfs, pfs]).tolist() for pfs in by_version)
        fits = [DesignCurve.of(one, span, self._target).fragility() for one in curves]
        intervals = {}
        for name, misfit in _MISFIT.items():
            value = getattr(best, name)
            errors = np.log([getattr(fit, name) / value for fit in fits if fit] or [math.e])
            factor = math.exp(Z_95 * math.sqrt(np.mean(errors**2) + misfit**2))
            intervals[name] = [value / factor, value * factor]
        return intervals
