"""How far apart two groups' residuals lie, quantile by quantile."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import TIE_TOLERANCE, Bools, Floats, sum_by
from .._numerics.risk_sets import RiskSets
from .._numerics.sample import Sample
from .._numerics.units import assign_units
from .support import firm_start

_POINTS = 40
_RESAMPLES = 100
#: Quantiles are compared from this event of each group to this many before its last.
_EVENTS_AT_THE_ENDS = 5


@dataclass(frozen=True)
class Gaps:
    """The differences between two Kaplan-Meier curves' quantiles at `shares`, with errors.

    If `late`, both curves start from 1 where enough of both groups have entered.
    """

    shares: Floats
    gap: Floats
    error: Floats
    late: bool


def quantile_gaps(sample: Sample, theta: Floats, low: Bools, high: Bools) -> Gaps | None:
    """The `high` rows' quantiles less the `low` rows'; None if either has too few events.

    Under the model the gap is zero throughout. The errors come from reweighting units by Exp(1).
    """
    clock = sample.clock(theta)
    if sample.stratum is not None:  # the strata are put side by side by their events' mean
        events = sample.stratum[sample.event]
        counts = np.bincount(events, minlength=sample.stratum.max() + 1)
        means = sum_by(events, clock.exits[sample.event], len(counts)) / np.maximum(counts, 1)
        clock = clock.moved(-means[sample.stratum])
        low, high = (rows & (counts[sample.stratum] > 0) for rows in (low, high))

    def risks(event: Bools, weights: Floats) -> Iterator[RiskSets]:
        for rows in (low, high):
            yield RiskSets(clock.take(rows), event[rows], weights[rows], copies=sample.copies)

    if not (low.any() and high.any()):
        return None
    start = max(map(firm_start, risks(sample.event, sample.weights)))
    event = sample.event & (clock.exits > start + TIE_TOLERANCE)
    if min(event[low].sum(), event[high].sum()) < 3 * _EVENTS_AT_THE_ENDS * sample.copies:
        return None

    def curves(weights: Floats) -> list[tuple[Floats, Floats]]:
        """Each group's share who have had the event, at its event residuals."""
        return [
            (1 - risk.survival[risk.deaths > 0], risk.values[risk.deaths > 0])
            for risk in risks(event, weights)
        ]

    fitted = curves(sample.weights)
    ends = min(_EVENTS_AT_THE_ENDS * sample.copies, *(len(curve) // 3 for curve, _ in fitted))
    first, last = (
        max(curve[ends - 1] for curve, _ in fitted),
        min(curve[-ends - 1] for curve, _ in fitted),
    )
    if first >= last:
        return None
    shares = np.linspace(max(first, last / 50), min(last, 0.98), _POINTS)

    def gap(found: list[tuple[Floats, Floats]]) -> Floats:
        return np.interp(shares, *found[1]) - np.interp(shares, *found[0])

    rng, units = np.random.default_rng(0), assign_units(sample)
    draws = [
        gap(curves(sample.weights * rng.standard_exponential(sample.n_units)[units]))
        for _ in range(_RESAMPLES)
    ]
    return Gaps(shares, gap(fitted), np.std(draws, axis=0), start > -np.inf)
