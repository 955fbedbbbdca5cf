"""Show a dataset as an aligned table, for a person at a terminal."""

from __future__ import annotations

import shutil
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

import numpy as np

from revmap_cli.dataset import (
    Dataset,
    Source,
    Table,
    concat_tables,
    findings,
    table_length,
    take_rows,
    views,
)
from revmap_cli.dataset.columns import SHOWN, describe
from revmap_cli.dataset.numbers import rounded
from revmap_cli.formats.csv_write import table_columns, table_parts
from revmap_cli.formats.output import printable
from revmap_cli.formats.stored import Stored, read_rows

_LAG = ("line", "lag", "lag_lo", "lag_hi", "log_mbh", "verdict", "ln_bayes", "lag_expected")
_DISC = ("disc_size", "disc_size_lo", "disc_size_hi", "disc_verdict", "disc_beta", "disc_ratio")
_SELECTION = ("line_band", "continuum_band", "line_fraction", "redshift", "epochs")
# When not all columns fit, these are kept first: the last stage's results, then what led to them.
FAVOURITES = (
    *("object_id", "status", *_LAG[:-1], *_DISC),
    *("sf_model", "sf_amplitude", "sf_gamma", "sf_tau", "lag_expected", *_SELECTION),
)
_ORDERS = {
    "lags": ("object_id", "status", *_LAG, "lag_rest", "flags", *_SELECTION),
}
# Kept before all others, wherever they stand in the order.
_VITAL = (
    *("object_id", "component", "band", "telescope", "line", "lag", "verdict", "tie", "log_mbh"),
    *views.HEADLINES,
)
# A tool's main result, which is shown before the objects if they are few.
_RESULTS = ("masses", "bands", "telescopes")
FEW_OBJECTS = 20
# These are in each object's own flux_unit.
_FLUXES = ("flux", "offset", "extra_noise", "calibration", "host_flux")
GAP, INDENT = 2, " " * 4

Parts = Callable[[], Iterator[Table]]


def _spell(name: str, value: Any) -> str:
    if isinstance(value, str):
        return printable(value) or "-"
    if value != value:
        return "-"
    if isinstance(value, int):
        return str(value)
    if name in ("ra", "dec") or name.endswith("mjd"):
        return f"{value:.5f}"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"


def _spelled(part: Table, name: str) -> list[str]:
    values = part[name].tolist() if name in part else [""] * table_length(part)
    return [_spell(name, value) for value in values]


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
    if table == "objects" and "reference_band" in survey.filled and "disc_size" in survey.filled:
        return ("object_id", *["status"] * survey.failures, *_DISC, "reference_band", *_LAG)
    if table == "objects" and "lag" in survey.filled:
        table = "lags"
    order = _ORDERS.get(table) or views.leading(table, survey.filled)
    if len(survey.bins) > 1 and table != "ensemble":  # which shows its bins by their edges
        order = ("bin", *order)
    if table == "objects":
        return (*FAVOURITES[:2], *SHOWN.get(table, ()), *FAVOURITES[2:])
    # Beside a result, a status that is always ok says nothing; a failure has its reason.
    return [name for name in order if name != "status" or survey.failures]


def _choose(
    survey: _Survey, names: Sequence[str], preferred: Sequence[str], room: int
) -> list[str]:
    """The columns that fit. An interval's two ends come together or not at all."""
    wanted = [name for name in dict.fromkeys(preferred) if name in names]
    others = [name for name in names if name not in wanted]
    chosen: list[str] = []
    # A mass from a relation has no verdict, so its flags are the only warning.
    vital = (*_VITAL, *wanted[:1], *["flags"] * ("verdict" not in names))
    for name in sorted(wanted, key=lambda n: (n not in vital, n == "status")) + others:
        if name in others and not set(wanted) <= set(chosen):
            break
        stem = name[:-3] if name.endswith(("_lo", "_hi")) else ""
        ends = [n for n in (f"{stem}_lo", f"{stem}_hi") if stem and n in names] or [name]
        if name not in chosen and (survey.room_for(chosen + ends) <= room or not chosen):
            chosen += ends
    return [name for name in wanted + others if name in chosen]


def _with_errors(parts: Parts, names: Sequence[str]) -> tuple[Parts, list[str]]:
    """Each interval in its value's own cell, for a table that must show several kinds of lag."""
    stems = [n for n in names if n != "bin" and f"{n}_lo" in names and f"{n}_hi" in names]

    def cell(middle: float, lo: float, hi: float) -> str:
        value, above, below = rounded(middle, lo, hi)
        errors = f" ± {above}" if above == below else f" +{above} -{below}"
        return value + errors * bool(above) if middle == middle else ""

    def folded() -> Iterator[Table]:
        for part in parts():
            ends = {
                n: [part[n + e].tolist() for e in ("", "_lo", "_hi")] for n in stems if n in part
            }
            if "measured" in part:
                part = part | {"measured": np.where(part["measured"] == 1, "yes", "no")}
            yield part | {n: np.array(list(map(cell, *v)), object) for n, v in ends.items()}

    return folded, [n for n in names if not (n.endswith(("_lo", "_hi")) and n[:-3] in stems)]


def _table_lines(
    parts: Parts, table: str, names: Sequence[str], columns: Sequence[str], room: int
) -> tuple[Iterator[str], list[str], int]:
    """A table's lines, the columns that they show, and how many they leave out."""
    asked = [name for name in columns if name in names]
    if not asked and (table == "bands" or set(views.HEADLINES) & set(names)):
        parts, names = _with_errors(parts, names)
    survey = _Survey.of(parts, asked or names)
    useful = [n for n in survey.widths if asked or n in survey.filled or not survey.filled]
    reasons = [name for name in useful if _is_reason(name)]
    shown = [name for name in useful if name not in reasons]
    if not asked:
        shown = _choose(survey, shown, _preferred(table, survey), room)
    hidden = len(useful) - len(shown) - len(reasons)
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
            for cells in zip(*(_spelled(part, n) for n in shown + reasons), strict=True):
                yield line(cells)
                why = "; ".join(dict.fromkeys(c for c in cells[len(shown) :] if c != "-"))
                if why and why == last and len(why) > room - len(INDENT):
                    yield f"{INDENT}(as above)"
                else:
                    yield from _wrapped(why, room, INDENT)
                last = why

    return lines(), shown, hidden


def _wrapped(text: str, room: int, indent: str = "") -> list[str]:
    return textwrap.wrap(
        text, max(room, 20), initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _with_each_line(block: Dataset) -> Table:
    """The objects, with a row for each line of those that have lags."""
    counts = block.counts["lags"]
    owner = np.repeat(np.arange(len(block)), counts)
    fitted = take_rows(block.rows, owner) | block.tables["lags"]
    joined = concat_tables([fitted, take_rows(block.rows, counts == 0)])
    return take_rows(
        joined, np.argsort(np.append(owner, np.flatnonzero(counts == 0)), kind="stable")
    )


def _in_words(source: Source) -> Iterator[str]:
    """What a fit of all bands found besides the bands' lags: the disc, dust, and then lines."""
    if not source.ok:
        yield f"{source.text('status')}: {source.text('reason')}"
    bands = findings.lagging_bands(source)
    yield findings.disc(source)
    yield from (*findings.trends(bands), *map(findings.dust, bands))
    lines = list(Dataset(source.tables["lags"])) if source.tables.get("lags") else []
    yield from (findings.line(row) for row in lines if row.text("verdict") == "detected")
    missed = [row for row in lines if row.text("verdict") != "detected"]
    for verdict in dict.fromkeys(row.text("verdict") for row in missed):
        names = [findings.line_name(r.text("line")) for r in missed if r.text("verdict") == verdict]
        yield f"No lag is measured for {', '.join(names)} ({verdict}); --table lags says why."


def _campaigns(stored: Stored, room: int) -> Iterator[str]:
    for source in (source for block in stored.blocks() for source in block):
        prefix = f"{source.id}: " * (stored.length > 1)
        if said := [printable(prefix + words) for words in _in_words(source) if words]:
            yield ""
            yield from (line for words in said for line in _wrapped(words, room))


def write_terminal(
    stored: Stored, output: IO[bytes], table: str | None, columns: Sequence[str]
) -> None:
    """Print every row, with these `columns`, or else with those that fit."""
    room, hidden = shutil.get_terminal_size().columns, 0
    present = [name for name, offsets in stored.offsets.items() if offsets[-1]]
    shown = [table or stored.kind]
    each_line = False
    if not table and not columns and stored.kind == "objects":
        if "photometry" in stored.offsets:
            stored.rows.setdefault("epochs", np.diff(stored.offsets["photometry"]))
        # Not every fit copies its first line's lag to the object.
        each_line = "lags" in present
        results = [n for n in _RESULTS if n in present and (n != "telescopes" or not each_line)]
        if results and stored.length <= FEW_OBJECTS:
            shown = [results[0], *shown * (results[0] != "bands")]
    in_words = shown == ["bands"] and not table
    stored.keep_tables(shown + ["lags"] * each_line)

    told = {n: stored.rows[n] for n in (stored.key, *findings.KEYED) if n in stored.rows}
    parent = read_rows(told, 0, stored.length)

    def write(lines: Iterable[str]) -> None:
        output.writelines(f"{line}\n".encode() for line in lines)

    for name in shown:
        names = table_columns(stored, name)
        parts: Parts = partial(table_parts, stored, name)
        if each_line and name == "objects":
            names = list(dict.fromkeys([*names, *stored.tables["lags"]]))
            parts = lambda: (_with_each_line(b) for b in stored.blocks() if len(b))  # noqa: E731
        write([""] * (name != shown[0]))
        if in_words and stored.length == 1:  # Its id stands above the table, to leave it room.
            write(_wrapped(printable(str(parent["object_id"][0])), room))
            names = [column for column in names if column != "object_id"]
        lines, listed, left_out = _table_lines(parts, name, names, columns, room)
        write(lines)
        hidden += left_out
        if key := findings.key("lags" if name == "objects" else name, listed, parent):
            write(["", *_wrapped(printable(key), room)])
    if in_words:
        write(_campaigns(stored, room))

    hints = [f"{hidden} more column{'s' * (hidden > 1)}: -f csv shows all"] * bool(hidden)
    if not table and not columns and (others := [n for n in present if n not in shown]):
        hints.append(f"--table shows {', '.join(map(printable, ['objects'] * in_words + others))}")
    if hints:
        write(_wrapped(f"({'; '.join(hints)}; -o FILE.h5 saves everything)", room))
