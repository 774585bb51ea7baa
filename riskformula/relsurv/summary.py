"""The words and table of a relative survival summary."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from riskformula.errors import listing
from riskformula.followup.linkage import Linked
from riskformula.formula.frame import ModelFrame
from riskformula.inference.result import Description
from riskformula.relsurv import estimators
from riskformula.relsurv import observed as observed_survival
from riskformula.relsurv.estimators import Method
from riskformula.relsurv.groups import Group
from riskformula.reporting.document import Block, Paragraph, Table, interval_words, share, whole

_PERCENT = ["observed", "expected", "estimate", "std_err", "lower", "upper"]
_HEADLINE_YEAR = 5


def measure(group: Group) -> str:
    name = "net survival" if group.method.estimator == "pohar-perme" else "relative survival"
    return (name if group.standard is None else f"age-standardised {name}").capitalize()


def facts(
    frame: ModelFrame, linked: Linked, method: Method, standard: str
) -> list[tuple[str, str]]:
    patients, settings = linked.patients, dict(linked.facts)
    settings |= {"Age standard": standard, "Rounded values": settings.pop("Rounded values")}
    cohort = patients.followed
    weights = patients.frequencies * cohort.ever_at_risk
    observed = observed_survival.NAMES[method.observed]
    if method.observed == "actuarial":
        observed += f", {method.actuarial_width:.4g}-year intervals"
    steps = ", in steps from death to death" if method.integration == "event-times" else ""
    years = weights @ (cohort.exit - cohort.entry.clip(0))
    found = [
        ("Formula", frame.formula.text),
        ("Estimator", estimators.NAMES[method.estimator] + steps),
        ("Observed survival", observed),
        *settings.items(),
        (
            "Strata",
            listing(s.text for s in frame.formula.strata) + " (for test_groups only)"
            if frame.formula.strata
            else "",
        ),
        ("Patients", f"{whole(weights.sum())}; {years:,.0f} person-years"),
        ("Event", f"{linked.event}; {whole(weights @ cohort.dead)} deaths"),
    ]
    if at_once := weights @ (cohort.dead & (cohort.exit == 0)):
        found.append(
            (
                "Deaths at time 0",
                f"{whole(at_once)}, kept: all are at risk at diagnosis, and the curve falls there",
            )
        )
    return [(name, text) for name, text in found if text] + [("Rows dropped", frame.dropped)]


def describe(
    first: Group, labels: Sequence[str], facts: list[tuple[str, str]], frame: pd.DataFrame
) -> Description:
    title = measure(first)
    table = frame[["at_risk", "events", *_PERCENT]].rename(columns={"std_err": "se"})
    formats = {name: lambda value: share(value).rstrip("%") for name in table.columns[2:]}
    formats |= {"at_risk": whole, "events": whole}
    body: list[Block] = [
        Table.of(f"{title} in %, by years since diagnosis", table, formats),
        Paragraph(_reading(first, labels, frame)),
    ]
    if first.standard is not None:
        body.append(Paragraph("Each of the three survivals is a weighted mean over the age bands."))
    if first.method.estimator == "pohar-perme":
        body.append(
            Paragraph(
                "Observed and expected (Ederer II) lack Pohar Perme's weights, so the estimate is "
                "not their ratio."
            )
        )
    return title, facts, body


def _reading(first: Group, labels: Sequence[str], frame: pd.DataFrame) -> str:
    group = np.arange(len(frame)) * len(labels) // len(frame)
    times, known = frame.index.get_level_values(-1).to_numpy(), frame["estimate"].notna().to_numpy()
    if not known.any():
        return "No one was followed as long as the times asked for."
    order = np.lexsort((np.abs(times - _HEADLINE_YEAR), group))
    order = order[known[order]]
    headlines = order[np.unique(group[order], return_index=True)[1]]
    # The first group is often the reference, so of two, both are read.
    read = headlines if len(labels) == 2 else headlines[:1]
    return " ".join(_sentence(first, labels[group[i]], frame, i) for i in read)


def _sentence(first: Group, name: str, frame: pd.DataFrame, position: int) -> str:
    row, time = frame.iloc[position], frame.index.get_level_values(-1)[position]
    years = f"{time:.3g} year{'' if time == 1 else 's'}"
    opening = (
        f"{measure(first)} at {years}{name and ' for '}{name} is {share(row['estimate'])} "
        f"({interval_words(row, frame.attrs['alpha'], share)})"
    )
    if row["estimate"] > 1:
        return f"{opening}: these patients outlive the population of the life table."
    if first.method.estimator == "pohar-perme":
        return f"{opening}: the share that would be alive if only the excess mortality acted."
    if first.standard is not None:
        return (
            f"{opening}: the share of expected survival that patients of the standard ages reach."
        )
    return (
        f"{opening}: {share(row['observed'])} of the patients are alive, where the life table "
        f"expects {share(row['expected'])}."
    )
