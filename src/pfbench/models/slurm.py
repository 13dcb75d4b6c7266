"""Telling a call that Slurm ended, or never started, from one at which the solver failed.

The exit status cannot: `srun` returns the solver's, which is 0 if that catches the signal, and
`sbatch --wait` returns 0 for a job that was cancelled in the queue. So Slurm's own words are read.
"""

from __future__ import annotations

import re
import subprocess
from dataclasses import dataclass

from pfbench.models.failure_signs import Messages

_FILES = ("*.err", "slurm-*.out")  # besides standard output and error
_FOR_TIME = "Allow the job more time."
_FOR_MEMORY = "Allow the job more memory."
_FOR_REQUEST = "Check the job's options and the cluster."
# The first that matches holds. Without a remedy, a new job may well succeed. None marks a job that
# srun ended because one of the solver's own tasks had failed.
_SIGNS: tuple[tuple[str, str | None], ...] = (
    (r"CANCELLED AT \S+ DUE TO TIME LIMIT", _FOR_TIME),
    (r"error: Detected \d+ oom.kill event|srun: error: .*Out Of Memory", _FOR_MEMORY),
    (r"CANCELLED AT \S+ DUE TO |srun: (?:Job step aborted|Job has been cancelled)", ""),
    (r"srun: (?:error: Node failure|Job allocation \d+ has been revoked)", ""),
    (r"srun: .*Terminating StepId", None),
    (r"\*\*\* (?:JOB|STEP) \S+ ON \S+ CANCELLED AT|srun: Force Terminated", ""),
    (r"srun: error: Unable to allocate resources: Job/step already complet", ""),
    (r"srun: error: Unable to (?:allocate resources|create step|confirm allocation)", _FOR_REQUEST),
    (r"sbatch: error: Batch job submission failed|error: execve\(\): ", _FOR_REQUEST),
)
_STATES = {"TIMEOUT": _FOR_TIME, "OUT_OF_MEMORY": _FOR_MEMORY}
_STATES |= dict.fromkeys(("CANCELLED", "PREEMPTED", "NODE_FAIL", "BOOT_FAIL", "DEADLINE"), "")
_STATES |= dict.fromkeys(("PENDING", "RUNNING"), "Use srun, which waits for the job's end.")
_QUERY_SECONDS = 60  # a busy controller takes some seconds


@dataclass(eq=False)
class LostJob(Exception):
    """A call that says nothing of the structure. Without a `remedy`, it is worth another job."""

    evidence: str
    remedy: str = ""

    def __str__(self) -> str:
        return self.evidence


def lost_job(messages: Messages, timed_out: bool) -> LostJob | None:
    """None if the call was no Slurm job, or if the solver ended it."""
    if timed_out:  # The job was then cancelled by pfbench.
        said = messages.said(r"srun: job \d+ queued and waiting|Submitted batch job \d+", _FILES)
        remedy = "The timeout counts the wait in the queue. Limit the time inside the job instead."
        return LostJob(said, remedy) if said else None
    if messages.said(r"srun: |sbatch: |slurmstepd|CANCELLED AT|\] error: ", _FILES):
        for regex, advice in _SIGNS:
            if said := messages.said(regex, _FILES):
                return None if advice is None else LostJob(said, advice)
    submitted = re.search(r"job (\d+)", messages.said(r"^Submitted batch job \d+") or "")
    if submitted and (state := _state(submitted[1])) in _STATES:
        return LostJob(f"job {submitted[1]} has the state {state}", _STATES[state])
    return None


def _state(job: str) -> str:
    command = ["squeue", "--noheader", "--states=all", "--format=%T", "--jobs", job]
    try:
        found = subprocess.run(command, capture_output=True, text=True, timeout=_QUERY_SECONDS)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return found.stdout.strip()
