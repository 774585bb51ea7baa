"""Tables 6.2, 6.3, 6.5 and 6.6 of Vogel (2002), to the digits printed."""

import re

import pytest

from riskformula import AttributableRisk, RatioCI, datasets

CRUDE, FULL, WORSE = "crude", "full adjustment", "worse than crude"
PARTIAL, OVER = "partial adjustment", "over-adjustment"

# The strata: attributable risk and its distortion; common ratio, its distortion, the strata's own.
COHORT = {
    "{0, 1, 2}": (0.22, CRUDE, 1.85, CRUDE, []),
    "{0, 1} {2}": (0.2308, PARTIAL, 1.93, PARTIAL, [1.86, 2]),
    "{0, 2} {1}": (0.2533, OVER, 2.13, OVER, [2.18, 2]),
    "{0} {1, 2}": (0.2, WORSE, 1.73, WORSE, [2, 1.67]),
    "{0} {1} {2}": (0.24, FULL, 2, FULL, [2, 2, 2]),
}
MESOTHELIOMA = {
    "{0, 1, 2, 3}": (0.1415, CRUDE, 1.487, CRUDE, []),
    "{0, 1, 2} {3}": (0.1408, PARTIAL, 1.522, WORSE, [1.699, 1.397]),
    "{0} {1, 2, 3}": (0.0934, OVER, 1.270, OVER, [1.095, 1.285]),
    "{0, 1} {2, 3}": (0.1378, PARTIAL, 1.474, PARTIAL, [1.504, 1.458]),
    "{0, 1} {2} {3}": (0.1400, PARTIAL, 1.499, WORSE, [1.504, 2.489, 1.397]),
    "{0} {1, 2} {3}": (0.1245, OVER, 1.398, OVER, [1.095, 1.480, 1.397]),
    "{0} {1} {2, 3}": (0.1234, OVER, 1.378, OVER, [1.095, 1.277, 1.458]),
    "{0} {1} {2} {3}": (0.1257, FULL, 1.400, FULL, [1.095, 1.277, 2.489, 1.397]),
}
FORMULA = "disease ~ exposed + strata(stratum)"
NAMES = {"case": "disease", "family_history": "exposed", "asbestos": "stratum"}

studies = pytest.mark.parametrize(
    ("name", "printed", "design", "ratio", "digits"),
    [
        ("vogel_cohort", COHORT, "cohort", "risk", 2),
        ("mesothelioma", MESOTHELIOMA, "case-control", "odds", 3),
    ],
)


@studies
def test_merged_strata(name, printed, design, ratio, digits):
    data, adjacent = datasets.load(name).rename(columns=NAMES), name == "mesothelioma"
    shares = AttributableRisk(FORMULA, data, design=design, weights="n").fit()
    ratios = RatioCI(FORMULA, data, measure=ratio, weights="n").fit()
    for result, column, places in (shares, 0, 4), (ratios, 2, digits):
        table = result.merged_strata(adjacent=adjacent)
        found = {key: (round(row.estimate, places), row.effect) for key, row in table.iterrows()}
        assert found == {key: row[column : column + 2] for key, row in printed.items()}
        crude, *_, adjusted = table.estimate[list(printed)]
        per_cent = 100 * (table.estimate - crude) / (adjusted - crude)
        assert list(table.per_cent_adjustment) == pytest.approx(list(per_cent))


@studies
def test_strata_merged_in_the_data(name, printed, design, ratio, digits):
    data = datasets.load(name).rename(columns=NAMES)
    for key, (share, _, common, _, own) in printed.items():
        groups = re.findall(r"{(.*?)}", key)
        codes = {int(old): new for new, group in enumerate(groups) for old in group.split(",")}
        merged = data.assign(stratum=data.stratum.map(codes))
        formula = FORMULA if own else "disease ~ exposed"
        shares = AttributableRisk(formula, merged, design=design, weights="n").fit()
        ratios = RatioCI(formula, merged, measure=ratio, weights="n").fit()
        assert round(shares.estimate.item(), 4) == share
        assert round(ratios.estimate.item(), digits) == common
        if own:
            assert list(ratios.by_stratum().estimate.round(digits)) == own
