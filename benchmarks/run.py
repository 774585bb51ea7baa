"""Time riskformula beside its peers: python benchmarks/run.py [PREFIX ...]."""

import os
import platform
import sys
from importlib import import_module
from pathlib import Path

BENCHMARKS = {
    name: benchmark
    for path in sorted(Path(__file__).parent.glob("speed_*.py"))
    for name, benchmark in import_module(path.stem).BENCHMARKS.items()
}


def main(prefixes: list[str]) -> int:
    chosen = [name for name in BENCHMARKS if name.startswith(tuple(prefixes or [""]))]
    if not chosen:
        print(f"{__doc__}\nThe benchmarks are {', '.join(BENCHMARKS)}.")
        return 2
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print("Each line: best of up to 5 runs, the process's peak memory, ratio to riskformula")
    agreed = []
    for name in chosen:
        print(f"\n[{name}] ", end="")
        agreed.append(BENCHMARKS[name].run())
    return int(not all(agreed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
