"""Figures that look inside single runs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pfbench.arrays import Array
from pfbench.report.style import Chart, Look, logarithmic, pages, panels, plain
from pfbench.result import Result


@dataclass(frozen=True)
class RunView:
    """What is known of one run. `grid` has `axis`, `g` and `g_true`, as in surrogates.parquet."""

    method: str
    problem: str
    details: Mapping[str, Any]
    trace: pd.DataFrame
    design: pd.DataFrame
    grid: Mapping[str, Any] | None


def run_charts(views: list[RunView], looks: dict[str, Look]) -> Iterator[Chart]:
    yield from _limit_states([view for view in views if view.grid])
    yield from _curves(
        "levels",
        "Thresholds of the subset levels, or of the levels at which the surrogate was refined.",
        {(view.problem, view.method): _levels(view.trace) for view in views},
        looks,
    )
    yield from _curves(
        "ccdf",
        "The response's distribution on the final emulator: the CCDF of the load effect -g.",
        {(view.problem, view.method): _ccdf(view.details) for view in views},
        looks,
    )


def _limit_states(views: list[RunView]) -> Iterator[Chart]:
    caption = (
        "Standard normal space: the true failure domain (grey, formulas only), the learned limit "
        "state (red), and the evaluated points by iteration, from first (dark) to last (yellow)."
    )
    for name, part in pages("limit_states", views, 16):
        figure, axes = panels([view.method for view in part], height=1.9)
        for panel, view in zip(axes, part, strict=True):
            panel.set(xlabel=f"u1 of {plain(view.problem, 24)}", ylabel="u2", aspect="equal")
            _limit_state(panel, view)
        yield Chart(name, caption, figure)


def _limit_state(panel: Axes, view: RunView) -> None:
    assert view.grid is not None
    axis = np.asarray(view.grid["axis"])
    true, learned = (
        np.reshape(np.nan if values is None else values, -1)
        for values in map(view.grid.get, ("g_true", "g"))
    )
    shape = (len(axis), len(axis))
    if (true <= 0).any():
        panel.contourf(axis, axis, true.reshape(shape), [-np.inf, 0], colors="0.85")
    if (learned <= 0).any() and (learned > 0).any():
        panel.contour(axis, axis, learned.reshape(shape), [0], colors="#D55E00", linewidths=1)
    if len(view.design):
        points = np.stack(view.design.u.tolist())
        panel.scatter(points[:, 0], points[:, 1], c=view.design.iteration, s=7, linewidths=0)
    panel.set(xlim=axis[[0, -1]], ylim=axis[[0, -1]])


def _levels(trace: pd.DataFrame) -> tuple[Array, Array] | None:
    if not {"level", "threshold"} <= set(trace):
        return None
    last = trace.dropna(subset=["level", "threshold"]).groupby("level").threshold.last()
    # A long refinement at the failure threshold would squeeze the descent to it into a corner.
    last = last[(last != 0) | (last.shift() != 0)]
    return (last.index.to_numpy(float), last.to_numpy(float)) if len(last) else None


def _ccdf(details: Mapping[str, Any]) -> tuple[Array, Array] | None:
    curve = details.get("ccdf")
    if not isinstance(curve, Mapping) or not {"response", "probability"} <= set(curve):
        return None
    return -np.array(curve["response"], float), np.array(curve["probability"], float)


def _curves(
    kind: str,
    caption: str,
    curves: dict[tuple[str, str], tuple[Array, Array] | None],
    looks: dict[str, Look],
) -> Iterator[Chart]:
    known = {case: curve for case, curve in curves.items() if curve}
    legend = {method: looks[method] for _, method in known}
    for name, problems in pages(kind, list(dict.fromkeys(problem for problem, _ in known))):
        figure, axes = panels(problems, legend=legend)
        for panel, problem in zip(axes, problems, strict=True):
            here = {method: curve for (on, method), curve in known.items() if on == problem}
            for method, (x, y) in here.items():
                panel.plot(x, y, ms=3, lw=1, markevery=1 + len(x) // 12, **looks[method])
            if kind == "ccdf":
                logarithmic(panel, "y", np.concatenate([y for _, y in here.values()]).tolist())
                panel.set(xlabel="y", ylabel="P(-g ≥ y)")
            else:
                panel.locator_params(axis="x", integer=True)
                panel.set(xlabel="Level", ylabel="Threshold")
        yield Chart(name, caption, figure)


def component_calls(calls: dict[str, pd.DataFrame], looks: dict[str, Look]) -> Iterator[Chart]:
    """`calls` has, by problem, the mean calls with a row per method and a column per component."""
    caption = "Mean calls of each component, for the methods that evaluate components singly."
    legend = {method: looks[method] for table in calls.values() for method in table.index}
    for name, problems in pages("component_calls", list(calls)):
        figure, axes = panels(problems, legend=legend)
        for panel, problem in zip(axes, problems, strict=True):
            table = calls[problem]
            for method, row in table.iterrows():
                panel.plot(row.to_numpy(), markersize=4, linewidth=0.8, **looks[str(method)])
            panel.set_xticks(range(table.shape[1]), [plain(each, 8) for each in table.columns])
            panel.set(xlabel="Component", ylabel="Calls", ylim=(0, 1.1 * table.to_numpy().max()))
        yield Chart(name, caption, figure)


def history(result: Result, reference: float, look: Look) -> Chart:
    trace = result.trace
    figure, (panel,) = panels(["Estimate against calls"], height=2.0)
    panel.plot(trace.n_calls, trace.pf, markersize=3, linewidth=1, **look)
    if {"pf_low", "pf_high"} <= set(trace):
        panel.fill_between(
            trace.n_calls, trace.pf_low, trace.pf_high, alpha=0.15, lw=0, color=look["color"]
        )
    if reference > 0:
        panel.axhline(reference, color="0.4", linestyle="--", linewidth=0.8)
    panel.plot([result.n_calls] * 2, result.interval, color="0.1", marker="_", linewidth=1.5)
    panel.locator_params(axis="x", integer=True, nbins=5)
    logarithmic(panel, "y", [*trace.pf, reference])
    panel.set(xlabel="N_call", ylabel="Pf")
    caption = (
        "The estimate at each iteration with any bounds, the final interval (black), and any "
        "reference (dashed)."
    )
    return Chart("history", caption, figure)
