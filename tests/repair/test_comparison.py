"""Models side by side, and on other data."""

import numpy as np
import pytest

from aftdiag import AFT, AFTError, compare

from ..support import again, quietly, read, simulated


def test_nested_models_get_a_wald_test(clean):
    larger, other = clean.update(". ~ . + g"), clean.update(". ~ x + log(u) + g")
    (row,) = compare(clean, larger, other, n_paths=30).nested.itertuples()
    assert (row.smaller, row.larger, row.df) == ("Model 1", "Model 2", 2)
    assert row.pvalue == pytest.approx(larger.wald_test_terms().table.loc["g", "pvalue"])


def test_a_line_is_nested_in_any_basis_of_a_curve(clean):
    raw, orthogonal = (
        clean.update(f". ~ x + {curve}", estimator="least_squares")
        for curve in ("u + I(u**2)", "poly(u, 2)")
    )
    pvalues = compare(clean, raw, orthogonal, n_paths=30).nested["pvalue"]
    np.testing.assert_allclose(pvalues, [raw.pvalues["I(u**2)"]] * 2, atol=0.03)


def test_other_rows_or_weights_are_not_nested(clean):
    with quietly():
        for options in ({"subset": "x < 1"}, {"weights": "w"}):
            assert compare(clean, clean.update(". ~ . + g", **options), n_paths=30).nested.empty


def test_every_model_is_read_at_the_same_values(raw_checks, logged_checks):
    ratios = compare(raw_checks, logged_checks, names=["raw", "log"]).time_ratios["time_ratio"]
    high, low = map(float, ratios.index[0].removeprefix("bili: ").split(" vs "))
    expected = [
        np.exp(raw_checks.fit.params["bili"] * (high - low)),
        (high / low) ** logged_checks.fit.params["log(bili)"],
    ]
    np.testing.assert_allclose(ratios.iloc[0], expected)


def test_score(lung):
    fit = AFT.from_formula("Surv(time, status) ~ sex", lung[:114])
    # concordance(Surv(time, status) ~ sex, lung[115:228, ])
    assert fit.score(lung[114:]) == pytest.approx(0.6085171883)
    assert fit.score(lung.query("sex == 1")) == 0.5
    with pytest.raises(AFTError, match="time"):
        fit.score(lung.drop(columns="time"))


def test_the_fits_own_data_score_its_concordance(frame, clean):
    heart = read("heart.csv")
    for fit, data in (
        (clean.update(". ~ . + strata(g)", weights="w"), frame),
        (AFT.from_formula("Surv(start, stop, event) ~ transplant + age", heart, id="id"), heart),
    ):
        assert fit.score(data) == pytest.approx(fit.concordance)


def test_a_check_that_ran_no_test_is_not_shown_as_passing():
    with quietly():
        fit = AFT.from_formula("Surv(time, status) ~ g", simulated())
        untested = fit.check(tests="form", n_paths=50)
        shown = repr(compare(untested, untested))
    assert untested.table.empty
    assert "not tested" in shown
    assert "no evidence against" not in shown


def test_brier_scores_are_those_of_each_models_own_validation(tmp_path):
    aft = AFT.from_formula("Surv(time, status) ~ x + u", simulated(400))
    fits = {"AFT": aft, "Cox": aft.as_cox(), "no x": aft.update(". ~ u")}
    both = compare(*fits.values(), names=list(fits), times=[5, 10], folds=4, n_paths=30, seed=3)
    table = both.brier.set_index(["model", "time"])
    for name in ("AFT", "Cox"):  # with the same variables, the folds are the same
        alone = fits[name].validate(times=[5, 10], folds=4, seed=3).table
        own = alone.query("measure == 'brier'")[["estimate", "lower", "upper"]]
        np.testing.assert_allclose(table.loc[name, ["brier", "lower", "upper"]], own)
    cox, worse = table.loc["Cox", 10], table.loc["no x", 10]
    assert cox["difference"] == pytest.approx(cox["brier"] - table.loc["AFT", 10]["brier"])
    assert cox["difference_lower"] < 0 < cox["difference_upper"] < worse["difference_lower"]
    assert cox["difference_upper"] - cox["difference_lower"] < (cox["upper"] - cox["lower"]) / 3
    for shown in (repr(again(both)), both.report(tmp_path / "both.html").read_text("utf-8")):
        assert "no x predicts worse than AFT" in " ".join(shown.split())
        assert f"{cox['brier']:.3f}" in shown


def test_brier_scores_need_a_time_and_the_same_rows(clean):
    with pytest.raises(AFTError, match="times="):
        _ = compare(clean, clean, n_paths=30).brier
    with pytest.raises(AFTError, match="same rows"):
        compare(clean, clean.update(subset="x < 1"), times=10)
