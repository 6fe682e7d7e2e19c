"""The process W*(t, z) of null paths: make blocks of them, and sum them as a test asks."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._estimation.covariance import inverse_slope
from .._estimation.estimators import Estimator
from .._numerics.arrays import Floats, Ints, sum_by
from .._numerics.hazard import bandwidths, kernel_hazard
from .._numerics.sample import Sample
from . import draw_kernels, visit_kernels
from .grids import Grid
from .process import Probe, ResidualProcess
from .scores import Scores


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


class PerturbedProcess(ResidualProcess):
    """The observed process, with everything else about the fit that null paths need."""

    def __init__(
        self,
        sample: Sample,
        theta: Floats,
        estimator: Estimator,
        units: Ints,
        like: ResidualProcess | None = None,
    ) -> None:
        super().__init__(sample, theta, estimator, units, like)
        risk, order, ends, root_n = self._risk, self.order, self._ends, self._root_n
        hazard, weight = kernel_hazard(risk, bandwidths(risk)), estimator.weight(risk)
        level, source = risk.end_level[ends], risk.end_rows[ends]
        self._unit, self._deaths = units[source], self._weights * sample.ends.event[ends]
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
        variances = risk.tie_factor[self._event_levels]
        self._draws = (self._events, self._event_levels, *self._layout), np.empty(0, np.intp)
        if like is not None:  # a row counts for as many as its weight says
            variances = (1 - risk.jumps[self._event_levels]) * self.weights[self._events]
            self._draws = self._repeated(level, np.rint(self.weights).astype(np.intp))
        self._event_sizes = np.sqrt(variances) / root_n

        # What `sweep` needs, in the order of the time nodes.
        timeline, count = self._timeline, len(self.times)
        nodes = (self._exit_node, timeline.node_of_level[self._event_levels])
        by_time, self._events_by_time = (np.argsort(each, kind="stable") for each in nodes)
        listed = (np.arange(len(ends)), self._rows, self._unit, self._strata)
        self._ends_by_time = np.column_stack(listed)[by_time]
        self._done = np.column_stack(
            [np.bincount(k, None, count + 1)[:count].cumsum() for k in nodes]
        )
        fading = hazard * (0 if risk.memory is None else np.exp(-risk.values))
        curves = np.column_stack((risk.cumulative_hazard, hazard, fading))
        self._time_curves, self._drift = (
            np.vstack((each[timeline.levels], np.zeros(each.shape[1]))) for each in (curves, drift)
        )
        memory = [] if risk.memory is None else [risk.memory]
        columns = np.column_stack([np.ones(sample.size), sample.covariates, *memory])
        self._exposure = columns[source] * self._weights[:, None]
        self._present: dict[Grid, Floats] = {}

    @property
    def n_events(self) -> int:
        """The number of draws that a path from the risk sets needs."""
        return len(self._events)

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
        draw_kernels.draw_cases(bits, *self._draws[0], cases)
        if len(self._draws[1]):
            cases = (2 * self._draws[1][cases >> 1] + (cases & 1)).astype(np.int32)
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

    def _repeated(self, level: Ints, counts: Ints) -> tuple[tuple[Any, ...], Ints]:
        """The arguments of `draw_cases` with each row there `counts` times, and each copy's row."""
        firsts, repeats = np.cumsum(counts) - counts, counts[self._rows]
        ends = np.repeat(np.arange(len(repeats)), repeats)
        copies = (
            firsts[self._rows[ends]] + np.arange(len(ends)) - (np.cumsum(repeats) - repeats)[ends]
        )
        layout = (copies, np.cumsum(np.bincount(level[ends])), self._layout[2], self._weights[ends])
        return (firsts[self._events], self._event_levels, *layout), np.repeat(
            np.arange(len(counts)), counts
        )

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
