"""The tables of a study's report."""

import json
import math
from collections import defaultdict
from typing import Any

from pfbench.report.overall import working_cases
from pfbench.report.page import Cell, Section, Table, number
from pfbench.report.verdicts import counts_differ
from pfbench.study.control import too_few_notes
from pfbench.study.findings import MEASURES
from pfbench.study.names import marked_names
from pfbench.study.results import Results
from pfbench.study.scores import judged
from pfbench.study.tables import (
    BETA,
    CREDIT_COLUMNS,
    MAIN_COLUMNS,
    PERCENT,
    SHARE,
    beside_published,
    by_problem,
    chosen_columns,
    converged,
    description,
)

_COLUMNS = [name for name in (*MAIN_COLUMNS, "coverage_informative") if not name.endswith("_ref")]
_MOST_UNFOLDED_ROWS = 30  # about a screen
_MOST_UNFOLDED_CASES = 150  # beyond some ten screens, a reader looks a problem up
_BUDGETS = (20, 50, 100, 200, 500, 1_000, 10_000, 100_000, 1_000_000)


def tables(results: Results) -> Section:
    bounds = {
        (r.method, r.problem, r.figure): (r.low, r.high) for r in results.intervals.itertuples()
    }
    summary, made = results.summary, []
    for problem, own in by_problem(summary.to_dict("records")).items():
        by_component = ["n_component_calls_mean"] * counts_differ(
            summary[summary.problem == problem]
        )
        columns = beside_published(chosen_columns(own, None, _COLUMNS + by_component), own)
        kinds, rows = description(own), []
        for index, row in enumerate(own):
            cells: list[Cell | str] = [row["method"] + " †" * row["reference_too_uncertain"]]
            cells += [texts[index] or "–" for texts in kinds.values()]
            cells.append(Cell(converged(row) or "–", row["n_converged"]))
            for column in columns:
                low, high = bounds.get((row["method"], problem, column.name), (math.nan, math.nan))
                note = f"{column.text(low)} to {column.text(high)}" if low < high else ""
                cells.append(number(row[column.name], column.show, note.replace(" %", "%")))
            rows.append(cells)
        reference = own[0]["pf_ref"]
        caption = f"{problem}: " + (
            f"reference {reference:.4e}, β = {BETA(own[0]['beta_ref'])}"
            if reference > 0
            else "no reference"
        )
        if cited := sorted({row["published_table"] for row in own} - {""}):
            caption += f"; the paper's figures are from its table {', '.join(cited)}"
        headings = ["Method", *kinds, "Converged", *(column.heading for column in columns)]
        made.append(Table(caption, headings, rows))
    text = (
        "Small print: 95% bootstrap intervals. Every run with an estimate counts in the errors, "
        "converged or not. Coverage is over the intervals that span at most a factor of 10. "
        "† marks an error within the reference's own uncertainty. Click a heading to sort."
    )
    return Section("Tables", [text], tables=made, folded=len(summary) > _MOST_UNFOLDED_CASES)


def budgets(results: Results) -> Section:
    names, made = marked_names(results.summary), []
    working, cases = working_cases(results), judged(results.summary)
    for problem, own in results.budgets.groupby("problem", sort=False):
        beyond = [budget for budget in _BUDGETS if budget >= own.budget.max()]
        shown = [budget for budget in _BUDGETS if own.budget.min() <= budget not in beyond[1:]]
        rows: list[list[Cell | str]] = []
        for method in cases.method[cases.problem == problem]:
            # Past its longest run, a method keeps its answer.
            at = own[own.method == method].set_index("budget").reindex(shown, method="ffill")
            cells = [
                number(error, PERCENT, SHARE(share)) if math.isfinite(error) else number(None, str)
                for error, share in zip(at.rel_error_median, at.share_within, strict=True)
            ]
            rows.append([names[method] + " *" * ((method, problem) in working), *cells])
        made.append(Table(problem, ["Method", *(f"{budget:,}" for budget in shown)], rows))
    text = (
        "The median relative error of what a run would return after so many calls. Small print: "
        "the share of runs within the tolerance there, converged or not. A dash means that half of "
        "the runs or more had no estimate yet. * marks rows that rest on working estimates before "
        "a run's end, which can be better or worse than what it would return."
    )
    folded = sum(len(table.rows) for table in made) > _MOST_UNFOLDED_ROWS
    return Section("Error at fixed budgets", [text] if made else [], tables=made, folded=folded)


def statistics(results: Results) -> Section:
    names = marked_names(results.summary)
    ranks: list[list[Cell | str]] = [
        [
            names[r.method],
            MEASURES[r.measure],
            number(r.mean_rank, "{:.2f}".format),
            *(number(count, "{:.0f}".format) for count in (r.n_best, r.n_problems)),
        ]
        for r in results.ranks.sort_values(["measure", "mean_rank"]).itertuples()
    ]
    tests: list[list[Cell | str]] = []
    for (problem, measure), pairs in results.comparisons.groupby(
        ["problem", "measure"], sort=False
    ):
        won = pairs.better[pairs.better.fillna("") != ""].value_counts()
        winners = ", ".join(f"{names[method]}: {count}" for method, count in won.items())
        uncertain = pairs.reference_too_uncertain.sum()
        counts = [number(n, "{:.0f}".format) for n in (len(pairs), won.sum(), uncertain)]
        tests.append([problem, MEASURES[measure], *counts, winners or "none"])
    caption = (
        "Wilcoxon tests of all pairs, on runs paired by seed, at 5% after Holm's correction. "
        "comparisons.parquet has each pair's p-value. The calls of a run that did not succeed "
        "count as infinite."
    )
    headings = [
        "Problem",
        "Measure",
        "Pairs",
        "Differ",
        "Reference too uncertain",
        "Better (than how many)",
    ]
    by_rank = (
        "Ranks across problems; 1 is best. Calls are expected calls, behind all methods that "
        "mostly succeed. Without a reference, a run counts if it converged with an informative "
        "interval."
    )
    ranked = ["Method", "Measure", "Mean rank", "Best on", "Problems"]
    notes = []
    if tests and results.control_tests.empty:
        advice = (
            "Tests against one method need a smaller correction than those of all pairs. Name it "
            "as control in the study file, or run pfbench report FOLDER --control NAME."
        )
        notes = [*too_few_notes(results), advice]
    made = [
        Table(by_rank, ranked, ranks, len(ranks) > _MOST_UNFOLDED_ROWS),
        Table(caption, headings, tests, len(tests) > _MOST_UNFOLDED_ROWS),
    ]
    return Section("Ranks and tests", notes, tables=made)


def provenance(results: Results) -> Section:
    info, names, used_on = results.info, marked_names(results.summary), defaultdict(list)
    for case in info["cases"]:
        revision = "" if case.get("revision") is None else f", revision {case['revision']}"
        origin = f"{case['n_archived']} runs archived" if case.get("n_archived") else "computed"
        if case.get("n_archived") and info.get("archives", ["default"]) != ["default"]:
            origin += f" in {info['archives'][case['archive']]}"
        what = (names[case["method"]], case["algorithm"] + revision, origin)
        used_on[what, listed(case["settings"])].append(case["problem"])
    methods: list[list[Cell | str]] = [
        [*what, "all" if len(on) == len(info["problems"]) else ", ".join(on), settings]
        for (what, settings), on in used_on.items()
    ]
    problems: list[list[Cell | str]] = [
        [
            name,
            *(number(problem.get(key), str) for key in ("dimension", "first_seed")),
            problem["description"] or "",
            (problem["reference"] or {}).get("source") or "",
        ]
        for name, problem in info["problems"].items()
    ]
    credits = {
        (case["entry"], *(case["credit"][key] or "–" for key in CREDIT_COLUMNS)): None
        for case in info["cases"]
        if "credit" in case
    }
    text = "Each case's runs have consecutive seeds, from its problem's first."
    if "command" in info:
        text = (
            f"Study seed {info['seed']}, {info['repetitions']} repetitions on "
            f"{info.get('instances', 'fixed')} instances; runs.parquet has each run's seed. "
            f"Versions: {listed(info['versions'])}. To repeat the study:"
        )
    return Section(
        "Settings",
        [text],
        command=info.get("command", ""),
        tables=[
            Table("Methods", ["Label", "Method", "Origin", "Problems", "Settings"], methods),
            Table(
                "Methods that are not built in",
                ["Name", "Author", "Citation", "Version", "SHA-256 of the code"],
                [list(row) for row in credits],
            ),
            Table(
                "Problems",
                ["Problem", "Variables", "First seed", "Description", "Reference by"],
                problems,
                folded=len(problems) > _MOST_UNFOLDED_ROWS,
            ),
        ],
    )


def listed(values: Any) -> str:
    return ", ".join(
        f"{key} = {value if isinstance(value, str) else json.dumps(value)}"
        for key, value in values.items()
    )
