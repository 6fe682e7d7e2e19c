"""Designs with delayed entry, changing covariates, strata and coarse times.

In each, log time falls by 1 for each unit of z1 and of z2, and by `gamma` times a parabola in z2.
With `naive`, the same data come as someone would fit them who ignored the feature.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.random import Generator


def _subjects(rng: Generator, n: int, gamma: float) -> tuple[pd.DataFrame, np.ndarray]:
    z1, z2 = rng.integers(0, 2, n), rng.normal(2, 1, n)
    return pd.DataFrame({"z1": z1, "z2": z2}), 4 - z1 - z2 - gamma * ((z2 - 2) ** 2 - 1)


def _censored(frame: pd.DataFrame, time: np.ndarray, limit: np.ndarray) -> pd.DataFrame:
    return frame.assign(time=np.minimum(time, limit), status=(time <= limit).astype(int))


def entry(rng: Generator, n: int, gamma: float = 0.0, naive: bool = False) -> pd.DataFrame:
    """Subjects join at a uniform time up to 4, if they are still alive."""
    frame, mean = _subjects(rng, 3 * n, gamma)
    time, start = np.exp(mean + rng.normal(size=3 * n)), rng.uniform(0, 4, 3 * n)
    frame = _censored(frame, time, start + rng.uniform(0, 40, 3 * n)).assign(start=start)
    frame = frame[time > start].head(n).reset_index(drop=True)
    return frame.assign(id=frame.index, start=0.0 if naive else frame["start"])


def age_scale(rng: Generator, n: int, gamma: float = 0.0, naive: bool = False) -> pd.DataFrame:
    """Weibull ages at death, of shape 10, seen for up to 15 years from an age of 60 to 85."""
    frame, mean = _subjects(rng, 3 * n, gamma)
    age = 88 * np.exp((mean - 1.5) / 20 + np.log(rng.exponential(size=3 * n)) / 10)
    start = rng.uniform(60, 85, 3 * n)
    frame = _censored(frame / 20, age, start + rng.uniform(5, 15, 3 * n)).assign(start=start)
    frame = frame[age > start].head(n).reset_index(drop=True)
    return frame.assign(id=frame.index, start=0.0 if naive else frame["start"])


def _histories(
    rng: Generator, starts: np.ndarray, z1: np.ndarray, z2: np.ndarray, gamma: float
) -> pd.DataFrame:
    """Rows for periods, (n, K), cut where each subject's clock runs out or follow-up ends."""
    n = len(starts)
    rates = np.exp(z1 + z2 + gamma * ((z2 - 2) ** 2 - 1) - 4)
    stops = np.column_stack((starts[:, 1:], np.full(n, 1e9)))
    used = np.cumsum((stops - starts) * rates, axis=1) - (stops - starts) * rates
    left = np.exp(rng.normal(size=(n, 1))) - used
    time = np.clip(left / rates, 0, stops - starts).sum(axis=1, keepdims=True)
    end = np.minimum(time, rng.uniform(0, 25, (n, 1)))
    start, stop = starts, np.minimum(stops, end)
    columns = {"id": np.arange(n)[:, None], "start": start, "time": stop, "z1": z1, "z2": z2}
    columns["status"] = ((stop == end) & (end == time)).astype(int)
    return pd.DataFrame(
        {k: np.broadcast_to(v, starts.shape)[stop > start] for k, v in columns.items()}
    )


def _one_row_each(frame: pd.DataFrame, covariates: str) -> pd.DataFrame:
    rules = {"start": "first", "time": "last", "status": "last", "z1": covariates, "z2": covariates}
    return frame.groupby("id", as_index=False).agg(rules)


def switching(rng: Generator, n: int, gamma: float = 0.0, naive: bool = False) -> pd.DataFrame:
    """z1 turns from 0 to 1 at an exponential time. Naively it is "ever treated"."""
    starts = np.column_stack((np.zeros(n), rng.exponential(5, n)))
    z2 = np.repeat(rng.normal(2, 1, (n, 1)), 2, axis=1)
    frame = _histories(rng, starts, np.tile([0, 1], (n, 1)), z2, gamma)
    return _one_row_each(frame, "last") if naive else frame


def marker(rng: Generator, n: int, gamma: float = 0.0, naive: bool = False) -> pd.DataFrame:
    """z2 takes a random step at each of eight visits. Naively its last value held throughout."""
    starts = np.cumsum(np.column_stack((np.zeros(n), rng.uniform(1, 3, (n, 8)))), axis=1)
    z2 = rng.normal(2, 0.8, (n, 1)) + np.cumsum(rng.normal(0, 0.4, starts.shape), axis=1)
    z1 = np.repeat(rng.integers(0, 2, (n, 1)), 9, axis=1)
    frame = _histories(rng, starts, z1, z2, gamma)
    return _one_row_each(frame, "last") if naive else frame


def strata(rng: Generator, n: int, gamma: float = 0.0, naive: bool = False) -> pd.DataFrame:
    """Three strata, with error SDs of 0.5, 1 and 2, that z1 helps to predict."""
    frame, mean = _subjects(rng, n, gamma)
    group = rng.binomial(2, 0.35 + 0.3 * frame["z1"].to_numpy())
    time = np.exp(mean + 0.3 * group + 2.0 ** (group - 1) * rng.normal(size=n))
    return _censored(frame, time, rng.uniform(0, 40, n)).assign(group=group)


def rounded(
    rng: Generator,
    n: int,
    how: str,
    gamma: float = 0.0,
    naive: bool = False,
    weibull: bool = False,
    discrete: bool = False,
) -> pd.DataFrame:
    """Times in whole units, with a median of about 4.5. Naively a zero is taken for a half."""
    frame, mean = _subjects(rng, n, gamma)
    if discrete:
        frame["z2"] = frame["z2"].round()
        mean = 4 - frame["z1"] - frame["z2"]
    error = np.log(rng.exponential(size=n)) if weibull else rng.normal(size=n)
    frame = _censored(frame, np.exp(mean + error), rng.uniform(0, 25, n))
    time = {"up": np.ceil, "down": np.floor, "nearest": np.round}[how](frame["time"])
    return frame.assign(time=np.maximum(time, 0.5) if naive else time)


def visits(
    rng: Generator, n: int, gamma: float = 0.0, naive: bool = False, once: bool = False
) -> pd.DataFrame:
    """Two to ten visits, 1 to 5 units apart; or, if only `once`, one at 1 to 10.

    Naively an event is at the visit that finds it.
    """
    frame, mean = _subjects(rng, n, gamma)
    time = np.exp(mean + rng.normal(size=n))[:, None]
    seen = np.cumsum(rng.uniform(1, 10 if once else 5, (n, 10)), axis=1)
    attended = np.arange(10) < (1 if once else rng.integers(2, 11, (n, 1)))
    left = np.where(attended & (seen < time), seen, 0).max(axis=1)
    right = np.where(attended & (seen >= time), seen, np.inf).min(axis=1)
    status = np.isfinite(right)
    return frame.assign(left=left, right=right, time=np.where(status, right, left), status=status)
