"""The centre and the spread of the responses that have a value, and their residuals."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from pfbench.arrays import Array
from pfbench.stochastic.regression import Regression, middle_and_size
from pfbench.surrogates.warps import Identity, Logarithm, Warp

# The plausible size of one coefficient: in the response's own spread, and in a logarithm.
# `margin` is the centre itself, which in many variables is all that a spread can be seen to follow.
_CENTRE = {"constant": 10.0, "linear": 0.5, "physical": 0.1, "products": 0.02, "squares": 0.005}
_CENTRE |= {"kinks": 0.03, "bumps": 0.1, "records": 0.5, "slopes": 0.05}
_SPREAD = {"constant": 10.0, "linear": 0.1, "margin": 0.2, "products": 0.007, "bumps": 0.05}
_SPREAD |= {"records": 0.1}
_ROUNDS = 4  # of reweighted least squares
# In mean absolute residuals: where Huber's weights begin to fall, and the most that moves a spread.
_HUBER, _LARGEST_RESIDUAL = 2.0, 5.0
_LEAST_SPREAD, _SPREAD_REACH = 1e-4, 1.0  # of the response's; in logarithms, beyond those fitted
_POLE_GAPS = np.geomspace(0.01, 30, 16)  # from the outermost response, in the response's spread
_WARP_COST = 6.0  # in log likelihood: more than the noise of its estimate


@dataclass(frozen=True)
class Values:
    """warp(g) = origin + unit (centre + exp(log_spread) e), with a sample `residuals` of e."""

    warp: Warp
    origin: float
    unit: float
    centre: Regression
    log_spread: Regression
    log_range: tuple[float, float]
    residuals: Array

    @classmethod
    def fitted(cls, terms: dict[str, Array], responses: Array) -> Self:
        """Huber's regression for the centre, by turns with one for the size of its residuals."""
        warp = _likeliest_warp(terms, responses)
        origin, unit = middle_and_size(warped := warp(responses))
        y, logs = (warped - origin) / unit, np.zeros(len(responses))
        fitted, centre, log_spread = np.zeros(len(y)), None, None
        for _ in range(_ROUNDS):
            spread = np.exp(logs)
            scaled = (y - fitted) / spread
            weights = _HUBER / np.maximum(np.abs(scaled), _HUBER)
            # The variance of Huber's estimate, for a unit of weight.
            slope = max(np.mean(weights == 1), 0.5)
            noise = max(np.mean((weights * scaled) ** 2), 0.5) / slope**2 * weights.mean()
            precisions = weights / (noise * spread**2)
            centre = Regression.fitted(terms, y, precisions, _CENTRE, centre)
            fitted = centre(terms)
            terms["margin"] = _margin(fitted)
            # A fit comes nearer to a call than the truth does, by the call's leverage.
            free = np.maximum(1 - precisions * centre.variance(terms), 0.05)
            residuals = (y - fitted) / np.sqrt(free)
            sizes = np.maximum(np.abs(residuals), _LEAST_SPREAD)
            if log_spread is None:
                logs += np.log(np.median(sizes))
            for _ in range(2):
                ratios = np.minimum(sizes / np.exp(logs), _LARGEST_RESIDUAL)
                precisions = free / max(ratios.var() / ratios.mean() ** 2, 0.4)
                working = logs + np.log(ratios.mean()) + ratios / ratios.mean() - 1
                log_spread = Regression.fitted(terms, working, precisions, _SPREAD, log_spread)
                logs = log_spread(terms)
        assert centre and log_spread
        # Each residual is scaled by the spread without it, or an outlier would hide itself.
        leverages = np.minimum(precisions * log_spread.variance(terms), 0.3)
        others = logs - leverages / (1 - leverages) * (working - logs)
        reach = logs.min() - _SPREAD_REACH, logs.max() + _SPREAD_REACH
        return cls(warp, origin, unit, centre, log_spread, reach, residuals / np.exp(others))

    def at(self, terms: dict[str, Array]) -> tuple[Array, Array]:
        """The centre, with failure at 0, and the spread. It adds `margin` to the terms."""
        centre = self.centre(terms)
        terms["margin"] = _margin(centre)
        spread = np.exp(self.log_spread(terms).clip(*self.log_range))
        return centre + self.origin / self.unit, spread

    def quantile(self, terms: dict[str, Array], p: float) -> Array:
        """Of the response, in its own units."""
        centre, spread = self.at(terms)
        return self.warp.inverse(self.unit * (centre + spread * np.quantile(self.residuals, p)))


def _margin(centre: Array) -> Array:
    return centre.clip(-4, 4)[:, None]


def _likeliest_warp(terms: dict[str, Array], responses: Array) -> Warp:
    """A logarithm makes a sum of a product, such as capacity over demand.

    Each candidate gets a plain fit. Its residuals are judged by their entropy, from Vasicek's
    spacings, so that skewed scatter alone is no reason to warp.
    """
    gaps, n = middle_and_size(responses)[1] * _POLE_GAPS, len(responses)
    poles = np.append(min(responses.min(), 0.0) - gaps, max(responses.max(), 0.0) + gaps)
    names = ("constant", "linear", "physical", "products", "records")
    plain = np.hstack([terms[name] for name in names if name in terms])
    if n < 2 * plain.shape[1]:
        return Identity()
    column, warps = responses[:, None], Logarithm(poles)
    residuals = np.hstack([column, warps(column)]) / gaps[0]
    residuals -= _projected(plain, residuals)
    sizes = np.abs(residuals) + 0.1 * np.median(np.abs(residuals), axis=0) + 1e-9
    logs = _projected(np.hstack([terms["constant"], terms["linear"]]), np.log(sizes))
    ordered, lag = np.sort(residuals / np.exp(logs), axis=0), int(np.sqrt(n) / 2)
    padded = np.pad(ordered, ((lag, lag), (0, 0)), mode="edge")
    costs = (logs + np.log(padded[2 * lag :] - padded[:n] + 1e-9)).sum(axis=0)
    costs[1:] += _WARP_COST - warps.log_slope(column).sum(axis=0)
    return Logarithm(poles[best - 1]) if (best := int(costs.argmin())) else Identity()


def _projected(matrix: Array, columns: Array) -> Array:
    gram = matrix.T @ matrix
    gram[np.diag_indices_from(gram)] += 1e-6 + 1e-10 * np.diag(gram)
    return matrix @ np.linalg.solve(gram, matrix.T @ columns)
