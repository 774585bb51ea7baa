"""Coverage in surveys with informative weights, and two clusters in each of few strata."""

import numpy as np
from cohorts import EXPOSURES, TERMS, clustered, fitted, judged, logistic_risk, true_values

from riskformula import RAP, AttributableRisk, RatioCI, Survey

STUDIES = 500
SETTING = ["strata", "measure", "exposure"]
SETTINGS = [4, 8, 15]
CORRELATIONS = {"common": 0.1, "rare": 0.2, "y": 0.05}
DESIGN = Survey("weight", strata="stratum", clusters="cluster")
TRUTH = true_values(logistic_risk)


def survey(strata, rng):
    """About 85 respondents a cluster. The old and the exposed ill are sampled more often."""
    sizes = rng.integers(200, 601, 2 * strata)
    data = clustered(np.repeat(np.arange(2 * strata), sizes), rng, CORRELATIONS)
    stratum = data["cluster"].to_numpy() // 2
    chance = np.geomspace(0.09, 0.18, strata)[stratum] * rng.lognormal(0, 0.4, len(data))
    chance *= (1 + data["y"] * data["common"]) * (1 + 0.8 * (data["age"] >= 65))
    chance = chance.clip(upper=1)
    return data.assign(stratum=stratum, weight=1 / chance)[rng.random(len(data)) < chance]


def intervals(setting, number):
    strata = SETTINGS[setting]
    data, tables = survey(strata, np.random.default_rng([11, setting, number])), {}
    models = {"RAP": RAP, "risk ratio": RatioCI, "attributable fraction": AttributableRisk}
    for measure, model in models.items():
        if result := fitted(model, f"y ~ {TERMS}", data, exposure=EXPOSURES, survey=DESIGN):
            tables[measure] = result.summary_frame
            if model is RAP:
                tables["odds ratio"] = result.ratios
    return [
        record
        for measure, table in tables.items()
        for method in ([None] if measure == "RAP" else [None, "jackknife"])
        for record in judged(
            table(method=method, n_jobs=1, progress=False),
            TRUTH[measure],
            {"exposure": EXPOSURES},
            strata=strata,
            measure=measure,
        )
    ]
