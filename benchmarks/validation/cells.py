"""The list of simulation cells."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

from . import designs, follow_up, oracles

GAMMAS = (0.0, 0.1, 0.2, 0.3, 0.4, 0.5)
ESTIMATORS = ("smoothed", "nonsmooth", "least_squares")
_TWO = "Surv(time, status) ~ z1 + z2"


@dataclass(frozen=True)
class Cell:
    """One design. `truth` is given where the model is true, and `options` are the call's."""

    group: str
    design: str
    n: int
    generate: Callable[..., Any]
    truth: dict[str, float] | None
    formula: str = "Surv(time, status) ~ ."
    options: dict[str, Any] = field(default_factory=dict)
    paper: dict[str, float] = field(default_factory=dict)
    #: The p-value of the Wald test that knows the departure in advance.
    oracle: Callable[..., float] | None = None

    @property
    def variant(self) -> str:
        """The options that are not defaults."""
        shown = {k: v for k, v in self.options.items() if v != "smoothed" and k != "n_paths"}
        return ", ".join(f"{key}={value}" for key, value in shown.items())

    @property
    def labels(self) -> dict[str, Any]:
        """The columns that tell the cell's rows from others' in the table of rates."""
        return {
            "group": self.group,
            "design": self.design,
            "n": self.n,
            "variant": self.variant,
            "estimator": self.options.get("estimator", "smoothed"),
        }

    @property
    def name(self) -> str:
        """Unique, and the source of the cell's seed."""
        return f"{self.group} | {self.design} | n={self.n} | {self.variant}"

    @property
    def n_sims(self) -> int:
        """More where the model is true, since sizes are judged within a point or two."""
        if self.group.startswith("follow-up"):
            imputed = "rounded" in self.options or "interval2" in self.formula
            return 200 if self.group != "follow-up" else 600 if imputed else 1000
        if self.n >= 20_000 or self.group in ("refit", "ignored"):
            return 400
        if self.truth is None:
            return {"paper": 200, "named departure": 1000}.get(self.group, 400)
        return 1000


def all_cells() -> list[Cell]:
    """Every cell."""
    parts = (
        departures,
        _true_models,
        _clusters,
        _weights,
        _paper,
        _rank_weights,
        _variants,
        _follow_up,
    )
    return [cell for part in parts for cell in part()]


def _scenario(
    group: str, scenario: int, n: int, censoring: float, gamma: float, **options: Any
) -> Cell:
    truth = {"z": -1.0} if scenario == 1 else designs.TWO
    return Cell(
        group,
        f"scenario {scenario}, {censoring:.0%} censored" + f", gamma {gamma}" * (gamma > 0),
        n,
        partial(designs.paper, scenario=scenario, n=n, censoring=censoring, gamma=gamma),
        None if gamma else truth,
        options=options,
        paper={"scenario": scenario, "censoring": censoring, "gamma": gamma},
    )


def _model(
    group: str,
    design: str,
    model: designs.Model,
    n: int,
    censoring: float,
    truth: Any,
    **options: Any,
) -> Cell:
    generate = partial(designs.censored, model=model, n=n, censoring=censoring)
    formula = (
        "Surv(time, status) ~ ."
        if model in (designs.five, designs.twenty, designs.curved_link)
        else _TWO
    )
    return Cell(group, design, n, generate, truth, formula, options)


def _paper() -> Iterator[Cell]:
    for estimator in ESTIMATORS:
        gammas = GAMMAS if estimator == "smoothed" else (0.0, 0.3)
        for gamma, n, scenario, censoring in product(gammas, (100, 300, 500), (1, 2), (0.2, 0.4)):
            if estimator == "smoothed" or (n < 500 and (gamma or censoring == 0.2)):
                yield _scenario("paper", scenario, n, censoring, gamma, estimator=estimator)


def _true_models() -> Iterator[Cell]:
    yield Cell("true", "trial", 400, partial(designs.trial, n=400), designs.TRIAL)
    generate = partial(designs.tiny_level, n=200)
    yield Cell("true", "trial, a level of two rows", 200, generate, designs.TRIAL | {"rare": 0.0})
    yield Cell("true", "trial, two factors", 300, partial(designs.factors, n=300), designs.TRIAL)
    yield Cell("true", "rare events", 8000, partial(designs.rare_events, n=8000), designs.TRIAL)
    tenths = {name: value / 10 for name, value in designs.TRIAL.items()}
    yield Cell("true", "narrow residuals", 1000, partial(designs.narrow, n=1000), tenths)
    for n in (100, 300):
        yield _model("true", "extreme-value errors", designs.extreme_value, n, 0.3, designs.TWO)
        yield _model("true", "t(3) errors", designs.student, n, 0.3, designs.TWO)
        yield _scenario("true", 2, n, 0.6, 0.0)
        yield _scenario("true", 2, n, 0.8, 0.0)
        yield _model(
            "true",
            "censoring depends on covariates",
            designs.dependent_censoring,
            n,
            0.4,
            designs.TWO,
        )
        yield _model("true", "skewed covariate", designs.skewed, n, 0.3, designs.HALVES)
        yield _model("true", "five covariates", designs.five, n, 0.4, designs.FIVE)
        yield Cell(
            "true",
            "log times rounded to halves",
            n,
            partial(designs.rounded_logs, n=n),
            designs.TWO,
        )
    yield _model("true", "twenty covariates", designs.twenty, 400, 0.3, designs.TWENTY)
    yield _scenario("true", 2, 50, 0.3, 0.0)
    yield _scenario("true", 2, 2000, 0.2, 0.0)
    yield _scenario("true", 2, 20_000, 0.4, 0.0)


def departures() -> Iterator[Cell]:
    """Wrong models whose fault has a name."""
    named = partial(Cell, "named departure", truth=None, options={"n_paths": 1000})
    yield named(
        "trial, errors 1.5 times as wide under treatment",
        400,
        partial(designs.trial, n=400, spread=1.5),
        oracle=partial(oracles.spread, variable="trt"),
    )
    for design, generate in (
        ("trial, treatment acts only after a delay", designs.delayed),
        ("trial, treatment cures some", designs.cured),
    ):
        yield named(design, 400, partial(generate, n=400))
    yield named(
        "trial, treatment changes the effect of a",
        400,
        partial(designs.trial, n=400, product=0.5),
        oracle=partial(oracles.added, term="trt:a"),
    )
    yield named(
        "scenario 2, 20% censored, gamma 0.2",
        300,
        partial(designs.paper, scenario=2, n=300, censoring=0.2, gamma=0.2),
        oracle=partial(oracles.added, term="I(z2**2)"),
    )
    yield named(
        "x where log(x) is true",
        200,
        partial(designs.logarithm, n=200),
        oracle=partial(oracles.added, term="log(x)"),
    )
    square = f"I(({' + '.join(designs.FIVE)})**2)"
    for design, model, oracle in (
        ("curved link", designs.curved_link, partial(oracles.added, term=square)),
        ("missing interaction", designs.interaction, partial(oracles.added, term="z1:z2")),
        (
            "unequal error variance",
            designs.unequal_variance,
            partial(oracles.spread, variable="z2"),
        ),
    ):
        for n in (100, 300):
            yield replace(_model("departure", design, model, n, 0.3, None), oracle=oracle)


def _clusters() -> Iterator[Cell]:
    cell = partial(
        _model, "clusters", "pairs correlated 0.8", designs.pairs, censoring=0.3, truth=designs.TWO
    )
    yield cell(n=200, cluster="pair")
    for estimator in ESTIMATORS:
        yield cell(n=400, cluster="pair", estimator=estimator)
    yield _model(
        "clusters", "50 centres of ten", designs.centres, 500, 0.3, designs.TWO, cluster="centre"
    )
    yield _model("ignored", "pairs correlated 0.8", designs.pairs, 400, 0.3, designs.TWO)


def _weights() -> Iterator[Cell]:
    def cell(group: str, n: int, censoring: float, fraction: float, **options: Any) -> Cell:
        design = f"case-cohort, {1 - censoring:.0%} cases, {fraction:.0%} of the others"
        generate = partial(designs.case_cohort, n=n, censoring=censoring, fraction=fraction)
        return Cell(group, design, n, generate, designs.HALVES, _TWO, options)

    for estimator in ESTIMATORS:
        yield cell("weights", 1000, 0.85, 0.2, weights="weight", estimator=estimator)
    yield cell("weights", 2000, 0.9, 0.1, weights="weight")
    yield cell("ignored", 1000, 0.85, 0.2)
    generate, options = partial(designs.inverse_probability, n=500), {"weights": "weight"}
    yield Cell("weights", "inverse probability", 500, generate, designs.HALVES, _TWO, options)


def _rank_weights() -> Iterator[Cell]:
    for rank_weight in ("logrank", "prentice_wilcoxon", 0.5):
        yield _scenario("rank weights", 2, 150, 0.3, 0.0, rank_weight=rank_weight)
    yield _scenario("rank weights", 2, 150, 0.3, 0.0, rank_weight="logrank", estimator="nonsmooth")


def _variants() -> Iterator[Cell]:
    yield _scenario("observed grid", 2, 150, 0.4, 0.0, z_grid="observed")
    yield _model(
        "observed grid", "five covariates", designs.five, 300, 0.4, designs.FIVE, z_grid="observed"
    )
    yield _model(
        "observed grid",
        "missing interaction",
        designs.interaction,
        300,
        0.3,
        None,
        z_grid="observed",
    )
    refit = partial(_scenario, "refit", method="refit", n_paths=160)
    yield refit(2, 100, 0.2, 0.0)
    yield refit(2, 100, 0.2, 0.0, estimator="least_squares")
    yield _scenario("multipliers", 2, 300, 0.3, 0.0, method="linear")
    generate = partial(designs.rare_events, n=3000)
    yield Cell(
        "multipliers", "rare events", 3000, generate, designs.TRIAL, options={"method": "linear"}
    )


def _follow_up() -> Iterator[Cell]:
    """Each design as it should be fitted, as it would be naively, and with a wrong form."""
    histories, by_id = "Surv(start, time, status) ~ z1 + z2", {"id": "id"}
    strata, up = f"{_TWO} + strata(group)", partial(follow_up.rounded, how="up")
    intervals = "Surv(left, right, type='interval2') ~ z1 + z2"
    found: list[tuple[str, Any, str, str, dict[str, Any]]] = [
        ("delayed entry", follow_up.entry, histories, histories, by_id),
        ("delayed entry, on the age scale", follow_up.age_scale, histories, histories, by_id),
        ("a treatment that starts midway", follow_up.switching, histories, histories, by_id),
        ("a marker measured at visits", follow_up.marker, histories, histories, by_id),
        ("strata of unequal spread", follow_up.strata, strata, f"{_TWO} + C(group)", {}),
        *(
            (f"rounded {how}", partial(follow_up.rounded, how=how), _TWO, _TWO, {"rounded": how})
            for how in ("up", "down", "nearest")
        ),
        ("rounded up, Weibull times", partial(up, weibull=True), _TWO, _TWO, {"rounded": "up"}),
        (
            "rounded up, discrete covariates",
            partial(up, discrete=True),
            _TWO,
            _TWO,
            {"rounded": "up"},
        ),
        ("visits", follow_up.visits, intervals, _TWO, {}),
        ("a single visit", partial(follow_up.visits, once=True), intervals, _TWO, {}),
    ]
    for design, generate, formula, naive, options in found:
        sized = partial(generate, n=300)
        yield Cell("follow-up", design, 300, sized, designs.TWO, formula, options)
        plain = {key: value for key, value in options.items() if key == "id"}
        yield Cell(
            "follow-up ignored", design, 300, partial(sized, naive=True), designs.TWO, naive, plain
        )
        if "discrete" not in design:
            yield Cell(
                "follow-up curved", design, 300, partial(sized, gamma=0.2), None, formula, options
            )
    sized = partial(follow_up.switching, n=300)
    yield Cell(
        "follow-up",
        found[2][0],
        300,
        sized,
        designs.TWO,
        histories,
        by_id | {"rank_weight": "logrank"},
    )
    sized = partial(follow_up.strata, n=300)
    yield Cell(
        "follow-up", found[4][0], 300, sized, designs.TWO, strata, {"estimator": "least_squares"}
    )
