"""The cheapest design that meets every check's target."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import pfbench
from benchmarks.exact_cases import variables
from pfbench import InputError
from pfbench.cli.main import main
from pfbench.suites.designs import design_instance

PLAIN = {"variables": variables("normal", x=(0, 1), y=(0, 1)), "parameters": {"a": 1, "b": 1}}
# Its beta is (a + b) / sqrt(2), so a + 2 b is least where b is.
PLANE = PLAIN | {"limit_state": "a + b - x - y"}
RANGES = ["a", "b"], [(1, 6), (1, 4)]
COMMAND = "design p.yaml --parameter a --between 1 6 --parameter b --between 1 4 --minimize a+2*b"


def cheapest(problem, target=3, **keywords):
    return pfbench.design(problem, *RANGES, target, **{"minimize": "a + 2 * b"} | keywords)


def test_the_command_meets_each_check_and_names_what_is_active(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    checks = {
        "uls": {"limit_state": "1e4 * (a + b - x - y)", "target_beta": 3},
        "sls": {"limit_state": "a - x", "target_beta": 1.5},
    }
    Path("p.yaml").write_text(json.dumps(PLAIN | {"checks": checks}))
    assert main([*COMMAND.split(), "--subject-to", "0 <= a / b <= 2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    (a, b), (uls, sls) = found["values"].values(), found["checks"].values()
    assert found["status"] == "converged" and found["n_calls"] <= 50 and a <= 2 * b
    assert found["cost"] == pytest.approx(a + 2 * b) == pytest.approx(4 * 2**0.5, rel=0.008)
    for check, beta in ((uls, (a + b) / 2**0.5), (sls, a)):
        assert check["interval"][0] < ndtr(-beta) < check["interval"][1]
        assert check["verdict"] == "meets" and beta > check["target_beta"]
    assert (uls["active"], sls["active"]) == (True, False)
    assert (found["active_bounds"], found["active_constraints"]) == ({}, ["0 <= a / b <= 2"])


def test_a_killed_search_resumes_to_the_same_design_and_pays_for_no_call_twice(tmp_path):
    calls, fatal = tmp_path / "calls", tmp_path / "fatal"
    (tmp_path / "m.py").write_text(
        f"from pathlib import Path\ndef g(x, y, a, b):\n    calls = Path({str(calls)!r})\n"
        f"    if str(calls.read_text().count('\\n')) == Path({str(fatal)!r}).read_text():\n"
        "        raise KeyboardInterrupt\n"
        "    calls.write_text(f'{calls.read_text()}{x} {y} {a} {b}\\n')\n    return a + b - x - y"
    )
    model = {"python": f"{tmp_path}/m.py:g", "costly": True, "vectorized": False}
    problem = PLAIN | {"model": model}
    calls.write_text("")
    fatal.write_text("")
    whole, paid = cheapest(problem, log=tmp_path / "whole"), calls.read_text()
    assert whole.active_bounds == {"b": "lower"} and whole.values["b"] == 1
    # The design itself has had real calls.
    rows = np.loadtxt(calls)
    own = rows[(rows[:, 2:] == list(whole.values.values())).all(axis=1)]
    assert len(rows) == whole.n_calls and len(own)
    assert (rows[:, 2:] >= 1).all() and (rows[:, 2:] <= [6, 4]).all()
    calls.write_text("")
    fatal.write_text(str(np.random.default_rng(0).integers(9, whole.n_calls)))
    with pytest.raises(KeyboardInterrupt):
        cheapest(problem, log=tmp_path / "killed")
    fatal.write_text("")
    resumed = cheapest(problem, log=tmp_path / "killed")
    assert (resumed.values, resumed.checks) == (whole.values, whole.checks)
    assert calls.read_text() == paid


def test_a_search_says_so_if_no_design_is_feasible():
    found = cheapest(PLANE | {"limit_state": "a + b - 8 - x - y"})
    assert (found.status, found.values, found.cost) == ("infeasible", None, None)
    assert found.nearest == {"a": 6, "b": 4} and "No design is feasible" in found.message
    assert found.checks["limit_state"].verdict == "fails"


def test_a_design_without_its_calls_is_not_confirmed():
    found = cheapest(PLANE, max_calls=9)
    assert found.status == "budget" and "not confirmed" in found.message
    assert found.checks["limit_state"].verdict == "undecided"


def test_a_measurement_changes_the_cheapest_design():
    found = cheapest(PLANE | {"evidence": [{"measured": "x", "value": 1, "std": 0.5}]})
    beta = (sum(found.values.values()) - 0.8) / 1.2**0.5  # x then has mean 0.8 and variance 0.2
    assert found.status == "converged" and 2.995 < beta < 3.04
    assert found.checks["limit_state"].evidence


def test_a_mode_that_shows_only_in_cheap_designs_is_found():
    problem = PLAIN | {"limit_state": "min(a + b - x, 8 * (2.2 * b - y))"}
    found = cheapest(problem, tolerance=0.03)
    a, b = found.values.values()
    assert found.status == "converged" and 2.98 < -ndtri(1 - ndtr(a + b) * ndtr(2.2 * b)) < 3.1


@pytest.mark.parametrize("number", range(8))
def test_the_closed_forms_of_generated_designs_agree_with_sampling(number):
    case = design_instance(number)
    thin = {name: 0.85 * value for name, value in case.cheapest.items()}  # where Pf can be sampled
    problem = pfbench.load_problem(case.keys, parameters=thin)
    u = np.random.default_rng(number).standard_normal((40_000, problem.inputs.dimension))
    shares = (problem.model(problem.inputs.to_physical(u)) <= 0).mean(axis=0)
    betas = [margin + problem.checks[n].target_beta for n, margin in case.margins(thin).items()]
    exact = ndtr(-np.array(betas))
    assert (np.abs(shares - exact) <= 4 * np.sqrt(exact * (1 - exact) / len(u)) + 5e-5).all()
    assert min(case.margins(case.cheapest).values()) > -1e-6


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"minimize": "a * x"}, "x is a random variable"),
        ({"minimize": "a * load"}, "y, which enters through define, is a random variable"),
        ({"minimize": "a + w"}, "w is an output of the model"),
        ({"minimize": "a + c"}, "'c'"),
        ({"minimize": "3"}, "the same for every design"),
        ({"minimize": "log(a - 2)"}, "is not finite at"),
        ({"minimize": len}, "should be the text of an expression"),
        ({"minimize": None}, "Give a cost"),
        ({"subject_to": "a <= y"}, "y is a random variable"),
        ({"subject_to": "a - b"}, "write a comparison"),
        ({"subject_to": "a == b"}, "put its formula under define"),
        ({"subject_to": ["a >= 2 * b", "b >= 3.5"]}, "No design in these ranges keeps a >= 2 * b"),
        ({"target": None}, "needs a target"),
    ],
)
def test_a_bad_request_names_its_cause_before_any_call(keywords, words):
    model = {"python": lambda x, y: pytest.fail("called"), "outputs": ["w"]}
    problem = PLAIN | {"define": {"load": "2 * y"}, "model": model}
    with pytest.raises(InputError, match=re.escape(words)):
        cheapest(problem | {"limit_state": "a + b - w - load"}, **keywords)


def test_checks_take_no_other_target_and_need_a_cost():
    problem = PLAIN | {"checks": {"uls": {"limit_state": "a + b - x - y", "target_beta": 3}}}
    with pytest.raises(InputError, match="has its own target_beta"):
        cheapest(problem)
    with pytest.raises(InputError, match='--minimize "a"'):
        pfbench.design(problem, "a", (1, 6))
