"""The weighted sample, the sources of candidates, the shortlist and the final estimate."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import pfbench
from pfbench import Estimate
from pfbench.estimators.weighted import WeightedSample
from pfbench.learning import pool as pool_module
from pfbench.learning.candidates import FixedCandidates, Shortlist, SubsetCandidates
from pfbench.learning.ending import final_estimate
from pfbench.learning.functions import expected_feasibility
from pfbench.learning.pool import MonteCarloPool
from pfbench.surrogates.kriging import Kriging


class Known:
    """A surrogate with a given mean and a constant standard deviation, which counts its work."""

    def __init__(self, function, std=0.02):
        self.mean, self.std, self.n_predicted = function, std, 0

    def predict(self, points):
        self.n_predicted += len(points)
        return self.mean(points), np.full(len(points), self.std)


def least_u(sample):
    return -np.abs(sample.mean) / sample.std


def passed(candidates, surrogate):
    return Shortlist(candidates, least_u).update(surrogate, 10)


def all_points(pool):
    return np.vstack([part.points for part in pool.predict(Known(lambda u: u[:, 0]))])


@pytest.mark.parametrize(("mean", "std"), [(0.0, 1.0), (0.7, 0.3), (-2.0, 1.5), (4.0, 0.5)])
def test_eff_is_its_defining_integral(mean, std):
    def gain(g):
        return (2 * std - abs(g)) * stats.norm.pdf(g, mean, std)

    exact = integrate.quad(gain, -2 * std, 2 * std, points=[0], epsabs=0)[0]
    assert expected_feasibility(np.array(mean), np.array(std)) == pytest.approx(exact, rel=1e-6)


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(pool_module, "_CHUNK_NUMBERS", 6000)
    monkeypatch.setattr(pool_module, "_KEPT_BYTES", 40_000)


def test_a_growing_pool_keeps_its_points_whether_stored_or_redrawn(small_chunks):
    pool = MonteCarloPool(4000, 2, np.random.default_rng(0))
    before = all_points(pool)
    pool.size = 20_000
    after = all_points(pool)
    np.testing.assert_array_equal(after[:4000], before)
    np.testing.assert_array_equal(all_points(pool), after)
    np.testing.assert_array_equal(pool.first(12), after[:12])
    assert len(np.unique(after, axis=0)) == 20_000
    assert stats.kstest(after.ravel(), "norm").pvalue > 0.01


def test_a_pass_in_parts_equals_one_plain_pass(small_chunks):
    rng = np.random.default_rng(0)
    points = 2 * rng.standard_normal((15, 2))
    model = Kriging(points, 2 - np.abs(points).max(axis=1), np.ones(2))
    pool = MonteCarloPool(25_000, 2, rng)
    sample = passed(pool, model)

    mean, std = model.predict(all_points(pool))
    assert pool.estimate(sample).pf == np.mean(mean <= 0)
    assert sample.bounds[1] == pytest.approx(np.mean(mean <= stats.norm.ppf(0.975) * std))
    np.testing.assert_allclose(
        np.sort(least_u(sample))[-1500:], np.sort(-np.abs(mean) / std)[-1500:]
    )


SHAPES = {
    "plane": lambda u: 3.8 - u.sum(axis=1) / np.sqrt(u.shape[1]),
    "both sides": lambda u: 3.8 - np.abs(u[:, 0] - u[:, 1]) / np.sqrt(2),
    "steep second mode": lambda u: np.minimum(4 - u[:, 0], 100 * (4 + u[:, 1])),
    "hole in the middle": lambda u: np.hypot(u[:, 0] - 0.3, u[:, 1]) - 0.01,
    "ripples": lambda u: 20 - (u[:, :2] ** 2 - 5 * np.cos(2 * np.pi * u[:, :2])).sum(axis=1),
}


@pytest.mark.parametrize("dimension", [2, 8])
def test_the_screen_loses_no_possible_failure_as_surrogates_follow_each_other(dimension):
    screened, plain = (
        MonteCarloPool(400_000, dimension, np.random.default_rng(0), on) for on in (True, False)
    )
    for name, shape in SHAPES.items():
        model = Known(shape)
        found, expected = passed(screened, model), passed(plain, Known(shape))
        assert (found.pf, found.bounds[0]) == pytest.approx((expected.pf, expected.bounds[0])), name
        # A few points at the very edge of where failure is possible may lie beyond every scout.
        assert found.bounds[1] == pytest.approx(expected.bounds[1], rel=0.03), name
        assert found.pf > 0
        if name == "plane":
            assert model.n_predicted < 0.2 * screened.size


def large_passes(shape, std):
    """By a screened pool and by a plain one, and the share that the first has predicted."""
    models = Known(SHAPES[shape], std), Known(SHAPES[shape], std)
    pools = [MonteCarloPool(3_000_000, 2, np.random.default_rng(0), on) for on in (True, False)]
    return *map(passed, pools, models), models[0].n_predicted / 3e6


@pytest.mark.parametrize(("shape", "std"), [("ripples", 3.5), ("hole in the middle", 0.02)])
def test_the_grid_loses_no_possible_failure(shape, std, monkeypatch):
    monkeypatch.setattr(pool_module.Grid, "pays", lambda *_: True)
    found, expected, share = large_passes(shape, std)
    assert (found.pf, *found.bounds) == pytest.approx((expected.pf, *expected.bounds), rel=1e-3)
    assert found.pf > 0 and share < 0.15


@settings(max_examples=25)
@given(st.integers(0, 10_000), st.integers(1, 400), st.floats(0.01, 3))
def test_a_shortlist_keeps_pf_the_bounds_and_the_best_points(seed, length, std):
    rng = np.random.default_rng(seed)
    points, weights = rng.standard_normal((1000, 2)), rng.dirichlet(np.ones(1000))
    whole = WeightedSample.predicted(Known(lambda u: 1 - u[:, 0], std), points, weights)
    short = whole.shortlisted(least_u(whole), length)
    assert (short.pf, *short.bounds) == pytest.approx((whole.pf, *whole.bounds))
    assert len(short) <= length + length // 3 + 1
    assert least_u(short).max() == least_u(whole).max()
    # A sure surrogate closes the bounds, up to the resampling error of the unsure points left out.
    sure = short.repredicted(Known(lambda u: 1 - u[:, 0], 1e-12))
    assert sure.bounds[1] - sure.bounds[0] < 1e-9 + 2 / np.sqrt(length // 3 + 1)


def test_a_shortlist_is_predicted_alone_until_a_full_pass_is_due():
    points = np.random.default_rng(0).standard_normal((50_000, 2))
    shortlist = Shortlist(
        FixedCandidates(points, np.full(50_000, 1 / 50_000)), least_u, compares=True
    )
    last = np.nan
    for size, beta, fresh in [(20, 2.0, True), (21, 2.01, False), (30, 2.5, True)]:
        model = Known(lambda u, beta=beta: beta - u[:, 0])
        pf = shortlist.update(model, size).pf
        assert pf == pytest.approx(np.mean(points[:, 0] >= beta))
        assert shortlist.previous_pf == pytest.approx(last, nan_ok=True)
        assert shortlist.is_fresh == fresh == (model.n_predicted == 50_000)
        last = pf


def test_repeated_candidates_are_predicted_once_and_keep_their_weight():
    grid = np.array([[0.0, 1.0], [1.0, 0.0], [2.0, -1.0]])[[0, 1, 1, 2, 2, 2]]
    candidates, model = FixedCandidates(grid, np.full(6, 0.1)), Known(lambda u: 1.5 - u[:, 0])
    assert passed(candidates, model).pf == pytest.approx(0.3)
    assert model.n_predicted == 3
    assert candidates.mean(model).tolist() == model.mean(grid).tolist()


def test_subset_candidates_give_the_closed_form_bounds():
    source = SubsetCandidates(3, np.random.default_rng(0), n_candidates=20_000)
    sample = passed(source, Known(lambda u: 4 - u[:, 0], std=0.1))
    exact = stats.norm.sf([4, 4.196, 3.804])
    assert (sample.pf, *sample.bounds) == pytest.approx(exact, rel=0.2)


@pytest.mark.parametrize(
    ("pf", "learned", "target_cov", "status", "interval"),
    [
        (0.2, True, 0.2, "converged", (0.05, 0.45)),
        (0.2, True, 0.05, "budget", (0.05, 0.45)),
        (0.2, False, 0.2, "budget", (0, 1)),
        (0.0, True, 0.2, "no_failure_found", (0, 1)),
    ],
)
def test_the_final_interval(pf, learned, target_cov, status, interval):
    # The bounds are half of Pf, and one and a half times it.
    mean, model = np.array([-3.0, -1, 1]), Known(np.sum)
    sample = WeightedSample(np.zeros((3, 1)), np.full(3, 0.1), mean, np.ones(3), model)
    sampled = Estimate(pf, "converged" if pf else "no_failure_found", 0.1, (0.1, 0.3))
    found = final_estimate(sampled, sample, learned, target_cov)
    assert (found.pf, found.status) == (pf, status)
    assert found.interval == pytest.approx(interval)


def test_screening_gives_the_plain_loops_answer():
    screened, plain = (
        pfbench.run("ak_mcs", "four_branch_6", n_candidates=20_000, target_cov=0.5, screening=on)
        for on in (True, False)
    )
    assert screened.status == plain.status == "converged"
    assert screened.pf == pytest.approx(plain.pf, abs=1.1 / 20_000)
    assert screened.trace["learning_value"].iloc[-1] >= 2


def test_the_pool_grows_until_the_cov_target_is_met():
    result = pfbench.run("ak_mcs", "rp22", n_candidates=1000, target_cov=0.04)
    assert result.status == "converged"
    assert result.cov <= 0.04
    assert result.pf == pytest.approx(4.21e-3, rel=0.13)


def test_the_guard_lets_ak_ss_reach_failures_that_no_candidate_shows():
    result = pfbench.run("ak_ss", "four_branch_rare", n_candidates=10_000, n_samples=20_000)
    assert result.status == "converged"
    assert result.pf == pytest.approx(1.484e-6, rel=3 * result.cov)


def test_a_pool_has_normal_tails_and_independent_coordinates():
    points = MonteCarloPool(500_000, 2, np.random.default_rng(0)).first(500_000)
    for limit in (2.0, 3.0, 3.7):
        expected = 2 * stats.norm.sf(limit) * points.size
        assert abs(np.sum(np.abs(points) > limit) - expected) < 4 * np.sqrt(expected)
    assert stats.kstest((points**2).sum(axis=1), "chi2", (2,)).pvalue > 0.01


def test_sparing_sure_points_their_deviation_keeps_the_bounds_and_the_best_points():
    rng = np.random.default_rng(0)
    points = 1.7 * rng.standard_normal((150, 2))
    model = Kriging(points, 1.5 + np.sin(2 * points).sum(axis=1), np.full(2, 0.7))
    found, expected = (
        passed(MonteCarloPool(200_000, 2, np.random.default_rng(1), on), model)
        for on in (True, False)
    )
    assert (found.pf, *found.bounds) == pytest.approx((expected.pf, *expected.bounds), rel=1e-3)
    best = [np.sort(least_u(sample))[-100:] for sample in (found, expected)]
    np.testing.assert_allclose(*best, atol=1e-6)


@pytest.mark.parametrize(
    ("dimension", "n_samples", "expected"),
    [(2, None, 100_000), (200, None, 100_000), (2_000, None, 10_000), (2_000, 500, 500)],
)
def test_the_default_final_sample_is_bounded_in_many_variables(dimension, n_samples, expected):
    sizes = []

    def mean(points):
        sizes.append(len(points))
        return points[:, 0]

    source = SubsetCandidates(dimension, np.random.default_rng(0), n_samples=n_samples)
    found = source.estimate(SimpleNamespace(surrogate=SimpleNamespace(mean=mean)))
    assert sizes == [expected]
    assert found.pf == pytest.approx(0.5, abs=2 / expected**0.5)
