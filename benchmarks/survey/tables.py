"""The survey's outcomes, as the parts of docs/survey.md."""

from __future__ import annotations

import re
from collections.abc import Sequence

from aftdiag._repair.suggestions.record import SHORT

from ..pages import markdown
from .run import Outcome

_LARGE = 2000


def tables(outcomes: Sequence[Outcome]) -> dict[str, str]:
    """Each part, by the name of its markers."""
    rejected = [each for each in outcomes if each.flagged]
    header = ("Data", "Rows", "Events", "First model")
    more = ("Gap, points", "AFT passes with", "Cox passes with")
    return {
        "counts": _counts(outcomes),
        "rejected": markdown((*header, *more), [(*_first(x), *_ending(x)) for x in rejected]),
        "passed": markdown(header, [_first(x) for x in outcomes if not x.flagged]),
    }


def _counts(outcomes: Sequence[Outcome]) -> str:
    def short(outcome: Outcome, *kinds: str) -> bool:
        return any(len(outcome.repairs[k]) <= SHORT for k in kinds if k in outcome.repairs)

    questions = {
        "Data sets": lambda x: True,
        "The first model is rejected": lambda x: bool(x.flagged),
        f"A model of either kind passes, with at most {SHORT} changes": (
            lambda x: short(x, "AFT", "Cox")
        ),
        "... an AFT model does": lambda x: short(x, "AFT"),
        "... the Cox model does, with no change": lambda x: x.repairs.get("Cox") == [],
        "Only a longer repair passes": lambda x: bool(x.repairs) and not short(x, "AFT", "Cox"),
        "Nothing passes": lambda x: bool(x.flagged) and not x.repairs,
    }
    large = [each for each in outcomes if each.rows > _LARGE]
    rows = [(k, sum(map(f, outcomes)), sum(map(f, large))) for k, f in questions.items()]
    return markdown(("", "All", f"Above {_LARGE:,} rows"), rows)


def _first(outcome: Outcome) -> tuple[str, ...]:
    terms = outcome.formula.partition("~ ")[2]
    return outcome.source, f"{outcome.rows:,}", f"{outcome.events:,}", f"`{terms}`"


def _ending(outcome: Outcome) -> tuple[str, ...]:
    gap = "none measurable"
    if outcome.gap:
        size, *limits = (100 * abs(x) for x in outcome.gap)
        gap = f"{size:.0f} ({min(limits):.0f} to {max(limits):.0f})"
    return gap, _repair(outcome, "AFT"), _repair(outcome, "Cox")


def _repair(outcome: Outcome, kind: str) -> str:
    if kind not in outcome.repairs:
        return "\u2013"
    banded = (
        re.sub(r"strata\(cut\(([^,]+),.*", r"bands of `\1`", x) for x in outcome.repairs[kind]
    )
    return ", ".join(x if "`" in x else f"`{x}`" for x in banded) or "no change"
