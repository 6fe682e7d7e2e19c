"""A ratio that rests on one cluster has no interval, and every view of it copes."""

import re

import numpy as np
import pytest

from aftdiag import AFT, compare
from aftdiag.simulate import rejection_rates

from ..support import quietly, read
from .test_report_focus import words, written

FORMULA = "Surv(time, status) ~ first + sex"


def centres(rng=None):
    return read("lung.csv").dropna(subset="inst").assign(first=lambda d: (d["inst"] == 1) * 1)


@pytest.fixture
def fit():
    with quietly():
        yield AFT.from_formula(FORMULA, centres(), cluster="inst")


def test_sensitivity_and_the_report(fit, tmp_path):
    ratio = f"{np.exp(fit.params['first']):.2f} (too few clusters)"
    found = fit.sensitivity("first", n_resamples=20)
    assert ratio in repr(found)
    found.plot().canvas.draw()
    opening = words(written(fit, tmp_path, "first").partition("<nav")[0])
    assert ratio in opening
    assert not re.search(r"% (longer|shorter)|\bnan\b", opening)


def test_a_comparison(fit, tmp_path):
    found = compare(fit, fit.update(". ~ . + age"), n_paths=50)
    assert not re.search(r"\bnan\b", words(found.report(tmp_path / "r.html").read_text("utf-8")))


def test_hazard_ratios(fit):
    found = fit.check_distribution(alpha=0.001)
    assert found.hazard_ratios["lower"].isna().tolist() == [True, False]
    assert "too few clusters" in repr(found)


def test_coverage_counts_only_intervals():
    options = {"cluster": "inst", "n_sims": 1, "n_paths": 20, "truth": {"first": 0, "sex": 0.5}}
    table = rejection_rates(centres, FORMULA, **options)
    assert table["n_sims"].tolist()[-2:] == [0, 1]
    assert np.isnan(table.loc["coverage: first", "rate"])
