import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from riskformula import RatioCI
from riskformula.reporting.document import Lines, Paragraph, readable, visible
from riskformula.reporting.latex import as_latex
from riskformula.reporting.latex_text import escape

LABELS = [
    "≥65 ≤ 80",
    "β-blocker",
    "PM₂.₅ µg/m³",
    "Łódź Dąb Þór",
    "東京",
    "Жил",
    "Ⅳ ⅓ 😀",
    '"a"--`b',
]
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def compile_in(folder, source):
    (folder / "main.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-halt-on-error", "main.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1000:]
    assert "Missing character" not in (folder / "main.log").read_text(errors="replace")


def bare_document(fragment):
    return f"\\documentclass{{article}}\\begin{{document}}\n{fragment}\\end{{document}}"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("≥65", r"\ensuremath{{\geq}}65"),
        ("βx", r"\ensuremath{{\beta}}x"),
        ("CO₂", r"CO\textsubscript{2}"),
        ("e\u0301", "é"),
        ("Ⅳ", "IV"),
        ("ệ", r"\d{\^{e}}"),
        ("--seed", "-{}-seed"),
        ("1⅓", r"1\textsuperscript{1}/\textsubscript{3}"),
        ("東", r"\riskformulachar{東}{6771}"),
    ],
)
def test_a_character_is_written_as_latex_knows_it(text, expected):
    assert escape(text) == expected


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.text())
def test_braces_balance(text):
    written = escape(visible(text)).replace(r"\{", "").replace(r"\}", "")
    assert written.count("{") == written.count("}")


@needs_latex
def test_the_report_and_the_fragment_compile(tmp_path):
    data = pd.DataFrame({"Δ": LABELS * 30, "y": [0, 0, 1] * 80})
    result = RatioCI("y ~ Δ", data).fit()
    result.save(tmp_path / "r.tex")
    compile_in(tmp_path, (tmp_path / "r.tex").read_text("utf-8"))
    compile_in(tmp_path, bare_document(result.summary().as_latex() * 2))


@needs_latex
def test_every_character_compiles(tmp_path):
    starts = [*range(0, 0x3400, 64), *range(0xFB00, 0x10000, 64), 0x1D400, 0x1F600]
    lines = [Paragraph(" ".join(map(chr, range(start, start + 64)))) for start in starts]
    compile_in(tmp_path, bare_document(as_latex([*map(readable, lines), Lines("Empty", [])])))
