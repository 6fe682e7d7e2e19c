"""`Suggestions`: the repairs for what a check flagged."""

from __future__ import annotations

from dataclasses import asdict, fields
from typing import TYPE_CHECKING, Self

import pandas as pd

from .._display import prose
from .._records.search import Candidate, Search
from .._storage import State, record_state
from .immutable import Immutable

if TYPE_CHECKING:
    from .aft_results import AFTResults


class Suggestions(Immutable, kind="suggestions"):
    """Repairs for what a check flagged, as `CheckResults.suggest` returns them."""

    def __init__(self, search: Search, best: AFTResults | None) -> None:
        self._search, self._best = search, best

    @property
    def table(self) -> pd.DataFrame:
        """The models tried: passing ones first, then by fewer parameters, then by lower `loss`.

        `loss` is the Gehan loss, the mean amount by which an event's residual falls short of
        another row's. `pvalue_adjusted` is the smallest of the model's check, and `flagged`
        names the tests that it fails.
        """
        columns = [field.name for field in fields(Candidate)]
        return pd.DataFrame([asdict(row) for row in self._search.candidates], columns=columns)

    @property
    def best(self) -> AFTResults | None:
        """The fit of the first row, if it passes."""
        return self._best

    @property
    def advice(self) -> str:
        """What to do next, in plain words."""
        return " ".join(prose.advice(self._search))

    def __repr__(self) -> str:
        from .._display import text

        return text.suggestions_text(self._search)

    def _repr_html_(self) -> str:
        from .._display import html

        return html.suggestions_block(self._search)

    def _state(self) -> State:
        return {"best": self._best, **record_state.search_state(self._search)}

    @classmethod
    def _from_state(cls, state: State) -> Self:
        best = state["best"]
        return cls(record_state.search_from(state, best and best._fitted), best)
