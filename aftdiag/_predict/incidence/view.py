"""What is said of cumulative incidence. Its table and figure are those of adjusted survival."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..._display.naming import codes_text, level_of, name_of
from ..._errors import Caution
from ..._scales import Scale
from ..._study.causes import CensoredCodes
from ..._wording import listing, with_weighting
from ..adjusted.record import AdjustedCurves, AdjustedSummary, Event
from ..adjusted.view import Words, adjusted_for, misfit


def words(found: AdjustedCurves | AdjustedSummary, events: Sequence[Event]) -> Words:
    """Those of the incidence of the first of the `events`."""
    own, *others = map(event_name, events)
    headline = (
        f"Cumulative incidence of {own}, with {listing(others)} competing, "
        f"{adjusted_for(found.variable, found.others)}"
    )
    unmoved = listing((event_name(event) for event in events if not event.moved), last="or")
    note = f"The model of {unmoved} lacks {name_of(found.variable)}, so that hazard stays as it is."
    note = with_weighting(note if unmoved else "", found.weighted)
    return Words("cumulative incidence", "Mean time lost", headline, note, rising=True)


def misfit_of(variable: str, event: Event, pvalue: float, scale: Scale) -> Caution:
    """What a significant time test in one cause's fit means."""
    caution = misfit(variable, pvalue, scale)
    return replace(caution, finding=f"For {event_name(event)}, t{caution.finding[1:]}")


def event_name(event: Event) -> str:
    """Its code, if that is a word or has a label."""
    label = level_of(*event.code) if event.code else ""
    return label if any(map(str.isalpha, label)) else event.meaning


def uncovered(codes: CensoredCodes | None) -> list[Caution]:
    """A warning if an event may have no fit."""
    if codes is None:
        return []
    return [
        Caution(
            "cause-without-fit",
            f"No fit has {codes_text(codes)} as its event, so those rows count as censored. If any "
            "of them had a competing event, the incidence is too high.",
            "Fit that event too, and add its fit to competing=.",
        )
    ]
