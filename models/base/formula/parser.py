"""Text to formula trees.

Python's own parser is not used: it refuses names such as `return` and `yield`, and gives `^` the wrong rank.
"""

import math
import re
from typing import NamedTuple, NoReturn

from plantdispatch.models.base.formula.tree import Call, Formula, Name, Number, Relation, Sense, negated

LONGEST_FORMULA = 20_000
DEEPEST_NESTING = 40
NAME = r"[^\W\d]\w*"
_SENSES: dict[str, Sense] = {"=": "=", "==": "=", "<=": "<=", ">=": ">=", "≤": "<=", "≥": ">="}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME}(?:\.{NAME})?)"
    r"|(?P<symbol>\*\*|<=|>=|==|\S)"
)
_HINTS = {
    "<": "use <=",
    ">": "use >=",
    ",": "write decimals with a point and no thousands mark",
    "(": "write * between factors",
}


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def parse_formula(source: object) -> Formula:
    """A number, or text. Raises ValueError naming the character at fault."""
    if isinstance(source, bool) or not isinstance(source, int | float | str):
        raise ValueError(f"must be a number or a formula in quotes, not {source!r:.60}")
    if not isinstance(source, str):
        if not abs(source) < 1e300:
            raise ValueError(f"must be a finite number, not {source!s:.20}")
        return Number(float(source))
    parser = _Parser(source)
    formula = parser.sum()
    parser.expect_end()
    return formula


def parse_relation(source: object) -> Relation:
    if not isinstance(source, str):
        raise ValueError(f'must be a relation in quotes, such as "a <= 2 * b", not {source!r:.60}')
    parser = _Parser(source)
    left = parser.sum()
    sense = parser.sense()
    right = parser.sum()
    parser.expect_end()
    return Relation(left, sense, right, source.strip())


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > LONGEST_FORMULA:
            raise ValueError(f"is longer than the limit of {LONGEST_FORMULA} characters")
        self._text = text
        found = [_Token(match.lastgroup or "", match[0], match.start()) for match in _TOKEN.finditer(text)]
        self._ahead = [_Token("end", "", len(text)), *reversed(found)]
        self._depth = 0

    def sum(self) -> Formula:
        terms = [self._product()]
        while sign := self._take("+", "-"):
            terms.append(self._product() if sign == "+" else negated(self._product()))
        return terms[0] if len(terms) == 1 else Call("+", tuple(terms))

    def sense(self) -> Sense:
        return _SENSES[self._take(*_SENSES) or self._fail("=, <= or >=")]

    def expect_end(self) -> None:
        if self._ahead[-1].kind != "end":
            self._fail("an operator or the end")

    def _product(self) -> Formula:
        factors = {"*": [self._signed()], "/": []}
        while operator := self._take("*", "/"):
            factors[operator].append(self._signed())
        above, below = (
            parts[0] if len(parts) == 1 else Call("*", tuple(parts)) for parts in factors.values()
        )
        return Call("/", (above, below)) if factors["/"] else above

    def _signed(self) -> Formula:
        self._depth += 1
        if self._depth > DEEPEST_NESTING:
            raise ValueError(f"is nested deeper than the limit of {DEEPEST_NESTING} levels")
        if sign := self._take("+", "-"):
            formula = self._signed() if sign == "+" else negated(self._signed())
        else:
            formula = self._atom()
            if self._take("^", "**"):
                formula = Call("^", (formula, self._signed()))
        self._depth -= 1
        return formula

    def _atom(self) -> Formula:
        token = self._ahead[-1]
        if token.kind == "number" and math.isfinite(float(token.text)):
            return Number(float(self._ahead.pop().text))
        if token.kind == "name":
            self._ahead.pop()
            return Call(token.text, self._arguments()) if self._take("(") else Name(token.text)
        if not self._take("("):
            self._fail("a finite number, a name or (")
        inner = self.sum()
        self._close()
        return inner

    def _arguments(self) -> tuple[Formula, ...]:
        arguments = [self.sum()]
        while self._take(","):
            arguments.append(self.sum())
        self._close()
        return tuple(arguments)

    def _close(self) -> None:
        if not self._take(")"):
            self._fail("a closing )")

    def _take(self, *symbols: str) -> str | None:
        return self._ahead.pop().text if self._ahead[-1].text in symbols else None

    def _fail(self, expected: str) -> NoReturn:
        token = self._ahead[-1]
        found = "the end" if token.kind == "end" else f"{token.text!r} at character {token.position + 1}"
        hint = _HINTS["("] if token.kind == "name" else _HINTS.get(token.text)
        remedy = f"; {hint}" if hint else ""
        raise ValueError(f"expected {expected} but found {found} of {self._text!r:.200}{remedy}")
