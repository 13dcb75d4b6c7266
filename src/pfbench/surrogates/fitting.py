"""Choose Kriging length scales by maximum likelihood, as a design grows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pfbench.arrays import Array
from pfbench.surrogates.kernels import KERNELS, KernelName
from pfbench.surrogates.kriging import Kriging, standardised, starts_with
from pfbench.surrogates.likelihood import Likelihood, split_parameters
from pfbench.surrogates.trends import Trend, constant, fits

# From log length scales to a cost, and a function that gives its gradient and Hessian.
Objective = Callable[[Array], tuple[float, Callable[[], tuple[Array, Array]]]]

# Of the length scales, in units of each variable's spread over the design. Below the first no two
# points are correlated, and above the second a variable has no effect beyond rounding.
SCALE_RANGE = np.log([0.02, 300.0])
# Of the noise, over the process standard deviation: from the least nugget to nothing but noise.
_LEAST_NOISE, _FIRST_NOISE, _MOST_NOISE = np.log([4e-6, 0.02, 3.0])
_COLD_STARTS = (0.1, 0.3, 1.0, 3.0, 10.0)  # times the square root of the dimension
_COLD_START_GROWTH = 1.5  # of the design; keeps cold starts to a small share of the fits
_LONGEST_STEP = 1.0  # in a log length scale: the likelihood is far from quadratic beyond it
_NEGLIGIBLE_GAIN = 0.02  # in log likelihood, which moves predictions by a fraction of their error
_MAX_STEPS, _MAX_REJECTIONS = 30, 3  # near singularity the cost is noisy, and more tries are wasted
# A rival kernel must gain so much log likelihood a point, over at least so many points. Where
# either kernel serves, they differ by less; at a kink the Gaussian one soon loses 2 or 3.
_DECISIVE_GAIN, _POINTS_TO_COMPARE = 0.5, 30


def rough_rival(guard: bool) -> KernelName | None:
    """The rival of a guarded method's Gaussian kernel.

    That kernel cannot follow a kink. Its variance grows until the least nugget acts as noise, and
    the mean then ripples about the responses by far more than its standard deviation.
    """
    return "matern32" if guard else None


def has_grown(size: int, since: int, factor: float) -> bool:
    """Whether a design has grown by `factor`. A large one must grow by up to 25 % in any case,
    since what is fitted to it moves slowly, and fitting costs the cube of its size."""
    return size >= since * max(factor, min(1 + since / 700, 1.25))


@dataclass(frozen=True)
class ScalePrior:
    """A normal prior on the log length scales, relative to the design's spread.

    They scatter about their mean with the standard deviation `scatter`. That mean lies within
    `level` of 2 sqrt(d), which is about the design's diameter.
    """

    scatter: float
    level: float = np.inf

    def precision(self, dimension: int) -> Array:
        mean = np.full((dimension, dimension), 1 / dimension)
        return (np.eye(dimension) - mean) / self.scatter**2 + mean / dimension / self.level**2


@dataclass
class KrigingFitter:
    """Fits `Kriging` to each state of a growing design, starting from its last optimum.

    The length scales l minimise n log s^2(l) + log det R(l). They are optimised once the design
    has grown by the factor `refit_growth`, and kept in between. `kernel`, `trend` and `restricted`
    are as for `Kriging`. A trend with more terms than the design can determine waits, and a
    constant stands in for it. With `noisy` the nugget is fitted too, and the model predicts the
    response without its noise. A `rival` kernel is tried whenever the design has grown by half, and
    either takes the other's place if its likelihood is far higher, unless noise explains that. Call
    it with points of shape (n, d) and responses of shape (n,):

    >>> points = np.linspace(-2, 2, 9)[:, None]
    >>> kriging = KrigingFitter()(points, np.sin(points[:, 0]))
    >>> kriging.mean(np.array([[0.25]])).round(3)
    array([0.247])
    """

    kernel: KernelName = "gaussian"
    trend: Trend = constant
    restricted: bool = False
    prior: ScalePrior | None = None
    refit_growth: float = 1.04
    noisy: bool = False
    rival: KernelName | None = None
    _has_switched: bool = field(default=False, init=False)
    _parameters: Array | None = field(default=None, init=False)
    _last: Kriging | None = field(default=None, init=False, repr=False, compare=False)
    _optimised_at: int = field(default=0, init=False)
    _cold_started_at: int = field(default=0, init=False)

    def __call__(self, points: Array, responses: Array, *, refit: bool | None = None) -> Kriging:
        """`refit` forces the optimisation, or if false forbids it."""
        size, last = len(points), self._last
        still_fits = last and last.trend is self.trend and starts_with(points, last.points)
        trend = self.trend if still_fits or fits(self.trend, points) else constant
        due = self.is_due(size) if refit is None else refit
        if self._parameters is None or due:
            self._parameters = self._optimise(points, responses, trend)[1]
            self._optimised_at = size
        log_scales, nugget = split_parameters(self._parameters, points.shape[1])
        self._last = Kriging(
            points,
            responses,
            np.exp(log_scales),
            kernel=self._kernel_in_use,
            trend=trend,
            nugget=nugget,
            restricted=self.restricted,
            earlier=last,
        )
        return self._last

    def start_from(self, length_scales: Array) -> None:
        """Take these as the last optimum, as after a change of coordinates."""
        noise = [_FIRST_NOISE] if self._parameters is None else self._parameters[-1:]
        self._parameters = np.append(np.log(length_scales), noise if self.noisy else [])

    def is_due(self, size: int) -> bool:
        return has_grown(size, self._optimised_at, self.refit_growth)

    def _optimise(self, points: Array, responses: Array, trend: Trend) -> tuple[float, Array]:
        """The least cost, and the parameters that have it."""
        size, dimension = points.shape
        spread = points.std(axis=0)
        spread[spread == 0] = 1.0
        data = (points - points.mean(0)) / spread, trend(points), responses

        def extended(log_scales: Array | float, noise: float) -> Array:
            return np.append(np.broadcast_to(log_scales, dimension), [noise] * self.noisy)

        shift = extended(np.log(spread), 0.0)
        bounds = extended(SCALE_RANGE[0], _LEAST_NOISE), extended(SCALE_RANGE[1], _MOST_NOISE)
        # A warm start alone would keep an optimum that suited only the first few points.
        is_cold = self._parameters is None or size >= _COLD_START_GROWTH * self._cold_started_at
        self._cold_started_at = size if is_cold else self._cold_started_at

        def optimum(kernel: KernelName) -> tuple[float, Array]:
            objective = self._objective(kernel, *data)
            starts = [] if self._parameters is None else [self._parameters - shift]
            if is_cold:
                scales = np.log(np.multiply(_COLD_STARTS, np.sqrt(dimension)))
                isotropic = [extended(scale, _FIRST_NOISE) for scale in scales]
                starts.append(min(isotropic, key=lambda start: objective(start)[0]))
            optima = [descend(objective, start.clip(*bounds), *bounds) for start in starts]
            cost, parameters = min(optima, key=lambda found: found[0])
            return cost, parameters + shift

        if self.rival and is_cold and size >= _POINTS_TO_COMPARE:
            own, other = optimum(self.kernel), optimum(self.rival)
            # A change back needs as much, since each change unsettles the bounds of Pf.
            if abs(own[0] - other[0]) > _DECISIVE_GAIN * size:
                self._has_switched = other[0] < own[0]
            if self._has_switched:  # A rough kernel also gains on noise, which it then chases.
                with_noise = replace(self, noisy=True, rival=None)
                self._has_switched = other[0] < with_noise._optimise(points, responses, trend)[0]
            return other if self._has_switched else own
        return optimum(self._kernel_in_use)

    @property
    def _kernel_in_use(self) -> KernelName:
        return self.rival if self.rival and self._has_switched else self.kernel

    def _objective(
        self, kernel: KernelName, points: Array, basis: Array, responses: Array
    ) -> Objective:
        unit_responses, dimension = standardised(responses)[0], points.shape[1]
        likelihood = Likelihood(KERNELS[kernel], points, basis, unit_responses, self.restricted)
        if not self.prior:
            return likelihood
        precision = np.pad(self.prior.precision(dimension), (0, int(self.noisy)))

        def objective(log_scales: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
            cost, slopes = likelihood(log_scales)
            offsets = log_scales - np.log(2 * np.sqrt(dimension))

            def with_prior() -> tuple[Array, Array]:
                gradient, hessian = slopes()
                return gradient + precision @ offsets, hessian + precision

            return cost + offsets @ precision @ offsets / 2, with_prior

        return objective


def descend(objective: Objective, point: Array, low: Array, high: Array) -> tuple[float, Array]:
    """Newton's method within the bounds, with the damping of Levenberg and Marquardt."""
    cost, slopes = objective(point)
    damping, last = 0.1, None
    for _ in range(_MAX_STEPS):
        gradient, hessian = slopes()
        if last:  # the BFGS update gives the Hessian the curvature that the last step met
            moved, change = point - last[0], gradient - last[1]
            assumed = hessian @ moved
            if min(change @ moved, assumed @ moved) > 1e-9:
                hessian = hessian + np.outer(change, change) / (change @ moved)
                hessian -= np.outer(assumed, assumed) / (assumed @ moved)
        last = point, gradient
        free = np.where(gradient > 0, point > low, point < high)
        gradient, hessian = gradient * free, hessian * free * free[:, None]
        for _ in range(_MAX_REJECTIONS + 1):
            step = -np.linalg.solve(hessian + damping * np.eye(len(point)), gradient)
            step /= max(1.0, np.abs(step).max() / _LONGEST_STEP)
            if not -gradient @ step > _NEGLIGIBLE_GAIN:
                return cost, point
            trial = (point + step).clip(low, high)
            trial_cost, trial_slopes = objective(trial)
            if trial_cost < cost:
                break
            damping = 3 * max(damping, -gradient @ step / (step @ step))
        else:
            break
        point, cost, slopes, damping = trial, trial_cost, trial_slopes, max(damping / 3, 0.01)
    return cost, point
