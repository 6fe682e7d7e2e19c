"""Predictions averaged over a sample's subjects, with one variable set alike for all."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._numerics.arrays import Floats, Ints, dense_ranks, sum_by
from .._numerics.risk_sets import RiskSets
from .._numerics.sample import Sample
from .prediction import Bounds, Predictor, Profiles, Summary

#: Each subject has a prediction at each point, until they are averaged.
_POINTS_AT_ONCE = 500


@dataclass(frozen=True)
class Scenario:
    """The sample's rows under one setting: standardized `covariates` (n, p) and `stratum` (n,)."""

    covariates: Floats
    stratum: Ints


def averaged(
    sample: Sample,
    theta: Floats,
    scenarios: list[Scenario],
    after: float,
    method: Summary,
    points: Floats,
    most: int,
) -> Bounds:
    """The weighted mean of the subjects' predictions, (scenarios, points).

    A prediction depends on a subject only through its stratum, Z'theta and any sigma. So if a
    stratum has more than `most` rows, those who fall in the same of `most` cells share their mean.
    """
    risk, found = RiskSets.of(sample, theta), np.zeros((2, len(scenarios), len(points)))
    shares = sample.weights / sample.weights.sum()
    for number, scenario in enumerate(scenarios):
        locations, scales = sample.place(scenario.covariates, scenario.stratum, theta)
        places = locations[:, None] if scales is None else np.c_[locations, np.log(scales)]
        for stratum in np.flatnonzero(np.bincount(scenario.stratum)).tolist():
            rows = scenario.stratum == stratum
            place, share = _merged(places[rows], shares[rows], most)
            location, scale = place[:, :1], None if scales is None else np.exp(place[:, 1:])
            who = replace(Profiles.fixed(location), after=np.full(len(share), after))
            predictor = Predictor(risk, stratum, location, scale, who)
            for start in range(0, len(points), _POINTS_AT_ONCE):
                some = slice(start, start + _POINTS_AT_ONCE)
                bounds = method(predictor, points[some])
                found[0, number, some] += share @ bounds.least
                found[1, number, some] += share @ bounds.most
    return Bounds(found[0], found[1])


def _merged(places: Floats, shares: Floats, most: int) -> tuple[Floats, Floats]:
    """The means and weights of the cells of the location, and of any log sigma beside it."""
    if len(places) <= most:
        return places, shares
    cell = _cells(places[:, 0], most)
    if places.shape[1] > 1:
        of_scale = dense_ranks(_cells(places[:, 1], 6 + int(most**0.5 / 2)) * 1.0)
        count = int(of_scale.max()) + 1
        cell = _cells(places[:, 0], max(most // count, 40)) * count + of_scale
    mass = sum_by(cell, shares)
    return sum_by(cell, shares[:, None] * places)[mass > 0] / mass[mass > 0, None], mass[mass > 0]


def _cells(values: Floats, count: int) -> Ints:
    """They span the bulk, so that an outlier cannot make them wide."""
    centre, reach = values.mean(), 4 * values.std() + 1e-12
    return (np.clip((values - centre) / reach + 1, 0, 2) * count / 2).astype(np.intp)
