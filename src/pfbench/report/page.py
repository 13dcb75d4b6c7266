"""Sections of text, tables and figures as one HTML file that needs no network."""

import base64
import io
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from PIL import Image

from pfbench.report.style import WIDTHS, Chart
from pfbench.study.store import Store, write_text

_DPI = 170  # a two-column figure then has a pixel for each of the page's


@dataclass(frozen=True)
class Cell:
    """A number in a table."""

    text: str
    order: float  # what a column of numbers is sorted by
    note: str = ""  # small print under the text


def number(value: Any, show: Callable[[float], str], note: str = "") -> Cell:
    if value is None or math.isnan(value):
        return Cell("–", math.nan)
    text = show(value) if math.isfinite(value) else "∞" if value > 0 else "−∞"
    return Cell(text, min(value, sys.float_info.max), note)


@dataclass(frozen=True)
class Table:
    caption: str
    headings: list[str]
    rows: list[list[Cell | str]]
    folded: bool = False  # whether it opens at a click


@dataclass(frozen=True)
class Picture:
    caption: str
    png: str  # in base 64
    narrow: bool  # two such fit side by side


@dataclass(frozen=True)
class Section:
    title: str
    paragraphs: list[str] = field(default_factory=list)
    bullets: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    command: str = ""
    folded: bool = False  # whether each table opens at a click
    notes: list[str] = field(default_factory=list)  # small print, after all else
    kind: str = ""  # its classes in the page's style sheet


def drawn(charts: Iterable[Chart], store: Store | None = None) -> list[Picture]:
    """Render each chart for the page, and save it among the study's figures as PNG and PDF."""
    pictures = []
    for chart in charts:
        buffer = io.BytesIO()
        chart.figure.savefig(buffer, format="png", dpi=_DPI)
        png = base64.b64encode(_with_palette(buffer)).decode()
        pictures.append(Picture(chart.caption, png, chart.figure.get_figwidth() < WIDTHS["double"]))
        if store:
            folder = store.claim_figures([f"{chart.name}.png", f"{chart.name}.pdf"])
            (folder / f"{chart.name}.png").write_bytes(buffer.getvalue())
            chart.figure.savefig(folder / f"{chart.name}.pdf", metadata={"CreationDate": None})
    return pictures


def _with_palette(png: io.BytesIO) -> bytes:
    """A third of the size, which keeps a report with every method and problem under 15 MB."""
    smaller = io.BytesIO()
    Image.open(png).convert("RGB").quantize(method=Image.Quantize.FASTOCTREE).save(smaller, "png")
    return smaller.getvalue()


def write_page(
    path: Path,
    title: str,
    subtitle: str,
    sections: list[Section],
    kind: str = "",
    head: Mapping[str, str] | None = None,
    footer: str = "",
) -> None:
    """Sections without any content are left out. `kind` is the class of the page's body.

    `head` has labelled lines for under the title, and `footer` goes on each printed page.
    """
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    filled = [each for each in sections if each != Section(each.title)]
    # As escapes, since a style sheet is no place for a user's quotes or tags.
    footer = "".join(f"\\{ord(letter):06x}" for letter in footer)
    words = {"title": title, "subtitle": subtitle, "head": head, "footer": footer}
    write_text(path, template.render(sections=filled, kind=kind, **words))
