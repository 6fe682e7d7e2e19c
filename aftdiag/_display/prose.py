"""Results in plain words."""

from __future__ import annotations

from .._goodness_of_fit.battery import LINK, OMNIBUS, PREDICTOR
from .._records.check import FORM, Checked, form_variables
from .._records.row import CheckRow
from .._records.search import Search
from .._wording import brief, counted, listing

SIGN = (
    "A positive coefficient, or a time ratio above 1, means longer survival: one unit more of the "
    "term multiplies the survival time by the time ratio."
)
_OPTIMISTIC = (
    "P-values after such a search are optimistic, both the checks' and the coefficients': the same "
    "data chose the form. Say in your report that it was chosen this way."
)


def verdict(checks: Checked) -> str:
    """One sentence."""
    if not checks.rows:
        return "No test could be run."
    if checks.passed:
        return "No evidence against the model."
    variables = form_variables(checks.flagged)
    modelled = [name for name in variables if name in checks.fitted.study.variables]
    left_out = [name for name in variables if name not in modelled]
    findings = []
    if modelled:
        forms = "form of {} looks" if len(modelled) == 1 else "forms of {} look"
        findings.append(f"the {forms.format(listing(modelled))} wrong")
    if left_out:
        verb = "is left out but seems" if len(left_out) == 1 else "are left out but seem"
        findings.append(f"{listing(left_out)} {verb} to matter")
    if {LINK, PREDICTOR} & set(checks.flagged):
        findings.append("the link looks wrong")
    if OMNIBUS in checks.flagged:
        findings.append("the omnibus test finds misfit")
    return f"The model is rejected: {'; '.join(findings)}."


def verdict_detail(checks: Checked) -> str:
    """What the verdict does and does not mean."""
    if not checks.rows:
        return "Nothing has been checked."
    if checks.passed:
        weak = [name for name in checks.rows if checks.rows[name].pvalue < checks.settings.alpha]
        detail = "That is not proof that it is right: the tests can miss small departures."
        if weak:
            detail += (
                f" Alone, {listing(weak)} would be significant, but not among "
                f"{counted(len(checks.rows), 'test')}."
            )
        return detail
    if form_variables(checks.flagged) and len(checks.flagged) > 1:
        return "One wrong form can upset the other tests, so repair the clearest first."
    return "A test says that there is a departure, not that it is large enough to matter."


def next_step(checks: Checked) -> str:
    """Where a notebook user goes from here."""
    if checks.passed:
        return "Draw the paths with .plot(), or write them up with .report(path)."
    return "Call .suggest() for repairs, and .plot() to see where the model departs."


def advice(search: Search) -> list[str]:
    """What a search for repairs found, or where to look if there was nothing to search."""
    if not search.flagged:
        return ["No test is flagged, so there is nothing to repair."]
    if not form_variables(search.flagged):
        return ["No single covariate's form is flagged.", *_where_to_look(search.flagged)]
    lines = [f"{form} could not be tried. {reason}" for form, reason in search.refused.items()]
    if search.best is not None:
        return [f"The best repair is {search.candidates[0].change}.", *lines, _OPTIMISTIC]
    return [
        "None of the forms tried passes.",
        *lines,
        *_where_to_look((LINK, OMNIBUS)),
        _OPTIMISTIC,
    ]


def _where_to_look(flagged: tuple[str, ...]) -> list[str]:
    lines = []
    if {LINK, PREDICTOR} & set(flagged):
        lines.append(
            "A wrong link often means a missing interaction or several mildly curved effects: look "
            "at fit.plot_effects(), and try products such as fit.update('. ~ . + a:b')."
        )
    if OMNIBUS in flagged:
        lines.append(
            "The omnibus test also fails when the errors' spread or shape depends on a covariate, "
            "which no transform repairs: look for curves that cross or fan out in "
            "fit.plot_residuals('kaplan_meier'), and consider fitting those groups separately."
        )
    return [*lines, "To see whether a variable was left out, name it in fit.check(form=[...])."]


def question(name: str, checks: Checked) -> str:
    """What a test asks, and how to read it."""
    if name == OMNIBUS:
        return (
            "Do the errors have one distribution, whatever the covariates? It follows the "
            "residuals over time and the covariates at once, so it can catch any departure, "
            "unequal spread included, but does not say which."
        )
    if name == LINK:
        return (
            "Do the covariates add up on the log-time scale? It sums the residuals while all "
            "covariates rise together; a path that leaves the band suggests curvature or an "
            "interaction."
        )
    if name == PREDICTOR:
        return (
            "Is log time a straight line in the fitted value? It sums the residuals from the "
            "shortest predicted survival to the longest; an arch or an S suggests a curved link."
        )
    variable = name.removeprefix(FORM)
    asks = f"Does {variable} enter in the right form?"
    if variable not in checks.fitted.study.variables:
        asks = f"Does {variable}, which is not in the model, matter?"
    return (
        f"{asks} It sums the residuals from low to high {variable}: the path climbs where events "
        "come sooner than modelled, and falls where they come later."
    )


def peak(test: CheckRow) -> str:
    """Where a test's supremum lies."""
    if test.name.startswith(FORM):
        return f"at {test.name.removeprefix(FORM)} = {brief(test.location)}"
    return f"with {test.supremum().share:.0%} of subjects summed"
