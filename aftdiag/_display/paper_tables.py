"""Time ratios, adjusted survival, influence and distributions as rows of text."""

from __future__ import annotations

import math
from collections.abc import Iterator

import pandas as pd

from .._records.adjusted import AdjustedSummary
from .._records.distribution import Distributions
from .._records.influence import Driven, FragileFlag
from .._records.ratios import FOLD, LEVEL, UNITS, VALUE, Block, Line, LogRatio, Ratios, Reading
from .._wording import brief, counted, listing, pvalue_relation, pvalue_text
from . import naming
from .naming import level_of, name_of
from .tables import ABSENT, Row, Table, level, number, ratio_text

LAW_NAMES = {"weibull": "Weibull", "lognormal": "log-normal", "loglogistic": "log-logistic"}


def block_name(block: Block) -> str:
    """A variable's label, or an interaction's."""
    return " \u00d7 ".join(map(name_of, block.names)) + " (interaction)" * (len(block.names) > 1)


def line_name(variable: str, line: Line, *, alone: bool = False) -> str:
    """What a line compares. Unless it stands `alone`, a reference row names its other end."""
    if line.kind == UNITS:
        text = "per unit" if line.high == "1" else f"per {line.high}"
    elif line.kind == FOLD:
        text = "per doubling" if line.high == "2" else f"per {line.high}-fold"
    else:
        text = level_of(variable, line.high)
        if alone or line.kind not in (LEVEL, VALUE):
            text += f" vs {level_of(variable, line.low)}"
    return f"{text}, at {naming.held_at(line.where)}" if line.where else text


def arranged(ratios: Ratios) -> Iterator[tuple[str, Block, Line | None, bool]]:
    """Each row's label, its block, its line if it has one, and whether it is indented."""
    for block in ratios.blocks:
        name = block_name(block)
        if len(block.lines) == 1:
            yield f"{name}, {line_name(block.names[0], block.lines[0])}", block, *block.lines, False
            continue
        yield name, block, None, False
        for line in block.lines:
            yield line_name(block.names[0], line), block, line, True


def publication(ratios: Ratios) -> Table:
    """One p-value for each variable, on its first row."""
    rows = []
    for label, block, line, indented in arranged(ratios):
        counts = line.counts if line else None
        if not indented and len(block.names) == 1:
            counts = ratios.totals
        ratio, interval = "", ""
        if line is not None:
            ratio, interval = _ratio_cells(line.estimate, ratios.alpha)
        numbers = [f"{count:,}" for count in counts] if counts else ["", ""]
        pvalue = "" if indented else pvalue_text(block.pvalue)
        rows.append(Row((label, *numbers, ratio, interval, pvalue), indented=indented))
    header = ("Variable", "N", "Events", "Time ratio", f"{level(ratios.alpha)} CI", "p")
    return Table("Time ratios", header, rows)


def _ratio_cells(estimate: LogRatio | None, alpha: float) -> tuple[str, str]:
    if estimate is None:
        return "1", "reference"
    if estimate.error == 0:
        return "1", "by assumption"
    ratio, lower, upper = (ratio_text(x, estimate.error, 2) for x in estimate.ratios(alpha))
    return ratio, f"{lower} to {upper}"


def publication_notes(ratios: Ratios) -> list[str]:
    """The footnotes."""
    joint = any(block.df > 1 for block in ratios.blocks)
    crossed = any(len(block.names) > 1 for block in ratios.blocks)
    notes = {
        "A time ratio above 1 means longer survival; each is adjusted for the other "
        "variables.": True,
        f"Semiparametric accelerated failure time model ({ratios.method}).": True,
        "CI, confidence interval.": True,
        "P-values are Wald tests of all of a variable's terms together"
        f"{', its interactions included' * crossed}.": joint,
        f"Stratified by {listing(map(name_of, ratios.strata), 20)}.": bool(ratios.strata),
        "A subject counts under each level that it had.": ratios.recounted,
    }
    return [" ".join(text for text, holds in notes.items() if holds), *ratios.remarks]


def publication_frame(ratios: Ratios) -> pd.DataFrame:
    """The same rows as numbers."""
    rows = []
    for _, block, line, indented in arranged(ratios):
        whole = ratios.totals if not indented and len(block.names) == 1 else (None, None)
        limits = [math.nan] * 3 if line is None else [1.0, math.nan, math.nan]
        pvalue = math.nan if indented else block.pvalue
        if line is not None and line.estimate is not None:
            limits = line.estimate.ratios(ratios.alpha)
        what = "" if line is None else line_name(block.names[0], line)
        reference = line is not None and line.estimate is None
        counts = (line and line.counts) or whole
        rows.append((block_name(block), what, reference, *counts, *limits, pvalue))
    columns = ["variable", "level", "reference", "n", "events", "time_ratio", "lower", "upper"]
    return pd.DataFrame(rows, columns=[*columns, "pvalue"]).astype(
        {"n": "Int64", "events": "Int64"}
    )


def curves(reading: Reading) -> Table:
    """The curved terms of a summary."""
    rows = [
        Row((row.cells[0], *row.cells[3:]), indented=row.indented)
        for row in publication(reading.curves).rows
    ]
    header = ("Curve", "Time ratio", f"{level(reading.curves.alpha)} interval", "Joint p")
    return Table("Curves, at round values", header, rows)


def reading_notes(reading: Reading) -> list[str]:
    """What a table of coefficients leaves unsaid."""
    references = (f"{name_of(k)} = {level_of(k, v)}" for k, v in reading.references.items())
    notes = {
        f"Reference levels: {'; '.join(references)}.": reading.references,
        "One column of a curve has no time ratio by itself.": reading.curve_columns,
        f"In an interaction, the own rows of {listing(map(name_of, reading.conditional))} hold "
        "only where the partner's columns are 0; publication_table() gives them at typical "
        "values.": reading.conditional,
    }
    return [text for text, holds in notes.items() if holds]


def adjusted_for(variable: str, others: tuple[str, ...]) -> str:
    """What standardized curves are."""
    own = f"own {listing(map(name_of, others))}" if len(others) <= 3 else "other covariates"
    kept = f", keeping their {own}" * bool(others)
    return f"Survival if all subjects had the same {name_of(variable)}{kept}."


def adjusted(found: AdjustedSummary) -> Table:
    """A column for each level, so that the table stays narrow."""

    def cells(frame: pd.DataFrame, columns: list[str], *, share: bool) -> Iterator[str]:
        for values in frame[columns].to_numpy():
            value, lower, upper = (f"{100 * x:.1f}" if share else brief(float(x)) for x in values)
            span = "too few events" if math.isnan(values[1]) else f"{lower} to {upper}"
            yield ABSENT if math.isnan(values[0]) else f"{value} ({span})"

    at, limits = brief(found.horizon), ["lower", "upper"]
    first, *others = (level_of(found.variable, name) for name in found.survival.index)
    gain = ["difference", "difference_lower", "difference_upper"]
    rows = []
    for title, own, gaps, pvalues in (
        (
            f"Survival at time {at}, %",
            cells(found.survival, ["survival", *limits], share=True),
            cells(found.difference, ["difference", *limits], share=True),
            found.difference["pvalue"],
        ),
        (
            f"Mean survival time, restricted to {at}",
            cells(found.rmst, ["rmst", *limits], share=False),
            cells(found.rmst, gain, share=False),
            found.rmst["pvalue"],
        ),
    ):
        rows.append(Row((title,), heading=True))
        for name, value, gap, pvalue in zip([first, *others], own, gaps, pvalues, strict=True):
            versus = ("reference", "") if name == first else (gap, _pvalue(pvalue))
            rows.append(Row((name, value, *versus), indented=True))
    interval = f"({level(found.alpha)} CI)"
    header = (name_of(found.variable), f"Estimate {interval}", f"Difference {interval}", "p")
    return Table("Adjusted survival", header, rows)


def _pvalue(pvalue: float) -> str:
    return ABSENT if math.isnan(pvalue) else pvalue_text(pvalue)


def driven_notes(driven: tuple[Driven, ...]) -> list[str]:
    """A sentence for each coefficient that a few subjects drive."""
    return [
        f"A few subjects drive the coefficient of {name_of(each.term)}: without {each.who} it "
        f"moves from {number(each.before)} to {number(each.after)}, by {each.in_errors:.1f} "
        "standard errors. Check their data."
        for each in driven
    ]


def fragile_notes(fragile: tuple[FragileFlag, ...]) -> list[str]:
    """A sentence for each flag that rests on a few subjects."""
    return [
        f"The flag on {naming.test_name(each.test)} rests on a few subjects: without {each.who} "
        f"that test has p {pvalue_relation(each.pvalue)}. Check their data before changing the "
        "model."
        for each in fragile
    ]


def influence(dfbetas: pd.DataFrame) -> Table:
    """The row that moves each coefficient most."""
    rows = []
    for term, moves in dfbetas.items():
        top = int(moves.abs().to_numpy().argmax())
        rows.append(Row((name_of(term), brief(moves.index[top]), f"{moves.iloc[top]:+.2f}")))
    return Table("Influence", ("Term", "Most influential row", "Move, in standard errors"), rows)


def distribution_verdict(found: Distributions) -> str:
    """One or two sentences."""
    fitting = [LAW_NAMES[name] for name in found.adequate]
    rejected = [LAW_NAMES[k] for k, test in found.tests.items() if test and k not in found.adequate]
    if not fitting:
        return "None of the three distributions fits: keep the semiparametric model."
    return f"No evidence against a {listing(fitting, last='or')} model." + (
        f" The {listing(rejected)} {'is' if len(rejected) == 1 else 'are'} rejected."
        * bool(rejected)
    )


def distributions(found: Distributions) -> Table:
    """Each law's reading."""
    rows = []
    for name, test in found.tests.items():
        rejected = test is not None and name not in found.adequate
        words = "not fitted" if test is None else "rejected" if rejected else "no evidence against"
        pvalue = ABSENT if test is None else pvalue_text(test.pvalue)
        rows.append(Row((LAW_NAMES[name], words, pvalue), rejected))
    return Table("Distributions", ("Distribution", "Reading", "p"), rows, frozenset({1}))


def hazard_ratios(found: Distributions) -> Table:
    """What a Weibull model would report."""
    rows = []
    for each in found.hazard_ratios:
        width = max(math.log(each.upper / each.lower) / 4, 1e-12)
        ratio, lower, upper = (ratio_text(x, width) for x in (each.ratio, each.lower, each.upper))
        name = ", in ".join(filter(None, (each.term, each.stratum)))
        rows.append(Row((name, ratio, f"{lower} to {upper}")))
    header = ("Term", "Weibull hazard ratio", f"{level(found.alpha)} interval")
    return Table("Hazard ratios", header, rows)


def distribution_notes(found: Distributions) -> list[str]:
    """What the tables do not say."""
    ratios = "A hazard ratio above 1 means earlier events; each is for one unit of its term."
    return [
        f"No hazard ratios are given: {found.no_ratios}." if found.no_ratios else ratios,
        "The tests take the covariates' part of the model as right, so run check() first. "
        f"{counted(found.n_paths, 'simulated path')}, seed {found.seed}.",
    ]
