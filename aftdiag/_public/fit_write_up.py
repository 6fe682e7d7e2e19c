"""The methods of `AFTResults` that lead from a checked model to a paper."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .. import _options
from .._analysis import adjusted
from .._display.naming import read_labels
from .._records.fit import Fitted
from .adjusted_survival import AdjustedSurvival


class WriteUp:
    """Tables, contrasts, adjusted curves, influence and the errors' distribution."""

    _fitted: Fitted

    @_options.spell_checked
    def adjusted_survival(
        self,
        variable: str,
        *,
        values: Sequence[Any] | None = None,
        conditional_after: float | None = None,
        labels: Mapping[str, str] | None = None,
        alpha: float = 0.05,
        n_resamples: int = 500,
        seed: _options.Seed = 0,
    ) -> AdjustedSurvival:
        """The subjects' mean survival curve, if all of them had each level of `variable`.

        Parameters
        ----------
        variable : str
            Of the model, or of its strata.
        values : sequence, optional
            Two to eight, the reference first. By default the levels, or three round values.
        conditional_after : float, optional
            Take every subject to have survived this long, and count time from then.
        labels : dict, optional
            As in `publication_table`.
        """
        options = conditional_after, alpha, n_resamples, seed
        plan = adjusted.standardization(self._fitted, variable, values, *options)
        work = adjusted.Standardizer(self._fitted, plan)
        return AdjustedSurvival(work, read_labels(labels, self._fitted.study))
