"""Whether estimates from the same data lie further apart than chance would put them."""

from __future__ import annotations

import numpy as np

from .._numerics.arrays import Floats

#: A gap with a smaller SD is between two copies of one estimate.
_NO_VARIATION = 1e-9


def gap_pvalues(estimates: Floats, draws: Floats, slack: Floats) -> Floats:
    """Family-wise p-values of each analysis against the first, (analyses - 1, quantities).

    Each gap is divided by its SD over the paired `draws`, and set against the largest such gap in
    each draw. It is NaN where either analysis has no estimate or no draws.

    Parameters
    ----------
    estimates : (analyses, quantities)
    draws : (resamples, analyses, quantities)
    slack : (analyses, quantities) how far an estimate that is only bounded may be from its value
    """
    moves = draws[:, 1:] - draws[:, :1]
    errors = moves.std(axis=0, ddof=1)
    sure = np.maximum(np.abs(estimates[1:] - estimates[0]) - slack[1:] - slack[0], 0.0)
    known, pvalues = ~np.isnan(sure + errors), np.full(sure.shape, np.nan)
    varying = known & (errors > _NO_VARIATION)
    scores = (moves - moves.mean(axis=0))[:, varying] / errors[varying]
    largest = np.abs(scores).max(axis=1, initial=0.0)
    beaten = (largest[:, None] >= sure[varying] / errors[varying]).sum(axis=0)
    pvalues[known], pvalues[varying] = 1.0, (1 + beaten) / (1 + len(draws))
    return pvalues
