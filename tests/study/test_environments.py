"""Methods in conda environments, with a stand-in for conda. .ci/check_outside_codes has conda."""

import json
import os
import shlex
import subprocess
import sys
import venv

import pytest

import pfbench
from pfbench.environments import Environment
from pfbench.method import load_method
from pfbench.study.deployment import build_environments, needs_only_pfbench
from pfbench.study.interpreter import job_command
from pfbench.study.loading import load_study
from pfbench.study.planning import make_plan
from pfbench.study.store import Store

OUTSIDE = ["pystra_al", "uqpy_ak", "dakota_egra"]
# What Snakemake asks of conda. An environment gets one program, `contestant`.
CONDA = r"""#!/bin/sh
home=$(dirname "$(dirname "$0")")
case "$1 $2" in
  "info "*) echo "{\"conda_prefix\": \"$home\", \"platform\": \"linux-64\"}" ;;
  "--version "*) echo conda 25.1.0 ;;
  "config "*) echo '{"get": {"channel_priority": "strict"}}' ;;
  "env create")
    grep -q missing "$6" && echo "PackagesNotFoundError: missing" && exit 1
    echo >> "$home/builds"
    site=$8/lib/python3.9/site-packages/Extra-2.0.dist-info
    mkdir -p "$8/bin" "$8/conda-meta" "$8/etc/conda/activate.d" "$site"
    touch "$8/conda-meta/r-base-4.4.1-h0_1.json" "$8/conda-meta/zlib-1.3-h0_1.json"
    printf 'Name: Extra\nVersion: 2.0\n' > "$site/METADATA"
    echo pip > "$site/INSTALLER"
    echo 'echo activating; export OWN_HOME=$CONDA_PREFIX' > "$8/etc/conda/activate.d/own.sh"
    cp "$home/contestant" "$8/bin" ;;
esac
"""
CONTESTANT = r"""#!/bin/sh
read -r greeting
printf '{"result": {"pf": 0.25, "status": "converged", "home": "%s", "path": "%s"}}\n' \
  "$OWN_HOME" "${PYTHONPATH-unset}"
"""


@pytest.fixture
def no_conda(tmp_path, monkeypatch):
    folders = os.environ["PATH"].split(os.pathsep)
    without = [each for each in folders if not os.access(f"{each}/conda", os.X_OK)]
    monkeypatch.setenv("PATH", os.pathsep.join(without))
    monkeypatch.delenv("CONDA_EXE", raising=False)
    monkeypatch.setenv("SNAKEMAKE_CONDA_PREFIX", str(tmp_path / "envs"))


@pytest.fixture
def conda(no_conda, tmp_path, monkeypatch):
    home = tmp_path / "conda"
    (home / "bin").mkdir(parents=True)
    files = {"bin/conda": CONDA, "bin/activate": "export CONDA_PREFIX=$1", "contestant": CONTESTANT}
    for name, text in files.items():
        (home / name).write_text(text)
        (home / name).chmod(0o755)
    monkeypatch.setenv("CONDA_EXE", str(home / "bin" / "conda"))
    return home


def test_a_command_runs_in_its_environment_which_is_built_once(conda, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "foreign"))
    file = tmp_path / "env.yaml"
    file.write_text("dependencies: ['conda-forge::r-base >=4', {pip: [extra]}]")
    entry = {"command": ["contestant"], "conda": str(file)}
    details = pfbench.run(entry, "rp22").details
    assert details["home"].startswith(str(tmp_path / "envs")) and details["path"] == "unset"
    assert details["versions"] == {"extra": "2.0", "r-base": "4.4.1"}

    monkeypatch.delenv("CONDA_EXE")  # as on a cluster's node
    assert pfbench.run(entry, "rp22").details == details
    assert (conda / "builds").read_text() == "\n"
    (tmp_path / "env.post-deploy.sh").write_text("true")  # which makes it another environment
    with pytest.raises(pfbench.InputError, match="Install Miniforge"):
        pfbench.run(entry, "rp22")


def test_a_build_that_fails_ends_the_study_and_does_not_count_as_built(conda, tmp_path, capsys):
    (tmp_path / "env.yaml").write_text("dependencies: [missing]")
    data = {"problems": ["rp22"], "methods": [{"command": ["contestant"], "conda": "env.yaml"}]}
    plan = make_plan(load_study(tmp_path / "s.yaml", data=data), Store(tmp_path), 1, "")
    with pytest.raises(SystemExit, match="2"):
        build_environments(plan, None)
    assert "PackagesNotFoundError: missing" in capsys.readouterr().err
    assert not list((tmp_path / "envs").glob("*.built"))


@pytest.mark.parametrize(
    ("name", "text", "remedy"),
    [("env.txt", "numpy", "no YAML file"), ("env.yaml", "packages: [numpy]", "lists its packages")],
)
def test_a_file_that_is_no_environment_is_refused(tmp_path, name, text, remedy):
    (tmp_path / name).write_text(text)
    with pytest.raises(pfbench.InputError, match=remedy):
        Environment(tmp_path / name).require()


@pytest.mark.parametrize("name", OUTSIDE)
def test_without_conda_an_outside_code_says_what_to_install(no_conda, tmp_path, capsys, name):
    with pytest.raises(pfbench.InputError, match=rf"{name}\.yaml.*Install Miniforge"):
        pfbench.run(name, "rp22")
    with pytest.raises(pfbench.InputError, match="Install Miniforge"):
        load_study(tmp_path / "s.yaml", data={"problems": ["rp22"], "methods": [name]})
    study = load_study(tmp_path / "s.yaml", data={"problems": ["rp22"], "baselines": [name]})
    build_environments(plan := make_plan(study, Store(tmp_path), 1, ""), None)
    assert "the runs that no archive has will be errors" in capsys.readouterr().err
    (task,) = plan.tasks.values()
    decisive = [load_method(name).environment.file.name, "client.py"]
    assert all(any(source.endswith(file) for source in task.sources) for file in decisive)


def test_the_workflows_environment_borrows_pfbench_and_no_package_beside_it(tmp_path):
    venv.create(tmp_path, symlinks=True)
    (
        tmp_path / "lib" / "python{}.{}".format(*sys.version_info) / "site-packages/look.py"
    ).write_text(
        "import json, pfbench, importlib.util as u, importlib.metadata as m\n"
        "others = [u.find_spec('numpy'), *m.distributions(name='numpy')]\n"
        "print(json.dumps([pfbench.__version__, any(others)]))"
    )
    variables = {"PATH": str(tmp_path / "bin"), "PYTHONPATH": os.pathsep.join(sys.path)}
    seen = subprocess.check_output([*shlex.split(job_command(True)), "look"], env=variables)
    assert json.loads(seen) == [pfbench.__version__, False]


def test_only_jobs_that_need_no_other_package_run_in_the_workflows_environment(tmp_path):
    (tmp_path / "mine.py").write_text("def estimate(model, settings, rng): ...")
    data = {"problems": ["rp22", "frame21"], "methods": ["mcs", "mine.py", "ot_subset"]}
    plan = make_plan(load_study(tmp_path / "s.yaml", data=data), Store(tmp_path), 1, "")
    pinned = [
        (case["method"], case["problem"])
        for case, key in zip(plan.info["cases"], plan.keys, strict=True)
        if needs_only_pfbench(plan.tasks[key], plan.folder)
    ]
    assert pinned == [("mcs", "rp22")]
