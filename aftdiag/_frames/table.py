"""A private snapshot of the user's data, with columns by cleaned name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._limits import MAX_ROWS, refuse_above
from .._numerics.arrays import Ints
from .._wording import did_you_mean
from .columns import Column, read_column
from .names import as_typed, clean_name

_FEWER_ROWS = "Fit a random or case-cohort sample of the rows."


@dataclass(frozen=True)
class Table:
    """Columns as the user stored them; each is read only when a formula uses it.

    `repeated` holds the names that several columns share, which cannot be used.
    """

    index: pd.Index
    columns: dict[str, pd.Series]
    repeated: frozenset[str] = frozenset()

    @classmethod
    def snapshot(cls, data: Any) -> Table:
        """Copy a pandas or polars frame, an Arrow table, a record array or a dict of arrays."""
        frame = _as_frame(data)
        refuse_above(len(frame), MAX_ROWS, "rows", _FEWER_ROWS)
        names = [clean_name(label) for label in frame.columns]
        repeated = frozenset(name for name, count in Counter(names).items() if count > 1)
        columns = {name: frame.iloc[:, k].copy(deep=True) for k, name in enumerate(names)}
        return cls(frame.index.copy(deep=True), columns, repeated)

    def __len__(self) -> int:
        return len(self.index)

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def read(self, name: str, rows: Ints | None = None, *, as_labels: bool = False) -> Column:
        """Read a column, or the given rows of it."""
        if name not in self.columns:
            raise self.unknown(name)
        if name in self.repeated:
            raise AFTError(f"Several columns are called {name!r}. Rename or drop all but one.")
        series = self.columns[name]
        whole = rows is None or len(rows) == len(self)
        return read_column(series if whole else series.iloc[rows], name, as_labels=as_labels)

    def unknown(self, name: str) -> AFTError:
        """The error for a name that is not a column."""
        missing = f"The data have no column {name!r}."
        for header in self.columns:
            for separator in ";\t|,":
                if name in [part.strip("\"' ") for part in header.split(separator)]:
                    return AFTError(
                        f"{missing} It is part of the header {header[:60]!r}, so the file was not "
                        f"split into columns: use pd.read_csv(..., sep={separator!r})."
                    )
        if self.index.names and name in self.index.names:
            return AFTError(f"{missing} It is in the index: use data.reset_index().")
        for series in list(self.columns.values())[:50]:
            if any(isinstance(cell, str) and cell.strip() == name for cell in series.iloc[:10]):
                return AFTError(
                    f"{missing} It stands in one of the first rows, so the file has lines above "
                    "its header: use pd.read_csv(..., skiprows=...)."
                )
        return AFTError(f"{missing} {did_you_mean(name, self.columns, as_typed)}")

    def with_vector(self, name: str, values: Any) -> Table:
        """Add one value for each row."""
        columns = {**self.columns, name: self.aligned(name, values)}
        return Table(self.index, columns, self.repeated)

    def aligned(self, name: str, values: Any) -> pd.Series:
        """A copy of one value for each row: a Series by its index, anything else by position."""
        if isinstance(values, pd.Series) and not values.index.equals(self.index):
            if not (values.index.is_unique and self.index.isin(values.index).all()):
                raise AFTError(
                    f"The index of {name} does not match the data's. Align them, or pass "
                    ".to_numpy() to match by position."
                )
            values = values.reindex(self.index)
        series = as_series(name, values)
        if len(series) != len(self):
            raise AFTError(f"{name} has {len(series):,} values, but the data have {len(self):,}.")
        return series.set_axis(self.index)


def as_series(name: str, values: Any) -> pd.Series:
    """A copy of a one-dimensional array of any common library."""
    if _is_polars(values):
        values = _from_polars(values)
    if np.ndim(values) != 1:
        raise AFTError(f"{name} must be one-dimensional, with one value for each row.")
    return pd.Series(values).copy(deep=True)


def _is_polars(data: Any) -> bool:
    return type(data).__module__.partition(".")[0] == "polars"


def _from_polars(column: Any) -> Any:
    """Convert without polars' own `to_pandas`, which needs pyarrow."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    values = column.to_numpy()
    return values if values.ndim == 1 else column.to_list()


def _as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if _is_polars(data) and hasattr(data, "get_columns"):
        refuse_above(len(data), MAX_ROWS, "rows", _FEWER_ROWS)
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    if hasattr(data, "to_pandas") and hasattr(data, "column_names"):
        return _as_frame(data.to_pandas())
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (ValueError, TypeError) as error:
            raise AFTError(f"The data must be columns of equal length: {error}") from None
    hint = " Read the file first, with pd.read_csv()." if isinstance(data, str) else ""
    raise AFTError(
        "The data must be a pandas or polars DataFrame or a dict of arrays, not "
        f"{type(data).__name__}.{hint}"
    )
