"""Cumulative incidence from a model for each cause, averaged over a sample's subjects.

A subject's hazard of cause k jumps by h_k where its clock for k reaches an event's residual, and

    F(t) = sum over s <= t of S(s-) h_1(s),    S(t) = product over s <= t of (1 - sum_k h_k(s)).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import TIE_TOLERANCE, Floats, Ints, dense_ranks, joint_ranks, sum_by
from .._numerics.jit import kernel
from .._numerics.risk_sets import RiskSets
from .adjusted import Scenario
from .prediction import Bounds
from .resampling import Model

_NEVER = 1e300  # a kernel takes no infinity


@dataclass(frozen=True)
class Cells:
    """Subjects pooled by their place in every cause's model, under one setting of a variable.

    Attributes
    ----------
    scenarios : the setting, in the order of each cause's sample
    label : (n,) the cell of each row, in the order of the input
    strata : (cells, causes)
    """

    scenarios: Sequence[Scenario]
    label: Ints
    strata: Ints

    @classmethod
    def of(cls, models: Sequence[Model], scenarios: Sequence[Scenario], most: int) -> Cells:
        """About `most` cells. If there are no more subjects than that, only equals share one."""
        places, strata = [], []
        for (sample, theta), scenario in zip(models, scenarios, strict=True):
            order = np.argsort(sample.source_rows)
            places.append(_places((sample, theta), scenario)[order])
            strata.append(scenario.stratum[order])
        label = _split(
            np.hstack(places), np.unique(joint_ranks(strata), return_inverse=True)[1], most
        )
        return cls(
            scenarios, label, np.column_stack(strata)[np.unique(label, return_index=True)[1]]
        )

    def means(self, models: Sequence[Model]) -> tuple[Floats, Floats]:
        """Each cell's share of the weight, and its location and log sigma, (cells, causes, 2)."""
        means = []
        for (sample, theta), scenario in zip(models, self.scenarios, strict=True):
            label, places = self.label[sample.source_rows], _places((sample, theta), scenario)
            mass = sum_by(label, sample.weights)
            means.append(sum_by(label, sample.weights[:, None] * places) / mass[:, None])
        return mass / mass.sum(), np.stack(means, axis=1)


def _places(model: Model, scenario: Scenario) -> Floats:
    location, scale = model[0].place(scenario.covariates, scenario.stratum, model[1])
    return np.column_stack((location, 0 * location if scale is None else np.log(scale)))


def _split(places: Floats, label: Ints, most: int) -> Ints:
    """Halve the cells that vary most, each along its widest axis, until there are enough."""
    if len(places) <= most:
        return np.unique(joint_ranks([label, *map(dense_ranks, places.T)]), return_inverse=True)[1]
    most += 3 * int(label.max())  # however many strata there are, each needs a few
    while (room := most - label.max() - 1) > 0:
        gaps = places - (sum_by(label, places) / np.bincount(label)[:, None])[label]
        squares = sum_by(label, gaps**2)
        widest = squares.max(axis=1)
        if widest.max() < TIE_TOLERANCE:
            break
        chosen = widest >= max(widest.max() / 4, np.sort(widest)[-room:][0])
        above = gaps[np.arange(len(label)), squares.argmax(axis=1)[label]] > 0
        label = np.unique(2 * label + (above & chosen[label]), return_inverse=True)[1]
    return label


def incidence(
    models: Sequence[Model],
    settings: Sequence[Cells],
    after: float,
    points: Floats,
    *,
    area: bool,
    work: int,
) -> Bounds:
    """The first cause's mean incidence, or the `area` under it, (settings, points).

    Subjects are free of every event at `after`, from which the `points` count. Neighbouring jumps
    of a hazard are merged if there are more of them, times the cells, than `work`.
    """
    most = max(work // max(len(cells.strata) for cells in settings), 200)
    values, jumps, counts, tops = zip(
        *(_hazard(RiskSets.of(*m), most) for m in models), strict=True
    )
    stops, offsets = np.cumsum(np.concatenate(counts)), np.cumsum([0, *map(len, counts[:-1])])
    starts, top = np.append(0, stops[:-1]), np.concatenate(tops)
    hazards = np.concatenate(values), np.concatenate(jumps)
    times, position = np.unique(after + points, return_inverse=True)
    found = np.empty((2, len(settings), len(points)))
    for number, cells in enumerate(settings):
        shares, places = cells.means(models)
        curve, clocks = cells.strata + offsets, (places[..., 0].copy(), np.exp(places[..., 1]))
        curves = starts[curve], stops[curve], top[curve]
        sums = _summed(*hazards, *curves, *clocks, shares, after, times, area, TIE_TOLERANCE)
        found[:, number] = sums[:, position]
    return Bounds(found[0], found[1])


def _hazard(risk: RiskSets, most: int) -> tuple[Floats, Floats, Ints, Floats]:
    """The residuals with a jump, the jumps, and each stratum's count of those and largest residual.

    A stratum keeps about `most` jumps, each with an equal share of its cumulative hazard.
    """
    kept, last = risk.steps < 1, risk.strata.ends - 1
    values, jumps, stratum = risk.values[kept], 1 - risk.steps[kept], risk.strata.labels[kept]
    if np.bincount(stratum).max() > most:
        share = (risk.cumulative_hazard - risk.jumps)[kept] / risk.cumulative_hazard[last][stratum]
        first = np.flatnonzero(np.diff(np.floor((2 * stratum + share) * most), prepend=-1))
        values = np.add.reduceat(values * jumps, first) / np.add.reduceat(jumps, first)
        jumps, stratum = 1 - np.multiply.reduceat(1 - jumps, first), stratum[first]
    return values, jumps, np.bincount(stratum, minlength=len(last)), risk.values[last]


@kernel
def _summed(
    values: Floats,
    jumps: Floats,
    starts: Ints,
    stops: Ints,
    tops: Floats,
    location: Floats,
    scale: Floats,
    shares: Floats,
    after: float,
    times: Floats,
    area: bool,
    tolerance: float,
) -> Floats:
    """The least and the most of the cells' mean, (2, times), by merging each cell's jumps.

    From `starts` to `scale` the arrays are (cells, causes): the part of `values` and `jumps` that
    applies, and the largest residual, beyond which a hazard is unknown. At the least, nobody has
    the event once any hazard is unknown. At the most, an unknown competing hazard is 0, and all
    who are left have the event as soon as its own is unknown.
    """
    found, causes = np.zeros((2, len(times))), range(starts.shape[1])
    place, upcoming = np.empty(starts.shape[1], np.intp), np.empty(starts.shape[1])
    for cell in range(len(shares)):
        a, b, stop = location[cell], scale[cell], stops[cell]
        for k in causes:
            place[k] = starts[cell, k]
            if after > 0:
                passed = (np.log(after) + tolerance - a[k]) / b[k]
                place[k] += np.searchsorted(values[place[k] : stop[k]], passed, "right")
            upcoming[k] = a[k] + b[k] * values[place[k]] if place[k] < stop[k] else _NEVER
        ends = a + b * tops[cell] + tolerance
        known, own_end = ends.min(), ends[0]
        # An area is F(t) t less the moment, the sum of each rise times its time.
        free, least, most, least_moment, most_moment = 1.0, 0.0, 0.0, 0.0, 0.0
        for point, time in enumerate(times):
            if time <= after:
                continue
            log_time = np.log(time)
            limit = min(log_time + tolerance, own_end)
            while True:
                now = _NEVER
                for k in causes:
                    now = min(now, upcoming[k])
                if now > limit:
                    break
                own = jumps[place[0]] if upcoming[0] <= now + tolerance else 0.0
                total = 0.0
                for k in causes:
                    if upcoming[k] <= now + tolerance:
                        total += jumps[place[k]]
                        place[k] += 1
                        more = place[k] < stop[k]
                        upcoming[k] = a[k] + b[k] * values[place[k]] if more else _NEVER
                rise = free * own if total <= 1 else free * own / total
                free *= max(1 - total, 0.0)
                most += rise
                if area and own > 0:
                    most_moment += rise * np.exp(now)
                if now <= known:
                    least, least_moment = most, most_moment
            lower, upper = least, most
            if area:
                lower, upper = least * time - least_moment, most * time - most_moment
            if log_time > own_end:
                upper += free * (time - max(np.exp(own_end), after) if area else 1.0)
            found[0, point] += shares[cell] * lower
            found[1, point] += shares[cell] * upper
    return found
