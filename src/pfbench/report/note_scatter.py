"""The section of a calculation note on a stochastic simulator's scatter."""

from collections.abc import Mapping
from typing import Any

from pfbench.report.note import MOST_ROWS
from pfbench.report.page import Cell, Section, Table, number
from pfbench.study.tables import PERCENT

_ROWS = {
    "n_failures": ("Calls that showed failure", "{:,}".format),
    "n_collapses": ("Calls that collapsed", "{:,}".format),
    "direct_pf": ("Pf by the calls alone", "{:.2e}".format),
    "direct_low": ("Lower end of its 95 % interval", "{:.2e}".format),
    "direct_high": ("Upper end of its 95 % interval", "{:.2e}".format),
    "std": ("Standard deviation of g's scatter, near failure", "{:.3g}".format),
    "tail_index": ("Tail index of the scatter (generalised Pareto ξ)", "{:.2f}".format),
    "extrapolated_share": ("Share of Pf from beyond the worst scatter seen", PERCENT),
}


def scatter_section(details: Mapping[str, Any]) -> Section:
    """Empty unless the run's `details` have `scatter`."""
    if not (found := dict(details.get("scatter") or {})):
        return Section("The scatter")
    found["direct_low"], found["direct_high"] = found.get("direct_interval") or (None, None)
    rows: list[list[Cell | str]] = [
        [label, number(found[key], show)]
        for key, (label, show) in _ROWS.items()
        if found.get(key) is not None
    ]
    records: list[list[Cell | str]] = [
        [
            ", ".join(f"{name} = {value:g}" for name, value in record.items() if name != "share"),
            number(record["share"], PERCENT),
        ]
        for record in found.get("worst_records", [])[:MOST_ROWS]
    ]
    words = "Pf rests on a fitted distribution of the response."
    if found.get("direct_pf") is not None:
        words += " Importance sampling on the calls alone is the test of that fit."
    tables = [
        Table("What the calls showed", ["Quantity", "Value"], rows),
        Table("The worst records", ["Record", "Share of Pf"], records),
    ]
    return Section("The scatter", [words], tables=tables, kind="whole")
