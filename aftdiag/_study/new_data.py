"""Code the rows that a prediction is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError, warn
from .._formula.evaluation import Rows
from .._frames.columns import Column, label_of
from .._frames.table import Table
from .._numerics.arrays import Floats
from .._wording import plain, quoted, rows_named
from .study import Study


def new_table(new: Any, study: Study) -> Table:
    """Any frame or array; one row as a Series; or a dict, in which a single value is repeated."""
    if isinstance(new, np.ndarray) and not new.dtype.names:
        new = _named(new, study.variables)
    elif isinstance(new, pd.Series):
        new = pd.DataFrame([new.to_dict()], index=[0 if new.name is None else new.name])
    elif isinstance(new, Mapping) and all(np.ndim(value) == 0 for value in new.values()):
        new = pd.DataFrame([dict(new)])
    elif isinstance(new, list) and all(isinstance(row, Mapping) for row in new):
        new = pd.DataFrame(new)
    return Table.snapshot(new)


def code_new(study: Study, new: Any) -> tuple[Floats, pd.Index]:
    """The matrix of the new rows, with NaN where one is incomplete, and their index."""
    if new is None:
        return study.exog, study.index
    table, fitted = new_table(new, study), study.design.rows.variables
    columns = {name: _read_like(table, name, fitted[name]) for name in study.variables}
    complete = np.ones(len(table), dtype=np.bool_)
    for column in columns.values():
        complete &= ~column.missing
    if not complete.all():
        lacking = quoted((name for name, c in columns.items() if c.missing.any()), last="or")
        warn([f"Predictions are NaN for {rows_named(table.index[~complete])}, lacking {lacking}."])
    matrix = np.full((len(table), len(study.names)), np.nan)
    if complete.any():
        variables = {name: column.take(complete) for name, column in columns.items()}
        matrix[complete] = study.design.code_new(Rows(table.index[complete], variables))
    return matrix, table.index


def _named(array: Any, variables: list[str]) -> pd.DataFrame:
    array = array[:, None] if array.ndim == 1 and len(variables) == 1 else np.atleast_2d(array)
    if array.ndim != 2 or array.shape[1] != len(variables):
        raise AFTError(f"An array of new rows needs a column for each of {quoted(variables, 20)}.")
    return pd.DataFrame(array, columns=variables)


def _read_like(table: Table, name: str, fitted: pd.Series) -> Column:
    """Read a new column as the kind that it was in the fit."""
    column = table.read(name, as_labels=fitted.dtype.kind == "O")
    if isinstance(fitted.dtype, pd.CategoricalDtype) or fitted.dtype == object:
        levels = {label_of(level): level for level in fitted.unique()}
        typed = table.columns[name].reset_index(drop=True).astype(object)
        typed = typed.map(label_of)
        known = typed.isin(list(levels))
        unknown = typed[~known & ~column.missing].unique()
        if len(unknown):
            raise AFTError(
                f"Column {name!r} has the level {quoted(unknown)}, which is not among those of the "
                f"fit: {quoted(sorted(levels), 12)}."
            )
        return Column(typed.map(levels).where(known).astype(fitted.dtype), "category")
    if column.kind == "category":
        column = table.with_vector(name, table.columns[name].astype(object)).read(name)
    kind = {"f": "number", "b": "flag", "M": "date", "m": "duration"}[fitted.dtype.kind]
    if {kind, column.kind} == {"number", "flag"} and column.values.dropna().isin([0, 1]).all():
        return Column(column.values, "flag" if kind == "flag" else "number")
    if column.kind != kind and not column.missing.all():
        example = column.values.dropna().iloc[0]
        raise AFTError(f"Column {name!r} was a {kind} in the fit, but now has {plain(example)!r}.")
    return column
