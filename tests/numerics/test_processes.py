"""The streamed processes against a direct transcription of their formulas."""

from functools import partial

import numpy as np
import pytest
from scipy.stats import chisquare, norm, rankdata, skew, zscore

from aftdiag._estimation.estimators import LeastSquaresEstimator, RankEstimator
from aftdiag._goodness_of_fit import grids, scores
from aftdiag._goodness_of_fit.perturbed import PerturbedProcess
from aftdiag._goodness_of_fit.schemes import Deal, MultiplierScheme, RefitScheme, RiskSetScheme
from aftdiag._models.accelerated import accelerated
from aftdiag._numerics.hazard import bandwidths, kernel_hazard
from aftdiag._numerics.runner import Runner
from aftdiag._numerics.units import assign_units

from .. import brute_force
from ..support import sample_of, simulated

DEAL = Deal(seed=1, index=0, width=128, first=0, count=104)
ESTIMATORS = {
    "gehan": RankEstimator(smooth=False),
    "logrank": RankEstimator(smooth=True, rho=0.0),
    "prentice_wilcoxon": RankEstimator(smooth=True, rho=1.0),
    "least_squares": LeastSquaresEstimator(),
}


def setting(weight, ties, complex_design, n=60):
    sample = sample_of(simulated(n, ties=ties), weighted=complex_design, clustered=complex_design)
    estimator = ESTIMATORS[weight]
    theta, units = estimator.solve(accelerated(sample), Runner()).theta, assign_units(sample)
    fast = PerturbedProcess(accelerated(sample), theta, estimator, units)
    return sample, units, fast, brute_force.Process(sample, theta, weight)


def grids_and_sets(sample, fast):
    """Each kind of grid, with the indicator matrix that it should stand for."""
    z = sample.columns
    key = rankdata(z.round(9), method="min", axis=0).max(axis=1)
    for over_time in (False, True):
        yield (
            grids.along(grids.joint_quantile_key(fast.covariates), over_time=over_time),
            key <= np.unique(key)[:, None],
        )
        corners = np.unique(z, axis=0)
        below = sorted(((z <= corner).all(axis=1) for corner in corners), key=np.sum)
        yield grids.below_observed(fast.covariates, over_time=over_time), np.array(below)
    yield grids.along(fast.covariates[:, 0]), z[:, 0] <= np.unique(z[:, 0])[:, None]


def probes_and_answers(sample, fast, slow):
    """Every kind of probe, with the function from dr_j to its process."""

    def summed(sets, over_time):
        times = slow.is_event_time if over_time else [-1]
        return lambda dr: slow.summed(sets, dr)[:, times]

    for grid, sets in grids_and_sets(sample, fast):
        yield grid, summed(sets, grid.over_time)
    x, u, codes = np.exp(sample.columns[:, 0]), sample.columns[:, 1], sample.source_rows % 3
    levels = np.array([codes == k for k in range(3)], float)
    first, second = scores.Variable("x", x[fast.order]), scores.Variable("u", u[fast.order])
    factor = scores.Variable("g", codes[fast.order] * 1.0, tuple("abc"))
    ranks = [zscore(rankdata(values)) for values in (x, u)]
    yield grids.over_time(first), summed(ranks[0][None, :], True)
    yield grids.over_time(factor), summed(levels, True)
    normal = norm.ppf((rankdata(x) - 0.5) / len(x))
    shapes = [normal, normal**2, normal**3 - 3 * normal]
    yield scores.curvature(first, fast.covariates, fast.weights), partial(slow.weighted_sum, shapes)
    products = [ranks[0] * ranks[1], *(r * zscore(level) for r in ranks for level in levels)]
    found = scores.interactions([first, second, factor], fast.covariates, fast.weights)
    yield found, partial(slow.weighted_sum, products)


def drawn_rows(sample, fast, slow, block, path):
    """The levels, rows and signs of one path from the risk sets."""
    levels = np.sort(slow.dN.argmax(axis=1)[sample.event])
    return (
        levels,
        fast.order[block.draws.cases[:, path] >> 1],
        1 - 2 * (block.draws.cases[:, path] & 1),
    )


@pytest.mark.parametrize("scheme", ["risk sets", "multipliers", "clusters and weights"])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("weight", ESTIMATORS)
def test_observed_and_perturbed_processes(weight, ties, scheme):
    sample, units, fast, slow = setting(weight, ties, scheme == "clusters and weights")
    if scheme == "risk sets":
        block = RiskSetScheme(sample, fast).block(DEAL)
        steps = {k: slow.redrawn(*drawn_rows(sample, fast, slow, block, k)) for k in (0, 77, 103)}
    else:
        block = MultiplierScheme(sample, fast).block(DEAL)
        steps = {
            k: slow.multiplied(block.draws.multipliers[units, k].astype(float))
            for k in (0, 77, 103)
        }
    for probe, answer in probes_and_answers(sample, fast, slow):
        np.testing.assert_allclose(fast.observed(probe), answer(slow.dM), atol=1e-11)
        paths = fast.paths(probe, block)
        for path, dr in steps.items():
            np.testing.assert_allclose(paths[..., path], answer(dr), atol=2e-5)

        squares = fast.squares(probe, block)
        np.testing.assert_allclose(squares, (paths**2).sum(axis=2), rtol=1e-4, atol=1e-8)
        factors = np.random.default_rng(0).uniform(1, 2, squares.shape)
        expected = [np.abs(each).max(axis=(0, 1)) for each in (paths, paths * factors[..., None])]
        np.testing.assert_allclose(fast.suprema(probe, block, factors), expected, rtol=1e-5)


def test_an_event_keeps_its_row_a_third_of_the_time_and_else_goes_to_anyone_at_risk():
    sample, _, fast, slow = setting("gehan", True, False, n=30)
    block = RiskSetScheme(sample, fast).block(Deal(0, 0, 20_000, 0, 20_000))
    actual = fast.order[sample.event[fast.order]]
    for row, cases in list(zip(actual, block.draws.cases, strict=True))[::4]:
        at_risk = slow.Y[:, slow.dN[row].argmax()]
        chances = np.repeat(2 / 3 * at_risk / at_risk.sum() + (np.arange(30) == row) / 3, 2) / 2
        counts = np.bincount(2 * fast.order[cases >> 1] + (cases & 1), minlength=60)
        assert chisquare(counts[chances > 0], 20_000 * chances[chances > 0]).pvalue > 1e-4


@pytest.mark.parametrize("scheme", [RiskSetScheme, MultiplierScheme])
def test_a_thinned_omnibus_grid_is_exact_at_its_nodes(monkeypatch, scheme):
    monkeypatch.setattr(grids, "MAX_NODES", 9)
    sample, units, fast, slow = setting("gehan", False, scheme is MultiplierScheme, n=150)
    grid = grids.along(fast.covariates[:, 0], over_time=True)
    sets, times = sample.columns[:, 0] <= grid.keys[:, None], fast._timeline.levels
    block = scheme(sample, fast).block(DEAL)
    if scheme is RiskSetScheme:
        dr = slow.redrawn(*drawn_rows(sample, fast, slow, block, 5))
    else:
        dr = slow.multiplied(block.draws.multipliers[units, 5].astype(float))
    assert fast.shape(grid) == (9, 9)
    np.testing.assert_allclose(
        fast.observed(grid), slow.summed(sets, slow.dM)[:, times], atol=1e-12
    )
    expected = slow.summed(sets, dr)[:, times]
    np.testing.assert_allclose(fast.paths(grid, block)[..., 5], expected, atol=2e-5)


def test_perturbed_residuals_sum_to_zero_at_every_time_whatever_the_shift():
    sample, _, fast, _ = setting("gehan", True, True)
    shifts = np.random.default_rng(0).normal(0, 0.2, (2, DEAL.count))
    block = fast.multiplied(MultiplierScheme(sample, fast).multipliers(DEAL), shifts)
    paths = fast.paths(grids.along(fast.covariates[:, 0], over_time=True), block)
    assert np.abs(paths[-1]).max() < 1e-5 < 0.1 < np.abs(paths[0]).max()
    np.testing.assert_allclose(
        block.balance[0], fast.covariates.T @ block.residuals.weighted[0], atol=1e-4
    )


def test_kernel_hazard_survives_outliers():
    frame = simulated(200)
    frame.loc[:2, "time"] = [1e-200, 1e200, 1e-40]
    sample, theta = sample_of(frame), np.array([0.5, -0.3])
    risk = accelerated(sample).risk_sets(theta)
    expected = brute_force.Process(sample, theta, "gehan").hazard
    np.testing.assert_allclose(
        kernel_hazard(risk, bandwidths(risk)), expected, rtol=1e-6, atol=1e-9
    )


@pytest.mark.parametrize("weight", ESTIMATORS)
def test_refitted_shifts_follow_the_linear_ones(weight):
    sample, units, fast, _ = setting(weight, False, True, n=300)
    estimator, deal = ESTIMATORS[weight], Deal(3, 0, 128, 0, 60)
    theta = estimator.solve(accelerated(sample), Runner()).theta
    refit = partial(estimator.refit, start=theta, runner=Runner())
    refitted = RefitScheme(accelerated(sample), fast, theta, units, refit).block(deal).draws.shifts
    linear = MultiplierScheme(sample, fast).block(deal).draws.shifts
    for one, other in zip(refitted, linear, strict=True):
        assert np.corrcoef(one, other)[0, 1] > 0.9
        assert one.std() / other.std() == pytest.approx(1, abs=0.25)


def test_multipliers_have_the_stated_moments():
    sample, _, fast, _ = setting("gehan", False, False)
    drawn = (
        MultiplierScheme(sample, fast).multipliers(Deal(0, 0, 9000, 0, 9000)).astype(float).ravel()
    )
    assert (drawn.mean(), drawn.var(), skew(drawn)) == pytest.approx(
        (0, 1, 2.9 - 1.5 * np.mean(~sample.event)), abs=0.02
    )
    assert drawn.min() > -1
