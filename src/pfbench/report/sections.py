"""The text and tables of a study's report."""

import json
import math
from collections import defaultdict
from typing import Any

import pandas as pd

from pfbench.report.page import Cell, Section, Table, number
from pfbench.study.results import Results
from pfbench.study.tables import CALLS, FIGURES, outcome_notes

GOOD_RMS_ERROR = 0.1
PERCENT = "{:.1%}".format
_COLUMNS = [figure for figure in FIGURES if figure[0] != "pf_ref"]
_COMPONENT_CALLS = ("n_component_calls_mean", "Component calls", CALLS)
_FAILURES = {
    "n_wrong": "Converged over 15% off",
    "n_errors": "Error",
    "n_budget": "Stopped at a limit",
    "n_no_failure_found": "Found no failure",
    "n_declined": "Declined",
}
_MEASURES = {"error": "Error", "calls": "Calls"}


def answer(results: Results) -> Section:
    summary = results.summary
    rows = [_winners(problem, own) for problem, own in summary.groupby("problem", sort=False)]
    caption = (
        "Who wins where, among the methods that gave an estimate in every run. Fewest calls is "
        f"among those with an RMS error under {GOOD_RMS_ERROR:.0%}, where a reference exists."
    )
    headings = [
        "Problem",
        "Fewest calls",
        "N_call",
        "RMS error",
        "Most accurate",
        "RMS error",
        "N_call",
    ]
    wins = pd.Series([row[1] for row in rows if row[1] != "none"], dtype=str).value_counts()
    leaders = ", ".join(f"{method} on {count}" for method, count in wins.items()) or "none"
    wrong = (summary.share_converged_wrong * summary.n_runs).sum()
    counts = summary[["n_runs", "n_converged", "n_errors", "n_declined"]].sum()
    paragraphs = [
        f"Of {len(rows)} problems, the cheapest accurate method is: {leaders}.",
        f"{counts.n_converged} of {counts.n_runs} runs converged, {wrong:.0f} of them more than "
        f"15% off a known reference. {counts.n_errors} ended in an error and {counts.n_declined} "
        "were declined.",
    ]
    made = [Table(caption, headings, rows), _component_winners(summary)]
    return Section("The answer", paragraphs, tables=made)


def _component_winners(summary: pd.DataFrame) -> Table:
    rows = [
        _winners(problem, own.assign(n_calls_mean=own.n_component_calls_mean))[:4]
        for problem, own in summary.groupby("problem", sort=False)
        if _counts_differ(own)
    ]
    caption = (
        "On these systems, a call is one component for some methods and all components for the "
        "others. If each component is a model run of its own, count them all:"
    )
    return Table(caption, ["Problem", "Fewest calls", _COMPONENT_CALLS[1], "RMS error"], rows)


def _counts_differ(own: pd.DataFrame) -> bool:
    """Whether the methods on one problem differ in how many components a call evaluates."""
    return (own.n_component_calls_mean / own.n_calls_mean).round(6).nunique() > 1


def _winners(problem: Any, own: pd.DataFrame) -> list[Cell | str]:
    whole = own[own.n_estimates == own.n_runs]
    judged = whole.dropna(subset="rms_rel_error")
    good = judged[judged.rms_rel_error < GOOD_RMS_ERROR] if len(judged) else whole
    cells: list[Cell | str] = [problem]
    shown = {"n_calls_mean": "{:,.0f}".format, "rms_rel_error": PERCENT}
    for rows, order in ((good, list(shown)), (judged, list(shown)[::-1])):
        best = rows.sort_values(order).iloc[0] if len(rows) else {}
        cells += [best.get("method", "none"), *(number(best.get(c), shown[c]) for c in order)]
    return cells


def failures(results: Results) -> Section:
    summary = results.summary
    summary = summary.assign(n_wrong=(summary.share_converged_wrong * summary.n_runs).round())
    kinds = [column for column in _FAILURES if summary[column].sum()]
    if not kinds:
        return Section("Runs that failed", ["None: every run converged."])

    def where(own: pd.DataFrame, column: str) -> str:
        hit = own[own[column] > 0]
        return ", ".join(map("{}\xa0({:.0f})".format, hit.problem, hit[column])) or "–"

    rows: list[list[Cell | str]] = [
        [str(method), *(where(own, column) for column in kinds)]
        for method, own in summary.groupby("method", sort=False)
        if own[kinds].sum().any()
    ]
    caption = f"Problems, and how many runs of {results.info['repetitions']} on each."
    explained = summary[summary.n_declined + summary.n_errors > 0].to_dict("records")
    table = Table(caption, ["Method", *map(_FAILURES.__getitem__, kinds)], rows)
    return Section("Runs that failed", bullets=outcome_notes(explained), tables=[table])


def tables(results: Results) -> Section:
    bounds = {
        (r.method, r.problem, r.figure): (r.low, r.high) for r in results.intervals.itertuples()
    }
    made = []
    for problem, own in results.summary.groupby("problem", sort=False):
        columns = [column for column in _COLUMNS if own[column[0]].notna().any()]
        columns += [_COMPONENT_CALLS] if _counts_differ(own) else []
        rows = []
        for row in own.to_dict("records"):
            flag = " †" if row["reference_too_uncertain"] is True else ""
            converged = Cell(f"{row['n_converged']}/{row['n_runs']}", row["n_converged"])
            cells: list[Cell | str] = [row["method"] + flag, converged]
            for name, _, show in columns:
                low, high = bounds.get((row["method"], problem, name), (math.nan, math.nan))
                note = f"{show(low)} to {show(high)}".replace(" %", "%") if low < high else ""
                cells.append(number(row[name], show, note))
            rows.append(cells)
        reference = own.pf_ref.iloc[0]
        caption = f"{problem}: " + (
            f"reference {reference:.4e}" if reference > 0 else "no reference"
        )
        if cited := sorted(set(own.published_table.dropna()) - {""}):
            caption += f"; the paper's figures are from its table {', '.join(cited)}"
        made.append(Table(caption, ["Method", "Converged", *(c[1] for c in columns)], rows))
    text = (
        "Small print: 95% bootstrap intervals. Every run with an estimate counts, converged or "
        "not. † marks an error within the reference's own uncertainty. Click a heading to sort."
    )
    return Section("Tables", [text], tables=made)


def statistics(results: Results) -> Section:
    ranks = [
        [r.method, _MEASURES[r.measure], number(r.mean_rank, "{:.2f}".format)]
        + [number(count, "{:.0f}".format) for count in (r.n_best, r.n_problems)]
        for r in results.ranks.sort_values(["measure", "mean_rank"]).itertuples()
    ]
    tests: list[list[Cell | str]] = []
    for (problem, measure), pairs in results.comparisons.groupby(
        ["problem", "measure"], sort=False
    ):
        won = pairs.better[pairs.better.fillna("") != ""].value_counts()
        winners = ", ".join(f"{method} ({count})" for method, count in won.items())
        uncertain = pairs.reference_too_uncertain.sum()
        counts = [number(n, "{:.0f}".format) for n in (len(pairs), won.sum(), uncertain)]
        tests.append([problem, _MEASURES[measure], *counts, winners or "none"])
    caption = (
        "Wilcoxon tests on runs paired by seed, at 5% after Holm's correction. comparisons.parquet "
        "has each pair's p-value."
    )
    headings = [
        "Problem",
        "Measure",
        "Pairs",
        "Differ",
        "Reference too uncertain",
        "Better (than how many)",
    ]
    ranked = ["Method", "Measure", "Mean rank", "Best on", "Problems"]
    return Section(
        "Ranks and tests",
        tables=[
            Table("Ranks across problems; 1 is best.", ranked, ranks),
            Table(caption, headings, tests),
        ],
    )


def provenance(info: dict[str, Any]) -> Section:
    used_on = defaultdict(list)
    for case in info["cases"]:
        used_on[case["method"], case["algorithm"], listed(case["settings"])].append(case["problem"])
    methods: list[list[Cell | str]] = [
        [label, algorithm, "all" if len(on) == len(info["problems"]) else ", ".join(on), settings]
        for (label, algorithm, settings), on in used_on.items()
    ]
    problems: list[list[Cell | str]] = [
        [
            name,
            *(number(problem[key], str) for key in ("dimension", "first_seed")),
            problem["description"] or "",
            (problem["reference"] or {}).get("source") or "",
        ]
        for name, problem in info["problems"].items()
    ]
    return Section(
        "Settings",
        [
            f"Study seed {info['seed']}, {info['repetitions']} repetitions; runs.parquet has each "
            f"run's seed. Versions: {listed(info['versions'])}. To repeat the study:"
        ],
        command=info["command"],
        tables=[
            Table("Methods", ["Label", "Method", "Problems", "Settings"], methods),
            Table(
                "Problems",
                ["Problem", "Variables", "First seed", "Description", "Reference by"],
                problems,
            ),
        ],
    )


def listed(values: Any) -> str:
    return ", ".join(
        f"{key} = {value if isinstance(value, str) else json.dumps(value)}"
        for key, value in values.items()
    )
