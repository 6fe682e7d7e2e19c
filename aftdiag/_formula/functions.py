"""What a formula can call without an import: NumPy's mathematics, patsy's transforms and R's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._numerics.arrays import Floats
from .._numerics.splines import natural_spline, quantile_knots
from .._options import whole_number


@dataclass(frozen=True)
class Grouping:
    """Values to be coded as groups: what `C()` and `factor()` return."""

    values: Any
    contrast: Any = None
    levels: Any = None


def _factor(values: Any, levels: Any = None) -> Grouping:
    return Grouping(values, None, levels)


def _grouping(data: Any, contrast: Any = None, levels: Any = None) -> Grouping:
    if isinstance(data, Grouping):
        return Grouping(data.values, contrast, data.levels if levels is None else levels)
    return Grouping(data, contrast, levels)


def _relevel(values: Any, ref: Any) -> Grouping:
    return _grouping(values, patsy.Treatment(ref))


def _log(x: Any, base: float | None = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _as_numeric(values: Any) -> Any:
    series = pd.Series(values)
    return series / pd.Timedelta(days=1) if series.dtype.kind == "m" else series.astype(float)


class _Remembering:
    """A patsy stateful transform that learns its constants from all of the fitted rows at once."""

    def learn(self, x: Floats, *args: Any, **kwargs: Any) -> None:
        raise NotImplementedError

    def memorize_chunk(self, x: Any, *args: Any, **kwargs: Any) -> None:
        values = np.asarray(x, dtype=float)
        # What is not finite is reported by row once the term has been evaluated.
        self.learn(values[np.isfinite(values)], *args, **kwargs)

    def memorize_finish(self) -> None:
        pass


class _Scale(_Remembering):
    """R's scale(): mean 0 and sample SD 1."""

    def learn(self, x: Floats) -> None:
        self.mean, self.deviation = x.mean(), x.std(ddof=1) or 1.0

    def transform(self, x: Any) -> Any:
        return (x - self.mean) / self.deviation


class _Poly(_Remembering):
    """R's poly(): orthonormal polynomials, by their three-term recurrence."""

    def learn(self, x: Floats, degree: int = 1, raw: bool = False) -> None:
        if whole_number("degree", degree, 1) >= len(np.unique(x)):
            raise ValueError("the degree must be less than the number of distinct values")
        self.mean, self.size = x.mean(), len(x)
        self.steps: list[tuple[float, float]] = []
        x = x - self.mean
        before, last, norm = np.zeros(len(x)), np.full(len(x), len(x) ** -0.5), 0.0
        for _ in range(int(degree)):
            shift = float(x @ last**2)
            following = (x - shift) * last - norm * before
            norm = float(np.linalg.norm(following))
            self.steps.append((shift, norm))
            before, last = last, following / norm

    def transform(self, x: Any, degree: int = 1, raw: bool = False) -> Floats:
        x = np.asarray(x, dtype=float)
        if raw:
            return x[:, None] ** np.arange(1, degree + 1)
        x = x - self.mean
        columns, earlier = [np.zeros(len(x)), np.full(len(x), self.size**-0.5)], 0.0
        for shift, norm in self.steps:
            columns.append(((x - shift) * columns[-1] - earlier * columns[-2]) / norm)
            earlier = norm
        return np.column_stack(columns[2:])


class _NaturalSpline(_Remembering):
    """R's ns(): a natural cubic spline with `df` columns, or with the given inner knots."""

    def learn(self, x: Floats, df: int = 1, knots: Any = None) -> None:
        if whole_number("df", df, 1) >= len(np.unique(x)):
            raise ValueError("df must be less than the number of distinct values")
        if knots is None:
            self.knots = quantile_knots(x, int(df))
        else:
            self.knots = np.concatenate(([x.min()], np.sort(np.atleast_1d(knots)), [x.max()]))
        if not (np.diff(self.knots) > 0).all():
            raise ValueError("the knots must differ and lie strictly inside the data's range")

    def transform(self, x: Any, df: int = 1, knots: Any = None) -> Floats:
        return natural_spline(np.asarray(x, dtype=float), self.knots)


#: Calls whose first argument is a set of labels.
GROUPING_FUNCTIONS = frozenset({"C", "factor", "as_factor", "relevel"})

FUNCTIONS: dict[str, Any] = {
    **{name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__ if name != "Q"},
    **{
        name: getattr(np, name)
        for name in (
            *("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "floor", "round"),
            *("sin", "cos", "tan", "mean", "median", "pi"),
        )
    },
    "np": np,
    "pd": pd,
    "log": _log,
    "ceiling": np.ceil,
    "pmin": np.minimum,
    "pmax": np.maximum,
    "ifelse": np.where,
    "c": lambda *values: list(values),
    "TRUE": True,
    "FALSE": False,
    "C": _grouping,
    "factor": _factor,
    "as_factor": _factor,
    "as_numeric": _as_numeric,
    "relevel": _relevel,
    "scale": patsy.stateful_transform(_Scale),
    "poly": patsy.stateful_transform(_Poly),
    "ns": patsy.stateful_transform(_NaturalSpline),
    # What R's logical operators are translated to.
    "_and_": np.logical_and,
    "_or_": np.logical_or,
    "_not_": np.logical_not,
    "_in_": lambda values, options: pd.Series(values).isin(np.atleast_1d(options)),
}
