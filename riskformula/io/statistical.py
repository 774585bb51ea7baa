"""Files that store typed columns: SAS, Stata, SPSS, R and Parquet."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

import pandas as pd
import pyarrow as pa

from riskformula.io.date_formats import date_doubt, stored_dates
from riskformula.io.formats import File, format_of, reading
from riskformula.io.labels import Labels
from riskformula.io.numerals import printed_decimals, whole_if_possible
from riskformula.io.r_data import r_frame, r_frames
from riskformula.io.selection import Selection
from riskformula.io.settings import Settings, check_shape
from riskformula.io.transport import transport_members

TYPED_FORMATS = {
    "stata": "a Stata file",
    "sas7bdat": "a SAS data set",
    "xport": "a SAS transport file",
    "spss": "an SPSS file",
    "r": "an R data file",
    "parquet": "a Parquet file",
}
_READERS = {
    "stata": "read_dta", "sas7bdat": "read_sas7bdat", "xport": "read_xport", "spss": "read_sav",
}  # fmt: skip


def typed_tables(
    file: File, settings: Settings, selection: Selection | None = None
) -> dict[str, Callable[[], pd.DataFrame]]:
    """A reader for each table in a file of one of `TYPED_FORMATS`, by the table's name.

    Special and user-defined missing values are missing. A column whose values all have labels
    becomes categorical, and ``attrs["value_labels"]`` keeps each label's code.
    ``attrs["variable_labels"]`` keeps the descriptions of the columns.
    """
    kind = format_of(file)

    def read(part: Any) -> pd.DataFrame:
        with reading(file, TYPED_FORMATS[kind]):
            if kind == "r":
                return r_frame(file, part, settings)
            if kind == "parquet":
                return _parquet(part, selection)
            return _labelled_frame(part, kind, settings, selection)

    parts: dict[str, Any] = transport_members(file) if kind == "xport" else {"": file}
    if kind == "r":
        with reading(file, TYPED_FORMATS[kind]):
            parts = r_frames(file)
    return {name: partial(read, part) for name, part in parts.items()}


def _labelled_frame(
    file: File, kind: str, settings: Settings, selection: Selection | None
) -> pd.DataFrame:
    frame, about = _read(file, kind, settings.encoding, selection)
    labels = Labels(settings)
    for name, column in list(frame.items()):
        labels.describe(name, about.column_names_to_labels.get(name))
        if column.dtype.kind == "O":
            text = column.astype(object).map(lambda v: v.strip() if isinstance(v, str) else v)
            column = text.mask(text.isin([""]) | text.isna()).infer_objects()
        if column.dtype.kind in "iuf":
            values = column.to_numpy(dtype=float)
            display = about.original_variable_types.get(name) or ""
            if doubt := date_doubt(kind, display):
                labels.doubt(name, doubt)
            if (dates := stored_dates(values, kind, display)) is not None:
                column = pd.Series(dates)
            else:
                values = whole_if_possible(values)
                if about.readstat_variable_types.get(name) == "float" and (values % 1 > 0).any():
                    values = printed_decimals(values.astype("float32"))
                named = about.variable_value_labels.get(name, {})
                column = labels.apply(name, pd.Series(values), named)
        frame[name] = column
    frame.attrs = labels.attrs
    return frame


def _parquet(file: File, selection: Selection | None) -> pd.DataFrame:
    from pyarrow import parquet

    source = parquet.ParquetFile(pa.BufferReader(file.content))
    check_shape(file.name, source.metadata.num_rows, source.metadata.num_columns)
    about, names = source.schema_arrow.pandas_metadata or {}, source.schema_arrow.names
    # pandas may have stored an index, or names that are not text, and restores those from all.
    plain = all(isinstance(i, dict) and not i["name"] for i in about.get("index_columns", ()))
    plain &= all(c["name"] == c.get("field_name") for c in about.get("columns", ()))
    plain &= len(about.get("column_indexes", ())) < 2
    chosen = selection.among(names) if selection and plain else None
    frame = source.read(chosen).to_pandas(date_as_object=False)
    frame.attrs = {}
    return frame.reset_index(drop=not any(frame.index.names)).rename(columns=str)


def _read(
    file: File, kind: str, encoding: str | None, selection: Selection | None
) -> tuple[pd.DataFrame, Any]:
    import pyreadstat

    def read(encoding: str | None) -> tuple[pd.DataFrame, Any]:
        reader = getattr(pyreadstat, _READERS[kind])
        about = reader(BytesIO(file.content), metadataonly=True, encoding=encoding)[1]
        check_shape(file.name, about.number_rows or 0, about.number_columns)
        chosen = selection.among(about.column_names) if selection else None
        return reader(
            BytesIO(file.content),
            disable_datetime_conversion=True,
            encoding=encoding,
            usecols=chosen,
        )

    try:
        return read(encoding)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        if encoding is not None:
            raise
        return read("WINDOWS-1252")  # Transport files and old ones do not state theirs.
