"""Runs Dakota's EGRA for methods/dakota_egra.py.

Dakota starts this file again for each call, with the names of its parameters and results files.
That process inherits the pipes to pfbench, and asks for the response itself.
"""

import os
import re
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import client

ITERATIONS_PER_VARIABLE, TOLERANCE = 25, 1e-3  # Dakota's defaults
LARGEST_SEED = 2**31 - 1  # stands for 0, which Dakota does not take
INPUT = """environment output_precision 16
method global_reliability u_gaussian_process response_levels 0 seed {seed} {limit}
variables normal_uncertain {dimension} means {dimension}*0 std_deviations {dimension}*1
interface fork analysis_drivers './driver'
responses response_functions 1 no_gradients no_hessians
"""


def answer(parameters: str, results: str) -> None:
    count, *values = (line.split()[0] for line in Path(parameters).read_text().splitlines())
    Path(results).write_text(f"{client.evaluate([values[: int(count)]])[0]!r}\n")


def main() -> None:
    task = client.start()
    dimension, folder = task["dimension"], Path(tempfile.mkdtemp())
    n_initial = (dimension + 1) * (dimension + 2) // 2
    client.require_budget(task, n_initial)
    affordable = task["max_calls"] - n_initial + 1  # The last iteration makes no call.
    is_limited = affordable < ITERATIONS_PER_VARIABLE * dimension
    limit = f"max_iterations {affordable}" if is_limited else ""
    seed = task["seed"] or LARGEST_SEED
    (folder / "in").write_text(INPUT.format(dimension=dimension, seed=seed, limit=limit))
    driver = shlex.join([sys.executable, "-S", str(Path(__file__).absolute())])
    to_pfbench = os.dup(sys.stdout.fileno())  # Dakota's own standard output is all diagnostics.
    (folder / "driver").write_text(f'#!/bin/sh\nexec {driver} "$@" >&{to_pfbench}\n')
    (folder / "driver").chmod(0o700)
    command = ["dakota", "-input", "in", "-output", "out"]
    done = subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, pass_fds=[to_pfbench])
    if done.returncode:
        sys.exit(f"Dakota ended with status {done.returncode}.")

    output = (folder / "out").read_text()
    pf = float(re.findall(r"Probability Level.*\n.*\n\s*\S+\s+(\S+)", output)[-1])
    feasibility = float(re.findall(r"Expected Feasibility\s*=\s*(\S+)", output)[-1])
    status, message = "converged", ""
    if feasibility >= TOLERANCE and is_limited:
        status, message = "budget", "The budget was spent before Dakota's rule was met."
    elif feasibility >= TOLERANCE:
        message = "Dakota stopped at its default number of iterations, which it calls convergence."
    client.finish(pf, status, message, details={"expected_feasibility": feasibility})


if __name__ == "__main__":
    answer(*sys.argv[1:]) if sys.argv[1:] else main()
