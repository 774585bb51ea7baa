"""A SAS call translated, and its result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from riskformula.inference.result import Description, Result
from riskformula.reporting.calls import call_text
from riskformula.reporting.document import Block, Facts, Heading, Lines, Paragraph
from riskformula.reporting.figures import Measured
from riskformula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Drawing = Callable[["SASResult", "Axes | None"], "Axes"]


@dataclass
class Step:
    """Checked and ready, but not yet fitted. `model` is the text of the plain model's call."""

    name: str
    fit: Callable[[], Result]
    model: str
    alpha: float = 0.05
    method: str | None = None
    options: dict[str, Any] = field(default_factory=dict)  # for summary_frame
    side_by_side: tuple[str, ...] = ()
    subtitle: str = ""
    reading: str = ""  # a sentence on what SAS's conventions make of the call
    notes: list[str] = field(default_factory=list)
    drawings: list[Drawing] = field(default_factory=list)  # the first is what plot() draws
    draw_now: bool = False
    prints: bool = True
    file: Path | None = None

    def run(self) -> "SASResult":
        result = SASResult(self)
        if self.prints:
            print(result.summary())
        if self.file is not None:
            result.save(self.file)
        if self.draw_now:
            result.figure = result.plot().figure
        return result


class SASResult(Result):
    """A result whose defaults are those of the SAS call. Other attributes are the plain result's.

    Attributes
    ----------
    call : str
        The plain riskformula call that this stands for.
    result : Result
        That call's result.
    notes : list of str
        What the translation assumed or ignored.
    figure : Figure or None
        The plot, if the call asked for one.
    """

    def __init__(self, step: Step) -> None:
        self.result, self.notes = step.fit(), list(step.notes)
        self.figure: Any = None
        self._step = replace(step, fit=None)  # type: ignore[arg-type]  # so that the result pickles
        self._made_by(self.result._call, self.result._inputs, self.result._seed)
        self._labelled_as(self.result)
        self._warnings, self.nobs = self.result._warnings, self.result.nobs
        summary = call_text("summary", alpha=step.alpha, method=step.method, **step.options)
        self.call = f"{step.model}.fit().{summary}"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":
            raise AttributeError(name)
        return getattr(self.result, name)

    @property
    def estimate(self) -> pd.Series:
        """The estimates, in the rows that the call asks for."""
        return self.summary_frame()["estimate"]

    @property
    def interval_methods(self) -> tuple[str, ...]:
        """The names that `method` takes. The first is the call's."""
        return tuple(
            dict.fromkeys(filter(None, [self._step.method, *self.result.interval_methods]))
        )

    def summary_frame(
        self, alpha: float | None = None, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The plain result's table, by default at the call's level, method and rows."""
        step = self._step
        alpha = step.alpha if alpha is None else alpha
        return self.result.summary_frame(alpha, method or step.method, **step.options | options)

    def conf_int(
        self, alpha: float | None = None, method: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The ``lower`` and ``upper`` columns of `summary_frame`."""
        return self.summary_frame(alpha, method, **options)[["lower", "upper"]]

    def compare_intervals(
        self, methods: Any = None, alpha: float | None = None, **options: Any
    ) -> pd.DataFrame:
        """The same rows under several methods, side by side."""
        alpha = self._step.alpha if alpha is None else alpha
        return self.result.compare_intervals(methods, alpha, **self._step.options | options)

    def summary(
        self, alpha: float | None = None, method: str | None = None, **options: Any
    ) -> Summary:
        """The plain summary, with the call, the notes and the call's methods side by side."""
        step, plain = self._step, self.result
        options = {"alpha": step.alpha if alpha is None else alpha, **step.options, **options}
        summary = plain.summary(method=method or step.method, **options)
        methods = [
            m for m in step.side_by_side if m in plain.interval_methods and plain._is_affordable(m)
        ]
        if methods:
            summary = plain._with_comparison(summary, methods, options)
        title, facts, *body = summary._before_warnings
        assert isinstance(title, Heading)
        assert isinstance(facts, Facts)
        blocks: list[Block] = [
            Heading(f"{title.text}: {step.subtitle}" if step.subtitle else title.text),
            Facts([("SAS", step.name), *facts.pairs]),
            *([Paragraph(step.reading)] if step.reading else []),
            *body,
            Lines("This stands for", [self.call], code=True),
            *([Lines("Notes", self.notes)] if self.notes else []),
        ]
        return Summary._of(blocks, summary.frame, summary.warnings)

    def plot(self, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """The call's plot; with `options`, the plain result's."""
        step = self._step
        if step.drawings and not options:
            return step.drawings[0](self, ax)
        return self.result.plot(ax, **{"alpha": step.alpha, "method": step.method, **options})  # type: ignore[arg-type]

    def _drawings(
        self, alpha: float | None, method: str | None, options: Mapping[str, Any]
    ) -> list[Callable[["Axes"], Any]]:
        step = self._step
        if (
            step.drawings
            and alpha in (None, step.alpha)
            and method in (None, step.method, self.interval_methods[0])
            and set(options) <= {"seed"}
        ):
            return [partial(drawing, self) for drawing in step.drawings]
        return self.result._drawings(
            alpha or step.alpha, method or step.method, {**step.options, **options}
        )

    @property
    def _measured(self) -> Measured:
        return self.result._measured  # type: ignore[attr-defined]

    def _describe(self, frame: pd.DataFrame, options: Mapping[str, Any]) -> Description:
        return self.result._describe(frame, options)
