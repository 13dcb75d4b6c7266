"""Tell a solver's noise or rounding from detail that the design has not yet resolved.

Both look alike to a fitted nugget, and smoothing over real detail would give a confident wrong Pf.
But only noise is still there between points that lie very close together.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.evaluation.observations import Observations
from pfbench.learning.driver import Inquiry
from pfbench.surrogates import trends
from pfbench.surrogates.averaging import ModelAverage
from pfbench.surrogates.members import FittedMember, Member
from pfbench.surrogates.scaling import deviation, magnitude
from pfbench.surrogates.spaces import Coordinates
from pfbench.surrogates.warps import TrainingData
from pfbench.tuning import Tuning

_SPARE_POINTS = 10  # beyond the variables; with fewer, a nugget fits whatever the trend leaves
_LEAST_NOISE = 1e-3  # of the responses' spread; the interpolating members bear less than this
# Along a line through a design point. Ripples as short as one unit bend by under a tenth of their
# size here, and the steps are uneven so that rounding errors do not cancel.
_STEPS = np.array([0.0, 0.06, -0.037, 0.023])
_SIDEWAYS = 0.3  # of the line, beside its steepest direction
_STEP_NOISES = 4.0  # a step in noise or rounding is about so many of its deviations high
_STRETCH = 4.0  # crosses any step so fine that Pf without the rounding is worth knowing
# A response that spans fewer steps is a count or a grade, and means what it says.
_FEWEST_STEPS, _LEAST_GAPS = 20, 6
_CLEARLY_SMOOTH, _ROUGH = 0.01, 0.12  # noise itself comes out below them one time in 125, and in 10


def rounding_step(responses: Array) -> float:
    """The step of which the responses are multiples, if it is neither tiny nor coarse; else 0."""
    gaps = np.diff(np.unique(responses))
    if len(gaps) < _LEAST_GAPS:
        return 0.0
    steps = gaps / gaps.min()
    is_regular = np.allclose(steps, steps.round(), rtol=0, atol=1e-6)
    return (
        float(gaps.min())
        if is_regular and _FEWEST_STEPS <= steps.sum() <= 1 / _LEAST_NOISE
        else 0.0
    )


class NoiseTest:
    """`own` takes the observations to the points and the values of the response in question."""

    def __init__(
        self,
        own: Callable[[Observations], tuple[Array, Array]],
        dimension: int,
        spaces: dict[str, Coordinates],
        rng: Generator,
        tuning: Tuning,
    ) -> None:
        self._own, self._rng, self._least_gain = own, rng, tuning.noise_gain
        self._members = [Member("", "gaussian", trends.linear, s, True) for s in spaces.values()]
        self._next_size = dimension + _SPARE_POINTS
        self._ceiling = np.inf
        self.is_found = False

    def test(
        self, observations: Observations, data: TrainingData, model: ModelAverage, height: float
    ) -> Inquiry[Observations]:
        """Look closely at up to three places, until two are rough or two are smooth.

        It does so if a member with a nugget predicts better than the `model`, or if a bisection
        has met a step of some `height`.
        """
        if len(data.points) < self._next_size and not height:
            return observations
        fitted = [member for each in self._members if (member := each.fit(data, None))]
        if not (rival := max(fitted, key=lambda member: member.score, default=None)):
            return observations
        is_possible = _LEAST_NOISE * deviation(data.responses) < rival.noise < self._ceiling
        is_better = (rival.score - model.leader.score) * len(data.points) > self._least_gain
        if not height and not (is_possible and is_better):
            return observations
        responses, found = self._own(observations)[1], []
        self._next_size = len(responses) * 3 // 2
        noise = height / _STEP_NOISES if height else rival.noise
        # The first points lie anywhere. Later ones gather on kinks and jumps.
        for row in self._rng.permutation(np.argsort(np.abs(responses[:8]))[:6])[:3]:
            roughness, observations = yield from self._roughness(observations, row, rival, noise)
            found.append(roughness)
            n_rough = sum(1 for each in found if each > _ROUGH)
            self.is_found = n_rough == 2
            if self.is_found or len(found) - n_rough == 2 or max(found) < _CLEARLY_SMOOTH:
                break
        if not self.is_found and not height:  # A jump may yet prove to be noise.
            self._ceiling = noise * max(found) / _CLEARLY_SMOOTH
        return observations

    def _roughness(
        self,
        observations: Observations,
        row: int,
        rival: FittedMember,
        noise: float,
        stretch: float = 1.0,
    ) -> Inquiry[tuple[float, Observations]]:
        """The error of a line through three close points and, if that is large, of a parabola
        through four, in standard deviations of the supposed noise."""
        centre = self._own(observations)[0][row]
        axes = 0.1 * np.eye(len(centre))
        # The steepest direction crosses the most steps of a rounded response.
        direction = rival.mean(centre + axes) - rival.mean(centre - axes)
        direction = (direction + 1e-12 * noise) / magnitude(direction)
        # Every variable moves a little, since one that seems to do nothing may be the rough one.
        direction = direction / np.linalg.norm(direction)
        direction += _SIDEWAYS * self._rng.standard_normal(len(centre)) / np.sqrt(len(centre))
        line = centre + np.outer(stretch * _STEPS, direction / np.linalg.norm(direction))
        line[0], roughness = centre, 0.0
        for count in (3, 4):
            observations = yield line[1:count]
            points, responses = self._own(observations.at(line[:count]))
            if len(points) < count:
                return _ROUGH, observations
            values = rival.warp(points)(responses)
            misfit = np.linalg.svd(np.vander(_STEPS[:count], count - 1))[0][:, -1]
            last, roughness = roughness, float(abs(misfit @ values) / noise)
            # A straight line that is far too flat may lie on one step of a rounded output.
            is_flat = np.ptp(values) < 0.5 * np.ptp(rival.mean(points))
            if stretch == 1 and is_flat and roughness < _CLEARLY_SMOOTH:
                return (yield from self._roughness(observations, row, rival, noise, _STRETCH))
            if roughness < _ROUGH * max(1.0, last):  # on noise, a parabola does no better
                return min(roughness, _ROUGH), observations
        return roughness, observations
