"""Size and power of `check_distribution`. It rewrites the table in docs/distribution.md."""

from __future__ import annotations

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr

from aftdiag import AFT, AFTWarning

from .pages import markdown, rewrite

LAWS = {"weibull": "Weibull", "lognormal": "log-normal", "loglogistic": "log-logistic"}
#: Each design's subjects, and the time at which its uniform censoring ends.
DESIGNS = {
    "100 subjects": (100, 6.0),
    "300 subjects": (300, 6.0),
    "300, heavy censoring": (300, 1.2),
    "150 pairs": (300, 6.0),
    "sampling weights": (500, 3.0),
    "two strata": (300, 6.0),
    "delayed entry": (350, 6.0),
    "changing covariate": (200, 6.0),
}


def _errors(law: str, shares: Any) -> Any:
    standard = {"weibull": stats.gumbel_l, "lognormal": stats.norm, "loglogistic": stats.logistic}
    return standard[law].ppf(shares) / standard[law].std()


def _fit(design: str, law: str, rng: np.random.Generator) -> Any:
    n, longest = DESIGNS[design]
    x, group, normal = rng.normal(size=n), rng.integers(0, 2, n), rng.normal(size=n)
    if design == "150 pairs":
        normal = (normal + np.repeat(rng.normal(size=n // 2), 2)) / np.sqrt(2)
    spread = 1 - 0.4 * group if design == "two strata" else 1
    time = np.exp(0.5 * x - 0.5 * group + spread * _errors(law, ndtr(normal)))
    limit, change = rng.uniform(0, longest, n), rng.uniform(0, 2, n)
    if design == "changing covariate":
        time = np.where(time > change, change + 2 * (time - change), time)
    data = pd.DataFrame({"time": np.minimum(time, limit), "status": time <= limit})
    data = data.assign(x=x, group=group, id=np.arange(n))
    formula, options = "Surv(time, status) ~ x + group", dict[str, Any]()
    if design == "150 pairs":
        options = {"cluster": np.arange(n) // 2}
    elif design == "sampling weights":
        data = data.assign(weight=np.where(data["status"], 1, 3))
        data, options = data[rng.random(n) * data["weight"] < 1], {"weights": "weight"}
    elif design == "two strata":
        formula = "Surv(time, status) ~ x + strata(group)"
    elif design == "delayed entry":
        data = data.assign(start=np.maximum(rng.uniform(-0.3, 0.7, n), 0)).query("start < time")
        formula, options = "Surv(start, time, status) ~ x + group", {"id": "id"}
    elif design == "changing covariate":
        later = data["time"] > change
        first = data.assign(start=0.0, on=0, time=np.minimum(data["time"], change))
        first["status"] &= ~later
        data = pd.concat([first, data.assign(start=change, on=1)[later]], ignore_index=True)
        formula, options = "Surv(start, time, status) ~ x + group + on", {"id": "id"}
    return AFT.from_formula(formula, data, n_jobs=1, progress=False, **options)


def main() -> None:
    """Run every design under every law."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=600)
    parser.add_argument("--seed", type=int, default=77)
    parser.add_argument("--dry-run", action="store_true", help="leave the manual alone")
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore", AFTWarning)
    for number, design in enumerate(DESIGNS):
        for which, (law, name) in enumerate(LAWS.items()):
            rng = np.random.default_rng([options.seed, number, which])
            pvalues, events = [], []
            for sample in range(options.samples):
                fit = _fit(design, law, rng)
                pvalues.append(fit.check_distribution(n_paths=500, seed=sample).table["pvalue"])
                events.append(fit.n_events)
            rates = 100 * (np.array(pvalues) < 0.05).mean(axis=0)
            cells = [f"**{r:.1f}**" if k == which else f"{r:.0f}" for k, r in enumerate(rates)]
            rows.append([design, name, f"{np.mean(events):.0f}", *cells])
            print(*rows[-1], sep="\t", flush=True)
    header = ["Design", "True law", "Events", *(f"Rejects {name}" for name in LAWS.values())]
    if not options.dry_run:
        rewrite("distribution.md", {"rates": markdown(header, rows)})


if __name__ == "__main__":
    main()
