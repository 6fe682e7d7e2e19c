"""`Calibration`: observed against expected survival."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .. import _options
from .._check.calibration.record import Calibrated, Gap
from .._check.calibration.view import frame, gap_sentence, view
from .._display.naming import labelled
from .._display.views import View
from .._errors import sentences
from .._predict.time_unit import TimeUnit
from .._storage import State
from .._storage.records import flattened, rebuilt
from .base import Shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Calibration(Shown, kind="calibration"):
    """The result of a fit's `calibration`."""

    def __init__(self, found: Calibrated, labels: Mapping[str, str]) -> None:
        self._found, self._labels = found, dict(labels)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each `group` and `time`.

        It has the subjects `at_risk`, the `observed` and `expected` survival, and the `events` and
        `expected_events` by then. Only `at_risk` ignores sampling weights.
        """
        return frame(self._found)

    @property
    def gap(self) -> pd.Series:
        """The largest gap: its `group`, `time`, `observed`, `expected` and their `difference`.

        That is expected less observed. `lower` and `upper` are limits for the largest gap in the
        population, with the sign of this one. All are missing if too few subjects are at risk.
        """
        gap = self._found.gap
        return pd.Series(asdict(gap) if gap else {each.name: np.nan for each in fields(Gap)})

    @property
    def warnings(self) -> tuple[str, ...]:
        """Those that it issued."""
        return sentences(self._found.warnings)

    @_options.spell_checked
    def plot(self, *, time_unit: tuple[str, float] | None = None) -> Figure:
        """Draw each group's two curves. `time_unit` is as in `plot_survival`."""
        from .._check.calibration.panels import calibration_section
        from .._display import figures

        found, unit = self._found, TimeUnit.of(time_unit)
        with labelled(self._labels):
            title = gap_sentence(found.gap, unit, found.by, "The model")
            return figures.compose([calibration_section(found, unit)], title)

    def _view(self) -> View:
        with labelled(self._labels):
            return view(self._found)

    def _state(self) -> State:
        return {"found": flattened(self._found), "labels": self._labels}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        return cls(rebuilt(Calibrated, state["found"]), state["labels"])
