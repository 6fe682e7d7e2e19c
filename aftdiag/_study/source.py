"""The data, together with the options that choose, weight and cluster its rows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._formula.tokens import tokenize
from .._frames.names import as_typed, clean_name
from .._frames.table import Table
from .._numerics.arrays import Ints
from .._options import choice, number, seed_number
from .._wording import quoted
from .follow_up import ROUNDINGS
from .subset import Selection, select

#: The options that name a column, or give a vector.
COLUMN_OPTIONS = ("cluster", "weights", "id")
ROW_OPTIONS = (*COLUMN_OPTIONS, "subset", "missing", "rounded", "unit", "seed")


@dataclass(frozen=True)
class Source:
    """The data as a model sees them.

    Attributes
    ----------
    subset, selection : ascending row positions, and how they were chosen
    cluster, weights, id : names of columns of `table`
    rounded, unit, seed : how the times were rounded, and what starts their imputation
    vectors : the columns of `table` that are the caller's variables, and not the data's
    """

    table: Table
    subset: Ints
    cluster: str | None = None
    weights: str | None = None
    missing: str = "drop"
    selection: Selection = field(default_factory=Selection)
    vectors: tuple[str, ...] = ()
    id: str | None = None
    rounded: str | None = None
    unit: float = 1.0
    seed: int = 0

    @classmethod
    def of(cls, data: Any) -> Source:
        """All the rows of the data, independent and unweighted."""
        table = Table.snapshot(data)
        return cls(table, np.arange(len(table)))

    @property
    def reserved(self) -> set[str]:
        """The columns that a dot in a formula leaves out."""
        return {name for k in COLUMN_OPTIONS for name in (getattr(self, k) or "", f"({k})")}

    def with_options(self, options: Mapping[str, Any], names: Mapping[str, Any]) -> Source:
        """Apply those of `ROW_OPTIONS` that are given. A vector joins the table as a column."""
        table, changes = self.table, dict[str, Any]()
        for option in COLUMN_OPTIONS:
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
            changes["subset"], changes["selection"] = select(options["subset"], table, names)
        if "missing" in options:
            changes["missing"] = choice("missing", options["missing"], ("drop", "raise"))
        if "rounded" in options:
            rounded = options["rounded"]
            changes["rounded"] = (
                None if rounded is None else choice("rounded", rounded, list(ROUNDINGS))
            )
        if "unit" in options:
            changes["unit"] = _unit(options["unit"], changes.get("rounded", self.rounded))
        if "seed" in options:
            changes["seed"] = seed_number(options["seed"])
        return replace(self, table=table, **changes)

    def without_vectors(self, names: Collection[str]) -> Source:
        """Forget those of the caller's vectors that are named, so that they are looked up again."""
        stale = set(self.vectors) & set(names) - self.reserved
        vectors = tuple(name for name in self.vectors if name not in stale)
        return replace(self, table=self.table.without(stale), vectors=vectors)


def _unit(value: Any, rounded: str | None) -> float:
    """A duration is taken in days, as times are."""
    if isinstance(value, timedelta | np.timedelta64):
        value = pd.Timedelta(value) / pd.Timedelta(days=1)
    if number("unit", value, 0) == 0:
        raise AFTError("unit must be positive.")
    if value != 1 and rounded is None:
        raise AFTError(
            "unit says what the times were rounded to: give rounded='up', 'down' or 'nearest' too."
        )
    return float(value)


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
    adopted = (name for name in table.columns if name not in source.table)
    return replace(source, table=table, vectors=(*source.vectors, *adopted))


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
