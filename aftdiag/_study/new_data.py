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
from .._numerics.arrays import Floats
from .._wording import quoted, rows_named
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
    table, design = new_table(new, study), study.design
    count = len(design.rows)
    # The new rows follow the fitted ones, so that they are read and computed as those were.
    both = Rows(
        pd.RangeIndex(count).append(table.index.to_flat_index()),
        {k: design.rows.variables[k].followed_by(table.variable(k)) for k in study.variables},
    )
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


def _named(array: Any, variables: list[str]) -> pd.DataFrame:
    array = array[:, None] if array.ndim == 1 and len(variables) == 1 else np.atleast_2d(array)
    if array.ndim != 2 or array.shape[1] != len(variables):
        raise AFTError(f"An array of new rows needs a column for each of {quoted(variables, 20)}.")
    return pd.DataFrame(array, columns=variables)
