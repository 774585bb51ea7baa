"""What workers need: the data once each, and no BLAS threads fighting them for the cores."""

import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from typing import Any

import joblib
import numpy as np
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

_CALLS_PER_WORKER = 8
_REUSED_BYTES = 30 * 2**20  # glibc learns from blocks of up to 32 MiB.


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    return _libraries().limit(limits=1, user_api="blas")


@cache
def reuse_freed_memory() -> None:
    """Keep a batch's temporary arrays from being paged in anew at every step.

    glibc hands freed memory back to the system beyond twice the largest block that it has seen
    freed. So free a large one, which is never touched and costs nothing.
    """
    np.empty(_REUSED_BYTES, dtype=np.uint8)


@contextmanager
def pool(n_jobs: int) -> Iterator[Callable[[Iterable[Any]], Iterable[Any]]]:
    """A function that runs delayed calls on the active back end, and yields results in order."""
    if _backend().supports_return_generator:
        yield joblib.Parallel(n_jobs, prefer="threads", return_as="generator")
        return
    # "multiprocessing" returns only when all is done, so it gets a few calls at a time.
    with joblib.Parallel(n_jobs) as parallel:

        def in_rounds(calls: Iterable[Any]) -> Iterator[Any]:
            waiting, size = iter(calls), _CALLS_PER_WORKER * joblib.effective_n_jobs(n_jobs)
            while some := list(islice(waiting, size)):
                yield from parallel(some)

        yield in_rounds


def _backend() -> Any:
    # NumPy releases the interpreter lock, so threads share the data and start at no cost.
    return get_active_backend(prefer="threads")[0]


@dataclass(frozen=True)
class _OnDaskWorker:
    """Calls the job that this worker holds under `name`."""

    name: str

    def __call__(self, *arguments: Any) -> Any:
        from distributed import get_worker

        return get_worker().plugins[self.name].job(*arguments)  # type: ignore[attr-defined]


@contextmanager
def shared(job: Callable[..., Any]) -> Iterator[Callable[..., Any]]:
    """`job`, or under Dask a small handle to it.

    Scattered data die with their worker. A plugin stays with the scheduler, which gives it once
    to each worker, also to one that joins later.
    """
    backend = _backend()
    if type(backend).__name__ == "MultiprocessingBackend":  # Its pickle takes no closure.
        yield joblib.wrap_non_picklable_objects(job, keep_wrapper=False)
        return
    if type(backend).__name__ != "DaskDistributedBackend":
        yield job
        return
    from distributed import WorkerPlugin

    plugin: Any = WorkerPlugin()
    plugin.job, name = job, f"riskformula-{uuid.uuid4().hex}"
    backend.client.register_plugin(plugin, name=name)
    try:
        yield _OnDaskWorker(name)
    finally:
        with suppress(OSError):  # The cluster may be gone, and the plugin with it.
            backend.client.unregister_worker_plugin(name)
