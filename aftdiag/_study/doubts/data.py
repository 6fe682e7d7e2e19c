"""The doubts about a study's rows and covariates, once those are chosen."""

from __future__ import annotations

from collections.abc import Iterator

from ..._errors import Caution
from ..._formula.evaluation import Rows
from ..._numerics.arrays import Bools, Floats, Ints
from ..hints import Hints


def doubt_data(
    rows: Rows, positions: Ints, time: Floats, event: Bools, hints: Hints
) -> Iterator[Caution]:
    """`rows` holds the variables in use, and `positions` are those rows' places in the data."""
    yield from ()
