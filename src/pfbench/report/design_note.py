"""A design search as a calculation note: the design, its checks, and what they rest on."""

from dataclasses import replace
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes

from pfbench.assessment.verdict import failure_probability
from pfbench.assessment.views import BLUE, ORANGE
from pfbench.problems.problem import Problem
from pfbench.report.note import period_sentence, status_sentence, write_note
from pfbench.report.note_evidence import Updated, evidence_section
from pfbench.report.note_scatter import scatter_section
from pfbench.report.page import Cell, Section, Table, number
from pfbench.report.single import checks_table, sensitivity_section, small_picture
from pfbench.report.statement import four_digits, problem_sections
from pfbench.report.style import RC
from pfbench.sizing import DesignResult


def write_design_note(found: DesignResult, problem: Problem, path: Path, command: str) -> None:
    updated: dict[str, Updated] = {
        name: (check.pf, getattr(check, "evidence", None)) for name, check in found.checks.items()
    }
    if found.minimize is None and found.target_beta is not None:
        updated = {"": (failure_probability(found.target_beta), found.run.details.get("evidence"))}
    with matplotlib.rc_context(RC):
        sections = [
            _value(found, problem) if found.minimize is None else _cheapest(found, problem),
            _curve(found),
            scatter_section(found.run.details),
            evidence_section(problem, updated),
            *problem_sections(problem, designed=found.ranges or [found.parameter]),
        ]
        for name, check in found.checks.items() if found.values else ():
            title = f"Check {name}: what drives it" if problem.checks else "What drives it"
            sections.append(replace(sensitivity_section(check, problem), title=title))
    write_note(path, problem, sections, found.run, command)


def _value(found: DesignResult, problem: Problem) -> Section:
    name, target = found.parameter, f"β = {found.target_beta:g}"
    answer, rows = f"NO VALUE of {name} was found that gives {target}.", []
    if found.value is not None and found.interval:
        state = "" if found.status == "converged" else "PROVISIONAL: "
        answer = f"{state}{name} = {found.value:.5g} gives {target}."
        rows = [_row(name, found.value, *found.interval)]
    paragraphs = [answer, *_state(found, problem)]
    tables = [Table("With the 95 % interval", ["Parameter", "Value", "From", "To"], rows)]
    if fragility := found.fragility:
        paragraphs.append(
            f"As a fragility curve, Pf = Φ(ln({name} / median) / dispersion), with the median "
            f"{fragility.median:.4g} and the dispersion {fragility.dispersion:.3g}. That is within "
            f"{fragility.misfit:.2f} of the curve's β."
        )
    return Section("The answer", paragraphs, tables=tables, kind="answer whole")


def _cheapest(found: DesignResult, problem: Problem) -> Section:
    values, caption = found.values or found.nearest or {}, "The design"
    stated = ", ".join(f"{name} = {value:.5g}" for name, value in values.items())
    verdicts = {check.verdict for check in found.checks.values()}
    if found.values is None:
        answer = "NO DESIGN within these ranges meets every target."
        answer = answer if found.status == "infeasible" else "NO DESIGN was found."
        caption = "The design that comes nearest"
    elif found.status == "converged" and verdicts == {"meets"}:
        answer = f"MEETS every target: the cheapest design has {stated}."
    else:
        answer = f"PROVISIONAL: the design with {stated} is not shown to be both safe and cheapest."
    cost = "" if found.cost is None else f", which is {found.cost:.5g} there"
    paragraphs = [answer, f"The cost is {found.minimize}{cost}."]
    limits = [f"the check {name}" for name, check in found.checks.items() if check.active]
    limits += [f"the {end} bound of {name}" for name, end in found.active_bounds.items()]
    if found.values and (limits := [*limits, *found.active_constraints]):
        paragraphs[1] += f" What keeps it from being cheaper: {', '.join(limits)}."
    paragraphs += _state(found, problem)
    bullets = [f"Subject to {text}." for text in found.subject_to]
    bullets += [f"Check {n}: {one.message}" for n, one in found.checks.items() if one.message]
    rows = [_row(name, value, *found.ranges[name]) for name, value in values.items()]
    tables = [
        Table(caption, ["Parameter", "Value", "Lower bound", "Upper bound"], rows),
        checks_table(found.checks, problem),
    ]
    return Section("The answer", paragraphs, bullets, tables, kind="answer whole")


def _state(found: DesignResult, problem: Problem) -> list[str]:
    status = "converged" if found.status == "infeasible" else found.status
    state = f"{status_sentence(status, found.n_calls)} {found.message}"
    return [*filter(None, [state, period_sentence(problem)])]


def _row(name: str, *values: float) -> list[Cell | str]:
    return [name, *(number(value, "{:.5g}".format) for value in values)]


def _curve(found: DesignResult) -> Section:
    title = f"β against {found.parameter}"
    if found.curve.empty:
        return Section(title)
    rows: list[list[Cell | str]] = [
        [
            four_digits(row.value),
            number(row.pf, "{:.2e}".format),
            *(number(beta, "{:.2f}".format) for beta in (row.beta, row.beta_low, row.beta_high)),
        ]
        for _, row in found.curve.iterrows()
    ]
    table = Table("With the 95 % band", [found.parameter, "Pf", "β", "β from", "β to"], rows)
    caption = "The band widens away from the target (dashed), where the calls were spent."
    pictures = small_picture(found, _draw_beta, caption)
    return Section(title, tables=[table], pictures=pictures, kind="whole")


def _draw_beta(panel: Axes, found: DesignResult) -> None:
    curve = found.curve
    panel.plot(curve.value, curve.beta, color=BLUE, linewidth=1)
    panel.axhline(found.target_beta or 0.0, color=ORANGE, linestyle="--", linewidth=0.8)
    if found.value is not None:
        panel.plot(found.value, found.target_beta or 0.0, "o", color="0.1", markersize=3)
    low, high = panel.get_ylim()
    band = (curve[end].clip(low - 1, high + 1) for end in ("beta_low", "beta_high"))
    panel.fill_between(curve.value, *band, alpha=0.2, lw=0, color=BLUE)
    panel.set(xlabel=found.parameter, ylabel="β", ylim=(low - 0.2, high + 0.2))
    panel.locator_params(axis="x", nbins=5)
