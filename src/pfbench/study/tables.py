"""The summary as CSV, Markdown and LaTeX, in which every name stays text."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pfbench.files.atomic import write_atomically

if TYPE_CHECKING:
    import pandas as pd

Row = Mapping[str, Any]
_LATEX_ROWS_PER_TABLE = 40
_PF, _PERCENT = "{:.3e}".format, lambda share: f"{100 * share:.1f} %"
_SQUARE, CALLS = "{:.2e}".format, lambda n: f"{n:.1f}" if n < 1e4 else f"{n:.2e}"
# Column, heading and format, with each published figure beside ours.
FIGURES: list[tuple[str, str, Callable[[float], str]]] = [
    ("pf_ref", "Reference", _PF),
    ("pf_mean", "Mean Pf", _PF),
    ("published_pf", "Paper Pf", _PF),
    ("cov", "CoV", _PERCENT),
    ("published_cov", "Paper CoV", _PERCENT),
    ("rel_error", "Rel. error", _PERCENT),
    ("published_rel_error", "Paper error", _PERCENT),
    ("variance", "Variance", _SQUARE),
    ("published_variance", "Paper variance", _SQUARE),
    ("bias2", "Bias²", _SQUARE),
    ("mse", "MSE", _SQUARE),
    ("published_mse", "Paper MSE", _SQUARE),
    ("n_calls_mean", "N_call", CALLS),
    ("published_calls", "Paper N_call", CALLS),
]
_OUTCOMES = {
    "n_budget": "at budget",
    "n_no_failure_found": "found no failure",
    "n_declined": "declined",
    "n_errors": "with errors",
}
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "²": r"\textsuperscript{2}",
    "–": "--",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327", "`'^~\"rvc", strict=True))


def write_summary_texts(summary: pd.DataFrame, folder: Path) -> None:
    rows = summary.to_dict("records")
    texts = {"csv": to_csv(summary), "md": to_markdown(rows), "tex": to_latex(rows)}
    for suffix, text in texts.items():
        with write_atomically(folder / f"summary.{suffix}") as temporary:
            temporary.write_text(text, encoding="utf-8")


def to_csv(frame: pd.DataFrame) -> str:
    """A spreadsheet would run text that starts like a formula, so an apostrophe leads such text."""

    def guarded(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+@-]", cell) else cell

    return frame.map(guarded).to_csv(index=False, lineterminator="\n")


def to_markdown(rows: list[Row]) -> str:
    header, *body = _aligned([[_markdown_text(cell) for cell in line] for line in _cells(rows)])
    rule = ["-" * (len(cell) - 1) + ("-" if i < 2 else ":") for i, cell in enumerate(header)]
    table = [f"| {' | '.join(line)} |" for line in (header, rule, *body)]
    notes = [f"- {_markdown_text(note)}" for note in outcome_notes(rows)]
    return "\n".join([*table, *([""] if notes else []), *notes]) + "\n"


def to_text(rows: list[Row]) -> str:
    """The table for a terminal."""
    return "\n".join([*("  ".join(line) for line in _aligned(_cells(rows))), *outcome_notes(rows)])


def to_latex(rows: list[Row]) -> str:
    """Plain `tabular`s that need no package, each short enough for a page."""
    header, *body = [" & ".join(map(_latex_text, line)) + r" \\" for line in _cells(rows)]
    opening = rf"\begin{{tabular}}{{ll{'r' * (header.count(' & ') - 1)}}}"
    parts = [
        [opening, r"\hline", header, r"\hline", *part, r"\hline", r"\end{tabular}"]
        for start in range(0, len(body), _LATEX_ROWS_PER_TABLE)
        for part in [body[start : start + _LATEX_ROWS_PER_TABLE]]
    ]
    return "\n\n".join("\n".join(part) for part in parts) + "\n"


def _cells(rows: list[Row]) -> list[list[str]]:
    """The headings, then a line per row. Columns without any value are left out."""
    columns = {
        "Problem": [row["problem"] for row in rows],
        "Method": [row["method"] for row in rows],
        "Converged": [f"{row['n_converged']}/{row['n_runs']}" for row in rows],
        "Errors": [str(row["n_errors"] or "") for row in rows],
    }
    for name, heading, show in FIGURES:
        columns[heading] = ["" if math.isnan(row[name]) else show(row[name]) for row in rows]
    columns["Paper table"] = [row["published_table"] for row in rows]
    kept = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    return [[cell or "–" for cell in line] for line in zip(*kept, strict=True)]


def outcome_notes(rows: list[Row]) -> list[str]:
    notes = []
    for row in rows:
        counts = [f"{row[name]} {outcome}" for name, outcome in _OUTCOMES.items() if row[name]]
        if counts:
            reason = " ".join(f"{row['decline_reason']} {row['error_message']}".split())
            reason = reason if len(reason) <= 300 else f"{reason[:300]}..."
            notes.append(f"{row['method']} on {row['problem']}: {', '.join(counts)}. {reason}")
    return [note.strip() for note in notes]


def _aligned(lines: list[list[str]]) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        [cell.ljust(widths[i]) if i < 2 else cell.rjust(widths[i]) for i, cell in enumerate(line)]
        for line in lines
    ]


def _markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore between letters or digits never starts emphasis, so four_branch_6 stays as is.
    return re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)


def _latex_text(text: str) -> str:
    return "".join(map(_latex_character, " ".join(text.split())))


def _latex_character(character: str) -> str:
    if character in _LATEX or character.isascii():
        return _LATEX.get(character, character)
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if character.islower() else name.title()}$"
    parts = unicodedata.normalize("NFD", character)
    letter, mark = parts[0], parts[1:]
    if letter.isascii() and letter.isalpha() and mark in _ACCENTS:
        return f"\\{_ACCENTS[mark]}{{{letter}}}"
    return f"(U+{ord(character):04X})"  # pdfLaTeX stops at a character that it has no glyph for
