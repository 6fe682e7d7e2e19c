"""The curves in residual plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Bools, Floats, Ints, evenly_spaced, sum_by
from .._numerics.clock import Clock
from .._numerics.risk_sets import RiskSets
from .._numerics.splines import natural_spline, quantile_knots

_MOST_STEPS = 400
_MOST_POINTS = 1200
#: A smooth is not drawn over this many rows at either end, or this share if that is more.
_TAIL_ROWS, _TAIL_SHARE = 5, 0.01


@dataclass(frozen=True)
class Curve:
    """Points to join or scatter."""

    x: Floats
    y: Floats


@dataclass(frozen=True)
class Smooth:
    """A mean at `x` with its pointwise standard error; if not `joined`, one for each value."""

    x: Floats
    y: Floats
    error: Floats
    joined: bool


def without_tails(ascending: Floats, copies: int = 1) -> Floats:
    """The values, thinned, less the few at each end that a curve would say little about."""
    size = len(ascending)
    cut = min(max(_TAIL_ROWS * copies, int(_TAIL_SHARE * size)), size // 20)
    kept = ascending[cut : size - cut] if ascending[cut] < ascending[-cut - 1] else ascending
    return kept[evenly_spaced(len(kept), _MOST_STEPS)]


def kaplan_meier(clock: Clock, event: Bools, weights: Floats) -> Curve:
    """The survival curve, from 1 just before the first value."""
    risk = RiskSets(clock, event, weights)
    return _steps(risk.values[0], 1.0, risk.values, risk.survival)


def nelson_aalen(clock: Clock, event: Bools, weights: Floats) -> Curve:
    """The cumulative hazard, from the origin."""
    risk = RiskSets(clock, event, weights)
    return _steps(0.0, 0.0, risk.values, risk.cumulative_hazard)


def _steps(first_x: float, first_y: float, x: Floats, y: Floats) -> Curve:
    # Steps are largest at the end, where few are at risk.
    keep = np.union1d(evenly_spaced(len(x), _MOST_STEPS), np.arange(len(x))[-60:])
    return Curve(np.append(first_x, x[keep]), np.append(first_y, y[keep]))


def scatter(values: Floats, residuals: Floats) -> Curve:
    """The points, thinned evenly if there are many, with the extremes kept."""
    order = np.argsort(values, kind="stable")
    extremes = np.argsort(residuals)[[0, -1]]
    keep = np.union1d(order[evenly_spaced(len(order), _MOST_POINTS)], extremes)
    return Curve(values[keep], residuals[keep])


def smoother(values: Floats, residuals: Floats, weights: Floats, units: Ints) -> Smooth:
    """A weighted natural spline, with knots at the covariate's quartiles and sandwich errors.

    A robust smoother such as lowess would be biased: martingale residuals are skewed, and it is
    their mean that should be zero.
    """
    distinct, level = np.unique(values, return_inverse=True)
    joined, basis, keep = len(distinct) > 5, np.eye(min(len(distinct), 5)), np.arange(len(distinct))
    if joined:
        spline = natural_spline(distinct, quantile_knots(values, 4))
        basis = np.column_stack((np.ones(len(distinct)), spline))
        keep = np.unique(np.searchsorted(distinct, without_tails(np.sort(values))))
    weighted = basis[level] * weights[:, None]
    inverse = np.linalg.pinv(weighted.T @ basis[level])
    coefficients = inverse @ weighted.T @ residuals
    scores = sum_by(units, weighted * (residuals - basis[level] @ coefficients)[:, None]) @ inverse
    variance = ((basis[keep] @ (scores.T @ scores)) * basis[keep]).sum(axis=1)
    return Smooth(distinct[keep], basis[keep] @ coefficients, np.sqrt(np.abs(variance)), joined)
