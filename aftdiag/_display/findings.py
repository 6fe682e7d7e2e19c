"""What a warning found, without its advice on what to type, for those who only read the results.

Warnings are stored as text, in old files too, so the advice is recognised by its wording.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

_VERBS = (
    "add|call|censor|choose|correct|count|drop|fill|give|keep|leave|lower|make|merge|name|predict"
    "|prefer|put|raise|recode|refit|say|see|spell|subtract|try|use|write"
)
#: An order, where a sentence or a clause begins.
_ORDER = re.compile(rf"(?:^|[,;:] )(?:(?:and|or|so) )?(?:{_VERBS})\b(?! (?:under|of|as) )", re.I)
_CODE = re.compile(r"`|\w=|\w\(\)|\bwrite |(?:Surv|update|fillna)\(")
_SENTENCE_END = re.compile(r"(?<=[.?])\s+(?=[A-Z])")


def finding(message: str) -> str:
    """The first sentence always says what was found, though it may end in advice."""
    kept = []
    for number, sentence in enumerate(_SENTENCE_END.split(message)):
        order = _ORDER.search(sentence, 0 if number else 1)
        conditional = order and order[0][0] == "," and sentence.startswith(("If ", "To ", "For "))
        sentence = f"{sentence[: order.start()]}." if order else sentence
        if not number or not (sentence == "." or conditional or _CODE.search(sentence)):
            kept.append(sentence)
    return re.sub(r"(?<=\w)\(\)", "", " ".join(kept))


def findings(messages: Iterable[str]) -> list[str]:
    """Each one once."""
    return list(dict.fromkeys(map(finding, filter(None, messages))))
