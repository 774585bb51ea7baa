"""Forest plots."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from riskformula.reporting import plotting, rows, style
from riskformula.reporting.document import figure, row_keys, stub

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLOUR, DARK = "C0", "0.15"
_INDENT = "\N{EM SPACE}"
_OF_EXPOSURE = ("comparison", "level")


@dataclass(frozen=True)
class Line:
    """One line of a forest plot. A `weight` is the area of its square, as a share of the most."""

    name: str
    kind: Literal["heading", "reference", "estimate", "pooled", "prediction"]
    estimate: float = np.nan
    pieces: tuple[tuple[float, float], ...] = ()  # Fieller's confidence set can have two
    weight: float | None = None
    remark: str = ""
    nested: bool | None = None  # by default, if the plot has headings

    @classmethod
    def of(cls, name: str, row: Mapping[Any, Any], kind: Any = "estimate", **more: Any) -> "Line":
        pieces: Any = ((row["lower"], row["upper"]),)
        if not np.isnan(row.get("gap_lower", np.nan)):
            pieces = (row["lower"], row["gap_lower"]), (row["gap_upper"], row["upper"])
        return cls(name, kind, row["estimate"], pieces, **more)

    def figures(self, write: Callable[[float], str]) -> str:
        if self.kind in ("heading", "reference"):
            return self.remark or "Reference" * (self.kind == "reference")
        limits = " and ".join(f"{write(a)} to {write(b)}" for a, b in self.pieces)
        if self.kind == "prediction":
            return limits
        if np.isnan(self.estimate):
            return "No estimate"
        limits = "no CI" if np.isnan(self.pieces).all() else limits
        return f"{write(self.estimate)} ({limits}){self.remark}"


def number(value: float) -> str:
    return figure(value, style.digits(2)).replace("inf", "∞")


def percentage(value: float) -> str:
    return f"{100 * value:.{style.digits(1)}f}%" if np.isfinite(value) else number(value)


def names(index: pd.Index) -> list[str]:
    """Each row's name on one line, in the reader's words."""
    return [_name(list(index.names), key) for key in row_keys(index)]


def _name(levels: Sequence[Any], key: Sequence[Any]) -> str:
    own, parts = dict(zip(levels, key, strict=True)), []
    for level, value in zip(levels, key, strict=True):
        if isinstance(value, str) and not value:
            continue
        if level in _OF_EXPOSURE:
            parts.append(style.comparison(own.get("exposure"), stub(value)))
        elif level in (None, "exposure", "term"):
            parts.append(style.term(stub(value)))
        else:
            parts.append(f"{style.column(level)} = {style.level(level, stub(value))}")
    return ", ".join(parts)


def grouped(frame: pd.DataFrame) -> list[Line]:
    """The rows under their exposure's name, after its reference level if they share one."""
    levels, records = list(frame.index.names), frame.to_dict("records")
    if levels[0] != "exposure" or len(levels) == 1:
        return [Line.of(*pair) for pair in zip(names(frame.index), records, strict=True)]
    lines, compared = [], levels[1] in _OF_EXPOSURE
    depth = 1 + compared  # The rest of a key is a time or a modifier.
    pairs = zip(row_keys(frame.index), records, strict=True)
    for exposure, group in groupby(pairs, lambda pair: pair[0][0]):
        own = list(group)
        if compared and not any(_name(levels[2:], key[2:]) for key, _ in own):
            lines += _levels(exposure, [(stub(key[1]), row) for key, row in own])
            continue
        for head, part in groupby(own, lambda pair: pair[0][:depth]):
            lines.append(Line(_name(levels[:depth], head), "heading"))
            lines += [Line.of(_name(levels[depth:], key[depth:]), row) for key, row in part]
    return lines


def _levels(exposure: str, own: list[tuple[str, Any]]) -> list[Line]:
    heading, sides = Line(style.term(exposure), "heading"), [text.split(" vs ") for text, _ in own]
    if {len(pair) for pair in sides} != {2} or len({pair[1] for pair in sides}) > 1:
        return [heading, *(Line.of(style.comparison(exposure, text), row) for text, row in own)]
    return [
        heading,
        Line(style.level(exposure, sides[0][1]), "reference"),
        *(
            Line.of(style.level(exposure, pair[0]), row)
            for pair, (_, row) in zip(sides, own, strict=True)
        ),
    ]


def by_term(frame: pd.DataFrame, references: Mapping[str, Any]) -> list[Line]:
    """Coefficients such as ``stage[T.2]`` under their factor's name, after its reference level."""
    if frame.index.nlevels > 1:
        return grouped(frame)
    lines = []
    pairs = zip(frame.index, frame.to_dict("records"), strict=True)
    for name, group in groupby(pairs, lambda pair: pair[0].partition("[T.")[0]):
        if name not in references:
            lines += [Line.of(style.term(term), row) for term, row in group]
            continue
        lines.append(Line(style.column(name), "heading"))
        lines.append(Line(style.level(name, references[name]), "reference", nested=True))
        for term, row in group:
            level = term.partition("[T.")[2][:-1]
            lines.append(Line.of(style.level(name, level), row, nested=True))
    return [line if line.nested else replace(line, nested=False) for line in lines]


def forest(
    frame: pd.DataFrame, ax: "Axes | None", title: str, *, log: bool = False, shares: bool = False
) -> "Axes":
    """Each row's estimate and confidence interval; in per cent for `shares`."""
    return draw(grouped(frame), ax, title, frame.attrs["alpha"], log=log, shares=shares)


def draw(
    lines: Sequence[Line],
    ax: "Axes | None",
    title: str,
    alpha: float,
    *,
    log: bool = False,
    shares: bool = False,
    null: float | None = None,
) -> "Axes":
    """A square for an estimate and a diamond for a pooled one. An arrow marks a limit beyond."""
    ax = plotting.axes(ax, height=min(1.1 + 0.3 * len(lines), 60))
    null = float(log) if null is None else null
    headings = [y for y, line in enumerate(lines) if line.kind == "heading"]
    size, length = rows.label(
        ax,
        [_INDENT * _is_nested(line, bool(headings)) + line.name for line in lines],
        [line.figures(percentage if shares else number) for line in lines],
        headings,
        rows.with_interval(title, alpha),
    )
    values = [x for line in lines for x in (line.estimate, *np.ravel(line.pieces))]
    ends = _ends(np.array([null, *values]), log)
    pitch = rows.room(ax)[1] / len(lines)
    for y, line in enumerate(lines):
        if line.kind == "reference":
            ax.scatter(null, y, (0.6 * size) ** 2, "white", marker="s", edgecolors=DARK, zorder=3)
        else:
            _mark(ax, line, y, ends, size, min(0.35, 0.55 * size / pitch))
    ax.axvline(null, color="0.5", linewidth=0.8, zorder=0)
    if log:
        ax.set_xscale("log")
    ax.set_xlim(*ends)
    if log:
        rows.log_ticks(ax.xaxis, length, size)
    else:
        rows.linear_ticks(ax.xaxis, length, size, shares=shares)
    return ax


def _is_nested(line: Line, headed: bool) -> bool:
    return headed and line.kind != "heading" if line.nested is None else line.nested


def _mark(ax: "Axes", line: Line, y: int, ends: np.ndarray, size: float, half: float) -> None:
    colour = COLOUR if line.kind == "estimate" else DARK
    diamond = line.kind == "pooled" and not np.isnan(line.pieces).any()
    for lower, upper in line.pieces:
        if diamond:
            corners = np.clip([lower, line.estimate, upper, line.estimate], *ends)
            ax.fill(corners, [y, y - half, y, y + half], color=colour, linewidth=0)
        else:
            width = size * (0.25 if line.kind == "prediction" else 0.14)
            drawn = np.clip([lower, upper], *ends)
            ax.plot(drawn, [y, y], color=colour, linewidth=width, solid_capstyle="butt")
        for beyond, end, arrow in zip((lower < ends[0], upper > ends[1]), ends, "<>", strict=True):
            if beyond:
                ax.plot(end, y, arrow, color=colour, markersize=0.6 * size, clip_on=False)
    if not diamond and ends[0] <= line.estimate <= ends[1]:
        side = 0.6 * size if line.weight is None else max(1.2 * size * line.weight**0.5, 1.5)
        ax.plot(line.estimate, y, "s", color=colour, markersize=side)


def _ends(values: np.ndarray, log: bool) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = np.log(values) if log else values
    scaled = scaled[np.isfinite(scaled)]
    scaled = scaled.clip(-14, 14) if log else scaled
    margin = 0.08 * (np.ptp(scaled) or 1)
    ends = np.array([scaled.min() - margin, scaled.max() + margin])
    return np.exp(ends) if log else ends
