"""Cumulative incidence standardized over the sample, from a fit for each cause."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from ..._fit.model.record import Fitted
from ..._numerics.arrays import Floats
from ..._postestimation.incidence import Cells, incidence
from ..._postestimation.prediction import Bounds, Predictor, Summary, resampled
from ..._postestimation.resampling import Model
from ..._study.causes import censored_codes
from ..._study.study import Study
from ..._wording import brief
from ..adjusted.compute import Standardizer
from ..adjusted.record import Standardization
from .causes import naming_fit
from .record import Event

#: The most cells, and the most cells times jumps of a hazard: for the estimate, and in a resample.
_FINE, _COARSE = (4000, 16_000_000), (150, 60_000)


class IncidenceStandardizer(Standardizer):
    """The work behind an `AdjustedIncidence`, for the event of the first of the `fits`.

    It is a `Standardizer` whose survival is that incidence, and whose restricted mean is the time
    lost. Its `fitted` is the fit that gives the variable's levels.
    """

    def __init__(self, fits: Sequence[Fitted], plan: Standardization) -> None:
        ended = np.any([fit.study.event for fit in fits], axis=0)
        super().__init__(naming_fit(fits, plan.variable, plan.values), plan, ended)
        self.fits, self._stepped = fits, all(fit.is_kaplan_meier for fit in fits)
        # That a competing event is rare in a stratum is no fault, so there any event counts.
        self._each = [
            Standardizer(fits[0], plan),
            *(Standardizer(k, plan, ended) for k in fits[1:]),
        ]
        self._small = np.any([each._small for each in self._each], axis=0)
        self._others = tuple(dict.fromkeys(name for each in self._each for name in each._others))
        self._models: list[Model] = [(fit.study.sample, fit.estimate.theta) for fit in fits]
        self._latest: dict[tuple[Summary, bytes], Bounds] = {}
        self.events = [_event(fit.study, plan.variable) for fit in fits]
        self.codes = next(filter(None, (censored_codes(fit.study, ended) for fit in fits)), None)

    @cached_property
    def _cells(self) -> dict[tuple[int, int], list[Cells]]:
        settings = list(zip(*(each._scenarios for each in self._each), strict=True))
        return {
            grain: [Cells.of(self._models, setting, grain[0]) for setting in settings]
            for grain in (_FINE, _COARSE)
        }

    def _mean(
        self, models: list[Model], method: Summary, points: Floats, grain: tuple[int, int]
    ) -> Bounds:
        area, cells = method is Predictor.restricted_mean, self._cells[grain]
        return incidence(models, cells, self.plan.after, points, area=area, work=grain[1])

    def _bounds(self, method: Summary, points: Floats) -> Bounds:
        return self._mean(self._models, method, points, _FINE)

    def _resampled(self, method: Summary, points: Floats) -> Bounds:
        """The latest are kept, as incidence and its difference are often asked for together."""
        if (asked := (method, points.tobytes())) not in self._latest:
            self._latest = {asked: self._drawn(method, points)}
        return self._latest[asked]

    def _drawn(self, method: Summary, points: Floats) -> Bounds:
        """Each is moved by what the coarser cells do to the estimate."""
        fits, numbers = [fit.parts for fit in self.fits], range(self.plan.n_resamples)
        mean = partial(self._mean, method=method, points=points, grain=_COARSE)
        draws = Bounds.stacked(resampled(fits, mean, numbers, self.plan.seed))
        fine, coarse = self._bounds(method, points), mean(self._models)
        shift = (fine.least + fine.most - coarse.least - coarse.most) / 2
        return Bounds(draws.least + shift, draws.most + shift)

    def _unseen(self, method: Summary, points: Floats, curves: Floats) -> Bounds:
        """Where the incidence is still 0, so is that of the cause's own model."""
        more = self._each[0]._unseen(method, points, 1 - curves)
        return Bounds(-more.most, -more.least)

    def _warn_of_limits(self) -> None:
        told = np.zeros_like(self._small)
        for each in self._each:
            if (each._small & ~told).any():
                each._warn_of_limits()
            told |= each._small

    def _warn_of_early_leaps(self) -> None:
        for each in self._each:
            each._warn_of_early_leaps()


def _event(study: Study, variable: str) -> Event:
    code, status = None, study.parsed().event
    if status is not None and len(status.variables) == 1:
        values = study.variable(status.variables[0]).values[study.event].drop_duplicates()
        if len(values) == 1 and values.notna().all():
            code = status.variables[0], brief(values.iloc[0])
    return Event(study.event_meaning, code, variable in study.predictors)
