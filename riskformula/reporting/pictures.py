"""A report's plots as PNG, drawn without pyplot: no window, no open figure, no back end."""

import io
import struct
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from riskformula.errors import silenced
from riskformula.reporting import plotting
from riskformula.reporting.document import Paragraph

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DPI = 160
# For the scripts that matplotlib's own font lacks, where one of these is installed.
_FALLBACKS = (
    "DejaVu Sans", "Noto Sans CJK JP", "Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei",
    "Yu Gothic", "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "Droid Sans Fallback",
)  # fmt: skip


@dataclass(frozen=True)
class Picture:
    png: bytes
    description: str

    @property
    def pixels(self) -> tuple[int, int]:
        return struct.unpack(">II", self.png[16:24])

    def size(self, width: float, height: float) -> tuple[float, float]:
        """Width and height in points, shrunk to fit the room given."""
        across, down = self.pixels
        scale = min(72 / _DPI, width / across, height / down)
        return across * scale, down * scale


def draw(drawing: Callable[["Axes"], Any], description: str) -> list[Picture | Paragraph]:
    """The picture, or a note on why there is none."""
    try:
        # The summary has already given the warnings about the result.
        with silenced(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            picture = Picture(_png(drawing), description)
    except Exception as error:  # Whatever stops a plot must not cost the tables.
        return [Paragraph(f"The plot is left out. {error}")]
    if any("missing from" in str(warning.message) for warning in caught):
        note = "No installed font has all the plot's letters; the tables have the labels in full."
        return [picture, Paragraph(note)]
    return [picture]


def _png(drawing: Callable[["Axes"], Any]) -> bytes:
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from matplotlib.font_manager import fontManager

    installed = set(fontManager.get_font_names())
    fonts = [*matplotlib.rcParams["font.family"], *(f for f in _FALLBACKS if f in installed)]
    buffer = io.BytesIO()
    with matplotlib.rc_context(
        {"text.usetex": False, "text.parse_math": True, "font.family": fonts}
    ):
        figure = Figure((plotting.WIDTH, plotting.HEIGHT), layout="constrained")
        figure.set_label(plotting.ADJUSTABLE)
        FigureCanvasAgg(figure)
        drawing(figure.add_subplot())
        figure.savefig(buffer, format="png", dpi=_DPI, bbox_inches="tight")
    return buffer.getvalue()
