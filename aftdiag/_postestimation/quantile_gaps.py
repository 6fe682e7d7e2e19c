"""How far apart two groups' residuals lie, quantile by quantile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import Bools, Floats, tail_sums
from .._numerics.sample import Sample
from .._numerics.units import assign_units

_POINTS = 40
_RESAMPLES = 100
#: Quantiles are compared from this event of each group to this many before its last.
_EVENTS_AT_THE_ENDS = 5


@dataclass(frozen=True)
class Gaps:
    """The differences between two Kaplan-Meier curves' quantiles at `shares`, with errors."""

    shares: Floats
    gap: Floats
    error: Floats


def quantile_gaps(sample: Sample, theta: Floats, low: Bools, high: Bools) -> Gaps | None:
    """The `high` rows' quantiles less the `low` rows'; None if either has too few events.

    Under the model the gap is zero throughout. The errors come from reweighting units by Exp(1).
    """
    residuals = sample.residuals(theta)
    order = np.lexsort((~sample.event, residuals))
    groups = [order[rows[order]] for rows in (low, high)]
    if min(sample.event[rows].sum() for rows in groups) < 3 * _EVENTS_AT_THE_ENDS:
        return None

    def curves(weights: Floats) -> list[Floats]:
        steps = ((weights[g] / tail_sums(weights[g]))[sample.event[g]] for g in groups)
        return [1 - np.cumprod(1 - each) for each in steps]

    fitted = curves(sample.weights)
    first = max(0.02, *(curve[_EVENTS_AT_THE_ENDS - 1] for curve in fitted))
    last = min(0.98, *(curve[-_EVENTS_AT_THE_ENDS - 1] for curve in fitted))
    if first == 0.02 > last / 4:  # rare events
        first = max(curve[_EVENTS_AT_THE_ENDS - 1] for curve in fitted)
    if first >= last:
        return None
    shares = np.linspace(first, last, _POINTS)
    times = [residuals[rows][sample.event[rows]] for rows in groups]

    def gap(found: list[Floats]) -> Floats:
        return np.interp(shares, found[1], times[1]) - np.interp(shares, found[0], times[0])

    rng, units = np.random.default_rng(0), assign_units(sample)
    draws = [
        gap(curves(sample.weights * rng.standard_exponential(sample.n_units)[units]))
        for _ in range(_RESAMPLES)
    ]
    return Gaps(shares, gap(fitted), np.std(draws, axis=0))
