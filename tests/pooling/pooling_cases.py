"""Analyses whose reports release 4fb06ca saved in reports/. To save them, run this under it."""

from pathlib import Path

from riskformula import RAP, AttributableRisk, LifeTable, RatioCI, RelSurv, datasets, sas

REPORTS = Path(__file__).parent / "reports"
COX = "Surv(futime, death) ~ high_flc + age + sex"


def survival(data):
    table = LifeTable.from_frame(datasets.load("lifetable_us"), rate="rate")
    settings = {"date": "sample_yr", "age": "age", "time_unit": "days"}
    return RelSurv("Surv(futime, death) ~ sex", data, lifetable=table, **settings).fit()


def macro(data):
    program = "%RAP_PHREG(DATA=d, Y=futime, CENSOR=death(0), RAPVAR=high_flc, AGE=age);"
    return sas.run(program, {"d": data})[0]


# How each is fitted, and how its report is saved.
CASES = {
    "rap_delta": (lambda data: RAP(COX, data).fit(), {"method": "delta", "alpha": 0.1}),
    "risk": (lambda data: RatioCI("death ~ high_flc", data).fit(), {"method": "mover-r"}),
    "odds": (
        lambda data: RatioCI("death ~ high_flc + strata(sex)", data, measure="odds").fit(),
        {},
    ),
    "fraction": (
        lambda data: AttributableRisk("death ~ high_flc", data).fit(),
        {"method": "logit"},
    ),
    "survival": (survival, {"method": "linear", "times": [1, 5]}),
    "macro": (macro, {}),
}


def site(number):
    return datasets.load("flchain").iloc[number::8]


if __name__ == "__main__":
    for name, (fit, options) in CASES.items():
        fit(site(0)).save(REPORTS / f"{name}.json", **options)
    RAP(COX, site(0)).fit().save(
        REPORTS / "rap_bootstrap.json", method="bootstrap", n_resamples=200, seed=1
    )
