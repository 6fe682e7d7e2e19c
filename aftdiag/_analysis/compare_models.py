"""Put checked models side by side."""

from __future__ import annotations

import numpy as np

from .._records.check import Checked
from .._records.side_by_side import Compared
from .._study.study import Study
from .._wording import listing


def compare_models(checks: dict[str, Checked]) -> Compared:
    """The comparison, with a warning if it does not set like against like."""
    first, *others = (checked.fitted.study for checked in checks.values())
    if all(_same_rows(first, other) for other in others):
        return Compared(checks, ())
    sizes = listing((f"{k} uses {c.fitted.nobs:,}" for k, c in checks.items()), len(checks))
    mismatch = (
        f"The fits use different rows or outcomes ({sizes}), so they can differ for that "
        "reason alone. To compare like with like, drop incomplete rows before fitting."
    )
    return Compared(checks, (mismatch,))


def _same_rows(one: Study, other: Study) -> bool:
    """Whether the outcomes agree, whatever the rows' order and the unit of time."""
    a, b = (s.sample if s.follow_up.low is None else s.sample_with(s.time) for s in (one, other))
    if a.size != b.size or (a.event != b.event).any() or not np.allclose(a.log_time, b.log_time):
        return False
    # Tied outcomes can agree on different rows, which only rows of one and the same frame reveal.
    tables = one.source.table, other.source.table
    columns = [[t.columns.get(name) for name in one.outcome_variables] for t in tables]
    same_frame = all(x is not None and x.equals(y) for x, y in zip(*columns, strict=True))
    return not same_frame or np.array_equal(one.rows, other.rows)
