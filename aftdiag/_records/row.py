"""The record of one test of a check."""

from __future__ import annotations

from dataclasses import dataclass

from .._goodness_of_fit.battery import LINK, OMNIBUS
from .._goodness_of_fit.outcome import Drawing, Outcome, Supremum
from .._numerics.arrays import Floats


@dataclass(frozen=True)
class CheckRow:
    """What a `PathTest` is a view of."""

    name: str
    outcome: Outcome

    @property
    def pvalue(self) -> float:
        """The p-value of the standardized test."""
        return self.outcome.standardized.pvalue

    @property
    def pvalue_adjusted(self) -> float:
        """That p-value, adjusted for all the tests of the check."""
        return self.outcome.pvalue_adjusted

    def supremum(self, standardized: bool = True) -> Supremum:
        """One of the two versions of the test."""
        return self.outcome.standardized if standardized else self.outcome.raw

    @property
    def drawing(self) -> Drawing:
        """The paths, which every check that reaches a user has kept."""
        assert self.outcome.drawing is not None
        return self.outcome.drawing

    @property
    def axis(self) -> Floats:
        """The horizontal axis of the paths."""
        return self.drawing.shares if self.name == LINK else self.drawing.points

    @property
    def location(self) -> float:
        """Where on `axis` the standardized supremum lies."""
        peak = self.outcome.standardized
        return {OMNIBUS: peak.time, LINK: peak.share}.get(self.name, peak.key)
