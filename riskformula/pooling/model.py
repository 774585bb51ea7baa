"""`pool`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

from riskformula.errors import choose
from riskformula.inference.result import Result
from riskformula.pooling.meta import MODELS
from riskformula.pooling.results import PooledResult
from riskformula.pooling.studies import Study, gather
from riskformula.reporting.calls import Name, call_text, input_files

Source = Result | str | os.PathLike[str]


def pool(
    studies: Mapping[Any, Source] | Iterable[Source], model: str = "reml", **options: Any
) -> PooledResult:
    """Pool one measure over studies, from their results or their saved JSON reports.

    Parameters
    ----------
    studies : dict or list
        Results of any model or paths of reports; a dict names them. Of a report with several
        results, ``"site.json#2"`` is the second. Rows are matched by their index.
    model : {"reml", "dersimonian-laird", "common"}
        Random effects, with that estimator of tau^2; or one common effect.
    **options
        What chooses the rows, such as ``times=`` or ``at=``. A report must hold those rows.

    Returns
    -------
    PooledResult

    Notes
    -----
    The estimate is ``sum(w y) / sum(w)`` with ``w = 1 / (v + tau^2)``. Here y is the log of a
    ratio or of survival, log(1 - fraction), or a RAP or a difference as it stands, and v is its
    delta-method variance.

    References
    ----------
    DerSimonian and Laird (1986), Controlled Clinical Trials 7, 177-188.
    Hartung and Knapp (2001), Statistics in Medicine 20, 3875-3889.
    Higgins and Thompson (2002), Statistics in Medicine 21, 1539-1558.

    Examples
    --------
    >>> from riskformula import RatioCI, pool
    >>> tables = [(10, 100, 5, 100), (40, 200, 20, 200)]
    >>> pooled = pool([RatioCI.from_counts(*table).fit() for table in tables], model="common")
    >>> pooled.estimate.round(2).tolist()
    [2.0]
    """
    model, found = choose("model", model, MODELS), gather(studies)
    call = call_text("pool", {s.name: _written(s) for s in found}, model=model, **options)
    inputs = input_files(*(study.path or study.source for study in found))
    return PooledResult(found, model, options)._made_by(call, inputs)


def _written(study: Study) -> str | Name:
    if study.path is None:
        return Name("result")
    return os.path.basename(study.path) + (f"#{study.number}" if study.number else "")
