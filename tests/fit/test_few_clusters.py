"""No interval or p-value comes from too few clusters, however many the whole fit has."""

import numpy as np
import pandas as pd
import pytest

from aftdiag import AFT, AFTWarning, compare

from ..support import again, quietly, read, simulated

LUNG = read("lung.csv").dropna(subset="inst").assign(first=lambda data: data["inst"] == 1)


def lung_fit(terms):
    with quietly():
        return AFT.from_formula(f"Surv(time, status) ~ {terms}", LUNG, cluster="inst")


def centres(treated, size=8, count=50):
    frame = simulated(size * count).assign(centre=np.arange(size * count) // size)
    return frame.assign(new=frame["centre"] < treated)


@pytest.mark.parametrize("treated", [1, 3, 7, 25])
def test_the_count_is_that_of_two_groups_of_equal_clusters(treated):
    with quietly():
        fit = AFT.from_formula("Surv(time, status) ~ new", centres(treated), cluster="centre")
    sizes = np.array([treated, 50 - treated])
    expected = (1 / sizes).sum() ** 2 / (1 / sizes**3).sum()
    assert fit._fitted.clusters.carrying(np.eye(1))[0] == pytest.approx(expected)
    assert fit.pvalues.isna().all() == (treated < 5)
    assert bool(fit.warnings) == (treated < 5)


def test_a_coefficient_of_one_centre_has_an_estimate_and_nothing_else():
    fit = again(lung_fit("age + sex + first"))
    name = fit.params.index[fit.params.index.str.startswith("first")][0]
    assert any(name in warning and "clusters" in warning for warning in fit.warnings)
    assert fit.params.notna().all()
    limits = fit.time_ratios()[["lower", "upper"]]
    tests = fit.t_test(np.eye(3)).summary_frame().drop(columns="coef").set_axis(fit.params.index)
    assert np.isnan(fit.wald_test(np.eye(3)).pvalue)
    assert fit.wald_test("age = 0, sex = 0").pvalue < 0.05
    assert fit.wald_test_terms().table["pvalue"].isna().to_dict() == {
        "first": True,
        "age": False,
        "sex": False,
    }
    for found in (fit.pvalues, fit.bse, fit.conf_int(), fit.summary_frame(), limits, tests):
        lacking = pd.DataFrame(found).isna().any(axis=1)
        assert list(lacking.index[lacking]) == [name]
    table = fit.publication_table(crude=True, level_pvalues=True)
    rows = table.to_frame().query("variable == 'first' and not reference")
    assert rows[["lower", "upper", "pvalue", "crude_lower"]].isna().all(axis=None)
    for text in (str(fit), fit._repr_html_(), table.to_markdown(), table.to_latex()):
        assert "too few clusters" in text
        assert "nan" not in text
    assert fit.plot_forest() is not None


def test_a_contrast_within_one_centre_is_withheld_though_the_others_are_not():
    fit = lung_fit("sex * first")
    with pytest.warns(AFTWarning, match="clusters"):
        found = fit.contrast({"sex": 2, "first": [True, False]}, {"sex": 1, "first": [True, False]})
    assert found["lower"].isna().tolist() == [True, False]
    assert found["time_ratio"].notna().all()
    with quietly():
        (nesting,) = compare(lung_fit("sex + first"), fit, n_paths=20)._compared.nestings
    assert np.isnan(nesting.pvalue)


def test_a_subgroup_that_is_one_centre():
    with pytest.warns(AFTWarning, match="first True.*clusters"):
        found = lung_fit("age + sex").subgroups("sex", by=["first", "age"])
    table = found.table.set_index(["variable", "group"])
    assert table.loc["first", "lower"].isna().to_dict() == {"False": False, "True": True}
    assert table.loc["first", "pvalue_interaction"].isna().all()
    assert table.loc["age"].notna().all(axis=None)
    assert "too few clusters" in str(again(found))
    assert found.plot() is not None


def test_a_joint_test_looks_at_every_combination_of_its_levels():
    frame = centres(0)
    frame["g"] = np.select([frame["centre"] == 0, frame["centre"] < 25], ["c", "b"], "a")
    with quietly():
        fit = AFT.from_formula("Surv(time, status) ~ g + x", frame, cluster="centre")
    pvalues = fit.publication_table().to_frame().groupby("variable")["pvalue"].first()
    assert pvalues.isna().to_dict() == {"g": True, "x": False}


def test_a_few_rows_in_clusters_of_their_own_keep_their_interval(frame):
    frame["rare"] = frame.index.isin(frame.index[frame["status"] == 1][[0, 20, 40]])
    with quietly():
        fit = AFT.from_formula("Surv(time, status) ~ x + rare", frame, cluster="id")
    assert fit.pvalues.notna().all()
