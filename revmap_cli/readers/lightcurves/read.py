"""Light curves from any mix of files, folders, archives and revmap's own datasets."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats import stream
from revmap_cli.readers import column_flag
from revmap_cli.readers.lightcurves.blocks import Parts, divide, with_object
from revmap_cli.readers.lightcurves.columns import NoRoles, NotALightCurve, Spectra, find_roles
from revmap_cli.readers.lightcurves.convert import to_epochs
from revmap_cli.readers.lightcurves.explain import FileKind, some
from revmap_cli.readers.lightcurves.file_names import FileName, listed_by_cream, parse_file_name
from revmap_cli.readers.lightcurves.labels import number_rows
from revmap_cli.readers.lightcurves.nested import unfold
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.reading import Reading
from revmap_cli.readers.lightcurves.store import Store
from revmap_cli.readers.lightcurves.walk import File, Neighbours, walk
from revmap_cli.readers.surveys import registry
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.surveys.sdss import STRIPE82
from revmap_cli.readers.tables import RawTable, read_in_chunks
from revmap_cli.readers.tables.files import LimitError, peek
from revmap_cli.readers.tables.values import parse_dec, parse_ra

_BY_NEIGHBOURS = (
    "the word in which its name differs from its neighbours' is taken as its band (else give it a "
    "folder of its own)"
)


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
    neighbours = Neighbours([path for path in paths if isinstance(path, str)])
    for name in named:
        if name != "-" and not os.path.exists(name):
            raise RevmapError(f"{name}: no such file")
    for band, path in inputs:
        if isinstance(path, RawTable):
            collector.read(iter([path]), File(path.label, None, False), band, Parts())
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
            unused = "; the options for reading other files do not apply to it" if ignored else ""
            say(f"{file.label}: read as a revmap dataset{unused}")
        for note in stored.notes:
            say(note)
        for number, batch in enumerate(stored.blocks()):
            batch.history = [] if number else stored.history
            yield batch


class Collector:
    """An object is complete only when all the files have been added.

    With `explain`, only the first chunk of a long table is read, and `kinds` is filled.
    """

    def __init__(self, options: ReadOptions | None = None, explain: bool = False) -> None:
        self.kinds: dict[str, FileKind] = {}
        self.cut_short = False
        self._explain = explain
        self.options = options or ReadOptions()
        self._store = Store(self.options)
        self._pool = Pool(self._store, self.options)
        self._remarks: dict[str, list[str]] = {}
        self._problems: list[str] = []
        self._applied: set[str] = set()  # columns that are carried too, if they are constant
        self.unused = self._store.unused
        self._other_tables: list[tuple[str, RevmapError]] = []
        # The columns that --unit names, until some table is found to have them.
        self._unmet = {*self.options.units} - {"", "mjd", "mag", "flux", "ra"}

    def batches(self, provenance: bool = False) -> Iterator[Dataset]:
        self._pool.flush()
        self._settle_other_tables()
        return self._store.batches(provenance)

    def _remark(self, label: str, text: str) -> None:
        labels = self._remarks.setdefault(text, [])
        if labels[-1:] != [label]:
            labels.append(label)

    def report(self) -> list[str]:
        """One line for each thing assumed, however many files it was assumed of."""
        self._settle_other_tables()
        for name in sorted(self._unmet) if self._store.labels else ():
            option = flag("unit", {name: self.options.units[name]})
            raise RevmapError(f"{option}: no input has that column")
        lines = []
        for text, labels in self._remarks.items():
            more = f" and {len(labels) - 1} more" if len(labels) > 1 else ""
            lines.append(f"{labels[0]}{more}: {text}")
        for title, count in (+self.unused).items():
            lines.append(
                f"the {count} epochs of {title} are not used; {column_flag('epochs', title)} reads "
                "them instead"
            )
        lines += [f"warning: {problem}" for problem in self._problems[:5]]
        if len(self._problems) > 5:
            lines.append(f"warning: {len(self._problems) - 5} more files are unreadable")
        if varying := [n for n in self._store.properties.varying if n not in self._applied]:
            lines.append(f"columns not used, as they vary from epoch to epoch: {some(varying)}")
        return lines

    def add(self, file: File, band: str | None = None) -> None:
        """`band` names the file's band. A bad file in a folder or archive is a failed object."""
        problem, before = file.problem, len(self._store.labels)
        if file.stream is not None:
            try:
                self._read_file(file, band)
            except RevmapError as error:
                partly_read = len(self._store.labels) > before
                if not file.inside or partly_read or isinstance(error, LimitError | UsageError):
                    raise
                if isinstance(error, NotALightCurve | Spectra):
                    self._other_tables.append((file.label, error))
                    return
                problem = str(error)
        elif not problem:
            self._remark(file.label, "skipped, as not a data file")
        if problem:
            self._fail(file.label, problem)

    def _fail(self, label: str, problem: str) -> None:
        name, objects = parse_file_name(label), self._store.objects
        index = objects.by_file(name.folder, name.stem, math.nan, math.nan, failed=True)
        objects.failures[index] = ("unreadable", f"{problem}; mend the file, or move it away")
        self._problems.append(problem)

    def _settle_other_tables(self) -> None:
        """A few tables of other things are usual in a folder; many are misunderstood curves."""
        few = len(self._other_tables) <= min(len(self._store.labels), 5)
        for label, problem in self._other_tables:
            if isinstance(problem, Spectra) and not self._store.labels:
                raise problem
            if few:
                self._remark(label, "skipped, as not a light curve (name it alone to see why)")
            else:
                self._fail(label, str(problem))
        self._other_tables = []

    def _read_file(self, file: File, band: str | None) -> None:
        """Of a file's several tables, those that are no light curves are passed over."""
        assert file.stream is not None
        readme, parts = file.neighbours.listing(file.label, "ReadMe"), Parts()
        tables = read_in_chunks(
            file.stream, file.label, self.options.text, every=True, readme=readme
        )
        passed = []
        for number, chunks in groupby(tables, key=lambda table: table.part):
            first = next(chunks)
            try:
                self.read(chain([first], chunks), file, band, parts)  # noqa: B031
            except NoRoles as error:
                passed.append((first.title or number + 1, error))
        if not parts.count:
            raise passed[0][1]
        for title, _ in passed:
            self._remark(file.label, f"its table {title} is skipped, as not a light curve")

    def _recognise(self, table: RawTable) -> Export:
        survey = self.options.survey
        export = registry.ANY_TABLE if survey == "" else registry.recognise(table, survey)
        if export.survey and survey not in (None, export.survey):
            self._remark(table.label, f"{flag('survey')} is ignored, as this is {export.title}")
        return export

    def read(self, chunks: Iterator[RawTable], file: File, band: str | None, parts: Parts) -> None:
        """One table, of a file or in memory."""
        options, label, folded = self.options, file.label, next(chunks)
        asked = [options.columns.get(role, "") for role in ("mjd", "epochs")]
        if (first := unfold(folded, *asked)) is not folded:
            chunks = (unfold(table, *asked) for table in chunks)
        each_row = first is not folded and len(folded) > 1
        export = self._recognise(first)
        if division := divide(first, chunks) if export is registry.ANY_TABLE else None:
            first = replace(first, columns={**first.columns, **division.columns})
            export = replace(export, title=division.title, assumed=division.assumed)
        if self._explain:
            self.cut_short |= next(chunks, None) is not None
            chunks = iter(())
        self._unmet -= {name for name in self._unmet if first.find(name)}
        name = parse_file_name("stdin" if label == "standard input" else label)
        together = bool(options.name or band)
        if export is STRIPE82 and not (together or options.columns or options.units):
            kind = self.kinds.get(export.title)
            if len(first.names) == 17 and len(first) and (kind or not self._explain):
                for table in chain([first], chunks):
                    self._pool.add(table, name)
                parts.count += 1
                said = f"read as {export.title}, in asinh magnitudes"
                return self._report(label, first, said, kind)
        first, chunks = with_object(first), map(with_object, chunks)
        roles = find_roles(first, export, options)
        unnamed = not {"object_id", "ra"} & {*roles.columns, *roles.spoken}
        banded = name.band or band or export.survey or "band" in roles.columns
        if listed := listed_by_cream(file.neighbours.listing(label, "creamnames.dat"), label):
            name = listed
        elif unnamed and each_row and not together:
            if roles.columns.get("band") not in first.constant:
                roles.columns["object_id"], roles.id_kind = number_rows(first)
                chunks = (table for table in chunks if number_rows(table))
        elif unnamed and not banded and label in file.neighbours.names:
            name = file.neighbours.names[label]
            self._remark(label, _BY_NEIGHBOURS)
        parts.count += 1
        if band and parts.count > 1:
            raise UsageError(
                f"{label} holds several tables, which {flag('band')} would merge; give it without"
            )
        divided = first.format == "JAVELIN" or (division and "band" in division.columns)
        if divided or (len(roles.series) > 1 and all(one.band for one in roles.series)):
            name = name._replace(object=name.stem, telescope="")
        reading = Reading(first, export, roles, name, band, options)
        reading.add_to(self._store, chain([first], chunks), parts)
        self._applied |= roles.used()
        if reading.first is None:
            return self._remark(label, "has a header but no rows")
        summary, kind = reading.summary(), None
        if self._explain:
            key = export.title if export is STRIPE82 else f"{summary} {first.names}"
            kind = self.kinds.setdefault(key, FileKind(reading, reading.first, {}))
        self._report(label, first, summary, kind)

    def _report(self, label: str, table: RawTable, summary: str, kind: FileKind | None) -> None:
        """--explain says at length how a table was read, in place of the summary."""
        if kind:
            kind.labels[label] = None
        for text in table.notes if kind else (summary, *table.notes):
            self._remark(label, text)


_ROWS = 20_000


class Pool:
    """Converts many small Stripe 82 files as one table, as each alone costs mostly overhead."""

    def __init__(self, store: Store, options: ReadOptions) -> None:
        self._store, self._options = store, options
        self._parts: list[np.ndarray] = []
        self._rows = 0

    def add(self, table: RawTable, name: FileName) -> None:
        """A bad cell is found here, so that it fails its own file and no other."""
        values = np.empty((20, len(table)))
        for row, column in enumerate(table.names):
            values[row] = table.numbers(column)
        places = parse_ra(values[15]), parse_dec(values[16])
        known = np.isfinite(places[0] + places[1])
        ra, dec = (
            np.sort(a[known])[(known.sum() - 1) // 2] if known.any() else np.nan for a in places
        )
        self._store.labels.append(table.label)
        values[17] = self._store.objects.by_file(name.folder, name.stem, float(ra), float(dec))
        values[18], values[19] = len(self._store.labels) - 1, table.row_numbers()
        self._parts.append(values)
        self._rows += len(table)
        if self._rows > _ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._parts:
            return
        values = np.concatenate(self._parts, axis=1)
        self._parts, self._rows = [], 0
        table = RawTable("Stripe 82 files", "text", {}, values.shape[1], has_header=False)
        table.columns = {f"col{row + 1}": values[row] for row in range(17)}
        roles = find_roles(table, STRIPE82, self._options)
        self._store.add(to_epochs(table, STRIPE82, roles, self._options), *values[17:].astype(int))
