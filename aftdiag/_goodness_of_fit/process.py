"""The cumulative martingale residual process W(t, z), observed and perturbed."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._estimation.covariance import inverse_slope
from .._estimation.estimators import Estimator
from .._numerics.arrays import Floats, Ints, sum_by
from .._numerics.hazard import bandwidths, kernel_hazard
from .._numerics.risk_sets import RiskSets
from .._numerics.sample import Sample
from . import draw_kernels, visit_kernels
from .grids import Grid
from .scores import Scores
from .timeline import Timeline

#: What a test supplies: sets of rows to sum over, or scores to weight them by.
Probe = Grid | Scores


@dataclass(frozen=True)
class Block:
    """A block of perturbed residuals r_j(t), over sqrt(n); the last axis runs over its paths.

    Attributes
    ----------
    multipliers : (units, paths) G = phi - 1; empty for paths from the risk sets
    cases : (events, paths) rows and signs, as `draw_cases` packs them; empty for multipliers
    sizes : (events,) |g_k|
    shifts : (p, paths) Delta theta
    final : (n, paths) r_j(infinity)
    exits : (N, paths) each end's part of that, without the `cases`
    weighted : (n, paths) the integral of w dr_j
    balance : (p, paths) Z' `weighted`, the perturbed estimating function
    common : (levels, paths) what the rows at risk share, where the timeline stops
    """

    multipliers: Floats
    cases: Any
    sizes: Floats
    shifts: Floats
    final: Floats
    exits: Floats
    weighted: Floats
    balance: Floats
    common: Floats
    _sums: dict[Scores, Floats] = field(default_factory=dict)

    @property
    def n_paths(self) -> int:
        """The length of the last axis."""
        return self.final.shape[1]

    def sums(self, scores: Scores) -> Floats:
        """The scores' sums, (F, paths), which the second pass need not make again."""
        if scores not in self._sums:
            self._sums[scores] = scores.sums(self.weighted, self.balance).astype(np.float32)
        return self._sums[scores]


class ResidualProcess:
    """Everything about a fit that the paths need, with rows sorted by residual.

    Attributes
    ----------
    order : (n,) the sample's rows by ascending residual; probes number rows in this order
    times : (T,) the event residuals, not centred, at which a process is followed over time
    """

    def __init__(self, sample: Sample, theta: Floats, estimator: Estimator, units: Ints) -> None:
        risk, root_n = RiskSets.of(sample, theta), np.sqrt(sample.size * sample.copies)
        hazard, weight = kernel_hazard(risk, bandwidths(risk)), estimator.weight(risk)
        self.order = order = np.lexsort((units, sample.pattern, risk.level))
        self.covariates, self.weights = sample.covariates[order], sample.weights[order]
        self.stratum = None if sample.stratum is None else sample.stratum[order]
        rank = np.argsort(order)[risk.end_rows]
        ends = np.lexsort((rank, risk.end_level))
        level, source = risk.end_level[ends], risk.end_rows[ends]
        self._rows, self._unit, self._strata = rank[ends], units[source], risk.strata.labels[level]

        # Dividing the weights, and so S, by sqrt(n) gives every path W's normalization.
        self._weights = risk.end_weights[ends] / root_n
        self._deaths = self._weights * sample.ends.event[ends]
        self._martingale = self._deaths - self._weights * risk.cumulative_hazard[level]
        self._weighted = risk.weighted_martingale(weight)[order, None] / root_n
        self._layout = (self._rows, np.cumsum(np.bincount(level)), risk.strata.ends, self._weights)
        integral = risk.strata.running(weight * risk.jumps)
        self._curves = np.column_stack(
            (risk.at_risk / root_n, risk.jumps, risk.cumulative_hazard, weight, integral)
        )

        # How r_j(infinity) and the integral of w dr_j move with theta. Having the same hazard in
        # them and in A makes each null path obey the estimating equation, as the observed one does.
        slopes, drift = risk.sensitivity(sample.covariates, np.ones(len(weight)), hazard)
        weighted_slopes = risk.by_row(risk.sensitivity(sample.covariates, weight, hazard)[0])
        self._slopes, self._weighted_slopes = slopes[ends] / root_n, weighted_slopes[order] / root_n
        self._slope = self.covariates.T @ self._weighted_slopes
        self._inverse_slope = inverse_slope(sample, self._slope)
        self._columns = np.vstack((self.covariates.T, np.ones(sample.size)))

        self._events = np.flatnonzero(sample.event[order])
        self._event_levels = risk.level[order][self._events]
        self._event_sizes = np.sqrt(risk.tie_factor[self._event_levels]) / root_n

        self._timeline = timeline = Timeline.of(risk)
        self.times = timeline.times + sample.time_center - sample.fitted_center(theta)
        self._exit_node = timeline.node_of_level[level]
        nodes = (self._exit_node, timeline.node_of_level[self._event_levels])
        by_time, self._events_by_time = (np.argsort(each, kind="stable") for each in nodes)
        self._ends_by_time = np.column_stack(
            (np.arange(len(ends)), self._rows, self._unit, self._strata)
        )[by_time]
        self._done = np.cumsum(
            [np.bincount(k, minlength=len(self.times) + 1)[:-1] for k in nodes], axis=1
        ).T.copy()
        fading = hazard * (0 if risk.memory is None else np.exp(-risk.values))
        curves = np.column_stack((risk.cumulative_hazard, hazard, fading))
        self._time_curves, self._drift = (
            np.pad(a[timeline.levels], ((0, 1), (0, 0))) for a in (curves, drift)
        )
        columns = [
            np.ones(sample.size),
            sample.covariates,
            *([] if risk.memory is None else [risk.memory]),
        ]
        self._exposure = np.column_stack(columns)[source] * self._weights[:, None]
        self._present: dict[Grid, Floats] = {}

    @property
    def n_events(self) -> int:
        """The number of draws that a path from the risk sets needs."""
        return len(self._events)

    def shape(self, probe: Probe) -> tuple[int, int]:
        """(Z, T) for a probe, with T = 1 where only t = infinity counts."""
        if isinstance(probe, Scores):
            return len(probe.pairs), 1
        return len(probe.ends), len(self.times) if probe.over_time else 1

    def observed(self, probe: Probe) -> Floats:
        """W(t, z), of `shape(probe)`."""
        if isinstance(probe, Scores):
            return probe.sums(self._weighted, self.covariates.T @ self._weighted)
        if not probe.over_time:
            return probe.totals(sum_by(self._rows, self._martingale))[:, None]
        (nodes, times), (ends, node, value) = self.shape(probe), self._memberships(probe)
        cells = node * (times + 1) + self._exit_node[ends]

        def exited(values: Floats, chosen: Any) -> Floats:
            table = np.bincount(cells[chosen], (values[ends] * value)[chosen], nodes * (times + 1))
            return np.cumsum(table.reshape(nodes, times + 1), axis=1, dtype=float)

        added = exited(self._martingale, slice(None))[:, :-1]
        for stratum, marks in enumerate(self._timeline.marks.T):
            gone = exited(self._weights, self._strata[ends] == stratum)
            added -= (gone[:, -1:] - gone[:, :-1]) * self._time_curves[marks, 0]
        return np.cumsum(added, axis=0) if probe.nested else added

    def multiplied(self, multipliers: Floats, shifts: Floats | None = None) -> Block:
        """Paths from multipliers; Delta theta is linear in them unless `shifts` gives it."""
        arrays, curves = self._empty(multipliers.shape[1]), (self._curves, self._timeline.levels)
        draw_kernels.multiply(
            multipliers, self._unit, self._deaths, *self._layout, *curves, *arrays
        )
        return self._shifted(multipliers, np.empty((0, 0), np.int32), np.empty(0), *arrays, shifts)

    def redrawn(self, bits: Any, inflation: float = 1.0) -> Block:
        """Paths from the risk sets, given 64 random bits for each event and path."""
        cases, sizes = np.empty(bits.shape, np.int32), inflation * self._event_sizes
        draw_kernels.draw_cases(bits, self._events, self._event_levels, *self._layout, cases)
        arrays, curves = self._empty(bits.shape[1]), (self._curves, self._timeline.levels)
        draw_kernels.compensate(cases, sizes, self._event_levels, *self._layout, *curves, *arrays)
        draw_kernels.add_cases(cases, sizes * self._curves[self._event_levels, 3], arrays[1])
        return self._shifted(np.empty((0, 0), np.float32), cases, sizes, *arrays, None)

    def squares(self, probe: Probe, block: Block) -> Floats:
        """Each node's sum of squares over the paths, (Z, T)."""
        squares = np.empty(self.shape(probe)[::-1])
        self._visit(probe, block, visit_kernels.SQUARES, squares)
        return squares.T

    def suprema(self, probe: Probe, block: Block, inverse_scale: Floats) -> Floats:
        """Each path's sup |W*| and sup |W*| / scale, (2, paths)."""
        factors = np.ascontiguousarray(inverse_scale.T)
        return self._visit(probe, block, visit_kernels.SUPREMA, factors)

    def paths(self, probe: Probe, block: Block) -> Floats:
        """W*(t, z) itself, (Z, T, paths)."""
        kept = np.empty((*self.shape(probe)[::-1], block.n_paths), np.float32)
        self._visit(probe, block, visit_kernels.KEEP, np.empty((0, 0)), kept)
        return kept.transpose(1, 0, 2)

    def _memberships(self, grid: Grid) -> tuple[Ints, Ints, Floats]:
        """Each end with each node that brings its row, and the row's value."""
        ends, entry = np.nonzero((members := grid.members[self._rows]) >= 0)
        return ends, members[ends, entry].astype(np.intp), grid.values[self._rows[ends]]

    def _empty(self, paths: int) -> tuple[Floats, Floats, Floats]:
        # Single precision is far finer than Monte Carlo error.
        weighted, common = (
            np.zeros((len(a), paths), np.float32) for a in (self.order, self._drift)
        )
        return np.empty((len(self._rows), paths), np.float32), weighted, common

    def _shifted(
        self,
        multipliers: Floats,
        cases: Any,
        sizes: Floats,
        exits: Floats,
        weighted: Floats,
        common: Floats,
        shifts: Floats | None,
    ) -> Block:
        """Add the term for estimating theta, which by default solves the perturbed equation."""
        width = len(self._slope)
        each_column = np.column_stack((np.arange(width), np.full(width, width)))
        score = visit_kernels.score_products(self._columns, each_column, weighted)
        if shifts is None:
            shifts = -np.einsum("qs,sb->qb", self._inverse_slope, score)
        balance = score + np.einsum("qs,sb->qb", self._slope, shifts)
        shifts = np.ascontiguousarray(shifts, np.float32)
        draw_kernels.add_product(self._slopes, shifts, exits)
        draw_kernels.add_product(self._weighted_slopes, shifts, weighted)
        draw_kernels.add_product(self._drift, shifts, common)
        final = exits
        if len(cases) or len(exits) > len(weighted):
            draw_kernels.add_by_row(exits, self._rows, final := np.zeros_like(weighted))
            draw_kernels.add_cases(cases, sizes, final)
        return Block(multipliers, cases, sizes, shifts, final, exits, weighted, balance, common)

    def _visit(
        self, probe: Probe, block: Block, mode: int, nodes: Floats, kept: Floats | None = None
    ) -> Floats:
        suprema = np.zeros((2, block.n_paths))
        output = mode, nodes, suprema, np.empty((0, 0, 0), np.float32) if kept is None else kept
        if isinstance(probe, Scores):
            sums = block.sums(probe)
            visit_kernels.cumulate(
                sums, np.arange(len(sums)), np.arange(1, len(sums) + 1), False, *output
            )
        elif not probe.over_time:
            visit_kernels.cumulate(block.final, probe.rows, probe.ends, probe.nested, *output)
        else:
            if probe not in self._present:
                (ends, node, value), count = self._memberships(probe), len(probe.ends)
                cells, strata = self._strata[ends] * count + node, self._timeline.marks.shape[1]
                totals = sum_by(cells, self._exposure[ends] * value[:, None], strata * count)
                self._present[probe] = totals.reshape(strata, count, -1)
            visit_kernels.sweep(
                block.exits,
                block.common,
                block.shifts,
                block.multipliers,
                block.cases,
                block.sizes,
                self._ends_by_time,
                self._events_by_time,
                self._exposure,
                self._done,
                self._timeline.marks,
                self._time_curves,
                probe.members,
                probe.values,
                self._present[probe],
                probe.nested,
                *output,
            )
        return suprema
