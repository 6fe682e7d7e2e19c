"""Whatever the data and the formula: finite numbers, or an AFTError."""

import contextlib

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from aftdiag import AFT, AFTError

from ..support import ESTIMATORS, quietly, simulated

FACTORS = [
    *("x", "u", "g", "near", "flag", "C(w)", "log(u)", "log(x)", "I(x^2)", "sqrt(u)", "I(x > 0)"),
    *("poly(u, 2)", "ns(x, 2)", "bs(u, df=3)", "scale(x)", "x:u", "g:x", "flag*u", "I(1 / x)"),
]
FRAGMENTS = [
    *("x", "u", "g", "time", "log", "C", "I", "Q", "poly", "np.exp", "Surv", "`x`", "'a'", "nope"),
    *"+-*/:^(),.~|=[]012!&",
    *("==", ">", "%in%", "**", "1e400", " ", "(x)", "(g)", "(u, 2)"),
]


@st.composite
def awkward_frames(draw):
    n = draw(st.integers(3, 60))
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    frame = simulated(n, rng, ties=draw(st.booleans()))
    if (coarseness := draw(st.sampled_from([0, 0, 5, 30]))) > 0:
        frame["time"] = np.ceil(frame["time"] / coarseness)
    frame["status"] = (rng.random(n) < draw(st.sampled_from([0.1, 0.3, 0.7, 1]))).astype(int)
    frame["near"] = frame["x"] + draw(st.sampled_from([0, 1e-9, 3e-6, 1e-3])) * rng.normal(size=n)
    frame["flag"] = rng.random(n) < draw(st.sampled_from([0.05, 0.5]))
    frame.loc[rng.random(n) < draw(st.sampled_from([0, 0.2])), "u"] = np.nan
    return frame


def assert_finite(fit, **options):
    assert np.isfinite(pd.concat([fit.params, fit.bse, fit.pvalues, fit.resid_deviance])).all()
    table = fit.check(n_paths=24, **options).table
    assert np.isfinite(table.to_numpy()).all()
    assert table.filter(like="pvalue").stack().between(0.01, 1).all()
    assert "nan" not in repr(fit).split()


@settings(max_examples=300)
@given(
    frame=awkward_frames(),
    factors=st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3),
    estimator=st.sampled_from(ESTIMATORS),
    options=st.sampled_from(
        [{}, {}, {"cluster": "id"}, {"weights": "w"}, {"rank_weight": "logrank"}]
    ),
    checking=st.sampled_from([{}, {}, {}, {"z_grid": "observed"}, {"method": "refit"}]),
)
def test_awkward_data(frame, factors, estimator, options, checking):
    formula = "Surv(time, status) ~ " + " + ".join(factors)
    with quietly(), contextlib.suppress(AFTError):
        assert_finite(AFT.from_formula(formula, frame, estimator=estimator, **options), **checking)


@settings(max_examples=600)
@given(
    left=st.sampled_from(["Surv(time, status) ~ ", "Surv(time, status) ~ x + ", "Surv(time, ", ""]),
    pieces=st.lists(st.sampled_from(FRAGMENTS), max_size=7),
    gap=st.sampled_from(["", " "]),
)
def test_garbled_formulas(left, pieces, gap):
    with quietly(), contextlib.suppress(AFTError):
        assert_finite(AFT.from_formula(left + gap.join(pieces), simulated(40)))


@settings(max_examples=150)
@given(
    cells=st.lists(
        st.one_of(st.none(), st.floats(), st.text("01,.-e<NA ", max_size=5)), min_size=1, max_size=4
    )
)
def test_stray_cells(cells):
    frame = simulated(40).astype({"x": object})
    frame.loc[: len(cells) - 1, "x"] = pd.Series(cells, dtype=object)
    with quietly(), contextlib.suppress(AFTError):
        assert_finite(AFT.from_formula("Surv(time, status) ~ x + u", frame))
