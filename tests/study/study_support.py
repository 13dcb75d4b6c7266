"""A tiny study whose method notes every run that it really computes."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from pfbench.study.aggregation import aggregate
from pfbench.study.loading import load_study
from pfbench.study.planning import make_plan
from pfbench.study.store import Store
from pfbench.study.views import load_results
from pfbench.study.worker import run_block

CHECKOUT = Path(__file__).resolve().parents[2]
METHOD = """
import os
from pathlib import Path

from {name}_helper import SCALE
from pfbench.method import MethodSettings
from pfbench.result import Estimate


class Settings(MethodSettings):
    n: int = 200


def estimate(model, settings, rng):
    here = Path(__file__).parents[1]
    with (here / "computed.txt").open("a") as notes:
        notes.write("{name}\\n")
    {extra}
    model.keep_design()
    pf = SCALE * (model(rng.standard_normal((settings.n, model.dimension))) <= 0).mean()
    model.record(pf, {columns})
    return Estimate(pf, "converged", cov=0.1, surrogate=lambda u: u[:, 0] + 2 * u[:, 1])
"""


def add_method(folder, name, extra="pass", columns=""):
    (folder / "methods").mkdir(exist_ok=True)
    (folder / "methods" / f"{name}_helper.py").write_text("SCALE = 1\n")
    source = METHOD.format(name=name, extra=extra, columns=columns)
    (folder / "methods" / f"{name}.py").write_text(source)


def problem(name, limit_state="1 - x", **keys):
    normal = {"distribution": "normal", "mean": 0, "std": 1}
    return {"name": name, "variables": {"x": normal, "y": {**normal}}} | {
        "limit_state": limit_state,
        **keys,
    }


def write_study(folder, **keys):
    study = {"name": "s", "repetitions": 3, "problems": [problem("p")], "methods": ["one"]} | keys
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return folder / "study.yaml"


def computed(folder):
    """The methods of the runs computed since the last call."""
    notes = folder / "computed.txt"
    names = notes.read_text().split() if notes.exists() else []
    notes.unlink(missing_ok=True)
    return names


def run_steps(folder, slots=1, **keys):
    """The steps of the workflow without Snakemake and the report, which is 100 times as quick."""
    study = load_study(write_study(folder, **keys))
    store = Store(folder / "results" / study.name)
    plan = make_plan(study, store, slots, "pfbench study study.yaml")
    store.begin(plan)
    for block in plan.blocks:
        assert run_block(store, plan, block) == 0
    aggregate(store, plan)
    return load_results(store.folder)


def start(folder, *arguments, module="pfbench"):
    """The real command, with no environment active."""
    return subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PATH": "/usr/bin:/bin"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A shell's background job ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def finish(folder, *arguments, module="pfbench", status=0):
    process = start(folder, *arguments, module=module)
    output, _ = process.communicate(timeout=300)
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


def study(estimates, reference=0.01, cov=0.0, **columns):
    """Runs and their description, from each method's estimates on one problem."""
    frames = []
    for method, values in estimates.items():
        pf = np.array(values, dtype=float)
        own = {"method": method, "problem": "p", "repetition": range(len(pf)), "pf": pf}
        own |= {"status": np.where(np.isnan(pf), "error", "converged"), "message": "why"}
        own |= {"pf_low": 0.9 * pf, "pf_high": 1.1 * pf, "cov": 0.05, "seconds": 1.0}
        frames.append(pd.DataFrame(own | {"n_calls": 10, "n_component_calls": 20} | columns))
    known = reference and {"pf": reference, "cov": cov}
    cases = [{"method": method, "problem": "p", "published": None} for method in estimates]
    return pd.concat(frames), {"cases": cases, "problems": {"p": {"reference": known}}}


def numbers(runs):
    return runs.drop(columns="seconds").set_index(["method", "problem", "seed"]).sort_index()
