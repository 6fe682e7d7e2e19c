"""The records of tables, curves, influence and distributions as plain values, and back."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from .._postestimation.law_test import LawTest, ProbabilityPlot
from .._records.adjusted import Standardization
from .._records.distribution import Distributions, HazardRatio
from .._records.influence import Driven, Influences
from .._records.ratios import Block, Line, LogRatio, Ratios
from .study_state import State


def ratios_from(state: State) -> Ratios:
    """The inverse of `asdict`."""

    def line(fields: State) -> Line:
        estimate = fields["estimate"] and LogRatio(**fields["estimate"])
        return replace(Line(**fields), estimate=estimate)

    blocks = (replace(Block(**b), lines=tuple(map(line, b["lines"]))) for b in state["blocks"])
    return replace(Ratios(**state), blocks=tuple(blocks))


def influences_from(state: State) -> Influences:
    """The inverse of `asdict`."""
    return replace(Influences(**state), driven=tuple(Driven(**each) for each in state["driven"]))


def distributions_from(state: State) -> Distributions:
    """The inverse of `asdict`."""
    tests = {
        name: test
        and LawTest(**test | {"plots": tuple(ProbabilityPlot(**p) for p in test["plots"])})
        for name, test in state["tests"].items()
    }
    ratios = tuple(HazardRatio(**each) for each in state["hazard_ratios"])
    return replace(Distributions(**state), tests=tests, hazard_ratios=ratios)


def standardization_state(plan: Standardization) -> State:
    """Its fields, with pandas' scalars as Python's own."""

    def stored(value: Any) -> Any:
        if isinstance(value, pd.Timedelta):
            return value.to_pytimedelta()
        if isinstance(value, pd.Timestamp):
            return value.to_pydatetime()
        return str(value) if type(value).__module__.startswith("pandas") else value

    return asdict(replace(plan, values=tuple(map(stored, plan.values))))
