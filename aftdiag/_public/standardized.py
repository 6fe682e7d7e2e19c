"""What `AdjustedSurvival` and `AdjustedIncidence` have in common."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import pandas as pd

from .. import _options
from .._check.verdict.compute import own_tests
from .._fit.model.record import Fitted
from .._goodness_of_fit.families import TIME
from .._predict.adjusted.compute import Standardizer
from .._storage.study_state import State, plain_cell
from .immutable import Shown


class Standardized(Shown):
    """Curves that are standardized over the sample."""

    def __init__(self, work: Standardizer, labels: dict[str, str]) -> None:
        self._work, self._labels = work, labels

    @property
    def curves(self) -> pd.DataFrame:
        """The curves at time 0 and the event times, thinned to 500: a column for each level."""
        return self._work.curves.copy()

    @_options.spell_checked
    def difference(self, times: Any = None, *, reference: Any = None) -> pd.DataFrame:
        """Each level's curve less that of the `reference`, by default the first.

        The columns are `difference`, `lower`, `upper` and `pvalue`, by time and level.
        """
        return self._work.difference(times, reference)

    @_options.spell_checked
    def at_risk(self, times: Any = None) -> pd.DataFrame:
        """The subjects under observation, by their own level; for a measurement, all together."""
        return self._work.at_risk(times)

    def _time_test(self, fitted: Fitted, alpha: float) -> list[float]:
        """The p-value of the variable's time test, if it has one that is significant."""
        checked = own_tests(fitted, self._work.plan.variable, (TIME,), alpha, self._work.plan.seed)
        return [checked.rows[name].pvalue for name in checked.flagged]

    def _state(self) -> State:
        plan = asdict(self._work.plan) | {"values": plain_cell(self._work.plan.values)}
        return {"plan": plan, "labels": self._labels}
