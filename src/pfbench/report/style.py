"""How figures look: a journal's widths, a look and a name for each method, and grids of panels."""

import math
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator

from pfbench.study.names import MATH

RC: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titley": 1.0,  # placing titles automatically costs a layout pass for each panel
    "axes.titlepad": 4,
    "axes.labelpad": 2,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "pdf.fonttype": 42,
}
# Inches, like all lengths here. 86 and 178 mm fit the columns of most journals without scaling.
WIDTHS = {"single": 3.4, "double": 7.0}
_PAGE_HEIGHT = 8.6
_LETTER, _LINE = 0.062, 0.15  # the mean width of a letter, and the height of a line, at 8 points
_HANDLE = 0.52  # a legend's sample of a line, with the space around it
_ROW = 0.12  # of a grid's cells
_GAP = 0.62  # between rows of panels: tick labels, an axis label and a title
_NARROWEST_PANEL = 2.2
_SHORTEST_LOG_AXIS = 1.02  # decades: room for both a 1 and a 3
# Okabe and Ito's palette, without its faint yellow. The four lengths share no factor, so the
# marker with its filling tells 39 methods apart in greyscale, and neighbours differ in all else.
_COLOURS = ("#000000", "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7")
_MARKERS = "os^Dv*PX<>phd"
_FILLINGS = ("full", "none", "left")
_DASHES = ("-", "--", ":", "-.", (0, (6, 1, 1, 1, 1, 1)))
_BUILT_IN = (
    *("mcs", "ss", "ak_mcs", "ak_ss", "auto", "form", "is", "ak_is", "ak_sys", "alr"),
    *("gpss", "system_al", "fast_ak_mcs", "ess_ak", "i_ak_ss"),
    *("sorm", "line_sampling", "ice", "sis", "bss", "meta_is"),
    *("ot_subset", "ot_nais", "ot_directional", "rsm"),
    *("pystra_al", "uqpy_ak", "dakota_egra", "first_passage"),
)

Look = dict[str, Any]
_IN_LEGEND: Look = {"markersize": 4.5, "linewidth": 1}
Item = TypeVar("Item")


class JournalFigure(Figure):
    """Matplotlib reads some settings only when it saves, such as the kind of font to embed."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with matplotlib.rc_context(RC):
            super().savefig(*args, **kwargs)


@dataclass(frozen=True)
class Chart:
    name: str  # of its files
    caption: str
    figure: Figure


def looks(labels: Sequence[str]) -> dict[str, Look]:
    """Line properties by label. A label keeps its own in every study, unless two collide."""
    count = len(_MARKERS) * len(_FILLINGS)
    slots = {label: _BUILT_IN.index(label) for label in labels if label in _BUILT_IN}
    for label in sorted(set(labels) - set(slots)):
        first = zlib.crc32(label.encode()) % count
        free = (slot % count for slot in range(first, first + count))
        slots[label] = next((slot for slot in free if slot not in slots.values()), first)
    cycles = {"color": _COLOURS, "marker": _MARKERS, "fillstyle": _FILLINGS, "linestyle": _DASHES}
    return {
        label: {key: cycle[slots[label] % len(cycle)] for key, cycle in cycles.items()}
        for label in labels
    }


@dataclass(frozen=True)
class Style:
    """`marks` follow a method's name, such as " (guarded)". The `control` is set off from the rest.

    Without a `width`, figures suit the report: as wide as they need, and split into pages.
    """

    looks: dict[str, Look]
    width: float | None = None
    display_names: Mapping[str, str] = field(default_factory=dict)
    math: bool = False
    marks: Mapping[str, str] = field(default_factory=dict)
    control: str | None = None

    def name(self, label: str, limit: int = 26) -> str:
        """A display name in full, or the label cut to fit. Only opted-in mathematics is typeset."""
        name = self.display_names.get(label)
        parts = MATH.split(name) if name and self.math else [name or shortened(label, limit)]
        return "".join(part if i % 2 else part.replace("$", r"\$") for i, part in enumerate(parts))

    def method(self, label: str) -> str:
        """The settings in a label are what tells it from its neighbours, so they get more room."""
        return self.name(label, 64 if "=" in label else 26) + self.marks.get(label, "")

    def line(self, label: str) -> Look:
        """The control's line is thick and solid. It lies under the others, so it hides none."""
        if label == self.control:
            bold = {"linewidth": 3, "linestyle": "-", "markersize": 7, "zorder": 1.9}
            return self.looks[label] | bold
        thin = self.control in self.looks
        return self.looks[label] | {"linewidth": 0.8 if thin else 1, "markersize": 4}

    def legend(self) -> dict[str, Look]:
        return {label: self.line(label) for label in self.looks}

    def pages(
        self, name: str, items: Sequence[Item], size: int
    ) -> Iterator[tuple[str, Sequence[Item]]]:
        """Split the items into figures that fit a printed page, each with its file name."""
        size = len(items) or 1 if self.width else size
        for start in range(0, len(items), size):
            yield (f"{name}_{start // size + 1}" if start else name), items[start : start + size]

    def rows_a_page(self) -> int:
        """How many rows of panels fit a page, if each panel has a line for every method."""
        return max(1, int(_PAGE_HEIGHT / (_LINE * (len(self.looks) + 1) + _GAP)))

    def panels(
        self,
        titles: Sequence[str],
        *,
        height: float = 1.45,
        by_method: bool = False,
        legend: Mapping[str, Look] | None = None,
        narrowest: float = _NARROWEST_PANEL,
        right: float = 0.15,
        shared_y: bool = False,
    ) -> tuple[Figure, list[Axes]]:
        """A panel for each title. With `by_method`, each has a named line per method.

        With `shared_y`, only the first panel of a row labels its vertical axis.
        """
        width = self.width or WIDTHS["double" if len(titles) > 1 else "single"]
        rows = math.ceil(len(titles) / max(1, int(width / narrowest)))
        columns = math.ceil(len(titles) / rows)
        labels = [self.method(label) for label in self.looks] if by_method else []
        names = [self.method(label) for label in legend or ()]
        height = _LINE * (len(labels) + 1) if labels else height
        left = min(0.2 + text_width(labels), 0.6 * width) if labels else 0.6
        legend_columns = _legend_columns(names, width)
        top = 0.25 + (_LINE * math.ceil(len(names) / legend_columns) + 0.1 if names else 0)
        total = top + rows * (height + _GAP) - 0.2
        between = 0.22 if labels or shared_y else 0.65
        panel_width = (width - left - right - (columns - 1) * between) / columns
        figure = JournalFigure(figsize=(width, total))
        grid = figure.add_gridspec(
            rows,
            columns,
            left=left / width,
            right=1 - right / width,
            top=1 - top / total,
            bottom=(_GAP - 0.2) / total,
            hspace=_GAP / height,
            wspace=between / panel_width,
        )
        axes = [figure.add_subplot(grid[index]) for index in range(len(titles))]
        for index, (panel, title) in enumerate(zip(axes, titles, strict=True)):
            panel.set_title(title)
            panel.tick_params(labelsize=RC["font.size"] - 1, length=2.5, pad=2)
            if shared_y and index % columns:
                panel.tick_params(labelleft=False)
                panel.yaxis.label.set_visible(False)
            if labels:
                _lay_out_lines(panel, [] if index % columns else labels, len(labels))
        if legend:
            handles = [Line2D([], [], **(_IN_LEGEND | look)) for look in legend.values()]
            figure.legend(
                handles,
                [f" {name}" for name in names],  # a leading "_" would hide an entry
                loc="upper center",
                ncols=legend_columns,
                frameon=False,
                handlelength=3,
                handletextpad=0.2,
                columnspacing=1,
                labelspacing=0.3,
                borderaxespad=0,
            )
        return figure, axes

    def grid(self, rows: Sequence[str]) -> tuple[Axes, float]:
        """A panel of unit cells, with these rows and a column per method; and a cell's width.

        Below it there is room for a colour bar.
        """
        names = [self.method(label) for label in self.looks]
        width = self.width or WIDTHS["double"]
        left, top = min(0.1 + text_width(rows), 0.5 * width), 0.1 + text_width(names)
        cell = min(0.6, (width - left - 0.05) / len(names))
        total = top + _ROW * len(rows) + _GAP
        figure = JournalFigure(figsize=(width, total))
        size = cell * len(names) / width, _ROW * len(rows) / total
        panel = figure.add_axes((left / width, _GAP / total, *size))
        panel.xaxis.tick_top()
        panel.set_xticks(np.arange(len(names)) + 0.5, names, rotation=90)
        panel.set_yticks(np.arange(len(rows)) + 0.5, rows)
        panel.set(xlim=(0, len(names)), ylim=(len(rows), 0), frame_on=False)
        panel.tick_params(labelsize=RC["font.size"] - 1, length=0, pad=2)
        for label, text in zip(self.looks, panel.get_xticklabels(), strict=True):
            text.set_fontweight("bold" if label == self.control else "normal")
        return panel, cell


def _legend_columns(names: Sequence[str], width: float) -> int:
    """The most that fit. Matplotlib fills them one after the other, the first ones longest."""
    for count in range(len(names), 1, -1):
        columns = np.array_split(np.array(names), count)
        if sum(_HANDLE + text_width(column.tolist()) for column in columns) <= width:
            return count
    return 1


def shortened(name: str, limit: int) -> str:
    return name if len(name) <= limit else f"{name[: limit - 1]}…"


def text_width(names: Sequence[str]) -> float:
    """Of the longest name, roughly: a formula is about a third as long as its source."""
    lengths = (len(name) - sum(map(len, MATH.findall(name))) * 2 / 3 for name in names)
    return _LETTER * max(lengths, default=0)


def _lay_out_lines(panel: Axes, labels: Sequence[str], count: int) -> None:
    panel.set_ylim(count - 0.5, -0.5)
    # Stripes lead the eye from a label across the panels.
    across = panel.get_yaxis_transform()
    stripes = [[(0, y), (1, y), (1, y + 1), (0, y + 1)] for y in np.arange(0.5, count - 1, 2)]
    collection = PolyCollection(stripes, color="0.93", linewidth=0, zorder=0, transform=across)
    panel.add_collection(collection, autolim=False)
    panel.set_yticks(range(len(labels)), labels)


def logarithmic(panel: Axes, which: str, values: Sequence[float]) -> None:
    """Fit the axis "x" or "y" to the positive values, with at least two labelled ticks."""
    positive = [value for value in values if 0 < value < math.inf] or [1.0]
    low, high = math.log10(min(positive)), math.log10(max(positive))
    margin = 0.02 + 0.05 * (high - low)
    low, high = low - margin, high + margin
    short = math.floor(high) <= math.ceil(low)
    widening = max(0.0, _SHORTEST_LOG_AXIS - (high - low)) / 2
    low, high = low - widening, high + widening
    panel.set(**{f"{which}scale": "log", f"{which}lim": (10.0**low, 10.0**high)})
    axis = panel.xaxis if which == "x" else panel.yaxis
    axis.set_major_locator(LogLocator(subs=(1, 3) if short else (1,), numticks=6))
    axis.set_major_formatter(_plain_or_power if short else _power_of_ten)
    axis.set_minor_locator(NullLocator())


def _power_of_ten(value: float, _: object = None) -> str:
    """In superscript characters, since typesetting formulas takes most of a figure's time."""
    digit, _, exponent = f"{value:.0e}".partition("e")
    raised = str(int(exponent)).translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
    return f"10{raised}" if digit == "1" else f"{digit}×10{raised}"


def _plain_or_power(value: float, _: object = None) -> str:
    return f"{value:g}" if 1e-3 <= value < 1e4 else _power_of_ten(value)
