"""Predictions averaged over a sample's subjects, with one variable set alike for all."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.arrays import Floats, Ints, sum_by
from .._numerics.risk_sets import RiskSets
from .._numerics.sample import Sample
from .prediction import Bounds, Predictor, Profiles

Summary = Callable[[Predictor, Floats], Bounds]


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

    A prediction depends on a subject only through its stratum and Z'theta. So if a stratum has
    more than `most` rows, those whose Z'theta fall in the same of `most` cells share their mean.
    """
    risk, found = RiskSets.of(sample, theta), np.zeros((2, len(scenarios), len(points)))
    shares = sample.weights / sample.weights.sum()
    for number, scenario in enumerate(scenarios):
        locations = scenario.covariates @ theta + sample.time_center
        for stratum in np.flatnonzero(np.bincount(scenario.stratum)).tolist():
            rows = scenario.stratum == stratum
            location, share = _merged(locations[rows], shares[rows], most)
            who = replace(Profiles.fixed(location[:, None]), after=np.full(len(share), after))
            bounds = method(Predictor(risk, stratum, location[:, None], who), points)
            found[0, number] += share @ bounds.least
            found[1, number] += share @ bounds.most
    return Bounds(found[0], found[1])


def _merged(locations: Floats, shares: Floats, most: int) -> tuple[Floats, Floats]:
    if len(locations) <= most:
        return locations, shares
    # The cells span the bulk, so that an outlier cannot make them wide.
    centre, reach = locations.mean(), 4 * locations.std() + 1e-12
    cell = (np.clip((locations - centre) / reach + 1, 0, 2) * most / 2).astype(np.intp)
    mass = sum_by(cell, shares)
    return sum_by(cell, shares * locations)[mass > 0] / mass[mass > 0], mass[mass > 0]
