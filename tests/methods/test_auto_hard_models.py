"""auto on noise, breakdowns, jumps and many variables, against closed forms."""

import math
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import chi2, norm

import pfbench
from pfbench.estimators.without_surrogate import estimate_without_surrogate
from pfbench.parts import KrigingFitter
from pfbench.surrogates.classifier import ClassifierFitter, _propagate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
XY, PF = {"x": NORMAL, "y": NORMAL}, norm.sf(3)


@pytest.fixture(autouse=True)
def quick_logs(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def margin(x, y):
    return 3 - 0.8 * x - 0.6 * y


def run(model, on_error=None, variables=XY, **options):
    if on_error:
        model = {"python": model, "costly": True, "vectorized": False, "on_error": on_error}
    key = "limit_state" if isinstance(model, str) else "model"
    return pfbench.run("auto", {"variables": variables, key: model}, **options)


def assert_holds(result, pf, most_calls):
    assert result.status == "converged", result.message
    assert result.interval[0] <= pf <= result.interval[1] < 1.3 * result.interval[0]
    assert result.n_calls <= most_calls


def test_noise_is_measured_and_left_out_of_pf():
    result = run(lambda x, y: margin(x, y) + 0.07 * np.sqrt(2) * np.sin(1e7 * (x + 3 * y)))
    assert_holds(result, PF, 200)
    assert result.details["noise"] == pytest.approx(0.07, rel=0.3) and "noise" in result.message


@pytest.mark.parametrize("seed", range(2))
def test_rounding_is_left_out_of_pf(seed):
    """With the rounding, Pf would be 38 % higher."""
    result = run(lambda x, y: 0.2 * np.round(margin(x, y) / 0.2), seed=seed)
    assert_holds(result, PF, 200)
    assert result.details["noise"] == pytest.approx(0.2 / 12**0.5, rel=0.4)


def test_slight_noise_seldom_goes_unnoticed():
    def noisy(x, y):
        return margin(x, y) + 0.03 * np.sqrt(2) * np.sin(1e7 * (x + 3 * y))

    results = [run(noisy, seed=seed, max_calls=45) for seed in range(6)]
    assert sum(one.interval[0] <= PF <= one.interval[1] for one in results) >= 5
    assert np.median([one.details["noise"] for one in results]) > 0.01


def test_ripples_are_not_taken_for_noise():
    result = run("3 - x + 0.3 * sin(6 * y)")
    y = np.linspace(-8, 8, 4001)
    assert_holds(result, np.trapezoid(norm.pdf(y) * norm.sf(3 + 0.3 * np.sin(6 * y)), y), 100)
    assert not result.details["noise"]


def test_a_nugget_recovers_the_noise_and_the_response_without_it():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((200, 2))
    clean = np.sin(points[:, 0]) + points[:, 1]
    kriging = KrigingFitter(noisy=True, restricted=True)(points, clean + rng.normal(0, 0.1, 200))
    assert kriging.process_std * kriging.factors.nugget**0.5 == pytest.approx(0.1, rel=0.15)
    assert np.std(kriging.mean(points) - clean) < 0.04


def test_a_solver_that_diverges_at_failure_costs_few_calls_and_no_value_is_made_up():
    result = run(lambda x, y: g if (g := margin(x, y)) > 0 else math.nan, "failure")
    assert_holds(result, PF, 40)
    assert result.design.g.isna().sum() == result.details["n_failed_calls"] > 0


@pytest.mark.parametrize("seed", [0, 1, 5])
def test_a_solver_that_diverges_shortly_before_failure_moves_the_boundary(seed):
    result = run(lambda x, y: g if (g := margin(x, y)) > 0.06 else math.nan, "failure", seed=seed)
    assert_holds(result, norm.sf(2.94), 70)


def test_a_jump_upwards_to_a_steeper_regime_is_followed():
    result = run("where(y > 2.2, 5 * (2.4 - x), 4.1 - x)")
    assert_holds(result, norm.sf(2.2) * norm.sf(2.4) + norm.cdf(2.2) * norm.sf(4.1), 100)


@pytest.mark.parametrize("seed", [0, 5, 8])
def test_breakdowns_of_which_the_response_gives_no_warning_are_a_mode_of_their_own(seed):
    """A bar whose solver diverges once it yields, as in OpenSees. Pf is by quadrature."""
    variables = {
        "R": {"distribution": "lognormal", "mean": 300, "std": 30},
        "F": {"distribution": "gumbel", "mean": 150, "std": 25},
    }

    def bar(**values):
        return 1.5 - values["F"] / 200 if values["F"] < values["R"] else math.nan

    assert_holds(run(bar, "failure", variables, seed=seed), 7.889e-4, 100)


def test_reused_breakdowns_are_still_failures_without_a_value():
    def model(x, y):
        return margin(x, y) if margin(x, y) > 0 else math.nan

    first, again = run(model, "failure"), run(model, "failure", reuse=True, seed=1)
    assert_holds(again, PF, first.n_calls // 2)


def test_a_run_stops_early_if_calls_are_left_out_where_failure_is_expected():
    result = run(lambda x, y: g if (g := margin(x, y)) > 0 else math.nan, "skip")
    assert result.status == "budget" and result.n_calls < 60
    assert "where failure is expected" in result.message
    assert result.interval[0] <= PF <= result.interval[1]


def test_a_region_where_calls_are_left_out_widens_the_interval():
    result = run(lambda x, y: margin(x, y) if math.hypot(x, y) < 4.5 else math.nan, "skip")
    assert 0.5 < result.details["undefined"] / chi2.sf(4.5**2, 2) < 4
    assert result.interval[0] < PF < PF + chi2.sf(4.5**2, 2) < result.interval[1] < 1.4 * PF


@pytest.mark.parametrize("on_error", [None, "stop"])
def test_a_model_that_is_undefined_far_out_does_not_end_the_run(on_error):
    def model(x, y):
        if np.any(np.hypot(x, y) > 4.9):
            raise ValueError("negative stiffness")
        return margin(x, y)

    result = run(model, on_error)
    assert_holds(result, PF, 60)
    assert result.design.g.isna().any() and "left out" in result.message


def test_a_probe_that_failed_is_not_repeated_close_by():
    result = run(lambda x, y: np.where(np.hypot(x, y) < 4.9, margin(x, y), np.nan))
    failed = np.stack(result.design.u[result.design.g.isna()])
    assert pdist(failed).min(initial=np.inf) > 1


def test_a_model_that_is_undefined_where_it_matters_is_still_an_error():
    with pytest.raises(pfbench.ModelError, match="returned nan"):
        run(lambda x, y: np.where(x < 3.6, 3.6 - x, np.nan))


@pytest.mark.parametrize("size", [2, 6, 20])
def test_probes_stay_within_a_radius_that_could_matter(size):
    result = run(f"3 - sum(x) / sqrt({size})", variables={"x": NORMAL | {"size": size}})
    probes = np.stack(result.design.u[result.design.iteration > 0])
    assert chi2.sf((probes**2).sum(axis=1).max(), size) > 1e-4 * PF


@pytest.mark.parametrize("failed", [-1, 0])
def test_a_pass_or_fail_response_is_learned_by_classification(failed):
    result = run(f"where(3 - 0.8 * x - 0.6 * y > 0, 1, {failed})")
    assert_holds(result, PF, 70)
    assert "classification" in result.message


@pytest.mark.parametrize("seed", range(3))
def test_a_jump_behind_a_variable_that_seems_to_do_nothing_is_found(seed):
    result = run("where(y < -2.5, 1.5 - x, 4 - x)", seed=seed, max_calls=70)
    pf = norm.sf(2.5) * norm.sf(1.5) + norm.cdf(2.5) * norm.sf(4)
    assert result.pf == pytest.approx(pf, rel=0.15)
    assert result.interval[0] <= pf <= result.interval[1]
    assert "jump" in result.message


@pytest.mark.parametrize("seed", [1, 5])
def test_a_shallow_component_that_turns_steep_is_not_missed(seed):
    assert pfbench.run("auto", "rp110", seed).pf == pytest.approx(3.196e-5, rel=0.1)


def test_the_evidence_of_two_labels_is_an_orthant_probability():
    correlation = np.array([[1, 0.6], [0.6, 1]])
    evidence = _propagate(correlation, 0.0, np.array([1.0, -1.0]), np.zeros((2, 2)))[0]
    assert np.exp(evidence) == pytest.approx(0.25 - np.arcsin(0.6) / (2 * np.pi), rel=0.02)


@settings(max_examples=5)
@given(st.integers(0, 1000), st.integers(1, 4))
def test_the_classifier_keeps_its_labels_and_learns_a_plane(seed, dimension):
    rng = np.random.default_rng(seed)
    points, new = 2 * rng.standard_normal((2, 80, dimension))
    normal = rng.standard_normal(dimension)
    normal /= np.linalg.norm(normal)
    fitted = ClassifierFitter(dimension)(points, points @ normal > 1)
    assert ((fitted.mean(points) <= 0) == (points @ normal > 1)).all()
    assert np.mean((fitted.excursion(new) > 0.5) == (new @ normal > 1)) > 0.85


def test_a_coarse_surrogate_in_many_variables_has_its_error_measured():
    variables = {"x": NORMAL | {"size": 16}}
    result = run(
        "6 - sqrt(sum((x - 0.3)**2)) + 0.2 * sin(9 * x[0] * x[1] * x[2])",
        None,
        variables,
        max_calls=130,
    )
    points = np.random.default_rng(0).standard_normal((500_000, 16))
    waves = 0.2 * np.sin(9 * points[:, :3].prod(axis=1))
    pf = np.mean(6 - np.linalg.norm(points - 0.3, axis=1) + waves <= 0)
    assert "measured" in result.message
    assert pf / 1.7 < result.interval[0] < pf < result.interval[1] < 1.7 * pf


def test_thousands_of_variables_get_advice_at_once_or_else_the_model_itself():
    variables = {"x": NORMAL | {"size": 1000}}
    early = run("2 - sum(x) / sqrt(1000)", variables=variables)
    assert (early.n_calls, early.status) == (0, "budget") and "max_calls of 1,500" in early.message
    late = run("2 - sum(x) / sqrt(1000)", variables=variables, max_calls=5000)
    assert late.interval[0] < norm.sf(2) < late.interval[1] < 2 * late.interval[0]


def test_without_a_surrogate_a_few_planes_are_covered_by_importance_sampling():
    variables = {"x": NORMAL | {"size": 30}}
    problem = pfbench.load_problem({"variables": variables, "limit_state": "3.5 - abs(x[0])"})
    model = pfbench.Evaluator(problem, max_calls=2500)
    found = estimate_without_surrogate(model, 0.05, np.random.default_rng(0), "")
    assert "importance sampling" in found.message and found.cov < 0.12
    assert found.pf == pytest.approx(2 * norm.sf(3.5), rel=2 * found.cov)


def test_a_ratio_of_positive_normal_variables_is_learned_in_logarithms():
    variables = {name: {"distribution": "normal", "mean": 1, "std": 0.15} for name in "abc"}
    result = run("2.6 - a / (b * c)", variables=variables)
    b, c = 1 + 0.15 * np.array(np.meshgrid(*[nodes := np.linspace(-6, 6, 241)] * 2))
    weights = np.outer(*[norm.pdf(nodes) * 0.05] * 2)
    exact = np.sum(weights * norm.sf(2.6 * b * c, 1, 0.15))
    assert result.status == "converged" and result.interval[0] < exact < result.interval[1]
    assert "logarithmic" in result.trace_rows[-1]["surrogate"] and result.n_calls < 25


def test_a_model_that_is_undefined_below_zero_has_that_region_placed_exactly():
    def g(r, s):
        with np.errstate(invalid="ignore"):
            return np.sqrt(r) - s

    variables = {
        "r": {"distribution": "normal", "mean": 1, "std": 0.25},
        "s": {"distribution": "normal", "mean": 0.4, "std": 0.06},
    }
    results = (pfbench.run("auto", {"variables": variables, "model": g}, seed) for seed in range(8))
    met = [one for one in results if one.design.g.isna().any()]  # Some runs never go there.
    r = np.linspace(0, 1, 2001)
    defined = np.trapezoid(norm.pdf(r, 1, 0.25) * norm.sf(np.sqrt(r), 0.4, 0.06), r)
    # The region's probability comes from a small sample.
    assert all(0.4 < one.details["undefined"] / norm.sf(4) < 2.5 for one in met) and met
    assert all(one.interval[0] < defined < defined + norm.sf(4) < one.interval[1] for one in met)


@pytest.mark.parametrize("sides", [1, 2])
def test_one_gradient_covers_every_instant_of_a_stationary_sequence(sides):
    def g(z):
        return 4.5 - (np.abs(z) if sides == 2 else z).max(axis=1)

    problem = {"variables": {"z": NORMAL | {"size": 600}}, "model": g}
    result = pfbench.run("auto", problem, 0, max_calls=5_000)
    exact = 1 - (1 - sides * norm.sf(4.5)) ** 600
    assert "importance sampling" in result.message and result.cov < 0.1
    assert result.pf == pytest.approx(exact, rel=3 * result.cov)


@pytest.mark.parametrize(("name", "instance"), [("breakdown_2d", 35), ("breakdown_5d", 36)])
def test_a_breakdown_beside_failures_with_values_is_followed_to_its_own_boundary(name, instance):
    problem = pfbench.load_problem(name, instance=instance)
    assert_holds(pfbench.run("auto", problem, instance), problem.reference.pf, 150)
