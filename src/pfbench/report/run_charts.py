"""Figures that look inside single runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pfbench.arrays import Array
from pfbench.report.style import Chart, Style, logarithmic, shortened, text_width

Curve = tuple[Array, Array] | None
_MOST_LEVELS = 8
_MOST_LEVEL_FIGURES = 4  # in the report, where each takes about a second
_SQUARE: dict[str, Any] = {"height": 1.15, "narrowest": 1.7}
_LEARNED: dict[str, Any] = {"colors": "#D55E00", "linewidths": 1, "linestyles": "solid"}


@dataclass(frozen=True)
class RunView:
    """What is known of one run. `grid` has `axis`, `g` and `g_true`, as in surrogates.parquet."""

    method: str
    problem: str
    pf: float
    settings: Mapping[str, Any]
    details: Mapping[str, Any]
    trace: pd.DataFrame
    design: pd.DataFrame
    grid: Mapping[str, Any] | None


def limit_states(views: Sequence[RunView], style: Style) -> Iterator[Chart]:
    caption = (
        "Standard normal space: the true failure domain (grey, formulas only), the learned limit "
        "state (line), and the evaluated points by iteration, from first (dark) to last (light)."
    )
    for name, part in style.pages("limit_states", [view for view in views if view.grid], 16):
        titles = [style.method(view.method) for view in part]
        narrowest = max(_SQUARE["narrowest"], text_width(titles))  # A grid's rows have long names.
        figure, axes = style.panels(titles, height=_SQUARE["height"], narrowest=narrowest)
        for panel, view in zip(axes, part, strict=True):
            _contours(panel, view, 0.0)
            if len(view.design):
                u1, u2 = np.stack(view.design.u.tolist()).T
                panel.scatter(
                    u1, u2, c=view.design.iteration, s=7, linewidths=0.2, edgecolors="0.2"
                )
            panel.set_xlabel(f"u₁ of {style.name(view.problem, 18)}")
        yield Chart(name, caption, figure)


def level_contours(views: Sequence[RunView], style: Style) -> Iterator[Chart]:
    """A figure for each run on a 2-D problem that learned level by level."""
    levelled = [v for v in views if v.grid and len(v.design) and len(_thresholds(v.trace)) > 1]
    # In the report, each method has its turn before any has a second.
    turn = [sum(other.method == v.method for other in levelled[:i]) for i, v in enumerate(levelled)]
    chosen = np.argsort(turn, kind="stable")[:_MOST_LEVEL_FIGURES]
    for number, view in enumerate((levelled[index] for index in chosen), start=1):
        thresholds = _thresholds(view.trace)
        thresholds = thresholds.iloc[
            np.unique(np.linspace(0, len(thresholds) - 1, _MOST_LEVELS).round().astype(int))
        ]
        titles = [f"Level {level:.0f}: g ≤ {value:.3g}" for level, value in thresholds.items()]
        figure, axes = style.panels(titles, **_SQUARE)
        # A point belongs to the level of the trace's next row.
        level_of = view.trace.set_index("iteration").level.ffill()
        levels = view.design.iteration.map(level_of).fillna(level_of.max()).to_numpy()
        u, before = np.stack(view.design.u.tolist()), -np.inf
        for panel, (level, threshold) in zip(axes, thresholds.items(), strict=True):
            _contours(panel, view, threshold)
            panel.plot(*u[levels <= before].T, ".", color="0.45", ms=2.5)
            panel.plot(*u[(before < levels) & (levels <= level)].T, "x", color="0.0", ms=3, mew=0.7)
            before = level
        caption = (
            f"{view.method} on {view.problem}, level by level: the true domain below the level's "
            "threshold (grey, formulas only), the final surrogate's contour there (line), "
            "the points of earlier panels (dots) and those added since (crosses)."
        )
        yield Chart("level_contours" + f"_{number}" * (number > 1), caption, figure)


def _contours(panel: Axes, view: RunView, threshold: float) -> None:
    assert view.grid is not None
    axis = np.asarray(view.grid["axis"])
    true, learned = (
        np.reshape(np.nan if values is None else values, -1) - threshold
        for values in map(view.grid.get, ("g_true", "g"))
    )
    shape = (len(axis), len(axis))
    if (true <= 0).any():
        panel.contourf(axis, axis, true.reshape(shape), [-np.inf, 0], colors="0.85")
    if (learned <= 0).any() and (learned > 0).any():
        panel.contour(axis, axis, learned.reshape(shape), [0], **_LEARNED)
    panel.set(xlim=axis[[0, -1]], ylim=axis[[0, -1]], xlabel="u₁", ylabel="u₂", aspect="equal")
    panel.locator_params(nbins=3)


def _thresholds(trace: pd.DataFrame) -> pd.Series:
    """The last threshold of each level."""
    if not {"level", "threshold"} <= set(trace):
        return pd.Series(dtype=float)
    last = trace.dropna(subset=["level", "threshold"]).groupby("level").threshold.last()
    return last.astype(float)


def levels(views: Sequence[RunView], style: Style) -> Iterator[Chart]:
    def curve(view: RunView) -> Curve:
        last = _thresholds(view.trace)
        # A long refinement at the failure threshold would squeeze the descent to it into a corner.
        last = last[(last != 0) | (last.shift() != 0)]
        return (last.index.to_numpy(float), last.to_numpy()) if len(last) else None

    caption = (
        "Thresholds of the subset levels, or of the levels at which the surrogate was refined."
    )
    return _curves("levels", caption, ("Level", "Threshold"), curve, views, style)


def ccdf(views: Sequence[RunView], style: Style) -> Iterator[Chart]:
    def curve(view: RunView) -> Curve:
        given, thresholds = view.details.get("ccdf"), view.details.get("thresholds")
        if isinstance(given, Mapping) and {"response", "probability"} <= set(given):
            return -np.array(given["response"], float), np.array(given["probability"], float)
        if isinstance(thresholds, list) and len(thresholds) > 1 and "p0" in view.settings:
            nominal = view.settings["p0"] ** np.arange(1, len(thresholds))
            return -np.array(thresholds, float), np.append(nominal, view.pf)
        return None

    caption = (
        "The CCDF of the load effect −g, which at y = 0 is Pf. Where a subset simulation reports "
        "only its thresholds, level k is drawn at its nominal probability p0^k."
    )
    return _curves("ccdf", caption, ("y", "P(−g ≥ y)"), curve, views, style, log=True)


def pool_size(views: Sequence[RunView], style: Style) -> Iterator[Chart]:
    def curve(view: RunView) -> Curve:
        rows = view.trace.reindex(columns=["iteration", "n_candidates"]).dropna()
        return (rows.iteration.to_numpy(), rows.n_candidates.to_numpy(float)) if len(rows) else None

    caption = "The size of the candidate pool at each iteration."
    return _curves("pool_size", caption, ("Iteration", "Candidates"), curve, views, style, log=True)


def _curves(
    kind: str,
    caption: str,
    labels: tuple[str, str],
    curve_of: Callable[[RunView], Curve],
    views: Sequence[RunView],
    style: Style,
    log: bool = False,
) -> Iterator[Chart]:
    known = {(view.problem, view.method): curve for view in views if (curve := curve_of(view))}
    legend = {method: style.looks[method] for _, method in known}
    for name, problems in style.pages(kind, list(dict.fromkeys(on for on, _ in known)), 12):
        figure, axes = style.panels([style.name(on) for on in problems], legend=legend)
        for panel, problem in zip(axes, problems, strict=True):
            here = {method: curve for (on, method), curve in known.items() if on == problem}
            for method, (x, y) in here.items():
                panel.plot(x, y, ms=3.5, lw=1, markevery=1 + len(x) // 10, **legend[method])
            if log:
                logarithmic(panel, "y", np.concatenate([y for _, y in here.values()]).tolist())
            else:
                panel.ticklabel_format(axis="y", scilimits=(-2, 3))
            panel.locator_params(axis="x", integer=kind != "ccdf", nbins=5)
            panel.set(xlabel=labels[0], ylabel=labels[1])
        yield Chart(name, caption, figure)


def component_calls(calls: Mapping[str, pd.DataFrame], style: Style) -> Iterator[Chart]:
    """`calls` has, by problem, the mean calls with a row per method and a column per component."""
    caption = "Mean calls of each component, for the methods that evaluate components singly."
    legend = {method: style.looks[method] for table in calls.values() for method in table.index}
    for name, problems in style.pages("component_calls", list(calls), 12):
        figure, axes = style.panels([style.name(problem) for problem in problems], legend=legend)
        for panel, problem in zip(axes, problems, strict=True):
            table = calls[problem]
            for method, row in table.iterrows():
                panel.plot(row.to_numpy(), markersize=4, linewidth=0.8, **legend[method])
            panel.set_xticks(range(table.shape[1]), [shortened(each, 8) for each in table.columns])
            panel.set(xlabel="Component", ylabel="Calls", ylim=(0, 1.1 * table.to_numpy().max()))
        yield Chart(name, caption, figure)


# By the name of their files.
RUN_CHARTS = {
    chart.__name__: chart for chart in (limit_states, level_contours, levels, ccdf, pool_size)
}
