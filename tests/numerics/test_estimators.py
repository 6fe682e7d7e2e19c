"""The solvers against their definitions."""

import numpy as np
import pytest

from aftdiag import AFT, AFTWarning
from aftdiag._estimation import nonsmooth
from aftdiag._estimation.estimators import LeastSquaresEstimator, RankEstimator
from aftdiag._estimation.gehan import GehanLoss
from aftdiag._estimation.smoothed import SmoothedLoss
from aftdiag._estimation.solution import Solution, iterate
from aftdiag._models.accelerated import accelerated
from aftdiag._numerics.runner import Runner

from .. import brute_force
from ..support import SIMPLE, quietly, sample_of, simulated


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("n", [40, 900])
def test_smoothed_sums_equal_the_sums_over_all_pairs(n, ties):
    sample = sample_of(simulated(n, ties=ties), weighted=True)
    loss = SmoothedLoss(GehanLoss.of(accelerated(sample)), sample.size**-0.5, Runner())
    theta = np.array([0.4, -0.2])
    gradient, hessian, _ = brute_force.smoothed_terms(sample, theta)
    found = loss.evaluate(theta)
    np.testing.assert_allclose(found.gradient, gradient, atol=1e-11)
    np.testing.assert_allclose(found.hessian, hessian, atol=1e-9)
    steps = 1e-5 * np.eye(2)
    numerical = [
        (loss.evaluate(theta + h).loss - loss.evaluate(theta - h).loss) / 2e-5 for h in steps
    ]
    np.testing.assert_allclose(numerical, gradient, atol=1e-8)


def test_smoothed_estimate_is_a_root():
    sample = sample_of(simulated(1600), weighted=True)
    theta = RankEstimator(smooth=True).solve(accelerated(sample), Runner(2)).theta
    assert np.abs(brute_force.smoothed_terms(sample, theta)[0]).max() < 1e-9


def test_smoothed_logrank_estimate_is_a_root():
    sample = sample_of(simulated(300), weighted=True)
    theta = RankEstimator(smooth=True, rho=0.0).solve(accelerated(sample), Runner()).theta
    at_risk = brute_force.smoothed_terms(sample, theta)[2] * sample.weights
    mean = at_risk @ sample.columns / at_risk.sum(axis=1, keepdims=True)
    score = (sample.weights * sample.event) @ (sample.columns - mean)
    assert np.abs(score).max() / np.sqrt(sample.size) < 1e-3


@pytest.mark.parametrize("by_cutting_planes", [False, True])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_nonsmooth_equals_the_whole_linear_program(seed, ties, by_cutting_planes, monkeypatch):
    if by_cutting_planes:
        monkeypatch.setattr(nonsmooth, "_MAX_PAIRS", 0)
    sample = sample_of(simulated(45, seed, ties=ties), weighted=seed % 2 == 1)
    data = (sample.log_time, sample.event, sample.columns)
    theta, least = brute_force.gehan_minimum(*data, sample.weights)
    found = RankEstimator(smooth=False).solve(accelerated(sample), Runner())
    assert found.converged
    assert brute_force.gehan_loss(*data, found.theta, sample.weights) == pytest.approx(
        least, rel=1e-9
    )
    if not ties:
        np.testing.assert_allclose(found.theta, theta, atol=1e-7)


def test_nonsmooth_finds_a_minimum_at_which_a_million_pairs_tie():
    rng = np.random.default_rng(0)
    sample_data = {
        "time": rng.integers(1, 6, 4000),
        "x": rng.normal(size=4000),
        "u": rng.normal(size=4000),
    }
    with quietly():
        fit = AFT.from_formula("Surv(time) ~ x + u", sample_data, estimator="nonsmooth")
    assert fit.converged
    assert fit.params.abs().max() < 1e-9


def test_least_squares_without_censoring_is_ordinary(frame):
    fit = AFT.from_formula("Surv(time) ~ x + u", frame, estimator="least_squares", weights="w")
    import statsmodels.formula.api as smf

    ordinary = smf.wls("np.log(time) ~ x + u", frame, weights=frame["w"]).fit(cov_type="HC0")
    np.testing.assert_allclose(fit.params, ordinary.params[1:], rtol=1e-8)
    np.testing.assert_allclose(fit.bse, ordinary.bse[1:], rtol=0.1)


def test_least_squares_reproduces_itself_from_imputed_times():
    sample = sample_of(simulated(200), weighted=True)
    found = LeastSquaresEstimator().solve(accelerated(sample), Runner())
    points = found.theta[None] if found.cycle is None else found.cycle
    e, w = accelerated(sample).residuals(points[-1]), sample.weights
    values, survival = brute_force.kaplan_meier(e, sample.event, w)
    mass = -np.diff(np.concatenate(([1], survival[:-1], [0])))
    imputed = [
        own
        if died or own == e.max()
        else np.average(values[values > own], weights=mass[values > own])
        for own, died in zip(e, sample.event, strict=True)
    ]
    design = np.column_stack((np.ones(len(e)), sample.columns)) * np.sqrt(w)[:, None]
    step = np.linalg.lstsq(design, imputed * np.sqrt(w), rcond=None)[0][1:]
    np.testing.assert_allclose(points[-1] + step, points[0], atol=2e-5)


def test_a_cycle_is_averaged_and_a_drift_is_not_convergence():
    options = {"start": np.array([1.0]), "gram": np.eye(1), "noise": 1.0, "precision": 1e-6}
    cycling = iterate(lambda theta: Solution(3 - theta, True), **options)
    assert (cycling.theta[0], len(cycling.cycle), cycling.converged) == (1.5, 2, True)
    assert not iterate(lambda theta: Solution(theta + 1, True), **options).converged


def test_the_summary_tells_of_a_cycle(raw_checks):
    assert "cycle of 3 points" in str(raw_checks.fit.fit(estimator="least_squares").summary())


@pytest.mark.parametrize("rank_weight", ["gehan", "logrank"])
def test_smoothing_follows_the_spread_of_narrow_residuals(frame, rank_weight):
    narrow, narrower = (
        AFT.from_formula(SIMPLE, frame.assign(time=frame["time"] ** power), rank_weight=rank_weight)
        for power in (0.1, 0.01)
    )
    assert ((10 * narrower.params - narrow.params) / narrow.bse).abs().max() < 0.01
    np.testing.assert_allclose(10 * narrower.bse, narrow.bse, rtol=0.01)
    exact = narrow.fit(estimator="nonsmooth")
    assert ((narrow.params - exact.params) / exact.bse).abs().max() < 0.3


def test_wide_smoothing_warns():
    rng = np.random.default_rng(0)
    with pytest.warns(AFTWarning, match="estimator='nonsmooth'"):
        AFT(rng.lognormal(0, 0.1, 100), None, rng.normal(size=(100, 15))).fit()


def test_the_nonsmooth_estimate_scales_with_the_errors(frame):
    narrow = frame.assign(time=frame["time"] ** 0.01)
    wide, small = (
        AFT.from_formula(SIMPLE, data, estimator="nonsmooth") for data in (frame, narrow)
    )
    np.testing.assert_allclose(100 * small.params, wide.params, rtol=1e-6)
    np.testing.assert_allclose(100 * small.bse, wide.bse, rtol=1e-4)
