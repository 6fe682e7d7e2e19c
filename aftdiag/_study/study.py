"""A formula applied to data: the rows in use and the arrays to fit."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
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
from .._frames.columns import LABELS, NUMBER, Column, Use
from .._frames.variable import Variable
from .._numerics.arrays import Bools, Floats, Ints, joint_ranks
from .._numerics.sample import Anchor, Sample
from .._wording import quoted
from .follow_up import FollowUp
from .identifiability import refuse_collinear, refuse_too_few
from .observations import Observations, observe, option_columns, subset_rows
from .response import Precedent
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
    names, terms : the columns of `exog`, and the terms that those of Z belong to
    spread_terms : the terms of its last columns, W, which scale the errors
    anchor : what a spread holds fixed, once the model has been fitted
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
    spread_terms: tuple[TermColumns, ...] = ()
    anchor: Anchor | None = None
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
            *arrays,
            start=more.start,
            subject=more.subject,
            stratum=more.stratum,
            n_spread=len(self.names) - self.width,
            anchor=self.anchor,
        )

    @property
    def width(self) -> int:
        """The number of columns before those of the spread."""
        return self.spread_terms[0].start if self.spread_terms else len(self.names)

    @property
    def spread_variables(self) -> list[str]:
        """The columns of the data that the spread uses."""
        return list(dict.fromkeys(name for term in self.spread_terms for name in term.variables))

    def take(self, kept: Bools) -> Study:
        """The marked rows with the same columns, so that knots and centres stay; not yet fitted."""

        def part(values: Any) -> Any:
            return None if values is None else values[kept]

        def renumbered(labels: Any) -> Any:
            return None if labels is None else np.unique(labels[kept], return_inverse=True)[1]

        more = self.follow_up
        if more.stratum is not None:
            more = replace(
                more, strata=tuple(more.strata[k] for k in np.unique(more.stratum[kept]))
            )
        labels = {name: renumbered(getattr(more, name)) for name in ("subject", "stratum")}
        more = replace(more, **labels, start=part(more.start), low=part(more.low), imputed=None)
        arrays = {k: part(getattr(self, k)) for k in ("rows", "time", "event", "exog", "weights")}
        return replace(
            self, **arrays, cluster=renumbered(self.cluster), follow_up=more, anchor=None
        )

    @property
    def stratum_codes(self) -> Ints:
        """Each row's stratum, or zeros if there is only one."""
        stratum = self.follow_up.stratum
        return np.zeros(len(self.time), np.intp) if stratum is None else stratum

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
        formula = self.parsed()
        evaluators = {factor: Evaluator(factor, self.scope) for factor in formula.factors}
        rows = subset_rows(self.source, formula.factors).take(self._in_use)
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

    def parsed(self) -> Formula:
        """The formula, as the fit's data read it."""
        return parse(self.formula, self.source.table, self.scope, self.source.reserved)

    def status_codes(self) -> dict[Expression, int]:
        """The status with its value in an event, unless it is a condition or cannot be computed."""
        with suppress(AFTError):
            formula = self.parsed()
            if (status := formula.event) is not None and formula.right is None:
                rows = subset_rows(self.source, [status]).take(self._in_use)
                column = Evaluator(status, self.scope, wary=True).column(rows, NUMBER)
                return {} if column.kind == "flag" else {status: int(column.values.max())}
        return {}

    def stratifiers(self) -> tuple[list[Evaluator], Rows]:
        """The arguments of strata(), and the rows in use with the columns that those need."""
        formula = self.parsed()
        rows = subset_rows(self.source, formula.stratifiers).take(self._in_use)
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


def read_study(
    text: str, source: Source, names: Mapping[str, Any], earlier: Study | None = None
) -> Study:
    """Apply a formula to the data. `names` are the caller's variables.

    The status keeps the coding that it had in an `earlier` study, of other data.
    """
    source = with_callers_vectors(source, text, names)
    formula = parse(text, source.table, names, source.reserved)
    expressions = [*formula.outcome, *formula.factors, *formula.stratifiers]
    scope = snapshot({name for each in expressions for name in each.borrowed}, names)
    everyone = subset_rows(source, [*expressions, *option_columns(source)])
    everyone.doubts.extend(source.selection.warnings)
    precedent = Precedent({} if earlier is None else earlier.status_codes())
    with everyone.explaining():
        outcome_variables = _outcome_variables(formula)
        evaluators = {factor: Evaluator(factor, scope) for factor in formula.factors}
        stratifiers = [Evaluator(each, scope) for each in formula.stratifiers]
        parts = [(each, each.result_use) for each in evaluators.values()]
        parts += [(each, LABELS) for each in stratifiers]
        seen = observe(formula, source, scope, everyone, parts, precedent)
        rows, positions, response, complete = (
            seen.rows,
            seen.positions,
            seen.response,
            seen.complete,
        )

        design = Design(formula, evaluators, rows)
        refuse_too_few(int(response.event.sum()), "event", len(design.names))
        more = _follow_up(formula, seen, stratifiers)
        refuse_collinear(design.matrix, design.names, more.stratum, design.spread_terms)
        cluster = None
        if source.cluster is not None:
            rows.variables[source.cluster].read(LABELS)  # for its warnings about the labels
            cluster, labels = pd.factorize(source.labels(source.cluster, positions))
            _refuse_split_subjects(source, more, cluster)
            refuse_too_few(len(labels), "cluster", len(design.names))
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
        weights=seen.weights,
        cluster=cluster,
        names=tuple(design.names),
        terms=tuple(design.terms),
        time_name=response.time_name,
        event_meaning=response.event_meaning,
        outcome_variables=outcome_variables,
        readings={name: variable.main_use for name, variable in everyone.variables.items()},
        missing={name: _count_missing(variable) for name, variable in everyone.variables.items()},
        dropped_for={name: int(lost.sum()) for name, lost in complete.causes.items()},
        n_zero_weight=int(complete.keep.sum()) - len(seen.weighted),
        n_zero_time=len(seen.weighted) - len(positions),
        warnings=(*formula.warnings, *rows.warnings, *unmatched),
        follow_up=more,
        spread_terms=tuple(design.spread_terms),
        built_design=design,
    )


def _follow_up(formula: Formula, seen: Observations, stratifiers: list[Evaluator]) -> FollowUp:
    stratum, strata = read_strata(stratifiers, seen.rows) if stratifiers else (None, ())
    if formula.spread and seen.subject is not None:
        raise AFTError(
            "spread() does not extend to histories: a time whose covariates change on the way has "
            "no one scale. Use strata() for a factor that never changes, or give each subject one "
            "row."
        )
    used = (
        (text, tuple(v for each in parts for v in each.variables)) for text, parts in formula.strata
    )
    return FollowUp(
        start=seen.response.start,
        start_column=None if formula.start is None else formula.start.column,
        subject=seen.subject,
        stratum=stratum if len(strata) > 1 else None,
        strata=strata,
        strata_terms=tuple(used),
        low=seen.response.low,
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


def _count_missing(variable: Variable) -> int:
    doubtful = variable.doubtful.any()
    return int(
        (variable.peek(Use(variable.main_use)).missing if doubtful else variable.absent).sum()
    )
