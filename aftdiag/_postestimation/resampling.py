"""Resamples that move the coefficients and the residuals' curve, of one fit or of several alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from .._estimation.covariance import influence, sandwich
from .._estimation.equations import Equations
from .._estimation.estimators import Estimator
from .._estimation.fitting import Estimate, covariance_root
from .._numerics.arrays import Floats, Ints
from .._numerics.sample import Sample
from .._numerics.units import assign_units

#: A sample, and the theta that goes with it.
Model = tuple[Sample, Floats]


def paired_resampler(
    fits: Sequence[tuple[Sample, Estimator, Estimate]], seed: int
) -> Callable[[int], list[Model]]:
    """A function from a number to each fit's sample, with each unit reweighted by Exp(1).

    The fits are of the same rows and clusters, and a unit gets the same weight in all of them.
    """
    first, *others = (sample for sample, _, _ in fits)
    keys = [each.in_source_order(each.pattern * 1.0)[first.source_rows] for each in others]
    units: Ints = np.empty(first.size // first.copies, np.intp)
    units[first.source_rows] = assign_units(first, keys)
    moves = [_moves(*fit) for fit in fits]

    def resample(index: int) -> list[Model]:
        rng, models = np.random.default_rng([seed, index]), list[Model]()
        by_row = rng.standard_exponential(first.n_units)[units]
        for (sample, _, estimate), (influences, beyond) in zip(fits, moves, strict=True):
            factors = by_row[sample.source_rows]
            shift = (factors - 1) @ influences + beyond @ rng.standard_normal(sample.width)
            models.append((sample.reweighted(factors), estimate.theta + shift))
        return models

    return resample


def _moves(sample: Sample, estimator: Estimator, estimate: Estimate) -> tuple[Floats, Floats]:
    """Each row's influence on theta, and a root of what the covariance has beyond their sandwich.

    That is for small groups or imputed times.
    """
    contributions = Equations(sample, estimate.theta, estimator.weight).contributions()
    influences = influence(sample, contributions, estimate.slope)
    beyond = estimate.covariance - sandwich(sample, influences)
    return influences, covariance_root(beyond, estimate.unbounded)
