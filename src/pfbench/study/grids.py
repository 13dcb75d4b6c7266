"""Parameter studies: an entry's `grid` as rows, with their labels and their summary columns."""

from __future__ import annotations

import itertools
import json
import math
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

from pfbench.errors import InputError

# One value for each of a grid's settings. `kernel.length` is a key within the setting `kernel`.
Point = dict[str, Any]
ABSENT: Any = object()
# All pairs of rows are tested and every row has a line in the figures. A larger grid is a slip.
_MOST_POINTS = 500
_LONGEST_VALUE = 60  # characters in a label


def points(grid: Mapping[str, Any]) -> list[Point]:
    """Every combination, with the last setting varying fastest. No grid gives one empty point."""
    axes: dict[str, list[Any]] = {}
    for name, values in flattened(grid):
        name = name.removeprefix("settings.")
        if not (isinstance(values, list) and values):
            raise InputError(
                f"grid.{name}: should be a list of one or more values, as in [10, 100]."
            )
        if any(overlap(name, other) for other in axes):
            raise InputError(f"grid.{name}: the grid sets this twice. Keep one list.")
        axes[name] = values
    if (count := math.prod(map(len, axes.values()))) > _MOST_POINTS:
        raise InputError(
            f"grid: has {count:,} combinations, and the most is {_MOST_POINTS}. Use fewer values."
        )
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def flattened(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value under its dotted name."""
    for name, value in settings.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


def overlap(name: str, other: str) -> bool:
    """Whether two dotted names are the same, or one lies within the other."""
    return f"{name}.".startswith(f"{other}.") or f"{other}.".startswith(f"{name}.")


def with_point(settings: Mapping[str, Any], point: Point) -> dict[str, Any]:
    """The settings with the point's values, none of which they may give themselves."""
    for name, (fixed, value) in itertools.product(point, flattened(settings)):
        if overlap(name, fixed) and value != {}:
            raise InputError(f"grid.{name}: the entry also gives `{fixed}` one value. Remove one.")
    merged = dict(settings)
    for name, value in point.items():
        inner, (*parents, last) = merged, name.split(".")
        for parent in parents:
            inner[parent] = dict(inner.get(parent, {}))
            inner = inner[parent]
        inner[last] = value
    return merged


def value_at(settings: Any, name: str) -> Any:
    """The setting of that dotted name, or ABSENT."""
    for key in name.split("."):
        settings = settings.get(key, ABSENT) if isinstance(settings, dict) else ABSENT
    return settings


def as_understood(point: Point, settings: Mapping[str, Any]) -> Point:
    """With the numbers and flags that the method made of the values, as of `1e3` or `"10"`."""
    used = {name: value_at(settings, name) for name in point}
    return {
        name: used[name] if isinstance(used[name], int | float) and value is not None else value
        for name, value in point.items()
    }


def is_number(value: Any) -> bool:
    """Whether a column of floats holds it exactly."""
    return type(value) is float or (type(value) is int and abs(value) <= 2**53)


def value_text(value: Any) -> str:
    """Plain words stand bare. All else is JSON, so that no two values read alike."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, str) and value and value.isprintable() and value == value.strip():
        with suppress(ValueError, RecursionError):
            json.loads(value)
            return json.dumps(value)
        return value
    return json.dumps(value, sort_keys=True)


def row_label(name: str, point: Point) -> str:
    """Such as `svr (C=10, gamma=0.1)`."""
    settings = ", ".join(f"{key}={_short(value_text(value))}" for key, value in point.items())
    return f"{name} ({settings})" if point else name


def _short(text: str) -> str:
    if len(text) <= _LONGEST_VALUE:
        return text
    return f"{text[: _LONGEST_VALUE - 11]}...{zlib.crc32(text.encode()):08x}"


def with_grids_expanded(names: Iterable[str], cases: Iterable[Mapping[str, Any]]) -> list[str]:
    """The labels, in which the name of an entry with a grid stands for all its rows.

    A name that is also a row's label stands for that row alone.
    """
    rows: dict[str, list[str]] = {}
    labels = {case["method"]: case.get("entry") for case in cases}
    for label, entry in labels.items():
        if entry and entry not in labels:
            rows.setdefault(entry, []).append(label)
    return list(dict.fromkeys(label for name in names for label in rows.get(name, [name])))


def summary_columns(points: Sequence[Point], taken: Collection[str]) -> dict[str, list[Any]]:
    """A column for each setting, with None in the rows whose grid lacks it.

    It holds numbers or flags if all values are such, and otherwise their text. A setting with the
    name of one of the `taken` columns is led by `setting_`.
    """
    names = dict.fromkeys(name for point in points for name in point)
    columns: dict[str, list[Any]] = {}
    for name in names:
        values = [point[name] for point in points if name in point]
        as_they_are = all(map(is_number, values)) or set(map(type, values)) in ({bool}, {str})
        heading = name
        while heading in taken or heading in columns or (heading != name and heading in names):
            heading = f"setting_{heading}"
        columns[heading] = [
            None if name not in point else point[name] if as_they_are else value_text(point[name])
            for point in points
        ]
    return columns
