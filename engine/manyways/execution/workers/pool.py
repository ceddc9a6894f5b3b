"""Share calls among this machine's workers, within a budget of memory."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from manyways.execution.workers.machine import usable_cores, usable_memory
from manyways.execution.workers.resources import Resources
from manyways.execution.workers.supervisor import Worker

_SHARE_OF_MEMORY = 0.8
_WORKER_BYTES = 400e6  # With its libraries, before any data.
# Until one is measured: samples of 16 bits become 64, and cleaning holds several copies.
_BYTES_FOR_A_BYTE = 20.0


class Order(NamedTuple):
    """`pack` gives the call. It reads `volume` bytes of recordings, or is to run `alone`."""

    pack: Callable[[], bytes]
    volume: int = 0
    alone: bool = False


class Pool(Protocol):
    @property
    def size(self) -> int: ...

    def run(self, orders: Sequence[Order]) -> Iterator[tuple[int, Any]]:
        """Each order's position and its result or `Crash`, as they finish."""

    def doing(self) -> list[tuple[str, float]]:
        """The keys that are being worked on, where that is known, each with its seconds."""

    def close(self) -> None: ...


class LocalPool:
    """Workers start when they are first needed, and one that ends takes no other with it."""

    def __init__(self, resources: Resources, say: Callable[[str], None] = lambda _: None) -> None:
        self.size, self._resources, self._say = resources.jobs or usable_cores(), resources, say
        self._idle: list[Worker] = []
        self._busy: dict[Future[Any], tuple[int, Worker]] = {}
        self._growth: float | None = None
        self._least_held = self.size

    def run(self, orders: Sequence[Order]) -> Iterator[tuple[int, Any]]:
        started = 0
        with ThreadPoolExecutor(self.size) as threads:
            try:
                while started < len(orders) or self._busy:
                    while started < len(orders) and self._has_room(orders, started):
                        message, worker = orders[started].pack(), self._worker()
                        self._idle.append(worker)  # So that an interruption here still closes it.
                        future = threads.submit(worker.call, message, self._resources.time_limit)
                        self._busy[future], started = (started, worker), started + 1
                        self._idle.pop()
                    for future in wait(self._busy, 1, FIRST_COMPLETED).done:
                        index, worker = self._busy[future]
                        self._idle.append(worker)
                        del self._busy[future]
                        result = future.result()
                        self._learn(orders[index], worker)
                        yield index, result
            except BaseException:
                self.close()
                raise

    def doing(self) -> list[tuple[str, float]]:
        return [worker.doing() for _, worker in list(self._busy.values())]

    def close(self) -> None:
        for worker in (*self._idle, *(worker for _, worker in self._busy.values())):
            worker.close()
        self._idle, self._busy = [], {}

    @cached_property
    def _budget(self) -> float:
        return self._resources.memory or _SHARE_OF_MEMORY * usable_memory()

    def _worker(self) -> Worker:
        while self._idle:
            if (worker := self._idle.pop()).is_alive:
                return worker
            worker.close()
        return Worker()

    def _has_room(self, orders: Sequence[Order], index: int) -> bool:
        if len(self._busy) >= self.size:
            return False
        wanted = [orders[index], *(orders[running] for running, _ in self._busy.values())]
        needed, budget = sum(map(self._needs, wanted)), self._budget
        if needed <= budget or not self._busy:
            return True
        if math.isfinite(needed) and len(self._busy) < self._least_held:
            self._least_held = len(self._busy)
            self._say(
                f"Memory holds back workers: {len(self._busy)} of {self.size} fit into "
                f"{budget / 1e9:.1f} GB."
            )
        while self._idle:  # They may still hold what their last job used.
            self._idle.pop().close()
        return False

    def _needs(self, order: Order) -> float:
        growth = _BYTES_FOR_A_BYTE if self._growth is None else self._growth
        return math.inf if order.alone else _WORKER_BYTES + growth * order.volume

    def _learn(self, order: Order, worker: Worker) -> None:
        # The libraries' own memory would make a small file's growth look enormous.
        if worker.peak and order.volume * _BYTES_FOR_A_BYTE > _WORKER_BYTES:
            self._growth = max(self._growth or 1, (worker.peak - _WORKER_BYTES) / order.volume)
