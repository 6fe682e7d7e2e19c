"""Time ratios from plain values."""

from __future__ import annotations

from dataclasses import replace

from ..._storage.study_state import State
from .record import Block, Line, LogRatio, Ratios


def ratios_from(state: State) -> Ratios:
    """The inverse of `asdict`."""

    def line(fields: State) -> Line:
        found: State = {k: LogRatio(**fields[k]) for k in ("estimate", "crude") if fields.get(k)}
        return Line(**fields | found)

    blocks = (replace(Block(**b), lines=tuple(map(line, b["lines"]))) for b in state["blocks"])
    return replace(Ratios(**state), blocks=tuple(blocks))
