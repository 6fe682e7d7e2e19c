"""The data as the numerical layers see them: no units and no row order."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .arrays import Bools, Floats, Ints, dense_ranks, joint_ranks


@dataclass(frozen=True)
class Sample:
    """Right-censored data, standardized and sorted by time, status and covariates.

    Attributes
    ----------
    log_time : (n,) log X, less its median
    event : (n,) the paper's Delta
    covariates : (n, p) Z, each column with mean 0 and sample SD 1
    weights : (n,) sampling weights with mean 1
    cluster : (n,) cluster numbers from 0, or None for independent rows
    pattern : (n,) ascending; equal for rows with equal time, status and covariates
    source_rows : (n,) where each row stood in the input
    center, scale : (p,) what was taken out of the columns
    time_center : what was taken out of log X
    """

    log_time: Floats
    event: Bools
    covariates: Floats
    weights: Floats
    cluster: Ints | None
    pattern: Ints
    source_rows: Ints
    center: Floats
    scale: Floats
    time_center: float

    @classmethod
    def standardize(
        cls,
        time: Floats,
        event: Bools,
        exog: Floats,
        weights: Floats | None = None,
        cluster: Ints | None = None,
    ) -> Sample:
        """Build the sample from validated arrays."""
        log_time = np.log(time)
        time_center = float(np.median(log_time))
        covariates, center, scale = standardize_columns(exog)
        weights = np.ones(len(time)) if weights is None else weights / weights.max()
        weights = weights / weights.mean()
        times = dense_ranks(log_time)
        # The columns too are put in an order that the data fix, so that a + b equals b + a.
        columns = sorted(map(dense_ranks, covariates.T), key=lambda ranks: ranks @ times)
        pattern = joint_ranks([times, (~event).astype(np.intp), *columns])
        rows = np.lexsort((weights, pattern))
        return cls(
            log_time=log_time[rows] - time_center,
            event=event[rows],
            covariates=np.ascontiguousarray(covariates[rows]),
            weights=weights[rows],
            cluster=None if cluster is None else cluster[rows],
            pattern=pattern[rows],
            source_rows=rows,
            center=center,
            scale=scale,
            time_center=time_center,
        )

    @property
    def size(self) -> int:
        """The number of rows, n."""
        return len(self.log_time)

    @property
    def width(self) -> int:
        """The number of coefficients, p."""
        return self.covariates.shape[1]

    @property
    def n_units(self) -> int:
        """The number of independent units: clusters, or else rows."""
        return self.size if self.cluster is None else int(self.cluster.max()) + 1

    @property
    def is_simple(self) -> bool:
        """Whether the rows are independent and of equal weight."""
        return self.n_units == self.size and bool(np.ptp(self.weights) < 1e-12)

    @cached_property
    def gram(self) -> Floats:
        """The weighted covariance matrix of the covariates, (p, p)."""
        share = self.weights / self.weights.sum()
        centred = self.covariates - share @ self.covariates
        return (centred.T * share) @ centred

    def residuals(self, theta: Floats) -> Floats:
        """e = log X - Z'theta."""
        return self.log_time - self.covariates @ theta

    def fitted_center(self, theta: Floats) -> float:
        """What centring the columns took out of the fitted values."""
        return float(self.center / self.scale @ theta)

    def reweighted(self, factors: Floats) -> Sample:
        """The same rows with each weight multiplied by a positive factor."""
        return replace(self, weights=self.weights * factors)

    def merged(self) -> Sample:
        """One row for each pattern, carrying the pattern's total weight."""
        if self.pattern[-1] == self.size - 1:
            return self
        first = np.flatnonzero(np.diff(self.pattern, prepend=-1))
        return replace(
            self,
            log_time=self.log_time[first],
            event=self.event[first],
            covariates=self.covariates[first],
            weights=np.add.reduceat(self.weights, first),
            cluster=None,
            pattern=np.arange(len(first)),
            source_rows=self.source_rows[first],
        )

    def in_source_order(self, values: Floats) -> Floats:
        """Put one value for each row back in the input's order."""
        restored = np.empty_like(values)
        restored[self.source_rows] = values
        return restored


def standardize_columns(exog: Floats) -> tuple[Floats, Floats, Floats]:
    """Columns with mean 0 and sample SD 1, with the means and SDs that they had."""
    magnitude = np.abs(exog).max(axis=0)  # divided out first, so that squares cannot overflow
    bounded = exog / magnitude
    center, scale = bounded.mean(axis=0), bounded.std(axis=0, ddof=1)
    return (bounded - center) / scale, center * magnitude, scale * magnitude
