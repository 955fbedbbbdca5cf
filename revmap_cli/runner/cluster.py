"""Workers on a Dask distributed cluster."""

from __future__ import annotations

import logging
import pickle
import queue
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from revmap_cli import __version__
from revmap_cli.dataset import Dataset
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.runner.batches import Task, Work

CONNECT_SECONDS = 10
POLL_SECONDS = 2


def _launch(version: str, work: bytes, batch: bytes) -> bytes:
    """Runs on a worker. Its arguments are opaque, so that Dask does not search them for tasks."""
    if version != __version__:
        raise RevmapError(f"a Dask worker has revmap {__version__}, but this is {version}")
    from threadpoolctl import threadpool_limits

    function = pickle.loads(work)
    # The limit is left in place, because the worker's other threads may be running our tasks.
    threadpool_limits(1)
    return pickle.dumps(function(pickle.loads(batch)))


class DaskWorkers:
    def __init__(self, work: Work, address: str, say: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                '--scheduler needs Dask: run pip install ".[cluster]" in the revmap source folder'
            ) from None
        # Dask logs a traceback for what we report in one line.
        logging.disable(logging.CRITICAL)
        self._address, self._say = address, say
        self._work = pickle.dumps(work)
        self._running: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError) as error:
            raise RevmapError(f"{address}: cannot reach a Dask scheduler: {error}") from None
        self.size = 1
        self._idle = False
        self._count_workers()

    def _lost_scheduler(self) -> RevmapError:
        return RevmapError(f"{self._address}: lost the Dask scheduler")

    def _count_workers(self) -> None:
        """Clusters grow and shrink while they run."""
        if self._client.status != "running":
            raise self._lost_scheduler()
        try:
            threads = sum(self._client.nthreads().values())
        except OSError:
            raise self._lost_scheduler() from None
        if not threads and not self._idle:
            self._say(f"{self._address} has no workers; waiting for some")
        self.size, self._idle = max(1, threads), not threads

    def submit(self, task: Task) -> None:
        if self._client.status != "running":
            raise self._lost_scheduler()
        batch = pickle.dumps(task.batch)
        future = self._client.submit(_launch, __version__, self._work, batch, pure=False)
        self._running[future] = task
        future.add_done_callback(self._ended.put)

    def collect(self) -> list[tuple[Task, Dataset | str]]:
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        self._count_workers()
        try:
            future = self._ended.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return []
        task = self._running.pop(future)
        try:
            # Dask itself reruns a dead worker's tasks, and gives up on one after several deaths.
            return [(task, pickle.loads(future.result()))]
        except KilledWorker:
            return [(task, "on the Dask cluster")]
        except (CancelledError, OSError):
            raise self._lost_scheduler() from None

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)
