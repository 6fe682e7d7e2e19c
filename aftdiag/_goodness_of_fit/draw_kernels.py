"""The hot loops that make perturbed residuals. An array's last axis runs over a block of paths.

The rows' ends are sorted by stratum and residual: end j belongs to row `rows[j]`, level k of the
residuals stops at end `level_ends[k]`, and a stratum at level `strata[g]`. An entry has a negative
weight. `curves` is (K, 5): S, the jump of Lambda, Lambda, the estimator's weight w, and the
integral of w d Lambda. Each scheme fills three arrays, leaving out the term for estimating theta:

- `exits`, (N, paths): each end's part of r_j(infinity), without what was drawn from the risk sets;
- `weighted`, (n, paths), which comes as zeros: the integral of w dr_j;
- `common`, (levels, paths): what the rows at risk share at each of the levels `time_nodes`.

Arrays of paths take the precision of those. Totals that run over all n rows are always double.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numerics.arrays import Floats, Ints
from .._numerics.jit import kernel

#: The chance that a path keeps the row that really failed, out of 2^23. It makes the paths'
#: variance one third optional and two thirds predictable, which leaves W / sd without skewness.
_ACTUAL = 2**23 // 3


@kernel
def multiply(
    multipliers: Floats,
    unit: Ints,
    deaths: Floats,
    rows: Ints,
    level_ends: Ints,
    strata: Ints,
    weights: Floats,
    curves: Floats,
    time_nodes: Ints,
    exits: Floats,
    weighted: Floats,
    common: Floats,
) -> None:
    """dr_j = G_j dM_j - Y_j (sum_i G_i dM_i) / S, where `deaths` are weighted."""
    paths = exits.shape[1]
    remaining, step = np.empty(paths), np.empty(paths)
    baseline, weighted_baseline = np.empty(paths), np.empty(paths)
    start = node = first = 0
    for last in strata:
        for path in range(paths):
            remaining[path] = baseline[path] = weighted_baseline[path] = 0.0
        for j in range(start, level_ends[last - 1]):
            own, weight = unit[j], weights[j]
            for path in range(paths):
                remaining[path] += weight * multipliers[own, path]
        for level in range(first, last):
            stop, jump, rank_weight = level_ends[level], curves[level, 1], curves[level, 3]
            if jump > 0.0:
                per_person = 1.0 / curves[level, 0]
                for path in range(paths):
                    step[path] = -jump * remaining[path]
                for j in range(start, stop):
                    own, death = unit[j], deaths[j]
                    for path in range(paths):
                        step[path] += death * multipliers[own, path]
                for path in range(paths):
                    baseline[path] += per_person * step[path]
                    weighted_baseline[path] += rank_weight * per_person * step[path]
            if node < len(time_nodes) and time_nodes[node] == level:
                for path in range(paths):
                    common[node, path] = baseline[path]
                node += 1
            for j in range(start, stop):
                own, row, weight = unit[j], rows[j], weights[j]
                martingale = deaths[j] - weight * curves[level, 2]
                integral = deaths[j] * rank_weight - weight * curves[level, 4]
                for path in range(paths):
                    remaining[path] -= weight * multipliers[own, path]
                    exits[j, path] = martingale * multipliers[own, path] - weight * baseline[path]
                for path in range(paths):
                    weighted[row, path] += (
                        integral * multipliers[own, path] - weight * weighted_baseline[path]
                    )
            start = stop
        first = last


@kernel
def draw_cases(
    bits: Any,
    events: Ints,
    event_levels: Ints,
    rows: Ints,
    level_ends: Ints,
    strata: Ints,
    weights: Floats,
    cases: Any,
) -> None:
    """Turn 64 random bits for each event and path into 2 j(k), plus 1 if g_k is negative.

    Event k is that of row `events[k]`. Going down the residuals, a row joins the list of those at
    risk at its exit and leaves it at its entry.
    """
    at_risk, place = np.zeros(len(rows), np.int32), np.empty(len(rows), np.int32)
    k = len(events) - 1
    for stratum in range(len(strata) - 1, -1, -1):
        count = 0
        for level in range(strata[stratum] - 1, strata[stratum - 1] - 1 if stratum else -1, -1):
            start = level_ends[level - 1] if level else 0
            for j in range(level_ends[level] - 1, start - 1, -1):
                if weights[j] > 0:
                    at_risk[count], place[rows[j]] = rows[j], count
                    count += 1
            for j in range(start, level_ends[level]):
                if weights[j] < 0:
                    count -= 1
                    moved, gap = at_risk[count], place[rows[j]]
                    at_risk[gap], place[moved] = moved, gap
            while k >= 0 and event_levels[k] == level:
                size, actual = np.uint64(count), events[k]
                for path in range(cases.shape[1]):
                    word = bits[k, path]
                    drawn = at_risk[((word >> np.uint64(24)) * size) >> np.uint64(40)]
                    low = np.int64(word & np.uint64(0xFFFFFF))
                    cases[k, path] = 2 * (actual if (low >> 1) < _ACTUAL else drawn) + (low & 1)
                k -= 1


@kernel
def compensate(
    cases: Any,
    sizes: Floats,
    event_levels: Ints,
    rows: Ints,
    level_ends: Ints,
    strata: Ints,
    weights: Floats,
    curves: Floats,
    time_nodes: Ints,
    exits: Floats,
    weighted: Floats,
    common: Floats,
) -> None:
    """dr_j = -g_k Y_j / S at each event k, where |g_k| is `sizes[k]`. `add_cases` does the rest."""
    paths = exits.shape[1]
    baseline, weighted_baseline = np.empty(paths), np.empty(paths)
    start = node = first = k = 0
    for last in strata:
        for path in range(paths):
            baseline[path] = weighted_baseline[path] = 0.0
        for level in range(first, last):
            while k < len(sizes) and event_levels[k] == level:
                share, rank_weight = sizes[k] / max(curves[level, 0], 1e-30), curves[level, 3]
                for path in range(paths):
                    step = -share if cases[k, path] & 1 else share
                    baseline[path] += step
                    weighted_baseline[path] += rank_weight * step
                k += 1
            if node < len(time_nodes) and time_nodes[node] == level:
                for path in range(paths):
                    common[node, path] = baseline[path]
                node += 1
            for j in range(start, level_ends[level]):
                row, weight = rows[j], weights[j]
                for path in range(paths):
                    exits[j, path] = -weight * baseline[path]
                for path in range(paths):
                    weighted[row, path] -= weight * weighted_baseline[path]
            start = level_ends[level]
        first = last


@kernel
def add_cases(cases: Any, sizes: Floats, target: Floats) -> None:
    """Add each event's signed size to the row that was drawn for it."""
    for k in range(len(sizes)):
        size = target.dtype.type(sizes[k])
        for path in range(np.uint64(target.shape[1])):
            case = np.uint32(cases[k, path])
            target[case >> np.uint32(1), path] += -size if case & np.uint32(1) else size


@kernel
def add_by_row(exits: Floats, rows: Ints, target: Floats) -> None:
    """Add each end's paths to its row's."""
    for j in range(len(rows)):
        row = rows[j]
        for path in range(target.shape[1]):
            target[row, path] += exits[j, path]


@kernel
def add_product(left: Floats, right: Floats, target: Floats) -> None:
    """target += left @ right. BLAS would start threads of its own."""
    for j in range(len(left)):
        for q in range(len(right)):
            factor = target.dtype.type(left[j, q])
            for path in range(target.shape[1]):
                target[j, path] += factor * right[q, path]
