"""The report's sections over all problems: scores, trust, and the tests against the control."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

from pfbench.report.page import Cell, Picture, Section, Table, number
from pfbench.result import Z_95
from pfbench.study.budgets import ACCURACIES
from pfbench.study.control import too_few_notes
from pfbench.study.findings import (
    COUNT,
    GROSS_NOTE,
    MEASURES,
    SCORES_NOTE,
    TRUST_COLUMNS,
    ScoreTable,
    left_out_notes,
    score_tables,
    title_of,
)
from pfbench.study.names import OUTDATED_NOTE, marked_names
from pfbench.study.results import Results
from pfbench.study.scores import judged, scores
from pfbench.study.summary import tolerance_of
from pfbench.study.tables import success_note

_P_VALUE = "{:.2g}".format


def contest_sections(
    results: Results, parts: Sequence[pd.DataFrame], index: int, pictures: Sequence[Picture]
) -> list[Section]:
    """The scores and the first figure of one contest; then the same by dimension and β."""
    cases = parts[index]
    names = marked_names(cases)
    main, *others = (_table(each, names) for each in score_tables(cases, results.info))
    by_dimension = [replace(table, folded=True) for table in others]
    notes = working_notes(results, cases) + _reference_notes(cases)
    if index:
        tables = [main, *by_dimension]
        return [Section(title_of(cases), tables=tables, pictures=list(pictures), notes=notes)]
    notes = [success_note(tolerance_of(results.info)), SCORES_NOTE, GROSS_NOTE, *notes]
    notes += [OUTDATED_NOTE] * bool(cases.outdated.any())
    paragraphs = [_leaders(part) for part in parts] + left_out_notes(results.summary, parts)
    paragraphs += results.info.get("notes", [])
    if errors := results.summary.n_errors.sum():
        paragraphs.append(
            f"Runs that ended in an error count as failures here. There are {errors}."
        )
    title = "By accuracy, dimension and β" if pictures[2:] else "By accuracy" * len(pictures[1:])
    return [
        Section("The answer", paragraphs, [], [main], list(pictures[:1]), notes=notes),
        Section(title, pictures=list(pictures[1:]), tables=by_dimension),
    ]


def _table(table: ScoreTable, names: Mapping[str, str]) -> Table:
    rows: list[list[Cell | str]] = [
        [names[row["method"]], *(number(row[column.name], column.show) for column in table.columns)]
        for row in table.rows.to_dict("records")
    ]
    return Table(table.title, ["Method", *(column.heading for column in table.columns)], rows)


def _leaders(cases: pd.DataFrame) -> str:
    table, names = scores(cases), marked_names(cases)
    most = table.solved.max()
    leaders = ", ".join(names[method] for method in table.method[table.solved == most])
    verdict = f"Most solved: {most}, by {leaders}." if most else "None was solved."
    return f"{title_of(cases)}. {verdict}"


def working_cases(results: Results) -> set[tuple[str, str]]:
    """The methods and problems whose errors at fixed budgets rest on working estimates."""
    working = results.budgets[results.budgets.share_working > 0]
    return set(zip(working.method, working.problem, strict=True))


def working_notes(results: Results, cases: pd.DataFrame) -> list[str]:
    working, labels = working_cases(results), []
    for method, problems in cases.groupby("method", sort=False).problem:
        if count := sum((method, problem) in working for problem in problems):
            labels.append(method + f" (on {count} of {len(problems)})" * (count < len(problems)))
    note = (
        f"The profiles of {', '.join(labels)} rest on working estimates before a run's end. These "
        "can be better or worse than what a run with that budget would return. Samplers record "
        "no others, and nor did earlier releases."
    )
    return [note] if labels else []


def _reference_notes(cases: pd.DataFrame) -> list[str]:
    finest = min(ACCURACIES.values())
    uncertain = cases.problem[Z_95 * cases.pf_ref_cov > finest].unique()
    note = (
        f"The reference of {', '.join(uncertain)} is itself uncertain by over {100 * finest:g} %, "
        "so a right estimate may not reach that accuracy."
    )
    return [note] if len(uncertain) else []


def trust(results: Results, pictures: list[Picture]) -> Section:
    title = "Can the intervals be trusted?"
    if judged(results.summary).empty:
        return Section(title)
    rows = results.scores.query("n_runs > 0").sort_values("gross_miss_rate", kind="stable")
    caption = "Each method by its own claim. Shares are of its converged runs, and their intervals."
    table = _table(ScoreTable(caption, rows, TRUST_COLUMNS), marked_names(results.summary))
    table.headings.append("Too often?")
    for cells, row in zip(table.rows, rows.itertuples(), strict=True):
        verdict = "yes" if row.overconfident else "not shown"
        cells.append(verdict if row.n_answers else "no intervals")
    misses = (
        "An honest interval misses in 5 % of the runs. A method's intervals miss too often if a "
        "one-sided binomial test rejects that at the 1 % level. Both kinds of miss allow for the "
        "reference's own uncertainty. An informative interval spans at most a factor of 10."
    )
    return Section(title, [GROSS_NOTE, misses], tables=[table], pictures=pictures)


def against_control(results: Results) -> Section:
    tests, names = results.control_tests, marked_names(results.summary)
    if tests.empty:
        return Section("")
    control = tests.control.iloc[0]
    tests = tests.assign(verdict=[_verdict(test) for test in tests.to_dict("records")])
    made = [_over_problems(tests, measure, names) for measure in tests.measure.unique()]
    for measure, own in tests[tests.problem != ""].groupby("measure", sort=False):
        made.append(_by_problem(own, MEASURES[measure], names))
    text = (
        "Wilcoxon's signed-rank tests, at 5 % after Holm's correction for the other methods. In "
        "the test over the problems, each gives one pair: the median errors, or the expected "
        "calls, which are infinite where it was not solved. Ahead and behind count those pairs. "
        "Better and worse count the tests on single problems. There, runs are paired by seed, and "
        "a run that did not succeed has infinite calls."
    )
    return Section(f"Tests against {control}", [*too_few_notes(results), text], tables=made)


def _over_problems(tests: pd.DataFrame, measure: str, names: Mapping[str, str]) -> Table:
    control, own = tests.control.iloc[0], tests[tests.measure == measure]
    if measure == "component_calls":  # Any other problem has one component.
        own = pd.concat([own, tests[(tests.measure == "calls") & ~tests.problem.isin(own.problem)]])
    rows: list[list[Cell | str]] = []
    for method, pair in own.groupby("method", sort=False):
        single, over = pair[pair.problem != ""], pair[pair.problem == ""]
        counts = [over[name].min() for name in ("n_pairs", "n_control_better", "n_method_better")]
        counts += [(single.better == winner).sum() for winner in (control, method)]
        verdict = over.verdict.iloc[0] if len(over) else "–"
        p_holm = number(over.p_holm.min(), _P_VALUE)
        rows.append([names[method], verdict, p_holm, *(number(n, COUNT) for n in counts)])
    headings = ["Against", "Over the problems, it is", "p (Holm)", "Problems"]
    headings += ["Ahead on", "Behind on", "Better on", "Worse on"]
    return Table(f"{MEASURES[measure]} of {names[control]}", headings, rows)


def _verdict(test: Mapping[str, object]) -> str:
    if test["better"]:
        return "better" if test["better"] == test["control"] else "worse"
    if test["too_few_pairs"]:
        return "too few to tell"
    return "reference too uncertain" if test["reference_too_uncertain"] else "not told apart"


def _by_problem(tests: pd.DataFrame, measure: str, names: Mapping[str, str]) -> Table:
    methods = list(tests.method.unique())
    cells = {
        (test.problem, test.method): number(test.p_holm, _P_VALUE, test.verdict)
        for test in tests.itertuples()
    }
    rows: list[list[Cell | str]] = [
        [problem, *(cells.get((problem, method), number(None, str)) for method in methods)]
        for problem in tests.problem.unique()
    ]
    caption = f"{measure} on each problem: p after Holm's correction, and what the control is."
    return Table(caption, ["Problem", *(names[method] for method in methods)], rows, folded=True)
