"""Worker processes on this machine.

concurrent.futures gives up the whole pool when one worker dies, and cannot say which task was on
it. Here each worker has its own pipe and one task at a time, so a death costs that task only.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, wait
from typing import Any

from revmap_cli.dataset import Dataset
from revmap_cli.runner.batches import Task, Work


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _serve(work: Work, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            batch = pipe.recv()
            reply: Dataset | Exception
            try:
                reply = work(batch)
            except Exception as error:
                reply = error
            pipe.send(reply)


@dataclass
class _Worker:
    process: Any
    pipe: Connection
    task: Task | None = None

    def stop(self) -> str:
        """End the process if it still runs, and say how it ended."""
        self.process.kill()
        self.process.join()
        self.pipe.close()
        code = self.process.exitcode
        return f"signal {-code}" if code < 0 else f"exit status {code}"


class LocalWorkers:
    def __init__(self, work: Work, size: int) -> None:
        self.size = size
        self._work = work
        # A fork starts at once, with everything imported. It is not safe on macOS.
        self._context: Any = multiprocessing.get_context(
            "fork" if sys.platform == "linux" else "spawn"
        )
        self._workers: list[_Worker] = []
        self._waiting: deque[Task] = deque()

    def _start(self) -> _Worker:
        ours, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(self._work, theirs), daemon=True)
        process.start()
        theirs.close()
        self._workers.append(_Worker(process, ours))
        return self._workers[-1]

    def _dispatch(self) -> None:
        while self._waiting:
            worker = next((worker for worker in self._workers if worker.task is None), None)
            if worker is None and len(self._workers) >= self.size:
                return
            worker = worker or self._start()
            worker.task = self._waiting.popleft()
            with suppress(OSError):  # `collect` will find it dead.
                worker.pipe.send(worker.task.batch)

    def submit(self, task: Task) -> None:
        self._waiting.append(task)
        self._dispatch()

    def collect(self) -> list[tuple[Task, Dataset | str]]:
        busy = [(worker, worker.task) for worker in self._workers if worker.task is not None]
        ready = wait([worker.pipe for worker, _ in busy])
        ended = []
        for worker, task in busy:
            if worker.pipe not in ready:
                continue
            try:
                reply = worker.pipe.recv()
            except (EOFError, OSError):
                self._workers.remove(worker)
                reply = worker.stop()
            if isinstance(reply, Exception):
                raise reply
            worker.task = None
            ended.append((task, reply))
        self._dispatch()
        return ended

    def close(self) -> None:
        while self._workers:
            self._workers.pop().stop()
