"""The hot loops of the tests. The last axis of every array runs over a block of paths.

`cumulate` and `sweep` visit a process node by node and never hold it whole. What they keep
depends on `mode`:

- MEASURE puts each node's sum of squares in `nodes` and each path's sup |W| in `suprema`;
- STANDARDIZE reads each node's 1 / scale from `nodes` and puts sup |W| / scale in `suprema`;
- KEEP puts the paths themselves in `kept`.

Arrays of paths take the precision of the multipliers. Totals that run over all n rows are
always double.
"""

from __future__ import annotations

import numpy as np

from .._numerics.arrays import Floats, Ints
from .._numerics.jit import inlined, kernel

MEASURE, STANDARDIZE, KEEP = 0, 1, 2


@kernel
def linear_shifts(multipliers: Floats, loadings: Floats) -> Floats:
    """Delta theta = loadings' G, (p, paths). BLAS would start threads of its own."""
    units, paths = multipliers.shape
    shifts = np.zeros((loadings.shape[1], paths))
    for unit in range(units):
        for q in range(loadings.shape[1]):
            loading = loadings[unit, q]
            for path in range(paths):
                shifts[q, path] += loading * multipliers[unit, path]
    return shifts


@kernel
def perturb(
    multipliers: Floats,
    shifts: Floats,
    unit: Ints,
    level_ends: Ints,
    weights: Floats,
    deaths: Floats,
    covariates: Floats,
    curves: Floats,
    drift: Floats,
    time_nodes: Ints,
    final: Floats,
    common: Floats,
) -> None:
    """Fill `final` with r_j(infinity), and `common` with the part of r_j(t) that rows share.

    Rows are sorted by residual, and level k of the residuals ends at row `level_ends[k]`.
    `deaths` are weighted. `curves` is (K, 4): S, the jump of Lambda, Lambda and lambda.
    `drift` is (K, p), the integral of E d lambda. While row j is at risk,

        r_j(t) = w_j (lambda(t) Z_j' Delta theta - G_j Lambda(t) - common(t)).
    """
    size, paths = final.shape
    width, real = covariates.shape[1], final.dtype.type
    remaining, baseline, here = np.zeros(paths), np.zeros(paths), np.empty(paths)
    for j in range(size):
        row, weight = unit[j], weights[j]
        for path in range(paths):
            remaining[path] += weight * multipliers[row, path]
    start = node = 0
    for level in range(len(level_ends)):
        stop = level_ends[level]
        per_person, jump = 1.0 / curves[level, 0], curves[level, 1]
        if jump > 0.0:
            for path in range(paths):
                baseline[path] -= jump * per_person * remaining[path]
            for j in range(start, stop):
                row, share = unit[j], deaths[j] * per_person
                for path in range(paths):
                    baseline[path] += share * multipliers[row, path]
        if node < len(time_nodes) and time_nodes[node] == level:
            for path in range(paths):
                here[path] = baseline[path]
            for q in range(width):
                for path in range(paths):
                    here[path] += drift[level, q] * shifts[q, path]
            for path in range(paths):
                common[node, path] = here[path]
            node += 1
        for j in range(start, stop):
            row, weight = unit[j], weights[j]
            martingale = deaths[j] - weight * curves[level, 2]
            for path in range(paths):
                remaining[path] -= weight * multipliers[row, path]
                final[j, path] = martingale * multipliers[row, path] - weight * baseline[path]
            for q in range(width):
                slope = real(weight * (curves[level, 3] * covariates[j, q] - drift[level, q]))
                for path in range(paths):
                    final[j, path] += slope * shifts[q, path]
        start = stop


@kernel
def cumulate(
    final: Floats,
    rows: Ints,
    ends: Ints,
    nested: bool,
    mode: int,
    nodes: Floats,
    suprema: Floats,
    kept: Floats,
) -> None:
    """Visit W*(infinity, z), which adds up `final` over the same sets as in `sweep`."""
    paths = final.shape[1]
    process = np.zeros(paths)
    start = 0
    for z in range(len(ends)):
        if not nested:
            for path in range(paths):
                process[path] = 0.0
        for position in range(start, ends[z]):
            j = rows[position]
            for path in range(paths):
                process[path] += final[j, path]
        start = ends[z]
        if mode == MEASURE:
            squares = 0.0
            for path in range(paths):
                squares += process[path] * process[path]
                suprema[path] = max(suprema[path], abs(process[path]))
            nodes[z, 0] = squares
        elif mode == STANDARDIZE:
            factor = nodes[z, 0]
            for path in range(paths):
                suprema[path] = max(suprema[path], factor * abs(process[path]))
        else:
            for path in range(paths):
                kept[z, 0, path] = process[path]


@inlined
def _move(
    j: int, sign: float, weights: Floats, unit: Ints, multipliers: Floats, covariates: Floats,
    shifts: Floats, drawn: Floats, shifted: Floats,
) -> None:  # fmt: skip
    """Add row j's w G_j to `drawn` and its w Z_j' Delta theta to `shifted`, or take them out."""
    real = drawn.dtype.type
    weight, row = real(sign * weights[j]), unit[j]
    for path in range(len(drawn)):
        drawn[path] += weight * multipliers[row, path]
    for q in range(covariates.shape[1]):
        slope = real(weight * covariates[j, q])
        for path in range(len(drawn)):
            shifted[path] += slope * shifts[q, path]


@kernel
def sweep(
    final: Floats,
    common: Floats,
    multipliers: Floats,
    shifts: Floats,
    unit: Ints,
    weights: Floats,
    covariates: Floats,
    exit_node: Ints,
    time_curves: Floats,
    rows: Ints,
    ends: Ints,
    nested: bool,
    mode: int,
    nodes: Floats,
    suprema: Floats,
    kept: Floats,
) -> None:
    """Visit W*(t, z) on a grid; `nodes` is (Z, T) and `kept` (Z, T, paths).

    The rows that node z adds are `rows[ends[z - 1]:ends[z]]`, by ascending residual: to the
    previous node's if `nested`, or else to none. Row j's residual is final from time node
    `exit_node[j]`, and before that linear in G_j, 1 and Z_j with coefficients from `common` and
    `time_curves` (T, 2: Lambda and lambda). So four running totals serve any number of rows.
    """
    times, paths = common.shape
    real = final.dtype.type
    process = np.zeros((times, paths), real)
    settled, drawn, shifted = np.empty(paths, real), np.empty(paths, real), np.empty(paths, real)
    largest = np.zeros(paths, real)
    start = 0
    for z in range(len(ends)):
        if not nested:
            for t in range(times):
                for path in range(paths):
                    process[t, path] = 0.0
        for path in range(paths):
            settled[path] = drawn[path] = shifted[path] = 0.0
        stop, present, t = ends[z], 0.0, 0
        for position in range(start, stop):
            j = rows[position]
            present += weights[j]
            _move(j, 1.0, weights, unit, multipliers, covariates, shifts, drawn, shifted)
        for position in range(start, stop + 1):
            j = rows[min(position, stop - 1)]
            until, count = exit_node[j] if position < stop else times, real(present)
            while t < until:
                factor, squares = real(nodes[z, t] if mode == STANDARDIZE else 1.0), real(0.0)
                if position < stop:
                    cumulative, hazard = real(time_curves[t, 0]), real(time_curves[t, 1])
                    for path in range(paths):
                        value = process[t, path] + settled[path] + hazard * shifted[path]
                        value -= cumulative * drawn[path] + count * common[t, path]
                        process[t, path] = value
                        squares += value * value
                        largest[path] = max(largest[path], factor * abs(value))
                else:
                    for path in range(paths):
                        value = process[t, path] + settled[path]
                        process[t, path] = value
                        squares += value * value
                        largest[path] = max(largest[path], factor * abs(value))
                if mode == MEASURE:
                    nodes[z, t] = squares
                elif mode == KEEP:
                    for path in range(paths):
                        kept[z, t, path] = process[t, path]
                t += 1
            if position < stop:
                present -= weights[j]
                _move(j, -1.0, weights, unit, multipliers, covariates, shifts, drawn, shifted)
                for path in range(paths):
                    settled[path] += final[j, path]
        start = stop
    for path in range(paths):
        suprema[path] = largest[path]
