"""How well a yes-or-no variable is measured, and how well that is known."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, is_number, label, shown

ROUNDING = 1e-12
RATE_NAMES = ("sensitivity", "specificity")


@dataclass(frozen=True)
class _Fixed:
    point: float
    variance: float = 0.0

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return np.full(size, self.point)

    def __str__(self) -> str:
        return f"{self.point:.6g}"


@dataclass(frozen=True)
class _Validated:
    right: float
    wrong: float

    @property
    def point(self) -> float:
        return self.right / (self.right + self.wrong)

    @property
    def variance(self) -> float:
        """The binomial variance; where that is zero, the variance of Jeffreys' beta."""
        total = self.right + self.wrong
        if self.right and self.wrong:
            return self.point * (1 - self.point) / total
        return (self.right + 0.5) * (self.wrong + 0.5) / ((total + 1) ** 2 * (total + 2))

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return rng.beta(self.right + 0.5, self.wrong + 0.5, size)

    def __str__(self) -> str:
        return f"{self.point:.4g} ({label(self.right)} of {label(self.right + self.wrong)})"


@dataclass(frozen=True)
class _Distributed:
    point: float
    variance: float
    distribution: Any

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self.distribution.rvs(size=size, random_state=rng), dtype=float)

    def __str__(self) -> str:
        return f"{self.point:.4g} (mean of {_written(self.distribution)})"


_Rate = _Fixed | _Validated | _Distributed


@dataclass(frozen=True, repr=False)
class Accuracy:
    """The sensitivity and specificity with which a yes-or-no variable is measured.

    "Yes" is 1 or True where the column is so coded, and otherwise the level that is not the
    reference. The two rates are independent of each other. One `Accuracy` used in several places
    is one uncertain quantity; two that are equal are two.

    Parameters
    ----------
    sensitivity : float or frozen scipy distribution
        P(measured yes | truly yes). A distribution on [0, 1] says how uncertain it is: estimates
        use its mean, and intervals carry its spread.
    specificity : float or frozen scipy distribution
        P(measured no | truly no). The two must sum to more than 1.

    References
    ----------
    Vogel (2002), section 3.3.

    Examples
    --------
    >>> Accuracy(0.9, 0.95)
    Accuracy(sensitivity=0.9, specificity=0.95)
    >>> from scipy import stats
    >>> Accuracy(stats.beta(90, 10), 1)
    Accuracy(sensitivity=beta(90, 10), specificity=1)
    """

    sensitivity: Any
    specificity: Any
    _rates: tuple[_Rate, _Rate] = field(init=False)

    def __post_init__(self) -> None:
        rates = _rate("sensitivity", self.sensitivity), _rate("specificity", self.specificity)
        if rates[0].point + rates[1].point <= 1 + ROUNDING:
            raise RiskformulaError(
                f"A sensitivity of {rates[0]} with a specificity of {rates[1]} is no better than "
                "chance: their sum must exceed 1. Give the rates of correct classification, not "
                "of error."
            )
        object.__setattr__(self, "_rates", rates)

    @classmethod
    def from_validation(
        cls,
        *,
        true_positive: float,
        false_negative: float,
        false_positive: float,
        true_negative: float,
    ) -> "Accuracy":
        """The accuracy that a validation study found, with its sampling error.

        The study is taken to be independent of the data that are corrected. Analytic intervals use
        each rate's binomial variance, and the bootstrap draws it from Jeffreys' beta distribution.
        A rate with no observed error has that distribution's variance, so it stays uncertain.

        Parameters
        ----------
        true_positive, false_negative : int
            Of the truly positive subjects, those measured as positive and as negative.
        false_positive, true_negative : int
            The same of the truly negative subjects.

        References
        ----------
        Greenland (1988), Statistics in Medicine 7, 745-757.

        Examples
        --------
        >>> Accuracy.from_validation(
        ...     true_positive=45, false_negative=5, false_positive=2, true_negative=98
        ... ).sensitivity
        0.9
        """
        rates = (
            _validated(true_positive=true_positive, false_negative=false_negative),
            _validated(true_negative=true_negative, false_positive=false_positive),
        )
        accuracy = cls(rates[0].point, rates[1].point)
        object.__setattr__(accuracy, "_rates", rates)
        return accuracy

    def __repr__(self) -> str:
        yes, no = self._rates
        if isinstance(yes, _Validated) and isinstance(no, _Validated):
            return (
                f"Accuracy.from_validation(true_positive={label(yes.right)}, "
                f"false_negative={label(yes.wrong)}, false_positive={label(no.wrong)}, "
                f"true_negative={label(no.right)})"
            )
        return (
            f"Accuracy(sensitivity={_written(self.sensitivity)}, "
            f"specificity={_written(self.specificity)})"
        )

    def _described(self) -> str:
        return f"sensitivity {self._rates[0]}, specificity {self._rates[1]}"


def _rate(name: str, given: Any) -> _Rate:
    if is_number(given) and 0 <= given <= 1:
        return _Fixed(float(given))
    if not all(hasattr(given, part) for part in ("dist", "rvs", "support")):
        per_cent = is_number(given) and 1 < given <= 100
        hint = f" For {label(given)}%, write {label(given / 100)}." if per_cent else ""
        found = shown(given) if np.isscalar(given) else f"a {type(given).__name__}"
        raise RiskformulaError(
            f"The {name} must be a number between 0 and 1, or a frozen scipy distribution such as "
            f"stats.beta(90, 10); got {found}.{hint}"
        )
    low, high = given.support()
    if np.ndim(low) or np.isnan(low):
        raise RiskformulaError(
            f"The {name}, {_written(given)}, is not one valid distribution. Check its parameters."
        )
    if low < -ROUNDING or high > 1 + ROUNDING:
        raise RiskformulaError(
            f"The {name}, {_written(given)}, runs from {low:.6g} to {high:.6g}, but must stay "
            "between 0 and 1. Use a beta distribution; or mind that scipy's uniform(0.8, 0.1) "
            "runs from 0.8 to 0.9."
        )
    return _Distributed(float(given.mean()), float(given.var()), given)


def _validated(**counts: Any) -> _Validated:
    for name, value in counts.items():
        if not (is_number(value) and 0 <= value < np.inf and value == int(value)):
            raise RiskformulaError(
                f"{name} must be a count of subjects, a whole number from 0 up; got {shown(value)}."
            )
    if not any(counts.values()):
        raise RiskformulaError(
            f"{' and '.join(counts)} are both 0. A validation study needs both truly positive and "
            "truly negative subjects."
        )
    return _Validated(*map(float, counts.values()))


def _written(given: Any) -> str:
    if is_number(given):
        return label(given)
    parts = [*map(str, given.args), *(f"{name}={value}" for name, value in given.kwds.items())]
    return f"{given.dist.name}({', '.join(parts)})"
