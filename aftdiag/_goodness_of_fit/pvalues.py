"""Monte Carlo p-values, critical values and the family-wise adjustment."""

from __future__ import annotations

import math

import numpy as np

from .._numerics.arrays import Floats


def monte_carlo_pvalue(statistic: float, null: Floats) -> float:
    """(1 + #{null >= statistic}) / (1 + paths)."""
    return float((1 + np.count_nonzero(null >= statistic)) / (1 + len(null)))


def critical_value(null: Floats, alpha: float) -> float:
    """The value that a statistic must exceed for its p-value to be below `alpha`."""
    most_above = math.ceil(alpha * (len(null) + 1) - 1e-9) - 2
    return float(np.sort(null)[-1 - most_above]) if most_above >= 0 else math.inf


def step_down(statistics: Floats, null: Floats) -> Floats:
    """Westfall and Young's step-down min-p adjustment; `null` is (tests, paths).

    The observed data count as one more path. Every test has some path in first place, so with
    ties unbroken no adjusted p-value could fall below tests / paths, and a model with fifty
    covariates would always pass. Equal ranks are therefore ordered by how many SDs they stand
    above their own test's mean, which treats all paths alike and so keeps the level.
    """
    suprema = np.column_stack((statistics, null))
    count = suprema.shape[1]
    ranks = np.array([count - np.searchsorted(np.sort(row), row) for row in suprema])
    spread = np.maximum(suprema.std(axis=1, keepdims=True), 1e-300)
    excess = (suprema - suprema.mean(axis=1, keepdims=True)) / spread
    scores = ranks - np.arctan(excess) / 4

    order = np.argsort(scores[:, 0], kind="stable")
    best_of_rest = np.minimum.accumulate(scores[order][::-1], axis=0)[::-1]
    shares = (best_of_rest <= scores[order, :1]).mean(axis=1)
    adjusted = np.empty(len(statistics))
    adjusted[order] = np.maximum.accumulate(shares)
    return adjusted
