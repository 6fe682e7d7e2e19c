"""Results as rows of formatted text, which the text, HTML and LaTeX views all share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from .._records.check import Checked
from .._records.fit import Fitted
from .._records.report import Description, Report
from .._records.search import Candidate, Search
from .._records.side_by_side import Compared, SharedLine
from .._study.study import Study
from .._wording import brief, counted, listing, pvalue_relation, pvalue_text
from . import naming
from .naming import name_of

ABSENT = "\u2013"
_FLAG = "*"


@dataclass(frozen=True)
class Row:
    """The first cell is the row's label. A `heading` row has no other."""

    cells: Sequence[str]
    flagged: bool = False
    heading: bool = False
    indented: bool = False


@dataclass(frozen=True)
class Table:
    """`words` are the columns, after the first, that hold words and so align left."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Row]
    words: frozenset[int] = field(default_factory=frozenset)


@dataclass(frozen=True)
class View:
    """A simple result, which reads the same as text and as HTML."""

    headline: str
    tables: Sequence[Table]
    notes: Sequence[str]
    warnings: Sequence[str] = ()


def number(value: float) -> str:
    """Three decimals, more for a small number, and an exponent where those would not do."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g}"
    if not 1e-4 <= abs(value) < 1e5:
        return f"{value:.2e}"
    return f"{value:.{max(3, 2 - math.floor(math.log10(abs(value))))}f}"


def _decimals(errors: Iterable[float], least: int = 3) -> int:
    """Enough to show two digits of the smallest standard error, and at least `least`."""
    return max(least, 1 - math.floor(math.log10(max(min(errors), 1e-300))))


def _estimate(value: float, decimals: int) -> str:
    """With the same decimals as its neighbours, unless the units are extreme."""
    return f"{value:.{decimals}f}" if decimals <= 6 and abs(value) < 1e5 else number(value)


def ratio_text(value: float, error: float, least: int = 3) -> str:
    """A time ratio, with the decimals needed to tell it from its limits."""
    if not 1e-3 <= value < 1e5:
        return number(value)
    coarse = least < 3
    decimals = _decimals([(10 if coarse else 3) * error or 1.0], least + (coarse and value < 0.1))
    return f"{value:.{min(decimals, 10)}f}"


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
    if fit.searched:
        facts.append(("Form", "chosen by suggest(), so p-values and intervals are optimistic"))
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


def coefficients(fit: Fitted, alpha: float, curve_columns: frozenset[int]) -> Table:
    """Time ratios first, so that a narrow page keeps them in view; a curve's columns have none."""
    ratios, rows = fit.time_ratios(alpha), list[Row]()
    decimals = _decimals(fit.errors)
    columns = (fit.study.names, fit.coefficients, fit.errors, fit.pvalues, ratios)
    for name, value, error, pvalue, limits in zip(*columns, strict=True):
        ratio, lower, upper = (ratio_text(limit, error) for limit in limits)
        shown = (ratio, f"{lower} to {upper}", pvalue_text(pvalue))
        if len(rows) in curve_columns:
            shown = (ABSENT, ABSENT, ABSENT)
        estimates = (_estimate(each, decimals) for each in (value, error))
        rows.append(Row((name, *shown, *estimates, f"{value / error:.2f}")))
    header = ("Time ratio", f"{level(alpha)} interval", "p", "Coefficient", "Std. error", "z")
    return Table("Coefficients", ("Term", *header), rows)


def variables(report: Report) -> Table:
    """The columns in use, and what they lack."""
    missing = report.checked.fitted.study.missing
    rows = [
        Row((name_of(name), f"{missing[name]:,}", _described(name, found)))
        for name, found in report.variables.items()
    ]
    return Table("Variables", ("Variable", "Missing", "In the rows used"), rows, frozenset({2}))


def _described(name: str, found: Description) -> str:
    if found.quantiles:
        low, middle, high = map(brief, found.quantiles)
        return f"median {middle}, range {low} to {high}"
    counts = [f"{naming.level_of(name, k)} (n = {count:,})" for k, count in found.counts.items()]
    return ", ".join(counts + [f"others (n = {found.others:,})"] * (found.others > 0))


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
    header = (
        "Form tried",
        "Check",
        "Parameters",
        "Misfit (lower is better)",
        "Smallest adjusted p",
    )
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
                naming.comparison(shift.comparison),
                *(
                    ratio_text(math.exp(min(x, 700)), shift.error)
                    for x in (shift.before, shift.after)
                ),
                f"{shift.in_errors:.1f}",
            )
        )
        for shift in found.shifts
    ]
    header = ("Time ratio of", "As fitted", "Repaired", "Move, in standard errors")
    return Table("How far the time ratios move", header, rows)


def comparison(models: Compared) -> Table:
    """Time ratios and totals, with a column for each model."""
    checks = list(models.checks.values())
    fits, rows = (
        [each.fitted for each in checks],
        [Row(("Time ratio (95% interval)",), heading=True)],
    )
    for shared in models.lines:
        cells = dict.fromkeys(models.checks, ABSENT)
        for model, found in shared.estimates.items():
            ratios = (ratio_text(x, found.error, 2) for x in found.ratios(0.05))
            cells[model] = "{} ({} to {})".format(*ratios)
        rows.append(Row((shared_name(shared), *cells.values())))
    rows += [
        Row(("Overall",), heading=True),
        Row(("check", *map(_in_brief, checks))),
        Row(("smallest adjusted p", *(pvalue_text(each.least_adjusted) for each in checks))),
        Row(("concordance", *(f"{fit.concordance:.3f}" for fit in fits))),
        Row(("coefficients", *(f"{len(fit.study.names)}" for fit in fits))),
        Row(("rows", *(f"{fit.nobs:,}" for fit in fits))),
        Row(("events", *(f"{fit.n_events:,}" for fit in fits))),
    ]
    return Table("Models side by side", ("Model", *models.checks), rows)


def shared_name(shared: SharedLine) -> str:
    """'age: 60 vs 40'."""
    ends = (naming.level_of(shared.variable, end) for end in (shared.line.high, shared.line.low))
    return f"{name_of(shared.variable)}: {' vs '.join(ends)}"


def nestings(models: Compared) -> list[str]:
    """A sentence for each pair of nested models."""
    return [
        f"What {each.larger} adds to {each.smaller}: Wald chi-squared {each.statistic:.2f} on "
        f"{each.df} df, p {pvalue_relation(each.pvalue)}."
        for each in models.nestings
    ]


def comparison_details(models: Compared) -> Table:
    """Coefficients and the tests' p-values, with a column for each model."""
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
        Row((f"Each test's p alone ({_FLAG} flagged after adjustment)",), heading=True),
        *(
            Row((naming.test_name(test), *(pvalue(each, test) for each in checks)))
            for test in models.pvalues.index
        ),
    ]
    return Table("Coefficients and tests", ("Model", *models.checks), rows)
