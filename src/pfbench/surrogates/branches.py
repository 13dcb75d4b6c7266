"""A Kriging trend with kinks: the least, or the greatest, of a few polynomials.

The response of a system is such a function of its components. Fitting alternates between least
squares on each branch's points and handing each point to the branch that is active there.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.surrogates import trends
from pfbench.surrogates.scaling import deviation

_MAX_BRANCHES = 4  # more could not be told apart with the few dozen points of a run
_MAX_TERMS = 21  # a plane in 20 variables or a quadratic in 5; larger branches never get the points
_SPARE_POINTS = 2  # for each branch, beyond its terms: a fit without any proves nothing
_STARTS = 12  # a search; the best is kept for the next, so later searches add to them
_ROUNDS = 8  # of alternation, by which the starts that settle at all have done so


@dataclass(frozen=True)
class Branches:
    """A trend with its own coefficients on each branch."""

    polynomial: trends.Trend
    sign: float  # 1 for the least branch, -1 for the greatest
    coefficients: Array  # of sign * response, a row per branch

    def __call__(self, points: Array) -> Array:
        basis = self.polynomial(points)
        on_branch = self.active(basis)[:, None] == np.arange(len(self.coefficients))
        return (on_branch[:, :, None] * basis[:, None, :]).reshape(len(points), -1)

    def active(self, basis: Array) -> Array:
        return (basis @ self.coefficients.T).argmin(axis=1)


def find_branches(
    points: Array, responses: Array, earlier: Branches | None, rng: Generator | None
) -> Branches | None:
    """The best fit by generalised cross-validation, or None if the points are too few for any.

    Without `rng` there are no random starts, and only the `earlier` fit is refined.
    """
    responses = responses / (deviation(responses) or 1.0)
    found = []
    for polynomial in (trends.linear, trends.quadratic) if rng else ():
        n_terms = polynomial(points[:1]).shape[1]
        most = min(_MAX_BRANCHES, len(points) // (n_terms + _SPARE_POINTS))
        for count in range(2, most + 1 if n_terms <= _MAX_TERMS else 0):
            assert rng
            labels = _random_partitions(points, count, rng)
            found += [_alternate(points, responses, polynomial, s, labels, count) for s in (1, -1)]
    if earlier:
        labels = earlier.active(earlier.polynomial(points))[None]
        count = len(earlier.coefficients)
        found.append(_alternate(points, responses, earlier.polynomial, earlier.sign, labels, count))
    error, branches = min(found, key=lambda fit: fit[0], default=(np.inf, None))
    return branches if np.isfinite(error) else None


def _random_partitions(points: Array, count: int, rng: Generator) -> Array:
    """Labels, a row per start: each point goes to the nearest of a few random ones."""
    centres = points[rng.random((_STARTS, len(points))).argsort(axis=1)[:, :count]]
    return ((centres**2).sum(axis=2)[:, :, None] - 2 * centres @ points.T).argmin(axis=1)


def _alternate(
    points: Array,
    responses: Array,
    polynomial: trends.Trend,
    sign: float,
    labels: Array,
    count: int,
) -> tuple[float, Branches]:
    """Refine every start at once; arrays are indexed by start, branch, then point or term."""
    basis, target = polynomial(points), sign * responses
    size, n_terms = basis.shape
    products = (basis[:, :, None] * basis[:, None, :]).reshape(size, -1)
    ridge = np.diag(1e-10 * (basis**2).sum(axis=0) + 1e-30)
    for _ in range(_ROUNDS):
        members = (labels[:, None, :] == np.arange(count)[:, None]).astype(float)
        normal = (members @ products).reshape(*members.shape[:2], n_terms, n_terms) + ridge
        coefficients = np.linalg.solve(normal, ((members * target) @ basis)[..., None])[..., 0]
        values = coefficients @ basis.T
        labels = values.argmin(axis=1)
    smallest = (labels[:, None, :] == np.arange(count)[:, None]).sum(axis=2).min(axis=1)
    squares = ((values.min(axis=1) - target) ** 2).sum(axis=1) + 1e-12
    errors = squares / max(1, size - count * n_terms) ** 2
    errors[smallest < n_terms + _SPARE_POINTS] = np.inf
    best = int(np.argmin(errors))
    return float(errors[best]), Branches(polynomial, sign, coefficients[best])
