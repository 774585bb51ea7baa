"""Any text as LaTeX that every engine compiles without a package."""

# ruff: noqa: RUF001  (look-alike letters are the subject here)

import re
import unicodedata
from functools import cache

# LaTeX stops at a character that its fonts lack, so such a one goes through this macro: itself
# under XeLaTeX and LuaLaTeX, its code under pdfLaTeX.
OTHER = r"\riskformulachar"
DEFINITION = (
    rf"\providecommand{{{OTHER}}}[2]{{\ifdefined\Umathchar#1\else[U+#2]\allowbreak{{}}\fi}}" + "\n"
)


def _pairs(text: str) -> dict[str, str]:
    return {word[0]: word[1:] for word in text.split()}


_MATH = _pairs(
    r"""
    α\alpha β\beta γ\gamma δ\delta ε\varepsilon ζ\zeta η\eta θ\theta ι\iota κ\kappa λ\lambda μ\mu
    ν\nu ξ\xi οo π\pi ρ\rho ς\varsigma σ\sigma τ\tau υ\upsilon φ\varphi χ\chi ψ\psi ω\omega
    ϵ\epsilon ϑ\vartheta ϕ\phi ϖ\varpi ϱ\varrho Γ\Gamma Δ\Delta Θ\Theta Λ\Lambda Ξ\Xi Π\Pi Σ\Sigma
    Υ\Upsilon Φ\Phi Ψ\Psi Ω\Omega ≥\geq ≤\leq ≧\geq ≦\leq ⩾\geq ⩽\leq ≠\neq ≈\approx ≃\simeq ≅\cong
    ≡\equiv ∼\sim ≪\ll ≫\gg ∝\propto ∞\infty −- ∓\mp ∗\ast ⋅\cdot ∙\bullet ∘\circ √\surd ∆\Delta
    ∑\Sigma ∏\Pi ∂\partial ∇\nabla ∈\in ∉\notin ∩\cap ∪\cup ⊂\subset ⊃\supset ⊆\subseteq
    ⊇\supseteq ∅\emptyset ∧\wedge ∨\vee ∀\forall ∃\exists ⊕\oplus ⊖\ominus ⊥\perp ′'
    →\rightarrow ←\leftarrow ↑\uparrow ↓\downarrow ↔\leftrightarrow ⇒\Rightarrow ⇐\Leftarrow
    ⇔\Leftrightarrow ↗\nearrow ↘\searrow ″^{\prime\prime} ℓ\ell
    """
)
# The default font encoding lacks these, and T1 is part of every LaTeX.
_T1 = _pairs(
    r"""
    "\textquotedbl «\guillemotleft »\guillemotright ‹\guilsinglleft ›\guilsinglright
    „\quotedblbase ‚\quotesinglbase ð\dh Ð\DH þ\th Þ\TH đ\dj Đ\DJ ŋ\ng Ŋ\NG
    """
)
_ESCAPES = (
    {char: f"\\{char}" for char in "&%$#_{}"}
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
    | {"`": r"\textasciigrave{}", "\u2010": "-{}", "\u2012": "–", "\u2015": "—", "\u2044": "/"}
    | {"ʻ": "‘", "ʼ": "’", "´": r"\textasciiacute{}"}
    | dict.fromkeys("\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufe0e\ufe0f\ufeff", "{}")
    | {char: f"{{{char}}}" for char in "[]*"}  # After \\ or \item these would be options.
    | dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True))
    | {char: rf"\ensuremath{{{{{math}}}}}" for char, math in _MATH.items()}
    | {char: rf"\UseTextSymbol{{T1}}{{{name}}}" for char, name in _T1.items()}
)
_KNOWN = frozenset("¡¢£¤¥¦§©ª¬®°±²³µ¶·¹º¼½¾¿×÷ÆæØøßŁłŒœı–—‘’“”†‡•…‰‱€™№℃")
_ACCENTS = {
    "\u0300": r"\`", "\u0301": r"\'", "\u0302": r"\^", "\u0303": r"\~", "\u0304": r"\=",
    "\u0306": r"\u", "\u0307": r"\.", "\u0308": r"\"", "\u030a": r"\r", "\u030b": r"\H",
    "\u030c": r"\v", "\u0323": r"\d", "\u0326": r"\textcommabelow", "\u0327": r"\c",
    "\u0328": r"\UseTextAccent{T1}{\k}", "\u0331": r"\b",
}  # fmt: skip
_SCRIPTS = {"<super>": r"\textsuperscript", "<sub>": r"\textsubscript"}
_LIGATURE = re.compile(r"([-,'])(?=\1)")


def escape(text: str) -> str:
    """`text`, to be printed as it stands."""
    return _LIGATURE.sub(r"\1{}", "".join(map(_character, unicodedata.normalize("NFC", text))))


@cache
def _character(char: str) -> str:
    if char in _ESCAPES:
        return _ESCAPES[char]
    if char.isascii() or char in _KNOWN:
        return char
    return _accented(char) or _variant(char) or f"{OTHER}{{{char}}}{{{ord(char):04X}}}"


def _accented(char: str) -> str | None:
    parts = unicodedata.normalize("NFD", char)
    written, marks = parts[0], parts[1:]
    if not (marks and written.isascii() and written.isalpha() and set(marks) <= set(_ACCENTS)):
        return None
    if "\u00c0" <= char <= "\u017e" and marks != "\u0328":
        return char  # LaTeX knows these, and the source stays readable.
    if len(marks) > 1 and marks[0] != "\u0323":  # TeX stacks no accents, but sets a dot below one.
        return None
    for mark in reversed(marks):
        written = f"{_ACCENTS[mark]}{{{written}}}"
    return written


def _variant(char: str) -> str | None:
    """Subscripts, Roman numerals, fractions, wide letters and other spaces, by their parts."""
    parts = unicodedata.normalize("NFKC", char)
    if parts == char or OTHER in (written := "".join(map(_character, parts))):
        return None
    kind = unicodedata.decomposition(char).partition(" ")[0]
    if kind == "<fraction>":  # Set off from a whole number before it.
        return r"\textsuperscript{{{}}}/\textsubscript{{{}}}".format(*written.split("/"))
    return f"{_SCRIPTS[kind]}{{{written}}}" if kind in _SCRIPTS else written
