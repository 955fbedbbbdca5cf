"""Light curves from any mix of files, folders, archives and revmap's own datasets."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain, groupby

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.formats import stream
from revmap_cli.readers.lightcurves.bands import name_as_asked
from revmap_cli.readers.lightcurves.blocks import Parts, divide, doubt_stacked, with_object
from revmap_cli.readers.lightcurves.columns import ROLES, NoRoles, NotALightCurve, Roles, find_roles
from revmap_cli.readers.lightcurves.convert import to_epochs
from revmap_cli.readers.lightcurves.explain import FileKind, understood
from revmap_cli.readers.lightcurves.file_names import FileName, names_among, parse_file_name
from revmap_cli.readers.lightcurves.labels import number_rows
from revmap_cli.readers.lightcurves.magnitudes import apply_comments
from revmap_cli.readers.lightcurves.nested import unfold
from revmap_cli.readers.lightcurves.objects import RowAssigner
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.store import Store
from revmap_cli.readers.lightcurves.walk import File, Neighbours, walk
from revmap_cli.readers.positions import split_columns
from revmap_cli.readers.surveys import javelin, registry, sdss
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.surveys.sdss import STRIPE82
from revmap_cli.readers.tables import RawTable, read_in_chunks
from revmap_cli.readers.tables.files import LimitError, peek
from revmap_cli.readers.tables.table import squash
from revmap_cli.readers.tables.values import parse_dec, parse_ra
from revmap_cli.readers.units import factor_between, is_blank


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


# Columns that the reader fills itself.
_RESERVED = {
    *("object_id", "status", "reason", "notes", "band", "mjd", "flux", "flux_err"),
    *("survey", "flux_unit", "flux_kind", "ra", "dec", "n_epochs", "n_rejected"),
    *("telescope", "time_axis", "difference_bands"),
}


class Collector:
    """An object is complete only when all the files have been added.

    With `explain`, only the first chunk of a long table is read, and `kinds` is filled.
    """

    def __init__(self, options: ReadOptions | None = None, explain: bool = False) -> None:
        self.kinds: dict[tuple[str, ...], FileKind] = {}
        self.cut_short = False
        self._explain = explain
        self.options = options or ReadOptions()
        self._store = Store(self.options)
        self._pool = Pool(self._store, self.options)
        self._remarks: dict[str, list[str]] = {}
        self._problems: list[str] = []
        self._applied: set[str] = set()  # columns that are carried too, if they are constant
        self.unused: Counter[str] = Counter()  # epochs in nested curves that were not read
        self._other_tables: list[tuple[str, str]] = []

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
        lines = []
        for text, labels in self._remarks.items():
            more = f" and {len(labels) - 1} more" if len(labels) > 1 else ""
            lines.append(f"{labels[0]}{more}: {text}")
        for title, count in (+self.unused).items():
            lines.append(
                f"the {count} epochs of {title} are not used; --column epochs={title} reads them "
                "instead"
            )
        lines += [f"warning: {problem}" for problem in self._problems[:5]]
        if len(self._problems) > 5:
            lines.append(f"warning: {len(self._problems) - 5} more files are unreadable")
        if varying := [name for name in self._store.carried.varying if name not in self._applied]:
            names = ", ".join(varying[:8]) + ", ..." * (len(varying) > 8)
            lines.append(f"columns not used, as they vary from epoch to epoch: {names}")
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
                if isinstance(error, NotALightCurve):
                    self._other_tables.append((file.label, str(error)))
                    return
                problem = str(error)
        elif not problem:
            self._remark(file.label, "skipped, as not a data file")
        if problem:
            self._fail(file.label, problem)

    def add_table(self, table: RawTable, band: str | None = None) -> None:
        """A table that is already in memory. Its label stands in for a file's name."""
        self._read(table, iter(()), None, band, Parts())

    def _fail(self, label: str, problem: str) -> None:
        name, objects = parse_file_name(label), self._store.objects
        index = objects.by_file(name.folder, name.stem, math.nan, math.nan, failed=True)
        objects.failures[index] = ("unreadable", f"{problem}; mend the file, or move it away")
        self._problems.append(problem)

    def _settle_other_tables(self) -> None:
        """A few tables of other things are usual in a folder; many are misunderstood curves."""
        few = len(self._other_tables) <= min(len(self._store.labels), 5)
        for label, problem in self._other_tables:
            if few:
                self._remark(label, "skipped, as no column holds times or fluxes (see --column)")
            else:
                self._fail(label, problem)
        self._other_tables = []

    def _read_file(self, file: File, band: str | None) -> None:
        """Of a file's several tables, those that are no light curves are passed over."""
        assert file.stream is not None
        text, parts = self.options.text, Parts()
        if javelin.is_javelin(file.stream, text.encoding):
            table = javelin.read_javelin(file.stream, file.label, text.encoding)
            self._read(table, iter(()), javelin.JAVELIN, band, parts)
            return
        tables = read_in_chunks(file.stream, file.label, text, nested=True, every=True)
        passed = []
        for number, chunks in groupby(tables, key=lambda table: table.part):
            first = next(chunks)
            try:
                self._read(first, chunks, None, band, parts, file.neighbours)  # noqa: B031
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
            self._remark(table.label, f"--survey is ignored, as this is {export.title}")
        return export

    def _read(
        self,
        first: RawTable,
        others: Iterator[RawTable],
        export: Export | None,
        band: str | None,
        parts: Parts,
        neighbours: Neighbours = dict,
    ) -> None:
        asked = [self.options.columns.get(role, "") for role in ("mjd", "epochs")]
        several_rows = len(first) > 1
        if (nested := unfold(first, *asked)) is not first:
            others = (unfold(table, *asked) for table in others)
        first, unfolded = nested, nested is not first
        export, division = export or self._recognise(first), None
        if export is registry.ANY_TABLE:
            first, others, division = divide(first, others)
        if division:
            export = replace(export, title=division.title, assumed=division.assumed)
        options, label, store = self.options, first.label, self._store
        name = parse_file_name("stdin" if label == "standard input" else label)
        together = bool(options.name or band)
        plain = not (together or options.columns or options.units)
        key = (export.title, first.format, *first.names)
        if self._explain:
            self.cut_short |= next(others, None) is not None
            others, plain = iter(()), plain and key in self.kinds
        if key in self.kinds:
            self.kinds[key].labels[label] = None
        if export is sdss.STRIPE82 and len(first.names) == 17 and len(first) and plain:
            for table in chain([first], others):
                self._pool.add(table, name)
            parts.count += 1
            self._describe(first, export.title, ["SDSS asinh magnitudes to uJy"])
            return
        first, others = with_object(first), map(with_object, others)
        roles = find_roles(first, export, options)
        unnamed = not {"object_id", "ra"} & {*roles.columns, *roles.disowned}
        if unnamed and unfolded and several_rows and not together:
            if roles.columns.get("band") not in first.constant:
                roles.columns["object_id"], roles.id_kind = number_rows(first)
                others = (table for table in others if number_rows(table))
        elif unnamed and not (name.band or band or export.survey or "band" in roles.columns):
            name = self._by_neighbours(label, name, neighbours)
        self._applied |= {*roles.used(), *roles.telescopes}
        parts.count += 1
        if band and parts.count > 1:
            raise UsageError(
                f"{label} holds several tables, which --band {band}= would merge; "
                "give it without --band"
            )
        divided = export is javelin.JAVELIN or (division and "band" in division.columns)
        if divided or len(roles.series) > 1:
            name = name._replace(object=name.stem, telescope="")
        assigner = RowAssigner(store.objects, export, roles, name, options, together)
        assumed: dict[str, None] = dict.fromkeys(roles.assumed)
        rows = 0
        for table in chain([first], others):
            self.unused.update(table.unused)
            if not len(table):
                continue
            epochs = to_epochs(table, export, roles, options)
            name_as_asked(epochs, table, name, band, bool(options.name))
            objects = assigner.assign(table)
            if (together or name.telescope) and not (export.survey or "object_id" in roles.columns):
                epochs.channels = [channel._replace(file=label) for channel in epochs.channels]
            if not export.survey:
                apply_comments(table, epochs)
            if "object_id" not in roles.columns:
                parts.keep_apart(table, epochs)
            if not export.survey and len(epochs.channels) == 1 and not np.ptp(objects):
                doubt_stacked(epochs)
            for doubt in (*roles.doubts, *epochs.doubts):
                for index in np.unique(objects).tolist():
                    store.objects.note(index, doubt)
            for ours, theirs in _own_columns(table, export, roles):
                store.carried.add(ours, table, theirs, objects)
            if self._explain and key not in self.kinds:
                kind = understood(table, export, roles, epochs, name, options)
                self.kinds[key], kind.labels = kind, {label: None}
            if not rows:
                store.labels.append(label)
            rows += len(table)
            files = np.full(len(table), len(store.labels) - 1)
            store.add(epochs, objects, files, table.row_numbers())
            assumed |= dict.fromkeys(epochs.assumed)
        if not rows:
            self._remark(label, "has a header but no rows")
            return
        title = export.title
        if export is registry.ANY_TABLE and first.has_header and not roles.by_position:
            wide = len(roles.series) > 1
            title = f"a {'wide ' * wide}table of {', '.join(roles.series[0][:3])}{', ...' * wide}"
        if not first.has_header and roles.by_position:
            for number, column in enumerate(first.names, 1):
                if column not in (*roles.columns.values(), *roles.series[0][:3]):
                    assumed[f"column {number} is not used"] = None
        self._describe(first, title, [*assumed, export.assumed])

    def _by_neighbours(self, label: str, name: FileName, neighbours: Neighbours) -> FileName:
        if found := neighbours().get(label):
            self._remark(
                label,
                "the word in which its name differs from its neighbours' is taken as its band "
                "(else give it a folder of its own)",
            )
        return found or name

    def _describe(self, table: RawTable, title: str, assumed: list[str]) -> None:
        details = "; ".join(filter(None, assumed))
        self._remark(table.label, f"read as {title} ({table.format}): {details}")
        for note in table.notes:
            self._remark(table.label, note)


def _own_columns(table: RawTable, export: Export, roles: Roles) -> Iterator[tuple[str, str]]:
    """Our name and the table's, for each column that may be constant per object."""
    renamed = {
        role: c
        for role, c in roles.columns.items()
        if role not in (*ROLES, "error", "mask", "limit")
    }
    yield from ((role, column) for role, column in renamed.items() if role not in _RESERVED)
    if not table.has_header:
        return
    used = {*roles.columns.values(), *chain(*(series[:3] for series in roles.series))}
    used |= {*split_columns(table), table.find(*export.aliases.split()) or ""}
    native = set(map(squash, (export.native or "").split()))
    for column in table.names:
        ours = column.lower().replace(" ", "_")
        if column in used or ours in _RESERVED or ours in renamed or squash(column) in native:
            continue
        if known := describe(ours):
            unit = table.units.get(column, "")
            if is_blank(unit) or not known.unit or factor_between(unit, known.unit) == 1:
                yield ours, column
            else:
                table.note(f"{column} is not used, as it is not in {known.unit}")
        elif export.native is not None:
            yield column, column


_ROWS = 20_000


class Pool:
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
