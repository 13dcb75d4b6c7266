import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import pfbench
from pfbench.estimators.mixture import Mixture
from pfbench.estimators.weighted import Integrals, WeightedSample
from pfbench.goals.precision import Precision, unconfirmed
from pfbench.learning.survey import Survey
from pfbench.parts import Design
from pfbench.surrogates.axes import likeliest_axes
from pfbench.surrogates.branches import find_branches
from pfbench.surrogates.fitting import KrigingFitter, ScalePrior
from pfbench.surrogates.kriging import Kriging
from pfbench.surrogates.trends import linear
from pfbench.surrogates.warps import (
    Asinh,
    Identity,
    Logarithm,
    SafetyFactor,
    TrainingData,
    likeliest_warp,
)

STANDARD = {"distribution": "normal", "mean": 0, "std": 1}


def run(limit_state, size=2, extra=None, **settings):
    problem = {"variables": {"x": STANDARD | {"size": size}}, "limit_state": limit_state}
    return pfbench.run("auto", problem | (extra or {}), **settings)


def assert_holds(result, pf):
    assert result.status == "converged"
    assert result.interval[0] <= pf <= result.interval[1]
    assert result.interval[1] - result.interval[0] <= 0.11 * pf
    assert result.details["sampling_cov"] < 0.01


@pytest.mark.parametrize(("beta", "size"), [(0.0, 1), (6.0, 1), (6.0, 10), (3.0, 100)])
def test_planes_across_the_range_of_pf_and_dimension(beta, size):
    result = run(f"{beta} - sum(x) / sqrt({size})", size)
    assert_holds(result, stats.norm.sf(beta))
    assert result.n_calls <= size + 20


def test_regions_have_their_closed_form_shares_and_points():
    result = run("min(3 - x[0], 2 * (3.2 + x[0]))", size=3)
    near, far = stats.norm.sf([3, 3.2])
    assert_holds(result, near + far)
    first, second = result.details["regions"]
    assert first["share"] == pytest.approx(near / (near + far), abs=0.04)
    assert list(first["point"].values()) == pytest.approx([3, 0, 0], abs=0.1)
    assert second["beta"] == pytest.approx(3.2, abs=0.05)
    assert result.details["importance"]["x[0]"] > 0.98


def test_importance_is_near_forms_factors_and_ignores_the_order_of_correlated_variables():
    shares = run("4 - 0.8 * x[0] - 0.6 * x[1]", size=3).details["importance"]
    assert list(shares.values()) == pytest.approx([0.64, 0.36, 0], abs=0.02)
    correlated = {"correlation": [["x[0]", "x[1]", 0.6]]}
    shares = run("6 - x[0] - x[1]", extra=correlated).details["importance"]
    assert list(shares.values()) == pytest.approx([0.5, 0.5], abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_a_steep_mode_that_the_first_design_hardly_shows_is_found(seed):
    result = run("min(4 - x[0], 6 * (4 - x[1]))", size=3, seed=seed)
    assert_holds(result, 2 * stats.norm.sf(4))


def test_a_short_budget_gives_a_wide_interval_that_holds():
    result = pfbench.run("auto", "rastrigin_rare", max_calls=25)
    assert result.status == "budget"
    assert result.interval[0] <= 3.2e-5 <= result.interval[1]
    assert result.interval[1] > 3 * result.interval[0]


def test_a_very_safe_structure_is_not_said_to_have_hit_a_limit():
    variables = {
        "F": {"distribution": "gumbel", "mean": 10000, "cov": 0.15},
        "h": {"distribution": "normal", "mean": 105, "std": 2.5},
        "fy": {"distribution": "lognormal", "mean": 355, "cov": 0.07},
    }
    result = pfbench.run("auto", {"variables": variables, "limit_state": "3 * fy - 200 * F / h^2"})
    assert result.status == "no_failure_found" and "Pf is below 1e-13" in result.message


class Plane:
    """A posterior under which failure is x >= beta, with beta known to within `std`."""

    noise, has_boundary, is_smooth, is_censored = 0.0, False, True, False

    def __init__(self, beta, std):
        self.beta, self.std = beta, std

    def level(self, points):
        return self.beta - points[:, 0]

    def residuals(self, points, responses):
        return (responses - self.level(points)) / self.std

    def is_defined(self, points):
        return np.ones(len(points), dtype=bool)

    def predict(self, points):
        return self.beta - points[:, 0], np.full(len(points), self.std)

    def excursion(self, points):
        return stats.norm.sf(np.divide(*self.predict(points)))

    @property
    def parts(self):
        return [self]

    def covariance(self, points):
        return np.ones((len(points),) * 2), np.zeros(len(points))

    def on_a_grid(self):
        x = np.linspace(0, 8, 16_001)
        return WeightedSample.predicted(self, x[:, None], stats.norm.pdf(x) * (x[1] - x[0]))


def test_the_integrals_of_an_uncertain_plane_have_their_closed_forms():
    integrals = Plane(3, 0.01).on_a_grid().integrals
    assert integrals.pf == pytest.approx(stats.norm.sf(3 / np.hypot(1, 0.01)), rel=1e-4)
    # Near the plane the density is nearly constant, and Phi(-|z|) integrates to sqrt(2 / pi).
    misclassified = stats.norm.pdf(3) * 0.01 * np.sqrt(2 / np.pi)
    assert integrals.misclassified == pytest.approx(misclassified / integrals.pf, rel=0.01)


class Trial:
    """The stopping rule, with a model that fails from x = 3 and posteriors that are given to it."""

    def __init__(self, tolerance=0.05, limit_state="3 - x"):
        problem = pfbench.load_problem({"variables": {"x": STANDARD}, "limit_state": limit_state})
        self.design = Design(pfbench.Evaluator(problem, max_calls=100))
        self.design.start(np.array([[-1.0], [0.0], [1.0]]))
        self.rule = Precision(tolerance, np.random.default_rng(0))

    def wanted(self, *plane):
        survey = Survey(self.design.observations, Plane(*plane), Plane(*plane).on_a_grid())
        self.budget, points = self.rule.review(survey)
        return points


def test_an_unsure_model_is_not_put_to_the_test():
    assert Trial().wanted(3, 0.1) is None


def test_only_responses_close_to_both_sides_of_the_boundary_confirm_a_model():
    trial = Trial()
    trial.wanted(3, 0.005)
    trial.design.add(np.array([[6.0], [1.5]]))
    wanted = trial.wanted(3, 0.005)
    assert sorted(np.sign(wanted[:, 0] - 3)) == [-1, 1] and np.abs(wanted - 3).max() < 0.7
    trial.design.add(np.array([[2.9], [2.95]]))
    assert (trial.wanted(3, 0.005) > 3).tolist() == [[True]]
    trial.design.add(np.array([[3.1]]))
    assert not len(trial.wanted(3, 0.005))


def test_two_calls_must_lie_close_enough_to_show_noise():
    trial = Trial()
    trial.wanted(3, 0.005)
    trial.design.add(np.array([[2.9], [3.1]]))
    assert trial.wanted(3, 0.005)[0, 0] == pytest.approx(3.1, abs=0.06)


def test_calls_that_revise_a_model_do_not_confirm_it():
    trial = Trial()
    trial.wanted(3.05, 0.005)
    trial.design.add(np.array([[2.98], [3.02]]))
    assert len(trial.wanted(3, 0.005)) == 2


def test_earlier_calls_that_left_a_model_standing_confirm_it():
    trial = Trial()
    assert trial.wanted(3, 0.1) is None
    trial.design.add(np.array([[2.98], [3.02]]))
    assert not len(trial.wanted(3, 0.005))


def test_errors_measured_at_the_boundary_widen_the_interval():
    covs = []
    for truth in (3, 3.012):
        trial = Trial(limit_state=f"{truth} - x")
        trial.wanted(3, 0.005)
        trial.design.add(np.array([[2.9], [2.94], [3.1]]))
        assert not len(trial.wanted(3, 0.005))
        covs.append(trial.budget.cov(Integrals(1e-3, 1e-5, 1e-5, 0.0)))
    surrogate_covs = np.sqrt(np.square(covs) - trial.budget.unseen**2)
    assert surrogate_covs[1] / surrogate_covs[0] == pytest.approx(0.012 / 0.005)


@pytest.mark.parametrize("tolerance", [0.02, 0.05])
def test_the_interval_at_the_stopping_rules_limits_is_the_tolerance(tolerance):
    rule = Trial(tolerance).rule.budget()
    integrals = Integrals(1e-3, 1e-3 * rule.max_misclassified, 0.0, rule.sampling)
    assert 1.96 * rule.cov(integrals) == pytest.approx(tolerance, rel=0.02)


def test_an_unconfirmed_interval_is_wider_the_less_has_been_checked():
    integrals = Integrals(1e-3, 1e-5, 1e-5, 0.01)
    probed, unprobed = (unconfirmed(integrals, True, done).interval for done in (True, False))
    assert 0 < unprobed[0] < probed[0] < 0.8e-3 < 1.2e-3 < probed[1] < unprobed[1] < 1
    assert unconfirmed(integrals, failure_seen=False, probed=True).interval == (0, 1)


def test_batches_save_iterations():
    single, batched = (
        [pfbench.run("auto", "oscillator", seed, batch=size) for seed in range(3)]
        for size in (1, 4)
    )
    assert_holds(batched[0], 2.859e-2)
    assert sum(r.n_iterations for r in batched) <= 0.6 * sum(r.n_iterations for r in single)


@pytest.mark.parametrize(
    "warp", [Identity(), Asinh(0.3), Logarithm(-2.5), Logarithm(4.0), SafetyFactor(4.0, 5.0)]
)
def test_a_warp_keeps_zero_and_matches_its_inverse_and_slope(warp):
    values = np.linspace(-2, 3, 11)
    assert warp(np.zeros(1)) == 0
    np.testing.assert_allclose(warp.inverse(warp(values)), values, atol=1e-12)
    slopes = (warp(values + 1e-6) - warp(values - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.exp(warp.log_slope(values)), slopes, rtol=1e-6)


def test_the_pole_of_a_product_is_recovered():
    points = np.random.default_rng(0).standard_normal((15, 3))
    responses = 20 - np.exp(points.sum(axis=1))
    factors = Kriging(points, responses, np.ones(3), trend=linear).factors
    warp = likeliest_warp(factors, TrainingData(points, responses, 15.0, np.asarray))(points)
    assert warp.pole == pytest.approx(20, rel=1e-3)


def test_a_resistance_among_the_variables_is_recognised():
    points = np.random.default_rng(0).standard_normal((15, 3))
    physical = 10 * np.exp(0.3 * points)
    responses = physical[:, 1] - physical[:, 0] ** 2 / physical[:, 2]
    factors = Kriging(points, responses, np.ones(3), trend=linear).factors
    data = TrainingData(points, responses, 3.0, lambda u: 10 * np.exp(0.3 * u))
    np.testing.assert_allclose(likeliest_warp(factors, data)(points).resistance, physical[:, 1])


@pytest.mark.parametrize("sign", [1, -1])
def test_the_planes_of_a_kinked_response_are_recovered(sign):
    rng = np.random.default_rng(0)
    points, new = rng.standard_normal((2, 40, 3))

    def response(u):
        return sign * np.minimum(1 - u[:, 0], 1.5 + 2 * u[:, 1] - u[:, 2])

    branches = find_branches(points, response(points), None, rng)
    model = Kriging(points, response(points), np.ones(3), trend=branches)
    assert branches.sign == sign
    np.testing.assert_allclose(model.mean(new), response(new), atol=1e-6)


@pytest.mark.parametrize("dimension", [2, 30])
def test_mixture_weights_give_unbiased_probabilities(dimension):
    rng = np.random.default_rng(0)
    failures = rng.standard_normal((2000, dimension))
    failures[:, 0] = stats.truncnorm(5, np.inf).rvs(2000, random_state=rng)
    points, weights = Mixture.fitted(failures, np.ones(2000), rng).draw(100_000, rng)
    assert np.mean(weights * (points[:, 0] > 5)) == pytest.approx(stats.norm.sf(5), rel=0.02)


@pytest.mark.parametrize("scale", [2.0**-660, 2.0**660])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_the_scale_of_the_response_does_not_matter(scale):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    problem = {"variables": {"a": normal, "b": normal}}
    problem["limit_state"] = f"{scale!r} * min(3 - a, 2 * (3.2 + b))"
    result = pfbench.run("auto", problem)
    assert result.status == "converged"
    assert result.pf == pytest.approx(ndtr(-3) + ndtr(-3.2), rel=0.05)


def test_a_users_learning_function_chooses_autos_points():
    seen = []

    def nearest_the_limit_state(mean, std, points, design):
        seen.append(len(design))
        assert points.shape == (len(mean), 2) and (std > 0).all()
        return -np.abs(mean) / std

    limit_state = "3 - x[0] + 0.3 * sin(2 * x[1])"
    own, usual = run(limit_state, learning=nearest_the_limit_state), run(limit_state)
    y = np.linspace(-8, 8, 4001)
    assert_holds(own, np.trapezoid(stats.norm.pdf(y) * stats.norm.sf(3 + 0.3 * np.sin(2 * y)), y))
    assert not np.array_equal(own.design.u[seen[0]], usual.design.u[seen[0]])


def test_an_ablation_is_a_setting():
    whole, without = (run("3 - x[0] - x[1]", tuning={"probes": on}) for on in (True, False))
    assert without.n_calls == 8 + 2 < whole.n_calls
    with pytest.raises(pfbench.InputError, match=r"no constant 'probe'.*probes"):
        run("3 - x[0]", tuning={"probe": False})
    with pytest.raises(pfbench.InputError, match="like its default"):
        run("3 - x[0]", tuning={"averaged": 1.5})


def test_the_likeliest_axes_follow_an_oblique_ridge():
    rng = np.random.default_rng(0)
    points, direction = rng.standard_normal((40, 5)), np.array([0.8, 0.4, -0.4, 0.2, 0.0])
    responses = np.sin(1.5 * points @ direction)
    fitter = KrigingFitter("matern52", linear, restricted=True, prior=ScalePrior(2.0, 1.5))
    start = fitter(points, responses)
    _, axes, length_scales = likeliest_axes(points, responses, np.eye(5), start, fitter)
    np.testing.assert_allclose(axes.T @ axes, np.eye(5), atol=1e-10)
    assert abs(axes[:, length_scales.argmin()] @ direction) > 0.999
