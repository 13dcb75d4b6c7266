"""Universal Kriging at given length scales.

Equation numbers are those of Xiong and Sampath (2021), section 2.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.linalg import lapack

from pfbench.arrays import Array, LimitState
from pfbench.surrogates.blocks import cache_sized, on_threads
from pfbench.surrogates.kernels import (
    KERNELS,
    MAX_EXPONENT,
    KernelName,
    Radial,
    compiled_code,
    distance_rows,
)
from pfbench.surrogates.likelihood import MIN_NUGGET, Factorisation, bordered, factorise
from pfbench.surrogates.scaling import deviation
from pfbench.surrogates.trends import Trend, constant

_PANEL_ROWS = 24  # thinner bands of the triangular product save less than their calls cost
_MIN_COMPILED_POINTS = 48  # the compiled code pads its input to a block, which fewer do not repay
# Relative to the process variance. Rounding leaves no digits below this, and U needs sigma > 0.
_MIN_VARIANCE = 1e-14
_MIN_UPDATED_POINTS = 100  # a smaller model is computed afresh as quickly as it is updated
# Arrays that a model keeps, such as a shortlist and the guard's sample, and 64 MB for each.
_MOST_TRACKED, _MOST_TRACKED_NUMBERS = 3, 8_000_000


def standardised(responses: Array) -> tuple[Array, float, float]:
    """The responses at zero mean and unit variance, with the offset and scale removed."""
    offset = float(responses.mean())
    scale = deviation(responses) or abs(offset) or 1.0
    return (responses - offset) / scale, offset, scale


def starts_with(points: Array, first: Array) -> bool:
    return np.array_equal(points[: len(first)], first)


@dataclass
class _Tracked:
    """Points, and their mean and relative variance by the first `size` points of a design."""

    given: Array  # held so that its id stays its own
    points: Array
    size: int
    mean: Array
    variance: Array
    correlations: Array = field(default_factory=lambda: np.empty(0))
    trend: Array = field(default_factory=lambda: np.empty(0))


class Kriging:
    """A Gaussian process conditioned on a design, at given length scales.

        mean(x)  = f(x)' b + r(x)' R^-1 (y - F b)
        std(x)^2 = s^2 (1 - r' R^-1 r + u' (F' R^-1 F)^-1 u),  u = F' R^-1 r - f

    `points` has shape (n, d), `responses` (n,) and `length_scales` (d,); `KrigingFitter` chooses
    the last. `kernel` is gaussian, matern32, matern52 or additive. `trend` maps points to the
    matrix F, of shape (n, p), and must include a constant. `restricted` divides the process
    variance s^2 by the n - p degrees of freedom that the trend leaves, and not by n. An
    `earlier` model of the first points, at the same length scales, saves most of the work.

    >>> points = np.array([[0.0], [1.0], [2.0]])
    >>> mean, std = Kriging(points, np.array([1.0, 2.0, 3.0]), np.ones(1)).predict(points[1:] - 0.5)
    >>> mean.round(2), std.round(2)
    (array([1.35, 2.65]), array([0.12, 0.12]))
    """

    def __init__(
        self,
        points: Array,
        responses: Array,
        length_scales: Array,
        *,
        kernel: KernelName = "gaussian",
        trend: Trend = constant,
        nugget: float = MIN_NUGGET,
        restricted: bool = False,
        earlier: "Kriging | None" = None,
    ) -> None:
        self.points, self.responses, self.length_scales = points, responses, length_scales
        self.kernel, self.trend = kernel, trend
        self._centre, self._least_nugget = points.mean(axis=0), nugget
        self._tracked: dict[int, _Tracked] = {}
        self.factors = factors = self._factorised(earlier)

        unit_responses, self._offset, scale = standardised(responses)
        residuals, weights = factors.solve(factors.whitener @ unit_responses)
        self.process_std = scale * float(np.sqrt(factors.process_variance(residuals, restricted)))
        self._weights = scale * weights

    def mean(self, points: Array) -> Array:
        """Eq. 2.4."""
        return self._predict(points, with_std=False)[0]

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation (Eqs. 2.4 and 2.5), each of shape (m,)."""
        return self._predict(points, with_std=True)

    def track(self, points: Array, transform: LimitState = np.asarray) -> tuple[Array, Array]:
        """As `predict`, for an unchanging array that the models of the growing design will get too.

        It is kept, with its correlations. If a later model only adds k design points, a point then
        costs O(k n) and not O(n^2). `transform` gives the points in the model's coordinates.
        """
        kept = self._tracked.pop(id(points), None)
        if kept is None or (kept.size < len(self.points) and not self._update(kept)):
            mean, std = self.predict(inputs := transform(points))
            kept = _Tracked(points, inputs, len(self.points), mean, (std / self.process_std) ** 2)
        self._tracked = dict(list(self._tracked.items())[1 - _MOST_TRACKED :]) | {id(points): kept}
        return kept.mean, self.process_std * np.sqrt(kept.variance.clip(_MIN_VARIANCE))

    def _update(self, kept: _Tracked) -> bool:
        """With E the new points' rows of the inverse of [[R, F], [F', 0]], and E_k their own
        columns, the relative variance falls by t' E_k^-1 t, for t = E (r, f)."""
        new = slice(kept.size, len(self.points))
        inverse_rows = self.factors.solve(self.factors.whitener[:, new])[1].T
        factor, failed = lapack.dpotrf(inverse_rows[:, new], lower=True)
        if failed:
            return False
        rows = np.vstack([self._weights, lapack.dtrtrs(factor, inverse_rows, lower=True)[0]])
        products = self._times_features(rows, kept)
        kept.size, kept.mean = len(self.points), products[0] + self._offset
        kept.variance = kept.variance - (products[1:] ** 2).sum(axis=0)
        return True

    def _times_features(self, rows: Array, kept: _Tracked) -> Array:
        """`rows` times (r, f) at the tracked points. Their r is stored, if it is not too large."""
        size, count = len(self.points), len(kept.points)
        if size * count > _MOST_TRACKED_NUMBERS:
            kept.correlations, blocks = np.empty(0), cache_sized(count, size)
            return np.hstack([rows @ self._features(kept.points[block]) for block in blocks])
        new = slice(kept.size, size)
        if len(kept.correlations) < size:  # with room for the points up to the next refit
            new = slice(0, size)
            kept.correlations = np.empty((size * 4 // 3, count))
            kept.trend = self.trend(kept.points)
        correlate = KERNELS[self.kernel].against(self._scaled(self.points[new]))
        correlate(self._scaled(kept.points), kept.correlations[new])
        return rows[:, :size] @ kept.correlations[:size] + rows[:, size:] @ kept.trend.T

    def covariance(self, points: Array, unit: float = 1.0) -> Array:
        """The posterior covariance matrix of a few points, for the response divided by `unit`."""
        explained = self._variance_map @ self._features(points)
        prior, _ = KERNELS[self.kernel].with_gradient(self._scaled(points))
        relative = prior + (explained.T * self._variance_signs) @ explained
        return (self.process_std / unit) ** 2 * relative

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each response minus its prediction from the others, and that error's deviation.

        The trend is estimated anew for each, the other parameters are not (Dubrule 1983).
        """
        factors = self.factors
        # Column norms, since the difference of the two precision terms can round below zero.
        diagonal = (factors.residuals(np.eye(len(self.points))) ** 2).sum(axis=0) + 1e-30
        return self._weights[: len(diagonal)] / diagonal, self.process_std / np.sqrt(diagonal)

    @cached_property
    def deepest_dip(self) -> float:
        """How far a response lies below the trend at most, in process standard deviations."""
        trend = self.trend(self.points) @ self._weights[len(self.points) :] + self._offset
        return float((trend - self.responses).max() / self.process_std)

    def _has_correlations_of(self, earlier: "Kriging") -> bool:
        """Whether the earlier correlation matrix is a leading block of this one."""
        return (
            (earlier.kernel, earlier._least_nugget) == (self.kernel, self._least_nugget)
            and np.array_equal(earlier.length_scales, self.length_scales)
            and starts_with(self.points, earlier.points)
        )

    def _factorised(self, earlier: "Kriging | None") -> Factorisation:
        kernel, scaled = KERNELS[self.kernel], self._scaled(self.points)
        basis = self.trend(self.points)
        size = len(earlier.points) if earlier else 0
        is_most = max(_MIN_UPDATED_POINTS, 0.8 * len(scaled)) <= size < len(scaled)
        if earlier and is_most and self._has_correlations_of(earlier):
            new = scaled[size:]
            columns = np.empty((len(scaled), len(new)))
            kernel.against(scaled)(new, columns)
            np.fill_diagonal(columns[-len(new) :], 1.0)
            same_trend = earlier.trend is self.trend
            if factors := bordered(earlier.factors, columns, basis, same_trend):
                if same_trend:
                    self._tracked, earlier._tracked = earlier._tracked, {}
                return factors
        return factorise(kernel.with_gradient(scaled)[0], basis, self._least_nugget)

    def _scaled(self, points: Array) -> Array:
        return (points - self._centre) / self.length_scales

    def _features(self, points: Array) -> Array:
        """r(x) stacked over f(x), a column per point."""
        out = np.empty((len(self._weights), len(points)))
        correlate = KERNELS[self.kernel].against(self._scaled(self.points))
        correlate(self._scaled(points), out[: len(self.points)])
        out[len(self.points) :] = self.trend(points).T
        return out

    @cached_property
    def _variance_map(self) -> Array:
        """The triangular matrix that takes (r, f) to (L^-1 r, G'^-1 u), for u of Eq. 2.6."""
        factors, n_points, width = self.factors, len(self.points), len(self._weights)
        matrix = np.zeros((width, width))
        matrix[:n_points, :n_points] = factors.whitener
        matrix[n_points:, :n_points] = factors.trend_span.T @ factors.whitener
        matrix[n_points:, n_points:] = -np.linalg.inv(factors.trend_factor).T
        return matrix

    @cached_property
    def _variance_signs(self) -> Array:
        return np.where(np.arange(len(self._weights)) < len(self.points), -1.0, 1.0)

    @cached_property
    def _compiled_arguments(self) -> tuple[Any, ...]:
        kernel = KERNELS[self.kernel]
        assert isinstance(kernel, Radial)
        arrays = self._centre, self.length_scales, distance_rows(self._scaled(self.points))
        return *map(_packed, arrays), kernel.twice_nu, -MAX_EXPONENT, self._weights

    @cached_property
    def _panels(self) -> tuple[Array, Array]:
        """The variance map in flattened bands of rows, without the zeros right of each band."""
        size = len(self._weights)
        edges = [*range(0, size, max(_PANEL_ROWS, size // 64 * 8)), size]
        bands = [self._variance_map[a:b, :b].ravel() for a, b in pairwise(edges)]
        return np.concatenate(bands), np.array(edges[1:])

    def _predict(self, points: Array, with_std: bool) -> tuple[Array, Array]:
        mean, variance = np.empty(len(points)), np.empty(len(points) if with_std else 0)
        radial = isinstance(KERNELS[self.kernel], Radial)
        if radial and len(points) >= _MIN_COMPILED_POINTS and (compiled := compiled_code()):
            panels = self._panels if with_std else (variance, np.empty(0, dtype=int))
            arguments = *self._compiled_arguments, *panels

            def work(task: slice) -> None:
                inputs = map(_packed, (points[task], self.trend(points[task])))
                compiled.predict(*inputs, *arguments, mean[task], variance[task])
                self._finish(mean[task], variance[task])

            on_threads(work, len(points))
            return mean, variance
        for block in cache_sized(len(points), len(self._weights)):
            features = self._features(points[block])
            mean[block] = self._weights @ features
            if with_std:
                variance[block] = self._variance_signs @ (self._variance_map @ features) ** 2
        self._finish(mean, variance)
        return mean, variance

    def _finish(self, mean: Array, variance: Array) -> None:
        """In place: add the offset, and turn the relative variance less 1 into the deviation."""
        mean += self._offset
        variance += 1.0
        np.sqrt(np.maximum(variance, _MIN_VARIANCE, out=variance), out=variance)
        variance *= self.process_std


def _packed(array: Array) -> Array:
    """One type and layout, since each other would be compiled anew."""
    return np.require(array, float, ["C", "W"])
