"""Adjusted survival as rows of text."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from ..._display.causes import curve_note, survival_name
from ..._display.naming import level_of, name_of
from ..._display.tables import ABSENT, Row, Table, level
from ..._wording import brief, listing, pvalue_relation, pvalue_text
from .record import AdjustedCurves, AdjustedSummary


@dataclass(frozen=True)
class Words:
    """What a kind of standardized curve, and the `area` under it, are called.

    The `headline` says what the curves are, and the `note` what they are not. They are `rising`
    if they start at 0.
    """

    quantity: str
    area: str
    headline: str
    note: str = ""
    rising: bool = False

    @property
    def title(self) -> str:
        """Of an axis, a table or a section."""
        return f"Adjusted {self.quantity}"


def adjusted_for(variable: str, others: tuple[str, ...]) -> str:
    """What standardizing does, as the end of a sentence."""
    own = f"own {listing(map(name_of, others))}" if len(others) <= 3 else "other covariates"
    kept = f", keeping their {own}" * bool(others)
    return f"if all subjects had the same {name_of(variable)}{kept}."


def misfit(variable: str, pvalue: float) -> str:
    """What a significant time test of the variable means for its curves."""
    return (
        f"The time ratio of {name_of(variable)} changes over follow-up in a way that the model "
        f"misses (its own time test, p {pvalue_relation(pvalue)}). See sensitivity({variable!r})."
    )


def words(found: AdjustedCurves | AdjustedSummary, *, notebook: bool = False) -> Words:
    """Those of survival."""
    name = survival_name(found.codes)
    headline = f"{name.capitalize()} {adjusted_for(found.variable, found.others)}"
    return Words(name, "Mean survival time", headline, curve_note(found.codes, notebook=notebook))


def adjusted(found: AdjustedSummary, called: Words | None = None) -> Table:
    """A column for each level, so that the table stays narrow."""
    called = called or words(found)

    def cells(frame: pd.DataFrame, columns: list[str], *, share: bool) -> Iterator[str]:
        for values in frame[columns].to_numpy():
            value, lower, upper = (f"{100 * x:.1f}" if share else brief(float(x)) for x in values)
            span = "too few events" if math.isnan(values[1]) else f"{lower} to {upper}"
            yield ABSENT if math.isnan(values[0]) else f"{value} ({span})"

    at, limits = brief(found.horizon), ["lower", "upper"]
    first, *others = (level_of(found.variable, name) for name in found.survival.index)
    gain = ["difference", "difference_lower", "difference_upper"]
    rows = []
    for title, own, gaps, pvalues in (
        (
            f"{called.quantity.capitalize()} at time {at}, %",
            cells(found.survival, ["survival", *limits], share=True),
            cells(found.difference, ["difference", *limits], share=True),
            found.difference["pvalue"],
        ),
        (
            f"{called.area}, restricted to {at}",
            cells(found.rmst, ["rmst", *limits], share=False),
            cells(found.rmst, gain, share=False),
            found.rmst["pvalue"],
        ),
    ):
        rows.append(Row((title,), heading=True))
        for name, value, gap, pvalue in zip([first, *others], own, gaps, pvalues, strict=True):
            versus = ("reference", "") if name == first else (gap, _pvalue(pvalue))
            rows.append(Row((name, value, *versus), indented=True))
    interval = f"({level(found.alpha)} CI)"
    header = (name_of(found.variable), f"Estimate {interval}", f"Difference {interval}", "p")
    return Table(called.title, header, rows)


def _pvalue(pvalue: float) -> str:
    return ABSENT if math.isnan(pvalue) else pvalue_text(pvalue)
