"""The shares q at which the ratios of a spread variable are told."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import islice
from typing import Any

import numpy as np

from ... import _options
from ..._errors import AFTError, Caution
from ..._limits import MAX_QUANTILES
from ..._wording import listing
from ..model.record import Fitted
from .record import STAGES, LogRatio

#: Each q, with the name of its stage unless the user chose it.
Shares = dict[float, str]


def read_shares(fitted: Fitted, q: Any = None) -> Shares:
    """Validate `q=`. By default early, midway and late; or none, if there is no spread."""
    if q is None:
        found = fitted.quantile_ratios.shares if fitted.study.spread_terms else ()
        return dict(zip(found, STAGES, strict=False))
    several = np.iterable(q) and not isinstance(q, str)
    given = list(islice(q, MAX_QUANTILES + 1)) if several else [q]
    if len(given) > MAX_QUANTILES:
        raise AFTError(f"q has more entries than the limit of {MAX_QUANTILES:,}. Give fewer.")
    if not given:
        raise AFTError("q is empty. Give a share, such as q=0.25, or leave it out.")
    return {_options.probability("q", each): "" for each in given}


def midway(fitted: Fitted) -> float:
    """The q at which a figure with room for one ratio tells a spread variable."""
    return fitted.quantile_ratios.shares[1]


def out_of_reach(fitted: Fitted, found: Iterable[tuple[float, LogRatio]]) -> list[Caution]:
    """Why some of the ratios, each with its q, are NaN or rest on the model alone."""
    lost, beyond = dict[str, None](), dict[str, None]()
    for q, ratio in found:
        if not ratio.reached or q > fitted.quantile_ratios.observed:
            (beyond if ratio.reached else lost)[f"{100 * q:g}%"] = None
    if not lost and not beyond:
        return []
    seen = f"An estimated {fitted.quantile_ratios.observed:.0%} had the event during follow-up"
    name, short = fitted.scale.name, "the data"
    if fitted.study.sample.stratum is not None:
        seen += " in the stratum with the highest share"
        short = "some strata"
    notes = {
        f"There is no {name} at {listing(lost, last='or')}, which {short} do not reach.": lost,
        f"A {name} at {listing(beyond, last='or')} rests on the model alone.": beyond,
    }
    finding = " ".join([f"{seen}.", *(text for text, holds in notes.items() if holds)])
    return [Caution("share-not-reached", finding)]
