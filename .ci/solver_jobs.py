"""A solver's calls as Slurm jobs. check_slurm runs this in a scratch folder, on its own Slurm."""

import json
import os
import signal
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pfbench

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
# One call takes the file `hold` and waits. Told to end, it reports a failure and exits with 0.
SOLVER = """#!/bin/sh
trap 'echo -999 > g.txt; exit 0' TERM
if mv "$JOBS/hold" "$JOBS/taken" 2> /dev/null; then
  echo "$SLURM_JOB_ID" > "$JOBS/held"; sleep 300 & wait
fi
awk -v x="$1" -v y="$2" 'BEGIN { printf "%.17g\\n", 3 - x - 0.1 * y * y }' > g.txt
"""


def problem(name, launcher, parallel=2):
    model = {"command": f"{launcher} solver.sh {{{{x}}}} {{{{y}}}}", "output": "g.txt"}
    model |= {"parallel": parallel, "on_error": "failure"}
    Path(f"{name}.yaml").write_text(
        json.dumps({"variables": dict.fromkeys("xy", NORMAL), "model": model})
    )
    return f"{name}.yaml"


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()


def soon(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.1)
    return found


def held_job():
    job = soon(lambda: Path("held").exists() and Path("held").read_text().strip())
    Path("held").unlink()
    return job


def queued_job():
    return soon(lambda: slurm("squeue", "--noheader", "--states=PENDING", "--format=%i"))[0]


def logged(name):
    lines = [line for log in Path(name).glob("*.jsonl") for line in log.read_text().splitlines()]
    entries = [entry for entry in map(json.loads, lines) if "x" in entry]
    assert not any("error" in entry for entry in entries), "a job was logged as a failed call"
    return {tuple(entry["x"]): entry["y"] for entry in entries if "y" in entry}


def started(pool, method, name, launcher, parallel=2, **settings):
    return pool.submit(pfbench.run, method, problem(name, launcher, parallel), log=name, **settings)


def a_cancelled_job_runs_again(pool):
    local = pfbench.run("auto", problem("local", "sh"), log="local")
    Path("hold").touch()
    run = started(pool, "auto", "running", "srun sh")
    slurm("scancel", held_job())
    result = run.result()
    assert (result.status, result.pf, result.n_calls) == ("converged", local.pf, local.n_calls)
    assert logged("running") == logged("local")
    print(f"{result.n_calls} calls as jobs, one of them cancelled, gave the local run's numbers.")


def jobs_cancelled_in_the_queue_stop_the_run(pool):
    for name, launcher in {"srun": "srun --hold sh", "sbatch": "sbatch --wait --hold"}.items():
        run = started(pool, "mcs", name, launcher, max_calls=1)
        for _ in range(2):
            slurm("scancel", queued_job())
        assert "Slurm did not finish" in str(run.exception()) and not logged(name)


def a_run_resumes_after_a_time_limit(pool):
    Path("hold").touch()
    run = started(pool, "mcs", "limit", "srun sh", max_calls=2)
    slurm("scontrol", "update", f"job={held_job()}", "EndTime=now+2")
    assert "more time" in str(run.exception()) and len(logged("limit")) == 1
    again = started(pool, "mcs", "limit", "srun sh", max_calls=2).result()
    assert again.pf == 0 and again.details["n_replayed"] == 1


def only_parallel_jobs_are_queued(pool):
    run = started(pool, "mcs", "three", "srun --hold sh", parallel=3, max_calls=5)
    soon(lambda: len(slurm("squeue", "--noheader", "--format=%i")) == 3)
    time.sleep(2)
    assert len(slurm("squeue", "--noheader", "--format=%i")) == 3
    while not run.done():
        for job in slurm("squeue", "--noheader", "--states=PENDING", "--format=%i"):
            subprocess.run(["scontrol", "release", job], capture_output=True)
        time.sleep(0.5)
    assert run.result().n_calls == len(logged("three")) == 5


def an_interrupt_cancels_its_job(_):
    Path("hold").touch()
    command = [
        sys.executable,
        "-m",
        "pfbench",
        "run",
        problem("stop", "srun sh", 1),
        "--log",
        "stop",
    ]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        held_job()
        process.send_signal(signal.SIGTERM)
    soon(lambda: not slurm("squeue", "--noheader"))
    assert not logged("stop")


if __name__ == "__main__":
    Path("solver_jobs").mkdir()
    os.chdir("solver_jobs")
    os.environ["JOBS"] = str(Path.cwd())
    Path("solver.sh").write_text(SOLVER)
    pool = ThreadPoolExecutor(1)
    for check in (
        a_cancelled_job_runs_again,
        jobs_cancelled_in_the_queue_stop_the_run,
        a_run_resumes_after_a_time_limit,
        only_parallel_jobs_are_queued,
        an_interrupt_cancels_its_job,
    ):
        try:
            check(pool)
        except BaseException:
            traceback.print_exc()
            os._exit(1)  # A run that still waits for its job must not keep this process.
        print(f"{check.__name__}: passed", flush=True)
