"""A failed write and Ctrl-C, in a process of their own: Python's exit is part of what is tested."""

import os
import subprocess
import sys

import pytest

from riskformula.cli import main

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits and signals")

RATIO = ["ratio", "--counts", "5", "50", "1", "50"]
MODULE = "import runpy; runpy.run_module('riskformula', run_name='__main__')"
SCRIPT = "import sys; from riskformula.cli import main; sys.exit(main())"
FULL_DISK = """
import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))
"""
CTRL_C_AT_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Finder:
    def find_spec(self, name, *_):
        if name == {!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                raise ImportError("as an extension module does")
sys.meta_path.insert(0, Finder())
"""


def run(program, arguments, stdout=subprocess.DEVNULL):
    command = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True)
    return done.returncode, done.stderr.splitlines()


def test_a_workbook_on_a_full_disk(tmp_path):
    code, (message,) = run(FULL_DISK + MODULE, [*RATIO, "--output", tmp_path / "r.xlsx"])
    assert (code, list(tmp_path.iterdir())) == (1, [])
    assert "r.xlsx" in message


@pytest.mark.parametrize("helping", [False, True])
def test_a_closed_pipe_is_silent_and_loses_no_report(tmp_path, helping):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["--help"] if helping else [*RATIO, "--output", tmp_path / "r.txt"]
    found = run(MODULE, arguments, writer)
    os.close(writer)
    assert found == (141, [])
    assert (tmp_path / "r.txt").exists() != helping


def test_a_read_only_folder_is_a_failed_write(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert main([*RATIO, "--output", str(tmp_path / "r.txt")]) == 1
    assert "read-only" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("start", "module"), [(MODULE, "numpy"), (SCRIPT, "numpy"), (SCRIPT, "docx")]
)
def test_ctrl_c_while_a_library_loads(tmp_path, start, module):
    found = run(CTRL_C_AT_IMPORT.format(module) + start, [*RATIO, "--output", tmp_path / "r.docx"])
    assert found == (130, ["riskformula: stopped"])
