"""`Suggestions`: the repairs for what a check flagged."""

from __future__ import annotations

from dataclasses import asdict, fields, replace
from typing import Generic, Self

import numpy as np
import pandas as pd

from .._display.views import View
from .._repair.suggestions.record import Candidate, Search
from .._repair.suggestions.view import advice, view
from .._storage import State
from .._storage.records import flattened, rebuilt
from .base import Fit, Shown


class Suggestions(Shown, Generic[Fit], kind="suggestions"):
    """Repairs for what a check flagged, as `CheckResults.suggest` returns them.

    It ends in one of three statements: repaired; not repaired, but the time ratios hardly move;
    or not repaired, with what to report.
    """

    def __init__(self, search: Search, best: Fit | None) -> None:
        self._search, self._best = search, best

    @property
    def table(self) -> pd.DataFrame:
        """The models tried, best first.

        Passing ones are ranked by fewer strata, then by what they leave `doubtful`, then by fewer
        parameters; one with a `caution` comes after them. The others follow, the nearest first.

        `pvalue_adjusted` is the smallest of the model's check, and `flagged` names the tests that
        it fails. Below the first row, a close verdict may rest on fewer paths than `check` draws.
        `loss` is Gehan's, the mean amount by which an event's residual falls short of another
        row's. It is NaN for a model with a spread or with new strata, whose loss is not comparable.
        """
        columns = [field.name for field in fields(Candidate)]
        return pd.DataFrame([asdict(row) for row in self._search.candidates], columns=columns)

    @property
    def best(self) -> Fit | None:
        """The fit of the first row, if it passes and has no `caution`. Its reports say so.

        Where no time ratio holds and there is no other covariate, it may be `~ strata(g)`.
        """
        return self._best

    @property
    def impact(self) -> pd.DataFrame:
        """Whether the rejection matters: time ratios `before` and `after` the best repair.

        A row compares two values of a variable, averaged over the subjects or over a subgroup.
        `change` is `after` over `before`, and `std_errors` that move in standard errors. If no
        repair passes, the nearest one is used. A variable in `spread()` has rows for early, midway
        and late in follow-up, when a share `q` have had the event; for the others `q` is NaN.
        """
        shifts = self._search.shifts
        logs = np.reshape([(s.before, s.after, s.after - s.before) for s in shifts], (-1, 3))
        index = pd.Index(
            [", ".join(filter(None, (s.comparison, s.stage))) for s in shifts], name="comparison"
        )
        frame = pd.DataFrame(np.exp(logs.clip(-700, 700)), index, ["before", "after", "change"])
        frame.insert(0, "variable", [shift.variable for shift in shifts])
        return frame.assign(
            std_errors=[shift.in_errors for shift in shifts], q=[s.q for s in shifts]
        )

    @property
    def remaining(self) -> list[str]:
        """The tests that are still flagged or doubtful under the best or nearest repair."""
        return list(self._search.remaining)

    @property
    def advice(self) -> str:
        """The statement, what to report and what to type next, in plain words."""
        return " ".join(advice(self._search))

    def _view(self) -> View:
        return view(self._search, notebook=True)

    def _state(self) -> State:
        return flattened(replace(self._search, best=None)) | {"best": self._best}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        best = state["best"]
        return cls(rebuilt(Search, state, best=best and best._fitted), best)
