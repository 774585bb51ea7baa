"""The data sets, life tables and folders that a program names."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError, listing, shown, suggestion
from riskformula.io import as_frame
from riskformula.lifetable import LifeTable
from riskformula.sas import values
from riskformula.sas.calls import Call

_SUFFIXES = (
    ".sas7bdat",
    ".xpt",
    ".csv",
    ".tsv",
    ".txt",
    ".xlsx",
    ".dta",
    ".sav",
    ".parquet",
    ".csv.gz",
)


class Sources:
    """Reads each data set once. `files` are all that the program must not write over."""

    def __init__(self, datasets: Mapping[str, Any] | None, lifetable: Any, folder: Path) -> None:
        if not isinstance(datasets, Mapping | None):
            raise RiskformulaError("datasets= takes the program's names, as in {'cohort': frame}.")
        self._given = {_key(str(name)): data for name, data in (datasets or {}).items()}
        if len(self._given) < len(datasets or {}):
            raise RiskformulaError(
                f"SAS cannot tell the names {listing(datasets or {})} apart. Rename one."
            )
        self._lifetable, self._folder = lifetable, folder
        self._frames: dict[str | Path, pd.DataFrame] = {}
        self._lifetables: dict[tuple[Any, ...], LifeTable] = {}
        self._stands_for: dict[str, str] = {}
        self.files = [
            Path(item) for item in (*self._given.values(), *_several(lifetable)) if _is_path(item)
        ]

    def path(self, text: str | Path) -> Path:
        """A path in the program: relative to its folder, and with either kind of slash."""
        return self._folder / os.path.expanduser(values.unquoted(str(text)).replace("\\", "/"))

    def frame(self, call: Call) -> pd.DataFrame:
        source = self._source(call) if call.data else self._only_source(call)
        if source not in self._frames:
            self._frames[source] = as_frame(
                self._given[source] if isinstance(source, str) else source
            )
            if isinstance(source, Path):
                self.files.append(source)
        return self._frames[source]

    def lifetable(self, named: str) -> LifeTable | None:
        """The caller's life table, else the files of %let lifetable=."""
        if isinstance(self._lifetable, LifeTable):
            return self._lifetable
        paths = _several(self._lifetable)
        if not all(map(_is_path, paths)):
            raise RiskformulaError("lifetable= takes a LifeTable, or the paths of its files.")
        if named and not paths:
            paths = tuple(
                map(self.path, [named] if os.path.isfile(self.path(named)) else values.words(named))
            )
            self.files += paths
        if paths and paths not in self._lifetables:
            self._lifetables[paths] = LifeTable.read(*paths)
        return self._lifetables.get(paths)

    def _only_source(self, call: Call) -> str | Path:
        known = list(dict.fromkeys([*self._given, *self._frames]))
        if len(known) != 1:
            raise RiskformulaError(
                f"DATA= can be left out only where one data set is known; here are {len(known)}."
            )
        call.notes.append(f"No data set is named, so the only one is used: {known[0]}.")
        return known[0]

    def _source(self, call: Call) -> str | Path:
        """A key of the caller's data sets, or a file."""
        if re.fullmatch(values.QUOTED, call.data):
            path = self.path(call.data)
            return path if path.suffix else Path(f"{path}.sas7bdat")
        if "(" in call.data:
            raise RiskformulaError(
                f"Data set options, as in {call.data[:60]}, are not supported. Select the rows and "
                "columns beforehand."
            )
        name = _key(call.data)
        library, _, member = name.rpartition(".")
        if key := next((key for key in (name, member) if key in self._given), None):
            if (first := self._stands_for.setdefault(key, name)) != name:
                raise RiskformulaError(
                    f"{first} and {name} are two data sets, but both would be the one given as "
                    f"{key!r}. Give each under its full name."
                )
            return key
        way_out = f"Give it as datasets={{{name!r}: ...}}, or with --data {name}=FILE."
        if not library:
            raise RiskformulaError(
                f"The data set {shown(call.data)} is unknown.{suggestion(name, self._given)} "
                f"{way_out}"
            )
        if library not in call.libraries:
            raise RiskformulaError(f"No LIBNAME defines the library of {call.data}. {way_out}")
        return _member(self.path(call.libraries[library]), member, way_out)


def _member(folder: Path, member: str, way_out: str) -> Path:
    try:
        names = sorted(os.listdir(folder))
    except (OSError, ValueError):
        raise RiskformulaError(
            f"The LIBNAME's folder {str(folder)!r} cannot be opened here. {way_out}"
        ) from None
    for suffixes in (_SUFFIXES[:1], _SUFFIXES):  # SAS's own file comes first.
        found = [
            name for name in names if name.casefold() in [member + suffix for suffix in suffixes]
        ]
        if len(found) > 1:
            raise RiskformulaError(f"{shown(member)} could be any of {listing(found)}. {way_out}")
        if found:
            return folder / found[0]
    raise RiskformulaError(
        f"{str(folder)!r} holds no {member}.sas7bdat, nor another table of that name. {way_out}"
    )


def _key(name: str) -> str:
    return name.strip().casefold().removeprefix("work.")


def _is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def _several(value: Any) -> tuple[Any, ...]:
    return () if value is None else tuple(value) if isinstance(value, list | tuple) else (value,)
