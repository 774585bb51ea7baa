"""A survey's design as users declare it, and its columns as read from the data."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, fields
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Bools, Floats, Ints
from riskformula.errors import RiskformulaError, choose, count, is_number, listing, shown, warn
from riskformula.formula.columns import strays
from riskformula.formula.dtypes import tidy, unpacked
from riskformula.formula.table import column_named
from riskformula.inference.survey_sampling import Replicated, Stratified
from riskformula.io.levels import unified
from riskformula.reporting.calls import call_text

REPLICATE_TYPES = ("brr", "fay", "jk1", "jk2", "bootstrap", "sdr")
_FEWEST_DF = 8


@dataclass(frozen=True, repr=False)
class Survey:
    """How the subjects were sampled, for the ``survey=`` of any model.

    Parameters
    ----------
    weights : str or None
        The column of sampling or inverse-probability weights. Their scale does not matter, and a
        row with weight 0 lies outside the analysis. None gives equal weights.
    strata, clusters : str, optional
        The columns of the strata and of the primary sampling units, whose labels count within
        their stratum. Without clusters, each row is one.
    population : str, optional
        For a finite population correction: the column of the number of units in each stratum's
        population, or of the sampling fraction.
    lonely : {"raise", "centre", "certainty"}
        A stratum with one cluster is an error, is centred on the grand mean, or adds no variance.
    replicates : list of str, optional
        The columns of replicate weights, in place of strata and clusters.
    replicate_type : {"brr", "fay", "jk1", "jk2", "bootstrap", "sdr"}, optional
        How they were made, which gives the variance's factor.
    fay : float, optional
        Fay's coefficient.
    scale : float, optional
        The variance's factor, where the agency gives another.

    Notes
    -----
    With z the weighted influence values summed over a cluster, the variance is the sum over strata
    of ``(1 - n/N) n/(n - 1) sum (z - mean z)^2``. Intervals use t on clusters minus strata degrees
    of freedom. Replicate weights give ``scale * sum (replicate - estimate)^2``.

    References
    ----------
    Binder (1983), Int Stat Rev 51, 279-292.

    Rao and Wu (1988), J Am Stat Assoc 83, 231-241.

    Examples
    --------
    >>> from riskformula import RAP, Survey, datasets
    >>> design = Survey(weights="weight", strata="stratum", clusters="psu")
    >>> model = RAP("death ~ diabetes + age + sex", datasets.load("nhanes"), survey=design)
    >>> model.fit().conf_int().round(2)
                         lower  upper
    exposure comparison
    diabetes 1 vs 0       6.36  11.32
    """

    weights: str | None
    _: KW_ONLY
    strata: str | None = None
    clusters: str | None = None
    population: str | None = None
    lonely: str = "raise"
    replicates: Sequence[str] | None = None
    replicate_type: str | None = None
    fay: float | None = None
    scale: float | None = None

    def __post_init__(self) -> None:
        for name in ("strata", "clusters", "population"):
            if isinstance(getattr(self, name), list | tuple):
                raise RiskformulaError(
                    f"Survey({name}=) takes one column. Of a sample in several stages give the "
                    "first stage's: its clusters carry the later stages' variance, unless "
                    "population= says that much of the population was sampled."
                )
        if self.lonely == "adjust":
            raise RiskformulaError("R's lonely.psu = 'adjust' is lonely='centre' here.")
        choose("lonely=", self.lonely, ("raise", "centre", "certainty"))
        if self.replicates is None:
            if any(value is not None for value in (self.replicate_type, self.fay, self.scale)):
                raise RiskformulaError("replicate_type=, fay= and scale= need replicates=.")
            return
        if isinstance(self.replicates, str) or len(self.replicates) < 2:
            raise RiskformulaError(
                "replicates= takes a list of two or more columns, as in "
                "[f'rep{i}' for i in range(1, 81)]."
            )
        object.__setattr__(self, "replicates", list(self.replicates))
        if len(set(self.replicates)) < len(self.replicates) or self.weights in self.replicates:
            raise RiskformulaError("replicates= names a column twice, or the full-sample weights.")
        if self.strata or self.clusters or self.population:
            raise RiskformulaError(
                "Replicate weights stand for the strata, clusters and population. Give one or the "
                "other."
            )
        if self.scale is not None and not (is_number(self.scale) and 0 < self.scale < np.inf):
            raise RiskformulaError(f"scale={self.scale!r} must be a positive number.")
        if self.replicate_type is None and self.scale is None and self.fay is None:
            raise RiskformulaError(
                f"replicates= needs replicate_type=, one of {listing(REPLICATE_TYPES)}, or the "
                "scale= that the survey's documentation gives."
            )
        if self.replicate_type is not None:
            choose("replicate_type=", self.replicate_type, REPLICATE_TYPES)
        if self.fay is not None and self.replicate_type not in (None, "fay", "brr"):
            raise RiskformulaError("fay= belongs to replicate_type='fay'.")
        wanted = self.fay is not None or (self.replicate_type == "fay" and self.scale is None)
        if wanted and not (is_number(self.fay) and 0 <= self.fay < 1):  # type: ignore[operator]
            raise RiskformulaError(
                f"fay={self.fay!r} must be Fay's coefficient, from 0 to below 1."
            )

    def __repr__(self) -> str:
        given = {f.name: v for f in fields(self) if (v := getattr(self, f.name)) != f.default}
        return call_text("Survey", given.pop("weights"), **given)


def frame_options(survey: Survey, source: pd.DataFrame, frequencies: str | None) -> dict[str, Any]:
    """What a model frame must know: the design's columns, and that weight 0 leaves a row out."""
    if not isinstance(survey, Survey):
        raise RiskformulaError("survey= takes a design, as in Survey(weights='weight').")
    if frequencies is not None:
        raise RiskformulaError(
            "Give either weights=, which are frequencies, or survey=. Sampling weights go into "
            "Survey(weights=...)."
        )
    names = [survey.weights, survey.strata, survey.clusters, survey.population]
    given = [name for name in (*names, *(survey.replicates or ())) if name is not None]
    return {
        "not_in_dot": [_column(source, name, "a column of Survey()") for name in given],
        "sampled": partial(_has_weight, survey.weights),
    }


def _has_weight(name: str | None, source: pd.DataFrame, inside: Bools) -> Bools:
    return read_weights(source, name, inside) > 0


def _column(source: pd.DataFrame, name: Any, argument: str) -> str:
    return column_named(
        source, re.sub(r"^~\s*", "", name) if isinstance(name, str) else name, argument
    )


def read_weights(source: pd.DataFrame, name: str | None, inside: Bools) -> Floats:
    """Checked in the rows `inside` the subset, and 0 in the others."""
    if name is None:
        return inside.astype(float)
    column = unpacked(source[_column(source, name, "Survey(weights=)")])[inside]
    if column.isna().any():
        raise RiskformulaError(
            f"The weight {shown(name)} is missing in {count(column.isna().sum())}. Give rows "
            "outside the sample a weight of 0, or leave them out with subset=."
        )
    if (column := tidy(column)).dtype.kind not in "iufb":
        raise RiskformulaError(
            f"The weight {shown(name)} must hold numbers. It holds {listing(strays(column))}."
        )
    weights = np.zeros(len(source))
    weights[inside] = column.to_numpy(dtype=float)
    if (bad := ~np.isfinite(weights) | (weights < 0)).any():
        raise RiskformulaError(
            f"The weight {shown(name)} is negative or infinite in {count(bad.sum())}: "
            f"{listing(pd.unique(weights[bad]), most=3)}. A weight is 0 or more."
        )
    return weights


def sampling_of(
    survey: Survey, source: pd.DataFrame, kept: Bools, subjects: str | None
) -> Stratified | Replicated:
    """For the `kept` rows. Without clusters, the column `subjects` joins rows into one unit."""
    weights = read_weights(source, survey.weights, kept)[kept]
    mean = weights.mean()
    sample = f"{count(len(weights))} (counts are unweighted)"
    if survey.weights is not None:
        sample += f"; {survey.weights} sums to {weights.sum():{',.0f' if mean > 1 else ',.6g'}}"
    if survey.replicates is not None:
        found: Stratified | Replicated = _replicated(survey, source, kept, weights, sample)
    else:
        found = _stratified(survey, source, kept, weights / mean, sample, subjects)
    if found.df < 1:
        raise RiskformulaError(
            "The rows used leave the design no degrees of freedom: no stratum has them in two "
            "clusters. Widen the subset, or merge strata."
        )
    if found.df < _FEWEST_DF:
        warn(
            f"The design has only {found.df:g} degrees of freedom in the rows used, so its "
            "standard errors are unstable, and a rare exposure's intervals too narrow. "
            "method='jackknife' does a little better."
        )
    return found


def _labels(source: pd.DataFrame, name: str | None, what: str) -> tuple[Ints, pd.Index]:
    if name is None:
        return np.zeros(len(source), dtype=np.intp), pd.Index(["all"])
    column = unpacked(source[_column(source, name, f"Survey({what}=)")])
    if column.isna().any():
        raise RiskformulaError(
            f"The {what} column {shown(name)} is missing in {count(column.isna().sum())}. Every "
            "sampled row needs it, also outside a subset. Drop only rows that were not sampled."
        )
    return pd.factorize(unified(tidy(column)), sort=True)


def _stratified(
    survey: Survey,
    source: pd.DataFrame,
    kept: Bools,
    weights: Floats,
    sample: str,
    subjects: str | None,
) -> Stratified:
    stratum, names = _labels(source, survey.strata, "strata")
    unit_column, unit = survey.clusters or subjects, np.arange(len(source))
    if unit_column is not None:
        cluster = _labels(source, unit_column, "clusters")[0]
        unit = np.unique(stratum * len(source) + cluster, return_inverse=True)[1]
    stratum_of = np.zeros(unit.max() + 1, dtype=np.intp)
    stratum_of[unit] = stratum
    sizes, held = np.bincount(stratum_of), np.unique(unit[kept])
    used = np.bincount(stratum_of[held], minlength=len(sizes)) > 0
    unsampled = 1 - _fractions(survey, source, stratum, sizes, names)
    if (lonely := used & (sizes == 1) & (unsampled > 0)).any() and survey.lonely == "raise":
        raise RiskformulaError(
            f"The stratum {listing(names[lonely])} has one {'cluster' if unit_column else 'row'}, "
            "which gives no variance. If you selected rows, give the whole sample and subset=. "
            "Otherwise merge strata, or give Survey(lonely='centre') or 'certainty'."
        )
    if survey.lonely == "certainty":
        unsampled = np.where(sizes == 1, 0, unsampled)
    parts = [f"{len(sizes):,} strata of {survey.strata}"] if survey.strata else []
    parts.append(f"{len(stratum_of):,} clusters of {unit_column}" if unit_column else "no clusters")
    parts += [f"finite population {survey.population}"] * (survey.population is not None)
    parts += [f"{lonely.sum()} with one cluster: {survey.lonely}"] * bool(lonely.any())
    return Stratified.of(
        weights,
        unit[kept],
        len(stratum_of),
        design_df=len(held) - used.sum(),
        description=(("Survey design", "; ".join(parts)), ("Sample", sample)),
        by_row=unit_column is None,
        stratum=stratum_of,
        unsampled=unsampled,
    )


def _fractions(
    survey: Survey, source: pd.DataFrame, stratum: Ints, sizes: Ints, names: pd.Index
) -> Floats:
    """Each stratum's sampling fraction."""
    if survey.population is None:
        return np.zeros(len(sizes))
    codes, values = _labels(source, survey.population, "population")
    title = f"The population column {shown(survey.population)}"
    if values.dtype.kind not in "iuf" or values.min() <= 0:
        raise RiskformulaError(f"{title} must hold positive numbers; it has {listing(values, 3)}.")
    by_row, own = values.to_numpy(dtype=float)[codes], np.zeros(len(sizes))
    own[stratum] = by_row
    if (varies := np.unique(stratum[own[stratum] != by_row])).size:
        where = f"the stratum {listing(names[varies])}" if survey.strata else "the sample"
        raise RiskformulaError(
            f"{title} varies within {where}. It counts the population's first-stage clusters."
        )
    fractions = own if own.max() <= 1 else sizes / own
    if (fractions > 1).any():
        raise RiskformulaError(
            f"{title} is below the number of sampled units in the stratum "
            f"{listing(names[fractions > 1])}. It counts the population's clusters."
        )
    return fractions


def _replicated(
    survey: Survey, source: pd.DataFrame, kept: Bools, weights: Floats, sample: str
) -> Replicated:
    columns = [read_weights(source, name, kept)[kept] for name in survey.replicates or ()]
    replicates, number, fay = np.column_stack(columns), len(columns), survey.fay or 0.0
    if not 0.5 < np.median(replicates.sum(axis=0)) / weights.sum() < 2:
        raise RiskformulaError(
            f"The replicate weights average {replicates.mean():.4g}, but {shown(survey.weights)} "
            f"averages {weights.mean():.4g}. If they are factors, multiply each by the weight."
        )
    kind = "fay" if fay else survey.replicate_type
    scales = {"fay": 1 / (number * (1 - fay) ** 2), "jk1": (number - 1) / number, "jk2": 1.0}
    scale = survey.scale or (scales | {"sdr": 4 / number}).get(kind or "", 1 / number)
    text = f"{number} replicate weights" + (f" ({kind})" if kind else "")
    text += f", coefficient {fay:g}" * bool(fay) + f"; scale {scale:.6g}"
    # As in R, the degrees of freedom are the replicates' rank less one.
    sizes = np.linalg.eigvalsh(replicates.T @ replicates)
    return Replicated.of(
        weights / weights.mean(),
        np.arange(len(weights)),
        len(weights),
        design_df=(sizes > 1e-12 * sizes.max()).sum() - 1,
        description=(("Survey design", text), ("Sample", sample)),
        replicates=replicates / weights.mean(),
        scale=scale,
    )
