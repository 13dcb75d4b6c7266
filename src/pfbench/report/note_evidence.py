"""The section of a calculation note on the evidence, and on what it has changed."""

from collections.abc import Mapping
from typing import Any

from pfbench.problems.problem import Problem
from pfbench.report.page import Cell, Section, Table, number
from pfbench.report.statement import four_digits
from pfbench.result import reliability_index

_MOST_VARIABLES = 30
_MOMENTS = ("prior_mean", "mean", "prior_std", "std")
# An updated Pf, and the details["evidence"] of its run if there are any.
Updated = tuple[float, Mapping[str, Any] | None]


def evidence_section(problem: Problem, checks: Mapping[str, Updated]) -> Section:
    """`checks` has the name "" for a problem with one limit state. The first governs."""
    if not problem.evidence:
        return Section("Evidence")
    entries: list[list[Cell | str]] = [
        [entry.text, entry.description] for entry in problem.evidence.entries
    ]
    headings = ["Entry", "Meaning"][: 1 + any(row[1] for row in entries)]
    tables = [Table("What has been seen", headings, [row[: len(headings)] for row in entries])]
    found = {name: (pf, own) for name, (pf, own) in checks.items() if own}
    if not found:
        return Section("Evidence", ["This run gives no prior Pf to compare with."], tables=tables)
    first = next(iter(found.values()))[1]
    paragraphs = ["Pf, β and the verdict in this note are the updated ones, given this evidence."]
    if (probability := first.get("probability")) is not None:
        paragraphs.append(
            f"By the prior, the evidence has a density of {probability:.3g} at the measured values."
            if first["is_density"]
            else f"By the prior, the evidence has a probability of {probability:.3g}."
        )
    warnings = dict.fromkeys(own.get("warning") for _, own in found.values())
    paragraphs += [f"WARNING. {warning}" for warning in warnings if warning]
    tables += [_probabilities(found), _moments(first.get("variables", {}))]
    return Section("Evidence", paragraphs, tables=tables)


def _probabilities(checks: Mapping[str, tuple[float, Mapping[str, Any]]]) -> Table:
    rows: list[list[Cell | str]] = []
    for name, (pf, evidence) in checks.items():
        both = evidence.get("prior_pf"), pf
        betas = (None if one is None else reliability_index(one) for one in both)
        cells = [number(one, "{:.3e}".format) for one in both]
        rows.append([*filter(None, [name]), *cells, *(number(b, "{:.3f}".format) for b in betas)])
    headings = ["Check", "Prior Pf", "Updated Pf", "Prior β", "Updated β"][-len(rows[0]) :]
    return Table("Without the evidence, and with it", headings, rows)


def _moments(variables: Mapping[str, Mapping[str, float | None]]) -> Table:
    def change(name: str) -> float:
        before, mean, prior_std, std = (variables[name].get(key) or 0.0 for key in _MOMENTS)
        return (abs(mean - before) + abs(std - prior_std)) / (prior_std or 1.0)

    shown = set(sorted(variables, key=change, reverse=True)[:_MOST_VARIABLES])
    rows: list[list[Cell | str]] = [
        [name, *(four_digits(moments.get(key)) for key in _MOMENTS)]
        for name, moments in variables.items()
        if name in shown
    ]
    caption = "The variables" if len(shown) == len(variables) else "The variables that change most"
    headings = ["Variable", "Prior mean", "Updated mean", "Prior std", "Updated std"]
    return Table(caption, headings, rows)
