"""Multiply out the terms of a formula by R's rules, unless there would be too many.

The algebra is that of Wilkinson and Rogers (1973). formulaic's differs from R's in what ``%in%``
means, in how tightly it binds, and in what a 1 inside brackets does.
"""

from collections.abc import Iterable, Sequence
from itertools import chain

from riskformula.errors import RiskformulaError

Term = tuple[str, ...]

_MOST_PRODUCTS = 50_000
_LOOSEST_FIRST = (("+", "-"), ("*", "/"), ("%in%",), (":",))
_SIGNS = {*chain(*_LOOSEST_FIRST), "^", "**", ")", ""}


def expand(tokens: Sequence[str]) -> tuple[list[Term], bool]:
    """The terms, lowest order first, and whether there is an intercept.

    `tokens` are names, whole numbers, operators and brackets. Bad grammar is a ValueError.
    """
    reader = _Reader(tokens)
    terms = reader.terms(removing=False)
    reader.expect("")
    return sorted(terms, key=len), reader.intercept


def _joined(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _distinct(terms: Iterable[Term]) -> list[Term]:
    first: dict[frozenset[str], Term] = {}
    for term in terms:
        first.setdefault(frozenset(term), term)
    return list(first.values())


class _Reader:
    """Recursive descent. `removing` is true under an odd number of minus signs."""

    def __init__(self, tokens: Sequence[str]) -> None:
        self.ahead = ["", *reversed(tokens)]
        self.intercept = True
        self.products = 0

    def expect(self, token: str) -> None:
        if self.ahead.pop() != token:
            raise ValueError(token)

    def terms(self, removing: bool, level: int = 0) -> list[Term]:
        if level == len(_LOOSEST_FIRST):
            return self._operand(removing)
        has_number = self.ahead[-1].isdigit()
        left = self.terms(removing, level + 1)
        while self.ahead[-1] in _LOOSEST_FIRST[level]:
            sign = self.ahead.pop()
            has_number |= self.ahead[-1].isdigit()
            right = self.terms(removing != (sign == "-"), level + 1)
            if sign == "+":
                left += right
            elif sign == "-":
                unwanted = set(map(frozenset, right))
                left = [term for term in left if frozenset(term) not in unwanted]
            else:
                left = self._combined(_distinct(left), sign, right)
                if has_number and not left:
                    raise ValueError(sign)  # R drops 1/x without a word; I(1/x) was meant.
        return _distinct(left)

    def _operand(self, removing: bool) -> list[Term]:
        minuses = 0
        while self.ahead[-1] in ("+", "-"):
            minuses += self.ahead.pop() == "-"
        removing ^= minuses % 2 == 1
        token, terms = self.ahead.pop(), list[Term]()
        if token == "(":
            terms = self.terms(removing)
            self.expect(")")
        elif token in ("0", "1"):
            self.intercept = (token == "1") != removing
        elif token in _SIGNS or token.isdigit():
            raise ValueError(token)
        else:
            terms = [(token,)]
        if self.ahead[-1] in ("^", "**"):
            self.ahead.pop()
            terms = self._power(terms, int(self.ahead.pop()))
        return [] if minuses else terms

    def _combined(self, left: list[Term], sign: str, right: list[Term]) -> list[Term]:
        if not left:
            return []
        if sign == "%in%":
            return self._crossed([_joined(right)], left)
        if sign == "/":
            return left + self._crossed([_joined(left)], right)
        return (left + right if sign == "*" else []) + self._crossed(left, right)

    def _power(self, base: list[Term], order: int) -> list[Term]:
        if order < 1:
            raise ValueError(order)
        terms = base
        for _ in range(min(order, len(base)) - 1):
            terms = self._crossed(base, terms)
        return terms

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        self.products += len(left) * len(right)
        if self.products > _MOST_PRODUCTS:
            raise RiskformulaError(
                f"The formula expands to too many terms: more than {_MOST_PRODUCTS:,} products. "
                "Lower the order of its interactions."
            )
        return _distinct(_joined((first, second)) for first in left for second in right)
