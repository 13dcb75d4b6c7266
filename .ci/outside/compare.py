"""Requires that the runs of the study in FOLDER have the calls and Pf of each code on its own."""

import subprocess
import sys
from pathlib import Path

import pfbench
from pfbench.method import load_method

PACKAGES = {"pystra_al": "pystra", "uqpy_ak": "uqpy", "dakota_egra": "dakota"}

runs = pfbench.load_results(sys.argv[1]).runs
runs = runs[runs.method.isin(list(PACKAGES))]
assert len(runs) == 2 * len(PACKAGES) and (runs.status != "error").all(), list(runs.message)
for run in runs.itertuples():
    variables = load_method(run.method).environment.variables()
    script = Path(__file__).with_name("alone.py")
    command = ["python", "-B", "-W", "ignore", script, run.method, run.problem, str(run.seed)]
    calls, pf = subprocess.check_output(command, env=variables, text=True).split()[-2:]
    print(f"{run.method} on {run.problem}: {run.n_calls} calls, Pf {run.pf}; alone {calls}, {pf}")
    assert (run.n_calls, run.pf) == (int(calls), float(pf))
    assert PACKAGES[run.method] in run.versions, run.versions
