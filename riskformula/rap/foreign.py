"""Take over a statsmodels formula fit.

Its formula is built again here, and its columns are expressed in ours. That proves that new rows
mean what the fit meant, and leaves a result that pickles, which a patsy design does not.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats, Ints
from riskformula.errors import RiskformulaError, listing, warn
from riskformula.formula.design import Design
from riskformula.formula.event_words import likely_event
from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.formula.parse import parse
from riskformula.inference.estimate import Estimate
from riskformula.inference.sampling import Sampling
from riskformula.io import as_frame
from riskformula.rap.fitted import Fitted
from riskformula.rap.structure import Structure, find_roles
from riskformula.regression import checks
from riskformula.regression.fitting import Family, fit_model
from riskformula.regression.links import BINOMIAL_LINKS
from riskformula.regression.result import RegressionResult

_MOMENT = 1e-10  # of the longest time: more than the rounding that risk sets treat as a tie


def adopt(result: Any, exposure: Any, age: str | None) -> Fitted:
    model = getattr(result, "model", None)
    formula = getattr(model, "formula", None)
    if model is None or not isinstance(formula, str) or not hasattr(model.data, "frame"):
        raise RiskformulaError(
            "from_results takes a fitted statsmodels formula model, such as "
            "smf.logit('disease ~ exposure + age', data).fit()."
        )
    _refuse_penalised(result)
    family = _family(model)
    design, coding = _rebuild(model, formula, family)
    outcome = _outcome(model, family)
    design.frame.weights = np.bincount(outcome.rows, outcome.weights, len(design.frame))
    structure = Structure(design, *find_roles(design.frame, exposure, age), None)
    offset = sum((_attribute(model, name, 0.0) for name in ("offset", "exposure")), 0.0)
    cov_type, clusters = _variance(result)
    sampling = Sampling(outcome.weights)
    if clusters is not None:
        sampling = Sampling.of_clusters(outcome.weights, clusters[outcome.rows])
    no_units = checks.why_no_units(family, outcome, bool(np.any(offset)))
    sampling = replace(sampling, cov_type=cov_type, no_units=no_units)
    essential, strata = [*structure.exposures, structure.age], _attribute(model, "strata", 0)
    regression, _ = fit_model(
        design, outcome, family, sampling, essential, np.asarray(offset), _codes(strata)
    )
    theirs = Estimate(np.asarray(result.params, float), np.asarray(result.cov_params(), float))
    regression.coefficients = Estimate(
        coding @ theirs.values, coding @ theirs.covariance @ coding.T
    )
    moved = regression.matrix @ (regression.coefficients.values - regression.params)
    refittable = bool(np.std(moved) <= 1e-3) and _is_plain_likelihood(result, outcome)
    if refittable and sampling.model_based:
        checks.warn_of_variance(family, outcome, regression.likelihood.offset, sampling)
    fit = RegressionResult(
        design, family, outcome, regression, list(model.exog_names), theirs, coding,
        np.zeros(len(theirs.values), dtype=bool), _loglik(result),
    )  # fmt: skip
    dropped = f"{len(model.data.frame) - len(design.frame):,}"
    variance = [("Variance", f"{cov_type}, from statsmodels")]
    return Fitted(formula, structure, fit, dropped, variance, refittable)


def _refuse_penalised(result: Any) -> None:
    # refit=True ends in a plain fit, unless the penalty has removed some terms.
    selected = getattr(result, "regularized", False) and not np.all(result.params)
    penalised = type(result).__name__.startswith(("Regularized", "L1"))
    if selected or penalised or hasattr(result.model, "penal"):
        raise RiskformulaError(
            "from_results takes no penalised fit: its coefficients are shrunk or selected, so "
            "they have no valid confidence interval. Use fit() in place of fit_regularized()."
        )


def _attribute(model: Any, name: str, default: float) -> Any:
    value = getattr(model, name, None)
    return np.broadcast_to(default if value is None else np.asarray(value), len(model.exog))


def _codes(values: Any) -> Ints:
    return pd.factorize(np.asarray(values), sort=True)[0]


def _loglik(result: Any) -> float:
    try:
        return float(result.llf)
    except (NotImplementedError, AttributeError):  # GEE has none.
        return np.nan


def _family(model: Any) -> Family:
    kind = type(model).__name__
    if kind == "PHReg":
        return Family("cox", ties=model.ties)
    name, link = {"Logit": ("binomial", "logit"), "Probit": ("binomial", "probit")}.get(
        kind, (kind.lower(), "log")
    )
    if kind in ("GLM", "GEE"):
        name, link = type(model.family).__name__.lower(), type(model.family.link).__name__.lower()
    if (name == "binomial" and link in BINOMIAL_LINKS) or (name, link) == ("poisson", "log"):
        return Family(name, link)
    raise RiskformulaError(
        f"from_results takes a binomial, Poisson or Cox model, but this {kind} is none of them."
    )


def _rebuild(model: Any, formula: str, family: Family) -> tuple[Design, Floats]:
    source = as_frame(model.data.frame).assign(_outcome_=0)
    if source.index.is_unique:
        used = source.loc[model.data.row_labels]
    else:
        used = source[~np.isin(np.arange(len(source)), getattr(model.data, "missing_row_idx", []))]
    text = "_outcome_ ~" + formula.split("~", 1)[-1]
    frame, theirs = ModelFrame(text, used, verbatim=True), np.asarray(model.exog, float)
    # patsy and formulaic place knots before they drop incomplete rows.
    for learn_before_dropping in (False, True):
        if learn_before_dropping:
            frame.formula.parts = {
                key: part.learn(source.dropna(subset=list(part.variables)))
                for key, part in parse(text, list(source.columns)).parts.items()
            }
        design = Design(frame, baseline=family.name == "cox")
        ours = design.matrix()
        if len(ours) != len(theirs):
            break
        if family.name == "cox":
            ours, theirs = ours - ours.mean(axis=0), theirs - theirs.mean(axis=0)
        sizes = np.linalg.norm(ours, axis=0).clip(1e-300)
        coding = np.linalg.lstsq(ours / sizes, theirs)[0] / sizes[:, None]
        wrong = np.abs(ours @ coding - theirs).max(axis=0) > 1e-7 * np.abs(theirs).max(axis=0)
        if not wrong.any():
            return design, coding
    raise RiskformulaError(
        f"The fit's columns are not what {formula!r} gives on its data. statsmodels reads ^ "
        "inside I() as XOR, so write ** there; or the data have changed since the fit."
    )


def _outcome(model: Any, family: Family) -> Outcome:
    y = np.asarray(model.endog, float)
    rows = np.arange(len(y))
    if family.name == "cox":
        entry = getattr(model, "entry", None)
        # In statsmodels a subject is already at risk at the time of entry.
        late = entry is not None and np.any(entry)
        start = np.asarray(entry, float) - _MOMENT * y.max() if late else None
        events, meaning = _status(np.asarray(model.status, float))
        return Outcome(events, np.ones(len(y)), rows, meaning, start, y)
    weights = np.ones(len(y))
    for name in ("freq_weights", "var_weights", "n_trials"):
        weights = weights * _attribute(model, name, 1.0)
    if family.name == "binomial":
        y, weights = np.repeat([1.0, 0.0], len(y)), np.concatenate([y * weights, (1 - y) * weights])
        rows, weights = np.tile(rows, 2), weights.round(9)
    used = weights > 0
    return Outcome(y[used], weights[used], rows[used], _meaning(model.endog_names))


def _status(status: Floats) -> tuple[Floats, str]:
    """statsmodels takes 1 for the event, and any other status for censoring."""
    events, others = (status == 1).astype(float), np.unique(status[status != 1])
    if not others.any():
        return events, "status = 1"
    warn(
        f"statsmodels took status 1 for the event, and {listing(others)} for censored. If "
        "another value is the event, as 2 is in R's 1/2 coding, fit again with a 0/1 status."
    )
    return events, f"status = 1 (no event: {listing(others)})"


def _meaning(names: str | list[str]) -> str:
    """Of two columns statsmodels models the first, and so a factor's first level."""
    if isinstance(names, str):
        return names
    first, second = (re.fullmatch(r"(.+?)\[([^\[]*)\]", name) for name in (names[0], names[-1]))
    if not (first and second and first[1] == second[1]):
        return names[0]
    name, event, other = first[1], first[2], second[2]
    if (event, other) != ("1", "0") and likely_event([event, other]) != event:
        warn(
            f"statsmodels took {name} = {event} for the event, since it is the first level. If "
            "that is not the disease, fit again with an outcome of 0 and 1."
        )
    return f"{name} = {event} (no event: {other})"


def _variance(result: Any) -> tuple[str, Ints | None]:
    if type(result.model).__name__ == "PHReg":
        groups = getattr(result.model, "groups", None)
        return ("nonrobust", None) if groups is None else ("cluster", _codes(groups))
    groups = (getattr(result, "cov_kwds", None) or {}).get("groups", ())
    one_way = result.cov_type == "cluster" and np.ndim(groups) == 1
    return result.cov_type, _codes(groups) if one_way else None


def _is_plain_likelihood(result: Any, outcome: Outcome) -> bool:
    cov_type, clusters = _variance(result)
    weighted = (_attribute(result.model, "var_weights", 1.0) != 1).any()
    return bool(
        (cov_type == "nonrobust" or cov_type.upper().startswith("HC") or clusters is not None)
        and type(result.model).__name__ != "GEE"
        and getattr(result, "scale", 1) == 1
        and not weighted
        and (outcome.weights == np.round(outcome.weights)).all()
    )
