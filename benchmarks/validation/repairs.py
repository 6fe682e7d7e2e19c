"""What `suggest` offers for a known fault: python -m benchmarks.validation.repairs [data sets].

It resumes from its checkpoint, and rewrites the table in docs/repairing.md.
"""

from __future__ import annotations

import json
import sys
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from aftdiag import AFT, AFTWarning

from ..pages import markdown, rewrite

FORMULA = "Surv(time, status) ~ trt + x + z"
N, N_PATHS = 400, 500
#: Each truth's log time less that of the fitted model, from the covariates and the errors.
TRUTHS: dict[str, Callable[[pd.DataFrame, np.ndarray], pd.Series]] = {
    "the fitted model": lambda d, e: 0 * d["x"],
    "`log(x)` in place of `x`": lambda d, e: 0.7 * np.log(d["x"]) - 0.2 * d["x"],
    "a parabola in `z`": lambda d, e: 0.25 * (d["z"] ** 2 - 1),
    "a product of `trt` and `z`": lambda d, e: 0.6 * (d["trt"] - 0.5) * d["z"],
    "`trt` widens the errors by half": lambda d, e: 0.5 * d["trt"] * e,
}


def _outcome(truth: str, index: int, seed: int) -> dict[str, bool]:
    rng = np.random.default_rng([seed, zlib.crc32(truth.encode()), index])
    frame = pd.DataFrame(
        {"trt": rng.integers(0, 2, N), "x": rng.lognormal(size=N), "z": rng.normal(size=N)}
    )
    errors, limit = rng.normal(size=N), rng.normal(1.7, 1, N)
    log_time = frame @ np.array([0.5, 0.2, 0.4]) + errors + TRUTHS[truth](frame, errors)
    frame = frame.assign(time=np.exp(np.minimum(log_time, limit)), status=log_time <= limit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AFTWarning)
        checks = AFT.from_formula(FORMULA, frame).check(n_paths=N_PATHS, seed=index)
        found = checks.suggest()
    offered = repr(found)  # it shows the formula to report, whether or not that passes
    return {
        "Rejected": not checks.passed,
        "Rejected and repaired": not checks.passed and found.best is not None,
        "A spread is offered": "spread(" in offered,
        "The Cox model leads": found._search.leading is not None,
    }


def spread_rates(n_sims: int, checkpoint: Path, seed: int = 0) -> pd.DataFrame:
    """For each truth, the percent of data sets with each outcome."""
    lines = checkpoint.read_text().split("\n")[:-1] if checkpoint.exists() else []
    done = {tuple(key): outcome for key, outcome in map(json.loads, lines)}
    keys = [(truth, index, seed) for index in range(n_sims) for truth in TRUTHS]
    checkpoint.parent.mkdir(parents=True, exist_ok=True)
    with checkpoint.open("a") as file:
        file.truncate(sum(len(line) + 1 for line in lines))  # an interrupted line is drawn again
        for key in (key for key in keys if key not in done):
            done[key] = _outcome(*key)
            print(json.dumps([key, done[key]]), file=file, flush=True)
    outcomes = pd.DataFrame([done[key] for key in keys], [key[0] for key in keys])
    return 100 * outcomes.groupby(level=0, sort=False).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 200
    rates = spread_rates(count, Path(__file__).parents[1] / "checkpoints" / "repairs.jsonl")
    rows = [(truth, *(f"{x:.1f}" for x in row)) for truth, row in rates.iterrows()]
    method = (
        f"Each line is {count} data sets of {N} subjects with normal errors and random censoring, "
        f"fitted as `trt + x + z` and\nchecked with {N_PATHS} paths. Standard errors are at most "
        f"{50 / count**0.5:.1f} points."
    )
    table = markdown(("The truth", *rates.columns), rows)
    rewrite("repairing.md", {"repairs": f"{table}\n\n{method}"})
