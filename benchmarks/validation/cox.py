"""The size and power of a Cox model's check."""

from __future__ import annotations

import io
import subprocess
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator

from aftdiag import Cox

from ..pages import markdown
from . import hazards
from .hazards import BETA, DEPARTURES, TERMS
from .run import N_PATHS, checkpoint_of, resumed
from .spread import Follow, entered, sampled

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Design:
    """`drawing` has the options of `hazards.draw`, and `follow` says what is recorded."""

    name: str
    n: int = 400
    drawing: dict[str, Any] = field(default_factory=dict)
    follow: Follow = lambda rng, frame: frame
    formula: str = f"Surv(time, status) ~ {TERMS}"
    options: dict[str, Any] = field(default_factory=dict)
    n_sims: int = 600

    def frame(self, seed: int, index: int) -> tuple[pd.DataFrame, Generator]:
        """One data set, and its generator."""
        rng = np.random.default_rng([seed, zlib.crc32(self.name.encode()), index])
        return self.follow(rng, hazards.draw(rng, self.n, **self.drawing)), rng

    def run(self, seed: int, index: int) -> dict[str, Any]:
        """Its verdict, and which intervals cover."""
        frame, rng = self.frame(seed, index)
        warnings.simplefilter("ignore")
        fit = Cox.from_formula(self.formula, frame, **self.options, progress=False)
        checks = fit.check(n_paths=N_PATHS, seed=rng, progress=False, n_jobs=1)
        limits = fit.conf_int()
        return {
            "rejected": not checks.passed,
            "time": float((checks.table["pvalue"].filter(like="time") < 0.05).mean()),
            "covered": float(((limits[0] <= BETA) & (limits[1] >= BETA)).mean()),
            "events": fit.n_events,
        }


def _by_site(x: dict[str, Any], t: Any) -> Any:
    return (x["site"] - 1) * (0.5 + 0.4 * np.log(t))


def _rare(t: Any) -> Any:
    return hazards.weibull(t) / 33


def true_designs() -> Iterator[Design]:
    """Those in which the model holds."""
    late = f"Surv(start, time, status) ~ {TERMS}"
    yield Design("plain")
    yield Design("16 distinct times", follow=hazards.in_steps(0.5))
    yield Design("5 distinct times", follow=hazards.in_steps(1.6))
    yield Design("rare events", 1500, {"baseline": _rare}, n_sims=400)
    yield Design("80 subjects", 80, n_sims=1000)
    yield Design("censoring follows a covariate", drawing={"dependent": True})
    stratified = f"Surv(time, status) ~ {TERMS} + strata(site)"
    yield Design("strata", drawing={"departure": _by_site}, formula=stratified)
    yield Design("delayed entry", follow=entered, formula=late)
    histories = {"departure": hazards.switched}, hazards.as_histories, late, {"id": "id"}
    yield Design("histories", 300, *histories)
    yield Design("pairs correlated 0.8", drawing={"correlation": 0.8}, options={"cluster": "pair"})
    yield Design("sampling weights", 600, follow=sampled, options={"weights": "weight"})
    imputing = {"missing": "impute", "n_imputations": 5}
    yield Design("imputed covariates", 250, follow=hazards.with_gaps, options=imputing, n_sims=400)


def wrong_designs() -> Iterator[Design]:
    """Those in which it does not."""
    for name, departure in DEPARTURES.items():
        yield Design(name, drawing={"departure": departure}, n_sims=200)


def _peers(design: Design, folder: Path, seed: int) -> list[str]:
    """How often R's tests reject the same data sets."""
    saved = checkpoint_of(f"cox peers | {design.name}", folder, seed)
    if not saved.exists():
        frames = (design.frame(seed, k)[0].assign(set=k) for k in range(design.n_sims))
        with tempfile.NamedTemporaryFile("w", suffix=".csv") as data:
            pd.concat(frames).to_csv(data.name, index=False)
            command = ["Rscript", str(HERE / "cox_peers.R"), data.name, str(N_PATHS)]
            saved.write_text(
                subprocess.run(command, capture_output=True, text=True, check=True).stdout
            )
    rejected = pd.read_csv(io.StringIO(saved.read_text())) < 0.05
    return [f"{100 * share:.0f}" for share in rejected.mean()]


def tables(folder: Path, seed: int, n_jobs: int) -> dict[str, str]:
    """Of size and coverage, and of power."""

    def rows(designs: Iterator[Design], cells: Callable[[Design, Any], list[Any]]) -> Iterator[Any]:
        for design in designs:
            records = resumed(
                f"cox | {design.name}", design.run, design.n_sims, folder, seed, n_jobs
            )
            means = pd.DataFrame(records).mean()
            row = [design.name, round(means["events"]), len(records), *cells(design, 100 * means)]
            print(*row, sep=" | ", flush=True)
            yield row

    size = rows(
        true_designs(), lambda _, k: [f"{k[x]:.1f}" for x in ("rejected", "time", "covered")]
    )
    power = rows(wrong_designs(), lambda d, k: [f"{k['rejected']:.0f}", *_peers(d, folder, seed)])
    peers = ("`cox.zph`", "mets' `gof`")
    return {
        "cox-size": markdown(
            ("Design", "Events", "Data sets", "Verdict", "A time test", "Coverage"), size
        ),
        "cox-power": markdown(("Fault", "Events", "Data sets", "Verdict", *peers), power),
    }
