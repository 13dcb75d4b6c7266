"""The real Snakemake workflow, through both of its commands."""

import os
import re
import shutil
import signal
import subprocess
import time
import venv

import pandas as pd
import psutil
import pytest
import yaml
from pandas.testing import assert_frame_equal
from study_support import (
    CHECKOUT,
    add_method,
    computed,
    finish,
    numbers,
    problem,
    run_steps,
    start,
    write_study,
)

import pfbench
from pfbench.cli.main import main
from pfbench.cli.snakemake_process import run_snakemake
from pfbench.study.description import first_seed
from pfbench.study.interpreter import job_command

TABLES_ONLY = ("--until", "aggregate")
SNAKEFILE = ("--snakefile", CHECKOUT / "Snakefile")
# Stops in the third run for as long as the file `hold` exists.
HOLD = """import time
    while (here / "hold").exists() and len((here / "computed.txt").read_text().split()) == 3:
        (here / "held").write_text(str(os.getpid()))
        time.sleep(0.05)"""
MODULES = """
configfile: "study.yaml"
module first:
    snakefile: "CHECKOUT/workflow/Snakefile"
    config: config
use rule * from first as first_*
module second:
    snakefile: "CHECKOUT/workflow/Snakefile"
    config: {"problems": ["rp22"], "methods": ["mcs"], "repetitions": 1}
    prefix: "sub"
use rule * from second as second_*
rule all:
    default_target: True
    input: "results/s/summary.csv", "sub/results/study/summary.csv"
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_study_from_start_to_report(tmp_path):
    folder = tmp_path / "a folder's name"
    folder.mkdir()
    keys = {"problems": ["rp22", "rp33"], "methods": ["mcs", {"name": "ss", "n_samples": 500}]}
    write_study(folder, repetitions=50, **keys)
    output = finish(folder, "study", "study.yaml", "--cores", 2, "--repetitions", 4)
    assert "computing 16 of 16 runs" in output and "Mean Pf" in output

    results = folder / "results" / "s"
    for name in ("report.html", "summary.md", "summary.tex", "summary.parquet"):
        assert (results / name).stat().st_size
    assert (pd.read_csv(results / "summary.csv").rel_error < 0.5).all()
    runs = pd.read_parquet(results / "runs.parquet")
    assert len(pd.read_parquet(results / "traces")) == runs.n_iterations.sum()
    assert pd.read_parquet(results / "designs").empty
    last = runs.iloc[-1]
    assert pfbench.run("ss", "rp33", seed=int(last.seed), n_samples=500).pf == last.pf

    in_reverse = {key: entries[::-1] for key, entries in keys.items()}
    one_core = run_steps(tmp_path, slots=1, repetitions=4, **in_reverse)
    assert_frame_equal(numbers(runs), numbers(one_core.runs), check_exact=True)

    written = (results / "report.html").stat().st_mtime_ns
    assert "Mean Pf" in finish(folder, "study", "study.yaml", "--cores", 1, "--repetitions", 4)
    assert (results / "report.html").stat().st_mtime_ns == written

    finish(folder, "study", "study.yaml", "--repetitions", 4, "--report", "snakemake.html")
    assert "summary.csv" in (folder / "snakemake.html").read_text()

    finish(folder, "publish", "results/s")
    published = folder / "results" / "published" / "s"
    assert "pfbench study study.yaml --repetitions 4\n" in (published / "README.md").read_text()
    assert (published / "summary.csv").read_text() == (results / "summary.csv").read_text()
    finish(folder, "publish", "results/s", "--to", folder / "my table")
    assert "publish results/s --to 'my table'\n" in (folder / "my table" / "README.md").read_text()


def test_snakemake_reports_errors_and_drops_stale_rows(tmp_path):
    add_method(tmp_path, "one")
    command = (*SNAKEFILE, "--configfile", "study.yaml", "--cores", 1, *TABLES_ONLY)
    write_study(tmp_path, problems=[problem("p"), problem("bad", "log(x)")])
    output = finish(tmp_path, *command, module="snakemake")
    assert "3 of 6 runs ended with an error" in output and "returned nan" in output
    computed(tmp_path)

    write_study(tmp_path)
    finish(tmp_path, *command, module="snakemake")
    assert computed(tmp_path) == []
    results = pfbench.load_results(tmp_path / "results" / "s")
    for table in (results.runs, results.summary, results.traces, results.designs):
        assert set(table.problem) == {"p"}


@pytest.mark.parametrize("kill", [os.killpg, os.kill])
def test_a_live_study_blocks_another_and_a_killed_one_does_not(tmp_path, kill):
    add_method(tmp_path, "one", extra=HOLD)
    write_study(tmp_path, repetitions=5)
    command = ("study", "study.yaml", "--cores", 1, *TABLES_ONLY)
    hold, held = tmp_path / "hold", tmp_path / "held"
    hold.touch()
    first = start(tmp_path, *command)
    try:
        wait_for(held.exists)
        if kill is os.killpg:
            assert "still running" in finish(tmp_path, *command, status=2)
        jobs = psutil.Process(first.pid).children(recursive=True)
        kill(first.pid, signal.SIGKILL)
        first.wait()
        wait_for(lambda: not any(map(is_alive, jobs)))
    finally:
        hold.unlink()
        first.kill()
        first.communicate()
    computed(tmp_path)
    finish(tmp_path, *command)
    assert len(computed(tmp_path)) == 3
    assert list(pfbench.load_results(tmp_path / "results" / "s").runs.status) == ["converged"] * 5


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    ("module", "command"),
    [
        ("pfbench", ("study", "study.yaml")),
        ("snakemake", (*SNAKEFILE, "--configfile", "study.yaml", "--cores", 1)),
    ],
)
def test_bad_input_is_refused_before_any_job(tmp_path, module, command):
    write_study(tmp_path, methods=["mcs", {"name": "ss", "n_sample": 100}])
    output = finish(tmp_path, *command, module=module, status=2)
    assert "study.yaml: methods[1]" in output and "Did you mean 'n_samples'?" in output
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize("options", [(), TABLES_ONLY])
def test_an_edit_is_noticed_without_snakemakes_own_records(tmp_path, options):
    add_method(tmp_path, "one")
    write_study(tmp_path)
    finish(tmp_path, "study", "study.yaml", "-c", "1", *options)
    before = pfbench.load_results(tmp_path / "results" / "s").runs.pf
    shutil.rmtree(tmp_path / ".snakemake")
    (tmp_path / "methods" / "one_helper.py").write_text("SCALE = 0.5\n")
    finish(tmp_path, "study", "study.yaml", "-c", "1", *options)
    after = pfbench.load_results(tmp_path / "results" / "s").runs.pf
    assert after.tolist() == (before / 2).tolist()


def test_a_dry_run_shows_the_wildcards_and_writes_nothing(tmp_path):
    write_study(
        tmp_path, problems=["rp22"], methods=["mcs"], baselines=["ss"], seed=5, block_size=1
    )
    output = finish(tmp_path, "study", "study.yaml", "--dry-run")
    jobs = re.findall(r"wildcards: .*method=(\w+), problem=rp22, seeds=(\d+)-\2$", output, re.M)
    seeds = [str(first_seed(5, "rp22") + repetition) for repetition in range(3)]
    assert sorted(jobs) == [(method, seed) for method in ("mcs", "ss") for seed in seeds]
    assert "will be computed: ss on rp22." in output
    assert not (tmp_path / "results").exists()


def test_as_a_module_it_runs_the_study_of_each_config(tmp_path):
    add_method(tmp_path, "one")
    write_study(tmp_path, repetitions=2)
    (tmp_path / "Snakefile").write_text(MODULES.replace("CHECKOUT", str(CHECKOUT)))
    finish(tmp_path, "--cores", 1, module="snakemake")
    for folder, method, count in (("results/s", "one", 2), ("sub/results/study", "mcs", 1)):
        assert list(pfbench.load_results(tmp_path / folder).runs.method) == [method] * count


def test_plain_snakemake_runs_its_checkout_and_not_the_installed_copy(tmp_path):
    for name in ("workflow", "config", "methods", "src"):
        shutil.copytree(CHECKOUT / name, tmp_path / name, ignore=shutil.ignore_patterns("*.nb?"))
    shutil.copy(CHECKOUT / "Snakefile", tmp_path)
    add_method(tmp_path, "one", extra="from pfbench.edited import NEW")
    (tmp_path / "src" / "pfbench" / "edited.py").write_text("NEW = True")
    write_study(tmp_path, repetitions=1).replace(tmp_path / "config" / "config.yaml")
    finish(tmp_path, "--cores", 1, "--until", "run_block", module="snakemake")
    assert computed(tmp_path) == ["one"]
    assert len(list((tmp_path / "results" / "s" / "cache").glob("*/*.json"))) == 1


def test_plain_snakemake_runs_the_study_of_a_new_project(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    output = finish(tmp_path, "--dry-run", module="snakemake")
    assert "results/my_study/report.html" in output and "method=wide_sampling" in output
    assert "profiles/default" in output


def test_init_leaves_a_workflow_that_is_there_alone(tmp_path):
    (tmp_path / "Snakefile").write_text("mine")
    assert main(["init", str(tmp_path)]) == 0
    assert (tmp_path / "Snakefile").read_text() == "mine" and not (tmp_path / "profiles").exists()


def test_a_default_storage_provider_gets_the_tables(tmp_path):
    pytest.importorskip("snakemake_storage_plugin_fs")
    if not shutil.which("rsync", path="/usr/bin:/bin"):
        pytest.skip("the plugin needs rsync")
    add_method(tmp_path, "one")
    write_study(tmp_path, repetitions=2)
    storage = ("--default-storage-provider", "fs", "--default-storage-prefix", tmp_path / "far")
    finish(tmp_path, "study", "study.yaml", "--cores", 1, *storage)
    for folder in (tmp_path, tmp_path / "far"):
        results = pfbench.load_results(folder / "results" / "s")
        assert len(results.runs) == len(results.traces) == 2
        assert (folder / "results" / "s" / "report.html").stat().st_size


def test_jobs_in_the_conda_environment_find_pfbench_and_have_pinned_libraries(tmp_path):
    environment = yaml.safe_load((CHECKOUT / "workflow" / "envs" / "pfbench.yaml").read_text())
    pins = environment["dependencies"][-1]["pip"]
    assert set(pins) <= set(re.split(r"[\s;]", (CHECKOUT / "constraints.txt").read_text()))
    assert {"numpy", "scipy", "numba", "scikit-learn"} <= {pin.split("==")[0] for pin in pins}
    # In its place stands an interpreter that has no library at all.
    venv.create(tmp_path, symlinks=True)
    path = {"PATH": str(tmp_path / "bin")}
    command = f"{job_command(in_conda=True)} pfbench --version"
    assert pfbench.__version__ in subprocess.check_output(command, shell=True, env=path, text=True)


@pytest.mark.parametrize(
    ("kill", "number", "status"), [(os.killpg, signal.SIGINT, 130), (os.kill, signal.SIGTERM, 143)]
)
def test_a_signal_ends_with_its_status_even_under_a_home_that_cannot_be_written(
    tmp_path, monkeypatch, kill, number, status
):
    add_method(tmp_path, "one", extra=HOLD)
    write_study(tmp_path)
    (tmp_path / "hold").touch()
    monkeypatch.setenv("HOME", str(tmp_path / "hold"))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    process = start(tmp_path, "study", "study.yaml", "--cores", 1)
    try:
        wait_for(lambda: (tmp_path / "held").exists() or process.poll() is not None)
        kill(process.pid, number)
        output, _ = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == status and "interrupted" in output and "Traceback" not in output
    assert len(list((tmp_path / "results" / "s" / "cache").glob("*/*.json"))) == 2


@pytest.mark.parametrize(
    ("options", "most"),
    [([], None), (["--max-jobs-per-timespan", "3/1s"], 3), (["--executor", "touch"], 100)],
)
def test_only_local_jobs_are_freed_from_the_default_rate_limit(options, most, monkeypatch):
    given = []
    monkeypatch.setattr("snakemake.cli.args_to_api", lambda args, _: not given.append(args))
    assert run_snakemake([*map(str, SNAKEFILE), *options], quiet=True) == 0
    assert getattr(given[0].max_jobs_per_timespan, "max_jobs", None) == most


def test_a_closed_pipe_costs_no_run_and_ends_with_status_141(tmp_path):
    add_method(tmp_path, "one")
    write_study(tmp_path)
    process = start(tmp_path, "study", "study.yaml", "--cores", 1, *TABLES_ONLY)
    process.stdout.close()
    assert process.wait(timeout=120) == 141
    assert len(pfbench.load_results(tmp_path / "results" / "s").runs) == 3


@pytest.mark.parametrize("blocked", [".snakemake", "results"])
def test_a_folder_that_cannot_be_written_is_named(tmp_path, blocked):
    """A file in its place stops even root, as a read-only or full disk does."""
    write_study(tmp_path, methods=["mcs"])
    (tmp_path / blocked).touch()
    last = finish(tmp_path, "study", "study.yaml", status=1).splitlines()[-1]
    assert last.startswith("pfbench: error:") and blocked in last
