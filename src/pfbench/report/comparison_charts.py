"""Figures that compare methods over their repetitions."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pfbench.arrays import Array
from pfbench.report.style import Chart, Look, logarithmic, pages, panels

Looks = dict[str, Look]
_ERROR_LIMITS = (1e-3, 10.0)
_TRACE_STEPS = 40
_CROWD = 6  # more methods than this need larger panels
_MANY_CALLS = 1_000


def box_plots(runs: pd.DataFrame, references: dict[str, float], looks: Looks) -> Iterator[Chart]:
    """`references` has every problem, with NaN where there is none."""
    for column, caption in (
        (
            "pf",
            "Estimates of Pf, over the reference (dashed) where there is one. Boxes hold half "
            "of the runs, whiskers all. Arrows mark runs beyond twice the reference.",
        ),
        ("n_calls", "Model calls of each run. Boxes hold half of the runs, whiskers all."),
    ):
        for name, problems in pages(f"box_{column}", list(references)):
            figure, axes = panels(problems, labels=list(looks))
            for panel, problem in zip(axes, problems, strict=True):
                here = runs[runs.problem == problem]
                values = here[column].astype(float)
                if column == "n_calls":
                    logarithmic(panel, "x", values.tolist())
                    panel.set_xlabel("N_call")
                elif references[problem] > 0:
                    values = values / references[problem]
                    panel.axvline(1, color="0.5", linestyle="--", linewidth=0.8)
                    panel.set_xlabel("Pf / reference")
                    _cut_outliers(panel, values, here.method.map(list(looks).index))
                else:
                    panel.ticklabel_format(axis="x", scilimits=(-2, 2))
                    panel.set_xlabel("Pf")
                for row, (method, look) in enumerate(looks.items()):
                    _box(panel, row, values[here.method == method].dropna().to_numpy(), look)
            yield Chart(name, caption, figure)


def _cut_outliers(panel: Axes, ratios: pd.Series, rows: pd.Series) -> None:
    """Fit the axis to the ratios up to 2, and put an arrow in each row that has a larger one."""
    beyond = rows[ratios > 2].unique()
    if not len(beyond):
        return
    left, right = min(ratios.min(), 1), max([1, *ratios[ratios <= 2]])
    margin = 0.05 * (right - left or 1)
    panel.set_xlim(left - margin, right + 3 * margin)
    panel.plot(np.full(len(beyond), right + 2 * margin), beyond, ">", color="0.3", ms=4)


def _box(panel: Axes, row: int, values: Array, look: Look) -> None:
    if not len(values):
        return
    low, first, median, third, high = np.quantile(values, [0, 0.25, 0.5, 0.75, 1])
    colour = look["color"]
    panel.plot([low, high], [row, row], color=colour, linewidth=0.8)
    panel.plot([first, third], [row, row], color=colour, lw=7, alpha=0.5, solid_capstyle="butt")
    panel.plot(median, row, "|", color=colour, markersize=9, markeredgewidth=1.5)


def errors_by_calls(trace: pd.DataFrame, reference: float) -> tuple[Array, Array]:
    """Call counts, and each run's relative error (a row) by its latest estimate at each count."""
    trace = trace[trace.n_calls > 0].sort_values("iteration")
    calls = np.unique(np.geomspace(trace.n_calls.min(), trace.n_calls.max(), _TRACE_STEPS).round())
    errors = []
    for _, run in trace.groupby("repetition"):
        latest = np.searchsorted(run.n_calls, calls, side="right")
        # Before its first estimate, a run counts as wholly wrong.
        errors.append(np.append(1.0, (run.pf / reference - 1).abs().fillna(1.0))[latest])
    return calls, np.array(errors)


def convergence(
    traces: pd.DataFrame, references: dict[str, float], looks: Looks
) -> Iterator[Chart]:
    caption = "Relative error against calls: the median, and a band with half of the runs."
    groups: dict[tuple[str, bool], list[tuple[str, pd.DataFrame]]] = {}
    cases = dict(iter(traces[traces.n_calls > 0].groupby(["problem", "method"])))
    for problem, method in itertools.product(references, looks):
        if (trace := cases.get((problem, method))) is not None:
            # In a crowd, methods that sample the model would squeeze the others into a corner.
            apart = len(looks) > _CROWD and trace.n_calls.max() > _MANY_CALLS
            groups.setdefault((problem, bool(apart)), []).append((method, trace))
    ordered = [key for key in itertools.product(references, (False, True)) if key in groups]
    for name, part in pages("convergence", ordered, _panels_a_page(looks)):
        titles = [f"{problem}, many calls" if apart else problem for problem, apart in part]
        figure, axes = _roomy_panels(titles, looks)
        for panel, (problem, apart) in zip(axes, part, strict=True):
            starts, ends, bands, curves = [], [], [], groups[problem, apart]
            shade = 0.12 if len(curves) <= _CROWD else 0.06
            for method, trace in curves:
                calls, errors = errors_by_calls(trace, references[problem])
                low, median, high = np.quantile(errors.clip(*_ERROR_LIMITS), [0.25, 0.5, 0.75], 0)
                look = looks[method]
                panel.fill_between(calls, low, high, color=look["color"], alpha=shade, lw=0)
                panel.plot(calls, median, markevery=[-1], markersize=4, linewidth=1, **look)
                starts.append(calls[0])
                ends.append(calls[-1])
                bands += [low.min(), high.max()]
            # One method's rough first steps must not take up most of the axis.
            logarithmic(panel, "x", [np.quantile(starts, 0.5, method="lower"), *ends])
            logarithmic(panel, "y", bands)
            panel.set(xlabel="N_call", ylabel="Relative error")
        yield Chart(name, caption, figure)


def _panels_a_page(looks: Looks) -> int:
    return 12 if len(looks) <= _CROWD else 6


def _roomy_panels(titles: Sequence[str], looks: Looks) -> tuple[Figure, list[Axes]]:
    if len(looks) <= _CROWD:
        return panels(titles, legend=looks)
    return panels(titles, legend=looks, height=2.8, columns=2)


def pareto_front(summary: pd.DataFrame) -> pd.DataFrame:
    """The rows that no other beats in both mean calls and RMS error, cheapest first."""
    rows = summary.dropna(subset="rms_rel_error").sort_values(["n_calls_mean", "rms_rel_error"])
    return rows[rows.rms_rel_error < rows.rms_rel_error.cummin().shift(fill_value=np.inf)]


def pareto(summary: pd.DataFrame, problems: list[str], looks: Looks) -> Iterator[Chart]:
    caption = "Accuracy against cost. The grey line joins the methods that none beats in both."
    markers = {method: look | {"linestyle": ""} for method, look in looks.items()}
    for name, part in pages("pareto", problems, _panels_a_page(looks)):
        figure, axes = _roomy_panels(part, markers)
        for panel, problem in zip(axes, part, strict=True):
            rows = summary[summary.problem == problem].dropna(subset="rms_rel_error")
            rows = rows.assign(rms_rel_error=rows.rms_rel_error.clip(lower=_ERROR_LIMITS[0]))
            front = pareto_front(rows)
            panel.step(front.n_calls_mean, front.rms_rel_error, where="post", color="0.7", lw=1)
            for row in rows.itertuples():
                panel.plot(row.n_calls_mean, row.rms_rel_error, ms=5, **markers[row.method])
            logarithmic(panel, "x", rows.n_calls_mean.tolist())
            logarithmic(panel, "y", rows.rms_rel_error.tolist())
            panel.set(xlabel="Mean N_call", ylabel="RMS relative error")
        yield Chart(name, caption, figure)


def data_profiles(runs: pd.DataFrame, references: dict[str, float], looks: Looks) -> Chart:
    runs = runs[runs.problem.isin(list(references))]
    errors = (runs.pf / runs.problem.map(references) - 1).abs()
    figure, axes = panels(["Within 5 %", "Within 10 %"], height=2.6, legend=looks)
    for panel, tolerance in zip(axes, (0.05, 0.1), strict=True):
        logarithmic(panel, "x", runs.n_calls[errors <= 0.1].tolist())
        first, last = panel.get_xlim()
        for method, own in runs.groupby("method"):
            calls = np.sort(own.n_calls[errors[own.index] <= tolerance].to_numpy(float))
            shares = np.append(np.arange(len(calls) + 1), len(calls)) / len(own)
            steps: Look = {"where": "post", "markevery": [-2], "markersize": 4, "linewidth": 1.2}
            panel.step([first, *calls, last], shares, **steps, **looks[method])
        panel.set(xlabel="N_call", ylabel="Share of runs", ylim=(-0.02, 1.02))
    caption = (
        "Data profiles: the share of a method's runs, over all its problems, that ended within the "
        "tolerance in at most so many calls. Declined and failed runs count against it."
    )
    return Chart("data_profiles", caption, figure)


def honesty(summary: pd.DataFrame, looks: Looks) -> Chart:
    titles = ["Interval holds the reference", "Converged over 15 % off", "Interval's half-width"]
    figure, axes = panels(titles, labels=list(looks))
    measures = (("coverage", "n_estimates"), ("share_converged_wrong", "n_runs"))
    for panel, (column, count) in zip(axes[:2], measures, strict=True):
        for row, (method, look) in enumerate(looks.items()):
            own = summary[summary.method == method].dropna(subset=column)
            if own[count].sum():
                overall = np.average(own[column], weights=own[count])
                _percent_bar(panel, row, overall, own[column], look)
        panel.set(xlim=(-2, 102), xlabel="% of runs")
    for row, (method, look) in enumerate(looks.items()):
        widths = summary.half_width_median[summary.method == method].dropna().clip(upper=1)
        if len(widths):
            _percent_bar(axes[2], row, widths.median(), widths, look)
    axes[2].set(xlim=(-2, 102), xlabel="% of Pf (median, cut at 100)")
    axes[0].axvline(95, color="0.5", linestyle="--", linewidth=0.8)
    caption = (
        "Bars are over all problems, dots single problems. Intervals should hold in 95 % of runs. "
        "One that is as wide as Pf itself holds easily, and says little."
    )
    return Chart("coverage", caption, figure)


def _percent_bar(panel: Axes, row: int, overall: float, by_problem: pd.Series, look: Look) -> None:
    panel.barh(row, 100 * overall, color=look["color"], alpha=0.45, height=0.7)
    panel.plot(100 * by_problem, [row] * len(by_problem), ".", color=look["color"], ms=4)
