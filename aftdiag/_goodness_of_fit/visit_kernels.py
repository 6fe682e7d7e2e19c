"""The hot loops that sum perturbed residuals. The last axis of an array runs over a block of paths.

`cumulate` and `sweep` visit a process node by node and never hold it whole. What they keep
depends on `mode`:

- SQUARES puts each node's sum of squares in `nodes`;
- SUPREMA reads each node's 1 / scale from `nodes`, and puts each path's sup |W| and
  sup |W| / scale in the two rows of `suprema`;
- KEEP puts the paths themselves in `kept`.

`nodes` is (T, Z) and `kept` (T, Z, paths), with T = 1 where only t = infinity counts.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._numerics.arrays import Floats, Ints
from .._numerics.jit import inlined, kernel

SQUARES, SUPREMA, KEEP = 0, 1, 2
#: Rows that `score_products` takes at a time, so that their paths stay in the fastest cache.
_TILE = 64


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
    """Visit W*(infinity, z), the sum of `final` over each node's set of rows."""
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
        if mode == SQUARES:
            squares = 0.0
            for path in range(paths):
                squares += process[path] * process[path]
            nodes[0, z] = squares
        elif mode == SUPREMA:
            factor = nodes[0, z]
            for path in range(paths):
                suprema[0, path] = max(suprema[0, path], abs(process[path]))
                suprema[1, path] = max(suprema[1, path], factor * abs(process[path]))
        else:
            for path in range(paths):
                kept[0, z, path] = process[path]


@kernel
def score_products(columns: Floats, pairs: Ints, values: Floats) -> Floats:
    """For each pair (a, b), the sum over rows j of columns[a, j] columns[b, j] values[j]."""
    size, paths = values.shape
    real = values.dtype.type
    totals = np.zeros((len(pairs), paths))
    part, x = np.empty(paths, real), np.empty(_TILE, real)
    for start in range(0, size, _TILE):
        count = min(_TILE, size - start)
        for pair in range(len(pairs)):
            a, b = pairs[pair, 0], pairs[pair, 1]
            for k in range(count):
                x[k] = columns[a, start + k] * columns[b, start + k]
            for path in range(paths):
                part[path] = 0.0
            for k in range(0, count - 3, 4):
                j, x0, x1, x2, x3 = start + k, x[k], x[k + 1], x[k + 2], x[k + 3]
                for path in range(paths):
                    part[path] += (x0 * values[j, path] + x1 * values[j + 1, path]) + (
                        x2 * values[j + 2, path] + x3 * values[j + 3, path]
                    )
            for k in range(count - count % 4, count):
                for path in range(paths):
                    part[path] += x[k] * values[start + k, path]
            for path in range(paths):
                totals[pair, path] += part[path]
    return totals


@kernel
def sweep(
    exits: Floats,
    common: Floats,
    shifts: Floats,
    multipliers: Floats,
    cases: Any,
    sizes: Floats,
    ends: Ints,
    events: Ints,
    exposure: Floats,
    done: Ints,
    marks: Ints,
    time_curves: Floats,
    members: Any,
    values: Floats,
    present: Floats,
    nested: bool,
    mode: int,
    nodes: Floats,
    suprema: Floats,
    kept: Floats,
) -> None:
    """Visit W*(t, z), the sum of values[j] r_j(t) over each node's set of rows.

    Row j is brought by the nodes `members[j]`, up to the first that is negative. `ends` lists each
    end's number, row, unit and stratum in the order of the time nodes, and `events` the events'
    numbers; by node t, `done[t]` of each have passed. An end that has passed adds its `exits`. One
    that has not adds, besides the `cases` that were drawn for its row,

        w_j (lambda(t) (Z_j + c_j e^-t)' Delta theta - G_j Lambda(t) - common(t)).

    Stratum g is then at row `marks[t, g]` of `common` and of `time_curves`: Lambda, lambda and
    lambda e^-t. `exposure` is w_j (1, Z_j), with w_j c_j after it for histories, and
    `present[g, z]` its total. So a few running totals for each node serve any number of rows. A
    scheme has either `multipliers` or `cases`, and the other is empty.
    """
    times, paths, real = len(marks), exits.shape[1], exits.dtype.type
    strata, count, width = len(present), present.shape[1], len(shifts)
    parts, multiplied = (present.shape[2] - 1) // width, len(multipliers) > 0
    # Nodes are taken four at a time, which halves the traffic to memory. The spare ones are empty.
    padded = count + 3
    settled, nothing = np.zeros((padded, paths), real), np.zeros((4, paths), real)
    all_shifted = np.zeros((strata * parts, padded, paths), real)
    all_drawn = np.zeros((strata, padded if multiplied else 4, paths), real)
    # Several strata or parts are first added up at each time, and then stand for one.
    several = strata * parts > 1
    shifted = np.zeros((padded, paths), real) if several else all_shifted[0]
    drawn = nothing if several else all_drawn[0]
    process, raw, largest = np.empty(paths, real), np.zeros(paths, real), np.zeros(paths, real)
    at_risk, table = np.zeros(padded, real), np.zeros(padded, real)
    present, changed = present.copy(), np.ones((strata, count), np.bool_)
    carry = real(1.0 if nested else 0.0)
    for position in range(len(ends) if multiplied else 0):
        j, row, unit, g = ends[position, 0], ends[position, 1], ends[position, 2], ends[position, 3]
        for z in members[row]:
            if z < 0:
                break
            weight = real(values[row] * exposure[j, 0])
            for path in range(paths):
                all_drawn[g, z, path] += weight * multipliers[unit, path]

    for t in range(times):
        for position in range(done[t - 1, 0] if t else 0, done[t, 0]):
            j, row, unit, g = (
                ends[position, 0],
                ends[position, 1],
                ends[position, 2],
                ends[position, 3],
            )
            value = real(values[row])
            for entry in range(members.shape[1]):
                z = members[row, entry]
                if z < 0:
                    break
                changed[g, z] = True
                for q in range(exposure.shape[1]):
                    present[g, z, q] -= values[row] * exposure[j, q]
                for path in range(paths):
                    settled[z, path] += value * exits[j, path]
                if multiplied:
                    weight = real(values[row] * exposure[j, 0])
                    for path in range(paths):
                        all_drawn[g, z, path] -= weight * multipliers[unit, path]
        for position in range(done[t - 1, 1] if t else 0, 0 if multiplied else done[t, 1]):
            k = events[position]
            for path in range(np.uint64(paths)):
                case = np.uint32(cases[k, path])
                chosen = case >> np.uint32(1)
                size = real(values[chosen] * sizes[k] * (1.0 - 2.0 * (case & np.uint32(1))))
                for entry in range(np.uint64(members.shape[1])):
                    if members[chosen, entry] < 0:
                        break
                    settled[np.uint32(members[chosen, entry]), path] += size

        for z in range(count):
            for g in range(strata):
                for part in range(parts if changed[g, z] else 0):
                    slot = g * parts + part
                    for path in range(paths):
                        all_shifted[slot, z, path] = 0.0
                    for q in range(width):
                        slope = real(present[g, z, 1 + part * width + q])
                        for path in range(paths):
                            all_shifted[slot, z, path] += slope * shifts[q, path]
                changed[g, z] = False
            if mode == SUPREMA:
                table[z] = nodes[t, z]
            if not several:
                at_risk[z] = present[0, z, 0]
                continue
            for path in range(paths):
                shifted[z, path] = 0.0
            for g in range(strata):
                mark, own, slot = marks[t, g], z if multiplied else 0, g * parts
                cumulative, hazard = real(time_curves[mark, 0]), real(time_curves[mark, 1])
                fading, waiting = real(time_curves[mark, 2] * (parts - 1)), real(present[g, z, 0])
                for path in range(paths):
                    shifted[z, path] += (
                        hazard * all_shifted[slot, z, path]
                        + fading * all_shifted[slot + parts - 1, z, path]
                        - (cumulative * all_drawn[g, own, path] + waiting * common[mark, path])
                    )
        mark = marks[t, 0]
        for path in range(paths):
            process[path] = 0.0
        curves = (real(time_curves[mark, 0]), real(1.0 if several else time_curves[mark, 1]), carry)
        for z in range(0, count, 4):
            own = z if multiplied and not several else 0
            counts = (at_risk[z], at_risk[z + 1], at_risk[z + 2], at_risk[z + 3])
            if mode == SQUARES:
                s0 = s1 = s2 = s3 = real(0.0)
                for path in range(paths):
                    w0, w1, w2, w3 = _four_nodes(
                        z,
                        own,
                        path,
                        settled,
                        shifted,
                        drawn,
                        counts,
                        curves,
                        common[mark, path],
                        process[path],
                    )
                    process[path] = w3
                    s0, s1, s2, s3 = s0 + w0 * w0, s1 + w1 * w1, s2 + w2 * w2, s3 + w3 * w3
                table[z], table[z + 1], table[z + 2], table[z + 3] = s0, s1, s2, s3
            elif mode == SUPREMA:
                f0, f1, f2, f3 = table[z], table[z + 1], table[z + 2], table[z + 3]
                for path in range(paths):
                    w0, w1, w2, w3 = _four_nodes(
                        z,
                        own,
                        path,
                        settled,
                        shifted,
                        drawn,
                        counts,
                        curves,
                        common[mark, path],
                        process[path],
                    )
                    process[path] = w3
                    w0, w1, w2, w3 = abs(w0), abs(w1), abs(w2), abs(w3)
                    raw[path] = max(raw[path], w0, w1, w2, w3)
                    largest[path] = max(largest[path], f0 * w0, f1 * w1, f2 * w2, f3 * w3)
            else:
                for path in range(paths):
                    four = _four_nodes(
                        z,
                        own,
                        path,
                        settled,
                        shifted,
                        drawn,
                        counts,
                        curves,
                        common[mark, path],
                        process[path],
                    )
                    process[path] = four[3]
                    for k in range(min(4, count - z)):
                        kept[t, z + k, path] = four[k]
        if mode == SQUARES:
            for z in range(count):
                nodes[t, z] = table[z]
    for path in range(paths):
        suprema[0, path], suprema[1, path] = raw[path], largest[path]


@inlined
def _four_nodes(
    z: int, own: int, path: int, settled: Floats, shifted: Floats, drawn: Floats, at_risk: Any,
    curves: Any, common: float, before: float,
) -> tuple[float, float, float, float]:  # fmt: skip
    """One path of `sweep` at the nodes from z on, given its value at the node `before`."""
    cumulative, hazard, carry = curves
    a, b, one, two, three = np.uint64(z), np.uint64(own), np.uint64(1), np.uint64(2), np.uint64(3)
    w0 = settled[a, path] + hazard * shifted[a, path] - cumulative * drawn[b, path]
    w1 = (
        settled[a + one, path] + hazard * shifted[a + one, path] - cumulative * drawn[b + one, path]
    )
    w2 = (
        settled[a + two, path] + hazard * shifted[a + two, path] - cumulative * drawn[b + two, path]
    )
    w3 = (
        settled[a + three, path]
        + hazard * shifted[a + three, path]
        - cumulative * drawn[b + three, path]
    )
    w0 += carry * before - at_risk[0] * common
    w1 += carry * w0 - at_risk[1] * common
    w2 += carry * w1 - at_risk[2] * common
    w3 += carry * w2 - at_risk[3] * common
    return w0, w1, w2, w3
