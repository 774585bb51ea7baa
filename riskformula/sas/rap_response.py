"""The macros' Y, CENSOR and MODELOPTIONS, as the left of a formula and a family."""

import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError, choose, listing, shown
from riskformula.formula.columns import is_padded
from riskformula.formula.event_words import event_levels, likely_event
from riskformula.formula.factors import find_level, match_level
from riskformula.formula.syntax import quote
from riskformula.sas import values

_OPTION = re.compile(rf"([^\s=(]+)\s*(?:=\s*({values.QUOTED}|[^\s(]+))?\s*(\([^)]*\))?")
_WITH_BRACKET = re.compile(r"(.+?)\s*\((.*)\)\s*", re.DOTALL)
_FAMILIES = dict.fromkeys(("binomial", "bin", "b"), "binomial") | dict.fromkeys(
    ("poisson", "poi", "p"), "poisson"
)
_LINKS = {name: name for name in ("logit", "probit", "cloglog", "log")} | {
    "normit": "probit",
    "cll": "cloglog",
}
_SUPPORTED = {
    "logistic": {"link", "offset", "descending", "desc"},
    "genmod": {"dist", "d", "error", "err", "link", "offset", "descending", "desc"},
    "phreg": {"ties", "offset", "entry", "entrytime"},
}
_ONLY_PRINTING = {
    "alpha", "cl", "clodds", "clparm", "corrb", "covb", "expb", "itprint", "lackfit", "lrci",
    "maxit", "maxiter", "risklimits", "rl", "rsq", "rsquare", "stb", "type1", "type3", "wald",
    "waldci", "ctable", "pprob", "plcl", "plrl", "waldcl", "waldrl", "influence", "iplots",
    "obstats", "residuals", "nodummyprint", "nologscale",
}  # fmt: skip


@dataclass
class Response:
    """`sides` are the possible left sides: two where the coding does not name the disease."""

    sides: list[str] = field(default_factory=list)
    offset: list[str] = field(default_factory=list)
    arguments: dict[str, str] = field(default_factory=dict)
    used: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    censored_if_blank: str | None = None  # the status, where CENSOR= lists blank text


def options_of(text: Any) -> dict[str, str]:
    """NAME=VALUE and bare NAME, with the names in lower case."""
    found = _OPTION.findall("" if values.is_blank(text) else str(text).strip().removeprefix("/"))
    return {name.lower(): values.unquoted(value) for name, value, _ in found}


def translate(
    procedure: str, data: pd.DataFrame, y: Any, censor: Any, modeloptions: Any
) -> Response:
    response, options = Response(), options_of(modeloptions)
    if options.get("selection", "").lower() == "none":
        del options["selection"]
    if unknown := sorted(set(options) - _SUPPORTED[procedure] - _ONLY_PRINTING):
        raise RiskformulaError(
            f"MODELOPTIONS has {listing(name.upper() for name in unknown)}, which could change the "
            f"numbers and is not supported. RAP_{procedure.upper()} takes "
            f"{listing(sorted(_SUPPORTED[procedure]), 12)}."
        )
    if idle := sorted(set(options) & _ONLY_PRINTING):
        response.notes.append(f"MODELOPTIONS {' '.join(idle).upper()}: no effect on the RAP.")
    if "offset" in options:
        response.used.append(values.column(data, options["offset"], "OFFSET"))
        response.offset = [f"offset({quote(response.used[0])})"]
    if values.is_blank(y):
        raise RiskformulaError("Y= is required: the response, or for RAP_PHREG the time.")
    if procedure == "phreg":
        _survival(response, data, str(y).strip(), censor, options)
    elif not values.is_blank(censor):
        raise RiskformulaError("CENSOR= belongs to RAP_PHREG alone.")
    else:
        _regression(response, procedure, data, str(y).strip(), options)
    return response


def _names(response: Response, data: pd.DataFrame, parameter: str, *names: str) -> list[str]:
    found = [values.column(data, name.strip(), parameter) for name in names]
    response.used += found
    return [quote(name) for name in found]


def _survival(
    response: Response, data: pd.DataFrame, y: str, censor: Any, options: dict[str, str]
) -> None:
    if "*" in y and y not in data and values.is_blank(censor):
        y, censor = y.split("*", 1)
    times = [y] if y in data or not y.startswith("(") else y.strip("() ").split(",")
    times[:0] = [options[name] for name in ("entry", "entrytime") if name in options]
    if len(times) > 2:
        raise RiskformulaError("Y= takes a time or (start, stop), and then no ENTRY=.")
    times = _names(response, data, "Y", *times)
    event = f"{times[-1]} >= 0"
    if values.is_blank(censor):
        response.notes.append("Without CENSOR=, every time is an event.")
    else:
        found = _WITH_BRACKET.fullmatch(str(censor).strip())
        if found is None or not values.words(found[2]):
            raise RiskformulaError(
                f"CENSOR={censor} must list the censoring values, as in status(0)."
            )
        (status,) = _names(response, data, "CENSOR", found[1])
        if any(map(values.is_blank, values.words(found[2]))):
            response.censored_if_blank = response.used[-1]
        else:
            data, _ = values.without_blanks(data, response.used[-1:])
        column = data[response.used[-1]]
        if is_padded(data, response.used[-1]):
            column = pd.to_numeric(column)
        numeric = column.dtype.kind in "iufb"
        codes = [values.number(w, "CENSOR") if numeric else w for w in values.words(found[2])]
        event = " & ".join(f"{status} != {values.literal(code)}" for code in codes)
        if all(match_level(code, values.levels(column)) is None for code in codes):
            response.notes.append(
                f"No row has a censoring value of CENSOR={censor}: every time is an event."
            )
    response.sides = [f"Surv({', '.join(times)}, {event})"]
    response.arguments["ties"] = choose(
        "TIES=", options.get("ties", "breslow").lower(), ("breslow", "efron")
    )


def _regression(
    response: Response, procedure: str, data: pd.DataFrame, y: str, options: dict[str, str]
) -> None:
    trials = "/" in y and y not in data and "(" not in y
    named = [options[name].lower() for name in ("dist", "d", "error", "err") if name in options]
    if procedure == "genmod" and not named and not trials:
        raise RiskformulaError(
            "Without DIST=, GENMOD fits a normal model, which has no RAP. Give "
            "MODELOPTIONS=dist=binomial or dist=poisson."
        )
    family = _FAMILIES[choose("DIST=", named[0], _FAMILIES)] if named else "binomial"
    default = "logit" if family == "binomial" else "log"
    link = _LINKS[choose("LINK=", options.get("link", default).lower(), _LINKS)]
    response.arguments |= {"family": family, "link": link}
    if trials and family == "binomial":
        events, total = _names(response, data, "Y", *y.split("/", 1))
        response.sides = [f"cbind({events}, {total} - {events})"]
    elif trials:
        raise RiskformulaError(
            f"Y={y} is for DIST=binomial. With DIST=poisson, give the count as Y=, and a column "
            "of the logarithm of person-time as OFFSET=."
        )
    elif family == "poisson":
        response.sides = _names(response, data, "Y", y)
    else:
        _binary(response, data, y, link, bool({"descending", "desc"} & set(options)))


def _binary(response: Response, data: pd.DataFrame, y: str, link: str, descending: bool) -> None:
    found = None if y in data else _WITH_BRACKET.fullmatch(y)
    told = options_of(found and found[2])
    if unknown := set(told) - {"event", "ref", "descending", "desc"}:
        raise RiskformulaError(
            f"Y= takes EVENT=, REF= or DESCENDING, but not {listing(sorted(unknown))}."
        )
    (name,) = _names(response, data, "Y", found[1] if found else y)
    data, _ = values.without_blanks(data, response.used[-1:])
    levels = values.levels(data[response.used[-1]])
    descending = descending or bool({"descending", "desc"} & set(told))
    plain = [1] if levels == [0, 1] else event_levels(levels)
    if len(levels) != 2:
        raise RiskformulaError(f"Y={y} must have two values, but has {listing(levels) or 'none'}.")
    symmetric, events = link in ("logit", "probit"), levels
    if "event" in told or "ref" in told:
        named = told.get("event", told.get("ref", ""))
        position = {"first": int(descending), "last": int(not descending)}.get(named.lower())
        if position is None:
            position = find_level(named, levels, shown(y))
        events = [levels[position if "event" in told else 1 - position]]
    elif descending:
        events = levels[1:]
    elif plain and len(plain) == 1:
        events = plain
        if not symmetric and events != levels[:1]:
            response.notes.append(
                f"The event is {name} = {events[0]}. Unless told otherwise SAS models the lowest "
                f"value, and with LINK={link} that gives another RAP; write Y={name}(event=first) "
                "for it."
            )
    elif not symmetric:
        raise RiskformulaError(
            f"With LINK={link} the RAP depends on which of {listing(levels)} is the disease. Say "
            f"which, as in Y={y}(event='{likely_event(levels) or '<value>'}')."
        )
    response.sides = [f"I({name} == {values.literal(event)})" for event in events]
    if events == [1] and levels == [0, 1]:
        response.sides = [name]
