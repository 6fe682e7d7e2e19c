"""How well a fit orders the survival times of other data."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._errors import AFTError
from ..._fit.model.record import Fitted
from ..._postestimation.concordance import concordance
from ..._study.new_data import code_new, new_outcomes, new_strata


def score(fitted: Fitted, new: Any) -> float:
    """See `Results.score`."""
    study = fitted.study
    seen, table = new_outcomes(study, new)
    values = fitted.scale.sign * fitted.linear(code_new(study, table)[0])
    stratum = new_strata(study, table)
    known, outcome = np.isfinite(values) & (stratum >= 0), seen.response
    if not known.all() and study.source.missing == "raise":
        raise AFTError("Values are missing in the new rows. missing='drop' leaves them out.")
    low = None if study.source.rounded else outcome.low
    optional = (
        part if part is None else part[known] for part in (seen.weights, outcome.start, low)
    )
    return concordance(
        values[known], outcome.time[known], outcome.event[known], stratum[known], *optional
    )
