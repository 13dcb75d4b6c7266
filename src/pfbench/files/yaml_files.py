"""YAML without surprises: `1e-3` is a number, `no` is a word, and a key cannot be repeated."""

from __future__ import annotations

import json
import logging
import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from pfbench.errors import InputError
from pfbench.files.text import GUESSED_ENCODING, composed, read_text_and_encoding

MAX_YAML_BYTES = 2 * 2**20
MAX_DEPTH = 50
MAX_VALUES = 500_000  # with aliases expanded

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_FLOAT = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?")
_FORTRAN_FLOAT = re.compile(r"[-+]?[0-9]*\.[0-9]*d[-+]?[0-9]+")
_WITH_A_COMMA = re.compile(r"[-+]?(\d+(\.\d{3})*,\d+|\d{1,3}(,\d{3})+(\.\d+)?)")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_NOT_FINITE = (".inf", "+.inf", "-.inf", ".nan")
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_PLAIN_TAGS = tuple(f"tag:yaml.org,2002:{kind}" for kind in ("int", "float", "bool", "null"))
_INDENT = re.compile(r"^[ \t]+", re.MULTILINE)
# What word processors and web pages put in place of a space, or of nothing.
_SPACES = str.maketrans("\xa0\u2007\u2009\u202f", "    ", "\u200b\ufeff")


class DoubtfulList(list[Any]):
    """A list whose commas may be parts of numbers, as in [3,1, 4,4]. `doubt` says so."""

    doubt = ""


def read_yaml(path: str | Path) -> Any:
    """The file's one document as dicts with string keys, lists and scalars."""
    text, encoding = read_text_and_encoding(path, MAX_YAML_BYTES)
    data = _parse(text, str(path))
    if encoding == GUESSED_ENCODING:
        _warn_of_guess(str(path), text, json.dumps(data, ensure_ascii=False))
    return data


@lru_cache(maxsize=64)  # A command may read a file several times, and should warn once.
def _warn_of_guess(source: str, text: str, content: str) -> None:
    """GBK, or UTF-8 with one stray byte, passes for Windows-1252. Comments do not matter."""
    for word in re.finditer(r"\w*[^\x00-\x7f]+\w*", text.translate(_SPACES)):
        if composed(word[0]) in content:
            logging.getLogger("pfbench").warning(
                "%s is not UTF-8, and was read as Windows-1252, which gives '%s' on line %d. "
                "If that is not what you wrote, save the file as UTF-8.",
                source,
                word[0][:40],
                text.translate(_SPACES).count("\n", 0, word.start()) + 1,
            )
            return


def parse_scalar(text: str) -> Any:
    """A value from the command line, read as it would be in a file."""
    return _parse(text, f"'{text}'") if text.lstrip()[:1] in tuple("[{'\"") else _scalar(text)


def _scalar(text: str) -> Any:
    word = text.strip().lower().replace("\u2212", "-")
    if word in _WORDS:
        return _WORDS[word]
    if word in _NOT_FINITE:
        return float(word.replace(".", ""))
    if _INTEGER.fullmatch(word):
        return int(word)
    if _FORTRAN_FLOAT.fullmatch(word):
        word = word.replace("d", "e")
    return float(word) if _FLOAT.fullmatch(word) else text


def _parse(text: str, source: str) -> Any:
    text = text.translate(_SPACES)
    try:
        if any("\t" in indent for indent in _INDENT.findall(text)):
            return _parse_with_tabs(text, source)
        return _Builder(text, source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        begun = f" {error.context}" if error.context else ""
        if error.context_mark and error.context_mark.line + 1 != line:
            begun += f" from line {error.context_mark.line + 1}"
        shown = "".join(text.split("\n")[line - 1 : line]).strip()[:60]
        raise InputError(
            f"{source}, line {line}: not valid YAML at '{shown}' ({error.problem}{begun}). Check "
            "the indentation and brackets, put a space after each ':', and put single quotes "
            "round a value that holds any of : # [ ] { } * \\."
        ) from None
    except yaml.reader.ReaderError as error:
        raise InputError(
            f"{source}: holds the control character {error.character:#x}. "
            "Remove it, or save the file as plain text in UTF-8."
        ) from None


def _parse_with_tabs(text: str, source: str) -> Any:
    """YAML forbids tabs in indentation. Accept them where their width cannot matter."""
    readings, errors = [], []
    for width in (2, 4, 8):
        try:
            readings.append(_Builder(_expand_indents(text, width), source).document())
        except (yaml.YAMLError, InputError) as error:
            errors.append(error)
    if not readings:
        raise errors[0]
    if any(repr(reading) != repr(readings[0]) for reading in readings):
        raise InputError(
            f"{source}: tabs and spaces are mixed in the indentation, so that the meaning depends "
            "on the width of a tab. Indent with spaces only."
        )
    return readings[0]


def _expand_indents(text: str, width: int) -> str:
    return _INDENT.sub(lambda indent: indent[0].expandtabs(width), text)


class _Builder:
    """Builds values from the parser's events, so that limits apply before memory is spent."""

    def __init__(self, text: str, source: str) -> None:
        self._events: Iterator[Any] = yaml.parse(text, Loader=_PARSER)
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._n_values = 0
        self._section = ""  # the key at the top level that is being read

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if found is not None:
                    raise self._error(event, "a second document begins. Keep one in each file.")
                found = value
        return found

    def _value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels.")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} needs &{event.anchor} above it.")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        if event.tag and event.tag not in _TEXT_TAGS + _PLAIN_TAGS:
            raise self._error(event, f"the tag {event.tag} is not supported. Remove it.")
        before = self._n_values
        self._count(event, 1)
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth + 1)
        else:
            value = event.value if event.style or event.tag in _TEXT_TAGS else _scalar(event.value)
            if self._section == "note" and value is not None:  # Revision 1.10 is not 1.1.
                value = event.value
        if event.anchor:
            self._anchors[event.anchor] = value, self._n_values - before
        return value

    def _sequence(self, depth: int) -> list[Any]:
        events, values = [], []
        for event in self._children():
            events.append(event)
            values.append(self._value(event, depth))
        if not (pair := _joined_by_a_comma(events)):
            return values
        doubtful = DoubtfulList(values)
        doubtful.doubt = (
            f"'{pair}' is read as two numbers, so the list has {len(values)}. If it is one, write "
            "it with a decimal point and no thousands separator."
        )
        _warn_once(f"{self._source}, line {events[0].start_mark.line + 1}: {doubtful.doubt}")
        return doubtful

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a name. Quote a value that has { or [.")
            key = composed(event.value)
            if key in mapping:
                raise self._error(event, f"duplicate key '{key}'. Remove or rename one.")
            self._section = key if depth == 1 else self._section
            value = mapping[key] = self._value(next(self._events), depth)
            if value is None and key[:1].isdigit():  # {mean: 0,5} has the key 5
                raise self._error(
                    event,
                    f"',{key}' looks like the end of a number with a comma in it. "
                    "Use a decimal point, and no thousands separator.",
                )
            if value is None and ":" in key:
                raise self._error(event, f"put a space after the ':' in '{key}'.")
            if key == "<<" and not all(isinstance(item, dict) for item in _listed(value)):
                raise self._error(event, "<< merges mappings, as in <<: *defaults.")
        merged: dict[str, Any] = {}
        for defaults in reversed(_listed(mapping.pop("<<", []))):
            merged |= defaults
        return merged | mapping

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _count(self, event: Any, n_values: int) -> None:
        self._n_values += n_values
        if self._n_values > MAX_VALUES:
            raise self._error(
                event, f"more than the limit of {MAX_VALUES} values, with aliases expanded."
            )

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {message}")


def _joined_by_a_comma(events: list[Any]) -> str:
    """The first two items with no space between them, if the list is spaced like 3,1, 4,4."""
    if not all(_FLOAT.fullmatch(getattr(event, "value", "")) for event in events):
        return ""
    groups = [[event.value] for event in events[:1]]
    for before, event in pairwise(events):
        if event.start_mark.index - before.end_mark.index > 1:
            groups.append([])
        groups[-1].append(event.value)
    joined = [",".join(group) for group in groups if len(group) > 1]
    is_spaced = len(groups) > 1 and joined and all(map(_WITH_A_COMMA.fullmatch, joined))
    return joined[0] if is_spaced else ""


@lru_cache(maxsize=64)
def _warn_once(message: str) -> None:
    logging.getLogger("pfbench").warning("%s", message)


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
