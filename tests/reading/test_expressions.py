"""Random terms and subsets, on any storage, against their meaning row by row."""

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from aftdiag import AFTError

from ..row_by_row import LABELS, conditions, numbers
from ..support import study_of

SIZE = 40
VALUES = {"x": [-1.5, 0.0, 0.25, 1.0, 2.5], "k": [0, 1, 2, 3], "flag": [True, False], **LABELS}


def spelt(convert, gap=None):
    return lambda cells: pd.Series([gap if c is None else convert(c) for c in cells], dtype=object)


def typed(dtype):
    return lambda cells: pd.Series(cells, dtype=dtype)


AS_TEXT = [spelt(str), spelt(" {} ".format, ""), spelt(lambda c: str(c).encode(), b"")]
STORAGE = {
    "x": [*map(typed, ["float64", "float32", "Float64", "object"]), spelt(str, "."), *AS_TEXT],
    "k": [*map(typed, ["float64", "Int8", "int64[pyarrow]", "category"]), spelt(str, "NA")],
    "flag": [*map(typed, ["boolean", "object", "bool[pyarrow]", "category"]), *AS_TEXT],
    "g": [*map(typed, ["string", "category"]), *AS_TEXT],
    "site": [*map(typed, ["string", "category"]), *AS_TEXT],
}


@st.composite
def studies(draw):
    """The same data as plain rows, and as a frame in some storage."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    cells = {}
    for name, values in VALUES.items():
        gaps = rng.random(SIZE) < rng.choice([0, 0.2, 0.2])
        cells[name] = [None if gap else values[rng.integers(len(values))] for gap in gaps]
    frame = pd.DataFrame({name: rng.choice(STORAGE[name])(cells[name]) for name in cells})
    rows = [dict(zip(cells, row, strict=True)) for row in zip(*cells.values(), strict=True)]
    return rows, frame.assign(time=np.arange(1, SIZE + 1)).set_axis(rng.permutation(SIZE))


terms = st.integers(1, 3).flatmap(lambda depth: numbers(depth) | conditions(depth))


# Shrinking these nested terms takes minutes, and a failing one is short enough to read.
@settings(max_examples=300, phases=[Phase.generate])
@given(
    study=studies(),
    factors=st.lists(terms, min_size=1, max_size=2, unique_by=lambda term: term.text),
    subset=st.none() | st.integers(0, 2).flatmap(conditions),
)
def test_rows_and_matrix_are_those_of_the_plain_evaluator(study, factors, subset):
    rows, frame = study
    values = [[factor.value(row) for factor in factors] for row in rows]
    chosen = [k for k, row in enumerate(rows) if subset is None or subset.value(row)]
    kept = [k for k in chosen if None not in values[k]]
    matrix = np.array([values[k] for k in kept], dtype=float).reshape(len(kept), len(factors))
    formula = "Surv(time) ~ " + " + ".join(f"I({factor.text})" for factor in factors)
    try:
        found = study_of(formula, frame, subset=subset and subset.text)
    except AFTError:
        # A refusal needs a reason that the plain evaluator sees too.
        with_constant = np.column_stack([np.ones(len(kept)), matrix])
        if len(kept) and np.linalg.matrix_rank(with_constant) > len(factors):
            raise
    else:
        assert list(found.rows) == kept
        np.testing.assert_array_equal(found.exog, matrix)
