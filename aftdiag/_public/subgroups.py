"""`Subgroups`: one variable's time ratio within subgroups."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Self

import pandas as pd

from .._display.naming import labelled
from .._display.views import View
from .._storage import State
from .._storage.records import flattened, rebuilt
from .._write_up.subgroups.record import Splits
from .._write_up.subgroups.view import chance, frame, scope, view
from .base import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Subgroups(Shown, kind="subgroups"):
    """The result of `AFTResults.subgroups`."""

    def __init__(self, found: Splits, labels: Mapping[str, str]) -> None:
        self._found, self._labels = found, dict(labels)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each subgroup, and each level that is compared with the reference.

        The columns are `variable`, `group`, `level`, `n`, `events`, `time_ratio`, `lower`, `upper`
        and `pvalue_interaction`. The counts are those of the whole subgroup.
        """
        return frame(self._found)

    def plot(self) -> Figure:
        """The forest plot, with counts, numbers and p-values; a panel for each level."""
        from .._display import figures
        from .._write_up.subgroups.panels import sections

        found = self._found
        with labelled(self._labels):
            return figures.compose(sections(found), f"{chance(found)} {scope(found)}".strip())

    def _view(self) -> View:
        with labelled(self._labels):
            return view(self._found)

    def _state(self) -> State:
        return {"found": flattened(self._found), "labels": self._labels}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(rebuilt(Splits, state["found"]), state["labels"])
