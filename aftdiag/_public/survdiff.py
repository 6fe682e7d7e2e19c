"""`GroupTest`: whether groups have one curve."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import pandas as pd

from .._display.naming import labelled
from .._display.views import View
from .._storage import State
from .._storage.records import flattened, rebuilt
from .._write_up.survdiff.record import Tested
from .._write_up.survdiff.view import frame, view
from .base import Shown


class GroupTest(Shown, kind="group test"):
    """The result of a fit's `survdiff`: the log-rank test, or Gray's."""

    def __init__(self, found: Tested, labels: Mapping[str, str]) -> None:
        self._found, self._labels = found, dict(labels)

    @property
    def statistic(self) -> float:
        """Chi-squared."""
        return self._found.statistic

    @property
    def df(self) -> int:
        """Its degrees of freedom: one fewer than the groups that can be compared."""
        return self._found.df

    @property
    def pvalue(self) -> float:
        """That of the hypothesis that the groups have one curve."""
        return self._found.pvalue

    @property
    def table(self) -> pd.DataFrame:
        """By group: its `n` subjects, its `observed` events, and those `expected` of one curve."""
        return frame(self._found)

    def _view(self) -> View:
        with labelled(self._labels):
            return view(self._found)

    def _state(self) -> State:
        return {"found": flattened(self._found), "labels": self._labels}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(rebuilt(Tested, state["found"]), state["labels"])
