"""Fit times that are known only to lie in intervals, by drawing them again and again."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._numerics.arrays import Bools, Floats, Ints, run_starts, sum_by
from .._numerics.clock import Clock
from .._numerics.hazard import bandwidths
from .._numerics.risk_sets import RiskSets
from .._numerics.runner import Runner
from .._numerics.sample import Anchor, Sample
from .._numerics.units import assign_units
from .estimators import Estimator
from .fitting import Estimate, covariance_root, solve_anchored, with_covariance

#: The rounds to run and to keep. Wider intervals take longer to forget the first, uniform draw.
_ROUNDING, _VISITS, _MOSTLY_UNSEEN = (12, 8), (30, 20), (300, 260)
#: Above this share of events before the first time seen, most of the information is missing.
MANY_UNSEEN = 0.5
#: The completed data sets that the tests and curves pool: this many, or as fill this many rows.
_MOST_COPIES, _ROWS_IN_ALL_COPIES = 8, 400_000
_NODES_PER_BANDWIDTH, _MOST_NODES = 8, 20_000


@dataclass(frozen=True)
class Intervals:
    """Each row's time lies in (low, high]: that of its event, or else of its censoring."""

    low: Floats
    high: Floats
    event: Bools
    rounded: bool

    @property
    def schedule(self) -> tuple[int, int]:
        """The rounds to run and to keep."""
        if unseen(self.low, self.event) > MANY_UNSEEN:
            return _MOSTLY_UNSEEN
        return _ROUNDING if self.rounded else _VISITS


def unseen(low: Floats, event: Bools) -> float:
    """The share of the events whose interval starts at 0, and so is endless in log time."""
    return float(np.mean(low[event] == 0))


def estimate_by_imputation(
    complete: Callable[[Floats], Sample],
    intervals: Intervals,
    estimator: Estimator,
    seed: int,
    runner: Runner,
) -> tuple[Estimate, Floats, Anchor | None]:
    """The estimate by Rubin's rule, a few sets of times drawn under it, and any spread's anchor.

    `complete` makes a sample from one time for each row. Each round fits the last draw, moves
    theta and the residuals' curve at random within their errors, and draws each event from that.
    """
    low, high, event = intervals.low, intervals.high, intervals.event
    recorded = complete(high)
    # The data join the seed, or its draws would push every study's estimate the same way.
    outline = np.packbits([recorded.event, run_starts(recorded.log_time)]).tobytes()
    rng = np.random.default_rng([seed, zlib.crc32(outline)])
    rows = recorded.source_rows
    # Draws are dealt in an order that the data fix.
    units, back = assign_units(recorded, [low[rows]]), np.argsort(rows)
    dealt = rows[np.lexsort((units, low[rows], recorded.pattern))]
    covariates, weights, units = recorded.covariates[back], recorded.weights[back], units[back]
    spread = None if recorded.spread is None else recorded.spread[back]
    stratum = None if recorded.stratum is None else recorded.stratum[back]
    with np.errstate(divide="ignore"):
        bounds = np.log([low, high])

    def uniform() -> Floats:
        shares = np.empty(len(low))
        shares[dealt] = 1 - rng.random(len(low))
        return shares

    def redrawn(time: Floats, theta: Floats, factors: Floats | float) -> Floats:
        (fitted, scales), shares = sample.locate(covariates, spread, stratum, theta), uniform()
        fitted, scales = (fitted, 1.0) if scales is None else (fitted + sample.time_center, scales)
        risk = RiskSets(Clock((np.log(time) - fitted) / scales), event, weights * factors, stratum)
        residuals = _draw_residuals(risk, (bounds - fitted) / scales, shares, stratum)
        drawn = np.exp(fitted + scales * residuals)
        drawn = np.where(event, drawn, low + shares * (high - low))
        return np.clip(drawn, np.maximum(low, 1e-12 * high), high)

    rounds, kept = intervals.schedule
    time: Floats = low + uniform() * (high - low)
    estimates: list[Estimate] = []
    sample, quiet = recorded, Runner(runner.threads)
    for number in runner.map(int, range(rounds), "Imputing", heavy=False):
        sample = replace(complete(time), anchor=sample.anchor)
        # A spread is anchored again once the first, uniform draw has been forgotten.
        if not number or not sample.width or (spread is not None and number == rounds - kept):
            sample, solution = solve_anchored(sample, estimator, quiet)
        else:
            solution = estimator.refit(sample, estimates[-1].theta, quiet)
        estimates.append(last := with_covariance(sample, estimator, solution))
        root = covariance_root(last.covariance, last.unbounded)
        moved = last.theta + root @ rng.standard_normal(len(root))
        time = redrawn(time, moved, rng.standard_exponential(recorded.n_units)[units])

    # Copies drawn under unlike thetas would, when pooled, look like errors of unequal spread.
    pooled, completed = _pooled(estimates[-kept:]), []
    for _ in range(rounds - kept):
        time = redrawn(time, pooled.theta, 1.0)
    for _ in range(int(np.clip(_ROWS_IN_ALL_COPIES // len(low), 2, _MOST_COPIES))):
        completed.append(time := redrawn(time, pooled.theta, 1.0))
    return pooled, np.array(completed), sample.anchor


def _draw_residuals(risk: RiskSets, bounds: Floats, shares: Floats, stratum: Ints | None) -> Floats:
    """The `shares` quantiles, within each row's `bounds`, of its smoothed Kaplan-Meier curve."""
    drawn, masses = bounds[1].copy(), risk.survival_before - risk.survival
    for number, (part, bandwidth) in enumerate(
        zip(risk.strata.slices, bandwidths(risk) / 2, strict=True)
    ):
        rows = risk.event if stratum is None else risk.event & (stratum == number)
        if not rows.any():
            continue
        values, width = _drawn_in(risk.values[part], masses[part], bandwidth)
        lower, upper = bounds[:, rows]
        first = min(values[0], upper.min(), lower[np.isfinite(lower)].min(initial=np.inf))
        first, last = first - 5 * width, max(values[-1], upper.max()) + 5 * width
        step = max(width / _NODES_PER_BANDWIDTH, (last - first) / _MOST_NODES)
        grid = first + step * np.arange(int((last - first) / step) + 3)
        mass = sum_by(np.rint((values - first) / step).astype(np.intp), masses[part], len(grid))
        reach = int(4 * width / step)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / width) ** 2)
        # A trace of mass everywhere lets an interval that the curve misses be drawn from.
        density = np.convolve(mass, taps / taps.sum(), "same") + 1e-9 * mass.max()
        curve = np.cumsum(density) - density / 2
        below, above = (np.interp(end, grid, curve) for end in (lower, upper))
        drawn[rows] = np.interp(below + shares[rows] * (above - below), curve, grid)
    return drawn


def _drawn_in(values: Floats, masses: Floats, bandwidth: float) -> tuple[Floats, float]:
    """Values and a bandwidth, shrunk alike so that smoothing keeps the mean and the variance.

    Else each round would widen the curve where the intervals say little, as before a first visit,
    and the coefficients would grow with it.
    """
    mean = np.average(values, weights=masses)
    variance = np.average((values - mean) ** 2, weights=masses)
    if variance < bandwidth**2:  # a stratum with an event or two, which borrows its bandwidth
        return values, bandwidth
    factor = float(np.sqrt(variance / (variance + bandwidth**2)))
    return mean + factor * (values - mean), factor * bandwidth


def rubin(thetas: Floats, within: Floats) -> Floats:
    """The covariance of the mean of successive rounds' estimates, (m, p), given each one's.

    Rubin's rule assumes independent draws, but each round starts from the last. Along any axis
    their correlation is about the fraction of information that is missing. It makes their mean
    less precise, and their spread an understatement.
    """
    count, (variances, axes) = len(thetas), np.linalg.eigh(within)
    root = axes * np.sqrt(np.maximum(variances, 1e-15 * variances[-1]))
    ratios, turn = np.linalg.eigh(np.atleast_2d(np.cov(np.linalg.solve(root, thetas.T))))
    ratios = np.maximum(ratios, 0.0)
    lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    of_mean = np.array([np.mean((ratio / (1 + ratio)) ** lags) for ratio in ratios])
    between = ratios * (1 - 1 / count) / (1 - of_mean) * (1 + of_mean)
    return within + (root @ turn * between) @ (root @ turn).T


def _pooled(estimates: list[Estimate]) -> Estimate:
    thetas = np.array([each.theta for each in estimates])
    if not thetas.size:
        return estimates[-1]
    covariance = rubin(thetas, np.mean([each.covariance for each in estimates], axis=0))
    return replace(
        estimates[-1],
        theta=thetas.mean(axis=0),
        covariance=covariance,
        slope=np.mean([each.slope for each in estimates], axis=0),
        converged=all(each.converged for each in estimates),
        cycle_length=1,
        cycle_width=0.0,
    )
