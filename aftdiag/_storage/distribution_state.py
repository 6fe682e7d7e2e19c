"""A check of the errors' distribution from plain values."""

from __future__ import annotations

from dataclasses import replace

from .._postestimation.law_test import LawTest, ProbabilityPlot
from .._records.distribution import Distributions, HazardRatio
from .study_state import State


def distributions_from(state: State) -> Distributions:
    """The inverse of `asdict`."""
    tests = {
        name: test
        and LawTest(**test | {"plots": tuple(ProbabilityPlot(**p) for p in test["plots"])})
        for name, test in state["tests"].items()
    }
    ratios = tuple(HazardRatio(**each) for each in state["hazard_ratios"])
    return replace(Distributions(**state), tests=tests, hazard_ratios=ratios)
