"""Responses on which a kernel is sure and wrong, against closed forms and quadrature."""

import numpy as np
import pytest
from contract_support import problem
from scipy.integrate import quad
from scipy.stats import norm

import pfbench
from pfbench.learning.calibration import Calibration, ErrorTest
from pfbench.method import load_method
from pfbench.papers import dubourg2013
from pfbench.parts import (
    Design,
    Guard,
    KrigingFitter,
    Learner,
    Loop,
    SubsetCandidates,
    WeightedSample,
)

CORNER, PF_CORNER = "max(2.5 - x, 6 * (2.2 - y))", norm.sf(2.5) * norm.sf(2.2)


class Plane:
    """A surrogate that no evaluation changes."""

    def __init__(self, beta, std):
        self.beta, self.std = beta, std

    def mean(self, points):
        return self.beta - points[:, 0]

    def predict(self, points):
        return self.mean(points), np.full(len(points), self.std)


@pytest.mark.parametrize(
    ("response", "own", "rival", "chosen"),
    [
        (lambda x, y: np.maximum(x, 3 * y), "gaussian", "matern32", "matern32"),
        (lambda x, y: np.maximum(x, 3 * y), "gaussian", None, "gaussian"),
        (lambda x, y: np.sin(x) + x * y, "gaussian", "matern32", "gaussian"),
        (lambda x, y: np.sin(3 * x) + np.sin(3 * y), "matern52", "gaussian", "gaussian"),
    ],
)
def test_a_rival_kernel_takes_over_only_where_it_is_far_more_likely(response, own, rival, chosen):
    for seed in range(3):
        points = np.random.default_rng(seed).standard_normal((150, 2))
        assert KrigingFitter(own, rival=rival)(points, response(*points.T)).kernel == chosen


@pytest.mark.parametrize("factor", [0.2, 1, 5])
def test_overconfidence_is_the_ratio_of_real_to_claimed_errors(factor):
    rng, plane, calibration = np.random.default_rng(0), Plane(3, 0.1), Calibration()
    points = rng.standard_normal((4000, 2))
    errors = 0.1 * factor * rng.standard_normal(4000)
    errors[:2000], errors[-1] = 50, 1e6  # an earlier surrogate's errors, and a lone surprise
    calibration.test(plane, points, plane.mean(points) + errors)
    assert calibration.overconfidence == pytest.approx(factor, rel=0.1)


def learned_on_ripples(height):
    """The surrogate overlooks ripples of that height, and claims to be almost exact."""
    rng = np.random.default_rng(0)
    model = pfbench.Evaluator(problem(f"3 - x + {height} * sin(40 * y)"), max_calls=60)
    learner = Learner(Design(model), lambda *_: Plane(3, 1e-6))
    for point in rng.standard_normal((15, 2)):
        learner.design.add(point)
        assert learner.surrogate
    loop = Loop(learner, SubsetCandidates(2, rng), rng, guard=Guard(learner, rng))
    loop.learn()
    return loop.estimate()


def test_a_surrogate_whose_real_errors_matter_does_not_converge_and_says_why():
    found = learned_on_ripples(0.4)
    exact = quad(lambda t: norm.sf(3 + 0.4 * np.sin(t)), -np.pi, np.pi)[0] / (2 * np.pi)
    assert found.status == "budget" and not found.may_meet
    assert found.interval[0] < exact < found.interval[1] and np.ptp(found.interval) > 3 * found.pf
    assert "times its standard deviation" in found.message


def test_real_errors_that_matter_little_only_widen_the_interval():
    exact, rippled = learned_on_ripples(0), learned_on_ripples(0.012)
    assert exact.status == rippled.status == "converged"
    assert np.ptp(rippled.interval) > 1.5 * np.ptp(exact.interval)


@pytest.mark.parametrize("method", ["ak_ss", "gpss", "ess_ak"])
def test_a_corner_is_learned(method):
    small = {"ak_ss": {"n_candidates": 10_000}, "gpss": {"n_simulations": 20}}
    settings = small.get(method, {"update_size": False})
    result = pfbench.run(method, problem(CORNER), max_calls=300, **settings)
    assert result.status == "converged"
    assert result.pf == pytest.approx(PF_CORNER, rel=0.15)


def test_loose_chains_give_way_to_importance_sampling():
    for seed in range(3):
        result = pfbench.run("i_ak_ss", problem("4.5 - x"), seed, n_samples=1000)
        assert "importance sampling" in result.message
        assert result.pf == pytest.approx(norm.sf(4.5), rel=0.06)


def test_meta_is_widens_a_density_that_its_correction_refutes():
    exact = quad(lambda t: norm.sf(2.5 + 0.4 * np.sin(t)), -np.pi, np.pi)[0] / (2 * np.pi)
    rng, correct = np.random.default_rng(0), load_method("meta_is").estimate.__globals__["correct"]
    points, weights = rng.standard_normal((100_000, 2)), np.full(100_000, 1e-5)
    model = pfbench.Evaluator(problem("2.5 - x + 0.4 * sin(25 * y)"), max_calls=3000)
    guide, rounds = Plane(2.5, 0.01), 0
    while guide:
        first = dubourg2013.augmented_probability(guide, 2, 1.5, 0.01, rng)
        test = ErrorTest(WeightedSample.predicted(guide, points, weights), 1.5)
        count, cov, guide = correct(Design(model), first, test, 0.05, rng)
        rounds += 1
    assert rounds == 2 and cov <= 0.05
    assert first.pf * count.total / count.size == pytest.approx(exact, rel=0.15)
