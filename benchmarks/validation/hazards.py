"""Data from hazards that covariates multiply, and the ways in which a study may record them."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

#: The true log hazard ratios: of two fair coins, a uniform on (-2, 2) and two normals.
BETA = pd.Series({"trt": -0.5, "sex": -0.3, "a": -0.25, "b": 0.4, "c": -0.6})
TERMS = " + ".join(BETA.index)
#: Far enough for a censoring time of 8, and fine where early deaths are.
_GRID = np.append(0, np.geomspace(1e-4, 12, 600))
#: From the covariates and times, (n, 1) and (1, T), what is added to the log hazard.
Departure = Callable[[dict[str, Any], Any], Any]


def weibull(t: Any) -> Any:
    """The usual baseline hazard."""
    return 0.42 * t**0.2


def covariates(rng: Generator, n: int) -> pd.DataFrame:
    """Those of `BETA`, and a `site` and a `pair` for each subject."""
    coins = {name: rng.integers(0, 2, n) for name in ("trt", "sex")}
    measured = {"a": rng.uniform(-2, 2, n), "b": rng.normal(size=n), "c": rng.normal(size=n)}
    return pd.DataFrame(coins | measured).assign(site=rng.integers(0, 3, n), pair=np.arange(n) // 2)


def event_times(
    frame: pd.DataFrame, exposure: Any, baseline: Callable[[Any], Any], departure: Departure | None
) -> Any:
    """When each subject's cumulative hazard reaches its `exposure`, which is Exp(1)."""
    columns = {name: values.to_numpy()[:, None] for name, values in frame.items()}
    middles = (_GRID[1:] + _GRID[:-1])[None] / 2
    logs = (frame[BETA.index] @ BETA).to_numpy()[:, None]
    logs = logs + (0 if departure is None else departure(columns, middles))
    totals = np.cumsum(np.exp(logs) * baseline(middles) * np.diff(_GRID), axis=1)
    totals = np.column_stack((np.zeros(len(frame)), totals))
    step = np.minimum((totals < exposure[:, None]).sum(axis=1), len(_GRID) - 1)
    before, after = (np.take_along_axis(totals, k[:, None], 1)[:, 0] for k in (step - 1, step))
    return _GRID[step - 1] + (exposure - before) / (after - before) * np.diff(_GRID)[step - 1]


def draw(
    rng: Generator,
    n: int,
    baseline: Callable[[Any], Any] = weibull,
    departure: Departure | None = None,
    *,
    correlation: float = 0.0,
    dependent: bool = False,
) -> pd.DataFrame:
    """Censoring is uniform on (0, 8); if `dependent`, it comes sooner to those with a high `b`."""
    frame = covariates(rng, n)
    frame["change"] = rng.exponential(3, n)
    normal = np.sqrt(correlation) * rng.normal(size=n)[frame["pair"]]
    normal += np.sqrt(1 - correlation) * rng.normal(size=n)
    time = event_times(frame, -stats.norm.logsf(normal), baseline, departure)
    limit = rng.uniform(0, 8, n)
    if dependent:
        limit = np.minimum(limit * np.exp(-0.7 * frame["b"]), 12)
    return frame.assign(time=np.minimum(time, limit), status=(time <= limit).astype(int))


def in_steps(width: float) -> Callable[[Generator, pd.DataFrame], pd.DataFrame]:
    """Times that are recorded as the number of whole steps that they began in."""
    return lambda rng, frame: frame.assign(time=np.ceil(frame["time"] / width))


def with_gaps(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """`b` is missing more often after an event, and `sex` at random."""
    lost = rng.random(len(frame)) < 0.15 + 0.2 * frame["status"]
    return frame.assign(
        b=frame["b"].mask(lost), sex=frame["sex"].mask(rng.random(len(frame)) < 0.1)
    )


def switched(x: dict[str, Any], t: Any) -> Any:
    """The untreated start the treatment at their time of `change`."""
    return BETA["trt"] * (1 - x["trt"]) * (t > x["change"])


def as_histories(rng: Generator, frame: pd.DataFrame) -> pd.DataFrame:
    """Two rows for those who have `switched`."""
    frame = frame.assign(id=np.arange(len(frame)), start=0.0)
    split = (frame["trt"] == 0) & (frame["change"] < frame["time"])
    before = frame[split].assign(time=frame["change"], status=0)
    after = frame[split].assign(start=frame["change"], trt=1)
    return pd.concat([frame[~split], before, after], ignore_index=True)


#: What makes a Cox model of `TERMS` wrong.
DEPARTURES: dict[str, Departure] = {
    "a curved effect": lambda x, t: 0.2 * (x["a"] ** 2 - 4 / 3),
    "a missing log": lambda x, t: 0.8 * np.log(x["a"] + 2.02) + 0.25 * x["a"] - 0.4,
    "an interaction": lambda x, t: 0.55 * (x["trt"] - 0.5) * x["b"],
    "crossing hazards": lambda x, t: x["trt"] * (0.5 + np.minimum(t, 4) * 0.42 - 0.6),
    "a delayed effect": lambda x, t: x["trt"] * (0.5 - 0.85 * (t > 0.9)),
}
