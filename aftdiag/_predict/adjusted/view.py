"""Adjusted survival as rows of text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..._display.naming import curve_note, level_of, name_of, survival_name
from ..._display.tables import ABSENT, Row, Table, level
from ..._display.views import Notes, Title, View, Warnings
from ..._errors import Caution
from ..._numerics.arrays import Floats
from ..._scales import Scale
from ..._wording import brief, listing, pvalue_relation, pvalue_text, with_weighting
from .record import AdjustedCurves, AdjustedSummary


@dataclass(frozen=True)
class Words:
    """What a kind of standardized curve, and the `area` under it, are called.

    The `headline` says what the curves are, and the `note` what they are not. They are `rising`
    if they start at 0, and `adjusted` if the model has other variables.
    """

    quantity: str
    area: str
    headline: str
    note: str = ""
    rising: bool = False
    adjusted: bool = True

    @property
    def title(self) -> str:
        """Of an axis, a table or a section."""
        return f"Adjusted {self.quantity}" if self.adjusted else self.quantity.capitalize()


def adjusted_for(variable: str, others: tuple[str, ...]) -> str:
    """What standardizing does, as the end of a sentence."""
    own = f"own {listing(map(name_of, others))}" if len(others) <= 3 else "other covariates"
    kept = f", keeping their {own}" * bool(others)
    return f"if all subjects had the same {name_of(variable)}{kept}."


def misfit(variable: str, pvalue: float, scale: Scale) -> Caution:
    """What a significant time test of the variable means for its curves."""
    return Caution(
        "ratio-changes",
        f"The {scale.name} of {name_of(variable)} changes over follow-up in a way that the "
        f"model misses (its own time test, p {pvalue_relation(pvalue)}).",
        f"See sensitivity({variable!r}).",
    )


def words(found: AdjustedCurves | AdjustedSummary, *, notebook: bool = False) -> Words:
    """Those of survival."""
    name = survival_name(found.codes)
    headline = f"{name.capitalize()} {adjusted_for(found.variable, found.others)}"
    note = with_weighting(curve_note(found.codes, notebook=notebook), found.weighted)
    return Words(name, "Mean survival time", headline, note, adjusted=bool(found.others))


def adjusted(found: AdjustedSummary, called: Words) -> Table:
    """A block for survival and one for the restricted mean, so that the table stays narrow."""
    at = brief(found.horizon)
    rows = [
        *shares(found, f"{called.quantity.capitalize()} at time {at}, %"),
        *means(found, f"{called.area}, restricted to {at}"),
    ]
    return by_level(found, called.title, rows)


def by_level(found: AdjustedSummary, caption: str, rows: list[Row]) -> Table:
    """A table of such blocks."""
    interval = f"({level(found.alpha)} CI)"
    header = (name_of(found.variable), f"Estimate {interval}", f"Difference {interval}", "p")
    return Table(caption, header, rows)


def shares(found: AdjustedSummary, title: str) -> list[Row]:
    """Survival, in percent."""
    own = 100 * found.survival[["survival", "lower", "upper"]].to_numpy()
    gaps = 100 * found.difference[["difference", "lower", "upper"]].to_numpy()
    return _block(found, title, own, gaps, found.difference["pvalue"], 1)


def means(found: AdjustedSummary, title: str, unit: float = 1.0) -> list[Row]:
    """The restricted mean, to three digits of the horizon."""
    own = found.rmst[["rmst", "lower", "upper"]].to_numpy() / unit
    gaps = found.rmst[["difference", "difference_lower", "difference_upper"]].to_numpy() / unit
    decimals = max(2 - math.floor(math.log10(found.horizon / unit or 1.0)), 0)
    return _block(found, title, own, gaps, found.rmst["pvalue"], decimals)


def _block(
    found: AdjustedSummary, title: str, own: Floats, gaps: Floats, pvalues: Any, decimals: int
) -> list[Row]:
    def cell(values: Floats) -> str:
        value, lower, upper = (f"{x:z,.{decimals}f}" for x in values)
        span = "too few events" if math.isnan(values[1]) else f"{lower} to {upper}"
        return ABSENT if math.isnan(values[0]) else f"{value} ({span})"

    rows = [Row((title,), heading=True)]
    for k, (name, pvalue) in enumerate(zip(found.survival.index, pvalues, strict=True)):
        versus = (cell(gaps[k]), _pvalue(pvalue)) if k else ("reference", "")
        rows.append(Row((level_of(found.variable, name), cell(own[k]), *versus), indented=True))
    return rows


def _pvalue(pvalue: float) -> str:
    return ABSENT if math.isnan(pvalue) else pvalue_text(pvalue)


def view(found: AdjustedSummary, called: Words, warnings: Sequence[Caution], more: str) -> View:
    """The table at one time, and how to get `more`."""
    table = adjusted(found, called)
    return [Title(called.headline), Warnings(warnings), table, Notes([called.note, more])]
