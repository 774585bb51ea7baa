"""Coverage in case-control studies of a rare disease, matched on the neighbourhood."""

import numpy as np
from cohorts import CELLS, EXPOSURES, SHARES, TERMS, fitted, judged, predictor, true_values

from riskformula import RAP, AttributableRisk

STUDIES = 500
SETTING = ["sets", "controls", "measure", "exposure"]
SETTINGS = [(50, 1), (50, 4), (300, 1)]
RATES = np.exp(predictor(CELLS))


def neighbourhoods():
    """The share of each cell in three kinds. The exposed live where the rate is high anyway."""
    exposures = CELLS[EXPOSURES].sum(axis=1).to_numpy()
    shares = SHARES * np.exp(np.outer([-0.7, 0, 0.7], exposures))
    return shares / shares.sum(axis=1, keepdims=True)


CONTROLS = neighbourhoods()
CASES = CONTROLS * RATES * np.array([[0.5], [1], [2]])
CASES /= CASES.sum()
TRUTH = true_values(lambda cells: np.exp(predictor(cells)))
TRUTH["attributable fraction"] = np.array(
    [1 - (CASES * np.exp(predictor(CELLS.assign(**{e: 0}))) / RATES).sum() for e in EXPOSURES]
)


def matched_sets(sets, controls, rng):
    home, case = np.divmod(rng.choice(CASES.size, sets, p=CASES.ravel()), len(CELLS))
    below = CONTROLS.cumsum(axis=1)[home, None, :-1] < rng.random((sets, controls, 1))
    cells = np.column_stack([case, below.sum(axis=2)]).ravel()
    number, place = np.divmod(np.arange(len(cells)), controls + 1)
    return CELLS.iloc[cells].reset_index(drop=True).assign(set=number, y=place == 0)


def intervals(setting, number):
    (sets, controls), tables = SETTINGS[setting], {}
    data = matched_sets(sets, controls, np.random.default_rng([15, setting, number]))
    formula, options = f"y ~ {TERMS}", {"exposure": EXPOSURES, "matched": "set"}
    if result := fitted(RAP, formula, data, **options):
        tables |= {"RAP": result.summary_frame(), "odds ratio": result.ratios()}
    if result := fitted(AttributableRisk, formula, data, design="case-control", **options):
        tables["attributable fraction"] = result.summary_frame()
    rows, design = {"exposure": EXPOSURES}, {"sets": sets, "controls": controls}
    return [
        record
        for measure, frame in tables.items()
        for record in judged(frame, TRUTH[measure], rows, **design, measure=measure)
    ]
