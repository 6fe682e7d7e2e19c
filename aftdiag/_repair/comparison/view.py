"""A comparison of models as rows of text."""

from __future__ import annotations

import math

from ..._check.verdict.record import Checked
from ..._display import naming
from ..._display.naming import name_of
from ..._display.tables import ABSENT, Row, Table, decimals_for, estimate_text
from ..._display.views import Details, Facts, Notes, Only, Paragraphs, View, Warnings
from ..._errors import findings
from ..._fit.model.record import Fitted
from ..._fit.ratios.view import RatioColumn, when
from ..._wording import pvalue_relation, pvalue_text
from .record import Compared, Nesting, SharedLine

_FLAG = "*"


def comparison(models: Compared) -> Table:
    """Ratios and totals, with a column for each model."""
    checks = list(models.checks.values())
    fits = list(models.fits.values())
    rows = [Row((f"{models.scale.heading} (95% interval)",), heading=True)]
    column = RatioColumn.of((x for each in models.lines for x in each.estimates.values()), 0.05)
    for shared in models.lines:
        cells = dict.fromkeys(models.checks, ABSENT)
        for model, found in shared.estimates.items():
            cells[model] = column.cell(found)
        rows.append(Row((shared_name(shared), *cells.values())))
    rows += [
        Row(("Overall",), heading=True),
        Row(("check", *(each.standing.value for each in checks))),
        Row(
            (
                "smallest adjusted p",
                *(pvalue_text(c.least_adjusted) if c.rows else ABSENT for c in checks),
            )
        ),
        Row(("concordance", *(f"{fit.concordance:.3f}" for fit in fits))),
        Row(("coefficients", *(f"{len(fit.study.names)}" for fit in fits))),
        Row(("subjects", *(f"{fit.study.sample.n_subjects:,}" for fit in fits))),
        Row(("events", *(f"{fit.n_events:,}" for fit in fits))),
    ]
    return Table("Models side by side", ("Model", *models.checks), rows)


def shared_name(shared: SharedLine) -> str:
    """'age: 60 vs 40'."""
    ends = (naming.level_of(shared.variable, end) for end in (shared.line.high, shared.line.low))
    return f"{name_of(shared.variable)}: {' vs '.join(ends)}{when(shared.line, short=True)}"


def share_notes(models: Compared) -> list[str]:
    """What the rows of a spread variable are."""
    if not models.by_share:
        return []
    return [
        "A line with a percentage compares the times by which that share of otherwise similar "
        "subjects have had the event. Only a model with a spread lets that ratio change."
    ]


def nestings(models: Compared) -> list[str]:
    """A sentence for each pair of nested models."""
    return [
        f"What {each.larger} adds to {each.smaller}: {_wald_text(each)}."
        for each in models.nestings
    ]


def _wald_text(test: Nesting) -> str:
    if math.isnan(test.pvalue):
        return "too few clusters carry it for a test"
    return (
        f"Wald chi-squared {test.statistic:.2f} on {test.df} df, p {pvalue_relation(test.pvalue)}"
    )


def comparison_details(models: Compared) -> Table:
    """Coefficients and the tests' p-values, with a column for each model."""
    checks = list(models.checks.values())
    fits = [each.fitted for each in checks]
    decimals = decimals_for(error for fit in fits for error in fit.errors)

    def coefficient(fit: Fitted, term: str) -> str:
        if term not in fit.study.names:
            return ABSENT
        k = fit.study.names.index(term)
        error = ABSENT if fit.withheld[k] else estimate_text(fit.errors[k], decimals)
        return f"{estimate_text(fit.coefficients[k], decimals)} ({error})"

    def pvalue(each: Checked, test: str) -> str:
        if test not in each.rows:
            return ABSENT
        return f"{_FLAG} " * (test in each.flagged) + pvalue_text(each.rows[test].pvalue)

    rows = [
        Row(("Coefficient (standard error)",), heading=True),
        *(Row((term, *(coefficient(fit, term) for fit in fits))) for term in models.params.index),
        Row((f"Each test's p alone ({_FLAG} flagged after adjustment)",), heading=True),
        *(
            Row((naming.test_name(test), *(pvalue(each, test) for each in checks)))
            for test in models.pvalues.index
        ),
    ]
    return Table("Coefficients and tests", ("Model", *models.checks), rows)


def view(models: Compared, *, notebook: bool = False) -> View:
    """The formulas, then the table."""
    formulas = [(name, fit.study.formula) for name, fit in models.fits.items()]
    methods = {name: fit.description for name, fit in models.fits.items()}
    key = (
        f"{models.scale.direction}. Each compares the same two values under every model, averaged "
        "over the subjects where there is an interaction."
    )
    doubts = models.warnings
    return [
        Facts(formulas, code=True, remarks=methods),
        Warnings(doubts) if notebook else Warnings(findings(doubts), together=True),
        comparison(models),
        Paragraphs(nestings(models)),
        Only("html", Notes([key])),
        Notes(share_notes(models)),
        Details("Coefficients and every test", [comparison_details(models)]),
    ]
