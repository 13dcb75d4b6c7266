"""The summary as a booktabs table that fits the width of a page."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from pfbench.study.names import MATH, method_marks
from pfbench.study.tables import (
    PF,
    Column,
    Row,
    by_problem,
    chosen_columns,
    converged,
    has_values,
    legend,
)

_DEFAULT_COLUMNS = ("pf_mean", "cov", "rel_error", "n_calls_mean", "success_rate", "expected_calls")
_LINES_PER_TABLE = 45  # what a page holds in small type, with a caption and the notes
_HEADINGS = {"Pf": r"$P_f$", r"N\_call": r"$N_\mathrm{call}$", "Rel. error": "Error~of mean"}
_ARCHIVE_MARK = r"\textsuperscript{a}"
# The rules and the scaling fall back on plain LaTeX, so that the file also works with no package.
_FRAME = r"""\begingroup\footnotesize\setlength{\tabcolsep}{4pt}%%
\providecommand{\toprule}{\hline}\providecommand{\midrule}{\hline}%%
\providecommand{\bottomrule}{\hline}\providecommand{\addlinespace}{\noalign{\smallskip}}%%
\sbox2{\begin{tabular}{@{}l%s@{}}
\toprule
%s
\midrule
%s
\bottomrule
\end{tabular}}%%
\ifdefined\resizebox\ifdim\wd2>\linewidth\sbox2{\resizebox{\linewidth}{!}{\usebox2}}\fi\fi
\par\smallskip\noindent\parbox{\wd2}{\usebox2\par\smallskip\raggedright %s}\par
\endgroup
"""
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


def to_latex(
    rows: Sequence[Row],
    columns: Sequence[str] | None = None,
    display_names: Mapping[str, str] | None = None,
    with_math: bool = False,
) -> str:
    """One or more tables, each short enough for a page, with a paper's figures under our own."""

    def name_of(label: str) -> str:
        name = (display_names or {}).get(label)
        parts = MATH.split(name) if name and with_math else [name or label]
        return "".join(part if index % 2 else _text(part) for index, part in enumerate(parts))

    shown = [
        column
        for column in chosen_columns(rows, columns, _DEFAULT_COLUMNS)
        if has_values(rows, column.name) or has_values(rows, column.published)
    ]
    tables: list[tuple[list[str], list[Row]]] = []
    for problem, own in by_problem(rows).items():
        title = rf"\multicolumn{{{len(shown) + 2}}}{{@{{}}l}}{{{_title(name_of(problem), own[0])}}}"
        blocks = [(row, list(_lines(row, name_of(row["method"]), shown))) for row in own]
        # A problem starts a new table rather than be split, unless it is too long for any.
        needed = 1 + sum(len(lines) for _, lines in blocks)
        for index, (row, lines) in enumerate(blocks):
            room = _LINES_PER_TABLE - len(tables[-1][0]) if tables else 0
            if room < (len(lines) if index else needed):
                tables.append(([rf"{title} \\"], []))
            elif not index:
                tables[-1][0].append(rf"\addlinespace{title} \\")
            tables[-1][0].extend(lines)
            tables[-1][1].append(row)
    header = " & ".join(["Method", "Converged", *(_heading(column) for column in shown)]) + r" \\"
    alignment = "r" * (len(shown) + 1)
    return "\n".join(
        _FRAME % (alignment, header, "\n".join(lines), _notes(own, shown)) for lines, own in tables
    )


def _title(name: str, row: Row) -> str:
    known = f", reference $P_f$ = {_number(PF(row['pf_ref']))}" if row["pf_ref"] > 0 else ""
    return rf"\textbf{{\boldmath {name}}}{known}"


def _heading(column: Column) -> str:
    """On two lines, which keeps the columns narrow."""
    heading = _text(column.heading)
    for plain, typeset in _HEADINGS.items():
        heading = heading.replace(plain, typeset)
    words = heading.rsplit(" ", 1)
    if len(words) == 1 or column.name.startswith("pf_"):
        return heading
    return r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(words) + r"\end{tabular}"


def _lines(row: Row, name: str, columns: Sequence[Column]) -> Iterator[str]:
    def line(start: str, count: str, values: Sequence[float]) -> str:
        cells = [_number(column.text(value)) for column, value in zip(columns, values, strict=True)]
        return " & ".join([start, count, *cells]) + r" \\"

    if row["n_runs"]:
        source = _ARCHIVE_MARK if row["origin"] in ("archive", "mixed") else ""
        name += method_marks([row])[row["method"]] + source
        count = "declined" if row["n_declined"] == row["n_runs"] else converged(row)
        yield line(name, count, [row[c.name] for c in columns])
    if table := row["published_table"]:
        place = f"Table {table}" if re.fullmatch(r"\w?\.?[\d.]+\w?", table) else table
        start = r"\quad published" if row["n_runs"] else f"{name}, published only"
        values = [row[column.published] if column.published else math.nan for column in columns]
        yield line(f"{start} ({_text(place)})", "", values)


def _number(text: str) -> str:
    if found := re.fullmatch(r"([\d.]+)e([-+]\d+)", text):
        return rf"${found[1]}\times10^{{{int(found[2])}}}$"
    return {"": "--", "inf": r"$\infty$"}.get(text, text.replace(" %", r"\,\%"))


def _notes(rows: Sequence[Row], columns: Sequence[Column]) -> str:
    notes = [_text(note) for note in legend(rows, columns)]
    if any(row["origin"] in ("archive", "mixed") for row in rows):
        notes.append(f"{_ARCHIVE_MARK}Runs from a pfbench archive.")
    return " ".join(notes)


def _text(text: str) -> str:
    return "".join(map(_latex_character, re.sub(r"\s+", " ", text)))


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
