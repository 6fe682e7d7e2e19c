"""What a stored fit knows of its data and of the caller's code."""

import gzip
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT, AFTError

from .support import DATA, ROOT, SIMPLE, quietly, read

#: The fits of stored_v1_readings.pickle.gz, and whether their columns are still computed alike.
PREDICTS = {
    "ns(loss.fillna(0), 2) + sex": True,
    "I(age > 70 | loss > 10)": True,
    "arm + age": True,
    "year + age": True,
    "I((age > 60) + (sex == 2))": False,
    "ifelse(site == '1', 0, age)": False,
    "log(dose)": False,
}


@pytest.fixture(scope="module")
def version_1():
    return pickle.loads(gzip.decompress((DATA / "stored_v1_readings.pickle.gz").read_bytes()))


@pytest.mark.parametrize("terms", PREDICTS)
def test_a_fit_that_read_its_data_differently_keeps_its_numbers(version_1, tmp_path, terms):
    stored, fit = version_1[terms], version_1[terms]["fit"]
    assert (fit.params.to_dict(), fit.nobs) == (stored["params"], stored["nobs"])
    with quietly():
        checks = fit.check(n_paths=40)
        page = checks.report(tmp_path / "report.html").read_text()
    assert f"{stored['nobs']} analysed" in page
    assert ("Forest plot of" in page) == (terms != "log(dose)")
    new = read("lung.csv")[:120].rename(columns={"wt.loss": "loss"}).loc[list(stored["linear"])]
    new = new.assign(
        site="1",
        dose=1,
        arm=new["sex"].map({1: "Drug", 2: "Placebo"}),
        year=pd.period_range("2001", periods=3, freq="Y")[new.index % 3],
    )
    if PREDICTS[terms]:
        assert fit.predict(new, "linear").to_dict() == pytest.approx(stored["linear"])
    else:
        with pytest.raises(AFTError, match=r"reads it differently.*fit.update\(fit.formula\)"):
            fit.predict(new)


def again(fit):
    return pickle.loads(pickle.dumps(fit))


@pytest.mark.parametrize("frequency", ["Y", "M", "D"])
def test_periods_stay_groups(frame, frequency):
    frame["era"] = pd.period_range("2001-01-01", periods=3, freq=frequency)[frame["w"] - 1]
    fit = AFT.from_formula("Surv(time, status) ~ era", frame)
    pd.testing.assert_series_equal(again(fit).update(". ~ .").params, fit.params)
    pd.testing.assert_series_equal(again(fit).predict(frame), fit.predict(frame))
    pd.testing.assert_series_equal(again(fit.update(SIMPLE)).update(". ~ era").params, fit.params)


def test_readings_survive(frame):
    frame = frame.assign(site=frame["w"].astype(str), d=(frame["w"] / 10).astype("Float32"))
    frame.loc[:4, "x"], frame.loc[5, ["time", "status"]] = np.nan, 0
    fit = AFT.from_formula("Surv(time, status) ~ x.fillna(0) + I(site == '2') + I(d == 0.1)", frame)
    assert repr(again(fit)) == repr(fit)
    pd.testing.assert_series_equal(again(fit).predict(frame), fit.predict(frame))


def test_functions_of_the_users_module_travel_with_the_fit(tmp_path):
    (tmp_path / "my_terms.py").write_text(
        "import numpy as np\nCAP = 60\ndef capped(x): return np.minimum(x, CAP)\n"
    )
    write = """
import pickle, sys
sys.path.insert(0, sys.argv[1])
import my_terms
from my_terms import capped
from aftdiag import AFT, load_pbc
def halved(x): return capped(x) / 2
formula = "Surv(time, status) ~ capped(age) + my_terms.capped(ast) + halved(copper)"
fit = AFT.from_formula(formula, load_pbc())
open(sys.argv[1] + "/fit.pickle", "wb").write(pickle.dumps(fit))
"""
    subprocess.run([sys.executable, "-c", write, tmp_path], cwd=ROOT, check=True)
    fit = pickle.loads((tmp_path / "fit.pickle").read_bytes())
    linear = fit.predict({"age": 70, "ast": 50, "copper": 80}, "linear")[0]
    assert linear == pytest.approx(fit.params @ [60, 50, 30])
