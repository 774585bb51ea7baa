"""Split a formula into its outcome, terms, strata and offsets.

Each expression is swapped for a placeholder before ``*``, ``:``, ``^``, ``/`` and ``-`` are
expanded, so that no column name can be mistaken for syntax.
"""

import ast
import copy
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

from riskformula.errors import RiskformulaError
from riskformula.formula.expansion import expand
from riskformula.formula.expression import Expression
from riskformula.formula.syntax import CLOSING, OPENING, Token, quote, tokenize

PLACEHOLDER = re.compile(r"_part\d+_")
_TERM_OPERATORS = {"+", "-", "*", ":", "/", "^", "**", "(", ")", "%in%"}
_COMPARISONS = {"<", "<=", ">", ">=", "==", "!=", "&", "!"}
_MOST_EXPRESSIONS = 2_500
_MOST_FROM_DOTS = 50_000
_SURV_ARGUMENTS = ("time", "time2", "event")


@dataclass
class Formula:
    """A parsed formula. `terms` name their parts by the keys of `parts`."""

    text: str
    outcome_kind: str  # "column", "cbind" or "Surv"
    outcome: list[Expression]
    parts: dict[str, Expression]
    terms: list[tuple[str, ...]]
    intercept: bool
    strata: list[Expression]
    offsets: list[Expression]

    @property
    def predictors(self) -> list[str]:
        """The columns inside the terms, as they first appear."""
        return _variables(list(self.parts.values()))

    @property
    def variables(self) -> list[str]:
        return _variables([*self.outcome, *self.parts.values(), *self.strata, *self.offsets])

    @property
    def expressions(self) -> list[Expression]:
        return [*self.outcome, *self.offsets, *self.strata, *self.parts.values()]

    def copy(self) -> "Formula":
        """A copy whose expressions can be rewritten without changing these."""

        def own(part: Expression) -> Expression:
            return replace(part, tree=copy.deepcopy(part.tree), bound=dict(part.bound))

        return Formula(
            self.text, self.outcome_kind, [*map(own, self.outcome)],
            {key: own(part) for key, part in self.parts.items()}, list(self.terms),
            self.intercept, [*map(own, self.strata)], [*map(own, self.offsets)],
        )  # fmt: skip

    def variables_of(self, term: Sequence[str]) -> list[str]:
        return _variables([self.parts[key] for key in term])

    def parts_with(self, variable: str) -> list[str]:
        return [key for key, part in self.parts.items() if variable in part.variables]

    def spell(self, text: str) -> str:
        """`text` with the placeholders written out."""
        return PLACEHOLDER.sub(lambda key: self.parts[key[0]].text, text)


def _variables(expressions: Sequence[Expression]) -> list[str]:
    return list(dict.fromkeys(name for part in expressions for name in part.variables))


def parse(text: str, columns: Collection[str], *, not_in_dot: Collection[str] = ()) -> Formula:
    """Parse `text` against the data's `columns`."""
    if not isinstance(text, str):
        raise RiskformulaError(
            'The formula comes first and is text, such as "disease ~ exposure + age"; '
            f"got {type(text).__name__}."
        )
    sides = split(text, "~")
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise RiskformulaError(f"The formula {text!r} must have the form 'outcome ~ terms'.")
    if any(token.text == "$" for token in tokenize(text)):
        raise RiskformulaError(
            f"The formula {text!r} has a $. Name the columns alone, as age for data$age, and put "
            "a name that holds a $ in backticks."
        )
    kind, outcome = _outcome(sides[0], columns)
    taken = {*_variables(outcome), *not_in_dot}
    right = _RightSide(columns, [name for name in columns if name not in taken])
    try:
        terms, intercept = expand(right.with_placeholders(sides[1]))
    except ValueError as error:
        if isinstance(error, RiskformulaError):
            raise
        if re.search(r"\(\s*1\s*\|", sides[1]):
            raise RiskformulaError(
                f"The formula {text!r} has a random effect, which is not fitted here. Leave it "
                "out, and give the clusters as fit(cov_type='cluster', groups='column')."
            ) from None
        raise RiskformulaError(
            f"Cannot read the terms {sides[1].strip()!r}. Join them with +, * or :, put "
            "arithmetic inside I(), and put an odd column name in backticks."
        ) from None
    formula = Formula(" ".join(text.split()), kind, outcome, {}, [], intercept, [], [])
    for term in terms:
        right.add_term(formula, term)
    used = {key for term in formula.terms for key in term}
    formula.parts = {key: part for key, part in right.parts.items() if key in used}
    for part in formula.parts.values():
        if kind == "column" and part.column is not None and part.column == outcome[0].column:
            raise RiskformulaError(
                f"{part.column!r} is on both sides of the ~. Take it off the right."
            )
    return formula


def split(text: str, separator: str) -> list[str]:
    """Cut at each `separator` outside brackets and quotes."""
    pieces, depth, start = [], 0, 0
    for token in tokenize(text):
        depth += _depth_change(token)
        if depth == 0 and token.text == separator:
            pieces.append(text[start : token.start])
            start = token.end
    return [*pieces, text[start:]]


def _depth_change(token: Token) -> int:
    return (token.text in OPENING) - (token.text in CLOSING) if token.kind == "operator" else 0


def end_of_bracket(tokens: Sequence[Token], opening: int) -> int:
    depth = 0
    for position in range(opening, len(tokens)):
        depth += _depth_change(tokens[position])
        if depth == 0:
            break
    return position


def _end_of_calls(tokens: Sequence[Token], last: int) -> int:
    """The last token of a name with its calls and methods, as in ``I(x > 3).astype(int)``."""
    while True:
        ahead = [token.text for token in tokens[last + 1 : last + 3]]
        if ahead[:1] == ["("]:
            last = end_of_bracket(tokens, last + 1)
        elif len(ahead) == 2 and ahead[0] == ".":
            last += 2
        else:
            return last


def _is_comparison(tokens: Sequence[Token], opening: int) -> bool:
    """Whether the bracket holds a comparison, as in R's ``y ~ (x > 3)``."""
    depth = 0
    for token in tokens[opening : end_of_bracket(tokens, opening)]:
        depth += _depth_change(token)
        if depth == 1 and token.text in _COMPARISONS:
            return True
    return False


def _are_values(tokens: Sequence[Token]) -> bool:
    """Whether they begin ``c(...)``, a text or a number, and so no term to nest in."""
    is_list = [token.text for token in tokens] == ["c", "("]
    return is_list or any(token.kind in ("string", "number") for token in tokens[:1])


def _bare_comparison(text: str, operator: Token) -> RiskformulaError:
    terms, end = split(text, "+"), 0
    term = next(term for term in terms if (end := end + len(term) + 1) > operator.start)
    return RiskformulaError(
        f"Cannot read the terms {text.strip()!r}: {operator.text} makes a condition, which goes "
        f"inside I(). Write I({term.strip()})."
    )


def _special(text: str, names: Sequence[str]) -> tuple[str, list[str]] | None:
    """The name and arguments, if `text` is one call of a function in `names`."""
    tokens = tokenize(text)
    if len(tokens) < 3 or tokens[0].text not in names or tokens[1].text != "(":
        return None
    if end_of_bracket(tokens, 1) != len(tokens) - 1:
        return None
    return tokens[0].text, split(text[tokens[1].end : tokens[-1].start], ",")


def _outcome(text: str, columns: Collection[str]) -> tuple[str, list[Expression]]:
    kind, arguments = _special(text, ("Surv", "cbind")) or ("column", [text])
    if kind == "column" and len(split(text, "+")) > 1:
        raise RiskformulaError(
            f"The outcome {text.strip()!r} is ambiguous. Write cbind(cases, noncases) for "
            "counts of both kinds, or I(a + b) for a sum."
        )
    if kind == "Surv":
        arguments = _in_surv_order(arguments)
    sizes = {"column": (1,), "cbind": (2,), "Surv": (2, 3)}[kind]
    if len(arguments) not in sizes or not all(argument.strip() for argument in arguments):
        raise RiskformulaError(
            f"Cannot read the outcome {text.strip()!r}. Write Surv(time, event), "
            "Surv(start, stop, event) or cbind(cases, noncases)."
        )
    return kind, [Expression.parse(argument, columns) for argument in arguments]


def _in_surv_order(arguments: list[str]) -> list[str]:
    pieces = [split(argument, "=") for argument in arguments]
    named = {piece[0].strip(): piece[1] for piece in pieces if len(piece) == 2}
    if named.get("type", "").strip(" \"'") == {3: "right", 4: "counting"}.get(len(pieces)):
        del named["type"]
    if unknown := set(named) - set(_SURV_ARGUMENTS):
        raise RiskformulaError(f"Surv() takes time, time2 and event, but not {unknown.pop()}=.")
    rest = [piece[0] for piece in pieces if len(piece) != 2]
    ordered = [named.get(name) or (rest.pop(0) if rest else "") for name in _SURV_ARGUMENTS]
    return [argument for argument in ordered if argument] + rest


class _RightSide:
    """The expressions to the right of the tilde, each under its placeholder."""

    def __init__(self, columns: Collection[str], dot: list[str]) -> None:
        self.columns, self.dot = columns, dot
        self.parts: dict[str, Expression] = {}
        self.specials: dict[str, tuple[str, list[Expression]]] = {}
        self._keys: dict[str, str] = {}
        self._key = cache(self._new_key)

    def with_placeholders(self, text: str) -> list[str]:
        tokens, pieces, position = tokenize(text), [], 0
        dots = sum(dot.text == "." and after.kind != "name" for dot, after in pairwise(tokens))
        if dots * len(self.dot) > _MOST_FROM_DOTS:
            raise RiskformulaError(
                f"The dots of the formula stand for more than {_MOST_FROM_DOTS:,} terms, which is "
                "the limit. Name the columns that the model needs."
            )
        while position < len(tokens):
            token, last = tokens[position], position
            if token.text == "%in%" and _are_values(tokens[position + 1 : position + 3]):
                raise _bare_comparison(text, token)
            if token.text == ".":
                pieces.append(f"({' + '.join(self._key(quote(name)) for name in self.dot)})")
            elif token.text == "{" or (token.text == "(" and _is_comparison(tokens, position)):
                last = end_of_bracket(tokens, position)
                pieces.append(self._key(text[token.start : tokens[last].end]))
            elif token.kind in ("name", "backtick"):
                last = _end_of_calls(tokens, position)
                pieces.append(self._term(text[token.start : tokens[last].end]))
            elif token.text in _COMPARISONS:
                raise _bare_comparison(text, token)
            elif token.text in _TERM_OPERATORS or token.text.isdigit():
                pieces.append(token.text)
            else:
                raise ValueError(token.text)
            position = last + 1
        return re.findall(r"[()]|[^\s()]+", " ".join(pieces))

    def _term(self, text: str) -> str:
        """``interaction(a, b)`` is the model ``factor(a) * factor(b)``, whose parts stay apart."""
        _, arguments = _special(text, ("interaction",)) or ("", [])
        crossed = [f"factor({part.strip()})" for part in arguments if len(split(part, "=")) == 1]
        return f"({' * '.join(map(self._key, crossed))})" if crossed else self._key(text)

    def _new_key(self, text: str) -> str:
        special = _special(text, ("strata", "offset"))
        name, arguments = special or ("", [text])
        expressions = [Expression.parse(argument, self.columns) for argument in arguments]
        identity = name + "".join(ast.dump(expression.tree) for expression in expressions)
        key = self._keys.setdefault(identity, f"_part{len(self._keys)}_")
        if len(self._keys) > _MOST_EXPRESSIONS:
            raise RiskformulaError(
                f"The formula has more than {_MOST_EXPRESSIONS:,} variables, which is the limit. "
                "Name those that the model needs."
            )
        if special:
            self.specials[key] = (name, expressions)
        else:
            self.parts.setdefault(key, expressions[0])
        return key

    def add_term(self, formula: Formula, term: tuple[str, ...]) -> None:
        if all(key in self.parts for key in term):
            formula.terms.append(term)
        elif len(term) == 1 and term[0] in self.specials:
            name, expressions = self.specials[term[0]]
            (formula.strata if name == "strata" else formula.offsets).extend(expressions)
        else:
            raise RiskformulaError(
                f"In {formula.text!r}, strata() and offset() cannot be part of an "
                "interaction. Add them with +, and put arithmetic inside I(). For an effect in "
                "each stratum, write x + x:factor(s) + strata(s)."
            )
