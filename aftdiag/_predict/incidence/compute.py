"""Cumulative incidence standardized over the sample, from a fit for each cause."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._fit.model.record import Fitted
from ..._models.predictor import Bounds, Predictor, Summary
from ..._numerics.arrays import Floats, Ints
from ..._postestimation.adjusted import Cause, Mixtures
from ..._postestimation.incidence import incidence, split_labels, with_equal_jumps
from ..._study.causes import censored_codes
from ..adjusted.compute import Standardizer, standardization
from ..adjusted.curves import Basis, Curves, Draws
from ..adjusted.record import Standardization
from .causes import event_of, naming_fit, refuse_for_curves

#: The most cells, and the most cells times jumps of a hazard: for the estimate, and in a resample.
_FINE, _COARSE = (4000, 16_000_000), (150, 60_000)


class IncidenceCurves(Curves):
    """Their survival is the first cause's incidence, and their restricted mean the time lost."""

    def _fine(self, method: Summary, points: Floats) -> Bounds:
        return incidence(self._merged, method, points, self._plan.after)

    @cached_property
    def _merged(self) -> Mixtures:
        fine = self.basis.fine
        most = _most_jumps(_FINE, max(each.shares.shape[1] for each in fine.settings))
        causes = (with_equal_jumps(k, most) for k in fine.causes)
        return replace(fine, causes=tuple(causes))

    def _mean(self, batch: Mixtures, method: Summary, points: Floats, after: float) -> Bounds:
        return incidence(batch, method, points, after)

    def _labels(self, fit: Fitted, places: list[Floats], strata: list[Ints], fine: bool) -> Ints:
        return split_labels(np.hstack(places), strata, (_FINE if fine else _COARSE)[0])

    def _shortened(self, cause: Cause, n_cells: int) -> Cause:
        return with_equal_jumps(cause, _most_jumps(_COARSE, n_cells))

    def _unseen(self, method: Summary, points: Floats) -> Bounds:
        """Where the incidence is still 0, so is that of the cause's own model."""
        more = self._still(method, points, 1 - self.estimate(Predictor.survival, points))
        return Bounds(-more.most, -more.least)


def _most_jumps(grain: tuple[int, int], n_cells: int) -> int:
    return max(grain[1] // n_cells, 200)


class IncidenceStandardizer(Standardizer):
    """The work behind an `AdjustedIncidence`, for the event of the first of the `fits`."""

    def __init__(
        self, fits: Sequence[Fitted], plan: Standardization, held: tuple[Basis, Draws] | None = None
    ) -> None:
        numbers = IncidenceCurves(fits, plan, held)
        super().__init__(naming_fit(fits, plan.variable, plan.values), plan, numbers)
        self.fits = fits
        self.events = [event_of(fit.study, plan.variable) for fit in fits]
        self.codes = next(
            filter(None, (censored_codes(k.study, numbers.ended) for k in fits)), None
        )


def standardized_incidence(
    fits: Sequence[Fitted], variable: Any, values: Any, *options: Any
) -> IncidenceStandardizer:
    """See `Results.adjusted_incidence`. The `options` are those of `standardization`."""
    refuse_for_curves(fits)
    plan = standardization(naming_fit(fits, variable, values), variable, values, *options)
    return IncidenceStandardizer(fits, plan)
