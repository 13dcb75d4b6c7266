"""The conda environment of a method that is a command.

Only the command runs in it. pfbench and the model stay in their own Python, so the pins of the two
never meet. Snakemake builds it on first use, and every later run and study finds it again.
"""

from __future__ import annotations

import fcntl
import hashlib
import json
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import distributions
from pathlib import Path

from pfbench.errors import InputError, PfbenchError
from pfbench.files.atomic import write_atomically
from pfbench.files.yaml_files import read_yaml
from pfbench.models.command_process import ProcessGroup
from pfbench.resources import bundled

FOLDER_VARIABLE = "SNAKEMAKE_CONDA_PREFIX"
_GET_CONDA = (
    "Install Miniforge, which has conda, and put its bin folder on the PATH. With micromamba, run "
    "`micromamba create -p ~/conda -c conda-forge conda`, and add ~/conda/condabin to the PATH."
)
# Each of these would put the packages of another installation before the environment's own.
_FOREIGN = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "R_LIBS", "PERLLIB", "PERL5LIB")
# What `conda activate` does besides setting the PATH. A cluster's nodes then need no conda.
_ACTIVATE = """for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do
  test -f "$script" && . "$script" >&2
done
exec "$0" -I -S -c 'import json, os; print(json.dumps(dict(os.environ)))'"""
_logger = logging.getLogger("pfbench")


@dataclass(frozen=True)
class Environment:
    """The environment that a conda YAML file describes."""

    file: Path

    @property
    def files(self) -> list[Path]:
        """The file, and those beside it that Snakemake reads: pins, and a post-deploy script."""
        beside = re.compile(rf"{re.escape(self.file.stem)}\.([\w-]+\.pin\.txt|post-deploy\.sh)")
        others = sorted(self.file.parent.iterdir()) if self.file.parent.is_dir() else []
        return [self.file, *(other for other in others if beside.fullmatch(other.name))]

    def require(self) -> None:
        """Raise InputError unless the environment is built or can be. This builds nothing."""
        self._named_packages()
        if not self._built() and not _conda():
            raise InputError(
                f"The environment {self.file} is built with conda, which is not on the PATH. "
                f"{_GET_CONDA}"
            )

    def build(self) -> Path:
        """The environment's folder. Of several processes that ask at once, one builds it."""
        if prefix := self._built():
            return prefix
        self.require()
        with _locked(self._record().with_suffix(".lock")):
            if prefix := self._built():
                return prefix
            _logger.warning(
                "Building the environment %s in %s. This is done once, and may take minutes.",
                self.file.name,
                _folder(),
            )
            prefix = _build_with_snakemake(self.file)
            with write_atomically(self._record()) as record:
                record.write_text(str(prefix))
        return prefix

    def variables(self) -> dict[str, str]:
        """All the environment variables of a process that runs in it."""
        prefix = self.build()
        given = {name: value for name, value in os.environ.items() if name not in _FOREIGN}
        given["PATH"] = os.pathsep.join([str(prefix / "bin"), given.get("PATH", os.defpath)])
        given |= {"CONDA_PREFIX": str(prefix), "PYTHONNOUSERSITE": "1"}
        with suppress(FileNotFoundError):  # Conda keeps the file's `variables` here.
            given |= json.loads((prefix / "conda-meta" / "state").read_text()).get("env_vars", {})
        if not any(prefix.glob("etc/conda/activate.d/*.sh")):
            return given
        command = ["bash", "-c", _ACTIVATE, sys.executable]
        done = subprocess.run(command, env=given, stdin=subprocess.DEVNULL, capture_output=True)
        if done.returncode:
            said = _last_lines(done.stderr.decode(errors="replace"))
            raise PfbenchError(f"{prefix} cannot be activated. Remove it to build it anew.\n{said}")
        return dict(json.loads(done.stdout))

    def versions(self) -> dict[str, str]:
        """Of the conda packages that the file names, and of all that pip has installed."""
        prefix = self.build()
        records = (record.stem.rsplit("-", 2) for record in prefix.glob("conda-meta/*-*-*.json"))
        from_conda = {name: version for name, version, _ in records}
        found = {name: from_conda[name] for name in self._named_packages() if name in from_conda}
        for each in distributions(path=list(map(str, prefix.glob("lib/python*/site-packages")))):
            name = each.name.lower()
            if (each.read_text("INSTALLER") or "").strip() == "pip" and name not in from_conda:
                found[name] = each.version
        return dict(sorted(found.items()))

    def _named_packages(self) -> list[str]:
        if self.file.suffix not in (".yaml", ".yml") or not self.file.is_file():
            raise InputError(
                f"conda: {self.file} is no YAML file. "
                "Give the path of an environment's file, which ends in .yaml or .yml."
            )
        content = read_yaml(self.file)
        if not (isinstance(content, dict) and isinstance(content.get("dependencies"), list)):
            raise InputError(
                f"{self.file}: a conda environment lists its packages, "
                "as in `dependencies: [python=3.12, numpy]`."
            )
        named = (each for each in content["dependencies"] if isinstance(each, str))
        return [re.split(r"[^\w.-]", each.rpartition("::")[2].strip())[0].lower() for each in named]

    def _record(self) -> Path:
        """Holds the environment's folder, once that is whole. An edit of a file gives a new one."""
        digest = hashlib.sha256(b"\0".join(file.read_bytes() for file in self.files)).hexdigest()
        return _folder() / f"{digest[:20]}.built"

    def _built(self) -> Path | None:
        with suppress(OSError):
            if ((prefix := Path(self._record().read_text())) / "conda-meta").is_dir():
                return prefix
        return None


def _folder() -> Path:
    if chosen := os.environ.get(FOLDER_VARIABLE):
        return Path(os.path.expandvars(chosen)).expanduser().absolute()
    cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(cache, "pfbench", "environments")


def _conda() -> str | None:
    """In a shell that conda has set up, it is a function, and CONDA_EXE names the program."""
    return shutil.which("conda") or shutil.which(os.environ.get("CONDA_EXE", ""))


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        file = path.open("w")
    except OSError as error:
        raise PfbenchError(
            f"No environment can be built in {path.parent} ({error.strerror}). "
            f"Set {FOLDER_VARIABLE} to a folder that can be written."
        ) from None
    with file:
        with suppress(OSError):  # Some file systems have no locks.
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _build_with_snakemake(file: Path) -> Path:
    # A profile or other option that is meant for the user's studies would send this to a cluster.
    variables = {name: v for name, v in os.environ.items() if not name.startswith("SNAKEMAKE_")}
    variables["PATH"] = os.pathsep.join(
        [os.environ.get("PATH", ""), str(Path(_conda() or "").parent)]
    )
    variables["PFBENCH_ENVIRONMENT_FILE"] = str(file.absolute())
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "--workflow-profile", "none"]
    command += ["--snakefile", str(bundled("workflow") / "environment.smk")]
    command += ["--sdm", "conda", "--conda-prefix", str(_folder())]
    with tempfile.TemporaryDirectory() as work, closing(ProcessGroup()) as group:
        done = subprocess.run(
            command,
            cwd=work,
            env=variables,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=group.id,
        )
        if done.returncode:
            said = _last_lines(done.stdout.decode(errors="replace"))
            raise PfbenchError(f"The environment {file} could not be built:\n{said}")
        return Path(Path(work, "prefix.txt").read_text().strip())


def _last_lines(output: str) -> str:
    return "\n".join([line for line in output.splitlines() if line.strip()][-15:])
