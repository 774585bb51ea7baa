"""The table's title, names and footnotes."""

import re
from collections.abc import Iterable
from typing import Any

from riskformula.errors import mentions
from riskformula.inference.imputed import ImputedResult
from riskformula.paper.columns import ALL, Part, Row
from riskformula.reporting import style
from riskformula.reporting.document import Facts, stub

_LETTERS = "ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏˡᵐⁿᵒᵖ"
_DIGITS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
# The table shows these itself, or a reader of the paper has no use for them.
_LEFT_OUT = re.compile(r"Formula|Exposure|Log.*likelihood|AIC|RAP depends on|Design effect")
_DETAILS = {
    "Sample": r" \(counts are unweighted\)|; [^;]* sums? to [\d,.e+]+",
    "Baseline": r"; knots at [^;]*",
    "Imputations": r"\. Counts.*",
    "Age": r"^.* \(linear\)$",
}
_COUNTED = ("Subjects", "Rows used", "Rows", "Patients")


def mark(number: int) -> str:
    return _LETTERS[number] if number < len(_LETTERS) else str(number + 1).translate(_DIGITS)


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def variable(name: str) -> str:
    return style.column(name)


def level(name: str, value: Any) -> str:
    if isinstance(value, str) and value == ALL:
        return "All"
    return stub(value) if isinstance(value, float) and value % 1 else style.level(name, value)


def _joined(names: Iterable[str]) -> str:
    *first, last = dict.fromkeys(names)
    return f"{', '.join(first)} and {last}" if first else last


def title(parts: list[Part], rows: list[Row]) -> str:
    text = capital(_joined(column.measure for part in parts for column in part.columns))
    exposures = [variable(row.exposure) for row in rows if row.exposure]
    return f"{text} by {_joined(exposures)}" if 0 < len(set(exposures)) <= 3 else text


def footnotes(parts: list[Part]) -> list[str]:
    """What holds for every result is said once. Each mark keeps at least its first sentence."""
    each = [_sentences(part) for part in parts]
    shared = [text for text in each[0] if len(each) > 1 and all(text in own[1:] for own in each)]
    notes = [
        " ".join([mark(number), *(text for text in own if text not in shared)])
        for number, own in enumerate(each)
    ]
    return [*notes, " ".join(["Throughout —", *shared])] if shared else notes


def _sentences(part: Part) -> list[str]:
    """The adjustment, then what the result's own summary says of its model and design."""
    facts = next(block.pairs for block in part.summary.blocks if isinstance(block, Facts))
    has_counts = bool(part.own.counts or part.own.total)
    sentences = _adjustment(part)
    if "Adjustment" in dict(facts) and sentences == ["Unadjusted"]:
        sentences = []
    for name, text in facts:
        usual = (name, text) in (("Rows dropped", "0"), ("Variance", "model-based"))
        text = text.replace(" confidence interval (CI),", " CI,")
        if name in _DETAILS:
            text = re.sub(_DETAILS[name], "", text)
        if name == "Event" and has_counts:
            text = re.sub(r"; [\d,.]+ (events?|deaths?|cases?)$", "", text)
        counted = name in _COUNTED or (name == "Sample" and re.fullmatch(r"[\d,]+ rows", text))
        if text and not (usual or _LEFT_OUT.fullmatch(name) or (counted and has_counts)):
            sentences.append(f"{name}: {text}")
    if len(part.columns) > 1:
        ratio = part.columns[0]
        how = "Wald, on the log scale" if ratio.method == "wald" else "the same method"
        sentences.append(f"For the {ratio.measure}: {how}")
        sentences.append("The advancement period is in the unit of age")
    if part.own.in_years:
        sentences.append("Times and person-time are in years")
    if has_counts and part.result._sampling.weighted:
        sentences.append("Counts are unweighted")
    if has_counts and isinstance(part.result, ImputedResult):
        sentences.append("Counts are means over the imputations")
    if any(row.get("extrapolated") for row in part.columns[-1].values.values()):
        sentences.append("Some estimates are extrapolated beyond the observed ages")
    return [f"{text.rstrip('.')}." for text in sentences]


def _adjustment(part: Part) -> list[str]:
    if part.own.predictors is None:
        return []
    named = " ".join(part.exposures)
    others = [variable(name) for name in part.own.predictors if not mentions(named, name)]
    if len(part.exposures) > 1 and len(part.own.predictors) - len(others) > 1:
        others.append("the other variables shown")
    said = [f"adjusted for {_joined(others)}"] if others else []
    if part.own.strata:
        said.append(f"stratified by {_joined(map(variable, part.own.strata))}")
    return [capital("; ".join(said) or "unadjusted")]


def general_note(rows: list[Row], cells: list[list[str]], *, counted: bool) -> str:
    text = "CI, confidence interval."
    if any(row.where for row in rows):
        text += " Estimates are at the values or times in their rows."
        text += " Counts are of the whole level and all follow-up." * counted
    if any("∞" in cell for row in cells for cell in row):
        text += " ∞ marks an unbounded estimate or confidence set."
    return text
