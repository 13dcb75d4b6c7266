"""What a command's lines mean.

JSON writers differ. MATLAB's makes a vector a flat list, a single number a scalar, and an empty
value `[]`. R's puts a single number in a list, and writes NaN as text. Each form is taken wherever
it can mean only one thing.
"""

from __future__ import annotations

import json
import math
import re
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from pfbench.arrays import Array
from pfbench.command_methods.channel import Fault, shown
from pfbench.files.validation import suggest, suggest_term
from pfbench.result import Estimate

# Each kind of message, with the keys that may stand beside it.
KINDS = {"evaluate": ("components", "component"), "record": (), "keep_design": (), "result": ()}
_RESULT_KEYS = ("pf", "status", "cov", "interval", "message", "details")
_MEANT_AS_MESSAGE = re.compile(rb"\{\s*\\?['\"]?(%s)\b" % "|".join(KINDS).encode())
_MOST_VALUES = 4_000_000  # in a line. Python takes up to 120 bytes for each.
_LONGEST_NOTE = 2**20  # bytes of any message but a batch
_MISSING: tuple[Any, ...] = (None, [], {}, "NA", "NaN")


def parsed(line: bytes) -> tuple[str, dict[str, Any]] | None:
    """The kind of the message, and the message. None for a line of the command's own log.

    >>> parsed(b'{"record": {"pf": 0.001}}')
    ('record', {'record': {'pf': 0.001}})
    >>> parsed(b'{"level": "info"}')
    """
    if line.count(b",") + line.count(b"[") > _MOST_VALUES:
        raise Fault(f"it sent over {_MOST_VALUES:,} values in a line. Send the batch in parts.")
    try:
        message = json.loads(line.decode(errors="replace"))
    except (ValueError, RecursionError) as error:
        if not _MEANT_AS_MESSAGE.match(line):
            return None
        raise Fault(
            f"it sent a line that is not JSON ({error}): {shown(line)}. "
            "Write each message whole, on a line of its own."
        ) from None
    kind = next((kind for kind in KINDS if kind in message), None)
    if kind is None:
        if len(message) == 1:
            _refuse_slips(message, KINDS, "a message")
        return None
    if others := [key for key in message if key not in (kind, *KINDS[kind])]:
        raise Fault(
            f"it sent {reprlib.repr(others[0])} beside '{kind}'.{suggest(others[0], KINDS[kind])} "
            f"A line holds one message: {shown(line)}."
        )
    if kind != "evaluate":
        if len(line) > _LONGEST_NOTE:
            raise Fault(
                f"it sent a {kind} of over {_LONGEST_NOTE >> 20} MB. Leave out the samples."
            )
        # Half of a surrogate pair is valid JSON, but no table can store it.
        message = json.loads(json.dumps(message, ensure_ascii=False).encode(errors="replace"))
    return kind, message


def points_of(given: Any, dimension: int) -> Array:
    """The points of an `evaluate`, with shape (n, dimension).

    >>> points_of([0.5, 2], 2).shape, points_of([0.5, 2], 1).shape
    ((1, 2), (2, 1))
    """
    remedy = f"Send a list of points, each a list of {dimension} numbers."
    try:
        points = np.array(given, dtype=object)
    except ValueError:
        points = np.empty((0, 0, 0))
    if points.ndim < 2 and (dimension == 1 or points.size in (0, dimension)):
        points = points.reshape(-1, dimension)
    kinds = set(map(type, points.flat)) if points.ndim <= 2 else {list}
    if list in kinds:
        raise Fault(f"it sent points of unequal width, or nested too deeply. {remedy}")
    if points.ndim != 2 or points.shape[1] != dimension:
        raise Fault(f"it sent points of the wrong width, with shape {points.shape}. {remedy}")
    try:
        numbers = points.astype(float) if kinds <= {int, float} else None
    except OverflowError:
        numbers = None
    if numbers is None or not np.isfinite(numbers).all():
        point = next(row for row in points.tolist() if not all(map(_is_finite, row)))
        raise Fault(
            f"it sent a point that is not finite: {reprlib.repr(point)}. "
            "Every coordinate must be a number, and not NaN, null or text."
        )
    return numbers


def component_of(message: dict[str, Any], n_components: int) -> int | None:
    """The index of the lone component that an `evaluate` asks for, if it asks for one."""
    if (index := _unboxed(message.get("component"))) in _MISSING:
        return None
    if isinstance(index, bool) or index not in range(n_components) or wants_components(message):
        raise Fault(
            f"it asked for component {reprlib.repr(index)}. Give an index from 0 to "
            f'{n_components - 1}, or "components": true for all of them.'
        )
    return int(index)


def wants_components(message: dict[str, Any]) -> bool:
    if (wanted := _unboxed(message.get("components"))) not in (None, True, False):
        raise Fault(f"it sent components: {reprlib.repr(wanted)}, which should be true or false.")
    return bool(wanted)


def row_of(given: Any) -> dict[str, Any]:
    """The columns of a `record`. The run itself counts `iteration` and `n_calls`."""
    row: dict[str, Any] = {}
    for key, value in _mapping(given, "record", ["pf"]).items():
        value = _unboxed(value)
        is_text = key not in ("pf", "pf_low", "pf_high") and value not in _MISSING
        row[key] = value if is_text and isinstance(value, str | bool) else _number(value, key)
    if row["pf"] < 0 or row["pf"] == math.inf:
        raise Fault(f"it recorded a pf of {row['pf']}. Give a probability, or null for none yet.")
    return {key: row[key] for key in row if key not in ("iteration", "n_calls", "self")}


def estimate_of(given: Any) -> Estimate:
    """The `result`. Keys that the protocol does not know join the details."""
    result = _mapping(given, "result", ["status"])
    values = {key: _unboxed(value) for key, value in result.items() if value not in _MISSING}
    _refuse_slips(values, _RESULT_KEYS, "the result")
    details = _mapping(values.get("details", {}), "details", [])
    details |= {key: value for key, value in values.items() if key not in _RESULT_KEYS}
    if "pf" not in result and values.get("status") not in ("declined", "error"):
        raise Fault("it sent a result without pf. Add it.")
    interval: Any = values.get("interval")
    if isinstance(interval, list):
        ends = tuple(_number(_unboxed(end), "interval") for end in interval)
        interval = None if all(map(math.isnan, ends)) else ends
    pf, cov = (_number(values.get(key), key) for key in ("pf", "cov"))
    status: Any = values.get("status")
    return Estimate(pf, status, cov, interval, str(values.get("message", "")), details)


def _mapping(given: Any, name: str, required: list[str]) -> dict[str, Any]:
    if not isinstance(given, dict):
        raise Fault(f"it sent {reprlib.repr(given)} as the {name}, which should be a JSON object.")
    if missing := [key for key in required if key not in given]:
        raise Fault(f"it sent a {name} without {missing[0]}. Add it.")
    return given


def _refuse_slips(keys: Collection[str], known: Collection[str], place: str) -> None:
    for key in keys:
        if key not in known and (question := suggest_term(key, known, {})):
            raise Fault(f"it sent the unknown key {reprlib.repr(key)} in {place}.{question}")


def _unboxed(value: Any) -> Any:
    return value[0] if isinstance(value, list) and len(value) == 1 else value


def _is_finite(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e308


def _number(value: Any, name: str) -> float:
    if value in _MISSING:
        return math.nan
    if type(value) is float or _is_finite(value) or value in ("Inf", "-Inf"):
        return float(value)
    raise Fault(f"it sent {reprlib.repr(value)} as {name}, which should be a number.")
