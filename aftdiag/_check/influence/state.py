"""Influence from plain values."""

from __future__ import annotations

from dataclasses import replace

from ..._storage.study_state import State
from .record import Driven, Influences


def influences_from(state: State) -> Influences:
    """The inverse of `asdict`."""
    return replace(Influences(**state), driven=tuple(Driven(**each) for each in state["driven"]))
