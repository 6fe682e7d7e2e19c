"""A `Study` as plain values, and back: the part of a pickle that holds the data."""

from __future__ import annotations

import datetime
import importlib
import pickletools
import sys
from dataclasses import asdict, fields
from decimal import Decimal
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from .._formula.design import TermColumns
from .._formula.scope import Sealed
from .._frames.table import Table
from .._study.source import Source
from .._study.study import Study

State = dict[str, Any]

_PLAIN = (str, bytes, bool, int, float, Decimal, datetime.date, datetime.timedelta)


def study_state(study: Study) -> State:
    """Everything but the design, which is rebuilt when a prediction first needs it."""
    state = _shallow(study)
    del state["built_design"]
    table = study.source.table
    return state | {
        "terms": [asdict(term) for term in study.terms],
        "scope": {name: _seal(value) for name, value in study.scope.items()},
        "source": _shallow(study.source)
        | {
            "table": {
                "index": _index_state(table.index),
                "columns": {name: _values_state(column) for name, column in table.columns.items()},
                "repeated": sorted(table.repeated),
            }
        },
    }


def study_from(state: State) -> Study:
    """The inverse of `study_state`."""
    table = state["source"]["table"]
    index = _index_from(table["index"])
    columns = {
        name: _values_from(column).set_axis(index) for name, column in table["columns"].items()
    }
    source = Source(
        **state["source"] | {"table": Table(index, columns, frozenset(table["repeated"]))}
    )
    terms = tuple(TermColumns(**term) for term in state["terms"])
    scope = {name: _unseal(value) for name, value in state["scope"].items()}
    rebuilt: State = {"source": source, "terms": terms, "scope": scope}
    return Study(**state | rebuilt)


def _shallow(instance: Any) -> State:
    return {field.name: getattr(instance, field.name) for field in fields(instance)}


def _values_state(series: pd.Series) -> State:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = _values_state(dtype.categories.to_series())
        return {
            "codes": series.cat.codes.to_numpy(),
            "levels": levels,
            "ordered": bool(dtype.ordered),
        }
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"utc": series.dt.tz_convert(None).to_numpy(), "zone": dtype.tz}
    if isinstance(dtype, pd.IntervalDtype):
        ends = [_values_state(pd.Series(end)) for end in (series.array.left, series.array.right)]
        return {"ends": ends, "closed": dtype.closed}
    if isinstance(dtype, np.dtype) and dtype.kind != "O":
        return {"array": series.to_numpy()}
    return {"cells": [_plain_cell(cell) for cell in series.astype(object)]}


def _values_from(state: State) -> pd.Series:
    if "codes" in state:
        levels = pd.Index(_values_from(state["levels"]).infer_objects())
        return pd.Series(
            pd.Categorical.from_codes(state["codes"], levels, ordered=state["ordered"])
        )
    if "utc" in state:
        return pd.Series(state["utc"]).dt.tz_localize("UTC").dt.tz_convert(state["zone"])
    if "ends" in state:
        ends = map(_values_from, state["ends"])
        return pd.Series(pd.arrays.IntervalArray.from_arrays(*ends, closed=state["closed"]))
    return (
        pd.Series(state["array"]) if "array" in state else pd.Series(state["cells"], dtype=object)
    )


def _plain_cell(cell: Any) -> Any:
    """A cell as a value of the standard library; what has no such form is kept as text."""
    if isinstance(cell, tuple | list | np.ndarray):
        parts = [_plain_cell(part) for part in cell]
        return tuple(parts) if isinstance(cell, tuple) else parts
    if pd.isna(cell) is True:
        return None
    if isinstance(cell, pd.Timestamp):
        return cell.to_pydatetime(warn=False)
    if isinstance(cell, pd.Timedelta):
        return cell.to_pytimedelta()
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return cell if type(cell) in (*_PLAIN, datetime.datetime) else str(cell)


def _index_state(index: pd.Index) -> State:
    levels = [index.get_level_values(k).to_series() for k in range(index.nlevels)]
    return {
        "levels": [_values_state(level) for level in levels],
        "names": [_plain_cell(name) for name in index.names],
        "multi": isinstance(index, pd.MultiIndex),
    }


def _index_from(state: State) -> pd.Index:
    levels = [_values_from(level).infer_objects() for level in state["levels"]]
    if state["multi"]:
        return pd.MultiIndex.from_arrays(levels, names=state["names"])
    return pd.Index(levels[0], name=state["names"][0])


def _seal(value: Any) -> State:
    """A module by name, and anything else by value, so that a notebook's functions travel too."""
    import cloudpickle

    if isinstance(value, ModuleType) and value.__name__ in {"numpy", "pandas", "patsy", "math"}:
        return {"module": value.__name__}
    if isinstance(value, Sealed):
        return asdict(value)
    try:
        payload = cloudpickle.dumps(value)
    except Exception:  # the fit is still worth storing; using the name later says what happened
        return {"payload": None, "python": None}
    has_code = any(argument == "CodeType" for _, argument, _ in pickletools.genops(payload))
    return {"payload": payload, "python": tuple(sys.version_info[:2]) if has_code else None}


def _unseal(state: State) -> Any:
    return importlib.import_module(state["module"]) if "module" in state else Sealed(**state)
