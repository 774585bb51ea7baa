"""What the public methods of all results share: ``digits=``, ``labels=`` and one error."""

import inspect
import re
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any

from riskformula.errors import RiskformulaError, suggestion
from riskformula.reporting import style

STYLE = ("digits", "labels")
_UNEXPECTED = re.compile(r"(\w+)\(\) got an unexpected keyword argument '([^']*)'")


class ArgumentError(RiskformulaError, TypeError):
    """An argument that a method does not take."""

    argument: str
    known: list[str]


def guard(kind: type) -> None:
    """Wrap the public methods of `kind` and of its mixins, each in the class that defines it."""
    for owner in kind.__mro__:
        if owner.__module__.startswith("riskformula."):
            for name, member in list(vars(owner).items()):
                is_public = inspect.isfunction(member) and not name.startswith("_")
                if is_public and not hasattr(member, "_is_guarded"):
                    setattr(owner, name, _guarded(name, member))


def _guarded(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    is_styled = name == "summary" or name.startswith("plot")

    @wraps(method)
    def guarded(self: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if is_styled and hasattr(self, "_styled"):
            context = self._styled(*(keywords.pop(key, None) for key in STYLE))
        else:  # A frame is the same, whichever summary or plot asks for it.
            context = style.using(None)
        try:
            with context:
                return method(self, *arguments, **keywords)
        except TypeError as error:
            argument, further = _refused(self, error)
            if argument not in keywords:
                raise
            known = _names(method)
            if inspect.getfullargspec(inspect.unwrap(method)).varkw:
                known += further
            known += STYLE if is_styled or name == "save" else ()
            raise _error(name, argument, known) from None

    guarded._is_guarded = True  # type: ignore[attr-defined]
    return guarded


def _refused(result: Any, error: TypeError) -> tuple[str, list[str]]:
    """The keyword that a call further in refused, if any, and those that it takes."""
    if isinstance(error, ArgumentError):
        return error.argument, error.known
    if not (found := _UNEXPECTED.search(str(error))):
        return "", []
    callee = getattr(type(result), found[1], None)
    return found[2], _names(callee) if inspect.isfunction(callee) else []


def _names(function: Callable[..., Any]) -> list[str]:
    parameters = list(inspect.signature(function).parameters.values())[1:]
    return [p.name for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]


def _error(method: str, argument: str, names: Iterable[str]) -> ArgumentError:
    known = [name for name in dict.fromkeys(names) if name != argument]
    takes = f"Its arguments are {', '.join(known)}." if known else "It takes none."
    error = ArgumentError(
        f"{method}() takes no argument {argument!r}.{suggestion(argument, known)} {takes}"
    )
    error.argument, error.known = argument, known
    return error
