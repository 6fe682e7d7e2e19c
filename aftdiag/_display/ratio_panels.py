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
from .._records.ratios import Line
from .._wording import brief, listing
from . import naming
from .axes import BLUE, INK, RED, covariate_axis, ratio_ticks, set_title
from .figures import Panel, Section, literal
from .naming import level_of, name_of
from .tables import level

_MODELLED: dict[str, Any] = {"color": RED, "linewidth": 1.5, "linestyle": "--"}
FLEXIBLE: dict[str, Any] = {"color": BLUE, "linewidth": 1.5}
BAND: dict[str, Any] = {"color": BLUE, "alpha": 0.15, "linewidth": 0}
LATE_START = "once enough are at risk"
#: A variable with at most this many values is drawn as points.
_FEW_VALUES = 5


def effect_section(effects: Effects) -> Section:
    """Each variable's effect as modelled, against a spline."""
    legend = [
        Line2D([], [], label="as modelled", **_MODELLED),
        Line2D([], [], label="flexible fit, or each level", **FLEXIBLE),
        Patch(label=f"{level(effects.alpha)} pointwise limits", **BAND),
    ]
    panels = [_effect_panel(effects, name) for name in effects.curves]
    panels += [_factor_panel(effects, name, lines) for name, lines in effects.factors.items()]
    return Section("Effects as modelled, against a flexible fit", panels, legend)


def _effect_panel(effects: Effects, name: str) -> Panel:
    curves, effect = effects.time_ratios(name), effects.curves[name]
    few = len(curves) <= _FEW_VALUES
    if not few:
        curves = curves[curves["value"].between(effect.rug[0], effect.rug[-1])]
    x = curves["value"].to_numpy()

    def draw(ax: Axes) -> None:
        _ratio_axis(
            ax, curves[["modelled", "flexible"]].to_numpy(), curves["lower"], curves["upper"]
        )
        if few:
            ax.vlines(x, curves["lower"], curves["upper"], **FLEXIBLE)
            ax.plot(x, curves["flexible"], "o", color=BLUE, markersize=5)
        else:
            ax.fill_between(x, curves["lower"], curves["upper"], **BAND)
            ax.plot(x, curves["flexible"], **FLEXIBLE)
            rug: dict[str, Any] = {
                "transform": ax.get_xaxis_transform(),
                "color": INK,
                "alpha": 0.3,
            }
            ax.plot(effect.rug, np.zeros(len(effect.rug)), "|", markersize=9, mew=0.6, **rug)
        ax.plot(x, curves["modelled"], **_MODELLED)
        covariate_axis(ax, name, x, effect.quartiles)
        set_title(ax, name_of(name), _relative_to(effects, name, brief(effect.quartiles[1])))

    inside = curves["modelled"].between(curves["lower"], curves["upper"]).all()
    alt = (
        f"Time ratio by {name}: the modelled curve {'stays inside' if inside else 'leaves'} the "
        "pointwise band of a spline fit."
    )
    return Panel(draw, alt)


def _relative_to(effects: Effects, name: str, reference: str) -> str:
    held = f", at {naming.held_at(effects.held[name])}" if name in effects.held else ""
    return literal(f"relative to {reference}{held}", 35, lines=3 if held else 1)


def _factor_panel(effects: Effects, name: str, lines: tuple[Line, ...]) -> Panel:
    found = [line.estimate.ratios(effects.alpha) if line.estimate else [1.0] * 3 for line in lines]
    (ratio, lower, upper), x = np.clip(found, 1e-12, 1e12).T, np.arange(len(lines))
    names = [level_of(name, line.high) for line in lines]

    def draw(ax: Axes) -> None:
        _ratio_axis(ax, ratio, lower, upper)
        ax.vlines(x, lower, upper, **FLEXIBLE)
        ax.plot(x, ratio, "o", color=BLUE, markersize=5)
        _label_groups(ax, names)
        set_title(ax, name_of(name), _relative_to(effects, name, names[0]))

    values = listing(f"{brief(r)} for {g}" for r, g in zip(ratio, names, strict=True))
    return Panel(draw, f"Time ratio by {name_of(name)}: {values}.")


def _label_groups(ax: Axes, names: list[str]) -> None:
    labels = [literal(name, max(42 // len(names), 4), lines=3) for name in names]
    ax.set_xticks(range(len(names)), labels)
    if max(map(len, names)) > 6:
        ax.tick_params(axis="x", labelsize=7)
    ax.set_xlim(-0.6, len(names) - 0.4)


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
        detail = "from early to late follow-up" + f",\n{LATE_START}" * found.late
        set_title(ax, naming.comparison(found.comparison), detail)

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
        _label_groups(ax, [level_of(found.modifier, group) for group in found.groups])
        detail = literal(f"by {name_of(found.modifier)}", 35)
        set_title(ax, naming.comparison(found.comparison), detail)

    values = listing(f"{brief(r)} for {g}" for r, g in zip(ratio, found.groups, strict=True))
    return Panel(draw, f"The time ratio of {found.comparison}, by {found.modifier}: {values}.")


def _with_limits(logs: Floats, errors: Floats) -> Floats:
    return np.exp(np.clip(logs + np.outer([0, -1.96, 1.96], errors), -30, 30))


def _ratio_axis(ax: Axes, lines: Floats, lower: Any, upper: Any) -> None:
    """A logarithmic y axis. A band can flare in a sparse tail, and must not flatten the lines."""
    ax.set_yscale("log")
    low = max(min(lower.min(), lines.min()), lines.min() / 3, 1e-12)
    high = min(max(upper.max(), lines.max()), lines.max() * 3, 1e12)
    low, high = min(low, 0.999), max(high, 1.001)
    ax.set_ylim(low * (low / high) ** 0.04, high * (high / low) ** 0.04)
    ratio_ticks(ax.yaxis, low, high)
    ax.axhline(1, color=INK, linewidth=0.4)
    ax.set_ylabel("Time ratio")
