"""A set of changes to a model, and the formula that has them all."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from ..._formula.updating import with_term_replaced
from ..._goodness_of_fit.families import FORM, INTERACTION
from ..._study.roles import STRATUM, role_of
from ..._study.study import Study
from ..._wording import as_typed

SPREAD, STRATA = "spread", "strata"
#: The factors that a change brings in. With none, a product or a spread takes the forms that its
#: variables have, and strata are the variable's own groups.
Factors = tuple[str, ...]


class Target(NamedTuple):
    """What a change is made to. `kind` is FORM, INTERACTION, SPREAD or STRATA."""

    kind: str
    variables: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    """The `changes` to the model of `study`, in the order in which they were made."""

    study: Study
    changes: Mapping[Target, Factors] = field(default_factory=dict)

    def with_change(self, target: Target, factors: Factors) -> Plan:
        """A new form brings the variable's spread into step, and strata replace it."""
        changes, spread = dict(self.without(target).changes), Target(SPREAD, target.variables)
        if spread in changes and target.kind == FORM:
            changes[spread] = ()
        if target.kind == STRATA:
            changes.pop(spread, None)
        if target.kind == STRATA and not factors:  # a product with a factor would hold its effect
            products = (k for k in changes if k.kind == INTERACTION)
            for key in [k for k in products if target.variables[0] in k.variables]:
                del changes[key]
        return Plan(self.study, changes | {target: factors})

    def without(self, target: Target) -> Plan:
        """The other changes."""
        return Plan(self.study, {k: v for k, v in self.changes.items() if k != target})

    def changed(self, kind: str) -> list[str]:
        """The variables that have a change of that kind."""
        return [name for k in self.changes if k.kind == kind for name in k.variables]

    @property
    def pairs(self) -> list[tuple[str, ...]]:
        """The variables of each new product."""
        return [target.variables for target in self.changes if target.kind == INTERACTION]

    @property
    def lost(self) -> list[str]:
        """The variables that become strata whole, and so lose their ratios."""
        return [k.variables[0] for k, v in self.changes.items() if k.kind == STRATA and not v]

    @property
    def banded(self) -> list[str]:
        """The variables that are cut into strata beside their own terms."""
        return [name for name in self.changed(STRATA) if name not in self.lost]

    def form(self, variable: str) -> Factors:
        """The factors that are made from the variable alone."""
        own = role_of(self.study, variable).factors
        return self.changes.get(Target(FORM, (variable,)), own)

    def _scale(self, variable: str) -> Factors:
        """Its form; but for a new curve, only the column that the curve is drawn along."""
        form = self.form(variable)
        if variable not in self.changed(FORM):
            return form
        return (form[0][3:].rpartition(",")[0] if form[0].startswith("ns(") else form[0],)

    def term(self, target: Target) -> str:
        """A change as it is typed."""
        factors, name = self.changes[target], target.variables[0]
        if target.kind == INTERACTION:
            roles = (role_of(self.study, each) for each in target.variables)
            pair = sorted(roles, key=lambda role: role.form == STRATUM)
            sides = (self.form(role.name) or role.cuts or [as_typed(role.name)] for role in pair)
            return " + ".join(f"{a}:{b}" for a, b in product(*sides))
        if target.kind == FORM:
            return " + ".join(factors)
        if not factors and (target.kind == SPREAD or role_of(self.study, name).named):
            factors = self._scale(name)
        factors = factors or (as_typed(name),)
        return " + ".join(f"{target.kind}({factor})" for factor in factors)

    @property
    def summary(self) -> str:
        """Every change."""
        return "; ".join(map(self.term, self.changes))

    def formula(self, *, spread: bool = True) -> str:
        """The changed model, or that model with no `spread` at all."""
        text = " ".join([self.study.expanded, *self._removals(spread=spread)])
        for name in self.changed(FORM):
            own = role_of(self.study, name).factors
            text = with_term_replaced(text, own, " + ".join(self.form(name)), *self._scale(name))
        kinds = (INTERACTION, STRATA, *[SPREAD] * spread)
        return " + ".join([text, *(self.term(k) for k in self.changes if k.kind in kinds)])

    def _removals(self, *, spread: bool) -> Iterator[str]:
        lost, stratified = self.lost, set(self.changed(STRATA))
        for term in self.study.terms:
            if len(term.variables) == 1 and term.variables[0] in lost:
                yield f"- {':'.join(term.factors)}"
        for factor in self.study.parsed().spread if self.study.spread_terms else ():
            if not spread or stratified & set(factor.variables):
                yield f"- spread({factor.text})"
