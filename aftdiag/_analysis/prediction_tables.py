"""Predictions as pandas objects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import _options
from .._errors import AFTError, warn
from .._limits import MAX_PREDICTIONS, refuse_above
from .._numerics.arrays import Floats, evenly_spaced
from .._numerics.sample import Sample
from .._postestimation.survival_curves import Bounds, Predictor, percentile_interval
from .._records.fit import Fitted
from .._study.new_data import code_new, new_table
from .._wording import brief, listing, rows_named

_DEFAULT_TIMES = 500
_MOST_CURVES = 8


@dataclass(frozen=True)
class Resampling:
    """The options of an interval."""

    alpha: float
    n_resamples: int
    seed: int

    @classmethod
    def of(cls, interval: bool, alpha: Any, n_resamples: Any, seed: Any) -> Resampling | None:
        """Validate the options; None if no interval is wanted."""
        if not isinstance(interval, bool | np.bool_):
            raise AFTError(
                f"interval must be True or False, not {interval!r}; alpha sets its level."
            )
        if not interval:
            return None
        count = _options.whole_number("n_resamples", n_resamples, 20)
        return cls(_options.probability("alpha", alpha), count, _options.seed_number(seed))


def predict(
    fitted: Fitted, new: Any, kind: str, q: Any, horizon: Any, resampling: Resampling | None
) -> pd.Series | pd.DataFrame:
    """See `AFTResults.predict`."""
    _options.choice("kind", kind, ("median", "linear", "quantile", "rmst"))
    for option, value, owner in (("q", q, "quantile"), ("horizon", horizon, "rmst")):
        if (value is None) == (kind == owner):
            raise AFTError(
                f"kind={owner!r} and {option}= go together; got kind={kind!r}, {option}={value!r}."
            )
    exog, index = code_new(fitted.study, new)
    asked = horizon if kind == "rmst" else 0.5 if q is None else q

    if kind == "linear":
        points: Floats = np.zeros(1)

        def linear(sample: Sample, theta: Floats, rows: Floats) -> Bounds:
            value = (rows @ (theta / sample.scale))[:, None]
            return Bounds(value, value)

        tables = _evaluate(fitted, exog, 1, linear, resampling)
    elif kind == "rmst":
        points = _times("horizon", asked)
        tables = _curves(fitted, exog, Predictor.restricted_mean, points, resampling)
        _warn_beyond_data("The restricted mean", tables, exog, index)
    else:
        points = np.array([_options.probability("q", share) for share in np.ravel(asked).tolist()])
        tables = _curves(fitted, exog, Predictor.quantile, points, resampling)
        _warn_unreached(fitted, points, tables, exog)

    if np.ndim(asked):
        label = "horizon" if kind == "rmst" else "q"
        return _frame(tables, index, pd.Index(points, name=label))
    frame = pd.DataFrame({part: table[:, 0] for part, table in tables.items()}, index)
    return frame if resampling else frame["estimate"].rename(kind)


def predict_survival(
    fitted: Fitted, new: Any, times: Any, resampling: Resampling | None, *, quiet: bool = False
) -> pd.DataFrame:
    """See `AFTResults.predict_survival`."""
    exog, index = code_new(fitted.study, new)
    if times is None:
        observed = np.unique(fitted.study.time[fitted.study.event])
        times = observed[evenly_spaced(len(observed), _DEFAULT_TIMES)]
    points = _times("times", times)
    tables = _curves(fitted, exog, Predictor.survival, points, resampling)
    if not quiet:
        _warn_beyond_data("Survival", tables, exog, index)
    transposed = {part: table.T for part, table in tables.items()}
    return _frame(transposed, pd.Index(points, name="time"), index)


def labelled_curves(
    fitted: Fitted, new: Any, times: Any, labels: Any, resampling: Resampling | None
) -> dict[str, pd.DataFrame]:
    """Each new row's survival curve from time 0, named by the values in which the rows differ."""
    table = new_table(new, fitted.study)
    if not 1 <= len(table) <= _MOST_CURVES:
        raise AFTError(f"A plot takes 1 to {_MOST_CURVES} rows of covariates, not {len(table):,}.")
    if times is None:
        times = np.linspace(0.0, fitted.study.time.max(), _DEFAULT_TIMES)
    curves = predict_survival(fitted, new, np.sort(_times("times", times)), resampling, quiet=True)
    if labels is None:
        columns = {name: table.columns[name] for name in fitted.study.variables}
        varying = {name: column for name, column in columns.items() if column.nunique() > 1}
        labels = [
            ", ".join(f"{k} = {brief(v.iloc[row], 4)}" for k, v in (varying or columns).items())
            for row in range(len(table))
        ]
        if len(set(labels)) < len(labels):
            labels = [f"{row + 1}: {label}" for row, label in enumerate(labels)]
    labels = _options.names("labels", labels)
    if len(labels) != len(table):
        raise AFTError(f"labels must hold {len(table)} different names, one for each row.")
    parts = (
        {p: curves[p] for p in ("estimate", "lower", "upper")}
        if resampling
        else {"estimate": curves}
    )
    return {
        label: pd.DataFrame(
            {part: np.asarray(frame)[:, row] for part, frame in parts.items()}, curves.index
        )
        for row, label in enumerate(labels)
    }


def _times(option: str, value: Any) -> Floats:
    """Times from 0, with durations in days."""
    series = pd.Series(value if np.ndim(value) == 1 else [value])
    if series.dtype.kind == "m":
        series = series / pd.Timedelta(days=1)
    if series.empty:
        raise AFTError(f"{option} is empty.")
    return np.array([_options.number(option, time, 0) for time in series.tolist()])


def _curves(
    fitted: Fitted,
    exog: Floats,
    method: Callable[[Predictor, Floats], Bounds],
    points: Floats,
    resampling: Resampling | None,
) -> dict[str, Floats]:
    def predicted(sample: Sample, theta: Floats, rows: Floats) -> Bounds:
        return method(Predictor(sample, theta, rows), points)

    return _evaluate(fitted, exog, len(points), predicted, resampling)


def _evaluate(
    fitted: Fitted,
    exog: Floats,
    n_points: int,
    function: Callable[[Sample, Floats, Floats], Bounds],
    resampling: Resampling | None,
) -> dict[str, Floats]:
    """(rows, points) tables of the estimate and any limits, NaN for incomplete rows."""
    held = len(exog) * n_points * (2 * resampling.n_resamples if resampling else 1)
    refuse_above(held, MAX_PREDICTIONS, "predicted values", "Ask for fewer rows or times at once.")
    complete, sample = ~np.isnan(exog).any(axis=1), fitted.study.sample
    found = {"estimate": function(sample, fitted.estimate.theta, exog[complete]).value}
    if resampling:
        limits = percentile_interval(
            sample,
            fitted.method.estimator,
            fitted.estimate,
            lambda resampled, theta: function(resampled, theta, exog[complete]),
            resampling.alpha,
            resampling.n_resamples,
            resampling.seed,
            _options.runner(None, None),
        )
        for part, limit in zip(("lower", "upper"), limits, strict=True):
            found[part] = np.where(np.isnan(found["estimate"]) | np.isinf(limit), np.nan, limit)
    tables = {part: np.full((len(exog), n_points), np.nan) for part in found}
    for part, table in tables.items():
        table[complete] = found[part]
    return tables


def _frame(tables: dict[str, Floats], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    frames = {part: pd.DataFrame(table, index, columns) for part, table in tables.items()}
    return pd.concat(frames, axis=1) if len(frames) > 1 else frames["estimate"]


def _lost(table: Floats, exog: Floats) -> Any:
    return np.isnan(table) & ~np.isnan(exog).any(axis=1, keepdims=True)


def _warn_beyond_data(what: str, tables: dict[str, Floats], exog: Floats, index: pd.Index) -> None:
    lost = _lost(tables["estimate"], exog).any(axis=1)
    if lost.any():
        warn(
            [
                f"{what} is NaN at late times for {rows_named(index[lost])}: those lie beyond the "
                "largest residual, where the data say nothing. Ask for earlier times."
            ]
        )


def _warn_unreached(
    fitted: Fitted, shares: Floats, tables: dict[str, Floats], exog: Floats
) -> None:
    for part, what in (("estimate", "The quantile"), ("upper", "The upper limit of the quantile")):
        if part in tables and (lost := _lost(tables[part], exog).any(axis=0)).any():
            where = listing(f"{share:g}" for share in shares[lost])
            message = (
                f"{what} at {where} is not identified, and is NaN: the residuals' Kaplan-Meier "
                f"curve reaches only q = {1 - fitted.risk.survival[-1]:.2f}. Use a lower q, or "
                "kind='rmst'."
            )
            warn([message])
            return
