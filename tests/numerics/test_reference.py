"""Agreement with R and with the paper. tests/data/README.md gives the calls and tolerances."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT
from aftdiag._estimation.estimators import RankEstimator
from aftdiag._models.accelerated import accelerated
from aftdiag._numerics.runner import Runner

from ..brute_force import gehan_loss
from ..support import ESTIMATORS, LOGGED, RAW, REFERENCE, read

each_model = pytest.mark.parametrize("entry", REFERENCE, ids=lambda entry: entry["formula"])


def fitted(entry, estimator="smoothed"):
    return AFT.from_formula(
        entry["formula"], read(entry["data"]), estimator=estimator, cluster=entry.get("cluster")
    )


@each_model
@pytest.mark.parametrize(
    ("estimator", "tolerance"), [("smoothed", 0.02), ("nonsmooth", 0.2), ("least_squares", 0.05)]
)
def test_estimates(entry, estimator, tolerance):
    fit = fitted(entry, estimator)
    assert (fit.nobs, fit.n_events, fit.converged) == (entry["nobs"], entry["n_events"], True)
    assert list(fit.params.index) == list(entry[estimator])
    gap = (fit.params - pd.Series(entry[estimator])) / pd.Series(entry["smoothed_bse"])
    assert gap.abs().max() < tolerance


@each_model
def test_standard_errors(entry):
    assert fitted(entry).bse.to_dict() == pytest.approx(entry["smoothed_bse"], rel=0.15)


@each_model
def test_nonsmooth_loss_is_no_larger_than_at_aftgees_root(entry):
    fit = fitted(entry, "nonsmooth")
    data = (np.log(fit._study.time), fit._study.event, fit._study.exog)
    theirs = np.array(list(entry["nonsmooth"].values()))
    assert gehan_loss(*data, fit.params.to_numpy()) <= gehan_loss(*data, theirs)


@pytest.mark.parametrize("entry", [entry for entry in REFERENCE if "statistic_raw" in entry])
def test_observed_statistics(entry):
    ours = fitted(entry).check(n_paths=50).table["statistic_raw"]
    first_form = next(name for name in ours.index if name.startswith("form"))
    expected = list(entry["statistic_raw"].values())
    assert list(ours[["omnibus", "link", first_form]]) == pytest.approx(expected, rel=0.005)


PAPER_TERMS = "scale(log(bili)) + scale(protime) + scale(albumin) + scale(age) + edema"
PAPER_ESTIMATES = [-0.574, -0.247, 0.194, -0.269, -0.940]


def test_the_papers_pbc_estimates_without_smoothing(pbc):
    fit = AFT.from_formula(f"Surv(time, status) ~ {PAPER_TERMS}", pbc, estimator="nonsmooth")
    assert list(fit.params) == pytest.approx(PAPER_ESTIMATES, abs=0.005)


def test_the_papers_pbc_estimates_with_its_smoothing(pbc):
    # The paper left edema in its own units while smoothing. We standardize every column, which
    # moves that one coefficient to -0.947, as it does aftgee's in reference.json.
    fit = AFT.from_formula(f"Surv(time, status) ~ {PAPER_TERMS}", pbc)
    assert list(fit.params[:4]) == pytest.approx(PAPER_ESTIMATES[:4], abs=0.005)
    sample = fit._study.sample
    as_in_paper = replace(sample, columns=sample.columns * sample.scale)
    theta = RankEstimator(smooth=True).solve(accelerated(as_in_paper), Runner()).theta
    assert list(theta) == pytest.approx(PAPER_ESTIMATES, abs=0.005)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_papers_choice_of_model(pbc, estimator):
    raw = AFT.from_formula(RAW, pbc, estimator=estimator).check()
    assert not raw.passed
    assert set(raw.flagged[:3]) == {"form: bili", "curvature: bili", "time: bili"}
    assert "the effect of bili is not a straight line" in raw.verdict
    assert AFT.from_formula(LOGGED, pbc, estimator=estimator).check().passed


# aftgee 1.2.1: aftsrr(Surv(time, status == 2) ~ scale(X), rankWeights=, eqType=), scaled back.
# Its "GP" is the G-rho weight with rho = 1 / p.
@pytest.mark.parametrize(
    ("estimator", "rank_weight", "expected"),
    [
        ("smoothed", "logrank", [-0.59696, -0.14372, 0.48058, -0.02751, -0.76676]),
        ("smoothed", "prentice_wilcoxon", [-0.58434, -0.19173, 0.46908, -0.02738, -0.86039]),
        ("smoothed", 0.2, [-0.5942, -0.15418, 0.4806, -0.027679, -0.79012]),
        ("nonsmooth", "logrank", [-0.58039, -0.13849, 0.48734, -0.025947, -0.76044]),
        ("nonsmooth", "prentice_wilcoxon", [-0.57532, -0.18652, 0.46464, -0.026871, -0.86783]),
        ("nonsmooth", 0.2, [-0.58072, -0.14782, 0.48243, -0.026638, -0.78927]),
    ],
)
def test_rank_weights(pbc, estimator, rank_weight, expected):
    fit = AFT.from_formula(LOGGED, pbc, estimator=estimator, rank_weight=rank_weight)
    assert ((fit.params - expected) / fit.bse).abs().max() < 0.1
    assert len(fit.check(n_paths=100).table) == 20


def test_concordance():
    # survival 3.5-3: concordance(Surv(time, status) ~ karno, veteran)
    fit = AFT.from_formula("Surv(time, status) ~ karno", read("veteran.csv"))
    assert fit.concordance == pytest.approx(0.7092798728, abs=1e-9)
