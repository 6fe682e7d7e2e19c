"""Validate a check's options and run it."""

from __future__ import annotations

import platform
import sys
from typing import Any

import numpy as np

from .. import _options
from .._errors import AFTError
from .._goodness_of_fit.battery import Battery, Settings, run_tests
from .._limits import MAX_CELLS, MAX_PATHS, MAX_ROWS_OBSERVED_GRID, refuse_above
from .._numerics.arrays import Floats
from .._numerics.runner import Runner
from .._records.check import FORM, Checked
from .._records.fit import Fitted
from .._study.variables import chosen_variables, scale_of
from .._wording import counted
from .cautions import check_cautions

_LIBRARIES = ("aftdiag", "numpy", "scipy", "pandas", "patsy", "numba")


def check_settings(
    tests: Any, form: Any, n_paths: Any, method: Any, z_grid: Any, alpha: Any, seed: _options.Seed
) -> Settings:
    """Validate the options that do not depend on the fit."""
    kinds = [
        _options.choice("tests", t, ("omnibus", "link", "form"))
        for t in _options.names("tests", tests)
    ]
    if not kinds:
        raise AFTError("tests is empty: name at least one of 'omnibus', 'link' and 'form'.")
    if form is not None and "form" not in kinds:
        raise AFTError("form= names variables for the form test, but tests= leaves 'form' out.")
    settings = Settings(
        tests=tuple(kinds),
        n_paths=_options.whole_number("n_paths", n_paths, 1),
        method=_options.choice("method", method, ("linear", "refit")),
        z_grid=_options.choice("z_grid", z_grid, ("quantile", "observed")),
        alpha=_options.probability("alpha", alpha),
        seed=_options.seed_number(seed),
    )
    refuse_above(settings.n_paths, MAX_PATHS, "paths", "Lower n_paths.")
    return settings


def run_check(
    fitted: Fitted,
    *,
    tests: Any,
    form: Any,
    n_paths: Any,
    method: Any,
    z_grid: Any,
    alpha: Any,
    seed: _options.Seed,
    runner: Runner,
    draw: bool = True,
) -> Checked:
    """See `AFTResults.check`. Without `draw`, no paths are kept."""
    study, sample = fitted.study, fitted.study.sample
    settings = check_settings(tests, form, n_paths, method, z_grid, alpha, seed)
    variables = chosen_variables(study, "form", form) if "form" in settings.tests else []
    refuse_above(
        len(variables) * sample.size, MAX_CELLS, "rows times tests", "Name fewer in form=."
    )
    if settings.z_grid == "observed":
        refuse_above(sample.size, MAX_ROWS_OBSERVED_GRID, "rows", "Use z_grid='quantile'.")

    forms, formless, gaps = _form_keys(fitted, variables)
    estimator = fitted.method.estimator
    found = run_tests(sample, fitted.estimate.theta, estimator, forms, settings, runner, draw=draw)
    battery = Battery(found.outcomes, found.skipped | formless, found.failed_paths)
    versions = {name: sys.modules[name].__version__ for name in _LIBRARIES}
    return Checked(
        fitted=fitted,
        settings=settings,
        form=None if form is None else tuple(variables),
        battery=battery,
        warnings=(*check_cautions(study, fitted.method.name, settings, battery), *gaps),
        versions={**versions, "Python": platform.python_version()},
    )


def _form_keys(
    fitted: Fitted, variables: list[str]
) -> tuple[dict[str, Floats], dict[str, str], list[str]]:
    """The key of each form test, why other variables have none, and warnings about gaps."""
    study, forms, formless, gaps = fitted.study, {}, {}, []
    for name in variables:
        values = scale_of(study.variable(name))
        if isinstance(values, str):
            advice = (
                "" if name in study.variables else "; to see if it matters, add it to the model"
            )
            formless[FORM + name] = f"{values}, so it has no form to test{advice}"
            continue
        forms[FORM + name] = values[study.sample.source_rows]
        if lacking := int(np.isnan(values).sum()):
            gaps.append(
                f"{name!r} is missing in {counted(lacking, 'row')} of the fit. Its form test sums "
                "over the other rows, and assumes that being missing is unrelated to the residual."
            )
    return forms, formless, gaps
