"""The words and tables of an excess hazard summary."""

import numpy as np
import pandas as pd

from riskformula.errors import listing
from riskformula.excess.baseline import Bands, Baseline, Spline
from riskformula.excess.patients import Patients
from riskformula.followup.cohort import Cohort
from riskformula.followup.linkage import Linked
from riskformula.formula.frame import ModelFrame
from riskformula.reporting import style
from riskformula.reporting.document import Block, Paragraph, interval_words, whole
from riskformula.reporting.tables import decimals, printed


def facts(
    frame: ModelFrame, linked: Linked, cohort: Cohort, baseline: Baseline, end: float
) -> list[tuple[str, str]]:
    weights = frame.weights * cohort.ever_at_risk
    years = weights @ (cohort.exit - cohort.entry.clip(0))
    varying = [f"{baseline.names[c]} (df {len(k) - 1})" for c, k in baseline.varying.items()]
    found = [
        ("Formula", frame.formula.text),
        ("Baseline", _baseline(baseline)),
        ("Varying with time", ", ".join(varying)),
        *linked.facts.items(),
        ("Follow-up", f"up to {end:g} years" if np.isfinite(end) else ""),
        ("Patients", f"{whole(weights.sum())}; {years:,.0f} person-years"),
        ("Event", f"{linked.event}; {whole(weights @ cohort.dead)} deaths"),
        ("Rows dropped", frame.dropped),
    ]
    return [(name, text) for name, text in found if text]


def _baseline(baseline: Baseline) -> str:
    if isinstance(baseline, Bands):
        return f"constant between the years {', '.join(f'{edge:g}' for edge in baseline.edges)}"
    assert isinstance(baseline, Spline)
    knots = ", ".join(f"{knot:.3g}" for knot in np.exp(baseline.knots))
    return (
        f"spline in log time (Royston-Parmar), df {len(baseline.knots) - 1}; knots at {knots} years"
    )


def _predicted(survival: pd.DataFrame | None, patients: Patients) -> Block:
    if survival is None:
        names = listing(patients.changing)
        return Paragraph(f"Net survival is not predicted, since {names} changes during follow-up.")
    caption = "Net survival, averaged over the patients"
    if patients.enter_late and (number := patients.number_from_diagnosis):
        caption += f" who are followed from diagnosis ({whole(number)})"
    return printed(caption, survival.drop(columns="extrapolated"), "Net survival", decimals(3))


def blocks(ratios: pd.DataFrame, survival: pd.DataFrame | None, patients: Patients) -> list[Block]:
    predicted = _predicted(survival, patients)
    known = ratios[ratios["estimate"].notna()]
    if not len(known):
        return [predicted, Paragraph("The model has no excess hazard ratio to report.")]
    row, key = known.iloc[0], known.index[0]
    term, time = key if isinstance(key, tuple) else (key, "")
    limits = interval_words(row, ratios.attrs["alpha"], decimals(2))
    sentence = (
        f"{f'At year {time:g}, the' if time != '' else 'The'} excess hazard ratio of "
        f"{style.term(term)} is {decimals(2)(row['estimate'])} ({limits}). It compares "
        "mortality above the general population's with that of the reference level, or per unit, "
        "between patients who are alike in the model's other variables."
    )
    table = printed("Excess hazard ratios", ratios, "Excess hazard ratio")
    return [table, Paragraph(sentence), predicted]
