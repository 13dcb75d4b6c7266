"""One run as a calculation note: the answer, what it rests on, and how to repeat it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes

from pfbench.assessment import views
from pfbench.assessment.checks import ChecksResult, beta_interval, own_message
from pfbench.problems.checks import check_alone
from pfbench.problems.problem import Problem
from pfbench.report.note import MOST_ROWS, period_sentence, status_sentence, write_note
from pfbench.report.note_evidence import evidence_section
from pfbench.report.note_scatter import scatter_section
from pfbench.report.page import Cell, Picture, Section, Table, drawn, number
from pfbench.report.run_charts import RUN_CHARTS, RunView
from pfbench.report.statement import four_digits, problem_sections
from pfbench.report.style import RC, WIDTHS, Chart, JournalFigure, Style, looks
from pfbench.result import Result, reliability_index
from pfbench.study.records import picture
from pfbench.study.tables import PERCENT

_MOST_VARIABLES = 30
_CURVE_ROWS_A_DECADE = 2


def write_run_report(result: Result, problem: Problem, path: Path, command: str) -> None:
    checks: Mapping[str, Result] = {"": result}
    if isinstance(result, ChecksResult):
        checks = {result.governing: result.checks[result.governing], **result.checks}
    updated = {name: (one.pf, one.details.get("evidence")) for name, one in checks.items()}
    sections = [
        _answer(result, problem),
        evidence_section(problem, updated),
        *problem_sections(problem),
    ]
    with matplotlib.rc_context(RC):
        for name, check in checks.items():
            alone = check_alone(problem, name) if name else problem
            own = sensitivity_section(check, alone), scatter_section(check.details), _curve(check)
            for section in (*own, _tests(check, alone)):
                title = f"Check {name}: {section.title.lower()}" if name else section.title
                sections += [replace(section, title=title)] * (section != Section(section.title))
    write_note(path, problem, sections, result, command)


def _answer(result: Result, problem: Problem) -> Section:
    paragraphs = [
        views.verdict_sentence(result).replace("beta", "β"),
        f"{status_sentence(result.status, result.n_calls)} {result.message}",
        period_sentence(problem),
    ]
    if problem.reference:
        paragraphs.append(f"The problem's own reference is Pf = {problem.reference.pf:.3e}.")
    bullets = []
    if isinstance(result, ChecksResult):
        table = checks_table(result.checks, problem)
        messages = {name: own_message(check, result) for name, check in result.checks.items()}
        for message in filter(None, dict.fromkeys(messages.values())):
            names = [name for name in messages if messages[name] == message]
            bullets.append(f"Check{'s' * (len(names) > 1)} {', '.join(names)}: {message}")
    else:
        rows: list[list[Cell | str]] = [
            ["Pf", *_estimate_cells(result.pf, result.interval, result, "{:.3e}")],
            ["β", *_estimate_cells(result.beta, beta_interval(result), result, "{:.3f}")],
        ]
        table = Table("With the 95 % interval", ["", "Estimate", "From", "To"], rows)
    return Section("The answer", [*filter(None, paragraphs)], bullets, [table], kind="answer whole")


def checks_table(checks: Mapping[str, Any], problem: Problem) -> Table:
    """Each check has pf, beta, interval, target_beta and verdict, as a `Result` does."""
    meanings = {name: check.description for name, check in problem.checks.items()}
    rows: list[list[Cell | str]] = [
        [
            f"{name}: {meanings[name]}" if meanings.get(name) else name,
            *_estimate_cells(check.pf, check.interval, check, "{:.2e}"),
            *_estimate_cells(check.beta, beta_interval(check), check, "{:.2f}"),
            number(check.target_beta, "{:g}".format),
            str(check.verdict),
        ]
        for name, check in checks.items()
    ]
    headings = ["Check", "Pf", "Pf from", "Pf to", "β", "β from", "β to", "Target β", "Verdict"]
    return Table("The checks, with 95 % intervals", headings, rows)


def _estimate_cells(value: float, ends: tuple[float, float], of: Any, form: str) -> list[Cell]:
    if tuple(of.interval) == (0, 1):
        return [number(value, form.format), *[Cell("unknown", math.nan)] * 2]
    return [number(one, form.format) for one in (value, *ends)]


def sensitivity_section(result: Any, problem: Problem) -> Section:
    """Of a run, or of a check at a design."""
    if result.sensitivities.empty:
        return Section("What drives it", ["This run found no design point and too few failures."])
    shown = views.most_important(result.sensitivities, _MOST_VARIABLES)
    is_dependent = views.alphas_follow_order(result.sensitivities)
    rows: list[list[Cell | str]] = [
        [
            str(name),
            views.ROLES[int(row.role)],
            *(number(one, "{:+.2f}".format) for one in [row.alpha, row.slope][: 1 + is_dependent]),
            four_digits(row.design_value),
            number(row.partial_factor, "{:.2f}".format),
        ]
        for name, row in shown.iterrows()
    ]
    at_target: list[list[Cell | str]] = [
        [
            str(name),
            four_digits(row.target_design_value),
            number(row.target_partial_factor, "{:.2f}".format),
        ]
        for name, row in shown.iterrows()
        if "target_design_value" in row and not problem.evidence
    ]
    derivatives: list[list[Cell | str]] = [
        [
            str(name),
            *_with_error(row.dbeta_dmean, row.dbeta_dmean_error),
            *_with_error(row.dbeta_dstd, row.dbeta_dstd_error),
        ]
        for name, row in shown.iterrows()
    ]
    paragraphs = [
        "α and the design values are those of the most probable failure, at the β found here. "
        "The slope of g there tells a resistance from a load. A partial factor needs a clear role "
        "and a characteristic value.",
        "Each derivative holds the other moment fixed, and its error is the half-width of a 95 % "
        "interval. For a repeated or occasional load, it is by the moment of a single value.",
    ]
    if problem.evidence:
        paragraphs[0] = (
            "With evidence, the design values are those of the most probable failure that agrees "
            "with it, and α is each variable's share of the change in β. None are given at the "
            "target. A partial factor needs a clear role and a characteristic value."
        )
    if at_target:
        paragraphs.insert(
            1,
            f"The design values at the target are those of the point −α β, for β = "
            f"{result.target_beta:g}.",
        )
    signed = "Signed α. Its square is the variable's share of the scatter in g at the design point."
    if problem.evidence:
        signed = "Signed α, given the evidence."
    if is_dependent:
        paragraphs[0] += " The α of dependent variables follows their order; the slope does not."
        signed = "The slope of g by each variable's normal score, in units of β."
    headings = ["Variable", "Role", "α", *["Slope"] * is_dependent, "Design value"]
    caption = (
        f"The {len(shown)} variables of largest slope"
        if len(shown) < len(result.sensitivities)
        else "Sensitivities"
    )
    found = getattr(result, "details", {}).get("regions", [])
    regions: list[list[Cell | str]] = [
        [
            *filter(None, [region.get("component")]),
            number(region["share"], PERCENT),
            number(region["beta"], "{:.2f}".format),
            ", ".join(f"{n} = {x:.4g}" for n, x in region["point"].items() if n in shown.index),
        ]
        for region in found[:MOST_ROWS]
    ]
    has_components = any("component" in region for region in found)
    tables = [
        Table(caption, [*headings, "Partial factor"], rows),
        Table("At the target β", ["Variable", "Design value", "Partial factor"], at_target),
        Table("Derivatives", ["Variable", "∂β/∂mean", "Error", "∂β/∂std", "Error"], derivatives),
        Table(
            "Failure regions",
            [*["Component"] * has_components, "Share of Pf", "β", "Most probable point"],
            regions * (len(regions) > 1 or has_components),
        ),
    ]
    pictures = small_picture(result, views.draw_alphas, signed)
    return Section("What drives it", paragraphs, tables=tables, pictures=pictures)


def _with_error(value: float, error: float) -> list[Cell]:
    if math.isnan(value):
        return [number(value, str)] * 2
    return [*map(Cell, views.with_error(value, error), (value, error))]


def _curve(result: Result) -> Section:
    curve = result.curve
    if curve.empty:
        return Section("Other thresholds")
    decades = np.log10(curve.pf / result.pf)
    wanted = np.arange(-_CURVE_ROWS_A_DECADE, _CURVE_ROWS_A_DECADE + 1) / _CURVE_ROWS_A_DECADE
    shown = curve.iloc[np.unique([np.abs(decades - step).argmin() for step in wanted])]
    rows: list[list[Cell | str]] = [
        [
            four_digits(threshold),
            *(number(pf, "{:.2e}".format) for pf in probabilities),
            number(reliability_index(probabilities[0]), "{:.2f}".format),
        ]
        for threshold, *probabilities in shown.to_numpy()
    ]
    table = Table("If failure were g ≤ threshold", ["Threshold", "Pf", "From", "To", "β"], rows)
    caption = (
        "The distribution of g with its 95 % band, which widens away from 0, where the calls were "
        "spent. The dot is Pf" + (", and the dashed line the target." if result.verdict else ".")
    )
    pictures = small_picture(result, views.draw_curve, caption)
    return Section("Other thresholds", tables=[table], pictures=pictures, kind="whole")


def _tests(result: Result, problem: Problem) -> Section:
    fresh, paragraphs, tables = views.fresh_points(result), [], []
    pictures: list[Picture] = []
    if result.trace_rows:
        caption = "The estimate at each iteration with any bounds, and the final interval (black)."
        pictures += small_picture(result, views.draw_history, caption)
    if len(fresh) and "scatter" not in result.details:  # There, predictions miss by the scatter.
        last = fresh[-MOST_ROWS:]
        errors = last.g_predicted - last.g
        paragraphs.append(
            f"The surrogate predicted {len(fresh)} calls before it saw them. On the last "
            f"{len(last)}, its median error was {errors.abs().median():.3g} and its largest "
            f"{errors.abs().max():.3g}{_in_beta(result, errors.abs().median())}. Probes for other "
            "failure modes lie far out, where larger errors are expected."
        )
        rows: list[list[Cell | str]] = [
            [
                number(index + 1, str),
                number(float(np.linalg.norm(row.u)), "{:.2f}".format),
                *map(four_digits, (row.g_predicted, row.g)),
                number(row.g_predicted - row.g, "{:.2g}".format),
            ]
            for index, row in last.iterrows()
        ]
        headings = ["Call", "Distance from the mean", "Predicted g", "Model's g", "Error"]
        tables.append(Table("The surrogate's errors on fresh points", headings, rows))
        caption = "The size of each error of the surrogate, on a call that it had not yet seen."
        pictures += small_picture(result, views.draw_fresh_errors, caption)
    view = RunView(
        result.method,
        problem.name,
        result.pf,
        result.settings,
        result.details,
        result.trace,
        result.design,
        picture(result, problem),
    )
    # A note has room for the run's outcome, and not for each of its levels.
    kinds = [RUN_CHARTS[name] for name in ("limit_states", "levels")]
    style = Style(looks([result.method]))
    pictures += drawn(chart for kind in kinds for chart in kind([view], style))
    return Section("How it was tested", paragraphs, tables=tables, pictures=pictures)


def _in_beta(result: Result, error: float) -> str:
    """What a shift of g by this error would do, from the slope of the curve."""
    curve = result.curve
    if curve.empty:
        return ""
    shifted = math.exp(np.interp(error, curve.threshold, np.log(curve.pf)))
    return (
        f". A shift of g by that median changes β by {result.beta - reliability_index(shifted):.2g}"
    )


def small_picture(result: Any, draw: Callable[[Axes, Any], None], caption: str) -> list[Picture]:
    figure = JournalFigure(figsize=(WIDTHS["single"], 2.2), layout="constrained")
    draw(figure.add_subplot(), result)
    return drawn([Chart(draw.__name__, caption, figure)])
