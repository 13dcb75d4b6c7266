"""What the generic tests share. A new file in methods/ is tested without a change here."""

from functools import cache

import pytest

import pfbench
from pfbench.contract.contestant import (  # noqa: F401  The tests take these from here.
    NORMAL,
    PF_PLANE,
    Counted,
    assert_near,
    assert_right,
    assert_right_or_flagged,
    outcome,
    plane,
    problem,
    summary,
)
from pfbench.method import load_method
from pfbench.resources import bundled

_NAMES = sorted(path.stem for path in bundled("methods").glob("[!_.]*.py"))
# Those with an environment of their own need conda, and so are checked apart from these tests.
METHODS = [name for name in _NAMES if not load_method(name).environment]
every_method = [
    pytest.mark.parametrize("method", METHODS),
    pytest.mark.filterwarnings("error::RuntimeWarning"),  # such as a division by zero
]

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


@cache
def fields(method):
    return load_method(method).settings_type.model_fields


def small_settings(method):
    known = fields(method)
    calls = SAMPLING_CALLS if known["max_calls"].default > 5000 else SURROGATE_CALLS
    calls = PEER_CALLS if load_method(method).requires else calls
    return {key: value for key, value in SMALL.items() if key in known} | {"max_calls": calls}


def run(method, given, seed=0, **options):
    stated = problem(model=given) if callable(given) else given
    return pfbench.run(method, stated, seed, **small_settings(method) | options)


@cache
def on_the_plane(method):
    """The run that others are compared with, and the points that it evaluated."""
    model = Counted()
    return run(method, model), model.points
