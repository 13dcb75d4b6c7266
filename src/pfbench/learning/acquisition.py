"""Choose the points whose evaluation would most reduce the misclassified probability."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.estimators.weighted import WeightedSample, resample
from pfbench.learning.batches import kmeans_batch
from pfbench.learning.driver import stream
from pfbench.learning.functions import LearningFunction
from pfbench.learning.survey import Survey
from pfbench.surrogates.classifier import Classifier
from pfbench.surrogates.posterior import Posterior
from pfbench.tuning import TUNING, Tuning

# In deviations of the noise, which is 0.6 of a rounding step, and at most in those of the inputs.
_DITHER, _MAX_DITHER, _SLOPE_STEP = 2.0, 0.25, 0.01
_FAILURE_WEIGHT = 0.01  # so that a posterior with no doubt left still offers candidates
_MOVED_EVERY = 3  # of the candidates gets a twin on a classifier's boundary
_LIKELY_SAFE = 0.04  # where a failure has no value, only so safe a call is likely to teach much


class Acquisition:
    """Chooses the points that teach most about Pf, by greedy stepwise uncertainty reduction.

    Near the limit state, the misclassified probability is proportional to the deviation, and an
    evaluation with correlation rho shrinks that by sqrt(1 - rho^2). The choice maximises the sum
    of these gains over a sample of the points that may be misclassified. With `learning`, a
    function of the mean and the standard deviation ranks them instead. It is called with a
    goal's survey and a count, and returns points of shape (count, d):

        Driver(design, fit, Probability(model, rng), Acquisition(rng)).run()
    """

    def __init__(
        self, rng: Generator, learning: Callable[..., Array] | None = None, tuning: Tuning = TUNING
    ) -> None:
        self._rng, self._tuning = stream(rng, "acquisition"), tuning
        if learning is not None and not isinstance(learning, LearningFunction):
            learning = LearningFunction(learning)
        self._learning: LearningFunction | None = learning

    def __call__(self, survey: Survey, count: int) -> Array:
        posterior, sample = survey.posterior, survey.sample
        if count <= 0:
            return sample.points[:0]
        if not survey.allows_failure or not posterior.parts:
            distinct = np.unique(sample.points[-self._tuning.candidates :], axis=0)
            return distinct[np.argsort(posterior.lower_bound(distinct))[:count]]
        if self._learning is not None:
            points = _best_scored(survey, self._learning, count, self._rng)
        else:
            points = _most_telling(survey, count, self._rng, self._tuning)
        return _dithered(posterior, points, self._rng) if posterior.noise else points


def _best_scored(survey: Survey, learning: LearningFunction, count: int, rng: Generator) -> Array:
    """Among the points that matter to Pf, since a learning function knows nothing of weights."""
    sample, answered = survey.sample, survey.observations.answered
    weights = sample.misclassified_weights + _FAILURE_WEIGHT * sample.failure_weights
    points = sample.points[np.unique(resample(weights, len(sample), rng))]
    if not len(points := points[survey.observations.are_new(points)]):
        return points
    candidates = WeightedSample(
        points, np.ones(len(points)), *survey.posterior.moments(points), survey.posterior
    )
    scale = float(np.abs(answered.responses).mean()) or 1.0
    score = partial(learning.scores, response_scale=scale, design=answered.points)
    return points[kmeans_batch(candidates, score, count, rng)]


def _most_telling(survey: Survey, count: int, rng: Generator, tuning: Tuning) -> Array:
    posterior = survey.posterior
    unsure, covariances, noises, stakes = _unsure(survey, rng, tuning)
    usable = np.ones(len(unsure))
    if posterior.is_censored and not posterior.has_boundary:
        usable[posterior.excursion(unsure) > _LIKELY_SAFE] = 1e-3
    first_stds = np.sqrt(np.einsum("kii->ki", covariances))
    picks: list[int] = []
    for _ in range(min(count, len(unsure))):
        variances = np.maximum(np.einsum("kii->ki", covariances), 1e-6 * first_stds**2)
        observed = variances + noises
        squared = covariances**2 / variances[:, :, None] / observed[:, None, :]
        shrinkage = 1 - np.sqrt(1 - np.minimum(squared, 1.0))
        gains = usable * np.einsum("ki,kij->j", stakes * np.sqrt(variances) / first_stds, shrinkage)
        gains[picks] = -1.0
        picks.append(best := int(np.argmax(gains)))
        column = covariances[:, best] / np.sqrt(observed[:, best, None])
        # Rounding can leave a covariance that is not positive, and its errors would then grow.
        column = column.clip(-np.sqrt(variances), np.sqrt(variances))
        covariances -= column[:, :, None] * column[:, None, :]
    return unsure[picks]


def _dithered(posterior: Posterior, points: Array, rng: Generator) -> Array:
    """Rounding errors average out only over points that are spread across several steps."""
    moves = rng.standard_normal(points.shape)
    steps = _SLOPE_STEP * np.eye(points.shape[1])
    rises = [(posterior.level(u + steps) - posterior.level(u[None])) for u in points]
    slopes = np.linalg.norm(np.array(rises) / posterior.noise, axis=1)
    spreads = _DITHER * _SLOPE_STEP / (slopes + 1e-300)
    return points + np.minimum(spreads, _MAX_DITHER)[:, None] * moves


def mean_correlation(survey: Survey, rng: Generator, tuning: Tuning) -> float:
    """Between the errors at two points that may be misclassified. At 1, no errors cancel."""
    if not survey.posterior.parts:  # A constant has no errors.
        return 0.0
    _, covariances, _, stakes = _unsure(survey, rng, tuning)
    scaled = stakes / stakes.sum() / np.sqrt(np.einsum("kii->ki", covariances))
    return float(np.einsum("ki,kij,kj->", scaled, covariances, scaled).clip(0, 1))


def _unsure(survey: Survey, rng: Generator, tuning: Tuning) -> tuple[Array, Array, Array, Array]:
    """Points that may be misclassified. For each part of the posterior that decides at some: its
    covariance, the variance of an observation, and the points' masses where it decides."""
    posterior, sample = survey.posterior, survey.sample
    weights = sample.misclassified_weights
    if not weights.any():
        weights = sample.failure_weights
    chosen, masses = np.unique(resample(weights, tuning.candidates, rng), return_counts=True)
    unsure, parts = sample.select(chosen), posterior.parts
    deciding = np.zeros(len(chosen), dtype=int)
    if len(parts) > 1:
        each = np.array([part.excursion(unsure.points) for part in parts])
        deciding = np.abs(np.abs(each - 0.5) - np.abs(unsure.excursion - 0.5)).argmin(axis=0)
    used, points = np.unique(deciding), unsure.points
    for k in used:  # a label teaches most where it is least sure, however improbable that place
        if isinstance(part := parts[k], Classifier):
            moved = part.on_boundary(unsure.points[deciding == k][::_MOVED_EVERY])
            points = np.vstack([points, moved])
    masses, deciding = (np.pad(each, (0, len(points) - len(each))) for each in (masses, deciding))
    covariances, noises = zip(*(parts[k].covariance(points) for k in used), strict=True)
    for covariance in covariances:
        np.fill_diagonal(covariance, np.maximum(covariance.diagonal(), 1e-14))
    return points, np.array(covariances), np.array(noises), masses * (deciding == used[:, None])
