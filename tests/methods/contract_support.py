"""What the generic tests share. A new file in methods/ is tested without a change here."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

import pfbench
from pfbench.method import load_method
from pfbench.resources import bundled

_NAMES = sorted(path.stem for path in bundled("methods").glob("[!_.]*.py"))
# Those with an environment of their own need conda, and so are checked apart from these tests.
METHODS = [name for name in _NAMES if not load_method(name).environment]
every_method = [
    pytest.mark.parametrize("method", METHODS),
    pytest.mark.filterwarnings("error::RuntimeWarning"),  # such as a division by zero
]

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
# Each applies to the methods that have a setting of that name.
SMALL = {
    "n_candidates": 4000,
    "max_candidates": 100_000,
    "n_samples": 2000,
    "max_samples": 8000,
    "n_simulations": 3,
    "target_cov": 0.15,
    "max_directions": 200,
    "level_size": 300,
    "min_lines": 60,
}
SURROGATE_CALLS, SAMPLING_CALLS = 80, 100_000
PEER_CALLS = 10_000  # another package's calls are slow, and some go on until the budget ends
PF_PLANE = norm.cdf(-2)


def problem(limit_state=None, *, size=2, **keys):
    variables = {"x": NORMAL, "y": NORMAL} if size == 2 else {"x": NORMAL | {"size": size}}
    formula = {"limit_state": limit_state} if limit_state else {}
    return pfbench.load_problem({"variables": variables} | formula | keys)


def plane(x, y):
    """Curved in its values, so that no trend fits it exactly, and a plane where it is 0."""
    return np.expm1(0.4 * (2 - 0.8 * x - 0.6 * y))


@cache
def fields(method):
    return load_method(method).settings_type.model_fields


def small_settings(method):
    known = fields(method)
    calls = SAMPLING_CALLS if known["max_calls"].default > 5000 else SURROGATE_CALLS
    calls = PEER_CALLS if load_method(method).requires else calls
    return {key: value for key, value in SMALL.items() if key in known} | {"max_calls": calls}


def run(method, problem, seed=0, **options):
    if callable(problem):
        problem = pfbench.load_problem({"variables": {"x": NORMAL, "y": NORMAL}, "model": problem})
    return pfbench.run(method, problem, seed, **small_settings(method) | options)


class Counted:
    """A model that keeps the points it is called with."""

    def __init__(self, function=plane):
        self.function, self.points = function, []

    def __call__(self, x, y):
        self.points += zip(x.tolist(), y.tolist(), strict=True)
        return self.function(x, y)


@cache
def on_the_plane(method):
    """The run that others are compared with, and the points that it evaluated."""
    model = Counted()
    return run(method, model), model.points


def outcome(result):
    return repr((result.pf, result.cov, result.status, result.n_calls, result.trace_rows))


def summary(result):
    return f"{result.status}: {result.pf:.4g}, CoV {result.cov:.2g}, {result.n_calls} calls"


def assert_near(result, pf):
    """Within 4 of its own standard errors, or 10 %, and never a factor 2 off."""
    cov = result.cov if math.isfinite(result.cov) else 0.0
    assert result.pf > 0, summary(result)
    assert abs(math.log(result.pf / pf)) <= min(max(4 * cov, 0.1), math.log(2)), summary(result)


def assert_right(result, pf):
    """Converged to the answer, unless the method has said why it does not apply."""
    if result.status == "declined":
        assert result.message and math.isnan(result.pf)
    else:
        assert result.status == "converged", f"{summary(result)}. {result.message}"
        assert_near(result, pf)


def assert_right_or_flagged(result, pf):
    assert result.status != "error"
    if result.status == "converged":
        assert_near(result, pf)
