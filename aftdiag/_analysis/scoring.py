"""How well a fit orders the survival times of other data."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .._errors import AFTError, warn
from .._formula.parsing import updated
from .._postestimation.concordance import concordance
from .._records.fit import Fitted
from .._study.new_data import code_new, new_strata, new_table
from .._study.source import Source
from .._study.study import read_study

_FITTED, _STRATUM = "aftdiag_fitted_value", "aftdiag_stratum"


def score(fitted: Fitted, new: Any) -> float:
    """See `AFTResults.score`. The outcome is read as a fit would read it."""
    study, source = fitted.study, fitted.study.source
    if study.follow_up.low is not None and source.rounded is None:
        raise AFTError("Times known only to lie in intervals have no order to score.")
    table = new_table(new, study)
    columns = {name: column.array for name, column in table.columns.items()}
    columns[_FITTED] = code_new(study, new)[0] @ fitted.coefficients
    columns[_STRATUM] = new_strata(study, new)
    options: dict[str, Any] = {}
    if source.rounded is not None:
        options = {"rounded": source.rounded, "unit": source.unit}
    if source.id in table:
        options["id"] = source.id
    if source.weights in table:
        options["weights"] = source.weights
    elif source.weights is not None:
        warn([f"The new rows have no column {source.weights!r}, so they are scored unweighted."])
    if pd.Series(columns[_FITTED]).nunique() == 1:
        return 0.5  # every pair is tied
    terms = _FITTED + f" + strata({_STRATUM})" * (len(np.unique(columns[_STRATUM])) > 1)
    rows = Source.of(pd.DataFrame(columns, table.index)).with_options(options, {})
    scored = read_study(updated(study.expanded, f". ~ {terms}"), rows, study.scope)
    return concordance(scored.sample, np.ones(1))
