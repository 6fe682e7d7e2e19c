"""Panels that set time ratios as modelled beside those that the data show."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from .._numerics.arrays import Floats
from .._records.diagnostics import Effects, Picture, RatioByGroup, RatioOverTime
from .._wording import brief, listing
from .axes import BLUE, INK, RED, covariate_axis, ratio_ticks, set_title
from .figures import Panel, Section, literal
from .tables import level

_MODELLED: dict[str, Any] = {"color": RED, "linewidth": 1.5, "linestyle": "--"}
FLEXIBLE: dict[str, Any] = {"color": BLUE, "linewidth": 1.5}
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}


def effect_section(effects: Effects) -> Section:
    """Each variable's effect as modelled, against a spline."""
    legend = [
        Line2D([], [], label="as modelled", **_MODELLED),
        Line2D([], [], label="spline", **FLEXIBLE),
        Patch(label=f"spline's {level(effects.alpha)} pointwise band", **BAND),
    ]
    panels = [_effect_panel(effects, name) for name in effects.curves]
    return Section("Effects as modelled, against a flexible fit", panels, legend)


def _effect_panel(effects: Effects, name: str) -> Panel:
    curves, quartiles = effects.time_ratios(name), effects.curves[name].quartiles
    x = curves["value"].to_numpy()

    def draw(ax: Axes) -> None:
        _ratio_axis(
            ax, curves[["modelled", "flexible"]].to_numpy(), curves["lower"], curves["upper"]
        )
        ax.fill_between(x, curves["lower"], curves["upper"], **BAND)
        ax.plot(x, curves["flexible"], **FLEXIBLE)
        ax.plot(x, curves["modelled"], **_MODELLED)
        covariate_axis(ax, name, x, quartiles)
        note = "; main effect only" * (name in effects.interacting)
        set_title(ax, name, f"relative to {brief(quartiles[1])}{note}")

    inside = curves["modelled"].between(curves["lower"], curves["upper"]).all()
    alt = (
        f"Time ratio by {name}: the modelled curve {'stays inside' if inside else 'leaves'} the "
        "pointwise band of a spline fit."
    )
    return Panel(draw, alt)


def picture_legend() -> list[Artist]:
    """The key to `picture_panel`."""
    return [
        Line2D([], [], label="time ratio as modelled", **_MODELLED),
        Line2D([], [], label="in the data, with 95% limits", **FLEXIBLE),
    ]


def picture_panel(picture: Picture) -> Panel:
    """What a curvature, time or interaction test has seen."""
    if isinstance(picture, Effects):
        return _effect_panel(picture, next(iter(picture.curves)))
    if isinstance(picture, RatioOverTime):
        return _over_time_panel(picture)
    return _by_group_panel(picture)


def _over_time_panel(found: RatioOverTime) -> Panel:
    ratio, lower, upper = _with_limits(found.flexible, found.error)
    modelled = np.full(len(ratio), np.exp(found.modelled))

    def draw(ax: Axes) -> None:
        _ratio_axis(ax, np.append(ratio, modelled), lower, upper)
        ax.fill_between(found.shares, lower, upper, **BAND)
        ax.plot(found.shares, ratio, **FLEXIBLE)
        ax.plot(found.shares, modelled, **_MODELLED)
        ax.xaxis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(ticker.FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        ax.set_xlabel("Share who have had the event")
        set_title(ax, found.comparison, "from early to late follow-up")

    early, late = map(brief, found.early_and_late)
    return Panel(
        draw, f"The time ratio of {found.comparison} goes from {early} early to {late} late."
    )


def _by_group_panel(found: RatioByGroup) -> Panel:
    ratio, lower, upper = _with_limits(found.flexible, found.error)
    modelled, x = np.exp(found.modelled), np.arange(len(ratio))

    def draw(ax: Axes) -> None:
        _ratio_axis(ax, np.append(ratio, modelled), lower, upper)
        ax.hlines(modelled, x - 0.4, x + 0.4, **_MODELLED)
        ax.vlines(x, lower, upper, **FLEXIBLE)
        ax.plot(x, ratio, "o", color=BLUE, markersize=5)
        labels = [literal(group, 33 // len(x), lines=2) for group in found.groups]
        ax.set_xticks(x, labels, fontsize=7 if max(map(len, found.groups)) > 8 else None)
        ax.set(xlim=(-0.6, len(x) - 0.4))
        set_title(ax, found.comparison, literal(f"by {found.modifier}", 34, lines=1))

    values = listing(f"{brief(r)} for {g}" for r, g in zip(ratio, found.groups, strict=True))
    return Panel(draw, f"The time ratio of {found.comparison}, by {found.modifier}: {values}.")


def _with_limits(logs: Floats, errors: Floats) -> Floats:
    return np.exp(np.clip(logs + np.outer([0, -1.96, 1.96], errors), -30, 30))


def _ratio_axis(ax: Axes, lines: Floats, lower: Any, upper: Any) -> None:
    """A logarithmic y axis. A band can flare in a sparse tail, and must not flatten the lines."""
    ax.set_yscale("log")
    low = max(min(lower.min(), lines.min()), lines.min() / 3, 1e-12)
    high = min(max(upper.max(), lines.max()), lines.max() * 3, 1e12)
    ax.set_ylim(low * (low / high) ** 0.04, high * (high / low) ** 0.04)
    ratio_ticks(ax.yaxis, low, high)
    ax.axhline(1, color=INK, linewidth=0.4)
    ax.set_ylabel("Time ratio")
