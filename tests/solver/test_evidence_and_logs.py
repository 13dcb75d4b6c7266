"""Evidence on a costly model's outputs: resuming, reuse, and runs by hand."""

import numpy as np
import pytest

import pfbench

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
MEASURED = {"measured": "y", "value": 1, "std": 0.5}
SOLVER = """
from pathlib import Path

def solve(a, b):
    calls, limit = (Path(__file__).with_name(name) for name in ("calls.txt", "limit.txt"))
    if limit.exists() and len(calls.read_text().splitlines()) >= int(limit.read_text()):
        raise KeyboardInterrupt
    with calls.open("a") as file:
        file.write(f"{a!r} {b!r}\\n")
    return (a + b) / 2**0.5, a
"""


def costly(folder, *evidence):
    folder.mkdir(exist_ok=True)
    (folder / "solver.py").write_text(SOLVER)
    (folder / "calls.txt").touch()
    model = {
        "python": "solver.py:solve",
        "outputs": ["s", "y"],
        "costly": True,
        "vectorized": False,
    }
    keys = {"variables": {"a": NORMAL, "b": NORMAL}, "model": model, "limit_state": "3 - s"}
    return pfbench.load_problem(keys | {"evidence": list(evidence)}, folder)


def paid(folder):
    return (folder / "calls.txt").read_text().splitlines()


def test_an_interrupted_run_resumes_and_edited_evidence_reuses_its_calls(tmp_path):
    first, second = tmp_path / "whole", tmp_path / "interrupted"
    whole = pfbench.run("auto", costly(first, MEASURED), log=first)
    problem = costly(second, MEASURED)
    (second / "limit.txt").write_text(str(whole.n_calls - 2))
    with pytest.raises(KeyboardInterrupt):
        pfbench.run("auto", problem, log=second)
    (second / "limit.txt").unlink()
    resumed = pfbench.run("auto", problem, log=second)
    assert (resumed.pf, resumed.details["evidence"]) == (whole.pf, whole.details["evidence"])
    assert paid(second) == paid(first)

    edited = costly(first, MEASURED | {"value": 0.0, "std": 1e-3})
    again = pfbench.run("auto", edited, log=first, reuse=True)
    assert again.details["n_known"] == whole.n_calls > again.n_calls
    assert again.pf == pytest.approx(1.105e-5, rel=0.05)  # Phi(-3 sqrt(2))


def test_evidence_on_a_response_that_is_told(tmp_path):
    keys = {"variables": {"a": NORMAL}, "model": "manual", "evidence": [{"observed": "g < 2"}]}
    session = pfbench.AskTell("mcs", keys, log=tmp_path, max_calls=1000)
    while not session.done:
        session.tell(points := session.ask(), 1 - points[:, 0])
    low, high = session.result.interval
    assert low < 0.1587 / 0.8413 < high
    assert np.isclose(session.result.details["evidence"]["probability"], 0.8413, atol=0.04)
