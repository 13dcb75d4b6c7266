"""Finding the words by which a solver reports a failed analysis, although it exits with 0."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from pfbench.files.text import MAX_TEXT_BYTES
from pfbench.models.command_output import decoded
from pfbench.models.command_process import STDERR, STDOUT
from pfbench.models.command_spec import CommandSpec

_STREAMS = {"stdout": STDOUT, "stderr": STDERR}
# How OpenSees, CalculiX, Abaqus, ANSYS, OpenFOAM and Nastran report an analysis that they gave up.
_USUAL_WORDS = (
    r"analy[sz]e failed|^[ 0]*\*+ ?ERROR|exited with errors?|HAS NOT BEEN COMPLETED"
    r"|FOAM FATAL|FATAL (?:MESSAGE|ERROR)"
)
_USUAL_FILES = ("*.f06", "*.F06", "*.log", "log.*", "*.msg", "*.sta", "*.dat", "*.err", "*.out")
# Some file systems keep times to 2 s, within which a quick solver may rewrite a file.
_BACKDATED_NS = 2 * 10**9


class Messages:
    """What a call prints and writes in `folder`. Make it before the solver starts.

    A wildcard passes over the files that the solver was given, unless it has changed them.
    """

    def __init__(self, spec: CommandSpec, folder: Path) -> None:
        self._spec, self._folder = spec, folder
        self._given: dict[str, int] = {}
        patterns = [sign.file for sign in spec.failed_if if sign.file and sign.has_wildcard]
        for name in self._names([*patterns, *_USUAL_FILES]):
            state = (folder / name).stat()
            os.utime(folder / name, ns=(state.st_atime_ns, state.st_mtime_ns - _BACKDATED_NS))
            self._given[name] = (folder / name).stat().st_mtime_ns

    def failure(self) -> str | None:
        """The first line that `failed_if` matches, with its place."""
        for sign in self._spec.failed_if:
            names = [sign.file] if sign.file else list(_STREAMS)
            if sign.has_wildcard:
                names += self._names(names)
            if said := self._search([sign.regex], names):
                return said
        return None

    def overlooked_failure(self) -> str | None:
        """The usual words of a failure, or the user's own in a file where they are not sought."""
        outputs = [output.file for output in self._spec.output_specs.values()]
        names = dict.fromkeys([*outputs, *self._names(_USUAL_FILES)])
        files = [name for name in names if name not in _STREAMS and self._is_small(name)]
        if self._spec.failed_if:
            return self._search([s.regex for s in self._spec.failed_if if not s.file], files)
        return self._search([_USUAL_WORDS], [*_STREAMS, *files])

    def said(self, regex: str, files: Iterable[str] = ()) -> str | None:
        """The first matching line of the streams or of these files, with its place."""
        names = [*_STREAMS, *self._names(files)]
        return self._search([regex], [name for name in names if self._is_small(name)])

    def _names(self, patterns: Iterable[str]) -> list[str]:
        found = {
            name
            for pattern in patterns
            # Path.glob refuses some patterns that a shell takes, such as **.log.
            for name in glob.glob(pattern, root_dir=self._folder, recursive=True)  # noqa: PTH207
            if (path := self._folder / name).is_file()
            and path.stat().st_mtime_ns != self._given.get(name)
        }
        return sorted(found)

    def _is_small(self, name: str) -> bool:
        path = self._folder / _STREAMS.get(name, name)
        return path.is_file() and path.stat().st_size <= MAX_TEXT_BYTES

    def _search(self, regexes: list[str], names: list[str]) -> str | None:
        for name in names if regexes else []:
            path = self._folder / _STREAMS.get(name, name)
            text = decoded(path) if path.is_file() else ""
            for regex in regexes:
                if match := re.search(regex, text, re.MULTILINE):
                    start = text.rfind("\n", 0, match.start()) + 1
                    line = text[start : match.end() + 100].strip().partition("\n")[0]
                    return f'{name} says "{line[-200:].strip()}"'
        return None
