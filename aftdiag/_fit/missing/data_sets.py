"""The completed data sets, each as a fit of its own, for limits that allow for imputing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import repeat

from ..._estimation.imputation import MOST_RESAMPLED
from ..._study.completers import data_sets
from ..model.record import Fitted


def to_resample(fits: Sequence[Fitted], n_resamples: int) -> Iterator[tuple[list[Fitted], range]]:
    """Deal the resamples out among the fits' data sets, or all to fits that impute no covariate.

    Draws then vary within and between data sets, as in Rubin's rule.
    """
    counts = [fit.estimate.pooling.count for fit in fits if fit.estimate.pooling]
    count = min([*counts, MOST_RESAMPLED, n_resamples]) if counts else 1
    for number, together in enumerate(zip(*(_each(fit, count) for fit in fits), strict=True)):
        yield list(together), range(number, n_resamples, count)


def _each(fitted: Fitted, count: int) -> Iterator[Fitted]:
    if (pooling := fitted.estimate.pooling) is None:
        yield from repeat(fitted, count)
        return
    within = replace(fitted.estimate, covariance=pooling.within, pooling=None)
    studies = data_sets(fitted.study, range(-count, 0))
    for study, theta in zip(studies, pooling.thetas[-count:], strict=True):
        yield replace(fitted, study=study, estimate=replace(within, theta=theta))
