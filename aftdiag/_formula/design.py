"""Code a formula's terms as a matrix, with patsy, and code new rows the same way."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .._errors import AFTError
from .._frames.columns import read_column
from .._limits import MAX_CELLS, MAX_COLUMNS, refuse_above
from .._numerics.arrays import Floats
from .._wording import plain, quoted, rows_named
from .evaluation import Evaluator, Rows
from .expressions import Expression
from .functions import Grouping
from .parsing import Formula

_FEWER_COLUMNS = "Is an identifier or a measurement being treated as groups?"


@dataclass(frozen=True)
class TermColumns:
    """A term's place in the matrix. `factors` maps each factor's text to the variables it uses."""

    name: str
    start: int
    stop: int
    factors: dict[str, tuple[str, ...]]

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables of the data that the term uses."""
        return tuple(dict.fromkeys(name for used in self.factors.values() for name in used))


class Design:
    """The coding that was learnt from the fitted rows. It cannot be pickled, only rebuilt.

    Attributes
    ----------
    matrix : (n, p), without an intercept, in the order of the formula's terms
    names : the columns' names
    terms : where each term stands
    """

    def __init__(self, formula: Formula, scope: Mapping[str, Any], rows: Rows) -> None:
        self.rows = rows
        self._factors = {factor: _Factor(factor, scope, rows) for factor in formula.factors}
        for term in formula.terms:
            width = math.prod(self._factors[factor].width for factor in term)
            what = f"columns for {':'.join(factor.text for factor in term)}"
            refuse_above(width, MAX_COLUMNS, what, _FEWER_COLUMNS)
        terms = [patsy.Term([self._factors[factor] for factor in term]) for term in formula.terms]
        data = {factor: factor.fitted for factor in self._factors.values()}
        try:
            # Coded with an intercept, which is then dropped: the error term absorbs it.
            (self._info,) = patsy.design_matrix_builders(
                [[patsy.INTERCEPT, *terms]], lambda: iter([data]), 0, NA_action=_keep_all()
            )
        except Exception as error:
            raise AFTError(f"The groups in {formula.text!r} cannot be coded: {error}") from error

        self._columns: list[int] = []
        self.terms = []
        for term, factors in zip(terms, formula.terms, strict=True):
            span, start = self._info.term_slices[term], len(self._columns)
            self._columns += range(span.start, span.stop)
            used = {factor.text: factor.variables for factor in factors}
            if len(self._columns) > start:
                self.terms.append(TermColumns(term.name(), start, len(self._columns), used))
        self.names = [self._info.column_names[column] for column in self._columns]
        refuse_above(len(self.names), MAX_COLUMNS, "coefficients", _FEWER_COLUMNS)
        cells = len(self.names) * len(rows.index)
        refuse_above(cells, MAX_CELLS, "rows times coefficients", "Use fewer of either.")
        self.matrix = self._code(data, rows.index)

    def code_new(self, rows: Rows) -> Floats:
        """The matrix for new complete rows."""
        data = {factor: factor.for_new(self.rows, rows) for factor in self._factors.values()}
        return self._code(data, rows.index)

    def _code(self, data: dict[_Factor, Any], index: pd.Index) -> Floats:
        with np.errstate(all="ignore"):
            (matrix,) = patsy.build_design_matrices([self._info], data, NA_action=_keep_all())
        matrix = np.asarray(matrix)[:, self._columns]
        bad = ~np.isfinite(matrix)
        if bad.any():
            column = int(bad.any(axis=0).argmax())
            raise AFTError(
                f"{self.names[column]} overflows in {rows_named(index[bad[:, column]])}."
            )
        return matrix


def _keep_all() -> patsy.NAAction:
    return patsy.NAAction(NA_types=[])


class _Factor:
    """A factor as patsy's protocol wants it, evaluated and validated beforehand."""

    origin = None

    def __init__(self, expression: Expression, scope: Mapping[str, Any], rows: Rows) -> None:
        self._expression, self._evaluate = expression, Evaluator(expression, scope, rows)
        self._values, self._grouping = self._read(self._evaluate(rows))
        self._refuse_gaps(self._values, rows)
        self._levels = None if self._grouping is None else self._find_levels(self._grouping)
        self.fitted = self._for_patsy(self._values)
        self.width = self._values.shape[1] if self._levels is None else len(self._levels) - 1

    def name(self) -> str:
        return self._expression.name

    def memorize_passes_needed(self, state: Any, environment: Any) -> int:
        return 0

    def eval(self, state: Any, data: Mapping[_Factor, Any]) -> Any:
        return data[self]

    def for_new(self, fitted: Rows, new: Rows) -> Any:
        """Evaluate new rows below the fitted ones, to catch a factor such as x - x.mean()."""
        count = len(fitted.index)
        both = {
            name: pd.concat([fitted.variables[name], new.variables[name]], ignore_index=True)
            for name in self._expression.variables
        }
        values, grouping = self._read(
            self._evaluate(Rows(pd.RangeIndex(count + len(new.index)), both))
        )
        if grouping is None and self._grouping is None:
            slack = 1e-10 * np.abs(self._values).max()
            same = values[:count].shape == self._values.shape and np.allclose(
                values[:count], self._values, rtol=0, atol=slack
            )
        else:
            same = list(values[:count]) == list(self._values)
        if not same:
            raise AFTError(
                f"{self._expression.text} cannot be computed for new rows: its value in one row "
                "depends on the other rows, or on something that has changed since the fit. Use "
                "center(x), scale(x) or fixed cut points, which a fit remembers."
            )
        self._refuse_gaps(values[count:], new)
        return self._for_patsy(values[count:])

    def _read(self, result: Any) -> tuple[Any, Grouping | None]:
        """A float matrix, or else a Series of labels with their grouping."""
        grouping = result if isinstance(result, Grouping) else None
        values = result if grouping is None else grouping.values
        if np.ndim(values) == 2:
            if grouping is not None or np.asarray(values).dtype.kind not in "biuf":
                raise AFTError(f"{self._expression.text} has several columns, so must be numeric.")
            return np.asarray(values, dtype=float), None
        series = pd.Series(values)
        if series.dtype == object and self._expression.column is not None:
            return series, Grouping(None)
        column = read_column(series, self.name(), as_labels=True)
        if column.kind == "flag" and not column.missing.any():
            return column.values.astype(bool), grouping or Grouping(None)
        if grouping is not None or column.kind in {"text", "category"}:
            return column.values, grouping or Grouping(None)
        numbers = column.as_numbers()
        if numbers is None:
            raise AFTError(
                f"{self._expression.text} is a date. Use a number made from it, such as "
                f"{self._expression.text}.dt.year, or a difference of dates inside I()."
            )
        return numbers[:, None], None

    def _refuse_gaps(self, values: Any, rows: Rows) -> None:
        labelled = isinstance(values, pd.Series)
        bad = values.isna().to_numpy() if labelled else ~np.isfinite(values).all(axis=1)
        if not bad.any():
            return
        text, variables = self._expression.text, self._expression.variables
        inputs = rows.variables[variables[0]][bad] if len(variables) == 1 else None
        shown = f", with the value of {variables[0]} in brackets" if inputs is not None else ""
        zeros = "log" in text and inputs is not None and bool((inputs == 0).any())
        remedy = "Correct those rows, leave them out with subset=, or use another transform"
        hint = " such as log1p() or sqrt(), which allow zeros" if zeros else ""
        raise AFTError(
            f"{text} is {'undefined' if labelled else 'not a finite number'} in "
            f"{rows_named(rows.index[bad], inputs)}{shown}. {remedy}{hint}."
        )

    def _find_levels(self, grouping: Grouping) -> list[Any]:
        values = self._values
        present = set(values.unique())
        if grouping.levels is not None:
            ordered = list(np.atleast_1d(np.array(grouping.levels, dtype=object)))
        elif isinstance(values.dtype, pd.CategoricalDtype):
            ordered = list(values.cat.categories)
        else:
            ordered = sorted(present)
        levels = [plain(level) for level in dict.fromkeys(ordered) if level in present]
        if len(present) < 2:
            raise AFTError(
                f"{self._expression.text} is constant: it is {quoted(present)} in every row in "
                "use, so it has no effect to estimate. Remove it from the formula."
            )
        return levels

    def _for_patsy(self, values: Any) -> Any:
        if self._grouping is None or self._levels is None:
            return values
        levels = pd.Index(self._levels, dtype=object, tupleize_cols=False)
        codes, distinct = pd.factorize(values)
        position = {level: code for code, level in enumerate(self._levels)}
        unknown = [level for level in distinct if level not in position]
        if unknown:
            raise AFTError(
                f"{self._expression.text} has the level {quoted(unknown)}, which is not among "
                f"those of the fit: {quoted(self._levels, 12)}."
            )
        coded = pd.Categorical.from_codes(np.array([position[x] for x in distinct])[codes], levels)
        return patsy.builtins.C(
            pd.Series(coded), self._contrast(self._grouping, self._levels), self._levels
        )

    def _contrast(self, grouping: Grouping, levels: list[Any]) -> Any:
        contrast = grouping.contrast
        reference = getattr(contrast, "reference", None)
        if reference is not None and reference not in levels:
            # patsy would take a number that is no level for a position, and miscode silently.
            numbered = any(isinstance(level, int | float) for level in levels)
            if numbered or not isinstance(reference, int):
                raise AFTError(
                    f"The reference {reference!r} in {self._expression.text} is not one of its "
                    f"levels: {quoted(levels, 12)}."
                )
        return contrast
