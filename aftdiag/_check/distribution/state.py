"""A check of the errors' distribution from plain values."""

from __future__ import annotations

from dataclasses import replace

from ..._postestimation.distribution import LawTest, ProbabilityPlot
from ..._storage.study_state import State
from .record import Distributions, HazardRatio


def distributions_from(state: State) -> Distributions:
    """The inverse of `asdict`."""
    tests = {
        name: test
        and LawTest(**test | {"plots": tuple(ProbabilityPlot(**p) for p in test["plots"])})
        for name, test in state["tests"].items()
    }
    ratios = tuple(HazardRatio(**each) for each in state["hazard_ratios"])
    return replace(Distributions(**state), tests=tests, hazard_ratios=ratios)
