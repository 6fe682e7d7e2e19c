"""The shortcuts for large samples, against the exact answer."""

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT
from aftdiag._estimation import estimators, gehan
from aftdiag._numerics import thinning
from benchmarks.speed.data import registry
from benchmarks.validation import designs, follow_up

from ..support import quietly, with_gaps

ALL = "Surv(time, status) ~ ."
HISTORY = "Surv(start, time, status) ~ z1 + z2"
#: For a number of rows: the data, the formula and the options.
DESIGNS = {
    "registry": lambda rng, n: (registry(n), ALL, {}),
    "rare events": lambda rng, n: (designs.rare_events(rng, n), ALL, {}),
    "a level of two rows": lambda rng, n: (designs.tiny_level(rng, n), ALL, {}),
    "whole days": lambda rng, n: (
        registry(n).assign(time=lambda d: np.ceil(d["time"] * 100)),
        ALL,
        {},
    ),
    "strata": lambda rng, n: (follow_up.strata(rng, n), ALL + " + strata(group)", {}),
    "histories": lambda rng, n: (follow_up.marker(rng, n // 3), HISTORY, {"id": "id"}),
    "entry": lambda rng, n: (follow_up.entry(rng, n), HISTORY, {"id": "id"}),
    "twenty": lambda rng, n: (registry(n, 20), ALL, {}),
}
#: Those whose paths come from multipliers.
MULTIPLIED = {
    "pairs": lambda rng, n: (
        designs.censored(rng, designs.pairs, n, 0.3),
        "Surv(time, status) ~ z1 + z2",
        {"cluster": "pair"},
    ),
    "centres": lambda rng, n: (
        designs.censored(rng, designs.centres, n, 0.3),
        "Surv(time, status) ~ z1 + z2",
        {"cluster": "centre"},
    ),
    "pairs across strata, one of them tiny": lambda rng, n: (
        designs.censored(rng, designs.pairs, n, 0.3).assign(
            site=np.where(np.arange(n) % 200 == 1, 2, np.arange(n) % 2)
        ),
        "Surv(time, status) ~ z1 + z2 + strata(site) + spread(z2)",
        {"cluster": "pair"},
    ),
    "weights": lambda rng, n: (
        designs.inverse_probability(rng, n),
        "Surv(time, status) ~ z1 + z2",
        {"weights": "weight"},
    ),
}


def fitted(design, n, **more):
    frame, formula, options = (DESIGNS | MULTIPLIED)[design](np.random.default_rng(0), n)
    with quietly():
        return AFT.from_formula(formula, frame, **options, **more)


@pytest.mark.parametrize("design", DESIGNS)
def test_the_thinned_fit_is_within_a_fiftieth_of_a_standard_error(design, monkeypatch):
    # With fewer rows kept than the package keeps, the shortcut is rougher than it ever is.
    monkeypatch.setattr(thinning, "KEPT", 10**9)
    exact = fitted(design, 15_000)
    monkeypatch.setattr(thinning, "KEPT", 1500 if design == "strata" else 3000)  # in the largest
    quick = fitted(design, 15_000)
    assert not quick.params.equals(exact.params)
    assert ((quick.params - exact.params) / exact.bse).abs().max() < 0.02
    np.testing.assert_allclose(quick.bse, exact.bse, rtol=0.05)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("rank_weight", ["logrank", 1.0])
def test_newton_and_reweighting_solve_the_same_equation(design, rank_weight, monkeypatch):
    quick = fitted(design, 1800, rank_weight=rank_weight)
    monkeypatch.setattr(estimators, "weighted_root", lambda *_: None)
    exact = fitted(design, 1800, rank_weight=rank_weight)
    assert 0 < ((quick.params - exact.params) / exact.bse).abs().max() < 0.02


@pytest.mark.parametrize("design", DESIGNS)
def test_so_is_a_thinned_log_rank_fit(design, monkeypatch):
    exact = fitted(design, 9000, rank_weight="logrank")
    monkeypatch.setattr(thinning, "KEPT", 1000 if design == "strata" else 3000)
    quick = fitted(design, 9000, rank_weight="logrank")
    assert 0 < ((quick.params - exact.params) / exact.bse).abs().max() < 0.02
    np.testing.assert_allclose(quick.bse, exact.bse, rtol=0.02)


def test_at_the_real_threshold_too(monkeypatch):
    quick = fitted("registry", 80_000)
    monkeypatch.setattr(thinning, "KEPT", 10**9)
    exact = fitted("registry", 80_000)
    assert 0 < ((quick.params - exact.params) / exact.bse).abs().max() < 0.02
    np.testing.assert_allclose(quick.bse, exact.bse, rtol=0.02)


def test_many_strata_keep_enough_close_pairs_for_the_slope(monkeypatch):
    frame = registry(15_000).assign(site=np.arange(15_000) % 200)
    monkeypatch.setattr(thinning, "KEPT", 2000)
    quick = AFT.from_formula(ALL + " + strata(site)", frame)
    monkeypatch.setattr(thinning, "KEPT", 10**9)
    exact = AFT.from_formula(ALL + " + strata(site)", frame)
    assert ((quick.params - exact.params) / exact.bse).abs().max() < 0.02
    np.testing.assert_allclose(quick.bse, exact.bse, rtol=0.02)


@pytest.mark.parametrize(
    "design", [k for k in DESIGNS | MULTIPLIED if k not in ("entry", "twenty")]
)
def test_paths_from_a_part_have_the_law_of_those_from_the_whole(design, monkeypatch):
    fit = fitted(design, 8000)
    exact = fit.check(n_paths=1000)
    monkeypatch.setattr(thinning, "KEPT", 800 if design == "centres" else 1200)  # 800 centres
    quick = fit.check(n_paths=1000)
    assert not quick.table["pvalue"].equals(exact.table["pvalue"])
    np.testing.assert_allclose(
        quick.table["statistic_raw"], exact.table["statistic_raw"], rtol=0.02
    )
    # A critical value has a Monte Carlo error of about 3%, so a ratio of two has 4%.
    ratios = pd.Series(
        {name: quick[name].band_raw.max() / exact[name].band_raw.max() for name in exact}
    )
    assert (ratios.drop("time: rare", errors="ignore") - 1).abs().max() < 0.15
    # A level of two rows has a discrete law, whose quantiles jump, so its SD is compared.
    assert all(quick[k].scale.max() == pytest.approx(exact[k].scale.max(), rel=0.15) for k in exact)
    assert ratios.mean() == pytest.approx(1, abs=0.04)


def test_thinning_ignores_the_order_of_rows(monkeypatch):
    monkeypatch.setattr(thinning, "KEPT", 500)
    frame = registry(4000)
    one, other = (AFT.from_formula(ALL, data) for data in (frame, frame.iloc[::-1]))
    assert ((one.params - other.params) / one.bse).abs().max() < 1e-3
    pvalues = [fit.check(n_paths=200).table["pvalue"] for fit in (one, other)]
    np.testing.assert_allclose(*pvalues, atol=0.02)


def test_imputation_from_the_pairs_of_some_events_is_that_from_all(monkeypatch):
    """With a level of 12 rows, whose events must all stay."""
    frame = with_gaps(1500).assign(rare=lambda rows: rows.index < 12)
    options = {"missing": "impute", "n_imputations": 12}
    whole = AFT.from_formula("Surv(time, status) ~ x + u + rare", frame, **options)
    monkeypatch.setattr(gehan, "_EVENTS_IN_A_REFIT", 300)
    part = whole.update(**options)
    assert not part.params.equals(whole.params)
    assert ((part.params - whole.params) / whole.bse).abs().max() < 0.05
    np.testing.assert_allclose(part.bse, whole.bse, rtol=0.03)
