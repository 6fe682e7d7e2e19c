"""Risk sets of the residuals, and everything that is a running sum over them."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from .arrays import Bools, Floats, Ints, run_starts, sum_by, tail_sums
from .sample import Sample


class RiskSets:
    """Counting-process summaries at the K distinct residuals.

    Tied residuals share a risk set, and every count is weighted.

    Attributes
    ----------
    order : (n,) the rows by ascending residual
    level : (n,) which distinct residual each row has
    values : (K,) the distinct residuals s
    at_risk : (K,) the paper's S_0(s)
    deaths : (K,) the jump of the summed counting processes
    jumps : (K,) the jump of the Nelson-Aalen estimate Lambda
    """

    def __init__(self, residuals: Floats, event: Bools, weights: Floats) -> None:
        self.event, self.weights = event, weights
        self.order: Ints = np.argsort(residuals)
        ascending = residuals[self.order]
        starts = run_starts(ascending)
        self._starts = np.flatnonzero(starts)
        self.values: Floats = ascending[self._starts]
        self.level: Ints = np.empty(len(residuals), dtype=np.intp)
        self.level[self.order] = np.cumsum(starts) - 1
        self.leaving = sum_by(self.level, weights)
        self.at_risk: Floats = tail_sums(self.leaving)
        self.deaths: Floats = sum_by(self.level, weights * event)
        self.jumps: Floats = np.minimum(self.deaths / self.at_risk, 1.0)

    @classmethod
    def of(cls, sample: Sample, theta: Floats) -> RiskSets:
        """The risk sets of a sample's residuals at `theta`."""
        return cls(sample.residuals(theta), sample.event, sample.weights)

    @cached_property
    def cumulative_hazard(self) -> Floats:
        """Nelson-Aalen, Lambda(s), (K,)."""
        return np.cumsum(self.jumps)

    @cached_property
    def survival(self) -> Floats:
        """Kaplan-Meier, P(error > s), (K,)."""
        return np.cumprod(1.0 - self.jumps)

    @property
    def survival_before(self) -> Floats:
        """Kaplan-Meier just before each residual, P(error >= s), (K,)."""
        return np.concatenate(([1.0], self.survival[:-1]))

    @property
    def mean_residual_life(self) -> Floats:
        """E(error - s | error > s), with the curve cut at the largest residual, (K,)."""
        surviving = np.maximum(self.survival[:-1], np.finfo(float).tiny)
        return np.append(tail_sums(surviving * np.diff(self.values)) / surviving, 0.0)

    @property
    def martingale(self) -> Floats:
        """The martingale residuals M_i(infinity), (n,)."""
        return self.event - self.cumulative_hazard[self.level]

    def mean_at_risk(self, covariates: Floats) -> Floats:
        """The paper's E(s), (K, p)."""
        weighted = (covariates * self.weights[:, None])[self.order]
        return tail_sums(weighted)[self._starts] / self.at_risk[:, None]

    def weighted_martingale(self, weight: Floats) -> Floats:
        """The integral of w(s) dM_i(s) for each row, times its sampling weight, (n,)."""
        compensator = np.cumsum(weight * self.jumps)
        return self.weights * (self.event * weight[self.level] - compensator[self.level])

    def score(self, covariates: Floats, weight: Floats) -> Floats:
        """The estimating function, sum_i of the integral of w (Z_i - E) dN_i, over n."""
        return self.weighted_martingale(weight) @ covariates / self.at_risk[0]

    def score_contributions(self, covariates: Floats, weight: Floats) -> Floats:
        """u_i, the integral of w (Z_i - E) dM_i, times the sampling weight, (n, p)."""
        mean = self.mean_at_risk(covariates)[self.level]
        own = (self.weights * self.event * weight[self.level])[:, None] * (covariates - mean)
        return own - self.exposures(covariates, weight * self.jumps)

    def exposures(self, covariates: Floats, steps: Floats) -> Floats:
        """Each row's sum of (Z_i - E) times `steps` while at risk, times its weight, (n, p)."""
        centring = np.cumsum(self.mean_at_risk(covariates) * steps[:, None], axis=0)
        own = covariates * np.cumsum(steps)[self.level, None]
        return self.weights[:, None] * (own - centring[self.level])

    def slope(self, covariates: Floats, weight: Floats, hazard: Floats) -> Floats:
        """A, the derivative of `score` implied by the errors' `hazard` at `values`, (p, p)."""
        steps = weight * np.diff(hazard, prepend=0.0)
        return covariates.T @ self.exposures(covariates, steps) / self.at_risk[0]

    def predictable_variation(self, covariates: Floats, weight: Floats) -> Floats:
        """The sum over events of w^2 Var(Z | risk set), (p, p)."""
        return covariates.T @ self.exposures(covariates, weight**2 * self.tie_factor * self.jumps)

    @cached_property
    def tie_factor(self) -> Floats:
        """(S - d) / (S - 1), in rows: d tied events are drawn without replacement, (K,)."""
        rows = tail_sums(sum_by(self.level, np.ones(len(self.level))))
        tied = np.maximum(np.bincount(self.level[self.event], minlength=len(rows)), 1)
        return (rows - tied) / np.maximum(rows - 1, 1)
