"""A search for repairs in plain words, and as rows of text."""

from __future__ import annotations

import math
from dataclasses import replace

from ..._check.verdict.record import variables_of
from ..._display import naming
from ..._display.naming import comparison
from ..._display.tables import Row, Table, ratio_text
from ..._display.views import (
    CLEAR,
    DOUBTFUL,
    Code,
    Details,
    Notes,
    Paragraphs,
    Verdict,
    View,
    Warnings,
)
from ..._errors import Caution, findings, sentences
from ..._goodness_of_fit.families import CURVATURE, FORM
from ..._scales import Scale
from ..._wording import brief, listing, pvalue_text
from .record import Candidate, Search, Shift

_OPTIMISTIC = (
    "P-values after such a search are optimistic, both the checks' and the coefficients': the same "
    "data chose the form. A paper should say that it was chosen this way."
)


def statement(search: Search) -> str:
    """Repaired; not repaired, but harmless; or not repaired."""
    nearest = search.nearest
    if not search.flagged:
        if nearest is None or not search.repaired:
            return "No test is flagged, so there is nothing to repair."
        return f"The model passes, but only narrowly. The best repair is {nearest.change}."
    if nearest is not None and search.repaired:
        return f"Repaired. The best repair is {nearest.change}."
    if search.harmless:
        return f"Not repaired, but the {search.scale.plural} hardly move."
    return "Not repaired. Here is what to report."


def formula(search: Search) -> str:
    """The model to report, unless that is the one fitted."""
    nearest = search.nearest
    changed = search.best is not None or (search.flagged and not search.harmless)
    return nearest.formula if nearest is not None and changed else ""


def what_to_report(search: Search) -> list[str]:
    """What to report, and how the ratios change over follow-up."""
    if not search.flagged and not search.repaired:
        return []
    remaining = listing(map(naming.test_name, search.remaining))
    lost = _named(search.stratified)
    ratio = search.scale.name
    if search.best is None and search.harmless:
        return [
            "Report the model as fitted, and say that the check rejects it. Under the nearest "
            f"repair, which still leaves {remaining}, no {ratio} moves enough to matter."
        ]
    lines = []
    if search.best is None:
        model = "this model, which comes nearest" if formula(search) else "the fitted model"
        lines.append(f"Report {model}, and say that its check points at {remaining}.")
        if search.drifts:
            lines[0] += f" Call a {ratio} that changes over follow-up an average."
        if search.last_resort:
            lines[0] += " Show Kaplan-Meier curves beside it, since they assume nothing."
    elif not search.repaired:
        lines.append(
            f"No model for the {ratio} of {lost} passes. Report each group's Kaplan-Meier "
            "curve, which is what this formula fits: it assumes nothing, and has nothing to test."
        )
    elif search.remaining:
        lines.append(f"It passes, but leaves doubt about {remaining}.")
    if search.repaired and lost:
        lines.append(f"With strata, the {ratio} of {lost} is lost: report each group's curve.")
    if search.banded:
        lines.append(
            f"The {ratio} of {_named(search.banded)} now holds only within each band of its "
            "values: compare the bands by their curves."
        )
    lines += (_course(stages, search.scale) for stages in search.courses)
    for drift in search.trends:
        early, late = map(brief, drift.early_and_late)
        lines.append(
            f"The {ratio} of {comparison(drift.comparison)} is about {early} early in "
            f"follow-up and {late} late, where the fitted model has "
            f"{brief(math.exp(drift.modelled))} throughout."
        )
    return lines


def _named(variables: tuple[str, ...]) -> str:
    return listing(map(naming.name_of, variables))


def _course(stages: list[Shift], scale: Scale) -> str:
    first, last = stages[0], stages[-1]
    early, late = (ratio_text(shift.ratios[1], shift.error, 2) for shift in (first, last))
    return (
        f"The {scale.name} of {comparison(first.comparison)} is {early} {first.stage} in "
        f"follow-up, when {100 * first.q:g}% have had the event, and {late} {last.stage}, when "
        f"{100 * last.q:g}% have."
    )


def _label(shift: Shift) -> str:
    when = f", {shift.stage} ({100 * shift.q:g}% have had the event)" if shift.stage else ""
    return comparison(shift.comparison) + when


def movement(search: Search) -> str:
    """Whether the ratios move under the best or nearest repair."""
    if not search.shifts:
        return ""
    ratio = search.scale.name
    moved = [shift for shift in search.shifts if not shift.slight]
    if not moved:
        slight = f"Each {ratio} moves by under half a standard error, or a tenth of its log."
        return f"It hardly matters. {slight}" if search.repaired else slight
    most = max(moved, key=lambda shift: shift.in_errors)
    before, after = _both(most)
    names = {shift.variable for shift in moved}
    steady = tuple(dict.fromkeys(s.variable for s in search.shifts if s.variable not in names))
    return (
        f"It matters most for the {ratio} of {_label(most)}, which moves from {before} to "
        f"{after}, or by {most.in_errors:.1f} standard errors."
    ) + f" For {_named(steady)}, it hardly matters." * bool(steady)


def _both(shift: Shift) -> list[str]:
    """The ratios before and after, with the decimals that tell them apart."""
    error = shift.error * min(*shift.ratios, 1.0)
    return [ratio_text(ratio, error) for ratio in shift.ratios]


def asides(search: Search) -> list[Caution]:
    """What was set aside or could not be tried, and the price of searching."""
    found = [
        Caution("set-aside", f"{row.change} passes, but was set aside: it {row.caution}.")
        for row in search.candidates
        if row.passed and row.caution
    ]
    for reason in dict.fromkeys(search.refused.values()):
        first, *others = (term for term, why in search.refused.items() if why == reason)
        likewise = f" The same goes for {listing(others)}." if others else ""
        finding = f"{first} could not be tried. {reason.finding}{likewise}"
        found.append(replace(reason, finding=finding))
    if search.nearest is not None:
        found.append(Caution("searched", _OPTIMISTIC))
    return found


def calls(search: Search) -> list[tuple[str, str]]:
    """What to do next, each with its code. `fit` and `checks` are those of the first model."""
    found, best = [], "checks.suggest().best"
    if search.repaired:
        purpose = f"For the {search.scale.plural} with their intervals"
        found.append((purpose, f"{best}.publication_table()"))
    if search.best is not None:
        grouped = (*search.stratified, *search.banded)
        return found + [
            (f"For the curves of {v}", f"{best}.adjusted_survival({v!r})") for v in grouped
        ]
    if formula(search):
        found.append(("To fit that model", f"nearest = fit.update({formula(search)!r})"))
    if search.remaining:
        purpose = "To see what the check finds"
        if variables_of(search.remaining, FORM, CURVATURE):
            purpose += ", such as a threshold or a code for a missing value, which needs a term"
        found.append((purpose, "nearest.check().plot()" if formula(search) else "checks.plot()"))
    if search.last_resort:
        curves = f"fit.update({f'. ~ {search.last_resort}'!r}).plot_survival()"
        found.append(("For the Kaplan-Meier curves", curves))
    return found


def advice(search: Search) -> list[str]:
    """Everything that is told in words. The first line is the statement."""
    steps = [f"{purpose}: {code}." for purpose, code in calls(search)]
    lines = [statement(search), *what_to_report(search), movement(search), *steps]
    return [*filter(None, lines), *sentences(asides(search))]


def suggestions(found: Search) -> Table:
    """The repairs that were tried."""
    rows = [
        Row((row.change, _outcome(row), str(row.n_params), pvalue_text(row.pvalue_adjusted)))
        for row in found.candidates
    ]
    header = ("Change", "Check", "Parameters", "Smallest adjusted p")
    return Table("Repairs, best first", header, rows, frozenset({1}))


def _outcome(row: Candidate) -> str:
    if not row.passed:
        return f"fails ({listing(row.flagged.split(', '), 2)})"
    if row.caution:
        return f"passes, but {row.caution}"
    if not row.n_params:
        return "nothing to test"
    return f"passes, in doubt ({row.doubtful})" if row.doubtful else "passes"


def impact(found: Search) -> Table:
    """The ratios before and after the best or nearest repair."""
    rows = [Row((_label(shift), *_both(shift), f"{shift.in_errors:.1f}")) for shift in found.shifts]
    after = "Repaired" if found.repaired else "Nearest repair"
    header = (f"{found.scale.heading} of", "As fitted", after, "Move, in standard errors")
    return Table(f"How far the {found.scale.plural} move", header, rows)


def view(found: Search, *, notebook: bool = False) -> View:
    """The statement, the formula and what to report; the rest is folded away."""
    state = CLEAR if found.repaired or not found.flagged else DOUBTFUL
    doubts = found.best.warnings if found.best else ()
    worded = sentences if notebook else findings
    steps = [Code(code, purpose) for purpose, code in calls(found)] if notebook else []
    moves = impact(found)
    more = "For more, see .impact, .table and .advice."
    return [
        Verdict(state, statement(found)),
        Code(formula(found)),
        Warnings(doubts) if notebook else Notes(worded(doubts)),
        Paragraphs(what_to_report(found)),
        Details("What to type next", steps),
        Details(moves.caption, [Paragraphs([movement(found)]), moves]),
        Details(
            "What was tried",
            [suggestions(found), Notes(worded(asides(found)))],
            more if found.candidates or found.remaining else "",
        ),
    ]
