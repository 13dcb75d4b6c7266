"""The design point of a posterior under evidence."""

from functools import lru_cache

import numpy as np
from scipy.optimize import minimize

from pfbench.arrays import Array
from pfbench.surrogates.posterior import Posterior

_SLOPE_STEP, _SLACK = 1e-4, 1e-3  # in standard deviations; the second is allowed beyond a boundary


def most_probable_failure(posterior: Posterior, failures: Array) -> Array | None:
    """Where the updated density is highest among the points that fail, from the best of these."""
    evidence, dimension = posterior.evidence, failures.shape[1]
    assert evidence

    def terms(points: Array) -> Array:
        """Minus the log density, and then all that must be 0 or more."""
        found = evidence.searched(points, is_sure=True)
        cost = (points**2).sum(axis=1) / 2 - np.maximum(found.log, -1e12)
        return np.column_stack([cost, -posterior.level(points), found.margins])

    @lru_cache(1)
    def with_slopes(key: bytes) -> tuple[Array, Array]:
        steps = _SLOPE_STEP * np.vstack(
            [np.zeros(dimension), np.eye(dimension), -np.eye(dimension)]
        )
        own, ahead, behind = np.split(terms(np.frombuffer(key) + steps), [1, dimension + 1])
        return own[0], np.ascontiguousarray((ahead - behind).T) / (2 * _SLOPE_STEP)

    values = terms(failures)
    if not (is_inside := (values[:, 1:] >= 0).all(axis=1)).any():
        return None
    start = failures[is_inside][values[is_inside, 0].argmin()]
    first, slopes = with_slopes(start.tobytes())
    scales = np.linalg.norm(slopes[1:], axis=1)
    scales[scales == 0] = 1.0
    found = minimize(
        lambda u: tuple(part[0] for part in with_slopes(u.tobytes())),
        start,
        jac=True,
        method="SLSQP",
        bounds=[(-10, 10)] * dimension,
        constraints={
            "type": "ineq",
            "fun": lambda u: with_slopes(u.tobytes())[0][1:] / scales,
            "jac": lambda u: with_slopes(u.tobytes())[1][1:] / scales[:, None],
        },
        options={"maxiter": 50},
    ).x
    last = terms(found[None])[0]
    return found if last[0] <= first[0] and (last[1:] / scales > -_SLACK).all() else start
