"""Settings that take the user's own callable, or `file.py:name`, in place of a built-in name."""

import inspect
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from pfbench.files.modules import import_file
from pfbench.files.validation import suggest

# Where a relative path starts while settings are validated: a study's folder, or the working one.
parts_folder: ContextVar[Path] = ContextVar("parts_folder", default=Path())


@dataclass(frozen=True)
class _Loaded:
    """A user's part, and the text that stands for it in stored settings."""

    part: Callable[..., Any]
    label: str


@dataclass(frozen=True)
class OwnPart:
    """Annotates a `Literal` of names, so that a callable with these `parameters` is valid too.

    With None, the settings class checks the parameters itself.
    """

    parameters: str | None

    def __get_pydantic_core_schema__(
        self, source: Any, handler: GetCoreSchemaHandler
    ) -> CoreSchema:
        label = core_schema.plain_serializer_function_ser_schema(_label)
        return core_schema.no_info_wrap_validator_function(
            self._validate, handler(source), serialization=label
        )

    def _validate(self, value: Any, as_name: Callable[[Any], str]) -> str | _Loaded:
        if not (own := own_part(value)):
            return as_name(value)
        try:
            if self.parameters:
                inspect.signature(_fresh(own.part)).bind(*self.parameters.split(","))
        except TypeError:
            raise ValueError(f"{own.label} must be callable as f({self.parameters}).") from None
        except ValueError:  # compiled functions have no signature to check
            pass
        return own


def own_part(value: Any) -> _Loaded | None:
    """The user's part that a setting's value stands for; None for a built-in name."""
    if callable(value):
        return _Loaded(value, getattr(value, "__qualname__", type(value).__name__))
    if isinstance(value, str) and ".py:" in value:
        return _Loaded(_imported(*value.rsplit(":", 1)), value)
    if isinstance(value, str) and value.endswith(".py"):
        raise ValueError(f"name the function as well, as in {value}:my_function.")
    return None


def chosen_part(setting: Any, built_in: Mapping[str, Any]) -> Any:
    """The user's part, or the built-in one of that name, or else the name."""
    return _fresh(setting.part) if isinstance(setting, _Loaded) else built_in.get(setting, setting)


def _fresh(part: Callable[..., Any]) -> Callable[..., Any]:
    """A part may keep state, as a fitter does, and no run may start from another's."""
    if isinstance(part, type):
        return part()
    try:
        return deepcopy(part)
    except TypeError:  # it holds a file or a lock
        return part


def _label(setting: Any) -> Any:
    if isinstance(setting, list):
        return list(map(_label, setting))
    return setting.label if isinstance(setting, _Loaded) else setting


def _imported(file: str, name: str) -> Callable[..., Any]:
    module = import_file(parts_folder.get() / file)
    if not hasattr(module, name):
        raise ValueError(f"{file} defines no '{name}'.{suggest(name, dir(module))}")
    if not callable(part := getattr(module, name)):
        raise ValueError(f"{file}:{name} is no function or class. Name one.")
    return part
