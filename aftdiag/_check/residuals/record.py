"""The record behind the residual plots."""

from __future__ import annotations

from dataclasses import dataclass

from ..._postestimation.residuals import Curve, Smooth


@dataclass(frozen=True)
class Residuals:
    """Curves by variable and then by group; for martingale residuals, points and a smoother."""

    kaplan_meier: dict[str, dict[str, Curve]]
    cox_snell: dict[str, Curve]
    martingale: dict[str, tuple[Curve, Smooth]]
    kaplan_meier_axis: str
