"""Scores over problems and the tests against a control, as tables and sentences for a reader."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pfbench.study.control import control_of, too_few_notes
from pfbench.study.groups import by_dimension
from pfbench.study.names import marked_names
from pfbench.study.results import Results
from pfbench.study.scores import contests, costs, judged, mean_ratio, over_the_best, scores
from pfbench.study.tables import PERCENT, Column, text_table

COUNT = "{:,.0f}".format
MEASURES = {"error": "Error", "calls": "Calls", "component_calls": "Component calls"}
_GAINS = {
    "error": "is more accurate",
    "calls": "needs fewer calls",
    "component_calls": "needs fewer component calls",
}
SCORES_NOTE = (
    "A method has solved a problem if most of its runs succeed. Its expected calls, with one for "
    "each component of a system, are divided by those of the problem's cheapest method. The "
    "geometric mean of these ratios leaves out what the method did not solve, so read the count "
    "first. The bounds are a 95 % interval from resampling problems, which is too narrow for fewer "
    "than about ten. The median is over all problems, and an unsolved one counts as infinite."
)
GROSS_NOTE = (
    "A gross miss is a converged run that is beyond the tolerance, and over twice as far from the "
    "reference as its own 95 % interval allows. An honest interval does that about once in 10,000 "
    "runs. A run that gives no bound is allowed nothing, and none is allowed a factor of 10."
)


def small_share(share: float) -> str:
    """With the digits to tell one run in some thousands from none."""
    return f"{100 * share:.2f} %"


def ratio(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


# The columns of `scores` as a reader sees them: what a method achieves, and whether to trust it.
_GROSS_MISSES = Column("gross_miss_rate", "Gross misses", small_share)
_SCORE_COLUMNS = [
    Column("n_cheapest", "Cheapest on", COUNT),
    Column("calls_ratio", "Calls over the best's", ratio),
    Column("calls_ratio_low", "Lower bound", ratio),
    Column("calls_ratio_high", "Upper bound", ratio),
    Column("calls_ratio_median", "Median, unsolved too", ratio),
    _GROSS_MISSES,
]
TRUST_COLUMNS = [
    _GROSS_MISSES,
    Column("n_gross_misses", "Their number", COUNT),
    Column("n_converged", "Converged runs", COUNT),
    Column("n_runs", "All runs", COUNT),
    Column("n_answers", "Informative intervals", COUNT),
    Column("miss_rate", "Intervals that miss", PERCENT),
]


class ScoreTable(NamedTuple):
    """`rows` has `method`, and a column for each of `columns`."""

    title: str
    rows: pd.DataFrame
    columns: list[Column]

    def cells(self, names: Mapping[str, str]) -> list[list[str]]:
        """The headings, and then a line per method."""
        lines = [["Method", *(column.heading for column in self.columns)]]
        for row in self.rows.to_dict("records"):
            texts = (column.text(row[column.name]) or "–" for column in self.columns)
            lines.append([names[row["method"]], *texts])
        return lines


def score_tables(cases: pd.DataFrame, info: Mapping[str, Any]) -> list[ScoreTable]:
    """The scores of a contest. If its problems differ in dimension, two tables by that follow."""
    table = scores(cases)
    columns = [
        Column("solved", f"Solved, of {table['n_problems'].max()}", COUNT),
        *[Column("n_not_run", "Not run on", COUNT)] * bool(table["n_not_run"].any()),
        *_SCORE_COLUMNS,
    ]
    tables = [ScoreTable(f"Scores of {title_of(cases)}", table, columns)]
    groups = by_dimension(cases, info)
    if len(groups) > 1:
        ratios = [over_the_best(costs(own)) for own in groups.values()]
        headings = [f"{label} ({len(own)})" for label, own in zip(groups, ratios, strict=True)]
        for title, figure, show in (
            ("Solved", lambda own: np.isfinite(own).sum(), COUNT),
            ("Calls over the best's", lambda own: mean_ratio(own)[0], ratio),
        ):
            rows = pd.concat([own.apply(figure) for own in ratios], axis=1, keys=headings)
            rows = rows.reindex(pd.Index(table["method"])).reset_index()
            title += ", by the number of variables (and of problems)"
            tables.append(ScoreTable(title, rows, [Column(h, h, show) for h in headings]))
    return tables


def title_of(contest: pd.DataFrame) -> str:
    methods, problems = (contest[name].nunique() for name in ("method", "problem"))
    return f"{methods} method{'s' * (methods > 1)} on {problems} problem{'s' * (problems > 1)}"


def left_out_notes(summary: pd.DataFrame, parts: Sequence[pd.DataFrame]) -> list[str]:
    """Says what the scores of these contests do not cover."""
    cases, notes = judged(summary), []
    if unjudged := sorted(set(summary["problem"]) - set(cases["problem"])):
        notes.append(f"Left out for lack of a reference: {', '.join(unjudged)}.")
    if len(parts[0]) < len(cases):
        notes.append(
            "Not every method ran on every problem, so each table has only methods that ran on all "
            "of its problems."
        )
    rest = cases.drop(index=pd.concat(parts).index)
    if len(rest):
        notes.append(
            f"The tables leave out {len(rest)} of {len(cases)} cases, of "
            f"{', '.join(rest['method'].unique())}. Choose methods or problems to score those."
        )
    return notes


def scores_as_text(results: Results) -> str:
    """For a terminal. It is empty unless several methods ran, and some problem has a reference."""
    summary, lines = results.summary, []
    parts = contests(summary, control_of(results.info))
    if not parts or judged(summary)["method"].nunique() < 2:
        return ""
    for part in parts:
        for table in score_tables(part, results.info):
            lines += ["", f"{table.title}:", text_table(table.cells(marked_names(part)), 1)]
    return "\n".join([*lines, "", SCORES_NOTE, GROSS_NOTE, *left_out_notes(summary, parts)])


def tests_as_text(results: Results, pairs: pd.DataFrame, by_problem: bool = True) -> str:
    """What the tests against the control find or, without a control, those of the `pairs`."""
    against = results.control_tests
    renamed = {"control": "method_a", "method": "method_b"}
    renamed |= {"median_control": "median_a", "median_method": "median_b"}
    tests = against.rename(columns=renamed) if len(against) else pairs
    if tests.empty:
        return ""
    found = tests[tests["better"] != ""]
    kind = f"against {against['control'].iloc[0]} " if len(against) else ""
    lines = [
        "",
        f"{len(found)} of {len(tests)} paired tests {kind}find a difference (Holm, 5 % level).",
        *too_few_notes(results),
    ]
    for test in found[by_problem | (found["problem"] == "")].to_dict("records"):
        [other] = {test["method_a"], test["method_b"]} - {test["better"]}
        gain = _GAINS[test["measure"]]
        medians = {test["method_a"]: test["median_a"], test["method_b"]: test["median_b"]}
        if test["problem"] and test["measure"] != "error":
            gain += " for a successful run" * int(medians[test["better"]] >= medians[other])
        where = test["problem"] or f"Over {test['n_pairs']} problems"
        lines.append(f"{where}: {test['better']} {gain} than {other} (p = {test['p_holm']:.2g}).")
    return "\n".join(lines)
