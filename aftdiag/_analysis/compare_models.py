"""Put checked models side by side."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import permutations

import numpy as np

from .._errors import AFTError
from .._records.check import Checked
from .._records.fit import Fitted
from .._records.ratios import VERSUS, Line, LogRatio
from .._records.side_by_side import Compared, Nesting, SharedLine
from .._study.study import Study
from .._wording import brief, listing
from . import contrasts, terms
from .ratio_tables import wald


def compare_models(checks: dict[str, Checked]) -> Compared:
    """The comparison, with a warning if it does not set like against like."""
    first, *others = (checked.fitted.study for checked in checks.values())
    fits = {name: checked.fitted for name, checked in checks.items()}
    found = tuple(_shared_lines(fits)), tuple(_nestings(fits))
    if all(_same_rows(first, other) for other in others):
        return Compared(checks, (), *found)
    sizes = listing((f"{k} uses {c.fitted.nobs:,}" for k, c in checks.items()), len(checks))
    mismatch = (
        f"The fits use different rows or outcomes ({sizes}), so they can differ for that "
        "reason alone. To compare like with like, drop incomplete rows before fitting."
    )
    return Compared(checks, (mismatch,), *found)


def _shared_lines(fits: dict[str, Fitted]) -> Iterator[SharedLine]:
    """The same values of each variable under every model, whatever form each gives it."""
    for name in dict.fromkeys(name for fit in fits.values() for name in fit.study.variables):
        having = {
            model: fit
            for model, fit in fits.items()
            if name in fit.study.variables and name not in fit.study.follow_up.strata_variables
        }
        if not having:
            continue
        study = next(iter(having.values())).study
        groupings = [terms.levels(fit.study, name) for fit in having.values()]
        groups = max(groupings, key=len)
        points = [(group.label, group.value) for group in groups]
        if len(groups) < study.variable(name).values.nunique() and len(having) > 1:
            # A range of values has one time ratio only in the model that made the cut.
            points = [(brief(value, 6), value) for _, value in points if all(groupings)]
        if not points:
            points = [(brief(x, 6), x) for x in terms.round_values(study, name, (0.25, 0.75))]
        rows = {}
        for model, fit in having.items():
            with suppress(AFTError):  # the model lacks a level, or cannot code new values
                settings = [{name: value} for _, value in points]
                rows[model] = contrasts.mean_rows(fit.study, settings, exact=True)
        for k in range(1, len(points)):
            estimates = {
                model: LogRatio(*contrasts.log_ratio(fits[model], each[k] - each[0]))
                for model, each in rows.items()
            }
            yield SharedLine(name, Line(VERSUS, points[k][0], points[0][0], None), estimates)


def _nestings(fits: dict[str, Fitted]) -> Iterator[Nesting]:
    """Each pair in which one model's columns are combinations of the other's."""
    for (smaller, inner), (larger, outer) in permutations(fits.items(), 2):
        small, large = inner.study, outer.study
        if len(small.names) >= len(large.names) or not _same_design(small, large):
            continue
        sample = large.sample
        columns = (small.exog - small.sample.center) / small.sample.scale
        wanted, span = (
            sample.centred(columns[sample.source_rows]),
            sample.centred(sample.covariates),
        )
        mix = np.linalg.lstsq(span, wanted, rcond=None)[0]
        if np.abs(wanted - span @ mix).max() < 1e-6:
            constraints = np.linalg.svd(mix)[0][:, len(small.names) :].T
            statistic, pvalue = wald(outer, constraints)
            yield Nesting(smaller, larger, statistic, len(constraints), pvalue)


def _same_design(one: Study, other: Study) -> bool:
    """Whether the rows, in order, and all but their covariates are the same."""

    def arrays(study: Study) -> list[np.ndarray]:
        more = study.follow_up
        parts = (study.time, study.event, study.weights, study.cluster)
        return [np.asarray(x) for x in (*parts, more.start, more.subject, more.stratum, more.low)]

    return all(map(np.array_equal, arrays(one), arrays(other)))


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
