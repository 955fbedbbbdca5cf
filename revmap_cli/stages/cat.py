"""Filter, edit, sort, trim and describe a stream of batches."""

from __future__ import annotations

import json
import operator
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from revmap_cli.dataset import Dataset, as_text, table_length, take_rows
from revmap_cli.dataset.columns import TABLES, Column, describe
from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats.csv_cells import CsvColumn
from revmap_cli.formats.output import printable
from revmap_cli.formats.spool import ColumnStore
from revmap_cli.formats.stored import KEYS, decode
from revmap_cli.runner.run import Run
from revmap_cli.settings.cat import CatSettings
from revmap_cli.stages.sorting import sort_batches
from revmap_cli.stages.stale import DELAY_TABLES, without_fits

ALWAYS_KEPT = (*TABLES["objects"], *KEYS.values())
_COMPARE = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_FORM = re.compile(r"\s*([^<>=!~]+?)\s*(==|!=|<=|>=|=|<|>|~)\s*(?![<>=\s])(.*?)\s*", re.DOTALL)


def _assignment(text: str) -> tuple[str, np.ndarray]:
    """A column's name, and its value typed as a CSV cell would be."""
    name, equals, value = (part.strip() for part in text.partition("="))
    if not name or not equals:
        raise UsageError(f"{flag('set')} {text!r}: give COLUMN=VALUE, such as redshift=0.3")
    with closing(ColumnStore()) as store:
        column = CsvColumn(store, name)
        column.append([value])
        typed = decode(column[:])
    entry = describe(name)
    if entry and not entry.text and typed.dtype.kind == "U":
        raise UsageError(f"{flag('set')} {text!r}: {name} must be a number")
    if name in KEYS.values() and not value:
        raise UsageError(f"{flag('set')} {text!r}: {name} cannot be empty")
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
            yield _reverse_time(batch) if settings.reverse_time else batch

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
        _check("where", [condition.column for condition in conditions], columns)
        _check("sort", [settings.sort] if settings.sort else [], met["columns"])
        _check("columns", settings.columns, columns | met["tables"])
        _check("drop", settings.drop, columns | met["tables"])


def _check(option: str, names: Iterable[str], present: set[str]) -> None:
    for name in names:
        if name not in present:
            close = get_close_matches(name, sorted(present), 1)
            hint = f"did you mean {close[0]}?" if close else "rm-cat --list shows the columns"
            raise UsageError(f"{flag(option)}: the data have no column {name} to use here; {hint}")


def run_cat(run: Run, settings: CatSettings) -> None:
    table, shown = run.shared.table, list(settings.columns)
    if settings.history:
        steps = (step for batch in run.read(tables=()) for step in batch.history)
        if not (lines := list(_history_lines(steps))):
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
        _print(run, map(printable, _column_lines(batches)))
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


def _number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _find_column(dataset: Dataset, name: str) -> tuple[str, np.ndarray] | None:
    """The table and values of `column` or of `table.column`."""
    if name in dataset.rows:
        return dataset.kind, dataset.rows[name]
    table, _, column = name.partition(".")
    if column in dataset.tables.get(table, {}):
        return table, dataset.tables[table][column]
    return None


@dataclass(frozen=True)
class Condition:
    """A test such as `redshift>0.5`. It is parsed, never evaluated as code."""

    column: str
    sign: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Condition:
        match = _FORM.fullmatch(text)
        if not match:
            raise UsageError(
                f"{flag('where')} {text!r}: give a column, one of = != < <= > >= ~, and a value, "
                "such as 'redshift>0.5'"
            )
        column, sign, value = match.groups()
        if quoted := re.fullmatch(r"""(["'])((?:(?!\1).)*)\1""", value):
            value = quoted[2]
        elif re.search(r"(\sand\s|\sor\s|&|\|).*[<>=~]", value):
            raise UsageError(
                f"{flag('where')} {text!r}: give one condition, and repeat {flag('where')}"
            )
        if sign[0] in "<>" and np.isnan(_number_or_nan(value)):
            raise UsageError(f"{flag('where')} {text!r}: {sign} needs a number, not {value!r}")
        return cls(column, sign, value)

    def _holds(self, values: np.ndarray) -> np.ndarray:
        if self.sign == "~":
            return np.strings.find(as_text(values), self.value) >= 0
        compare, number = _COMPARE[self.sign], _number_or_nan(self.value)
        if self.sign[0] not in "<>" and (values.dtype.kind == "U" or np.isnan(number)):
            blank = values.dtype.kind != "U" and self.value.lower() == "nan"
            return compare(as_text(values), "" if blank else self.value)
        if values.dtype.kind == "U":
            values = np.array([_number_or_nan(text) for text in values.tolist()])
        return compare(values, number)

    def mask(self, dataset: Dataset) -> np.ndarray:
        """Which parents pass. For a child table's column, one passing row is enough."""
        table, values = _find_column(dataset, self.column) or (
            dataset.kind,
            np.full(len(dataset), np.nan),
        )
        passing = self._holds(values)
        if table == dataset.kind:
            return passing
        return np.diff(np.concatenate([[0], np.cumsum(passing)])[dataset.offsets(table)]) > 0


def _mirrored(times: np.ndarray, twice_middle: np.ndarray) -> np.ndarray:
    if times.dtype.kind == "U":
        times = np.array([_number_or_nan(text) for text in times.tolist()])
    return np.where(np.isnan(twice_middle), times, twice_middle - times)


def _reverse_time(dataset: Dataset) -> Dataset:
    """Mirror each object's epochs and spectra about the middle of its light curves.

    This is a control: an echo that followed the continuum now leads it.
    """
    if dataset.kind != "objects":
        what = "an ensemble" if dataset.kind == "ensemble" else "a stack"
        raise RevmapError(f"{flag('reverse_time')} needs light curves, but the input is {what}")
    result = without_fits(dataset)
    dropped = sum(dataset.counts[name] for name in DELAY_TABLES & dataset.counts.keys())
    if fitted := int(np.count_nonzero(dropped)):
        result.notes["dropped the lags that were fitted before the reversal"] += fitted
    if "photometry" not in result.tables:
        if len(result):
            result.notes["no light curves to reverse"] += len(result)
        return result
    photometry = dict(result.tables["photometry"])
    owner = np.repeat(np.arange(len(result)), result.counts["photometry"])
    first, last = np.full((2, len(result)), np.nan)
    np.fmin.at(first, owner, photometry["mjd"])
    np.fmax.at(last, owner, photometry["mjd"])
    photometry["mjd"] = _mirrored(photometry["mjd"], (first + last)[owner])
    # Turn each run of one band around, so that what was in time order still is.
    band = photometry["band"]
    run = np.zeros(len(owner), int)
    run[1:] = np.cumsum((band[1:] != band[:-1]) | (owner[1:] != owner[:-1]))
    result.tables["photometry"] = take_rows(photometry, np.lexsort((-np.arange(len(run)), run)))
    if "spectrum_mjd" in result.rows:
        result.rows["spectrum_mjd"] = _mirrored(result.rows["spectrum_mjd"], first + last)
    for name, table in result.tables.items():
        if "spectrum_mjd" in table:
            middles = np.repeat(first + last, result.counts[name])
            result.tables[name] = table | {
                "spectrum_mjd": _mirrored(table["spectrum_mjd"], middles)
            }
    return result


def _history_lines(history: Iterable[dict[str, Any]]) -> Iterator[str]:
    for step in {json.dumps(step): step for step in history}.values():
        yield str(step.get("command", step.get("tool")))
        preset = step.get("preset") or "none"
        yield f"    version {step.get('version')}, preset {preset}, seed {step.get('seed')}"
        if step.get("settings"):
            yield f"    settings {json.dumps(step['settings'], ensure_ascii=False)}"


def _column_lines(batches: Iterable[Dataset]) -> Iterator[str]:
    lengths: dict[str, int] = {}
    names: dict[str, dict[str, None]] = {}
    for batch in batches:
        for name, table in {batch.kind: batch.rows, **batch.tables}.items():
            lengths[name] = lengths.get(name, 0) + table_length(table)
            names.setdefault(name, {}).update(dict.fromkeys(table))
    width = max((len(column) for columns in names.values() for column in columns), default=0)
    for name, columns in names.items():
        yield f"{name}: {lengths[name]} rows"
        for column in columns:
            entry = describe(column) or Column("", "")
            yield f"  {column:<{width}}  {entry.unit:<12}  {entry.meaning}".rstrip()
