"""A design search shares the model's log if its parameter never reaches the solver."""

import json
from pathlib import Path

import pytest

import pfbench
from benchmarks.exact_cases import variables
from pfbench import sizing
from pfbench.evaluation.logged import LoggedModel

MODEL = {"python": "m.py:f", "costly": True, "vectorized": False}
# Each has beta = (k - 4) / 1.25.
PLACES = {
    "limit state": (
        "S - R",
        {
            "variables": variables("normal", R=(0, 1), S=(4, 0.75)),
            "model": MODEL | {"outputs": ["w"]},
            "limit_state": "1 - w / k",
        },
    ),
    "distribution": (
        "R - S",
        {"variables": variables("normal", R=("k", 1), S=(4, 0.75)), "model": MODEL},
    ),
}


@pytest.fixture(params=PLACES)
def problem(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    response, keys = PLACES[request.param]
    solver = "def f(R, S):\n    with open('calls', 'a') as file:\n        print(R, file=file)\n"
    Path("m.py").write_text(f"{solver}    return {response}\n")
    Path("p.yaml").write_text(json.dumps(keys | {"parameters": {"k": 7}}))
    return "p.yaml"


def n_paid():
    return len(Path("calls").read_text().split())


def test_a_search_and_a_run_use_each_others_calls(problem):
    first = pfbench.run("auto", problem)
    found = pfbench.design(problem, "k", (5, 10), 3, reuse=True)
    assert found.status == "converged" and found.value == pytest.approx(7.75, abs=0.03)
    assert found.run.details["log"] == first.details["log"]
    assert found.run.details["n_known"] == first.n_calls
    paid = n_paid()
    assert pfbench.design(problem, "k", (5, 10), 3, reuse=True).value == found.value
    assert n_paid() == paid
    again = pfbench.run("auto", problem, reuse=True)
    assert again.details["n_known"] == paid and again.beta == pytest.approx(2.4, abs=0.02)
    assert again.details["log"] == first.details["log"]


def test_calls_that_were_logged_with_the_parameter_are_not_paid_for_again(problem, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sizing, "design_log", lambda _, whole, log: LoggedModel(whole, log))
        separate = pfbench.design(problem, "k", (5, 10), 3, max_calls=9)
    shared = pfbench.design(problem, "k", (5, 10), 3, max_calls=9)
    assert shared.run.details["log"] != separate.run.details["log"]
    assert shared.run.details["n_replayed"] == n_paid() == 9
    assert shared.value == separate.value
