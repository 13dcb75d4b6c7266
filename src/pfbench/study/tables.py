"""The summary as CSV, Markdown and text, in which every name stays text."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pfbench.study.names import (
    GUARD_NOTE,
    META_IS_NOTE,
    OUTDATED_NOTE,
    credit_text,
    one_line,
    require_known,
)

if TYPE_CHECKING:
    import pandas as pd

Row = Mapping[str, Any]
CREDIT_COLUMNS = ("author", "citation", "version", "code_hash")
TEXT_COLUMNS = (
    *("method", "problem", "decline_reason", "error_message", "published_table"),
    *("variant", "origin", "instances", "algorithm", *CREDIT_COLUMNS),
)
PF, PERCENT = "{:.3e}".format, lambda share: f"{100 * share:.1f} %"
_SQUARE, CALLS = "{:.2e}".format, lambda n: f"{n:.1f}" if n < 1e4 else f"{n:.2e}"
SHARE, _SECONDS = lambda share: f"{100 * share:.0f} %", "{:.3g}".format
BETA = "{:.3f}".format


class Column(NamedTuple):
    """A figure of the summary. `published` names the same statistic as a paper gives it."""

    name: str
    heading: str
    show: Callable[[float], str]
    published: str = ""
    published_heading: str = ""

    def text(self, value: float) -> str:
        return "" if math.isnan(value) else "inf" if math.isinf(value) else self.show(value)


COLUMNS = {
    column.name: column
    for column in (
        Column("pf_ref", "Reference", PF),
        Column("pf_mean", "Mean Pf", PF, "published_pf", "Paper Pf"),
        Column("pf_median", "Median Pf", PF, "published_pf_median", "Paper median Pf"),
        Column("beta_ref", "Reference β", BETA),
        Column("beta_mean", "Mean β", BETA),
        Column("beta_median", "Median β", BETA),
        Column("beta_error_median", "Median error of β", BETA),
        Column("cov", "CoV", PERCENT, "published_cov", "Paper CoV"),
        Column("rel_error", "Rel. error", PERCENT, "published_rel_error", "Paper error"),
        Column(
            "rel_error_median",
            "Median error",
            PERCENT,
            "published_rel_error_median",
            "Paper median error",
        ),
        Column("rms_rel_error", "RMS error", PERCENT),
        Column("variance", "Variance", _SQUARE, "published_variance", "Paper variance"),
        Column("bias2", "Bias²", _SQUARE),
        Column("mse", "MSE", _SQUARE, "published_mse", "Paper MSE"),
        Column("n_calls_mean", "N_call", CALLS, "published_calls", "Paper N_call"),
        Column(
            "n_calls_median",
            "Median N_call",
            CALLS,
            "published_calls_median",
            "Paper median N_call",
        ),
        Column("n_component_calls_mean", "Component calls", CALLS),
        Column("success_rate", "Success", SHARE),
        Column("expected_calls", "Expected calls", CALLS),
        Column("expected_component_calls", "Expected component calls", CALLS),
        Column("coverage", "Coverage", SHARE),
        Column("coverage_informative", "Informative coverage", SHARE),
        Column("half_width_median", "Half-width", PERCENT),
        Column("cov_reported_mean", "Reported CoV", PERCENT),
        Column("seconds_mean", "Seconds", _SECONDS),
    )
}
MAIN_COLUMNS = (
    *("pf_ref", "pf_mean", "cov", "rel_error", "variance", "bias2", "mse", "n_calls_mean"),
    *("success_rate", "expected_calls", "beta_ref", "beta_mean"),
)
_OUTCOMES = {
    "n_budget": "at budget",
    "n_no_failure_found": "found no failure",
    "n_declined": "declined",
    "n_errors": "with errors",
}
_ORIGINS = {
    "computed": "computed",
    "archive": "archive",
    "mixed": "archive and computed",
    "published": "paper only",
}


def chosen_columns(
    rows: Sequence[Row], names: Sequence[str] | None, default: Sequence[str] = MAIN_COLUMNS
) -> list[Column]:
    """The named columns. By default, also each statistic that a paper gives, to set beside it."""
    if names:
        require_known(names, COLUMNS, "columns")
        return [COLUMNS[name] for name in names]
    return [c for c in COLUMNS.values() if c.name in default or has_values(rows, c.published)]


def has_values(rows: Sequence[Row], name: str) -> bool:
    return bool(name) and any(not math.isnan(row[name]) for row in rows)


def beside_published(columns: Sequence[Column], rows: Sequence[Row]) -> list[Column]:
    """Each column that has values, followed by the paper's figure of the same statistic."""
    pairs = [(c, Column(c.published, c.published_heading, c.show)) for c in columns]
    return [column for pair in pairs for column in pair if has_values(rows, column.name)]


def by_problem(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Each problem's rows. Those with a paper's figures lead, the literal algorithm first."""
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row["problem"], []).append(row)

    def place(row: Row) -> int:
        if not row["published_table"]:
            return 4
        return ("literal", "", "guarded").index(row["variant"]) if row["n_runs"] else 3

    return {problem: sorted(own, key=place) for problem, own in groups.items()}


def description(rows: Sequence[Row]) -> dict[str, list[str]]:
    """By heading, the columns that say what kind of row each is, where there is anything to say."""
    origins = [
        _ORIGINS[row["origin"]]
        + (f", outdated revision {row['revision']:.0f}" if row["outdated"] else "")
        for row in rows
    ]
    columns = {"Variant": [row["variant"] for row in rows], "Origin": origins}
    return {head: cells for head, cells in columns.items() if set(cells) - {"", "computed"}}


def converged(row: Row) -> str:
    return f"{row['n_converged']}/{row['n_runs']}" if row["n_runs"] else ""


def success_note(tolerance: float) -> str:
    return (
        f"A run succeeds if it converges within {100 * tolerance:g} % of the reference. "
        "Expected calls are all calls spent, divided by the successes."
    )


def legend(rows: Sequence[Row], columns: Sequence[Column]) -> list[str]:
    """The sentences that explain these rows' marks, and the columns that count failure."""
    counts_failure = any(column.name.startswith(("success", "expected")) for column in columns)
    instances = {row["instances"] for row in rows}
    notes = {
        success_note(rows[0]["tolerance"]): counts_failure and has_values(rows, "success_rate"),
        GUARD_NOTE: any(row["variant"] for row in rows),
        META_IS_NOTE: any((r["algorithm"], r["variant"]) == ("meta_is", "guarded") for r in rows),
        OUTDATED_NOTE: any(row["outdated"] for row in rows),
        "Each repetition saw its problem through a random rotation.": instances == {"rotated"},
        "Each repetition saw its problem through a random bend.": instances == {"bent"},
    }
    shared = (row for row in rows if row.get("code_hash") and row["origin"] == "archive")
    notes |= {f"Shared runs of {row['algorithm']}: {credit_text(row)}.": True for row in shared}
    return [note for note, applies in notes.items() if applies]


def outcome_notes(rows: Sequence[Row]) -> list[str]:
    notes = []
    for row in rows:
        counts = [f"{row[name]} {outcome}" for name, outcome in _OUTCOMES.items() if row[name]]
        if counts:
            reason = one_line(f"{row['decline_reason']} {row['error_message']}")
            reason = reason if len(reason) <= 300 else f"{reason[:300]}..."
            notes.append(f"{row['method']} on {row['problem']}: {', '.join(counts)}. {reason}")
    return [note.strip() for note in notes]


def to_csv(frame: pd.DataFrame) -> str:
    """A spreadsheet would run text that starts like a formula, so an apostrophe leads such text."""

    def guarded(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+@-]", cell) else cell

    return frame.map(guarded).rename(columns=guarded).to_csv(index=False, lineterminator="\n")


def read_summary(path: Path) -> list[Row]:
    """The rows of summary.csv, without the time that importing pandas takes."""

    def parsed(name: str, cell: str) -> Any:
        if name in TEXT_COLUMNS:
            return cell
        if cell in ("True", "False"):
            return cell == "True"
        try:
            return int(cell) if cell.isdigit() else float(cell or "nan")
        except ValueError:  # a setting of a grid
            return cell

    with path.open(encoding="utf-8", newline="") as file:
        return [{name: parsed(name, row[name]) for name in row} for row in csv.DictReader(file)]


def to_markdown(rows: Sequence[Row], columns: Sequence[str] | None = None) -> str:
    lines, n_text = _cells(rows, columns)
    header, *body = _aligned([[_markdown_text(cell) for cell in line] for line in lines], n_text)
    rule = ["-" * (len(cell) - 1) + ("-" if i < n_text else ":") for i, cell in enumerate(header)]
    table = [f"| {' | '.join(line)} |" for line in (header, rule, *body)]
    notes = [f"- {_markdown_text(note)}" for note in _notes(rows, columns)]
    return "\n".join([*table, *([""] if notes else []), *notes]) + "\n"


def to_text(rows: Sequence[Row], columns: Sequence[str] | None = None) -> str:
    """The table for a terminal."""
    return "\n".join([text_table(*_cells(rows, columns)), *_notes(rows, columns)])


def text_table(lines: list[list[str]], n_text: int) -> str:
    """The first `n_text` columns are aligned as text, and the others as numbers."""
    return "\n".join("  ".join(line) for line in _aligned(lines, n_text))


def _notes(rows: Sequence[Row], names: Sequence[str] | None) -> list[str]:
    return [*legend(rows, chosen_columns(rows, names)), *outcome_notes(rows)]


def _cells(rows: Sequence[Row], names: Sequence[str] | None) -> tuple[list[list[str]], int]:
    """The headings, then a line per row; and how many of the columns hold text."""
    rows = [row for own in by_problem(rows).values() for row in own]
    columns = {key.title(): [row[key] for row in rows] for key in ("problem", "method")}
    columns |= description(rows)
    n_text = len(columns)
    columns["Converged"] = [converged(row) for row in rows]
    columns["Errors"] = [str(row["n_errors"] or "") for row in rows]
    for column in beside_published(chosen_columns(rows, names), rows):
        columns[column.heading] = [column.text(row[column.name]) for row in rows]
    columns["Paper table"] = [row["published_table"] for row in rows]
    kept = [[heading, *cells] for heading, cells in columns.items() if any(cells)]
    return [[cell or "–" for cell in line] for line in zip(*kept, strict=True)], n_text


def _aligned(lines: list[list[str]], n_text: int) -> list[list[str]]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return [
        [(cell.ljust if i < n_text else cell.rjust)(widths[i]) for i, cell in enumerate(line)]
        for line in lines
    ]


def _markdown_text(text: str) -> str:
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    # An underscore between letters or digits never starts emphasis, so four_branch_6 stays as is.
    return re.sub(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)
