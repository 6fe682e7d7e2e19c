"""The algebra of terms."""

import itertools

import numpy as np
import patsy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aftdiag import AFT, AFTError
from aftdiag._formula.algebra import expand

from ..support import quietly, simulated

sums = st.recursive(
    st.sampled_from("abcde"),
    lambda inner: (
        st.builds("({} {} {})".format, inner, st.sampled_from("++-*:/"), inner)
        | st.builds("{} {} {}".format, inner, st.sampled_from("++-*:/"), inner)
        | st.builds("({})**{}".format, inner, st.integers(1, 4))
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(sums, st.sampled_from(["{}", "0 + {}", "{} - 1", "-1 + {}", "1 + {}"]))
def test_terms_and_their_order_are_patsys(terms, intercept):
    text = intercept.format(terms)
    theirs = patsy.ModelDesc.from_formula(text).rhs_termlist
    assert expand(text) == [tuple(f.code for f in term.factors) for term in theirs if term.factors]


@pytest.mark.parametrize(
    ("terms", "expected"),
    [  # attr(terms(~ ...), "term.labels") in R 4.2
        ("x %in% (u + w)", ["x:u:w"]),
        ("(x + u) %in% w", ["x:w", "u:w"]),
        ("x * u %in% w", ["x", "u:w", "x:u:w"]),
    ],
)
def test_nesting_is_rs(frame, terms, expected):
    assert list(AFT.from_formula(f"Surv(time, status) ~ {terms}", frame).params.index) == expected


def test_a_power_is_judged_by_the_terms_that_it_gives():
    columns = dict(zip("abcdef", np.random.default_rng(0).normal(size=(6, 150)), strict=True))
    with quietly():
        fit = AFT.from_formula("Surv(time) ~ (a+b+c+d+e+f)^5", simulated(150).assign(**columns))
    expected = {":".join(t) for k in range(1, 6) for t in itertools.combinations("abcdef", k)}
    assert set(fit.params.index) == expected


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("C(sex, ref='m')", r"computed: there is no option 'ref'. Write relevel\(g, ref=\).$"),
        ("factor(sex, ref='m')", r"computed: there is no option 'ref'. Write relevel"),
        ("bs(age, df=4, Boundary.knots=c(0, 90))", "'Boundary.knots'. Write lower_bound="),
        ("ns(age, df=3, intercept=FALSE)", "computed: there is no option 'intercept'.$"),
        ("poly(age, bili, degree=2)", "computed: the function got multiple values for"),
        ("I((age > 50) == T)", "Write TRUE and FALSE in full"),
    ],
)
def test_a_call_that_only_r_takes_is_refused_in_the_formulas_own_words(pbc, term, message):
    with pytest.raises(AFTError, match=message):
        AFT.from_formula(f"Surv(time, status) ~ {term}", pbc)
