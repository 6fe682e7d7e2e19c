"""Read one column, whatever its storage, as numbers, flags, text, categories or dates."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from .._errors import AFTError
from .._numerics.arrays import Bools, Floats
from .._wording import plain, quoted, rows_named
from .names import as_typed

Kind = Literal["number", "flag", "text", "category", "date", "duration"]

_MISSING_MARKS = {"", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "null"}
#: These could be real levels of a factor, so they mean "missing" only among numbers.
_MISSING_AMONG_NUMBERS = {"-", "--", "\u2013", "\u2014", "none", "missing", "n.a.", "\\n"}
_FLAGS = {"true": 1.0, "false": 0.0}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_STARTS_AS_NUMBER = re.compile(r"[<>=~\u2264\u2265$\u20ac\u00a3'(+\-.,\s]*\d")
#: More levels than this that all start like numbers are measurements, not groups.
_MOST_NUMBER_LIKE_LEVELS = 12


def _notation(grouping: str, decimal: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping} \u00a0\u202f']\d{{3}})+)"
    return re.compile(rf"[+-]?({whole}([{decimal}]\d*)?|[{decimal}]\d+)([eE][+-]?\d+)?")


_NOTATIONS = {".": _notation(",", "."), ",": _notation(".", ",")}


@dataclass(frozen=True)
class Column:
    """A column's values, by position, with what was doubtful about reading them.

    Numbers and flags are float64 and text is Python strings; all mark missing values as pandas
    does.
    """

    values: pd.Series
    kind: Kind
    warnings: tuple[str, ...] = ()

    @property
    def missing(self) -> Bools:
        """Where there is no value."""
        return self.values.isna().to_numpy()

    def take(self, rows: Any) -> pd.Series:
        """What a formula sees of the given complete rows."""
        taken = self.values.iloc[rows].reset_index(drop=True)
        return taken.astype(bool) if self.kind == "flag" else taken

    def as_numbers(self) -> Floats | None:
        """Numbers and flags as they are, durations in days, and None for the other kinds."""
        if self.kind == "duration":
            return (self.values / pd.Timedelta(days=1)).to_numpy(float)
        return self.values.to_numpy(float) if self.kind in {"number", "flag"} else None


def read_column(series: pd.Series, name: str, *, as_labels: bool = False) -> Column:
    """Read a column. With `as_labels`, text is never refused for looking partly numeric."""
    dtype, types = series.dtype, pd.api.types
    if isinstance(dtype, pd.CategoricalDtype):
        return _categories(series, name)
    if types.is_complex_dtype(dtype):
        raise AFTError(f"Column {name!r} holds complex numbers.")
    if types.is_bool_dtype(dtype) or (types.is_numeric_dtype(dtype) and dtype.kind != "O"):
        values = pd.Series(series.to_numpy(dtype=float, na_value=np.nan))
        return Column(values, "flag" if types.is_bool_dtype(dtype) else "number")
    if dtype.kind in "mM" and isinstance(dtype, np.dtype | pd.DatetimeTZDtype):
        return Column(series.reset_index(drop=True), "duration" if dtype.kind == "m" else "date")
    try:
        codes, distinct = pd.factorize(series.astype(object))
    except TypeError:
        raise AFTError(f"Column {name!r} holds lists or other containers, not values.") from None
    return _Cells(name, series.index, codes, list(distinct)).read(as_labels)


def tidy(cell: Any) -> Any:
    """Text without padding and with its accents composed; anything else as it is."""
    return unicodedata.normalize("NFC", cell.strip()) if isinstance(cell, str) else cell


def label_of(cell: Any) -> str:
    """A cell as a label, so that 1, 1.0 and " 1" name the same group."""
    return str(plain(tidy(cell)))


def _categories(series: pd.Series, name: str) -> Column:
    """A categorical column is the user's own word that it holds groups, in this order."""
    levels = list(series.cat.categories)
    cleaned = [tidy(level) for level in levels]
    kept = list(dict.fromkeys(level for level in cleaned if level != ""))
    position = {level: code for code, level in enumerate(kept)}
    codes = np.array([*(position.get(level, -1) for level in cleaned), -1])[series.cat.codes]
    values = pd.Categorical.from_codes(codes, pd.Index(kept), ordered=series.cat.ordered)
    used = [level for level in series.dropna().unique() if isinstance(level, str)]
    return Column(pd.Series(values), "category", _near_duplicates(used, name))


def _near_duplicates(levels: list[str], name: str) -> tuple[str, ...]:
    spellings = defaultdict(list)
    for level in levels:
        words = unicodedata.normalize("NFKC", level).casefold().split()
        spellings["".join(filter(str.isprintable, " ".join(words))).rstrip(".")].append(level)
    alike = [quoted(group) for key, group in spellings.items() if key and len(group) > 1]
    if not alike:
        return ()
    return (
        f"Column {name!r} has levels that differ only in case, spaces or the like: "
        f"{'; '.join(alike[:5])}. Spaces at the ends are ignored, but any other difference makes a "
        "separate level.",
    )


@dataclass(frozen=True)
class _Cells:
    """A column of Python objects, as its distinct values and each row's code (-1 if missing)."""

    name: str
    index: pd.Index
    codes: Any
    distinct: list[Any]

    def read(self, as_labels: bool) -> Column:
        cells = [tidy(cell) for cell in self.distinct]
        marked = [isinstance(cell, str) and cell.casefold() in _MISSING_MARKS for cell in cells]
        cells = [None if mark else cell for cell, mark in zip(cells, marked, strict=True)]
        present = [cell for cell in cells if cell is not None]

        if present and all(_flag(cell) is not None for cell in present):
            return Column(self._spread([_flag(cell) for cell in cells], float), "flag")
        if present and all(isinstance(cell, datetime.timedelta) for cell in present):
            return Column(pd.to_timedelta(self._spread(cells, object)), "duration")
        if present and all(_is_date(cell) for cell in present):
            return Column(self._dates(cells), "date")
        numbers = self._numbers(cells, as_labels)
        if numbers is not None:
            return Column(self._spread(numbers, float), "number")

        labels = [None if cell is None else label_of(cell) for cell in cells]
        texts = [cell for cell in self.distinct if isinstance(cell, str)]
        warnings = _near_duplicates(texts, self.name)
        marks = {cell.strip() for cell in texts if cell.strip().casefold() in _MISSING_MARKS} - {""}
        if marks:
            warnings += (
                f"In column {self.name!r}, {quoted(sorted(marks))} was read as missing. If it is "
                "a real level, make the column categorical with .astype('category').",
            )
        return Column(self._spread(labels, object), "text", warnings)

    def _spread(self, values: list[Any], dtype: type) -> pd.Series:
        return pd.Series(np.array([*values, None], dtype=dtype)[self.codes], dtype=dtype)

    def _dates(self, cells: list[Any]) -> pd.Series:
        try:
            return pd.to_datetime(self._spread(cells, object), format="ISO8601")
        except ValueError as error:
            raise AFTError(
                f"Column {self.name!r} has a date that cannot be read: {error}"
            ) from None

    def _numbers(self, cells: list[Any], as_labels: bool) -> list[float | None] | None:
        """The cells as numbers if they have one reading, None if they are labels, else refuse."""
        cells = [
            None if isinstance(cell, str) and cell.casefold() in _MISSING_AMONG_NUMBERS else cell
            for cell in cells
        ]
        readings = {mark: [_number(cell, mark) for cell in cells] for mark in _NOTATIONS}
        unread = {
            mark: [k for k, cell in enumerate(cells) if cell is not None and numbers[k] is None]
            for mark, numbers in readings.items()
        }
        texts = [cell for cell in cells if isinstance(cell, str)]
        if as_labels:
            # "1.1" and "1.10" are different labels; so is anything else that numbers would merge.
            numbers = [number for number in readings["."] if number is not None]
            distinct = len(set(numbers)) == len({cell for cell in cells if cell is not None})
            return readings["."] if distinct and not unread["."] else None
        if not unread["."] and not unread[","] and any("," in text for text in texts):
            raise AFTError(
                f"Column {self.name!r} is text such as {quoted([t for t in texts if ',' in t][:3])}"
                ", where the comma could be a decimal mark or separate thousands. Read the file "
                "with pd.read_csv(..., decimal=',') or with thousands=','."
            )
        mark = min(unread, key=lambda mark: len(unread[mark]))
        if not unread[mark]:
            return readings[mark]

        odd = np.isin(self.codes, unread[mark])
        numeric = np.isin(self.codes, [k for k, x in enumerate(readings[mark]) if x is not None])
        number_like = sum(x is not None for x in readings[mark]) + sum(
            bool(_STARTS_AS_NUMBER.match(str(cells[k]))) for k in unread[mark]
        )
        if numeric.sum() < odd.sum() and number_like <= _MOST_NUMBER_LIKE_LEVELS:
            return None
        shown = (self.distinct[code] for code in self.codes[odd])
        raise AFTError(
            f"Column {self.name!r} looks like numbers, but is text that cannot be read as a number "
            f"in {rows_named(self.index[odd], shown)}. Correct those cells, or turn them into "
            f"missing values with pd.to_numeric(data[{self.name!r}], errors='coerce'). If the "
            f"values are groups, write C({as_typed(self.name)})."
        )


def _flag(cell: Any) -> float | None:
    if isinstance(cell, bool | np.bool_):
        return float(cell)
    return _FLAGS.get(cell.casefold()) if isinstance(cell, str) else None


def _is_date(cell: Any) -> bool:
    return isinstance(cell, datetime.date) or (
        isinstance(cell, str) and _ISO_DATE.fullmatch(cell) is not None
    )


def _number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if not isinstance(cell, str):
        return None
    text = cell.replace("\u2212", "-")
    if (
        text.lstrip("+-").casefold() in {"inf", "infinity"}
        and len(text.lstrip("+-")) >= len(text) - 1
    ):
        return float(text)
    if not _NOTATIONS[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\deE+\-{decimal}]", "", text).replace(",", "."))
