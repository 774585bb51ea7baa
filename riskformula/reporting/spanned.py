"""A paper's table: heads that span several columns, and footnotes."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import groupby

from riskformula.reporting.document import Paragraph, Table


@dataclass(frozen=True)
class Spanned(Table):
    """`above` has a text for each column. Neighbours with the same text share one head."""

    above: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Footnote(Paragraph):
    """Set small, under its table."""


def unbroken(head: str) -> str:
    """So that a line does not end inside "(95% CI)"."""
    return head.replace("% CI)", "%\N{NO-BREAK SPACE}CI)")


def spans(above: Sequence[str]) -> list[tuple[str, range]]:
    """Each spanning head, with its columns."""
    runs = ((text, [*run]) for text, run in groupby(range(len(above)), above.__getitem__))
    return [(text, range(run[0], run[-1] + 1)) for text, run in runs]


def heads_above(table: Table) -> list[str]:
    """Empty where no head spans."""
    return table.above if isinstance(table, Spanned) and any(table.above) else []


def side_by_side(table: Table, widths: Sequence[float], room: float) -> list[list[int]]:
    """The columns of each panel, stubs first. A spanning head's stay together if they can."""

    def fit(columns: list[int]) -> bool:
        return sum(widths[i] for i in columns) <= room + 0.01

    stubs = list(range(table.stubs))
    above, groups = heads_above(table) or [""] * len(widths), []
    for text, run in spans(above):
        own = [i for i in run if i >= table.stubs]
        groups += [own] if text and fit(stubs + own) else [[i] for i in own]
    panels = [stubs]
    for group in groups:
        if panels[-1] != stubs and not fit(panels[-1] + group):
            panels.append(stubs)
        panels[-1] = panels[-1] + group
    return panels
