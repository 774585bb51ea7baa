"""How often the default intervals of an excess hazard model hold the true value.

The true excess hazard is constant in time, so both baselines are correctly specified.
"""

import warnings

import registry_population
from registry_population import (
    LIFETIME,
    RATIOS,
    TIMES,
    Registry,
    draw,
    from_diagnosis,
    records,
    true_by_kind,
)

from riskformula import ExcessHazard, RiskformulaError

STUDIES = 500
SETTING = registry_population.SETTING
SETTINGS = [
    Registry("good", "30-89", "cohort", 100),
    Registry("poor", "30-89", "cohort", 100),
    Registry("fair", "75-94", "cohort", 100),
    Registry("fair", "30-89", "period", 500),
]
BASELINES = {"bands": {"bands": [0, 1, 2, 5, 10]}, "spline": {"until": 10}}


def intervals(setting, number):
    warnings.simplefilter("ignore")
    registry, found = SETTINGS[setting], []
    data, linked = draw(registry, [4, setting, number])
    # Predictions hold the study's own patients fixed.
    kinds = data.loc[from_diagnosis(registry, data), "kind"]
    truths = {name: x[kinds].mean(axis=0) for name, x in true_by_kind(registry.prognosis).items()}
    for name, baseline in BASELINES.items():
        try:
            model = ExcessHazard("Surv(time, dead) ~ advanced + age", data, **linked, **baseline)
            result = model.fit()
        except RiskformulaError:
            continue
        found += records(registry, f"{name} ratio", result.summary_frame(), RATIOS.values(), RATIOS)
        for table in ("net_survival", "crude_probabilities"):
            frame = getattr(result, table)(TIMES)
            found += records(registry, f"{name} {table}", frame, truths[table][TIMES], TIMES)
        for until, row in [(max(TIMES), max(TIMES)), (None, "life")]:
            frame, truth = result.years_lost(until), truths["years_lost"][until or LIFETIME]
            found += records(registry, f"{name} years_lost", frame, [truth], [row])
    return found
