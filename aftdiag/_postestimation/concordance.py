"""Harrell's concordance, in O(n log n)."""

from __future__ import annotations

import numpy as np

from .._numerics.arrays import Bools, Floats, Ints, dense_ranks
from .._numerics.jit import kernel
from .._numerics.sample import Sample


def concordance(sample: Sample, theta: Floats) -> float:
    """The share of comparable pairs that the fit puts in the right order; ties count half.

    An event is comparable with every row of its stratum that is under observation then and has
    no event at that time. A pair weighs the product of its sampling weights.
    """
    ends, times = sample.ends, sample.log_time
    if sample.log_start is not None:
        times = np.append(times, sample.log_start[ends.rows[sample.size :]])
    stage, rank = 2 * dense_ranks(times) + ~ends.event, dense_ranks(ends.covariates @ theta)
    stratum = np.zeros(sample.size, np.intp) if sample.stratum is None else sample.stratum
    order, counts = np.lexsort((stage, stratum[ends.rows])), np.zeros(2)
    for rows in (order[part] for part in ends.strata.slices):
        ranks = dense_ranks(rank[rows] * 1.0)
        counts += _count_pairs(stage[rows], ends.event[rows], ranks, ends.weights[rows])
    return float(counts[0] / counts[1]) if counts[1] > 1e-9 else float("nan")


@kernel
def _count_pairs(stage: Ints, event: Bools, rank: Ints, weights: Floats) -> tuple[float, float]:
    """Go through the rows by ascending `stage`, with earlier events in a Fenwick tree by rank."""
    size = len(rank)
    tree, at_rank = np.zeros(size + 1), np.zeros(size)
    earlier = agreeing = comparable = 0.0
    entered = 0
    for j in range(size):
        while stage[entered] < stage[j]:
            if event[entered]:
                earlier += weights[entered]
                at_rank[rank[entered]] += weights[entered]
                node = rank[entered] + 1
                while node <= size:
                    tree[node] += weights[entered]
                    node += node & -node
            entered += 1
        below, node = 0.5 * at_rank[rank[j]], rank[j]
        while node > 0:
            below += tree[node]
            node -= node & -node
        agreeing += weights[j] * below
        comparable += weights[j] * earlier
    return agreeing, comparable
