"""Run one job in a child process, and take its time and peak memory."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

#: A peer that is still running after this long is stopped, and its time given as a bound.
PATIENCE = 90.0
#: One that takes less than this is run three times.
_QUICK = 20.0

_TIMED = """
import json, sys, time
import pandas as pd
{setup}
data = pd.read_csv(sys.argv[1])
exog = data.iloc[:, :-2].to_numpy()
started = time.perf_counter()
{call}
print(json.dumps({{"seconds": time.perf_counter() - started}}))
"""
#: By package and work, what to import and what to time.
_IN_PYTHON = {
    "surpyval": {
        "rank": (
            "from surpyval import RankAFT",
            "RankAFT.fit(x=data['time'].to_numpy(), Z=exog, c=1 - data['status'].to_numpy())",
        )
    },
    "lifelines": {
        "weibull": ("import lifelines", "lifelines.WeibullAFTFitter().fit(data, 'time', 'status')"),
        "cox": ("import lifelines", "lifelines.CoxPHFitter().fit(data, 'time', 'status')"),
    },
    "statsmodels": {
        "cox": (
            "from statsmodels.api import PHReg",
            "PHReg(data['time'], exog, data['status'], ties='efron').fit()",
        )
    },
}


@dataclass(frozen=True)
class Cost:
    """`megabytes` is the whole process's peak; `size` is the bytes of any file made.

    `part` is the seconds, among the others, of any step that was timed by itself.
    """

    seconds: float
    megabytes: float
    size: int | None = None
    finished: bool = True
    part: float = 0.0


def run(command: list[str], patience: float = 3600.0, **environment: str) -> Cost:
    """A command's own report of its time if it prints one, and else its wall time."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=os.environ | environment) as child:
        timer = threading.Timer(patience, child.kill)
        timer.start()
        output = child.stdout.read().decode().strip()
        _, status, usage = os.wait4(child.pid, 0)
        timer.cancel()
    wall = time.perf_counter() - started
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    if status and wall < patience:
        raise RuntimeError(f"{command} failed")
    if status or not output:
        return Cost(wall, megabytes, finished=not status)
    return Cost(megabytes=megabytes, **json.loads(output.splitlines()[-1]))


def ours(work: str, data: dict[str, Any] | str | None = None, **options: Any) -> Cost:
    """aftdiag on PBC, on the registry with the settings `data`, or on a real study by name."""
    job = json.dumps({"work": work, "data": data, "options": options})
    return run([sys.executable, "-m", "benchmarks.speed.job", job], MPLBACKEND="agg")


def in_turn(*jobs: Callable[[], Cost], rounds: int = 3) -> list[Cost]:
    """Each job's best time. They take turns, so that a slow spell of the machine hits them all."""
    costs = [[job() for job in jobs] for _ in range(rounds)]
    return [min(each, key=lambda cost: cost.seconds) for each in zip(*costs, strict=True)]


def fresh_process(code: str, repeats: int, **environment: str) -> Cost:
    """The median wall time of a new interpreter that runs `code`."""
    costs = [run([sys.executable, "-c", code], **environment) for _ in range(repeats)]
    return sorted(costs, key=lambda cost: cost.seconds)[repeats // 2]


@cache
def peer_version(name: str) -> str | None:
    """The installed version, if any. PEER_PYTHON may name another interpreter for Python's."""
    if name in _IN_PYTHON:
        query = f"import importlib.metadata as m; print(m.version('{name}'))"
        command = [os.environ.get("PEER_PYTHON", sys.executable), "-c", query]
    elif shutil.which("Rscript"):
        command = ["Rscript", "-e", f"cat(format(packageVersion('{name}')))"]
    else:
        return None
    found = subprocess.run(command, capture_output=True, text=True)
    return found.stdout.strip() if found.returncode == 0 else None


@cache
def peer(name: str, work: str, n: int | None = None, paths: int = 0) -> Cost | None:
    """A peer on PBC, or on a registry of `n` rows; None if it is not installed."""
    if peer_version(name) is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        # Written by a child, since each later child would inherit this process's peak memory.
        path = f"{folder}/data.csv"
        run([sys.executable, "-m", "benchmarks.speed.data", path, str(n or 0)])
        command = ["Rscript", str(Path(__file__).with_name("peers.R")), work, path, str(paths)]
        if name in _IN_PYTHON:
            setup, call = _IN_PYTHON[name][work]
            code = _TIMED.format(setup=setup, call=call)
            command = [os.environ.get("PEER_PYTHON", sys.executable), "-c", code, path]
        costs = [run(command, PATIENCE)]
        costs += [run(command, PATIENCE) for _ in range(2 if costs[0].seconds < _QUICK else 0)]
        return min(costs, key=lambda cost: cost.seconds)
