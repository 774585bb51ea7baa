"""Whatever the user gives as data, as a pandas frame."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from riskformula.errors import RiskformulaError, warn


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | int | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    na_values: Any = None,
    date_format: Mapping[str, str] | None = None,
) -> pd.DataFrame:
    """Read a table from text, Excel, SAS, Stata, SPSS, R (.rds, .RData) or Parquet.

    The format is told from the content, also in a zip or gzip archive. The arguments are needed
    only where a message asks for one. A column that is ambiguous or has stray text stays text,
    and stops only a model that uses it. A file may hold, or unpack to, 1,000 MB.

    Parameters
    ----------
    path : str or path
    sheet : str or int, optional
        A workbook's sheet, a data set of a SAS transport file or an R file, or an archive's
        file, by name or counted from 1.
    header_row : int, optional
        The row of the column names, counted from 1; 0 calls the columns V1, V2 and so on.
    delimiter : str, optional
        One character, "tab" or "space".
    decimal : {".", ","}, optional
        The decimal mark. The other one may then stand between thousands.
    encoding : str, optional
        Such as "utf-8" or "cp1250".
    day_first : bool, optional
        Whether 01/02/2009 is the first of February.
    na_values : value, list or dict, optional
        Further values that mean missing: everywhere, or by column as in ``{"age": [999]}``.
    date_format : dict, optional
        Formats of date columns, as in ``{"diagnosed": "excel"}``: "excel", "excel1904", "sas",
        "stata" or "r" for day numbers; "partial" where days are absent or 99; or a pattern such
        as "%d%m%Y".

    Returns
    -------
    DataFrame
        ``attrs["source"]`` is the file's absolute path.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "patients.csv")
    ...     _ = path.write_text("diagnosis;weight\\n31.12.2009;71,5\\n01.02.2010;unknown\\n")
    ...     read_table(path, na_values="unknown")
       diagnosis  weight
    0 2009-12-31    71.5
    1 2010-02-01     NaN
    """
    from riskformula.io.reader import Source
    from riskformula.io.settings import Settings

    settings = Settings(
        sheet, header_row, delimiter, decimal, encoding, day_first, na_values, date_format
    )
    frame = Source.of(path, settings).read()[0]
    for note in frame.attrs.get("notes", ()):
        warn(note)
    return frame


def as_frame(data: Any) -> pd.DataFrame:
    """A pandas frame with text for column names. The user's own frame is left as it is."""
    if isinstance(data, str | os.PathLike):
        return read_table(data)
    if type(data).__module__.startswith("polars"):
        data = _from_polars(data.collect() if hasattr(data, "collect") else data)
    if not isinstance(data, pd.DataFrame):
        raise RiskformulaError(
            "The data must be a pandas or polars frame, or a file's path; "
            f"got {type(data).__name__}."
        )
    frame = data.copy(deep=False)
    frame.columns = [str(name) for name in data.columns]
    frame.attrs = data.attrs
    return frame


def _from_polars(frame: Any) -> pd.DataFrame:
    import polars as pl

    # Unlike an Enum's, a Categorical's order is that of the rows, and must not pick a reference.
    return frame.cast({pl.Categorical: pl.String}).to_pandas()
