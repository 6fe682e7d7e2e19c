"""What a variable is to the model, as tables, contrasts, figures, tests and repairs tell it."""

import re
import threading

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from aftdiag import AFT, AFTError, load_pbc

from ..support import again, quietly, simulated

RATIOS = ["time_ratio", "lower", "upper"]
NAMED = "factor(edema, labels=c('none', 'mild', 'severe'))"
FORMS = {
    "age": [
        *("age", "I(age - mean(age))", "scale(age)", "ns(age, 2)", "I(age > 50)"),
        *("cut(age, c(0, 45, 60, 99))", "(age + I((age - mean(age))^2))", "pmin(age, 60)"),
    ],
    "bili": ["log(bili)", "bili", "sqrt(bili)", "ifelse(bili > median(bili), 'high', 'low')"],
    "edema": ["edema", "C(edema, Sum)", NAMED, "I(edema > 0)"],
    "sex": ["sex", "relevel(sex, 'm')"],
    "chol": ["(is.na(chol) + ifelse(is.na(chol), 0, chol))", "log(chol.fillna(300))"],
}
STRATA = ["", "", " + strata(age > 55)", " + strata(bili > 2, hepato)", " + strata(hepato)"]


def fit_of(terms, data=None, **options):
    with quietly():
        data = load_pbc() if data is None else data
        return AFT.from_formula(f"Surv(time, status) ~ {terms}", data, **options)


def rows_of(fit, **options):
    return fit.publication_table(**options).to_frame().set_index(["variable", "level"])


def texts(figure):
    return " | ".join(t.get_text() for t in figure.findobj(lambda x: hasattr(x, "get_text")))


@st.composite
def formulas(draw, spread=False):
    names = draw(st.lists(st.sampled_from(list(FORMS)), min_size=1, max_size=3, unique=True))
    terms = [draw(st.sampled_from(FORMS[name])) for name in names]
    if len(names) > 1 and draw(st.booleans()):  # perhaps in other forms than those above
        terms.append(":".join(draw(st.sampled_from(FORMS[name])) for name in names[:2]))
    if spread:  # perhaps in another form again, and perhaps a partner
        scaled = draw(st.lists(st.sampled_from(names), min_size=1, max_size=2, unique=True))
        forms = (draw(st.sampled_from(FORMS[name])) for name in scaled)
        terms += [f"spread{form}" if form[0] == "(" else f"spread({form})" for form in forms]
    return names, " + ".join(terms) + draw(st.sampled_from(STRATA))


def values_named(name, label):
    """Both ends of a range, or else the one value or level."""
    if label in ("missing", "f", "m") or not re.fullmatch(r"[\d.]+( (to|or) [\d.]+)?", label):
        return [label]
    ends = [float(end) for end in re.split(" to | or ", label)]
    return np.clip(ends, *load_pbc()[name].agg(["min", "max"])).tolist()


@settings(max_examples=40)
@given(formulas())
def test_every_variable_has_rows_that_equal_the_contrasts_they_name(drawn):
    assert_rows_are_contrasts(*drawn)


@settings(max_examples=20)
@given(formulas(spread=True))
def test_so_has_a_spread_variable_at_each_share(drawn):
    assert_rows_are_contrasts(*drawn)


def assert_rows_are_contrasts(names, terms):
    try:
        fit = fit_of(terms)
    except AFTError as error:
        assume(not re.search("collinear|constant", str(error)))
        raise
    table = fit.publication_table().to_frame()
    told = table[table["time_ratio"].notna() & ~table["reference"]]
    assert set(told["variable"]) == set(names)
    for name in names:
        shares = told.get("q", told["lower"] * np.nan)[told["variable"] == name]
        scaled = name in terms.partition("spread(")[2].partition("strata(")[0]
        assert shares.nunique(dropna=False) == (3 if scaled else 1)
    references = table[table["reference"]].set_index("variable")["level"]
    for row in told.itertuples():
        what, _, where = re.sub(r", \w+ \(\S+ have had the event\)$", "", row.level).partition(
            ", at "
        )
        q = None if np.isnan(getattr(row, "q", np.nan)) else row.q
        held = dict(re.findall(r"(\w+) = (.+?)(?=, \w+ = |$)", where))
        if what.startswith("per "):
            start = {"age": 40, "bili": 3, "edema": 0, "chol": 300}[row.variable]
            high, low = str(start * 2 if what == "per doubling" else start + 1), str(start)
        else:
            high, _, low = what.partition(" vs ")
            low = low or references[row.variable]
        for end in (0, -1) if re.search(" to | or ", row.level + low) else (0,):
            one, other = (
                {k: values_named(k, v)[end] for k, v in (held | {row.variable: label}).items()}
                for label in (high, low)
            )
            found = fit.contrast(one, other, q=q).iloc[0]
            np.testing.assert_allclose(found[RATIOS], [getattr(row, k) for k in RATIOS], rtol=1e-5)


def test_a_variable_that_is_cut_into_strata_keeps_its_ratio_within_them():
    fit = fit_of("age + log(bili) + strata(age > 50)")
    expected = fit.time_ratios().loc["age"]
    np.testing.assert_allclose(rows_of(fit).loc[("age", "per unit"), RATIOS].tolist(), expected)
    np.testing.assert_allclose(fit.contrast({"age": 45}, {"age": 40}).iloc[0][RATIOS], expected**5)
    assert "age: per 10" in texts(fit.plot().figure)
    checks = fit.check(n_paths=50)
    checks["time: age"].plot()
    assert "age, per unit" in fit_of("age + strata(age > 50)").publication_table().to_latex()


def test_the_advice_on_crossing_strata_can_be_followed():
    fit = fit_of("ns(age, 2) + strata(age > 50, sex)")
    with pytest.raises(AFTError, match="within one stratum"):
        fit.publication_table(at={"age": [45, 55]})
    with pytest.raises(AFTError, match="no time ratio between them") as refusal:
        fit.contrast({"age": 50.0001}, {"age": 50})
    curves = eval("fit." + re.search(r"adjusted_survival\(.*\)", str(refusal.value))[0]).curves
    assert curves.columns.tolist() == [40, 50, 60]


def test_the_advice_on_a_step_can_be_followed():
    fit = fit_of("log(bili) + ns(age, 2)")
    with pytest.raises(AFTError, match=re.escape("at={'age': [reference, ...]}")):
        fit.publication_table(per={"age": 10})
    found = rows_of(fit, at={"age": [50, 60]}, per={"bili": 10})["time_ratio"]
    assert found["age", "60"] == pytest.approx(fit.contrast({"age": 60}, {"age": 50}).iloc[0, 0])
    assert found["bili", "per 10-fold"] == pytest.approx(10 ** fit.params["log(bili)"])


def test_a_variable_whose_name_ends_that_of_a_stratum_is_no_factor(pbc):
    one, other = (
        fit_of(f"ns(age, 2) + strata({name})", pbc.assign(grade=pbc["stage"])).check(n_paths=50)
        for name in ("stage", "grade")
    )
    pd.testing.assert_series_equal(one.table["pvalue"], other.table["pvalue"])


def test_a_cut_beside_the_whole_variable_is_held_at_the_value_named():
    fit = fit_of("I(age > 50) + log(bili) + age:log(bili)")
    slope = fit.params["log(bili)"] + 40 * fit.params.iloc[-1]
    assert rows_of(fit)["time_ratio"]["bili", "per doubling, at age = 40"] == pytest.approx(
        2**slope
    )
    assert fit.adjusted_survival("age").curves.columns.tolist() == [40, 50, 60]
    assert "age = 51" in texts(np.ravel(fit.plot_effects("bili"))[0].figure)


@pytest.mark.parametrize(
    ("relearnt", "fixed"),
    [
        ("I(age - mean(age)) * sex", "age * sex"),
        ("I((age - age.mean()) / sd(age)) * sex", "age * sex"),
        ("age + I((age - mean(age))^2)", "age + I(age^2)"),
        ("log(bili / median(bili)) * sex", "log(bili) * sex"),
        ("pd.qcut(bili, 2) * age", "I(bili > 1.4) * age"),
    ],
)
def test_a_term_that_depends_on_other_rows_is_told_as_the_fixed_one(relearnt, fixed):
    # Smoothing and standard errors depend a little on the coding; these estimates do not.
    fits = (fit_of(terms, estimator="least_squares") for terms in (relearnt, fixed))
    one, other = (rows_of(fit)["time_ratio"] for fit in fits)
    pd.testing.assert_series_equal(one, other, rtol=1e-4)


def test_the_fits_own_mean_gives_the_intervals_of_that_number(pbc):
    centres = "mean(age)", pbc["age"].mean()
    one, other = (rows_of(fit_of(f"I(age - {centre}) * sex"))[RATIOS] for centre in centres)
    pd.testing.assert_frame_equal(one, other, rtol=1e-7)


def test_what_cannot_be_computed_at_other_values_is_said():
    fit = fit_of("age + I((age - mean(age)) * (bili - mean(bili)))")
    assert "No time ratio is given for age" in fit.publication_table().to_markdown()
    with pytest.raises(AFTError, match=r"center\(x\)"):
        fit.contrast({"age": 60}, {"age": 40})
    centred = fit_of("age + I(center(age) * center(bili))")
    found = centred.contrast({"age": 41}, {"age": 40}).iloc[0, 0]
    assert found == pytest.approx(np.exp(fit.params["age"]))


def test_the_formulas_labels_name_the_levels_everywhere():
    fit = fit_of(f"{NAMED} + cut(age, c(0, 50, 99), labels=c('young', 'old'))")
    plain = fit_of("C(edema) + I(age > 50)")
    for each in (fit, again(fit)):
        table = rows_of(each)
        assert table.index.unique("level").tolist() == [
            "",
            "none",
            "mild",
            "severe",
            "young",
            "old",
        ]
        np.testing.assert_allclose(table[RATIOS], rows_of(plain)[RATIOS])
    assert "edema = none; age = young" in repr(fit)
    assert "severe vs none" in texts(fit.plot().figure)
    for axes in (fit.plot_effects("edema"), fit.plot_residuals("kaplan_meier")):
        assert "severe" in texts(np.ravel(axes)[0].figure)
    checks = fit.check(n_paths=50)
    assert re.search(
        "(mild|severe) vs none", texts(np.ravel(checks["time: edema"].plot())[0].figure)
    )
    found = fit.contrast({"edema": "mild", "age": "old"}, {"edema": 0, "age": "young"})
    assert found.index.tolist() == ["edema mild vs none, age old vs young"]
    assert found.iloc[0, 0] == pytest.approx(np.exp(plain.params.iloc[[0, 2]].sum()))
    curves = fit.adjusted_survival("edema", values=["severe", 0]).curves
    assert curves.columns.tolist() == ["severe", "none"]
    np.testing.assert_allclose(curves, plain.adjusted_survival("edema", values=[1, 0]).curves)
    assert ("edema", "Some") in rows_of(fit, labels={"edema=0.5": "Some"}).index
    stratified = fit_of(f"age + strata({NAMED})").adjusted_survival("edema")
    assert stratified.curves.columns.tolist() == ["none", "mild", "severe"]


def test_missing_values_that_are_kept_have_a_row():
    fit = fit_of("is.na(chol) + ifelse(is.na(chol), 0, chol)")
    gap, slope = fit.params
    found = rows_of(fit)["time_ratio"]["chol"]
    assert found["per unit"] == pytest.approx(np.exp(slope))
    assert found["missing vs 310"] == pytest.approx(np.exp(gap - 310 * slope))
    ratio = fit.contrast({"chol": None}, {"chol": 200}).iloc[0, 0]
    assert ratio == pytest.approx(np.exp(gap - 200 * slope))
    with pytest.raises(AFTError, match="missing value of 'chol'"):
        fit_of("chol").contrast({"chol": None}, {"chol": 300})


def test_an_expression_in_an_interaction_says_where_it_holds():
    fit = fit_of("I(bili / albumin) * sex")
    found = rows_of(fit)["time_ratio"]["bili", "3 vs 1, at albumin = 3.53, sex = m"]
    assert found == pytest.approx(np.exp(fit.params.iloc[[0, 2]].sum() * 2 / 3.53))


def test_the_impact_of_a_repair_is_averaged_over_all_rows():
    frame = simulated(900)
    frame["time"] *= np.exp(0.5 * frame["x"] * frame["u"])
    fit = fit_of("x + u", frame)
    found = fit.check(tests="interaction", n_paths=100).suggest()
    low, high = np.sort(frame["x"])[[225, 674]]
    slope = found.best.params["x"] + found.best.params["x:u"] * frame["u"].mean()
    assert found.impact.iloc[0]["after"] == pytest.approx(np.exp(slope * (high - low)))


def test_a_stored_fit_that_cannot_be_coded_again_keeps_its_table():
    lock = threading.Lock()

    def banded(values):
        with lock:
            return np.where(values > 50, "old", "young")

    fit = AFT.from_formula("Surv(time, status) ~ banded(age) + log(bili) + C(edema)", load_pbc())
    np.testing.assert_allclose(rows_of(again(fit))[RATIOS], rows_of(fit)[RATIOS])
