"""Show a dataset as an aligned table, for a person at a terminal."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import IO

import numpy as np

from revmap_cli.dataset import Dataset, Source, Table, concat_tables, findings, views
from revmap_cli.dataset.columns import SHOWN, describe
from revmap_cli.dataset.numbers import counted
from revmap_cli.dataset.source import rows_of, table_length, take_rows
from revmap_cli.formats.csv_write import table_columns, table_parts
from revmap_cli.formats.output import printable
from revmap_cli.formats.stored import Stored, read_rows

_DISC = ("disc_size", "disc_size_centroid", "disc_verdict", "disc_beta", "disc_ratio")
_SELECTION = ("line_band", "continuum_band", "line_fraction", "redshift", "epochs")
_STRUCTURE = ("sf_model", "sf_amplitude", "sf_gamma", "sf_tau")
# When not all columns fit, these are kept first, in this order.
_VITAL = (
    *("object_id", "component", "band", "telescope", "line", "velocity", "verdict", "lag_status"),
    *("tie", "lag_centroid", "lag_campaign", "lag", "dust_lag", "scale", "false_alarm"),
    *("echo_share", "lag_median", "log_mbh", "chi2/dof"),
)
# A tool's main result, which is shown before the objects if they are few.
_RESULTS = ("masses", "bands", "line_widths", "telescopes")
FEW_OBJECTS = 20
# These are in each object's own flux_unit.
_FLUXES = ("flux", "offset", "extra_noise", "calibration", "host_flux", "mean_flux")
GAP, INDENT = 2, " " * 4

_NARROW = str.maketrans("−", "-", "()")

Parts = Callable[[], Iterator[Table]]


def _spelled(part: Table, name: str) -> list[str]:
    values = part[name].tolist() if name in part else [""] * table_length(part)
    return [printable(views.spelled(name, value)) or "-" for value in values]


def _unit(name: str) -> str:
    entry = describe(name)
    if not entry or not entry.unit or (name.startswith(_FLUXES) and entry.unit == "uJy"):
        return ""
    return f"[{entry.unit.replace('dex(solMass)', 'Msun').replace('0.00273785 lyr', 'lt-d')}]"


def _is_reason(name: str) -> bool:
    return name == "reason" or name.endswith("_reason")


@dataclass
class _Survey:
    """What one pass over a table finds out about its columns."""

    widths: dict[str, int]
    filled: set[str] = field(default_factory=set)
    text: set[str] = field(default_factory=set)
    failures: bool = False
    bins: set[str] = field(default_factory=set)

    @classmethod
    def of(cls, parts: Parts, names: Sequence[str]) -> _Survey:
        survey = cls({n: max(len(printable(n)), len(_unit(n))) for n in names})
        for part in parts():
            for name in part.keys() & survey.widths:
                cells = set(_spelled(part, name))
                survey.widths[name] = max(survey.widths[name], *map(len, cells))
                if cells != {"-"}:
                    survey.filled.add(name)
                if part[name].dtype.kind == "U":
                    survey.text.add(name)
                survey.bins |= cells if name == "bin" else set()
                survey.failures |= name == "status" and not cells <= {"ok", "-"}
        return survey

    def room_for(self, names: Sequence[str]) -> int:
        return sum(self.widths[name] + GAP for name in names) - GAP


def _preferred(table: str, survey: _Survey) -> Sequence[str]:
    """The last stage's results, then what led to them."""
    lags = ["chi2/dof" if name == "chi2" else name for name in views.leading("lags")[1:]]
    # Beside a result, a status that is always ok says nothing.
    first = ("object_id", "status") if survey.failures else ("object_id",)
    if table == "objects" and {"reference_band", "disc_size"} <= survey.filled:
        return (*first, *_DISC, "reference_band", *lags)
    if table == "lags" or (table == "objects" and "lag" in survey.filled):
        return (*first, *lags, "flags", *_SELECTION)
    if table == "objects":
        own = SHOWN.get(table, ())
        return ("object_id", "status", *own, "line", *_STRUCTURE, "lag_expected", *_SELECTION)
    if len(survey.bins) > 1 and table != "ensemble":  # which shows its bins by their edges
        return ("bin", *views.leading(table))
    return views.leading(table)


def _choose(
    survey: _Survey, names: Sequence[str], preferred: Sequence[str], room: int
) -> list[str]:
    """The columns that fit."""
    wanted = [name for name in dict.fromkeys(preferred) if name in names]
    others = [name for name in names if name not in wanted]
    vital = [*wanted[:1], *_VITAL]
    if "verdict" not in names:  # as for a mass from a relation, whose only warning is its flags
        vital.append("flags")
    chosen: list[str] = []
    for group in ([name for name in vital if name in wanted], wanted, others):
        for name in group:
            if name not in chosen and (not chosen or survey.room_for([*chosen, name]) <= room):
                chosen.append(name)
        if not set(group) <= set(chosen):  # No lesser column takes the place of one left out.
            break
    return [name for name in wanted + others if name in chosen]


def _folded(parts: Parts, names: Sequence[str]) -> tuple[Parts, list[str]]:
    """Each interval in its value's own cell, chi2 beside dof, and one status for a band."""
    from revmap_cli.astro.masses import mass_doubt

    stems = [n for n in names if n != "bin" and {f"{n}_hi", f"{n}_err"} & set(names)]
    joined = {name + end: name for name in stems for end in ("_lo", "_hi", "_err")}
    if {"chi2", "dof"} <= set(names):
        joined |= {"chi2": "chi2/dof", "dof": "chi2/dof"}
    if {"band", "measured", "verdict"} <= set(names):
        joined |= {"measured": "lag_status", "verdict": "lag_status"}

    def folded() -> Iterator[Table]:
        for part in map(findings.as_quoted, parts()):
            rows = list(rows_of(part))
            cells = {
                name: [views.with_errors(row.meta, name).translate(_NARROW) for row in rows]
                for name in part.keys() & stems
            }
            if {"log_mbh", "verdict"} <= part.keys():  # A doubtful one hands back an assumption.
                masses = zip(rows, cells.get("log_mbh") or _spelled(part, "log_mbh"), strict=True)
                cells["log_mbh"] = ["" if mass_doubt(row.meta) else cell for row, cell in masses]
            if "chi2" in part:
                pairs = ((row.number("chi2"), row.number("dof")) for row in rows)
                cells["chi2/dof"] = [f"{a:.0f}/{b:.0f}" if b > 0 else "" for a, b in pairs]
            yield part | {name: np.array(column, object) for name, column in cells.items()}

    return folded, list(dict.fromkeys(joined.get(name, name) for name in names))


def _table_lines(
    parts: Parts, table: str, names: Sequence[str], columns: Sequence[str], room: int
) -> tuple[Iterator[str], list[str], int]:
    """A table's lines, the columns that they show, and how many they leave out."""
    asked = [name for name in columns if name in names]
    if not asked and (table in views.RESULTS or any(name.endswith("_lo") for name in names)):
        parts, names = _folded(parts, names)
    survey = _Survey.of(parts, asked or names)
    useful = [n for n in survey.widths if asked or n in survey.filled or not survey.filled]
    reasons = [name for name in useful if _is_reason(name)]
    shown = [name for name in useful if name not in reasons]
    under: list[str] = []
    if not asked:
        shown = _choose(survey, shown, preferred := _preferred(table, survey), room)
        left_out = (set(preferred) & set(useful)) - set(shown)
        under = [name for name in views.NEVER_DROPPED if name in left_out]
    hidden = len(useful) - len(shown) - len(under) - len(reasons)
    if not shown or survey.room_for(shown + reasons) <= room:
        shown, reasons = asked or shown + reasons, []

    def line(cells: Sequence[str]) -> str:
        padded = (
            (cell.ljust if n in survey.text else cell.rjust)(survey.widths[n])
            for n, cell in zip(shown, cells, strict=False)
        )
        return (" " * GAP).join(padded).rstrip()

    def lines() -> Iterator[str]:
        yield line([printable(n) for n in shown])
        if any(map(_unit, shown)):
            yield line([_unit(n) for n in shown])
        last = ""
        for part in parts():
            spelled = {name: _spelled(part, name) for name in shown + under + reasons}
            for cells in zip(*spelled.values(), strict=True):
                row = dict(zip(spelled, cells, strict=True))
                yield line(cells)
                yield from under_row({name: row[name] for name in under}, room)
                why = "; ".join(dict.fromkeys(row[name] for name in reasons if row[name] != "-"))
                if why and why == last and len(why) > room - len(INDENT):
                    yield f"{INDENT}(as above)"
                else:
                    yield from _wrapped(why, room, INDENT)
                last = why

    return lines(), shown + under, hidden


def _wrapped(text: str, room: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, max(room, 20), initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def under_row(cells: Mapping[str, str], room: int) -> list[str]:
    """The cells of a row that have no room in it, by name."""
    said = (f"{name}: {cell}" for name, cell in cells.items() if cell != "-")
    return _wrapped("; ".join(said), room, INDENT)


def _with_each_line(block: Dataset) -> Table:
    """The objects, with a row for each line of those that have lags."""
    counts, owner = block.counts["lags"], block.owners("lags")
    fitted = take_rows(block.rows, owner) | block.tables["lags"]
    joined = concat_tables([fitted, take_rows(block.rows, counts == 0)])
    return take_rows(
        joined, np.argsort(np.append(owner, np.flatnonzero(counts == 0)), kind="stable")
    )


def _bands_to_explain(block: Dataset) -> Table:
    """The bands, with no reason beside a lag that needs none."""
    table = findings.as_quoted(block.table("bands"))
    if {"verdict_reason", "lag_status"} <= table.keys():
        plain = np.isin(table["lag_status"], ("reference", "detected")) & (table["measured"] == 1)
        table["verdict_reason"] = np.where(plain, "", table["verdict_reason"])
    return table


def _in_words(source: Source) -> Iterator[str]:
    """What the table above leaves unsaid: the telescopes, the disc, dust, and the lines."""
    lines = [row for row in rows_of(source.tables.get("lags", {})) if not findings.is_bin(row)]
    found = [row for row in lines if row.text("verdict") == "detected"]
    bands = findings.lagging_bands(source)
    yield from (findings.telescopes(source), findings.disc(source))
    yield from (*findings.trends(bands), *map(findings.dust, bands))
    yield from (f"{findings.line(row)} {findings.evidence(row)}" for row in found)
    missed = [row for row in lines if bands and row not in found]
    for verdict in dict.fromkeys(row.text("verdict") for row in missed):
        names = [findings.line_title(row) for row in missed if row.text("verdict") == verdict]
        yield f"No lag is measured for {', '.join(names)} ({verdict}); --table lags says why."


def _findings(stored: Stored, room: int, failures: bool) -> Iterator[str]:
    for source in (source for block in stored.blocks() for source in block):
        prefix = f"{source.id}: " if stored.length > 1 else ""
        said = [printable(prefix + words) for words in _in_words(source) if words]
        if failures and not source.ok:
            said.insert(0, printable(f"{prefix}{source.text('status')}: {source.text('reason')}"))
        if said:
            yield ""
            yield from (line for words in said for line in _wrapped(words, room))


def _main_tables(stored: Stored, present: Sequence[str]) -> list[str]:
    """The last tool's table of results if the objects are few, and the parent table."""
    results = [name for name in _RESULTS if name in present]
    if "lags" in present:
        results = [name for name in results if name in ("masses", "bands")]
    if not results or stored.kind != "objects" or stored.length > FEW_OBJECTS:
        return [stored.kind]
    return results[:1] if results[0] == "bands" else [results[0], stored.kind]


def write_terminal(
    stored: Stored, output: IO[bytes], table: str | None, columns: Sequence[str]
) -> None:
    """Print every row, with these `columns`, or else with those that fit."""
    room, hidden = shutil.get_terminal_size().columns, 0
    present = [name for name, offsets in stored.offsets.items() if offsets[-1]]
    ours = not table and not columns  # The choice of what to show is ours.
    shown = _main_tables(stored, present) if ours else [table or stored.kind]
    if ours and "photometry" in stored.offsets:
        stored.rows.setdefault("epochs", np.diff(stored.offsets["photometry"]))
    # Not every fit copies its first line's lag to the object.
    each_line = ours and "lags" in present
    campaign = ours and shown == ["bands"]
    in_words = campaign or (each_line and shown == ["objects"] and stored.length == 1)
    stored.keep_tables([*shown, "lags"] if each_line else shown)

    told = {n: stored.rows[n] for n in (stored.key, *findings.KEYED) if n in stored.rows}
    parent = read_rows(told, 0, stored.length)

    def write(lines: Iterable[str]) -> None:
        output.writelines(f"{line}\n".encode() for line in lines)

    for name in shown:
        names = table_columns(stored, name)
        parts: Parts = partial(table_parts, stored, name)
        if campaign:
            parts = lambda: map(_bands_to_explain, stored.blocks())  # noqa: E731
        elif each_line and name == "objects":
            names = list(dict.fromkeys([*names, *stored.tables["lags"]]))
            parts = lambda: (_with_each_line(b) for b in stored.blocks() if len(b))  # noqa: E731
        if in_words:  # The mass is said in words, where it is a measurement.
            names = [column for column in names if not column.startswith("log_mbh")]
        if in_words and stored.length == 1:  # Its id stands above the table, to leave it room.
            write(_wrapped(printable(str(parent["object_id"][0])), room))
            names.remove("object_id")
        elif name != shown[0]:
            write([""])
        lines, listed, left_out = _table_lines(parts, name, names, columns, room)
        write(lines)
        hidden += left_out
        if key := findings.key("lags" if name == "objects" else name, listed, parent):
            write(["", *_wrapped(printable(key), room)])
    if in_words:
        write(_findings(stored, room, failures=campaign))

    hints = [f"{counted(hidden, 'more column')}: -f csv shows all"] if hidden else []
    if ours and (others := [n for n in (stored.kind, *present) if n not in shown]):
        hints.append(f"--table shows {', '.join(map(printable, others))}")
    if hints:
        write(_wrapped(f"({'; '.join(hints)}; -o FILE.h5 saves everything)", room))
