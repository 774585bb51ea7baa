"""The macro RSURV_S."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from riskformula.errors import RiskformulaError, choose, count
from riskformula.followup.cohort import DAYS_PER_YEAR, OLDEST
from riskformula.formula.syntax import quote
from riskformula.io import as_frame
from riskformula.lifetable import LifeTable
from riskformula.relsurv.model import RelSurv
from riskformula.reporting import plotting
from riskformula.reporting.calls import Name, call_text
from riskformula.reporting.saving import SUFFIXES
from riskformula.sas import values
from riskformula.sas.step import SASResult, Step

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAYOUT = ("diagnosedatum", "geburtsdatum", "time", "status", "geschlecht")


def rsurv_s(
    ds: Any,
    strat: str | None = None,
    nzus: str | None = None,
    tit2: str | None = None,
    *,
    lifetable: LifeTable | str | os.PathLike[str] | None = None,
    maxtime: float | str | None = None,
    kanal: str | None = None,
    path: str | os.PathLike[str] | None = None,
) -> SASResult:
    """Relative survival as the macro has it: Breslow, Ederer II in event-time steps, log-log.

    Parameters
    ----------
    ds : DataFrame or path
        With diagnosedatum, geburtsdatum, time (in days), status (0 is censored) and geschlecht
        (1 male, 2 female). A patid that repeats is noted.
    strat : str, optional
        The variable whose levels get a curve each.
    nzus, tit2 : str, optional
        What the file's name gets after ``rsurv``, and the subtitle.
    lifetable : LifeTable or path
        The population's mortality. It is required.
    maxtime : float, optional
        The last year in the table and the plots.
    kanal, path : str, optional
        The report's format (pdf, rtf, html...) and its folder. Without `kanal` the table is
        printed.

    References
    ----------
    Schoffer, Niedostatek and Klug, Berechnung des relativen Überlebens auf Basis von
    Krebsregisterdaten mit SAS.

    Examples
    --------
    >>> rsurv_s("melanom.sas7bdat", "stadium", lifetable="12621-0001.csv")  # doctest: +SKIP
    """
    return translate(
        ds, strat, nzus, tit2, lifetable=lifetable, maxtime=maxtime, kanal=kanal, path=path
    ).run()


def translate(
    ds: Any,
    strat: Any = None,
    nzus: Any = None,
    tit2: Any = None,
    *,
    lifetable: Any = None,
    maxtime: Any = None,
    kanal: Any = None,
    path: Any = None,
) -> Step:
    if values.is_blank(lifetable):
        raise RiskformulaError(
            "RSURV_S needs the population's life table. Give lifetable=, or in a program "
            "%let lifetable=FILE;"
        )
    table = LifeTable.read(lifetable) if isinstance(lifetable, str | os.PathLike) else lifetable
    data, notes = as_frame(ds), []
    date, birth, time, status, sex = (
        values.column(data, name, "RSURV_S's layout") for name in _LAYOUT
    )
    strata = values.columns(data, strat, "STRAT")
    data, data_code = values.without_blanks(data, [date, birth, time, status, sex, *strata])
    for name in (date, birth):
        if _is_sas_days(data[name]):
            data = data.assign(**{name: pd.to_datetime(data[name], unit="D", origin="1960-01-01")})
            notes.append(
                f"{name} is read as SAS dates: pd.to_datetime(..., unit='D', origin='1960-01-01')."
            )
    for name in data.columns[data.columns.str.casefold() == "patid"]:
        if (
            repeats := data[name][~data[name].isin(values.blanks(data[name]))]
            .dropna()
            .duplicated()
            .sum()
        ):
            notes.append(
                f"{name} repeats an earlier patient in {count(repeats)}. Each row counts as a "
                "patient."
            )
    if data[status].dtype.kind not in "iufb":
        raise RiskformulaError(f"{status!r} must be numbers, with 0 for a censored time.")
    groups = " + ".join(map(quote, strata)) or "1"
    formula = f"Surv({quote(time)}, {quote(status)} != 0) ~ {groups}"
    by_sex = [
        name
        for name in getattr(table, "by", ())
        if name.casefold() in ("sex", "gender", "geschlecht")
    ]
    arguments: dict[str, Any] = {"date": date, "birth": birth, "time_unit": "days"}
    arguments |= {
        "match": dict.fromkeys(by_sex, sex) or None,
        "observed": "breslow",
        "integration": "event-times",
    }
    model = RelSurv(formula, data, lifetable=table, **arguments)

    until = _last_year(maxtime, notes)
    times = None if until is None else np.unique([*range(1, int(until) + 1), until]).tolist()
    subtitle = "" if values.is_blank(tit2) else values.unquoted(str(tit2))
    kinds = ["components"] if groups == "1" else ["relative", "components"]
    file = _file(kanal, path, nzus)
    call = call_text("RelSurv", formula, data_code, lifetable=Name("lifetable"), **arguments)
    return Step(
        "%RSURV_S", model.fit, call, 0.05, "loglog", {"times": times}, subtitle=subtitle,
        notes=notes, drawings=[_Figure(kind, until, subtitle) for kind in kinds],
        prints=file is None, file=file,
    )  # fmt: skip


def _is_sas_days(column: pd.Series) -> bool:
    """Numbers that are neither years nor of the form 20091231."""
    if column.dtype.kind not in "if" or column.isna().all():
        return False
    return column.abs().max() < 60_000 and not column.dropna().between(1850, 2100).all()


def _last_year(maxtime: Any, notes: list[str]) -> float | None:
    if values.is_blank(maxtime):
        return None
    years = values.number(maxtime, "MAXTIME")
    if years > OLDEST:
        years = round(years / DAYS_PER_YEAR, 1)
        notes.append(f"MAXTIME={maxtime} is read as days: {years:g} years.")
    if not 0 < years <= OLDEST:
        raise RiskformulaError(f"MAXTIME={maxtime} must be a positive number of years.")
    return years


def _file(kanal: Any, path: Any, nzus: Any) -> Path | None:
    if values.is_blank(kanal) or str(kanal).strip().lower() == "listing":
        return None
    suffix = choose("KANAL=", str(kanal).strip().lower(), [suffix[1:] for suffix in SUFFIXES])
    addition = "" if values.is_blank(nzus) else values.unquoted(str(nzus))
    if re.search(r'[/\\:*?"<>|\x00-\x1f]', addition):
        raise RiskformulaError(f"NZUS={nzus} is part of a file's name. Give the folder as PATH.")
    folder = Path("." if values.is_blank(path) else values.unquoted(os.fspath(path)))
    if not os.path.isdir(folder):
        raise RiskformulaError(f"PATH={path} is no folder on this computer. Name one that exists.")
    return folder / f"rsurv{addition}.{suffix}"


@dataclass(frozen=True)
class _Figure:
    kind: str
    until: float | None
    subtitle: str

    def __call__(self, result: SASResult, ax: "Axes | None") -> "Axes":
        ax = result.plot(ax, kind=self.kind, until=self.until)
        ax.set_title(plotting.plain(self.subtitle), loc="left", fontsize="medium")
        return ax
