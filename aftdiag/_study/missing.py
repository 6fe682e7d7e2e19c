"""The gaps in covariates that a fit imputes. What fills a gap is always another cell of its column.

A study is read from data in which stand-ins fill the gaps. They have the observed values'
distribution, and so fix levels, knots and centres. No estimate or test uses them.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.evaluation import Evaluator
from .._formula.parsing import Formula
from .._numerics.arrays import Bools, Floats, Ints, joint_ranks
from .source import COLUMN_OPTIONS, Source

#: For each variable, the row of the data whose cell fills each of its gaps.
Cells = dict[str, Ints]
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Gaps:
    """Where covariates are imputed, and with what.

    Attributes
    ----------
    subset : the rows of the data that were read; of stacked data sets, the first one's
    rows, stand_ins : each variable's gaps, as rows of the data, and what stands in for them
    rounds : what filled the gaps of the rows in use, in each data set that is pooled
    times : with rounded or interval times, those of the last few of these data sets
    copies, exog, stratum : the same in the few that tests and curves use, with their arrays
    """

    subset: Ints
    rows: Cells
    stand_ins: Cells
    rounds: tuple[Cells, ...] = ()
    times: Floats | None = None
    copies: tuple[Cells, ...] = ()
    exog: Floats | None = None
    stratum: Ints | None = None

    def filled(self, source: Source) -> Source:
        """The data with the stand-ins."""
        columns = dict(source.table.columns)
        for name, rows in self.rows.items():
            cells = np.arange(len(source.table))
            cells[rows] = self.stand_ins[name]
            columns[name] = columns[name].iloc[cells].set_axis(source.table.index)
        return replace(source, table=replace(source.table, columns=columns), subset=self.subset)


def find_gaps(
    source: Source, formula: Formula, scope: Mapping[str, Any], in_use: Ints | None = None
) -> Gaps | None:
    """Those that missing="impute" fills, from the rows `in_use` once those are known.

    A variable whose gaps the formula deals with itself, anywhere, is left alone.
    """
    factors = [Evaluator(each, scope) for each in (*formula.factors, *formula.stratifiers)]
    asked = {v for each in factors for v in each.expression.variables if v not in each.required}
    fixed = _not_imputed(source, formula)
    if clash := [name for name in source.auxiliary if name in fixed]:
        raise AFTError(
            f"{clash[0]!r} cannot be auxiliary: the outcome, weights and ids already enter the "
            "imputation in their own way."
        )
    names = dict.fromkeys([*(v for each in factors for v in each.required), *source.auxiliary])
    subset, found = source.subset, Gaps(source.subset, {}, {})
    donating = np.ones(len(subset), np.bool_) if in_use is None else np.isin(subset, in_use)
    order = fixed_order(source, formula, subset)
    for name in (name for name in names if name not in asked | fixed):
        codes = value_codes(source, name, subset)
        gaps, donors = codes < 0, np.flatnonzero((codes >= 0) & donating)
        if not gaps.any():
            continue
        if not len(donors):
            raise AFTError(f"{name!r} has no value in the rows in use, so none can be imputed.")
        donors, stand_ins = subset[donors[np.argsort(codes[donors])]], subset.copy()
        for rows in (np.flatnonzero(gaps & donating), np.flatnonzero(gaps & ~donating)):
            # Evenly spaced quantiles, shuffled in a way that the data fix.
            shuffled = np.argsort(np.arange(len(rows)) * (len(found.rows) + 1) * _GOLDEN % 1)
            places = (shuffled + 0.5) / max(len(rows), 1) * len(donors)
            stand_ins[rows[np.argsort(order[rows])]] = donors[places.astype(np.intp)]
        found.rows[name], found.stand_ins[name] = subset[gaps], stand_ins[gaps]
    return found if found.rows else None


def stacked_gaps(source: Source, formula: Formula) -> Gaps:
    """The cells in which the completed data sets of imputed= differ; `rounds` covers them all."""
    sets = _data_sets(source)
    names = dict.fromkeys(v for f in (*formula.factors, *formula.stratifiers) for v in f.variables)
    fixed = _not_imputed(source, formula)
    codes = {k: value_codes(source, k, sets.ravel()).reshape(sets.shape) for k in {*names, *fixed}}
    # mice's long form may begin with the data as they were.
    lacking = sum(((codes[name] < 0).sum(axis=1) for name in names), np.zeros(len(sets)))
    first = int(len(sets) > 1 and lacking[0] > lacking[1:].max())
    if len(sets) - first < 2:
        raise AFTError(f"imputed={source.imputed!r} marks one data set, and it takes two or more.")
    order = np.argsort(sets[first])
    sets, codes = sets[:, order], {name: values[:, order] for name, values in codes.items()}
    chosen = np.isin(sets[first:], source.subset)
    kept, rows, rounds = chosen[0], Cells(), [Cells() for _ in sets[first:]]
    if chosen[1:].any() and (chosen != kept).any():
        raise AFTError(
            "The subset keeps other rows in some of the completed data sets than in others."
        )
    for name, values in codes.items():
        own = values[first:, kept]
        differs: Bools = (own != own[0]).any(axis=0)
        if differs.any() and (name in fixed or (own[:, differs] < 0).any()):
            raise AFTError(
                f"{name!r} {'differs between' if name in fixed else 'is missing in only some of'} "
                "the completed data sets. They must hold the same subjects in the same order, or "
                "matched by a column '.id', with the same outcomes, weights and clusters."
            )
        if name not in fixed and (gaps := differs | ((values[0, kept] < 0) & (own[0] >= 0))).any():
            rows[name] = sets[first, kept][gaps]
            for cells, each in zip(rounds, sets[first:, kept], strict=True):
                cells[name] = each[gaps]
    rows = {name: rows[name] for name in names if name in rows}
    return Gaps(sets[first, kept], rows, rows, tuple(rounds))


def _data_sets(source: Source) -> Ints:
    """Each data set's rows, (sets, subjects), matched by mice's ".id" or else by their order."""
    everything = np.arange(len(source.table))
    labels = value_codes(source, str(source.imputed), everything)
    if labels.min() < 0 or np.ptp(sizes := np.bincount(labels)):
        why = (
            "is missing in some rows"
            if labels.min() < 0
            else f"marks {min(sizes):,} to {max(sizes):,} rows"
        )
        raise AFTError(
            f"imputed={source.imputed!r} {why}. It must number completed data sets of one size."
        )
    ids = value_codes(source, ".id", everything) if ".id" in source.table else everything
    return np.lexsort((ids, labels)).reshape(len(sizes), -1)


def _not_imputed(source: Source, formula: Formula) -> set[str]:
    options = (getattr(source, option) for option in COLUMN_OPTIONS)
    return {*(name for each in formula.outcome for name in each.variables), *filter(None, options)}


def value_codes(source: Source, name: str, rows: Ints) -> Ints:
    """The rank of each row's value among the distinct ones, and -1 where it is missing."""
    variable = source.table.variable(name, np.sort(rows))
    column = variable.peek(variable.likeliest_use._replace(any_label=True))
    return pd.factorize(column.values, sort=True)[0][np.argsort(np.argsort(rows))]


def fixed_order(source: Source, formula: Formula, rows: Ints) -> Ints:
    """Ranks of the rows by all that the model uses, so that their order does not matter."""
    used = (*formula.outcome, *formula.factors, *formula.stratifiers)
    names = {*(name for each in used for name in each.variables), *source.auxiliary}
    return joint_ranks([value_codes(source, name, rows) + 1 for name in sorted(names)])
