"""A table that is sent to a reader: even columns, who is missing, and no advice on what to type."""

import re

import numpy as np
import pytest

from aftdiag import AFT

from ..support import SIMPLE, again, colon_fit, quietly, read

HEART = "Surv(start, stop, event) ~ transplant + age"


def test_a_column_has_one_number_of_decimals():
    fit = colon_fit()
    for table in (fit.publication_table(crude=True), fit.subgroups("rx", by="sex")):
        cells = re.findall(r"(\S+) \((\S+) to (\S+)\)", str(table))
        assert len({len(number.partition(".")[2]) for cell in cells for number in cell}) == 1


def test_the_forest_carries_the_tables_numbers():
    fit = colon_fit()
    drawn = [text.get_text() for text in fit.plot_forest(per={"age": 10}).axes[0].texts]
    ratio, lower, upper = fit.time_ratios().iloc[1]
    assert drawn[1] == f"{ratio:.2f} ({lower:.2f} to {upper:.2f})"
    assert len(drawn) == len(fit.plot_forest().axes[0].get_yticks())


def test_levels_can_show_their_own_pvalues():
    fit = colon_fit()
    plain, table = fit.publication_table().to_frame(), fit.publication_table(level_pvalues=True)
    found = again(table).to_frame()
    np.testing.assert_allclose(found["pvalue"][2:4], fit.pvalues[:2])
    assert found["pvalue"][0] == plain["pvalue"][0]
    assert plain["pvalue"][1:4].isna().all()
    assert f"{fit.pvalues.iloc[1]:.3f} |" in table.to_markdown()


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({}, "Of 120 subjects, 2 were left out for missing values."),
        ({"subset": "id > 0"}, "Of 120 subjects, 2 were left out as outside the subset."),
        (
            {"subset": "id < 50"},
            "22 were left out: 20 as outside the subset and 2 for missing values.",
        ),
        ({"missing": "impute", "n_imputations": 2}, "No subject was left out."),
    ],
)
def test_every_format_says_who_was_left_out(frame, options, sentence):
    frame.loc[:1, "x"] = np.nan
    table = AFT.from_formula(SIMPLE, frame, **options).publication_table()
    for text in (table.to_markdown(), table.to_latex(), table.to_html()):
        assert sentence in text


def test_histories_are_counted_in_subjects():
    heart = read("heart.csv")
    twice = heart["id"][heart["id"].duplicated()].to_numpy()
    heart.loc[heart["id"].isin(twice[:3]), "age"] = np.nan
    heart.loc[(heart["id"] == twice[3]) & (heart["start"] == 0), "age"] = np.nan
    with quietly():
        text = AFT.from_formula(HEART, heart, id="id").publication_table().to_markdown()
    assert "Of 103 subjects, 3 were left out for missing values. 1 period of subjects" in text


def test_one_variable_is_not_called_adjusted(clean):
    assert "adjusted for the other" in str(clean.publication_table())
    assert "adjusted" not in str(clean.update(". ~ x").publication_table())


def test_a_footnote_has_the_finding_of_a_warning_without_its_advice(frame):
    with quietly():
        fit = AFT.from_formula("Surv(ceiling(time / 10), status) ~ x + u", frame)
    assert "rounded=" in " ".join(fit.warnings)
    text = fit.publication_table().to_markdown()
    assert "events are tied at the earliest time" in text
    assert "rounded=" not in text
