"""The times at which a process is followed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._numerics.arrays import TIE_TOLERANCE, Floats, Ints
from .._numerics.risk_sets import RiskSets
from . import grids

_FEWEST_NODES = 20


@dataclass(frozen=True)
class Timeline:
    """T time nodes, at which each of G strata stands at one of its event residuals.

    Strata have scales of their own, so they advance together by the share of their events.

    Attributes
    ----------
    levels : the ascending levels of the residuals at which some stratum stops
    marks : (T, G) each stratum's place in `levels`, or one past their end before its first event
    stops : (T, G) the residual there, or minus infinity
    times : (T,) that residual, averaged over the strata by their events
    node_of_level : (K,) the first node at which a level has passed; T if none
    """

    levels: Ints
    marks: Ints
    stops: Floats
    times: Floats
    node_of_level: Ints

    @classmethod
    def of(cls, risk: RiskSets) -> Timeline:
        """At most `MAX_NODES` nodes, and fewer with strata, as each adds to a node's cost."""
        events, parts = np.sort(risk.level[risk.event]), risk.strata.slices
        by_stratum = np.split(events, np.searchsorted(events, risk.strata.ends[:-1]))
        if len(parts) == 1:
            nodes, counts = np.unique(events, return_counts=True)
            if len(nodes) > grids.MAX_NODES:
                nodes = nodes[grids.quantile_nodes(np.cumsum(counts))]
            stops = nodes[:, None]
        else:
            count = min(
                max(grids.MAX_NODES // len(parts), _FEWEST_NODES), max(map(len, by_stratum))
            )
            steps = np.arange(1, count + 1)
            stops = np.column_stack(
                [np.append(-1, own)[steps * len(own) // count] for own in by_stratum]
            )
        firsts = [own[0] if len(own) else 0 for own in by_stratum]
        shares = np.array([len(own) / len(events) for own in by_stratum])
        return cls._at(risk, stops, risk.values[np.maximum(stops, firsts)] @ shares)

    def on(self, risk: RiskSets) -> Timeline:
        """The same times, for the risk sets of a part of the sample."""
        stops = []
        for part, residuals in zip(risk.strata.slices, self.stops.T, strict=True):
            passed = np.searchsorted(risk.values[part], residuals + TIE_TOLERANCE)
            stops.append(np.where(passed > 0, part.start + passed - 1, -1))
        return self._at(risk, np.column_stack(stops), self.times)

    @classmethod
    def _at(cls, risk: RiskSets, stops: Ints, times: Floats) -> Timeline:
        """From each stratum's level at each node, (T, G), with -1 for none."""
        levels = np.unique(stops[stops >= 0])
        marks = np.where(stops < 0, len(levels), np.searchsorted(levels, stops))
        strata = zip(stops.T, risk.strata.slices, strict=True)
        passed = [np.searchsorted(own, np.arange(part.start, part.stop)) for own, part in strata]
        residuals = np.where(stops < 0, -np.inf, risk.values[stops])
        return cls(levels, marks, residuals, times, np.concatenate(passed))
