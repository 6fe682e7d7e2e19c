"""The scale of an effect: what a model's exponentiated coefficient is called, and means."""

from __future__ import annotations

from typing import Any, NamedTuple


class Scale(NamedTuple):
    """Tables, figures, prose and templates ask it, and never spell out a ratio's name.

    A record that is stored without its fit has a field `scale`, and a pickle holds its `column`.
    """

    #: Its name in frames and in pickles, and in a sentence.
    column: str
    name: str
    #: 1 if a ratio above 1 is good for the subject, and else -1.
    sign: int
    #: "A ratio above 1 means ...", and what lies to the left and the right in a forest plot.
    above_one: str
    sides: tuple[str, str]
    #: "The ratio multiplies the ...", and "it compares ...".
    multiplies: str
    compares: str
    #: What it multiplies where events compete, given the event's name.
    of_event: str
    #: What a ratio makes of that: "30% longer", "30% shorter", "3 times as long".
    more: str
    less: str
    multiple: str
    #: What the covariates add up to: "a model for ...", "... is a straight line", "on the ...".
    modelled: str
    log: str
    log_scale: str
    #: "From ..." as the fitted value rises.
    ascending: str
    #: What the model leaves open: "each stratum has its own ...", and the omnibus test's question.
    baseline: str
    one_baseline: str
    #: A flagged `time` row: beside its variable, of one and of several in a verdict, and after
    #: "by the tests of x, ...". Then what a variable does to earn it.
    drift: str
    drift_of_one: str
    drift_of_many: str
    drift_missed: str
    drift_cause: str
    #: The clock on which the model's risk sets run: as an axis, and for a point of it.
    clock: str
    on_the_clock: str
    #: Where that clock's data end, and why a quantile is not reached, given the largest that is.
    last_seen: str
    short_of: str
    #: The score beside a time test's path: its label, what it is for, and a peak there.
    score: str
    score_is_for: str
    in_the_score: str

    @property
    def plural(self) -> str:
        """Such as "time ratios"."""
        return f"{self.name}s"

    @property
    def heading(self) -> str:
        """Of a column or an axis."""
        return self.name.capitalize()

    @property
    def title(self) -> str:
        """Of a table or a section."""
        return self.plural.capitalize()

    @property
    def direction(self) -> str:
        """How to read a ratio, as a sentence that lacks its full stop."""
        return f"A {self.name} above 1 means {self.above_one}"

    @property
    def of_one_cause(self) -> Scale:
        """The same, in words that do not take the event for death."""
        return self._replace(**_OF_ONE_CAUSE.get(self.column, {}))


TIME_RATIO = Scale(
    column="time_ratio",
    name="time ratio",
    sign=1,
    above_one="longer survival",
    sides=("shorter survival", "longer"),
    multiplies="survival time",
    compares="survival times",
    of_event="Time to {}",
    more="longer",
    less="shorter",
    multiple="times as long",
    modelled="log survival time",
    log="log time",
    log_scale="log-time scale",
    ascending="the shortest predicted survival to the longest",
    baseline="error distribution",
    one_baseline="Do the errors have one distribution",
    drift="its time ratio changes over follow-up",
    drift_of_one="the time ratio of {} changes over follow-up",
    drift_of_many="the time ratios of {} change over follow-up",
    drift_missed="its time ratio changes in a way that the model misses",
    drift_cause="acts mostly early or late, or changes the spread of the times",
    clock="Residual (on the log scale)",
    on_the_clock="at a residual of {}",
    last_seen="the largest residual",
    short_of="the residuals' Kaplan-Meier curve reaches only q = {:.2f}",
    score="spread",
    score_is_for="a change in the errors' scale",
    in_the_score="in the spread of the times",
)

HAZARD_RATIO = Scale(
    column="hazard_ratio",
    name="hazard ratio",
    sign=-1,
    above_one="a higher hazard, and so earlier events",
    sides=("lower hazard", "higher"),
    multiplies="hazard",
    compares="the rates at which events occur",
    of_event="Hazard of {}",
    more="higher",
    less="lower",
    multiple="times as high",
    modelled="the log hazard",
    log="the log hazard",
    log_scale="log-hazard scale",
    ascending="the lowest predicted hazard to the highest",
    baseline="baseline hazard",
    one_baseline="Do the subjects have one baseline hazard",
    drift="hazards are not proportional",
    drift_of_one="hazards are not proportional for {}",
    drift_of_many="hazards are not proportional for {}",
    drift_missed="its hazards are not proportional",
    drift_cause="acts mostly early or late",
    clock="Time",
    on_the_clock="at time {}",
    last_seen="the longest follow-up of their stratum",
    short_of="the predicted curve ends before it falls that far",
    score="trend",
    score_is_for="a steady trend in the log hazard ratio",
    in_the_score="in its trend over time",
)

_OF_ONE_CAUSE: dict[str, dict[str, Any]] = {
    TIME_RATIO.column: {
        "above_one": "that the event comes later",
        "sides": ("event sooner", "later"),
        "compares": "how soon an event comes",
    }
}

SCALES = {scale.column: scale for scale in (TIME_RATIO, HAZARD_RATIO)}
