"""The data and R's figures that the RAP's tests share."""

import json
from functools import cache
from pathlib import Path

from riskformula import RAP, datasets


def reference(name):
    return json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


@cache
def data(name):
    """A bundled data set; "every_8" is every eighth row of flchain."""
    if name.startswith("every_"):
        return data("flchain").iloc[:: int(name.removeprefix("every_"))].reset_index(drop=True)
    return datasets.load(name)


def fit(case):
    model = RAP(case["formula"], data(case["data"]), **case.get("options", {}))
    return model.fit(**case.get("fit", {}))
