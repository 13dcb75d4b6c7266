"""The classical response surface: a polynomial of degree 1 or 2, fitted by least squares."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import stdtrit

from pfbench.arrays import Array
from pfbench.errors import BudgetExhausted, Declined
from pfbench.estimators.subset import SubsetRun, subset_simulation
from pfbench.evaluation.evaluator import Evaluator
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.learning.design import Design, spread_design
from pfbench.learning.driver import Driver, Proposal
from pfbench.learning.ending import at_limit
from pfbench.method import MethodSettings
from pfbench.problems.system import System
from pfbench.result import Z_95, Estimate, reliability_index
from pfbench.surrogates.trends import Trend, linear, quadratic, separable

REVISION = 1
POLYNOMIALS = {"linear": linear, "separable": separable, "quadratic": quadratic}
CROSS_TERMS_UP_TO = 3  # variables, where they cost at most three calls
NEAR_ZERO = 0.02  # of a typical response; nearer points weigh alike, so that none rules the fit
CHOICE = 4  # candidates for each new point: enough to reach every region, too few for outliers
PROBES = 2  # for each stage so far, since a later fit says less about distant points
PROBE_BEYOND = 1.0  # past beta; from beta = 2 on, a plane that far out adds at most 6 % to Pf
ROUNDING = 1e-9  # of a typical response
STAGE_SAMPLES = 3_000  # a level, to place points and to judge residuals
USELESS = 10.0  # with bounds this many times apart, a larger sample would gain nothing
CAVEAT = "So few calls cannot rule out another failure mode, so the interval has no upper end."
UNTESTED = "max_calls was reached before the polynomial was tested."
MISFIT = "The polynomial failed its test on new points, so the error of Pf is unknown. Use auto."


class Settings(MethodSettings):
    polynomial: Literal["linear", "separable", "quadratic"] | None = Field(
        None, description="Its terms; separable has no cross terms. By default chosen by dimension"
    )
    max_stages: int = Field(3, ge=1, description="Most fits, each nearer to the limit state")
    n_tests: int = Field(3, ge=2, description="New points on the limit state that test each fit")
    tolerance: float = Field(0.2, gt=0, description="Share of Pf by which residuals may move it")
    n_samples: int = Field(50_000, ge=100, description="Samples a level, on the last polynomial")


@dataclass(frozen=True)
class Surface:
    """A polynomial in the physical variables for each component.

    `scales` are the components' typical responses. Dividing by them leaves the failure domain as
    it is, and lets one margin of error serve components in different units.
    """

    inputs: Inputs
    system: System | None
    terms: Trend
    centre: Array
    spread: Array
    scales: Array
    coefficients: Array

    def mean(self, points: Array) -> Array:
        return self._combined(self.basis(points) @ self.coefficients)

    def scaled(self, points: Array) -> Array:
        return self.on_scale(self.basis(points) @ self.coefficients)

    def on_scale(self, outputs: Array) -> Array:
        return self._combined(outputs / self.scales)

    def basis(self, points: Array) -> Array:
        return self.terms((regressors(self.inputs, points) - self.centre) / self.spread)

    def _combined(self, outputs: Array) -> Array:
        return self.system(outputs) if self.system else outputs[:, 0]


def estimate(model: Evaluator, settings: Settings, rng: Generator) -> Estimate:
    design, dimension = Design(model), model.dimension
    names = [settings.polynomial or usual(dimension, stage) for stage in range(settings.max_stages)]

    # 1. Evaluate a design over the whole space, with one point more than the polynomial has terms.
    start(design, n_terms(names[0], dimension) + 1, rng)
    stages = Stages(design, names, settings, rng)
    found = Driver(design, stages.fit, stages).run()
    model.record(found.pf, surrogate=found.details["polynomial"])
    return found


class Stages:
    """The driver's fit and goal: one polynomial after another, until one passes its tests.

    Its state is the points that the present stage wants next, or None if it wants no more.
    """

    def __init__(self, design: Design, names: list[str], settings: Settings, rng: Generator):
        self._design, self._names, self._settings, self._rng = design, names, settings, rng
        self._stage, self._is_new, self._next_fit_at = 0, False, len(design.observations)
        self._passed, self._ratios = False, (0.0, math.inf)

    def fit(self, observations: Observations) -> Surface:
        """2. Fit the polynomial, and find its failure domain. It stands while it is tested."""
        self._is_new = len(observations) == self._next_fit_at
        if self._is_new:
            self._name = self._names[self._stage]
            self._surface = fit(self._design, POLYNOMIALS[self._name])
            self._run = self._simulated(min(STAGE_SAMPLES, self._settings.n_samples))
            self._stage, self._next_fit_at, self._wanted = self._stage + 1, -1, self._batches()
        return self._surface

    def survey(self, *_: object) -> Array | None:
        return next(self._wanted, None)

    def row(self, _: Array | None) -> dict[str, float | str] | None:
        return {"pf": self._run.pf, "surrogate": self._name} if self._is_new else None

    def decide(self, points: Array | None) -> Estimate | Proposal:
        return self._estimate() if points is None else Proposal(points)

    def at_limit(self, _: Array | None) -> Estimate:
        self._passed = False
        return self._estimate()

    def _batches(self) -> Iterator[Array]:
        design, run, rng, n_fitted = self._design, self._run, self._rng, len(self._design)

        # 3. Test it on new points at its limit state, and then far from there.
        self._ratios = 0.0, math.inf
        for _ in range(2):  # an inexact fit may pass once by luck, so it is tested twice
            yield at_limit_state(run, self._settings.n_tests, design, rng)
            margin = residual_margin(design, self._surface, n_fitted)
            low, high = self._ratios = shifted_ratios(run, margin)
            self._passed = max(1 - low, high - 1) <= self._settings.tolerance
            if not self._passed or margin < ROUNDING:
                break
        if self._passed:
            yield (probes := far_points(design, run.pf, PROBES * self._stage, rng))
            is_probed = not design.are_new(probes).any()
            self._passed = is_probed and not overlooks_a_mode(design, self._surface, margin)
        if self._passed or self._stage == len(self._names) or not design.model.remaining:
            return

        # 4. Move the design to that limit state, with a new point for each term of the next fit.
        lacking = n_fitted + n_terms(self._names[self._stage], design.model.dimension) - len(design)
        moved = at_limit_state(run, max(lacking, 0), design, rng)
        self._next_fit_at = len(design.observations) + len(moved)  # unless the budget cuts them
        yield moved

    def _simulated(self, n_samples: int, keep_points: bool = True) -> SubsetRun:
        surface, rng = self._surface.scaled, self._rng
        dimension = self._design.model.dimension
        return subset_simulation(
            surface, dimension, rng, n_samples=n_samples, keep_points=keep_points
        )

    def _estimate(self) -> Estimate:
        """5. Pf is that of the last polynomial."""
        run, (low, high) = self._run, self._ratios
        if high < USELESS * low:
            run = self._simulated(self._settings.n_samples, keep_points=False)
        details = {"polynomial": self._name, "n_stages": self._stage}
        found = Estimate(
            run.pf, "budget", math.nan, (0.0, 1.0), MISFIT, details, self._surface.mean
        )
        if not (self._passed or self._design.model.remaining):
            return at_limit(found, "calls", UNTESTED)
        if not run.pf and self._design.observations.fails.any():
            raise Declined("Some calls failed where the polynomial predicts no failure. Use auto.")
        if not run.pf:
            message = "The polynomial predicts no failure."
            return replace(found, status="no_failure_found", message=message)
        if not (self._passed and run.finished):
            return found
        interval = run.interval[0] * low, min(1.0, run.interval[1] * high)
        return replace(
            found,
            status="converged",
            cov=math.hypot(run.cov, (high - low) / (2 * Z_95)),
            interval=(interval[0], 1.0),
            message=CAVEAT,
            details=details | {"interval_without_other_modes": list(interval)},
        )


def usual(dimension: int, stage: int) -> str:
    if dimension <= CROSS_TERMS_UP_TO:
        return "quadratic"
    return "separable" if stage else "linear"


def n_terms(name: str, dimension: int) -> int:
    return POLYNOMIALS[name](np.zeros((1, dimension))).shape[1]


def start(design: Design, size: int, rng: Generator) -> None:
    """Existing evaluations count towards the size, and calls that were left out are made up for."""
    model = design.model
    while (lacking := size - len(design)) > 0:
        if lacking > model.remaining:
            raise BudgetExhausted(f"The polynomial needs {size} responses. Raise max_calls.")
        design.add(spread_design(size, model.inputs, rng)[:lacking])
        model.failed.require_a_response(model.first_error)


def regressors(inputs: Inputs, points: Array) -> Array:
    """The physical variables, unless a random field has more of those than it has coordinates."""
    return inputs.to_physical(points) if len(inputs.names) == inputs.dimension else points


def fit(design: Design, terms: Trend) -> Surface:
    """Least squares of relative errors, so that the points near each limit state count most."""
    model, outputs = design.model, design.outputs
    values = regressors(model.inputs, design.points)
    spread, scales = values.std(axis=0), np.abs(outputs).mean(axis=0)
    spread[np.ptp(values, axis=0) == 0], scales[scales == 0] = 1.0, 1.0
    surface = Surface(
        model.inputs, model.system, terms, values.mean(axis=0), spread, scales, np.empty(0)
    )
    basis, weights = surface.basis(design.points), 1 / (np.abs(outputs) / scales + NEAR_ZERO)
    columns = [
        np.linalg.lstsq(basis * weight[:, None], output * weight)[0]
        for output, weight in zip(outputs.T, weights.T, strict=True)
    ]
    return replace(surface, coefficients=np.column_stack(columns))


def at_limit_state(run: SubsetRun, size: int, design: Design, rng: Generator) -> Array:
    """Well separated new points, from the half of the last level's failures nearer to g = 0."""
    points, first = np.unique(run.levels[-1].points, axis=0, return_index=True)
    new = design.are_new(points)
    points, values = points[new], run.levels[-1].values[first[new]]
    failures_first = np.lexsort((np.abs(values), values > 0))
    nearest = failures_first[: max(np.sum(values <= 0) // 2, CHOICE * size)]
    candidates = points[rng.permutation(nearest)[: CHOICE * size]]
    return farthest(candidates, design.points[-1:], size)


def far_points(design: Design, pf: float, size: int, rng: Generator) -> Array:
    """On a sphere beyond the limit state, in the directions that the design has reached least."""
    radius = (abs(reliability_index(pf)) if pf < 1 else 0.0) + PROBE_BEYOND
    directions = rng.standard_normal((100 * size, design.model.dimension))
    sphere = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return farthest(sphere, design.points, size)


def farthest(candidates: Array, taken: Array, size: int) -> Array:
    """Candidates, each as far as it can be from the points taken and from those chosen before."""
    gaps = np.full(len(candidates), np.inf)
    for point in taken:
        gaps = np.minimum(gaps, np.linalg.norm(candidates - point, axis=1))
    chosen: list[int] = []
    for _ in range(min(size, len(candidates))):
        chosen.append(int(np.argmax(gaps)))
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[chosen[-1]], axis=1))
        gaps[chosen] = -1.0
    return candidates[chosen]


def residual_margin(design: Design, surface: Surface, known: int) -> float:
    """A 95 % bound on the mean error, t(n) rms / sqrt(n), from the n points after the `known`.

    The polynomial fails at these points. If the model fails at none, there is no bound.
    """
    if (count := len(design) - known) < 2 or (design.responses[known:] > 0).all():
        return math.inf
    residuals = surface.on_scale(design.outputs[known:]) - surface.scaled(design.points[known:])
    return float(stdtrit(count, 0.975) * np.sqrt(np.mean(residuals**2) / count))


def shifted_ratios(run: SubsetRun, margin: float) -> tuple[float, float]:
    """The factors by which Pf falls and rises if the polynomial is off by the margin."""
    if not run.pf or math.isinf(margin):
        return 0.0, math.inf
    _, values, weights = run.weighted_sample()
    low, middle, high = (weights @ (values <= shift) for shift in (-margin, 0.0, margin))
    return float(low / middle), float(high / middle)


def overlooks_a_mode(design: Design, surface: Surface, margin: float) -> bool:
    """Whether any call had less than half of the safety that the polynomial gives it."""
    predicted = surface.scaled(design.points)
    shortfall = predicted / 2 - surface.on_scale(design.outputs)
    return bool((shortfall[predicted > 0] > margin + ROUNDING).any())
