"""Which error rates the counts allow, for the message that refuses the assumed ones."""

from bisect import bisect_left
from collections.abc import Callable
from functools import partial

import numpy as np

from riskformula.arrays import Bools, Floats
from riskformula.misclassification.accuracy import RATE_NAMES
from riskformula.misclassification.matrix import MisclassificationMatrix

Negative = Callable[[list[Floats]], Bools]

_STEPS = 10_000  # bounds are rounded to the allowed side, at four decimals


def allowed(model: MisclassificationMatrix, negative: Negative, cell: int | None) -> str:
    """A sentence with the bound; `negative` marks the cells that given matrices rule out."""
    if bounds := _single_rates(model, lambda matrices: not negative(matrices).any()):
        return f"With the other rates as they are, the data need {bounds}."
    if cell is not None and (bounds := _single_rates(model, lambda m: not negative(m)[cell])):
        return f"This cell needs {bounds}, and other cells set further bounds."
    assumed = model.matrices(model.rates)

    def shrunk(share: float) -> list[Floats]:
        return [share * matrix + (1 - share) * np.eye(len(matrix)) for matrix in assumed]

    share = 1 - _least(lambda cut: not negative(shrunk(1 - cut)).any(), 0)
    return (
        "The data need a higher sensitivity or specificity: they fit once every assumed "
        f"probability of error is cut to {share:.2%} of its size."
    )


def _single_rates(model: MisclassificationMatrix, fits: Callable[[list[Floats]], bool]) -> str:
    def changed(place: tuple[int, ...], value: float) -> Floats:
        rates = model.rates.copy()
        rates[place] = value
        return rates

    def enough(place: tuple[int, ...], value: float) -> bool:
        return fits(model.matrices(changed(place, value)))

    found = []
    for place, assumed in np.ndenumerate(model.rates):
        if not enough(place, 1):
            continue
        bound = _least(partial(enough, place), assumed)
        if model.possible(changed(place, bound)):
            accuracy = model.accuracies[place[0]]
            uses = " and ".join(v.name + group for v, group, e in model.uses if e is accuracy)
            found.append(
                f"a {RATE_NAMES[place[1]]} of at least {bound:.4g} for {uses} (assumed: "
                f"{assumed:.6g})"
            )
    return ", or ".join(found)


def _least(enough: Callable[[float], bool], start: float) -> float:
    """The least value from `start` to 1 that is enough, given that 1 is."""
    steps = range(_STEPS)
    first = bisect_left(steps, True, int(start * _STEPS), key=lambda step: enough(step / _STEPS))
    return first / _STEPS
