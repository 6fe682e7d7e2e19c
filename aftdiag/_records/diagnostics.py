"""The records behind the effect and residual plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._errors import AFTError
from .._numerics.arrays import Floats
from .._postestimation.effects import Effect
from .._postestimation.residual_curves import Curve, Smooth
from .ratios import Line


@dataclass(frozen=True)
class Effects:
    """Effect curves by variable, the levels of `factors`, and why other variables have neither.

    `held` has the values at which a variable's partners in interactions were fixed.
    """

    curves: dict[str, Effect]
    omitted: dict[str, str]
    held: dict[str, tuple[tuple[str, str], ...]]
    alpha: float
    factors: dict[str, tuple[Line, ...]]

    def time_ratios(self, name: str) -> pd.DataFrame:
        """One variable's curves, with the pointwise band around the flexible one."""
        curve = self.curves[name]
        margin = -ndtri(self.alpha / 2) * curve.error
        logs = (curve.modelled, curve.flexible, curve.flexible - margin, curve.flexible + margin)
        ratios = np.exp(np.clip(np.column_stack(logs), -700, 700))
        frame = pd.DataFrame(ratios, columns=["modelled", "flexible", "lower", "upper"])
        return pd.concat([pd.DataFrame({"variable": name, "value": curve.values}), frame], axis=1)

    @property
    def table(self) -> pd.DataFrame:
        """Every variable's `time_ratios`, one below the other."""
        return pd.concat([self.time_ratios(name) for name in self.curves], ignore_index=True)

    def required(self, *, curves: bool = True) -> Effects:
        """These effects, or an error if there are no `curves`, or nothing at all."""
        if not self.curves and (curves or not self.factors):
            lacking = self.omitted | dict.fromkeys(self.factors, "it is categorical")
            reasons = "; ".join(f"{name}: {reason}" for name, reason in lacking.items())
            raise AFTError(f"No variable has an effect curve. {reasons}.")
        return self


@dataclass(frozen=True)
class Residuals:
    """Curves by variable and then by group; for martingale residuals, points and a smoother."""

    kaplan_meier: dict[str, dict[str, Curve]]
    cox_snell: dict[str, Curve]
    martingale: dict[str, tuple[Curve, Smooth]]
    kaplan_meier_axis: str


@dataclass(frozen=True)
class RatioOverTime:
    """The log ratio of the times by which `shares` of two groups have had the event.

    If `late`, the shares count from where enough of both have entered.
    """

    comparison: str
    shares: Floats
    flexible: Floats
    error: Floats
    modelled: float
    late: bool = False

    @property
    def early_and_late(self) -> tuple[float, float]:
        """The time ratios over the first and the last quarter of the curve."""
        first, *_, last = np.array_split(self.flexible, 4)
        return float(np.exp(first.mean())), float(np.exp(last.mean()))


@dataclass(frozen=True)
class RatioByGroup:
    """A log time ratio in each of the `groups` of a `modifier`, refitted and as modelled."""

    comparison: str
    modifier: str
    groups: tuple[str, ...]
    flexible: Floats
    error: Floats
    modelled: Floats


#: What a curvature, time or interaction test has seen.
Picture = Effects | RatioOverTime | RatioByGroup
