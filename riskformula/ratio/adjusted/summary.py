"""The words and tables of a summary from a regression or from follow-up."""

import numpy as np
import pandas as pd

from riskformula.formula.frame import ModelFrame
from riskformula.formula.outcome import Outcome
from riskformula.inference.result import Description
from riskformula.inference.sampling import Sampling
from riskformula.regression.contrasts import Contrasts
from riskformula.regression.levels import level_counts
from riskformula.regression.result import RegressionResult
from riskformula.regression.summary import coefficient_table, likelihood_fact
from riskformula.reporting import style
from riskformula.reporting.document import (
    Block,
    Paragraph,
    interval_words,
    stub,
    whole,
)
from riskformula.reporting.tables import condition, decimals, points, printed

Facts = list[tuple[str, str]]
_COMPETING = " Competing events, if there are any, are censored: these are risks in their absence."


def title(measure: str) -> str:
    return "Risk difference" if measure == "difference" else f"{measure.capitalize()} ratio"


def facts(fit: RegressionResult, contrasts: Contrasts) -> Facts:
    outcome, frame = fit.outcome, fit.design.frame
    return [
        ("Formula", frame.formula.text),
        ("Model", str(fit.family)),
        ("Event", f"{outcome.meaning}; {whole(outcome.events)} events"),
        ("Exposure", ", ".join(map(style.column, contrasts.exposure_titles))),
        ("Subjects" if fit.counts_subjects else "Rows used", f"{fit.nobs:,}"),
        ("Rows dropped", frame.dropped),
        likelihood_fact(fit),
    ]


def follow_up_facts(frame: ModelFrame, outcome: Outcome, sampling: Sampling) -> Facts:
    return [
        ("Formula", frame.formula.text),
        ("Model", "none: Kaplan-Meier in each group"),
        ("Event", f"{outcome.meaning}; {whole(outcome.events)} events"),
        ("Subjects" if outcome.start is None else "Rows used", whole(outcome.weights.sum())),
        ("Rows dropped", frame.dropped),
        *([("Variance", "Greenwood")] if sampling.model_based else sampling.facts()),
    ]


def origin(first_time: float) -> Facts:
    text = f"risks run from time {first_time:.6g}, for those who are then free of the event"
    return [("Origin", text)] if first_time > 0 else []


def regression_blocks(fit: RegressionResult, contrasts: Contrasts, alpha: float) -> list[Block]:
    variables = (contrasts.variables[name] for name in contrasts.exposures)
    counts = {v.name: level_counts(fit, v) for v in variables if not v.continuous}
    if not counts:
        return [coefficient_table(fit, alpha)]
    table = pd.concat(counts, names=["exposure"])
    return [printed("Counts", table), coefficient_table(fit, alpha)]


def conditional(
    fit: RegressionResult,
    contrasts: Contrasts,
    measure: str,
    frame: pd.DataFrame,
    labels: tuple[str, str],
) -> Description:
    row, (exposure, comparison, *_) = frame.iloc[0], frame.index[0]
    high, low = (f"those with {condition(side)}" for side in labels)
    if comparison == "per unit":
        high, low = f"those with one unit more of {style.column(exposure)}", "the others"
    formula = fit.design.formula
    adjusted = len(formula.predictors) > 1 or formula.strata or fit.design.frame.matched
    sentence = (
        f"{_opening(frame)}{high} have {decimals(2)(row['estimate'])} times the {measure} of {low} "
        f"({interval_words(row, frame.attrs['alpha'], decimals(2))}). "
    ) + (
        "This ratio is conditional: it compares subjects who are alike in the model's other "
        "variables" + ", within a matched set." * bool(fit.design.frame.matched)
        if adjusted
        else "This ratio is marginal and crude: nothing is adjusted for"
    )
    body = [
        printed(title(measure), frame, title(measure)),
        Paragraph(_capitalised(sentence).rstrip(".") + "."),
        *regression_blocks(fit, contrasts, frame.attrs["alpha"]),
    ]
    return title(measure), facts(fit, contrasts) + fit.regression.sampling.facts(), body


def marginal(
    measure: str,
    frame: pd.DataFrame,
    risks: pd.DataFrame,
    labels: tuple[str, str],
    caption: str,
) -> list[Block]:
    timed = "time" in frame.index.names
    if timed:  # The sentence takes the first comparison's last time.
        first = frame.index.droplevel("time") == frame.index.droplevel("time")[0]
        known = first & frame["estimate"].notna().to_numpy()
        shown = frame.iloc[[np.flatnonzero(known if known.any() else first)[-1]]]
    else:
        shown = frame.iloc[:1]
    row, (high, low), standardised = (
        shown.iloc[0],
        map(condition, labels),
        caption.startswith("Standardised"),
    )
    write = decimals(2 if measure == "risk" else 3)
    limits = interval_words(row, frame.attrs["alpha"], write)
    one, other = (f"{points(row[name])}%" for name in ("risk1", "risk0"))
    sentence = _opening(shown) + (
        f"the risk would be {one} if everyone had {high}, and {other} if everyone had {low}"
        if standardised
        else f"the risk is {one} with {high}, and {other} with {low}"
    )
    sentence += f": a {title(measure).lower()} of {write(row['estimate'])} ({limits}). "
    if np.isnan(row["estimate"]):
        ended = np.isnan(row["risk1"] + row["risk0"])
        cause = "a group's follow-up has ended" if ended else "both risks are 0"
        sentence = f"{_opening(shown)}{cause}, so there is no {title(measure).lower()}. "
    sentence += (
        "This figure is marginal: it averages over the covariates of all subjects."
        if standardised
        else "This figure is marginal and crude: nothing is adjusted for."
    )
    return [
        printed(title(measure), frame.drop(columns=["risk1", "risk0"]), title(measure), write),
        Paragraph(_capitalised(sentence) + _COMPETING * timed),
        printed(caption, risks, "Risk", decimals(3), alpha=frame.attrs["alpha"]),
    ]


def _opening(frame: pd.DataFrame) -> str:
    given = zip(frame.index.names[2:], frame.index[0][2:], strict=True)
    place = " and ".join(
        f"{style.column(name)} = {stub(value, name)}" for name, value in given if value != ""
    )
    return f"At {place}, " if place else ""


def _capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
