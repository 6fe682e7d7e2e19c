"""Rubin's rule, its degrees of freedom, and the laws from which covariates are drawn."""

import json
from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

from aftdiag._estimation import pooling
from aftdiag._estimation.missing import _RIDGE, _logistic
from aftdiag._models.error_curves import Likelihood
from aftdiag._numerics.clock import Clock
from aftdiag._numerics.risk_sets import RiskSets

from ..support import DATA


def pool(like, thetas, covariances, df):
    rounds = zip(thetas, covariances, strict=True)
    each = [replace(like._fitted.estimate, theta=t, covariance=c) for t, c in rounds]
    return pooling.pooled(each, chained=False, complete_df=df)


def test_pooling_is_that_of_mice(clean):
    r = json.loads((DATA / "imputation.json").read_text())
    variances = np.reshape(r["variances"], (-1, 1, 1))
    found = pool(clean, np.c_[r["estimates"]], variances, r["complete_df"])
    df = pooling.degrees_of_freedom(found, np.eye(1))
    assert [found.theta[0], found.covariance[0, 0], df[0]] == pytest.approx(
        [r["mean"], r["variance"], r["df"]], rel=1e-10
    )
    expected = 2 * stats.t.sf(r["mean"] / r["variance"] ** 0.5, r["df"])
    assert pooling.wald(found, np.eye(1))[1] == pytest.approx(expected, rel=1e-9)


def test_d1_holds_its_level_with_few_data_sets(clean):
    """A third of the information is lost, and five data sets are drawn from the posterior."""
    rng, within, pvalues = np.random.default_rng(0), [np.eye(3)] * 5, []
    for _ in range(3000):
        thetas = rng.normal(0, 1.5**0.5, 3) + rng.normal(0, 0.5**0.5, (5, 3))
        pvalues.append(pooling.wald(pool(clean, thetas, within, 1e6), np.eye(3))[1])
    assert np.mean(np.less(pvalues, 0.05)) == pytest.approx(0.05, abs=0.012)  # three errors


def test_a_factors_model_is_the_multinomial_logistic_one_with_a_ridge():
    rng = np.random.default_rng(0)
    x = np.c_[np.ones(4000), rng.normal(size=(4000, 2))]
    levels = (x @ rng.normal(size=(3, 3)) + rng.gumbel(size=(4000, 3))).argmax(axis=1)
    found = _logistic(x, levels, np.ones(4000), np.zeros((3, 2)))
    score = sm.MNLogit(levels, x).score(found.ravel(order="F")).reshape(2, 3).T
    assert score == pytest.approx(np.c_[[0, _RIDGE, _RIDGE]] * found, abs=0.01)


def test_the_likelihood_is_the_errors_density_or_survival():
    rng = np.random.default_rng(0)
    errors, limits = rng.normal(size=50_000), rng.normal(1.5, 1, 50_000)
    risk = RiskSets(Clock(np.minimum(errors, limits), None), errors < limits, np.ones(50_000), None)
    at, likelihood = np.linspace(-1.5, 1.5, 7), Likelihood(risk)
    for event, law in ((True, stats.norm.pdf), (False, stats.norm.sf)):
        found = likelihood.at(at, np.zeros(1, int), np.array([event]))
        assert found == pytest.approx(law(at), abs=0.015)
