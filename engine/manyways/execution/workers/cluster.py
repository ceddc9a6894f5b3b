"""Share calls among the workers of a Dask cluster.

Each of its threads supervises a worker of our own, so a task that hangs or crashes is dealt with as
on one machine, and costs Dask nothing. joblib's back end is not used: it runs in the calling
process where a cluster has one thread, and waits forever for a task whose workers all died.
"""

import logging
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from functools import cached_property
from typing import Any

from manyways.errors import ManywaysError
from manyways.execution.workers.batch_system import read_cluster, require
from manyways.execution.workers.pool import Order
from manyways.execution.workers.resources import Resources
from manyways.execution.workers.supervisor import Crash, Worker

_CONNECT_SECONDS = 20
_workers: dict[int, tuple[str, Worker]] = {}
"""In a Dask worker: each thread's own, with the run that it serves."""


class ClusterPool:
    """It connects, or submits its jobs, only when there is work."""

    def __init__(self, resources: Resources, say: Callable[[str], None]) -> None:
        self._resources, self._say = resources, say
        self._distributed = require("distributed")
        self._batch = resources.cluster and read_cluster(resources.cluster)
        self._name, self._open = uuid.uuid4().hex, ExitStack()

    @property
    def size(self) -> int:
        if self._batch:
            return self._batch.threads
        return max(sum(self._client.nthreads().values()), 1)

    def run(self, orders: Sequence[Order]) -> Iterator[tuple[int, Any]]:
        client, limit = self._client, self._resources.time_limit
        if not client.nthreads():
            self._say("Waiting for the cluster's first worker.")
        places = {
            client.submit(_supervise, self._name, order.pack(), limit, pure=False): index
            for index, order in enumerate(orders)
        }
        try:
            for future in self._distributed.as_completed(places, loop=client.loop):
                try:
                    result = future.result()
                except self._distributed.KilledWorker:
                    result = Crash("", "The Dask workers that took it all died")
                yield places.pop(future), result
        except (CancelledError, self._distributed.comm.CommClosedError) as error:
            raise ManywaysError(
                "The scheduler was lost. Finished work is kept: run again to go on."
            ) from error
        except ModuleNotFoundError as error:
            raise ManywaysError(f"The cluster's workers lack a package: {error}.") from error
        finally:
            with suppress(Exception):
                client.cancel(list(places))

    def doing(self) -> list[tuple[str, float]]:
        return []

    def close(self) -> None:
        self._open.close()

    @cached_property
    def _client(self) -> Any:
        # It would print a traceback before our own message.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        target: Any = self._resources.scheduler
        if self._batch:
            target = self._open.enter_context(self._batch.start())
        try:
            client = self._distributed.Client(
                target, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise ManywaysError(f"Cannot reach the scheduler {target}: {error}") from None
        self._open.callback(client.close)
        self._open.callback(self._dismiss, client)
        return client

    def _dismiss(self, client: Any) -> None:
        with suppress(Exception):  # The cluster may be gone.
            if client.status == "running":
                client.run(_close_workers, self._name, on_error="ignore")


def _supervise(run: str, message: bytes, time_limit: float | None) -> Any:
    """Each run gets new workers, so that none has an earlier version of a user's code."""
    owner, worker = _workers.get(threading.get_ident(), (run, None))
    if worker is None or owner != run or not worker.is_alive:
        if worker is not None:
            worker.close()
        _workers[threading.get_ident()] = run, (worker := Worker())
    host = require("distributed").get_worker()
    task = host.state.tasks[host.get_current_task()]
    # Dask cannot stop a thread. It cancels the task of a run that has gone, and waits.
    return worker.call(message, time_limit, lambda: task.state != "cancelled")


def _close_workers(run: str) -> None:
    for owner, worker in list(_workers.values()):
        if owner == run:
            worker.close()
