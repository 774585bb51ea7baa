"""The macros' graphics options, applied to our plot."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from riskformula.errors import RiskformulaError
from riskformula.sas import values

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from riskformula.sas.step import SASResult

_INCHES = {"cm": 1 / 2.54, "mm": 1 / 25.4, "in": 1.0, "": 1.0, "pt": 1 / 72}
_POINTS = 10  # of a height of 1
_SAS_FONTS = {"swiss": "sans-serif", "simplex": "sans-serif", "duplex": "sans-serif"}
_SAS_FONTS |= dict.fromkeys(("zapf", "cent", "complex", "triplex"), "serif")


@dataclass(frozen=True)
class Style:
    size: tuple[float, ...]
    fonts: tuple[str, ...]  # of the title and the text, as are the heights
    heights: tuple[float, ...]
    colours: tuple[str, ...]  # of the curve and the limits

    @classmethod
    def of(cls, given: Mapping[str, Any], notes: list[str]) -> "Style":
        return cls(
            tuple(_inches(given[name], name.upper()) for name in ("hs", "vs")),
            tuple(_font(given[name], name.upper(), notes) for name in ("title_f", "text_f")),
            tuple(_height(given[name], name.upper()) for name in ("title_h", "text_h")),
            tuple(_colour(given[name], name.upper()) for name in ("c1", "c2")),
        )

    def __call__(self, result: "SASResult", ax: "Axes | None") -> "Axes":
        import matplotlib.pyplot as plt

        fonts = {"font.family": self.fonts[1], "font.size": self.heights[1]}
        with plt.rc_context(fonts):  # type: ignore[arg-type]
            if ax is None:
                ax = plt.subplots(figsize=self.size, layout="constrained")[1]
            result.plot(ax, **{"at": result._step.options.get("at")})
            ax.set_title("Advancement period", family=self.fonts[0], size=self.heights[0])
            ax.tick_params(labelsize=self.heights[1], labelfontfamily=self.fonts[1])
        for text in (ax.xaxis.label, ax.yaxis.label):
            text.set(family=self.fonts[1], size=self.heights[1])
        drawn = [line for line in ax.lines if line.get_zorder() > 0]  # not the line at zero
        legend = ax.get_legend()
        for lines in (drawn, legend.get_lines() if legend else []):
            for number, line in enumerate(lines):
                is_limit = legend is None and line.get_marker() != "s"
                line.set_color(self.colours[is_limit])
                if legend:  # One colour for all curves, so dashes tell them apart.
                    line.set_linestyle((0, (12 / number, 2)) if number else "-")
        for band in ax.collections:
            band.set_color(self.colours[1])  # type: ignore[attr-defined]
        return ax


def _inches(value: Any, parameter: str) -> float:
    found = re.fullmatch(r"([\d.]+)\s*([a-z]*)", str(value).strip().lower())
    if found and found[2] in _INCHES:
        inches = values.number(found[1], parameter) * _INCHES[found[2]]
        if 1 <= inches <= 40:
            return inches
    raise RiskformulaError(
        f"{parameter}={value} must be a length from 3cm to 100cm, in cm, mm, in or pt."
    )


def _height(value: Any, parameter: str) -> float:
    text = str(value).strip().lower()
    points = values.number(text.removesuffix("pt"), parameter) * (
        1 if text.endswith("pt") else _POINTS
    )
    if not 1 <= points <= 100:
        raise RiskformulaError(f"{parameter}={value} must be from 0.1 to 10, where 1 is 10pt.")
    return points


def _font(value: Any, parameter: str, notes: list[str]) -> str:
    name = values.unquoted(str(value))
    for stem, family in _SAS_FONTS.items():
        if name.lower().startswith(stem):
            return family
    from matplotlib import font_manager

    for font in font_manager.get_font_names():
        if font.lower() == name.lower():
            return font
    notes.append(
        f"{parameter}={value}: no such font is installed, so the plot has a sans-serif one."
    )
    return "sans-serif"


def _colour(value: Any, parameter: str) -> str:
    name = re.sub("^cx", "#", values.unquoted(str(value)).lower())
    if name != "black":
        from matplotlib.colors import is_color_like

        if not is_color_like(name):
            raise RiskformulaError(f"{parameter}={value} is no colour. Give a name, or CXRRGGBB.")
    return name
