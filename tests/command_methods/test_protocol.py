"""A command is counted, traced and resumed as a Python method is, whatever writes its JSON."""

import json
import math
import random

import numpy as np
import pytest
from command_support import NORMAL, PLANE, SAMPLER, entry, left_in, run

import pfbench

SYSTEM = {
    "variables": PLANE["variables"],
    "components": {"a": "1 - x", "b": "2 - y"},
    "system": "parallel",
}


def twin(seed):
    def estimate(model, settings, rng):
        draw, failures, n = random.Random(seed), 0, 0
        model.keep_design()
        for batch in range(5):
            points = [[draw.gauss(0, 1) for _ in range(model.dimension)] for _ in range(20)]
            failures, n = failures + int((model(points) <= 0).sum()), n + 20
            model.record(failures / n, level=batch)
        return pfbench.Estimate(failures / n, "converged", max(failures, 1) ** -0.5)

    return estimate


@pytest.mark.parametrize("problem", [PLANE, SYSTEM, "rp22"], ids=["plane", "system", "rp22"])
@pytest.mark.parametrize("max_calls", [1000, 50, 5])
def test_one_algorithm_in_python_and_as_a_command(tmp_path, problem, max_calls):
    ours = pfbench.run(twin(7), problem, 7, max_calls=max_calls)
    theirs = run(tmp_path, SAMPLER, problem, 7, max_calls=max_calls)
    assert theirs.n_calls == min(100, max_calls // 20 * 20)
    for name in ("pf", "cov", "status", "message", "n_calls", "n_component_calls", "interval"):
        assert repr(getattr(theirs, name)) == repr(getattr(ours, name)), name
    assert theirs.trace_rows == ours.trace_rows
    assert theirs.design.equals(ours.design)


@pytest.mark.parametrize(("seed", "sent"), [(7, 7), (2**31 - 1, 2**31 - 1), (10**10, 1410065408)])
def test_the_first_line(tmp_path, seed, sent):
    settings = {"pool": 10, "max.iter": [1, "σ"], "max_calls": 30}
    task = run(tmp_path, "done(**task)", SYSTEM, seed, settings=settings).details
    expected = {"protocol": 1, "dimension": 2, "n_components": 2, "max_calls": 30, "seed": sent}
    assert list(task.items())[:5] == list(expected.items())
    assert task["settings"] == {"pool": 10, "max.iter": [1, "σ"]}
    assert task["system"] == "parallel"


def test_components(tmp_path):
    body = "done(all=ask([[3, 1], [0, 4]], components=True), lone=ask([[3, 1]], component=1))"
    result = run(tmp_path, body, SYSTEM)
    assert result.details["all"] == {"g": [1, 1], "components": [[-2, 1], [1, -2]]}
    assert result.details["lone"] == {"g": [1]}
    assert (result.n_calls, result.n_component_calls) == (3, 5)


@pytest.mark.parametrize(
    ("size", "points", "g"),
    [(2, [3, 1], [-3]), (1, [3, 1], [-2, 0]), (1, 3, [-2]), (1, [[3]], [-2]), (2, [], [])],
)
def test_points_as_matlab_writes_them(tmp_path, size, points, g):
    problem = {"variables": {"x": NORMAL | {"size": size}}, "limit_state": "1 - sum(x)"}
    assert run(tmp_path, f"done(**ask({points}))", problem).details == {"g": g}


def test_values_as_r_and_matlab_write_them(tmp_path):
    result = run(
        tmp_path,
        """
        send(record={"pf": ["NA"], "level": [2], "n_calls": 99, "surrogate": ["\\ud800"]})
        send(result={"pf": [0.25], "status": ["converged"], "cov": [], "interval": [[0.1], [0.3]],
                     "message": {}, "details": [], "beta": [0.67]})
        """,
    )
    assert (result.pf, result.interval, result.details) == (0.25, (0.1, 0.3), {"beta": 0.67})
    (row,) = result.trace_rows
    assert math.isnan(result.cov) and math.isnan(row["pf"])
    assert (row["level"], row["n_calls"], row["surrogate"]) == (2, 0, "?")


def test_a_failed_call_that_is_left_out_is_null(tmp_path):
    model = {"python": lambda x, y: math.nan if x > 1 else 1.0, "on_error": "skip"}
    problem = {"variables": PLANE["variables"], "model": model | {"vectorized": False}}
    body = "send(evaluate=[[0, 0], [2, 0]]); done(line=input(), may_skip=task['may_skip'])"
    details = run(tmp_path, body, problem).details
    assert (details["line"], details["may_skip"]) == ('{"g": [1.0, null]}', True)


def test_other_output_goes_to_the_log(tmp_path, capsys):
    result = run(
        tmp_path,
        r"""
        print("Loading", '{"level": "info"}', "{1, 2}", 'sent {"evaluate": [[0, 0]]}', sep="\n")
        sys.stdout.buffer.write(b"\xff\xfe\n")
        sys.stderr.write("a warning that fills the pipe\n" * 5000)
        sys.stdout.write(' {"evaluate": ')
        time.sleep(0.01)
        sys.stdout.write("[[0, 0]]}\r\n")
        input()
        sys.stdout.write('{"result": {"pf": 0.5, "status": "converged"}}')
        """,
    )
    printed = capsys.readouterr()
    assert (result.pf, result.n_calls, printed.out) == (0.5, 1, "")
    assert all(text in printed.err for text in ("Loading", '"level"', "{1, 2}", "a warning"))


def test_after_a_stop_a_smaller_batch_is_served(tmp_path):
    body = "done(answers=[ask([[0, 0]] * n) for n in (8, 4, 2)])"
    result = run(tmp_path, body, max_calls=3)
    assert result.details["answers"] == [{"stop": "budget"}] * 2 + [{"g": [1, 1]}]


def test_a_batch_larger_than_the_pipes(tmp_path):
    body = "done(total=sum(ask([[i / 7, 0] for i in range(20000)])['g']))"
    result = run(tmp_path, body, max_calls=20_000)
    assert result.details["total"] == sum(1 - i / 7 for i in range(20_000))


def test_declining_and_a_converged_zero(tmp_path):
    declined = run(tmp_path, "send(result={'status': 'declined', 'message': 'No systems.'})")
    assert (declined.status, declined.message) == ("declined", "No systems.")
    zero = run(tmp_path, "send(result={'pf': 0, 'status': 'converged'})")
    assert zero.status == "no_failure_found"


def test_an_interrupted_run_resumes_and_leaves_nothing_behind(tmp_path):
    paid = []

    def model(x, y):
        paid.append(x)
        if len(paid) == 30:
            raise KeyboardInterrupt
        return 1 - x

    keys = {"python": model, "costly": True, "vectorized": False}
    problem = pfbench.load_problem({"variables": PLANE["variables"], "model": keys})
    method = entry(tmp_path, SAMPLER, settings={"n_batches": 2})
    with pytest.raises(KeyboardInterrupt):
        pfbench.run(method, problem)
    assert not left_in(tmp_path)
    resumed = pfbench.run(method, problem)
    assert (resumed.details["n_replayed"], len(paid)) == (29, 41)
    assert resumed.trace_rows == pfbench.run(method, PLANE).trace_rows


def test_ask_and_tell(tmp_path):
    method = entry(tmp_path, SAMPLER, settings={"n_batches": 2})
    session = pfbench.AskTell(method, PLANE)
    while not session.done:
        points = session.ask()
        session.tell(points, 1 - np.asarray(points)[:, 0])
    assert json.dumps(session.result.trace_rows) == json.dumps(
        pfbench.run(method, PLANE).trace_rows
    )
