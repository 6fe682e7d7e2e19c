"""Lay panels out as a figure for a notebook."""

from __future__ import annotations

import io
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import seaborn
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image as Bitmap

from .._errors import AFTError
from .palette import packed

PANEL_SIZE = (3.3, 2.5)
TICKS: dict[str, Any] = {"labelsize": 8, "length": 3, "width": 0.7, "colors": "0.15"}
_MOST_COLUMNS = 5
CSS_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Panel:
    """Something to draw on one axes, and a description for those who cannot see it."""

    draw: Callable[[Axes], None]
    alt: str
    size: tuple[float, float] = PANEL_SIZE


@dataclass(frozen=True)
class Section:
    """Panels that belong together, and the key to their lines. Pairs are kept side by side."""

    heading: str
    panels: Sequence[Panel]
    legend: Sequence[Artist] = field(default_factory=tuple)
    in_pairs: bool = False


class NotebookFigure(Figure):
    """A pyplot figure that shows once in Jupyter, whether or not it ends its cell."""

    alt = ""

    def _ipython_display_(self) -> None:
        from IPython.display import display
        from matplotlib import pyplot

        shown = {"width": round(self.get_figwidth() * CSS_PIXELS_PER_INCH), "alt": self.alt}
        bundle = {"image/png": _png(self, dpi=140), "text/plain": f"<Figure: {self.alt}>"}
        display(bundle, metadata={"image/png": shown}, raw=True)
        if "inline" in matplotlib.get_backend():
            pyplot.close(self)  # or the inline backend shows it again when the cell ends


def literal(text: str, width: int = 0, lines: int = 2) -> str:
    """Users' text, safe from matplotlib's mathematics and wrapped to a few lines of `width`."""
    if width:
        rows = _wrapped(text, width)
        if len(rows) > lines:  # names often differ only at their ends, so the middle goes
            whole, room = " ".join(text.split()), width * lines
            if len(whole) > room:
                whole = f"{whole[: room - room // 3 - 1]}\u2026{whole[-(room // 3) :]}"
            rows = [whole[k : k + width] for k in range(0, len(whole), width)]
        text = "\n".join(rows)
    return text.replace("$", r"\$")


def _wrapped(text: str, width: int) -> list[str]:
    """Lines that end at a space, an underscore or a plus, where there is one."""
    rows = [""]
    for word in re.findall(r"[^\s_+]*[\s_+]+|[^\s_+]+", text):
        if rows[-1] and len(rows[-1] + word.rstrip()) > width:
            rows.append("")
        rows[-1] += word
    parts = (row.rstrip()[k : k + width] for row in rows for k in range(0, len(row), width))
    return list(filter(None, parts)) or [text]


def compose(sections: Sequence[Section], title: str = "") -> Figure:
    """One figure, with the sections one below the other."""
    sections = [section for section in sections if section.panels]
    if not sections:
        raise AFTError("There is nothing to draw: no test or variable is left.")
    shapes = [_grid_shape(section) for section in sections]
    width = max(
        sum(panel.size[0] for panel in section.panels[:columns]) * (0.76 if columns > 3 else 1)
        for section, (_, columns) in zip(sections, shapes, strict=True)
    )
    width = max(width, 6.0)
    heights = [
        rows * max(panel.size[1] for panel in section.panels) + 0.3 * bool(section.heading)
        for section, (rows, _) in zip(sections, shapes, strict=True)
    ]
    title = "\n".join(literal(line, int(width * 11), lines=5) for line in title.splitlines())
    legend = max((section.legend for section in sections), key=len)
    margin = 0.22 * len(title.splitlines()) + 0.35 * bool(legend)
    alt = " ".join(panel.alt for section in sections for panel in section.panels)

    figure = _new_figure((width, sum(heights) + margin), alt)
    with style():
        parts = figure.subfigures(len(sections), 1, height_ratios=heights, squeeze=False)[:, 0]
        for part, section, (rows, columns) in zip(parts, sections, shapes, strict=True):
            part.set_facecolor("none")
            if section.heading:
                heading = literal(section.heading, int(width * 13))
                part.suptitle(heading, x=0.008, ha="left", fontsize=10, fontweight="bold")
            # A lone panel in a wide figure keeps its proportions.
            grid = part.add_gridspec(
                rows, max(columns, int(width / section.panels[0].size[0] / 1.2))
            )
            for number, panel in enumerate(section.panels):
                ax = part.add_subplot(grid[divmod(number, columns)])
                _draw(panel, ax)
                if (
                    number % columns
                    and ax.get_ylabel() == part.axes[0].get_ylabel()
                    and not section.in_pairs
                ):
                    ax.set_ylabel("")
        if title:
            figure.suptitle(title, x=0.008, ha="left", fontsize=10)
        if legend:
            figure.legend(handles=legend, loc="outside lower center", ncols=5 if width > 9.5 else 3)
    return figure


def single(panel: Panel) -> Figure:
    """A figure of one panel."""
    figure = _new_figure(panel.size if panel.size != PANEL_SIZE else (5.2, 3.6), panel.alt)
    with style():
        _draw(panel, figure.add_subplot())
    return figure


def on_axes(panel: Panel, ax: Axes | None) -> Axes:
    """Draw on the user's axes, in the user's style, or else on a new figure."""
    if ax is None:
        return single(panel).axes[0]
    if not isinstance(ax, Axes):
        raise AFTError(f"ax must be a matplotlib Axes, not {type(ax).__name__}.")
    panel.draw(ax)
    return ax


def _grid_shape(section: Section) -> tuple[int, int]:
    count = len(section.panels)
    if section.in_pairs:
        return math.ceil(count / 4), min(count, 4)
    rows = math.ceil(count / _MOST_COLUMNS)
    return rows, math.ceil(count / rows)


def style() -> AbstractContextManager[None]:
    """The package's look, for the duration of a `with` block only."""
    settings: dict[Any, Any] = {
        **seaborn.axes_style("ticks"),
        "figure.facecolor": "white",
        "font.size": 9,
        "font.sans-serif": ["DejaVu Sans"],
        "axes.titlesize": 9,
        "axes.labelsize": 8.5,
        "axes.linewidth": 0.7,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "legend.fontsize": 8.5,
        "text.usetex": False,
        "text.parse_math": True,
    }
    return matplotlib.rc_context(settings)


def _new_figure(size: tuple[float, float], alt: str) -> Figure:
    from matplotlib import pyplot

    figure: Any = pyplot.figure(
        figsize=size, FigureClass=NotebookFigure, layout="constrained", facecolor="white"
    )
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.05)
    figure.alt = textwrap.shorten(alt, 600)
    return figure


def _draw(panel: Panel, ax: Axes) -> None:
    ax.tick_params(**TICKS)
    panel.draw(ax)


def _png(figure: Figure, dpi: int) -> str:
    pixels = io.BytesIO()
    with matplotlib.rc_context({"savefig.bbox": "standard"}):
        figure.savefig(pixels, format="tiff", dpi=dpi, facecolor="white")
    return packed(Bitmap.open(pixels))
