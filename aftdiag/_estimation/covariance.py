"""The sandwich covariance, and the directions in which an estimate is unbounded."""

from __future__ import annotations

import numpy as np

from .._numerics.arrays import Floats, sum_by
from .._numerics.sample import Sample
from .equations import Equations
from .estimators import Estimator

#: The standard error reported along a direction that the data do not bound, per SD.
_UNBOUNDED_ERROR = 1e3
#: A variance estimated from about this many rows begins to be good enough for normal intervals.
_ROWS_THE_MODEL_IS_WORTH = 20


def influence(sample: Sample, contributions: Floats, slope: Floats) -> Floats:
    """Each row's share -A^-1 u_i / n of the estimate's error, (n, p)."""
    return contributions @ inverse_slope(sample, slope).T / -sample.size


def inverse_slope(sample: Sample, slope: Floats) -> Floats:
    """A^-1, which leaves alone any direction in which the slope vanishes."""
    root = np.linalg.inv(np.linalg.cholesky(sample.gram))
    return root.T @ np.linalg.pinv(root @ slope @ root.T, rcond=1e-10) @ root


def sandwich(sample: Sample, influences: Floats) -> Floats:
    """The covariance that the rows' influences imply, summed within clusters.

    The factor units / (units - p) makes up for residuals being smaller than errors.
    """
    if sample.cluster is not None:
        influences = sum_by(sample.cluster, influences, sample.n_units)
    return influences.T @ influences * (sample.n_units / (sample.n_units - sample.width))


def shortfall(sample: Sample, equations: Equations, contributions: Floats, slope: Floats) -> Floats:
    """A matrix F, (p, p), such that F F' is what the sandwich lacks where few rows count.

    The fit draws the residuals of a small group towards zero, and the sandwich with them. The
    predictable variation does not look at residuals, but is right only if the model is. So in each
    direction in which it is the larger, the two are pooled: the sandwich counts for the rows that
    carry that direction, and the other for a fixed few. Both are computed as if the subjects were
    independent and the weights were counts, which leaves alone what clusters and sampling add.
    """
    counted: Floats = contributions / np.sqrt(sample.weights)[:, None]
    if sample.subject is not None:
        counted = sum_by(sample.subject, counted)
    seen = counted.T @ counted * (len(counted) / (len(counted) - sample.width))
    expected = equations.variation()
    variances, axes = np.linalg.eigh(seen + expected)
    lengths = np.sqrt(np.maximum(variances, 1e-14 * variances[-1] + 1e-300))
    excess, turn = np.linalg.eigh((axes / lengths).T @ (expected - seen) @ (axes / lengths))

    squares = (np.hstack([x for x, _ in equations.parts]) @ (axes / lengths @ turn)) ** 2
    squares /= squares.max(axis=0)
    carrying = squares.sum(axis=0) ** 2 / (squares**2).sum(axis=0)  # k, for a level of k rows
    share = _ROWS_THE_MODEL_IS_WORTH / (_ROWS_THE_MODEL_IS_WORTH + carrying)
    added = share * np.maximum(excess, 0.0) * sample.weights[sample.event].mean()
    lacking = axes * lengths @ turn * np.sqrt(added)
    return inverse_slope(sample, slope) @ lacking / sample.size


def secant_slope(sample: Sample, estimator: Estimator, theta: Floats, pilot: Floats) -> Floats:
    """The estimating function's slope across the range in which the estimate varies.

    The function is a staircase, so it is differenced over two standard errors each way, along
    the axes of the `pilot` covariance. Unlike a kernel, this has no bandwidth to bias it.
    """
    merged = sample.merged()

    def score(point: Floats) -> Floats:
        return Equations(merged, point, estimator.weight).score()

    variances, axes = np.linalg.eigh(pilot)
    lengths = np.sqrt(np.maximum(variances, max(variances[-1] * 1e-12, 1e-14)))
    steps = 2 * (axes * lengths) @ axes.T
    changes = np.array([score(theta + step) - score(theta - step) for step in steps])
    return np.linalg.solve(2 * steps, changes).T


def unbounded_directions(sample: Sample) -> Floats:
    """Directions, (k, p), along which the estimate can run off at no cost.

    Such a direction leaves every event's residual alone and only lowers censored ones, as the
    coefficient of a level with no events does.
    """
    if sample.spread is not None:  # such a fit is refused before it gets a spread
        return np.empty((0, sample.width))
    stratum = sample.stratum_codes
    counts = sum_by(stratum, sample.event * 1.0)
    centres = (
        sum_by(stratum, sample.covariates * sample.event[:, None]) / np.maximum(counts, 1)[:, None]
    )
    centred = sample.covariates - centres[stratum]
    events, censored = centred[sample.event], ~sample.event & (counts[stratum] > 0)
    _, lengths, axes = np.linalg.svd(events, full_matrices=False)
    free = axes[lengths < 1e-8 * np.sqrt(len(events))]
    if not len(free) or not censored.any():
        return free[:0]
    from scipy.optimize import linprog

    moves = np.unique((centred[censored] @ free.T).round(9), axis=0)
    program = linprog(-moves.sum(axis=0), A_ub=-moves, b_ub=np.zeros(len(moves)), bounds=(-1, 1))
    return free if program.success and -program.fun > 1e-6 else free[:0]


def widen(covariance: Floats, unbounded: Floats) -> Floats:
    """Make the errors huge along unbounded directions, where the sandwich is 0 / 0."""
    return covariance + _UNBOUNDED_ERROR**2 * unbounded.T @ unbounded
