"""A study's figures from its JSON report, of any format so far."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, is_number, listing, shown
from riskformula.inference.estimate import SCALES
from riskformula.io.files import MEGABYTE, open_files
from riskformula.reporting.figures import Figures, Key, Measured
from riskformula.reporting.formats.json import FORMAT

_MOST_BYTES = 50 * MEGABYTE


@dataclass(frozen=True)
class Stored:
    figures: Figures
    nobs: int
    resampled: str | None = None  # the method behind the errors, if they are not analytic


def read(path: str, number: int | None) -> Stored:
    """The report's only result, or that with `number`, counted from 1."""
    files = open_files(path, _MOST_BYTES, protect=False)  # A site may save its report again.
    if len(files) != 1:
        raise RiskformulaError(f"{path!r} holds several files. Unpack it, and name each report.")
    try:
        report = json.loads(files[0].content)
        version = _typed(_typed(report, dict).get("format", 1), int)
        if version > FORMAT:
            raise RiskformulaError(
                f"{path!r} is a report of format {version}, and this version reads formats up to "
                f"{FORMAT}. Upgrade riskformula."
            )
        if version < 1:
            raise ValueError(f"there is no format {version}")
        result = _chosen(_typed(report["results"], list), path, number)
        if version == 1:
            return _first_format(result)
        if result["pooling"] is None:
            raise RiskformulaError(
                f"{path!r} reports {shown(result['title'])}, which cannot be pooled. Give the "
                "studies' own reports."
            )
        return Stored(_figures(result["pooling"]), _typed(result["nobs"], int))
    except RiskformulaError:
        raise
    except (ValueError, KeyError, TypeError, IndexError, OverflowError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:120]
        raise RiskformulaError(
            f"{path!r} is damaged, or is no JSON report of riskformula ({cause}). Have it saved "
            "again, with result.save('site.json') or --output site.json."
        ) from None


def _chosen(results: list[Any], path: str, number: int | None) -> dict[str, Any]:
    if not results:
        raise ValueError("it has no results")
    if len(results) > 1 if number is None else not 1 <= number <= len(results):
        titles = (f"#{i} {result['title']}" for i, result in enumerate(results, 1))
        raise RiskformulaError(
            f"{path!r} holds the results {listing(titles)}. Choose one by its number, as in "
            f"{path + '#1'!r}."
        )
    return _typed(results[(number or 1) - 1], dict)


def _figures(part: dict[str, Any]) -> Figures:
    if part["scale"] not in SCALES:
        raise ValueError(f"there is no scale {shown(part['scale'])}")
    adjusted = None if part["adjusted"] is None else _typed(part["adjusted"], bool)
    measured = Measured(_typed(part["measure"], str), part["scale"], adjusted=adjusted)
    names, rows = [_typed(name, str) for name in _typed(part["index"], list)], part["rows"]
    keys = [_key(_typed(row["key"], list), names) for row in rows]
    unbounded = np.array([_typed(row["unbounded"], bool) for row in rows], dtype=bool)
    settings = {k: _typed(v, str) for k, v in _typed(part.get("settings", {}), dict).items()}
    return Figures(measured, names, keys, *_estimates(rows), unbounded, settings)


def _first_format(result: dict[str, Any]) -> Stored:
    """Its title names the measure, and a row's index stands before its estimate."""
    measured, rows = _titled(_typed(result["title"], str)), _typed(result["estimates"], list)
    estimate, std_err = _estimates(rows)
    method, columns = _typed(result["method"], str), list(rows[0])
    names = columns[: columns.index("estimate")]
    if not names or "std_err" in names:
        raise ValueError("its keys are out of order")
    keys = [_key([row[name] for name in names], names) for row in rows]
    unbounded = np.zeros(len(rows), dtype=bool)
    if measured.method == "fieller":
        unbounded = np.isinf(_column(rows, "lower")) | np.isinf(_column(rows, "upper"))
        if not method.startswith("fieller"):  # Then only a warning tells of a weak age effect.
            unbounded |= any("not clearly rise with age" in text for text in result["warnings"])
    resampled = method if method.startswith(("bootstrap", "jackknife")) else None
    figures = Figures(measured, names, keys, estimate, std_err, unbounded)
    return Stored(figures, _typed(result["nobs"], int), resampled)


def _titled(title: str) -> Measured:
    # A SAS call adds its subtitle.
    name = title.partition(":")[0].removesuffix(", corrected for misclassification").lower()
    if name.endswith("advancement period"):
        return Measured(name, "linear", "fieller")
    if name.endswith(("risk ratio", "odds ratio")):
        plain = name.removeprefix("mantel-haenszel ")
        return Measured.comparison(plain, adjusted=plain != name)
    if name.endswith(("attributable risk", "fraction")):
        return Measured(name, "log-complement")
    if name.endswith("survival"):
        return Measured(name, "log")
    raise ValueError(f"{shown(title)} is no measure")


def _estimates(rows: list[Any]) -> tuple[Floats, Floats]:
    if not rows:
        raise ValueError("it has no rows")
    if ((std_err := _column(rows, "std_err")) < 0).any():
        raise ValueError("a standard error is negative")
    return _column(rows, "estimate"), std_err


def _column(rows: list[Any], name: str) -> Floats:
    values = [row[name] for row in rows]
    for value in values:
        if not (is_number(value) or value in (None, "Infinity", "-Infinity")):
            raise ValueError(f"{name} is {shown(value)}")
    return np.array([np.nan if value is None else float(value) for value in values])


def _key(values: list[Any], names: list[str]) -> Key:
    if not 0 < len(values) == len(names) or any(isinstance(v, list | dict) for v in values):
        raise ValueError("a row does not fit the index")
    return tuple(values)


def _typed(value: Any, kind: type) -> Any:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {type(value).__name__}")
    return value
