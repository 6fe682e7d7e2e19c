"""Subgroups from plain values."""

from __future__ import annotations

from dataclasses import replace

from ..._fit.ratios.record import LogRatio
from ..._storage import State
from .record import Group, Split, Splits


def splits_from(state: State) -> Splits:
    """The inverse of `asdict`."""

    def group(fields: State) -> Group:
        return replace(Group(**fields), ratios=tuple(LogRatio(**x) for x in fields["ratios"]))

    splits = (replace(Split(**s), groups=tuple(map(group, s["groups"]))) for s in state["splits"])
    return replace(Splits(**state), overall=group(state["overall"]), splits=tuple(splits))
