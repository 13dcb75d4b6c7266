"""Running a program so that nothing it starts outlives it, its timeout, or this process."""

from __future__ import annotations

import os
import signal
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

from pfbench.models.interrupts import is_signal_status, pause

STDOUT, STDERR = "pfbench.stdout", "pfbench.stderr"
POLL_SECONDS = 0.05
_GRACE_SECONDS = 2.0
# Answers each line with whether it has been signalled. Once this process closes the pipe or dies,
# even by kill -9, it ends its own group. A signal interrupts `read`, which is then repeated.
_WATCHDOG = """trap 'seen=1 again=1' HUP INT TERM; trap '' PIPE
while again=; read line || test -n "$again"; do test -z "$line" || echo "$seen"; line=; done
kill -s KILL 0"""


class NotStarted(Exception):
    """A fault of the set-up, which must never be taken for a failure of the structure."""


@dataclass(frozen=True)
class Ending:
    """`fault` is what went wrong, if anything. `signalled` says that a signal came from outside."""

    fault: str | None
    signalled: bool
    timed_out: bool = False


class ProcessGroup:
    """A new process group, which is ended by `close` or by the death of this process."""

    def __init__(self) -> None:
        (stdin, self._questions), (self._answers, stdout) = os.pipe(), os.pipe()
        command = ["/bin/sh", "-c", _WATCHDOG]
        self._watchdog = subprocess.Popen(command, stdin=stdin, stdout=stdout, process_group=0)
        self.id = self._watchdog.pid
        os.close(stdin)
        os.close(stdout)

    def join(self) -> None:
        """Make a forked child a member, which must not keep the watchdog's pipe open."""
        os.close(self._questions)
        os.setpgid(0, self.id)

    def was_signalled(self) -> bool:
        """A solver may catch a signal and exit as if it had finished, so the watchdog is asked."""
        try:
            os.write(self._questions, b"?\n")
            return os.read(self._answers, 16) != b"\n"
        except OSError:
            return True

    def signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):  # macOS raises the latter for zombies.
            os.killpg(self.id, number)

    def kill(self) -> None:
        self.signal(signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        os.close(self._questions)
        os.close(self._answers)
        self._watchdog.wait()


def run_program(
    arguments: Sequence[str], folder: Path, timeout: float | None, cancelled: threading.Event
) -> Ending:
    """Run in `folder`, which receives the output. Raises CancelledError once `cancelled` is set."""
    with (
        (folder / STDOUT).open("wb") as stdout,
        (folder / STDERR).open("wb") as stderr,
        closing(ProcessGroup()) as group,
    ):
        try:
            process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                process_group=group.id,
            )
        except OSError as error:
            raise NotStarted(
                f"{arguments[0]} cannot be started ({error.strerror}). A program must be on the "
                "PATH; a script needs its interpreter before it, or chmod +x and a #! line."
            ) from None
        try:
            status = _wait(process, timeout, cancelled)
        finally:
            end_process(process, group)
        if status is None:
            return Ending(f"it ran past the timeout of {timeout:g} s", False, timed_out=True)
        signalled = is_signal_status(status) or group.was_signalled()
    return Ending(describe_ending(status) if status else None, signalled)


def describe_ending(status: int) -> str:
    if status < 0:
        return f"it was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"it ended with exit status {status}"


def last_words(folder: Path) -> str:
    """The end of what the program printed, which usually says why it failed."""
    for name in (STDERR, STDOUT):
        with suppress(OSError), (folder / name).open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 600))
            lines = file.read().decode(errors="replace").splitlines()
            if said := [line.strip() for line in lines if line.strip()]:
                return " | ".join(said[-3:])
    return ""


def _wait(
    process: subprocess.Popen[bytes], timeout: float | None, cancelled: threading.Event
) -> int | None:
    started = time.monotonic()
    while timeout is None or time.monotonic() - started < timeout:
        with suppress(subprocess.TimeoutExpired):
            return process.wait(POLL_SECONDS)
        pause(cancelled)
    return None


def end_process(process: subprocess.Popen[bytes], group: ProcessGroup) -> None:
    """Ask first, so that a solver can give back its licence."""
    if process.poll() is not None:
        return
    group.signal(signal.SIGTERM)
    with suppress(subprocess.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
    process.kill()
    process.wait()
