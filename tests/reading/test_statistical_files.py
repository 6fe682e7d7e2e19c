"""Files of SAS, SPSS, Stata and Excel, written here and read back by pandas."""

import io

import pandas as pd
import pyreadstat
import pytest

from aftdiag import AFT, AFTError, AFTWarning

from ..support import assert_same_fit, study_of

FORMULA = "Surv(time, dead) ~ log(age) + arm + log1p(ecog) + I(ecog == 0)"
UNKNOWN = {999: "unknown"}


@pytest.fixture
def trial(lung):
    arm = lung["sex"].map({1: "Drug", 2: "Plac\u00e9bo"})
    return lung[["time", "dead", "age", "sex"]].assign(arm=arm, ecog=lung["ph.ecog"])


def sas(frame, folder):
    pyreadstat.write_xport(frame, folder / "trial.xpt", file_format_version=5)
    return pd.read_sas(folder / "trial.xpt", encoding=None)


def spss(frame, folder, labels=None):
    pyreadstat.write_sav(frame, folder / "trial.sav", variable_value_labels=labels)
    return pd.read_spss(folder / "trial.sav")


def stata(frame, folder, labels=None):
    frame.to_stata(folder / "trial.dta", write_index=False, version=118, value_labels=labels)
    return pd.read_stata(folder / "trial.dta")


def excel(frame, folder):
    frame.to_excel(folder / "trial.xlsx", index=False)
    return pd.read_excel(folder / "trial.xlsx")


@pytest.mark.parametrize("through", [sas, spss, stata, excel])
@pytest.mark.parametrize("subset", [None, "arm == 'Drug' | ecog > 0"])
def test_the_clean_fit(trial, tmp_path, through, subset):
    fit = AFT.from_formula(FORMULA, through(trial, tmp_path), subset=subset)
    expected = AFT.from_formula(FORMULA, trial, subset=subset)
    pd.testing.assert_series_equal(fit.params, expected.params, rtol=1e-9)
    pd.testing.assert_series_equal(fit.predict(trial[:3]), expected.predict(trial[:3]))


def test_a_zero_from_sas_is_zero(trial, tmp_path):
    formula = "Surv(time, dead) ~ age + sex"
    trial.loc[2, "time"] = 0
    fit = AFT.from_formula(formula, sas(trial, tmp_path), estimator="least_squares")
    assert_same_fit(fit, AFT.from_formula(formula, trial.drop(2), estimator="least_squares"))
    with pytest.raises(AFTError, match=r"not a finite number.*log1p"):
        AFT.from_formula("Surv(time, dead) ~ log(ecog)", sas(trial, tmp_path))
    trial.loc[0, "time"] = 0
    with pytest.raises(AFTError, match=r"positive and finite.*row 0 \(0\)"):
        AFT.from_formula(formula, sas(trial, tmp_path))


def test_bytes_in_a_western_code_page(trial):
    stored = trial.assign(arm=trial["arm"].str.encode("cp1252"))
    assert AFT.from_formula("Surv(time, dead) ~ arm", stored).params.index == [
        "arm[T.Plac\u00e9bo]"
    ]


@pytest.mark.parametrize("through", [spss, stata])
def test_a_value_label_does_not_make_groups_of_a_measurement(trial, tmp_path, through):
    labels = dict.fromkeys(["age", "time", "dead"], UNKNOWN)
    expected = AFT.from_formula(FORMULA, trial)
    assert_same_fit(AFT.from_formula(FORMULA, through(trial, tmp_path, labels)), expected)

    trial.loc[0, "age"] = trial.loc[1, "time"] = trial.loc[2, "dead"] = 999
    data = through(trial, tmp_path, labels)
    with pytest.warns(AFTWarning, match="'unknown' was read as missing in 1 row") as warned:
        fit = AFT.from_formula(FORMULA, data, subset="age > 0")
    assert len(warned) == 3
    assert_same_fit(fit, expected := AFT.from_formula(FORMULA, trial[3:]))
    assert "form: age" in fit.check(n_paths=50).table.index
    new = {"age": 61.5, "arm": "Drug", "ecog": 1}
    assert fit.predict(new)[0] == pytest.approx(expected.predict(new)[0])


@pytest.mark.parametrize("through", [spss, stata])
def test_a_bare_labelled_measurement_warns_and_a_telling_label_is_refused(trial, tmp_path, through):
    data = through(
        trial.assign(age=trial["age"].clip(55, 75)), tmp_path, {"age": {75: "75 or more"}}
    )
    assert any(
        "convert_categoricals=False" in warning
        for warning in map(str, study_of("Surv(time, dead) ~ age", data).warnings)
    )
    assert not study_of("Surv(time, dead) ~ C(age)", data).warnings
    with pytest.raises(AFTError, match=r"'75 or more'.*convert_categoricals=False"):
        AFT.from_formula("Surv(time, dead) ~ log(age)", data)


def test_a_code_whose_label_replaced_it_is_refused(trial, tmp_path):
    data = spss(trial, tmp_path, {"dead": {0: "alive", 1: "dead"}})
    with pytest.raises(AFTError, match=r"can never be 1.*'dead'"):
        AFT.from_formula("Surv(time, dead == 1) ~ age", data)


@pytest.mark.parametrize(
    ("above", "separator", "options", "message"),
    [
        ("sep=;", ";", {}, "'sep=;'.*sep=';', skiprows=1"),
        ("sep=;", ";", {"sep": ";"}, "note to Excel.*skiprows=1"),
        ("sep=,", ",", {}, "note to Excel.*skiprows=1"),
        ("```csv", ",", {}, "Markdown code fence"),
    ],
)
def test_a_line_above_the_header_is_named(trial, above, separator, options, message):
    text = f"{above}\n{trial.to_csv(index=False, sep=separator)}"
    with pytest.raises(AFTError, match=message):
        AFT.from_formula(FORMULA, pd.read_csv(io.StringIO(text), **options))
