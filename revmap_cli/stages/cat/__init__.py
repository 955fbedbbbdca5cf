"""Filter, edit, sort and trim a stream of batches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from difflib import get_close_matches

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import TABLES, describe
from revmap_cli.errors import UsageError, flag
from revmap_cli.formats.contents import column_lines, history_lines
from revmap_cli.formats.csv_cells import CsvColumn
from revmap_cli.formats.output import printable
from revmap_cli.formats.spool import ColumnStore
from revmap_cli.formats.stored import KEYS, decode
from revmap_cli.runner.run import Run
from revmap_cli.settings.cat import CatSettings
from revmap_cli.stages.cat.reverse import reverse_time
from revmap_cli.stages.cat.sorting import sort_batches
from revmap_cli.stages.cat.where import Condition
from revmap_cli.stages.stale import without_fits

ALWAYS_KEPT = (*TABLES["objects"], *KEYS.values())


def _assignment(text: str) -> tuple[str, np.ndarray]:
    """A column's name, and its value typed as a CSV cell would be."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not name or not equals:
        raise UsageError(f"--set {text!r}: give COLUMN=VALUE, such as redshift=0.3")
    with closing(ColumnStore()) as store:
        column = CsvColumn(store, name)
        column.append([value])
        typed = decode(column[:])
    entry = describe(name)
    if entry and not entry.text and typed.dtype.kind == "U":
        raise UsageError(f"--set {text!r}: {name} must be a number")
    if name in KEYS.values() and not value:
        raise UsageError(f"--set {text!r}: {name} cannot be empty")
    return name, typed


def _assign(batch: Dataset, name: str, value: np.ndarray) -> Dataset:
    table, _, column = name.partition(".")
    if column and table in batch.tables:
        if table == "photometry" and column in TABLES[table]:
            fresh = without_fits(batch, structure=True)
            if (len(fresh.rows), len(fresh.tables)) != (len(batch.rows), len(batch.tables)):
                fresh.notes["dropped the fits that were made before --set"] += len(batch)
            batch = fresh
        changed = batch.tables[table] | {column: np.repeat(value, batch.counts[table].sum())}
        return replace(batch, tables=batch.tables | {table: changed})
    return replace(batch, rows=batch.rows | {name: np.repeat(value, len(batch))})


def _trim(batch: Dataset, settings: CatSettings) -> Dataset:
    def kept(*names: str) -> bool:
        chosen = not settings.columns or any(name in settings.columns for name in names)
        return chosen and not any(name in settings.drop for name in names)

    # A stack's rows mean nothing without their component, and its CSV is known by bin_lo.
    always = (*ALWAYS_KEPT, "component", "bin_lo") if batch.kind == "components" else ALWAYS_KEPT
    rows = {name: c for name, c in batch.rows.items() if name in always or kept(name)}
    tables = {}
    for table, columns in batch.tables.items():
        names = [name for name in columns if kept(table, f"{table}.{name}")]
        needed = TABLES["photometry"] if table == "photometry" else ()
        if names:
            tables[table] = {n: c for n, c in columns.items() if n in names or n in needed}
    return replace(batch, rows=rows, tables=tables, counts={n: batch.counts[n] for n in tables})


def _head(batches: Iterable[Dataset], count: int) -> Iterator[Dataset]:
    for batch in batches:
        yield replace(batch.take(slice(count)), notes=batch.notes)
        count -= len(batch)
        if count <= 0:
            return


def cat(batches: Iterable[Dataset], settings: CatSettings) -> Iterator[Dataset]:
    for name in settings.drop:
        if name in ALWAYS_KEPT or name in [f"photometry.{n}" for n in TABLES["photometry"]]:
            raise UsageError(f"{flag('drop', name)}: every dataset needs this column")
    conditions = [Condition.parse(text) for text in settings.where]
    assignments = [_assignment(text) for text in settings.set]
    met: dict[str, set[str]] = {"columns": set(), "child columns": set(), "tables": set()}
    seen = 0

    def edited() -> Iterator[Dataset]:
        nonlocal seen
        for batch in batches:
            seen += len(batch)
            met["columns"].update(batch.rows, (name for name, _ in assignments))
            met["tables"].update(batch.tables)
            met["child columns"].update(f"{t}.{n}" for t in batch.tables for n in batch.tables[t])
            for condition in conditions:
                batch = batch.take(condition.mask(batch))
            for name, value in assignments:
                batch = _assign(batch, name, value)
            yield reverse_time(batch) if settings.reverse_time else batch

    stream = edited()
    if settings.sort:
        stream = sort_batches(stream, settings.sort, settings.descending)
    if settings.head is not None:
        stream = _head(stream, settings.head)
    for batch in stream:
        yield _trim(batch, settings)
    # Inputs differ, so a name is known to be wrong only when all have been read.
    if seen:
        columns = met["columns"] | met["child columns"]
        _check("--where", [condition.column for condition in conditions], columns)
        _check("--sort", [settings.sort] if settings.sort else [], met["columns"])
        _check("--columns", settings.columns, columns | met["tables"])
        _check("--drop", settings.drop, columns | met["tables"])


def _check(option: str, names: Iterable[str], present: set[str]) -> None:
    for name in names:
        if name not in present:
            close = get_close_matches(name, sorted(present), 1)
            hint = f"did you mean {close[0]}?" if close else "rm-cat --list shows the columns"
            raise UsageError(f"{option}: the data have no column {name} to use here; {hint}")


def run_cat(run: Run, settings: CatSettings) -> None:
    table, shown = run.shared.table, list(settings.columns)
    if settings.history:
        steps = (step for batch in run.read(tables=()) for step in batch.history)
        if not (lines := list(history_lines(steps))):
            run.say("no history: only HDF5 keeps one")
        _print(run, map(printable, lines))
        return
    if table and table not in KEYS:
        shown = [name.removeprefix(f"{table}.") for name in shown]
        # The key is the parent's column. If it is all that is asked for, the rows must still stay.
        kept = tuple(f"{table}.{name}" for name in shown if name not in KEYS.values())
        settings = replace(settings, columns=kept)
    # One table alone is the usual way to look at results, and need not read the others.
    edited = settings.where or settings.set or settings.reverse_time or settings.drop
    alone = [table] if table and not (edited or settings.listing) else None
    run.selection.unique = settings.unique
    batches = cat(run.read(tables=alone), settings)
    if settings.listing:
        _print(run, map(printable, column_lines(batches)))
    elif settings.list_ids:
        _print(
            run,
            (
                printable(name)
                for batch in batches
                for name in batch.rows[KEYS[batch.kind]].tolist()
            ),
        )
    else:
        run.write(batches, layout=settings.layout, viewing=True, columns=shown)


def _print(run: Run, lines: Iterable[str]) -> None:
    output = run.shared.output
    if output and output.lower().endswith((".h5", ".hdf5", ".csv")):
        raise UsageError(f"{output}: a listing or a history is plain text, not a dataset")
    run.print("".join(f"{line}\n" for line in lines), output)
