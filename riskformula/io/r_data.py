"""The data frames and ratetables in R's .rds and .RData files.

rdata parses the file, and runs none of its code. Only those are converted, so that the
models and functions saved beside them do no harm.
"""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError
from riskformula.io.date_formats import DAY, after
from riskformula.io.formats import File
from riskformula.io.labels import Labels
from riskformula.io.numerals import whole_if_possible
from riskformula.io.settings import Settings, check_shape
from riskformula.io.text import decode_bytes

_NUMBERS = ("LGL", "INT", "REAL")
_YEAR = 365.25  # days


def r_frames(file: File) -> dict[str, Any]:
    """The parsed data frames by name, including those in a list."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    workspace = file.content.startswith(b"RD")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="rdata")  # about objects other than data
        altreps = {**DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_strings}
        extension = ".rda" if workspace else ".rds"
        try:
            top = parse_data(
                file.content, extension=extension, altrep_constructor_dict=altreps
            ).object
        except ValueError as error:
            if not str(error).startswith("250 is not"):  # R's base namespace, unknown to rdata
                raise
            raise RiskformulaError(
                f"{file.name!r} holds a package's function, which cannot be read. In R, save the "
                "data alone with saveRDS(); for a ratetable, first run attr(x, 'summary') <- NULL."
            ) from None
    frames = {}
    for name, node in _pairs(top) if workspace else [("", top)]:
        if _is_frame(node) or _is_ratetable(node):
            frames[name] = node
        elif _type(node) == "VEC" and not _texts(node, "class"):
            names = _texts(node, "names") or [""] * len(node.value)
            for place, (key, part) in enumerate(zip(names, node.value, strict=True), start=1):
                if _is_frame(part):
                    frames[f"{name}${key or place}".lstrip("$")] = part
    if any(map(_is_frame, frames.values())):  # A ratetable beside the data needs no choice.
        frames = {name: node for name, node in frames.items() if _is_frame(node)}
    if not frames:
        raise RiskformulaError(
            f"{file.name!r} holds no data frame. In R, save one with saveRDS(as.data.frame(x), "
            "'x.rds')."
        )
    return frames


def r_frame(file: File, node: Any, settings: Settings) -> pd.DataFrame:
    """One of `r_frames` as a pandas frame."""
    if _is_ratetable(node):
        return _long_rates(file, node, settings.encoding)
    vectors = list(_columns(node))
    check_shape(file.name, len(vectors[0][2]) if vectors else 0, len(vectors))
    labels = Labels(settings)
    columns = {}
    for j, (name, vector, values) in enumerate(vectors):
        columns[j] = _column(name, vector, values, labels, settings.encoding)
        labels.describe(name, next(iter(_texts(vector, "label", settings.encoding)), None))
    frame = pd.DataFrame(columns).set_axis([name for name, _, _ in vectors], axis=1)
    frame.attrs = labels.attrs
    return frame


def _long_rates(file: File, node: Any, encoding: str | None) -> pd.DataFrame:
    """A ratetable's daily hazards as yearly rates, with a row for each age, year and group."""
    dimensions, cutpoints = _attribute(node, "dimnames"), _attribute(node, "cutpoints")
    names, axes = [], []
    if dimensions is not None and cutpoints is not None:
        names = _texts(node, "dimid") or _texts(dimensions, "names")
        axes = [[_text(text, encoding) for text in axis.value or ()] for axis in dimensions.value]
    rates = _floats(node.value)
    usable = {"age", "year"} <= set(names) and len(names) == len(axes)
    usable = usable and prod(map(len, axes)) == len(rates)
    for name in ("age", "year") if usable else ():
        place = names.index(name)
        axes[place] = numbers = pd.to_numeric(axes[place], errors="coerce")
        usable = usable and bool(np.isfinite(numbers).all())
        if usable and name == "age":  # Its limits show that the table counts in days.
            starts = _floats(cutpoints.value[place].value) / _YEAR
            usable = starts.shape == numbers.shape and np.allclose(starts, numbers, atol=0.1)
    if not usable:
        raise RiskformulaError(
            f"The ratetable in {file.name!r} must have the dimensions 'age' and 'year', labelled "
            "in years, and age cutpoints in days. In R, as.data.frame.table(unclass(x), "
            "responseName='rate') gives its rows: make age and year numbers, make the rate "
            "yearly, and save that with write.csv()."
        )
    check_shape(file.name, len(rates), len(names) + 1)
    cells = pd.MultiIndex.from_product(axes[::-1], names=names[::-1])  # R's first index is fastest.
    return cells.to_frame(index=False)[names].assign(rate=rates * _YEAR)


def _deferred_strings(state: Any) -> tuple[Any, Any]:
    """The result of as.character() on numbers, in which rdata would spell NA as "nan"."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    numbers = _floats(state.value[0].value)
    source = replace(state.value[0], value=numbers)
    info, strings = DEFAULT_ALTREP_MAP[b"deferred_string"](
        replace(state, value=(source, state.value[1]))
    )
    for row in np.flatnonzero(np.isnan(numbers)):
        strings[row].value = None
    return info, strings


def _type(node: Any) -> str:
    return str(node.info.type.name)


def _is_frame(node: Any) -> bool:
    return _type(node) == "VEC" and "data.frame" in _texts(node, "class")


def _is_ratetable(node: Any) -> bool:
    return _type(node) == "REAL" and "ratetable" in _texts(node, "class")


def _pairs(node: Any) -> Iterator[tuple[str, Any]]:
    while node is not None and _type(node) == "LIST":
        symbol = node.tag.referenced_object or node.tag
        value, node = node.value
        yield _text(symbol.value) or "", value


def _attribute(node: Any, name: str) -> Any:
    return next((value for key, value in _pairs(node.attributes) if key == name), None)


def _text(string: Any, encoding: str | None = None) -> str | None:
    if string.value is None:
        return None
    is_utf8 = string.info.gp & 8
    return string.value.decode(encoding) if encoding and not is_utf8 else decode_bytes(string.value)


def _texts(node: Any, attribute: str, encoding: str | None = None) -> list[Any]:
    found = _attribute(node, attribute)
    is_text = found is not None and _type(found) == "STR"
    return [_text(string, encoding) for string in found.value] if is_text else []


def _floats(values: Any) -> Any:
    # R's NA is a signalling NaN, at which numpy's arithmetic would warn.
    with np.errstate(invalid="ignore"):
        numbers = np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
        return np.where(np.isnan(numbers), np.nan, numbers)


def _columns(frame: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each column's name, vector and values. A matrix or frame gives several, a list none."""
    for j, (key, vector) in enumerate(zip(_texts(frame, "names"), frame.value, strict=True)):
        name = prefix + (key or f"V{j + 1}")
        if _is_frame(vector):
            yield from _columns(vector, f"{name}.")
        elif _type(vector) in (*_NUMBERS, "STR"):
            shape = _attribute(vector, "dim")
            rows = len(vector.value) if shape is None else int(shape.value[0])
            width = len(vector.value) // rows if rows else 1
            for k in range(width):
                part = vector.value[k * rows : (k + 1) * rows]
                yield name if width == 1 else f"{name}.{k + 1}", vector, part


def _column(name: str, vector: Any, values: Any, labels: Labels, encoding: str | None) -> pd.Series:
    classes = _texts(vector, "class")
    if _type(vector) == "STR":
        absent = {"", *_texts(vector, "na_values", encoding)}
        texts = [(_text(string, encoding) or "").strip() for string in values]
        return pd.Series([np.nan if text in absent else text for text in texts], dtype=object)
    if "integer64" in classes:
        whole = pd.Series(np.asarray(values, dtype=float).view(np.int64))
        unknown = whole == np.iinfo(np.int64).min
        return whole.astype("Int64").mask(unknown) if unknown.any() else whole
    numbers = _floats(values)
    if _type(vector) == "LGL":
        truths, unknown = pd.Series(numbers == 1), np.isnan(numbers)
        return truths.astype("boolean").mask(unknown) if unknown.any() else truths
    if "factor" in classes:
        levels = [(text or "").strip() or None for text in _texts(vector, "levels", encoding)]
        places, distinct = pd.factorize(np.array([None, *levels], dtype=object))
        codes = places[np.nan_to_num(numbers).astype(int)]
        return pd.Series(pd.Categorical.from_codes(codes, list(distinct), "ordered" in classes))
    if "Date" in classes or "POSIXct" in classes:
        finite = np.where(np.isfinite(numbers), numbers, np.nan)
        dates = after("1970-01-01", np.floor(finite) * DAY if "Date" in classes else finite)
        if dates is not None:
            return pd.Series(dates) if "Date" in classes else _local(pd.Series(dates), vector)
    if "date" in classes and (dates := after("1960-01-01", numbers * DAY)) is not None:
        return pd.Series(dates)  # the class of R's package date, as in relsurv's data
    if (codes := _attribute(vector, "na_values")) is not None:
        numbers[np.isin(numbers, _floats(codes.value))] = np.nan
    if (span := _attribute(vector, "na_range")) is not None:
        numbers[(numbers >= span.value[0]) & (numbers <= span.value[1])] = np.nan
    named = {}
    if (codes := _attribute(vector, "labels")) is not None and _type(codes) in _NUMBERS:
        named = dict(zip(_floats(codes.value), _texts(codes, "names", encoding), strict=False))
    return labels.apply(name, pd.Series(whole_if_possible(numbers)), named)


def _local(moments: pd.Series, vector: Any) -> pd.Series:
    """The time on the clock, as R prints it: in the column's time zone, else in this computer's."""
    zone = next(iter(_texts(vector, "tzone")), None)
    if zone:
        return moments.dt.tz_localize("UTC").dt.tz_convert(zone).dt.tz_localize(None)
    distinct = pd.DatetimeIndex(moments.dropna().unique())
    clock = distinct.tz_localize("UTC").tz_convert("tzlocal()").tz_localize(None)
    return pd.Series(pd.Series(clock, distinct).reindex(moments).to_numpy())
