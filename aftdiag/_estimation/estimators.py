"""The estimators. Each supplies a solution, its weight function and a weighted refit."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.risk_sets import RiskSets
from .._numerics.runner import Runner
from .._numerics.sample import Sample
from .gehan import GehanLoss
from .nonsmooth import minimize_exactly
from .roots import ROWS_WORTH_A_WARM_START, first_guess, refuse_false_root
from .smoothed import SmoothedLoss, smoothing_width
from .solution import Solution, iterate
from .spread import solve_spread
from .weighted_rank import weighted_root

# Stopping rules, as fractions of a standard error. A refit is one draw among hundreds.
_FIT_PRECISION = 1e-4
_SPREAD_PRECISION = 1e-3
_REFIT_PRECISION = 1e-2
_MOST_PILOTS = 5


class Estimator(Protocol):
    """All that the covariance and the tests know about an estimator."""

    def solve(self, sample: Sample, runner: Runner) -> Solution:
        """Estimate theta from scratch."""

    def refit(self, sample: Sample, start: Floats, runner: Runner) -> Solution:
        """Estimate theta on a reweighted sample, from a nearby `start`."""

    def weight(self, risk: RiskSets) -> Floats:
        """w(s) at the distinct residuals, in sum_i of the integral of w (Z_i - E) dN_i = 0."""


@dataclass(frozen=True)
class RankEstimator:
    """Gehan's weight if `rho` is None, else Kaplan-Meier to the power `rho`."""

    smooth: bool
    rho: float | None = None

    def weight(self, risk: RiskSets) -> Floats:
        """See `Estimator`."""
        if self.rho is None:
            return risk.gehan_weight()
        return risk.survival_before**self.rho

    def solve(self, sample: Sample, runner: Runner) -> Solution:
        """See `Estimator`. Every rank estimate starts from the smoothed Gehan one."""
        if sample.spread is not None:
            return self.widen(sample, self.solve(sample.plain, runner).theta)
        loss = GehanLoss.of(sample)
        late = sample.log_start is not None
        first = start = first_guess(loss.sample) if late else _rough_gehan(loss)
        tolerance = _FIT_PRECISION * _noise(sample, start)
        width = smoothing_width(sample, start)
        for _ in range(_MOST_PILOTS):  # each fit is the pilot that sets the next one's width
            solution = SmoothedLoss(loss, width, runner).minimize(start, tolerance)
            start, used, width = solution.theta, width, smoothing_width(sample, solution.theta)
            if abs(width / used - 1) < 0.01:
                break
        if not self.smooth or self.rho is not None:
            solution = self._solve_from(sample, solution.theta, _FIT_PRECISION, runner)
        if late:
            refuse_false_root(sample, first, solution)
        return solution

    def refit(self, sample: Sample, start: Floats, runner: Runner) -> Solution:
        """See `Estimator`. A pair's weight is the product of its rows' weights."""
        return self._solve_from(sample, start, _REFIT_PRECISION, runner)

    def widen(self, sample: Sample, plain: Floats) -> Solution:
        """Estimate theta and gamma, from the estimate without the sample's spread."""
        start = np.append(plain, np.zeros(sample.width - len(plain)))
        solution = self._solve_from(sample, start, _SPREAD_PRECISION, Runner())
        if sample.log_start is not None:
            refuse_false_root(sample, start, solution)
        return solution

    def _solve_from(
        self, sample: Sample, start: Floats, precision: float, runner: Runner
    ) -> Solution:
        if sample.spread is not None:
            return solve_spread(sample, start, self.rho, precision * _noise(sample, start))
        gehan, noise = GehanLoss.of(sample), _noise(sample, start)
        width = smoothing_width(sample, start)
        # Between reweightings a rough minimum will do: the next round corrects it.
        tolerance = noise * (precision if self.rho is None else 0.1)

        def minimize(loss: GehanLoss, theta: Floats) -> Solution:
            if self.smooth:
                return SmoothedLoss(loss, width, runner).minimize(theta, tolerance)
            return minimize_exactly(loss, theta, anchor=start)

        if self.rho is None:
            return minimize(gehan, start)

        if self.smooth and gehan.sample.size >= ROWS_WORTH_A_WARM_START:
            root = weighted_root(SmoothedLoss(gehan, width, runner), self.weight, start, noise)
            if root is not None:
                return Solution(root, True)

        # Each event's weight rests on its own smoothed number at risk, which needs every pair.
        gehan = replace(gehan, may_thin=False)

        def update(theta: Floats) -> Solution:
            # Jin, Lin, Wei and Ying (2003): with w / S frozen at the last estimate, the
            # weighted equation is again the gradient of a Gehan loss.
            merged = gehan.sample
            risk = RiskSets.of(merged, theta)
            at_risk = risk.at_risk[risk.level]
            if self.smooth:
                smoothed = SmoothedLoss(gehan, width, runner)
                others = smoothed.evaluate(theta, count_at_risk=True).at_risk[: merged.size]
                at_risk = np.where(merged.event, np.maximum(others, 0) + merged.weights, at_risk)
            ratio = self.weight(risk)[risk.level] * risk.total / np.maximum(at_risk, 1e-300)
            ratio = np.where(merged.event, ratio, 0.0)[merged.ends.rows]
            return minimize(replace(gehan, event_weights=gehan.event_weights * ratio), theta)

        return iterate(update, start, sample.gram, noise, max(precision, 1e-3))


@dataclass(frozen=True)
class LeastSquaresEstimator:
    """The iteration of Jin, Lin and Ying (2006), started from the smoothed Gehan estimate."""

    def weight(self, risk: RiskSets) -> Floats:
        """See `Estimator`. The mean residual life (Ritov 1990)."""
        return risk.mean_residual_life

    def solve(self, sample: Sample, runner: Runner) -> Solution:
        """See `Estimator`."""
        start = RankEstimator(smooth=True).solve(sample, runner).theta
        return self._solve_from(sample, start, _FIT_PRECISION)

    def refit(self, sample: Sample, start: Floats, runner: Runner) -> Solution:
        """See `Estimator`. The weights enter the Kaplan-Meier curve too."""
        return self._solve_from(sample, start, _REFIT_PRECISION)

    def _solve_from(self, sample: Sample, start: Floats, precision: float) -> Solution:
        merged, inverse = sample.merged(), np.linalg.inv(sample.gram)

        def update(theta: Floats) -> Solution:
            # A Kaplan-Meier imputed residual, centred, is exactly minus the integral of the
            # mean residual life against dM_i. So this is least squares on imputed log times.
            risk = RiskSets.of(merged, theta)
            score = risk.score(merged.covariates, self.weight(risk))
            return Solution(theta - inverse @ score, True)

        return iterate(update, start, sample.gram, _noise(sample, start), precision)


def _noise(sample: Sample, theta: Floats) -> float:
    """The order of magnitude of a standard error."""
    return max(float(sample.residuals(theta).std()), 1e-4) / float(np.sqrt(sample.n_subjects))


def _rough_gehan(loss: GehanLoss) -> Floats:
    """Least squares that ignores censoring, improved by sorting where pair sums are dear."""
    sample = loss.sample
    share = sample.weights / sample.weights.sum()
    moment = (share * sample.centred(sample.log_time[:, None])[:, 0]) @ sample.covariates
    theta = loss.whitener @ loss.whitener @ moment
    if sample.size < ROWS_WORTH_A_WARM_START:
        return theta
    part = loss.thinned[0]
    return part.approach(theta, closeness=0.05 / part.sample.size)
