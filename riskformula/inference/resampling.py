"""Run resamples in batches, on several cores, with one answer for one seed.

Batches are cut by the size of the data alone, and each has its own random stream. Neither the
number of workers nor the back end can therefore change a result.
"""

import secrets
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
from joblib import delayed
from tqdm import tqdm

from riskformula.arrays import Floats
from riskformula.errors import RiskformulaError, shown
from riskformula.inference import workers

T = TypeVar("T")
Job = Callable[[range, np.random.Generator], Floats]

MOST_RESAMPLES = 1_000_000
_SECONDS_BEFORE_PROGRESS = 2
_DRAWS_AT_ONCE = 2**21


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """`value`, if it is a whole number in the range."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        span = f"at least {least:,}" if most == np.inf else f"from {least:,} to {most:,}"
        raise RiskformulaError(f"{name}={shown(value)} must be a whole number, {span}.")
    return int(value)


def settled_seed(seed: Any, name: str = "seed") -> int:
    """`seed` as a number that a report can give; without one, one is drawn."""
    if isinstance(seed, np.random.Generator):
        seed = seed.integers(2**31)
    return secrets.randbits(31) if seed is None else whole_number(name, seed, 0)


@dataclass(frozen=True)
class Resampling:
    """The checked options that every resampling method takes."""

    n_resamples: int
    seed: int
    n_jobs: int
    progress: bool | None

    @classmethod
    def of(cls, n_resamples: Any, seed: Any, n_jobs: Any, progress: bool | None) -> "Resampling":
        if n_jobs == 0:
            raise RiskformulaError("n_jobs=0 leaves no worker. Give 1 or more, or -1 for all.")
        return cls(
            whole_number("n_resamples", n_resamples, 2, MOST_RESAMPLES),
            settled_seed(seed),
            -1 if n_jobs is None else whole_number("n_jobs", n_jobs, -1024),
            progress,
        )

    def record(self, failed: int) -> dict[str, int]:
        """What a report must say for the run to be repeated."""
        return {"n_resamples": self.n_resamples, "seed": self.seed, "failed": failed}

    def run(self, job: Job, batch: int, total: int | None = None) -> Floats:
        """`job` on each batch of `total` items (the resamples by default), stacked in order."""
        total = self.n_resamples if total is None else total
        batches = [range(first, min(first + batch, total)) for first in range(0, total, batch)]
        with (
            workers.one_blas_thread(),
            workers.shared(job) as handle,
            workers.pool(self.n_jobs) as in_order,
        ):
            results = in_order(delayed(_run)(handle, items, self.seed) for items in batches)
            return np.concatenate(
                list(with_progress(results, total, self.progress, "resample", len))
            )


def _run(job: Job, items: range, seed: int) -> Floats:
    workers.reuse_freed_memory()
    return job(items, np.random.default_rng([seed, items.start]))


def with_progress(
    items: Iterable[T], total: int, progress: bool | None, unit: str, size: Any = lambda _: 1
) -> Iterator[T]:
    """Show a bar at once (True), never (False), or when the run turns out to be long (None)."""
    delay = _SECONDS_BEFORE_PROGRESS if progress is None else 0
    hidden, done = progress is False, threading.Event()
    with tqdm(total=total, unit=unit, disable=hidden, delay=delay, leave=False, miniters=0) as bar:

        def tick() -> None:  # One item can take long, and the clock should run meanwhile.
            while not hidden and not done.wait(1):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            for item in items:
                yield item
                bar.update(size(item))
        finally:
            done.set()
            clock.join()


def batch_size(rows: int, columns: int = 1) -> int:
    """Samples per batch: enough to keep NumPy busy, few enough to bound the memory."""
    return int(max(1, min(max(2**18 // rows, 8), 250, 2**23 // rows, 2**22 // columns**2)))


def draw_counts(sizes: Floats, samples: int, rng: np.random.Generator) -> Floats:
    """How often each kind of subject is drawn, kinds by samples, given how many each has."""
    total, kinds = round(sizes.sum()), len(sizes)
    if (sizes != np.round(sizes)).any():
        raise RiskformulaError("Fractions of subjects cannot be resampled. Use another method.")
    if total > 12 * kinds:
        return np.ascontiguousarray(rng.multinomial(total, sizes / total, samples).T, dtype=float)
    kind_of = None if (sizes == 1).all() else np.repeat(np.arange(kinds), sizes.astype(np.intp))
    counts, step = np.empty((kinds, samples)), max(_DRAWS_AT_ONCE // max(total, 1), 1)
    for first in range(0, samples, step):
        size = min(step, samples - first)
        drawn = rng.integers(total, size=(size, total))
        cells = drawn if kind_of is None else kind_of.take(drawn)
        cells += kinds * np.arange(size)[:, None]
        tally = np.bincount(cells.ravel(), minlength=size * kinds)
        counts[:, first : first + size] = tally.reshape(size, kinds).T
    return counts
