"""A standardization as plain values."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from ..._storage.study_state import State
from .record import Standardization


def standardization_state(plan: Standardization) -> State:
    """Its fields, with pandas' scalars as Python's own."""

    def stored(value: Any) -> Any:
        if isinstance(value, pd.Timedelta):
            return value.to_pytimedelta()
        if isinstance(value, pd.Timestamp):
            return value.to_pydatetime()
        return str(value) if type(value).__module__.startswith("pandas") else value

    return asdict(replace(plan, values=tuple(map(stored, plan.values))))
