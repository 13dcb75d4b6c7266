"""How figures look: a colour and marker for each method, and grids of panels."""

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

RC: Any = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # placing titles automatically costs a layout pass for each panel
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}
WIDTH = 10.0  # inches
_COLUMNS = 4
_LEGEND_COLUMNS = 5
_SHORTEST_LOG_AXIS = 1.02  # decades: room for both a 1 and a 3
# Okabe and Ito's palette, without its faint yellow. Markers and dashes tell its repeats apart.
_COLOURS = ("#000000", "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7")
_MARKERS = (("o", "-"), ("s", "--"), ("^", ":"), ("D", "-."), ("v", (0, (6, 1, 1, 1, 1, 1))))
_BUILT_IN = (
    *("mcs", "ss", "ak_mcs", "ak_ss", "auto", "form", "is", "ak_is", "ak_sys", "alr"),
    *("gpss", "system_al", "fast_ak_mcs", "ess_ak", "i_ak_ss"),
)

Look = dict[str, Any]


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    figure: Figure


def looks(labels: Sequence[str]) -> dict[str, Look]:
    """Line properties by label. A label keeps its own in every study, unless two collide."""
    count = len(_COLOURS) * len(_MARKERS)
    slots = {label: _BUILT_IN.index(label) for label in labels if label in _BUILT_IN}
    for label in sorted(set(labels) - set(slots)):
        first = zlib.crc32(label.encode()) % count
        free = (slot % count for slot in range(first, first + count))
        slots[label] = next((slot for slot in free if slot not in slots.values()), first)
    styles = {label: divmod(slots[label], len(_COLOURS)) for label in labels}
    return {
        label: {"color": _COLOURS[colour], "marker": _MARKERS[i][0], "linestyle": _MARKERS[i][1]}
        for label, (i, colour) in styles.items()
    }


def plain(name: str, limit: int = 26) -> str:
    """A name that fits, and that Matplotlib will not take for mathematics."""
    return (name if len(name) <= limit else f"{name[: limit - 1]}…").replace("$", r"\$")


def panels(
    titles: Sequence[str],
    *,
    height: float = 1.7,
    labels: Sequence[str] = (),
    legend: dict[str, Look] | None = None,
    columns: int = _COLUMNS,
) -> tuple[Figure, list[Axes]]:
    """A panel for each title. With `labels`, each has a row per label, named at the left."""
    columns = min(columns, len(titles))
    width, legend_columns = (WIDTH, _LEGEND_COLUMNS) if len(titles) > 1 else (WIDTH / 2, 2)
    rows = math.ceil(len(titles) / columns)
    height = 0.35 + 0.17 * len(labels) if labels else height
    left = 0.3 + 0.07 * max(len(plain(label)) for label in labels) if labels else 0.75
    top = 0.3 + (0.2 * math.ceil(len(legend) / legend_columns) + 0.1 if legend else 0)
    total = top + rows * (height + 0.8) - 0.3
    figure = Figure(figsize=(width, total))
    grid = figure.add_gridspec(
        rows,
        columns,
        left=left / width,
        right=1 - 0.25 / width,
        top=1 - top / total,
        bottom=0.5 / total,
        hspace=0.8 / height,
        wspace=0.16 if labels else 0.1 * columns,
    )
    axes = [figure.add_subplot(grid[index]) for index in range(len(titles))]
    for index, (panel, title) in enumerate(zip(axes, titles, strict=True)):
        panel.set_title(plain(title, int(12 * width / columns)))
        if labels:
            panel.set_ylim(len(labels) - 0.5, -0.5)
            for row in range(1, len(labels), 2):  # leads the eye from a label across the panels
                panel.axhspan(row - 0.5, row + 0.5, color="0.96", linewidth=0, zorder=0)
            named = [] if index % columns else [plain(label) for label in labels]
            panel.set_yticks(range(len(named)), named)
    if legend:
        handles = [Line2D([], [], markersize=4, **look) for look in legend.values()]
        names = [f" {plain(label)}" for label in legend]  # a leading "_" would hide an entry
        figure.legend(
            handles, names, loc="upper center", ncols=legend_columns, frameon=False, handlelength=3
        )
    return figure, axes


def logarithmic(panel: Axes, which: str, values: Sequence[float]) -> None:
    """Fit the axis "x" or "y" to the positive values, with at least two labelled ticks."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = math.log10(min(positive)), math.log10(max(positive))
    margin = 0.02 + 0.04 * (high - low)
    low, high = low - margin, high + margin
    short = math.floor(high) <= math.ceil(low)
    widening = max(0.0, _SHORTEST_LOG_AXIS - (high - low)) / 2
    low, high = low - widening, high + widening
    panel.set(**{f"{which}scale": "log", f"{which}lim": (10.0**low, 10.0**high)})
    axis = panel.xaxis if which == "x" else panel.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 3) if short else (1,), numticks=7))
    if short:
        axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def pages(name: str, items: Sequence[Any], size: int = 12) -> Iterator[tuple[str, Sequence[Any]]]:
    """Split the items into figures that fit a printed page, each with its file name."""
    for start in range(0, len(items), size):
        yield (f"{name}_{start // size + 1}" if start else name), items[start : start + size]
