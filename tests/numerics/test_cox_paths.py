"""The Cox model's risk sets and null paths, against Efron's steps written out one by one."""

import numpy as np
import pytest
from scipy.stats import chisquare

from aftdiag._estimation.partial_likelihood import PartialLikelihood
from aftdiag._goodness_of_fit import grids
from aftdiag._goodness_of_fit.perturbed import PerturbedProcess
from aftdiag._goodness_of_fit.schemes import Deal, MultiplierScheme, RiskSetScheme
from aftdiag._models.proportional import Proportional
from aftdiag._numerics.runner import Runner
from aftdiag._numerics.sample import Sample
from aftdiag._numerics.units import assign_units

from ..support import simulated

ESTIMATOR = PartialLikelihood(robust=False)


def setting(*, efron, late, weighted=False):
    frame = simulated(70).assign(time=lambda data: np.ceil(data["time"] / 2))
    start = (frame["time"] - 1 - frame.index % 4).clip(0).to_numpy() if late else None
    arrays = frame["time"].to_numpy(), frame["status"].to_numpy(bool), frame[["x", "u"]].to_numpy()
    weights = frame["w"].to_numpy(float) if weighted else None
    model = Proportional(Sample.standardize(*arrays, weights, start=start), efron)
    theta = ESTIMATOR.solve(model, Runner()).theta
    return model, theta, PerturbedProcess(model, theta, ESTIMATOR, assign_units(model.sample))


def written_out(model, theta):
    """dN and the chance P of being the case, averaged over a tie's steps, (n, event times)."""
    sample = model.sample
    times = np.unique(sample.log_time[sample.event])
    start = np.full(sample.size, -np.inf) if sample.log_start is None else sample.log_start
    at_risk = (start[:, None] < times) & (times <= sample.log_time[:, None])
    cases = (sample.log_time[:, None] == times) & sample.event[:, None]
    counted = at_risk * (sample.weights * np.exp(sample.columns @ theta))[:, None]
    chances = np.zeros(cases.shape)
    for k, tied in enumerate(cases.sum(axis=0)):
        for step in range(tied):
            own = counted[:, k] * (1 - model.efron * step / tied * cases[:, k])
            chances[:, k] += own / own.sum() / tied
    return cases * sample.weights[:, None], chances


@pytest.mark.parametrize("scheme", [RiskSetScheme, MultiplierScheme])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("efron", [False, True])
def test_the_process_and_its_null_paths(scheme, late, efron):
    model, theta, fast = setting(efron=efron, late=late, weighted=scheme is MultiplierScheme)
    sample, z = model.sample, model.covariates
    seen, chances = written_out(model, theta)
    deaths = seen.sum(axis=0)
    block = scheme(sample, fast).block(Deal(0, 0, 32, 0, 32))
    if scheme is MultiplierScheme:
        moved = block.draws.multipliers[assign_units(sample), 5, None] * (seen - chances * deaths)
        null = moved - chances * moved.sum(axis=0)
    else:
        null, cases = np.zeros(seen.shape), block.draws.cases[:, 5]
        for k, case in zip(np.repeat(range(len(deaths)), deaths.astype(int)), cases, strict=True):
            row = fast.order[case >> 1]
            assert chances[row, k] > 0
            null[:, k] += (1 - 2 * (case & 1)) * ((np.arange(sample.size) == row) - chances[:, k])
    centred = z[:, None] - chances.T @ z
    information = np.einsum("jk,jkq,jks->qs", chances * deaths, centred, centred)
    null -= chances * deaths * (centred @ np.linalg.solve(information, null.sum(axis=1) @ z))
    grid = grids.along(fast.covariates[:, 0], over_time=True)
    sets = z[:, 0] <= np.unique(z[:, 0])[:, None]
    found = fast.observed(grid), fast.paths(grid, block)[..., 5]
    for each, steps in zip(found, (seen - chances * deaths, null), strict=True):
        expected = sets @ steps.cumsum(axis=1) / np.sqrt(sample.size)
        np.testing.assert_allclose(each, expected, atol=2e-5)


@pytest.mark.parametrize("late", [False, True])
def test_a_case_is_drawn_in_proportion_to_its_risk(late):
    model, theta, fast = setting(efron=True, late=late)
    seen, chances = written_out(model, theta)
    cases = RiskSetScheme(model.sample, fast).block(Deal(0, 0, 4000, 0, 4000)).draws.cases
    first = int(seen[:, 0].sum())
    drawn = fast.order[cases[first : first + int(seen[:, 1].sum())] >> 1]
    expected = (2 * chances[:, 1] + seen[:, 1] / len(drawn)) / 3 * drawn.size
    counts = np.bincount(drawn.ravel(), minlength=len(expected))
    assert not counts[expected == 0].any()
    assert chisquare(counts[expected > 0], expected[expected > 0]).pvalue > 0.001
