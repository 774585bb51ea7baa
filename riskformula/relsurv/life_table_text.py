"""The life table by interval, as tables of a summary."""

import pandas as pd

from riskformula.errors import percent
from riskformula.relsurv.life_table import COUNTS, SURVIVALS
from riskformula.reporting.document import Block, whole
from riskformula.reporting.tables import per_cent, printed


def blocks(frame: pd.DataFrame) -> list[Block]:
    """Two tables, so that an estimate stays on one line with its limits."""
    within = frame[[*COUNTS, *SURVIVALS[:3]]].rename(columns=lambda c: c.removeprefix("interval_"))
    cumulative = frame[["observed", "expected", "estimate", "std_err", "lower", "upper"]]
    counts = dict.fromkeys(COUNTS, whole)
    made = frame.attrs
    limits = f"{percent(1 - made['alpha'])} {made['method']} limits"
    limits += f", seed {made['seed']}" if "seed" in made else ""
    return [
        printed(
            "Life table: survival in % within each interval",
            within,
            "Relative",
            per_cent,
            formats=counts,
        ),
        printed(
            f"Actuarial Ederer II in %, cumulative ({limits})", cumulative, "Relative", per_cent
        ),
    ]
