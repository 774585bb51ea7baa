"""What the words in an outcome column say: an event, none, or that no one knows."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any


def _fold(level: Any) -> str:
    """Lower case, without accents, punctuation or a leading code as in "1: Yes"."""
    letters = unicodedata.normalize("NFKD", str(level).casefold())
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    text = re.sub(r"^\s*[(\[]?-?\d+\s*[-.:=)\] ]\s*(?=[^\W\d])", "", text)
    text = {"+": "positive", "-": "negative"}.get(text.strip(), text)
    return re.sub(r"[\s_./()-]+", " ", re.sub("['\u2019]", "", text)).strip()


def _words(text: str) -> frozenset[str]:
    return frozenset(map(_fold, text.split(",")))


# Words in one set mean the same event. Two sets in one column are competing events.
_EVENTS = [
    _words(
        "yes, y, true, t, ja, j, oui, o, sí, s, sim, tak, ano, áno, da, да, так, kyllä, jah, igen,"
        "evet, taip, ναι, はい, 是, 예, wahr, vrai, verdadero, verdadeiro, vero, waar"  # noqa: RUF001
    ),
    _words(
        "dead, died, death, deceased, expired, tot, verstorben, gestorben, mort, morte, décédé,"
        "décédée, décès, muerto, muerta, fallecido, fallecida, morto, morta, óbito, deceduto,"
        "deceduta, overleden, dood, död, død, kuollut, 死亡"
    ),
    _words("case, cases, fall, cas, caso"),
    _words("event, ereignis, événement, evento"),
    _words("positive, pos, positiv, positif, positivo, positief"),
    _words("present"),
    _words("ill, sick, diseased, krank, erkrankt, malade, enfermo"),
]
_NO_EVENT = _words(
    "no, n, false, f, nein, non, não, nee, neen, nej, nei, nie, ne, nu, нет, не, ні, ei, nem,"
    "hayir, hay\u0131r, όχι, いいえ, 否, 아니오, 아니요, falsch, faux, falso, onwaar, none,"
    "alive, living, survived, survivor, lebend, lebt, lebendig, am leben, vivant, vivante, vivo,"
    "viva, levend, in leven, levande, levende, elossa, 生存, control, controls, kontrolle,"
    "témoin, controle, controllo, censored, censor, zensiert, censuré, censurado, negative, neg,"
    "negativ, négatif, negativo, negatief, absent, well, healthy, gesund, sain, sano"
)
# These letters are plain only beside their own opposite: S and F may be survived and fatal.
_INITIALS = {
    "s": _words("s, sí, sim, n, no, não"),
    "o": _words("o, oui, n, non"),
    **dict.fromkeys("tf", _words("t, true, f, false")),
}
_NEGATION = re.compile(r"(?:not|no|non|kein|keine|nicht|did not) (.+)|non(.+)")
_UNKNOWN = re.compile(
    r"\?*|n ?a|nan|null|unk|dk|n ?k|k ?a|nsp|missing|refused|declined|unsure|uncertain"
    r"|(unknown|dont know|do not know|prefer not|unbekannt|inconnue?|desconocid[oa])\b.*"
    r"|not (known|stated|recorded|reported|available|sure|assessed|ascertained|specified)"
    r"|(status|vital status) unknown|no (answer|data|information|response)|unspecified"
    r"|keine angaben?|weiss nicht|fehlend|ne sait pas|manquant|no sabe|desconhecid[oa]|ignorado"
    r"|nao sabe|sconosciut[oa]|ignoto|non noto|onbekend|okand|ukjent|ukendt|неизвестно|不明"
)
_LOST = re.compile(r"ltfu?|(lost|loss to|emigrated|moved|withdr[ae]wn?|perdu|perdido|verzogen)\b.*")


def event_levels(levels: Sequence[Any]) -> list[Any] | None:
    """The levels that mean the event, if every level plainly means that one event or none."""
    if any(map(is_unknown, levels)):
        return None
    words = [_fold(level) for level in levels]
    if any(not _INITIALS[word].issuperset(words) for word in words if word in _INITIALS):
        return None
    events = {word for word in words if not _means_none(word)}
    if not events or any(events <= same for same in _EVENTS):
        return [level for level, word in zip(levels, words, strict=True) if word in events]
    if len(words) == 2:  # "stroke" beside "no stroke", or "not censored" beside "censored"
        for this, other in ((0, 1), (1, 0)):
            if _negated(words[other]) == words[this] and not is_lost(words[this]):
                return [levels[other if words[this] in _NO_EVENT else this]]
    return None


def likely_event(levels: Sequence[Any]) -> Any:
    """The first level whose own words name an event, if any does."""
    known = [level for level in levels if not (is_unknown(level) or is_lost(level))]
    if plain := event_levels(known):
        return plain[0]
    for level in known:
        first = _fold(level).split(" ")[0].rstrip(",;:")
        if len(first) > 1 and any(first in same for same in _EVENTS):
            return level
    return None


def possible_events(levels: Sequence[Any]) -> list[Any]:
    """The levels that an error may offer as the event: the likely one, or any that could be."""
    if (event := likely_event(levels)) is not None:
        return [event]
    return [
        level
        for level in levels
        if not (is_unknown(level) or is_lost(level) or _starts_with_none(_fold(level)))
    ]


def is_unknown(level: Any) -> bool:
    return isinstance(level, str) and bool(_UNKNOWN.fullmatch(_fold(level)))


def is_lost(level: Any) -> bool:
    return isinstance(level, str) and bool(_LOST.fullmatch(_fold(level)))


def _means_none(word: str) -> bool:
    return word in _NO_EVENT or any(_negated(word) in same for same in _EVENTS)


def _starts_with_none(words: str) -> bool:
    first = words.split(" ")[0].rstrip(",;:")
    return len(words) > 1 and (
        _means_none(words) or first in _NO_EVENT or first in ("not", "kein", "keine", "nicht")
    )


def _negated(word: str) -> str | None:
    found = _NEGATION.fullmatch(word)
    return found and (found[1] or found[2])
