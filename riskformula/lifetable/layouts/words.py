"""What the words in a life table's titles, headers and margins mean."""

import re

TOTAL = "total"
# The columns that can give a hazard, best first.
MEASURES = ("mx", "rate", "qx", "px")
UNUSED = "unused"

_SEX_WORDS = {
    "male": r"males?|men|man|m(?:ä|ae|a)nnlich|m(?:ä|ae)nner",
    "female": r"females?|women|woman|weiblich|frauen",
    TOTAL: r"total|both(?: sexes)?|persons|all|insgesamt|gesamt|zusammen",
}
_SEX_LETTERS = {"m": "male", "f": "female", "w": "female", "t": TOTAL, "b": TOTAL}
_COLUMN_NAMES = {
    "age": r"x|age(x|group|grp|band|years?|inyears|from|start)?|(exact|attained)age"
    r"|(vollendetes)?alter(x|sjahre?|sgruppe)?",
    "year": r"(calendar|cal)?years?|yr|period|time|timeperiod|(kalender)?jahre?|zeit(raum)?",
    "sex": r"sex|gender|geschlecht",
}
_MEASURE_NAMES = {
    "mx": r"n?mx",
    "rate": r"(death|mortality|hazard)?rates?|hazard|haz|sterberate",
    "qx": r"q|n?qx|probability(ofdying|ofdeath)\w*|deathprobability|sterbewahrscheinlichkeit\w*",
    "px": r"n?px|prob|survprob|survivalprobability|(ü|ue)berlebenswahrscheinlichkeit\w*",
    UNUSED: r"n?[ldtea]x|deaths|population|pop|exposures?|lifeexpectancy|openinterval"
    r"|(überlebende|gestorbene|durchschnittlichelebenserwartung)\w*",
}
_YEAR = r"(?:1[6-9]|2[01])\d\d"
_PERIOD = rf"({_YEAR})(?:\s*(?:[-/\u2013]|to|bis)\s*(\d{{4}}|\d\d))?"
_AGE_UNIT = r"(?:jahre?n?|years?)"
_AGE = re.compile(
    rf"(?P<first>\d{{1,3}})(?:\.0+)?\s*(?:(?:[-\u2013]|to|bis)\s*(?P<under>unter )?"
    rf"(?P<last>\d{{1,3}}))?\s*{_AGE_UNIT}?\s*"
    r"(?P<open>\+|(?:and|or|und|oder) (?:over|older|more|mehr|älter))?"
)
_INFANT = re.compile(rf"(?:<|under|unter)\s*1\s*{_AGE_UNIT}?")


def _squeezed(text: str) -> str:
    return re.sub(r"[\W_]", "", text).lower()


def _lookup(patterns: dict[str, str], text: str) -> str | None:
    return next((name for name, words in patterns.items() if re.fullmatch(words, text)), None)


def role_of(header: str) -> str | None:
    """'age', 'year' or 'sex' for a header that names one of them."""
    return _lookup(_COLUMN_NAMES, _squeezed(header))


def roles_of(header: list[str]) -> list[str | None]:
    """The role of each column. One called 'age' outranks 'X' and 'age group', and so on."""
    names = [_squeezed(name) for name in header]
    roles = [role_of(name) for name in header]
    return [
        role if role == name or role not in names else None
        for role, name in zip(roles, names, strict=True)
    ]


def measure_of(header: str) -> str | None:
    """One of MEASURES, UNUSED for another function of a life table, or None."""
    if header.replace(" ", "") == "M(x)":  # the actuaries' commutation column, no death rate
        return UNUSED
    symbol = re.search(r"\[(\w\(x\))\]", header)
    return _lookup(_MEASURE_NAMES, _squeezed(symbol[1] if symbol else header))


def measure_and_sex(header: str) -> tuple[str | None, str | None]:
    """What a header such as 'qx', 'Female' or 'mx_male' names."""
    parts = re.split(r"[\s_.,]+", header)
    for part, rest in ((parts[0], parts[1:]), (parts[-1], parts[:-1])):
        measure = measure_of(" ".join(rest))
        if measure and (sex := sex_of(part.strip("()"))):
            return measure, sex
    return measure_of(header), _lookup(_SEX_WORDS, header.lower())


def sex_of(cell: str) -> str | None:
    """'male', 'female' or TOTAL for a cell that holds just such a word or letter."""
    return _SEX_LETTERS.get(cell.lower()) or _lookup(_SEX_WORDS, cell.lower())


def sex_in(title: str) -> str | None:
    """The sex that a title names, if it names just one."""
    text = title.lower().replace("_", " ").replace("isle of man", "")
    named = [sex for sex in ("male", "female") if re.search(rf"\b({_SEX_WORDS[sex]})\b", text)]
    if named:
        return named[0] if len(named) == 1 else None
    both = re.search(r"both sexes|(^|, )(total|persons|insgesamt)( last modified|$|[,;])", text)
    return TOTAL if both else None


def period_of(cell: str) -> str | None:
    """'1999' or '1999-2001' for a cell that holds just a year or a span of years."""
    found = re.fullmatch(_PERIOD, cell.removesuffix(".0"))
    if not found:
        return None
    if not found[2]:
        return found[1]
    first, last = int(found[1]), int(found[2])
    if len(found[2]) == 2:
        last = first + (last - first) % 100
    return f"{first}-{last}" if 0 <= last - first <= 10 else None


def period_in(title: str) -> str | None:
    """The years that a title gives as those of its table, not as the date of publication."""
    if whole := period_of(title):
        return whole
    text = re.split(r"modified|publish|releas|updated|stand:|©|source|quelle", title.lower())[0]
    if "report" in text or not re.search(r"life ?table|tafel|data for|^(year|period|jahr)", text):
        return None
    periods = {period_of(found[0]) for found in re.finditer(rf"(?<![\d.-]){_PERIOD}(?!\d)", text)}
    return periods.pop() if len(periods) == 1 else None


def age_of(cell: str) -> str | None:
    """'7', '5-9' or '110+' for a cell that holds an age or a band of ages, however worded."""
    if _INFANT.fullmatch(cell.lower()):
        return "0-0"
    found = _AGE.fullmatch(cell.lower())
    if not found:
        return None
    first = int(found["first"])
    if found["open"]:
        return f"{first}+"
    if found["last"]:
        return f"{first}-{int(found['last']) - bool(found['under'])}"
    return f"{first}-{first}" if is_worded_age(cell) else str(first)


def is_worded_age(cell: str) -> bool:
    """Whether a cell is an age with its unit, such as '70 Jahre', and so needs no header."""
    return bool(re.fullmatch(rf"\d{{1,3}} {_AGE_UNIT}", cell.lower()))


def is_cohort(title: str) -> bool:
    """Whether titles or headers say that the years are years of birth."""
    text = title.lower()
    words = r"cohort|kohorte|generation|geburtsjahr|year.?of.?birth|birth.?year"
    return bool(re.search(words, text)) and not re.search(r"period(en|\s+(life|\dx|exp))", text)
