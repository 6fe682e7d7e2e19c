"""The record of a model's effects, told as ratios between values of its variables."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._estimation.pooling import critical, two_sided
from ..._scales import TIME_RATIO, Scale

#: What a line compares. A factor has LEVEL lines and a curve VALUE lines, each with a reference;
#: a VERSUS line has its own two ends; UNITS is per so many, and FOLD per a multiple.
LEVEL, VALUE, VERSUS, UNITS, FOLD = "level", "value", "versus", "units", "fold"
#: The names of the three shares q at which a spread variable is told by default.
STAGES = ("early", "midway", "late")
SEARCHED = "The model's form was chosen from these data, so p-values and intervals are optimistic."


@dataclass(frozen=True)
class LogRatio:
    """A log ratio and its standard error; both NaN at a q that the data do not reach.

    It has Student's distribution if covariates were imputed, and else infinite `df`. Its interval
    and p-value are `withheld` if it rests on too few clusters.
    """

    value: float
    error: float
    df: float = np.inf
    withheld: bool = False

    @property
    def reached(self) -> bool:
        """Whether there is a ratio."""
        return not np.isnan(self.value)

    @property
    def pvalue(self) -> float:
        """Of the Wald test that the ratio is 1; NaN if it is so by construction."""
        if self.withheld or not self.error > 0:
            return np.nan
        return float(two_sided(self.value / self.error, self.df))

    def ratios(self, alpha: float) -> list[float]:
        """The ratio, and the lower and upper limits of its interval."""
        margin = np.nan if self.withheld else critical(alpha, self.df) * self.error
        with np.errstate(over="ignore"):
            return np.exp(self.value + np.array([0, -margin, margin])).tolist()


@dataclass(frozen=True)
class Line:
    """`high` against `low`, or per `high`, with other variables held at the values in `where`.

    A reference has no `estimate`. `counts` are the subjects and events, where the line is a group.
    A spread variable's line holds when a share `q` have had the event, which may be a `stage`.
    `crude` is the same comparison in a model of the variable alone.
    """

    kind: str
    high: str
    low: str
    estimate: LogRatio | None
    where: tuple[tuple[str, str], ...] = ()
    counts: tuple[int, int] | None = None
    q: float | None = None
    stage: str = ""
    crude: LogRatio | None = None


@dataclass(frozen=True)
class Block:
    """The lines of a variable, a term or an interaction, with the joint test of its `df` columns.

    An interaction `names` all its variables, and has no lines.
    """

    names: tuple[str, ...]
    lines: tuple[Line, ...]
    pvalue: float
    df: int


@dataclass(frozen=True)
class Ratios:
    """What a `PublicationTable` is a view of.

    `totals` are the subjects and events. `remarks` say how the `model` was fitted. If `recounted`,
    a subject counts under each level that it passed through. If `averaged`, the ratios at a q are
    means over the subjects. If `crude`, the lines have crude ratios too. They are `adjusted` if
    the model has several variables, and all are `weighted` if it has sampling weights.
    """

    blocks: tuple[Block, ...]
    alpha: float
    totals: tuple[int, int]
    method: str
    strata: tuple[str, ...]
    remarks: tuple[str, ...]
    recounted: bool
    averaged: bool = False
    crude: bool = False
    level_pvalues: bool = False
    adjusted: bool = True
    weighted: bool = False
    scale: Scale = TIME_RATIO
    model: str = "semiparametric accelerated failure time model"

    @property
    def changing(self) -> list[Block]:
        """The blocks whose ratios depend on q."""
        return [block for block in self.blocks if any(line.q for line in block.lines)]


@dataclass(frozen=True)
class Reading:
    """What a table of coefficients needs beside it.

    The `curve_columns` have no ratio, and `curves` stands in for them. `references` holds each
    factor's reference level, and `conditional` the variables whose own coefficient depends on how
    others are coded. `spread` stands in for the coefficients of the spread's variables.
    """

    curve_columns: frozenset[int]
    curves: Ratios
    references: dict[str, str]
    conditional: tuple[str, ...]
    spread: Ratios
