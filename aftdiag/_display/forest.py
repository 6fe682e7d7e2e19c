"""Dot plots with a row for each term or test, for one model or several."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from .._records.fit import Fitted
from .._records.side_by_side import Compared
from .._wording import brief, listing
from .axes import GREY, INK, group_styles, ratio_ticks
from .figures import Panel, Section, literal
from .tables import level

_MARKERS = "osD^v<>P"
#: An unbounded coefficient's interval runs off the axis instead of squeezing the others.
_WIDEST_LOG_RATIO = 7.0


def forest_panel(fits: Mapping[str, Fitted], alpha: float = 0.05) -> Panel:
    """Time ratios for one SD of a measurement, so that the rows are comparable."""
    steps: dict[str, float] = {}
    for fit in fits.values():
        steps = dict(zip(fit.study.names, fit.steps, strict=True)) | steps
    terms = list(dict.fromkeys(term for fit in fits.values() for term in fit.study.names))
    labels = [
        literal(term, 30) + ("" if steps[term] == 1 else f"  (per {brief(steps[term])})")
        for term in terms
    ]
    logs = [
        pd.DataFrame(fit.limits(alpha), list(fit.study.names), ["middle", "lower", "upper"])
        .reindex(terms)
        .mul([steps[t] for t in terms], axis=0)
        for fit in fits.values()
    ]

    def draw(ax: Axes) -> None:
        ax.set_xscale("log")
        ax.axvline(1, color=INK, linewidth=0.6)
        ratios = [np.exp(frame.clip(-30, 30)) for frame in logs]
        for frame, rows, style in zip(ratios, *_rows(ax, labels, len(fits)), strict=True):
            ax.hlines(rows, frame["lower"], frame["upper"], color=style["color"], linewidth=1.3)
            ax.plot(frame["middle"], rows, **style)
        values = np.append(np.concatenate([frame.to_numpy().ravel() for frame in logs]), 0.0)
        low, high = np.clip(
            [np.nanmin(values), np.nanmax(values)], -_WIDEST_LOG_RATIO, _WIDEST_LOG_RATIO
        )
        limits = np.exp([low - 0.06 * (high - low), high + 0.06 * (high - low)])
        ax.set_xlim(*limits)
        ratio_ticks(ax.xaxis, *limits)
        ax.set_xlabel(
            f"Time ratio with {level(alpha)} interval\n\u2190 shorter survival    longer \u2192"
        )
        _key(ax, list(fits))

    alt = f"Forest plot of the time ratios of {listing(terms)}; the table gives the numbers."
    return Panel(draw, alt, _size(len(terms), len(fits)))


def comparison_section(models: Compared) -> Section:
    """The models' time ratios, and their tests' p-values."""
    fits = models.fits
    return Section("", [forest_panel(fits), *[_pvalue_panel(models)] * (len(models.pvalues) > 0)])


def _pvalue_panel(models: Compared) -> Panel:
    pvalues = models.pvalues
    alphas = {checks.settings.alpha for checks in models.checks.values()}

    def draw(ax: Axes) -> None:
        ax.set_xscale("log")
        for alpha in alphas:
            ax.axvline(alpha, color=INK, linewidth=0.8, linestyle="--")
        labels = [literal(name, 30) for name in pvalues.index]
        for name, rows, style in zip(pvalues, *_rows(ax, labels, pvalues.shape[1]), strict=True):
            ax.plot(pvalues[name], rows, **style)
        low = min(float(pvalues.min().min()), *alphas) / 1.6
        ax.set_xlim(low, 1.2)
        ratio_ticks(ax.xaxis, low, 10.0)
        levels = listing(f"{alpha:g}" for alpha in sorted(alphas))
        ax.set_xlabel(f"Test p-value, unadjusted\n(dashed: {levels})")
        _key(ax, list(pvalues))

    alt = "Dot plot of each model's test p-values; the table gives the numbers."
    return Panel(draw, alt, _size(*pvalues.shape))


def _size(n_rows: int, n_models: int) -> tuple[float, float]:
    return 5.2, 0.9 + n_rows * (0.2 + 0.08 * n_models) + 0.22 * (n_models > 1) * -(-n_models // 2)


def _styles(count: int) -> list[dict[str, Any]]:
    return [
        {"color": style["color"], "marker": marker, "markersize": 5, "linestyle": ""}
        for style, marker in zip(group_styles(count), _MARKERS, strict=False)
    ]


def _rows(ax: Axes, labels: Sequence[str], count: int) -> tuple[list[Any], list[dict[str, Any]]]:
    """Label the rows, and give each model its heights within them and its style."""
    ax.set_yticks(range(len(labels)), labels)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color=GREY, alpha=0.12, linewidth=0)
    offsets = (np.arange(count) - (count - 1) / 2) * 0.7 / count
    return [np.arange(len(labels)) + offset for offset in offsets], _styles(count)


def _key(ax: Axes, names: Sequence[str]) -> None:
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
