"""A call as the Python text that repeats it."""

import inspect
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

_MOST_VALUES = 200


@dataclass(frozen=True)
class Name:
    """Stands in a call for a value that has no text, such as a frame."""

    text: str

    def __repr__(self) -> str:
        return self.text


def call_text(function: str, *arguments: Any, **keywords: Any) -> str:
    """Keywords that are None are left out."""
    named = (f"{name}={_plain(value)!r}" for name, value in keywords.items() if value is not None)
    return f"{function}({', '.join([*(repr(_plain(value)) for value in arguments), *named])})"


def call_of(name: str, function: Callable[..., Any], values: Mapping[str, Any]) -> str:
    """The call that gave `function` these `values`, without its defaults or any folder."""
    arguments, keywords = [], {}
    for key, parameter in inspect.signature(function).parameters.items():
        value, default = values[key], parameter.default
        if key in ("data", "frame", "lifetable"):
            value = _source(value, key)
        if default is parameter.empty and parameter.kind is not parameter.KEYWORD_ONLY:
            arguments.append(value)
        elif not (type(value) is type(default) and value == default):
            keywords[key] = value
    return call_text(name, *arguments, **keywords)


def input_files(*sources: Any) -> tuple[str, ...]:
    """The files behind paths, frames from `read_table` and life tables."""
    files: list[str] = []
    for source in sources:
        if isinstance(source, pd.DataFrame):
            source = source.attrs.get("source")
        if isinstance(source, str | os.PathLike):
            files.append(os.path.abspath(os.path.expanduser(source)))
        else:
            files += getattr(source, "_inputs", ())
    return tuple(files)


def _source(value: Any, name: str) -> Any:
    if isinstance(value, str | os.PathLike):
        return os.path.basename(value)
    if not isinstance(value, pd.DataFrame):
        return Name(getattr(value, "_call", name))
    # A frame may have been changed since it was read, so the file cannot stand in for it.
    files = input_files(value)
    return Name(f"<frame from {os.path.basename(files[0])!r}>" if files else name)


def _plain(value: Any) -> Any:
    if isinstance(value, pd.Series | pd.Index):
        value = value.to_numpy()
    if isinstance(value, np.ndarray | list | tuple):
        size = value.size if isinstance(value, np.ndarray) else len(value)
        if size > _MOST_VALUES:
            return Name(f"<{size:,} values>")
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value
