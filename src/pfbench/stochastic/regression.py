"""Bayesian linear regression, with terms in groups that the data switch on or off together."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import cholesky, lapack
from scipy.spatial.distance import cdist

from pfbench.arrays import Array
from pfbench.inputs.joint import Inputs
from pfbench.inputs.marginals import Normal
from pfbench.stochastic.layout import Layout

_LEADING = 6  # coordinates that get products and bumps; more would need more calls than a run has
_BUMPS, _KNOTS = 40, np.linspace(-2, 2, 7)
_MOST_SLOPES = 160  # of records, which bounds the time of a fit
_FARTHEST = 1e3  # standard deviations; a heavier tail would swamp the normal equations
_UPDATES = 4  # of the groups' variances in one fit; the next fit goes on from them


class Terms:
    """The functions of a call's location that a regression combines, by group.

    `linear` and `squares` are of the standard normal coordinates, and `physical` adds what a
    variable's own scale differs from those by. `products` and Gaussian `bumps` are of the leading
    coordinates, and `kinks` of the first two. Each record has an offset, and `slopes` if there
    are few.
    """

    def __init__(self, layout: Layout, space: Inputs, locations: Array, values: Array) -> None:
        self._layout, self._space = layout, space
        self._own = [*layout.smooth, *range(layout.dimension, space.dimension)]
        self._columns = np.array(space.leading)[self._own].astype(int)
        low, middle, high, first, last = self._physical(
            np.outer([-1.0, 0.0, 1.0, -6.0, 6.0], np.ones(space.dimension))
        )
        self._is_stepped = np.isin(self._columns, space.stepped)
        unit = np.where(self._is_stepped, (last - first) / 4, (high - low) / 2)
        self._middle, self._unit = middle, np.where(unit != 0, np.abs(unit), 1.0)
        given = {column for columns, _ in space.conditionals for column in columns}
        plain = [isinstance(space.marginals[c], Normal) and c not in given for c in self._columns]
        self._is_curved = ~np.array(plain, dtype=bool) & ~self._is_stepped
        coordinates = self._coordinates(locations)[0]
        self._axes = _leading_axes(coordinates, values)
        self._centres, self._width = _spread_out(coordinates @ self._axes)

    def __call__(self, locations: Array) -> dict[str, Array]:
        coordinates, physical = self._coordinates(locations)
        leading, layout = coordinates @ self._axes, self._layout
        first, second = np.triu_indices(leading.shape[1])
        terms = {
            "constant": np.ones((len(locations), 1)),
            "linear": coordinates,
            "physical": (physical - coordinates)[:, self._is_curved],
            "products": leading[:, first] * leading[:, second],
        }
        terms["kinks"] = np.abs(leading[:, :2, None] - _KNOTS).reshape(len(locations), -1)
        if coordinates.shape[1] > _LEADING:
            terms["squares"] = coordinates**2 - 1
        if len(self._centres):
            terms["bumps"] = np.exp(-cdist(leading, self._centres, "sqeuclidean") / self._width)
        if layout.n_records > 1:
            terms["records"] = np.eye(layout.n_records)[layout.records(locations)]
            sloped = leading[:, : _MOST_SLOPES // layout.n_records]
            slopes = terms["records"][:, :, None] * sloped[:, None, :]
            terms["slopes"] = slopes.reshape(len(locations), -1)
        return terms

    def _physical(self, locations: Array) -> Array:
        return self._space.to_physical(locations)[:, self._columns]

    def _coordinates(self, locations: Array) -> tuple[Array, Array]:
        """A response follows a stepped variable's value, and not its normal score."""
        physical = (self._physical(locations) - self._middle) / self._unit
        physical = physical.clip(-_FARTHEST, _FARTHEST)
        return np.where(self._is_stepped, physical, locations[:, self._own]), physical


def middle_and_size(values: Array) -> tuple[float, float]:
    """A mean and a standard deviation that neither outliers nor ties upset."""
    middle = float(np.median(values))
    distances = np.abs(values - middle)
    if not distances.any():
        return middle, abs(middle) or 1.0
    return middle, 1.5 * float(np.median(distances[distances > 0]))


def _leading_axes(coordinates: Array, values: Array) -> Array:
    """Orthonormal columns: along the slope, along the sharpest bend, and by the main variables."""
    width = coordinates.shape[1]
    if not width:
        return np.empty((0, 0))
    terms = np.hstack([coordinates, coordinates**2 / 2])
    terms -= terms.mean(axis=0)
    ranks = values.argsort().argsort() / len(values) - 0.5
    ridge = np.diag(np.repeat([1.0, 0.2 * len(values)], width))
    slopes, bends = np.linalg.solve(terms.T @ terms + ridge, terms.T @ ranks).reshape(2, width)
    # Li's principal Hessian direction finds a mode on both sides, to which no slope points.
    centred = terms[:, :width]
    rest = ranks - centred @ slopes
    sizes, axes = np.linalg.eigh((centred.T * (rest - rest.mean())) @ centred)
    sharpest = axes[:, np.abs(sizes).argmax()]
    # Of two such directions, the one that explains more comes first, and so stays as it is.
    folded = np.abs(centred @ sharpest)
    is_first = abs(np.cov(folded, rest)[0, 1]) > folded.std() * (centred @ slopes).std()
    first = [sharpest, slopes] if is_first else [slopes, sharpest]
    main = np.eye(width)[:, np.argsort(-np.hypot(slopes, 2 * bends))[: _LEADING - 2]]
    return np.linalg.qr(np.column_stack([*first, main]))[0]


def _spread_out(points: Array) -> tuple[Array, float]:
    """Centres, each the point farthest from those before; and twice their bumps' squared width."""
    count = min(_BUMPS, len(points) // 6, 10 * points.shape[1])
    rows: list[int] = []
    gaps = (points**2).sum(axis=1)
    for _ in range(count):
        rows.append(int(gaps.argmax() if rows else gaps.argmin()))
        own = ((points - points[rows[-1]]) ** 2).sum(axis=1)
        gaps = np.minimum(gaps, own) if len(rows) > 1 else own
    return points[rows], 2 * max(float(gaps.max()), 0.25)


@dataclass(frozen=True)
class Regression:
    """A normal posterior of coefficients, whose covariance is `root @ root.T`."""

    groups: tuple[str, ...]
    coefficients: Array
    root: Array
    variances: Array  # of each group's prior
    prior_precisions: Array  # of each coefficient

    @classmethod
    def fitted(
        cls,
        terms: Mapping[str, Array],
        values: Array,
        precisions: Array,
        sizes: Mapping[str, float],
        start: Regression | None = None,
    ) -> Regression:
        """Of `values` with these `precisions`, on the groups that have a plausible size in `sizes`.

        A group's prior variance maximises the evidence, by MacKay's update. Its size counts as one
        further coefficient, so that a group that the data do not call for still leaves doubt.
        """
        groups = tuple(name for name in sizes if name in terms)
        matrix = np.hstack([terms[name] for name in groups])
        member = np.repeat(np.arange(len(groups)), [terms[name].shape[1] for name in groups])
        plausible = np.array([sizes[name] for name in groups]) ** 2
        variances = start.variances if start else 10 * plausible
        weighted = matrix * np.sqrt(precisions)[:, None]
        gram, moments = weighted.T @ weighted, matrix.T @ (precisions * values)
        gram[np.diag_indices_from(gram)] *= 1 + 1e-10  # Terms may repeat each other exactly.
        for _ in range(_UPDATES):
            prior = 1 / variances[member]
            root = lapack.dtrtri(cholesky(gram + np.diag(prior)))[0]
            coefficients = root @ (root.T @ moments)
            pinned = 1 - (root**2).sum(axis=1) * prior
            squares = np.bincount(member, coefficients**2, len(groups))
            variances = (squares + plausible) / (np.bincount(member, pinned, len(groups)) + 1)
        return cls(groups, coefficients, root, variances, prior)

    def matrix(self, terms: Mapping[str, Array]) -> Array:
        return np.hstack([terms[name] for name in self.groups])

    def __call__(self, terms: Mapping[str, Array]) -> Array:
        return self.matrix(terms) @ self.coefficients

    def variance(self, terms: Mapping[str, Array]) -> Array:
        return ((self.matrix(terms) @ self.root) ** 2).sum(axis=1)

    def errors(self, count: int, rng: Generator) -> Array:
        """Rows of draws from the posterior, less its mean."""
        return rng.standard_normal((count, len(self.root))) @ self.root.T
