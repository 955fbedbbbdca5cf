"""One run of a tool: its shared options, and the path from inputs through work to the output."""

from __future__ import annotations

import os
import sys
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.formats.output import (
    atomic_output,
    check_writable,
    holds_data,
    is_stream,
    printable,
)
from revmap_cli.presets import PRESETS
from revmap_cli.runner.progress import Progress

if TYPE_CHECKING:
    from revmap_cli.dataset import Dataset
    from revmap_cli.formats.stored import Stored
    from revmap_cli.formats.stream import Destination
    from revmap_cli.runner.checkpoint import Checkpoint
    from revmap_cli.runner.selection import Selection


class NoInput(Exception):
    """Stdin is a terminal, so the usage is shown instead of waiting."""


def report(program: str, text: str) -> None:
    """One line on stderr, whatever characters the ids and file names in it hold."""
    if sys.stderr is not None:
        with suppress(OSError, RuntimeError):
            sys.stderr.write(f"{program}: {printable(text)}\n")
            sys.stderr.flush()


@dataclass
class Run:
    program: str
    args: Sequence[str] = ()
    given_inputs: Sequence[str] = ()
    optional_inputs: bool = False
    own_options: Any = None
    output: str | None = None
    format: str | None = None
    table: str | None = None
    id: Sequence[str] | None = None
    ids: str | None = None
    shard: str | None = None
    jobs: int = 1
    scheduler: str | None = None
    seed: int = 0
    preset: str | None = None
    strict: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        self.preset = self.preset or None
        if self.preset and self.preset not in PRESETS:
            raise UsageError(f"unknown preset {self.preset!r}; choose from {', '.join(PRESETS)}")
        if self.ids == "-" and "-" in (self.given_inputs or ["-"] * (not self.optional_inputs)):
            raise UsageError("--ids - reads stdin, so the data must come from a named file")
        self.output = None if self.output is None else os.fspath(self.output)
        self.status = 0
        self.progress = Progress(self.program, not self.quiet)
        self.history: list[dict[str, Any]] = []
        self._read_selects = False
        self._unread = False
        self._sizes: deque[int] = deque()
        self._selection_reported = False
        self._checkpoint: Checkpoint | None = None

    @property
    def inputs(self) -> list[str]:
        """The input paths; "-" is stdin."""
        return list(self.given_inputs) if self.optional_inputs else self.inputs_or_stdin()

    def inputs_or_stdin(self) -> list[str]:
        """The inputs named, else stdin. If that is a terminal, the tool shows its usage."""
        inputs = list(self.given_inputs) or ["-"]
        if "-" in inputs and os.isatty(0):
            raise NoInput
        return inputs

    @property
    def text_output(self) -> str | None:
        """Where text that is printed in place of data goes. None is stdout."""
        return None

    def say(self, text: str) -> None:
        """One line on stderr, unless -q."""
        if not self.quiet:
            self.warn(text)

    def warn(self, text: str) -> None:
        """One line on stderr, even with -q."""
        self.progress.clear()
        report(self.program, text)

    @cached_property
    def selection(self) -> Selection:
        from revmap_cli.runner.selection import Selection, parse_shard, read_ids

        shard = parse_shard(self.shard)
        if not self.id and self.ids is None:
            return Selection(None, shard)
        return Selection([*(self.id or ()), *(read_ids(self.ids) if self.ids else ())], shard)

    @cached_property
    def destination(self) -> Destination:
        from revmap_cli.formats.stream import Destination

        destination = Destination.choose(self.output, self.format, self.table)
        check_writable(self.output)
        return destination

    def read(self, tables: Collection[str] | None = None, select: bool = True) -> Iterator[Dataset]:
        """The inputs in batches, with only these child `tables` (default: all).

        --id, --ids and --shard apply, unless `select` is false.
        """
        from revmap_cli.runner.selection import Selection

        self._read_selects |= select
        return self._read(self.inputs, tables, self.selection if select else Selection())

    def _read(
        self, inputs: list[str], tables: Collection[str] | None, selection: Selection
    ) -> Iterator[Dataset]:
        from revmap_cli.formats.stream import open_datasets

        for path in inputs:  # A mistyped last name should not cost the work on the first.
            if path != "-" and not os.path.exists(path):
                raise RevmapError(f"{path}: no such file")
        self._unread = True
        for path in inputs:
            for stored in open_datasets(path, ids=selection.ids, tables=tables):
                for note in stored.notes:
                    self.say(note)
                self.history += stored.history
                index = selection.pick(stored.ids(), count_repeats=stored.kind == "objects")
                self.progress.total = (self.progress.total or 0) + len(index)
                for number, batch in enumerate(stored.blocks(index)):
                    batch.history = [] if number else stored.history
                    yield batch
        self._unread = False

    def select(self, batches: Iterable[Dataset]) -> Iterator[Dataset]:
        """Apply --id, --ids and --shard to batches, unless `read` has already done so."""
        selection = self.selection
        for batch in batches:
            if len(batch) and not self._read_selects:
                index = selection.pick(batch.rows["object_id"])
                if len(index) < len(batch):
                    batch = replace(batch.take(index), notes=batch.notes)
            yield batch

    def apply(
        self,
        work: Callable[[Dataset], Dataset],
        settings: Any,
        *,
        batches: Iterable[Dataset] | None = None,
        layout: str = "object",
        batch_size: int = 256,
        checkpoint: bool = False,
    ) -> None:
        """Map `work` over the inputs, or over `batches`, and write the results in order."""
        from revmap_cli.runner import batches as mapping

        blocks = self.read() if batches is None else self.select(batches)
        path = self.destination.path
        if checkpoint and path is not None and not is_stream(path):
            from revmap_cli.runner.checkpoint import Checkpoint
            from revmap_cli.runner.history import plain

            identity = [self._step(settings) | {"command": None}, plain(self.own_options)]
            self._checkpoint = Checkpoint(path, identity)
        shared_out = bool(self.scheduler) or self.jobs > 1
        pieces = self._set_aside(mapping.split(blocks, batch_size, checkpoint or shared_out))
        with ExitStack() as stack:
            stack.push(self._close_checkpoint)
            if shared_out:
                workers = stack.enter_context(closing(self._workers(work)))
                results = mapping.map_on(workers, pieces, self._checkpoint, self._worker_died)
            else:
                results = mapping.map_here(work, pieces, self._checkpoint)
            self.write(results, settings, layout=layout)

    def _workers(self, work: Callable[[Dataset], Dataset]) -> Any:
        if self.scheduler:
            from revmap_cli.runner.cluster import DaskWorkers

            return DaskWorkers(work, self.scheduler, self.say)
        from revmap_cli.runner.local import LocalWorkers

        return LocalWorkers(work, self.jobs)

    def _worker_died(self, cause: str) -> None:
        self.say(f"a worker died ({cause}); the run goes on")

    def _set_aside(self, batches: Iterable[Dataset]) -> Iterator[Dataset]:
        """Keep the history here, so that it need not travel to workers and checkpoints."""
        for batch in batches:
            self.progress.advance(0)
            self._sizes.append(len(batch))
            self.history += batch.history
            yield replace(batch, history=[])

    def _close_checkpoint(self, kind: type[BaseException] | None, *_: Any) -> None:
        if self._checkpoint is not None:
            stopped = kind is not None and not issubclass(kind, Exception)
            keep = stopped or (kind is not None and self._checkpoint.worth_keeping)
            if keep and self._checkpoint.exists:
                self.say(f"finished work is kept in {self._checkpoint.path}")
            self._checkpoint.close(keep)

    def _step(self, settings: Any) -> dict[str, Any]:
        from revmap_cli.runner.history import history_step

        return history_step(self.program, self.args, self.preset, self.seed, settings)

    def write(
        self,
        batches: Iterable[Dataset],
        settings: Any,
        *,
        layout: str = "object",
        viewing: bool = False,
        columns: Sequence[str] = (),
    ) -> None:
        """Write the batches as one dataset, print notes and the tally, and set the exit status.

        A tool that is only `viewing` does not fail because earlier stages failed every object.
        `columns` are those to show on a terminal or with --table, if not the usual ones.
        """
        from revmap_cli.dataset import Dataset
        from revmap_cli.formats.spool import Spool
        from revmap_cli.runner.tally import Tally, counted

        destination, tally = self.destination, Tally()
        with closing(Spool()) as spool:
            try:
                for batch in [batches] if isinstance(batches, Dataset) else batches:
                    spool.remember(self.history)
                    self.history.clear()
                    spool.add(batch)
                    tally.add(batch)
                    # The bar counts what went in, since work may drop objects.
                    self.progress.advance(self._sizes.popleft() if self._sizes else len(batch))
            finally:
                self.progress.clear()
            spool.remember(self.history)
            stored = spool.finish()
            stored.history.append(self._step(settings))
            self._check_table(stored)
            all_failed = 0 < tally.failed == tally.total and not viewing
            # A mistyped band fails every object, and must not cost the results of an earlier run.
            spared = all_failed and holds_data(destination.path)
            if getattr(destination, "format", "") == "terminal":
                from revmap_cli.present.terminal import write_terminal

                with atomic_output(destination.path) as output:
                    write_terminal(stored, output, destination.table, columns)
            elif not spared:
                destination.write(stored, layout, columns)
        if self._checkpoint is not None and self._checkpoint.reused:
            self.say(f"resumed: {counted(self._checkpoint.reused, 'object')} from the checkpoint")
        for line in tally.note_lines():
            self.say(line)
        self._report_selection()
        if all_failed or (tally.failed and self.strict):
            self.status = 1
            kept = f"; {destination.path} is left as it was" if spared else ""
            self.warn(f"error: {tally}; {tally.example()}{kept}")
        else:
            self.say(str(tally))

    def _check_table(self, stored: Stored) -> None:
        from revmap_cli.dataset.columns import TABLES

        if self.table and self.table not in (stored.kind, *stored.tables) and stored.length:
            message = f"the data have no {self.table} table"
            if self.table not in TABLES:
                raise UsageError(f"--table: {message}; rm-cat --list shows those it has")
            self.say(message)

    def _report_selection(self) -> None:
        if self._selection_reported or "selection" not in vars(self):
            return
        from revmap_cli.runner.selection import some
        from revmap_cli.runner.tally import counted

        self._selection_reported = True
        # Reading that stopped early says nothing about the ids that it did not reach.
        if missing := [] if self._unread else self.selection.missing:
            self.warn(f"warning: {counted(len(missing), 'id')} not found: {some(missing)}")
        if repeated := self.selection.repeated:
            count = counted(len(repeated), "id")
            if self.selection.unique:
                self.say(f"{count} repeated; kept the first object of each: {some(repeated)}")
            else:
                self.warn(
                    f"warning: {count} repeated: {some(repeated)}; "
                    "the duplicates are kept (rm-cat --unique drops them)"
                )
        if self.strict and (missing or (repeated and not self.selection.unique)):
            self.status = 1

    def interrupted(self) -> None:
        """Tidy the terminal before a signal ends the process."""
        self.progress.clear()
        if self._checkpoint is not None and self._checkpoint.exists:
            self.say(f"stopped; the same command will resume from {self._checkpoint.path}")

    def finish(self) -> int:
        """The exit status."""
        self.progress.clear()
        self._report_selection()
        return self.status
