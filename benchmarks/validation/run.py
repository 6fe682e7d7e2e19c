"""Run the cells, resuming from their checkpoints, and collect one long table of rates."""

from __future__ import annotations

import json
import re
import time
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

from aftdiag import AFTWarning
from aftdiag.simulate import rejection_rates

from .cells import Cell

#: With these, p < 0.05 has a chance of 16 in 321, and the last block of paths fills its vectors.
N_PATHS = 320
LABELS = ["group", "design", "n", "variant", "estimator"]


def checkpoint_of(name: str, folder: Path, seed: int) -> Path:
    """Where a cell's data sets are recorded."""
    return folder / f"{seed}-{re.sub(r'[^a-z0-9.]+', '-', name)}.jsonl"


def resumed(
    name: str, run: Callable[[int, int], Any], count: int, folder: Path, seed: int, n_jobs: int
) -> list[dict[str, Any]]:
    """The records of `run(seed, index)` for `count` data sets, resuming from a checkpoint."""
    folder.mkdir(parents=True, exist_ok=True)
    checkpoint = checkpoint_of(name, folder, seed)
    lines = checkpoint.read_text().split("\n")[:-1] if checkpoint.exists() else []
    tasks = (joblib.delayed(run)(seed, k) for k in range(len(lines), count))
    with checkpoint.open("w", buffering=1) as stream:
        stream.writelines(f"{line}\n" for line in lines)
        for record in joblib.Parallel(n_jobs, return_as="generator")(tasks):
            lines.append(json.dumps(record))
            stream.write(f"{lines[-1]}\n")
    return [json.loads(line) for line in lines]


def _seed_of(cell: Cell, seed: int) -> int:
    return seed * 2**32 + zlib.crc32(cell.name.encode())


def _data_sets(cell: Cell, seed: int, count: int) -> Iterator[pd.DataFrame]:
    """The first data sets of the cell, as `rejection_rates` draws them."""
    for index in range(count):
        stream = np.random.SeedSequence(_seed_of(cell, seed), spawn_key=(index, 0))
        yield cell.generate(np.random.default_rng(stream))


def _records(checkpoint: Path, count: int) -> list[dict[str, Any]]:
    lines = checkpoint.read_text().splitlines()[1 : count + 1]
    return [record for record in map(json.loads, lines) if "error" not in record]


def _bias(cell: Cell, checkpoint: Path) -> pd.Series:
    """Each coefficient's mean error, in its median standard errors."""
    bias, records = {}, _records(checkpoint, cell.n_sims)
    for name, value in (cell.truth or {}).items():
        estimates, errors = np.array([record["estimates"][name] for record in records]).T
        bias[f"coverage: {name}"] = (estimates.mean() - value) / np.median(errors)
    return pd.Series(bias, dtype=float)


def _middling(checkpoint: Path, count: int) -> pd.Series:
    """How often each test's p-value, and the verdict's, is at most a half."""
    rows = []
    for found in (record["pvalues"] for record in _records(checkpoint, count)):
        verdict = min(adjusted for *_, adjusted in found.values())
        rows.append({name: each[0] for name, each in found.items()} | {"any": verdict})
    pvalues = pd.DataFrame(rows)
    return (pvalues <= 0.5).sum() / pvalues.count()


def _oracle_power(cell: Cell, checkpoint: Path, seed: int) -> float:
    if cell.oracle is None:
        return np.nan
    saved = checkpoint.with_suffix(".oracle")
    if not saved.exists():
        pvalues = [cell.oracle(frame) for frame in _data_sets(cell, seed, 400)]
        saved.write_text(str(np.mean(np.less(pvalues, 0.05))))
    return float(saved.read_text())


def measure(cells: Iterable[Cell], checkpoints: Path, seed: int, n_jobs: int) -> pd.DataFrame:
    """A row for each test of each cell."""
    checkpoints.mkdir(parents=True, exist_ok=True)
    tables = []
    for cell in cells:
        started, checkpoint = time.monotonic(), checkpoint_of(cell.name, checkpoints, seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AFTWarning)  # refusals are counted in the table
            rates = rejection_rates(
                cell.generate,
                cell.formula,
                n_sims=cell.n_sims,
                seed=_seed_of(cell, seed),
                n_jobs=n_jobs,
                checkpoint=checkpoint,
                progress=False,
                truth=cell.truth,
                **{"n_paths": N_PATHS} | cell.options,
            )
            oracle = _oracle_power(cell, checkpoint, seed)
        rates["middling"] = _middling(checkpoint, cell.n_sims)
        rates["bias"] = _bias(cell, checkpoint)
        percents = " ".join(f"{100 * rate:.1f}" for rate in rates["rate"])
        print(f"{cell.name}: {percents} ({time.monotonic() - started:.0f} s)", flush=True)
        labels = {
            **cell.labels,
            "null": cell.truth is not None,
            "events": round(np.mean([d["status"].sum() for d in _data_sets(cell, seed, 20)])),
            "oracle": oracle,
            **cell.paper,
        }
        table = rates.drop(columns=["mc_error", "mc_error_raw"]).reset_index()
        tables.append(pd.DataFrame(labels, index=table.index).join(table).assign(**rates.attrs))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=LABELS)


def with_recorded(results: pd.DataFrame, path: Path, cells: list[Cell]) -> pd.DataFrame:
    """Every cell's rows in order: from `results` if it has them, and else from the file."""
    found = {}
    for table in (pd.read_csv(path).fillna({"variant": ""}), results):
        found |= dict(iter(table.groupby(LABELS)))
    return pd.concat([found[tuple(cell.labels.values())] for cell in cells], ignore_index=True)
