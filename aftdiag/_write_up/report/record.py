"""The record of what a report shows."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from ..._check.effects.record import Effects
from ..._check.influence.record import Driven, FragileFlag
from ..._check.residuals.record import Residuals
from ..._check.verdict.departure_record import Picture
from ..._check.verdict.record import Checked
from ..._fit.missing.record import Filled
from ..._fit.ratios.record import Ratios, Reading
from ..._predict.adjusted.record import AdjustedCurves, AdjustedSummary
from ..._repair.suggestions.record import Search


@dataclass(frozen=True)
class Description:
    """A measurement's least, median and greatest value, or else the rows in each frequent level."""

    quantiles: tuple[float, ...] = ()
    counts: dict[str, int] = field(default_factory=dict)
    others: int = 0


@dataclass(frozen=True)
class Report:
    """`variables` describes each column in use, and `pictures` the flagged rows.

    `forest` is `ratios` for comparable steps. `search` is None if no repair was sought, and
    `survival` if no adjusted curves were asked for. A Kaplan-Meier fit then has its strata's
    `curves`.
    """

    checked: Checked
    variables: dict[str, Description]
    ratios: Ratios
    forest: Ratios
    reading: Reading
    effects: Effects
    residuals: Residuals
    pictures: dict[str, Picture]
    driven: tuple[Driven, ...]
    fragile: tuple[FragileFlag, ...]
    search: Search | None
    survival: tuple[AdjustedCurves, AdjustedSummary] | None
    curves: dict[str, pd.DataFrame]
    filled: list[Filled]
