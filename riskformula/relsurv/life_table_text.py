"""The life table by interval, as tables of a summary."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from riskformula.errors import percent
from riskformula.relsurv.life_table import COUNTS, SURVIVALS
from riskformula.reporting.document import Block, Table, share, whole


def blocks(frame: pd.DataFrame) -> list[Block]:
    """Two tables, so that an estimate stays on one line with its limits."""
    within = frame[[*COUNTS, *SURVIVALS[:3]]].rename(columns=lambda c: c.removeprefix("interval_"))
    cumulative = frame[["observed", "expected", "estimate", "std_err", "lower", "upper"]]
    formats: dict[str, Callable[[Any], str]] = {
        name: whole if name in COUNTS else lambda value: share(value).rstrip("%")
        for name in [*within, *cumulative]
    }
    made = frame.attrs
    limits = f"{percent(1 - made['alpha'])} {made['method']} limits"
    limits += f", seed {made['seed']}" if "seed" in made else ""
    return [
        Table.of("Life table: survival in % within each interval", within, formats),
        Table.of(f"Actuarial Ederer II in %, cumulative ({limits})", cumulative, formats),
    ]
