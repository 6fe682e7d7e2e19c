"""The record of a search for repairs."""

from __future__ import annotations

from dataclasses import dataclass

from ..._check.verdict.departure_record import RatioOverTime
from ..._fit.model.record import Fitted


@dataclass(frozen=True)
class Candidate:
    """A row of `Suggestions.table`."""

    formula: str
    change: str
    passed: bool
    n_params: int
    loss: float
    pvalue_adjusted: float
    flagged: str
    nobs: int
    doubtful: str
    caution: str


@dataclass(frozen=True)
class Shift:
    """A log time ratio `before` and `after` a repair, with its standard `error` after."""

    variable: str
    comparison: str
    before: float
    after: float
    error: float

    @property
    def in_errors(self) -> float:
        """How far it moves, in standard errors."""
        return abs(self.after - self.before) / self.error


@dataclass(frozen=True)
class Search:
    """What a `Suggestions` is a view of: the candidates, best first, and those refused.

    The rest is of `nearest`: the rows still in doubt, the variables that it turns into strata, how
    its time ratios differ from the first model's, and those that change over follow-up.
    """

    flagged: tuple[str, ...]
    candidates: tuple[Candidate, ...]
    refused: dict[str, str]
    best: Fitted | None
    remaining: tuple[str, ...]
    stratified: tuple[str, ...]
    shifts: tuple[Shift, ...]
    drifts: tuple[RatioOverTime, ...]

    @property
    def nearest(self) -> Candidate | None:
        """The first candidate that can be believed, whether or not it passes."""
        return next((row for row in self.candidates if not row.caution), None)
