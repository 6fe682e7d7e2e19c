"""Whatever is shown of a fit is on that fit's own scale, and on no other."""

import pickletools
import re
from pickle import dumps

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

from aftdiag import AFT, AFTError, Cox, compare
from aftdiag._scales import HAZARD_RATIO, TIME_RATIO

from ..support import again, quietly, simulated

#: What only a fit on each scale may say.
OWN_WORDS = {
    TIME_RATIO: r"time[ _]ratio|(longer|shorter) survival|% (longer|shorter)|times as long"
    r"|accelerated failure time model(?!s?[.:])",  # but for the titles of cited papers
    HAZARD_RATIO: r"hazard[ _]ratio|(higher|lower) hazard|% (higher|lower)|times as high"
    r"|proportional",
}


@pytest.fixture(scope="module", params=[TIME_RATIO, HAZARD_RATIO], ids=lambda scale: scale.column)
def scale(request):
    with quietly():
        yield request.param


@pytest.fixture(scope="module")
def fit(scale):
    """It misses a curve in x, a product of x and u, and an effect of g that changes."""
    frame, rng = simulated(400), np.random.default_rng(1)
    frame["g"] = rng.choice(["a", "b"], len(frame))
    errors = rng.normal(size=len(frame)) * np.where(frame["g"] == "b", 1.2, 0.3)
    frame["time"] = np.exp(2 + frame.eval("0.3 * x**2 + 0.4 * x * u + 0.5 * (g == 'b')") + errors)
    model = Cox if scale is HAZARD_RATIO else AFT
    return model.from_formula("Surv(time, status) ~ x + u + g", frame)


@pytest.fixture(scope="module")
def checks(fit):
    return fit.check(n_paths=200)


def late_effect():
    """Neither model fits it, so the curves warn of their ratio."""
    frame = simulated(400).assign(g=["a", "b"] * 200)
    return frame.assign(time=frame["time"].where(frame["g"] == "a", frame["time"] ** 3 / 100))


def words(result):
    """All the text of a figure, a frame, a report or a result."""
    if isinstance(result, str):
        return result
    if isinstance(result, pd.DataFrame):
        return result.to_csv()
    if hasattr(result, "read_text"):
        return re.sub(r'src="data:[^"]*"', "", result.read_text())
    if hasattr(result, "findobj"):
        figure = result.figure.figure  # axes lie in a part of the figure
        pyplot.close(figure)
        return "\n".join([figure.alt, *(text.get_text() for text in figure.findobj(Text))])
    return repr(result) + result._repr_html_()


def refusal(call, *arguments, **options):
    with pytest.raises(AFTError) as error:
        call(*arguments, **options)
    return str(error.value)


def assert_on(scale, *results):
    """Each names the scale, and has none of the words of another."""
    for number, result in enumerate(results):
        text = " ".join(words(result).lower().split())
        assert scale.name in text or scale.column in text, number
        for other in OWN_WORDS.keys() - {scale}:
            assert not re.search(OWN_WORDS[other], text), number


def test_a_fit_and_its_tables(scale, fit):
    curved = fit.update(". ~ ns(x, 3) + u * g")
    table, crude = fit.publication_table(), curved.publication_table(crude=True)
    assert_on(scale, fit, curved, curved.summary().as_latex(), fit.summary_frame())
    assert_on(scale, table, crude, table.to_frame(), table.to_markdown(), crude.to_latex())
    assert_on(scale, fit.contrast({"x": 1}, {"x": 0}), fit.plot_forest(), fit.plot_effects())
    assert scale.above_one in table.to_markdown()
    assert f"\u2190 {scale.sides[0]}" in words(fit.plot_forest())


def test_a_check_and_its_repairs(scale, checks):
    assert "time: g" in checks.flagged
    assert_on(scale, checks, checks.plot(tests=["curvature: x", "time: g", "interaction"]))
    assert_on(scale, checks["time: g"], checks["time: g"].plot())
    assert_on(scale, checks.suggest(), checks.suggest().advice)


def test_what_a_flagged_time_row_reads_as(scale, fit):
    checks = fit.update(". ~ g").check(tests="time", n_paths=200)
    reading = "hazards are not proportional" if scale is HAZARD_RATIO else "over follow-up"
    assert reading in checks.verdict
    assert any(line.startswith("g ") and reading in line for line in repr(checks).splitlines())


def test_subgroups_analyses_and_curves(scale, fit):
    subgroups, analyses = fit.subgroups("g", by="u"), fit.sensitivity("g", n_resamples=40)
    assert_on(scale, subgroups, subgroups.table, subgroups.plot())
    assert_on(scale, analyses, analyses.table, analyses.plot())
    alone = fit.update(". ~ g", data=late_effect())
    competing = alone.update("Surv(time, status == 0) ~ .")
    curves = alone.adjusted_survival("g", n_resamples=40)
    incidence = alone.adjusted_incidence("g", competing=competing, n_resamples=40)
    assert_on(scale, curves, curves.plot(), incidence)


def test_reports_and_comparisons(scale, checks, fit, tmp_path):
    assert_on(scale, checks.report(tmp_path / "fit.html", focus="g"))
    both = compare(checks, fit.update(". ~ . + strata(w)").check(tests="link", n_paths=50))
    assert_on(
        scale,
        both,
        getattr(both, f"{scale.column}s"),
        both.plot(),
        both.report(tmp_path / "both.html"),
    )


def test_refusals_and_warnings(scale, fit):
    strata, bare = fit.update(". ~ ns(x, 3) + strata(g)"), fit.update(". ~ strata(g)")
    assert_on(scale, refusal(strata.contrast, {"g": "b"}, {"g": "a"}))
    assert_on(scale, refusal(strata.publication_table, per={"x": 2}))
    assert_on(scale, refusal(bare.publication_table), refusal(bare.plot_forest), bare.check())


def test_a_stored_result_keeps_its_scale_by_name(scale, fit, checks):
    results = [fit.publication_table(), fit.subgroups("g", by="u"), checks.suggest()]
    results += [fit.sensitivity("g", n_resamples=40), checks["time: g"]]
    assert_on(scale, *map(again, results))
    rows = [checks[name] for name in ("curvature: x", "time: g", "interaction")]
    assert_on(scale, *(again(row).plot() for row in rows))
    for result in (*results, *rows):
        held = [argument for _, argument, _ in pickletools.genops(dumps(result))]
        assert scale.column in held
        assert "aftdiag._scales" not in held


def test_what_has_no_ratio_speaks_of_no_other_scale(scale, fit):
    robust = fit.adjusted_survival("g", method="doubly_robust", n_resamples=40)
    topics = [fit.calibration(), fit.validate(folds=2), fit.influence(), robust]
    shown = [*topics, *(each.plot() for each in topics), robust.plot_balance(), robust.description]
    shown += [fit.baseline_table(by="g"), fit.survdiff("g"), fit.plot_residuals(), fit.effects()]
    shown += [fit.plot_survival({"x": 0, "u": 2, "g": "a"}), fit.missing_summary()]
    for other in OWN_WORDS.keys() - {scale}:
        for number, result in enumerate(shown):
            assert not re.search(OWN_WORDS[other], words(result).lower()), number
