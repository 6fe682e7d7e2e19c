"""Parse `Surv(time, status) ~ terms`."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .._errors import AFTError, Caution
from .._frames.table import Table
from .._limits import MAX_COLUMNS, refuse_above
from .._tokens import Token, group_end, is_call, join, split, surv_arguments, tokenize
from .._wording import as_typed
from . import algebra
from .doubts import power_of_a_term
from .expressions import Expression, translate
from .scope import is_users

Term = tuple[Expression, ...]

_EXAMPLE = "'Surv(time, status) ~ age + log(bili)'"
_COMPARISONS = {"<", ">", "<=", ">=", "==", "!="}
_TERM_OPERATORS = {s: s for s in (*"+-*/:()", "**")} | {"^": "**", "%in%": algebra.WITHIN}
#: For Surv()'s type and the arguments that it is given, what those arguments are.
_RESPONSES: dict[tuple[str, ...], tuple[str, ...]] = {
    **{(kind, "time"): ("time",) for kind in ("", "right")},
    **{(kind, "time", s): ("time", "event") for kind in ("", "right") for s in ("time2", "event")},
    **{(kind, "time", "time2", "event"): ("start", "time", "event") for kind in ("", "counting")},
    **{("left", "time", status): ("time", "event") for status in ("time2", "event")},
    ("interval2", "time", "time2"): ("time", "right"),
    ("interval", "time", "time2", "event"): ("time", "right", "event"),
}


@dataclass(frozen=True)
class Formula:
    """A response and its terms, each term being a product of factors.

    Attributes
    ----------
    time : when follow-up stops; or the left end of an interval, if there is a `right`
    start : when it starts, if not at 0
    strata : each strata() term as typed, with its arguments
    spread : the arguments of spread()
    censoring : Surv()'s type if that is "left", "interval" or "interval2", and otherwise empty
    """

    response: str
    terms: tuple[Term, ...]
    strata: tuple[tuple[str, Term], ...]
    warnings: tuple[Caution, ...]
    time: Expression
    event: Expression | None = None
    start: Expression | None = None
    right: Expression | None = None
    censoring: str = ""
    spread: Term = ()

    def surv(self, censoring: str | None = None, **changed: str | None) -> str:
        """The response as it would be typed with some arguments changed, or left out by None."""
        parts = {name: getattr(self, name) for name in ("start", "time", "right", "event")}
        texts = {name: part and part.text for name, part in parts.items()} | changed
        kind = self.censoring if censoring is None else censoring
        return f"Surv({', '.join(filter(None, [*texts.values(), kind and f'type={kind!r}']))})"

    @property
    def factors(self) -> list[Expression]:
        """The distinct factors on the right, with those in spread()."""
        return list(dict.fromkeys(f for term in (*self.terms, self.spread) for f in term))

    @property
    def stratifiers(self) -> list[Expression]:
        """The distinct arguments of strata()."""
        return list(dict.fromkeys(each for _, arguments in self.strata for each in arguments))

    @property
    def predictors(self) -> list[str]:
        """The columns that the factors and the strata use."""
        used = (*self.factors, *self.stratifiers)
        return list(dict.fromkeys(name for each in used for name in each.variables))

    @property
    def outcome(self) -> list[Expression]:
        """The expressions on the left."""
        return [
            each for each in (self.time, self.event, self.right, self.start) if each is not None
        ]

    @property
    def text(self) -> str:
        """The formula with its terms written out one by one."""
        terms = [":".join(factor.text for factor in term) for term in self.terms]
        terms += [f"spread({factor.text})" for factor in self.spread]
        terms += [text for text, _ in self.strata]
        return f"{self.response} ~ {' + '.join(terms) or 1}"


class Factors:
    """Translates the pieces of a right-hand side, and notes which are strata() or spread()."""

    def __init__(self, table: Table, names: Mapping[str, Any]) -> None:
        self._table, self._names = table, names
        self.strata: dict[Expression, Term] = {}
        self.spread: dict[Expression, Expression] = {}

    def is_spread(self, tokens: list[Token]) -> bool:
        own = is_users("spread", self._names.get("spread"), called=True)
        return is_call(tokens, "spread") and not own

    def pieces(self, tokens: list[Token]) -> list[list[Token]]:
        """`pieces_of`, with spread(a, b) and spread(a + b) as (spread(a) + spread(b))."""
        found = []
        for piece in pieces_of(tokens):
            if not self.is_spread(piece):
                found.append(piece)
                continue
            parts = split(piece[2:-1], {",", "+"})
            if any(len(pieces_of(part)) != 1 or part[0].kind == "number" for part in parts):
                raise AFTError(
                    f"{join(piece)} must list single variables or functions of them, as "
                    "spread(rx, log(bili)) does. Put arithmetic and products inside I()."
                )
            calls = " + ".join(f"spread({join(part)})" for part in parts)
            found += pieces_of(tokenize(f"({calls})" if len(parts) > 1 else calls))
        return found

    def __call__(self, tokens: list[Token]) -> Expression:
        if self.is_spread(tokens):
            inner = translate(tokens[2:-1], self._table, self._names)
            term = replace(inner, code=f"spread({inner.code})", text=join(tokens))
            self.spread[term] = inner
            return term
        if not is_call(tokens, "strata"):
            return translate(tokens, self._table, self._names)
        parts = split(tokens[2:-1], {","})
        if not all(parts) or any(len(part) > 1 and part[1].text == "=" for part in parts):
            raise AFTError(f"{join(tokens)} must list variables only, as strata(sex, site) does.")
        arguments = tuple(translate(part, self._table, self._names) for part in parts)
        code = f"strata({', '.join(each.code for each in arguments)})"
        self.strata[term := replace(arguments[0], code=code, text=join(tokens))] = arguments
        return term


def sides(text: Any) -> tuple[list[Token], list[Token]]:
    """The tokens on the left and on the right of the tilde."""
    if not isinstance(text, str):
        raise AFTError(f"The formula must be text such as {_EXAMPLE}, not {type(text).__name__}.")
    parts = split(tokenize(text), {"~"})
    if len(parts) != 2:
        raise AFTError(f"A formula needs exactly one ~, as in {_EXAMPLE}; got {text!r}.")
    return parts[0], parts[1]


def parse(
    text: str, table: Table, names: Mapping[str, Any], reserved: Collection[str] = ()
) -> Formula:
    """Parse a formula. A dot is every column but the response's, strata's and `reserved`."""
    (left, right), read = sides(text), Factors(table, names)
    censoring, arguments = _response(left)
    response = {part: read(tokens) for part, tokens in arguments.items()}
    for piece in pieces_of(right):
        if is_call(piece, "strata"):
            read(piece)
    used = [
        *response.values(),
        *(each for term in read.strata.values() for each in term if each.column),
    ]
    taken = {*(name for each in used for name in each.variables), *reserved}
    others = " + ".join(as_typed(name) for name in table.columns if name not in taken)
    terms, warnings = _terms(right, tokenize(others or "1"), read)
    strata = [term for term in terms if any(factor in read.strata for factor in term)]
    if any(len(term) > 1 for term in strata):
        raise AFTError(
            "strata() cannot be part of an interaction. For an effect of x in each stratum, write "
            "x + x:C(g) + strata(g)."
        )
    spread = [term for term in terms if any(factor in read.spread for factor in term)]
    if any(len(term) > 1 for term in spread):
        raise AFTError("spread() cannot be part of an interaction: add it as a term of its own.")
    terms = tuple(term for term in terms if term not in (*strata, *spread))
    typed = tuple((term[0].text, read.strata[term[0]]) for term in strata)
    scaling = tuple(read.spread[term[0]] for term in spread)
    found = Formula(
        join(left), terms, typed, warnings, censoring=censoring, spread=scaling, **response
    )
    _refuse_lone_spread(found)
    if not terms and (not right or (not others and "." in map(join, pieces_of(right)))):
        raise AFTError(
            f"{text!r} has no covariates{', as the dot stands for no column' * bool(right)}. Name "
            f"some, or for Kaplan-Meier curves use {found.text!r}."
        )
    return found


def _refuse_lone_spread(formula: Formula) -> None:
    """Else the fit would depend on the point about which the errors are scaled."""
    located = {name for term in formula.terms for factor in term for name in factor.variables}
    lone = [factor for factor in formula.spread if not located.issuperset(factor.variables)]
    if idle := [factor for factor in lone if factor in formula.stratifiers]:
        kept = tuple(factor for factor in formula.spread if factor not in idle)
        raise AFTError(
            f"spread({idle[0].text}) adds nothing, as each stratum has a spread of its own. Use "
            f"{replace(formula, spread=kept).text!r}."
        )
    if lone:
        terms = (*formula.terms, *((factor,) for factor in lone))
        raise AFTError(
            f"{lone[0].text} is in spread() but not in the model, and a variable that changes the "
            f"spread needs a coefficient too. Use {replace(formula, terms=terms).text!r}."
        )


def _response(tokens: list[Token]) -> tuple[str, dict[str, list[Token]]]:
    """The type of Surv() and its arguments, matched as in R, as `Formula`'s fields have them."""
    supported = (
        "Surv(time, status); Surv(time) if none is censored; Surv(start, stop, event) for delayed "
        "entry or changing covariates; Surv(left, right, type='interval2'); Surv(left, right, "
        "code, type='interval') with R's codes 0 to 3; or Surv(time, status, type='left')"
    )
    if not is_call(tokens, "Surv"):
        raise AFTError(f"The left of the ~ must be {supported}; got {join(tokens)!r}.")
    named, unnamed = surv_arguments(tokens)
    kind = join(named.pop("type", [])).strip("'\"")
    given = [] if unnamed else [name for name in ("time", "time2", "event") if name in named]
    fields = _RESPONSES.get((kind, *given)) if len(given) == len(named) else None
    if fields is None:
        raise AFTError(
            f"{join(tokens)} is not supported. Use {supported}. For another coding of the status, "
            "write Surv(time, status == 2)."
        )
    arguments = {field: named[name] for field, name in zip(fields, given, strict=True)}
    return "" if kind in {"right", "counting"} else kind, arguments


def pieces_of(tokens: list[Token]) -> list[list[Token]]:
    """Cut a right-hand side into factors and the single tokens that combine them."""
    pieces, start = [], 0
    while start < len(tokens):
        end = start + 1
        if tokens[start].kind in {"name", "column"}:
            while end < len(tokens) and tokens[end].text in {"(", "[", "."}:
                end = end + 2 if tokens[end].text == "." else group_end(tokens, end)
        elif tokens[start].text == "(":
            close = group_end(tokens, start)
            if len(split(tokens[start + 1 : close - 1], _COMPARISONS)) > 1:
                end = close
        pieces.append(tokens[start:end])
        start = end
    return pieces


def _terms(
    tokens: list[Token], dot: list[Token], read: Factors
) -> tuple[tuple[Term, ...], tuple[Caution, ...]]:
    """Do the algebra of terms on a skeleton with a placeholder for each factor."""
    placeholders: dict[Expression, str] = {}
    warnings = []

    def skeleton(pieces: list[list[Token]]) -> list[str]:
        bones = []
        for position, piece in enumerate(pieces):
            first = piece[0]
            if first.kind in {"name", "column"} or len(piece) > 1:
                bones.append(placeholders.setdefault(read(piece), f"f{len(placeholders)}"))
                if [join(after) for after in pieces[position + 1 : position + 2]] in (
                    ["^"],
                    ["**"],
                ):
                    typed = "".join(map(join, pieces[position : position + 3]))
                    warnings.append(power_of_a_term(typed, join(piece)))
            elif first.text == ".":
                bones += ["(", *skeleton(pieces_of(dot)), ")"]
            elif first.kind == "number" or first.text in _TERM_OPERATORS:
                bones.append(_TERM_OPERATORS.get(first.text, first.text))
            elif first.text == "|":
                group = [token for after in pieces[position + 1 : position + 2] for token in after]
                column = repr(group[0].column) if len(group) == 1 else "..."
                raise AFTError(f"Random effects are not supported; pass cluster={column} instead.")
            else:
                raise AFTError(
                    f"{first.text!r} cannot stand between terms in {join(tokens)!r}. Put "
                    "arithmetic and comparisons inside I(), and unusual column names in backticks."
                )
        return bones

    bones = " ".join(skeleton(read.pieces(tokens))) or "1"
    refuse_above(len(placeholders), MAX_COLUMNS, "different factors", "Use fewer terms.")
    factors = {placeholder: factor for factor, placeholder in placeholders.items()}
    terms = algebra.expand(bones)
    # Two factors with nothing between them come back as one unknown placeholder.
    if terms is None or any(word not in factors for term in terms for word in term):
        raise AFTError(
            f"{join(tokens)!r} is not a valid list of terms. Join terms with +, : or *, put "
            "arithmetic inside I(), and put a name that has spaces in backticks."
        )
    refuse_above(len(terms), MAX_COLUMNS, "terms", "Use fewer interactions.")
    return tuple(tuple(factors[word] for word in term) for term in terms), tuple(warnings)
