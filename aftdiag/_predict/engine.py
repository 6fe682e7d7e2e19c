"""The one way in which predictions, adjusted curves, incidence and sensitivity are resampled."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import repeat
from typing import Any, TypeVar

import numpy as np

from .. import _options
from .._errors import AFTError
from .._estimation.imputation import MOST_RESAMPLED
from .._fit.model.record import Fitted
from .._postestimation.resampling import Resampler, Resamples
from .._study.completers import data_sets

Result = TypeVar("Result")
#: Given one completed data set of each fit, what to make of a batch of each one's resamples.
Visitor = Callable[[list[Fitted]], Callable[[list[Resamples]], Result]]


@dataclass(frozen=True)
class Resampling:
    """The options of an interval."""

    alpha: float
    n_resamples: int
    seed: int

    @classmethod
    def of(cls, interval: bool, alpha: Any, n_resamples: Any, seed: Any) -> Resampling | None:
        """Validate the options; None if no interval is wanted."""
        if not isinstance(interval, bool | np.bool_):
            raise AFTError(
                f"interval must be True or False, not {interval!r}; alpha sets its level."
            )
        if not interval:
            return None
        count = _options.resample_count(n_resamples)
        return cls(_options.probability("alpha", alpha), count, _options.seed_number(seed))


def resampled(
    fits: Sequence[Fitted], count: int, seed: int, visitor: Visitor[Result]
) -> list[Result]:
    """What is made of each batch of `count` paired resamples, for fits of the same rows.

    With imputed covariates they are dealt out among the data sets, so that draws vary within and
    between those, as in Rubin's rule.
    """
    counts = [fit.estimate.pooling.count for fit in fits if fit.estimate.pooling]
    n_sets = min([*counts, MOST_RESAMPLED, count]) if counts else 1
    found: list[Result] = []
    for number, together in enumerate(zip(*(_data_sets(fit, n_sets) for fit in fits), strict=True)):
        found += _batches(list(together), range(number, count, n_sets), seed, visitor)
    return found


def completed_fits(fitted: Fitted) -> Iterator[Fitted]:
    """All the data sets of a fit that may be resampled; the fit itself if nothing was imputed."""
    pooling = fitted.estimate.pooling
    return _data_sets(fitted, min(pooling.count, MOST_RESAMPLED) if pooling else 1)


def number_of(data_set: Fitted) -> int:
    """Which of its fit's data sets it is, counted back from the last, -1."""
    if (gaps := data_set.study.gaps) is None:
        return -1
    return [cells is gaps.copies[0] for cells in gaps.rounds].index(True) - len(gaps.rounds)


def _batches(
    fits: list[Fitted], numbers: range, seed: int, visitor: Visitor[Result]
) -> Iterator[Result]:
    visit, resampler = visitor(fits), Resampler([fit.parts for fit in fits], seed)
    size, runner = resampler.batch_size, _options.runner(None, None)
    batches = [numbers[first : first + size] for first in range(0, len(numbers), size)]
    return runner.map(lambda batch: visit(resampler.draw(batch)), batches, "Resampling")


def _data_sets(fitted: Fitted, count: int) -> Iterator[Fitted]:
    """The last completed data sets, each as a fit of its own; or else the fit, again and again."""
    if (pooling := fitted.estimate.pooling) is None:
        yield from repeat(fitted, count)
        return
    within = replace(fitted.estimate, covariance=pooling.within, pooling=None)
    studies = data_sets(fitted.study, range(-count, 0))
    for study, theta in zip(studies, pooling.thetas[-count:], strict=True):
        yield replace(fitted, study=study, estimate=replace(within, theta=theta))
