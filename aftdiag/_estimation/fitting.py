"""From a sample to an estimate with its covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._errors import AFTError
from .._numerics.arrays import Floats
from .._numerics.hazard import residual_spread
from .._numerics.runner import Runner
from .._numerics.sample import Anchor, Sample
from .._numerics.spread import median_events
from .covariance import influence, sandwich, secant_slope, shortfall, unbounded_directions, widen
from .equations import Equations
from .estimators import Estimator, RankEstimator
from .smoothed import smoothing_width
from .solution import Solution

#: Above this `staircase`, ties make the estimating function too coarse to differentiate.
COARSE = 0.25


@dataclass(frozen=True)
class Pooling:
    """Of the data sets with imputed covariates: their estimates, mean covariance and own df."""

    thetas: Floats
    within: Floats
    complete_df: float

    @property
    def count(self) -> int:
        """The number of data sets."""
        return len(self.thetas)


@dataclass(frozen=True)
class Estimate:
    """A fit on the standardized covariates.

    Attributes
    ----------
    theta : (p,)
    covariance : (p, p)
    slope : (p, p) the A of the sandwich
    converged : whether the solver met its stopping rule
    cycle_length : the number of points averaged, or 1 at a fixed point
    cycle_width : the largest distance of one of them from `theta`, in standard errors
    unbounded : (k, p) directions in which the data put no bound on theta
    staircase : the estimating function's steps at ties, relative to its sampling noise
    smoothing : the typical r_ij of induced smoothing, relative to the residuals' spread
    pooling : how it was pooled, if covariates were imputed
    """

    theta: Floats
    covariance: Floats
    slope: Floats
    converged: bool
    cycle_length: int
    cycle_width: float
    unbounded: Floats
    staircase: float
    smoothing: float
    pooling: Pooling | None = None


def estimate(sample: Sample, estimator: Estimator, runner: Runner) -> Estimate:
    """Solve the estimating equation and attach standard errors."""
    return with_covariance(sample, estimator, estimator.solve(sample, runner))


def solve_anchored(sample: Sample, estimator: Estimator, runner: Runner) -> tuple[Sample, Solution]:
    """Solve from scratch. A sample with a spread comes back with its anchor."""
    if not sample.width:
        return sample, Solution(np.zeros(0), True)
    plain = estimator.solve(sample.plain, runner)
    if sample.spread is None:
        return sample, plain
    assert isinstance(estimator, RankEstimator)
    if len(unbounded_directions(sample.plain)):
        raise AFTError(
            "spread() cannot be fitted while a coefficient is unbounded, as when a level has no "
            "events.",
            advice="Fit the model without spread() to see which, and merge that level.",
        )
    equations = Equations(sample.plain, plain.theta, estimator.weight)
    if not equations.shape.any():
        raise AFTError("There are too few distinct event times to estimate a spread.")
    centres = median_events(equations.risk) + sample.time_center
    sample = replace(sample, anchor=Anchor(centres, equations.shape))
    return sample, estimator.widen(sample, plain.theta)


def with_covariance(sample: Sample, estimator: Estimator, solution: Solution) -> Estimate:
    """Attach standard errors to a solution, using the best slope that the data allow."""
    if not sample.width:
        none = np.zeros((0, 0))
        return Estimate(solution.theta, none, none, True, 1, 0.0, none, 0.0, 0.0)
    equations = Equations(sample, solution.theta, estimator.weight)
    risk = equations.risk
    spread = residual_spread(risk.values[risk.level], sample.event, sample.stratum)
    if spread == 0.0:
        raise AFTError(
            "The covariates give the log times exactly, so there is no error distribution to "
            "estimate. Is the time, or something computed from it, among the covariates?"
        )
    contributions = equations.contributions()
    # Along an unbounded direction the slope is nearly zero, and its inverse would swamp the rest.
    unbounded = unbounded_directions(sample)
    bounded = np.eye(sample.width) - unbounded.T @ unbounded

    def covariance_with(slope: Floats) -> Floats:
        slope = bounded @ slope @ bounded
        lacking = shortfall(sample, equations, contributions, slope)
        found = sandwich(sample, influence(sample, contributions, slope)) + lacking @ lacking.T
        return bounded @ found @ bounded

    staircase = _staircase(sample)
    # In tiny strata, too few pairs lie near a kink for the Hessian, or events for a hazard.
    sparse = sample.has_tiny_strata
    if solution.hessian is not None and staircase <= COARSE and not sparse:
        slope = solution.hessian
    else:
        slope = equations.slope()
        for _ in range(4 if sparse else int(staircase <= COARSE)):
            slope = secant_slope(sample, estimator, solution.theta, covariance_with(slope))

    covariance = widen(covariance_with(slope), unbounded)
    errors = np.sqrt(np.diag(covariance))
    if not (np.isfinite(covariance).all() and (errors > 1e-12).all()):
        raise AFTError(
            "The standard errors cannot be estimated: too few distinct event times are left "
            "once the covariates are accounted for.",
            advice="Use fewer terms or more data.",
        )
    cycle = solution.theta[None, :] if solution.cycle is None else solution.cycle
    return Estimate(
        theta=solution.theta,
        covariance=covariance,
        slope=bounded @ slope @ bounded,
        converged=solution.converged,
        cycle_length=len(cycle),
        cycle_width=float((np.abs(cycle - solution.theta) / errors).max()),
        unbounded=unbounded,
        staircase=staircase,
        smoothing=float(np.sqrt(2 * sample.width))
        * smoothing_width(sample, solution.theta)
        / spread,
    )


def covariance_root(covariance: Floats, unbounded: Floats) -> Floats:
    """A symmetric square root, leaving out what is negative and the `unbounded` directions."""
    bounded = np.eye(len(covariance)) - unbounded.T @ unbounded
    variances, axes = np.linalg.eigh(bounded @ covariance @ bounded)
    return (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T


def _staircase(sample: Sample) -> float:
    """The chance that two events are identical rows, times the root of their number."""
    counts = np.bincount(sample.pattern[sample.event]) / sample.copies
    return float(counts @ np.maximum(counts - 1, 0) / counts.sum() ** 1.5)
