"""`check_method` passes a sound method, and names the rule that a faulty one breaks."""

import os
import random
import sys

import numpy as np
import pytest

import pfbench
from pfbench.cli.main import main

SOUND = """
import numpy as np
from pfbench import Estimate

def estimate(model, settings, rng):
    g = np.empty(0)
    for _ in range(4):
        g = np.r_[g, model(rng.standard_normal((100, model.dimension)))]
        pf = float(np.mean(g[~np.isnan(g)] <= 0))
        model.record(pf)
    return Estimate(pf, "converged", np.sqrt((1 - pf) / len(g) / pf) if pf else np.nan)
"""
GUARDED = """
inner = estimate
def estimate(model, settings, rng):
    try:
        return inner(model, settings, rng)
    except {}:
        return Estimate(0.3, "converged")
"""
FAULTS = {
    "the result is right and whole": SOUND.replace("<= 0", "> 0"),
    "the seed alone decides a run": SOUND.replace("rng.", "np.random."),
    "a budget only ends a run": SOUND + GUARDED.format("Exception"),
    "an error of the model ends the run": SOUND + GUARDED.format("RuntimeError"),
    "an interrupted run resumes": SOUND + GUARDED.format("KeyboardInterrupt"),
}
# Its answer is fixed, so that the test leaves nothing to chance where the command has no seed.
COMMAND = """
import json, random
task = json.loads(input())
random.seed({})
u = [[random.gauss(0, 1) for _ in range(task["dimension"])] for _ in range(300)]
print(json.dumps(dict(evaluate=u)))
if "g" in json.loads(input()):
    print(json.dumps(dict(result=dict(pf=0.02, status="converged", cov=0.4))))
"""


@pytest.fixture(autouse=True)
def _quick(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    monkeypatch.setattr("pfbench.models.interrupts._AFTER_FAILURE", 0.0)


@pytest.fixture
def _rules_alone(monkeypatch):
    monkeypatch.setattr("pfbench.contract.checking.HARD_CASES", ())


def saved(folder, text):
    (folder / "mine.py").write_text(text)
    return "mine.py"


def named(report, outcome):
    return [check.name for check in report.checks if check.outcome == outcome]


def test_a_sound_method_passes_and_nothing_is_left_changed(tmp_path):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    report = pfbench.check_method(saved(tmp_path, SOUND))
    assert report and len(named(report, "passed")) > 15
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002
    assert [path.name for path in tmp_path.iterdir()] == ["mine.py"]


@pytest.mark.usefixtures("_rules_alone")
@pytest.mark.parametrize("rule", FAULTS)
def test_a_broken_rule_is_named(tmp_path, rule):
    with pytest.raises(pfbench.ContractError, match=f"failed +{rule}"):
        pfbench.check_method(saved(tmp_path, FAULTS[rule]))


@pytest.mark.usefixtures("_rules_alone")
def test_first_steps_that_depend_on_the_budget(tmp_path):
    method = saved(
        tmp_path, SOUND.replace("    g = np.e", "    rng.random(model.max_calls); g = np.e")
    )
    assert named(pfbench.check_method(method, raises=False), "failed") == [
        "a budget only ends a run"
    ]


@pytest.mark.usefixtures("_rules_alone")
@pytest.mark.parametrize(
    ("seed", "outcome", "check"),
    [
        ("task['seed']", "passed", "an interrupted run resumes"),
        ("None", "failed", "the seed alone decides a run"),
        ("1", "warning", "another seed gives another run"),
    ],
)
def test_a_command(tmp_path, seed, outcome, check):
    entry = {"command": [sys.executable, "-S", saved(tmp_path, COMMAND.format(seed))]}
    report = pfbench.check_method(entry, raises=False)
    assert check in named(report, outcome)
    assert report.passed == (outcome != "failed")


@pytest.mark.usefixtures("_rules_alone")
def test_the_command_line(tmp_path, capsys):
    assert main(["check", saved(tmp_path, SOUND), "--contract", "--set", "max_calls=500"]) == 0
    assert "mine keeps the contract" in capsys.readouterr().out
    assert main(["check", "mine.py", "--contract", "--set", "max_call=500"]) == 2
    assert (
        main(["check", saved(tmp_path, SOUND.replace("range(4)", "range(n)")), "--contract"]) == 1
    )
    assert "NameError in mine.py, line 7" in capsys.readouterr().out
