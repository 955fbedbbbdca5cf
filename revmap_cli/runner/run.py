"""One run of a tool: the path from its inputs, through its work, to its output.

Each stage has a function `run_<tool>(run, settings)`. A command and a Python function call it with
their own subclass of Run, which says where messages and results go.
"""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import TABLES
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats.output import (
    atomic_output,
    check_writable,
    holds_data,
    is_stream,
    real_name,
)
from revmap_cli.formats.spool import Spool
from revmap_cli.formats.stored import Stored, offsets_from
from revmap_cli.formats.stream import Destination, open_datasets, read_dataset
from revmap_cli.runner import batches as mapping
from revmap_cli.runner.history import history_step
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.runner.overwrite import check_outputs, check_remade
from revmap_cli.runner.progress import Progress
from revmap_cli.runner.selection import Selection, parse_shard, read_ids, some
from revmap_cli.runner.tally import Tally, counted
from revmap_cli.settings.options import Settings
from revmap_cli.settings.shared import Shared

if TYPE_CHECKING:
    from revmap_cli.astro.filters import Filter
    from revmap_cli.runner.checkpoint import Checkpoint


class Run(ABC):
    """`named` are the inputs' paths, and `args` the command line that the history records.

    Data in memory go by a label wherever a path may stand, and `held` has them by that label.
    """

    # Whether a result with no output goes to stdout, or else back to a caller.
    STREAMS: ClassVar[bool]

    def __init__(
        self,
        settings: Settings,
        shared: Shared,
        named: Sequence[str] = (),
        args: Sequence[str] = (),
        held: Mapping[str, Any] | None = None,
    ) -> None:
        self.settings, self.shared, self.named, self.args = settings, shared, named, args
        self.held = held or {}
        self.failure = ""  # Why the run has failed, although it went on to its end.
        self.progress = Progress(f"rm-{settings.TOOL}", not shared.quiet)
        self.history: list[dict[str, Any]] = []
        self.earlier_outputs: set[str] = set()  # Real paths, in input folders, that are not data.
        self._read_selects = False
        self._unread = False
        self._sizes: deque[int] = deque()
        self._selection_reported = False
        self._checkpoint: Checkpoint | None = None

    @abstractmethod
    def inputs(self) -> list[str]:
        """The inputs named, or what stands in for none. "-" is stdin."""

    @abstractmethod
    def warn(self, text: str) -> None:
        """One line on stderr, even if the run is quiet."""

    @abstractmethod
    def deliver(self, stored: Stored, layout: str, columns: Sequence[str], spare: bool) -> None:
        """Hand over the result. With `spare`, the output file is left as it was."""

    def say(self, text: str) -> None:
        """One line on stderr, unless the run is quiet."""
        if not self.shared.quiet:
            self.warn(text)

    def print(self, text: str, path: str | None) -> None:
        """Hand over a result that is text."""
        self.progress.clear()
        with atomic_output(path) as output:
            output.write(text.encode())

    def carry_out(self, work: Callable[[Any, Any], Any]) -> Any:
        """Call a stage's `run_<tool>`, once it is known that no input will be lost."""
        outputs = [*self.shared.files("output"), *self.settings.files("output")]
        self.earlier_outputs = self.protect_inputs(outputs)
        try:
            returned = work(self, self.settings)
        finally:
            self.progress.clear()
        self._report_selection()
        return returned

    def protect_inputs(self, outputs: Sequence[tuple[str, str]]) -> set[str]:
        """Refuse any of these outputs, by keyword and path, that would destroy an input."""
        shared, in_place = self.shared, ""
        side = [path for each in (shared, self.settings) for _, path in each.files("input")]
        part = shared.id is not None or shared.ids or shared.shard or shared.table
        if self.settings.only_adds and not part and holds_data(shared.output):
            in_place = self.destination.format
        inputs = self.named or (["-"] if self.STREAMS else [])
        return check_outputs(outputs, inputs, side, in_place, self.settings.SIGNATURE)

    @property
    def output_suffix(self) -> str:
        """Of the output's name, even if stdout was sent there by the shell."""
        named = self.STREAMS or self.shared.output
        return os.path.splitext(real_name(self.shared.output))[1].lower() if named else ""

    def source(self, name: str) -> Any:
        """The data in memory that have this label, or else the name, which is a path."""
        return self.held.get(name, name)

    def dataset(self, name: str) -> Dataset:
        """The whole of a dataset that an option names."""
        found = self.source(name)
        return found if isinstance(found, Dataset) else read_dataset(name)

    def filters(self, options: Sequence[str]) -> dict[str, Filter]:
        """The user's own filter curves by band, saying what was assumed of them."""
        if not options:
            return {}
        from revmap_cli.readers.filter_files import read_filters

        filters, remarks = read_filters(options, self.source)
        for remark in remarks:
            self.say(remark)
        return filters

    @cached_property
    def selection(self) -> Selection:
        shared = self.shared
        shard = parse_shard(shared.shard)
        if shared.id is None and shared.ids is None:
            return Selection(None, shard)
        listed = self.source(shared.ids) if shared.ids else ()
        listed = read_ids(listed) if isinstance(listed, str) else listed
        return Selection([*(shared.id or ()), *listed], shard)

    @cached_property
    def destination(self) -> Destination:
        shared = self.shared
        if shared.output is None and not self.STREAMS:
            return Destination(None, "memory", shared.table)
        destination = Destination.choose(shared.output, shared.format, shared.table)
        check_writable(shared.output)
        return destination

    def read(self, tables: Collection[str] | None = None) -> Iterator[Dataset]:
        """The selected objects of the inputs, in batches, with these child tables or all."""
        self._read_selects = True
        return self._read(self.inputs(), tables, self.selection)

    def _read(
        self, inputs: list[str], tables: Collection[str] | None, selection: Selection
    ) -> Iterator[Dataset]:
        for path in inputs:  # A mistyped last name should not cost the work on the first.
            if path != "-" and path not in self.held and not os.path.exists(path):
                raise RevmapError(f"{path}: no such file")
        self._unread = True
        for path in inputs:
            found = self.source(path)
            for stored in (
                [_stored(found, tables)]
                if isinstance(found, Dataset)
                else open_datasets(path, ids=selection.ids, tables=tables)
            ):
                for note in stored.notes:
                    self.say(note)
                self.history += stored.history
                index = selection.pick(stored.ids(), count_repeats=stored.kind == "objects")
                self.progress.total = (self.progress.total or 0) + len(index)
                for number, batch in enumerate(stored.blocks(index)):
                    if path in self.held:  # A copy, so that no stage can change the caller's data.
                        batch = batch.take(slice(None))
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
        *,
        batches: Iterable[Dataset] | None = None,
        layout: str = "object",
        batch_size: int = 256,
        long: bool = False,
    ) -> None:
        """Map `work` over the inputs, or over `batches`, and write the results in order.

        Work that is `long` keeps a checkpoint beside its output, and resumes from it.
        """
        blocks = self.read() if batches is None else self.select(batches)
        path = self.destination.path
        if long:
            keep_freed_memory()
            if path is not None and not is_stream(path):
                from revmap_cli.runner.checkpoint import Checkpoint

                self._checkpoint = Checkpoint(path, self._step() | {"command": None})
        shared_out = bool(self.shared.scheduler) or self.shared.jobs > 1
        pieces = self._set_aside(mapping.split(blocks, batch_size, long or shared_out))
        with ExitStack() as stack:
            stack.push(self._close_checkpoint)
            if shared_out:
                workers = stack.enter_context(closing(self._workers(work)))
                results = mapping.map_on(workers, pieces, self._checkpoint, self.say)
            else:
                results = mapping.map_here(work, pieces, self._checkpoint)
            self.write(results, layout=layout)

    def _workers(self, work: Callable[[Dataset], Dataset]) -> Any:
        if self.shared.scheduler:
            from revmap_cli.runner.cluster import DaskWorkers

            return DaskWorkers(work, self.shared.scheduler, self.say)
        from revmap_cli.runner.local import LocalWorkers

        return LocalWorkers(work, self.shared.jobs)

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

    def _step(self) -> dict[str, Any]:
        program, shared = f"rm-{self.settings.TOOL}", self.shared
        return history_step(program, self.args, shared.preset, shared.seed, self.settings)

    def write(
        self,
        batches: Iterable[Dataset],
        *,
        layout: str = "object",
        viewing: bool = False,
        columns: Sequence[str] = (),
    ) -> None:
        """Write the batches as one dataset, print notes and the tally, and note any failure.

        A tool that is only `viewing` does not fail because earlier stages failed every object.
        `columns` are those to show on a terminal or with --table, if not the usual ones.
        """
        destination, tally = self.destination, Tally()
        with closing(Spool()) as spool:
            try:
                for batch in batches:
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
            stored.history.append(self._step())
            self._check_table(stored)
            if destination.path and os.path.realpath(destination.path) in self.earlier_outputs:
                check_remade(destination.path, stored)
            all_failed = 0 < tally.failed == tally.total and not viewing
            # A mistyped band fails every object, and must not cost the results of an earlier run.
            spared = all_failed and holds_data(destination.path)
            self.deliver(stored, layout, columns, spared)
        if self._checkpoint is not None and self._checkpoint.reused:
            self.say(f"resumed: {counted(self._checkpoint.reused, 'object')} from the checkpoint")
        for line in tally.note_lines():
            self.say(line)
        self._report_selection()
        if all_failed or (tally.failed and self.shared.strict):
            kept = f"; {destination.path} is left as it was" if spared else ""
            self.failure = f"{tally}; {tally.example()}{self._blamed(tally)}{kept}"
        else:
            self.say(str(tally))

    def _blamed(self, tally: Tally) -> str:
        """The options that named a band, if most of the failed objects lack one."""
        bands = (each for each in self.settings.options() if each.metavar == "BAND")
        given = [flag(each.name) for each in bands if getattr(self.settings, each.field, None)]
        lacking = tally.failures.most_common(1)[0][0] == "no_band"
        return f"; check {' and '.join(given)}" if given and lacking else ""

    def _check_table(self, stored: Stored) -> None:
        table, names = self.shared.table, [stored.kind, *stored.tables]
        if table and table not in names and stored.length:
            message = f"the data have no {table} table"
            if table not in TABLES:
                raise UsageError(f"{flag('table')}: {message}, only {', '.join(names)}")
            self.say(message)

    def _report_selection(self) -> None:
        if self._selection_reported or "selection" not in vars(self):
            return
        self._selection_reported = True
        # Reading that stopped early says nothing about the ids that it did not reach.
        if missing := [] if self._unread else self.selection.missing:
            self._complain(f"{counted(len(missing), 'id')} not found: {some(missing)}")
        if repeated := self.selection.repeated:
            count = counted(len(repeated), "id")
            if self.selection.unique:
                self.say(f"{count} repeated; kept the first object of each: {some(repeated)}")
            else:
                remedy = "the duplicates are kept (rm-cat --unique drops them)"
                self._complain(f"{count} repeated: {some(repeated)}; {remedy}")

    def _complain(self, text: str) -> None:
        if self.shared.strict and not self.failure:
            self.failure = text
        else:
            self.warn(f"warning: {text}")

    def interrupted(self) -> None:
        """Tidy the terminal before a signal ends the process."""
        self.progress.clear()
        if self._checkpoint is not None and self._checkpoint.exists:
            self.say(f"stopped; the same command will resume from {self._checkpoint.path}")


def _stored(data: Dataset, tables: Collection[str] | None) -> Stored:
    """A dataset in memory, to be read as one in a file is."""
    rows = data.rows or Dataset.from_sources([]).rows
    if data.kind == "objects":
        unjudged = {"status": np.full(len(data), "ok"), "reason": np.full(len(data), "")}
        rows = {"object_id": rows["object_id"]} | unjudged | rows
    wanted = {name: t for name, t in data.tables.items() if tables is None or name in tables}
    offsets = {name: offsets_from(data.counts[name]) for name in wanted}
    return Stored(data.kind, len(data), rows, wanted, offsets, data.history)
