"""Notice a jump in a response, and say on which side of it each point lies.

A jump is suspected when two smooth models, each of some of the points, explain them better than one
model of all. A kink does that too, so bisection between the two groups decides.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.linalg import lapack
from scipy.spatial.distance import cdist
from scipy.special import betaln, gammaln

from pfbench.arrays import Array
from pfbench.evaluation.observations import Observations
from pfbench.inputs.joint import Inputs
from pfbench.learning.driver import Inquiry
from pfbench.surrogates.averaging import ModelAverage
from pfbench.surrogates.kernels import GAUSSIAN
from pfbench.surrogates.members import log_density
from pfbench.surrogates.scaling import deviation
from pfbench.surrogates.spaces import Coordinates
from pfbench.surrogates.state_effects import is_split_by_states

# The groups' models are not tuned. They have one of these length scales, times the design's radius.
_SCALES, _NUGGET = (2.0, 8.0), 1e-9
_MAX_POINTS = 150  # a search costs their fourth power, and a jump that matters shows before
_LEAST_GAIN = 4.0  # in log evidence, of two groups over one
_UNEXPLAINED = 0.3  # of a point's offset: if the best smooth model errs by less, it explains that
_LEAST_JUMP, _LEAST_NOISES = 0.03, 6.0  # of the responses' spread; in deviations of their noise
_RETRY_GROWTH = (1.4, 2.0)  # of the design, after one bisection has found no jump, and after more
_MAX_BISECTIONS = 7
# Across a jump, the difference between the ends of a bracket stays as the bracket is halved.
# On a continuous response it soon halves too.
_STAYS, _HALVES = 0.8, 0.6


class _Groups:
    """Two Gaussian processes with one fixed correlation matrix, and a variance each."""

    def __init__(self, inputs: Array, responses: Array, scale: float) -> None:
        centred = inputs - inputs.mean(axis=0)
        radius = np.sqrt((centred**2).sum(axis=1).mean())
        self._correlation = GAUSSIAN.with_gradient(centred / (scale * radius))[0]
        self._correlation += _NUGGET * np.eye(len(inputs))
        self._values = (responses - np.median(responses)) / (deviation(responses) or 1.0)
        self._prior_variance = scale**2  # gives slopes of the responses' own size

    def predicted(self, members: Array) -> tuple[Array, Array, float]:
        """Every point's error and its deviation by the group's other points, and the evidence."""
        rows, values = np.flatnonzero(members), self._values
        if not len(rows):
            return values, np.full(len(values), self._prior_variance**0.5), 0.0
        factor, _ = lapack.dpotrf(self._correlation[np.ix_(rows, rows)], lower=True)
        inverse, _ = lapack.dtrtri(factor, lower=True)
        whitened, explained = inverse @ values[rows], inverse @ self._correlation[rows]
        errors = values - whitened @ explained
        variances = np.maximum(1 - (explained**2).sum(axis=0), _NUGGET)
        variances[rows] = 1 / (inverse**2).sum(axis=0)
        errors[rows] = whitened @ inverse * variances[rows]
        # The process variance has an inverse gamma prior that is worth one point.
        squares = self._prior_variance + whitened @ whitened
        others = squares - members * errors**2 / variances
        stds = np.sqrt(variances * np.maximum(others, 1e-9) / (1 + len(rows) - members))
        half = (1 + len(rows)) / 2
        evidence = gammaln(half) - gammaln(0.5) - half * np.log(np.pi * squares)
        evidence += np.log(np.pi * self._prior_variance) / 2 - np.log(factor.diagonal()).sum()
        return errors, stds, float(evidence)

    def judged(self, inside: Array) -> tuple[float, Array]:
        """The evidence, and the log density that each point would gain by changing its group."""
        evidence = betaln(1 + inside.sum(), 1 + (~inside).sum())
        densities = []
        for members in (inside, ~inside):
            errors, stds, part = self.predicted(members)
            densities.append(log_density(errors, stds))
            evidence += part
        return evidence, np.where(inside, -1, 1) * (densities[0] - densities[1])

    def peeled(self) -> Array:
        """Move the worst predicted point to the inside again and again, and keep the best stage."""
        inside = np.zeros(len(self._values), dtype=bool)
        stages = []
        for _ in range(len(inside) // 2):
            errors, stds, _ = self.predicted(~inside)
            inside = inside.copy()
            inside[np.argmax(np.abs(errors / stds) * ~inside)] = True
            stages.append(inside)
        return max(stages, key=lambda stage: self.judged(stage)[0])

    def polished(self, inside: Array) -> tuple[float, Array]:
        """Move one point at a time to the other group, while that raises the evidence."""
        evidence, gains = self.judged(inside)
        while True:
            for row in np.argsort(-gains)[:3]:
                tried = inside ^ (np.arange(len(inside)) == row)
                if 0 < tried.sum() < len(tried) and (found := self.judged(tried))[0] > evidence:
                    inside, (evidence, gains) = tried, found
                    break
            else:
                return evidence, inside


class JumpSearch:
    """`own` takes the observations to the points and the values of the response in question."""

    def __init__(
        self,
        own: Callable[[Observations], tuple[Array, Array]],
        inputs: Inputs,
        spaces: dict[str, Coordinates],
        rng: Generator,
    ) -> None:
        self._own, self._inputs, self._spaces, self._rng = own, inputs, spaces, rng
        self._inside = np.zeros(0, dtype=bool)
        self._next_size = inputs.dimension + 8  # a plane, and some points to spare
        self.is_found = self._has_failed = False
        self.height = 0.0  # of the step that the last bisection met, until that is accepted

    def labels(self, points: Array, responses: Array) -> Array:
        """Whether each point is inside, starting from the last answer."""
        if len(self._inside) < len(points):
            self._inside = self._grouped(points, responses, self._inside)[2]
        return self._inside

    def test(
        self, observations: Observations, smooth: ModelAverage, rounding: float
    ) -> Inquiry[Observations]:
        """Bisect where two groups explain the responses far better than one.

        A step must stand out from the fitted noise, and from a known `rounding` error.
        """
        (points, responses), leader = self._own(observations), smooth.leader
        if self.is_found or not self._next_size <= len(points) <= _MAX_POINTS:
            return observations
        gain, groups, inside = self._grouped(points, responses, None)
        offsets = groups.predicted(~inside)[0] * deviation(responses)
        warped = leader.kriging.responses - leader.kriging.leave_one_out()[0]
        errors = np.abs(responses - leader.warp(points).inverse(warped))
        least = max(_LEAST_JUMP * deviation(responses), _LEAST_NOISES * max(leader.noise, rounding))
        unexplained = inside & (errors > np.maximum(_UNEXPLAINED * np.abs(offsets), least))
        is_suspected = gain >= _LEAST_GAIN and unexplained.any()
        if not is_suspected or is_split_by_states(self._inputs, points, unexplained):
            return observations
        self.height, observations = yield from self._bisect(
            points, inside, offsets * unexplained, least
        )
        self._inside = inside
        self._next_size = int(len(points) * _RETRY_GROWTH[self._has_failed])
        self._has_failed = True
        return observations

    def _grouped(
        self, points: Array, responses: Array, earlier: Array | None
    ) -> tuple[float, _Groups, Array]:
        """The evidence for two groups over one, their models, and which is the smaller."""
        found = []
        whole = -np.inf
        for coordinates in self._spaces.values():
            for scale in _SCALES:
                groups = _Groups(coordinates(points), responses, scale)
                start = groups.peeled() if earlier is None else earlier
                if len(start) < len(points):  # new points join the group that predicts them better
                    new = np.arange(len(points)) >= len(start)
                    start = np.pad(start, (0, new.sum()))
                    each = [
                        log_density(*groups.predicted(side & ~new)[:2]) for side in (start, ~start)
                    ]
                    start = np.where(new, each[0] > each[1], start)
                found.append((*groups.polished(start), groups))
                whole = max(whole, groups.judged(np.zeros(len(points), dtype=bool))[0])
        evidence, inside, groups = max(found, key=lambda fit: fit[0])
        return (
            evidence - whole,
            groups,
            ~inside if earlier is None and inside.mean() > 0.5 else inside,
        )

    def _bisect(
        self, points: Array, inside: Array, offsets: Array, least_jump: float
    ) -> Inquiry[tuple[float, Observations]]:
        """The jump's height or 0, by halving the bracket where the offsets change most steeply."""
        outside = np.flatnonzero(~inside)
        steepness = np.abs(offsets[inside, None]) / (cdist(points[inside], points[outside]) + 1e-9)
        first, second = np.unravel_index(np.argmax(steepness), steepness.shape)
        ends, ratios = [np.flatnonzero(inside)[first], outside[second]], []
        for _ in range(_MAX_BISECTIONS):
            middle = len(points)
            observations = yield points[ends].mean(axis=0, keepdims=True)
            points, responses = self._own(observations)
            if len(points) == middle:
                break
            groups = _Groups(points, responses, _SCALES[0])
            members = np.isin(np.arange(len(points)), outside)
            offsets = np.where(members, 0.0, groups.predicted(members)[0]) * deviation(responses)
            changes = np.abs(offsets[ends] - offsets[middle])
            ratios.append(changes.max() / (np.ptp(offsets[ends]) + 1e-300))
            ends[int(np.argmin(changes))] = middle
            if changes.max() < least_jump or ratios[-1] < _HALVES:
                break
            if len(ratios) > 3 and min(ratios[-3:]) > _STAYS:
                return float(changes.max()), observations
        return 0.0, observations

    def accept(self, observations: Observations) -> Inquiry[Observations]:
        """Take the step for a jump. Give the smaller regime as many points as an initial design."""
        dimension, self.is_found = self._inputs.dimension, True
        for _ in range(4):
            points, responses = self._own(observations)
            inside = self.labels(points, responses)
            if (wanted := dimension + 5 - inside.sum()) <= 0:
                break
            centre = points[inside][np.argmax(cdist(points[inside], points[~inside]).min(axis=1))]
            observations = yield centre + self._rng.standard_normal((wanted, dimension))
        return observations
