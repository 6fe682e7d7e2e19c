"""A search for repairs as plain values, and back."""

from __future__ import annotations

from dataclasses import asdict, replace

from ..._check.verdict.departure_record import RatioOverTime
from ..._fit.model.record import Fitted
from ..._storage.study_state import State
from .record import Candidate, Search, Shift


def search_state(search: Search) -> State:
    """A search for repairs, without its best fit."""
    return asdict(replace(search, best=None))


def search_from(state: State, best: Fitted | None) -> Search:
    """The inverse of `search_state`."""
    parts = {"candidates": Candidate, "shifts": Shift, "drifts": RatioOverTime}
    rebuilt: State = {key: tuple(kind(**row) for row in state[key]) for key, kind in parts.items()}
    return replace(Search(**state | rebuilt), best=best)
