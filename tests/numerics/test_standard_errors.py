"""Standard errors where few rows carry a coefficient."""

import numpy as np
import pytest

from aftdiag import AFT, AFTWarning
from aftdiag._estimation.covariance import influence, sandwich
from aftdiag._models.accelerated import accelerated

from .. import brute_force
from ..support import ESTIMATORS, SIMPLE, quietly, read, sample_of, simulated


@pytest.mark.parametrize("ties", [False, True])
def test_predictable_variation_is_the_sum_of_hypergeometric_variances(ties):
    sample, theta = sample_of(simulated(60, ties=ties)), np.array([0.5, -0.3])
    slow, expected = brute_force.Process(sample, theta, "gehan"), 0
    for k, at_risk in enumerate(slow.Y.T.astype(bool)):
        size, tied = (
            at_risk.sum(),
            (sample.event & np.isclose(accelerated(sample).residuals(theta), slow.s[k])).sum(),
        )
        if size > 1:
            spread = np.cov(sample.columns[at_risk].T)
            expected += (size / 60) ** 2 * tied * (size - tied) / size * spread
    risk = accelerated(sample).risk_sets(theta)
    found = risk.predictable_covariation(*[sample.columns] * 2, (risk.at_risk / 60) ** 2)
    np.testing.assert_allclose(found, expected)


def test_the_covariance_is_nowhere_below_the_sandwich(clean):
    fitted, sample = clean._fitted, clean._study.sample
    weight = fitted.estimator.weight(fitted.risk)
    contributions = fitted.risk.score_contributions(sample.columns, weight)
    plain = sandwich(sample, influence(accelerated(sample), contributions, fitted.estimate.slope))
    assert np.linalg.eigvalsh(fitted.estimate.covariance - plain).min() > -1e-15


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_level_of_one_patient_is_named_and_is_no_discovery(estimator):
    # survival 3.5-3: survreg(Surv(time, status) ~ age + sex + factor(ph.ecog), lung) gives this
    # coefficient an error of 0.74, and 1.04 with dist = "lognormal".
    formula = "Surv(time, status) ~ age + sex + factor(ph.ecog)"
    with pytest.warns(AFTWarning, match=r"ph.ecog = 3 \(1 row\)"):
        fit = AFT.from_formula(formula, read("lung.csv"), estimator=estimator)
    assert 0.6 < fit.bse.iloc[-1] < 2
    with pytest.warns(AFTWarning, match="extrapolates"):
        limits = fit.predict({"age": 0, "sex": 0, "ph.ecog": 3}, "linear", interval=True).iloc[0]
    assert limits["upper"] - limits["lower"] == pytest.approx(3.92 * fit.bse.iloc[-1], rel=0.15)


def test_a_tiny_reference_level_or_cell_is_named(frame):
    with pytest.warns(AFTWarning, match=r"g = 0 \(2 rows\)"):
        AFT.from_formula(SIMPLE + " + g", frame.assign(g=frame["g"].mask(frame["id"] == 0, "0")))
    cells = frame.assign(a=frame.index % 2, b=(frame.index % 2 == 0) & (frame.index > 5))
    cells.loc[cells["a"] == 1, "b"] = frame["x"] > 0
    with pytest.warns(AFTWarning, match=r"a = 0 with b = False \(3 rows\)"):
        AFT.from_formula("Surv(time) ~ a * b", cells)


@pytest.mark.parametrize("options", [{}, {"cluster": "id"}, {"weights": "w"}], ids=str)
def test_intervals_cover_a_level_of_two_rows(options):
    covered = []
    for seed in range(200):
        frame = simulated(200, seed).assign(rare=lambda d: d.index.isin([0, 7]))
        with quietly():
            fit = AFT.from_formula(SIMPLE + " + rare", frame, **options)
        covered.append(abs(fit.tvalues.iloc[-1]) < 1.96)
    assert np.mean(covered) > 0.95 - 3 * np.sqrt(0.05 * 0.95 / 200)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_level_without_events_leaves_the_other_errors_alone(frame, estimator):
    rare = frame.index.isin(frame.index[frame["status"] == 0][:6])
    with pytest.warns(AFTWarning, match="unbounded"):
        fit = AFT.from_formula(SIMPLE + " + rare", frame.assign(rare=rare), estimator=estimator)
    without = AFT.from_formula(SIMPLE, frame[~rare], estimator=estimator)
    np.testing.assert_allclose(fit.bse[:2], without.bse, rtol=0.1)
