"""Coverage of the cluster sandwich, with few clusters of 10 to 70 subjects."""

import numpy as np
from cohorts import EXPOSURES, TERMS, clustered, fitted, judged, logistic_risk, true_values

from riskformula import RAP

STUDIES = 500
SETTING = ["clusters", "measure", "exposure"]
SETTINGS = [10, 20, 40]
CORRELATIONS = {"common": 0.9, "rare": 0.1, "y": 0.1}  # the first goes mostly by cluster
TRUTH = true_values(logistic_risk)


def intervals(setting, number):
    clusters, rng = SETTINGS[setting], np.random.default_rng([12, setting, number])
    cluster = np.repeat(np.arange(clusters), rng.integers(10, 71, clusters))
    data = clustered(cluster, rng, CORRELATIONS)
    options = {"exposure": EXPOSURES, "cov_type": "cluster", "groups": "cluster"}
    if not (result := fitted(RAP, f"y ~ {TERMS}", data, **options)):
        return []
    return [
        record
        for measure, table in (("RAP", result.summary_frame), ("odds ratio", result.ratios))
        for method in (None, "jackknife-t" if measure == "RAP" else "jackknife")
        for record in judged(
            table(method=method, n_jobs=1, progress=False),
            TRUTH[measure],
            {"exposure": EXPOSURES},
            clusters=clusters,
            measure=measure,
        )
    ]
