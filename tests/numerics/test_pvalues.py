"""P-values, their adjustment, and when a verdict is settled."""

import numpy as np
import pytest
from scipy.stats import norm

from aftdiag._goodness_of_fit.battery import row_weights
from aftdiag._goodness_of_fit.families import FAMILIES, PAPERS
from aftdiag._goodness_of_fit.pvalues import Ranking, critical_value, monte_carlo_pvalue


def step_down(statistics, null, weights=None):
    return Ranking(statistics, null, np.ones(len(null)) if weights is None else weights).adjusted()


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


@pytest.mark.parametrize("weights", [None, np.linspace(0.02, 1, 60)])
def test_step_down_is_exact_and_can_reject_among_many_tests(weights):
    suprema = np.abs(np.random.default_rng(0).normal(size=(60, 200)))
    # Let each path in turn be the observed one: the least adjusted p must be uniform.
    least = [
        step_down(suprema[:, k], np.delete(suprema, k, axis=1), weights).min() for k in range(200)
    ]
    np.testing.assert_allclose(np.sort(least), np.arange(1, 201) / 200)


def test_many_variables_do_not_drown_the_other_rows():
    names = [
        "interaction",
        *(f"{f}: x{k}" for f in ("form", "curvature", "time") for k in range(40)),
    ]
    null = np.abs(np.random.default_rng(0).normal(size=(121, 4000)))
    weights, quiet = row_weights(names, FAMILIES), np.full(120, 0.5)
    assert weights.sum() == 16
    found = np.append(norm.isf(0.001 / 2), quiet)
    assert step_down(found, null, weights)[0] < 0.05 < step_down(found, null)[0]
    # A clear departure in one of the many is still found with few paths.
    assert step_down(np.append(quiet, 6.0), null[:, :200], weights)[-1] < 0.05
    assert (row_weights(names[1:41], PAPERS) == 1).all()


@pytest.mark.parametrize("true_pvalue", [0.0001, 0.03, 0.08, 0.5])
def test_a_verdict_that_is_called_settled_is_right(true_pvalue):
    rng, settled, wrong = np.random.default_rng(0), 0, 0
    statistics = np.append(norm.isf((1 - (1 - true_pvalue) ** 0.1) / 2), np.full(9, 0.5))
    for _ in range(200):
        ranking = Ranking(statistics, np.abs(rng.normal(size=(10, 2000))), np.ones(10))
        if not ranking.could_turn(0.05, 1000):
            settled += 1
            wrong += (ranking.adjusted().min() < 0.05) != (true_pvalue < 0.05)
    assert wrong <= 2
    assert (settled > 180) == (true_pvalue in (0.0001, 0.5))
