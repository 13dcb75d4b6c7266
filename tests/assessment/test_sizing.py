"""The value of a parameter that gives a target beta."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pfbench
from benchmarks.exact_cases import DESIGNS, variables
from pfbench import InputError
from pfbench.assessment.design_curve import DesignCurve
from pfbench.cli.main import main
from pfbench.evaluation.states import StateWatch
from pfbench.inputs.context import REACH, Span

# Its beta is (k - 4) / 1.25.
MARGIN = {
    "variables": variables("normal", R=(0, 1), S=(4, 0.75)),
    "parameters": {"k": 1, "v": [1, 2]},
}


def test_the_number_of_years_that_a_target_allows_and_beta_over_time():
    problem, between, target, pf = DESIGNS["years"]
    found = pfbench.design(problem | {"parameters": {"k": 1}}, "k", between, target)
    assert found.status == "converged" and found.n_calls <= 30
    assert -ndtri(pf(found.value)) == pytest.approx(target, abs=0.02)
    assert -ndtri(pf(found.interval[1])) < target < -ndtri(pf(found.interval[0]))
    curve = found.curve
    exact = -ndtri([pf(value) for value in curve.value])
    assert (curve.value.min(), curve.value.max()) == between
    assert ((curve.beta_low <= exact) & (exact <= curve.beta_high)).all()
    np.testing.assert_allclose(curve.beta, exact, atol=0.1)


def test_a_search_stays_in_its_range_counts_every_call_and_resumes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("m.py").write_text(
        "def g(R, S, k):\n    with open('calls', 'a') as file:\n"
        "        print(k, file=file)\n    return k + R - S"
    )
    model = {"python": "m.py:g", "costly": True, "vectorized": False}
    Path("p.yaml").write_text(json.dumps(MARGIN | {"model": model}))
    command = [
        "design",
        "p.yaml",
        "--parameter",
        "k",
        "--between",
        "-2",
        "10",
        "--target-beta",
        "3",
        "--json",
        "--set",
        "batch=2",
    ]
    assert main([*command, "max_calls=8"]) == 0
    assert json.loads(capsys.readouterr().out)["status"] == "budget"
    assert main(command) == 0
    found, calls = json.loads(capsys.readouterr().out), np.loadtxt("calls")
    assert found["interval"][0] < 7.75 < found["interval"][1] < found["interval"][0] + 0.1
    assert (found["n_calls"], found["details"]["n_replayed"]) == (len(calls), 8)
    assert calls.min() >= -2 and calls.max() <= 10


def test_the_mean_of_a_correlated_variable_can_be_designed():
    problem = MARGIN | {"variables": variables("normal", R=("k", 1), S=(4, 0.75))}
    problem |= {"correlation": [["R", "S", 0.375]], "limit_state": "R - S"}  # R - S then has std 1
    assert pfbench.design(problem, "k", (5, 9), 3).value == pytest.approx(7, abs=0.01)


def test_a_target_out_of_range_gets_no_value():
    found = pfbench.design(MARGIN | {"limit_state": "k + R - S"}, "k", (5, 7), 3)
    assert found.value is None and found.interval is None
    assert "beta stays below 3" in found.message
    assert found.curve.beta.max() == pytest.approx(2.4, abs=0.03)


def test_a_second_crossing_is_named():
    found = pfbench.design(MARGIN | {"limit_state": "9 - (k - 3)**2 + R - S"}, "k", (1, 5), 3)
    assert abs(found.value - 3) == pytest.approx(1.25**0.5, abs=0.02)
    assert "crosses the target near 1.8" in found.message


@pytest.mark.parametrize(
    ("name", "between", "words"),
    [
        ("K", (1, 2), "Did you mean 'k'"),
        ("v", (1, 2), "no number under parameters"),
        ("R", (1, 2), "write mean: R_mean"),
        (["k", "v"], [(1, 2), (1, 2)], "one at a time"),
        ("k", (1, 1), "two different values"),
        ("k", (1, np.inf), "two finite numbers"),
    ],
)
def test_bad_requests_name_their_cause(name, between, words):
    with pytest.raises(InputError, match=words):
        pfbench.design(MARGIN | {"limit_state": "k + R - S"}, name, between, 3)


@pytest.mark.parametrize("seed", [0, 1])
def test_a_crossing_that_the_band_does_not_support_is_not_claimed(seed):
    problem = {
        "variables": {
            "R": {"distribution": "lognormal", "mu": 0, "sigma": 0.1},
            "S": {"distribution": "lognormal", "mu": 0, "sigma": 0.3},
        },
        "parameters": {"k": 1},
        "limit_state": "R * k**2 - S",
    }
    found = pfbench.design(problem, "k", (0.1, 100), 3.8, seed)
    assert found.value == pytest.approx(np.exp(3.8 * 0.1**0.5 / 2), rel=2e-3)
    assert "crosses" not in found.message and len(found.run.details["crossings"]) == 1


def test_beta_is_not_said_to_stay_on_one_side_of_a_target_that_it_jumps_over():
    problem = MARGIN | {"limit_state": "where(k > 0.45, 9, 6) + R - S"}  # beta is 1.6, and then 4
    found = pfbench.design(problem, "k", (0, 1), 3, max_calls=25)
    assert "stays" not in found.message
    assert found.status == "budget" or found.value == pytest.approx(0.45, abs=0.05)


@pytest.mark.parametrize("target", [8, 7.3, -3])
def test_a_target_beyond_the_samples_is_refused_before_any_call(target):
    problem = MARGIN | {"model": lambda R, S, k: pytest.fail("called")}
    with pytest.raises(InputError, match=r"from -2 to 7\.2"):
        pfbench.design(problem, "k", (-10, 20), target)


def test_the_highest_target_is_found():
    found = pfbench.design(MARGIN | {"limit_state": "k + R - S"}, "k", (0, 20), 7.2)
    assert found.status == "converged" and found.interval[0] < 13 < found.interval[1]


@pytest.mark.parametrize("repeated", ["--parameter v", "--between 3 4"])
def test_a_repeated_option_is_refused(repeated, capsys):
    command = f"design rp22 --parameter k --between 1 2 {repeated} --target-beta 3"
    assert main(command.split()) == 2
    assert f"{repeated.split()[0]} is given 2 times" in capsys.readouterr().err


@pytest.mark.parametrize("on_error", ["skip", "stop"])
def test_no_value_is_claimed_where_calls_were_left_out(on_error):
    def breaks_down(x, y, k):
        return np.nan if y > 3.8 else k - x  # which is twenty times as likely as the target

    problem = {
        "variables": variables("normal", x=(0, 1), y=(0, 1)),
        "parameters": {"k": 1},
        "model": {"python": breaks_down, "vectorized": False, "on_error": on_error},
    }
    found = pfbench.design(problem, "k", (2, 7), 4.5, max_calls=35)
    assert found.run.details["n_failed_calls"] and found.status == "budget"
    assert found.interval == (2, 7) and "left out" in found.message


RARE_STATE = {
    "variables": MARGIN["variables"]
    | {"case": {"distribution": "discrete", "values": [1, 2, 3, 4, 5, 6]}},
    "parameters": {"k": 1},
    "limit_state": "k + R - S - where(case == 3, 4, 0)",
}
RARE_STATE["variables"]["case"]["probabilities"] = [0.2, 0.2, 0.001, 0.2, 0.2, 0.199]


def test_a_rare_state_in_the_middle_of_a_list_decides_the_value():
    found = pfbench.design(RARE_STATE, "k", (5, 12), 3.8)
    k = np.array([found.value, *found.curve.value])
    at_value, *exact = -ndtri(0.001 * ndtr((8 - k) / 1.25) + 0.999 * ndtr((4 - k) / 1.25))
    assert found.status == "converged" and at_value == pytest.approx(3.8, abs=0.03)
    np.testing.assert_allclose(found.curve.beta, exact, atol=0.15)


def test_no_value_is_claimed_while_a_state_that_matters_is_unmet(monkeypatch):
    monkeypatch.setattr(StateWatch, "visits", lambda self, points, pf: points[:0])
    rare = RARE_STATE | {"limit_state": "k + R - S"}
    found = pfbench.design(rare, "k", (5, 12), 3.8)
    assert found.status == "budget" and found.interval == (5, 12)
    assert "No call had case = 3" in found.message


def test_survival_as_evidence_gives_the_annual_beta_and_the_year_that_it_reaches_the_target():
    problem = {
        "variables": {"life": {"distribution": "lognormal", "mu": 3, "sigma": 0.5}},
        "parameters": {"T": 1},
        "limit_state": "life - T",
        "evidence": [{"observed": "life > T - 1"}],
    }

    def annual_beta(year):
        before, after = ndtr((3 - np.log([year - 1, year])) / 0.5)
        return -ndtri(1 - after / before)

    found = pfbench.design(problem, "T", (4, 20), 2)
    assert found.status == "converged" and found.run.details["evidence"]
    assert annual_beta(found.interval[1]) < 2 < annual_beta(found.interval[0])
    np.testing.assert_allclose(found.curve.beta, annual_beta(found.curve.value), atol=0.1)


def test_a_curve_over_an_intensity_has_its_median_and_dispersion():
    ats, span = np.linspace(-REACH, REACH, 11), Span(0.05, 2)
    pfs = ndtr(np.log(span.to_physical(ats) / 0.7) / 0.4)
    fit = DesignCurve.of(np.column_stack([ats, pfs, pfs, pfs]), span, 2).fragility()
    assert (fit.median, fit.dispersion, fit.misfit) == pytest.approx((0.7, 0.4, 0), abs=1e-9)
    for other in (pfs[::-1], pfs / 100):  # Pf falls, or stays far from its median
        assert DesignCurve.of(np.column_stack([ats, *[other] * 3]), span, 2).fragility() is None
