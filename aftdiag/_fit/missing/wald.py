"""statsmodels' tests of a pooled fit, each with the degrees of freedom that are its own."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from ..._estimation.pooling import d1, degrees_of_freedom
from ..._formula.constraints import linear_constraint
from ..model.record import Fitted


def pooled_t_test(fitted: Fitted, hypothesis: Any, found: ContrastResults) -> ContrastResults:
    """The same estimates, each with Barnard and Rubin's degrees of freedom."""
    matrix = linear_constraint(fitted.study.names, hypothesis)[0]
    df = degrees_of_freedom(fitted.estimate, matrix / fitted.study.sample.scale)
    df = df.reshape(np.shape(found.tvalue))[()]
    return ContrastResults(effect=found.effect, t=found.tvalue, sd=found.sd, df_denom=df)


def pooled_wald_test(fitted: Fitted, hypothesis: Any, *, scalar: bool) -> ContrastResults:
    """D1, which for one row is the square of its t."""
    matrix, constants = linear_constraint(fitted.study.names, hypothesis)
    rows = matrix / fitted.study.sample.scale
    # Rows of like size, without those that others imply.
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    sizes[sizes == 0] = 1.0
    turn, lengths, axes = np.linalg.svd(rows / sizes, full_matrices=False)
    kept = lengths > 1e-10 * lengths[0]
    targets = (turn.T @ (constants / sizes))[kept, 0] / lengths[kept]
    statistic, df = d1(fitted.estimate, axes[kept], targets)
    statistic_as_asked = statistic if scalar else np.array([[statistic]])
    return ContrastResults(F=statistic_as_asked, df_denom=df, df_num=int(kept.sum()))


def pooled_term_tests(
    fitted: Fitted, hypotheses: Sequence[tuple[str, Any]], found: WaldTestResults, *, scalar: bool
) -> WaldTestResults:
    """The same table, with `pooled_wald_test` in each row."""
    tests = [pooled_wald_test(fitted, each, scalar=scalar) for _, each in hypotheses]
    table = found.table.assign(
        statistic=[test.statistic for test in tests],
        pvalue=[test.pvalue[()] for test in tests],
        df_denom=[test.df_denom for test in tests],
    )
    return WaldTestResults(None, "F", None, table=table)
