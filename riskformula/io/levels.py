"""When two values are one level, and when two names are one column."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from riskformula.errors import is_number, label, listing, shown, warn

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff\x00"))
_SPACE_BESIDE_SIGN = re.compile(r" (?=\W)|(?<=\W) ")
_WHOLE_NUMBER = re.compile(r"0*(\d+)(?:\.0*)?")
_WORD = re.compile(r"[a-z]+(?:[/|][a-z]+)*", re.IGNORECASE | re.ASCII)
_GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1[/|]?)+|c[cd]?d+e+")  # Aa, A/a, AaBb; Rhesus CcDee
# Beside one of these, II is a stage and AA a pair of bases, whatever their case.
_NUMERAL_OR_BASES = re.compile(r"i|iii|iv|xy|([acgt])[/|]?(?!\1)[acgt]")
_FEWEST_IDENTIFIERS = 20


def cleaned(value: Any) -> Any:
    """Text or bytes as composed text without padding; single precision as it prints."""
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("latin-1")
    if not isinstance(value, str) or (value.isascii() and value.isalnum()):
        return value
    return unicodedata.normalize("NFC", value.translate(_INVISIBLE)).strip()


def spelling(value: Any) -> str:
    """A value as text, apart from its spacing and Unicode form."""
    text = label(cleaned(value))
    if not text.isascii():
        text = unicodedata.normalize("NFC", "".join(map(_compatible, text)))
    return text if text.isalnum() else _SPACE_BESIDE_SIGN.sub("", " ".join(text.split()))


def _compatible(character: str) -> str:
    """The ordinary form of a wide letter or a ligature. 10² must not become 102."""
    raised = unicodedata.decomposition(character).startswith(("<super>", "<sub>", "<fraction>"))
    return character if raised else unicodedata.normalize("NFKC", character)


def level_keys(values: Iterable[Any], *, codes: bool = False) -> list[str]:
    """A key for each value, equal for those that are one level.

    With `codes`, 1, 1.0 and "01" are one as well.
    """
    texts = [spelling(value) for value in values]
    if codes:
        texts = [whole[1] if (whole := _WHOLE_NUMBER.fullmatch(t)) else t for t in texts]
    keys = [text.casefold() for text in texts]
    if len(set(keys)) == len(set(texts)):
        return keys
    apart = _told_apart_by_case(set(texts))
    return [text if key in apart else key for text, key in zip(texts, keys, strict=True)]


def _told_apart_by_case(texts: set[str]) -> set[str]:
    """The folded texts whose letter case carries meaning: genotypes, and random identifiers."""
    groups = defaultdict(list)
    for text in texts:
        groups[text.casefold()].append(text)
    scrambled = sum(text.isalnum() and _style(text) is None for text in texts)
    if scrambled >= max(_FEWEST_IDENTIFIERS, len(texts) / 3):
        return set(groups)
    words = {word for key in groups for word in _WORD.findall(key)}
    caseless = set("".join(filter(_NUMERAL_OR_BASES.fullmatch, words))) - set("/|")
    return {
        key
        for key, group in groups.items()
        for forms in zip(*map(_WORD.findall, group), strict=False)
        if len(set(forms)) > 1
        and _GENOTYPE.fullmatch(forms[0].lower())
        and forms[0][0].lower() not in caseless
    }


def _style(text: str) -> str | None:
    styles = ("lower", "upper", "capitalize", "title")
    return next((style for style in styles if getattr(text, style)() == text), None)


def match_level(value: Any, levels: Sequence[Any]) -> int | None:
    """The position of `value`: as it is, else in another spelling that only one level fits.

    "1" finds 1, since a command line has only text.
    """
    value = cleaned(value) if isinstance(value, np.floating) else value
    for same in (lambda level: level == value, lambda level: label(level) == label(value)):
        for position, level in enumerate(levels):
            if same(level) is True or same(level) is np.True_:
                return position
    both = [value, *levels]
    # Between two texts, "010" and "10" may well be different codes.
    for wanted, *keys in (map(spelling, both), level_keys(both, codes=any(map(is_number, both)))):
        if keys.count(wanted) == 1:
            return keys.index(wanted)
    return None


def match_name(name: Any, names: Iterable[str]) -> str | None:
    """`name` itself, else the only one of `names` that it spells in another letter case."""
    known = list(dict.fromkeys(names))
    if not isinstance(name, str):
        return None
    if name in known:
        return name
    alike = [other for other in known if spelling(other).casefold() == spelling(name).casefold()]
    return alike[0] if len(alike) == 1 else None


def unified(column: pd.Series, *, keep_case: bool = False) -> pd.Series:
    """The column with one spelling for each level. A merger across letter case is noted."""
    categorical = isinstance(column.dtype, pd.CategoricalDtype)
    if categorical:
        codes, distinct = column.cat.codes.to_numpy(), column.cat.categories
    elif pd.api.types.infer_dtype(column) in ("string", "bytes") or (
        column.dtype == object and column.dropna().map(type).isin([str, int, float, bytes]).all()
    ):
        codes, distinct = pd.factorize(column)
    else:
        return column
    values = distinct.tolist()
    places = [at for at, value in enumerate(values) if isinstance(value, str | bytes)]
    texts = [cleaned(values[at]) for at in places]
    keys = level_keys(texts)
    if keep_case or (len(set(keys)) == 1 and len(keys[0]) == 1):  # the alleles A and a
        keys = [spelling(text) for text in texts]
    if len(set(keys)) < len(keys):
        rows = np.bincount(codes + 1, minlength=len(values) + 1)[1:][places]
        texts = _usual_spellings(column.name, texts, keys, rows.tolist())
    if texts == [values[at] for at in places]:
        return column
    levels = np.array([*values, None], dtype=object)
    levels[places] = texts
    if categorical:
        merged, categories = pd.factorize(levels)
        data = pd.Categorical.from_codes(merged[codes], categories, column.cat.ordered)
        return pd.Series(data, column.index, name=column.name)
    return pd.Series(levels[codes], column.index, name=column.name)


def _usual_spellings(name: Any, texts: list[str], keys: list[str], rows: list[int]) -> list[str]:
    """For each text, the commonest spelling of its level."""
    groups: dict[str, Counter[str]] = defaultdict(Counter)
    styles: Counter[str | None] = Counter()
    for text, key, number in zip(texts, keys, rows, strict=True):
        groups[key][text] += number
        styles[_style(text)] += number
    usual = {key: max((n, text) for text, n in group.items())[1] for key, group in groups.items()}
    mixed = [key for key in sorted(groups) if len(set(map(spelling, groups[key]))) > 1]
    if sorted(usual, key=usual.__getitem__) != sorted(usual):
        # Capitals sort first, so "Male" beside "female" would change the reference level.
        for key in mixed:
            usual[key] = max((styles[_style(text)], text) for text in groups[key])[1]
    if mixed:
        examples = "; ".join(
            f"{listing(sorted(set(groups[key]) - {usual[key]}), most=3)} as {shown(usual[key])}"
            for key in mixed[:3]
        )
        more = f"; and likewise for {len(mixed) - 3:,} more" if len(mixed) > 3 else ""
        warn(
            f"In the column {shown(name)}, values that differ only in letter case count as one: "
            f"{examples}{more}. To keep them apart, rename them, or list each in "
            "factor(..., levels=c(...))."
        )
    return [usual[key] for key in keys]
