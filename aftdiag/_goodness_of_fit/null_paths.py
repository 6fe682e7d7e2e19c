"""Stream blocks of null paths through the tests, keeping only their summaries."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from .._numerics.arrays import Floats
from .._numerics.runner import Runner
from .grids import Grid
from .multipliers import Multipliers
from .process import Block, ResidualProcess

Result = TypeVar("Result")

#: Blocks are held between passes up to this many rows times paths, and else drawn again.
_VALUES_WORTH_HOLDING = 2_000_000
_VALUES_WORTH_THREADS = 50_000


class NullPaths:
    """The perturbed processes of one check.

    `shifts`, (p, paths), holds refitted Delta theta, with NaN for the paths to leave out;
    without it Delta theta is linear in the multipliers. Every path is multiplied by `inflation`.
    """

    def __init__(
        self,
        process: ResidualProcess,
        multipliers: Multipliers,
        shifts: Floats | None,
        inflation: float,
        runner: Runner,
    ) -> None:
        self._inflation = inflation
        self._process, self._multipliers, self._runner = process, multipliers, runner
        padded = multipliers.n_blocks * multipliers.block_size
        self._usable = np.arange(padded) < multipliers.n_paths
        self._shifts = None
        if shifts is not None:
            self._usable[: multipliers.n_paths] = np.isfinite(shifts).all(axis=0)
            spare = ((0, 0), (0, padded - multipliers.n_paths))
            self._shifts = np.where(self._usable, np.pad(inflation * shifts, spare), 0.0)
        self.count = int(self._usable.sum())
        self._values = len(process.order) * padded
        self._held: dict[int, Block] = {}

    def measure(self, grids: Sequence[Grid]) -> tuple[Floats, list[Floats]]:
        """The raw suprema, (tests, paths), and each test's sum of squares at each of its nodes."""
        totals: list[Floats] = [np.zeros(self._process.shape(grid)) for grid in grids]
        suprema = []
        for found in self._each_block(
            lambda block: [self._process.measure(grid, block) for grid in grids], "Null paths 1/2"
        ):
            suprema.append([largest for largest, _ in found])
            for total, (_, squares) in zip(totals, found, strict=True):
                total += squares
        return np.hstack(suprema)[:, self._usable], totals

    def standardized_suprema(self, grids: Sequence[Grid], scales: Sequence[Floats]) -> Floats:
        """sup |W*| / scale, (tests, paths)."""
        pairs = [(grid, 1.0 / scale) for grid, scale in zip(grids, scales, strict=True)]
        found = self._each_block(
            lambda block: [self._process.standardized_suprema(g, block, s) for g, s in pairs],
            "Null paths 2/2",
        )
        return np.hstack(list(found))[:, self._usable]

    def first(self, grids: Sequence[Grid], count: int) -> list[Floats]:
        """The first `count` paths on each grid, (Z, T, paths)."""
        size = self._multipliers.block_size
        chosen = np.flatnonzero(self._usable)[:count]
        found = self._each_block(
            lambda block: [self._process.paths(grid, block) for grid in grids],
            "Paths to draw",
            n_blocks=chosen[-1] // size + 1,
        )
        return [np.concatenate(parts, axis=2)[..., chosen] for parts in zip(*found, strict=True)]

    def _each_block(
        self, visit: Callable[[Block], Result], label: str, n_blocks: int | None = None
    ) -> Iterator[Result]:
        blocks = range(n_blocks or self._multipliers.n_blocks)
        heavy = self._values > _VALUES_WORTH_THREADS
        runner = self._runner if n_blocks is None else Runner(self._runner.threads)
        return runner.map(lambda index: visit(self._block(index)), blocks, label, heavy=heavy)

    def _block(self, index: int) -> Block:
        if index in self._held:
            return self._held[index]
        size = self._multipliers.block_size
        paths = slice(index * size, (index + 1) * size)
        drawn = self._multipliers.block(index)
        # A path of zeros adds nothing to any sum.
        drawn *= (self._inflation * self._usable[paths]).astype(drawn.dtype)
        block = self._process.perturb(
            drawn, None if self._shifts is None else self._shifts[:, paths]
        )
        if self._values <= _VALUES_WORTH_HOLDING:
            self._held[index] = block
        return block
