"""Panels of adjusted survival, influence and the errors' distribution."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._numerics.arrays import evenly_spaced
from .._postestimation.error_laws import LAWS
from .._postestimation.law_test import ProbabilityPlot
from .._records.adjusted import AdjustedCurves
from .._records.distribution import Distributions
from .._wording import brief, listing, pvalue_relation
from .axes import BLUE, GREY, INK, RED, group_styles, set_title
from .figures import Panel, Section, literal
from .naming import level_of, name_of
from .paper_tables import LAW_NAMES, adjusted_for
from .ratio_panels import BAND
from .tables import level

_MOST_POINTS, _NAMED = 2000, 3
_PERCENTS = (0.1, 1, 5, 20, 50, 80, 95, 99)


def adjusted_panel(found: AdjustedCurves) -> Panel:
    """The curves, over a table of the numbers at risk."""
    names = {label: level_of(found.variable, label) for label in found.curves}
    styles = dict(zip(names, group_styles(len(names)), strict=True))
    rows = [literal(names.get(label, label), 18) for label in found.at_risk]
    heights = np.cumsum([0, *(13 + 9 * row.count("\n") for row in rows)])
    bands = ""
    if found.limits is not None:
        bands = f" Bands are pointwise {level(found.alpha)} limits."
        if bare := [names[label] for label, lower in found.limits[0].items() if lower.isna().all()]:
            bands += f" There are too few events for a band at {listing(bare, 8)}."

    def draw(ax: Axes) -> None:
        lines = []
        for label, style in styles.items():
            lines += ax.plot(found.curves[label], **style)
            if found.limits is not None:
                lower, upper = (limit[label] for limit in found.limits)
                band: dict[str, Any] = BAND | {"color": style["color"]}
                ax.fill_between(lower.index, lower, upper, **band)
        times = found.at_risk.index
        ax.set_xticks(times, [brief(time, 6) for time in times])
        end = max(found.curves.dropna(how="all").index.max(), times.max())
        ax.set(xlim=(0, 1.02 * end), ylim=(0, 1.02), ylabel="Adjusted survival")
        ax.set_xlabel(literal(name_of(found.time_name), 60))
        ax.yaxis.set_major_formatter(ticker.PercentFormatter(1))
        title = literal(adjusted_for(found.variable, found.others) + bands, 82, lines=4)
        ax.set_title(title, x=0, ha="left", fontsize=8.5)
        labels = [literal(f" {name}", 30) for name in names.values()]
        key = ax.legend(lines, labels, title=literal(name_of(found.variable), 30), loc="best")
        key.set_alignment("left")

        def below(text: str, time: float, right: float, down: float, **style: Any) -> None:
            place: dict[str, Any] = {"xycoords": ax.get_xaxis_transform(), "annotation_clip": False}
            place |= {"textcoords": "offset points", "va": "top", "fontsize": 8}
            ax.annotate(text, (time, 0), (right, -down), **place, **style)

        below("Number at risk", 0, -22, 36, fontweight="bold")
        for name, top, (label, counts) in zip(rows, heights, found.at_risk.items(), strict=False):
            below(
                name, 0, -24, 50 + top, ha="right", color=styles.get(label, {"color": INK})["color"]
            )
            for time, count in counts.items():
                below(f"{count:,}", time, 0, 50 + top, ha="center")

    alt = f"Adjusted survival curves for {name_of(found.variable)} {listing(names.values(), 8)}."
    return Panel(draw, alt, (6.8, 4.1 + heights[-1] / 72))


def influence_section(dfbetas: pd.DataFrame) -> Section:
    """A panel for each coefficient."""
    reach = 1.25 * float(np.abs(dfbetas.to_numpy()).max())
    panels = [_influence_panel(term, moves, reach) for term, moves in dfbetas.items()]
    return Section("How far each row moves a coefficient", panels)


def _influence_panel(term: str, moves: pd.Series, reach: float) -> Panel:
    y = moves.to_numpy()
    largest = np.argsort(-np.abs(y), kind="stable")
    shown = np.union1d(evenly_spaced(len(y), _MOST_POINTS), largest[:200])

    def draw(ax: Axes) -> None:
        ax.axhline(0, color=INK, linewidth=0.4)
        ax.plot(shown + 1, y[shown], "o", color=GREY, markersize=2.4, markeredgewidth=0)
        named = np.sort(largest[:_NAMED])
        ax.plot(named + 1, y[named], "o", color=RED, markersize=3.5)
        for row, side in zip(named.tolist(), ("right", "center", "left"), strict=False):
            text = literal(brief(moves.index[row]), 14, lines=1)
            offset = {"right": (-4, -2), "left": (4, -2)}.get(side, (0, 5 if y[row] > 0 else -11))
            place: dict[str, Any] = {"textcoords": "offset points", "in_layout": False}
            ax.annotate(text, (row + 1, y[row]), offset, ha=side, fontsize=7, **place)
        ax.set(xlabel="Rows, in order", ylabel="Standard errors", ylim=(-reach, reach))
        ax.margins(x=0.15)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(4, integer=True))
        set_title(ax, name_of(term))

    alt = f"Influence of each row on {term}: at most {abs(y[largest[0]]):.2f} standard errors."
    return Panel(draw, alt)


def distribution_sections(found: Distributions) -> list[Section]:
    """Probability plots: a row for each stratum."""
    legend = [
        Line2D([], [], label="the residuals", color=RED, linewidth=1.6),
        Line2D([], [], label="the distribution", color=BLUE, linewidth=1),
        Patch(label=f"{level(found.alpha)} simultaneous band", **BAND),
    ]
    return [
        Section(
            f"Stratum {stratum}" if stratum else "Would a parametric model do?",
            [
                _probability_panel(name, test.plots[number], test.pvalue)
                for name, test in found.tests.items()
                if test is not None
            ],
            legend,
        )
        for number, stratum in enumerate(found.strata)
    ]


def _probability_panel(name: str, plot: ProbabilityPlot, pvalue: float) -> Panel:
    line = (plot.residuals - plot.location) / plot.scale

    def draw(ax: Axes) -> None:
        ax.fill_between(plot.residuals, plot.lower, plot.upper, **BAND)
        ax.plot(plot.residuals, line, color=BLUE, linewidth=1)
        ax.plot(plot.residuals, plot.observed, color=RED, linewidth=1.6)
        heights = LAWS[name].inverse(-np.log1p(-np.array(_PERCENTS) / 100))
        ax.set_yticks(heights, [f"{percent:g}%" for percent in _PERCENTS])
        both, margin = np.append(line, plot.observed), 0.12 * np.ptp(line)
        ax.set_ylim(max(both.min(), line[0] - 4 * margin) - margin, both.max() + margin)
        ax.set(xlabel="Residual (log time)", ylabel="Share with the event")
        set_title(ax, LAW_NAMES[name], f"p {pvalue_relation(pvalue)}")

    leaves = ((plot.observed < plot.lower) | (plot.observed > plot.upper)).any()
    where = "leave" if leaves else "stay inside"
    return Panel(draw, f"{LAW_NAMES[name]} probability plot: the residuals {where} the band.")
