"""The record of one variable's effect under several analyses."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from ..._errors import Caution
from ..._goodness_of_fit.families import TIME, family_of
from ..._predict.time_unit import TimeUnit
from ..._scales import TIME_RATIO, Scale
from ..._study.causes import CensoredCodes

AS_FITTED, LOG_RANK, FLEXIBLE = "as fitted", "log-rank weights", "flexible covariates"
SPREAD, STRATA = "spread", "strata"
UNADJUSTED, KAPLAN_MEIER = CRUDE = "unadjusted", "Kaplan-Meier"
#: It has other rows, so it is shown without being compared.
COMPLETE = "complete cases"


@dataclass(frozen=True)
class Measure:
    """A ratio or a survival difference, with NaN for what an analysis does not give.

    Its gap from the fit's own has a family-wise `pvalue`, and may be `large` enough to matter. It
    is `apart` if it is both large and significant.
    """

    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    pvalue: float = math.nan
    large: bool = False
    apart: bool = False

    @property
    def known(self) -> bool:
        """Whether there is a value."""
        return not math.isnan(self.value)


@dataclass(frozen=True)
class Analysis:
    """One analysis, with a ratio and a difference for each level but the reference.

    Its ratios hold at a share `q`, if they depend on it. `notes` say why numbers are missing.
    It is `weighted` if the fit has sampling weights. One that is recommended gets a check of its
    own, and is `rejected_by` the tests that this flags.
    """

    name: str
    formula: str
    ratios: tuple[Measure, ...]
    differences: tuple[Measure, ...]
    q: float | None = None
    notes: tuple[Caution, ...] = ()
    warnings: tuple[Caution, ...] = ()
    weighted: bool = False
    rejected_by: tuple[str, ...] = ()

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The ratios, then the differences."""
        return (*self.ratios, *self.differences)

    @property
    def apart(self) -> bool:
        """Whether its answer is another than the fit's."""
        return any(measure.apart for measure in self.measures)


@dataclass(frozen=True)
class OwnTest:
    """A row of a check of the variable alone. An interaction names its `partner`."""

    name: str
    pvalue: float
    pvalue_adjusted: float
    flagged: bool
    partner: str


@dataclass(frozen=True)
class Analyses:
    """What a `Sensitivity` is a view of.

    Survival is compared at `time`, counted from `after`, unless no analysis has curves. The fit is
    `already` some of the analyses, which are left out. `strata` are the variables of those strata
    that the unadjusted analysis keeps. Ratios are `averaged` over the variable's partners.
    `values` is that option as it would be typed, if it was given. Times are told in the `unit`.
    """

    variable: str
    reference: str
    levels: tuple[str, ...]
    values: str
    time: float | None
    after: float
    alpha: float
    analyses: tuple[Analysis, ...]
    tests: tuple[OwnTest, ...]
    already: tuple[str, ...]
    strata: tuple[str, ...]
    averaged: tuple[str, ...]
    codes: CensoredCodes | None
    warnings: tuple[Caution, ...]
    unit: TimeUnit = field(default_factory=TimeUnit)
    scale: Scale = TIME_RATIO

    @property
    def rivals(self) -> list[Analysis]:
        """The adjusted analyses that could be compared with the fit."""
        adjusted = (each for each in self.analyses if each.name not in CRUDE)
        return [each for each in adjusted if not all(math.isnan(k.pvalue) for k in each.measures)]

    @property
    def agrees(self) -> bool:
        """Whether none of them gives another answer."""
        return not any(each.apart for each in self.rivals)

    @property
    def preferred(self) -> Analysis | None:
        """If they disagree, the analysis that drops the assumption in doubt, if one does.

        Log-rank weights drop none, so their gap counts against the variable's one ratio only
        if its time test does too, or if the model has no other variable.
        """
        rivals = {each.name: each for each in self.rivals}
        apart = {name for name in rivals if rivals[name].apart}
        if FLEXIBLE in apart:
            return rivals[FLEXIBLE]
        drifts = any(test.flagged and family_of(test.name) == TIME for test in self.tests)
        drifts |= any(
            k.formula == self.analyses[0].formula for k in self.analyses if k.name in CRUDE
        )
        if not (apart & {SPREAD, STRATA} or (apart and drifts)):
            return None
        free = (rivals[name] for name in (STRATA, SPREAD) if name in rivals)
        return next(free, None)

    @property
    def recommended(self) -> list[Analysis]:
        """What to report if they disagree: the preferred analysis, or else both that differ."""
        if self.agrees:
            return []
        if self.preferred is not None:
            return [self.preferred]
        return [self.analyses[0], *(each for each in self.rivals if each.apart)]

    @property
    def confounded(self) -> bool:
        """Whether the fit's own model gives another answer without its covariates."""
        return any(each.apart for each in self.analyses if each.name in CRUDE)
