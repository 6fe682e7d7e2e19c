"""Predictions from the Kaplan-Meier curve of the residuals, and their resampling intervals."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._estimation.covariance import influence, shortfall
from .._estimation.estimators import Estimator
from .._estimation.fitting import Estimate
from .._numerics.arrays import TIE_TOLERANCE, Floats
from .._numerics.risk_sets import RiskSets
from .._numerics.runner import Runner
from .._numerics.sample import Sample
from .._numerics.units import assign_units


@dataclass(frozen=True)
class Bounds:
    """The least and the most that the data allow; they differ where nothing is identified."""

    least: Floats
    most: Floats

    @property
    def value(self) -> Floats:
        """The prediction, or NaN where it is not identified."""
        return np.where(self.least == self.most, self.least, np.nan)


class Predictor:
    """The survival curves of new rows: the residuals' curve, stretched by exp(Z'theta).

    Beyond the largest residual, if that is censored, the curve may do anything from dropping
    to zero to staying level. Every method returns (rows, points).
    """

    def __init__(self, sample: Sample, theta: Floats, exog: Floats) -> None:
        risk = RiskSets.of(sample, theta)
        self._residuals, self._survival = risk.values, np.append(1.0, risk.survival)
        standardized = (exog - sample.center) / sample.scale
        self._location = (standardized @ theta + sample.time_center)[:, None]

    def survival(self, times: Floats) -> Bounds:
        """P(T > t)."""
        residuals = self._residuals_at(times)
        most = self._survival[np.searchsorted(self._residuals, residuals + TIE_TOLERANCE, "right")]
        return Bounds(np.where(residuals > self._residuals[-1] + TIE_TOLERANCE, 0.0, most), most)

    def quantile(self, shares: Floats) -> Bounds:
        """The first time by which the given shares have had the event."""
        reached = np.searchsorted(1.0 - self._survival[1:], shares - 1e-12)
        with np.errstate(over="ignore"):
            least = np.exp(
                self._location + self._residuals[np.minimum(reached, len(self._residuals) - 1)]
            )
        return Bounds(least, np.where(reached < len(self._residuals), least, np.inf))

    def restricted_mean(self, horizons: Floats) -> Bounds:
        """The area under the curve up to each horizon."""
        top = self._residuals[-1]
        times = np.append(0.0, np.exp(self._residuals - top))
        areas = np.append(0.0, np.cumsum(self._survival[:-1] * np.diff(times)))
        with np.errstate(over="ignore", invalid="ignore"):
            reach = np.exp(self._residuals_at(horizons) - top)
            least = horizons * np.where(reach > 0, np.interp(reach, times, areas) / reach, 1.0)
        beyond = np.where(reach > 1 + TIE_TOLERANCE, 1 - 1 / np.maximum(reach, 1), 0.0)
        return Bounds(least, least + horizons * beyond * self._survival[-1])

    def _residuals_at(self, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(times) - self._location


def percentile_interval(
    sample: Sample,
    estimator: Estimator,
    estimate: Estimate,
    predict: Callable[[Sample, Floats], Bounds],
    alpha: float,
    n_resamples: int,
    seed: int,
    runner: Runner,
) -> tuple[Floats, Floats]:
    """Limits from reweighting each unit by Exp(1), which moves both theta and the curve.

    A resample that leaves the prediction unidentified counts against both limits.
    """
    risk = RiskSets.of(sample, estimate.theta)
    weight = estimator.weight(risk)
    contributions = risk.score_contributions(sample.covariates, weight)
    lacking = shortfall(sample, risk, weight, contributions, estimate.slope)
    influences, units = influence(sample, contributions, estimate.slope), assign_units(sample)

    def resample(index: int) -> Bounds:
        rng = np.random.default_rng([seed, index])
        factors = rng.standard_exponential(sample.n_units)[units]
        shift = (factors - 1) @ influences + lacking @ rng.standard_normal(sample.width)
        return predict(sample.reweighted(factors), estimate.theta + shift)

    draws = list(runner.map(resample, range(n_resamples), "Resampling", heavy=sample.size > 5000))
    return (
        np.quantile([draw.least for draw in draws], alpha / 2, axis=0, method="lower"),
        np.quantile([draw.most for draw in draws], 1 - alpha / 2, axis=0, method="higher"),
    )
