"""Calls and error against each setting that a study's grids vary."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pfbench.report.style import WIDTHS, Chart, Style, logarithmic, looks, shortened, text_width
from pfbench.study.grids import is_number, row_label, value_text
from pfbench.study.results import Results

_PROBLEMS_A_PAGE = 4
_LOGARITHMIC_FROM = 10  # the ratio of the largest value to the smallest
_SMALLEST_ERROR = 1e-3  # as in the other figures
_PANEL_WIDTH = 2.6  # inches; two fit across a page, and three do not


class _Dot(NamedTuple):
    """A row of the summary, with its value of the setting and the line that it lies on."""

    row: Mapping[str, Any]
    value: Any
    line: str


def grid_charts(
    results: Results, problems: Sequence[str], style: Style
) -> dict[str, Callable[[], Iterator[Chart]]]:
    """By name, `grid_SETTING`. A line joins the rows of one entry that differ in nothing else."""
    rows = {(row["method"], row["problem"]): row for row in results.summary.to_dict("records")}
    dots: dict[str, list[_Dot]] = {}
    names = dict(style.display_names)
    for case in (case for case in results.info["cases"] if case["problem"] in problems):
        for setting, value in case.get("grid", {}).items():
            others = {key: other for key, other in case["grid"].items() if key != setting}
            line = row_label(case["entry"], others)
            if (shown := style.display_names.get(case["entry"])) and "$" not in line:
                names.setdefault(line, row_label(shown, others))
            dots.setdefault(setting, []).append(
                _Dot(rows[case["method"], case["problem"]], value, line)
            )
    style = replace(style, display_names=names)
    charts: dict[str, Callable[[], Iterator[Chart]]] = {}
    for setting, own in dots.items():
        if len({value_text(dot.value) for dot in own}) > 1:
            name = "grid_" + re.sub(r"\W", "_", setting, flags=re.ASCII)[:60]
            while name.lower() in map(str.lower, charts):  # It names files.
                name += "_"
            charts[name] = partial(_against, name, setting, own, results, style)
    return charts


def _against(
    name: str, setting: str, dots: list[_Dot], results: Results, style: Style
) -> Iterator[Chart]:
    caption = (
        f"Mean calls and error against {setting}, with 95 % bootstrap intervals. Without a "
        "reference, the error is the CoV of the estimates. A red cross marks a row in which at "
        "most half of the runs converged. Errors below 0.1 % are drawn there, and a row without "
        "estimates has none."
    )
    bounds = {
        (r.method, r.problem, r.figure): (r.low, r.high) for r in results.intervals.itertuples()
    }
    lines = list(dict.fromkeys(dot.line for dot in dots))
    marks = {dot.line: style.marks.get(dot.row["method"], "") for dot in dots}
    # A line that holds both guarded and literal rows is neither.
    marks |= {d.line: "" for d in dots if style.marks.get(d.row["method"], "") != marks[d.line]}
    width = style.width or WIDTHS["double"]
    own = replace(style, looks=looks(lines), marks=marks, control=None, width=width)
    problems = list(dict.fromkeys(dot.row["problem"] for dot in dots))
    for page, part in style.pages(name, problems, _PROBLEMS_A_PAGE):
        titles = [style.name(problem) for problem in part for _ in range(2)]
        figure, axes = own.panels(titles, legend=own.legend(), narrowest=_PANEL_WIDTH)
        for problem, *pair in zip(part, axes[::2], axes[1::2], strict=True):
            here = [dot for dot in dots if dot.row["problem"] == problem]
            error = ("rms_rel_error", "RMS relative error")
            error = error if here[0].row["pf_ref"] > 0 else ("cov", "CoV of the estimates")
            measures = (("n_calls_mean", "Mean calls"), error)
            for panel, (column, label) in zip(pair, measures, strict=True):
                places, joined = _lay_out(panel, [dot.value for dot in dots])
                _draw(panel, here, column, places, joined, bounds, own)
                panel.set(xlabel=_as_text(shortened(setting, 40)), ylabel=label)
        yield Chart(page, caption, figure)


def _lay_out(panel: Axes, values: Sequence[Any]) -> tuple[dict[str, float], bool]:
    """The place of each value by its text, and whether they are numbers, which a line may join."""
    by_text = {value_text(value): value for value in values}
    numeric = all(is_number(value) and math.isfinite(value) for value in values)
    places = {text: value if numeric else i for i, (text, value) in enumerate(by_text.items())}
    low, high = min(places.values()), max(places.values())
    if not numeric:
        panel.set_xlim(-0.5, high + 0.5)
        letters = max(4, int(_PANEL_WIDTH / text_width(["n" * len(places)])))
        panel.set_xticks(list(places.values()), [_as_text(_ends(text, letters)) for text in places])
        return places, False
    spaced = np.sort(list(places.values()))
    if low > 0 and high >= _LOGARITHMIC_FROM * low:
        panel.set_xscale("log")
        panel.xaxis.set_minor_locator(NullLocator())
        spaced = np.log(spaced)
    # All panels span all values, also where a row has nothing to draw.
    panel.update_datalim([(low, 1), (high, 1)])
    panel.margins(x=0.08)
    texts = [f"{value:g}" for value in places.values()]
    # The values themselves are the ticks, where their labels have room.
    if np.diff(spaced).min() * _PANEL_WIDTH > 1.5 * text_width(texts) * np.ptp(spaced):
        panel.set_xticks(list(places.values()), texts)
    return places, True


def _draw(
    panel: Axes,
    dots: list[_Dot],
    column: str,
    places: Mapping[str, float],
    joined: bool,
    bounds: Mapping[tuple[str, str, str], tuple[float, float]],
    style: Style,
) -> None:
    floor, heights = 1 if column == "n_calls_mean" else _SMALLEST_ERROR, []
    for number, line in enumerate(style.looks):
        own = [dot for dot in dots if dot.line == line]
        own.sort(key=lambda dot: places[value_text(dot.value)])
        rows, look = [dot.row for dot in own], style.line(line)
        x = np.array([places[value_text(dot.value)] for dot in own], float)
        if not joined:  # Side by side, so that none hides another.
            x += 0.5 * ((number + 0.5) / len(style.looks) - 0.5)
        y = np.array([row[column] for row in rows]).clip(floor)
        ends = [bounds.get((r["method"], r["problem"], column), (np.nan, np.nan)) for r in rows]
        low, high = np.reshape(ends, (-1, 2)).clip(floor).T
        panel.vlines(x, low, high, color=look["color"], linewidth=0.8, alpha=0.6)
        panel.plot(x, y, **(look if joined else look | {"linestyle": ""}))
        doubtful = np.array([2 * row["n_converged"] <= row["n_runs"] for row in rows], bool)
        panel.plot(x[doubtful], y[doubtful], "x", color="red", markersize=8, markeredgewidth=0.8)
        heights += [*y, *low, *high]
    drawn = [height for height in heights if math.isfinite(height)] or [floor]
    if max(drawn) >= _LOGARITHMIC_FROM * min(drawn):
        logarithmic(panel, "y", drawn)
    else:
        panel.set_ylim(0, 1.1 * max(drawn))


def _ends(text: str, limit: int) -> str:
    """Values such as `parts.py:wide` and `parts.py:narrow` often differ only at their end."""
    head = (limit - 1) // 3
    return text if len(text) <= limit else f"{text[:head]}…{text[head + 1 - limit :]}"


def _as_text(text: str) -> str:
    return text.replace("$", r"\$")
