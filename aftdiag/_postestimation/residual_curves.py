"""The curves in residual plots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Bools, Floats, evenly_spaced
from .._numerics.clock import Clock
from .._numerics.risk_sets import RiskSets
from .._numerics.splines import natural_spline, quantile_knots

_MOST_STEPS = 400
_MOST_POINTS = 1200


@dataclass(frozen=True)
class Curve:
    """Points to join or scatter."""

    x: Floats
    y: Floats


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


def smoother(values: Floats, residuals: Floats, weights: Floats) -> Curve:
    """A weighted natural spline, with knots at the covariate's quartiles.

    A robust smoother such as lowess would be biased: martingale residuals are skewed, and it is
    their mean that should be zero.
    """
    distinct, level = np.unique(values, return_inverse=True)
    mass = np.bincount(level, weights)
    means = np.bincount(level, weights * residuals) / mass
    if len(distinct) <= 5:
        return Curve(distinct, means)
    spline = natural_spline(distinct, quantile_knots(values, 4))
    basis = np.column_stack((np.ones(len(distinct)), spline))
    root = np.sqrt(mass)
    coefficients = np.linalg.lstsq(basis * root[:, None], means * root, rcond=None)[0]
    keep = evenly_spaced(len(distinct), _MOST_STEPS)
    return Curve(distinct[keep], basis[keep] @ coefficients)
