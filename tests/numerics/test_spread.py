"""A spread's equations, score and quantile ratios against their definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import laplace, rankdata, zscore

from aftdiag._estimation.equations import Equations
from aftdiag._estimation.estimators import RankEstimator, SpreadEstimator
from aftdiag._estimation.rank_covariance import with_covariance
from aftdiag._estimation.spread import smoothed_score
from aftdiag._goodness_of_fit import grids, scores
from aftdiag._goodness_of_fit.perturbed import PerturbedProcess
from aftdiag._goodness_of_fit.schemes import Deal, MultiplierScheme, RiskSetScheme
from aftdiag._models.accelerated import Spread, accelerated
from aftdiag._numerics.runner import Runner
from aftdiag._numerics.sample import Sample
from aftdiag._numerics.units import assign_units
from aftdiag._postestimation.ratios import QuantileRatios

from .. import brute_force
from ..support import sample_of, simulated

GEHAN = RankEstimator(smooth=True)
SPREAD = SpreadEstimator(GEHAN)
DEAL = Deal(seed=1, index=0, width=128, first=0, count=20)


def spread_model(n, *, plain=True):
    """x and g shift log time, and g widens it. If not `plain`: weights, strata and late entry."""
    rng = np.random.default_rng(0)
    x, g, stratum = rng.normal(size=n), rng.integers(0, 2, n), rng.integers(0, 2, n)
    time = np.exp(0.5 * x + 0.3 * g + np.exp(0.4 * g) * rng.normal(size=n))
    seen = np.minimum(time, rng.uniform(1, 9, n))
    more = {"weights": rng.uniform(1, 3, n), "stratum": stratum, "start": seen * rng.random(n) / 4}
    columns = np.column_stack((x, g, g))
    sample = Sample.standardize(seen, seen == time, columns, **({} if plain else more))
    solution = SPREAD.solve(Spread(sample, 1), Runner())
    return Spread(sample, 1, solution.anchor), solution


def written_out(model, theta, rho):
    """The two sums over events of docs/method.md."""
    sigma = np.exp(model.spread @ theta[2:])
    stratum = (
        np.zeros(model.sample.size, int) if model.sample.stratum is None else model.sample.stratum
    )
    place = model.anchor.centres[stratum] - model.sample.time_center + model.covariates @ theta[:2]
    e, w, event = (model.sample.log_time - place) / sigma, model.sample.weights, model.sample.event
    entry = -np.inf if model.sample.log_start is None else (model.sample.log_start - place) / sigma
    columns, total = np.column_stack((model.covariates / sigma[:, None], model.spread)), 0
    for i in np.flatnonzero(event):
        own = stratum == stratum[i]
        at_risk = w * own * (e >= e[i]) * (entry < e[i])
        u = 2 * (w @ (own & event & (e < e[i])) + w[i] / 2) / (w @ (own & event)) - 1
        weight = at_risk.sum() / w.sum() if rho is None else 1
        both = np.array([weight, weight, model.anchor.shape @ [1, u, u**2]])
        total += w[i] * both * (columns[i] - at_risk @ columns / at_risk.sum())
    return total / w.sum()


@pytest.mark.parametrize("rho", [None, 0.0])
@pytest.mark.parametrize("plain", [True, False])
def test_the_equations_and_their_smoothed_form(plain, rho):
    model, theta = spread_model(90, plain=plain)[0], np.array([0.4, 0.1, 0.25])
    expected = written_out(model, theta, rho)
    found = Equations(model, theta, RankEstimator(True, rho).weight).score()
    np.testing.assert_allclose(found, expected, atol=1e-12)
    np.testing.assert_allclose(smoothed_score(model, theta, rho, 1e-8), expected, atol=1e-8)


def test_smoothing_compares_residuals_by_laplaces_law():
    (model, _), theta = spread_model(70), np.array([0.4, 0.1, 0.25])
    clock = model.clock(theta)
    z, above = model.shifting(clock), laplace.cdf(clock.exits - clock.exits[:, None], scale=0.2)
    expected = np.einsum("i,ij,ijq->q", model.sample.event, above, z[:, None] - z) / 70**2
    np.testing.assert_allclose(smoothed_score(model, theta, None, 0.2)[:2], expected)


@pytest.mark.parametrize("plain", [True, False])
def test_the_kernel_slope_is_that_of_the_equations(plain):
    model, solution = spread_model(20_000, plain=plain)

    def score(step):
        return Equations(model, solution.theta + step, GEHAN.weight).score()

    expected = np.array([score(step) - score(-step) for step in 0.04 * np.eye(3)]).T / 0.08
    found = Equations(model, solution.theta, GEHAN.weight).slope()
    sizes = np.sqrt(np.outer(*[np.diag(expected)] * 2))
    np.testing.assert_allclose(found / sizes, expected / sizes, atol=0.07)


@pytest.mark.parametrize("scheme", [RiskSetScheme, MultiplierScheme])
def test_null_paths_obey_the_spreads_equation(scheme):
    model, solution = spread_model(120)
    process = PerturbedProcess(model, solution.theta, GEHAN, assign_units(model.sample))
    weighted = scheme(model.sample, process).block(DEAL).residuals.weighted
    shifting = model.shifting(model.clock(solution.theta))[process.order]
    assert np.abs(weighted).max() > 0.05
    np.testing.assert_allclose(shifting.T @ weighted[0], 0, atol=1e-4)
    np.testing.assert_allclose(process.spread.T @ weighted[1], 0, atol=1e-4)


def test_a_time_test_ends_with_the_spreads_score():
    sample = sample_of(simulated(60))
    theta, units = GEHAN.solve(accelerated(sample), Runner()).theta, assign_units(sample)
    fast = PerturbedProcess(accelerated(sample), theta, GEHAN, units)
    slow = brute_force.Process(sample, theta, "gehan")
    deaths = slow.dN.sum(axis=0)
    u = 2 * (deaths.cumsum() - deaths / 2) / deaths.sum() - 1
    k, x = np.polyval(fast.shape_of_k[::-1], u), zscore(rankdata(sample.columns[:, 0]))
    variable = scores.Variable("x", fast.covariates[:, 0])
    probe = grids.over_time(variable, scores.of_spread(variable, fast.spread, fast.weights))
    assert fast.observed(probe)[0, -1] == pytest.approx(x @ slow.dM @ k / np.sqrt(60))
    block = MultiplierScheme(sample, fast).block(DEAL)
    dr = slow.multiplied(block.draws.multipliers[units, 3].astype(float))
    assert fast.paths(probe, block)[0, -1, 3] == pytest.approx(x @ dr @ k / np.sqrt(60), abs=2e-5)


def test_a_quantile_ratios_error_is_that_of_a_bootstrap():
    model, solution = spread_model(1500)
    estimate, rng = with_covariance(model, GEHAN, solution), np.random.default_rng(0)

    def ratios(model, estimate):
        found = QuantileRatios(model, GEHAN, estimate)
        low, high = (
            found.position(np.array([[0.0, g, g]]), np.zeros(1, int), np.ones(1)) for g in (0, 1)
        )
        return [found.log_ratio(high - low, q) for q in (0.1, 0.5, 0.75)]

    draws = []
    for _ in range(200):
        other = model.reweighted(rng.standard_exponential(model.sample.size))
        theta = SPREAD.refit(other, estimate.theta, Runner()).theta
        draws.append([value for value, _ in ratios(other, replace(estimate, theta=theta))])
    errors = [error for _, error in ratios(model, estimate)]
    np.testing.assert_allclose(errors, np.std(draws, axis=0), rtol=0.15)
