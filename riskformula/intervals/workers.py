"""What workers need: the data once each, and no BLAS threads fighting them for the cores."""

import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any

from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[Any]:
    return _libraries().limit(limits=1, user_api="blas")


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
    backend = get_active_backend(prefer="threads")[0]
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
