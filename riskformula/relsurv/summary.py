"""The words and table of a relative survival summary."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import label, listing
from riskformula.followup.linkage import Linked
from riskformula.formula.frame import ModelFrame
from riskformula.inference.result import Description
from riskformula.relsurv import estimators
from riskformula.relsurv import observed as observed_survival
from riskformula.relsurv.diagnostics import FEW_PATIENTS
from riskformula.relsurv.groups import Group
from riskformula.reporting.document import (
    Block,
    Paragraph,
    Table,
    interval_words,
    row_names,
    share,
    whole,
)
from riskformula.reporting.tables import per_cent, printed
from riskformula.reporting.text import WIDTH

_PERCENT = ["observed", "expected", "estimate", "std_err", "lower", "upper"]
_HEADLINE_YEAR = 5


def measure(group: Group) -> str:
    name = "net survival" if group.method.estimator == "pohar-perme" else "relative survival"
    return (name if group.age_standard is None else f"age-standardised {name}").capitalize()


def facts(
    frame: ModelFrame, periods: Mapping[tuple[Any, ...], Linked], groups: Sequence[Group]
) -> list[tuple[str, str]]:
    linked, method = next(iter(periods.values())), groups[0].method
    settings = {
        name: "; ".join(dict.fromkeys(filter(None, (p.facts[name] for p in periods.values()))))
        for name in linked.facts
    }
    if () not in periods:
        spans = (f"{label(key[0])} ({p.facts['Period']})" for key, p in periods.items())
        settings["Period"] = "; ".join(spans)
    settings |= {
        "Age standard": "; ".join(dict.fromkeys(_standard_names(groups, in_full=True))),
        "Standardisation": "individual weights" if groups[0].individual else "",
        "Rounded values": settings.pop("Rounded values"),
    }
    cohorts = [p.patients.followed for p in periods.values()]
    weights = frame.weights * np.any([c.ever_at_risk for c in cohorts], axis=0)
    dead = np.any([c.dead & c.ever_at_risk for c in cohorts], axis=0)
    observed = observed_survival.NAMES[method.observed]
    if method.observed == "actuarial":
        observed += f", {method.actuarial_width:.4g}-year intervals"
    steps = ", in steps from death to death" if method.integration == "event-times" else ""
    years = sum(weights @ (c.ever_at_risk * (c.exit - c.entry.clip(0))) for c in cohorts)
    summed = ", summed over the periods" if len(periods) > 1 else ""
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
        ("Patients", f"{whole(weights.sum())}; {years:,.0f} person-years{summed}"),
        ("Event", f"{linked.event}; {whole(weights @ dead)} deaths"),
    ]
    if at_once := weights @ np.any(
        [c.dead & c.ever_at_risk & (c.exit == 0) for c in cohorts], axis=0
    ):
        found.append(
            (
                "Deaths at time 0",
                f"{whole(at_once)}, kept: all are at risk at diagnosis, and the curve falls there",
            )
        )
    return [(name, text) for name, text in found if text] + [("Rows dropped", frame.dropped)]


def _standard_names(groups: Sequence[Group], *, in_full: bool = False) -> list[str]:
    """Each group's standard. Where the user gives several sets of weights, they are numbered."""
    standards = [standard for group in groups if (standard := group.age_standard)]
    own = list(dict.fromkeys(str(s) for s in standards if not s.name.startswith("ICSS")))
    if len(own) > 1:
        standards = [
            replace(s, name=f"{s.name} {own.index(str(s)) + 1}") if str(s) in own else s
            for s in standards
        ]
    return [str(s) if in_full else s.name for s in standards]


def _group_table(groups: Sequence[Group], names: Sequence[Any]) -> Table:
    counted = [(g.patients.frequencies, g.patients.followed) for g in groups]
    columns: dict[str, Any] = {
        "patients": [weights @ cohort.ever_at_risk for weights, cohort in counted],
        "deaths": [weights @ (cohort.ever_at_risk & cohort.dead) for weights, cohort in counted],
    }
    if standards := _standard_names(groups):
        columns["standard"] = standards
    frame = pd.DataFrame(columns, pd.MultiIndex.from_tuples([g.key for g in groups], names=names))
    table = printed("Groups", frame)
    return table if _fits(table) else _joined(table, table.stubs)


def _fits(table: Table) -> bool:
    columns = zip(table.header, *table.rows, strict=True)
    return sum(max(map(len, column)) + 2 for column in columns) - 2 <= WIDTH


def _joined(table: Table, stubs: int) -> Table:
    """With its first `stubs` columns as one, which can wrap between words."""
    header, *rows = ([", ".join(row[:stubs]), *row[stubs:]] for row in (table.header, *table.rows))
    return replace(table, header=header, rows=rows, stubs=table.stubs - stubs + 1)


def _survival_tables(title: str, frame: pd.DataFrame) -> list[Table]:
    """One table or, where that is too wide, two, so that an estimate stays with its limits."""
    figures = frame[["at_risk", "events", *_PERCENT]].rename(columns={"std_err": "se"})
    measure = "Net" if title.lower().endswith("net survival") else "Relative"
    make = partial(printed, measure=measure, write=per_cent, headings={"events": "Deaths"})
    table = make(f"{title} in %, by years since diagnosis", figures)
    if _fits(table) or table.stubs == 1:
        return [table]
    rest = "Numbers at risk, deaths, and observed and expected survival in %"
    tables = [make(table.caption, figures.iloc[:, 4:]), make(rest, figures.iloc[:, :4])]
    return [part if _fits(part) else _joined(part, part.stubs - 1) for part in tables]


def describe(
    groups: Sequence[Group],
    labels: Sequence[str],
    facts: list[tuple[str, str]],
    frame: pd.DataFrame,
) -> Description:
    first = groups[0]
    title = measure(first)
    body: list[Block] = [
        *_survival_tables(title, frame),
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
    if first.key:
        body.append(_group_table(groups, frame.index.names[:-1]))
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
    names = row_names(frame.index.droplevel(-1)) if first.key else [""] * len(frame)
    at_risk = frame["at_risk"].to_numpy()
    return " ".join(_sentence(first, names[i], frame, i) + _caution(at_risk[i]) for i in read)


def _caution(at_risk: float) -> str:
    if at_risk >= FEW_PATIENTS:
        return ""
    return f" This figure rests on few patients: {whole(at_risk)} still at risk."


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
    if first.age_standard is not None:
        return (
            f"{opening}: the share of expected survival that patients of the standard ages reach."
        )
    return (
        f"{opening}: {share(row['observed'])} of the patients are alive, where the life table "
        f"expects {share(row['expected'])}."
    )
