"""A search for repairs in plain words, and as rows of text."""

from __future__ import annotations

import math

from ..._check.verdict.record import variables_of
from ..._display import naming
from ..._display.naming import comparison
from ..._display.tables import Row, Table, ratio_text
from ..._display.text import blocks, table_text, wrapped
from ..._goodness_of_fit.families import (
    CURVATURE,
    FORM,
    INTERACTION,
    LINK,
    OMNIBUS,
    TIME,
    family_of,
)
from ..._wording import brief, listing, pvalue_text
from .record import Candidate, Search, Shift

_OPTIMISTIC = (
    "P-values after such a search are optimistic, both the checks' and the coefficients': the same "
    "data chose the form. Say in your report that it was chosen this way."
)
#: A time ratio that moves by less than this many standard errors changes no conclusion.
_SLIGHT = 0.5


def advice(search: Search) -> list[str]:
    """What was found, whether it matters, and what remains. The first line is the headline."""
    if not (search.flagged or search.candidates or search.remaining):
        return ["No test is flagged, so there is nothing to repair."]
    nearest, remaining = search.nearest, listing(search.remaining)
    if nearest is None:
        lines = [f"No change of form or interaction repairs {remaining}."]
    elif search.best is None:
        lines = [f"No repair passes. The nearest is {nearest.change}, which leaves {remaining}."]
    elif search.remaining:
        lines = [
            f"The best repair is {nearest.change}. It passes, but leaves doubt about {remaining}."
        ]
    else:
        lines = [f"The best repair is {nearest.change}."]
    if not search.flagged:
        lines[0] = f"No test is flagged, but the model passes only narrowly. {lines[0]}"
    if search.stratified:
        lines.append(
            f"With strata, the time ratio of {listing(search.stratified)} is lost: each group gets "
            "a curve of its own, to be compared by fit.plot_survival()."
        )
    lines += _impact(search.shifts, repaired=search.best is not None)
    simplest = math.inf if nearest is None or search.best is None else nearest.n_params
    lines += [
        f"{row.change} passes, but was set aside: its curve {row.caution}."
        for row in search.candidates
        if row.passed and row.caution and row.n_params < simplest
    ]
    lines += [f"{form} could not be tried. {reason}" for form, reason in search.refused.items()]
    return [*lines, *_what_remains(search), *[_OPTIMISTIC] * bool(search.candidates)]


def _impact(shifts: tuple[Shift, ...], *, repaired: bool) -> list[str]:
    if not shifts:
        return []
    most = max(shifts, key=lambda shift: shift.in_errors)
    ratios = f"{brief(math.exp(min(most.before, 700)))} to {brief(math.exp(min(most.after, 700)))}"
    moves = f"{comparison(most.comparison)}, from {ratios} ({most.in_errors:.1f} standard errors)"
    if not repaired:
        return [f"Even that moves the time ratio of {moves}; a full repair may move it further."]
    if most.in_errors < _SLIGHT:
        return [f"It hardly matters: the time ratio that moves most is that of {moves}."]
    moved = {shift.variable for shift in shifts if shift.in_errors >= _SLIGHT}
    steady = dict.fromkeys(shift.variable for shift in shifts if shift.variable not in moved)
    rest = f" For {listing(steady)}, none moves by half a standard error." * bool(steady)
    return [f"It matters most for the time ratio of {moves}.{rest}"]


def _what_remains(search: Search) -> list[str]:
    families, lines = set(map(family_of, search.remaining)), []
    for drift in search.drifts:
        early, late = map(brief, drift.early_and_late)
        lines.append(
            f"The time ratio of {comparison(drift.comparison)} is about {early} early in "
            f"follow-up and {late} late, where the model has "
            f"{brief(math.exp(drift.modelled))} throughout."
        )
    if TIME in families:
        lines.append(
            "No transform makes one time ratio hold throughout. Report it as an average, or fit "
            f"the groups of {listing(variables_of(search.remaining, TIME))} apart, with subset=."
        )
    if shaped := variables_of(search.remaining, FORM, CURVATURE):
        lines.append(
            f"For the shape of {listing(shaped)}, look at fit.plot_effects(): a threshold, a cap "
            "such as pmin(x, 10), or a code for a missing value needs a term of its own."
        )
    if INTERACTION in families:
        lines.append("To see which effect depends on what, draw checks['interaction'].plot().")
    if families and families <= {LINK, OMNIBUS}:
        lines.append(
            "These tests name no cause. Look for several mildly curved effects in "
            "fit.plot_effects(), and for curves that cross or fan out in "
            "fit.plot_residuals('kaplan_meier'). To see whether a variable was left out, name it "
            "in fit.check(form=[...])."
        )
    return lines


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


def suggestions_text(found: Search) -> str:
    """The best repair, the tables, then the rest of the advice."""
    headline, *rest = advice(found)
    best = "" if found.best is None else found.best.study.formula
    both = map(table_text, (suggestions(found), impact(found)))
    return blocks(wrapped([headline]), best, *both, wrapped(rest))
