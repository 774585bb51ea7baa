"""A SAS program, checked as a whole and then run."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from riskformula.errors import RiskformulaError
from riskformula.reporting.saving import check_target
from riskformula.sas import calls, freq, rap_step, rsurv
from riskformula.sas.sources import Sources
from riskformula.sas.step import SASResult, Step
from riskformula.sas.syntax import at_line


def run(
    program_text: str, datasets: Mapping[str, Any] | None = None, *, lifetable: Any = None
) -> list[SASResult]:
    """Run a program of %RAP_LOGISTIC, %RAP_PHREG, %RAP_GENMOD, %RSURV_S and PROC FREQ calls.

    It may also hold %LET, LIBNAME, comments and the macros' own %INCLUDE lines. Anything else
    is refused by name and line, before anything is printed or written.

    Parameters
    ----------
    program_text : str
        At most 200,000 characters and 200 calls. Its paths start from the working folder.
    datasets : dict, optional
        A frame or a file for each name in the program. It wins over a LIBNAME.
    lifetable : LifeTable, path or list of paths, optional
        For %RSURV_S. It wins over ``%let lifetable=``.

    Returns
    -------
    list
        One result for each macro call, and for each table and BY group of a PROC FREQ. Its
        ``call`` is the plain riskformula call that it stands for.

    Examples
    --------
    >>> import pandas as pd
    >>> from riskformula import sas
    >>> trial = pd.DataFrame({"arm": [1, 1, 2, 2], "ill": [1, 2, 1, 2], "n": [36, 118, 12, 65]})
    >>> program = "proc freq data=trial noprint; tables arm*ill / relrisk; weight n; run;"
    >>> (result,) = sas.run(program, {"trial": trial})
    >>> result.conf_int().round(4).to_numpy().tolist()
    [[0.8288, 2.7149]]
    """
    return Program(program_text, datasets, lifetable).run()


class Program:
    """Every call translated and checked. `source` is the program's own file, if it has one."""

    def __init__(
        self,
        text: str,
        datasets: Mapping[str, Any] | None,
        lifetable: Any,
        source: Path | None = None,
    ) -> None:
        if not isinstance(text, str):
            raise RiskformulaError(
                f"Expected the program's text; got {type(text).__name__}. Read the file first."
            )
        self._sources = Sources(datasets, lifetable, source.parent if source else Path())
        self._steps = [(call, step) for call in calls.parse(text) for step in self._translate(call)]
        self.inputs: Sequence[Path] = [*self._sources.files, *([source] if source else [])]
        self._writers: dict[str, int] = {}
        for call, step in self._steps:
            if step.file is not None:
                with at_line(call.line, call.name):
                    self.check_output(step.file)
                self._writers[os.path.realpath(step.file)] = call.line

    def check_output(self, path: str | Path) -> None:
        check_target(path, self.inputs)
        if line := self._writers.get(os.path.realpath(path)):
            raise RiskformulaError(
                f"The call in line {line} writes {str(path)!r} too. Give each report its own name."
            )

    def run(self) -> list[SASResult]:
        # All are fitted first, so that a fit that fails leaves no output of the others behind.
        fitted, results = [], []
        for call, step in self._steps:
            with at_line(call.line, call.name):
                result = step.fit()
            fitted.append((call, replace(step, fit=lambda result=result: result)))  # type: ignore[misc]
        for call, step in fitted:
            with at_line(call.line, call.name):
                results.append(step.run())
            if step.prints and step is not fitted[-1][1]:
                print()
        return results

    def _translate(self, call: calls.Call) -> list[Step]:
        with at_line(call.line, call.name):
            data = self._sources.frame(call)
        if call.name == "PROC FREQ":
            steps = freq.translate(call, data)  # It names each statement's own line.
        else:
            with at_line(call.line, call.name):
                steps = [self._macro(call, data)]
        for step in steps:
            step.notes[:0] = call.notes
        return steps

    def _macro(self, call: calls.Call, data: Any) -> Step:
        given, sources = call.parameters, self._sources
        if call.name == "%RSURV_S":
            found = {
                "lifetable": sources.lifetable(given["lifetable"]),
                "path": sources.path(given["path"]),
            }
            return rsurv.translate(data, **given | found)
        step = rap_step.translate(call.name.removeprefix("%RAP_").lower(), {**given, "data": data})
        return replace(step, file=step.file and sources.path(step.file))
