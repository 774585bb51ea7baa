"""How often the default intervals of a registry's tables hold the true value.

Studies are fitted in batches, each as a group of its own, which is quicker.
"""

import warnings

import pandas as pd
import registry_population
from registry_population import TIMES, Registry, draw, records, true_values

from riskformula import RelSurv

STUDIES, BATCH = 20, 25  # 20 batches of 25
SETTING = registry_population.SETTING
SETTINGS = [
    Registry("good", "30-89", "cohort", 100),
    Registry("poor", "30-89", "cohort", 100),
    Registry("fair", "30-89", "cohort", 1000),
    Registry("fair", "75-94", "cohort", 100),
    Registry("fair", "30-89", "period", 100),
]
FOR_THE_SLOWEST_FIT = SETTINGS[0], SETTINGS[2]
GIVEN = 1
_INDIVIDUAL = {"standard": "icss1", "standardisation": "individual"}
FITS = {
    "ederer2": {},
    "ederer2 direct": {"standard": "icss1"},
    "ederer2 individual": _INDIVIDUAL,
    "pohar-perme": {"estimator": "pohar-perme"},
    "pohar-perme direct": {"estimator": "pohar-perme", "standard": "icss1"},
    "pohar-perme individual": {"estimator": "pohar-perme", **_INDIVIDUAL},
}


def intervals(setting, batch):
    warnings.simplefilter("ignore")
    registry = SETTINGS[setting]
    studies = [draw(registry, [3, setting, batch, study]) for study in range(BATCH)]
    data = pd.concat([own.assign(study=i) for i, (own, _) in enumerate(studies)], ignore_index=True)
    truths, found = true_values(registry.prognosis, registry.ages), []

    def add(measure, frame, truth):
        times = frame.index.get_level_values(-1).astype(int)
        frame, times = frame[times.isin(TIMES)], times[times.isin(TIMES)]
        found.extend(records(registry, measure, frame, truth[times], times))

    for name, options in FITS.items():
        if name not in truths:  # The old alone cannot be standardised.
            continue
        if name == "pohar-perme direct" and registry not in FOR_THE_SLOWEST_FIT:
            continue
        result = RelSurv("Surv(time, dead) ~ study", data, **studies[0][1], **options).fit()
        truth = truths[name]
        add(name, result.summary_frame(times=TIMES), truth)
        if not name.endswith("direct"):
            frame = result.summary_frame(times=TIMES[1:], given=GIVEN)
            add(f"{name} conditional", frame, truth / truth[GIVEN])
        if name == "ederer2 individual":
            add("by_interval individual", result.by_interval(range(max(TIMES) + 1)), truth)
        if not options:
            add("by_interval", result.by_interval(range(max(TIMES) + 1)), truth)
            for table, when in [("crude_probabilities", TIMES), ("years_lost", max(TIMES))]:
                add(table, getattr(result, table)(when), truths[table])
    return found
