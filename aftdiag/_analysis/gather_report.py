"""Compute everything that a report shows besides its check."""

from __future__ import annotations

from .._records.check import Checked
from .._records.report import Report
from .._records.search import Search
from .._study.variables import describe
from . import curves, departures


def gather_report(checked: Checked, search: Search | None) -> Report:
    """The contents of the report on a check."""
    fitted, study = checked.fitted, checked.fitted.study
    variables = {
        name: describe(study.variable(name))
        for name in study.missing
        if name not in (study.source.cluster, study.source.id) or name in study.predictors
    }
    effects, residuals = curves.effects(fitted), curves.residuals(fitted)
    pictures = departures.pictures(checked, checked.flagged)
    return Report(checked, variables, effects, residuals, pictures, search)
