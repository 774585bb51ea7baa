"""What the statements of a PROC FREQ ask for."""

import re
from dataclasses import dataclass, field
from itertools import product
from math import prod

import pandas as pd

from riskformula.errors import RiskformulaError, choose, shown
from riskformula.inference.estimate import check_alpha
from riskformula.sas import values
from riskformula.sas.syntax import Option, options

MOST_TABLES = 500
_ORDERINGS = {"SCORE": "exact-score", "FMSCORE": "exact-score", "NOSCORE": "exact-ratio"}
_DIFFERENCES = {"WALD": "wald", "MN": "score", "SCORE": "score", "NEWCOMBE": "newcombe"}
_COLUMNS = {"1": [1], "2": [2], "BOTH": [1, 2]}
_ONLY_PRINTING = {
    "AGREE", "CELLCHI2", "CHISQ", "CROSSLIST", "CUMCOL", "DEVIATION", "EXPECTED", "FISHER",
    "FORMAT", "LIST", "MISSPRINT", "NOCOL", "NOCUM", "NOFREQ", "NOPCT", "NOPERCENT", "NOPRINT",
    "NOROW", "NOWARN", "ODDSRATIO", "OR", "PLOTS", "SPARSE", "TOTPCT",
}  # fmt: skip
_NAME = rf"(?:{values.QUOTED})[nN]|[\w-]+"
_TERM = re.compile(rf"(\*\s*)?(?:\(([^()]*)\)|({_NAME}))\s*")


@dataclass
class Tables:
    """One TABLES statement. `methods` are each column's; "exact" is the EXACT statement's."""

    requests: list[tuple[str, ...]]
    alpha: float = 0.05
    methods: dict[int, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    differences: dict[int, list[str]] = field(default_factory=dict)
    common: list[tuple[str, int]] = field(default_factory=list)  # measure and column, over strata


def read_tables(text: str, data: pd.DataFrame) -> Tables:
    requests, _, after_slash = text.partition("/")
    tables, idle = Tables(_requests(requests.strip(), data)), []
    for option in options(after_slash):
        if option.name == "ALPHA":
            tables.alpha = check_alpha(values.number(option.value, "ALPHA"))
        elif option.name == "RELRISK":
            inner = _inner(option, "CL", "COLUMN")
            methods = _methods(inner["CL"]) if "CL" in inner else ["wald"]
            tables.methods = dict.fromkeys(_columns(inner), methods)
        elif option.name == "RISKDIFF":
            _read_riskdiff(option, tables)
        elif option.name in ("CMH", "CMH1", "CMH2"):  # For 2x2 tables they are the same.
            if option.inner or option.value:
                raise RiskformulaError(f"{option.name} is supported only without options.")
            tables.common += [("odds", 1), ("risk", 1), ("risk", 2)]
        elif option.name in _ONLY_PRINTING:
            idle.append(option.name)
        else:
            way_out = "Remove it; TABLES takes RELRISK, RISKDIFF, CMH and ALPHA=."
            raise RiskformulaError(f"The TABLES option {option.name} is not supported. {way_out}")
    if idle:
        tables.notes.append(
            f"{' '.join(idle)}: no effect, since only RELRISK, RISKDIFF and CMH are given."
        )
    return tables


def _read_riskdiff(option: Option, tables: Tables) -> None:
    """SAS gives Wald's limits for both columns, and those of CL= for column 1."""
    inner = _inner(option, "CL", "COLUMN", "COMMON", "NORISKS")
    methods = []
    if limits := inner.get("CL"):
        for kind in options(f"{limits.value}({limits.inner})" if limits.value else limits.inner):
            methods.append(_DIFFERENCES[choose("RISKDIFF CL=", kind.name, _DIFFERENCES)])
            if kind.inner or kind.value:
                raise RiskformulaError(f"CL={kind.name} takes no {kind.inner or kind.value!r}.")
    columns = _columns(inner) if inner.keys() & {"CL", "COLUMN"} else [1, 2]
    tables.differences = dict.fromkeys(columns, list(dict.fromkeys(methods)) or ["wald"])
    if common := inner.get("COMMON"):
        if common.inner or common.value:
            raise RiskformulaError("RISKDIFF's COMMON is supported only without options.")
        tables.common += [("difference", column) for column in _columns(inner)]


def read_exact(text: str, notes: list[str]) -> dict[int, str]:
    """The exact method for each column that is asked for."""
    statistics, _, after_slash = text.partition("/")
    found: dict[int, str] = {}
    for option in options(after_slash):
        if option.name != "MAXTIME":
            raise RiskformulaError(
                f"The EXACT option {option.name} is not supported. The limits' ALPHA= belongs in "
                "TABLES."
            )
        notes.append("MAXTIME: no effect.")
    for option in options(statistics):
        if option.name != "RELRISK":
            raise RiskformulaError(f"EXACT {option.name} is not supported, only EXACT RELRISK.")
        inner = _inner(option, "METHOD", "COLUMN")
        if "METHOD" not in inner:
            notes.append(
                "EXACT RELRISK orders tables by the score, as current SAS does. SAS 9.3 ordered "
                "them by the ratio: write EXACT RELRISK(METHOD=NOSCORE) for that."
            )
        method = inner["METHOD"].value.upper() if "METHOD" in inner else "SCORE"
        found |= dict.fromkeys(_columns(inner), _ORDERINGS[choose("METHOD=", method, _ORDERINGS)])
    if not found:
        raise RiskformulaError("Write EXACT RELRISK;")
    return found


def read_weight(text: str, data: pd.DataFrame) -> tuple[str, bool]:
    """The column, and whether levels that have only weights of 0 count."""
    name, _, after_slash = text.partition("/")
    zeros = [
        choose("WEIGHT option", option.name, ("ZEROS", "ZEROES")) for option in options(after_slash)
    ]
    name = values.column(data, name.strip(), "WEIGHT")
    if data[name].dtype.kind not in "iuf":
        raise RiskformulaError(f"The WEIGHT {name!r} must be numbers.")
    weights = data[name].dropna()
    if len(wrong := weights[(weights < 0) | (weights % 1 != 0)]):
        raise RiskformulaError(
            f"The WEIGHT {name!r} must be counts, but has {shown(wrong.iloc[0])}."
        )
    return name, bool(zeros)


def read_by(text: str, data: pd.DataFrame) -> dict[str, bool]:
    """Each variable, and whether it descends."""
    found, descending = {}, False
    for word in values.words(text) or [""]:
        if word.upper() == "NOTSORTED":
            raise RiskformulaError(
                "BY NOTSORTED is not supported. Without it, the rows may have any order."
            )
        if word.upper() != "DESCENDING":
            found[values.column(data, word, "BY")] = descending
        descending = word.upper() == "DESCENDING"
    return found


def _requests(text: str, data: pd.DataFrame) -> list[tuple[str, ...]]:
    """a*(b c) d*e stands for a*b, a*c and d*e."""
    crossings: list[list[list[str]]] = []
    at = 0
    while at < len(text) or not crossings:
        if (term := _TERM.match(text, at)) is None or (term[1] and not crossings):
            raise RiskformulaError(f"TABLES takes group*outcome, but got {text[:60]!r}.")
        if not term[1]:
            crossings.append([])
        crossings[-1].append(values.columns(data, term[2] or term[3], "TABLES"))
        at = term.end()
    if not 0 < sum(prod(map(len, crossing)) for crossing in crossings) <= MOST_TABLES:
        raise RiskformulaError(f"TABLES must ask for 1 to {MOST_TABLES} tables.")
    requests = [names for crossing in crossings for names in product(*crossing)]
    for names in requests:
        if len(names) < 2 or len(set(names)) < len(names):
            raise RiskformulaError(
                f"TABLES {'*'.join(names)} has no risk ratio. Write group*outcome."
            )
    return requests


def _inner(option: Option, *allowed: str) -> dict[str, Option]:
    if option.value:
        raise RiskformulaError(f"{option.name} takes its options in brackets, not ={option.value}.")
    return {
        choose(f"{option.name} option", own.name, allowed): own for own in options(option.inner)
    }


def _columns(inner: dict[str, Option]) -> list[int]:
    return (
        _COLUMNS[choose("COLUMN=", inner["COLUMN"].value.upper(), _COLUMNS)]
        if "COLUMN" in inner
        else [1]
    )


def _methods(limits: Option) -> list[str]:
    methods = []
    for kind in options(f"{limits.value}({limits.inner})" if limits.value else limits.inner):
        name = choose("CL=", kind.name, ("WALD", "SCORE", "EXACT")).lower()
        if kind.inner and name != "score":
            raise RiskformulaError(f"CL={kind.name} takes no {kind.inner!r}.")
        if correct := _inner(kind, "CORRECT").get("CORRECT"):
            choose("CORRECT=", correct.value.upper(), ("NO",))
            name = "koopman"
        methods.append(name)
    return methods or ["wald"]
