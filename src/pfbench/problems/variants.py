"""A problem that is another one, its `base`, with some keys changed."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pfbench.errors import InputError
from pfbench.files.validation import suggest

_MERGED_BY_NAME = ("variables", "parameters", "define")
_DESCRIPTIVE = ("name", "description", "source", "corrections", "tags", "reference", "note")
_DISPLACES = {
    "limit_state": ("components", "system", "checks"),
    "components": ("limit_state", "checks"),
    "checks": ("limit_state", "system"),
}
_HAVE_FORMULAS = {"define", "model", "evidence", *_DISPLACES}


def with_full_paths(data: Any, folder: Path) -> Any:
    """The keys, with each file of observations or correlations found from `folder`.

    A variant and its base may lie in different folders, and each names files from its own.
    """

    def resolved(entry: Any, key: str) -> Any:
        if isinstance(entry, list | tuple) and key == "matrix":
            return [resolved(one, key) for one in entry]
        if not (isinstance(entry, Mapping) and isinstance(entry.get(key), str | Path)):
            return entry
        return {**entry, key: str(folder / Path(str(entry[key]).replace("\\", "/")).expanduser())}

    if not isinstance(data, Mapping):
        return data
    full = {key: resolved(data[key], "matrix") for key in ("correlation", "copula") if key in data}
    if isinstance(data.get("variables"), Mapping):
        full["variables"] = {name: resolved(one, "data") for name, one in data["variables"].items()}
    return {**data, **full}


def with_changes(
    base: Mapping[str, Any], changes: Mapping[str, Any], source: str
) -> dict[str, Any]:
    """The keys of the changed problem. It keeps the base's reference only if it is the same."""
    dropped = {"name", *(old for key in changes for old in _DISPLACES.get(key, ()))}
    if any(key not in _DESCRIPTIVE and base.get(key) != changes[key] for key in changes):
        dropped |= {"reference", "description", "tags"}
    merged = {key: value for key, value in base.items() if key not in dropped} | dict(changes)
    if isinstance(changes.get("checks"), Mapping):
        merged["checks"] = _merged_checks(base.get("checks") or {}, changes["checks"], source)
        if "components" not in changes and not _names_results(merged):
            merged.pop("components", None)
    if isinstance(changes.get("note"), Mapping):
        merged["note"] = {**(base.get("note") or {}), **changes["note"]}
    sections = [key for key in _MERGED_BY_NAME if isinstance(changes.get(key), Mapping)]
    inherited = [name for key in _MERGED_BY_NAME for name in base.get(key) or {}]
    for key in sections:
        for name in changes[key]:
            # Where no formula is new, a new name could have no effect: it is a misspelt one.
            if name not in inherited and not changes.keys() & _HAVE_FORMULAS:
                raise InputError(
                    f"{source}: {key}.{name}: the base has no such name.{suggest(name, inherited)} "
                    f"It has {', '.join(inherited)}."
                )
    changed = {name: key for key in sections for name in changes[key]}
    for key in _MERGED_BY_NAME:
        if key in sections or changes.get(key) is None:
            # A name may move, as when a parameter becomes a variable.
            kept = {
                n: old for n, old in (base.get(key) or {}).items() if changed.get(n, key) == key
            }
            merged[key] = kept | dict(changes.get(key) or {})
    return merged


def _merged_checks(
    base: Mapping[str, Any], changes: Mapping[str, Any], source: str
) -> dict[str, Any]:
    """A check keeps the keys that are not given, and one that is given as null is dropped."""
    checks = dict(base)
    for name, keys in changes.items():
        is_partial = isinstance(keys, Mapping) and not keys.keys() & _DISPLACES.keys()
        if base and name not in base and (keys is None or is_partial):
            raise InputError(
                f"{source}: checks.{name}: the base has no such check.{suggest(name, base)} "
                f"It has {', '.join(base)}."
            )
        if name in base and keys is None:
            del checks[name]
        elif name in base and isinstance(keys, Mapping):
            dropped = {old for key in keys for old in _DISPLACES.get(key, ())}
            checks[name] = {k: v for k, v in base[name].items() if k not in dropped} | dict(keys)
        else:
            checks[name] = keys
    return checks


def _names_results(keys: Mapping[str, Any]) -> bool:
    """Whether `components` names what a function returns, which checks then use as outputs."""
    model = keys.get("model")
    has_outputs = isinstance(model, Mapping) and model.get("outputs")
    return isinstance(keys.get("components"), list | tuple) and not has_outputs
