"""Labels and captions stay the text that they are in LaTeX, Markdown and Word."""

import unicodedata

import pytest

from aftdiag import AFT, AFTError
from aftdiag._display import escaping

CONTROLS = "".join(map(chr, [*range(32), *range(127, 160), 0x2028, 0x2029, 0xD800]))


# Each was compiled by pdfLaTeX, and read back by pdftotext as the text on the left.
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a--b---c", r"a-\kern0pt{}-b-\kern0pt{}-\kern0pt{}-c"),
        ("1\u20132 \u2013-", r"1--2 --\kern0pt{}-"),
        ("it's 5'' ,,", r"it's 5'\kern0pt{}' ,\kern0pt{},"),
        ("!` ?\u2018", "!\\textasciigrave{} ?\\kern0pt{}\u2018"),
        ("-\u200b-\ufeff", r"-\kern0pt{}-"),
        ("e\u0301\u202f\u0394\u03a7", "\u00e9 " + r"\ensuremath{\Delta}\ensuremath{\mathrm{X}}"),
        ("CO\u2082 \u22125", r"CO\ensuremath{_2} \ensuremath{-}5"),
    ],
)
def test_latex_makes_no_other_sign_of_the_text(text, expected):
    assert escaping.latex(text) == expected


def test_control_characters_become_spaces(clean_lung):
    table = clean_lung.publication_table(labels={"age": f"a{CONTROLS}b"})
    for text in (table.to_latex(caption=CONTROLS), table.to_markdown()):
        assert f"a{' ' * len(CONTROLS)}b" in text
        assert {c for c in text if unicodedata.category(c)[0] == "C"} == {"\n"}


def test_the_summary_keeps_minus_signs_dashes_and_hyphens_apart(pbc):
    data = pbc.assign(sex=pbc["sex"].map({"f": "a--f", "m": "a--m"}))
    fit = AFT.from_formula("Surv(time, status) ~ age + sex + ns(albumin, 2)", data)
    text = fit.summary().as_latex()
    assert rf"\ensuremath{{-}}{-fit.params['age']:.3f}"[:-1] in text
    assert "& -- & -- &" in text
    assert "a--" not in text


@pytest.mark.parametrize("caption", [1, 0, True, b"Table", ["Table", "1"]])
def test_a_caption_must_be_text(clean_lung, tmp_path, caption):
    table = clean_lung.publication_table()
    with pytest.raises(AFTError, match="caption must be text"):
        table.to_latex(caption=caption)
    with pytest.raises(AFTError, match="caption must be text"):
        table.to_docx(tmp_path / "table.docx", caption=caption)
    assert not list(tmp_path.iterdir())
