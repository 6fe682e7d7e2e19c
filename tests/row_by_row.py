"""Random expressions, each with its own meaning for one row, in plain Python.

None is the missing value. Nothing here uses aftdiag, pandas or NumPy, and brackets are written
only where R's precedence needs them.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import NamedTuple

from hypothesis import strategies as st

OR, AND, NOT, COMPARE, SUM, PRODUCT, SPECIAL, SIGN, ATOM = range(9)
COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
ARITHMETIC = {"+": (SUM, operator.add), "-": (SUM, operator.sub), "*": (PRODUCT, operator.mul)}


class Term(NamedTuple):
    text: str
    rank: int
    value: Callable

    def within(self, rank):
        return self.text if self.rank >= rank else f"({self.text})"

    def __repr__(self):
        return self.text


def column(name, convert=lambda value: value):
    return Term(name, ATOM, lambda row: None if row[name] is None else convert(row[name]))


def constant(value):
    return Term(repr(value), ATOM, lambda row: value)


def strictly(function, *terms):
    def value(row):
        values = [term.value(row) for term in terms]
        return None if None in values else function(*values)

    return value


def infix(left, symbol, right, rank, value):
    return Term(
        f"{left.within(rank + (rank == COMPARE))} {symbol} {right.within(rank + 1)}", rank, value
    )


def call(name, value, *terms):
    return Term(f"{name}({', '.join(term.text for term in terms)})", ATOM, value)


def calculated(left, symbol, right):
    rank, function = ARITHMETIC[symbol]
    return infix(left, symbol, right, rank, strictly(function, left, right))


def remainder(left):
    return infix(left, "%%", constant(2), SPECIAL, strictly(lambda a: a % 2, left))


def negative(term):
    return Term(f"-{term.within(ATOM)}", SIGN, strictly(operator.neg, term))


def largest(*terms):
    return call("pmax", strictly(lambda *values: max(values) + 0, *terms), *terms)


def floored(term):
    return call("floor", strictly(math.floor, term), term)


def chosen(test, yes, no):
    def value(row):
        holds = test.value(row)
        return None if holds is None else (yes if holds else no).value(row)

    return call("ifelse", value, test, yes, no)


def filled(term):
    def value(row):
        return 1 if term.value(row) is None else term.value(row)

    return Term(f"{term.within(ATOM)}.fillna(1)", ATOM, value)


def compared(left, symbol, right):
    return infix(left, symbol, right, COMPARE, strictly(COMPARISONS[symbol], left, right))


def among(term, options):
    listed = Term(f"c({', '.join(map(repr, options))})", ATOM, None)
    return infix(term, "%in%", listed, SPECIAL, lambda row: term.value(row) in options)


def connected(left, symbol, right):
    decisive = symbol == "|"

    def value(row):
        values = (left.value(row), right.value(row))
        return decisive if decisive in values else None if None in values else not decisive

    return infix(left, symbol, right, OR if decisive else AND, value)


def negated(term):
    return Term(f"!{term.within(NOT)}", NOT, strictly(operator.not_, term))


def lacking(term):
    return call("is.na", lambda row: term.value(row) is None, term)


def starts(term, prefix):
    text = f"{term.text}.str.startswith({prefix!r})"
    return Term(text, ATOM, strictly(lambda label: label.startswith(prefix), term))


LABELS = {"g": ["a", "b", "c"], "site": ["1", "2", "10"]}
measured = st.sampled_from([column("x"), column("k"), column("site", float)])
equalities = st.sampled_from(["==", "!="])


@st.composite
def about_labels(draw):
    name = draw(st.sampled_from(list(LABELS)))
    labels = st.sampled_from(LABELS[name])
    return draw(
        st.builds(compared, st.just(column(name)), equalities, labels.map(constant))
        | st.builds(among, st.just(column(name)), st.lists(labels, min_size=1, max_size=2))
        | st.builds(starts, st.just(column(name)), labels)
        | st.just(lacking(column(name)))
    )


@functools.cache
def numbers(depth):
    """Terms that are numbers, among them conditions used as such."""
    if not depth:
        return measured
    inner = st.one_of(numbers(depth - 1), conditions(depth - 1))
    other = st.one_of(inner, st.integers(0, 3).map(constant))
    return st.one_of(
        st.builds(calculated, inner, st.sampled_from(list(ARITHMETIC)), other),
        st.builds(chosen, conditions(depth - 1), numbers(depth - 1), other),
        st.builds(largest, inner, other, other),
        *(st.builds(function, inner) for function in (remainder, negative, floored)),
        st.builds(filled, numbers(depth - 1)),
    )


@functools.cache
def conditions(depth):
    """Terms that are true, false or missing."""
    left, small = numbers(max(depth - 1, 0)), st.integers(0, 3)
    simple = st.one_of(
        st.builds(compared, left, st.sampled_from(list(COMPARISONS)), left | small.map(constant)),
        st.builds(among, left, st.lists(small, min_size=1, max_size=2)),
        st.builds(lacking, left),
    )
    if not depth:
        return st.one_of(st.just(column("flag")), about_labels(), simple)
    inner = conditions(depth - 1)
    return st.one_of(
        st.builds(connected, inner, st.sampled_from("&|"), inner), st.builds(negated, inner), simple
    )
