"""A command's entry in a file, on the command line and in a study."""

import json
import subprocess
import sys

import pytest
import yaml
from command_support import PLANE, PYTHON, SAMPLER, entry, left_in

import pfbench
from pfbench.cli.main import main
from pfbench.method import load_method
from pfbench.study.loading import load_study
from pfbench.study.planning import make_plan
from pfbench.study.store import Store


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """It has a space in its name, and is not the working folder."""
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "their code"
    entry(folder, SAMPLER, "my method.py")
    keys = {"command": [*PYTHON, "my method.py"], "settings": {"n_batches": 2}}
    (folder / "theirs.yaml").write_text(yaml.safe_dump(keys))
    return folder


def test_an_entry_on_the_command_line(folder, capsys):
    command = ["run", "rp22", "--method", "their code/theirs.yaml", "--json"]
    assert main([*command, "--set", "n_batches=3"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert (printed["method"], printed["n_calls"]) == ("theirs", 60)
    assert main([*command, "--set", "pool=3"]) == 2
    assert "The keys are max_calls, n_batches" in capsys.readouterr().err
    assert main(["check", "their code/theirs.yaml"]) == 0
    assert "my method.py; not tracked" in capsys.readouterr().out
    (folder / "my method.py").write_text("raise SystemExit('No licence')")
    assert main(command) == 1
    assert "No licence" in capsys.readouterr().err


def test_a_python_file_may_name_a_command(folder):
    (folder / "wrapped.py").write_text(
        f"import pfbench\nCOMMAND = {[*PYTHON, 'my method.py']}\n"
        "class Settings(pfbench.MethodSettings):\n    n_batches: int = 3\n"
    )
    assert pfbench.run(folder / "wrapped.py", PLANE).n_calls == 60


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"comand": ["sh"]}, "needs the key `command`"),
        ({"command": []}, "at least 1 item"),
        ({"command": ["no_such_program"]}, "Install it on the PATH"),
        ({"command": ["sh method.R"]}, "each argument an item"),
        ({"command": ["sh", "method.R"]}, "method.R does not exist"),
        ({"command": ["their code/my method.py"]}, "interpreter before it"),
        ({"command": "sh", "timeout": 0}, "greater than 0"),
        ({"command": "sh", "timout": 5}, "Did you mean 'timeout'"),
        ({"command": "sh", "files": ["data.csv"]}, "data.csv does not exist"),
        ({"command": "sh", "settings": [1]}, "should be a mapping"),
        ({"command": "sh", "settings": {"a": float("nan")}}, "JSON cannot hold"),
        ({"command": "sh", "settings": {"a": 1}, "a": 2}, "given twice"),
        ({"command": "sh", "max_calls": 0}, "max_calls"),
    ],
)
def test_a_wrong_entry(folder, keys, words):
    with pytest.raises(pfbench.InputError, match=words):
        pfbench.run(keys, PLANE)


@pytest.mark.parametrize(
    ("command", "script", "text", "reached"),
    [
        (["Rscript", "a.R"], "a.R", 'source("lib/b.R")', "lib/b.R"),
        (["R", "--file=a.R"], "a.R", "source('lib/b.R')", "lib/b.R"),
        (["Rscript", "-e", "source('a b.R')"], "a b.R", "source('c d.R')", "c d.R"),
        (["matlab", "-batch", "a"], "a.m", "y = helper(1);", "helper.m"),
        (["octave", "a.m"], "a.m", "addpath('lib'); helper", "lib/helper.m"),
        (["sh", "-c", "julia a.jl"], "a.jl", 'include("b.jl")', "b.jl"),
    ],
)
def test_the_code_that_a_command_reaches(tmp_path, command, script, text, reached):
    (tmp_path / "lib").mkdir()
    for name in (script, reached, "unused.m", "unused.R"):
        (tmp_path / name).write_text(text if name == script else "")
    sources = load_method({"command": command}, tmp_path).command.sources()
    assert set(sources) == {tmp_path / script, tmp_path / reached}


def test_what_a_study_computes_again(folder):
    def key(**changes):
        own = {"name": "a", "command": [*PYTHON, "my method.py"], "files": ["data"]} | changes
        study = load_study(folder / "s.yaml", data={"problems": [PLANE], "methods": [own]})
        return make_plan(study, Store(folder / "results"), 1, "").keys[0]

    (folder / "data").write_text("1")
    keys = [key(), key(settings={"pool": 1}), key(command=[*PYTHON, "my method.py", "--fast"])]
    assert key(timeout=5) == keys[0]
    for name, text in {"data": "2", "my method.py": "import part", "part.py": ""}.items():
        (folder / name).write_text(text)
        keys.append(key())
    assert len(set(keys)) == len(keys)


def test_a_study_goes_on_past_commands_that_misbehave(folder):
    bad = {
        "crashes": ("1 / 0", "ZeroDivisionError"),
        "hangs": ("time.sleep(99)", "timeout of 0.3 s"),
        "wide": ("ask([[1, 2, 3]])", "wrong width"),
    }
    methods = [{"method": "theirs.yaml", "n_batches": 5}]
    methods += [entry(folder, body, f"{name}.py") for name, (body, _) in bad.items()]
    methods[2]["timeout"] = 0.3
    study = {"repetitions": 2, "problems": [PLANE], "methods": methods, "instances": "rotated"}
    (folder / "s.yaml").write_text(yaml.safe_dump(study))
    command = [sys.executable, "-m", "pfbench", "study", "their code/s.yaml", "--cores", "1"]
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    runs = pfbench.load_results("results/s").runs.set_index("method")
    assert not left_in(folder), ended.stderr
    assert runs.loc["theirs", ["status", "n_calls"]].to_numpy().tolist() == [["converged", 100]] * 2
    assert runs.loc["theirs", "at_budgets"].isna().all()
    for name, (_, words) in bad.items():
        assert all(words in message for message in runs.loc[name, "message"])
        assert set(runs.loc[name, "status"]) == {"error"}
