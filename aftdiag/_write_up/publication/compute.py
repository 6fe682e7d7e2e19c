"""Crude ratios: each variable of a table alone, on the same rows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..._errors import AFTError, Caution
from ..._fit.model.compute import on_same_rows
from ..._fit.model.record import Fitted
from ..._fit.ratios import contrasts
from ..._fit.ratios.compute import WIDE, ratios
from ..._fit.ratios.record import Block, LogRatio, Ratios
from ..._numerics.progress import one_bar
from ..._study.roles import role_of

#: A line's two ends and its q.
_Key = tuple[str, str, float | None]


@one_bar(None)
def with_crude(fitted: Fitted, adjusted: Ratios, per: Any, at: Any) -> Ratios:
    """The same lines, each with its crude ratio. A variable that has none gets a remark."""
    blocks, remarks = [], []
    for block in adjusted.blocks:
        found: dict[_Key, LogRatio | None] = {}
        try:
            found = _alone(fitted, block, per or {}, at or {}) if block.lines else {}
        except AFTError as error:
            lead = f"There is no crude ratio for {block.names[0]}."
            remarks.append(Caution.of_refusal(error, lead).finding)
        lines = (replace(x, crude=found.get((x.high, x.low, x.q))) for x in block.lines)
        blocks.append(replace(block, lines=tuple(lines)))
    return replace(
        adjusted, blocks=tuple(blocks), remarks=(*remarks, *adjusted.remarks), crude=True
    )


def _alone(fitted: Fitted, block: Block, per: Any, at: Any) -> dict[_Key, LogRatio | None]:
    """In the form that the model gives it, with its spread, but without strata or partners."""
    study, (name,) = fitted.study, block.names
    terms = [":".join(t.factors) for t in study.terms if name == t.name or t.variables == (name,)]
    role = role_of(study, name) if name in study.variables else None
    if not (terms := terms or list(role.factors if role else ())):
        raise AFTError("It enters the model only together with other variables.")
    terms += [
        f"spread({text})"
        for t in study.spread_terms
        if t.variables == (name,)
        for text in t.factors
    ]
    alone = on_same_rows(fitted, " + ".join(terms))
    shares = [line.q for line in block.lines if line.q]
    wanted = ({name: option[name]} if name in option else None for option in (per, at))
    lines = ratios(alone, *wanted, q=shares or None).blocks[0].lines
    found = {(line.high, line.low, line.q): line.estimate for line in lines}
    # In an interaction or within strata, the table compares other values than it would alone.
    for high, low in role.pairs() + role.pairs(WIDE) if role else ():
        keys: list[_Key] = [(high.label, low.label, q or None) for q in shares or [0.0]]
        with suppress(AFTError):
            each = contrasts.quantile_ratios(
                alone, {name: high.value}, {name: low.value}, shares or [0.5]
            )
            found = dict(zip(keys, each, strict=True)) | found
    return found
