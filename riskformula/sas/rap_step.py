"""From a RAP macro's parameters to a formula and its rows."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, listing, shown, silenced, suggestion
from riskformula.formula.columns import is_measurement, is_padded
from riskformula.formula.factors import find_level
from riskformula.formula.syntax import quote
from riskformula.inference.resampling import settled_seed
from riskformula.io import as_frame
from riskformula.rap.model import RAP
from riskformula.reporting.calls import call_text
from riskformula.reporting.saving import SUFFIXES
from riskformula.sas import rap_response, values
from riskformula.sas.rap_style import Style
from riskformula.sas.step import Step

DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("data", "y", "censor", "class_", "rapvar", "restvar", "age")),
    **dict.fromkeys(
        ("int_rapvar_age", "int_rapvar_restvar", "int_restvar_rapvar", "int_restvar_age")
    ),
    **{"ref": None, "modeloptions": None, "cilevel": 0.95, "out": "print"},
    **{"plot": 0, "min": 0, "max": 100, "incr": 5, "dev": None, "devplot": None},
    **{"hs": "20cm", "vs": "15cm", "title_f": "swissl", "text_f": "swissl", "title_h": 1.5},
    **{"text_h": 1, "c1": "black", "c2": "black", "seed": None},
}
_THE_PAPER_S_METHODS = (
    "delta",
    "delta-t",
    "fieller",
    "fieller-t",
    "jackknife",
    "jackknife-t",
    "bootstrap",
)
_CLASS_ITEM = re.compile(rf"((?:{values.QUOTED})[nN]?|[^\s(]+)\s*(?:\(([^)]*)\))?")
_MOST_POINTS = 1_000


def translate(procedure: str, parameters: Mapping[str, Any]) -> Step:
    """`procedure` is logistic, phreg or genmod. The parameters' names may have any letter case."""
    given = _completed(procedure, parameters)
    data = as_frame(given["data"])
    response = rap_response.translate(
        procedure, data, given["y"], given["censor"], given["modeloptions"]
    )
    notes = response.notes
    exposures, others = (
        values.columns(data, given[name], name.upper()) for name in ("rapvar", "restvar")
    )
    age = values.column(data, given["age"], "AGE")
    if not exposures:
        raise RiskformulaError("RAPVAR= is required: the exposures whose RAP is wanted.")
    variables = list(dict.fromkeys([*exposures, age, *others]))
    used = list(dict.fromkeys([*variables, *response.used]))
    data, data_code = values.without_blanks(
        data, [name for name in used if name != response.censored_if_blank]
    )
    complete = data[used].dropna()
    if complete.empty:
        raise RiskformulaError(f"No row has a value for each of {listing(complete.columns, 20)}.")
    references = _references(data, complete, variables, given["class_"], given["ref"])

    def term(name: str) -> str:
        return f"factor({quote(name)})" if name in references else quote(name)

    pairs = _interactions(data, given, exposures, others, age)
    terms = [*map(term, variables), *(f"{term(a)}:{term(b)}" for a, b in pairs), *response.offset]
    arguments: dict[str, Any] = {
        "exposure": exposures,
        "age": age,
        **response.arguments,
        "reference": references or None,
    }
    for name in (name for name in exposures if name not in references):
        if len(found := values.levels(complete[name])) == 2 and found[1] != found[0] + 1:
            notes.append(f"The two values of {name} are compared; SAS would give the RAP per unit.")
    terms_text = " + ".join(terms)
    formula = f"{_disease(response, terms_text, data, arguments)} ~ {terms_text}"
    model = RAP(formula, data, **arguments)

    level = values.number(given["cilevel"], "CILEVEL")
    if not 0.5 <= level < 1:
        raise RiskformulaError(
            f"CILEVEL={given['cilevel']} must be from 0.5 to below 1, such as 0.95."
        )
    seed = None if given["seed"] is None else int(values.number(given["seed"], "SEED"))
    options: dict[str, Any] = {"at": _points(model, given), "seed": settled_seed(seed, "SEED")}
    notes += [
        f"{name.upper()}={given[name]}: there are no devices here; save the plot or a report."
        for name in ("dev", "devplot")
        if given[name] is not None
    ]
    call = call_text("RAP", formula, data_code, **arguments)
    step = Step(
        f"%RAP_{procedure.upper()}", model.fit, call,
        round(1 - level, 12), None, options, _THE_PAPER_S_METHODS, notes=notes,
        drawings=[Style.of(given, notes)], draw_now=bool(values.number(given["plot"], "PLOT")),
    )  # fmt: skip
    _direct_output(step, given["out"])
    return step


def _completed(procedure: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    given = dict(DEFAULTS)
    for written, value in parameters.items():
        name = "class_" if written.lower() == "class" else written.lower()
        if name not in DEFAULTS:
            raise RiskformulaError(
                f"RAP_{procedure.upper()} has no parameter "
                f"{shown(written)}.{suggestion(name, DEFAULTS)}"
            )
        if not values.is_blank(value) or (name == "out" and value is None):
            given[name] = value
    if given["data"] is None:
        raise RiskformulaError("DATA= is required: a frame or a file.")
    return given


def _references(
    data: pd.DataFrame, complete: pd.DataFrame, variables: list[str], classes: Any, ref: Any
) -> dict[str, Any]:
    """Each CLASS variable's reference level: the last, unless it or REF= says otherwise."""
    own: dict[str, dict[str, str]] = {}
    shared: dict[str, str] = {}
    if isinstance(classes, str) and classes not in data:
        listed, _, after_slash = classes.partition("/")
        shared = rap_response.options_of(after_slash)
        for names, options in _CLASS_ITEM.findall(listed):
            own |= dict.fromkeys(
                values.columns(data, names, "CLASS"), rap_response.options_of(options)
            )
    else:
        own = {name: {} for name in values.columns(data, classes, "CLASS")}
    if unknown := {option for options in (shared, *own.values()) for option in options} - {
        "ref",
        "param",
    }:
        raise RiskformulaError(f"CLASS= takes REF= and PARAM=, but not {listing(sorted(unknown))}.")
    if any(
        options.get("param", "ref").lower() not in ("ref", "reference", "glm", "effect")
        for options in (shared, *own.values())
    ):
        raise RiskformulaError(
            "CLASS= takes PARAM=REF, GLM or EFFECT; each level is compared with the reference."
        )
    if isinstance(ref, Mapping):
        wanted = {values.column(data, name, "REF"): level for name, level in ref.items()}
    else:
        levels = values.words(ref) or [shared.get("ref", "last")]
        an_end = len(levels) == 1 and levels[0].lower() in ("first", "last")
        if not an_end and (len(levels) not in (1, len(own)) or not own):
            raise RiskformulaError(
                f"REF={ref} needs FIRST, LAST, or a level for each CLASS variable."
            )
        wanted = dict(zip(own, levels * len(own), strict=False))
    references = {}
    for name in variables:
        if name in own:
            levels, level = (
                values.levels(complete[name]),
                own[name].get("ref", wanted.get(name, "last")),
            )
            end = {"first": 0, "last": -1}.get(str(level).lower())
            references[name] = levels[
                find_level(level, levels, shown(name)) if end is None else end
            ]
        elif name in wanted or not (
            complete[name].dtype.kind in "iufb"
            or (is_padded(data, name) and is_measurement(data[name]))
        ):
            raise RiskformulaError(
                f"{shown(name)} has levels ({listing(values.levels(complete[name]), 4)}), so it "
                "must be in CLASS=, or be made numeric."
            )
    return references


def _interactions(
    data: pd.DataFrame, given: Mapping[str, Any], exposures: list[str], others: list[str], age: str
) -> list[tuple[str, str]]:
    def among(parameter: str, allowed: list[str]) -> list[str]:
        names = [
            values.column(data, word, parameter.upper()) for word in values.words(given[parameter])
        ]
        if strange := [name for name in names if name not in allowed]:
            raise RiskformulaError(
                f"{parameter.upper()}= names {listing(strange)}, which is not in "
                f"{parameter.split('_')[1].upper()}=."
            )
        return names

    left, right = among("int_rapvar_restvar", exposures), among("int_restvar_rapvar", others)
    if bool(left) != bool(right) or (len(left) != len(right) and min(len(left), len(right)) > 1):
        raise RiskformulaError(
            "INT_RAPVAR_RESTVAR= and INT_RESTVAR_RAPVAR= name the two sides of an interaction: "
            "give both, as lists of one length or with a single name on one side."
        )
    size = max(len(left), len(right))
    pairs = list(zip((left * size)[:size], (right * size)[:size], strict=True))
    with_age = [*among("int_rapvar_age", exposures), *among("int_restvar_age", others)]
    return [*((name, age) for name in with_age), *pairs]


def _disease(
    response: rap_response.Response, terms: str, data: pd.DataFrame, arguments: dict[str, Any]
) -> str:
    """Where the coding is silent, the disease is the value that grows more common with age."""
    if len(response.sides) == 1:
        return response.sides[0]
    with silenced():
        result = RAP(f"{response.sides[0]} ~ {terms}", data, **arguments).fit()
        slopes = result.linear_combinations().denominator @ result.params.fillna(0)
    side = response.sides[int(slopes.mean() < 0)]
    response.notes.append(
        f"The event is {side[2:-1]}, the value that grows more common with age. The RAP is the "
        "same for either."
    )
    return side


def _points(model: RAP, given: Mapping[str, Any]) -> dict[str, list[float]] | None:
    """MIN to MAX by INCR, for age if it is a modifier, else for the first continuous one."""
    low, high, step = (values.number(given[name], name.upper()) for name in ("min", "max", "incr"))
    if not (step > 0 and 0 <= (high - low) / step < _MOST_POINTS):
        raise RiskformulaError(
            f"MIN={low:g} to MAX={high:g} by INCR={step:g} must rise, in under {_MOST_POINTS:,} "
            "steps."
        )
    structure = model._structure
    scales = [name for name in structure.modifiers if structure.variables[name].continuous]
    grid = (low + step * np.arange(int((high - low) / step + 1e-9) + 1)).round(10).tolist()
    return {min(scales, key=lambda name: name != structure.age): grid} if scales else None


def _direct_output(step: Step, out: Any) -> None:
    step.prints = str(out).strip().lower() == "print"
    if step.prints or out is None:
        return
    path = Path(values.unquoted(str(out)))
    if path.suffix.lower() in SUFFIXES:
        step.file = path
    else:
        step.notes.append(
            f"OUT={out}: no SAS data set is written. summary_frame() is its table; OUT=rap.csv "
            "writes a file."
        )
