"""`summary_table`: several results as one table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from riskformula.errors import RiskformulaError, listing, shown, suggestion
from riskformula.inference.estimate import check_alpha
from riskformula.inference.result import Result
from riskformula.paper import layout, words
from riskformula.paper.columns import RESAMPLING, ROW_OPTIONS, Part, options_for, part_of, tabulated
from riskformula.reporting import saving, style
from riskformula.reporting.calls import Name, call_text
from riskformula.reporting.document import Block, Heading, Lines
from riskformula.reporting.report import Report, Section
from riskformula.reporting.spanned import Footnote
from riskformula.reporting.summary import Summary
from riskformula.reporting.tabulated import Tabulated

MOST_ROWS = 2000
_OPTIONS = (*ROW_OPTIONS, *RESAMPLING, "jackknife_groups")


@dataclass(repr=False, eq=False)
class TableSummary(Summary):
    """The `Summary` that `summary_table` returns."""

    _call: str
    _parts: list[Part]

    def save(self, path: saving.FilePath) -> None:
        """Write the table with its footnotes, and the call, version and seed.

        Parameters
        ----------
        path : path
            The suffix picks the format, as for a result's ``save``. ``.csv``, ``.json`` and
            ``.xlsx`` hold `frame`. A wide table gets a landscape page.
        """
        results = [part.result for part in self._parts]
        seeds = (part.summary._seeded.get("seed", part.result._seed) for part in self._parts)
        seed = next((seed for seed in seeds if seed is not None), None)
        section = Section(self, self._call, seed, max(r.nobs for r in results), [], lambda: None)
        saving.write(Report([section]), [path], [file for r in results for file in r._inputs])


def summary_table(
    results: Mapping[str, Result] | Sequence[Result] | Result,
    digits: int = 2,
    labels: style.Labels = None,
    alpha: float = 0.05,
    method: str | Mapping[str, str] | None = None,
    **options: Any,
) -> TableSummary:
    """A paper's main table: counts, and each result's estimates with confidence intervals.

    The rows are the exposure's levels, the reference first. A count that is the same in all
    results stands once; any other stands under its own result's head. Footnotes give each
    result's adjustment, design and interval method.

    Parameters
    ----------
    results : dict, list or result
        Fitted results of any kind. A dict's keys head their columns.
    digits : int
        The decimals of estimates and limits.
    labels : dict, optional
        Names for columns and levels, as for a result's ``summary``.
    alpha : float
        The intervals' error rate.
    method : str or dict, optional
        The interval method of all results, or of some by name. By default each one's own.
    **options
        ``at``, ``times``, ``given`` and the resampling options, for the results that take them.

    Returns
    -------
    Summary
        It prints, renders in a notebook and has ``save``. Its ``frame`` has the unrounded
        numbers, by result, measure, exposure and level. It has at most 2,000 printed rows.

    References
    ----------
    von Elm E, Altman DG, Egger M, et al. (2007). The STROBE statement. Lancet 370, 1453-1457.
    Items 15 and 16 ask for these counts, estimates and adjustments.

    Examples
    --------
    >>> from riskformula import RAP, datasets, summary_table
    >>> result = RAP("death ~ high_flc + age + sex", datasets.load("flchain")).fit()
    >>> summary_table({"Age and sex": result}).frame.index.unique("measure").tolist()
    ['odds ratio', 'risk advancement period']
    """
    named, alpha = _named(results), check_alpha(alpha)
    if isinstance(digits, bool) or not isinstance(digits, Integral) or not 0 <= digits <= 10:
        raise RiskformulaError(f"digits={digits!r} must be a whole number from 0 to 10.")
    options = {name: value for name, value in options.items() if value is not None}
    own = {name: tabulated(result) for name, result in named.items()}
    _check_options(options, [*own.values()])
    methods = method if isinstance(method, Mapping) else dict.fromkeys(named, method)
    if unknown := [name for name in methods if name not in named]:
        raise RiskformulaError(
            f"method= names {listing(unknown)}, but the results are {listing(named)}."
        )
    defaults = {k: v for result in named.values() for k, v in result._variable_labels.items()}
    with style.styled(None, labels, defaults):
        parts = []
        for name, result in named.items():
            try:
                parts.append(part_of(name, result, own[name], alpha, methods.get(name), options))
            except RiskformulaError as error:
                raise RiskformulaError(f"In {name!r}: {error}" if name else str(error)) from None
        rows = layout.rows_of(parts)
        if not 0 < len(rows) <= MOST_ROWS:
            raise RiskformulaError(
                f"The table would have {len(rows):,} rows; it takes 1 to {MOST_ROWS:,}. Give a "
                "model with an exposure, and few points in at= and times=."
            )
        table, frame = layout.table_of(parts, rows, digits, alpha), layout.frame_of(parts, rows)
        notes = [words.general_note(rows, table.rows, counted="events" in frame)]
        notes += words.footnotes(parts)
        blocks: list[Block] = [Heading(words.title(parts, rows)), table, *map(Footnote, notes)]
    frame.attrs = {"alpha": alpha, "method": ", ".join(frame["interval"].unique())}
    warnings = [f"{p.name}: {text}" if p.name else text for p in parts for text in p.warnings]
    blocks += [Lines("Warnings", warnings)] if warnings else []
    calls = {name: Name(result._call) for name, result in named.items()}
    given = {"digits": digits, "labels": labels, "alpha": alpha, "method": method, **options}
    call = call_text("summary_table", calls.get("", calls), **given)
    return TableSummary(blocks, frame, warnings, call, parts)


def _named(results: Any) -> dict[str, Any]:
    if isinstance(results, Mapping):
        named = {str(name): result for name, result in results.items()}
        if len(named) < len(results) or (len(named) > 1 and "" in named):
            raise RiskformulaError(f"Give each result a name of its own; got {listing(results)}.")
    elif isinstance(results, list | tuple):
        named = {f"Model {number}": result for number, result in enumerate(results, 1)}
    else:
        named = {"": results}
    if not named:
        raise RiskformulaError('There are no results. Give some, as in {"Adjusted": model.fit()}.')
    for name, result in named.items():
        if not isinstance(result, Result):
            raise RiskformulaError(
                f"summary_table takes fitted results, but {shown(name) if name else 'it'} is a "
                f"{type(result).__name__}. Give what a model's fit() returns."
            )
    return named


def _check_options(options: Mapping[str, Any], results: list[Tabulated]) -> None:
    taken = [options_for(own, options) for own in results]
    for name in options:
        if name not in _OPTIONS:
            raise RiskformulaError(
                f"summary_table takes no {name}=.{suggestion(name, _OPTIONS)} Its options are "
                f"{listing(_OPTIONS, most=20)}."
            )
        if name in ROW_OPTIONS and not any(name in own for own in taken):
            raise RiskformulaError(f"None of the results takes {name}=. Leave it out.")
    if isinstance(at := options.get("at"), Mapping):
        for name in at:
            if not any(name in (own.get("at") or ()) for own in taken):
                raise RiskformulaError(
                    f"at= names {shown(name)}, which no model has. Name a variable of a formula."
                )
