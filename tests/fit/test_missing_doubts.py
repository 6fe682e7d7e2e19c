"""What an imputation must not lean on: the outcome twice, or a level where nothing was seen."""

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT, AFTWarning, load_pbc

from ..support import assert_same_fit, quietly, with_gaps
from .test_missing import imputed

Y = "Surv(time, status) ~ "
COPPER = Y + "age + log(copper)"


def nelson_aalen(data):
    at = data.groupby("time")["status"].agg(["sum", "size"])
    return data["time"].map((at["sum"] / at["size"][::-1].cumsum()[::-1]).cumsum())


COPIES = {
    "status": lambda d: d["status"],
    "words": lambda d: d["status"].map({0: "alive", 1: "dead"}),
    "cause": lambda d: d["status"] * (1 + d.index % 3),
    "hazard": nelson_aalen,
    "hazard by sex": lambda d: pd.concat(nelson_aalen(part) for _, part in d.groupby("sex")),
    "log": lambda d: np.log(d["time"]),
    "years": lambda d: (d["time"] / 365.25).round(),
    "square": lambda d: (d["time"] - 2000) ** 2,
    "residual": lambda d: d["status"] - nelson_aalen(d),
    "dead by five years": lambda d: (d["status"] == 1) & (d["time"] < 1826),
    "time of death": lambda d: d["time"].where(d["status"] == 1),
    "bands": lambda d: pd.cut(d["time"], 3, labels=["soon", "later", "very late"]).astype(str),
}


@pytest.fixture(scope="module")
def helped():
    return imputed(COPPER, load_pbc(), auxiliary="bili")


@pytest.mark.parametrize("copy", COPIES)
def test_a_copy_of_the_outcome_is_left_out(pbc, helped, copy):
    pbc["made"] = COPIES[copy](pbc)
    with pytest.warns(AFTWarning, match="uses the outcome already.*'made'"):
        fit = imputed(COPPER, pbc, auxiliary=["made", "bili"])
    assert_same_fit(fit, helped)
    assert fit._fitted.study.source.auxiliary == ("bili",)


def test_no_measurement_is_taken_for_the_outcome(pbc):
    others = [name for name in pbc if name not in {"time", "status", "outcome", "age", "copper"}]
    fit = imputed(COPPER, pbc, auxiliary=others, n_imputations=2)
    assert fit._fitted.study.source.auxiliary == tuple(others)


def test_a_variable_that_no_woman_has_warns(lung):
    assert not imputed(Y + "age + sex + meal.cal", lung).warnings
    lung.loc[lung["sex"] == 2, "meal.cal"] = np.nan
    with quietly():
        fit = imputed(Y + "age + sex + meal.cal", lung)
    assert "meal.cal was never observed where sex = 2 (90 rows)." in fit.warnings[0]


@pytest.mark.parametrize(
    ("terms", "options", "where", "named"),
    [
        ("g", {}, "g == 'b'", "g = b"),
        ("strata(g)", {}, "g == 'b'", "g = b"),
        ("g + spread(g)", {}, "g == 'b'", "g = b"),
        ("u", {"auxiliary": "g"}, "g == 'b'", "g = b"),
        ("w", {}, "w == 3", "w = 3"),
        ("I(u > 3.5)", {}, "u > 3.5", "u = 3.5"),
        ("g * C(w)", {}, "g == 'b' & w == 2", "g = b with w = 2"),
        ("strata(g, w)", {}, "g == 'b' & w == 2", "g=b, w=2"),
    ],
)
def test_every_kind_of_level_is_named_once(terms, options, where, named):
    frame = with_gaps()
    rows = frame.eval(where)
    with quietly():
        fit = imputed(f"{Y}x + {terms}", frame.assign(x=frame["x"].mask(rows)), **options)
    (warning,) = (text for text in fit.warnings if "never observed" in text)
    assert f"x was never observed where {named}" in warning
    assert f"({rows.sum()} rows). " in warning


def test_variables_that_are_missing_together_do_not_warn(pbc):
    formula = Y + "trt + hepato + C(stage) + log(chol) + strata(ascites)"
    assert not AFT.from_formula(formula, pbc, missing="impute", n_imputations=2).warnings
