"""Calls that Slurm ends. The messages are those of Slurm 22.05, which .ci/check_slurm runs."""

import pytest
from solver_support import calls, margin, records, sample, solver_problem

import pfbench

CANCELLED = "slurmstepd-n1: error: *** STEP 2.0 ON n1 CANCELLED AT 2024-05-01T10:00:00 ***"
IN_THE_QUEUE = "srun: error: Unable to allocate resources: Job/step already completing or completed"
REFUSED = "srun: error: Unable to allocate resources: Invalid partition name specified"
TERMINATING = "srun: launch/slurm: _step_signal: Terminating StepId=2.0"
QUEUED = "srun: job 6 queued and waiting for resources"


@pytest.fixture(autouse=True)
def _no_wait(monkeypatch):
    monkeypatch.setattr("pfbench.models.command.AFTER_SIGNAL", 0.0)


def on_calls(condition, script):
    return f'if [ $(wc -l < "$HERE/calls.txt") {condition} ]; then {script}; fi'


@pytest.mark.parametrize(
    "script",
    [
        f"echo '{CANCELLED}' >&2; echo -999; exit 0",
        f"echo '{CANCELLED}' > job.err; exit 1",
        f"echo '{CANCELLED}\nsrun: Job step aborted\n{TERMINATING}' >&2; exit 1",
        f"echo '{IN_THE_QUEUE}' >&2; exit 1",
    ],
)
def test_a_cancelled_job_is_submitted_again(tmp_path, script, caplog):
    result = sample(solver_problem(tmp_path, on_calls("= 2", script), on_error="failure"), 3)
    assert [one["y"]["g"] for one in records(result)] == pytest.approx(
        [margin(*one["x"]) for one in records(result)]
    )
    assert (len(calls(tmp_path)), result.details["n_failed_calls"]) == (4, 0)
    assert "submitted again" in caplog.text


@pytest.mark.parametrize("on_error", ["failure", "skip"])
@pytest.mark.parametrize(
    ("said", "tries", "words"),
    [
        (CANCELLED, 2, "last try"),
        (CANCELLED.replace("00 ***", "00 DUE TO TIME LIMIT ***"), 1, "more time"),
        (REFUSED, 1, "Invalid partition"),
    ],
)
def test_a_lost_job_stops_the_run_and_is_not_logged(tmp_path, on_error, said, tries, words):
    script = on_calls("-gt 1", f"""test -e "$HERE/mended" || {{ echo '{said}' >&2; exit 1; }}""")
    problem = solver_problem(tmp_path, script, on_error=on_error)
    with pytest.raises(pfbench.PfbenchError, match=words):
        sample(problem, 2)
    assert len(calls(tmp_path)) == 1 + tries
    (tmp_path / "mended").touch()
    details = sample(problem, 2).details
    assert (details["n_replayed"], details["n_failed_calls"]) == (1, 0)


def test_a_wait_in_the_queue_is_no_failure(tmp_path):
    problem = solver_problem(tmp_path, f"echo {QUEUED} >&2; sleep 9", timeout=1, on_error="failure")
    with pytest.raises(pfbench.PfbenchError, match="wait in the queue"):
        sample(problem, 1)


@pytest.mark.parametrize("other_tasks", ["", f"{TERMINATING}\n{CANCELLED}"])
def test_a_solver_that_fails_within_its_job_is_a_failed_call(tmp_path, other_tasks):
    said = f"{QUEUED}\nsrun: error: n1: task 0: Exited with exit code 3\n{other_tasks}"
    script = on_calls("= 2", f"echo '{said}' >&2; exit 3")
    result = sample(solver_problem(tmp_path, script, on_error="failure"), 3)
    assert result.details["n_failed_calls"] == 1
