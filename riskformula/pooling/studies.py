"""The studies that `pool` is given: their names, and their figures."""

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from riskformula.errors import RiskformulaError, count, label, listing, warn
from riskformula.inference.result import Result
from riskformula.pooling import stored
from riskformula.reporting.figures import Figures

MOST_STUDIES = 1000


@dataclass(frozen=True)
class Study:
    name: str
    source: Result | stored.Stored
    path: str | None = None
    number: int | None = None  # of the result in its report

    def figures(self, options: Mapping[str, Any]) -> Figures:
        """A result computes the rows that `options` ask for; a report has them or not."""
        try:
            if isinstance(self.source, stored.Stored):
                return _selected(self.source.figures, options)
            figures = self.source._figures(options)
        except (RiskformulaError, TypeError) as error:
            if isinstance(error, TypeError) and "unexpected keyword" not in str(error):
                raise
            raise RiskformulaError(f"Study {self.name!r}: {error}") from None
        if figures is None:
            raise RiskformulaError(
                f"Study {self.name!r} is a {type(self.source).__name__}, which cannot be pooled. "
                "Give each study's own result."
            )
        return figures


def gather(studies: Any) -> list[Study]:
    if isinstance(studies, str | os.PathLike | Result):
        studies = [studies]
    if not isinstance(studies, Iterable):
        raise RiskformulaError(
            f"pool takes a dict or a list of results or reports; got {type(studies).__name__}."
        )
    sources = list(studies.values() if isinstance(studies, Mapping) else studies)
    if not 2 <= len(sources) <= MOST_STUDIES:
        raise RiskformulaError(
            f"Pooling takes at least two studies, and at most {MOST_STUDIES:,}; got "
            f"{len(sources):,}. Give a result or a JSON report for each."
        )
    names = [*map(label, studies)] if isinstance(studies, Mapping) else _names(sources)
    found = [_study(name, source) for name, source in zip(names, sources, strict=True)]
    seen: dict[Any, str] = {}
    for study in found:
        if study.path is not None:
            status = os.stat(os.path.expanduser(study.path))
            identity = status.st_dev, status.st_ino or study.path, study.number or 1
            if identity in seen:
                raise RiskformulaError(
                    f"{seen[identity]!r} and {study.path!r} are the same file, whose subjects "
                    "would count twice. Give it once."
                )
            seen[identity] = study.path
    if len(set(names)) < len(names):
        raise RiskformulaError(f"Two studies have one name, among {listing(names)}. Rename one.")
    return found


def check_alike(studies: list[Study], figures: list[Figures]) -> None:
    """Refuse different measures, and warn of what else may spoil the pooled figure."""
    first = figures[0].measured
    for study, own in zip(studies, figures, strict=True):
        if own.measured[:2] != first[:2]:
            one, other = (f"{m.name} ({m.scale} scale)" for m in (first, own.measured))
            raise RiskformulaError(
                f"The studies have different measures: {studies[0].name!r} gives the {one}, and "
                f"{study.name!r} the {other}. Fit the same model in each, or pool them apart."
            )
        if isinstance(study.source, stored.Stored) and study.source.resampled:
            warn(
                f"The report of {study.name!r} is of the first format, and holds only the standard "
                f"error of method={study.source.resampled!r}. That is used in place of the delta "
                "method's. Have the report saved again."
            )
    named = [(study.name, own) for study, own in zip(studies, figures, strict=True)]
    crude = [name for name, own in named if own.measured.adjusted is False]
    if crude and any(own.measured.adjusted for own in figures):
        warn(f"The {first.name} is crude in {listing(crude)}, and adjusted in the other studies.")
    for setting in dict.fromkeys(key for own in figures for key in own.settings):
        held = {own.settings[setting]: name for name, own in named[::-1] if setting in own.settings}
        if len({value.replace(" ", "") for value in held}) > 1:
            values = "; ".join(f"{value} in {name!r}" for value, name in [*held.items()][::-1][:4])
            warn(
                f"The {setting} differs between the studies ({values}). Unless those mean the "
                "same, the pooled figure mixes different quantities. Fit each with the same."
            )
    numbers = [(name, own.estimate.tobytes() + own.std_err.tobytes()) for name, own in named]
    if same := [(a, b) for (a, x), (b, y) in combinations(numbers, 2) if x == y]:
        warn(
            f"The figures are identical in {count(len(same), 'pair')} of studies, as in "
            f"{listing(same[0])}. Check that no study is given twice."
        )


def _names(sources: list[Any]) -> list[str]:
    """A report's name is that of its file; where that repeats, with its number in the list."""
    names = [
        re.sub(r"\.json(?=#|$)", "", Path(source).name, flags=re.IGNORECASE)
        if isinstance(source, str | os.PathLike)
        else f"study {i}"
        for i, source in enumerate(sources, 1)
    ]
    return [name if names.count(name) == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]


def _study(name: str, source: Any) -> Study:
    if isinstance(source, Result):
        return Study(name, source)
    if not isinstance(source, str | os.PathLike):
        hint = " Call .fit() first." * hasattr(type(source), "fit")
        raise RiskformulaError(
            f"Study {name!r} must be a result or the path of a JSON report; got "
            f"{type(source).__name__}.{hint}"
        )
    path, number = os.fspath(source), None
    if not os.path.exists(path) and (numbered := re.fullmatch(r"(.+)#([0-9]{1,6})", path)):
        path, number = numbered[1], int(numbered[2])
    return Study(name, stored.read(path, number), path, number)


def _selected(figures: Figures, options: Mapping[str, Any]) -> Figures:
    at = options.get("at") or {}
    if not isinstance(at, Mapping):
        raise RiskformulaError("at= takes a dict, as in {'age': [50, 60]}.")
    if unknown := set(options) - {"at", "times"}:
        raise RiskformulaError(
            f"a report's rows are chosen by times= and at=, not by {listing(sorted(unknown))}."
        )
    wanted = {**at, **({"time": options["times"]} if "times" in options else {})}
    kept = np.ones(len(figures.keys), dtype=bool)
    for name, values in wanted.items():
        if name not in figures.names:
            raise RiskformulaError(
                f"its report's rows go by {listing(figures.names)}, not by {name!r}."
            )
        held = [label(key[figures.names.index(name)]) for key in figures.keys]
        asked = [label(value) for value in np.atleast_1d(np.array(values, dtype=object))]
        if absent := [value for value in asked if value not in held]:
            raise RiskformulaError(
                f"its report has no {name} = {absent[0]}, only {listing(dict.fromkeys(held))}. "
                "Choose from those, or have it saved with these rows."
            )
        kept &= np.isin(held, asked)
    return replace(
        figures,
        keys=[key for key, keep in zip(figures.keys, kept, strict=True) if keep],
        estimate=figures.estimate[kept],
        std_err=figures.std_err[kept],
        unbounded=figures.unbounded[kept],
    )
