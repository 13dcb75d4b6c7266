"""A result for the eye: its summary, and the drawings that a notebook and the report share."""

from __future__ import annotations

import html
import math
from typing import TYPE_CHECKING

import numpy as np

from pfbench.assessment.checks import ChecksResult
from pfbench.assessment.verdict import failure_probability
from pfbench.result import Result, reliability_index

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE = "#0072B2", "#D55E00"  # of Okabe and Ito's palette, like the report's
ROLES = {1: "resistance", -1: "load", 0: "unclear"}
_MOST_BARS = 12
_MOST_ZEROS = 6  # that a number is written with, before it gets an exponent


def verdict_sentence(result: Result) -> str:
    """Empty for a run without a target."""
    if result.target_beta is None:
        return ""
    if not isinstance(result, ChecksResult):
        return _one_verdict(result)
    if result.verdict == "meets":
        return f"MEETS every target. The check {result.governing} governs."
    word, _, reason = _one_verdict(result).partition(":")
    others = [
        f" The check {name} {'fails too' if one.verdict == 'fails' else 'is undecided'}."
        for name, one in result.checks.items()
        if name != result.governing and one.verdict != "meets"
    ]
    return f"{word} in the check {result.governing}:{reason}{''.join(others)}"


def _one_verdict(result: Result) -> str:
    assert result.target_beta is not None
    target, (high, low) = f"{result.target_beta:g}", map(reliability_index, result.interval)
    if result.verdict == "meets":
        return f"MEETS the target: beta is at least {low:.2f}, and {target} is required."
    if result.verdict == "fails":
        return f"FAILS the target: beta is at most {high:.2f}, and {target} is required."
    if low > result.target_beta or high < result.target_beta:
        reason = "this run is not sure enough of its interval"
    elif result.interval == (0, 1):
        reason = "this run gives no interval"
    else:
        reason = f"beta lies between {low:.3f} and {high:.3f}"
    return f"UNDECIDED: {reason}, and {target} is required."


def result_html(result: Result) -> str:
    rows = {
        "Status": result.status,
        "Verdict": verdict_sentence(result),
        "Pf": f"{result.pf:.4g}",
        "95 % interval": "{:.3g} to {:.3g}".format(*result.interval),
        "β": f"{result.beta:.4g}",
        "CoV": f"{100 * result.cov:.3g} %" if math.isfinite(result.cov) else "",
        "Model calls": f"{result.n_calls:,}",
        "Note": result.message,
    }
    for name, check in result.checks.items() if isinstance(result, ChecksResult) else ():
        rows[f"Check {name}"] = f"Pf {check.pf:.4g}, β {check.beta:.4g}. {verdict_sentence(check)}"
    cell = '<{0} style="text-align: left">{1}</{0}>'
    body = "".join(
        f"<tr>{cell.format('th', label)}{cell.format('td', html.escape(text))}</tr>"
        for label, text in rows.items()
        if text
    )
    title = html.escape(f"{result.method} on {result.problem}, seed {result.seed}")
    return f"<table><caption>{title}</caption>{body}</table>"


def result_figure(result: Result) -> Figure:
    from matplotlib import pyplot

    if isinstance(result, ChecksResult):
        figure = result_figure(result.checks[result.governing])
        figure.suptitle(f"The governing check, {result.governing}")
        return figure
    drawings = [draw_history] * bool(result.trace_rows)
    drawings += [draw_curve] * (not result.curve.empty) + [draw_alphas] * (
        not result.sensitivities.empty
    )
    count = max(1, len(drawings))
    figure, axes = pyplot.subplots(
        1, count, figsize=(3.6 * count, 3), layout="constrained", squeeze=False
    )
    for panel, draw in zip(axes[0], drawings, strict=False):
        draw(panel, result)
    return figure


def draw_history(panel: Axes, result: Result) -> None:
    trace = result.trace
    panel.plot(trace.n_calls, trace.pf.where(trace.pf > 0), ".-", color=BLUE, markersize=3, lw=1)
    panel.plot([result.n_calls] * 2, result.interval, color="0.1", marker="_", linewidth=1.5)
    positive = [pf for pf in (*trace.pf, *result.interval) if 0 < pf < 1]
    if positive:
        panel.set(yscale="log", ylim=(min(positive) / 1.5, max(positive) * 1.5))
    if {"pf_low", "pf_high"} <= set(trace):
        panel.fill_between(trace.n_calls, trace.pf_low, trace.pf_high, alpha=0.15, lw=0, color=BLUE)
    panel.locator_params(axis="x", integer=True, nbins=5)
    panel.set(xlabel="Model calls", ylabel="Pf")


def draw_curve(panel: Axes, result: Result) -> None:
    curve = result.curve
    panel.fill_between(curve.threshold, curve.pf_low, curve.pf_high, alpha=0.2, lw=0, color=BLUE)
    panel.plot(curve.threshold, curve.pf, color=BLUE, linewidth=1)
    panel.plot(0, result.pf, "o", color="0.1", markersize=3)
    if result.target_beta is not None:
        allowed = failure_probability(result.target_beta)
        panel.axhline(allowed, color=ORANGE, linestyle="--", linewidth=0.8)
    panel.set(
        yscale="log", ylim=(curve.pf.min() / 3, 1), xlabel="Threshold", ylabel="P(g ≤ threshold)"
    )
    panel.locator_params(axis="x", nbins=5)


def draw_alphas(panel: Axes, result: Result) -> None:
    """Where dependence makes the alphas follow the variables' order, it draws the slopes."""
    slope = most_important(result.sensitivities, _MOST_BARS).pipe(_slopes)[::-1]
    panel.barh(range(len(slope)), slope, color=np.where(slope > 0, BLUE, ORANGE))
    panel.set_yticks(range(len(slope)), slope.index)
    panel.axvline(0, color="0.1", linewidth=0.8)
    name = "Slope" if alphas_follow_order(result.sensitivities) else "α"
    reach = max(1.0, slope.abs().max())
    panel.set(xlim=(-reach, reach), xlabel=f"{name} (loads left, resistances right)")
    panel.locator_params(axis="x", nbins=5)


def draw_fresh_errors(panel: Axes, result: Result) -> None:
    fresh = fresh_points(result)
    errors = (fresh.g_predicted - fresh.g).abs()
    panel.plot(fresh.index + 1, errors, "o", color=BLUE, markersize=3)
    panel.set(yscale="log" if errors.any() else "linear", xlabel="Call", ylabel="|predicted g − g|")
    panel.locator_params(axis="x", integer=True, nbins=5)


def fresh_points(result: Result) -> pd.DataFrame:
    """The rows of the design whose response the surrogate predicted before it saw it."""
    return result.design.reindex(columns=["u", "g"]).assign(g_predicted=result.predictions).dropna()


def most_important(sensitivities: pd.DataFrame, count: int) -> pd.DataFrame:
    sizes = _slopes(sensitivities).abs().to_numpy()
    return sensitivities.iloc[np.argsort(-sizes, kind="stable")[:count]]


def _slopes(sensitivities: pd.DataFrame) -> pd.Series:
    """A seed has no slope, and its alpha stands in."""
    return sensitivities.slope.fillna(sensitivities.alpha)


def alphas_follow_order(sensitivities: pd.DataFrame) -> bool:
    """Whether dependence sets the alphas apart from the slopes, in the digits that a note shows."""
    return not np.allclose(sensitivities.alpha, _slopes(sensitivities), atol=0.005)


def with_error(value: float, error: float) -> tuple[str, str]:
    """Both to the error's second digit. Without an error, the value has three digits.

    >>> with_error(0.0032271, 0.00131), with_error(-1234.5, 170), with_error(0.12345, math.nan)
    (('0.0032', '0.0013'), ('-1230', '170'), ('0.123', 'unknown'))
    """
    if math.isnan(value):
        return "-", "-"
    if not 0 < error < math.inf:
        return f"{value:.3g}", "unknown"
    last = math.floor(math.log10(error)) - 1

    def shown(number: float) -> str:
        rounded = round(number, -last) + 0.0  # which turns -0.0 into 0.0
        return f"{rounded:.{max(0, -last)}f}" if abs(last) <= _MOST_ZEROS else f"{rounded:g}"

    return shown(value), shown(error)
