"""The pipes to a running command, read so that no command can block the run or fill its memory."""

from __future__ import annotations

import os
import re
import select
import subprocess
import sys
import time
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from pfbench.models.command_process import ProcessGroup, describe_ending, end_process

# A million points in three variables, at 17 digits. Parsing takes about five times as much.
LONGEST_LINE = 2**26
# Bytes of other output between two batches. Only an endless loop prints that much.
MOST_CHATTER = 2**26
LONGEST_LOG = 2**20  # bytes of a run's other output that are passed on
# Seconds. The default limit between two batches leaves time to refit a large surrogate.
DEFAULT_TIMEOUT = 600.0
# Seconds without any CPU use. Both sides then wait for each other, mostly over a buffered line.
IDLE_SECONDS = 30.0
_PARTING_SECONDS = 2.0  # for a command to end by itself after its result
_TICK = 0.1  # seconds between two looks at whether the command still runs
_CHUNK = 2**16  # what a pipe holds
_LAST_WORDS = 600  # bytes
_CANDIDATE = re.compile(rb"^(?:\xef\xbb\xbf)?[ \t\r]*(\{.*)\n", re.MULTILINE)


class Fault(Exception):
    """What a command did wrong, as a sentence that starts with "it"."""


class Channel:
    """A started command. `close` ends it, and all that it has started.

    Without a `timeout`, it may take DEFAULT_TIMEOUT between two batches, but not lie idle.
    """

    def __init__(
        self,
        arguments: Sequence[str],
        folder: Path,
        variables: Mapping[str, str],
        timeout: float | None,
    ) -> None:
        self._group, self._timeout = ProcessGroup(), timeout
        try:
            self._process = process = subprocess.Popen(
                arguments,
                cwd=folder,
                env=variables,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                bufsize=0,
                process_group=self._group.id,
            )
        except BaseException:
            self._group.close()
            raise
        assert process.stdin and process.stdout and process.stderr
        self._pipes = process.stdin, process.stdout, process.stderr
        self._input, self._output, self._errors = (pipe.fileno() for pipe in self._pipes)
        os.set_blocking(self._input, False)
        self._open = [self._output, self._errors]
        self._unsent = memoryview(b"")
        self._line = bytearray()  # as far as it has come
        self._lines: deque[bytes] = deque()
        self._tails = dict.fromkeys((self._errors, self._output), b"")
        self._n_logged = 0
        self.restart_clock()

    def restart_clock(self) -> None:
        """Note that the run has made progress. The limits on time and on chatter start again."""
        self._waited = self._busy_until = self._looked_at = self._cpu_seconds = 0.0
        self._n_chatter = 0

    def send(self, line: bytes) -> None:
        """Write a line, and meanwhile take in the command's output, so that neither side blocks."""
        self._unsent = memoryview(line + b"\n")
        self._write()
        while self._unsent and self._exchange():
            if len(self._lines) + len(self._line) // _CHUNK > 100:
                raise Fault("it goes on sending without reading the answer to its last request.")

    def receive(self) -> bytes | None:
        """The next line that starts with a brace, or None once the command has ended."""
        while not self._lines:
            if not self._exchange():
                self._take(b"\n" * bool(self._line))
                break
        return self._lines.popleft() if self._lines else None

    @property
    def ending(self) -> str | None:
        """How the command ended, unless it ended well."""
        status = self._process.returncode
        return describe_ending(status) if status else None

    def log(self, text: bytes, stream: int | None = None) -> None:
        """Pass on output that is no message to standard error, which is a job's log in a study."""
        if (
            not text.strip(b"\r\n") and len(text) <= 2
        ):  # A client may start a message on a new line.
            self._n_chatter += len(text)
            return
        stream = self._output if stream is None else stream
        self._tails[stream] = (self._tails[stream] + text[-_LAST_WORDS:])[-_LAST_WORDS:]
        if (room := LONGEST_LOG - self._n_logged) > 0:
            cut = "\n[The command's further output is left out.]\n" * (len(text) >= room)
            sys.stderr.write(text[:room].decode(errors="replace") + cut)
        self._n_logged += len(text)
        self._n_chatter += len(text)

    def last_words(self) -> str:
        """The end of what the command printed, which usually says why it failed."""
        for tail in self._tails.values():
            lines = tail.decode(errors="replace").splitlines()
            if said := [line.strip() for line in lines if line.strip()]:
                return "".join(c if c.isprintable() else " " for c in " | ".join(said[-3:]))
        return ""

    def let_end(self) -> None:
        """After its result, a command gets the end of its input, and a moment to tidy up."""
        self._pipes[0].close()
        self._timeout = _PARTING_SECONDS
        self.restart_clock()
        with suppress(Fault):
            while (line := self.receive()) is not None:
                self.log(line + b"\n")

    def close(self) -> None:
        try:
            # A launcher such as `timeout` moves its child to another process group.
            others = self._family()[1:] if self._process.poll() is None else []
            end_process(self._process, self._group)
            for process in others:
                with suppress(psutil.Error):
                    process.kill()
        finally:
            self._group.close()
            for pipe in self._pipes:
                pipe.close()

    def _exchange(self) -> bool:
        """Move what the pipes allow. False if the command has ended, and all has been read."""
        started, has_ended = time.monotonic(), self._process.poll() is not None
        if has_ended:  # What it has left behind may keep the pipes open, or write to them.
            self._group.kill()
        elif not self._open and not self._unsent:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_TICK)
        poll = select.poll()
        for stream in self._open:
            poll.register(stream, select.POLLIN)
        if self._unsent:
            poll.register(self._input, select.POLLOUT)
        waits = not has_ended and (self._open or self._unsent)
        ready = poll.poll(1000 * _TICK if waits else 0)
        for stream, _ in ready:
            if stream == self._input:
                self._write()
            elif not (chunk := os.read(stream, _CHUNK)):
                self._open.remove(stream)
            elif stream == self._output:
                self._take(chunk)
            else:
                self.log(chunk, stream)
        # Time for which this process was suspended is not the command's.
        self._waited += min(time.monotonic() - started, 10 * _TICK)
        self._require_progress()
        return bool(ready) or not has_ended

    def _write(self) -> None:
        try:
            self._unsent = self._unsent[os.write(self._input, self._unsent) :]
        except BlockingIOError:
            pass
        except BrokenPipeError:  # Its output, or its exit status, will say why.
            self._unsent = memoryview(b"")

    def _take(self, chunk: bytes) -> None:
        whole, newline, rest = chunk.rpartition(b"\n")
        if newline:
            text, self._line, place = bytes(self._line + whole + newline), bytearray(), 0
            for found in _CANDIDATE.finditer(text):
                self.log(text[place : found.start()])
                self._lines.append(found[1])
                place = found.end()
            self.log(text[place:])
        self._line += rest
        if len(self._line) > LONGEST_LINE:
            raise Fault(
                f"it printed {LONGEST_LINE >> 20} MB without ending the line. "
                "End each message with a newline, and send a batch this large in parts."
            )

    def _require_progress(self) -> None:
        if self._n_chatter > MOST_CHATTER:
            raise Fault(f"it printed {MOST_CHATTER >> 20} MB of lines that are not messages.")
        limit = self._timeout or DEFAULT_TIMEOUT
        if self._waited > limit:
            raise Fault(
                f"it hangs: it asked for no evaluation within the timeout of {limit:g} s. "
                f"{self._advice()} If it needs longer, raise `timeout`."
            )
        if self._timeout is None and self._waited - self._looked_at > IDLE_SECONDS / 10:
            self._looked_at, before, self._cpu_seconds = self._waited, self._cpu_seconds, 0.0
            for process in self._family():
                with suppress(psutil.Error):
                    self._cpu_seconds += sum(process.cpu_times()[:4])
            if self._cpu_seconds != before:
                self._busy_until = self._waited
            if self._waited - self._busy_until > IDLE_SECONDS:
                raise Fault(
                    f"it hangs: for {IDLE_SECONDS:g} s it sent no request and used no CPU time. "
                    f"{self._advice()} If it waits on purpose, give it a `timeout` in seconds."
                )

    def _advice(self) -> str:
        if self._unsent:
            return "It must read each answer."
        if self._line:
            return f"It has not ended the line {shown(self._line)} with a newline."
        return "It must flush its output after each message, and `record` gets no answer."

    def _family(self) -> list[psutil.Process]:
        try:
            process = psutil.Process(self._process.pid)
            return [process, *process.children(recursive=True)]
        except psutil.Error:
            return []


def shown(line: bytes | bytearray) -> str:
    """The start of a line, for a message.

    >>> print(shown(b'{"evaluate": [[1, 2'))
    '{"evaluate": [[1, 2'
    """
    return repr(line[:80].decode(errors="replace").rstrip()) + "..." * (len(line) > 80)
