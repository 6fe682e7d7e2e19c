"""Parse `Surv(time, status) ~ terms`, and rewrite formulas as R's update() does."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from .._errors import AFTError
from .._frames.names import as_typed
from .._frames.table import Table
from .._limits import MAX_COLUMNS, refuse_above
from . import algebra
from .expressions import Expression, translate
from .tokens import Token, group_end, join, split, tokenize

Term = tuple[Expression, ...]

_EXAMPLE = "'Surv(time, status) ~ age + log(bili)'"
_COMPARISONS = {"<", ">", "<=", ">=", "==", "!="}
_TERM_OPERATORS = {s: s for s in (*"+-*/:()", "**")} | {"^": "**", "%in%": algebra.WITHIN}


@dataclass(frozen=True)
class Formula:
    """A response and its terms, each term being a product of factors."""

    response: str
    time: Expression
    event: Expression | None
    terms: tuple[Term, ...]
    warnings: tuple[str, ...]

    @property
    def factors(self) -> list[Expression]:
        """The distinct factors on the right."""
        return list(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def outcome(self) -> list[Expression]:
        """The expressions on the left."""
        return [self.time] if self.event is None else [self.time, self.event]

    @property
    def text(self) -> str:
        """The formula with its terms written out one by one."""
        terms = (":".join(factor.text for factor in term) for term in self.terms)
        return f"{self.response} ~ {' + '.join(terms)}"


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
    """Parse a formula. A dot is every column but the response's and the `reserved` ones."""
    left, right = sides(text)
    time, event = _response(left, lambda tokens: translate(tokens, table, names))
    taken = {*time.variables, *(event.variables if event else ()), *reserved}
    others = " + ".join(as_typed(name) for name in table.columns if name not in taken)
    terms, warnings = _terms(right, tokenize(others or "1"), lambda t: translate(t, table, names))
    if not terms:
        raise AFTError(
            f"{text!r} has no covariates. The model has no intercept to estimate, so it needs at "
            "least one; for a single group, a Kaplan-Meier curve says all there is."
        )
    return Formula(join(left), time, event, terms, warnings)


def updated(old: str, change: str) -> str:
    """`change`, with each dot standing for that side of the written-out formula `old`."""
    if isinstance(change, str) and len(split(tokenize(change), {"~"})) == 1:
        raise AFTError(f"An update needs a ~, as in '. ~ . + age'; got {change!r}.")
    (old_left, old_right), (left, right) = sides(old), sides(change)
    response = old_left if join(left) in {"", "."} else left
    terms = [
        f"({join(old_right)})" if join(piece) == "." else join(piece) for piece in _pieces(right)
    ]
    return f"{join(response)} ~ {' '.join(terms)}"


def idle_subtractions(old: str, change: str, table: Table, names: Mapping[str, Any]) -> list[str]:
    """The single factors that `change` subtracts although neither it nor `old` has them."""
    pieces = _pieces(sides(change)[1])
    present = {term[0] for term in parse(old, table, names).terms if len(term) == 1}
    idle = []
    for position, piece in enumerate(pieces):
        if piece[0].kind not in {"name", "column"}:
            continue
        factor = translate(piece, table, names)
        following = "".join(map(join, pieces[position + 1 : position + 2]))
        if position == 0 or join(pieces[position - 1]) != "-":
            present.add(factor)
        elif factor not in present and following in {"", "+", "-"}:
            idle.append(factor.text)
    return idle


def with_term_replaced(formula: str, old: Collection[str], new: str) -> str:
    """A written-out formula with the sum `new` wherever one of the factors `old` stands."""
    left, right = sides(formula)
    pieces = [join(piece) for piece in _pieces(right)]
    replaced = " ".join(f"({new})" if piece in old else piece for piece in pieces)
    return f"{join(left)} ~ {replaced}" + ("" if old else f" + {new}")


def _response(
    tokens: list[Token], read: Callable[[list[Token]], Expression]
) -> tuple[Expression, Expression | None]:
    supported = "Surv(time, status) for right-censored times, or Surv(time) if none is censored"
    is_call = len(tokens) > 3 and tokens[1].text == "(" and group_end(tokens, 1) == len(tokens)
    if not is_call or tokens[0].unqualified != "Surv":
        raise AFTError(f"The left of the ~ must be {supported}; got {join(tokens)!r}.")
    unnamed, named = [], {}
    for argument in split(tokens[2:-1], {","}):
        if len(argument) > 2 and argument[1].text == "=":
            named[argument[0].text] = argument[2:]
        elif argument:
            unnamed.append(argument)
    if join(named.get("type", [])).strip("'\"") == "right":
        del named["type"]
    for name in ("time", "event"):
        if unnamed and name not in named:
            named[name] = unnamed.pop(0)
    if unnamed or "time" not in named or set(named) - {"time", "event"}:
        raise AFTError(
            f"{join(tokens)} is not supported: there is no delayed entry, interval censoring or "
            f"start-stop form. Use {supported}; for another coding, Surv(time, status == 2)."
        )
    return read(named["time"]), read(named["event"]) if "event" in named else None


def _pieces(tokens: list[Token]) -> list[list[Token]]:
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
    tokens: list[Token], dot: list[Token], read: Callable[[list[Token]], Expression]
) -> tuple[tuple[Term, ...], tuple[str, ...]]:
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
                    warnings.append(
                        f"In a formula {typed} means {join(piece)} itself, as in R. For a power, "
                        f"write I({typed})."
                    )
            elif first.text == ".":
                bones += ["(", *skeleton(_pieces(dot)), ")"]
            elif first.kind == "number" or first.text in _TERM_OPERATORS:
                bones.append(_TERM_OPERATORS.get(first.text, first.text))
            elif first.text == "|":
                raise AFTError("Random effects are not supported; pass cluster='id' instead.")
            else:
                raise AFTError(
                    f"{first.text!r} cannot stand between terms in {join(tokens)!r}. Put "
                    "arithmetic and comparisons inside I(), and unusual column names in backticks."
                )
        return bones

    bones = " ".join(skeleton(_pieces(tokens))) or "1"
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
