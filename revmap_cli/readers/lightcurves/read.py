"""Light curves from any mix of files, folders, archives and revmap's own datasets."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cache, partial

from revmap_cli.dataset import Dataset
from revmap_cli.errors import RevmapError
from revmap_cli.formats import stream
from revmap_cli.readers.lightcurves.collect import Collector
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.siblings import names_among
from revmap_cli.readers.lightcurves.walk import File, walk
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.files import peek


def read_light_curves(
    paths: Sequence[str | RawTable],
    bands: Sequence[tuple[str, str | RawTable]] = (),
    options: ReadOptions | None = None,
    *,
    provenance: bool = False,
    say: Callable[[str], None] = lambda line: None,
    tick: Callable[[], None] = lambda: None,
    collector: Collector | None = None,
    skip: Collection[str] = (),
) -> Iterator[Dataset]:
    """Batches for `stages.clean.clean`. `bands` are (name, path), in the order wanted.

    A table in memory may stand for any path. `say` gets one line for each thing assumed, and
    `tick` is called after each file. Give a `collector` to ask it afterwards what it found.
    `skip` has the real paths of files to pass over in folders.
    """
    collector = collector or Collector(options)
    inputs = [*bands, *((None, path) for path in paths)]
    named = [path for _, path in inputs if isinstance(path, str)]
    neighbours = cache(partial(names_among, [path for path in paths if isinstance(path, str)]))
    for name in named:
        if name != "-" and not os.path.exists(name):
            raise RevmapError(f"{name}: no such file")
    for band, path in inputs:
        if isinstance(path, RawTable):
            collector.add_table(path, band)
            continue
        found = False
        for file in walk(path, neighbours, skip):
            found |= bool(file.stream or file.problem)
            if band is None and _is_dataset(file, collector.options):
                yield from _datasets(file, collector, say)
            else:
                collector.add(file, band)
            tick()
        if not found:
            raise RevmapError(f"{path}: holds no data files")
    for line in collector.report():
        say(line)
    yield from collector.batches(provenance)


def _is_dataset(file: File, options: ReadOptions) -> bool:
    head = peek(file.stream, 2**16) if file.stream else b""
    if stream.is_dataset(head):
        return True
    # With options that reinterpret it, revmap's CSV is a table like any other.
    names = head.partition(b"\n")[0].strip().split(b",")
    own = names[0] == b"object_id" and b"status" in names and b"reason" in names
    return own and not (options.name or options.columns or options.units)


def _datasets(file: File, collector: Collector, say: Callable[[str], None]) -> Iterator[Dataset]:
    assert file.stream is not None
    options = collector.options
    ignored = options.name or options.survey or options.columns or options.units
    for part, stored in enumerate(stream.open_datasets(file.stream, name=file.label)):
        if not part:
            say(
                f"{file.label}: read as a revmap dataset"
                + "; --name, --survey, --column and --unit do not apply to it" * bool(ignored)
            )
        for note in stored.notes:
            say(note)
        for number, batch in enumerate(stored.blocks()):
            batch.history = [] if number else stored.history
            yield batch
