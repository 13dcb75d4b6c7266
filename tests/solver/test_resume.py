import errno
import fcntl
import json
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from solver_support import (
    NORMAL,
    calls,
    has_ended,
    outcome,
    records,
    sample,
    solver_problem,
    start,
    wait_until,
)

import pfbench
from pfbench import InputError, ModelError, PfbenchError
from pfbench.evaluation import log as log_module
from pfbench.evaluation.log import EvaluationLog, point_id
from pfbench.evaluation.log_files import open_log
from pfbench.evaluation.logged import LoggedModel, default_log_folder
from pfbench.models.fingerprints import Version

STORED = Path(__file__).parent / "data"
SMALL = {"n_candidates": 2000, "target_cov": 0.3}
# The third call hangs, until the file `mended` exists.
HANG = """if test ! -e "$HERE/mended" && test $(wc -l < "$HERE/calls.txt") -ge 3 \\
  && mkdir "$HERE/hung" 2>/dev/null; then echo $$ > "$HERE/pid"; exec sleep 600; fi"""


@pytest.mark.parametrize(
    ("number", "parallel"), [(signal.SIGKILL, 2), (signal.SIGINT, 2), (signal.SIGINT, 1)]
)
def test_a_killed_run_ends_like_an_unbroken_one(tmp_path, number, parallel):
    path, log = solver_problem(tmp_path, HANG, parallel=parallel), tmp_path / "log"
    process = start(
        path, "--method=ak_mcs", "--log", log, "--set", "n_candidates=2000", "n_initial=8"
    )
    n_done = 7 if parallel > 1 else 2  # The rest of the batch goes past the call that hangs.
    try:
        wait_until(lambda: sum(p.read_text().count('"y":') for p in log.glob("*.jsonl")) == n_done)
        wait_until(lambda: (tmp_path / "pid").exists())
    finally:
        process.send_signal(number)
        _, errors = process.communicate()
    if number == signal.SIGINT:
        assert process.returncode == 130
        assert "same command goes on" in errors and "Traceback" not in errors
    wait_until(lambda: has_ended(int((tmp_path / "pid").read_text())))

    (tmp_path / "mended").touch()
    resumed = pfbench.run("ak_mcs", path, log=log, n_initial=8, **SMALL)
    assert resumed.details["n_replayed"] == n_done
    assert len(calls(tmp_path)) == resumed.n_calls + 1
    unbroken = pfbench.run("ak_mcs", path, log=tmp_path / "other", n_initial=8, **SMALL)
    assert outcome(resumed) == outcome(unbroken)


def test_two_processes_share_a_log_and_pay_for_each_point_once(tmp_path):
    path = solver_problem(tmp_path, "sleep 0.03")
    processes = [start(path, "--method=mcs", "--set", "max_calls=40") for _ in range(2)]
    results = [json.loads(process.communicate()[0]) for process in processes]
    assert results[0]["pf"] == results[1]["pf"]
    assert sum(result["details"]["n_replayed"] for result in results) == 40
    assert len(calls(tmp_path)) == len(records(sample(path, 40))) == 40


def test_a_larger_budget_goes_on(tmp_path):
    path = solver_problem(tmp_path)
    assert pfbench.run("ak_mcs", path, max_calls=7, **SMALL).status == "budget"
    longer = pfbench.run("ak_mcs", path, **SMALL)
    assert (longer.details["n_replayed"], len(calls(tmp_path))) == (7, longer.n_calls)


def test_a_log_can_seed_another_run(tmp_path):
    path = solver_problem(tmp_path)
    first = pfbench.run("ak_mcs", path, **SMALL)
    second = pfbench.run("ak_mcs", path, seed=1, known=first.details["log"], **SMALL)
    assert second.details["n_known"] == first.n_calls > 2 * second.n_calls
    with pytest.raises(InputError, match="not an evaluation log of x1"):
        pfbench.run("ak_mcs", "rp22", known=first.details["log"])


def test_a_log_cut_at_any_byte_keeps_its_whole_records_and_takes_new_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)

    def opened():
        return open_log(tmp_path, Version("abc"), "beam", ["x"])

    log = opened()
    log.append([{"x": [float(i)], "y": {"g": i + 0.25}} for i in range(2)])
    whole = log.path.read_bytes()
    for size in range(len(whole) + 1):
        log.path.write_bytes(whole[:size])
        opened().append([{"x": [9.0], "y": {"g": 9.25}}])
        n_whole = max(0, whole[: size + 1].count(b"\n") - 1)
        found = {entry.point[0]: entry.outputs["g"] for entry in opened().entries.values()}
        assert found == {i: i + 0.25 for i in [*range(n_whole), 9]}


def test_a_changed_digit_is_noticed(tmp_path, caplog):
    log = open_log(tmp_path, Version("abc"), "beam", ["x"])
    log.append([{"x": [1.0], "y": {"g": 1.25}}, {"x": [2.0], "y": {"g": 2.5}}])
    log.path.write_text(log.path.read_text().replace("1.25", "1.35"))
    assert list(open_log(tmp_path, Version("abc"), "beam", ["x"]).entries) == [point_id([2.0])]
    assert "damaged" in caplog.text


def test_a_full_disk_costs_no_evaluation(tmp_path, monkeypatch):
    path, append = solver_problem(tmp_path), EvaluationLog._append_locked

    def fill_up(log, file, new):
        if new and len(log.entries) == 3:
            file.write(b'{"x": [0.1')
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        append(log, file, new)

    with monkeypatch.context() as patch, pytest.raises(PfbenchError, match="No space left"):
        patch.setattr(EvaluationLog, "_append_locked", fill_up)
        sample(path, 6)
    resumed = sample(path, 6)
    assert len(calls(tmp_path)) == 6
    assert outcome(resumed) == outcome(sample(path, 6, log=tmp_path / "other"))


def test_a_call_that_fails_on_a_full_disk_is_no_structural_failure(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=0)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage)
    with pytest.raises(PfbenchError, match="disk is full"):
        sample(solver_problem(tmp_path, "exit 1", on_error="failure"), 2, log=tmp_path)
    assert "error" not in next(tmp_path.glob("*.jsonl")).read_text()


def test_only_what_the_solver_sees_starts_a_new_log(tmp_path, caplog):
    def replayed(folder=tmp_path, template="{{A}}", before="", k=1, limit=3, **model):
        folder.mkdir(exist_ok=True)
        (folder / "in.txt").write_text(template)
        problem = {"parameters": {"k": k, "limit": limit}, "define": {"A": "k * x"}}
        problem["limit_state"] = "limit - w"
        model |= {"templates": "in.txt", "outputs": {"w": "stdout"}, "problem": problem}
        return sample(solver_problem(folder, before, **model), 2).details["n_replayed"]

    assert replayed() == 0
    assert replayed(limit=4) == replayed(timeout=9, parallel=2) == replayed(tmp_path / "moved") == 2
    assert "has changed" not in caplog.text
    assert replayed(k=2) == replayed(template="{{A}} 1") == replayed(before="# edited") == 0
    assert "The model of beam has changed" in caplog.text


def test_a_script_edited_after_loading_is_not_logged_as_the_old_model(tmp_path):
    problem = pfbench.load_problem(solver_problem(tmp_path))
    solver_problem(tmp_path, "# edited")
    with pytest.raises(InputError, match=r"solver\.sh has changed"):
        sample(problem, 1)


def python_problem(folder, body, **model):
    (folder / "model.py").write_text(
        "from pathlib import Path\nHERE = Path(__file__).parent\ndef g(x):\n"
        "    with (HERE / 'calls.txt').open('a') as file:\n        print(x, file=file)\n"
        f"    {body}\n"
    )
    model |= {"python": "model.py:g", "costly": True, "vectorized": False}
    return pfbench.load_problem({"variables": {"x": NORMAL}, "model": model}, folder)


def test_a_costly_python_model_resumes_after_its_error(tmp_path):
    problem = python_problem(tmp_path, "return 1 - x if x > 0 else float((HERE / 'v').read_text())")
    with pytest.raises(ModelError, match="FileNotFoundError"):
        sample(problem, 10)
    (tmp_path / "v").write_text("1")
    assert sample(problem, 10).details["n_replayed"] > 0
    assert len(calls(tmp_path)) == 11


def test_a_python_model_has_the_same_policies(tmp_path):
    problem = python_problem(tmp_path, "return 1.0 if x > 0 else float('nan')", on_error="failure")
    result = sample(problem, 30)
    assert result.pf == np.mean([float(x) <= 0 for x in calls(tmp_path)])


def test_where_logs_go(tmp_path, monkeypatch):
    monkeypatch.delenv("PFBENCH_LOGS", raising=False)
    monkeypatch.chdir(tmp_path)
    own = pfbench.load_problem(solver_problem(tmp_path / "own"))
    assert Path(sample(own, 1).details["log"]).parent.samefile("own/pfbench_logs")
    catalogue = pfbench.load_problem("four_branch_6")
    assert default_log_folder(catalogue).resolve() == (tmp_path / "pfbench_logs").resolve()
    sample(catalogue, 1)
    assert not Path("pfbench_logs").exists()
    with pytest.raises(InputError, match="this is a file"):
        sample(own, 1, log="own/beam.yaml")


def test_a_log_of_format_1_is_still_found_and_read(tmp_path):
    """The stored log must never be rewritten: it stands for those that users have."""
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    model = LoggedModel(pfbench.load_problem(tmp_path / "stored.yaml"), tmp_path / "log")
    responses = model(np.array([[0.1, 2.5], [-1.0, 1e-300], [3.0, 4.0]]))
    np.testing.assert_array_equal(responses[:, 0], [9.0, 12.0, np.nan])
    assert (model.n_replayed, len(model.failures), model.n_retries) == (3, 1, 2)


def test_a_log_of_a_later_format_is_refused_and_untouched(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(log_module, "VERSION", 2)
        open_log(tmp_path, Version("abc"), "beam", ["x"]).append([])
    with pytest.raises(InputError, match="Upgrade pfbench"):
        open_log(tmp_path, Version("abc"), "beam", ["x"])


def test_no_descriptor_reads_the_log_while_another_has_it_locked(tmp_path, monkeypatch):
    """On SMB such a read fails, since locks are mandatory there."""
    holders, flock, read = {}, fcntl.flock, EvaluationLog._read

    def noting(file, operation):
        holders[file.fileno()] = operation
        flock(file, operation)

    def checked(log, file):
        assert [fd for fd, held in holders.items() if held != fcntl.LOCK_UN] == [file.fileno()]
        read(log, file)

    monkeypatch.setattr(fcntl, "flock", noting)
    monkeypatch.setattr(EvaluationLog, "_read", checked)
    assert len(records(sample(solver_problem(tmp_path), 3))) == 3


def test_the_drive_is_flushed_where_fsync_does_not_do_so(tmp_path, monkeypatch):
    commands = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda descriptor, command: commands.append(command))
    monkeypatch.setattr(os, "fsync", None)
    open_log(tmp_path, Version("abc"), "beam", ["x"]).append([])
    assert set(commands) == {51}
