"""Map work over batches, in order: here, or on workers that may die."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Protocol

from revmap_cli.dataset import Dataset

if TYPE_CHECKING:
    from revmap_cli.runner.checkpoint import Checkpoint

Work = Callable[[Dataset], Dataset]

# A batch holds at most this share of the objects before it.
GROWTH = 1 / 24
# Batches in hand for each worker: enough that one slow batch leaves no worker idle.
LOOKAHEAD = 8
TRIES_ALONE = 2


def split(blocks: Iterable[Dataset], size: int, growing: bool) -> Iterator[Dataset]:
    """Cut blocks into batches of at most `size` objects.

    Growing batches start at one object. Short runs then share out evenly and are saved early,
    and long ones have little overhead. Sizes do not depend on -j, so any -j can resume a run.
    """
    position = 0
    for block in blocks:
        start = 0
        while True:
            count = min(size, 1 + int(position * GROWTH)) if growing else size
            batch = block if count >= len(block) and not start else _part(block, start, count)
            yield batch
            start += len(batch)
            position += len(batch)
            if start >= len(block):
                break


def _part(block: Dataset, start: int, count: int) -> Dataset:
    part = block.take(slice(start, start + count))
    return replace(part, history=[]) if start else replace(part, notes=block.notes)


@dataclass(eq=False)
class Task:
    batch: Dataset
    result: Dataset | None = None
    losses: int = 0
    # After a loss, the batch's objects are tried one by one.
    parts: list[Task] = field(default_factory=list)

    def outcome(self) -> Dataset | None:
        if self.parts and all(part.result is not None for part in self.parts):
            return Dataset.concat(part.result for part in self.parts if part.result is not None)
        return self.result


class Workers(Protocol):
    @property
    def size(self) -> int:
        """How many tasks can run at once."""

    def submit(self, task: Task) -> None: ...

    def collect(self) -> list[tuple[Task, Dataset | str]]:
        """Wait for tasks to end, each with its result or with how its worker died."""

    def close(self) -> None: ...


def map_here(
    work: Work, batches: Iterable[Dataset], checkpoint: Checkpoint | None = None
) -> Iterator[Dataset]:
    for batch in batches:
        if checkpoint is None:
            yield work(batch)
            continue
        key = checkpoint.key(batch)
        result = checkpoint.load(key)
        if result is None:
            result = work(batch)
            checkpoint.save(key, result)
        yield result


def _retry(task: Task, cause: str, workers: Workers) -> None:
    task.losses += 1
    if len(task.batch) > 1:
        task.parts = [Task(_part(task.batch, i, 1)) for i in range(len(task.batch))]
        for part in task.parts:
            workers.submit(part)
    elif task.losses < TRIES_ALONE:
        workers.submit(task)
    else:
        sources = list(task.batch)
        for source in sources:
            source.fail("crashed", f"the worker died each time it tried this object ({cause})")
        task.result = Dataset.from_sources(sources, task.batch.kind)


def map_on(
    workers: Workers,
    batches: Iterable[Dataset],
    checkpoint: Checkpoint | None = None,
    say: Callable[[str], None] = lambda text: None,
) -> Iterator[Dataset]:
    """Results in the order of `batches`, with a bounded number of them in hand."""
    source = iter(batches)
    queue: deque[tuple[Task, bytes | None]] = deque()
    while True:
        while len(queue) < LOOKAHEAD * workers.size and (batch := next(source, None)) is not None:
            task, key = Task(batch), None
            if checkpoint is not None:
                key = checkpoint.key(batch)
                task.result = checkpoint.load(key)
            queue.append((task, key if task.result is None else None))
            if task.result is None:
                workers.submit(task)
        if not queue:
            return
        task, key = queue[0]
        while (result := task.outcome()) is None:
            for ended, outcome in workers.collect():
                if isinstance(outcome, str):
                    say(f"a worker died ({outcome}); the run goes on")
                    _retry(ended, outcome, workers)
                else:
                    ended.result = outcome
        queue.popleft()
        if checkpoint is not None and key is not None:
            checkpoint.save(key, result)
        yield result
