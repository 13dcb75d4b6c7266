"""The Kriging likelihood, with trend coefficients and process variance profiled out.

Equation numbers are those of Xiong and Sampath (2021), section 2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack, qr_insert

from pfbench.arrays import Array
from pfbench.surrogates.kernels import Kernel

# The least nugget that rounding in a correlation matrix of a thousand points does not swamp.
MIN_NUGGET = 1e-11
# Of responses scaled to unit variance. A trend that fits exactly leaves only rounding error.
_MIN_PROCESS_VARIANCE = 1e-20
_QR_WORKSPACE = 64  # a column; SciPy's default is too small for LAPACK to work in blocks


@dataclass(frozen=True)
class Factorisation:
    """R + nugget = L L', and L^-1 F = Q G with orthonormal Q, for trend matrix F."""

    factor: Array  # L
    whitener: Array  # L^-1
    trend_span: Array  # Q
    trend_factor: Array  # G
    nugget: float

    def residuals(self, responses: Array) -> Array:
        """L^-1 (y - F beta), with the generalised least-squares beta of Eq. 2.2."""
        whitened = self.whitener @ responses
        return whitened - self.trend_span @ (self.trend_span.T @ whitened)

    def solve(self, whitened: Array) -> tuple[Array, Array]:
        """Given L^-1 y: the residuals, and the weights R^-1 (y - F beta) stacked over beta."""
        projected = self.trend_span.T @ whitened
        residuals = whitened - self.trend_span @ projected
        beta = np.linalg.solve(self.trend_factor, projected)
        return residuals, np.concatenate([self.whitener.T @ residuals, beta])

    def degrees_of_freedom(self, restricted: bool) -> int:
        n_points, n_terms = self.trend_span.shape
        return max(1, n_points - n_terms) if restricted else n_points

    def process_variance(self, residuals: Array, restricted: bool) -> Array:
        """Eq. 2.3, for each column of residuals."""
        variance = (residuals**2).sum(axis=0) / self.degrees_of_freedom(restricted)
        return variance + _MIN_PROCESS_VARIANCE

    def precision(self, restricted: bool) -> Array:
        """R^-1; if restricted, less the part that estimating the trend uses up."""
        half, _ = lapack.dlauum(self.whitener, lower=True)
        precision = half + half.T
        precision.flat[:: len(half) + 1] = half.diagonal()
        if restricted:
            used = blas.dtrmm(1.0, self.whitener, self.trend_span, lower=True, trans_a=True)
            precision -= used @ used.T
        return precision

    def cost(self, process_variance: Array, restricted: bool) -> Array:
        """Minus the log likelihood, up to a constant."""
        cost = 0.5 * self.degrees_of_freedom(restricted) * np.log(process_variance)
        cost -= np.log(self.whitener.diagonal()).sum()
        if restricted:
            cost += np.log(np.abs(self.trend_factor.diagonal())).sum()
        return cost


def factorise(correlation: Array, basis: Array, nugget: float) -> Factorisation:
    """Factor the correlation matrix, raising the nugget until it is positive definite."""
    while nugget <= 10:
        matrix = correlation.copy()
        matrix.flat[:: len(matrix) + 1] += nugget
        factor, failed = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        # No exact pivot is below the nugget; a smaller one is rounding error.
        if not failed and factor.diagonal().min() ** 2 > nugget / 2:
            whitener, _ = lapack.dtrtri(factor, lower=True)
            return Factorisation(factor, whitener, *_whitened_qr(whitener, basis), nugget)
        nugget = max(10 * nugget, MIN_NUGGET)
    raise np.linalg.LinAlgError(
        "No nugget makes the correlation matrix positive definite, so the design points or the "
        "length scales are not finite."
    )


def bordered(
    earlier: Factorisation, columns: Array, basis: Array, same_trend: bool
) -> Factorisation | None:
    """The factorisation with k more points, in O(k n^2); None if that needs a larger nugget.

    `columns`, of shape (n + k, k), holds the correlations of all the points with the new ones.
    """
    size, nugget = len(earlier.factor), earlier.nugget
    border = lapack.dtrtrs(earlier.factor, columns[:size], lower=True)[0].T
    rest = columns[size:] + nugget * np.eye(len(border)) - border @ border.T
    corner, failed = lapack.dpotrf(rest, lower=True)
    if failed or not corner.diagonal().min() ** 2 > nugget / 2:
        return None

    def grown(matrix: Array, left: Array, right: Array) -> Array:
        whole = np.empty((len(columns),) * 2, order="F")
        whole[:size, :size], whole[:size, size:] = matrix, 0.0
        whole[size:, :size], whole[size:, size:] = left, right
        return whole

    inverse, _ = lapack.dtrtri(corner, lower=True)
    whitener = grown(earlier.whitener, -inverse @ (border @ earlier.whitener), inverse)
    factor = grown(earlier.factor, border, corner)
    if not same_trend:
        return Factorisation(factor, whitener, *_whitened_qr(whitener, basis), nugget)
    span, triangle = qr_insert(
        earlier.trend_span, earlier.trend_factor, whitener[size:] @ basis, size, check_finite=False
    )
    return Factorisation(factor, whitener, span, triangle, nugget)


def _whitened_qr(whitener: Array, basis: Array) -> tuple[Array, Array]:
    """Q and G of L^-1 F."""
    if basis.shape[1] == 1:  # the usual constant trend, without LAPACK's overhead
        matrix = whitener @ basis
        norm = np.sqrt(matrix.T @ matrix)
        return matrix / norm, norm
    matrix, room = blas.dtrmm(1.0, whitener, basis, lower=True), _QR_WORKSPACE * basis.shape[1]
    packed, reflectors, _, _ = lapack.dgeqrf(matrix, room, overwrite_a=True)
    return lapack.dorgqr(packed, reflectors, room)[0], np.triu(packed[: basis.shape[1]])


def split_parameters(parameters: Array, dimension: int) -> tuple[Array, float]:
    """The log length scales, and the nugget."""
    noisy = len(parameters) > dimension
    return parameters[:dimension], float(np.exp(2 * parameters[-1])) if noisy else MIN_NUGGET


@dataclass(frozen=True)
class Likelihood:
    """Minus the log likelihood, as a function of the log length scales.

    Calling it gives that cost, and a function that computes its gradient and the average
    information matrix (Gilmour, Thompson and Cullis 1995), which stands in for its Hessian.
    One more parameter than variables is the log of the noise over the process standard deviation.
    """

    kernel: Kernel
    points: Array
    basis: Array
    responses: Array
    restricted: bool = False

    def __call__(self, parameters: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
        log_scales, nugget = split_parameters(parameters, self.points.shape[1])
        correlation, derivatives = self.kernel.with_gradient(self.points * np.exp(-log_scales))
        factors = factorise(correlation, self.basis, nugget)
        residuals = factors.residuals(self.responses)
        variance = factors.process_variance(residuals, self.restricted)

        def slopes() -> tuple[Array, Array]:
            # Rasmussen and Williams (2006), Eq. 5.9: the derivative is tr(W dR) / 2.
            dual = factors.whitener.T @ residuals
            weights = factors.precision(self.restricted)
            weights -= dual[:, None] * (dual / variance)
            traces, products = derivatives(weights, dual)
            if len(parameters) > len(log_scales):
                traces = np.append(traces, 2 * nugget * weights.trace())
                products = np.column_stack([products, 2 * nugget * dual])
            # A change along the residuals themselves is absorbed by the process variance.
            changes = factors.residuals(products)
            changes -= residuals[:, None] * (residuals @ changes / (residuals @ residuals + 1e-300))
            return traces / 2, changes.T @ changes / (2 * variance)

        return float(factors.cost(variance, self.restricted)), slopes
