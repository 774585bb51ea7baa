"""A call as the Python text that repeats it."""

from dataclasses import dataclass
from typing import Any

import numpy as np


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


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    return value
