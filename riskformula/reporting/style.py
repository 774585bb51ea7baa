"""The decimals and the names with which summaries, tables and plots are written.

Outside `styled`, every name stays as the frames have it, which is what messages need.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, Literal

from riskformula.errors import RiskformulaError, label, shown

Labels = Mapping[Any, Any] | Literal[False] | None

MOST_DIGITS = 12
_NAME = r"`[^`]+`|[^\W\d][\w.]*"
_GROUPING = re.compile(
    rf"(?:cut|factor|as\.factor|as_factor|ordered|relevel|C)\(\s*((?:{_NAME}|\w+\([^()]*\)))"
    r"\s*(?:,.*)?\)",
    re.DOTALL,
)
_EDGE = r"-?(?:inf|[\d.]+(?:e[-+]?\d+)?)"
_BAND = re.compile(rf"([(\[])({_EDGE}), ?({_EDGE})([)\]])", re.IGNORECASE)


@dataclass(frozen=True)
class Style:
    digits: int | None = None
    names: Mapping[str, str] = field(default_factory=dict)  # of columns, or directly of levels
    levels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    of_file: Mapping[str, str] = field(default_factory=dict)
    uses_file: bool = True


_current: ContextVar[Style | None] = ContextVar("style", default=None)


def current() -> Style | None:
    return _current.get()


@contextmanager
def using(style: Style | None) -> Iterator[None]:
    """Take up a style that `current` gave earlier; None writes everything raw."""
    token = _current.set(style)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def styled(
    digits: int | None = None,
    labels: Labels = None,
    variable_labels: Mapping[str, str] | None = None,
) -> Iterator[None]:
    """Write in this style inside the block. What is None stays as an outer block has it."""
    style = current() or Style()
    if digits is not None:
        whole = isinstance(digits, Integral) and not isinstance(digits, bool)
        if not whole or not 0 <= digits <= MOST_DIGITS:
            raise RiskformulaError(
                f"digits={shown(digits)} must be a whole number from 0 to {MOST_DIGITS}."
            )
        style = replace(style, digits=int(digits))
    if variable_labels:
        style = replace(style, of_file={**style.of_file, **variable_labels})
    if labels is False:
        style = replace(style, names={}, levels={}, uses_file=False)
    elif labels is not None:
        names, levels = parsed(labels)
        style = replace(style, names={**style.names, **names}, levels={**style.levels, **levels})
    with using(style):
        yield


def parsed(labels: Any) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """`labels` as the names of columns, and the names of each column's levels."""
    forms = "a name, a dict of its levels' names, or a pair of both"
    if not isinstance(labels, Mapping):
        raise RiskformulaError(
            f"labels={shown(labels)} must be False, or a dict that gives a column {forms}."
        )
    names, levels = {}, {}
    for key, value in labels.items():
        match value:
            case str():
                names[label(key)] = value
                continue
            case (str() as name, Mapping() as of_levels):
                names[label(key)] = name
            case Mapping():
                of_levels = value
            case _:
                raise RiskformulaError(f"labels= gives {shown(key)} {value!r}. Give it {forms}.")
        levels[label(key)] = {label(level): str(text) for level, text in of_levels.items()}
    return names, levels


def digits(default: int) -> int:
    """The decimals that were asked for, else `default`."""
    style = current()
    return default if style is None or style.digits is None else style.digits


def variable(name: Any) -> str:
    """The column that a term such as ``factor(stage)`` or ``cut(age, ...)`` groups."""
    text = str(name)
    while found := _GROUPING.fullmatch(text):
        if len(_split(text, ":")) > 1 or len(_split(text, ",")) > 1:
            break
        text = found[1]
    return text[1:-1] if re.fullmatch("`[^`]+`", text) else text


def column(name: Any) -> str:
    """The name of a column, or of an expression in a formula."""
    text, style = str(name), current()
    if style is None:
        return text
    names = {**(style.of_file if style.uses_file else {}), **style.names}
    for key in (text, bare := variable(text)):
        if key in names:
            return names[key]
    if not (bare.startswith("I(") and _split(bare[2:-1], ")") == [bare[2:-1]]):
        return bare
    return re.sub(
        rf"""'[^']*'|"[^"]*"|(?<![\w.])({_NAME})(?![\w.(])|\s*([<>!=]=|[<>])\s*""",
        lambda m: f" {m[2]} " if m[2] else names.get(variable(m[1]), m[0]) if m[1] else m[0],
        bare[2:-1],
    )


def level(column: Any, value: Any) -> str:
    """The name of a level of `column`, which is None where that is not known."""
    text, style = label(value), current()
    if style is None:
        return text
    plain = band(text)
    own = {**style.levels.get(variable(column), {}), **style.levels.get(str(column), {})}
    spellings = [text, plain, *([text[:-2]] if re.fullmatch(r"-?\d+\.0", text) else [])]
    return next((n[key] for n in (own, style.names) for key in spellings if key in n), plain)


def band(text: str) -> str:
    """'50 to <60' for '[50, 60)'. Any other text stays."""
    if not (found := _BAND.fullmatch(text)):
        return text
    opening, low, high, closing = found.groups()
    no_low, no_high = low.lower() == "-inf", high.lower() == "inf"
    if no_low and no_high:
        return "any"
    if no_low:
        return f"{high} or less" if closing == "]" else f"<{high}"
    if no_high:
        return f"{low} or more" if opening == "[" else f">{low}"
    return f"{'>' * (opening == '(')}{low} to {'<' * (closing == ')')}{high}"


def comparison(column: Any, text: Any) -> str:
    """'II vs I' for '2 vs 1'."""
    sides = label(text).split(" vs ")
    if len(sides) != 2:  # A step such as 'per 10', or levels that hold the word themselves.
        return level(column, text)
    return " vs ".join(level(column, side) for side in sides)


def term(name: Any) -> str:
    """'stage: 2' for the coefficient 'factor(stage)[T.2]', also in an interaction."""
    text, style = str(name), current()
    if style is None:
        return text
    if text in style.names or text in style.of_file:
        return column(text)
    return " \N{MULTIPLICATION SIGN} ".join(map(_factor, _split(text, ":")))


def _factor(text: str) -> str:
    name, *rest = _split(text, "[", most=1)
    if not (name and rest and text.endswith("]")):
        return column(text)
    value = rest[0][:-1].removeprefix("T.")
    if name.startswith("I(") and level(name, value) == "True":
        return column(name)
    return f"{column(name)}: {level(name, value)}"


def _split(text: str, mark: str, most: int = -1) -> list[str]:
    """Split at `mark` outside brackets and backquotes. A band's two brackets need not match."""
    pieces, depth, quoted = [""], 0, False
    for letter in text:
        if letter == mark and depth == 0 and not quoted and len(pieces) - 1 != most:
            pieces.append("")
            continue
        quoted ^= letter == "`"
        depth += 0 if quoted else (letter in "([") - (letter in ")]")
        pieces[-1] += letter
    return pieces


def kept(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, to be called later in the style of now."""
    style = current()

    def later(*arguments: Any, **keywords: Any) -> Any:
        with using(style):
            return function(*arguments, **keywords)

    return later
