"""With many or thin failure regions, a sampling method is right or says that it is not."""

import numpy as np
import pytest
from contract_support import assert_right, problem
from scipy import stats
from scipy.special import ndtr

import pfbench
from pfbench.estimators.design_point import DesignPoint
from pfbench.estimators.lines import line_origins, line_probabilities

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def planes(betas, dimension):
    """One response that fails beyond any of several orthogonal planes, and its exact Pf."""
    axes = np.linalg.qr(np.random.default_rng(0).standard_normal((dimension, len(betas))))[0]
    union = problem(size=dimension, model=lambda x: (betas - x @ axes).min(axis=1))
    return union, 1 - ndtr(betas).prod()


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("method", ["is", "line_sampling"])
def test_more_regions_than_searches_never_meet_a_target(method, seed):
    union, pf = planes(np.full(50, 5.0), 50)
    result = pfbench.run(method, union, seed, target_beta=-stats.norm.ppf(0.9 * pf))
    assert (result.status, result.interval, result.verdict) == ("budget", (0, 1), "undecided")
    assert "Use ss" in result.message and result.n_calls < 100_000


@pytest.mark.parametrize(("count", "dimension"), [(12, 30), (2, 400)])
def test_importance_sampling_finds_every_design_point(count, dimension):
    union, pf = planes(np.full(count, 4.2), dimension)
    result = pfbench.run("is", union)
    assert_right(result, pf)
    assert len(result.details["centres"]) == count


def test_a_sample_that_cannot_be_checked_does_not_converge():
    corner = problem("max(2.5 - x, 2.5 - y)")
    whole = pfbench.run("is", corner, target_cov=0.2)
    assert_right(whole, ndtr(-2.5) ** 2)
    short = pfbench.run("is", corner, target_cov=0.2, max_calls=whole.n_calls - 1000)
    assert (short.status, short.interval) == ("budget", (0, 1)) and "max_calls" in short.message


def test_ice_seldom_converges_without_a_region_that_it_lost():
    union, pf = planes(np.array([3.5, 3.8, 4, 4, 4.1, 4.1]), 40)
    runs = [pfbench.run("ice", union, seed, target_cov=0.1, max_calls=40_000) for seed in range(8)]
    assert sum(run.interval[0] <= pf <= run.interval[1] for run in runs) >= 7


def test_sis_gives_up_a_mixture_whose_moves_are_refused():
    union, pf = planes(np.full(40, 4.5), 40)
    results = [pfbench.run("sis", union, seed) for seed in range(6)]
    assert np.mean([result.pf for result in results]) == pytest.approx(pf, rel=0.3)
    assert all(result.trace["level"].tolist().count(0) == 2 for result in results)


@pytest.mark.parametrize("start", [-np.inf, 2.0])
def test_tested_lines_are_unbiased_however_many_roots_they_have(start):
    def rippled(t):
        return 3.5 - t + 1.5 * np.sin(7 * t)

    t = np.arange(max(start, -3), 9, 1e-4)
    exact = stats.norm.pdf(t)[rippled(t) <= 0].sum() * 1e-4
    lines = np.zeros((20_000, 2)), DesignPoint(np.array([1.0, 0]), 2.5), np.full(20_000, start)
    found = line_probabilities(lambda u: rippled(u[:, 0]), *lines, 1e-3, np.random.default_rng(0))
    assert found.n_surprises and found.probabilities.mean() == pytest.approx(exact, rel=0.05)


def test_widened_lines_have_the_weights_of_a_standard_normal_sample():
    plane = DesignPoint(np.eye(5)[0], 3.0)
    origins, weights = line_origins(100_000, plane, True, np.random.default_rng(0))
    assert weights.mean() == pytest.approx(1, abs=0.01) and not origins[:, 0].any()
    assert weights @ (origins[:, 1] > 3.5) / 100_000 == pytest.approx(ndtr(-3.5), rel=0.15)


def test_line_sampling_is_right_on_rastrigin():
    result = pfbench.run("line_sampling", "rastrigin", target_cov=0.1, min_lines=60)
    assert_right(result, 0.07298)
    assert result.pf == pytest.approx(0.07298, rel=0.25)


def test_lines_keep_their_direction_where_the_origin_fails():
    result = pfbench.run("line_sampling", problem("x + y"))
    assert result.pf == pytest.approx(0.5) and not result.details["turns"]


@pytest.mark.parametrize("method", ["form", "sorm"])
def test_an_approximation_gives_no_verdict(method):
    for target in (-8, 2, 8):
        result = pfbench.run(method, problem("3 - x"), target_beta=target)
        assert (result.interval, result.verdict) == ((0, 1), "undecided")


def test_form_returns_no_plane_that_its_own_calls_refute():
    result = pfbench.run("form", "rastrigin")  # The first root has the origin on its failing side.
    assert result.status == "declined" or result.pf < 0.5


def test_form_looks_again_after_a_very_distant_design_point():
    result = pfbench.run("form", problem("min(0.1 * (8 - x), 3 - y)"))
    assert result.beta == pytest.approx(3, abs=1e-3)
