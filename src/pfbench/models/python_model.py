"""A model that is a Python function of the variables, by name."""

from __future__ import annotations

import errno
import inspect
import reprlib
import traceback
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import ModelError
from pfbench.files.imports import neighbour_files, source_files
from pfbench.files.modules import import_file
from pfbench.files.validation import located, suggest
from pfbench.models.fingerprints import (
    Version,
    callable_fingerprint,
    callable_imports,
    file_fingerprint,
    fingerprint,
)
from pfbench.models.interrupts import CallFailed, is_signal_status
from pfbench.models.limit_states import LimitStates
from pfbench.models.python_spec import PythonSpec
from pfbench.packages import installed_versions

if TYPE_CHECKING:
    from pfbench.problems.scope import Scope


class PythonModel:
    """Passes a scalar variable with shape (n,) and a vector with shape (n, size).

    Without `vectorized`, these are a float and an array of shape (size,). The function returns
    the responses of `components`, or else the spec's `outputs` for `formulas` to use.
    """

    def __init__(
        self,
        spec: PythonSpec,
        scope: Scope,
        components: Sequence[str],
        folder: Path,
        formulas: Mapping[str, str],
    ) -> None:
        self.spec = spec
        self.costly = spec.costly
        self._scope = scope
        self._has_packages = not spec.requires
        self._names = list(spec.outputs or components)
        self.limit_states = None
        if spec.outputs or formulas:  # Checks may take its components for outputs.
            self.limit_states = LimitStates(scope, self._names, formulas)
        with located(scope.source, "model.python"):
            self._function, code, named, imported = _load(spec.python, folder)
            elsewhere = self.limit_states.names_used if self.limit_states else set()
            self._keywords, self._takes_component = _keywords(self._function, scope, elsewhere)
        self.received = scope.with_ingredients(self._keywords.values())  # what decides its outputs
        with located(scope.source, "model.files"):
            files = [file_fingerprint(_existing(folder, name)) for name in spec.files]
        # With outputs, a new allowable in the limit state leaves the log valid.
        given = scope.identity_of(self._keywords.values()) if spec.outputs else scope.identity
        stated = fingerprint(given, code, files, self._names)
        with_installed = partial(source_files, named[0], installed=True) if named else None
        self.version = Version(stated, named, imported, with_installed)
        self.fingerprint = self.version.fingerprint
        if self.limit_states:
            self.fingerprint = fingerprint(self.fingerprint, scope.identity, [*formulas.items()])

    def __call__(self, x: Array, component: int | None = None) -> Array:
        if self.limit_states:
            return self.limit_states(x, self._returned(x, None), component)
        return self._returned(x, component)

    def outputs(self, x: Array) -> Array:
        """All that the function returns, before any limit state is made of it."""
        return self._returned(x, None)

    def call(self, point: list[float], component: int | None) -> list[float]:
        """What the function returns at one point. Raises CallFailed."""
        x = np.array([point])
        try:
            values = self._returned(x, None if self.limit_states else component)[0]
        except ModelError as error:
            cause = error.__cause__
            # What the machine lacks says nothing of the structure.
            if isinstance(cause, MemoryError) or getattr(cause, "errno", None) == errno.ENOSPC:
                raise
            signalled = is_signal_status(getattr(cause, "returncode", None))
            raise CallFailed(str(error), signalled) from cause
        for value in values[~np.isfinite(values)][:1]:
            raise CallFailed(f"The model returned {value} {self._where(x)}.")
        return list(values.tolist())

    def require_packages(self) -> None:
        """Raises InputError if one is missing. Loading needs none, so that it can be listed."""
        if not self._has_packages:
            installed_versions(f"{self._scope.source}: the model", self.spec.requires)
            self._has_packages = True

    def _returned(self, x: Array, component: int | None) -> Array:
        self.require_packages()
        lone = component is not None and bool(self._names)
        if self.spec.vectorized:
            return self._respond(x, component if lone else None)
        responses = np.empty((len(x), 1 if lone else len(self._names) or 1))
        for row in range(len(x)):
            responses[row] = self._respond(x[row : row + 1], component if lone else None)[0]
        return responses

    def _respond(self, x: Array, component: int | None) -> Array:
        names = self._names
        arguments = self._arguments(x)
        if self._takes_component:
            arguments["component"] = None if component is None else names[component]
            names = names if component is None else [names[component]]
        try:
            returned = self._function(**arguments)
        except (Exception, SystemExit) as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            hint = ""
            if self.spec.vectorized and "array" in str(error):
                hint = " If the function takes one point at a time, set vectorized: false."
            raise ModelError(
                f"The model raised {type(error).__name__}: {error} ({frame.filename}, line "
                f"{frame.lineno}) {self._where(x)}.{hint}"
            ) from error
        try:
            responses = _as_columns(returned, names, len(x), self.spec.vectorized)
        except ValueError as fault:
            raise ModelError(f"The model's response {self._where(x)} {fault}") from None
        return (
            responses if component is None or self._takes_component else responses[:, [component]]
        )

    def _arguments(self, x: Array) -> dict[str, Any]:
        """Copies, so that a function that changes its arguments cannot move the points."""
        values = self._scope.values(x)
        arguments = {}
        for keyword, name in self._keywords.items():
            value = values[name].astype(int) if name in self._scope.whole else values[name]
            if name in self._scope.parameters:
                given = self._scope.parameters[name]
                value = np.array(given) if isinstance(given, Sequence) else given
            elif self.spec.vectorized:
                size = self._scope.sizes[name]
                value = np.broadcast_to(value, (size, len(x)) if size else len(x)).T.copy()
            else:
                value = value[:, 0].copy() if self._scope.sizes[name] else np.asarray(value).item()
            arguments[keyword] = value
        return arguments

    def _where(self, x: Array) -> str:
        batch = f"the {len(x)} points that begin with " if len(x) > 1 else ""
        return f"at {batch}{self._scope.describe(x[0])}"


def _as_columns(returned: Any, names: Sequence[str], n_points: int, vectorized: bool) -> Array:
    if isinstance(returned, Mapping) or (names and hasattr(returned, "columns")):
        if not names:
            raise ValueError(
                "is a mapping. List its keys under components and give a system, "
                "or under model.outputs for the limit state to use."
            )
        if missing := [name for name in names if name not in returned]:
            raise ValueError(f"lacks the component {missing[0]}. It has {list(returned)}.")
        returned = [returned[name] for name in names]
    elif len(names) < 2:
        returned = [returned]
    elif not isinstance(returned, list | tuple):
        table, wanted = _numbers(returned), (n_points, len(names))
        if table.shape != wanted and (n_points > 1 or table.shape != wanted[1:]):
            raise ValueError(f"has the shape {table.shape}, and {wanted} is needed.")
        return table.reshape(wanted)
    if len(returned) != max(1, len(names)):
        raise ValueError(f"has {len(returned)} items, and needs one for each of {list(names)}.")
    columns = [_numbers(column) for column in returned]
    for column in columns:
        if column.shape not in ((n_points,), (n_points, 1)) and (n_points, column.ndim) != (1, 0):
            hint = " Return one value a point, or set vectorized: false." if vectorized else ""
            raise ValueError(f"has the shape {column.shape}, and ({n_points},) is needed.{hint}")
    return np.column_stack(columns)


def _numbers(returned: Any) -> Array:
    try:
        array = np.asanyarray(returned)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind == "b":
        raise ValueError("is true or false. Return a margin that is 0 or less at failure.")
    if array.dtype.kind not in "iuf":
        raise ValueError(f"is {reprlib.repr(returned)}, and real numbers are needed.")
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def _load(target: Any, folder: Path) -> tuple[Callable[..., Any], Any, list[Path], list[Path]]:
    """The function, a hash of its code, the files in that hash, and those that it also imports."""
    if callable(target):
        return target, callable_fingerprint(target), [], callable_imports(target)
    file, _, name = (part.strip() for part in target.rpartition(":"))
    if not (file.endswith(".py") and name):
        raise ValueError(f"'{target}' should name a file and a function, as in model.py:g.")
    path = _existing(folder, file).resolve()
    functions = {key: value for key, value in vars(import_file(path)).items() if callable(value)}
    if name not in functions:
        raise ValueError(f"{file} has no function '{name}'.{suggest(name, functions)}")
    named = neighbour_files(path)
    imported = [file for file in source_files(path) if file not in named]
    return functions[name], [name, *map(file_fingerprint, named)], named, imported


def _existing(folder: Path, name: str) -> Path:
    path = folder / name.replace("\\", "/")
    if not path.exists():
        raise ValueError(f"{path} does not exist. Paths are relative to the file that names them.")
    return path


def _keywords(
    function: Callable[..., Any], scope: Scope, used_elsewhere: set[str]
) -> tuple[dict[str, str], bool]:
    """The quantity to pass for each keyword, and whether the function takes `component`."""
    arguments = inspect.signature(function).parameters.values()
    # Python cannot call an argument lambda, and it normalises letters such as µ.
    spellings = {f"{name}_": name for name in scope.sizes}
    spellings |= {unicodedata.normalize("NFKC", name): name for name in scope.sizes}
    keywords, takes_component = {}, False
    for argument in arguments:
        if argument.kind is argument.POSITIONAL_ONLY:
            raise ValueError(f"the function must accept its argument '{argument.name}' by name.")
        if argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL):
            continue
        if argument.name in spellings:
            keywords[argument.name] = spellings[argument.name]
        elif argument.name == "component":
            takes_component = True
        elif argument.default is argument.empty:
            raise ValueError(
                f"the function's argument '{argument.name}' is not a variable, parameter or "
                f"definition.{suggest(argument.name, scope.sizes)} Arguments are passed by name."
            )
    rest = [name for name in [*scope.variables, *scope.parameters] if name not in keywords.values()]
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        return keywords | {name: name for name in rest}, takes_component
    # An argument's default would silently stand in for a variable whose name is misspelt.
    used = used_elsewhere.union(scope.parents, *(one.names for one in scope.definitions.values()))
    if lost := [name for name in rest if name in scope.variables and name not in used]:
        raise ValueError(f"the function has no argument for the variable {lost[0]}. Add one.")
    return keywords, takes_component
