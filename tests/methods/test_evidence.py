"""Updated failure probabilities, against quadrature and closed forms."""

import pickle

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import norm

import pfbench
from pfbench.method import load_method
from pfbench.study.instances import rotated
from pfbench.suites.evidence import KINDS, evidence_problem

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
SEEN = {
    "event": ({"observed": "a < 1"}, lambda a: a < 1),
    "measurement": ({"measured": "a", "value": 1, "std": 0.5}, lambda a: norm.pdf(1, a, 0.5)),
    "likelihood": ({"likelihood": "Phi(-a) / 2"}, lambda a: ndtr(-a) / 2),
}


def problem(*evidence, beta=3.0, **keys):
    variables, limit_state = {"a": NORMAL, "b": NORMAL}, f"{beta} - (a + b) / sqrt(2)"
    return {"variables": variables, "limit_state": limit_state, "evidence": list(evidence)} | keys


def solver(a, b):
    return (a + b) / np.sqrt(2), 1.0 * a


def on_outputs(entry, beta=3.0, **model):
    """The same problem, in which the evidence knows a only as the solver's output y."""
    renamed = {k: v.replace("a", "y") if isinstance(v, str) else v for k, v in entry.items()}
    model = {"python": solver, "outputs": ["s", "y"]} | model
    return problem(renamed, model=model, limit_state=f"{beta} - s")


def exact(likelihood, beta=3.0, mean=0.0):
    """The updated Pf, the probability of the evidence, and the updated mean and std of a."""
    a = np.linspace(-9, 9, 36_000)
    weights = norm.pdf(a, mean) * likelihood(a) * (a[1] - a[0])
    centre = np.average(a, weights=weights)
    std = np.sqrt(np.average((a - centre) ** 2, weights=weights))
    return np.average(ndtr(a - beta * np.sqrt(2)), weights=weights), weights.sum(), centre, std


def holds(result, pf):
    """Within four standard errors, which no seed should miss."""
    return result.status == "converged" and abs(np.log(result.pf / pf)) < 4 * result.cov


@pytest.mark.parametrize("kind", SEEN)
@pytest.mark.parametrize("where", [problem, on_outputs])
@pytest.mark.parametrize(("method", "settings"), [("mcs", {}), ("ss", {"n_samples": 3000})])
def test_samplers_give_the_whole_update(method, settings, where, kind):
    entry, likelihood = SEEN[kind]
    pf, probability, mean, std = exact(likelihood, beta=1.5)
    result = pfbench.run(method, where(entry, beta=1.5), **settings)
    stated = result.details["evidence"]
    assert holds(result, pf) and result.cov < 0.2
    assert stated["probability"] == pytest.approx(probability, rel=0.08)
    assert stated["is_density"] == (kind == "measurement") and not stated["warning"]
    assert stated["prior_pf"] == pytest.approx(ndtr(-1.5), rel=0.3)
    updated = stated["variables"]["a"]
    assert (updated["mean"], updated["std"]) == pytest.approx((mean, std), abs=0.07)


@pytest.mark.parametrize("kind", SEEN)
def test_auto_learns_evidence_on_outputs(kind):
    entry, likelihood = SEEN[kind]
    pf, probability, mean, _ = exact(likelihood)
    result = pfbench.run("auto", on_outputs(entry))
    stated = result.details["evidence"]
    assert holds(result, pf) and result.cov < 0.03 and result.n_calls < 30
    assert stated["probability"] == pytest.approx(probability, rel=0.03)
    assert stated["prior_pf"] == pytest.approx(ndtr(-3), rel=0.05)
    assert stated["variables"]["a"]["mean"] == pytest.approx(mean, abs=0.03)


def test_the_intervals_of_subset_simulation_hold():
    seen = {"observed": "a < 1"}, {"measured": "a", "value": 0.5, "std": 0.3}
    loaded = pfbench.load_problem(problem(*seen, beta=2.5))
    pf = exact(lambda a: (a < 1) * norm.pdf(0.5, a, 0.3), beta=2.5)[0]
    runs = [pfbench.run("ss", loaded, seed, n_samples=2000) for seed in range(20)]
    assert sum(run.interval[0] <= pf <= run.interval[1] for run in runs) >= 17
    assert np.mean([run.pf for run in runs]) == pytest.approx(pf, rel=0.15)


def test_the_sensitivities_are_the_updated_ones():
    entry, likelihood = SEEN["event"]
    result = pickle.loads(pickle.dumps(pfbench.run("auto", problem(entry))))
    betas = [-ndtri(exact(likelihood, mean=mean)[0]) for mean in (-0.01, 0.01)]
    table = result.sensitivities
    assert table.dbeta_dmean["a"] == pytest.approx(np.diff(betas)[0] / 0.02, abs=0.015)
    # The most probable failure lies in the corner of the limit state and the evidence.
    assert list(table.design_value) == pytest.approx([1, 3 * np.sqrt(2) - 1], abs=0.01)
    assert result.curve.empty and "regions" not in result.details


def test_rare_evidence_moves_the_failure_region_and_is_warned_of():
    result = pfbench.run("auto", problem({"observed": "a < -5.5"}, beta=-1.5))
    assert holds(result, exact(lambda a: a < -5.5, beta=-1.5)[0])
    assert result.details["evidence"]["probability"] == pytest.approx(ndtr(-5.5), rel=0.03)
    assert "all but impossible" in result.message


def test_a_sharp_measurement_is_no_surprise():
    result = pfbench.run("ss", problem({"measured": "a - b", "value": 1, "std": 1e-5}))
    assert holds(result, ndtr(-3)) and not result.message
    far = pfbench.run("ss", problem({"measured": "a", "value": 5, "std": 0.1}), n_samples=500)
    assert "all but impossible" in far.message


def curved(entry):
    return problem(entry, variables=dict.fromkeys("abc", NORMAL), limit_state="3 - c")


def test_auto_follows_a_thin_curved_ridge():
    result = pfbench.run("auto", curved({"measured": "a + 0.1 * b**2", "value": 1, "std": 1e-4}))
    assert holds(result, ndtr(-3))


def test_chains_that_are_stuck_give_no_verdict():
    keys = curved({"likelihood": "exp(-((a + 0.1 * b**2 - 1) / 1e-4)**2)"})
    result = pfbench.run("ss", keys, n_samples=2000, target_beta=3.1)
    assert (result.status, result.verdict, result.interval) == ("budget", "undecided", (0, 1))


def test_a_state_to_which_no_margin_leads_is_found():
    states = {
        "distribution": "discrete",
        "values": [1, 2, 3],
        "probabilities": [0.6, 0.39999, 1e-5],
    }
    keys = problem({"observed": "k == 3"}, variables={"a": NORMAL, "k": states})
    result = pfbench.run("ss", keys | {"limit_state": "5 - k - a"}, n_samples=2000)
    assert holds(result, ndtr(-2))
    assert result.details["evidence"]["probability"] == pytest.approx(1e-5, rel=0.2)


def test_the_verdict_is_the_updated_one():
    worse = problem({"measured": "a", "value": 2.5, "std": 0.3})
    assert pfbench.run("auto", worse, target_beta=2.8).verdict == "fails"
    better = problem({"observed": "a < 0"})
    assert pfbench.run("auto", better, target_beta=3.5).verdict == "meets"


def test_each_check_is_updated():
    keys = on_outputs(SEEN["measurement"][0])
    del keys["limit_state"]
    keys["checks"] = {f"at {b}": {"limit_state": f"{b} - s", "target_beta": 1} for b in (2, 3)}
    for method, settings in ("auto", {}), ("ss", {"n_samples": 2000}):
        checks = pfbench.run(method, keys, **settings).checks
        for beta in (2, 3):
            assert holds(checks[f"at {beta}"], exact(SEEN["measurement"][1], beta)[0])


def test_a_rotated_instance_keeps_the_updated_pf():
    entry, likelihood = SEEN["measurement"]
    method, turned = rotated(load_method("ss"), pfbench.load_problem(problem(entry)), seed=1)
    result = pfbench.run(method, turned, n_samples=3000)
    assert holds(result, exact(likelihood)[0])
    assert result.details["evidence"]["variables"]["a"]["mean"] == pytest.approx(0.8, abs=0.05)


def test_other_methods_decline():
    def own(model, settings, rng):
        return pfbench.Estimate(0.1, "converged")

    for method in ("form", "ak_mcs", own):
        result = pfbench.run(method, problem({"observed": "a < 1"}))
        assert (result.status, result.n_calls) == ("declined", 0) and "evidence" in result.message


def collapsing(a, b):
    if (a + b) / np.sqrt(2) > 1.5:
        raise RuntimeError("no convergence")
    return solver(a, b)


def test_failed_calls_without_outputs_leave_a_sampler_a_lower_bound():
    failing = {"python": collapsing, "on_error": "failure", "vectorized": False}
    keys = on_outputs({"observed": "a < 1"}, beta=1.5, **failing)
    result = pfbench.run("mcs", keys, max_calls=500, target_beta=1.9)
    assert (result.verdict, result.interval[1]) == ("undecided", 1)
    assert "only a lower bound" in result.message


@pytest.mark.parametrize("kind", KINDS)
def test_generated_references_agree_with_subset_simulation(kind):
    made = evidence_problem(kind, 0, on_outputs=False)
    result = pfbench.run("ss", made.keys, n_samples=4000)
    assert abs(np.log(result.pf / made.pf)) < 3 * result.cov
    assert result.details["evidence"]["probability"] == pytest.approx(made.probability, rel=0.4)


def test_impossible_evidence_on_an_output_is_named():
    keys = on_outputs({"observed": "a > 40"})
    keys["evidence"].insert(0, {"observed": "b < 1"})
    with pytest.raises(pfbench.InputError, match=r": evidence 2 .* is impossible, by the surrog"):
        pfbench.run("auto", keys, tuning={"fruitless_calls": 1})


def test_a_sharp_oblique_measurement_in_many_variables():
    keys = problem({"measured": "sum(x[:15])", "value": 0, "std": 0.01})
    keys |= {"variables": {"x": NORMAL | {"size": 30}}, "limit_state": "2 - sum(x) / sqrt(30)"}
    assert holds(pfbench.run("ss", keys, n_samples=1000), ndtr(-2 * np.sqrt(2)))
