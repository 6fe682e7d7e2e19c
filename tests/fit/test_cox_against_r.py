"""The Cox model equals R's coxph and survfit; tests/data/cox.R has the calls."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from aftdiag import Cox

from ..support import DATA, quietly, read

VALUES = json.loads((DATA / "cox.json").read_text())
CLOSE = {"atol": 1e-6, "rtol": 0}


def data(name):
    frame = read(f"{name}.csv")
    if name == "lung":
        entry = np.where(frame["age"] % 2 == 0, frame["time"] // 3, 0)
        return frame.assign(months=frame["time"] // 30, w=0.5 + frame["age"] % 7 / 2, entry=entry)
    return frame.assign(w=1 + frame["id"] % 3)


@pytest.fixture(scope="module", params=[name for name in VALUES if name != "history"])
def case(request):
    wanted = VALUES[request.param]
    frame = data(wanted["data"])
    with quietly():
        fit = Cox.from_formula(wanted["formula"], frame, **wanted["options"])
    return fit, frame.iloc[wanted["rows"]], wanted


def test_the_estimates(case):
    fit, _, wanted = case
    for name in ("params", "bse", "llf", "aic", "nobs", "concordance"):
        assert_allclose(getattr(fit, name), wanted[name], err_msg=name, **CLOSE)
    assert_allclose(fit.hazard_ratios()["hazard_ratio"], np.exp(wanted["params"]), **CLOSE)


def test_the_residuals(case):
    fit, _, wanted = case
    assert_allclose(fit.resid[:60], wanted["martingale"], **CLOSE)
    assert_allclose(fit.resid_deviance[:60], wanted["deviance"], **CLOSE)
    with quietly():
        assert_allclose(fit.influence().dfbeta[:20], wanted["dfbeta"], **CLOSE)


def test_the_predictions(case):
    fit, new, wanted = case
    with quietly():
        assert_allclose(fit.predict_survival(new, wanted["times"]).T, wanted["survival"], **CLOSE)
        assert_allclose(fit.predict(new, "quantile", q=0.2), wanted["quantile"], **CLOSE)
        rmst = fit.predict(new, "rmst", horizon=wanted["times"][3])
    assert_allclose(rmst, wanted["rmst"], **CLOSE)


def test_a_curve_along_a_history():
    fit = Cox.from_formula("Surv(start, stop, event) ~ age + transplant", data("heart"), id="id")
    new = pd.DataFrame({"start": [0, 40], "age": -5, "transplant": [0, 1], "id": 1})
    found = fit.predict_survival(new, [20, 40, 100, 1000], id="id")
    assert_allclose(found.iloc[:, 0], VALUES["history"], **CLOSE)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_six_subjects_worked_by_hand(ties):
    """One of two exposed and one of four others fail, together, and the rest are censored later.

    With r = exp(beta), Breslow's likelihood is r / (2r + 4)^2, which peaks at r = 2. Efron's is
    r / ((2r + 4)(1.5r + 3.5)), which peaks at r^2 = 14 / 3.
    """
    frame = {"time": [1, 2, 1, 2, 2, 2], "status": [1, 0, 1, 0, 0, 0], "x": [1, 1, 0, 0, 0, 0]}
    with quietly():
        fit = Cox.from_formula("Surv(time, status) ~ x", frame, ties=ties)
    r = 2 if ties == "breslow" else np.sqrt(14 / 3)
    sums = np.array([2 * r + 4] * 2 if ties == "breslow" else [2 * r + 4, 1.5 * r + 3.5])
    shares = np.array([2 * r] * 2 if ties == "breslow" else [2 * r, 1.5 * r]) / sums
    assert_allclose(fit.params, np.log(r), **CLOSE)
    assert_allclose(fit.llf, np.log(r / sums.prod()), **CLOSE)
    assert_allclose(fit.bse, (shares @ (1 - shares)) ** -0.5, **CLOSE)
    assert_allclose(fit.predict_survival({"x": [0]}, [1]), np.exp(-(1 / sums).sum()), **CLOSE)
