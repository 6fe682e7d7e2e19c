"""Influence from plain values."""

from __future__ import annotations

from dataclasses import replace

from .._records.influence import Driven, Influences
from .study_state import State


def influences_from(state: State) -> Influences:
    """The inverse of `asdict`."""
    return replace(Influences(**state), driven=tuple(Driven(**each) for each in state["driven"]))
