"""`compare`: several fits side by side."""

from __future__ import annotations

import inspect
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _options
from .._errors import AFTError, warn
from .._study.study import Study
from .._wording import listing
from .base import Immutable
from .checks import CheckResults
from .fit import AFTResults

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MODELS = 8


class Comparison(Immutable):
    """Fits and their checks side by side, as `compare` returns them. Columns are models."""

    def __init__(self, checks: dict[str, CheckResults]) -> None:
        self._checks = checks

    @property
    def checks(self) -> dict[str, CheckResults]:
        """Each model's check, by name; its `fit` is the model."""
        return dict(self._checks)

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients; NaN where a model lacks the term."""
        return _side_by_side({name: c.fit.params for name, c in self._checks.items()})

    @property
    def pvalues(self) -> pd.DataFrame:
        """The standardized p-value of each test; NaN where a model lacks the test."""
        return _side_by_side({name: c.table["pvalue"] for name, c in self._checks.items()})

    @property
    def table(self) -> pd.DataFrame:
        """`params`, then `pvalues`, then the rows `concordance`, `nobs` and `n_events`."""
        totals = {
            name: {row: getattr(checks.fit, row) for row in ("concordance", "nobs", "n_events")}
            for name, checks in self._checks.items()
        }
        return pd.concat([self.params, self.pvalues, pd.DataFrame(totals, dtype=float)])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Whether the fits use different rows, and each model's own warnings."""
        own = (f"{name}: {text}" for name, c in self._checks.items() for text in c.warnings)
        return (*self._mismatch(), *own)

    def plot(self) -> Figure:
        """Draw the models' time ratios and the p-values of their tests."""
        from .._display import figures, forest

        return figures.compose([forest.comparison_section(self)])

    @_options.spell_checked
    def report(
        self,
        path: str | PathLike[str],
        title: str | None = None,
        template: str | PathLike[str] | None = None,
    ) -> Path:
        """Write one self-contained HTML file. A `template` usually extends "comparison.html"."""
        from .._display.reports import write_comparison_report

        return write_comparison_report(self, path, title, template)

    def __repr__(self) -> str:
        from .._display import text

        return text.comparison_text(self)

    def _repr_html_(self) -> str:
        from .._display import html

        return html.comparison_block(self)

    def _mismatch(self) -> list[str]:
        first, *others = (checks.fit._study for checks in self._checks.values())
        if all(_same_rows(first, other) for other in others):
            return []
        sizes = listing((f"{k} uses {c.fit.nobs:,}" for k, c in self._checks.items()), _MOST_MODELS)
        return [
            f"The fits use different rows or outcomes ({sizes}), so they can differ for that "
            "reason alone. To compare like with like, drop incomplete rows before fitting."
        ]


def compare(
    *fits: AFTResults | CheckResults, names: Sequence[str] | None = None, **options: Any
) -> Comparison:
    """Put models side by side: coefficients, test p-values and concordance.

    Parameters
    ----------
    *fits : AFTResults or CheckResults
        Two to eight. A fit is checked now; a check is taken as it is.
    names : sequence of str, optional
        By default "Model 1", "Model 2", ...
    **options
        Options of `AFTResults.check`, for the fits.
    """
    known = [*inspect.signature(AFTResults.check).parameters][1:]
    _options.known_keywords("compare", options, ["names", *known])
    if not 2 <= len(fits) <= _MOST_MODELS:
        raise AFTError(f"compare takes 2 to {_MOST_MODELS} fits, as in compare(fit1, fit2).")
    for fit in fits:
        if not isinstance(fit, AFTResults | CheckResults):
            raise AFTError(f"compare takes fits or checks, not {type(fit).__name__}.")
    default = [f"Model {number + 1}" for number in range(len(fits))]
    labels = default if names is None else _options.names("names", names)
    if len(labels) != len(fits):
        raise AFTError(f"names must hold {len(fits)} different names, one for each fit.")
    checks = (fit.check(**options) if isinstance(fit, AFTResults) else fit for fit in fits)
    comparison = Comparison(dict(zip(labels, checks, strict=True)))
    warn(comparison._mismatch())
    return comparison


def _side_by_side(columns: dict[str, pd.Series]) -> pd.DataFrame:
    rows = list(dict.fromkeys(row for column in columns.values() for row in column.index))
    return pd.DataFrame({name: column.reindex(rows) for name, column in columns.items()}, rows)


def _same_rows(one: Study, other: Study) -> bool:
    """Whether the outcomes agree, whatever the rows' order and the unit of time."""
    a, b = one.sample, other.sample
    if a.size != b.size or (a.event != b.event).any() or not np.allclose(a.log_time, b.log_time):
        return False
    # Tied outcomes can agree on different rows, which only rows of one and the same frame reveal.
    tables = one.source.table, other.source.table
    columns = [[t.columns.get(name) for name in one.outcome_variables] for t in tables]
    same_frame = all(x is not None and x.equals(y) for x, y in zip(*columns, strict=True))
    return not same_frame or np.array_equal(one.rows, other.rows)
