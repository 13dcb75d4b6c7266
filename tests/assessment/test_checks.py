"""Several checks of one model, against closed forms."""

import json
import pickle
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.special import ndtr

import pfbench
from pfbench.assessment.checks import governing, governing_sentence
from pfbench.cli.main import main
from pfbench.problems.checks import check_alone

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
BETAS = {"sls": 2.0, "uls": 3.5}
CHECKS = {
    "sls": {"limit_state": "2 - a", "target_beta": 1.5},
    "uls": {"limit_state": "k - b", "target_beta": 3.8},
}


@pytest.fixture(autouse=True)
def _in_an_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PFBENCH_LOGS", raising=False)


def solver_problem(**keys):
    """Its calls are written to calls.txt, and the one named in stop.txt is interrupted."""
    Path("m.py").write_text(
        "from pathlib import Path\n"
        "def respond(x, y):\n"
        "    calls, stop = Path('calls.txt'), Path('stop.txt')\n"
        "    if stop.exists() and len(calls.read_text().split()) == int(stop.read_text()):\n"
        "        raise KeyboardInterrupt\n"
        "    calls.write_text(f'{calls.read_text()} {x},{y}')\n"
        "    return x, 0.6 * x + 0.8 * y\n"
    )
    Path("calls.txt").write_text("")
    model = {"python": "m.py:respond", "outputs": ["a", "b"], "costly": True, "vectorized": False}
    stated = {"variables": {"x": NORMAL, "y": NORMAL}, "parameters": {"k": 3.5}, "model": model}
    Path("p.yaml").write_text(yaml.safe_dump(stated | {"checks": CHECKS} | keys))
    return "p.yaml"


def calls():
    return Path("calls.txt").read_text().split()


def holds(check, beta):
    return check.interval[0] <= ndtr(-beta) <= check.interval[1]


def test_auto_shares_its_calls_and_an_interrupted_run_resumes_to_the_same_result():
    problem = pfbench.load_problem(solver_problem())
    result = pfbench.run("auto", problem, log="whole")
    assert result.n_calls == len(calls()) == len(set(calls()))
    assert all(holds(result.checks[name], beta) for name, beta in BETAS.items())
    assert [check.verdict for check in result.checks.values()] == ["meets", "fails"]
    assert (result.verdict, result.governing, result.pf) == (
        "fails",
        "uls",
        result.checks["uls"].pf,
    )
    assert pickle.loads(pickle.dumps(result)).checks["sls"].pf == result.checks["sls"].pf

    first = calls()
    Path("calls.txt").write_text("")
    Path("stop.txt").write_text(str(result.n_calls - 1))
    with pytest.raises(KeyboardInterrupt):
        pfbench.run("auto", problem, log="parts")
    Path("stop.txt").unlink()
    resumed = pfbench.run("auto", problem, log="parts")
    assert calls() == first
    assert [(c.pf, c.interval) for c in resumed.checks.values()] == [
        (c.pf, c.interval) for c in result.checks.values()
    ]


def test_the_json_has_each_check_with_its_sensitivities_at_the_target(capsys):
    load = {"distribution": "normal", "mean": 10, "std": 1, "characteristic": 12}
    checks = {
        "sls": {"limit_state": "12 - S", "target_beta": 1.5},
        "uls": {
            "components": {"left": "k + x", "right": "k + 0.2 - x", "a": "13.4 - S", "b": "1 - x"},
            "system": "min(left, right, max(a, -b))",
            "target_beta": 2,
        },
    }
    keys = {"variables": {"x": NORMAL, "S": load}, "parameters": {"k": 9}, "checks": checks}
    Path("p.yaml").write_text(yaml.safe_dump(keys))
    command = "run p.yaml --json --sensitivities --parameters k=3.2 --set stop_at_verdict=false"
    assert main(command.split()) == 0
    found = json.loads(capsys.readouterr().out)
    sls, uls = found["checks"].values()
    assert (found["verdict"], found["governing"], sls["verdict"]) == ("meets", "sls", "meets")
    exact = ndtr(-3.2) + ndtr(-3.4) + ndtr(-3.4) * ndtr(1)
    assert (sls["pf"], uls["pf"]) == pytest.approx((ndtr(-2), exact), rel=0.05)
    assert [one["component"] for one in uls["details"]["regions"]] == ["left", "right", "a and -b"]
    [row] = [row for row in sls["sensitivities"] if row["variable"] == "S"]
    assert (row["design_value"], row["target_design_value"]) == pytest.approx((12, 11.5), abs=0.01)
    assert row["target_partial_factor"] == pytest.approx(11.5 / 12, abs=1e-3)


def test_a_call_for_one_check_reopens_another():
    """Only where the second check fails does the first one's response show its other mode."""
    checks = {
        "first": {"limit_state": "min(5 - x, 8 * (2.5 - y))", "target_beta": 3.8},
        "second": {"limit_state": "3 - y", "target_beta": 2},
    }
    problem = pfbench.load_problem({"variables": {"x": NORMAL, "y": NORMAL}, "checks": checks})
    blind = {"tuning": {"probes": False}, "seed": 0}
    points = np.random.default_rng(0).uniform(-1, 1, (8, 2))
    known = points, problem.model(points)
    alone = pfbench.run(
        "auto",
        check_alone(problem, "first"),
        known=(points, known[1][:, 0]),
        target_beta=3.8,
        **blind,
    )
    together = pfbench.run("auto", problem, known=known, **blind)
    assert (alone.verdict, together.checks["first"].verdict) == ("meets", "fails")
    assert together.details["n_known"] == 8


def test_a_check_that_the_others_calls_surprise_must_pass_all_its_own_tests():
    """The first check's probes graze a steep mode of the second, which a smooth fit hides."""
    a, b, c = [
        [0.4391, 0.32, 0.0945, -0.8342],
        [-0.0185, 0.4397, -0.85, -0.2894],
        [-0.6437, -0.4366, -0.6235, -0.0796],
    ]
    checks = {
        "first": {"limit_state": "4.3 - a @ x", "target_beta": 3.8},
        "second": {"limit_state": "min(3.6 - b @ x, 4.45 * (2.8 - c @ x))", "target_beta": 3},
    }
    keys = {"variables": {"x": NORMAL | {"size": 4}}, "parameters": {"a": a, "b": b, "c": c}}
    result = pfbench.run("auto", keys | {"checks": checks}, seed=1, max_calls=24)
    assert result.checks["second"].verdict != "meets"


def test_other_methods_take_the_checks_in_turn_within_one_budget():
    problem = pfbench.load_problem(solver_problem())
    result = pfbench.run("form", problem)
    assert {name: check.beta for name, check in result.checks.items()} == pytest.approx(BETAS)
    assert result.n_calls == len(calls()) == len(set(calls()))
    assert result.n_calls < sum(check.n_calls for check in result.checks.values())
    short = pfbench.run("form", problem, max_calls=5, log="short")
    assert (short.status, short.verdict) == ("budget", "undecided") and short.n_calls <= 5


def test_evidence_on_an_output_updates_every_check():
    checks = {
        name: {"limit_state": f"{k} - a", "target_beta": 2} for name, k in [("p", 1), ("q", 2)]
    }
    model = {"python": lambda x: x, "outputs": ["a"]}
    keys = {"variables": {"x": NORMAL}, "model": model, "checks": checks}
    problem = pfbench.load_problem(keys | {"evidence": [{"observed": "a > 0"}]})
    found = pfbench.run("mcs", problem).checks
    assert (found["p"].pf, found["q"].pf) == pytest.approx(2 * ndtr([-1, -2]), rel=0.15)
    declined = pfbench.run("form", problem)
    assert (declined.status, declined.verdict, declined.n_calls) == ("declined", "undecided", 0)


def test_a_budget_that_ends_early_leaves_no_check_met():
    for max_calls in (2, 9):
        result = pfbench.run("auto", solver_problem(), max_calls=max_calls, log=f"{max_calls}")
        assert (result.status, result.n_calls) == ("budget", max_calls)
        assert "meets" not in {check.verdict for check in result.checks.values()}


def test_ask_and_tell_serve_all_checks():
    session = pfbench.AskTell("form", solver_problem())
    while not session.done:
        x, y = (points := session.ask()).T
        assert session.outputs == ["a", "b"]
        session.tell(points, np.column_stack([x, 0.6 * x + 0.8 * y]))
    assert {name: c.beta for name, c in session.result.checks.items()} == pytest.approx(BETAS)
    assert not calls()


def test_the_worst_verdict_governs_and_then_the_least_margin():
    one = pfbench.run("form", "rp22")

    def check(beta, target, verdict):
        interval = ndtr(-beta - 0.1), ndtr(-beta + 0.1)
        return replace(one, pf=ndtr(-beta), interval=interval, target_beta=target, verdict=verdict)

    checks = {"low": check(2.5, 1.5, "meets"), "near": check(4.0, 3.8, "meets")}
    assert governing_sentence(checks) == "The check near governs."
    assert "apart from rival" in governing_sentence(checks | {"rival": check(3.25, 3, "meets")})
    assert governing(checks | {"open": check(5, 3, "undecided")}) == "open"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run p.yaml --target-beta 3", "each has its own target_beta"),
        ("run p.yaml --bend 1", "has checks (sls, uls), and a bend takes one"),
        ("reference p.yaml", "has checks (sls, uls), and a reference takes one"),
        ("check study.yaml", "has checks (sls, uls), and a study takes one"),
        ("run p.yaml --known g.csv", "Say which column holds a"),
        ("run p.yaml --parameters kk=3", "kk is not under parameters. Did you mean 'k'?"),
        ("run p.yaml --parameters x=3", "It is a random variable"),
        ("run p.yaml --parameters k=3,5", "decimal point"),
        ("run p.yaml --parameters k", "write KEY=VALUE"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_call(command, message, capsys):
    solver_problem()
    Path("study.yaml").write_text("problems: [p.yaml]\nmethods: [form]")
    Path("g.csv").write_text("x,y,g\n0,0,1\n")
    assert main(shlex.split(command)) == 2
    assert message in capsys.readouterr().err
    assert not calls()


def test_another_parameter_drops_the_reference_and_is_the_problem_as_if_written_so():
    stated = pfbench.load_problem("four_branch_6")
    name, value = next(iter(stated.definition["parameters"].items()))
    assert pfbench.load_problem(stated, parameters={name: value}).reference == stated.reference
    changed = pfbench.load_problem(stated, parameters={name: value + 1})
    written = pfbench.load_problem({"base": "four_branch_6", "parameters": {name: value + 1}})
    assert (changed.reference, changed.fingerprint) == (None, written.fingerprint)
