"""Markdown tables from the long table of rates. Every rate is in percent."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd

from aftdiag import AFT, load_pbc

from ..pages import markdown

_CELL = ["group", "design", "n", "variant"]
#: Each kind of test, with the head of its column.
_HEADS = {
    "omnibus": "Omnibus",
    "link": "Link",
    "link: predictor": "Predictor",
    "form": "Form",
    "curvature": "Curvature",
    "time": "Time",
    "interaction": "Interaction",
    "calibration": "Calibration",
    "any": "Verdict",
}
#: Groups that are fitted wrongly on purpose, or have a table of their own.
_NOT_NULL = ("ignored", "follow-up", "follow-up ignored")
_MULTIPLIERS = ("clusters", "weights", "refit", "multipliers")
_GROUPS = {
    "true": "various errors, covariates and censoring, n = 50 to 20,000",
    "clusters": "clusters",
    "weights": "sampling weights: case-cohort and inverse probability",
    "paper": "the paper's, with each estimator",
    "rank weights": "other rank weights",
    "observed grid": '`z_grid="observed"`',
    "refit": '`method="refit"`',
    "multipliers": '`method="linear"`, with common or rare events',
}
_ENOUGH_EVENTS = 80
#: The paper's Table 3: omnibus, link, and the forms of bili, protime, albumin and age.
_PAPER_PBC = {
    ("bili", "nonsmooth"): (0.020, 0.000, 0.000, 0.725, 0.790, 0.580),
    ("bili", "smoothed"): (0.030, 0.010, 0.000, 0.655, 0.800, 0.660),
    ("log(bili)", "nonsmooth"): (0.640, 0.165, 0.440, 0.555, 0.800, 0.880),
    ("log(bili)", "smoothed"): (0.595, 0.180, 0.400, 0.485, 0.805, 0.820),
}


def _with_kinds(results: pd.DataFrame) -> pd.DataFrame:
    kinds = results["test"].str.replace(r"^(form|curvature|time|coverage): .*", r"\1", regex=True)
    return results.assign(kind=kinds)


def _span(rates: pd.Series, decimals: int = 1) -> str:
    ends = dict.fromkeys(f"{100 * rate:.{decimals}f}" for rate in (rates.min(), rates.max()))
    return " to ".join(ends) if len(rates) else ""


def _true_models(results: pd.DataFrame) -> pd.DataFrame:
    """A row for each family in each true model, with the range that its size should lie in."""
    found = _with_kinds(results[results["null"] & ~results["group"].isin(_NOT_NULL)])
    found = found[found["kind"] != "coverage"]
    means = found.groupby([*_CELL, "kind"], sort=False)[["rate", "middling", "n_sims", "events"]]
    found = means.mean().reset_index()
    multipliers, few = found["group"].isin(_MULTIPLIERS), found["events"] < _ENOUGH_EVENTS
    found["paths"] = np.select([multipliers, few], ["multipliers", "few events"], "risk sets")
    least = np.select([multipliers, few], [0.025, 0.0], 0.035)
    most = np.where(multipliers, 0.075, 0.065)
    margins = [2 * np.sqrt(end * (1 - end) / found["n_sims"]) for end in (least, most, 0.5)]
    found["missed"] = ~found["rate"].between(least - margins[0], most + margins[1])
    found["skewed"] = ((found["middling"] - 0.5).abs() > 0.05 + margins[2]) & ~multipliers & ~few
    return found


def beside_paper(results: pd.DataFrame, published: Path) -> pd.DataFrame:
    """The paper's cells, with its rates in `paper` and `paper_raw` where it has the estimator."""
    keys = ["scenario", "gamma", "censoring", "n", "estimator", "kind"]
    paper = pd.read_csv(published).rename(columns={"test": "kind"})
    paper = paper.pivot_table("rejection_rate", keys, "standardized")
    paper = paper.rename(columns={True: "paper", False: "paper_raw"}).reset_index()
    ours = _with_kinds(results).query("group == 'paper' and kind in ['omnibus', 'link', 'form']")
    return ours.merge(paper, on=keys, how="left")


def size_summary(results: pd.DataFrame) -> str:
    """Each family's mean size and its range over the true models, by kind of path."""
    found, rows = _true_models(results), []
    for kind, head in _HEADS.items():
        part = found[found["kind"] == kind]
        risk, few, other = (
            part[part["paths"] == k] for k in ("risk sets", "few events", "multipliers")
        )
        sizes = [
            f"{100 * each['rate'].mean():.1f} ({_span(each['rate'])})"
            for each in (risk, few, other)
        ]
        rows.append((head, sizes[0], _span(risk["middling"], 0), *sizes[1:]))
    counts = found[found["kind"] == "any"]["paths"].value_counts()
    header = (
        "Test",
        f"Risk sets, {counts['risk sets']} designs",
        "Their p \u2264 0.5",
        f"Under {_ENOUGH_EVENTS} events, {counts['few events']}",
        f"Multipliers, {counts['multipliers']}",
    )
    return markdown(header, rows)


def size_misses(results: pd.DataFrame) -> str:
    """The rates that lie more than two Monte Carlo errors outside their range."""
    found = _true_models(results).query("missed or skewed")
    rows = [
        (
            r.design,
            f"{r.n:,}",
            _code(r.variant),
            _HEADS[r.kind],
            f"{100 * r.rate:.1f}",
            f"{100 * r.middling:.0f}",
        )
        for r in found.itertuples()
    ]
    header = ("Design", "n", "Options", "Test", "Size", "p \u2264 0.5")
    return markdown(header, rows) if rows else "None."


def departures(results: pd.DataFrame) -> str:
    """The power of the best test and of the verdict, beside the test that knows the departure."""
    found, rows = results[results["group"].str.contains("departure")], []
    for (_, design, n, _), cell in found.groupby(_CELL, sort=False):
        rates = cell.set_index("test")["rate"]
        best = rates.drop("any").idxmax()
        powers = (rates["omnibus"], rates[best], rates["any"], cell["oracle"].iloc[0])
        omnibus, *others = ("" if np.isnan(power) else f"{100 * power:.0f}" for power in powers)
        rows.append((design, n, omnibus, f"`{best}`", *others))
    header = (
        "Departure",
        "n",
        "Omnibus",
        "Best test",
        "Its power",
        "Verdict",
        "Wald test that knows",
    )
    return markdown(header, rows)


def follow_up(results: pd.DataFrame) -> str:
    """Each design's worst bias, coverage, size and power, and what ignoring it gives."""
    found, rows = _with_kinds(results[results["group"].str.startswith("follow-up")]), []

    def summary(cell: pd.DataFrame) -> list[str]:
        rates = cell.groupby("kind")["rate"].mean()
        bias = cell["bias"].abs().max()
        return [
            f"{bias:.2f}",
            _span(cell.query("kind == 'coverage'")["rate"]),
            f"{100 * rates['any']:.1f}",
        ]

    for (design, variant), cell in found.query("group == 'follow-up'").groupby(
        ["design", "variant"], sort=False
    ):
        others = found[found["design"] == design]
        sizes = _span(cell[~cell["kind"].isin(["coverage", "any"])].groupby("kind")["rate"].mean())
        power = others.query("group == 'follow-up curved' and test == 'any'")["rate"]
        options = ", ".join(o for o in variant.split(", ") if o.startswith(("rank", "estimator")))
        beside = [_span(power, 0), "; ".join(summary(others.query("group == 'follow-up ignored'")))]
        name = f"{design}, {_code(options)}" if options else design
        rows.append((name, *summary(cell), sizes, *(["", ""] if options else beside)))
    header = ("Design", "Bias", "Coverage", "Verdict", "Families", "Power")
    return markdown((*header, "Ignored: bias; coverage; verdict"), rows)


def power_summary(beside: pd.DataFrame) -> str:
    """Power against the paper's. Least squares, which it did not run, meets its smoothed rates."""
    keys = ["scenario", "gamma", "censoring", "n", "kind"]
    smoothed = beside.query("estimator == 'smoothed'")[[*keys, "paper", "paper_raw"]]
    squares = beside.query("estimator == 'least_squares'").drop(columns=["paper", "paper_raw"])
    found = pd.concat([beside.dropna(subset="paper"), squares.merge(smoothed, on=keys)])
    rows = []
    for (estimator, kind), part in found.query("gamma > 0").groupby(
        ["estimator", "kind"], sort=False
    ):
        ours, theirs = part["rate"], part["paper"]
        error = np.sqrt(ours * (1 - ours) / part["n_sims"] + theirs * (1 - theirs) / 1000)
        means = (
            f"{100 * part[name].mean():.1f}" for name in ("rate", "paper", "rate_raw", "paper_raw")
        )
        worst, below = f"{100 * (ours - theirs).min():+.1f}", int((ours < theirs - 2 * error).sum())
        rows.append((f"`{estimator}`", kind, len(part), *means, worst, below))
    header = ("Estimator", "Test", "Cells", "Ours", "Paper", "Ours, raw", "Paper, raw")
    return markdown((*header, "Worst difference", "Cells two errors below"), rows)


def coverage(results: pd.DataFrame) -> str:
    """Over each kind of true model, and in each design whose clusters or weights are ignored."""
    found = _with_kinds(results[results["null"] & ~results["group"].str.startswith("follow-up")])
    names = found["group"].map(_GROUPS).fillna(found["design"] + ", ignored")
    rows = []
    for name, part in found.groupby(names, sort=False):
        verdicts, covered = (part.loc[part["kind"] == k, "rate"] for k in ("any", "coverage"))
        rows.append((name, len(verdicts), _span(covered), _span(verdicts)))
    return markdown(("True models", "Designs", "Coverage", "Verdict"), rows)


def _code(variant: str) -> str:
    return ", ".join(f"`{option}`" for option in variant.split(", ") if option)


def pbc() -> str:
    """Our standardized p-values on PBC, with the paper's in brackets."""
    tests = ["omnibus", "link", *(f"form: {x}" for x in ("bili", "protime", "albumin", "age"))]
    rows = []
    for (term, estimator), published in _PAPER_PBC.items():
        formula = f"Surv(time, status) ~ {term} + protime + albumin + age + edema"
        checks = AFT.from_formula(formula, load_pbc(), estimator=estimator).check(n_paths=10_000)
        pairs = zip(checks.table.loc[tests, "pvalue"], published, strict=True)
        shown = (f"{ours:.{3 if ours > 0.0005 else 4}f} ({theirs:.3f})" for ours, theirs in pairs)
        verdict = checks.table["pvalue_adjusted"].min()
        rows.append(
            (f"`{term}`", f"`{estimator}`", *shown, f"{verdict:.{2 if verdict > 0.005 else 4}f}")
        )
    return markdown(
        ("Model", "Estimator", *(test.removeprefix("form: ") for test in tests), "Verdict"), rows
    )
