"""Parameter studies: an entry's grid as rows, columns and figures."""

import sys

import pandas as pd
import pytest
from study_support import computed, problem, run_steps, write_study

from pfbench import InputError, draw
from pfbench.cli.main import main
from pfbench.study.loading import load_study
from pfbench.study.tables import read_summary

# Its calls and its estimate are known functions of its settings.
KNOBS = """
from pathlib import Path
from typing import Any

import numpy as np
from pfbench import Estimate, MethodSettings


class Settings(MethodSettings):
    n: int = 4
    bias: float = 0.0
    tolerance: Any = None
    cost: Any = None
    kernel: dict[str, Any] = {{}}
    {fields}


def estimate(model, settings, rng):
    with (Path(__file__).parents[1] / "computed.txt").open("a") as notes:
        notes.write("knobs\\n")
    model(np.zeros((settings.n, model.dimension)))
    return Estimate(0.1 * (1 + settings.bias), "converged", cov=0.1)
"""
COMMAND = """
import json, sys
n = json.loads(input())["settings"]["pool"]
print(json.dumps({"evaluate": [[0, 0]] * n}))
input()
print(json.dumps({"result": {"pf": 0.1, "status": "converged", "cov": 0.1}}))
"""
KNOWN = problem("p", reference={"pf": 0.1, "source": "set"})


def add_knobs(folder, fields=""):
    (folder / "methods").mkdir(exist_ok=True)
    (folder / "methods" / "knobs.py").write_text(KNOBS.format(fields=fields))


@pytest.fixture
def folder(tmp_path):
    add_knobs(tmp_path)
    return tmp_path


def loaded(folder, *entries, **keys):
    return load_study(write_study(folder, methods=list(entries), **keys))


def test_each_combination_is_a_row_with_its_settings_and_a_dot_in_the_figures(folder, capsys):
    entry = {"name": "knobs", "grid": {"n": [100, 10], "bias": [0.02, 0.5]}}
    keys = {"problems": [KNOWN], "repetitions": 2}
    results = run_steps(folder, methods=[entry, {"name": "plain", "method": "knobs"}], **keys)
    rows = results.summary[:4]
    assert list(rows.method[:2]) == ["knobs (n=100, bias=0.02)", "knobs (n=100, bias=0.5)"]
    assert list(rows.n) == list(rows.n_calls_mean) == [100, 100, 10, 10]
    assert list(rows.bias) == pytest.approx(list(rows.rel_error))
    assert results.summary.loc[4, ["n", "bias"]].isna().all()
    assert list(pd.read_csv(results.folder / "summary.csv").bias[:4]) == list(rows.bias)

    calls, _ = draw(results, "grid_n").axes
    assert calls.lines[0].get_xydata().tolist() == [[10, 10], [100, 100]]
    _, error = draw(results, "grid_bias", width="single").axes
    assert list(error.lines[0].get_ydata()) == pytest.approx([0.02, 0.5])

    for chosen, count in (("knobs", 4), ("plain,knobs (n=10, bias=0.5)", 2)):
        assert main(["compare", str(results.folder), "--methods", chosen, "--format", "csv"]) == 0
        assert len(capsys.readouterr().out.splitlines()) == 1 + count
    computed(folder)
    entry["grid"]["n"].append(5)
    run_steps(folder, methods=[entry], **keys)
    assert len(computed(folder)) == 2 * 2


def test_values_of_every_kind_stay_apart_and_spoil_no_column(folder):
    odd = [None, "null", True, 1, "1", [1, 2], {"a": 1}, "$x$", "", "a\nb"]
    entries = [
        {"name": "odd", "method": "knobs", "grid": {"tolerance": odd}},
        {"name": "flag", "method": "knobs", "grid": {"cost": [True, False], "n": ["7"]}},
        {
            "name": "nested",
            "method": "knobs",
            "kernel": {"nu": 2},
            "grid": {"kernel": {"k": ["a"]}},
        },
    ]
    results = run_steps(folder, methods=entries, problems=[KNOWN], repetitions=1)
    summary = results.summary
    assert set(summary.tolerance) == {0.1}
    assert summary.setting_tolerance.nunique() == len(odd)
    assert list(summary.cost.dropna()) == [True, False] and set(summary.n.dropna()) == {7}
    assert list(summary["kernel.k"].dropna()) == ["a"]
    assert results.info["cases"][-1]["settings"]["kernel"] == {"nu": 2, "k": "a"}
    assert len(read_summary(results.folder / "summary.csv")) == len(summary)
    assert len(draw(results, "grid_tolerance").axes[0].get_xticks()) == len(odd)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"grid": {"n": 5}}, "grid.n: should be a list"),
        ({"grid": {"n": []}}, "grid.n: should be a list"),
        ({"grid": [1, 2]}, "grid: should be a mapping"),
        ({"grid": {"bias": [1, 1.0]}}, r"knobs \(bias=1\) comes twice"),
        ({"grid": {"n": [3, "3"]}}, "comes twice"),
        ({"grid": {"n": [1, 2]}, "n": 3}, "also gives `n`"),
        ({"grid": {"n": [1, 2]}, "settings": {"n": 3}}, "also gives `n`"),
        ({"grid": {"n": [1, 2]}, "per_problem": {"p": {"n": 3}}}, "also gives `n`"),
        ({"grid": {"kernel.k": [1], "kernel": [{}]}}, "sets this twice"),
        ({"grid": {"bais": [1]}}, "Did you mean 'bias'"),
        ({"grid": {"n": [1, "many"]}}, r"knobs \(n=many\): n: should be"),
        ({"grid": {"n": list(range(30)), "bias": list(range(30))}}, "900 combinations"),
        ({"grid": {"n": [1, 2]}, "published": {"p": {"table": 1}}}, "belong to one row"),
        ({"name": "c", "command": ["true"], "grid": {"conda": ["a"]}}, "defines the command"),
        ({"n": 1, "settings": {"n": 3}}, "given twice"),
    ],
)
def test_a_faulty_grid_is_named(folder, keys, message):
    with pytest.raises(InputError, match=message):
        loaded(folder, {"name": "knobs"} | keys)


def test_entries_of_one_name_must_vary_different_settings(folder):
    by_n, by_bias = ({"name": "knobs", "grid": {key: [1]}} for key in ("n", "bias"))
    assert len(loaded(folder, by_n, by_bias, "knobs").methods) == 3
    with pytest.raises(InputError, match="'knobs' is used twice"):
        loaded(folder, by_n, {"name": "knobs", "bias": 1, "grid": {"n": [2]}})


def test_a_grid_of_budgets_overrides_the_studys(folder):
    study = loaded(folder, {"name": "knobs", "grid": {"max_calls": [10, 20]}}, max_calls=5)
    assert [case.settings["max_calls"] for case in study.cases] == [10, 20]


def test_a_setting_named_like_a_key_stays_a_setting(tmp_path):
    given = {"grid": [3, 4], "version": 1.5, "settings": "a", "command": "solver", "author": None}
    add_knobs(tmp_path, "; ".join(f"{key}: Any = 0" for key in given))
    [case] = loaded(tmp_path, {"name": "knobs"} | given).cases
    assert case.label == "knobs" and given.items() <= case.settings.items()


def test_a_commands_settings_can_be_varied(tmp_path):
    (tmp_path / "theirs.py").write_text(COMMAND)
    entry = {"name": "theirs", "command": [sys.executable, "theirs.py"], "settings": {"pool2": 0}}
    results = run_steps(tmp_path, methods=[entry | {"grid": {"pool": [2, 3]}}], repetitions=1)
    assert list(results.summary.pool) == list(results.summary.n_calls_mean) == [2, 3]
