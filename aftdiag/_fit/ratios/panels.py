"""The forest plot of ratios, for one model or several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..._display.axes import GREY, INK, group_styles, ratio_ticks
from ..._display.figures import Panel, literal
from ..._display.tables import level
from ..._scales import Scale
from ..._wording import listing
from .record import LogRatio, Ratios
from .view import SHARE_KEY, RatioColumn, block_name, line_name

LABEL_WIDTH = 44
_MARKERS = "osD^v<>P"
#: An unbounded coefficient's interval runs off the axis instead of squeezing the others.
_WIDEST_LOG_RATIO = 7.0


def forest_panel(ratios: Ratios) -> Panel:
    """One model's ratios, with their numbers."""
    drawn = [(b, line) for b in ratios.blocks for line in b.lines if line.estimate is not None]
    names = [f"{block_name(b)}: {line_name(b.names[0], line, alone=True)}" for b, line in drawn]
    found = {"": [line.estimate for _, line in drawn]}
    bare = forest(names, found, ratios.alpha, ratios.scale, by_share=bool(ratios.changing))
    cells = list(map(RatioColumn.of_table(ratios).cell, found[""]))

    def draw(ax: Axes) -> None:
        bare.draw(ax)
        cells_beside(ax, cells)

    width = bare.size[0] + 0.06 * max(map(len, cells), default=0)
    return Panel(draw, bare.alt, (width, bare.size[1]))


def cells_beside(ax: Axes, cells: Sequence[str]) -> None:
    """Write each row's numbers to the right of the axes."""
    place: dict[str, Any] = {"xycoords": ax.get_yaxis_transform(), "va": "center"}
    for row, cell in enumerate(cells):
        ax.annotate(cell, (1, row), (5, 0), textcoords="offset points", size=8, **place)


def forest(
    terms: list[str],
    fits: Mapping[str, Sequence[LogRatio | None]],
    alpha: float,
    scale: Scale,
    *,
    by_share: bool = False,
) -> Panel:
    """A row for each term, with a dot and an interval for each model. Some may be `by_share`."""
    labels = list(map(_label, terms))
    ratios = [
        np.reshape([x.ratios(alpha) if x else [np.nan] * 3 for x in found], (-1, 3)).clip(
            1e-13, 1e13
        )
        for found in fits.values()
    ]

    def draw(ax: Axes) -> None:
        ax.set_xscale("log")
        ax.axvline(1, color=INK, linewidth=0.6)
        for table, rows, style in zip(ratios, *label_rows(ax, labels, len(fits)), strict=True):
            ax.hlines(rows, table[:, 1], table[:, 2], color=style["color"], linewidth=1.3)
            ax.plot(table[:, 0], rows, **style)
        for row in np.flatnonzero(np.isnan(ratios).all(axis=(0, 2)) & by_share):
            ax.annotate(" not reached", (1, row), va="center", fontsize=7)
        values = np.append(np.log(ratios), [-0.01, 0.01])
        low, high = np.clip(
            [np.nanmin(values), np.nanmax(values)], -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO
        )
        limits = np.exp([low - 0.06 * (high - low), high + 0.06 * (high - low)])
        ax.set_xlim(*limits)
        ratio_ticks(ax.xaxis, *limits)
        label = f"{scale.heading} with {level(alpha)} interval\n{arrows(scale)}"
        ax.set_xlabel(f"{label}\n{SHARE_KEY}" if by_share else label)
        model_key(ax, list(fits))

    alt = f"Forest plot of the {scale.plural} of {listing(terms)}; the table gives the numbers."
    return Panel(draw, alt, panel_size(labels, len(fits)))


def arrows(scale: Scale) -> str:
    """Which way a forest's axis points."""
    left, right = scale.sides
    return f"\u2190 {left}    {right} \u2192"


def _label(term: str) -> str:
    """On one line, or else with what is compared below the name."""
    if len(term) <= LABEL_WIDTH:
        return literal(term)
    name, _, compared = term.rpartition(": ")
    return f"{literal(name, LABEL_WIDTH)}\n{literal(compared, LABEL_WIDTH)}"


def panel_size(labels: list[str], n_models: int) -> tuple[float, float]:
    """Room for the labels, in inches."""
    lines = max((label.count("\n") + 1 for label in labels), default=1)
    widest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    row = max(0.2 + 0.08 * n_models, 0.06 + 0.135 * lines)
    return 5.2 + max(widest - 28, 0) * 0.07, 0.9 + max(len(labels), 1) * row + 0.22 * (
        n_models > 1
    ) * -(-n_models // 2)


def _styles(count: int) -> list[dict[str, Any]]:
    return [
        {"color": style["color"], "marker": marker, "markersize": 5, "linestyle": ""}
        for style, marker in zip(group_styles(count), _MARKERS, strict=False)
    ]


def label_rows(
    ax: Axes, labels: Sequence[str], count: int
) -> tuple[list[Any], list[dict[str, Any]]]:
    """Label the rows, and give each model its heights within them and its style."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.12, linewidth=0)
    offsets = (np.arange(count) - (count - 1) / 2) * 0.7 / count
    return [np.arange(len(labels)) + offset for offset in offsets], _styles(count)


def model_key(ax: Axes, names: Sequence[str]) -> None:
    """A legend, if there are several models."""
    if len(names) > 1:
        handles = [Line2D([], [], **style) for style in _styles(len(names))]
        labels = [literal(f" {name}", 22, lines=1) for name in names]
        ax.legend(
            handles,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=2,
            borderaxespad=0.1,
            handletextpad=0,
        )
