"""Put brackets into an expression where R would group it otherwise than Python.

In R, ``:`` binds tighter than ``%in%``, ``%%`` and ``%/%``, these bind tighter than ``*``, and
``!`` may follow any operator.
"""

import keyword
from collections.abc import Iterator

_PERCENT = {"%in%": "in", "%%": "%", "%/%": "//"}
_CLOSING = {"(": ")", "[": "]"}
_LOOSER_THAN_NOT = {"and", "or", ",", "if", "else", "for"}


def bracketed(tokens: Iterator[str], closing: str = "", owner: str = "") -> str:
    """Python source for the tokens up to `closing`. `owner` is what the bracket indexes."""
    pieces: list[str] = []
    for token in tokens:
        if token == closing:
            break
        follows_value = bool(pieces) and _is_value(pieces[-1])
        if token in _CLOSING:
            indexed = pieces[-1] if follows_value and token == "[" else ""
            inside = f"{token}{bracketed(tokens, _CLOSING[token], indexed)}{_CLOSING[token]}"
            pieces.append(pieces.pop() + inside if follows_value else inside)
        elif follows_value and (token == "." or pieces[-1].endswith(" .")):
            pieces[-1] += f" {token}"
        else:
            pieces.append(token)
    pieces = _with_negations(pieces)
    is_range = len(pieces) == 3 and (pieces[0] + pieces[2]).isdigit() and not owner.endswith("str")
    if "lambda" not in pieces and (is_range or not owner):  # Else the colon is Python's own.
        pieces = _grouped(pieces, {":": ","}, "_sequence_")
    return " ".join(_grouped(pieces, _PERCENT))


def _is_value(piece: str) -> bool:
    if keyword.iskeyword(piece):
        return piece in ("True", "False", "None")
    return piece[0].isalnum() or piece[0] in "_([\"'" or piece[1:2].isdigit()


def _with_negations(pieces: list[str]) -> list[str]:
    """``a * !b > c & d`` is ``a * (!b > c) & d``."""
    done: list[str] = []  # from right to left
    for position in reversed(range(len(pieces))):
        piece, before = pieces[position], pieces[position - 1] if position else ","
        if piece == "not" and not (_is_value(before) or before in (*_LOOSER_THAN_NOT, "not", "is")):
            operand = []
            while done and done[-1] not in _LOOSER_THAN_NOT:
                operand.append(done.pop())
            piece = f"(not {bracketed(iter(operand))})"
        done.append(piece)
    return done[::-1]


def _grouped(pieces: list[str], operators: dict[str, str], function: str = "") -> list[str]:
    """Join each of `operators` with its operands, which take in their signs and powers."""
    done: list[str] = []
    ahead = pieces[::-1]
    while ahead:
        piece = ahead.pop()
        if piece not in operators:
            done.append(piece)
            continue
        left, right = list[str](), list[str]()
        while done and (_is_value(done[-1]) or done[-1] == "**" or _ends_in_sign(done)):
            left.append(done.pop())
        while ahead and (
            _is_value(ahead[-1])
            or ahead[-1] == "**"
            or (ahead[-1] in ("+", "-") and not (right and _is_value(right[-1])))
        ):
            right.append(ahead.pop())
        if not (left and right):
            raise SyntaxError(piece)
        done.append(f"{function}({' '.join([*left[::-1], operators[piece], *right])})")
    return done


def _ends_in_sign(pieces: list[str]) -> bool:
    return pieces[-1] in ("+", "-") and not (len(pieces) > 1 and _is_value(pieces[-2]))
