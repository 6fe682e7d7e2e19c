"""The streamed processes against a direct transcription of their formulas."""

import numpy as np
import pytest
from scipy.stats import rankdata, skew

from aftdiag._goodness_of_fit import grids, process
from aftdiag._goodness_of_fit.multipliers import Multipliers, refit_shifts
from aftdiag._goodness_of_fit.pvalues import critical_value, monte_carlo_pvalue, step_down
from aftdiag._numerics.hazard import bandwidth, kernel_hazard
from aftdiag._numerics.risk_sets import RiskSets
from aftdiag._numerics.runner import Runner
from aftdiag._numerics.units import assign_units
from aftdiag._records.fit import Method

from . import brute_force
from .support import sample_of, simulated

METHODS = {
    "gehan": Method("nonsmooth", "gehan"),
    "logrank": Method("smoothed", "logrank"),
    "prentice_wilcoxon": Method("smoothed", "prentice_wilcoxon"),
    "least_squares": Method("least_squares", "gehan"),
}


def setting(weight, ties, complex_design, n=60):
    sample = sample_of(simulated(n, ties=ties), weighted=complex_design, clustered=complex_design)
    estimator = METHODS[weight].estimator
    theta, units = estimator.solve(sample, Runner()).theta, assign_units(sample)
    fast = process.ResidualProcess(sample, theta, estimator, units)
    return sample, units, fast, brute_force.Process(sample, theta, weight)


def grids_and_sets(sample, fast):
    """Each kind of grid, with the indicator matrix that it should stand for."""
    z = sample.covariates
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


@pytest.mark.parametrize("complex_design", [False, True])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("weight", METHODS)
def test_observed_and_perturbed_processes(weight, ties, complex_design):
    sample, units, fast, slow = setting(weight, ties, complex_design)
    drawn = Multipliers(1, 2.0, sample.n_units, 128).block(0)
    block = fast.perturb(drawn)
    for grid, sets in grids_and_sets(sample, fast):
        times = slow.is_event_time if grid.over_time else [-1]
        np.testing.assert_allclose(fast.observed(grid), slow.observed(sets)[:, times], atol=1e-12)
        paths = fast.paths(grid, block)
        for path in (0, 77, 127):
            g = drawn[units, path].astype(float)
            expected = slow.perturbed(sets, g, slow.shift(g))[:, times]
            np.testing.assert_allclose(paths[..., path], expected, atol=2e-5)

        suprema, squares = fast.measure(grid, block)
        np.testing.assert_allclose(suprema, np.abs(paths).max(axis=(0, 1)), rtol=1e-5)
        np.testing.assert_allclose(squares, (paths**2).sum(axis=2), rtol=1e-4, atol=1e-8)
        factors = np.random.default_rng(0).uniform(1, 2, squares.shape)
        expected = np.abs(paths * factors[..., None]).max(axis=(0, 1))
        np.testing.assert_allclose(
            fast.standardized_suprema(grid, block, factors), expected, rtol=1e-5
        )


def test_a_thinned_omnibus_grid_is_exact_at_its_nodes(monkeypatch):
    monkeypatch.setattr(grids, "MAX_NODES", 9)
    monkeypatch.setattr(process, "MAX_NODES", 9)
    sample, units, fast, slow = setting("gehan", False, True, n=150)
    grid = grids.along(fast.covariates[:, 0], over_time=True)
    sets, times = sample.covariates[:, 0] <= grid.keys[:, None], fast._time_nodes
    drawn = Multipliers(1, 2.0, sample.n_units, 128).block(0)
    g = drawn[units, 5].astype(float)
    assert fast.shape(grid) == (9, 9)
    np.testing.assert_allclose(fast.observed(grid), slow.observed(sets)[:, times], atol=1e-12)
    expected = slow.perturbed(sets, g, slow.shift(g))[:, times]
    np.testing.assert_allclose(fast.paths(grid, fast.perturb(drawn))[..., 5], expected, atol=2e-5)


def test_perturbed_residuals_sum_to_zero_at_every_time_whatever_the_shift():
    sample, _, fast, _ = setting("gehan", True, True)
    shifts = np.random.default_rng(0).normal(0, 0.2, (2, 128))
    block = fast.perturb(Multipliers(1, 2.0, sample.n_units, 128).block(0), shifts)
    paths = fast.paths(grids.along(fast.covariates[:, 0], over_time=True), block)
    assert np.abs(paths[-1]).max() < 1e-5 < 0.1 < np.abs(paths[0]).max()


def test_kernel_hazard_survives_outliers():
    frame = simulated(200)
    frame.loc[:2, "time"] = [1e-200, 1e200, 1e-40]
    sample, theta = sample_of(frame), np.array([0.5, -0.3])
    risk = RiskSets.of(sample, theta)
    expected = brute_force.Process(sample, theta, "gehan").hazard
    np.testing.assert_allclose(kernel_hazard(risk, bandwidth(risk)), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("weight", METHODS)
def test_refitted_shifts_follow_the_linear_ones(weight):
    sample, units, fast, _ = setting(weight, False, True, n=300)
    estimator, multipliers = METHODS[weight].estimator, Multipliers(3, 2.0, sample.n_units, 60)
    theta = estimator.solve(sample, Runner()).theta
    refitted = refit_shifts(sample, theta, estimator, units, multipliers, Runner())
    linear = fast.perturb(multipliers.block(0)).shifts[:, :60]
    for one, other in zip(refitted, linear, strict=True):
        assert np.corrcoef(one, other)[0, 1] > 0.9
        assert one.std() / other.std() == pytest.approx(1, abs=0.25)


def test_multipliers_have_the_stated_moments():
    drawn = Multipliers(0, 2.6, 4000, 128).block(0).astype(float).ravel()
    assert (drawn.mean(), drawn.var(), skew(drawn)) == pytest.approx((0, 1, 2.6), abs=0.02)
    assert drawn.min() > -1


def test_critical_value_is_where_the_pvalue_crosses_alpha():
    for count in (19, 20, 99, 1000):
        null = np.arange(float(count))
        for statistic in np.arange(count + 1) - 0.5:
            below = monte_carlo_pvalue(statistic, null) < 0.05
            assert below == (statistic > critical_value(null, 0.05))


def test_step_down_lies_between_the_textbook_adjustments_with_ties_for_and_against():
    rng = np.random.default_rng(0)
    null = np.abs(rng.normal(size=(4, 300)) + rng.normal(size=300))
    statistics = np.array([3.0, 0.5, 4.0, 2.5])
    everything = np.column_stack((statistics, null))
    ranks = np.array([[(row >= value).sum() for value in row] for row in everything])
    order, adjusted = np.argsort(ranks[:, 0]), step_down(statistics, null)
    least = [ranks[order[k:]].min(axis=0) for k in range(4)]
    lower = np.maximum.accumulate(
        [(m < ranks[t, 0]).mean() for m, t in zip(least, order, strict=True)]
    )
    upper = np.maximum.accumulate(
        [(m <= ranks[t, 0]).mean() for m, t in zip(least, order, strict=True)]
    )
    assert (lower <= adjusted[order]).all()
    assert (adjusted[order] <= upper).all()
    assert (adjusted >= ranks[:, 0] / 301).all()


def test_step_down_is_exact_and_can_reject_among_many_tests():
    suprema = np.abs(np.random.default_rng(0).normal(size=(60, 200)))
    # Let each path in turn be the observed one: the least adjusted p must be uniform.
    least = [step_down(suprema[:, k], np.delete(suprema, k, axis=1)).min() for k in range(200)]
    np.testing.assert_allclose(np.sort(least), np.arange(1, 201) / 200)
