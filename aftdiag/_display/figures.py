"""Lay panels out as a figure for a notebook, or one by one as images for a report."""

from __future__ import annotations

import base64
import io
import math
import textwrap
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

import matplotlib
import numpy as np
import seaborn
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image as Bitmap

from .._errors import AFTError

PANEL_SIZE = (3.3, 2.5)
_MOST_COLUMNS = 5
_IMAGE_DPI = 170
_CSS_PIXELS_PER_INCH = 96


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


@dataclass(frozen=True)
class Image:
    """A panel as a PNG data URL, with its size in CSS pixels."""

    src: str
    alt: str
    width: int
    height: int


class NotebookFigure(Figure):
    """A pyplot figure that shows once in Jupyter, whether or not it ends its cell."""

    alt = ""

    def _ipython_display_(self) -> None:
        from IPython.display import display
        from matplotlib import pyplot

        shown = {"width": round(self.get_figwidth() * _CSS_PIXELS_PER_INCH), "alt": self.alt}
        bundle = {"image/png": _png(self, dpi=140), "text/plain": f"<Figure: {self.alt}>"}
        display(bundle, metadata={"image/png": shown}, raw=True)
        if "inline" in matplotlib.get_backend():
            pyplot.close(self)  # or the inline backend shows it again when the cell ends


def literal(text: str, width: int = 0, lines: int = 2) -> str:
    """Users' text, safe from matplotlib's mathematics and wrapped to a few lines of `width`."""
    if width:
        text = textwrap.fill(text, width, max_lines=lines, placeholder="\u2026") or text
    return text.replace("$", r"\$")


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
    title = "\n".join(literal(line, int(width * 12)) for line in title.splitlines())
    legend = max((section.legend for section in sections), key=len)
    margin = 0.22 * len(title.splitlines()) + 0.35 * bool(legend)
    alt = " ".join(panel.alt for section in sections for panel in section.panels)

    figure = _new_figure((width, sum(heights) + margin), alt)
    with _style():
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
            figure.suptitle(title, x=0.008, ha="left", fontsize=10.5)
        if legend:
            figure.legend(handles=legend, loc="outside lower center", ncols=5 if width > 9.5 else 3)
    return figure


def single(panel: Panel) -> Figure:
    """A figure of one panel."""
    figure = _new_figure(panel.size if panel.size != PANEL_SIZE else (5.2, 3.6), panel.alt)
    with _style():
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


def image(panel: Panel) -> Image:
    """A panel for a report. pyplot never hears of it, so it does not show in a notebook."""
    with _style():
        if panel.size == PANEL_SIZE:  # fixed margins: quicker, and neighbours line up
            figure = Figure(panel.size)
            figure.set_layout_engine("none")
            ax = figure.add_axes((0.185, 0.185, 0.775, 0.655))
        else:
            figure = Figure(panel.size, layout="constrained")
            ax = figure.add_subplot()
        _draw(panel, ax)
        source = f"data:image/png;base64,{_png(figure, _IMAGE_DPI)}"
    width, height = (round(inches * _CSS_PIXELS_PER_INCH) for inches in panel.size)
    return Image(source, panel.alt, width, height)


def _grid_shape(section: Section) -> tuple[int, int]:
    count = len(section.panels)
    if section.in_pairs:
        return math.ceil(count / 4), min(count, 4)
    rows = math.ceil(count / _MOST_COLUMNS)
    return rows, math.ceil(count / rows)


def _style() -> AbstractContextManager[None]:
    """The package's look, for the duration of a `with` block only."""
    style: dict[Any, Any] = {
        **seaborn.axes_style("ticks"),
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
    return matplotlib.rc_context(style)


def _new_figure(size: tuple[float, float], alt: str) -> Figure:
    from matplotlib import pyplot

    figure: Any = pyplot.figure(
        figsize=size, FigureClass=NotebookFigure, layout="constrained", facecolor="white"
    )
    figure.get_layout_engine().set(w_pad=0.08, h_pad=0.05)
    figure.alt = textwrap.shorten(alt, 600)
    return figure


def _draw(panel: Panel, ax: Axes) -> None:
    ax.tick_params(which="both", labelsize=8, width=0.7, color="0.15", labelcolor="0.15")
    ax.tick_params(length=3)
    panel.draw(ax)


def _png(figure: Figure, dpi: int) -> str:
    """Base64 of a PNG with a palette, which is a third of the size and looks the same."""
    pixels, packed = io.BytesIO(), io.BytesIO()
    with matplotlib.rc_context({"savefig.bbox": "standard"}):
        figure.savefig(
            pixels, format="png", dpi=dpi, facecolor="white", pil_kwargs={"compress_level": 0}
        )
    bitmap = Bitmap.open(pixels).convert("RGB")
    bitmap = bitmap.quantize(128, Bitmap.Quantize.MAXCOVERAGE, dither=Bitmap.Dither.NONE)
    # Quantizing leaves the background slightly grey, which shows on paper.
    palette = np.reshape(bitmap.getpalette() or [], (-1, 3))
    palette[np.argmax(palette.sum(axis=1))] = 255
    bitmap.putpalette(palette.ravel().tolist())
    bitmap.save(packed, "png")
    return base64.b64encode(packed.getvalue()).decode()
