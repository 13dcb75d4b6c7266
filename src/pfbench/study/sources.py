"""Finds the source files on which a method's numbers depend, by reading its imports."""

from __future__ import annotations

import ast
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfbench.files.imports import imports_of, source_files

if TYPE_CHECKING:
    from pfbench.method import Method

_PACKAGE = Path(__file__).resolve().parents[1]
# A design is no method's, and findings are computed from a finished result, on demand.
_NOT_NUMERICAL = ("study.", "report.", "cli.", "contract.", "sizing.", "assessment.findings.")
_RUNS_OTHER_METHODS = re.compile(rb"\b(load_method|import_file|run)\(")


def sources_of(
    method: Method, settings: dict[str, Any], methods: dict[str, Path], folder: Path
) -> list[Path]:
    """As `method_sources`. A command adds its own files, scripts in settings, and the clients."""
    if not (command := method.command):
        return method_sources(method.path, settings, methods, folder)
    own = [method.path.resolve()] if method.entry is None else []
    code = own[0] if own and own[0].suffix == ".py" else _PACKAGE / "runner.py"
    files = own + method_sources(code, {}, methods, folder)
    clients = sorted((_PACKAGE / "command_methods" / "clients").glob("*.*"))
    return list(dict.fromkeys([*files, *command.sources(_strings(settings)), *clients]))


def method_sources(
    path: Path, settings: dict[str, Any], methods: dict[str, Path], folder: Path
) -> list[Path]:
    """The method's file, the runner, and all that they import from pfbench or the user's own code.

    Also followed are the `methods` that a method runs by name, and code that a setting names, as
    in `parts/learning.py:score` or `my_package.models:Regressor`.
    """
    files = [*source_files(path.resolve()), _PACKAGE / "runner.py"]
    for text in _strings(settings):
        files += _named_code(text, folder)
    files = list(dict.fromkeys(files))
    for file in files:
        source = file.read_bytes()
        modules, constants = _mentions(source)
        named = [text for text in constants if re.fullmatch(r"pfbench(\.\w+)+", text)]
        found = [_library_file(name) for name in (*modules, *named)]
        if not file.is_relative_to(_PACKAGE) and _RUNS_OTHER_METHODS.search(source):
            others = [methods[text].resolve() for text in constants if text in methods]
            found += [one for other in others for one in source_files(other)]
        files.extend(new for new in dict.fromkeys(found) if new and new not in files)
    return files


def _named_code(text: str, folder: Path) -> list[Path]:
    place = text.rpartition(":")[0].strip() or text
    module = re.split(r"[:.]", text)[0]
    for name in (place, f"{module}.py"):
        if name.endswith(".py") and os.path.isfile(folder / name):  # noqa: PTH113  any text
            return source_files((folder / name).resolve())
    if module.isidentifier() and module != text:
        return imports_of(None, [module], folder=folder).files
    return []


def digest_of(files: Iterable[str | Path]) -> str:
    """A hash of the files' contents, the same wherever they lie."""
    hashes = sorted(hashlib.sha256(Path(file).read_bytes()).digest() for file in files)
    return hashlib.sha256(b"".join(hashes)).hexdigest()


def _strings(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _strings(item)


@lru_cache(maxsize=1024)
def _mentions(source: bytes) -> tuple[list[str], list[str]]:
    """The modules that the source may import, inside functions too, and its string constants."""
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return [], []  # the import itself reports this, with its line
    modules, constants = [], []
    for node in nodes:
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module:
            modules += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            constants.append(node.value)
    return modules, constants


@lru_cache(maxsize=4096)
def _library_file(module: str) -> Path | None:
    top, *parts = module.split(".")
    if top != "pfbench" or ".".join([*parts, ""]).startswith(_NOT_NUMERICAL):
        return None
    place = _PACKAGE.joinpath(*parts)
    return next((f for f in (place / "__init__.py", place.with_suffix(".py")) if f.is_file()), None)
