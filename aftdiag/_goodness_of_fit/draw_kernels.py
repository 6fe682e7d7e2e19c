"""The hot loops that make perturbed residuals. An array's last axis runs over a block of paths.

Rows are sorted by residual, and level k of the residuals ends at row `level_ends[k]`. `curves` is
(K, 5): S, the jump of Lambda, Lambda, the estimator's weight w, and the integral of w d Lambda.
Each scheme fills three arrays, leaving out the term for estimating theta:

- `exits`, (n, paths): r_j(infinity), without what was drawn from the risk sets;
- `weighted`, (n, paths): the integral of w dr_j;
- `common`, (T, paths): what the rows at risk share at each of the levels `time_nodes`.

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
    level_ends: Ints,
    weights: Floats,
    deaths: Floats,
    curves: Floats,
    time_nodes: Ints,
    exits: Floats,
    weighted: Floats,
    common: Floats,
) -> None:
    """dr_j = G_j dM_j - Y_j (sum_i G_i dM_i) / S, where `deaths` are weighted."""
    size, paths = exits.shape
    remaining, step = np.zeros(paths), np.empty(paths)
    baseline, weighted_baseline = np.zeros(paths), np.zeros(paths)
    for j in range(size):
        row, weight = unit[j], weights[j]
        for path in range(paths):
            remaining[path] += weight * multipliers[row, path]
    start = node = 0
    for level in range(len(level_ends)):
        stop, jump, rank_weight = level_ends[level], curves[level, 1], curves[level, 3]
        if jump > 0.0:
            per_person = 1.0 / curves[level, 0]
            for path in range(paths):
                step[path] = -jump * remaining[path]
            for j in range(start, stop):
                row, death = unit[j], deaths[j]
                for path in range(paths):
                    step[path] += death * multipliers[row, path]
            for path in range(paths):
                baseline[path] += per_person * step[path]
                weighted_baseline[path] += rank_weight * per_person * step[path]
        if node < len(time_nodes) and time_nodes[node] == level:
            for path in range(paths):
                common[node, path] = baseline[path]
            node += 1
        for j in range(start, stop):
            row, weight = unit[j], weights[j]
            martingale = deaths[j] - weight * curves[level, 2]
            integral = deaths[j] * rank_weight - weight * curves[level, 4]
            for path in range(paths):
                remaining[path] -= weight * multipliers[row, path]
                exits[j, path] = martingale * multipliers[row, path] - weight * baseline[path]
            for path in range(paths):
                weighted[j, path] = (
                    integral * multipliers[row, path] - weight * weighted_baseline[path]
                )
        start = stop


@kernel
def draw_cases(bits: Any, events: Ints, at_risk: Ints, size: int, cases: Any) -> None:
    """Turn 64 random bits for each event and path into 2 j(k), plus 1 if g_k is negative.

    Event k is row `events[k]`, and the last `at_risk[k]` of the `size` rows are its risk set.
    """
    for k in range(len(events)):
        count, actual = np.uint64(at_risk[k]), events[k]
        for path in range(cases.shape[1]):
            word = bits[k, path]
            drawn = size - 1 - np.int64(((word >> np.uint64(24)) * count) >> np.uint64(40))
            low = np.int64(word & np.uint64(0xFFFFFF))
            cases[k, path] = 2 * (actual if (low >> 1) < _ACTUAL else drawn) + (low & 1)


@kernel
def compensate(
    cases: Any,
    sizes: Floats,
    event_levels: Ints,
    level_ends: Ints,
    weights: Floats,
    curves: Floats,
    time_nodes: Ints,
    exits: Floats,
    weighted: Floats,
    common: Floats,
) -> None:
    """dr_j = -g_k Y_j / S at each event k, where |g_k| is `sizes[k]`. `add_cases` does the rest."""
    paths = exits.shape[1]
    baseline, weighted_baseline = np.zeros(paths), np.zeros(paths)
    start = node = k = 0
    for level in range(len(level_ends)):
        while k < len(sizes) and event_levels[k] == level:
            share, rank_weight = sizes[k] / curves[level, 0], curves[level, 3]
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
            weight = weights[j]
            for path in range(paths):
                exits[j, path] = -weight * baseline[path]
            for path in range(paths):
                weighted[j, path] = -weight * weighted_baseline[path]
        start = level_ends[level]


@kernel
def add_cases(cases: Any, sizes: Floats, target: Floats) -> None:
    """Add each event's signed size to the row that was drawn for it."""
    for k in range(len(sizes)):
        size = target.dtype.type(sizes[k])
        for path in range(np.uint64(target.shape[1])):
            case = np.uint32(cases[k, path])
            target[case >> np.uint32(1), path] += -size if case & np.uint32(1) else size


@kernel
def add_product(left: Floats, right: Floats, target: Floats) -> None:
    """target += left @ right. BLAS would start threads of its own."""
    for j in range(len(left)):
        for q in range(len(right)):
            factor = target.dtype.type(left[j, q])
            for path in range(target.shape[1]):
                target[j, path] += factor * right[q, path]
