"""The clients and examples in R and Octave themselves. .ci/check_languages runs this file."""

import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from command_support import NORMAL, PLANE, left_in

import pfbench

EXAMPLES = Path(__file__).parents[2] / "examples"
ENTRIES = ["r/directional.yaml", "octave/wide_sampling.yaml"]
LANGUAGES = {
    "R": (
        ["Rscript", "my method.R"],
        'source(file.path(Sys.getenv("PFBENCH_CLIENTS"), "pfbench.R")); task <- pfbench_start()',
    ),
    "Octave": (
        ["octave-cli", "--quiet", "--no-init-file", "--no-history", "method.m"],
        "addpath(getenv('PFBENCH_CLIENTS')); task = pfbench.start();",
    ),
}
pytestmark = pytest.mark.parametrize("language", LANGUAGES)


@pytest.fixture
def run(language, tmp_path):
    def run(problem=PLANE, seed=0, *, R, Octave, **settings):
        words, start = LANGUAGES[language]
        script = tmp_path / words[-1]
        script.write_text(f"{start}\n{R if language == 'R' else Octave}\n", encoding="utf-8")
        return pfbench.run({"command": [*words[:-1], script]}, problem, seed, **settings)

    return run


def twin(model, settings, rng):
    """Fixed points whose coordinates need all 17 digits, in batches of 1, 2, 3 and 4."""
    model.keep_design()
    for n in range(1, 5):
        g = model((np.arange(1, n * model.dimension + 1).reshape(n, -1) - 2) / 7)
        model.record(1e-20 * n, last=float(g[-1]))
    return pfbench.Estimate(1e-20 / 3, "converged", 0.1, (0, 0.25), 'A "quote"')


@pytest.mark.parametrize(("size", "max_calls"), [(1, 100), (2, 100), (91, 5)])
def test_the_same_algorithm_gives_the_same_digits(run, size, max_calls):
    problem = {"variables": {"x": NORMAL | {"size": size}}, "limit_state": "sin(sum(x)) - 0.1"}
    theirs = run(
        problem,
        max_calls=max_calls,
        R="""
        pfbench_keep_design()
        for (n in 1:4) {
          cat("chatter without a newline"); message("a warning")
          g <- pfbench_evaluate(matrix((seq_len(n * task$dimension) - 2) / 7, n, byrow = TRUE))
          if (is.null(g)) quit()
          pfbench_record(1e-20 * n, last = g[n])
        }
        pfbench_result(1e-20 / 3, "converged", cov = 0.1, interval = c(0, 0.25),
                       message = 'A "quote"')""",
        Octave="""
        pfbench.keep_design();
        for n = 1:4
          fprintf('chatter without a newline'); warning('a warning');
          g = pfbench.evaluate(reshape(((1:n * task.dimension) - 2) / 7, [], n).');
          if isempty(g), return, end
          pfbench.record(1e-20 * n, 'last', g(n));
        end
        pfbench.result(1e-20 / 3, 'converged', 'cov', 0.1, 'interval', [0 0.25], ...
                       'message', 'A "quote"');""",
    )
    ours = pfbench.run(twin, problem, max_calls=max_calls)
    for name in ("pf", "cov", "interval", "status", "message", "n_calls", "trace_rows"):
        assert repr(getattr(theirs, name)) == repr(getattr(ours, name)), name
    assert theirs.design.equals(ours.design)


def test_components_and_failed_calls(run):
    def model(x, y):
        return {"a": math.nan if x > 5 else 1 - x, "b": 2 - y}

    problem = {
        "variables": PLANE["variables"],
        "model": {"python": model, "vectorized": False, "on_error": "skip"},
        "components": ["a", "b"],
        "system": "series",
    }
    details = run(
        problem,
        R="""
        u <- rbind(c(3, 1), c(0, 4), c(9, 0))
        found <- list(all = pfbench_evaluate(u, "all"), lone = pfbench_evaluate(u[1, ], 2))
        pfbench_result(NA, "budget", details = c(found, list(g = pfbench_evaluate(u))))""",
        Octave="""
        u = [3 1; 0 4; 9 0];
        found = struct('all', pfbench.evaluate(u, 'all'), 'lone', pfbench.evaluate(u(1, :), 2));
        found.g = pfbench.evaluate(u);
        pfbench.result(NaN, 'budget', 'details', found);""",
    ).details
    assert details["all"] == [[-2, 1], [1, -2], [None, None]]
    assert (details["lone"], details["g"]) == (1, [-2, -2, None])


def test_settings_and_a_large_seed(run):
    settings = {"text": 'a "b", {c}: \\ σ', "sizes": [1, 2.5], "on": True, "inner": {"tol": 1e-3}}
    details = run(
        seed=10**10,
        R='pfbench_result(NA, "budget", details = c(task$settings, seed = task$seed))',
        Octave="""task.settings.seed = task.seed;
        pfbench.result(NaN, 'budget', 'details', task.settings);""",
        **settings,
    ).details
    assert details == settings | {"seed": 10**10 % 2**31}


def test_an_error_in_the_script_is_shown(run, tmp_path):
    with pytest.raises(pfbench.MethodError, match=r"exit status 1.*no such toolbox"):
        run(R='stop("no such toolbox")', Octave="error('no such toolbox')")
    with pytest.raises(pfbench.MethodError, match="not finite"):
        run(R="pfbench_evaluate(c(0, NaN))", Octave="pfbench.evaluate([0 NaN]);")
    assert not left_in(tmp_path)


def test_the_example_keeps_the_contract_and_is_right_in_a_study(language, tmp_path):
    entry = ENTRIES[list(LANGUAGES).index(language)]
    assert pfbench.check_method(EXAMPLES / entry).passed
    copied = shutil.copytree((EXAMPLES / entry).parent, tmp_path / "my study")
    before = {path.name for path in copied.iterdir()}
    keys = yaml.safe_load((EXAMPLES / entry).read_text())
    study = {"repetitions": 3, "problems": ["rp22"], "methods": [keys]}
    (copied / "s.yaml").write_text(yaml.safe_dump(study))
    command = [sys.executable, "-m", "pfbench", "study", "my study/s.yaml", "--cores", "1"]
    subprocess.run(command, cwd=tmp_path, check=True)
    runs = pfbench.load_results(tmp_path / "results" / "s").runs
    errors = abs(runs.pf / pfbench.load_problem("rp22").reference.pf - 1)
    assert runs.pf.nunique() == 3 and (errors < 4 * runs["cov"]).all(), runs
    assert {path.name for path in copied.iterdir()} == before | {"s.yaml"}
