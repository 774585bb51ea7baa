"""Time riskformula and its peers on the same work, each in a process of its own."""

import importlib.metadata
import multiprocessing
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

Tables = dict[str, pd.DataFrame]
_SECONDS_OF_REPEATS = 3
_MOST_REPEATS = 5
_RELEASE = "4fb06ca"


@dataclass
class Timing:
    seconds: float
    megabytes: float
    answer: np.ndarray


_RELEASE_TIMINGS: dict[str, Timing] = {}


@dataclass
class Python:
    """`work` takes the tables as keywords. It does `share` of the job, and its time is scaled."""

    name: str
    work: Callable[..., Any]
    package: str = "riskformula"
    share: float = 1.0
    target: float | None = None
    tolerance: float = 1e-6

    def version(self) -> str | None:
        try:
            return importlib.metadata.version(self.package)
        except importlib.metadata.PackageNotFoundError:
            return None

    def run(self, tables: Tables) -> Timing:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_time, self.work, tables).result()


@dataclass
class R:
    """`setup` and `work` are R code, with the tables as data frames. Only `work` is timed."""

    name: str
    work: str
    package: str
    setup: str = ""
    share: float = 1.0
    target: float | None = None
    tolerance: float = 1e-6

    def version(self) -> str | None:
        if shutil.which("Rscript") is None:
            return None
        found = _rscript(f'cat(format(packageVersion("{self.package}")))')
        return None if found.returncode else found.stdout

    def run(self, tables: Tables) -> Timing:
        with tempfile.TemporaryDirectory() as folder:
            for name, table in tables.items():
                table.to_csv(Path(folder, f"{name}.csv"), index=False)
            done = _rscript(
                "".join(f'{name} <- read.csv("{name}.csv")\n' for name in tables)
                + f"library({self.package})\n{self.setup}\ntimes <- c()\n"
                f"while (sum(times) < {_SECONDS_OF_REPEATS} && length(times) < {_MOST_REPEATS})\n"
                f"  times <- c(times, system.time(answer <- {{ {self.work} }})[[3]])\n"
                'status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")\n'
                'peak <- c(gsub("[^0-9]", "", grep("VmHWM", status, value = TRUE)), "nan")[1]\n'
                'cat("\\n", min(times), peak, sprintf("%.15g", unlist(answer)))',
                folder,
            )
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, peak, *answer = map(float, done.stdout.splitlines()[-1].split())
        return Timing(seconds, peak / 1024, np.array(answer))


@dataclass
class Release:
    """`work` is a Python expression in the tables, run on the first release, taken from git."""

    name: str
    work: str
    package: str = "riskformula"
    share: float = 1.0
    target: float | None = None
    tolerance: float = 1e-6

    def version(self) -> str | None:
        found = shutil.which("git") and _git("cat-file", "-e", _RELEASE).returncode == 0
        return _RELEASE if found else None

    def run(self, tables: Tables) -> Timing:
        """A job that several races share is timed once."""
        key = self.work + joblib.hash(tables)
        if key not in _RELEASE_TIMINGS:
            _RELEASE_TIMINGS[key] = self._timed(tables)
        return _RELEASE_TIMINGS[key]

    def _timed(self, tables: Tables) -> Timing:
        with tempfile.TemporaryDirectory() as folder:
            archive = _git("archive", _RELEASE, "riskformula").stdout
            subprocess.run(["tar", "x"], input=archive, cwd=folder, check=True)
            shutil.copy(__file__, folder)
            pd.to_pickle(tables, Path(folder, "tables"))
            script = (
                "import harness, pandas as pd, riskformula as rf\n"
                f"work = lambda {', '.join(tables)}: {self.work}\n"
                "pd.to_pickle(harness._time(work, pd.read_pickle('tables')), 'timing')"
            )
            subprocess.run([sys.executable, "-c", script], cwd=folder, check=True)
            return pd.read_pickle(Path(folder, "timing"))


def _git(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    return subprocess.run(["git", *arguments], cwd=Path(__file__).parents[1], capture_output=True)


def _rscript(code: str, folder: str | None = None) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        ["Rscript", "-"], input=code + "\n", cwd=folder, capture_output=True, text=True
    )


def _time(work: Callable[..., Any], tables: Tables) -> Timing:
    warnings.simplefilter("ignore")
    times: list[float] = []
    while sum(times) < _SECONDS_OF_REPEATS and len(times) < _MOST_REPEATS:
        start = time.perf_counter()
        answer = work(**tables)
        times.append(time.perf_counter() - start)
    return Timing(min(times), _peak_megabytes(), np.ravel(answer).astype(float))


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage would count the parent's memory too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _line(name: str, timing: Timing, share: float = 1.0) -> str:
    return f"  {name:<44}{timing.seconds / share:>10.4g} s{timing.megabytes:>8.0f} MB"


def _verdict(met: bool, target: str) -> str:
    return f" (target {target}: {'met' if met else 'MISSED'})"


@dataclass
class Race:
    """One job, done by riskformula and by each peer."""

    title: str
    tables: Callable[[], Tables]
    ours: Callable[..., Any]
    peers: Sequence[Python | R | Release] = ()
    most_megabytes: float | None = None

    def run(self) -> bool:
        """Print the figures, and return whether all answers agree."""
        print(self.title, flush=True)
        tables, agreed = self.tables(), True
        ours = Python("riskformula", self.ours).run(tables)
        limit = self.most_megabytes
        memory = _verdict(ours.megabytes < limit, f"{limit:.0f} MB") if limit else ""
        print(_line("riskformula", ours) + memory, flush=True)
        for peer in self.peers:
            if (version := peer.version()) is None:
                print(f"  {peer.name}: skipped, {peer.package} is not installed")
                continue
            theirs = peer.run(tables)
            ratio = theirs.seconds / peer.share / ours.seconds
            with np.errstate(invalid="ignore", divide="ignore"):
                gaps = np.abs(theirs.answer - ours.answer) / np.abs(ours.answer)
            gap = np.where(theirs.answer == ours.answer, 0, gaps).max()
            agreed &= bool(gap <= peer.tolerance)
            answers = "agree" if gap <= peer.tolerance else "DIFFER"
            if np.isinf(peer.tolerance):
                answers = "are of different methods"
            print(
                _line(f"{peer.name} ({peer.package} {version})", theirs, peer.share)
                + f"{ratio:>9.1f} x"
                + (_verdict(ratio >= peer.target, f"{peer.target:g}") if peer.target else "")
                + f"; answers {answers} ({gap:.0e})"
                + (f"; scaled from {peer.share:.2%} of the job" if peer.share < 1 else "")
            )
            sys.stdout.flush()
        return agreed


@dataclass
class Growth:
    """The same job at two sizes."""

    title: str
    tables: Callable[[int], Tables]
    ours: Callable[..., Any]
    sizes: tuple[int, int]
    most: float
    most_megabytes: float | None = None

    def run(self) -> bool:
        print(self.title, flush=True)
        small, large = (Python("", self.ours).run(self.tables(size)) for size in self.sizes)
        ratio, limit = large.seconds / small.seconds, self.most_megabytes
        print(_line(f"size {self.sizes[0]:,}", small))
        print(
            _line(f"size {self.sizes[1]:,}", large)
            + f"{ratio:>9.1f} x"
            + _verdict(ratio <= self.most, f"at most {self.most:g}")
            + (_verdict(large.megabytes < limit, f"{limit:.0f} MB") if limit else ""),
            flush=True,
        )
        return True
