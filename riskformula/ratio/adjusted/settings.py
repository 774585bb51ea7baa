"""The exposures whose risks are compared."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from riskformula.arrays import Ints
from riskformula.errors import RiskformulaError, label, shown
from riskformula.formula.factors import Factor
from riskformula.regression.contrasts import Contrasts
from riskformula.regression.wording import side

MOST_SETTINGS = 200


@dataclass(frozen=True)
class Settings:
    """`index` names each of `values`, and `comparisons` each of `pairs`: exposed, then reference.

    `labels` are the two sides of the first comparison, in words.
    """

    values: list[dict[str, Any]]
    index: pd.MultiIndex
    pairs: Ints
    comparisons: pd.MultiIndex
    labels: tuple[str, str]

    @classmethod
    def of_groups(cls, name: str, group: Factor) -> "Settings":
        levels, others = group.levels, group.comparisons()
        low = levels[group.reference]
        titles = [(name, f"{label(levels[i])} vs {label(low)}") for i in others]
        return cls(
            [{name: level} for level in levels],
            _index([(name, label(level)) for level in levels], "level"),
            np.array([(i, group.reference) for i in others]),
            _index(titles, "comparison"),
            (side(name, [], levels[others[0]]), side(name, [], low)),
        )

    @classmethod
    def of_model(cls, contrasts: Contrasts, at: Mapping[str, Any] | None) -> "Settings":
        given = contrasts.checked_points(at)
        if clash := set(given) & set(contrasts.exposures):
            raise RiskformulaError(
                f"at= names the exposure {shown(clash.pop())}. Choose its values with contrast=."
            )
        values: dict[tuple[Any, ...], dict[str, Any]] = {}
        pairs, titles, labels = [], [], []
        for name in contrasts.exposures:
            own = [pair for pair in contrasts.pairs(contrasts.variables[name]) if pair]
            for (low, high), points in product(own, product(*given.values())):
                where = tuple(text for text, _ in points)
                others = {n: value for n, (_, value) in zip(given, points, strict=True)}
                keys = [(name, label(text), *where) for text, _ in (low, high)]
                values |= {
                    k: others | {name: v} for k, (_, v) in zip(keys, (low, high), strict=True)
                }
                if len(values) > MOST_SETTINGS:
                    raise RiskformulaError(
                        f"At most {MOST_SETTINGS} risks are standardised at a time. Merge levels, "
                        "or give fewer points in at=."
                    )
                pairs.append([list(values).index(key) for key in reversed(keys)])
                titles.append((name, f"{keys[1][1]} vs {keys[0][1]}", *where))
                labels += [side(name, contrasts.steps(name), text) for text, _ in (high, low)]
        return cls(
            list(values.values()),
            _index(list(values), "level", *given),
            np.array(pairs),
            _index(titles, "comparison", *given),
            (labels[0], labels[1]),
        )


def _index(keys: list[Any], *names: str) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(keys, names=["exposure", *names])
