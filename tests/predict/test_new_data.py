"""New data are read as the fit's data were."""

import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT, AFTError, AFTWarning

from ..support import DATA, again, assert_same_fit, quietly, read

HEART = "Surv(start, stop, event) ~ transplant + age + surgery"


@pytest.fixture
def seen(lung):
    left = lung["time"].mask(lung["dead"] == 1, lung["time"] // 90 * 90)
    right = (left + 90).where(lung["dead"] == 1)
    exact = (lung.index % 5 == 0) & right.notna()
    return lung.assign(
        left=left.mask(exact, lung["time"]),
        right=right.mask(exact, lung["time"]),
        months=lung["time"] // 30,
        entry=lung["time"] * (lung.index % 3) / np.pi,
        w=lung.index % 4,
    )


@pytest.mark.parametrize("status", ["status", "I(status)", "as.numeric(status)"])
def test_the_fits_coding_of_the_status_holds(lung, status):
    fit = again(AFT.from_formula(f"Surv(time, {status}) ~ age + sex", lung))
    for use in (fit.score, lambda d: fit.update(data=d), lambda d: fit.update(". ~ age", data=d)):
        with pytest.raises(AFTError, match="no events"):
            use(lung.query("status == 1"))
    dead = lung.query("status == 2")
    assert fit.score(dead) == fit.update("Surv(time, dead) ~ .").score(dead)


def test_another_coding_is_read_with_a_warning(lung):
    fit, recoded = AFT.from_formula("Surv(time, status) ~ age", lung), lung.eval("status = dead")
    with pytest.warns(AFTWarning, match="an event was status = 2"):
        assert fit.score(recoded) == fit.score()
    with pytest.warns(AFTWarning, match="an event was status = 2"):
        assert_same_fit(fit.update(data=recoded), fit)
    assert fit.score(lung.assign(status=lung["dead"] == 1)) == fit.score()


@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("time", {}),
        ("time, status", {"weights": "w", "cluster": "inst"}),
        ("months, status", {"rounded": "down"}),
        ("30 * months + 30, status", {"rounded": "up", "unit": 30}),
        ("entry, time, status", {}),
        ("left, right, type='interval2'", {"weights": "w"}),
        ("left, right, 3 * dead, type='interval'", {}),
        ("time, status, type='left'", {}),
    ],
)
def test_the_same_data_have_the_same_score(seen, response, options):
    seen["ward"] = seen["sex"].map({1: "a", 2: "b"}).mask(seen.index == 3)
    seen.loc[seen["wt.loss"].isna(), "ward"] = "only in rows that are dropped"
    with quietly():
        fit = AFT.from_formula(f"Surv({response}) ~ age + wt.loss + strata(ward)", seen, **options)
        for each in (fit, again(fit)):
            assert each.score(seen[::-1]) == pytest.approx(fit.score(), abs=1e-12)


def test_rounded_times_are_scored_as_recorded(seen):
    # survival: concordance(Surv(time %/% 30, status) ~ sex, lung)
    fit = AFT.from_formula("Surv(months, status) ~ sex", seen, rounded="down")
    assert fit.concordance == pytest.approx(0.5815801538)


def test_intervals_are_scored_on_the_pairs_whose_order_is_known(seen):
    fit = AFT.from_formula("Surv(left, right, type='interval2') ~ age + sex", seen)
    left, right, fitted = (v.to_numpy() for v in (seen["left"], seen["right"], fit.fittedvalues))
    pairs = (right[:, None] < left) | ((right[:, None] == left) & (left != right))
    agree = (np.sign(fitted - fitted[:, None]) + 1) / 2
    assert fit.score() == pytest.approx(agree[pairs].mean())


def test_vectors_carry_over_to_the_same_rows_and_as_the_columns_that_they_were():
    heart = read("heart.csv").assign(w=lambda d: 1 + d["id"] % 3)
    named = AFT.from_formula(HEART, heart, id="id", weights="w")
    copied = again(AFT.from_formula(HEART, heart, id=heart["id"], weights=heart["w"].to_numpy()))
    computed = again(AFT.from_formula(HEART, heart, id=-heart["id"], weights=2 * heart["w"]))
    part, other = heart.query("id > 20"), heart.query("id > 20").reset_index(drop=True)
    for fit, new in ((copied, heart), (copied, other), (computed, heart), (computed, part)):
        assert fit.score(new) == pytest.approx(named.score(new))
        assert_same_fit(fit.update(data=new), named.update(data=new))
    with pytest.warns(AFTWarning, match="unweighted"):
        computed.score(other)
    with pytest.raises(AFTError, match="belongs to the old rows"):
        computed.update(data=other)
    with pytest.raises(AFTError, match="overlap"):
        copied.score(other.assign(id=other["id"] // 2))


def test_a_callers_vector_in_the_formula(lung):
    died = lung.pop("dead").to_numpy()
    fit = AFT.from_formula("Surv(time, died) ~ age", lung)
    assert fit.score(lung[50:]) == fit.score(lung.assign(died=died)[50:])


@pytest.mark.parametrize("groups", ["sex", "kind", "age > 60", "sex, kind"])
def test_a_missing_stratum_is_as_a_missing_covariate(lung, groups):
    lung["kind"] = np.where(lung.index % 2, "odd", "even")
    fit = AFT.from_formula(f"Surv(time, status) ~ ph.karno + strata({groups})", lung.drop(205))
    new = lung[:40].copy()
    new.loc[1, ["sex", "kind", "age"]] = np.nan
    with pytest.warns(AFTWarning, match="NaN for row 1, lacking"):
        found = fit.predict(new, "quantile", q=0.25)
    pd.testing.assert_series_equal(found.dropna(), fit.predict(new.drop(1), "quantile", q=0.25))
    with pytest.warns(AFTWarning, match="leaves out row 1, lacking"):
        assert fit.score(new) == fit.score(new.drop(1))


@pytest.mark.parametrize("column", ["time", "age", "sex"])
def test_missing_raise_holds_for_a_score(lung, column):
    fit = AFT.from_formula("Surv(time, status) ~ age + strata(sex)", lung, missing="raise")
    with pytest.raises(AFTError, match=f"'{column}' in row 4"):
        fit.score(lung.assign(**{column: lung[column].mask(lung.index == 4)}))


def test_a_history_is_predicted_with_the_formulas_own_start():
    heart = read("heart.csv")
    later = heart.assign(start=heart["start"] + 50, stop=heart["stop"] + 50, zero=50)
    fit = AFT.from_formula(HEART, heart, id="id")
    moved = fit.update("Surv(start - zero, stop - zero, event) ~ .", data=later)
    pd.testing.assert_series_equal(
        moved.predict(later[:9], id="id"), fit.predict(heart[:9], id="id")
    )


@pytest.mark.parametrize("name", ["v1", "v2"])
def test_fits_of_older_versions_score_their_own_data(name):
    stored = pickle.loads(gzip.decompress((DATA / f"stored_{name}.pickle.gz").read_bytes()))
    fit = stored["checks"].fit
    source = fit._study.source
    frame = pd.DataFrame({name: source.table.columns[name] for name in source.own_columns})
    with quietly():
        assert fit.score(frame.iloc[source.subset]) == pytest.approx(fit.score())
