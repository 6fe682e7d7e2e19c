"""What is said of a fit that may count other events as censored."""

from __future__ import annotations

from .._study.causes import CensoredCodes
from .._wording import listing
from .naming import level_of, name_of


def codes_text(codes: CensoredCodes) -> str:
    """'status 0 or 2'."""
    labels = (level_of(codes.variable, label) for label in codes.labels)
    quoted = (label if label.lstrip("-").isdigit() else f"'{label}'" for label in labels)
    return f"{name_of(codes.variable)} {listing(quoted, 4, 'or')}"


def cause_specific(codes: CensoredCodes, *, notebook: bool = False) -> str:
    """What the model is, and what its curve is not. Only a `notebook` says what to type."""
    return (
        f"cause-specific ({codes_text(codes)} is censored): 1 - survival overstates cumulative "
        f"incidence if events compete{'; see adjusted_incidence()' * notebook}"
    )


def curve_note(codes: CensoredCodes | None, *, notebook: bool = False) -> str:
    """That as a sentence, if it applies."""
    return "" if codes is None else f"The model is {cause_specific(codes, notebook=notebook)}."


def survival_name(codes: CensoredCodes | None) -> str:
    """What the curve is called."""
    return "survival" if codes is None else "cause-specific survival"
