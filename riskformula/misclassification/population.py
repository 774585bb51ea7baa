"""The true population that a bias analysis starts from."""

from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, is_number, label, listing, shown

PerStratum = float | Sequence[float] | Floats

MOST_STRATA = 1_000
_ROUNDING = 1e-12


@dataclass(frozen=True, init=False, repr=False)
class Population:
    """The truth about a binary exposure and a disease, before any error of classification.

    Each of the first three arguments is a number, or a sequence with one value for each stratum of
    a covariate (at most 1,000). A number then holds in every stratum.

    Parameters
    ----------
    risk_ratio : float or sequence
        The risk of the exposed over that of the unexposed.
    prevalence : float or sequence
        The fraction who are exposed.
    baseline_risk : float or sequence
        The risk of the unexposed.
    shares : sequence, optional
        The sizes of the strata, as fractions or counts. Needed where there are strata.

    References
    ----------
    Vogel (2002), equation 5.11.

    Examples
    --------
    >>> Population(risk_ratio=2, prevalence=0.5, baseline_risk=0.01)
    Population(risk_ratio=2, prevalence=0.5, baseline_risk=0.01)
    >>> Population(2, prevalence=[0.2, 0.6], baseline_risk=[0.01, 0.05], shares=[300, 100]).shares
    (0.75, 0.25)
    """

    risk_ratio: float | tuple[float, ...]
    prevalence: float | tuple[float, ...]
    baseline_risk: float | tuple[float, ...]
    shares: tuple[float, ...] | None
    _labels: tuple[Any, ...] = field(compare=False)

    def __init__(
        self,
        risk_ratio: PerStratum,
        prevalence: PerStratum,
        baseline_risk: PerStratum,
        *,
        shares: Sequence[float] | Floats | None = None,
    ) -> None:
        given = {
            "risk_ratio": _numbers("risk_ratio", risk_ratio, below=np.inf),
            "prevalence": _numbers("prevalence", prevalence, below=1),
            "baseline_risk": _numbers("baseline_risk", baseline_risk, below=1),
        }
        labels = _labels([risk_ratio, prevalence, baseline_risk, shares])
        for name, value in {**given, "shares": _shares(shares, given), "_labels": labels}.items():
            object.__setattr__(self, name, value)
        risks = np.atleast_1d(np.multiply(self.risk_ratio, self.baseline_risk))
        if risks.max() > 1 + _ROUNDING:
            where = f" in stratum {risks.argmax() + 1} of {len(risks)}" if len(risks) > 1 else ""
            raise RiskformulaError(
                f"The risk of the exposed, risk_ratio times baseline_risk, is {label(risks.max())}"
                f"{where}. A risk cannot exceed 1: lower one of the two."
            )

    def __repr__(self) -> str:
        parts = [
            f"{name}={f'[{listing(value)}]' if isinstance(value, tuple) else label(value)}"
            for name, value in self._given().items()
        ]
        return f"Population({', '.join(parts)})"

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value and name != "_labels"}

    def _cells(self) -> Floats:
        """Probabilities by stratum and (disease, exposure), in the order 11, 10, 01, 00."""
        shares, ratio, exposed, baseline = np.broadcast_arrays(
            self.shares or (1.0,), self.risk_ratio, self.prevalence, self.baseline_risk
        )
        risks = np.column_stack([np.minimum(ratio * baseline, 1), baseline])
        sizes = shares[:, None] * np.column_stack([exposed, 1 - exposed])
        return np.hstack([sizes * risks, sizes * (1 - risks)])


def _numbers(name: str, given: Any, below: float) -> float | tuple[float, ...]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | Set)
    values = list(given) if several else [given]
    if not 0 < len(values) <= MOST_STRATA:
        raise RiskformulaError(
            f"{name} has {len(values):,} values. Give one for each of 1 to {MOST_STRATA:,} strata."
        )
    for value in values:
        if not (is_number(value) and 0 < value < below):
            wanted = "a fraction above 0 and below 1" if below == 1 else "a finite number above 0"
            per_cent = below == 1 and is_number(value) and 1 < value < 100
            hint = f" For {label(value)}%, write {label(value / 100)}." if per_cent else ""
            raise RiskformulaError(
                f"{name} must be {wanted}, or a list of them by stratum; got {shown(value)}.{hint}"
            )
    return tuple(map(float, values)) if several else float(given)


def _labels(arguments: list[Any]) -> tuple[Any, ...]:
    """The strata's names, where a Series gives them."""
    indexes = [argument.index for argument in arguments if isinstance(argument, pd.Series)]
    for index in indexes[1:]:
        if not index.equals(indexes[0]):
            raise RiskformulaError(
                f"Strata are matched by position, but one Series lists {listing(indexes[0])} and "
                f"another {listing(index)}. Give them the same index, or pass lists."
            )
    return tuple(indexes[0]) if indexes else ()


def _shares(shares: Any, others: Mapping[str, Any]) -> tuple[float, ...] | None:
    lengths = {name: len(value) for name, value in others.items() if isinstance(value, tuple)}
    if shares is not None:
        sizes = np.atleast_1d(_numbers("shares", shares, below=np.inf))
        lengths["shares"] = len(sizes)
    if len(set(lengths.values())) > 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise RiskformulaError(f"Each list needs one value for each stratum, but {found}.")
    strata = max(lengths.values(), default=1)
    if strata == 1:
        return None
    if shares is None:
        raise RiskformulaError(
            f"The population has {strata:,} strata. Give their sizes with shares=[...], as "
            "fractions or counts."
        )
    return tuple((sizes / sizes.sum()).tolist())
