"""Evaluate a factor on rows of data, remembering what its stateful transforms learn."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._errors import AFTError
from .._frames.columns import Column, read_column
from .expressions import Expression, alias
from .functions import FUNCTIONS, Grouping
from .scope import Sealed


@dataclass(frozen=True)
class Rows:
    """Complete rows: their index labels, and each variable's values by position."""

    index: pd.Index
    variables: Mapping[str, pd.Series]


class Evaluator:
    """An expression whose centres, knots and the like are those of the rows it was made with."""

    def __init__(self, expression: Expression, scope: Mapping[str, Any], rows: Rows) -> None:
        self.expression = expression
        self._factor, self._state = patsy.EvalFactor(expression.code), dict[str, Any]()
        if expression.column is not None:
            return
        borrowed = {name: scope[name] for name in expression.borrowed}
        opened = {k: v.open(k) if isinstance(v, Sealed) else v for k, v in borrowed.items()}
        with self._explained(rows):
            environment = patsy.EvalEnvironment([opened, FUNCTIONS])
            for stage in range(self._factor.memorize_passes_needed(self._state, environment)):
                self._factor.memorize_chunk(self._state, stage, self._data(rows))
                self._factor.memorize_finish(self._state, stage)

    def __call__(self, rows: Rows) -> Any:
        """One value, or one row of values, for each row; or a `Grouping` of them."""
        if self.expression.column is not None:
            return rows.variables[self.expression.column]
        with self._explained(rows):
            result = self._factor.eval(self._state, self._data(rows))
            shape = np.shape(result.values if isinstance(result, Grouping) else result)
        if len(shape) not in {1, 2} or shape[0] != len(rows.index):
            raise AFTError(
                f"{self.expression.text} must give one value for each of the {len(rows.index):,} "
                f"rows in use, but has shape {shape}. Refer to columns by name, without the frame."
            )
        return result

    def column(self, rows: Rows) -> Column:
        """The result, read as a single column."""
        result = self(rows)
        if isinstance(result, Grouping):
            result = pd.Categorical(result.values)
        if np.ndim(result) != 1:
            raise AFTError(f"{self.expression.text} must be a single column.")
        return read_column(pd.Series(result), self.expression.name, as_labels=True)

    def _data(self, rows: Rows) -> dict[str, pd.Series]:
        # Copies, so that a function that works in place cannot alter the fit's data.
        return {alias(name): rows.variables[name].copy() for name in self.expression.variables}

    @contextmanager
    def _explained(self, rows: Rows) -> Iterator[None]:
        """A formula is arbitrary code, so anything it raises is the input's fault."""
        try:
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)
                yield
        except Exception as error:
            cause = error.__cause__ or error
            reason = str(cause).partition("\n")[0].rstrip(".")
            for name in self.expression.variables:
                reason = reason.replace(alias(name), name)
                if rows.variables[name].dtype.kind == "O":
                    reason += f" (column {name!r} holds text, such as {rows.variables[name][0]!r})"
            raise AFTError(f"{self.expression.text} cannot be computed: {reason}.") from cause
