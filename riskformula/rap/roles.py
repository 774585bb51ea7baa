"""Which variables of a formula are age and the exposures of a RAP."""

from collections.abc import Collection
from typing import Any

from riskformula.errors import RiskformulaError, listing, shown
from riskformula.formula import steps
from riskformula.formula.design import Design
from riskformula.formula.frame import ModelFrame, strays
from riskformula.regression.exposures import find_age, find_exposures, has_few_values


def find_roles(frame: ModelFrame, exposure: Any, age: Any) -> tuple[list[str], str]:
    """The exposures and the age column, checked."""
    age = find_age(frame, age, "A RAP")
    names = find_exposures(frame, exposure, age)
    of_age = [t for t, p in steps.expressions(frame.formula).items() if p.variables == (age,)]
    if not names or {age, *of_age} & set(names):
        raise RiskformulaError(
            f"A RAP needs an exposure besides {shown(age)}, as in 'disease ~ exposure + age'."
        )
    if frame.data[age].dtype.kind not in "if":
        raise _age_in_bands(age, f"holds {listing(strays(frame.data[age]), 4) or 'levels'}")
    for name in (*names, age):
        if name in frame.data and (frame.data[name] == frame.data[name].iloc[0]).all():
            raise RiskformulaError(
                f"{shown(name)} is constant: it is always {shown(frame.data[name].iloc[0])} in "
                "the rows used. A RAP needs it to vary; check the selection of rows."
            )
    return list(dict.fromkeys(names)), age


def require_continuous_age(design: Design, age: str, held: Collection[str]) -> None:
    formula = design.formula
    for stratum in formula.strata:
        if age in stratum.variables:
            raise _age_in_bands(age, f"is inside strata({stratum.text})")
    keys = formula.parts_with(age)
    moving = [key for key in keys if formula.parts[key].text not in held]
    for key in moving or keys:
        if not moving or has_few_values(design, key, age):
            raise _age_in_bands(age, f"enters in steps, as {formula.parts[key].text!r}")


def _age_in_bands(age: str, fault: str) -> RiskformulaError:
    return RiskformulaError(
        f"Age is in bands: {shown(age)} {fault}. A RAP is a distance in age, so age must be "
        "continuous. Use age in years, or each band's midpoint. Beside continuous age, an age "
        f"group may modify the exposure, as in exposure*I({age} >= 70) + {age}."
    )
