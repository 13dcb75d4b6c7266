"""Trend selection and weighted clustering, for `fast_ak_mcs`.

Equation numbers are those of Xiong and Sampath (2021), sections 3 and 4.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample
from pfbench.learning.batches import Score, kmeans_centres, nearest
from pfbench.learning.functions import U
from pfbench.surrogates.chaos import HermiteBasis, nested_errors, sparse_basis
from pfbench.surrogates.fitting import KrigingFitter, ScalePrior, rough_rival
from pfbench.surrogates.kriging import Kriging, standardised
from pfbench.surrogates.trends import TRENDS, constant, fits

SelectedTrend = Literal["constant", "linear", "quadratic", "pce"]

_REFIT_GROWTH = 1.1  # four models are fitted, and a batch adds about this much
_SPARE_POINTS = 4  # a trend waits until the design leaves so many over to estimate its error
_MAX_DEGREE = 3  # as for PC-Kriging; the paper gives none
# Weak, but without it a small design declares most of many variables irrelevant.
_ALIKE_SCALES = ScalePrior(scatter=1.0)
# The medoid costs the square of a cluster's size, so a sample stands in for more candidates.
_MAX_CLUSTERED = 2_000


def chaos_trend(points: Array, responses: Array) -> HermiteBasis:
    """By leave-one-out error, the sparse basis or a full one without interactions.

    With many variables of equal weight, least-angle regression overlooks the many small terms. No
    basis has more terms than half the points, since one that fits by chance would look the surest.
    """
    most_terms, variables = max(1, len(points) // 2), range(points.shape[1])
    bases = [sparse_basis(points, responses).terms[:most_terms]]
    for degree in range(1, min(_MAX_DEGREE, (most_terms - 1) // len(variables)) + 1):
        bases.append(((), *(((i, k),) for k in range(1, degree + 1) for i in variables)))

    def error(basis: HermiteBasis) -> float:
        errors = nested_errors(basis(points), standardised(responses)[0])
        return errors[-1] if len(errors) == len(basis) else math.inf

    return min(map(HermiteBasis, bases), key=error)


class TrendSelection:
    """Fits Kriging with each trend, and returns the model whose bounds of Pf are closest (4.2).

    They are compared on the `first` points of the pool, which show an unsure model, and on the
    caller's latest `shortlist`, which shows rare failures. `name` is the chosen trend.
    With `cautious`, a prior and the restricted likelihood keep a model from winning by
    overconfidence; the paper has neither.
    """

    def __init__(self, trends: Sequence[SelectedTrend], first: Array, cautious: bool) -> None:
        self.shortlist: WeightedSample | None = None
        self.name, self._first, self._basis_size = "constant", first, 0
        self._fitters = {
            name: KrigingFitter(
                trend=TRENDS.get(name, constant),
                restricted=cautious,
                prior=_ALIKE_SCALES if cautious else None,
                refit_growth=_REFIT_GROWTH,
                rival=rough_rival(cautious),
            )
            for name in trends
        }

    def __call__(self, points: Array, responses: Array) -> Kriging:
        new_basis = "pce" in self._fitters and len(points) >= _REFIT_GROWTH * self._basis_size
        if new_basis:
            self._fitters["pce"].trend = chaos_trend(points, responses)
            self._basis_size = len(points)
        models = {
            name: fitter(points, responses, refit=(new_basis and name == "pce") or None)
            for name, fitter in self._fitters.items()
            if fits(fitter.trend, points, _SPARE_POINTS)
        }
        gaps = {name: self._gap(model) if len(models) > 1 else 0 for name, model in models.items()}
        self.name = min(gaps, key=gaps.__getitem__)
        return models[self.name]

    def _gap(self, model: Kriging) -> float:
        """Eq. 3.2. A model that sees no failure has no relative gap, and must not win by that."""
        weights = np.full(len(self._first), 1 / len(self._first))
        samples = [WeightedSample(self._first, weights, *model.track(self._first), model)]
        samples += [self.shortlist.repredicted(model)] if self.shortlist else []
        if not ((samples[-1].mean <= 0).any() and samples[-1].pf):
            return math.inf
        return sum(sample.bounds[1] - sample.bounds[0] for sample in samples) / samples[-1].pf


def weighted_medoid(points: Array, deviations: Array, relaxation: float) -> int:
    """The point with the least sum of distances to the others, each over its scaled U (Eq. 4.1)."""
    from scipy.spatial.distance import cdist

    scaled = 1 + (deviations - deviations.min()) / (np.ptp(deviations) or 1.0)
    return int(np.argmin(cdist(points, points) @ scaled**-relaxation))


def cluster_batch(
    candidates: WeightedSample,
    score: Score,
    size: int,
    rng: Generator,
    relaxation: float | None = None,
) -> Array:
    """A batch rule: one point from each K-means cluster of those with U < 2 (section 4.1).

    Each is its cluster's weighted medoid, or without `relaxation` its point of least U. If too few
    points are in doubt, the batch is the points of least U.
    """
    points, deviations = candidates.points, -score(candidates)
    doubtful = rng.permutation(np.flatnonzero(deviations < U.limit))[:_MAX_CLUSTERED]
    if len(doubtful) <= size:
        return np.argsort(deviations)[:size]
    labels = nearest(points[doubtful], kmeans_centres(points[doubtful], size, rng))

    def representative(members: Array) -> int:
        if relaxation is None:
            return members[np.argmin(deviations[members])]
        return members[weighted_medoid(points[members], deviations[members], relaxation)]

    return np.array([representative(doubtful[labels == label]) for label in np.unique(labels)])
