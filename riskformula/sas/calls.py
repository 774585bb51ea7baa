"""A program's statements, gathered into the calls that give results. No data are read here."""

import re
from dataclasses import dataclass, field

from riskformula.errors import RiskformulaError, choose, shown, suggestion
from riskformula.sas import syntax, values

MOST_CALLS = 200
_MACROS = ("%rap_logistic", "%rap_phreg", "%rap_genmod", "%rsurv_s")
_RSURV_PARAMETERS = ("ds", "strat", "nzus", "tit2")
_RSURV_GLOBALS = ("kanal", "maxtime", "path", "lifetable")
_OF_FREQ = ("tables", "table", "exact", "weight", "by")
_OWN_FILE = re.compile(
    r"(mod[1-4](_genmod)?|rap_(logistic|phreg|genmod)|rsurv(_s)?)(\.sas)?", re.IGNORECASE
)
_LET = re.compile(rf"({syntax.NAME})\s*=(.*)", re.DOTALL)
_LIBNAME = re.compile(
    rf"({syntax.NAME})\s*(?:\s(?:base|v[789])\s*)?({values.QUOTED})(?:\s*access\s*=\s*readonly)?",
    re.IGNORECASE,
)
_SCOPE = (
    "riskformula is no SAS interpreter: it runs %RAP_LOGISTIC, %RAP_PHREG, %RAP_GENMOD, %RSURV_S "
    "and PROC FREQ (TABLES, EXACT, WEIGHT, BY), with %LET and LIBNAME. Remove the rest, and "
    "prepare the data beforehand."
)


@dataclass
class Call:
    """A macro call or a PROC FREQ, with the libraries as they stood at its line."""

    name: str
    line: int
    libraries: dict[str, str]
    data: str = ""
    parameters: dict[str, str] = field(default_factory=dict)
    statements: list[tuple[int, str, str]] = field(default_factory=list)  # line, keyword, text
    notes: list[str] = field(default_factory=list)


def parse(text: str) -> list[Call]:
    reader = _Reader(text)
    while reader.scanner.find_statement():
        with syntax.at_line(reader.scanner.line):
            reader.read_statement()
    if not reader.calls:
        raise RiskformulaError(f"The program has no call to run. {_SCOPE}")
    return reader.calls


class _Reader:
    def __init__(self, text: str) -> None:
        self.scanner = syntax.Scanner(text)
        self.calls: list[Call] = []
        self._libraries: dict[str, str] = {}
        self._open: Call | None = None  # the PROC FREQ that still takes statements

    def read_statement(self) -> None:
        word, scanner = self.scanner.keyword(), self.scanner
        if word in _MACROS:
            self._open = None
            self._macro(self._start(word.upper()))
        elif word == "proc":
            self._procedure()
        elif word in _OF_FREQ and self._open:
            self._open.statements.append((scanner.line, word, scanner.rest()))
        elif word in ("run", "quit"):
            self._open = None
            if rest := scanner.rest():
                raise RiskformulaError(f"{word.upper()} takes a semicolon, not {shown(rest[:30])}.")
        elif word == "%let":
            if (found := _LET.fullmatch(scanner.rest())) is None:
                raise RiskformulaError("Write %let name=value;")
            scanner.variables[found[1].lower()] = found[2].strip()
        elif word == "libname":
            self._libname(scanner.rest())
        elif word in ("%include", "%inc"):
            _check_include(scanner.rest())
        elif word in _OF_FREQ:
            raise RiskformulaError(f"{word.upper()} stands outside a PROC FREQ.")
        else:
            what = "A DATA step" if word == "data" else f"The statement {word.upper()}"
            near = suggestion(word, map(str.upper, _OF_FREQ if self._open else _MACROS))
            raise RiskformulaError(f"{what} is not supported.{near} {_SCOPE}")

    def _start(self, name: str) -> Call:
        if len(self.calls) == MOST_CALLS:
            raise RiskformulaError(f"A program may have at most {MOST_CALLS} calls. Split it.")
        self.calls.append(Call(name, self.scanner.line, dict(self._libraries)))
        return self.calls[-1]

    def _macro(self, call: Call) -> None:
        positional = _RSURV_PARAMETERS if call.name == "%RSURV_S" else ()
        for position, (name, value) in enumerate(self.scanner.arguments()):
            if name is None and not value:
                continue
            if name is None and position >= len(positional):
                takes = (
                    "at most four values"
                    if positional
                    else "NAME=VALUE, with lists separated by blanks"
                )
                raise RiskformulaError(f"{call.name} takes {takes}, but got {shown(value[:30])}.")
            name = name or positional[position]
            if name in call.parameters:
                raise RiskformulaError(f"{call.name} has {name.upper()} twice.")
            call.parameters[choose("parameter", name, positional) if positional else name] = value
        call.data = call.parameters.pop("ds" if positional else "data", "")
        if positional:
            call.parameters |= {
                name: self.scanner.variables.get(name, "") for name in _RSURV_GLOBALS
            }

    def _procedure(self) -> None:
        self.scanner.find_statement()
        if (name := self.scanner.keyword()) != "freq":
            raise RiskformulaError(f"PROC {name.upper()} is not supported. {_SCOPE}")
        call = self._open = self._start("PROC FREQ")
        text = self.scanner.rest()
        for option in syntax.options(text):
            if option.name == "DATA":
                call.data = option.value + (option.inner and f"({option.inner})")
            else:
                call.parameters[option.name] = option.value
            if tables := re.match(
                r"\s*tables?\b(.*)", text[option.end :], re.IGNORECASE | re.DOTALL
            ):
                call.statements.append((call.line, "tables", tables[1].strip()))
                call.notes.append("The semicolon before TABLES is missing, and was assumed.")
                break

    def _libname(self, text: str) -> None:
        if cleared := re.fullmatch(rf"({syntax.NAME})(\s+clear)?", text, re.IGNORECASE):
            self._libraries.pop(cleared[1].lower(), None)
        elif (found := _LIBNAME.fullmatch(text)) and found[1].lower() != "work":
            self._libraries[found[1].lower()] = values.unquoted(found[2])
        else:
            raise RiskformulaError(
                f"LIBNAME {text[:60]} is not supported. Write libname name 'folder'; with no "
                "engine or options."
            )


def _check_include(text: str) -> None:
    files = re.sub(r"/\s*(no)?source2$", "", text, flags=re.IGNORECASE)
    for file in values.words(files) or [""]:
        if not _OWN_FILE.fullmatch(re.split(r"[/\\(]", file)[-1].rstrip(")")):
            raise RiskformulaError(
                f"%INCLUDE {file} is not supported. Only the macros' own files, such as mod1.sas, "
                "are skipped; paste another file's calls into the program."
            )
