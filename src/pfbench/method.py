"""Methods are plugins: a file with a `Settings` class and an `estimate` function, or a command."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, get_type_hints

from pydantic import BaseModel, ConfigDict, Field

from pfbench.errors import InputError
from pfbench.files.modules import import_file
from pfbench.files.validation import suggest, validated
from pfbench.files.yaml_files import read_yaml
from pfbench.own_parts import parts_folder
from pfbench.packages import installed_versions
from pfbench.resources import bundled
from pfbench.result import Estimate

if TYPE_CHECKING:
    from pfbench.command_methods.command import Command
    from pfbench.environments import Environment

ENTRY_SUFFIXES = (".yaml", ".yml")
# estimate(model, settings, rng)
EstimateFunction: TypeAlias = Callable[[Any, Any, Any], Estimate]


class MethodSettings(BaseModel):
    """The base of every method's `Settings`: validated, immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    max_calls: int = Field(1000, ge=1, description="Most model runs, initial design included")


@dataclass(frozen=True)
class Method:
    """A loaded method. `revision` is the file's `REVISION`, which rises when its numbers change."""

    name: str
    path: Path
    settings_type: type[MethodSettings]
    estimate: EstimateFunction
    revision: int | None = None
    folder: Path = Path()  # from which a setting such as parts.py:score is found
    # The file's `REQUIRES`: each package that it wraps, with what to give pip for it.
    requires: Mapping[str, str] = field(default_factory=dict, compare=False)
    command: Command | None = None  # The program that `estimate` runs, if it is not Python's.
    # A command's keys, if they have no file of their own. `path` then only stands for its name.
    entry: dict[str, Any] | None = field(default=None, compare=False)
    # The file's `estimate_checks`, which shares its calls between checks. Others take them in turn.
    estimate_checks: Callable[[Any, Any, Any], Mapping[str, Estimate]] | None = None
    takes_evidence: bool = False  # The file's `TAKES_EVIDENCE`. Any other method declines it.

    @property
    def environment(self) -> Environment | None:
        return self.command.environment if self.command else None

    def versions(self) -> dict[str, str]:
        """Of the packages that it wraps. Raises InputError if one, or its program, is missing."""
        if self.command:
            self.command.require()
        return installed_versions(self.name, self.requires)

    def settings(self, values: Mapping[str, Any], source: str | None = None) -> MethodSettings:
        token = parts_folder.set(self.folder)
        try:
            return validated(self.settings_type, dict(values), source or f"settings of {self.name}")
        finally:
            parts_folder.reset(token)


# A name, the path of a .py file or of a command's YAML file, a command's keys, or a function.
MethodLike: TypeAlias = str | Path | Mapping[str, Any] | Method | EstimateFunction


def method_files(folder: Path | None = None) -> dict[str, Path]:
    """Built-in methods, and over them the user's own in `folder`/methods, by name."""
    places = [bundled("methods"), (folder or Path.cwd()) / "methods"]
    return {path.stem: path for place in places for path in sorted(place.glob("[!_.]*.py"))}


def load_method(name: MethodLike, folder: Path | None = None) -> Method:
    """Find a method by its name or its file's path relative to `folder`, or make one."""
    if isinstance(name, Method):
        return name
    if callable(name):
        return _from_function(name)
    if isinstance(name, Mapping):
        return _from_entry(name, folder or Path.cwd())
    path = _locate(str(name), folder or Path.cwd())
    if path.suffix.lower() in ENTRY_SUFFIXES:
        return _from_entry(read_yaml(path), path.parent, path)
    module = import_file(path)
    command = _command_in(module, path)
    estimate = command or getattr(module, "estimate", None)
    if not callable(estimate):
        raise InputError(f"{path}: a method needs a function estimate(model, settings, rng).")
    settings_type = getattr(module, "Settings", MethodSettings)
    if not (isinstance(settings_type, type) and issubclass(settings_type, MethodSettings)):
        raise InputError(f"{path}: Settings must be a subclass of pfbench.MethodSettings.")
    revision = getattr(module, "REVISION", None)
    # A user's file may have used these names for something else, which is no error.
    revision = revision if type(revision) is int else None
    named = getattr(module, "REQUIRES", None)
    pairs = named.items() if isinstance(named, dict) else ()
    requires = {key: value for key, value in pairs if type(key) is type(value) is str}
    folder = folder or Path()
    method = Method(path.stem, path, settings_type, estimate, revision, folder, requires, command)
    method = replace(method, takes_evidence=getattr(module, "TAKES_EVIDENCE", None) is True)
    together = getattr(module, "estimate_checks", None)
    return replace(method, estimate_checks=together) if callable(together) else method


def _from_entry(keys: Any, folder: Path, file: Path | None = None) -> Method:
    from pfbench.command_methods.entry import method_of

    return method_of(keys, folder, file)


def _command_in(module: ModuleType, path: Path) -> Command | None:
    """A file may give COMMAND in place of `estimate`, and with it CONDA, TIMEOUT and FILES."""
    if hasattr(module, "estimate") or not hasattr(module, "COMMAND"):
        return None
    from pfbench.command_methods.entry import command_of

    names = [name for name in ("COMMAND", "CONDA", "TIMEOUT", "FILES") if hasattr(module, name)]
    keys = {name.lower(): getattr(module, name) for name in names}
    return command_of(keys | {"name": path.stem}, path.parent, str(path))


def _from_function(estimate: EstimateFunction) -> Method:
    """The function's settings are the class with which its second parameter is annotated."""
    name = getattr(estimate, "__name__", type(estimate).__name__)
    try:
        given = inspect.signature(estimate).bind("model", "settings", "rng").arguments
    except (TypeError, ValueError):
        raise InputError(f"{name}: a method must take (model, settings, rng).") from None
    try:
        hints = get_type_hints(estimate)
    except (NameError, TypeError):  # a local class named in a string, or not a plain function
        hints = {}
    annotated = [hints.get(key) for key, value in given.items() if value == "settings"]
    classes = [c for c in annotated if isinstance(c, type) and issubclass(c, MethodSettings)]
    return Method(name, Path(name), classes[0] if classes else MethodSettings, estimate)


def _locate(name: str, folder: Path) -> Path:
    known = method_files(folder)
    if name in known:
        return known[name]
    path = folder / (name if name.lower().endswith((".py", *ENTRY_SUFFIXES)) else f"{name}.py")
    if path.is_file():
        return path
    raise InputError(
        f"Unknown method '{name}'.{suggest(name, known)} "
        f"Use one of {', '.join(sorted(known))}, or the path of a method's .py file. "
        "A method in another language needs a .yaml file with its `command`."
    )
