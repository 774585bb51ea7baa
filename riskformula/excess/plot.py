"""The plots of an excess hazard model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, silenced
from riskformula.excess.baseline import Bands
from riskformula.excess.fitting import Fit
from riskformula.excess.patients import Patients
from riskformula.followup import population
from riskformula.followup.cohort import Timeline
from riskformula.followup.lexis import SurvivalSums
from riskformula.followup.risk_sums import accumulate
from riskformula.formula.design import Design
from riskformula.reporting import curves, forest, stacked

if TYPE_CHECKING:
    from matplotlib.axes import Axes

KINDS = ("forest", "ratios", "hazard", "survival", "fit", "crude")
_POINTS = 80
_YEARS = "Years since diagnosis"


def draw(
    result: Any, fit: Fit, patients: Patients, ax: "Axes | None", kind: str, options: dict[str, Any]
) -> "Axes":
    if kind in ("forest", "ratios") and fit.baseline.shape[0] == 1:
        raise RiskformulaError("A model without covariates has no ratios. Draw kind='hazard'.")
    if kind == "forest":
        frame = result.summary_frame(**options)
        lines = forest.by_term(frame, references(patients.design))
        return forest.draw(lines, ax, "Excess hazard ratio", frame.attrs["alpha"], log=True)
    if options.get("times") is None:
        options["times"] = _times(fit, of_hazards=kind in ("ratios", "hazard"))
    if kind == "ratios":
        if not fit.baseline.varying:
            raise RiskformulaError("No ratio varies with time. Fit with time_varying=.")
        with silenced():  # A ratio is left out where the fit has already warned.
            frame = result.summary_frame(**options)
        frame = frame[frame.index.get_level_values("time") != ""].rename_axis(["term", "time"])
        return curves.over_time(frame, ax, "Excess hazard ratio", log=True, time=_YEARS)
    if kind == "hazard":
        frame = result.excess_hazard(**options)
        return curves.over_time(frame, ax, "Excess deaths per person-year", time=_YEARS)
    if kind == "crude":
        return stacked.crude_probabilities(result.crude_probabilities(**options), ax)
    if kind == "fit" and options.get("at") is not None:
        raise RiskformulaError("kind='fit' shows the patients as they are. Draw kind='survival'.")
    frame = result.net_survival(**options)
    check = ("Pohar Perme", *pohar_perme(patients)) if kind == "fit" else None
    return curves.over_time(frame, ax, "Net survival", shares=True, time=_YEARS, beside=check)


def _times(fit: Fit, of_hazards: bool) -> Floats:
    last = fit.records.exit.max()
    times = np.linspace(0, 1, _POINTS + 1) ** 1.5 * last
    if not of_hazards:
        return times
    if isinstance(fit.baseline, Bands):  # Both ends of each band, so that the steps show.
        edges = fit.baseline.edges.clip(max=last)
        return np.unique(np.concatenate([times[1:], edges[:-1] + 1e-3 * np.diff(edges), edges[1:]]))
    deaths = fit.records.exit[fit.records.dead > 0]
    first = np.quantile(deaths, 0.02)  # The spline is wild near 0.
    return first + np.linspace(0, 1, _POINTS) ** 2 * (last - first)


def pohar_perme(patients: Patients) -> tuple[Floats, Floats]:
    """Times and net survival, in product-limit form, with weights 1 / expected survival."""
    cohort = patients.cohort
    timeline = Timeline(cohort, np.unique(np.append(0, cohort.times())))
    weights = patients.weights[timeline.rows, None]
    sums = SurvivalSums(timeline, weights, power=-1)
    accumulate(
        timeline, population.rates_for(patients.linkage.table, cohort, "age="), weights, sums
    )
    some = timeline.counts(np.ones_like(weights))[0][:, 0] > 0
    at, after = (np.where(some, total[:, 0], 1) for total in (sums.at, np.roll(sums.after, 1, 0)))
    after[0] = at[0]
    return timeline.grid, np.cumprod((at - sums.deaths[:, 0] * some) / after)


def references(design: Design) -> dict[str, Any]:
    """The reference level of each factor that is coded against one, and is in no interaction."""
    crossed = {key for term in design.formula.terms if len(term) > 1 for key in term}
    factors = {
        part.title: design.frame.factor(part)
        for key, part in design.formula.parts.items()
        if design.is_categorical(key) and key not in crossed
    }
    return {name: f.levels[f.reference] for name, f in factors.items() if f.contrasts is None}
