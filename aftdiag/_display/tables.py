"""Results as rows of formatted text, which the text, HTML and LaTeX views all share."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from .._goodness_of_fit.families import INTERACTION
from .._records.check import Checked
from .._records.fit import Fitted
from .._records.report import Report
from .._records.search import Candidate, Search
from .._records.side_by_side import Compared
from .._study.study import Study
from .._wording import counted, listing, pvalue_text

ABSENT = "\u2013"
_FLAG = "*"


@dataclass(frozen=True)
class Row:
    """The first cell is the row's label. A `heading` row has no other."""

    cells: Sequence[str]
    flagged: bool = False
    heading: bool = False


@dataclass(frozen=True)
class Table:
    """`words` are the columns, after the first, that hold words and so align left."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Row]
    words: frozenset[int] = field(default_factory=frozenset)


def number(value: float) -> str:
    """Three decimals, more for a small number, and an exponent where those would not do."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-4 <= abs(value) < 1e5:
        return f"{value:.2e}"
    return f"{value:.{max(3, 2 - math.floor(math.log10(abs(value))))}f}"


def _decimals(errors: Iterable[float]) -> int:
    """Enough to show two digits of the smallest standard error, and at least three."""
    return max(3, 1 - math.floor(math.log10(min(errors))))


def _estimate(value: float, decimals: int) -> str:
    """With the same decimals as its neighbours, unless the units are extreme."""
    return f"{value:.{decimals}f}" if decimals <= 6 and abs(value) < 1e5 else number(value)


def _ratio(value: float, error: float) -> str:
    """A time ratio, with the decimals needed to tell it from its limits."""
    if not 1e-3 <= value < 1e5:
        return number(value)
    return f"{value:.{min(_decimals([3 * error]), 10)}f}"


def level(alpha: float) -> str:
    """'95%'."""
    return f"{100 * (1 - alpha):.4g}%"


def fit_facts(fit: Fitted) -> list[tuple[str, str]]:
    """What was fitted, to which rows."""
    study, estimate = fit.study, fit.estimate
    source = study.source
    censored = f"{1 - fit.n_events / study.sample.n_subjects:.0%} censored"
    facts = [
        ("Estimator", fit.method.description),
        ("Rows used", f"{fit.nobs:,} of {len(source.table):,}"),
        ("Events", f"{fit.n_events:,} ({censored}); an event is {study.event_meaning}"),
        ("Rows dropped", "; ".join(_dropped(fit)) or "none"),
    ]
    if study.time_name.endswith("(days)"):
        facts.append(("Time", study.time_name))
    facts += _follow_up(fit)
    if source.cluster is not None:
        facts.append(("Clusters", f"{study.sample.n_units:,}, by {source.cluster}; robust errors"))
    if source.weights is not None:
        facts.append(("Weights", f"sampling weights from {source.weights}"))
    if estimate.cycle_length > 1:
        facts.append(
            (
                "Iteration",
                f"ended in a cycle of {estimate.cycle_length} points, which were averaged; all lie "
                f"within {max(estimate.cycle_width, 0.001):.3f} standard errors of the estimate",
            )
        )
    return facts


def _follow_up(fit: Fitted) -> Iterator[tuple[str, str]]:
    study, more = fit.study, fit.study.follow_up
    if more.subject is not None:
        yield "Subjects", f"{study.sample.n_subjects:,}, by {study.source.id}"
    if fit.n_late:
        yield "Delayed entry", counted(fit.n_late, "subject")
    if more.strata:
        several = len(more.strata_variables) > 1
        which = f"by {listing(more.strata_variables)}" if several else listing(more.strata)
        yield "Strata", f"{len(more.strata):,}: {which}"
    if more.low is not None:
        yield "Times", f"{how_known(study)}; imputed with seed {study.source.seed}"


def how_known(study: Study) -> str:
    """How times that were imputed had been recorded."""
    if study.source.rounded is None:
        return "known only to lie in intervals"
    how = (
        "to the nearest multiple"
        if study.source.rounded == "nearest"
        else f"{study.source.rounded} to multiples"
    )
    return f"rounded {how} of {study.source.unit:g}"


def _dropped(fit: Fitted) -> list[str]:
    study = fit.study
    outside = len(study.source.table) - len(study.source.subset)
    gaps = ", ".join(f"{name}: {count:,}" for name, count in study.dropped_for.items())
    reasons = {
        "outside the subset": outside,
        f"with missing values ({gaps})": study.n_incomplete,
        "with weight zero": study.n_zero_weight,
        "censored at time 0"
        if study.follow_up.start is None
        else "censored as they start": study.n_zero_time,
    }
    return [f"{count:,} {reason}" for reason, count in reasons.items() if count]


def coefficients(fit: Fitted, alpha: float = 0.05) -> Table:
    """Coefficients and time ratios."""
    ratios, rows = fit.time_ratios(alpha), []
    decimals = _decimals(fit.errors)
    columns = (fit.study.names, fit.coefficients, fit.errors, fit.pvalues, ratios)
    for name, value, error, pvalue, limits in zip(*columns, strict=True):
        z = value / error
        ratio, lower, upper = (_ratio(limit, error) for limit in limits)
        estimates = (_estimate(each, decimals) for each in (value, error))
        rows.append(
            Row((name, *estimates, f"{z:.2f}", pvalue_text(pvalue), ratio, f"{lower} to {upper}"))
        )
    header = (
        "Term",
        "Coefficient",
        "Std. error",
        "z",
        "p",
        "Time ratio",
        f"{level(alpha)} interval",
    )
    return Table("Coefficients", header, rows)


def variables(report: Report) -> Table:
    """The columns in use, and what they lack."""
    missing = report.checked.fitted.study.missing
    rows = [Row((name, f"{missing[name]:,}", text)) for name, text in report.variables.items()]
    return Table("Variables", ("Variable", "Missing", "In the rows used"), rows, frozenset({2}))


def tests(checks: Checked) -> Table:
    """The tests, each with its reading in words."""
    rows = []
    for name in checks.rows:
        test, flagged = checks.rows[name], name in checks.flagged
        reading = "weak evidence" if test.pvalue < checks.settings.alpha else "no evidence against"
        pair = f" ({' and '.join(test.pair)})" if name == INTERACTION else ""
        cells = (
            name + pair,
            "looks wrong" if flagged else reading,
            pvalue_text(test.pvalue),
            pvalue_text(test.pvalue_adjusted),
            f"{test.supremum().statistic:.2f}",
            pvalue_text(test.outcome.raw.pvalue),
            f"{test.outcome.raw.statistic:.3f}",
        )
        rows.append(Row(cells, flagged))
    header = ("Test", "Reading", "p", "Adjusted p", "Statistic", "Raw p", "Raw statistic")
    return Table("Tests", header, rows, frozenset({1}))


def skipped(checks: Checked) -> list[str]:
    """A sentence for each reason for which tests did not run."""
    by_reason = defaultdict(list)
    for name, reason in checks.battery.skipped.items():
        by_reason[reason].append(name)
    return [f"Skipped {listing(names, 8)}: {reason}." for reason, names in by_reason.items()]


def check_settings(checks: Checked) -> str:
    """One line on how the p-values were made."""
    settings, n_failed = checks.settings, checks.battery.failed_paths
    method = settings.method.replace("_", "-")
    failed = f" ({n_failed:,} failed)" if n_failed else ""
    return (
        f"{counted(checks.battery.n_paths, 'null path')}{failed}, {method} method, "
        f"{settings.z_grid} grid, seed {settings.seed}. The verdict uses the "
        f"family-wise adjusted p at level {settings.alpha:g}."
    )


def suggestions(found: Search) -> Table:
    """The repairs that were tried."""
    rows = [
        Row(
            (
                row.change,
                _outcome(row),
                str(row.n_params),
                f"{row.loss:.5f}",
                pvalue_text(row.pvalue_adjusted),
            )
        )
        for row in found.candidates
    ]
    header = ("Form tried", "Check", "Parameters", "Gehan loss", "Least adjusted p")
    return Table("Repairs, best first", header, rows, frozenset({1}))


def _in_brief(checks: Checked) -> str:
    if checks.battery.borderline:
        return "borderline"
    return "no evidence against" if checks.passed else "rejected"


def _outcome(row: Candidate) -> str:
    if not row.passed:
        return f"fails ({listing(row.flagged.split(', '), 2)})"
    if row.caution:
        return f"passes, but {row.caution}"
    return f"passes, in doubt ({row.doubtful})" if row.doubtful else "passes"


def impact(found: Search) -> Table:
    """The time ratios before and after the best repair."""
    rows = [
        Row(
            (
                shift.comparison,
                *(_ratio(math.exp(min(x, 700)), shift.error) for x in (shift.before, shift.after)),
                f"{shift.in_errors:.1f}",
            )
        )
        for shift in found.shifts
    ]
    header = ("Time ratio of", "As fitted", "Repaired", "Move, in standard errors")
    return Table("How far the time ratios move", header, rows)


def comparison(models: Compared) -> Table:
    """Coefficients, p-values and totals, with a column for each model."""
    checks = list(models.checks.values())
    fits = [each.fitted for each in checks]
    decimals = _decimals(fit.errors.min() for fit in fits)

    def coefficient(fit: Fitted, term: str) -> str:
        if term not in fit.study.names:
            return ABSENT
        k = fit.study.names.index(term)
        return f"{_estimate(fit.coefficients[k], decimals)} ({_estimate(fit.errors[k], decimals)})"

    def pvalue(each: Checked, test: str) -> str:
        if test not in each.rows:
            return ABSENT
        return f"{_FLAG} " * (test in each.flagged) + pvalue_text(each.rows[test].pvalue)

    rows = [
        Row(("Coefficient (standard error)",), heading=True),
        *(Row((term, *(coefficient(fit, term) for fit in fits))) for term in models.params.index),
        Row((f"Test p-value ({_FLAG} flagged after adjustment)",), heading=True),
        *(Row((test, *(pvalue(each, test) for each in checks))) for test in models.pvalues.index),
        Row(("Overall",), heading=True),
        Row(("verdict", *(_in_brief(c) for c in checks))),
        Row(("concordance", *(f"{fit.concordance:.3f}" for fit in fits))),
        Row(("rows", *(f"{fit.nobs:,}" for fit in fits))),
        Row(("events", *(f"{fit.n_events:,}" for fit in fits))),
    ]
    return Table("Models side by side", ("Model", *models.checks), rows)
