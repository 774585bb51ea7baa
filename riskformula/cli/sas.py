"""``riskformula sas``."""

import argparse
import os
from pathlib import Path
from typing import Any

from riskformula import datasets
from riskformula.cli import options, output
from riskformula.errors import RiskformulaError
from riskformula.io.files import MEGABYTE, open_files
from riskformula.io.text import decode
from riskformula.reporting import saving, style
from riskformula.reporting.report import Report
from riskformula.sas.program import Program


def register(commands: Any) -> None:
    purpose = "a SAS program of RAP macros, RSURV_S and PROC FREQ"
    parser = commands.add_parser("sas", help=purpose, description=f"Run {purpose}.")
    parser.set_defaults(run=run)
    parser.add_argument(
        "program", metavar="PROGRAM", help="a file; its paths start from its folder"
    )
    options.add_pairs(
        parser,
        "--data",
        "NAME=FILE",
        "a data set's file, or a bundled one's name; wins over LIBNAME",
    )
    options.add_pairs(parser, "--lifetable", "FILE", "the life table's files, for RSURV_S")
    output.add_option(parser)
    parser.add_argument("--digits", type=int, metavar="N", help="the decimals to print; SAS has 4")


def run(arguments: argparse.Namespace) -> None:
    file, *others = open_files(arguments.program, MEGABYTE)
    if others:
        raise RiskformulaError(f"{arguments.program!r} holds several files. Unpack the program.")
    named = options.pairs(arguments.data, "--data") or {}
    data = {
        name: datasets.load(source)
        if source in datasets.names() and not os.path.exists(source)
        else source
        for name, source in named.items()
    }
    program = Program(
        decode(file), data, arguments.lifetable, Path(os.path.expanduser(arguments.program))
    )
    for path in arguments.output:
        program.check_output(path)
    with style.styled(arguments.digits):
        results = program.run()
    files = [arguments.program, *named.values(), *(arguments.lifetable or []), *arguments.output]
    call = output.command_line(arguments.argv, files)
    if arguments.output:
        inputs: list[Any] = [
            *program.inputs,
            *(file for result in results for file in result._inputs),
        ]
        report = Report(
            [result._section(options.given(arguments, "digits")) for result in results], call
        )
        saving.write(report, arguments.output, inputs)
