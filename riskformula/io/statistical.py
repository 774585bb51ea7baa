"""Files that store typed columns: SAS, Stata, SPSS and Parquet."""

import re
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import label, shown
from riskformula.io.formats import File, format_of, reading
from riskformula.io.settings import check_shape

TYPED_FORMATS = {
    "stata": "a Stata file",
    "sas7bdat": "a SAS data set",
    "xport": "a SAS transport file",
    "spss": "an SPSS file",
    "parquet": "a Parquet file",
}
_READERS = {
    "stata": "read_dta", "sas7bdat": "read_sas7bdat", "xport": "read_xport", "spss": "read_sav",
}  # fmt: skip
_DAY = 86_400
# The display formats that mark a date: the pattern, the seconds in a unit, and day zero.
_SAS_DATES = [
    (r"DATETIME|DATEAMPM|DT[A-Z]+|MDYAMPM|NLDATM|(E|B|IS)8601D[TNZ]|...DFDT", 1, "1960-01-01"),
    (
        r"DATE\d*\.?$|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|(E|B|IS)8601DA|(WEEK|WORD)DAT[EX]|"
        r"NLDATE|JULIAN|YEAR\d*\.?$|...DF(DD|DE|MY|WDX|WKX)",
        _DAY,
        "1960-01-01",
    ),
]
_DATES: dict[str, list[Any]] = {
    "sas7bdat": _SAS_DATES,
    "xport": _SAS_DATES,
    "stata": [(r"%-?T?D", _DAY, "1960-01-01"), (r"%-?TC", 1e-3, "1960-01-01")],
    "spss": [(r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR", 1, "1582-10-14")],
}


def typed_frame(file: File, encoding: str | None = None) -> pd.DataFrame:
    """The table in a file of one of `TYPED_FORMATS`.

    Special and user-defined missing values are missing. A column whose values all have labels
    becomes categorical, and ``attrs["value_labels"]`` keeps each label's code.
    """
    kind = format_of(file)
    with reading(file, TYPED_FORMATS[kind]):
        if kind == "parquet":
            return _parquet(file)
        frame, about = _read(file, kind, encoding)
        codes, doubts = {}, {}
        for name, column in list(frame.items()):
            if column.dtype.kind == "O":
                text = column.astype(object).map(lambda v: v.strip() if isinstance(v, str) else v)
                column = text.mask(text.isin([""]) | text.isna()).infer_objects()
            if column.dtype.kind in "iuf":
                column = _numbers(column, about.original_variable_types.get(name), _DATES[kind])
                labels = about.variable_value_labels.get(name, {})
                present = np.sort(column.dropna().unique()).tolist() if labels else []
                used = {labels[code]: float(code) for code in present if code in labels}
                if used and len(used) == len(present):
                    column = column.astype("category").cat.rename_categories(list(used))
                    codes[name] = used
                elif used:
                    doubts[name] = _partly_labelled(str(name), used)
            frame[name] = column
    frame.attrs = {key: v for key, v in [("value_labels", codes), ("doubts", doubts)] if v}
    return frame


def _parquet(file: File) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import parquet

    source = parquet.ParquetFile(pa.BufferReader(file.content))
    check_shape(file.name, source.metadata.num_rows, source.metadata.num_columns)
    frame = source.read().to_pandas(date_as_object=False)
    frame.attrs = {}
    return frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)


def _read(file: File, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    def read(encoding: str | None) -> tuple[pd.DataFrame, Any]:
        reader = getattr(pyreadstat, _READERS[kind])
        about = reader(BytesIO(file.content), metadataonly=True, encoding=encoding)[1]
        check_shape(file.name, about.number_rows or 0, about.number_columns)
        return reader(BytesIO(file.content), disable_datetime_conversion=True, encoding=encoding)

    try:
        return read(encoding)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if encoding is not None:
            raise
        return read("WINDOWS-1252")  # Transport files and old ones do not state theirs.


def _numbers(column: pd.Series, display: str | None, date_formats: list[Any]) -> pd.Series:
    values = column.to_numpy(dtype=float)
    for pattern, seconds, origin in date_formats:
        if re.match(pattern, (display or "").upper()) and not (abs(values) > 1e12 / seconds).any():
            elapsed = np.floor(values * seconds).astype("timedelta64[s]")
            return pd.Series(np.datetime64(origin, "s") + elapsed, column.index)
    whole = (abs(values) < 2**53).all() and (values == values.round()).all()
    return column.astype(np.int64) if whole else column


def _partly_labelled(name: str, labels: dict[str, float]) -> str:
    some = ", ".join(f"{label(code)} = {shown(text)}" for text, code in list(labels.items())[:4])
    return (
        f"The column {shown(name)} is read as numbers, but some have labels ({some}). If those "
        "mean a missing value, name them in read_table's na_values= (--na-values)."
    )
