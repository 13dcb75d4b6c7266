"""The members of a model average: each is one way to describe a response by Kriging."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.surrogates import trends
from pfbench.surrogates.axes import likeliest_axes
from pfbench.surrogates.branches import Branches, find_branches
from pfbench.surrogates.fitting import KrigingFitter, ScalePrior
from pfbench.surrogates.kernels import KernelName
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.rotated import ROTATION_POINTS, principal_axes
from pfbench.surrogates.spaces import LOGARITHMIC, Coordinates
from pfbench.surrogates.warps import Identity, TrainingData, Warp, likeliest_warp
from pfbench.tuning import Tuning

MAX_RESIDUAL = 4.0  # a larger standardised residual counts as this, so that one cannot rule
_RECIPES: list[tuple[KernelName, trends.Trend]] = [
    ("gaussian", trends.constant),
    ("gaussian", trends.linear),
    ("gaussian", trends.radial),
    ("matern52", trends.constant),
    ("matern52", trends.linear),
    ("matern52", trends.quadratic),
    ("matern32", trends.constant),
    ("additive", trends.constant),
]
_LOGARITHMIC_KERNELS: list[KernelName] = ["gaussian", "matern52"]  # the usual leaders, to save time
_MAX_ADDITIVE_DIMENSION = 25  # beyond it, a kernel per variable costs more than it gives
_MAX_FITTED_AXES = 25  # variables; with more, no run has the points to place its axes
_SLOPE_STEP = 0.1  # long enough to look past ripples at the design points
# Leave-one-out errors flatter a member whose structure lets it bend to a few points. These take
# so much log density, for each variable, off its total. They were set on the catalogue.
_ADDITIVE_HANDICAP, _ROTATED_HANDICAP = 3.0, 1.5
# Weak: a length scale may differ from the others tenfold at a cost of 2 in log likelihood.
_SCALE_PRIOR = ScalePrior(scatter=1.2, level=1.5)
# Fitted axes have many more parameters, whose doubt their deviation leaves out. Their length scales
# may differ more, since the point is to find directions in which nothing changes.
_FITTED_AXES_HANDICAP, _FITTED_AXES_INFLATION = 2.5, 1.5
_FITTED_AXES_PRIOR = ScalePrior(scatter=2.0, level=1.5)


@dataclass(frozen=True)
class FittedMember:
    """One fitted member: Kriging of the warped response, in the member's own coordinates."""

    name: str
    kriging: Kriging
    warp: Callable[[Array], Warp]  # at given points
    coordinates: Coordinates
    score: float  # mean leave-one-out log density of the responses themselves, less a handicap
    inflation: float  # of the deviation, where leave-one-out errors exceed it
    is_noisy: bool

    def mean(self, points: Array) -> Array:
        """On the warped scale, as is `predict`."""
        return self.kriging.mean(self.coordinates(points))

    def predict(self, points: Array) -> tuple[Array, Array]:
        mean, std = self.kriging.predict(self.coordinates(points))
        return mean, self.inflation * std

    @property
    def noise(self) -> float:
        """Its standard deviation near zero, where every warp has the slope 1."""
        nugget = self.kriging.factors.nugget
        return self.kriging.process_std * nugget**0.5 if self.is_noisy else 0.0


def log_density(errors: Array, stds: Array) -> Array:
    """Of Student's t with 4 degrees of freedom, so that one bad miss does not decide a ranking."""
    return -2.5 * np.log1p((errors / stds) ** 2 / 4) - np.log(stds)


def _is_defined(warp: Warp, responses: Array) -> bool:
    """False if a response lies beyond the warp's pole."""
    with np.errstate(all="ignore"):
        return bool(np.isfinite(warp.log_slope(responses)).all())


def _no_warp(points: Array) -> Warp:
    return Identity()


class Member:
    """A kernel and a trend in some coordinates, with the warp that suits them best."""

    always_contends = False  # whether it is fitted at every step, and not only while it ranks high

    def __init__(
        self,
        name: str,
        kernel: KernelName,
        trend: trends.Trend,
        coordinates: Coordinates,
        noisy: bool,
    ) -> None:
        self._name, self._coordinates = name, coordinates
        self._handicap = _ADDITIVE_HANDICAP if kernel == "additive" else 0.0
        self.fitter = KrigingFitter(kernel, trend, restricted=True, prior=_SCALE_PRIOR, noisy=noisy)
        self._last_warp: Callable[[Array], Warp] = _no_warp
        self._extremes, self._inflation = (0.0, 0.0), 1.0

    def fit(self, data: TrainingData, leader: FittedMember | None) -> FittedMember | None:
        """None while the points are too few. `leader` is the best fitted member so far."""
        inputs, responses = self._coordinates(data.points), data.responses
        trend = self.fitter.trend
        if not trends.fits(trend, inputs, spare=3):
            return None
        warp = self._warp(inputs, data)
        kriging = self.fitter(inputs, warp(data.points)(responses))
        errors, stds = kriging.leave_one_out()
        squares = (errors / stds) ** 2
        densities = log_density(errors, stds) + warp(data.points).log_slope(responses)
        inflation = self._inflation * np.sqrt(max(1.0, np.minimum(squares, MAX_RESIDUAL**2).mean()))
        score = (densities.sum() - self._handicap * inputs.shape[1]) / len(inputs)
        noisy = self.fitter.noisy
        return FittedMember(self._name, kriging, warp, self._coordinates, score, inflation, noisy)

    def _warp(self, inputs: Array, data: TrainingData) -> Callable[[Array], Warp]:
        """It is chosen anew with the length scales, and for a response beyond those it has met."""
        if not data.may_warp:
            return _no_warp
        extremes = data.responses.min(), data.responses.max()
        is_valid = _is_defined(self._last_warp(data.points), data.responses)
        if self.fitter.is_due(len(inputs)) or extremes != self._extremes or not is_valid:
            factors = self.fitter(inputs, data.responses, refit=False).factors
            self._last_warp = likeliest_warp(factors, data)
            self._extremes = extremes
        return self._last_warp


class BranchingMember(Member):
    """For kinks: its trend is the least or greatest of a few polynomials."""

    def __init__(self, name: str, coordinates: Coordinates, noisy: bool, rng: Generator) -> None:
        super().__init__(name, "matern52", trends.constant, coordinates, noisy)
        self._rng = rng
        self._branches: Branches | None = None

    def fit(self, data: TrainingData, leader: FittedMember | None) -> FittedMember | None:
        inputs = self._coordinates(data.points)
        rng = self._rng if self.fitter.is_due(len(inputs)) or not self._branches else None
        self._branches = find_branches(inputs, data.responses, self._branches, rng)
        if self._branches is None:
            return None
        self.fitter.trend = self._branches
        return super().fit(data, leader)

    def _warp(self, inputs: Array, data: TrainingData) -> Callable[[Array], Warp]:
        return _no_warp


class RotatedMember(Member):
    """For a response that varies along a few oblique directions.

    Its axes are the principal directions of its own last slopes, so each fit sharpens the next.
    """

    def __init__(self, noisy: bool) -> None:
        super().__init__(
            "gaussian, linear trend, rotated", "gaussian", trends.linear, np.asarray, noisy
        )
        self._handicap = _ROTATED_HANDICAP
        self.last: FittedMember | None = None

    def fit(self, data: TrainingData, leader: FittedMember | None) -> FittedMember | None:
        size, dimension = data.points.shape
        guide = self.last or leader
        if guide is None or size < ROTATION_POINTS * dimension:
            return None
        axes = principal_axes(guide.mean, data.points, _SLOPE_STEP, unit=True)
        self._coordinates = lambda points: points @ axes
        self.last = super().fit(data, leader)
        return self.last


class FittedAxesMember(Member):
    """For the same, with axes that are turned to where the likelihood is highest.

    They start from its own last axes, and from those of the rotated member that is its `guide`.
    """

    def __init__(self, guide: RotatedMember, noisy: bool) -> None:
        name = "matern52, linear trend, fitted axes"
        super().__init__(name, "matern52", trends.linear, np.asarray, noisy)
        self._handicap, self._inflation = _FITTED_AXES_HANDICAP, _FITTED_AXES_INFLATION
        self._guide, self.fitter.prior = guide, _FITTED_AXES_PRIOR
        self.last: FittedMember | None = None

    def fit(self, data: TrainingData, leader: FittedMember | None) -> FittedMember | None:
        guide, size = self._guide.last, len(data.points)
        starts = [self.last] if self.last else []
        if guide and (not starts or len(guide.kriging.points) == size):
            starts.append(guide)
        if not starts:
            return None
        if not self.last or self.fitter.is_due(size):
            self._turn(data, starts)
        self.last = super().fit(data, leader)
        return self.last

    def _turn(self, data: TrainingData, starts: list[FittedMember]) -> None:
        warp, units = starts[0].warp(data.points), np.eye(data.points.shape[1])
        responses = warp(data.responses) if _is_defined(warp, data.responses) else data.responses
        found = (
            likeliest_axes(data.points, responses, one.coordinates(units), one.kriging, self.fitter)
            for one in starts
        )
        _, axes, length_scales = min(found, key=lambda optimum: optimum[0])
        self._coordinates = lambda points: points @ axes
        self.fitter.start_from(length_scales)


def all_members(
    dimension: int, spaces: dict[str, Coordinates], noisy: bool, rng: Generator, tuning: Tuning
) -> list[Member]:
    members: list[Member] = []
    if dimension > 1 and tuning.rotation:
        members.append(rotated := RotatedMember(noisy))
        if tuning.fitted_axes and dimension <= _MAX_FITTED_AXES:
            members.append(FittedAxesMember(rotated, noisy))
    for space, coordinates in spaces.items():
        if space == LOGARITHMIC:
            for kernel in _LOGARITHMIC_KERNELS:
                name = f"{kernel}, linear trend, {space}"
                members.append(Member(name, kernel, trends.linear, coordinates, noisy))
            continue
        if tuning.branching_trend:
            name = f"matern52, branching trend, {space}"
            members.append(BranchingMember(name, coordinates, noisy, rng))
        members += [
            Member(f"{kernel}, {trend.__name__} trend, {space}", kernel, trend, coordinates, noisy)
            for kernel, trend in _RECIPES
            if kernel != "additive" or 1 < dimension <= _MAX_ADDITIVE_DIMENSION
        ]
        if dimension > _MAX_ADDITIVE_DIMENSION:
            name = f"gaussian, separable trend, {space}"
            members.append(Member(name, "gaussian", trends.separable, coordinates, noisy))
    return members
