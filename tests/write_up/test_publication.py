"""Publication tables in every format, and contrasts."""

import re
import sys

import docx
import markdown
import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT, AFTError, AFTWarning, load_pbc
from benchmarks.speed.data import registry

from ..support import again, read

HOSTILE = r"<b>$x_1$</b> | 5% & *#{\input}* [a](b) `c`"
RATIOS = ["time_ratio", "lower", "upper"]


@pytest.fixture(scope="module")
def fit():
    formula = "Surv(time, status) ~ age + log(bili) + ns(albumin, 3) + C(stage, Treatment(4)) + sex"
    return AFT.from_formula(formula, load_pbc())


@pytest.fixture(scope="module")
def crossed():
    return AFT.from_formula("Surv(time, status) ~ albumin * age + log(bili)", load_pbc())


def test_steps_references_counts_and_joint_tests(fit, pbc):
    table = fit.publication_table(per={"age": 10}).to_frame().set_index(["variable", "level"])
    ratios, joint = fit.time_ratios(), fit.wald_test_terms().table["pvalue"].astype(float)
    np.testing.assert_allclose(
        table.loc[("age", "per 10"), RATIOS].tolist(), ratios.loc["age"] ** 10
    )
    doubling = table.loc[("bili", "per doubling"), RATIOS].tolist()
    np.testing.assert_allclose(doubling, ratios.loc["log(bili)"] ** np.log(2))
    stage = table.loc["stage"].iloc[1:]
    assert stage.index.tolist() == ["4", "1", "2", "3"]
    assert stage["reference"].tolist() == [True, False, False, False]
    np.testing.assert_allclose(stage[RATIOS][1:], ratios.filter(like="stage", axis=0))
    groups = (pbc["status"] == pbc["status"].max()).groupby(pbc["stage"]).agg(["size", "sum"])
    np.testing.assert_array_equal(stage[["n", "events"]], groups.loc[[4, 1, 2, 3]])
    np.testing.assert_allclose(table["pvalue"].dropna(), joint)


def test_a_spline_is_told_at_round_values(fit):
    rows = fit.publication_table().to_frame().query("variable == 'albumin' and level != ''")
    values = rows["level"].astype(float).to_numpy()
    np.testing.assert_allclose(values, values.round(1))
    linear = fit.predict(
        {"age": 50, "bili": 1, "stage": 4, "sex": "f", "albumin": values}, "linear"
    )
    expected = np.exp(linear - linear[rows["reference"].to_numpy()].item())
    np.testing.assert_allclose(rows["time_ratio"], expected)
    assert fit.summary_frame().filter(like="ns(", axis=0)[RATIOS].isna().all(axis=None)
    for view in (repr(fit), fit._repr_html_(), fit.summary().as_latex()):
        assert f"{fit.time_ratios().loc['ns(albumin, 3)[1]', 'time_ratio']:.3f}" not in view
        assert "Reference levels: stage = 4; sex = f." in view


def test_summary_frame(clean):
    expected = [clean.params, clean.bse, clean.tvalues, clean.pvalues, clean.time_ratios(0.1)]
    np.testing.assert_allclose(clean.summary_frame(0.1), pd.concat(expected, axis=1))


def test_the_coding_of_a_factor_does_not_matter(pbc):
    one, other = (
        AFT.from_formula(f"Surv(time, status) ~ age + {term}", pbc, estimator="least_squares")
        for term in ("C(stage)", "C(stage, Sum)")
    )
    frames = (each.publication_table().to_frame() for each in (one, other))
    pd.testing.assert_frame_equal(*frames, rtol=0.05, atol=0.005)


def test_cut_points_and_expressions_of_several_variables(pbc):
    fit = AFT.from_formula("Surv(time, status) ~ I(age > 60) + I(bili / albumin)", pbc)
    table = fit.publication_table(per={"I(bili / albumin)": 2}).to_frame()
    assert table["n"].tolist()[1:3] == [(pbc["age"] <= 60).sum(), (pbc["age"] > 60).sum()]
    np.testing.assert_allclose(table["time_ratio"][2:], np.exp(fit.params * [1, 2]))


def test_contrasts_go_through_an_interaction(crossed, pbc):
    for albumin, given in ((3.0, {"albumin": 3}), (pbc["albumin"].mean(), {})):
        found = crossed.contrast({"age": 60} | given, {"age": 40} | given).iloc[0]
        test = crossed.t_test([[0, 20, 20 * albumin, 0]])
        np.testing.assert_allclose(np.log(found[RATIOS]), [*test.effect, *test.conf_int()[0]])
        assert found["pvalue"] == pytest.approx(test.pvalue)
    table = crossed.publication_table(per={"age": 20}).to_frame().set_index("level")
    expected = crossed.contrast({"age": 60, "albumin": [3, 4]}, {"age": 40, "albumin": [3, 4]})
    rows = ["per 20, at albumin = 3", "per 20, at albumin = 4"]
    np.testing.assert_allclose(table.loc[rows, RATIOS], expected[RATIOS])


def test_histories_count_subjects():
    heart = read("heart.csv")
    fit = AFT.from_formula("Surv(start, stop, event) ~ transplant + age", heart, id="id")
    expected = [103, *heart.groupby("transplant")["id"].nunique(), 103]
    assert fit.publication_table().to_frame()["n"].tolist() == expected


def test_users_text_stays_text(fit, tmp_path):
    table = again(fit.publication_table(labels={"age": HOSTILE, "sex=m": HOSTILE}))
    assert "<b>" not in table.to_html()
    page = markdown.markdown(table.to_markdown(), extensions=["tables"])
    assert set(re.findall(r"<(\w+)", page)) == {"table", "thead", "tbody", "tr", "th", "td", "p"}
    assert page.count("<td") == 6 * len(table.to_frame())
    assert page.count("| 5% &amp;") == 2
    latex = table.to_latex(caption=HOSTILE).replace(r"\allowbreak{}", "")
    assert latex.count(r"\$x\_1\$\textless{}/b\textgreater{} \textbar{} 5\% \&") == 3
    assert r"\input" not in latex
    (grid,) = docx.Document(table.to_docx(tmp_path / "table.docx")).tables
    cells = [[cell.text for cell in row.cells] for row in grid.rows]
    assert (cells[1][0], cells[-1][0]) == (f"{HOSTILE}, per unit", HOSTILE)
    assert float(cells[-1][3]) == round(table.to_frame()["time_ratio"].iloc[-1], 3)


def test_word_makes_room_for_large_counts(fit, tmp_path):
    many = AFT.from_formula("Surv(time, status) ~ x1", registry(10_000))
    small, large = (
        docx.Document(each.publication_table().to_docx(tmp_path / "table.docx")).tables[0].columns
        for each in (fit, many)
    )
    assert large[1].width > small[1].width
    assert sum(column.width.cm for column in large) == pytest.approx(16, abs=0.02)


def test_word_says_what_to_install(fit, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    with pytest.raises(AFTError, match="pip install python-docx"):
        fit.publication_table().to_docx(tmp_path / "table.docx")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per": {"albumin": 1}}, "not a straight line"),
        ({"per": {"bili": 1}}, "a multiple"),
        ({"per": {"agee": 10}}, "Did you mean 'age'"),
        ({"per": {"age": 0}}, "positive"),
        ({"at": {"age": 50}}, "two values"),
        ({"labels": {"agee": "Age"}}, "Did you mean 'age'"),
        ({"labels": {"sex": {"m": "Male"}}}, "sex=1"),
    ],
)
def test_bad_options(fit, options, message):
    with pytest.raises(AFTError, match=message):
        fit.publication_table(**options)


def test_bad_contrasts(fit):
    with pytest.raises(AFTError, match="both sides"):
        fit.contrast({"age": 60, "sex": "m"}, {"age": 40})
    with pytest.raises(AFTError, match="no time ratio between them"):
        fit.update(". ~ age + strata(sex)").contrast({"sex": "m"}, {"sex": "f"})
    with pytest.warns(AFTWarning, match="age = 120"):
        fit.contrast({"age": 120}, {"age": 40})
