"""Whatever a command does, the run ends with a clear error, and no process is left."""

import os
import tracemalloc

import pytest
from command_support import left_in, run

import pfbench
from pfbench.command_methods import channel, conversation

CHILD = "import subprocess; subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(99)', __file__]"  # noqa: E501
FAULTS = {
    "crash": ("ask([[0, 0]]); 1 / 0", "exit status 1, without a result.*ZeroDivisionError"),
    "signal": ("os.kill(os.getpid(), 9)", "ended by signal 9"),
    "no result": ("ask([[0, 0]])", "it ended, without a result"),
    "crash with a child": (f"{CHILD}); sys.exit(3)", "exit status 3"),
    "child in its own group": (f"{CHILD}, process_group=0); send(record=1); input()", "object"),
    "broken line": ("print('{\"evaluate\": [[1, 2'); input()", "not JSON.*evaluate"),
    "Python's repr": ("print({'evaluate': [[1, 2]]}); input()", "not JSON"),
    "deep nesting": ("print('{\"evaluate\":' + '[' * 99999); input()", "not JSON"),
    "misspelt key": ("send(evalute=[[0, 0]]); input()", "Did you mean 'evaluate'"),
    "two messages": ("ask([[0, 0]], record={})", "'record' beside 'evaluate'"),
    "NaN": ("ask([[0, float('nan')]])", r"not finite: \[0, nan\]"),
    "null": ("ask([[0, 0], [None, 1]])", r"not finite: \[None, 1\]"),
    "text": ("ask([['1', 0]])", "not finite"),
    "huge": ("ask([[10**400, 0]])", "not finite"),
    "wrong width": ("ask([[0, 0, 0]])", r"wrong width, with shape \(1, 3\).* 2 numbers"),
    "flat batch": ("ask([0, 0, 0, 0])", "wrong width"),
    "ragged": ("ask([[0, 0], [0]])", "unequal width"),
    "no such component": ("ask([[0, 0]], component=1)", "index from 0 to 0"),
    "ignores stop": ("while True: ask([[0, 0]] * 300)", "ignored the answer.*100 of 1000"),
    "trips on stop": ("ask([[0, 0]] * 2000)['g']", "status 1 after the answer.*KeyError"),
    "endless records": ("while True: send(record={'pf': 0.1})", "in a row that evaluate nothing"),
    "endless empty batches": ("while True: ask([])", "in a row that evaluate nothing"),
    "record without pf": ("send(record={'beta': 3}); input()", "record without pf"),
    "pf over 1": ("send(result={'pf': 2, 'status': 'converged'})", "from 0 to 1"),
    "converged NaN": ("send(result={'pf': None, 'status': 'converged'})", "pf is NaN"),
    "no status": ("send(result={'pf': 0.1})", "without status"),
    "other status": ("send(result={'pf': 0.1, 'status': 'ok'})", "one of converged"),
    "misspelt cov": ("send(result={'pf': 0.1, 'status': 'budget', 'CoV': 1})", "mean 'cov'"),
    "own error": ("send(result={'status': 'error', 'message': 'No licence'})", "No licence"),
}
FLOODS = {
    "one endless line": ("while True: os.write(1, b'1' * 9999)", "without ending the line"),
    "endless lines": ("while True: os.write(1, b'y\\n' * 9999)", "not messages"),
    "endless blank lines": ("while True: os.write(1, b'\\n' * 9999)", "not messages"),
    "endless errors": ("while True: os.write(2, b'y' * 9999)", "not messages"),
    "endless JSON": ("while True: send(note='y' * 9999)", "not messages"),
    "large records": ("while True: send(record={'pf': 0, 'a': 'y' * 9999})", "trace passed"),
    "never reads": ("while True: send(evaluate=[[0.123456789, 0]] * 300)", "without reading"),
}
HANGS = {
    "asleep": ("time.sleep(99)", "flush its output"),
    "busy": ("while True: pass", "raise `timeout`"),
    "with a heartbeat": ("while True: send(record={'pf': 0}); time.sleep(0.05)", "hangs"),
    "deaf to SIGTERM": ("import signal; signal.signal(15, signal.SIG_IGN); input()", "hangs"),
    "with closed pipes": ("os.close(1); os.close(2); time.sleep(99)", "hangs"),
}


@pytest.fixture(autouse=True)
def _small_limits(monkeypatch):
    for name in ("LONGEST_LINE", "MOST_CHATTER"):
        monkeypatch.setattr(channel, name, 2**20)
    monkeypatch.setattr(channel, "LONGEST_LOG", 2**12)
    monkeypatch.setattr(channel, "_PARTING_SECONDS", 0.1)
    monkeypatch.setattr(conversation, "_LARGEST_TRACE", 2**20)
    monkeypatch.setattr(conversation, "_MOST_IDLE_MESSAGES", 200)
    monkeypatch.setattr("pfbench.models.command_process._GRACE_SECONDS", 0.1)


def fails(folder, body, words, **keys):
    with pytest.raises(pfbench.MethodError, match=f"^The command of method failed: .*{words}"):
        run(folder, body, **keys)
    assert not left_in(folder)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named(tmp_path, fault):
    fails(tmp_path, *FAULTS[fault])


@pytest.mark.parametrize("flood", FLOODS)
def test_a_flood_fills_neither_memory_nor_the_log(tmp_path, capsys, flood):
    run(tmp_path, "done()")  # which imports what a run needs
    tracemalloc.start()
    try:
        fails(tmp_path, *FLOODS[flood], max_calls=10**9)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
    assert len(capsys.readouterr().err) < 2**13


@pytest.mark.parametrize("hang", HANGS)
def test_a_hang_meets_the_timeout(tmp_path, hang):
    fails(tmp_path, *HANGS[hang], timeout=0.3)


def test_a_line_that_never_comes_is_noticed_without_a_timeout(tmp_path, monkeypatch):
    monkeypatch.setattr(channel, "IDLE_SECONDS", 0.5)
    body = "sys.stdout.write(json.dumps({'evaluate': [[0, 0]]})); input()"
    fails(tmp_path, body, "used no CPU time")


def test_a_command_that_lingers_after_its_result_is_ended(tmp_path):
    descriptors = len(os.listdir("/dev/fd"))  # noqa: PTH208
    result = run(tmp_path, f"{CHILD}); done(scratch=os.environ['TMPDIR']); time.sleep(99)")
    assert result.status == "converged"
    assert not left_in(tmp_path) and not os.path.exists(result.details["scratch"])  # noqa: PTH110
    assert len(os.listdir("/dev/fd")) <= descriptors  # noqa: PTH208
