"""A covariate's effect as modelled, beside the same effect as a spline."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._estimation.estimators import Estimator, RankEstimator
from .._estimation.fitting import Estimate, estimate, with_covariance
from .._estimation.gehan import GehanLoss
from .._estimation.solution import Solution
from .._numerics.arrays import Floats, Ints, dense_ranks, evenly_spaced, joint_ranks
from .._numerics.runner import Runner
from .._numerics.sample import Sample, standardize_columns
from .._numerics.splines import natural_spline, quantile_knots
from .residuals import without_tails

_POINTS = 120
#: With more rows the spline is fitted by sorting alone, as Gehan's non-smooth estimate.
_ROWS_FOR_FULL_FIT = 2000


@dataclass(frozen=True)
class Effect:
    """Log time ratios at a covariate's ascending `values`, against the middle of `quartiles`.

    `error` is the pointwise standard error of `flexible`, and `rug` a thinned copy of the data.
    """

    values: Floats
    quartiles: Floats
    modelled: Floats
    flexible: Floats
    error: Floats
    rug: Floats


def flexible_effect(
    sample: Sample,
    theta: Floats,
    estimator: Estimator,
    values: Floats,
    own: Ints,
    df: int,
    runner: Runner,
    held: Callable[[Ints], Floats] | None = None,
) -> Effect | None:
    """Refit with a natural spline of `values` in place of the columns `own`, if the data allow.

    For a variable in an interaction, `held` gives the standardized columns of some rows with its
    partners at fixed values. The interaction's own columns keep the form that the model gave them.
    """
    others = np.delete(sample.covariates, own, axis=1)
    room = min(sample.n_events, sample.n_units) - others.shape[1] - 1
    df = min(df, len(np.unique(values)) - 1, room)
    if df < 2:
        return None
    spline = standardize_columns(natural_spline(values, quantile_knots(values, df)))[0]
    fit = _refit(sample, theta, estimator, np.hstack((spline, others)), runner)
    if fit is None:
        return None

    order = np.argsort(values, kind="stable")
    quartiles = order[(sample.size - 1) * np.arange(1, 4) // 4]
    middle = quartiles[1]
    # Spaced by rank and by value, so that both the bulk and a long tail are drawn smoothly.
    by_value = np.searchsorted(values[order], np.linspace(values.min(), values.max(), _POINTS))
    rows = np.append(order[np.append(evenly_spaced(sample.size, _POINTS), by_value)], middle)
    rows = rows[np.unique(values[rows], return_index=True)[1]]
    both = np.append(rows, middle)
    columns = sample.covariates[both] * np.isin(np.arange(sample.width), own)
    columns = columns if held is None else held(both)
    change = columns[:-1] - columns[-1]
    contrast = np.hstack((spline[rows] - spline[middle], np.delete(change, own, axis=1)))
    variance = ((contrast @ fit.covariance) * contrast).sum(axis=1)
    return Effect(
        values=values[rows],
        quartiles=values[quartiles],
        modelled=change @ theta,
        flexible=contrast @ fit.theta,
        error=np.sqrt(np.maximum(variance, 0.0)),
        rug=without_tails(values[order], sample.copies),
    )


def widened_fit(
    sample: Sample, theta: Floats, estimator: Estimator, extra: Sequence[Floats], runner: Runner
) -> tuple[Floats, Floats] | None:
    """Theta and its covariance with `extra` columns added; 0 for those that add nothing new."""
    columns, scale = sample.covariates, [1.0] * sample.width
    kept = list(range(sample.width))
    for number, column in enumerate(extra, start=sample.width):
        centred, span = sample.centred(column[:, None])[:, 0], sample.centred(columns)
        left = centred - span @ np.linalg.lstsq(span, centred, rcond=None)[0]
        if left.std() > 0.1 * centred.std():
            columns = np.column_stack((columns, (column - column.mean()) / centred.std()))
            kept.append(number)
            scale.append(centred.std())
    fit = _refit(sample, theta, estimator, columns, runner)
    if fit is None:
        return None
    spread = np.eye(sample.width + len(extra))[:, kept] / scale
    return spread @ fit.theta, spread @ fit.covariance @ spread.T


def _refit(
    sample: Sample, theta: Floats, estimator: Estimator, covariates: Floats, runner: Runner
) -> Estimate | None:
    """The fit on other standardized columns, unless they are collinear or it fails."""
    # Rows merge only if the new columns cannot tell them apart either.
    pattern = joint_ranks([sample.pattern, *map(dense_ranks, covariates.T)])
    if pattern.max() > sample.pattern[-1]:
        pattern = np.arange(sample.size)
    wider = replace(sample, covariates=covariates, pattern=pattern)
    if np.linalg.eigvalsh(wider.gram)[0] < 1e-10:
        return None
    if sample.size <= _ROWS_FOR_FULL_FIT or sample.log_start is not None:
        fit = estimate(wider, estimator, runner)
    else:
        fitted = sample.centred(sample.covariates) @ theta
        start = np.linalg.solve(wider.gram, fitted @ covariates / sample.size)
        near = GehanLoss.of(wider).approach(start, closeness=0.002 / np.sqrt(sample.size))
        fit = with_covariance(wider, RankEstimator(smooth=False), Solution(near, True))
    return None if len(fit.unbounded) or not fit.converged else fit
