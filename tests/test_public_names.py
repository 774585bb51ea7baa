"""Programs rely on these names. Run this file to record an addition; the record only grows."""

import ast
import inspect
from pathlib import Path

import riskformula
from riskformula.attributable.results import CountedAttributableResult
from riskformula.cli import make_parser
from riskformula.excess.results import ExcessResult
from riskformula.inference.imputed import ImputedResult
from riskformula.pooling.results import PooledResult
from riskformula.rap.results import RAPResult
from riskformula.ratio.adjusted.risk_results import StandardisedResult
from riskformula.ratio.counted import CountedRatioResult
from riskformula.relsurv.results import RelSurvResult
from riskformula.reporting.summary import Summary
from riskformula.sas.rap_step import DEFAULTS
from riskformula.sas.step import SASResult

RECORD = Path(__file__).with_name("public_names.txt")
RETURNED = [
    RAPResult,
    RelSurvResult,
    CountedRatioResult,
    StandardisedResult,
    CountedAttributableResult,
    ExcessResult,
    ImputedResult,
    PooledResult,
    SASResult,
    Summary,
]


def signature(function):
    found = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in found.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def members(owner):
    title = owner.__name__.removeprefix("Counted")
    for name in dir(owner):
        if not name.startswith("_"):
            member = getattr(owner, name)
            yield f"{title}.{name}{signature(member) if callable(member) else ''}"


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


def parts(line):
    """A line's name, its positional parameters and its keyword-only ones, with their defaults."""
    name, bracket, rest = line.partition("(")
    if not bracket or " " in name:
        return line, [], {}
    arguments = ast.parse(f"def f({rest}: pass").body[0].args
    defaults = [None] * (len(arguments.args) - len(arguments.defaults)) + arguments.defaults
    positional, keywords = (
        [(a.arg, default and ast.unparse(default)) for a, default in zip(*pairs, strict=True)]
        for pairs in ((arguments.args, defaults), (arguments.kwonlyargs, arguments.kw_defaults))
    )
    rest = {star.arg: "*" for star in (arguments.vararg, arguments.kwarg) if star}
    return name, positional, dict(keywords) | rest


def recorded():
    return RECORD.read_text("utf-8").splitlines()


def test_every_public_name_is_on_record():
    assert [line for line in everything() if line not in recorded()] == []


def test_every_call_on_record_still_works():
    today = {name: rest for name, *rest in map(parts, everything())}
    for name, positional, keywords in map(parts, recorded()):
        ours, named = today[name]
        assert ours[: len(positional)] == positional, name
        further = dict(ours[len(positional) :]) | named
        assert keywords.items() <= further.items(), name
        assert all(further[key] is not None for key in further.keys() - keywords.keys()), name


if __name__ == "__main__":
    RECORD.write_text("\n".join(dict.fromkeys([*recorded(), *everything()])) + "\n", "utf-8")
