"""How a placeholder writes its number: in a Python format, or filling a fixed field."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

_FILLING = re.compile(r"(fit|nastran)(\d+)")
_WIDTH = re.compile(r"(?:.?[<>=^])?[-+ ]?z?#?0?(\d*)")
_NARROWEST, _WIDEST = 5, 99  # Five columns hold a sign, a digit, a point and a short exponent.


class NumberFormat:
    """A Python format such as `8.2f`, or `fit8` or `nastran8`. `width` is 0 where there is none.

    Only a number that `is_whole`, such as a seed, can have a format such as `4d`.

    >>> [NumberFormat(text)(123456789.0) for text in ("8.2f", "fit8", "nastran8")]
    ['123456789.00', '1.2346e8', '1.2346+8']
    """

    def __init__(self, text: str, is_whole: bool = False) -> None:
        self.text = text
        if filling := _FILLING.fullmatch(text):
            self.style, self.width = filling[1], int(filling[2])
            if not _NARROWEST <= self.width <= _WIDEST:
                raise ValueError(f"'{text}' must fill from {_NARROWEST} to {_WIDEST} columns.")
            return
        try:
            format(1 if is_whole and text.endswith("d") else 1.0, text)
        except ValueError:
            raise ValueError(
                f"'{text}' is not a number format. Use one such as .12e, .0f, fit10 or nastran8."
            ) from None
        width = int(match[1] or 0) if (match := _WIDTH.match(text)) else 0
        self.style, self.width = "", width if width > 1 else 0  # 1.6e is a habit, not a field

    def __call__(self, number: float) -> str:
        """Raises ValueError if a format that must fill its field cannot, or `d` gets a fraction."""
        if self.text.endswith("d"):
            if not float(number).is_integer():
                raise ValueError(f"{number:g} is not a whole number, which '{self.text}' needs")
            return format(int(number), self.text)
        if not self.style:
            return format(number, self.text)
        if math.isfinite(number):
            for decimals in range(16, -1, -1):
                for text in _spellings(f"{number:.{decimals}e}", self.style == "nastran"):
                    if len(text) <= self.width:
                        return text.rjust(self.width)
        raise ValueError(f"{number:g} cannot be written in {self.width} columns")


def _spellings(scientific: str, bare_exponent: bool) -> Iterator[str]:
    """The ways to write these digits, the most usual first.

    Each has a decimal point, without which Fortran would scale it and Nastran see an integer.
    """
    shortest = f"{float(scientific):.14e}"
    if len(shortest) < len(scientific) and float(scientific) == float(shortest):
        scientific = shortest  # 0.1 is not written as 0.10000000000000001
    mantissa, _, power = scientific.partition("e")
    sign, digits = "-" * mantissa.startswith("-"), re.sub(r"\D", "", mantissa).rstrip("0") or "0"
    point = int(power) + 1  # the number of digits before the point
    plain = "0" * -point + digits.ljust(point, "0")
    whole, fraction = plain[: max(point, 0)], plain[max(point, 0) :]
    yield f"{sign}{whole or 0}.{fraction or 0}"
    yield f"{sign}{whole}.{fraction}"
    # Moving the point may save a digit of the exponent.
    for before in (1, 0, *range(2, len(digits) + 1)):
        exponent = f"{point - before:+d}" if bare_exponent else f"e{point - before}"
        yield f"{sign}{digits[:before]}.{digits[before:]}{exponent}"
