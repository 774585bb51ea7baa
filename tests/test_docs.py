"""The examples of the manual and the README run as they stand."""

import re
import shlex
from pathlib import Path

import pytest

from riskformula.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore::riskformula.RiskformulaWarning")


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert len(names) > 1


@pytest.mark.parametrize(
    "line", "".join(blocks(ROOT / "docs" / "command-line.md", "sh")).splitlines()
)
def test_commands_run(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(shlex.split(line)[1:]) == 0


def test_the_readme_shows_what_its_command_prints(capsys):
    readme = ROOT / "README.md"
    main(shlex.split(blocks(readme, "sh")[0].split("bin/riskformula")[1]))
    assert blocks(readme, "text")[0] in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_each_call_in_the_table_of_commands_runs():
    page = ROOT / "docs" / "from-r-stata-sas.md"
    names = {}
    exec(blocks(page, "python")[0], names)
    table = page.read_text("utf-8").split("|---|---|---|---|---|\n")[1].split("\n\n")[0]
    for row in table.splitlines():
        answer = eval(row.split("|")[-2].strip(" `"), names)
        assert str(answer.summary() if hasattr(answer, "summary") else answer), row
