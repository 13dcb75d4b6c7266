"""What drives the updated Pf. A change in the prior moves both of its integrals:

d log Pf = E[score | failure and evidence] - E[score | evidence]
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from pfbench.arrays import Array
from pfbench.assessment.derivatives import by_score, derivatives
from pfbench.estimators.weighted import effective_size, thinned
from pfbench.result import Z_95, Estimate, lognormal_interval, reliability_index

if TYPE_CHECKING:
    from pfbench.inputs.joint import Inputs

_MOST_NUMBERS = 200_000  # coordinates of a sample; they give a derivative to about 1 %
_FEWEST_FAILURES = 20  # with fewer, even the sign of a small derivative is chance
_CLEAR = 1.5  # times its 95 % error is three standard errors, which noise seldom reaches


@dataclass(frozen=True)
class Samples:
    """Weighted points of the updated distribution, and of its failures.

    Points from Markov chains have `inflation` times the error of independent ones.
    """

    points: Array
    weights: Array
    failures: Array
    failure_weights: Array
    design_point: Array | None = None
    inflation: float = 1.0


@dataclass(frozen=True)
class UpdatedEstimate(Estimate):
    """`samples` draws what the sensitivities need, when they are asked for."""

    samples: Callable[[Generator], Samples] | None = field(default=None, repr=False, compare=False)


def kept(points: Array, weights: Array) -> tuple[Array, Array]:
    """As many of the points as the sensitivities use."""
    rows, weights = thinned(weights, _MOST_NUMBERS // points.shape[1])
    return points[rows[weights > 0]], weights[weights > 0]


def updated_sensitivities(inputs: Inputs, estimate: Estimate, rng: Generator) -> dict[str, Array]:
    """The columns of `Result.sensitivities`, or none.

    The design point need not lie at the distance beta, nor on one plane. So alpha is the unit
    vector of beta's derivatives by the normal scores, which is the usual one without evidence.
    """
    if not (isinstance(estimate, UpdatedEstimate) and estimate.samples):
        return {}
    drawn = estimate.samples(rng)
    if effective_size(drawn.failure_weights) < _FEWEST_FAILURES:
        return {}
    failing, whole = (
        derivatives(inputs, *sample, by_score(*sample, estimate.pf, rng))
        for sample in (
            kept(drawn.failures, drawn.failure_weights),
            kept(drawn.points, drawn.weights),
        )
    )
    values = failing.values - whole.values
    low, high = estimate.interval or lognormal_interval(estimate.pf, estimate.cov)
    is_bounded = low > 0 and high < 1
    if estimate.status == "converged":  # A verdict's interval also allows for modes not yet seen.
        low, high = lognormal_interval(estimate.pf, estimate.cov)
    misplacement = (reliability_index(low) - reliability_index(high)) / 2 if low and high < 1 else 0
    sampling = Z_95 * drawn.inflation * np.hypot(failing.sampling_errors, whole.sampling_errors)
    errors = np.hypot(sampling, misplacement * failing.leverages)
    alpha = values[:, 2] / np.linalg.norm(values[:, 2])
    role = np.where(np.abs(values[:, 2]) > _CLEAR * errors[:, 2], np.sign(alpha), 0.0)
    design = np.full(len(alpha), np.nan)
    if drawn.design_point is not None:
        design = inputs.to_physical(drawn.design_point)
    sizes = inputs.sizes.items()
    characteristic = np.array(
        [inputs.variables[name].characteristic(k) for name, size in sizes for k in range(size or 1)]
    )
    with np.errstate(all="ignore"):
        sides = [role * characteristic > 0, role * characteristic < 0]
        factor = np.select(sides, [characteristic / design, design / characteristic], np.nan)
    errors *= 1.0 if is_bounded else np.nan
    return {
        "alpha": alpha,
        "design_value": design,
        "partial_factor": factor,
        "dbeta_dmean": values[:, 0],
        "dbeta_dstd": values[:, 1],
        "dbeta_dmean_error": errors[:, 0],
        "dbeta_dstd_error": errors[:, 1],
        "slope": alpha,
        "role": role,
    }
