"""A report's own words and tables, for a reader who will type nothing."""

from __future__ import annotations

from collections.abc import Collection

from ..._check.influence.view import driven_notes, fragile_notes
from ..._check.verdict import view as verdict_view
from ..._display.naming import level_of, name_of
from ..._display.tables import Row, Table
from ..._display.views import Facts, Notes, View, Warnings
from ..._errors import findings
from ..._fit.model.record import Fitted
from ..._fit.ratios.record import SEARCHED, Ratios
from ..._fit.ratios.view import publication
from ..._fit.summary.view import fit_facts
from ..._predict.adjusted.view import by_level, means, shares, words
from ..._study.exclusions import exclusions
from ..._wording import brief, listing
from ..publication.view import publication_notes
from .record import Description, Report


def cautions(report: Report) -> list[str]:
    """All that deserves doubt."""
    found = findings(
        [
            *report.checked.all_warnings,
            *report.answer.warnings,
            *fragile_notes(report.fragile),
            *driven_notes(report.driven),
        ]
    )
    return [SEARCHED, *found] if report.checked.fitted.searched else found


def verdict(report: Report) -> View:
    """That of the check, and one box for all that deserves doubt."""
    notes = []
    if report.search and report.search.repaired:
        notes.append(
            "These results are those of the rejected model. The appendix has a repaired one, and "
            f"how far its {report.ratios.scale.plural} move."
        )
    doubts = Warnings(cautions(report), together=True)
    return [verdict_view.verdict(report.checked, report.answer.unit), Notes(notes), doubts]


def ratios(found: Ratios, said: Collection[str]) -> View:
    """The publication table, without the notes that are `said` elsewhere on the page."""
    notes = [note for note in publication_notes(found) if note not in said]
    return [publication(found), Notes(notes, run_on=True)]


def who(fit: Fitted) -> Facts:
    """The facts of the fit, counted in subjects."""
    facts = dict(fit_facts(fit))
    count, events = fit.study.sample.n_subjects, facts.pop("Events")
    periods = f", in {fit.nobs:,} periods" * (count < fit.nobs)
    for name in ("Rows used", "Rows dropped", "Subjects", "Form"):
        facts.pop(name, None)
    if strata := fit.study.follow_up.strata:
        by = listing(map(name_of, fit.study.follow_up.strata_variables))
        facts["Strata"] = f"{len(strata):,}, by {by}"
    first = {"Subjects": f"{count:,} analysed{periods}. {exclusions(fit.study)}", "Events": events}
    return Facts(list((first | facts).items()))


def variables(report: Report) -> Table:
    """The columns in use, and what they lack."""
    rows = [
        Row((name_of(name), f"{found.missing:,}", _described(name, found)))
        for name, found in report.variables.items()
    ]
    counting = "" if report.checked.fitted.study.weights is None else ", unweighted"
    header = "Variable", "Missing", f"In the subjects analysed{counting}"
    return Table("Variables", header, rows, frozenset({2}))


def _described(name: str, found: Description) -> str:
    if found.quantiles:
        low, middle, high = map(brief, found.quantiles)
        return "at first: " * found.changing + f"median {middle}, range {low} to {high}"
    counts = [f"{level_of(name, k)} (n = {count:,})" for k, count in found.counts.items()]
    counts += [f"others (n = {found.others:,})"] * (found.others > 0)
    return "at any time: " * found.changing + ", ".join(counts)


def survival(report: Report) -> Table:
    """The restricted mean, and survival too unless the report has opened with it."""
    found, focus, unit = report.answer.survival, report.answer.focus, report.answer.unit
    assert found is not None
    last, rows = found.summaries[-1], list[Row]()
    called = words(last)
    for each in () if focus and focus.survival is found else found.summaries:
        rows += shares(each, f"{called.quantity.capitalize()} at {unit.told(each.horizon)}, %")
    title = f"{called.area} up to {unit.told(last.horizon)}" + f", in {unit.name}" * bool(unit.name)
    return by_level(last, called.title, rows + means(last, title, unit.length))
