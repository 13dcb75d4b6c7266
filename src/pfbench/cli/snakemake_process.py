"""Runs Snakemake in this process, and ends as the other commands do."""

from __future__ import annotations

import logging
import os
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO

from pfbench.errors import PfbenchError, Terminated

# A terminal sends Ctrl-C to the jobs too, and they need a moment to stop their solvers.
_SECONDS_TO_STOP = 3
_DEFAULT_RATE = 100, 1  # Snakemake's: so many jobs in so many seconds
_JOB_FAILED = "At least one job did not complete successfully"


def run_snakemake(arguments: list[str], quiet: bool) -> int:
    """Its exit status. Killing the command leaves nothing running, as there is no second process.

    Snakemake turns Ctrl-C, SIGTERM and an output that cannot be written into status 1, and when it
    is quiet, hides why it failed. Here they are raised again: as KeyboardInterrupt, Terminated,
    OSError and PfbenchError.
    """
    from snakemake.logging import logger

    errors: list[str] = []

    def note_error(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return True

    logger.addFilter(note_error)
    streams = _Forgiving(sys.stdout), _Forgiving(sys.stderr)
    with (
        _writable_cache(),
        _interrupts_kept(),
        redirect_stdout(streams[0]),
        redirect_stderr(streams[1]),
    ):
        status = _main([*arguments, *(["--quiet", "all"] if quiet else [])])
    logger.removeFilter(note_error)
    # The workflow itself explains a job that failed.
    if status == 1 and quiet and errors and _JOB_FAILED not in errors[-1]:
        raise PfbenchError(f"the study could not run in {Path.cwd()}: {_cause(errors[-1])}")
    for stream in streams:
        if stream.error and not status:
            raise stream.error
    return status


def _main(arguments: list[str]) -> int:
    """As Snakemake's own, but local jobs start without its default limit on their rate.

    With a limit, each finished job leaves a timer that looks through all waiting jobs every second.
    That takes a whole core from a study of some thousand jobs.
    """
    from snakemake.cli import args_to_api, parse_args
    from snakemake.exceptions import print_exception

    # It keeps the stream that it first met, which an earlier caller may since have closed.
    if (shell := sys.modules.get("snakemake.shell")) and getattr(shell.STDOUT, "closed", False):
        vars(shell)["STDOUT"] = None
    try:
        parser, args = parse_args(arguments)
        limit = args.max_jobs_per_timespan
        if args.executor in (None, "local") and (limit.max_jobs, limit.timespan) == _DEFAULT_RATE:
            args.max_jobs_per_timespan = None
        return 0 if args_to_api(args, parser) else 1
    except SystemExit as ending:
        return int(ending.code or 0)
    except Exception as error:
        print_exception(error)
        return 1


def _cause(message: str) -> str:
    """Of a traceback, only the lines that name an error."""
    lines = [line for line in message.splitlines() if line and not line.startswith((" ", "Trace"))]
    return " ".join(lines[-1:] if "Traceback" in message else lines)


class _Forgiving:
    """A stream that keeps its first error for later, so that a closed pipe costs no run."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.error: OSError | None = None

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Any, *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.error = self.error or error
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def _writable_cache() -> Iterator[None]:
    """Snakemake needs a cache folder, by default in a home that a container may have read-only."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "snakemake")
    with ExitStack() as stack:
        try:
            cache.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=cache).close()
        except OSError:
            os.environ["XDG_CACHE_HOME"] = stack.enter_context(tempfile.TemporaryDirectory())
        yield


@contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Raise KeyboardInterrupt or Terminated after the block, if the block has swallowed one."""
    from snakemake.scheduling.job_scheduler import JobScheduler

    stop_jobs = threading.Timer(_SECONDS_TO_STOP, _stop_jobs)
    received: list[KeyboardInterrupt] = []

    def interrupt(number: int, _: object) -> None:
        received.append(Terminated() if number == signal.SIGTERM else KeyboardInterrupt())
        with suppress(RuntimeError):  # at a second signal
            stop_jobs.start()
        raise received[0]

    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    # A shell's background job ignores SIGINT, and only the main thread may set a handler.
    in_main_thread = threading.main_thread() == threading.current_thread()
    ours = [n for n, handler in usual.items() if in_main_thread and signal.getsignal(n) == handler]
    with ExitStack() as stack:
        stack.callback(stop_jobs.cancel)
        for number in ours:
            stack.callback(signal.signal, number, signal.signal(number, interrupt))
        if signal.SIGTERM in ours:
            # The scheduler makes this its handler, which lets jobs run on for as long as they take.
            stack.callback(setattr, JobScheduler, "exit_gracefully", JobScheduler.exit_gracefully)
            JobScheduler.exit_gracefully = staticmethod(interrupt)
        yield
    if received:
        raise received[0]


def _stop_jobs() -> None:
    """Snakemake would wait for jobs that the signal has not reached, as after `kill -INT`."""
    import psutil

    for process in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if {"pfbench.study", "pfbench.report"} & set(process.cmdline()):
                process.terminate()
