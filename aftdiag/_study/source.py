"""The data, together with the options that choose, weight and cluster its rows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.evaluation import Evaluator, Rows
from .._formula.expressions import translate
from .._formula.tokens import tokenize
from .._frames.columns import read_column
from .._frames.names import as_typed, clean_name
from .._frames.table import Table, as_series
from .._numerics.arrays import Ints
from .._options import choice
from .._wording import quoted

ROW_OPTIONS = ("cluster", "weights", "subset", "missing")


@dataclass(frozen=True)
class Source:
    """`cluster` and `weights` name columns of `table`; `subset` holds ascending row positions."""

    table: Table
    subset: Ints
    cluster: str | None = None
    weights: str | None = None
    missing: str = "drop"

    @classmethod
    def of(cls, data: Any) -> Source:
        """All the rows of the data, independent and unweighted."""
        table = Table.snapshot(data)
        return cls(table, np.arange(len(table)))

    @property
    def reserved(self) -> set[str]:
        """The columns that a dot in a formula leaves out."""
        return {self.cluster or "", self.weights or "", "(cluster)", "(weights)"}

    def with_options(self, options: Mapping[str, Any], names: Mapping[str, Any]) -> Source:
        """Apply those of `ROW_OPTIONS` that are given. A vector joins the table as a column."""
        table, changes = self.table, dict[str, Any]()
        for option in ("cluster", "weights"):
            value = options.get(option)
            if isinstance(value, str):
                changes[option] = clean_name(value)
                if changes[option] not in table:
                    raise table.unknown(value)
            elif value is not None:
                changes[option] = f"({option})"
                table = table.with_vector(changes[option], value)
            elif option in options:
                changes[option] = None
        if "subset" in options:
            changes["subset"] = _subset_rows(options["subset"], table, names)
        if "missing" in options:
            changes["missing"] = choice("missing", options["missing"], ("drop", "raise"))
        return replace(self, table=table, **changes)


def with_callers_vectors(source: Source, formula: Any, names: Mapping[str, Any]) -> Source:
    """Adopt the caller's vectors that a formula names, so that they lose the same rows."""
    table = source.table
    tokens = tokenize(formula) if isinstance(formula, str) else []
    for token, following in zip(tokens, [*tokens[1:], None], strict=False):
        if token.kind != "name" or token.text in table or (following and following.text in "(="):
            continue
        value: Any = names.get(token.text)
        vector = isinstance(value, np.ndarray | pd.Series | pd.Categorical | list)
        if vector and getattr(value, "ndim", 1) == 1 and len(value) == len(table):
            table = table.with_vector(token.text, value)
    return replace(source, table=table)


def from_arrays(time: Any, event: Any, exog: Any) -> tuple[str, pd.DataFrame]:
    """A formula and a frame for arrays, which then take the same road as any other data."""
    if isinstance(exog, pd.Series):
        exog = exog.to_frame("x1" if exog.name is None else exog.name)
    labelled = [
        part.index for part in (exog, time, event) if isinstance(part, pd.Series | pd.DataFrame)
    ]
    if not (isinstance(exog, Mapping) or hasattr(exog, "columns")):
        matrix = exog if isinstance(exog, np.ndarray) else np.array(exog, dtype=object)
        if matrix.ndim not in {1, 2}:
            raise AFTError(
                "exog must have one row for each subject and a column for each covariate."
            )
        exog = pd.DataFrame(matrix).rename(columns=lambda number: f"x{number + 1}")
        if labelled and len(labelled[0]) == len(exog):
            exog.index = labelled[0]
    table = Table.snapshot(exog)
    if table.repeated:
        raise AFTError(f"Several columns of exog are called {quoted(sorted(table.repeated))}.")
    terms, outcome = " + ".join(map(as_typed, table.columns)), []
    for name, values in (("time", time), ("event", event)):
        if values is not None or name == "time":
            series = table.aligned(name, values)
            while name in table:
                name += "_"
            table = table.with_vector(name, series)
            outcome.append(name)
    frame = pd.DataFrame(
        {name: series.array for name, series in table.columns.items()}, table.index
    )
    return f"Surv({', '.join(outcome)}) ~ {terms}", frame


def _subset_rows(subset: Any, table: Table, names: Mapping[str, Any]) -> Ints:
    """Positions from a condition as text, a boolean mask, or index labels."""
    if subset is None:
        return np.arange(len(table))
    if isinstance(subset, str):
        rows = _rows_where(subset, table, names)
    elif (
        read_column(values := as_series("subset", subset), "subset", as_labels=True).kind == "flag"
    ):
        rows = np.flatnonzero(read_column(table.aligned("subset", subset), "subset").values == 1)
    elif values.duplicated().any() or not values.isin(table.index).all():
        raise AFTError(
            "subset must be a condition such as 'age > 50', a boolean mask, or distinct labels "
            "from the data's index. For zeros and ones, add .astype(bool)."
        )
    else:
        rows = np.flatnonzero(table.index.isin(values))
    if not len(rows):
        raise AFTError("subset selects no rows.")
    return rows


def _rows_where(condition: str, table: Table, names: Mapping[str, Any]) -> Ints:
    """The rows where a condition is true; a row that lacks one of its values is left out."""
    expression = translate(tokenize(condition), table, names)
    columns = {v: table.read(v, as_labels=v in expression.labels) for v in expression.variables}
    known = np.ones(len(table), dtype=np.bool_)
    for column in columns.values():
        known &= ~column.missing
    rows = Rows(table.index[known], {name: column.take(known) for name, column in columns.items()})
    result = Evaluator(expression, names, rows).column(rows)
    if result.kind != "flag":
        raise AFTError(f"subset={condition!r} must be true or false in each row, as 'age > 50' is.")
    return np.flatnonzero(known)[result.values.to_numpy() == 1]
