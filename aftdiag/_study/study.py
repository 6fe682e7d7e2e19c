"""A formula applied to data: the rows in use and the arrays to fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.design import Design, TermColumns
from .._formula.evaluation import Evaluator, Rows
from .._formula.expressions import Expression
from .._formula.parsing import Formula, parse
from .._formula.scope import snapshot
from .._frames.columns import Column, label_of
from .._numerics.arrays import Bools, Floats, Ints
from .._numerics.sample import Sample
from .._wording import listing, quoted, rows_named
from . import identifiability, response
from .source import Source, with_callers_vectors


@dataclass(frozen=True)
class Study:
    """Everything that a fit knows about its data, as plain values.

    Attributes
    ----------
    formula, expanded : as it was given, and with its terms written out
    source : the data, and the options that choose and weight its rows
    scope : the caller's functions and variables that the formula uses
    rows : (n,) the positions in the data of the rows in use
    time, event, exog, weights, cluster : the arrays, in the order of `rows`
    names, terms : the columns of `exog`, and the terms they belong to
    time_name, event_meaning : phrases for display
    outcome_variables : the columns that define the outcome and cannot be covariates
    label_variables : the columns in use that were read as text
    missing : for each column in use, how many rows of the subset lack it
    n_zero_weight : complete rows left out for a weight of zero
    """

    formula: str
    expanded: str
    source: Source
    scope: dict[str, Any]
    rows: Ints
    time: Floats
    event: Bools
    exog: Floats
    weights: Floats | None
    cluster: Ints | None
    names: tuple[str, ...]
    terms: tuple[TermColumns, ...]
    time_name: str
    event_meaning: str
    outcome_variables: tuple[str, ...]
    label_variables: tuple[str, ...]
    missing: dict[str, int]
    n_zero_weight: int
    warnings: tuple[str, ...]
    built_design: Design | None = field(default=None, compare=False)

    @cached_property
    def sample(self) -> Sample:
        """The arrays as the numerical layers take them."""
        return Sample.standardize(self.time, self.event, self.exog, self.weights, self.cluster)

    @property
    def index(self) -> pd.Index:
        """The index labels of the rows in use."""
        return self.source.table.index[self.rows]

    @property
    def n_incomplete(self) -> int:
        """The rows of the subset that were left out for a missing value."""
        return len(self.source.subset) - self.n_zero_weight - len(self.rows)

    @property
    def variables(self) -> list[str]:
        """The columns of the data that the covariates use."""
        return list(dict.fromkeys(name for term in self.terms for name in term.variables))

    @cached_property
    def design(self) -> Design:
        """The coding of the terms, rebuilt from the data if the fit was stored."""
        if self.built_design is not None:
            return self.built_design
        design = read_study(self.formula, self.source, self.scope).design
        slack = 1e-9 * np.abs(self.exog).max(axis=0)
        if design.matrix.shape != self.exog.shape or (abs(design.matrix - self.exog) > slack).any():
            raise AFTError(
                "The formula no longer gives the columns that were fitted: a function that it "
                "uses has changed. Refit with fit.update(fit.formula)."
            )
        return design

    def variable(self, name: str) -> Column:
        """Any column of the data, on the rows in use."""
        return self.source.table.read(name, self.rows, as_labels=name in self.label_variables)


def read_study(text: str, source: Source, names: Mapping[str, Any]) -> Study:
    """Apply a formula to the data. `names` are the caller's variables."""
    source = with_callers_vectors(source, text, names)
    formula = parse(text, source.table, names, source.reserved)
    expressions = [*formula.outcome, *formula.factors]
    scope = snapshot({name for each in expressions for name in each.borrowed}, names)
    outcome_variables = _outcome_variables(formula)

    columns = _read_columns(source, expressions)
    keep = _complete_rows(source, columns)
    weights = _read_weights(source, columns, keep)
    n_complete = int(keep.sum())
    if weights is not None:
        keep[keep], weights = weights > 0, weights[weights > 0]
    positions = source.subset[keep]
    rows = Rows(source.table.index[positions], {k: v.take(keep) for k, v in columns.items()})

    time, event, event_meaning, time_name = _read_response(formula, scope, rows, source, columns)
    design = Design(formula, scope, rows)
    identifiability.refuse_too_few(int(event.sum()), "event", len(design.names))
    identifiability.refuse_collinear(design.matrix, design.names)
    cluster = None
    if source.cluster is not None:
        cluster, labels = pd.factorize(_cluster_labels(source, positions))
        identifiability.refuse_too_few(len(labels), "cluster", len(design.names))
    return Study(
        formula=text,
        expanded=formula.text,
        source=source,
        scope=scope,
        rows=positions,
        time=time,
        event=event,
        exog=design.matrix,
        weights=weights,
        cluster=cluster,
        names=tuple(design.names),
        terms=tuple(design.terms),
        time_name=time_name,
        event_meaning=event_meaning,
        outcome_variables=outcome_variables,
        label_variables=tuple(name for name, column in columns.items() if column.kind == "text"),
        missing={name: int(column.missing.sum()) for name, column in columns.items()},
        n_zero_weight=n_complete - len(positions),
        warnings=(*formula.warnings, *(w for column in columns.values() for w in column.warnings)),
        built_design=design,
    )


def _outcome_variables(formula: Formula) -> tuple[str, ...]:
    outcome = tuple(e.variables[0] for e in formula.outcome if len(e.variables) == 1)
    for factor in formula.factors:
        if both := set(factor.variables) & set(outcome):
            raise AFTError(
                f"{quoted(both)} is part of the response, so {factor.text} cannot be a covariate."
            )
    return outcome


def _read_columns(source: Source, expressions: Iterable[Expression]) -> dict[str, Column]:
    """Every column in use, on the rows of the subset."""
    as_labels: dict[str, bool] = {}
    for expression in expressions:
        for name in expression.variables:
            as_labels[name] = as_labels.get(name, True) and name in expression.labels
    if source.weights is not None:
        as_labels[source.weights] = False
    if source.cluster is not None:
        as_labels.setdefault(source.cluster, True)
    return {
        name: source.table.read(name, source.subset, as_labels=labels)
        for name, labels in as_labels.items()
    }


def _complete_rows(source: Source, columns: Mapping[str, Column]) -> Bools:
    """The one mask for missing values."""
    keep = np.ones(len(source.subset), dtype=np.bool_)
    for column in columns.values():
        keep &= ~column.missing
    gaps = {name: column.missing for name, column in columns.items() if column.missing.any()}
    if gaps and source.missing == "raise":
        index = source.table.index[source.subset]
        where = (f"{name!r} in {rows_named(index[gap])}" for name, gap in gaps.items())
        raise AFTError(f"Values are missing: {'; '.join(where)}. missing='drop' leaves them out.")
    if not keep.any():
        counts = listing(f"{name!r} lacks {gap.sum():,}" for name, gap in gaps.items())
        raise AFTError(
            f"No row is complete: of {len(keep):,} rows, {counts}."
            if gaps
            else "There are no rows."
        )
    return keep


def _read_weights(source: Source, columns: Mapping[str, Column], keep: Bools) -> Floats | None:
    if source.weights is None:
        return None
    column = columns[source.weights]
    if column.kind not in {"number", "flag"}:
        raise AFTError(f"The weights, {source.weights!r}, must be numbers.")
    weights = column.values.to_numpy(float)[keep]
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        where = rows_named(source.table.index[source.subset[keep][bad]], weights[bad])
        raise AFTError(f"The weights, {source.weights!r}, are negative or infinite in {where}.")
    if not weights.any():
        raise AFTError(f"The weights, {source.weights!r}, are all zero.")
    if weights[weights > 0].min() < 1e-12 * weights.max():
        raise AFTError(f"The weights, {source.weights!r}, span more than 12 orders of magnitude.")
    return weights


def _cluster_labels(source: Source, positions: Ints) -> pd.Series:
    """The labels as stored: reading long numeric identifiers as floats could merge them."""
    assert source.cluster is not None
    labels = source.table.columns[source.cluster].iloc[positions]
    if labels.dtype.kind in "iuf":
        return labels
    return labels.astype(object).map(label_of)


def _read_response(
    formula: Formula,
    scope: Mapping[str, Any],
    rows: Rows,
    source: Source,
    columns: Mapping[str, Column],
) -> tuple[Floats, Bools, str, str]:
    times = Evaluator(formula.time, scope, rows).column(rows)
    time_name = formula.time.name + (" (days)" if times.kind == "duration" else "")
    if formula.event is None:
        time = response.read_time(times, formula.time, rows.index)
        return time, np.ones(len(time), dtype=np.bool_), "every row (no censoring)", time_name

    status = seen = Evaluator(formula.event, scope, rows).column(rows)
    response.refuse_swapped(times, status, (formula.time, formula.event))
    time = response.read_time(times, formula.time, rows.index)
    if (name := formula.event.column) is not None:
        # Ones alone mean "event" among zeros, but "censored" among twos: the whole column tells.
        only_ones = (columns[name].values.dropna() == 1).all()
        seen = source.table.read(name, as_labels=True) if only_ones else columns[name]
    event, meaning = response.read_event(status, seen, formula.time, formula.event, rows.index)
    if not event.any():
        values = "; ".join(
            f"{name!r} takes the values {quoted(rows.variables[name].unique())}"
            for name in formula.event.variables
        )
        raise AFTError(f"There are no events: no row in use has {meaning}. {values}.")
    return time, event, meaning, time_name
