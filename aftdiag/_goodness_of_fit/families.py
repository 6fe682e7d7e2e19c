"""The six families of tests: their names, and what each of their rows sums over."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._limits import MAX_PRODUCTS
from .._numerics.arrays import TIE_TOLERANCE, Floats, dense_ranks, joint_ranks
from . import scores
from .grids import Grid, along, below_observed, is_saturated, joint_quantile_key, over_time
from .process import Probe, ResidualProcess
from .scores import Variable

OMNIBUS, LINK, FORM = PAPERS = "omnibus", "link", "form"
CURVATURE, TIME, INTERACTION = "curvature", "time", "interaction"
FAMILIES = (*PAPERS, CURVATURE, TIME, INTERACTION)
PREDICTOR = "link: predictor"
_STRATA_WORTH_COLUMNS = 30


def row_name(family: str, variable: str) -> str:
    """The name of a family's test of one variable."""
    return f"{family}: {variable}"


def family_of(row: str) -> str:
    """The family that a row belongs to."""
    return row.partition(": ")[0]


def variable_of(row: str) -> str | None:
    """The variable that a row tests, if it tests just one."""
    family, _, variable = row.partition(": ")
    return variable if family in (FORM, CURVATURE, TIME) else None


@dataclass(frozen=True)
class Subjects:
    """The variables under test, with a value for each row of the sample.

    `shaped` are the measurements whose form and curvature to test, in the model or not, and
    `modelled` the model's variables, for the time and interaction tests. The variables that make
    the `strata` join those for the interaction test. With a `focus`, only that variable has a time
    test, and only its products are tried.
    """

    shaped: Sequence[Variable]
    modelled: Sequence[Variable]
    strata: Sequence[Variable] = ()
    focus: str | None = None


def probes(
    process: ResidualProcess,
    theta: Floats,
    fitted_center: float,
    subjects: Subjects,
    families: Sequence[str],
    z_grid: str,
    spread_score: bool,
) -> Iterator[tuple[str, Probe | str]]:
    """Each row's name with its probe, or else with the reason why it has none."""
    covariates, weights = process.covariates, process.weights
    shaped, modelled, strata = (
        [variable.take(process.order) for variable in variables]
        for variables in (subjects.shaped, subjects.modelled, subjects.strata)
    )
    key = joint_quantile_key(covariates) if {OMNIBUS, LINK} & set(families) else np.empty(0)

    # What the model can fit: its columns, and a level for each of a few strata.
    span = covariates
    if process.stratum is not None and process.stratum.max() < _STRATA_WORTH_COLUMNS:
        levels = process.stratum[:, None] == np.unique(process.stratum)[1:]
        span = np.column_stack((span, levels - levels.mean(axis=0)))

    def joint(*, timed: bool) -> Grid:
        if z_grid == "observed":
            return below_observed(covariates, over_time=timed)
        return along(key, over_time=timed)

    if OMNIBUS in families:
        yield OMNIBUS, joint(timed=True)
    if LINK in families:
        if is_saturated(covariates, joint_ranks([dense_ranks(z) for z in covariates.T])):
            reason = "the model has a parameter for each covariate pattern, so any link fits"
            yield from ((LINK, reason), (PREDICTOR, reason))
        else:
            yield LINK, joint(timed=False)
            centred = along(covariates @ theta, tolerance=TIE_TOLERANCE)
            yield PREDICTOR, replace(centred, keys=centred.keys + fitted_center)
    for variable in shaped if FORM in families else ():
        values = variable.values
        free = not np.isnan(values).any() and is_saturated(span, dense_ranks(values, 0.0))
        reason = "the model has a parameter for each of its values"
        yield row_name(FORM, variable.name), reason if free else along(values)
    for variable in shaped if CURVATURE in families else ():
        found = scores.curvature(variable, span, weights)
        yield row_name(CURVATURE, variable.name), found or "the model already lets it bend freely"
    watched = (variable for variable in modelled if subjects.focus in (None, variable.name))
    for variable in watched if TIME in families else ():
        found = scores.of_spread(variable, process.spread, weights) if spread_score else None
        yield row_name(TIME, variable.name), over_time(variable, found)
    if INTERACTION in families:
        yield INTERACTION, _interaction([*modelled, *strata], span, weights, subjects.focus)


def _interaction(
    variables: list[Variable], covariates: Floats, weights: Floats, focus: str | None
) -> Probe | str:
    if len(variables) < 2:
        return "it takes two variables to interact"
    if (count := scores.count_products(variables)) * len(weights) > MAX_PRODUCTS:
        return f"{count:,} products of variables are too many for so many rows"
    return (
        scores.interactions(variables, covariates, weights, focus)
        or "every pair is in the model already, or rests on too few rows"
    )
