"""How a fit with a spread is told: by ratios at a q, and never by a bare coefficient."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from aftdiag import AFT, AFTError, AFTWarning, compare

from ..support import again, quietly

PLAIN = "Surv(time, status) ~ x + u + g"
RATIOS = ["time_ratio", "lower", "upper"]
B, A = {"g": "b"}, {"g": "a"}


@pytest.fixture(scope="module")
def data():
    """Group b has a log scale 0.5 higher, and each unit of x one 0.25 lower."""
    rng, n = np.random.default_rng(0), 900
    x, u, b = rng.normal(size=n), rng.uniform(1, 4, n), rng.integers(0, 2, n)
    errors = np.exp(0.5 * b - 0.25 * x) * rng.normal(size=n)
    time, limit = np.exp(3 + 0.5 * x - 0.2 * u + 0.3 * b + errors), rng.uniform(20, 90, n)
    columns = {"time": np.minimum(time, limit), "status": time <= limit, "x": x, "u": u}
    return pd.DataFrame(columns | {"g": np.array(["a", "b"])[b], "site": rng.integers(0, 2, n)})


@pytest.fixture(scope="module")
def fit(data):
    return AFT.from_formula(f"{PLAIN} + spread(g, x)", data)


@pytest.fixture(scope="module")
def plain(data):
    return AFT.from_formula(PLAIN, data)


def texts(figure):
    return " | ".join(t.get_text() for t in figure.findobj(lambda x: hasattr(x, "get_text")))


def test_the_ratios_are_those_of_the_true_model(data, fit):
    shares = np.array([0.1, 0.3, 0.6])
    found = fit.contrast(B, A, q=shares, alpha=0.01)
    truth = np.exp(0.3 + np.expm1(0.5) * np.exp(-0.25 * data["x"]).mean() * norm.ppf(shares))
    assert found.index.get_level_values("q").tolist() == shares.tolist()
    assert ((found["lower"] < truth) & (truth < found["upper"])).all()
    assert found["upper"].iloc[0] < found["lower"].iloc[-1]


@pytest.mark.parametrize("more", ["", " + g:u + strata(site)"])
def test_they_are_mean_log_ratios_of_predicted_quantiles(data, fit, more):
    fit = fit.update(f". ~ .{more}")
    for high, low in ((B, A), ({"x": 1}, {"x": 0}), ({"x": 1} | B, {"x": 0} | A)):
        with quietly():
            times = [fit.predict(data.assign(**side), "quantile", q=0.3) for side in (high, low)]
        found = fit.contrast(high, low, q=0.3)["time_ratio"].item()
        assert np.log(found) == pytest.approx(np.log(times[0] / times[1]).mean(), abs=1e-8)


def test_other_ratios_are_the_same_at_every_q(fit, plain):
    for model, ends in ((plain, (B, A)), (fit, ({"u": 3} | B, {"u": 2} | B))):
        usual = model.contrast(*ends)
        pd.testing.assert_frame_equal(model.contrast(*ends, q=0.99), usual)
        np.testing.assert_array_equal(model.contrast(*ends, q=[0.1, 0.5]), [usual.iloc[0]] * 2)
    assert plain.publication_table(q=0.3).to_markdown() == plain.publication_table().to_markdown()
    assert "q" not in plain.publication_table(q=0.3).to_frame()


def test_the_table_in_every_format(fit):
    table = again(fit.publication_table(labels={"g": "Arm", "g=b": "New"}, per={"x": 2}))
    frame = table.to_frame()
    assert frame["q"].dropna().tolist() == [0.25, 0.5, 0.75] * 2
    joint = fit.wald_test("g[T.b] = 0, spread(g)[T.b] = 0").pvalue
    assert frame.loc[frame["variable"] == "Arm", "pvalue"].iloc[0] == pytest.approx(joint)
    for text in (repr(table), table.to_html(), table.to_markdown(), table.to_latex()):
        text = " ".join(text.replace("\\", "").split())
        assert "New, early (25% have had the event)" in text
        assert text.count("compares the times by which 25%") == 1
    high, low = map(float, frame["level"][1].partition(",")[0].split(" vs "))
    assert high - low == pytest.approx(2)
    expected = fit.contrast({"x": high}, {"x": low})[RATIOS]
    np.testing.assert_allclose(frame.loc[1:3, RATIOS], expected)
    assert "g: b vs a, late (75%)" in texts(fit.plot_forest())


def test_a_share_out_of_reach_has_a_reason(data):
    short = data.assign(time=data["time"].clip(upper=10), status=data["time"] < 10)
    fit = AFT.from_formula(f"{PLAIN} + spread(g)", short)
    with pytest.warns(AFTWarning, match="no time ratio at 99%.* at 50% rests on the model"):
        found = fit.contrast(B, A, q=[0.2, 0.5, 0.99])
    assert found["time_ratio"].isna().tolist() == [False, False, True]
    text = fit.publication_table(q=0.99).to_markdown()
    assert "not reached" in text
    assert "the data do not reach" in text
    assert "not reached" in texts(fit.plot_forest(q=0.99))


@pytest.mark.parametrize("q", [0, 1, 25, "early", [], [0.1, None], [[0.1]], True])
def test_a_bad_q_is_refused(fit, plain, q):
    for model in (fit, plain):
        with pytest.raises(AFTError, match=r"q (must lie|is empty)"):
            model.contrast(B, A, q=q)
        with pytest.raises(AFTError, match=r"q (must lie|is empty)"):
            model.publication_table(q=q)


def test_no_bare_coefficient_is_shown_as_a_ratio(fit):
    for frame in (fit.time_ratios(), fit.summary_frame()[RATIOS]):
        assert frame.dropna(how="all").index.tolist() == ["u"]
    summary, late = fit.summary(), fit.contrast(B, A).iloc[-1]
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert "{:.2f} ({:.2f} to {:.2f})".format(*late[RATIOS]) in text
        assert not any(f"{np.exp(fit.params[k]):.3f}" in text for k in ("x", "spread(g)[T.b]"))


@pytest.mark.parametrize("term", ["I(x / u)", "day.dt.day_of_year", "log(u)"])
def test_nor_is_that_of_an_expression_or_a_date(data, term):
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta((100 * data["u"]).round(), "D")
    fit = AFT.from_formula(f"Surv(time, status) ~ {term} + spread({term})", data.assign(day=days))
    told = fit.publication_table().to_frame().dropna(subset="time_ratio")
    assert len(told) >= 3
    assert told["q"].notna().all()
    if "day" in term:
        assert " vs 202" in told["level"].iloc[0]
    with pytest.raises(AFTError, match="Choose values to compare"):
        fit.publication_table(per={term: 1})


def test_comparison(fit, plain):
    others = fit.update(". ~ . - spread(x)"), plain.update(". ~ . + I(x^2) + I(x^3) + g:x")
    names = ["plain", "both", "one", "curved"]
    found = compare(plain, fit, *others, names=names, n_paths=20, tests="link")
    ratios = found.time_ratios["time_ratio"].filter(like="g: ", axis=0)
    np.testing.assert_allclose(ratios["both"], fit.contrast(B, A)["time_ratio"])
    np.testing.assert_allclose(ratios["plain"], [np.exp(plain.params["g[T.b]"])] * 3)
    nested = found.nested.set_index(["smaller", "larger"])["statistic"]
    assert set(nested.index) == {*(("plain", name) for name in names[1:]), ("one", "both")}
    both = fit.wald_test("spread(x) = 0, spread(g)[T.b] = 0").statistic
    assert nested["plain", "both"] == pytest.approx(both)
    assert nested["one", "both"] == pytest.approx(fit.tvalues["spread(x)"] ** 2)
