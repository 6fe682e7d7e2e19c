"""A variable's analyses from plain values."""

from __future__ import annotations

from ..._storage.study_state import State
from ..._study.causes import CensoredCodes
from .record import Analyses, Analysis, Measure, OwnTest


def analyses_from(state: State) -> Analyses:
    """The inverse of `asdict`."""
    rebuilt: State = {
        "analyses": tuple(map(_analysis_from, state["analyses"])),
        "tests": tuple(OwnTest(**each) for each in state["tests"]),
        "codes": state["codes"] and CensoredCodes(**state["codes"]),
    }
    return Analyses(**state | rebuilt)


def _analysis_from(state: State) -> Analysis:
    kinds = ("ratios", "differences")
    rebuilt: State = {kind: tuple(Measure(**each) for each in state[kind]) for kind in kinds}
    return Analysis(**state | rebuilt)
