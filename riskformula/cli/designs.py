"""The options that declare a survey or imputations, for every model."""

import argparse
from collections.abc import Iterable
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from riskformula.cli.reading import load_data
from riskformula.errors import RiskformulaError, listing
from riskformula.inference.imputations import Imputations
from riskformula.inference.survey import REPLICATE_TYPES, Survey
from riskformula.io.levels import match_name

_OF_SURVEY = {
    "survey_weights": "weights", "survey_strata": "strata", "survey_clusters": "clusters",
    "survey_population": "population", "lonely": "lonely", "replicates": "replicates",
    "replicate_type": "replicate_type", "fay": "fay", "replicate_scale": "scale",
}  # fmt: skip
OPTIONS = (*_OF_SURVEY, "imputations", "more_imputations")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("survey").add_argument
    add("--survey-weights", metavar="COLUMN", help="sampling or inverse-probability weights")
    add("--survey-strata", metavar="COLUMN", help="the design's strata")
    add("--survey-clusters", metavar="COLUMN", help="the primary sampling units")
    add("--survey-population", metavar="COLUMN", help="a stratum's units, or sampling fraction")
    add("--lonely", metavar="raise|centre|certainty", help="for a stratum with one cluster")
    add(
        "--replicates",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="replicate weights, by name or by a pattern such as 'rep*'",
    )
    add("--replicate-type", metavar="TYPE", help=", ".join(REPLICATE_TYPES))
    add("--fay", type=float, metavar="COEFFICIENT", help="Fay's coefficient")
    add("--replicate-scale", type=float, metavar="FACTOR", help="the variance's factor")
    add = parser.add_argument_group("imputations").add_mutually_exclusive_group().add_argument
    add(
        "--imputations",
        nargs="?",
        const=True,
        metavar="COLUMN",
        help="DATA holds them all, numbered by this column (.imp, _Imputation_ or _mi_m)",
    )
    add(
        "--more-imputations",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="DATA is the first, and these are the others",
    )


def load(arguments: argparse.Namespace, table: pd.DataFrame | None = None) -> dict[str, Any]:
    """A model's keywords `data` and `survey`. `table` is DATA, where the caller has read it."""
    table = load_data(arguments) if table is None else table
    return {"data": _data(arguments, table), "survey": _survey(arguments, table.columns)}


def _data(arguments: argparse.Namespace, table: pd.DataFrame) -> pd.DataFrame | Imputations:
    if (by := arguments.imputations) is not None:
        return Imputations(table, None if by is True else by)
    if not arguments.more_imputations:
        return table
    return Imputations([table, *(load_data(arguments, f) for f in arguments.more_imputations)])


def _survey(arguments: argparse.Namespace, columns: pd.Index) -> Survey | None:
    given = {
        name: value
        for option, name in _OF_SURVEY.items()
        if (value := getattr(arguments, option)) is not None
    }
    if not given:
        return None
    weights = given.pop("weights", None)
    if weights is None and not given.keys() & {"strata", "clusters", "population"}:
        raise RiskformulaError("These options of a survey need --survey-weights COLUMN.")
    if "replicates" in given:
        # A pattern such as 'wt*' often fits the full-sample weight too.
        full = weights and match_name(weights, columns)
        others = [str(column) for column in columns if column != full]
        given["replicates"] = [n for item in given["replicates"] for n in _matching(item, others)]
    return Survey(weights, **given)


def _matching(item: str, columns: Iterable[str]) -> list[str]:
    if item in columns or not set(item) & set("*?["):
        return [item]
    found = [column for column in columns if fnmatchcase(column.casefold(), item.casefold())]
    if not found:
        raise RiskformulaError(
            f"--replicates {item!r} fits no column. The columns are {listing(columns)}."
        )
    return found
