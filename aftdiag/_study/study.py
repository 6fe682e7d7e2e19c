"""A formula applied to data: the rows in use and the arrays to fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.completeness import Completeness, complete_rows
from .._formula.design import Design, TermColumns
from .._formula.evaluation import Evaluator, Rows
from .._formula.expressions import Expression, bare
from .._formula.parsing import Formula, parse
from .._formula.scope import snapshot
from .._frames.cells import label_of
from .._frames.columns import LABELS, NUMBER, Column, Use
from .._frames.variable import Variable
from .._numerics.arrays import Bools, Floats, Ints, joint_ranks
from .._numerics.sample import Sample
from .._wording import counted, listing, quoted, rows_named
from . import histories, identifiability
from .follow_up import FollowUp
from .response import Response, ResponseReader
from .source import Source, with_callers_vectors
from .strata import read_strata


@dataclass(frozen=True)
class Study:
    """Everything that a fit knows about its data, as plain values.

    Attributes
    ----------
    formula, expanded : as it was given, and with its terms written out
    source : the data, and the options that choose and weight its rows
    scope : the caller's functions and variables that the formula uses
    rows : (n,) the positions in the data of the rows in use
    time, event, exog, weights, cluster, follow_up : the arrays, in the order of `rows`
    names, terms : the columns of `exog`, and the terms they belong to
    time_name, event_meaning : phrases for display
    outcome_variables : the columns that define the outcome and cannot be covariates
    readings : for each column in use, what it was mainly wanted as; see `Use`
    missing : for each column in use, how many rows of the subset lack it
    dropped_for : for each column or expression whose gaps cost rows, how many
    n_zero_weight, n_zero_time : complete rows left out for no weight, or as censored at their start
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
    readings: dict[str, str]
    missing: dict[str, int]
    dropped_for: dict[str, int]
    n_zero_weight: int
    n_zero_time: int
    warnings: tuple[str, ...]
    follow_up: FollowUp
    built_design: Design | None = field(default=None, compare=False)

    @cached_property
    def sample(self) -> Sample:
        """The arrays as the numerical layers take them, with any times as they were imputed."""
        imputed = self.follow_up.imputed
        return self.sample_with(self.time if imputed is None else imputed)

    def sample_with(self, time: Floats) -> Sample:
        """The sample under other times: (n,), or (copies, n)."""
        more = self.follow_up
        arrays = (time, self.event, self.exog, self.weights, self.cluster)
        return Sample.standardize(
            *arrays, start=more.start, subject=more.subject, stratum=more.stratum
        )

    @property
    def index(self) -> pd.Index:
        """The index labels of the rows in use."""
        return self.source.table.index[self.rows]

    @property
    def n_incomplete(self) -> int:
        """The rows of the subset that were left out for a missing value."""
        return len(self.source.subset) - self.n_zero_weight - self.n_zero_time - len(self.rows)

    @property
    def variables(self) -> list[str]:
        """The columns of the data that the covariates use."""
        return list(dict.fromkeys(name for term in self.terms for name in term.variables))

    @property
    def predictors(self) -> list[str]:
        """Those, and the columns that make the strata."""
        return list(dict.fromkeys([*self.variables, *self.follow_up.strata_variables]))

    @cached_property
    def design(self) -> Design:
        """The coding of the terms, rebuilt from the data if the fit was stored."""
        if self.built_design is not None:
            return self.built_design
        # On the stored rows: which rows the formula would choose today is beside the point.
        formula = parse(self.formula, self.source.table, self.scope, self.source.reserved)
        evaluators = {factor: Evaluator(factor, self.scope) for factor in formula.factors}
        rows = _subset_rows(self.source, formula.factors).take(self._in_use)
        changed = (
            "The formula no longer gives the columns that were fitted: a function that it uses has "
            "changed, or this version of aftdiag reads it differently. The fit can still be "
            "checked and reported. To predict, refit with fit.update(fit.formula)."
        )
        try:
            design = Design(formula, evaluators, rows)
        except AFTError as error:
            raise AFTError(f"{changed} {error}") from error
        slack = 1e-9 * np.abs(self.exog).max(axis=0)
        if design.matrix.shape != self.exog.shape or (abs(design.matrix - self.exog) > slack).any():
            raise AFTError(changed)
        return design

    def stratifiers(self) -> tuple[list[Evaluator], Rows]:
        """The arguments of strata(), and the rows in use with the columns that those need."""
        formula = parse(self.formula, self.source.table, self.scope, self.source.reserved)
        rows = _subset_rows(self.source, formula.stratifiers).take(self._in_use)
        return [Evaluator(each, self.scope) for each in formula.stratifiers], rows

    def variable(self, name: str) -> Column:
        """Any column of the data, on the rows in use, where it may have missing values."""
        if name not in self._variables:
            table = self.source.table
            if name in self.readings:
                whole = table.variable(name, self.source.subset)
                self._variables[name] = whole.take(self._in_use).read(Use(self.readings[name]))
            else:
                self._variables[name] = table.variable(name, self.rows).read()
        return self._variables[name]

    @cached_property
    def _variables(self) -> dict[str, Column]:
        """Those that have been read: a check asks for each several times."""
        return {}

    @cached_property
    def _in_use(self) -> Bools:
        """Which rows of the subset are in use."""
        return np.isin(self.source.subset, self.rows)


def read_study(text: str, source: Source, names: Mapping[str, Any]) -> Study:
    """Apply a formula to the data. `names` are the caller's variables."""
    source = with_callers_vectors(source, text, names)
    formula = parse(text, source.table, names, source.reserved)
    expressions = [*formula.outcome, *formula.factors, *formula.stratifiers]
    scope = snapshot({name for each in expressions for name in each.borrowed}, names)
    options = ((source.weights, NUMBER), (source.cluster, LABELS), (source.id, LABELS))
    extras = [(Evaluator(bare(name), {}), use) for name, use in options if name is not None]
    everyone = _subset_rows(source, [*expressions, *(each.expression for each, _ in extras)])
    everyone.doubts.extend(source.selection.warnings)
    with everyone.explaining():
        return _study(text, formula, source, scope, everyone, extras)


def _study(
    text: str,
    formula: Formula,
    source: Source,
    scope: dict[str, Any],
    everyone: Rows,
    extras: list[tuple[Evaluator, Use]],
) -> Study:
    outcome_variables = _outcome_variables(formula)
    reader = ResponseReader(formula, scope, everyone, source)
    evaluators = {factor: Evaluator(factor, scope) for factor in formula.factors}
    parts = [(each, NUMBER) for each in reader.evaluators]
    parts += [(each, each.result_use) for each in evaluators.values()]
    stratifiers = [Evaluator(each, scope) for each in formula.stratifiers]
    parts += [(each, LABELS) for each in stratifiers]
    complete = reader.without_blanks(complete_rows([*parts, *extras], everyone))
    _refuse_incomplete(complete, everyone, source.missing)

    keep = complete.keep.copy()
    weights = _read_weights(source, everyone.take(keep))
    if weights is not None:
        keep[keep], weights = weights > 0, weights[weights > 0]
    n_weighted = int(keep.sum())
    who = None if source.id is None else _labels(source, source.id, source.subset[keep])
    response = reader.read(everyone.take(keep), complete, who)
    weighted = source.subset[keep]
    keep[keep] = response.informative
    rows, positions = everyone.take(keep), source.subset[keep]

    design = Design(formula, evaluators, rows)
    identifiability.refuse_too_few(int(response.event.sum()), "event", len(design.names))
    more = _follow_up(formula, response, stratifiers, source, rows, positions, weighted)
    identifiability.refuse_collinear(design.matrix, design.names, more.stratum)
    cluster = None
    if source.cluster is not None:
        rows.variables[source.cluster].read(LABELS)  # for its warnings about the labels
        cluster, labels = pd.factorize(_labels(source, source.cluster, positions))
        _refuse_split_subjects(source, more, cluster)
        identifiability.refuse_too_few(len(labels), "cluster", len(design.names))
    unmatched = [warning for each in evaluators.values() for warning in each.unmatched(rows)]
    return Study(
        formula=text,
        expanded=formula.text,
        source=source,
        scope=scope,
        rows=positions,
        time=response.time,
        event=response.event,
        exog=design.matrix,
        weights=None if weights is None else weights[response.informative],
        cluster=cluster,
        names=tuple(design.names),
        terms=tuple(design.terms),
        time_name=response.time_name,
        event_meaning=response.event_meaning,
        outcome_variables=outcome_variables,
        readings={name: variable.main_use for name, variable in everyone.variables.items()},
        missing={name: _count_missing(variable) for name, variable in everyone.variables.items()},
        dropped_for={name: int(lost.sum()) for name, lost in complete.causes.items()},
        n_zero_weight=int(complete.keep.sum()) - n_weighted,
        n_zero_time=n_weighted - len(positions),
        warnings=(*formula.warnings, *rows.warnings, *unmatched),
        follow_up=more,
        built_design=design,
    )


def _follow_up(
    formula: Formula,
    response: Response,
    stratifiers: list[Evaluator],
    source: Source,
    rows: Rows,
    positions: Ints,
    complete: Ints,
) -> FollowUp:
    """Of the rows at `positions`, which are the `complete` ones less the empty intervals."""
    start, subject, time, event = response.start, None, response.time, response.event
    if source.id is not None:
        who, starts = (
            _labels(source, source.id, positions),
            np.zeros(len(time)) if start is None else start,
        )
        starts, subject = histories.joined(starts, time, event, who)
        start = None if start is None else starts
        left_out = np.setdiff1d(np.arange(len(source.table)), complete)
        if count := int(_labels(source, source.id, left_out).isin(who).sum()):
            rows.doubts.append(
                f"Missing values or the subset drop {counted(count, 'row')} of subjects who are "
                "otherwise in the fit. The subject is then not at risk for that time, and is taken "
                "to have had the covariates of the row before, or else of the row after."
            )
    elif start is not None:
        histories.refuse_unannounced(start, time, event, source.table, positions)
    stratum, strata = read_strata(stratifiers, rows) if stratifiers else (None, ())
    used = (
        (text, tuple(v for each in parts for v in each.variables)) for text, parts in formula.strata
    )
    return FollowUp(
        start=start,
        start_column=None if formula.start is None else formula.start.column,
        subject=subject,
        stratum=stratum if len(strata) > 1 else None,
        strata=strata,
        strata_terms=tuple(used),
        low=response.low,
    )


def _refuse_split_subjects(source: Source, more: FollowUp, cluster: Ints) -> None:
    if more.subject is not None and joint_ranks([more.subject, cluster]).max() > more.subject.max():
        raise AFTError(
            f"Some subjects have rows in more than one cluster: {source.cluster!r} must be the "
            f"same in all the rows of each {source.id!r}."
        )


def _outcome_variables(formula: Formula) -> tuple[str, ...]:
    # The start of follow-up is known beforehand, so it may be a covariate.
    ends = (e for e in formula.outcome if e is not formula.start)
    outcome = tuple(e.variables[0] for e in ends if len(e.variables) == 1)
    for factor in [*formula.factors, *formula.stratifiers]:
        if both := set(factor.variables) & set(outcome):
            raise AFTError(
                f"{quoted(both)} is part of the response, so {factor.text} cannot be a covariate."
            )
    return outcome


def _subset_rows(source: Source, expressions: Iterable[Expression]) -> Rows:
    """The rows of the subset, with every column that the expressions use."""
    table = source.table
    names = dict.fromkeys(name for expression in expressions for name in expression.variables)
    return Rows(table.index[source.subset], {k: table.variable(k, source.subset) for k in names})


def _count_missing(variable: Variable) -> int:
    doubtful = variable.doubtful.any()
    return int(
        (variable.peek(Use(variable.main_use)).missing if doubtful else variable.absent).sum()
    )


def _refuse_incomplete(complete: Completeness, rows: Rows, policy: str) -> None:
    gaps = complete.causes
    if gaps and policy == "raise":
        where = (f"{name!r} in {rows_named(rows.index[gap])}" for name, gap in gaps.items())
        raise AFTError(f"Values are missing: {'; '.join(where)}. missing='drop' leaves them out.")
    if not complete.keep.any():
        counts = listing(f"{name!r} lacks {gap.sum():,}" for name, gap in gaps.items())
        raise AFTError(
            f"No row is complete: of {len(rows):,} rows, {counts}."
            if gaps
            else "There are no rows."
        )


def _read_weights(source: Source, rows: Rows) -> Floats | None:
    if source.weights is None:
        return None
    column = rows.variables[source.weights].read(NUMBER)
    if column.kind not in {"number", "flag"}:
        raise AFTError(f"The weights, {source.weights!r}, must be numbers.")
    weights = column.values.to_numpy(float)
    bad = ~(np.isfinite(weights) & (weights >= 0))
    if bad.any():
        where = rows_named(rows.index[bad], weights[bad])
        raise AFTError(f"The weights, {source.weights!r}, are negative or infinite in {where}.")
    if not weights.any():
        raise AFTError(f"The weights, {source.weights!r}, are all zero.")
    if weights[weights > 0].min() < 1e-12 * weights.max():
        raise AFTError(f"The weights, {source.weights!r}, span more than 12 orders of magnitude.")
    return weights


def _labels(source: Source, name: str, positions: Ints) -> pd.Series:
    """The labels as stored: reading long numeric identifiers as floats could merge them."""
    labels = source.table.columns[name].iloc[positions]
    if labels.dtype.kind in "iuf":
        return labels
    return labels.astype(object).map(label_of)
