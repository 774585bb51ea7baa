"""Programs rely on these names. Run this file to record an addition."""

import inspect
from pathlib import Path

import riskformula
from riskformula.attributable.results import AttributableResult
from riskformula.cli import make_parser
from riskformula.rap.results import RAPResult
from riskformula.ratio.results import RatioResult
from riskformula.relsurv.results import RelSurvResult
from riskformula.reporting.summary import Summary
from riskformula.sas.rap_step import DEFAULTS
from riskformula.sas.step import SASResult

RECORD = Path(__file__).with_name("public_names.txt")
RETURNED = [RAPResult, RelSurvResult, RatioResult, AttributableResult, SASResult, Summary]


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def members(owner):
    for name in dir(owner):
        if not name.startswith("_"):
            member = getattr(owner, name)
            yield f"{owner.__name__}.{name}{signature(member) if callable(member) else ''}"


def names(module, prefix=""):
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.ismodule(value):
            yield from names(value, f"{name}.")
        elif inspect.isclass(value) and issubclass(value, Exception):
            yield f"{name}({value.__base__.__name__})"
        else:
            yield f"{prefix}{name}{signature(value)}"
            yield from members(value) if inspect.isclass(value) else ()


def flags():
    for command, parser in make_parser()._subparsers._group_actions[0].choices.items():
        for action in parser._actions:
            yield f"riskformula {command} {(action.option_strings or [action.metavar])[-1]}"


def everything():
    lines = [*names(riskformula), *(line for kind in RETURNED for line in members(kind))]
    lines += [f"sas.rap_* {name}={value!r}" for name, value in DEFAULTS.items()]
    return [*lines, *flags()]


def test_the_public_names_are_those_on_record():
    assert everything() == RECORD.read_text("utf-8").splitlines()


if __name__ == "__main__":
    RECORD.write_text("\n".join(everything()) + "\n", "utf-8")
