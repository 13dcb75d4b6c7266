"""The program behind a method: where it is, what it is made of, and how a run starts it."""

from __future__ import annotations

import os
import re
import shlex
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfbench.command_methods.channel import Channel, Fault
from pfbench.command_methods.conversation import SEED_LIMIT, converse
from pfbench.errors import InputError, MethodError
from pfbench.files.validation import suggest
from pfbench.models.command_imports import SCRIPTS, reached_code, script_text

if TYPE_CHECKING:
    from numpy.random import Generator

    from pfbench.environments import Environment
    from pfbench.evaluation.evaluator import Evaluator
    from pfbench.method import MethodSettings
    from pfbench.result import Estimate

CLIENTS = Path(__file__).resolve().with_name("clients")
_VARIABLES = {
    "PFBENCH_CLIENTS": str(CLIENTS),
    # A message that stays in a buffer leaves both sides waiting.
    "PYTHONUNBUFFERED": "1",
    "GFORTRAN_UNBUFFERED_PRECONNECTED": "y",
    # As for a Python method, since the number of threads changes rounding.
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
}


@dataclass(frozen=True)
class Command:
    """A method's `estimate` that runs `words` in `folder`. `files` are others that it reads."""

    name: str
    words: tuple[str, ...]
    folder: Path
    environment: Environment | None = None
    timeout: float | None = None
    files: tuple[Path, ...] = ()

    def __call__(self, model: Evaluator, settings: MethodSettings, rng: Generator) -> Estimate:
        variables = self.environment.variables() if self.environment else dict(os.environ)
        arguments = [self._program(variables.get("PATH")), *self.words[1:]]
        values = settings.model_dump(mode="json", exclude={"max_calls"})
        # A command that is killed cannot remove its own temporary files.
        with tempfile.TemporaryDirectory(prefix="pfbench-", ignore_cleanup_errors=True) as scratch:
            variables = variables | _VARIABLES | {"TMPDIR": scratch, "PWD": str(self.folder)}
            with closing(self._started(arguments, variables)) as channel:
                try:
                    estimate = converse(channel, model, values, _seed_of(rng))
                except Fault as fault:
                    said = channel.last_words()
                    raise MethodError(
                        f"The command of {self.name} failed: {fault}"
                        + (f" Its last output: {said}" if said else "")
                    ) from None
        if not self.environment:
            return estimate
        own = estimate.details.get("versions")
        versions = self.environment.versions() | (own if isinstance(own, dict) else {})
        return replace(estimate, details={**estimate.details, "versions": versions})

    @property
    def identity(self) -> list[Any]:
        """With the contents of `sources`, all that decides its numbers."""
        return list(self.words)

    def require(self) -> None:
        """Raises InputError if it could not be started. Builds no environment."""
        if self.environment:
            self.environment.require()
        else:
            self._program(None)
        # Only the first argument is surely a path here. A later one may be a container's.
        for word in [word for word in self.words[1:] if not word.startswith("-")][:1]:
            path = self.folder / word
            # Text with spaces or brackets may be code, as after `sh -c`.
            is_path = _is_script(word) and re.fullmatch(r"[\w./][\w./-]*", word)
            if is_path and not os.path.exists(path):  # noqa: PTH110  any text
                beside = [entry.name for entry in path.parent.glob("*")]
                raise InputError(
                    f"{self.name}: command: {path} does not exist.{suggest(path.name, beside)} "
                    "Paths are relative to the file that names them."
                )

    def sources(self, texts: Iterable[str] = ()) -> list[Path]:
        """The files that its words name, scripts among `texts`, what these reach, and `files`."""
        words = [*self.words, *(part for word in self.words for part in _parts(word))]
        words += filter(_is_script, texts)
        named = [self.folder / word for word in words if os.path.isfile(self.folder / word)]  # noqa: PTH113
        listed = [file for path in self.files for file in (path, *sorted(path.rglob("*")))]
        files = named + [f for f in listed if f.is_file() and "__pycache__" not in f.parts]
        # A path in quotes may hold spaces, and R's paths start from the working folder.
        for file in files:
            text = script_text(file) if _is_script(file.name) else ""
            quoted = [(self.folder / name).resolve() for name in _quoted(text) if _is_script(name)]
            files += [path for path in quoted if os.path.isfile(path) and path not in files]  # noqa: PTH113
        files += reached_code(self.words, files, self.folder)[0]
        files += _matlab_functions(self.words, files, self.folder)
        files += self.environment.files if self.environment else []
        return list(dict.fromkeys(file.resolve() for file in files))

    def _program(self, search_path: str | None) -> str:
        word = self.words[0]
        local = self.folder / word
        found = None if "/" in word else shutil.which(word, path=search_path)
        if found := found or shutil.which(local):
            return os.path.abspath(found)  # noqa: PTH100  A link may be a virtual environment's.
        if os.path.isfile(local):  # noqa: PTH113  any text
            remedy = "Put its interpreter before it, or give it chmod +x and a #! line."
        elif " " in word:
            remedy = "Make each argument an item of the list."
        else:
            remedy = f"Install it on the PATH, or give its path from {self.folder}."
        raise InputError(f"{self.name}: command: '{word}' cannot be started. {remedy}")

    def _started(self, arguments: list[str], variables: dict[str, str]) -> Channel:
        try:
            return Channel(arguments, self.folder, variables, self.timeout)
        except OSError as error:
            raise InputError(
                f"{self.name}: command: {shlex.join(self.words)} cannot be started "
                f"({error.strerror}). A script needs its interpreter before it, or a #! line."
            ) from None


def _seed_of(rng: Generator) -> int:
    """The run's own seed, so that the command alone can repeat the run."""
    seed = getattr(rng.bit_generator.seed_seq, "entropy", None)
    return seed if isinstance(seed, int) else int(rng.integers(SEED_LIMIT))


def _parts(word: str) -> list[str]:
    """The paths within a word, as in `--file=a.R`, `source('a b.R')` or `python a.py`."""
    return [word.partition("=")[2], *_quoted(word), *filter(_is_script, word.split())]


def _quoted(text: str) -> list[str]:
    return [found[1] for found in re.findall(r"""(['"])(.+?)\1""", text)]


def _is_script(name: str) -> bool:
    return Path(name).suffix.lower() in SCRIPTS


def _matlab_functions(words: tuple[str, ...], files: list[Path], folder: Path) -> list[Path]:
    """MATLAB finds a function by its bare name, in the working folder or one given to addpath."""
    scripts = [file for file in files if file.suffix == ".m"]
    if not scripts and not re.search("matlab|octave", " ".join(words), re.IGNORECASE):
        return []
    while True:
        text = "\n".join([*words, *map(script_text, scripts)])
        names = set(re.findall(r"\w+", text))
        quoted = re.findall(r"""['"]([\w ./-]*\w)/?['"]""", text)
        added = [folder / name.lstrip("/") for name in quoted] + [folder / word for word in words]
        places = {folder, *(script.parent for script in scripts), *filter(os.path.isdir, added)}
        offered = [file for place in places for file in place.glob("*.m")]
        if "genpath" in names:
            offered += [file for place in places for file in place.rglob("*.m")]
        if not (new := {file for file in offered if file.stem in names} - set(scripts)):
            return scripts
        scripts += sorted(new)
