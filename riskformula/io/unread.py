"""A wide file's frame in which only the columns that a model names are read.

Every name is there, so that messages can list and suggest them. An unread column is all missing
until `read_column` or `read_mentioned` fills it.
"""

import os
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from riskformula.errors import silenced, warn
from riskformula.io.levels import spelling

_KEY = "unread"
_BY_COLUMN = ("doubts", "value_labels", "variable_labels")


@dataclass(frozen=True, eq=False)
class _Unread:
    source: Any  # a reader.Source, which holds the bytes: the file may change meanwhile
    names: frozenset[str]

    def __deepcopy__(self, memo: Any) -> Self:  # pandas copies attrs at every step.
        return self


def read_for_model(path: str | os.PathLike[str], call: str, **settings: Any) -> pd.DataFrame:
    """As `read_table`, with the columns that the text `call` mentions."""
    from riskformula.io.reader import Source
    from riskformula.io.settings import Settings

    source, folded = Source.of(path, Settings(**settings)), _folded(call)
    frame, names = source.read(lambda name: _folded(name) in folded)
    if len(names) > frame.shape[1]:
        read, absent = frame, np.broadcast_to(np.float32("nan"), (len(frame), len(names)))
        frame = pd.DataFrame(absent, columns=names, copy=False)
        frame.attrs = {**read.attrs, _KEY: _Unread(source, frozenset(names))}
        _fill(frame, read)
    for note in frame.attrs.get("notes", ()):
        warn(note)
    return frame


def read_column(frame: pd.DataFrame, name: str) -> None:
    """Fill this column in place, if it is unread."""
    _read(frame, {name})


def read_mentioned(frame: pd.DataFrame, text: str) -> None:
    """Fill in place the unread columns that `text` mentions."""
    if unread := frame.attrs.get(_KEY):
        folded = _folded(text)
        _read(frame, {name for name in unread.names if _folded(name) in folded})


def whole(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with all its columns read."""
    if (unread := frame.attrs.get(_KEY)) is None:
        return frame
    with silenced():
        return unread.source.read()[0]  # type: ignore[no-any-return]


def _folded(text: str) -> str:
    return spelling(text).casefold().replace("\\", "")  # A call escapes the quotes in a name.


def _read(frame: pd.DataFrame, names: set[str]) -> None:
    if (unread := frame.attrs.get(_KEY)) and (names := names & unread.names):
        with silenced():
            _fill(frame, unread.source.read(names.__contains__)[0])


def _fill(frame: pd.DataFrame, read: pd.DataFrame) -> None:
    assert frame.index.equals(read.index)
    attrs, unread = dict(frame.attrs), frame.attrs[_KEY]
    for name in unread.names.intersection(read.columns):
        frame[name] = read[name]
    for key in read.attrs.keys() & _BY_COLUMN:
        attrs[key] = read.attrs[key] | attrs.get(key, {})
    frame.attrs = attrs | {_KEY: replace(unread, names=unread.names.difference(read.columns))}
