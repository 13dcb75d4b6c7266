"""The guard's checks, each on a surrogate that is sure and wrong in one way."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import norm

import pfbench
from pfbench.learning.design import maximin
from pfbench.parts import (
    Design,
    FixedCandidates,
    Guard,
    KrigingFitter,
    Learner,
    Loop,
    SystemLearner,
    spread_design,
)

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
START = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [-1.0, -1.0]])


def evaluator(limit_state=None, **keys):
    keys |= {"limit_state": limit_state} if limit_state else {}
    problem = pfbench.load_problem({"variables": {"x": NORMAL, "y": NORMAL}, **keys})
    return pfbench.Evaluator(problem, max_calls=100)


class Stubborn:
    """A surrogate that no evaluation changes."""

    def __init__(self, mean, std):
        self.mean, self._std = mean, std

    def predict(self, points):
        return self.mean(points), self._std(points)


def guarded(limit_state, mean, std=lambda u: np.full(len(u), 1e-3), **options):
    learner = Learner(Design(evaluator(limit_state)), lambda *_: Stubborn(mean, std))
    learner.design.start(START)
    return learner, Guard(learner, np.random.default_rng(0), **options)


def checks(guard, most=20):
    """The points that the guard asks for, until it is content."""
    asked = []
    while len(asked) < most and len((batch := guard.next_batch())[1]):
        asked.append(batch[1][0])
        batch[0].add(batch[1])
    return np.array(asked)


def test_a_right_surrogate_passes_after_a_few_calls_that_include_a_real_failure():
    learner, guard = guarded("3 - x", lambda u: 3 - u[:, 0])
    assert 1 <= len(checks(guard)) <= 8
    assert (learner.design.responses <= 0).any()
    assert not len(guard.next_batch()[1])


def test_many_points_that_are_each_fairly_safe_are_not_passed():
    def std(u):  # U is 3 on the left half, so no stopping rule sees it
        return np.where(u[:, 0] < 0, (4 - u[:, 0]) / 3, 1e-3)

    _, guard = guarded("4 - x", lambda u: 4 - u[:, 0], std)
    asked = checks(guard, most=12)
    assert len(asked) == 12 and (asked[:, 0] < 0).all()


@pytest.mark.parametrize(("rarest", "content"), [(1e-9, False), (1e-2, True)])
def test_hidden_failure_that_is_rarer_than_matters_costs_no_call(rarest, content):
    def mean(u):
        return np.ones(len(u))

    _, guard = guarded("1 + 0 * x", mean, lambda u: np.full(len(u), 1 / 6), rarest=rarest)
    assert (len(checks(guard)) < 20) == content


def test_a_probe_meets_a_steep_mode_of_which_the_design_shows_no_sign():
    learner, guard = guarded("min(3 - x, 8 * (3 + x))", lambda u: 3 - u[:, 0])
    checks(guard)
    design = learner.design
    assert (design.responses < 3 - design.points[:, 0] - 1e-9).any()


def test_a_predicted_failure_that_never_happens_is_never_passed():
    _, guard = guarded("1 + x**2", lambda u: 3 - u[:, 0])
    asked = checks(guard)
    assert len(asked) == 20 and (asked[-10:, 0] > 3).all()


def test_an_exactly_fitted_component_is_tried_only_where_it_is_weakest():
    model = evaluator(components={"near": "3 - x", "far": "9 - y"}, system="series")
    rng = np.random.default_rng(0)

    def linear():
        return KrigingFitter(trend=lambda u: np.column_stack([np.ones(len(u)), u]))

    learner = SystemLearner(model, linear, lambda: 0.3 * spread_design(6, model.inputs, rng))
    asked = checks(Guard(learner, rng))
    assert asked == pytest.approx(np.array([[3.5, 0], [0, 3.5]]), abs=0.15)
    assert learner.n_added == {"near": 1, "far": 1}


@pytest.mark.parametrize("shape", [(2, 1), (12, 2), (300, 1), (700, 20)])
@pytest.mark.parametrize("seed", range(3))
def test_the_maximin_design_is_the_one_that_scipys_distances_choose(shape, seed):
    designs = list(np.random.default_rng(seed).random((10, *shape)))
    assert maximin(designs) is max(designs, key=lambda points: pdist(points).min())


def test_a_bounded_variable_is_not_pushed_to_its_bounds():
    variables = {"x": NORMAL, "y": {"distribution": "uniform", "lower": 0, "upper": 1}}
    inputs = evaluator("x", variables=variables).inputs
    points = spread_design(400, inputs, np.random.default_rng(0))
    assert points.std(axis=0) == pytest.approx([2.2, 1], rel=0.02)


@pytest.mark.parametrize("method", ["ak_ss", "alr", "system_al"])
def test_every_narrow_peak_of_the_mixture_is_found(method):
    peaks = norm.ppf([[0.25, 0.25], [0.75, 0.75], [0.75, 0.25], [1 / 3, 5 / 6]])
    for seed in range(3):
        result = pfbench.run(method, "gaussian_mixture", seed, n_candidates=3000, n_samples=20_000)
        if result.status == "converged":
            break
        assert result.interval == (0, 1)  # a design that saw only the plain between the peaks
    assert result.status == "converged"
    assert (result.surrogate(peaks) <= 0).tolist() == [True, True, True, False]


@pytest.mark.parametrize(("method", "seed"), [("ak_ss", 2), ("ak_ss", 4), ("alr", 5)])
def test_a_steep_mode_that_the_chains_pass_by_is_counted(method, seed):
    steep = "min(4.5 - x, 5 * (4.2 + y + x / 2))"
    problem = {"variables": {"x": NORMAL, "y": NORMAL}, "limit_state": steep}
    result = pfbench.run(method, problem, seed)
    assert result.interval[0] < norm.cdf(-4.5) + norm.cdf(-4.2 / 1.25**0.5) < result.interval[1] < 1


def test_the_guard_replaces_a_sample_that_has_missed_a_known_failure_region():
    rng, model = np.random.default_rng(0), evaluator("3 - abs(x)")
    learner = Learner(Design(model), KrigingFitter())
    learner.design.start(spread_design(20, model.inputs, rng))
    points = np.abs(rng.standard_normal((5000, 2)) + np.array([3, 0]))
    weights = np.exp(4.5 - 3 * points[:, 0]) / len(points)  # which cover the right side alone
    loop = Loop(learner, FixedCandidates(points, weights), rng, guard=Guard(learner, rng))
    loop.learn()
    found = loop.estimate()
    assert found.pf == pytest.approx(2 * norm.cdf(-3), rel=0.05)
    assert "importance sampling" in found.message


def test_its_own_sample_leaves_out_points_too_improbable_to_be_worth_a_call():
    rng, model = np.random.default_rng(0), evaluator("3 - x")
    plane = Stubborn(lambda u: 3 - u[:, 0], lambda u: np.full(len(u), 1e-3))
    learner = Learner(Design(model), lambda *_: plane)
    learner.design.start(np.vstack([START, [[3.2, 0.0], [4.0, 12.0]]]))
    (sample,) = Guard(learner, rng).better_candidates(1e-4).predict(plane)
    assert np.linalg.norm(sample.points, axis=1).max() < 7
    assert sample.pf == pytest.approx(norm.sf(3), rel=0.1)
