"""An importance density for the model itself, from its tangent planes at a few failures.

First passage fails in a region for each instant and each direction. If the excitation is a
stationary sequence, those regions are shifted and mirrored copies of one (Au and Beck 2001), so a
single gradient places them all. Calls at shifted and mirrored failures show whether that is so.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import log_ndtr, logsumexp

from pfbench.arrays import Array, LimitState
from pfbench.errors import BudgetExhausted
from pfbench.estimators.design_point import forward_gradient
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.subset import SubsetRun
from pfbench.evaluation.evaluator import Evaluator
from pfbench.surrogates.scaling import magnitude

# A gradient costs a call for each variable. Beyond the first number of variables there is only one,
# and beyond the second none, since it would cost more than the simulation that it could save.
_MANY_VARIABLES, _MOST_VARIABLES, _MOST_GRADIENTS = 200, 4_000, 16
_LEAST_SAMPLES = 500  # that the budget must allow after a gradient
_SLOPE_STEP = 0.02  # long against rounding, and short enough to stay on one branch
# The squared CoV of one importance sample: enough, and the most that still beats subset simulation
# by a margin for the error of this figure.
_GOOD_VARIANCE, MOST_VARIANCE = 8.0, 40.0
_LEAST_CENTRES = 4  # the few families of a small simulation may all lie in one region
_LEAST_SEQUENCE = 10  # steps; fewer regions can each have their own gradient
_TRIED_SHIFTS = np.array([-0.25, -0.1, -0.04, 0.04, 0.1, 0.25])  # of the sequence's length
_MOST_SHIFTS = 2_000  # each way, which bounds the memory
_SAME_CENTRE = 0.5  # unit normal densities that lie closer than this cover the same points
_RAREST_COPY = 1e-3  # of the likeliest copy's probability


def covering_density(
    responses: LimitState, run: SubsetRun, model: Evaluator, sequence: Array
) -> tuple[Mixture, float] | None:
    """A mixture about design points, and the mean weight of the simulation's failures under it.

    That mean over Pf is one more than a sample's squared CoV, and shows heavy weights that the
    sample itself would seldom draw. Each design point is one step from the worst covered failure.
    None if they do not cover the failures. `sequence` has the coordinates of each excitation.
    """
    last, dimension, centres = run.levels[-1], model.dimension, np.empty((0, model.dimension))
    if dimension > _MOST_VARIABLES or len(run.levels) < 3:
        return None
    failures, values = last.points[last.values <= 0], last.values[last.values <= 0]
    weights, untried = np.ones(len(failures)), np.ones(len(failures), dtype=bool)
    symmetry = None
    for _ in range(_MOST_GRADIENTS if dimension <= _MANY_VARIABLES else 1):
        if model.remaining < dimension + _LEAST_SAMPLES:
            raise BudgetExhausted("max_calls leaves too few calls for a gradient and a sample.")
        worst = int(np.argmax(weights * untried))
        point, value = failures[worst], values[worst]
        untried &= (failures != point).any(axis=1)
        if symmetry is None:
            symmetry, point, value = _tested(responses, point, value, run, sequence)
        slope = np.nan_to_num(forward_gradient(responses, point, value, _SLOPE_STEP))
        if not slope.any():
            return None
        slope, value = slope / magnitude(slope), value / magnitude(slope)
        offset = float(slope @ point - value)
        distances = np.linalg.norm(centres - slope * offset / (slope @ slope), axis=1)
        if symmetry.shifts and distances.min(initial=np.inf) < _SAME_CENTRE:
            break  # Even the worst covered failure has its design point among the copies.
        centres = np.vstack([centres, symmetry.centres(slope, offset)])
        exponents = failures @ centres.T - (centres**2).sum(axis=1) / 2
        shares = Mixture.around(centres).shares
        weights = np.exp(-logsumexp(exponents, b=shares, axis=1).clip(-50))
        if weights.mean() < _GOOD_VARIANCE * run.pf and len(centres) >= _LEAST_CENTRES:
            break
    is_covered = weights.mean() < MOST_VARIANCE * run.pf * np.exp(2 * run.cov)  # it may be so low
    return (Mixture.around(centres, defensive=True), float(weights.mean())) if is_covered else None


@dataclass(frozen=True)
class _Symmetry:
    """Whether a failure stays near failure if the variables of `sequence` shift, or change sign."""

    sequence: Array
    shifts: bool = False
    mirrors: bool = False

    def centres(self, slope: Array, offset: float) -> Array:
        """The design points of the plane slope . u = offset, and of its likely copies."""
        copies = slope[None, self.sequence]
        if self.shifts:
            length = self.sequence.shape[1]
            later = np.arange(0, length, 1 + length // _MOST_SHIFTS)
            copies = _shifted(copies[0], np.append(later, -later[1:]))
        slopes = np.tile(slope, (len(copies), 1))
        slopes[:, self.sequence] = copies
        norms = np.linalg.norm(slopes, axis=1) + 1e-100
        log_pf = log_ndtr(-np.minimum(abs(offset) / norms, 30.0))
        likely = log_pf >= log_pf.max() + np.log(_RAREST_COPY)
        centres = slopes[likely] * (offset / norms[likely, None] ** 2)
        if not self.mirrors:
            return centres
        mirrored = centres.copy()
        mirrored[:, self.sequence] *= -1
        return np.vstack([centres, mirrored])


def _tested(
    responses: LimitState, failure: Array, value: float, run: SubsetRun, sequence: Array
) -> tuple[_Symmetry, Array, float]:
    """The symmetry; and the latest copy that nearly fails, whose gradient has the longest past."""
    if (length := sequence.shape[1]) < _LEAST_SEQUENCE:
        return _Symmetry(sequence), failure, value
    steps = (np.sign(_TRIED_SHIFTS) * np.ceil(np.abs(_TRIED_SHIFTS) * length)).astype(int)
    points = np.tile(failure, (len(steps) + 1, 1))
    points[:, sequence] = [*_shifted(failure[sequence], steps), -failure[sequence]]
    found = responses(points)
    is_near = found <= run.thresholds[len(run.levels) // 2]
    for row in np.flatnonzero((steps > 0) & (found[:-1] <= run.thresholds[-2])):
        failure, value = points[row], found[row]
    return _Symmetry(sequence, bool(is_near[:-1].any()), bool(is_near[-1])), failure, value


def _shifted(rows: Array, steps: Array) -> Array:
    """For each of the steps, all the rows so much later, and zeros where they have left."""
    length = rows.shape[1]
    windows = sliding_window_view(np.pad(rows, [(0, 0), (length, length)]), length, axis=1)
    return windows.swapaxes(0, 1)[length - steps]
