"""The record of a check of the errors' distribution."""

from __future__ import annotations

from dataclasses import dataclass

from ..._errors import Caution
from ..._postestimation.distribution import LawTest


@dataclass(frozen=True)
class HazardRatio:
    """One term's coefficient in one stratum, converted by the residuals' Weibull scale."""

    stratum: str
    term: str
    ratio: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Distributions:
    """Each law's test, or None if it cannot be fitted; `strata` label the tests' plots.

    `no_ratios` says why `hazard_ratios` is empty, if it is.
    """

    formula: str
    tests: dict[str, LawTest | None]
    strata: tuple[str, ...]
    hazard_ratios: tuple[HazardRatio, ...]
    no_ratios: str
    alpha: float
    n_paths: int
    seed: int
    warnings: tuple[Caution, ...]

    @property
    def adequate(self) -> list[str]:
        """The laws that are not rejected."""
        return [name for name, test in self.tests.items() if test and test.pvalue >= self.alpha]
