"""How a row is named: its display name, and the marks that say what it is."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from pfbench.errors import InputError
from pfbench.files.validation import suggest

if TYPE_CHECKING:
    import pandas as pd

MATH = re.compile(r"(\$[^$]+\$)")
GUARD_NOTE = (
    "A guarded row adds pfbench's search for missed failure regions to the algorithm; "
    "a literal row runs the algorithm as published."
)
META_IS_NOTE = "Guarded meta_is also rotates its Kriging axes, which can save most of its calls."
OUTDATED_NOTE = "An outdated row is from another revision of its method than the installed one."


def variant_of(settings: Mapping[str, Any]) -> str:
    """`guarded` or `literal`, and empty for a method that has no guard."""
    guard = settings.get("guard")
    return "guarded" if guard is True else "literal" if guard is False else ""


def method_marks(rows: Iterable[Mapping[str, Any]]) -> dict[str, str]:
    """By label, what follows the name for these rows of the summary, as ` (guarded, outdated)`."""
    marks: dict[str, set[str]] = {}
    for row in rows:
        own = {row["variant"], "outdated" if row["outdated"] else ""} - {""}
        marks.setdefault(row["method"], set()).update(own)
    return {label: f" ({', '.join(sorted(own))})" if own else "" for label, own in marks.items()}


def marked_names(summary: pd.DataFrame) -> dict[str, str]:
    rows = summary[["method", "variant", "outdated"]].drop_duplicates().to_dict("records")
    return {label: label + mark for label, mark in method_marks(rows).items()}


def credit_text(credit: Mapping[str, Any]) -> str:
    """Of a shared method, or of its row of the summary."""
    words = {"author": "by", "version": "version", "code_hash": "code", "citation": "cite"}
    shown = {**credit, "code_hash": credit["code_hash"][:12]}
    return "; ".join(f"{word} {shown[key]}" for key, word in words.items() if shown[key]).rstrip(
        "."
    )


def one_line(text: str) -> str:
    """Without line breaks, or the control characters that a terminal or LaTeX would act on."""
    joiners = "\u200c\u200d"  # Names in Persian and in Indic scripts are spelt with them.
    return " ".join("".join(c if c.isprintable() or c in joiners else " " for c in text).split())


def split_labels(text: str) -> list[str]:
    """Of an option such as --methods. A comma before a space belongs to a label with settings."""
    return re.split(r",(?! )", text)


def check_name(name: str, taken: Iterable[str] = ()) -> None:
    if name in taken:
        raise InputError(f"the name '{name}' is used twice. Give each entry its own `name`.")
    if not name or name != name.strip() or not name.isprintable():
        raise InputError(f"name: {name!r} would not show in a table. Use one line of visible text.")
    if name[0] in "=+-@":
        raise InputError(
            f"name: a spreadsheet would take '{name}' for a formula. Start it with a letter."
        )


@contextmanager
def at(place: str) -> Iterator[None]:
    """Lead the message of an InputError in the block with the place of the fault."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def require_known(names: Iterable[str], known: Iterable[str], key: str) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise InputError(
                f"{key}: '{name}' is not among {', '.join(known)}.{suggest(name, known)} "
                "Use one of these names."
            )


def require_valid_math(names: Iterable[str]) -> None:
    """A faulty formula would otherwise stop the report, after all runs have been computed."""
    from matplotlib.mathtext import MathTextParser

    for name in names:
        try:
            for formula in MATH.findall(name):
                MathTextParser("path").parse(formula)
        except ValueError as error:
            reason = str(error).strip().splitlines()[-1]
            raise InputError(f"Matplotlib cannot draw '{name}' ({reason}).") from None


def tags_by_problem(info: Mapping[str, Any]) -> dict[str, list[str]]:
    """From study.json. A study that was stored before tags existed has none."""
    return {name: problem.get("tags", []) for name, problem in info["problems"].items()}
