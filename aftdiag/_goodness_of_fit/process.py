"""The cumulative martingale residual process W(t, z), observed and perturbed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._estimation.covariance import influence
from .._estimation.estimators import Estimator
from .._numerics.arrays import Floats, Ints, sum_by
from .._numerics.hazard import bandwidth, kernel_hazard
from .._numerics.risk_sets import RiskSets
from .._numerics.sample import Sample
from . import kernels
from .grids import MAX_NODES, Grid, quantile_nodes


@dataclass(frozen=True)
class Block:
    """A block of perturbed residuals r_j(t); the last axis runs over its paths.

    Attributes
    ----------
    multipliers : (units, paths) G = phi - 1
    shifts : (p, paths) Delta theta
    final : (n, paths) r_j(infinity), over sqrt(n)
    common : (T, paths) what the rows at risk share at each time node
    """

    multipliers: Floats
    shifts: Floats
    final: Floats
    common: Floats


class ResidualProcess:
    """Everything about a fit that the paths need, with rows sorted by residual.

    Attributes
    ----------
    order : (n,) the sample's rows by ascending residual; grids number rows in this order
    times : (T,) the event residuals, not centred, at which a process is followed over time
    loadings : (units, p) the linear map from multipliers to Delta theta
    """

    def __init__(self, sample: Sample, theta: Floats, estimator: Estimator, units: Ints) -> None:
        risk = RiskSets.of(sample, theta)
        hazard, weight = kernel_hazard(risk, bandwidth(risk)), estimator.weight(risk)
        contributions = risk.score_contributions(sample.covariates, weight)
        # The same hazard in the slope and in r_j makes each null path obey the estimating
        # equation, as the observed path does.
        slope = risk.slope(sample.covariates, weight, hazard)
        self.loadings = sum_by(units, influence(sample, contributions, slope), sample.n_units)

        self.order = np.argsort(risk.level, kind="stable")
        self.covariates = sample.covariates[self.order]
        self.weights = sample.weights[self.order]
        level = risk.level[self.order]
        self._unit, self._root_n = units[self.order], np.sqrt(sample.size)
        self._level_ends = np.cumsum(np.bincount(level))
        self._martingale = risk.martingale[self.order] * self.weights / self._root_n
        # Dividing the weights, and so S, by sqrt(n) gives every path W's normalization.
        self._weights = self.weights / self._root_n
        self._deaths = self._weights * sample.event[self.order]
        self._curves = np.column_stack(
            (risk.at_risk / self._root_n, risk.jumps, risk.cumulative_hazard, hazard)
        )
        steps = np.diff(hazard, prepend=0.0)[:, None]
        self._drift = np.cumsum(risk.mean_at_risk(sample.covariates) * steps, axis=0)

        nodes = np.flatnonzero(risk.deaths)
        if len(nodes) > MAX_NODES:
            nodes = nodes[quantile_nodes(np.cumsum(np.bincount(risk.level[sample.event])[nodes]))]
        self.times = risk.values[nodes] + sample.time_center - sample.fitted_center(theta)
        self._time_nodes = nodes
        self._exit_node = np.searchsorted(nodes, level)
        self._time_curves = np.ascontiguousarray(self._curves[nodes, 2:])

    def shape(self, grid: Grid) -> tuple[int, int]:
        """(Z, T) for a grid, with T = 1 where only t = infinity counts."""
        return len(grid.ends), len(self.times) if grid.over_time else 1

    def observed(self, grid: Grid) -> Floats:
        """W(t, z), of `shape(grid)`."""
        if not grid.over_time:
            return grid.totals(self._martingale)[:, None]
        nodes, times = self.shape(grid)
        cells = grid.node_of_entry * (times + 1) + self._exit_node[grid.rows]

        def exited(values: Floats) -> Floats:
            table = np.bincount(cells, values[grid.rows], nodes * (times + 1))
            return np.cumsum(table.reshape(nodes, times + 1), axis=1)

        gone = exited(self._weights)
        at_risk = gone[:, -1:] - gone[:, :-1]
        added = exited(self._martingale)[:, :-1] - at_risk * self._time_curves[:, 0]
        return np.cumsum(added, axis=0) if grid.nested else added

    def perturb(self, multipliers: Floats, shifts: Floats | None = None) -> Block:
        """The perturbed residuals; Delta theta is linear in G unless `shifts` gives it."""
        if shifts is None:
            shifts = kernels.linear_shifts(multipliers, self.loadings)
        real, paths = multipliers.dtype, multipliers.shape[1]
        block = Block(
            multipliers,
            np.ascontiguousarray(shifts, real),
            np.empty((len(self.order), paths), real),
            np.empty((len(self.times), paths), real),
        )
        kernels.perturb(
            multipliers,
            block.shifts,
            self._unit,
            self._level_ends,
            self._weights,
            self._deaths,
            self.covariates,
            self._curves,
            self._drift,
            self._time_nodes,
            block.final,
            block.common,
        )
        return block

    def measure(self, grid: Grid, block: Block) -> tuple[Floats, Floats]:
        """Each path's sup |W*|, and each node's sum of squares over the paths."""
        squares = np.empty(self.shape(grid))
        return self._visit(grid, block, kernels.MEASURE, squares), squares

    def standardized_suprema(self, grid: Grid, block: Block, inverse_scale: Floats) -> Floats:
        """Each path's sup |W*| / scale."""
        return self._visit(grid, block, kernels.STANDARDIZE, inverse_scale)

    def paths(self, grid: Grid, block: Block) -> Floats:
        """W*(t, z) itself, (Z, T, paths)."""
        kept = np.empty((*self.shape(grid), block.final.shape[1]), block.final.dtype)
        self._visit(grid, block, kernels.KEEP, np.empty((0, 0)), kept)
        return kept

    def _visit(
        self, grid: Grid, block: Block, mode: int, nodes: Floats, kept: Floats | None = None
    ) -> Floats:
        suprema = np.zeros(block.final.shape[1])
        output = (
            mode,
            nodes,
            suprema,
            np.empty((0, 0, 0), block.final.dtype) if kept is None else kept,
        )
        if not grid.over_time:
            kernels.cumulate(block.final, grid.rows, grid.ends, grid.nested, *output)
            return suprema
        kernels.sweep(
            block.final,
            block.common,
            block.multipliers,
            block.shifts,
            self._unit,
            self._weights,
            self.covariates,
            self._exit_node,
            self._time_curves,
            grid.rows,
            grid.ends,
            grid.nested,
            *output,
        )
        return suprema
