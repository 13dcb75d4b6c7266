"""auto gives no `meets` that its own errors, or scatter in the response, could overturn."""

import math

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pfbench

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
XY = {"x": NORMAL, "y": NORMAL}


def scattered(x, y):
    """Beta is 4 without the scatter, which is normal, and 4 / hypot(1, 0.75) = 3.2 with it."""
    share = 43758.5453 * np.sin(1e4 * (x + 3 * y)) % 1
    return 4 - 0.8 * x - 0.6 * y + 0.75 * ndtri(share.clip(1e-9, 1 - 1e-9))


@pytest.mark.parametrize("seed", range(3))
def test_scatter_is_part_of_the_risk(seed):
    problem = {"variables": XY, "model": scattered}
    result = pfbench.run("auto", problem, seed, target_beta=3.4, max_calls=50)
    assert result.verdict != "meets" and result.interval[1] > ndtr(-3.2)


def test_numerical_noise_is_no_part_of_it():
    """The noise has a standard deviation of 0.3, and lowers beta from 4 to 3.84."""
    problem = {"variables": XY, "limit_state": "4 - x + 0.42 * sin(1e7 * (x + 3 * y))"}
    risk, numerical = (
        pfbench.run("auto", problem | keys, max_calls=90) for keys in ({}, {"noise": "numerical"})
    )
    assert risk.interval[0] < ndtr(-4) < ndtr(-3.84) < risk.interval[1]
    assert numerical.interval[0] < ndtr(-4) < numerical.interval[1] < risk.interval[1] / 1.5


@pytest.mark.parametrize("seed", range(3))
def test_a_breakdown_before_failure_uses_up_the_margin(seed):
    def diverging(x, y):
        return g if (g := 3.6 - 0.8 * x - 0.6 * y) > 0.5 else math.nan

    model = {"python": diverging, "vectorized": False, "on_error": "failure"}
    result = pfbench.run("auto", {"variables": XY, "model": model}, seed, target_beta=3.3)
    assert result.verdict == "fails" and result.interval[0] < result.interval[1]


@pytest.mark.parametrize("instance", range(4))
def test_labels_alone_give_no_early_meets(instance):
    """With a failure or two far out, a classifier puts Pf near 0, and has no error to measure."""
    problem = pfbench.load_problem("pass_fail_5d", instance=instance)
    assert pfbench.run("auto", problem, instance, target_beta=3.3, max_calls=45).verdict != "meets"
