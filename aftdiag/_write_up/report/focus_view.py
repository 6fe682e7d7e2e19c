"""A report's first screen: one variable's effect, its survival, and whether those hold."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..._display.naming import capitalized, level_of, name_of
from ..._display.tables import Row, Table
from ..._display.views import CLEAR, DOUBTFUL, REJECTED, Notes, Part, Verdict, View
from ..._errors import findings
from ..._fit.ratios.record import LEVEL, Line, LogRatio
from ..._fit.ratios.view import RatioColumn, line_name, percent
from ..._predict.adjusted.view import adjusted_for, by_level, shares, words
from ..._repair.sensitivity import view as analyses_view
from ..._repair.sensitivity.record import (
    COMPLETE,
    FLEXIBLE,
    KAPLAN_MEIER,
    LOG_RANK,
    SPREAD,
    STRATA,
    UNADJUSTED,
    Analyses,
    Analysis,
)
from ..._scales import Scale
from ..._wording import brief, listing, pvalue_text
from .record import Focus, Report

#: What each analysis does, for a reader who does not know its name.
_PLAINLY = {
    LOG_RANK: "with more weight on late events",
    FLEXIBLE: "with curves for the other measurements",
    SPREAD: "with a {ratio} that may change",
    STRATA: "with a curve of its own for each group",
    COMPLETE: "without those whose values were imputed",
    UNADJUSTED: "without adjustment",
    KAPLAN_MEIER: "as observed, by Kaplan-Meier",
}
_MOST_LINES = 9


def _plainly(found: Analyses, analysis: str) -> str:
    return _PLAINLY.get(analysis, analysis).format(ratio=found.scale.name)


def _focus(report: Report) -> Focus:
    assert report.answer.focus is not None
    return report.answer.focus


def _lines(report: Report) -> list[Line]:
    """The variable's comparisons; of a factor, those of the levels that were analysed."""
    focus = _focus(report)
    blocks = (k for k in report.ratios.blocks if k.names == (focus.variable,))
    lines = [line for block in blocks for line in block.lines if line.estimate]
    chosen = {focus.analyses.reference, *focus.analyses.levels} if focus.analyses else set()
    return [k for k in lines if k.kind == LEVEL and {k.high, k.low} <= chosen] or lines


def view(report: Report) -> View:
    """The effect, survival, and whether those hold."""
    focus, blocks = _focus(report), list[Part]()
    if not report.checked.fitted.is_kaplan_meier:
        blocks += [effect(report), Notes([effect_note(report)])]
    if focus.survival:
        blocks.append(survival(report))
    blocks.append(Notes([survival_note(report)]))
    if focus.analyses:
        blocks.append(holds(report))
    return blocks


def effect(report: Report) -> Table:
    """Each comparison, with its ratio and what that means."""
    column, scale = RatioColumn.of_table(report.ratios), report.ratios.scale
    name = _focus(report).variable
    rows = []
    for line in _lines(report)[:_MOST_LINES]:
        assert line.estimate is not None
        known = line.estimate.error > 0
        told = (
            (pvalue_text(line.estimate.pvalue), _meaning(line.estimate, scale))
            if known
            else ("", "")
        )
        rows.append(Row((line_name(name, line, alone=True), column.cell(line.estimate), *told)))
    header = (name_of(name), f"{scale.heading} (95% CI)", "p", scale.multiplies.capitalize())
    return Table("The effect", header, rows, frozenset({3}))


def _meaning(ratio: LogRatio, scale: Scale) -> str:
    if ratio.withheld:
        return "cannot be judged"
    if ratio.pvalue >= 0.05:
        return "no clear difference"
    if ratio.value > math.log(2):
        return f"{brief(ratio.ratios(0.05)[0], 2)} {scale.multiple}"
    change = math.expm1(ratio.value)
    return f"{brief(100 * abs(change), 2)}% {scale.more if change > 0 else scale.less}"


def effect_note(report: Report) -> str:
    """What a ratio is, or why there is none."""
    study, lines = report.checked.fitted.study, _lines(report)
    name = _focus(report).variable
    scale = report.ratios.scale
    if not lines:
        why = ", as each group has a curve of its own" * (name in study.follow_up.strata_variables)
        return f"There is no {scale.name} for {name_of(name)}{why}."
    others = [name_of(other) for other in study.predictors if other != name]
    alike = f", in subjects who are alike in {listing(others, 8)}" * bool(others)
    q = next((line.q for line in lines if line.q), None)
    what = scale.compares
    if q is not None:
        what = f"the times by which a share, such as {percent(q)}, have had the event"
    more = " The table below has the other comparisons." * (len(lines) > _MOST_LINES)
    return f"A {scale.name} compares {what}{alike}.{more}"


def survival(report: Report) -> Table:
    """A block for each time."""
    found, rows = _focus(report).survival, []
    assert found is not None
    called, unit = words(first := found.summaries[0]), report.answer.unit
    since = f" more, in those who reach {unit.told(found.curves.after * unit.length)}"
    for each in found.summaries:
        title = f"{called.quantity.capitalize()} at {unit.told(each.horizon)}"
        rows += shares(each, f"{title}{since * bool(found.curves.after)}, %")
    return by_level(first, called.title, rows)


def survival_note(report: Report) -> str:
    """What the percentages are, or why there are none."""
    focus = _focus(report)
    notes = findings(focus.gaps)
    if focus.survival is not None:
        first = focus.survival.summaries[0]
        modelled = f"These are the model's percentages {adjusted_for(first.variable, first.others)}"
        own = "These are Kaplan-Meier estimates."
        bare = report.checked.fitted.is_kaplan_meier and not first.others
        notes = [own if bare else modelled, words(first).note, *notes]
    return " ".join(filter(None, notes))


def holds(report: Report) -> Verdict:
    """Whether the answer holds, with the evidence."""
    focus, unit = _focus(report), report.answer.unit
    assert focus.analyses is not None
    times = [unit.told(each.horizon) for each in focus.survival.summaries] if focus.survival else []
    if len(times) < 2 or not focus.analyses.rivals:
        return _holds(focus.analyses, "these numbers")
    box = _holds(focus.analyses, f"the numbers at {times[-1]}")
    untested = f"Survival at {listing(times[:-1])} was not compared."
    return replace(box, detail=f"{box.detail} {untested}".strip())


def _holds(found: Analyses, numbers: str) -> Verdict:
    opening = capitalized(numbers)
    doubts = analyses_view.own_findings(found)
    but = f" By the tests of {name_of(found.variable)}, {listing(doubts)}." * bool(doubts)
    if not found.agrees:
        gap = analyses_view.clearest(found, partial(_plainly, found))
        trust = ""
        if found.preferred is not None:
            trust = f" The analysis {_plainly(found, found.preferred.name)} assumes less"
            if found.preferred.rejected_by:
                trust += f". {analyses_view.rejection(found)}"
            else:
                trust += ", and is the one to rely on."
        headline = f"{opening} do not hold under other analyses."
        return Verdict(REJECTED, headline, f"{capitalized(gap)}.{but}{trust}")
    if not found.rivals:
        return Verdict(DOUBTFUL, "No other analysis could be compared with this one.", but)
    headline = f"{opening} hold under other analyses."
    if any(measure.large for each in found.rivals for measure in each.measures):
        headline = f"Other analyses differ from {numbers} by no more than chance could explain."
    if doubts:
        headline = f"Other analyses do not contradict {numbers}, but a test puts them in doubt."
    spans = "; ".join(_spans(found))
    crude = ""
    if found.confounded:
        name = "weighted unadjusted" if found.analyses[0].weighted else "unadjusted"
        crude = f" The {name} answer differs, as it does under confounding."
    text = f"Over {len(found.rivals) + 1} analyses, {spans}." * bool(spans) + but + crude
    return Verdict(DOUBTFUL if doubts else CLEAR, headline, text)


def _spans(found: Analyses) -> Iterator[str]:
    """The range of each level's difference, or failing that of its ratio."""
    same = [found.analyses[0], *(k for k in found.rivals if k is not found.analyses[0])]
    for number, level in enumerate(found.levels):
        whose = f" for {level_of(found.variable, level)}" * (len(found.levels) > 1)
        gaps = [100 * k.differences[number].value for k in same if k.differences[number].known]
        ratios = [k.ratios[number].value for k in same if k.ratios[number].known]
        if len(gaps) > 1:
            what = f"the {analyses_view.difference_name(found)} runs " * (not number)
            yield f"{what}from {min(gaps):z.1f} to {max(gaps):z.1f} points{whose}"
        elif len(ratios) > 1:
            compared = analyses_view.comparisons(found)[number]
            span = f"from {min(ratios):.2f} to {max(ratios):.2f}"
            yield f"the {found.scale.name} of {compared} runs {span}"


def analyses(found: Analyses) -> View:
    """The estimates under each analysis, and the variable's own tests."""

    def named(each: Analysis) -> str:
        return analyses_view.row_name(each, _plainly(found, each.name))

    notes = Notes(findings(analyses_view.notes(found)))
    return [analyses_view.estimates(found, named), analyses_view.tests(found), notes]
