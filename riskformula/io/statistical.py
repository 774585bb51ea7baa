"""Files that store typed columns: Stata, SAS and Parquet."""

import warnings
from io import BytesIO

import pandas as pd

from riskformula.io.formats import File, format_of, reading
from riskformula.io.text import decode_bytes

TYPED_FORMATS = {
    "stata": "a Stata file",
    "sas7bdat": "a SAS data set",
    "xport": "a SAS transport file of version 5",
    "parquet": "a Parquet file",
}
# pandas reads the zero of a transport file as the smallest IBM floating-point number.
_XPORT_ZERO = 16.0**-65


def typed_frame(file: File) -> pd.DataFrame:
    """The table in a file of one of `TYPED_FORMATS`. Stata's value labels become categories."""
    kind = format_of(file)
    stream = BytesIO(file.content)
    with reading(file, TYPED_FORMATS[kind]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UnicodeWarning)
        if kind == "stata":
            return pd.read_stata(stream)
        if kind == "parquet":
            frame = pd.read_parquet(stream)
            return frame.reset_index(drop=not any(frame.index.names))
        frame = pd.read_sas(stream, format=kind)
    for name in frame.select_dtypes(object):
        frame[name] = frame[name].map(_as_text)
    return frame.replace(_XPORT_ZERO, 0.0) if kind == "xport" else frame


def _as_text(value: object) -> object:
    return decode_bytes(value) if isinstance(value, bytes) else value
