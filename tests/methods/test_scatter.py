"""Stochastic simulators: seeds and unordered records, against closed forms."""

import sys

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

import pfbench
from pfbench.stochastic.residuals import Residuals
from pfbench.suites.scattered import FAMILIES, margin, scattered_pf, scattered_problem

NORMAL, SEED = {"distribution": "normal", "mean": 0, "std": 1}, {"distribution": "seed"}
MODELS = """
import numpy as np

def scatter(seed):
    draws = [np.random.default_rng(one).standard_normal() for one in np.ravel(seed)]
    return np.reshape(draws, np.shape(seed))

def plain(x, seed):
    return 2.8 - 0.8 * x - 0.6 * scatter(seed)

def ratio(x, seed):
    return 1e9 * np.expm1(1.2 * plain(x, seed))

def pass_or_fail(x, seed):
    return np.sign(plain(x, seed))

def coded(x, seed):
    g = plain(x, seed)
    return np.where(g < -0.3, -1e6 * np.exp(x), g)

def steep(x, seed):
    return {"gentle": plain(x, seed) + 2, "steep": 1e3 * plain(-x, seed)}

def both(x, seed):
    return {"ultimate": plain(x, seed), "service": plain(x, seed) - 1.3}
"""


@pytest.fixture
def simulator(tmp_path):
    (tmp_path / "models.py").write_text(MODELS)

    def keys(function="plain", **model):
        model = {"python": f"{tmp_path / 'models.py'}:{function}", **model}
        return {"variables": {"x": NORMAL, "seed": SEED}, "model": model}

    return keys


def holds(result, pf):
    return result.interval[0] <= pf <= result.interval[1]


def records(count, **keys):
    return {"distribution": "discrete", "values": list(range(count)), "ordered": False, **keys}


@pytest.mark.parametrize("family", FAMILIES)
def test_a_generated_problem_has_the_pf_of_its_model(family):
    keys, _ = scattered_problem(family, 0)
    keys["model"] = {"python": keys["model"]["python"]}
    problem, size = pfbench.load_problem(keys), 20_000
    x = problem.inputs.to_physical(
        np.random.default_rng(0).standard_normal((size, problem.inputs.dimension))
    )
    g = margin(x[:, 1:], x[:, 0], **keys["parameters"] | {"intensity": 2.0})
    pf = scattered_pf(keys, 2.0)
    assert abs(np.mean(~(g > 0)) - pf) < 4 * np.sqrt(pf / size)


@pytest.mark.parametrize("family", ["varying", "heavy", "collapse", "alone", "few_records"])
def test_auto_learns_the_scatter(family):
    keys, pf = scattered_problem(family, 2)
    result = pfbench.run("auto", keys, max_calls=600)
    assert holds(result, pf)
    assert result.pf > pf / 3 and result.interval[1] < 6 * pf


@pytest.mark.parametrize("function", ["ratio", "pass_or_fail", "coded"])
def test_only_the_sign_of_the_response_matters(simulator, function):
    result = pfbench.run("auto", simulator(function), max_calls=500)
    assert holds(result, ndtr(-2.8))
    assert result.interval[1] < 5 * ndtr(-2.8)


def test_a_steep_component_is_not_hidden(simulator):
    problem = simulator("steep", outputs=["gentle", "steep"])
    problem |= {"components": {"a": "gentle", "b": "steep"}, "system": "series"}
    result = pfbench.run("auto", problem, max_calls=500)
    assert holds(result, ndtr(-2.8))
    assert result.interval[1] < 4 * ndtr(-2.8)


def test_the_seed_gets_its_share_of_alpha_and_no_design_value(simulator):
    result = pfbench.run("auto", simulator())
    table = result.sensitivities
    assert table["alpha"].abs().tolist() == pytest.approx([0.8, 0.6], abs=0.07)
    assert np.isnan(table.loc["seed", "design_value"])
    assert result.details["scatter"]["std"] == pytest.approx(0.6, rel=0.15)
    assert result.settings["max_calls"] == 1000


@pytest.mark.parametrize("tail", [stats.norm(), stats.t(3), stats.gumbel_l()])
def test_the_versions_of_a_tail_cover_it_beyond_the_sample(tail):
    rng, level, held = np.random.default_rng(0), np.full((200, 1), tail.ppf(1e-4)), 0
    for _ in range(30):
        low, high = np.quantile(Residuals(tail.rvs(800, rng), 200, rng).cdf(level), [0.025, 0.975])
        held += low <= 1e-4 <= high
    assert held >= 26


def test_meets_takes_enough_realisations_and_fails_does_not(simulator):
    assert pfbench.run("auto", simulator(), target_beta=4.5).n_calls < 300
    few = pfbench.run("auto", simulator(), target_beta=2.2, max_calls=130)
    assert few.verdict == "undecided"
    assert pfbench.run("auto", simulator(), target_beta=2.0).verdict == "meets"


def test_records_alone_give_the_exact_share():
    variables = {"record": records(4, probabilities=[0.001, 0.5, 0.002, 0.497])}
    problem = {"variables": variables, "limit_state": "abs(record - 2) - 0.5"}
    result = pfbench.run("auto", problem)
    assert (result.status, result.pf) == ("converged", pytest.approx(0.002))
    assert result.n_calls <= 8  # the initial design


def test_a_rare_record_is_met():
    variables = {"x": NORMAL, "record": records(3, probabilities=[0.6, 0.001, 0.399])}
    problem = {"variables": variables, "limit_state": "5 * abs(record - 1) - x"}
    result = pfbench.run("auto", problem, max_calls=300)
    assert holds(result, 0.0005)
    assert result.details["scatter"]["worst_records"][0]["record"] == 1


def test_checks_share_their_realisations(simulator):
    checks = {
        "uls": {"limit_state": "ultimate", "target_beta": 3.8},
        "sls": {"limit_state": "service", "target_beta": 0.8},
    }
    result = pfbench.run(
        "auto", simulator("both", outputs=["ultimate", "service"]) | {"checks": checks}
    )
    assert [one.verdict for one in result.checks.values()] == ["fails", "meets"]
    assert holds(result.checks["sls"], ndtr(-1.5))


def test_with_evidence_auto_points_to_a_sampler(simulator):
    result = pfbench.run("auto", simulator() | {"evidence": [{"observed": "x < 1"}]})
    assert result.status == "declined"
    assert "ss or mcs" in result.message


def test_design_gives_the_fragility_curve():
    keys, _ = scattered_problem("normal", 2)
    found = pfbench.design(keys, "intensity", (0.5, 8), target_beta=2.0, max_calls=650)
    assert scattered_pf(keys, found.interval[0]) < ndtr(-2) < scattered_pf(keys, found.interval[1])
    low, high = found.fragility.median_interval
    assert scattered_pf(keys, low) < 0.5 < scattered_pf(keys, high) < 0.65
    slope = ndtri(scattered_pf(keys, found.fragility.median / 2)) / np.log(0.5)
    assert found.fragility.dispersion == pytest.approx(1 / slope, rel=0.15)


@pytest.mark.parametrize(
    "method", ["form", "sorm", "is", "line_sampling", "ak_mcs", "ak_is", "alr", "rsm", "gpss"]
)
def test_methods_that_follow_the_response_decline_without_a_call(simulator, method):
    result = pfbench.run(method, simulator())
    assert (result.status, result.n_calls) == ("declined", 0)
    assert "Use auto" in result.message


def test_a_sampler_samples_the_seed():
    keys, pf = scattered_problem("skewed", 3)
    assert holds(pfbench.run("ss", keys), pf)


def test_a_run_that_is_cut_off_resumes_to_the_same_result(simulator, tmp_path):
    problem = simulator(costly=True)
    whole = pfbench.run("auto", problem, log=tmp_path / "whole", max_calls=200)
    pfbench.run("auto", problem, log=tmp_path / "cut", max_calls=97)
    resumed = pfbench.run("auto", problem, log=tmp_path / "cut", max_calls=200)
    assert (resumed.pf, resumed.interval) == (whole.pf, whole.interval)
    assert resumed.details["n_replayed"] == 97


def test_a_solver_gets_whole_numbers(tmp_path):
    script = "import sys; print(int(sys.argv[1]) * int(sys.argv[2]) + len(sys.argv[3]) - 2.5)"
    command = [sys.executable, "-S", "-c", script, "{{seed}}", "{{record}}", "{{record:03d}}"]
    problem = {"variables": {"seed": SEED, "record": records(3)}, "model": {"command": command}}
    result = pfbench.run("mcs", problem, log=tmp_path, max_calls=4)
    assert (result.n_calls, result.pf) == (4, 0)


@pytest.mark.parametrize(
    ("variable", "more", "message"),
    [
        (SEED | {"lower": 1}, {}, "a seed takes no parameters"),
        (NORMAL | {"ordered": False}, {}, "for a discrete variable"),
        (records(3, maximum_of=2), {}, "needs values that have an order"),
        (SEED, {"correlation": [["x", "s", 0.3]]}, "no order"),
    ],
)
def test_what_needs_an_order_is_refused(variable, more, message):
    with pytest.raises(pfbench.InputError, match=message):
        pfbench.load_problem(
            {"variables": {"x": NORMAL, "s": variable}, "limit_state": "x", **more}
        )
