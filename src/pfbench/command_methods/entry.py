"""The keys that make a method of a command, in a study, a YAML file, a dict or a method's file."""

from __future__ import annotations

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from pfbench.command_methods.command import Command
from pfbench.environments import Environment
from pfbench.errors import InputError
from pfbench.files.validation import Number, suggest, suggest_term, validated
from pfbench.method import Method, MethodSettings
from pfbench.models.command_imports import SCRIPTS

_DEFINING = ("command", "conda", "timeout", "files")
# These say nothing about one run, so a study's entry can be copied to a file as it is.
_OF_A_STUDY = ("problems", "published", "author", "citation", "version", "description")


class CommandEntry(BaseModel):
    """A method as a command. Paths start from the folder of the file that names them."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True)

    name: str | None = Field(None, description="The label in tables; default: the script's name")
    command: list[str] = Field(min_length=1, description="The program and its arguments")
    conda: str | None = Field(None, description="The file of the environment in which it runs")
    timeout: Number | None = Field(None, gt=0, description="Most seconds between two batches")
    files: list[str] = Field([], description="Further files or folders that decide its numbers")

    @field_validator("command", mode="before")
    @classmethod
    def _as_words(cls, command: Any) -> Any:
        words = shlex.split(command) if isinstance(command, str) else command
        if not isinstance(words, list | tuple):
            return words
        if any(isinstance(word, str) and "\0" in word for word in words):
            raise ValueError("a word holds a NUL character. Remove it.")
        return [str(word) if isinstance(word, Path) else word for word in words]


class CommandSettings(MethodSettings):
    """Any values that JSON can hold, over the `listed` ones. If `closed`, it takes no other key."""

    model_config = ConfigDict(extra="allow")
    listed: ClassVar[Mapping[str, Any]] = {}
    closed: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _over_the_listed(cls, given: dict[str, Any]) -> dict[str, Any]:
        known = list(dict.fromkeys(["max_calls", *cls.listed]))
        for key in (key for key in given if key not in known):
            if cls.closed or suggest_term(key, known, {}):
                raise ValueError(
                    f"{key}: unknown key.{suggest(key, known)} The keys are {', '.join(known)}. "
                    "List any other under the entry's `settings`."
                )
        return {key: _as_json(key, value) for key, value in {**cls.listed, **given}.items()}


def _as_json(key: str, value: Any) -> Any:
    def plain(item: Any) -> Any:
        if callable(item):
            raise TypeError
        return item.tolist() if hasattr(item, "tolist") else str(item)

    try:
        return json.loads(json.dumps(value, allow_nan=False, default=plain))
    except (TypeError, ValueError):
        raise ValueError(
            f"{key}: JSON cannot hold this value. Give finite numbers, text, lists or mappings."
        ) from None


def split_entry(keys: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that define the command, and its settings: `settings` and all other keys.

    >>> split_entry({"command": ["Rscript", "a.R"], "settings": {"pool": 10}, "max_calls": 50})
    ({'command': ['Rscript', 'a.R']}, {'pool': 10, 'max_calls': 50})
    """
    others = {key: value for key, value in keys.items() if key not in _DEFINING}
    listed = others.pop("settings", None)
    if not isinstance(listed := {} if listed is None else listed, Mapping):
        raise InputError("settings: should be a mapping of 'key: value' entries.")
    for key in others:
        if question := suggest_term(key, [*_DEFINING, "settings"], {}):
            raise InputError(f"{key}: unknown key.{question} A setting goes under `settings`.")
        if key in listed:
            raise InputError(f"{key} is given twice, also under `settings`. Keep one.")
    definition = {key: keys[key] for key in _DEFINING if keys.get(key) is not None}
    return definition, {**listed, **others}


def command_of(definition: Mapping[str, Any], folder: Path, source: str) -> Command:
    """The command that the keys of a CommandEntry define. `source` names them in errors."""
    entry, folder = validated(CommandEntry, dict(definition), source), folder.absolute()
    files = tuple(folder / name for name in entry.files)
    if missing := [path for path in files if not path.exists()]:
        raise InputError(
            f"{source}: files: {missing[0]} does not exist. "
            "Paths are relative to the file that names them."
        )
    scripts = [word for word in entry.command if Path(word).suffix.lower() in SCRIPTS]
    name = entry.name or Path([*scripts, *entry.command][0]).stem
    environment = Environment(folder / entry.conda) if entry.conda else None
    return Command(name, tuple(entry.command), folder, environment, entry.timeout, files)


def method_of(keys: Any, folder: Path, file: Path | None = None) -> Method:
    """The method of an entry, which comes from a YAML `file` or is given as it is."""
    source = str(file or "the method's entry")
    if not isinstance(keys, Mapping) or "command" not in keys:
        raise InputError(
            f"{source}: a method's entry needs the key `command`, as in "
            "command: [Rscript, method.R]."
        )
    if of_many := [key for key in ("grid", "per_problem", "method") if key in keys]:
        raise InputError(f"{source}: {of_many[0]} belongs in a study's own entry. Remove it here.")
    try:
        own = {str(key): keys[key] for key in keys if key not in ("name", *_OF_A_STUDY)}
        definition, listed = split_entry(own)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    name = keys.get("name") or (file.stem if file else None)
    command = command_of(definition | {"name": name}, folder, source)
    # A file that lists its settings is a method for others to use, like a class Settings.
    limits = {"listed": listed, "closed": file is not None and "settings" in keys}
    settings_type = type("Settings", (CommandSettings,), limits | {"__module__": __name__})
    method = Method(
        command.name,
        file or command.folder / command.name,
        settings_type,
        command,
        folder=folder,
        command=command,
        entry=None if file else dict(keys),
    )
    method.settings(listed, f"{source}: settings")
    return method
