"""The random multipliers that all tests share, and the refits that they may drive."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from .._estimation.estimators import Estimator
from .._numerics.arrays import Floats, Ints
from .._numerics.runner import Runner
from .._numerics.sample import Sample
from .calibration import multiplier_skewness


@dataclass(frozen=True)
class Multipliers:
    """G = phi - 1 for each unit and path, in blocks that can be drawn again at will.

    G takes two values, with mean 0, variance 1 and the given skewness; phi is positive.
    """

    seed: int
    skewness: float
    n_units: int
    n_paths: int
    block_size: int = 128

    @classmethod
    def for_sample(cls, sample: Sample, seed: int, n_paths: int) -> Multipliers:
        """Wide blocks vectorize best; narrow ones keep a large sample within the cache."""
        block_size = 128 if sample.size <= 4000 else 32
        return cls(seed, multiplier_skewness(sample), sample.n_units, n_paths, block_size)

    @property
    def n_blocks(self) -> int:
        """The last block may hold spare paths."""
        return -(-self.n_paths // self.block_size)

    def block(self, index: int) -> Floats:
        """G, (units, block_size), in single precision: far finer than Monte Carlo error."""
        stream = np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(index,)))
        drawn: Any = np.random.Generator(stream).random((self.n_units, self.block_size), np.float32)
        high = (self.skewness + math.hypot(self.skewness, 2)) / 2
        np.multiply(drawn < 1 / (1 + high**2), np.float32(high + 1 / high), out=drawn)
        drawn -= np.float32(1 / high)
        return drawn


def refit_shifts(
    sample: Sample,
    theta: Floats,
    estimator: Estimator,
    units: Ints,
    multipliers: Multipliers,
    runner: Runner,
) -> Floats:
    """Delta theta, (p, paths), from solving each perturbed equation; NaN where that failed."""
    block = lru_cache(maxsize=1)(multipliers.block)
    quiet = Runner(runner.threads)

    def shift(path: int) -> Floats:
        index, column = divmod(path, multipliers.block_size)
        factors = 1.0 + block(index)[units, column].astype(float)
        solution = estimator.refit(sample.reweighted(factors), theta, quiet)
        return solution.theta - theta if solution.converged else np.full_like(theta, np.nan)

    # Each refit spreads its own pair sums over the threads.
    paths = range(multipliers.n_paths)
    return np.column_stack(list(runner.map(shift, paths, "Refitting", heavy=False)))
