"""The estimating equations at one point, and all that standard errors and tests need of them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.hazard import bandwidths, kernel_hazard
from .._numerics.risk_sets import RiskSets
from .._numerics.sample import Sample
from .._numerics.spread import efficient_shape, spread_weight


class Equations:
    """U = n^-1 sum_i of the integral of w (X_i - E) dN_i, in a part for theta and one for gamma.

    Attributes
    ----------
    weight : (K,) the estimator's w
    parts : the columns X of each part, with their weight: Z and w; or Z / sigma and w, W and k
    """

    def __init__(self, sample: Sample, theta: Floats, weight: Callable[[RiskSets], Floats]) -> None:
        self._sample, self._clock = sample, sample.clock(theta)
        self.risk = RiskSets(
            self._clock, sample.event, sample.weights, sample.stratum, sample.copies
        )
        self.weight = weight(self.risk)
        self.parts = [(sample.shifting(self._clock), self.weight)]
        if sample.spread is not None:
            self.parts.append((sample.spread, spread_weight(self.risk, self.shape)))

    @cached_property
    def hazard(self) -> Floats:
        """The errors' hazard, lambda, (K,)."""
        return kernel_hazard(self.risk, bandwidths(self.risk))

    @cached_property
    def shape(self) -> Floats:
        """The a of the weight k: the fit's own, or else the one that a spread would be given."""
        anchor = self._sample.anchor
        return efficient_shape(self.risk, self.hazard) if anchor is None else anchor.shape

    @cached_property
    def motions(self) -> list[tuple[Floats, Floats]]:
        """See `Sample.motions`."""
        return self._sample.motions(self._clock, self.risk.values)

    def sensitivity(self, weight: Floats) -> tuple[Floats, Floats]:
        """See `RiskSets.sensitivity`."""
        return self.risk.sensitivity(self.motions, weight, self.hazard)

    def score(self) -> Floats:
        """U, (p,)."""
        return np.concatenate([self.risk.score(*part) for part in self.parts])

    def contributions(self) -> Floats:
        """u_i, the integral of w (X_i - E) dM_i, times the sampling weight, (n, p)."""
        found = [self.risk.score_contributions(*part) for part in self.parts]
        return np.hstack(found) if len(found) > 1 else found[0]

    def slope(self) -> Floats:
        """A, the derivative of U, by the kernel estimate of the hazard, (p, p)."""
        rows = [x.T @ self.risk.by_row(self.sensitivity(w)[0]) for x, w in self.parts]
        return np.vstack(rows) / self.risk.total

    def variation(self) -> Floats:
        """The predictable variation of n U, (p, p)."""
        covariation = self.risk.predictable_covariation
        return np.block([[covariation(x, y, w * k) for y, k in self.parts] for x, w in self.parts])
