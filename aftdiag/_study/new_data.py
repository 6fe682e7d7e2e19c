"""Code the rows that a prediction is asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError, warn
from .._formula.completeness import complete_rows
from .._formula.evaluation import Rows
from .._frames.table import Table
from .._numerics.arrays import Floats, Ints
from .._wording import quoted, rows_named
from .strata import read_strata
from .study import Study


def new_table(new: Any, study: Study) -> Table:
    """Any frame or array; one row as a Series; or a dict, in which a single value is repeated."""
    if isinstance(new, np.ndarray) and not new.dtype.names:
        new = _named(new, study.predictors)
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
    table, design = new_table(new, study), study.design
    count = len(design.rows)
    both = _followed_by(design.rows, table, study.variables)
    parts = [(each, each.result_use) for each in design.evaluators]
    found = complete_rows(parts, both)
    found.keep[:count] = True
    complete = found.keep[count:]
    if not complete.all():
        lacking = quoted(found.causes, last="or")
        warn([f"Predictions are NaN for {rows_named(table.index[~complete])}, lacking {lacking}."])
    matrix = np.full((len(table), len(study.names)), np.nan)
    if complete.any():
        both = both.take(found.keep)
        matrix[complete] = design.code_new(both)
        asked = np.arange(len(both)) >= count
        warn(warning for each in design.evaluators for warning in each.unmatched(both, asked))
    return matrix, table.index


def new_strata(study: Study, new: Any) -> Ints:
    """The stratum of each new row, which must be one of the fit's."""
    more = study.follow_up
    size = len(study.time) if new is None else len(table := new_table(new, study))
    if more.stratum is None or new is None:
        return np.zeros(size, np.intp) if more.stratum is None else more.stratum
    evaluators, fitted = study.stratifiers()
    read_strata(evaluators, fitted)
    stratum, labels = read_strata(evaluators, _followed_by(fitted, table, more.strata_variables))
    if unknown := [label for label in labels if label not in more.strata]:
        raise AFTError(
            f"The fit has no stratum {quoted(unknown)}. It has {quoted(more.strata, 12)}."
        )
    return np.array([more.strata.index(label) for label in labels])[stratum[len(fitted) :]]


def _followed_by(fitted: Rows, table: Table, names: list[str]) -> Rows:
    """New rows follow the fitted ones, so that they are read and computed as those were."""
    return Rows(
        pd.RangeIndex(len(fitted)).append(table.index.to_flat_index()),
        {name: fitted.variables[name].followed_by(table.variable(name)) for name in names},
    )


def _named(array: Any, variables: list[str]) -> pd.DataFrame:
    array = array[:, None] if array.ndim == 1 and len(variables) == 1 else np.atleast_2d(array)
    if array.ndim != 2 or array.shape[1] != len(variables):
        raise AFTError(f"An array of new rows needs a column for each of {quoted(variables, 20)}.")
    return pd.DataFrame(array, columns=variables)
