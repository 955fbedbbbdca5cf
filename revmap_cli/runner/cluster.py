"""Workers on a Dask distributed cluster."""

from __future__ import annotations

import logging
import pickle
import pkgutil
import queue
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any

from revmap_cli import __version__
from revmap_cli.dataset import Dataset
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.runner.batches import Task, Work

CONNECT_SECONDS = 10
POLL_SECONDS = 2

_SAME = "install the same revmap, Python and Dask on the scheduler and every worker"
# Asked through the standard library, so that a process without revmap can still answer.
_ASK_VERSION = (pkgutil.resolve_name, "revmap_cli:__version__")


def _check_version(who: str, found: Any) -> None:
    if found != __version__:
        has = f"revmap {found}" if isinstance(found, str) else "no revmap"
        raise RevmapError(f"{who} has {has}, but this is {__version__}; {_SAME}")


def _first_line(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".partition("\n")[0]


def _launch(version: str, work: bytes, batch: bytes) -> bytes:
    """Runs on a worker. Its arguments are opaque, so that Dask does not search them for tasks.

    The work's own error is returned, so that it is not taken for one of Dask's.
    """
    if version != __version__:
        raise RevmapError(f"a Dask worker has revmap {__version__}, but this is {version}; {_SAME}")
    try:
        from threadpoolctl import threadpool_limits

        function, dataset = pickle.loads(work), pickle.loads(batch)
    except (ImportError, AttributeError, TypeError) as error:
        cause = _first_line(error)
        raise RevmapError(f"a Dask worker cannot load the work ({cause}); {_SAME}") from None
    # The limit is left in place, because the worker's other threads may be running our tasks.
    threadpool_limits(1)
    try:
        return pickle.dumps(function(dataset))
    except OSError as error:
        return pickle.dumps(RevmapError(f"on a Dask worker: {error}"))
    except Exception as error:
        return pickle.dumps(error)


class DaskWorkers:
    def __init__(self, work: Work, address: str, say: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise UsageError(
                f'{flag("scheduler")} needs Dask: run pip install ".[cluster]" in the revmap '
                "source folder"
            ) from None
        # Dask logs a traceback for what we report in one line.
        self._logging = logging.root.manager.disable
        logging.disable(logging.CRITICAL)
        self._address, self._say = address, say
        self._work = pickle.dumps(work)
        self._running: dict[Any, Task] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._checked: set[str] = set()
        self.size = 1
        self._idle = False
        try:
            with warnings.catch_warnings():  # Its table of versions becomes one line, below.
                warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
                self._client = distributed.Client(
                    address, timeout=CONNECT_SECONDS, set_as_default=False
                )
        except Exception as error:
            logging.disable(self._logging)
            raise RevmapError(f"{address}: cannot reach a Dask scheduler: {error}") from None
        try:
            self._check_scheduler()
            self._count_workers()
        except RevmapError:
            self.close()
            raise

    @contextmanager
    def _asking(self) -> Iterator[None]:
        """Turn whatever Dask raises into one line."""
        lost = RevmapError(f"{self._address}: lost the Dask scheduler")
        if self._client.status != "running":
            raise lost
        try:
            yield
        except RevmapError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise lost from None
            cause = _first_line(error)
            raise RevmapError(f"{self._address}: Dask failed ({cause}); {_SAME}") from None

    def _check_scheduler(self) -> None:
        with self._asking():
            found = None
            with suppress(ImportError, AttributeError):
                found = self._client.run_on_scheduler(*_ASK_VERSION)
            _check_version(f"the Dask scheduler at {self._address}", found)
            versions: Any = self._client.get_versions()
        ours = versions["client"]["packages"]
        differing = {
            f"{name} {theirs['packages'].get(name)} (here {ours[name]})": None
            for theirs in (versions["scheduler"], *versions["workers"].values())
            for name in ("python", "dask", "distributed", "numpy")
            if theirs["packages"].get(name) != ours.get(name)
        }
        if differing:
            self._say(f"the cluster has {', '.join(differing)}; it may fail, or round differently")

    def _count_workers(self) -> None:
        """Clusters grow and shrink while they run."""
        with self._asking():
            threads = self._client.nthreads()
            if new := sorted(threads.keys() - self._checked):
                answers = self._client.run(*_ASK_VERSION, workers=new, on_error="return")
                for worker, found in answers.items():
                    if not isinstance(found, OSError):  # It has died, and Dask will see to that.
                        _check_version(f"the Dask worker at {worker}", found)
                self._checked.update(new)
        if not threads and not self._idle:
            self._say(f"{self._address} has no workers; waiting for some")
        self.size, self._idle = max(1, sum(threads.values())), not threads

    def submit(self, task: Task) -> None:
        batch = pickle.dumps(task.batch)
        with self._asking():
            future = self._client.submit(_launch, __version__, self._work, batch, pure=False)
            self._running[future] = task
            future.add_done_callback(self._ended.put)

    def collect(self) -> list[tuple[Task, Dataset | str]]:
        from distributed import KilledWorker

        self._count_workers()
        try:
            future = self._ended.get(timeout=POLL_SECONDS)
        except queue.Empty:
            return []
        task = self._running.pop(future)
        with self._asking():
            try:
                reply = pickle.loads(future.result())
            except KilledWorker:  # Dask reruns a dead worker's tasks, until one has killed several.
                reply = "on the Dask cluster"
        if isinstance(reply, Exception):
            raise reply
        return [(task, reply)]

    def close(self) -> None:
        sound = self._client.status == "running"
        with suppress(OSError, CancelledError):
            self._client.close(timeout=CONNECT_SECONDS)
            if sound:  # Otherwise Dask's threads have more to log.
                logging.disable(self._logging)
