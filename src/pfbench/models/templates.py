"""Text with placeholders, which a call fills with the values at its point."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pfbench.files.validation import located
from pfbench.models.command_spec import PLACEHOLDER
from pfbench.models.number_formats import NumberFormat

if TYPE_CHECKING:
    from pfbench.problems.scope import Scope

# What follows the last colon, unless that colon belongs to a slice such as x[1:3].
_FORMAT = re.compile(r"(.*):([^:\])]*)")
# CalculiX reads this many characters of a number, and drops the rest without a word: most often
# the end of the exponent. Abaqus has the same limit.
DECK_WIDTH = 20
_FITTING = NumberFormat(f"fit{DECK_WIDTH}")
# A variable that happens to be round at the points tried has all its digits just beside them.
_NEARBY = 1 + np.pi * 1e-9 * np.arange(8)
_logger = logging.getLogger("pfbench")


class Template:
    """Text in which `{{EXPRESSION}}` or `{{EXPRESSION:FORMAT}}` stands for a number.

    In a `deck` for CalculiX or Abaqus, a number is rounded to the characters that they read.
    """

    def __init__(self, text: str, scope: Scope, key: str, deck: bool = False) -> None:
        self.text = text
        self._fields: dict[str, _Field] = {}
        for match in PLACEHOLDER.finditer(text):
            if match[1] not in self._fields:
                line = text.count("\n", 0, match.start()) + 1
                place = f"{key}, line {line}" if "\n" in text else key
                self._fields[match[1]] = _Field(match[1].strip(), scope, place, deck)
        self.names = {name for field in self._fields.values() for name in field.expression.names}

    def fill(self, values: Mapping[str, Any]) -> str:
        """Without a format, a number has all the digits that identify it, and a seed is whole."""
        texts = {placeholder: field.fill(values) for placeholder, field in self._fields.items()}
        return PLACEHOLDER.sub(lambda match: texts[match[1]], self.text)

    def try_formats(self, values: Mapping[str, Any]) -> None:
        """Warn of each format that is too narrow or too coarse for the values at these points."""
        for field in self._fields.values():
            field.try_format(values)

    def would_lose_an_exponent(self, values: Mapping[str, Any]) -> bool:
        """Whether the solver would misread one of these values, if it were not rounded."""
        return any(field.would_lose_an_exponent(values) for field in self._fields.values())


class _Field:
    def __init__(self, text: str, scope: Scope, key: str, deck: bool) -> None:
        formula, form = match.groups() if (match := _FORMAT.fullmatch(text)) else (text, "")
        with located(scope.source, key):
            self.expression = scope.expression(formula)
            names = scope.with_ingredients(self.expression.names) & scope.variables.keys()
            is_whole = bool(names) and names <= scope.whole
            self._format, self._is_whole = NumberFormat(form, is_whole), is_whole and not form
        self._source, self._key = scope.source, key + ": {{" + text + "}}"
        self._formula, self._is_in_deck = formula, deck
        self._has_warned = False

    def fill(self, values: Mapping[str, Any]) -> str:
        with located(self._source, self._key):
            texts = self._texts(self.expression(values))
        # Fields that are filled exactly follow each other without a gap.
        return ("" if self._format.style else " ").join(texts)

    def would_lose_an_exponent(self, values: Mapping[str, Any]) -> bool:
        numbers = np.ravel(self.expression(values)).astype(float) if self._is_in_deck else ()
        texts = (self._format(float(number)).strip().lower() for number in numbers)
        return any(len(text) > DECK_WIDTH and "e" in text for text in texts)

    def try_format(self, values: Mapping[str, Any]) -> None:
        if not self._format.text and not self._is_in_deck:
            return
        numbers = np.ravel(self.expression(values)).astype(float)
        numbers = np.unique(numbers[np.isfinite(numbers)])
        try:
            texts = self._texts(numbers)
            if self._is_in_deck and len(numbers) > 1:
                self._texts(np.outer(numbers, _NEARBY))
        except ValueError as error:
            self._warn(f"{error}. Give it more.")
            return
        if len(numbers) > 1 and len(set(texts)) == 1 and np.ptp(numbers) > 1e-9 * abs(numbers[0]):
            self._warn(
                f"every value from {numbers[0]:g} to {numbers[-1]:g} is written as "
                f"{texts[0].strip()}, so the solver sees a constant. Give it more digits."
            )

    def _texts(self, numbers: Any) -> list[str]:
        texts = [self._text(number) for number in np.ravel(numbers).astype(float).tolist()]
        width, widest = self._format.width, max(texts, key=len, default="")
        if 0 < width < len(widest):
            self._warn(
                f"{widest.strip()} is wider than its {width} columns, and would shift the rest of "
                f"the line. The formats fit{width} and nastran{width} always fill exactly {width}."
            )
        return texts

    def _text(self, number: float) -> str:
        text = f"{number:.0f}" if self._is_whole and number.is_integer() else self._format(number)
        if not self._is_in_deck or len(text.strip()) <= DECK_WIDTH:
            return text
        self._warn(
            f"a value such as {text.strip()} has more than the {DECK_WIDTH} characters that "
            "CalculiX and Abaqus read of a number, so it is rounded to fit. To choose the digits "
            f"yourself, write {{{{{self._formula}:.12e}}}}."
        )
        return _FITTING(number).strip()

    def _warn(self, fault: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            _logger.warning("%s: %s: %s", self._source, self._key, fault)
