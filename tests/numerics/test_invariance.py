"""What must not change the answer."""

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT

from ..support import ESTIMATORS, LOGGED, SIMPLE, quietly, read, simulated

PVALUES = ["pvalue", "pvalue_adjusted", "pvalue_raw"]
OPTIONS = [
    *({"estimator": estimator} for estimator in ESTIMATORS),
    {"rank_weight": "prentice_wilcoxon"},
    {"cluster": "id", "weights": "w"},
]


def assert_same(one, other, rescale=1.0, **check_options):
    np.testing.assert_allclose(other.params * rescale, one.params, rtol=1e-6, atol=1e-10)
    np.testing.assert_allclose(other.bse * rescale, one.bse, rtol=1e-5)
    tables = [fit.check(n_paths=256, **check_options).table for fit in (one, other)]
    pd.testing.assert_frame_equal(tables[0][PVALUES], tables[1][PVALUES], check_exact=True)
    pd.testing.assert_frame_equal(*tables, rtol=1e-5)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("ties", [False, True])
def test_units_and_row_order(options, ties):
    frame = simulated(150, ties=ties)
    changed = frame.sample(frac=1, random_state=1).assign(
        time=lambda d: d["time"] / 365.25,
        x=lambda d: d["x"] * 1e-8,
        u=lambda d: 20000 + 10 * d["u"],
        w=lambda d: d["w"] * 7.3,
        id=lambda d: "site " + (999 - d["id"]).astype(str),
    )
    one, other = (AFT.from_formula(SIMPLE, data, **options) for data in (frame, changed))
    assert_same(one, other, np.array([1e-8, 10]))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_pbc_in_seconds_and_other_laboratory_units(pbc, estimator):
    changed = pbc.iloc[::-1].assign(
        time=pbc["time"] * 86400, bili=pbc["bili"] * 17.1, age=pbc["age"] * 12
    )
    one, other = (AFT.from_formula(LOGGED, data, estimator=estimator) for data in (pbc, changed))
    assert_same(one, other, np.array([1, 1, 1, 12, 1]))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_factors_only_where_the_minimum_may_be_flat(estimator):
    veteran = read("veteran.csv")
    changed = veteran.sample(frac=1, random_state=0).assign(time=lambda d: d["time"] / 7)
    formula = "Surv(time, status) ~ celltype + C(trt)"
    one, other = (
        AFT.from_formula(formula, data, estimator=estimator) for data in (veteran, changed)
    )
    assert_same(one, other, form=["karno", "age"])


@pytest.mark.parametrize("options", [{"method": "refit"}, {"z_grid": "observed"}], ids=str)
def test_row_order_under_other_methods(frame, clean, options):
    assert_same(clean, AFT.from_formula(SIMPLE, frame.iloc[::-1]), **options)


def test_the_order_of_terms(pbc, logged_checks):
    reordered = AFT.from_formula(
        "Surv(time, status) ~ edema + age + albumin + protime + log(bili)", pbc
    )
    pd.testing.assert_frame_equal(reordered.check().table, logged_checks.table, check_like=True)


def test_threads_change_nothing():
    frame = simulated(5000)
    one, two = (AFT.from_formula(SIMPLE, frame, n_jobs=n_jobs) for n_jobs in (1, 3))
    pd.testing.assert_series_equal(one.params, two.params, check_exact=True)
    tables = [one.check(n_paths=100, n_jobs=n_jobs).table for n_jobs in (1, 3)]
    pd.testing.assert_frame_equal(*tables, check_exact=True)


def test_singleton_clusters_and_equal_weights_are_no_option_at_all(frame, clean):
    size = len(frame)
    assert_same(clean, AFT.from_formula(SIMPLE, frame, cluster=np.arange(size), weights=[3] * size))


def test_integer_weights_give_the_nonsmooth_estimate_of_repeated_rows(frame):
    weighted = AFT.from_formula(SIMPLE, frame, estimator="nonsmooth", weights="w")
    with quietly():
        repeated = AFT.from_formula(
            SIMPLE, frame.loc[frame.index.repeat(frame["w"])], estimator="nonsmooth"
        )
    np.testing.assert_allclose(weighted.params, repeated.params, rtol=1e-8)
    np.testing.assert_allclose(weighted.predict(frame), repeated.predict(frame), rtol=1e-8)
    assert weighted.concordance == pytest.approx(repeated.concordance)


def test_clustered_copies_of_each_row_add_no_information(frame):
    once = AFT.from_formula(SIMPLE, frame, estimator="nonsmooth")
    thrice = once.update(
        data=pd.concat([frame] * 3).rename_axis("row").reset_index(), cluster="row"
    )
    np.testing.assert_allclose(thrice.params, once.params, rtol=1e-8)
    np.testing.assert_allclose(thrice.bse, once.bse, rtol=0.03)
    np.testing.assert_allclose(
        thrice.check().table["pvalue_raw"],
        once.check(method="linear").table["pvalue_raw"],
        atol=0.03,
    )


def test_a_thinned_grid_of_observed_vectors_is_the_same_in_any_order_of_the_terms():
    frame, options = simulated(900), {"tests": "link", "z_grid": "observed", "n_paths": 50}
    frame["v"] = np.random.default_rng(1).normal(size=900)
    one, other = (
        AFT.from_formula(f"Surv(time, status) ~ {terms}", frame).check(**options).table
        for terms in ("x + v", "v + x")
    )
    pd.testing.assert_frame_equal(one, other)
