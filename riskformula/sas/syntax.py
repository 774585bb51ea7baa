"""The text of a SAS program: comments, quotes, brackets, macro variables and options."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from riskformula.errors import RiskformulaError, suggestion
from riskformula.sas.values import QUOTED

MOST_CHARACTERS = 200_000
_LONGEST_VALUE = 65_534  # SAS's own limit
_MOST_SUBSTITUTED = 1_000_000

NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_BLANKS = re.compile(r"(?:\s+|/\*.*?\*/)*", re.DOTALL)
_COMMENT = re.compile(
    r"""(?:\*|comment\b)[^;]*|%\*(?:"[^"\n]*"|'[^'\n]*'|[^;])*|;""", re.IGNORECASE
)
_KEYWORD = re.compile(rf"%?{NAME}")
_ASSIGNMENT = re.compile(rf"({NAME})\s*=")
_REFERENCE = re.compile(rf"(?<!&)(&+)({NAME})\.?|%({NAME})")
_TOKEN = re.compile(
    rf"(?P<comment>/\*.*?\*/)|(?P<quoted>{QUOTED})|(?P<unclosed>/\*|['\"])"
    rf"|(?P<masked>%(?:nr)?str\s*\()|(?P<reference>&+{NAME}\.?|%{NAME})|[\w\s]+|&+|.",
    re.DOTALL | re.IGNORECASE,
)
_MASKED_TOKEN = re.compile(rf"%['\"()%]|/\*.*?\*/|{QUOTED}|&+{NAME}\.?|%{NAME}|&+|.", re.DOTALL)
_OPTION_NAME = re.compile(r"\s*(\w+)\s*")
_OPTION_VALUE = re.compile(rf"=\s*((?:{QUOTED})[nN]?|[^\s()]*)\s*")
_BRACKETS = re.compile(rf"{QUOTED}|[()]")


@contextmanager
def at_line(line: int, call: str = "") -> Iterator[None]:
    """Put the line before the message of an error in the block."""
    try:
        yield
    except RiskformulaError as error:
        raise RiskformulaError(f"Line {line}{call and ', '}{call}: {error}") from None


class Scanner:
    """Reads a program from front to back, with `variables` put in as they stand at the time."""

    def __init__(self, text: str) -> None:
        if len(text) > MOST_CHARACTERS:
            raise RiskformulaError(
                f"The program has {len(text):,} characters; the limit is {MOST_CHARACTERS:,}. "
                "Split it."
            )
        if "\0" in text:
            raise RiskformulaError(
                "The program holds a zero byte. Was it read in the wrong encoding?"
            )
        self.variables: dict[str, str] = {}
        self.line = 1
        self._text = re.sub(r"\r\n?", "\n", text.removeprefix("\ufeff"))
        self._at = self._counted = self._substituted = 0

    def find_statement(self) -> bool:
        """Move to the next statement and set `line`. False at the end of the program."""
        while self._take(_BLANKS) and self._take(_COMMENT):
            pass
        self.line += self._text.count("\n", self._counted, self._at)
        self._counted = self._at
        return self._at < len(self._text)

    def keyword(self) -> str:
        """The statement's first word, in lower case."""
        if found := self._take(_KEYWORD):
            return found[0].lower()
        if self._text.startswith("/*", self._at):
            raise RiskformulaError("This comment is never closed with */.")
        raise RiskformulaError(f"A statement cannot start with {self._text[self._at :][:20]!r}.")

    def rest(self) -> str:
        """The text up to the semicolon, which the program's last statement may lack."""
        return self._until(";")[0]

    def arguments(self) -> list[tuple[str | None, str]]:
        """A macro call's values, each with its name if it has one."""
        self._take(_BLANKS)
        if not self._text.startswith("(", self._at):
            raise RiskformulaError("The macro's parameters must follow it in brackets.")
        self._at += 1
        found, end = [], ","
        while end == ",":
            self._take(_BLANKS)
            named = self._take(_ASSIGNMENT)
            value, end = self._until(",)")
            found.append((named[1].lower() if named else None, value))
        if not end:
            raise RiskformulaError("The call's bracket is never closed.")
        return found

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _until(self, ends: str) -> tuple[str, str]:
        """The text before the first of `ends` outside quotes and brackets, and that end."""
        parts, depth, end = [], 0, ""
        while token := self._take(_TOKEN):
            text, kind = token[0], token.lastgroup
            if kind == "unclosed":
                raise RiskformulaError(
                    f"A {text} is never closed. Write a lone apostrophe as %str(%')."
                )
            if text in ends and (depth == 0 or text == ";"):
                end = text
                break
            depth += (text == "(") - (text == ")")
            if kind == "masked":
                parts.append(self._masked(resolve="nr" not in text.lower()))
            else:
                parts.append(" " if kind == "comment" else self._resolved(text))
        value = "".join(parts).strip()
        if len(value) > _LONGEST_VALUE:
            raise RiskformulaError(
                f"A value or statement may have at most {_LONGEST_VALUE:,} characters."
            )
        return value, end

    def _masked(self, resolve: bool) -> str:
        """What %STR or %NRSTR encloses."""
        parts: list[str] = []
        depth = 1
        while token := self._take(_MASKED_TOKEN):
            text = token[0]
            depth += (text == "(") - (text == ")")
            if depth == 0:
                return "".join(parts)
            if text in ("%'", '%"', "%(", "%)", "%%"):
                parts.append(text[1])
            elif text == "/" and self._text.startswith("*", self._at):
                raise RiskformulaError("A /* is never closed.")
            elif not text.startswith("/*"):
                parts.append(self._resolved(text) if resolve else text)
        raise RiskformulaError("The bracket of %STR is never closed.")

    def _resolved(self, token: str) -> str:
        return token if token[0] == "'" else _REFERENCE.sub(self._value, token)

    def _value(self, reference: re.Match[str]) -> str:
        ampersands, name, function = reference.groups()
        if function:
            raise RiskformulaError(
                f"%{function.upper()} is not supported inside a statement. Is a semicolon or a "
                "bracket missing before it? If it is text, put it in single quotes."
            )
        if len(ampersands) > 1:
            raise RiskformulaError(f"The indirect reference &&{name} is not supported.")
        if (value := self.variables.get(name.lower())) is None:
            raise RiskformulaError(
                f"The macro variable &{name} is not defined.{suggestion(name, self.variables)} "
                "Set it with %let, or put text in single quotes."
            )
        self._substituted += len(value)
        if self._substituted > _MOST_SUBSTITUTED:
            raise RiskformulaError(
                f"Macro variables may add at most {_MOST_SUBSTITUTED:,} characters to a program."
            )
        return value


class Option(NamedTuple):
    """NAME, NAME=VALUE, NAME(INNER) or NAME=VALUE(INNER), and where it ends in its text."""

    name: str
    value: str
    inner: str
    end: int


def options(text: str) -> Iterator[Option]:
    """The options in `text`, with their names in upper case."""
    at, text = 0, text.rstrip()
    while at < len(text):
        if (name := _OPTION_NAME.match(text, at)) is None:
            raise RiskformulaError(f"Expected an option at {text[at:].strip()[:30]!r}.")
        inner, at = _bracket(text, name.end())
        if value := _OPTION_VALUE.match(text, at):
            after, at = _bracket(text, value.end())
            inner += after
        yield Option(name[1].upper(), value[1] if value else "", inner.strip(), at)


def _bracket(text: str, at: int) -> tuple[str, int]:
    """The inside and the end of the bracket that opens at `at`, if one does."""
    if not text.startswith("(", at):
        return "", at
    depth = 0
    for found in _BRACKETS.finditer(text, at):
        depth += (found[0] == "(") - (found[0] == ")")
        if depth == 0:
            return text[at + 1 : found.start()], found.end()
    raise RiskformulaError(f"The bracket in {text[:60]!r} is never closed.")
