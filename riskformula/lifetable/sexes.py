"""Matching one coding of sex to another."""

import re
from collections.abc import Collection, Sequence

from riskformula.errors import RiskformulaError, shown, warn

_WORDS = {
    **dict.fromkeys(
        ("male", "males", "m", "man", "men", "männlich", "maennlich", "mann", "männer"), "male"
    ),
    **dict.fromkeys(
        ("female", "females", "f", "w", "woman", "women", "weiblich", "frau", "frauen"), "female"
    ),
}
_WORDS |= {
    word: sex
    for pair in (
        "homme femme", "hombre mujer", "uomo donna", "mand kvinde", "mann kvinne", "man kvinna",
        "mies nainen", "man vrouw",
    )
    for word, sex in zip(pair.split(), ("male", "female"), strict=True)
}  # fmt: skip
_NUMBERS = {"1": "male", "2": "female"}
_NAMES = {"sex", "gender", "geschlecht", "sexe", "sexo"}


def is_sex(name: str, keys: Collection[str]) -> bool:
    """Whether a table's column holds sex, by its name or by its values."""
    named = not _NAMES.isdisjoint(re.findall("[a-z]+", name.casefold()))
    words = [_WORDS[key] for key in keys if key in _WORDS]
    return named or (len(set(words)) == 2 and len(keys) <= 3)


def _is_binary(keys: Collection[str]) -> bool:
    """Whether the coding is 0/1 or boolean, which does not say who is who."""
    return "true" in keys or "false" in keys or ("0" in keys and "2" not in keys)


def unify(keys: Sequence[str]) -> list[str]:
    """'male' and 'female' for the keys that say so; the others as they are."""
    if _is_binary(keys):
        return [{"false": "0", "true": "1"}.get(key, key) for key in keys]
    return [_WORDS.get(key) or _NUMBERS.get(key, key) for key in keys]


def translate(keys: Sequence[str], table: Sequence[str], column: str, coded: str) -> list[str]:
    """The data's keys in terms of `unify(table)`; `coded` lists the table's values as written."""
    name = shown(column)
    only_ones = set(keys) == {"1"}
    if _is_binary(table):
        if (
            not _is_binary(keys)
            and not only_ones
            and not {"male", "female"}.isdisjoint(unify(keys))
        ):
            raise RiskformulaError(
                f"The life table codes sex as {coded} and the column {name} in another way, so it "
                "is ambiguous who is male. Men are the code with the higher mortality. Recode the "
                "table's frame with the two codes in place of M and F: "
                "frame.assign(sex=frame['sex'].map({M: 'male', F: 'female'}))."
            )
        if only_ones:
            warn(f"The column {name} holds only 1, taken to mean what 1 means in the life table.")
        return [{"false": "0", "true": "1"}.get(key, key) for key in keys]
    if _is_binary(keys):
        no, yes = ("False", "True") if {"true", "false"} & set(keys) else ("0", "1")
        raise RiskformulaError(
            f"The column {name} codes sex as {no}/{yes} and the life table as {coded}, so it is "
            f"ambiguous who is male. Recode it; if {yes} is male: "
            f"data[{name}] = data[{name}].map({{{yes}: 'male', {no}: 'female'}})."
        )
    if only_ones and "1" not in table:
        warn(
            f"The column {name} holds only 1, which is taken as male (1 = male, 2 = female). "
            f"If these are women, set data[{name}] = 'female'."
        )
    elif set(table) == {"1"} and not only_ones:
        warn("The life table's sex is 1 throughout, which is taken as male (1 = male, 2 = female).")
    return unify(keys)
