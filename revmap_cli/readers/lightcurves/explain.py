"""A reading in words, for rm-clean --explain.

Nothing is decided here. The columns are those of the reading's own roles, and the objects, bands
and telescopes are looked up in the dataset that it gave.
"""

import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from revmap_cli.dataset import Dataset, Source, Table
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.lightcurves.reading import Reading
from revmap_cli.readers.surveys.registry import survey_of

_ROWS = 4
_ID_KINDS = {
    "own": "",
    "survey": ", the survey's id",
    "alias": ", the survey's ids, joined by position",
    "row": ", the number of its row",
}
_MARKS = {"upper_limit": "limits", "flagged": "bad epochs", "caution": "advisory flags"}
_SYSTEMS = {"ab": "AB", "vega": "Vega", "st": "ST", "?": "not stated, so it goes by the band"}


@dataclass
class FileKind:
    """Files that are read alike. The first stands for them all."""

    reading: Reading
    epochs: Epochs  # of its first chunk
    labels: dict[str, None]
    # What became of the first file: its objects, bands and telescopes, and its first epochs.
    found: dict[str, list[str]] = field(default_factory=dict)
    as_read: dict[int, list[str]] = field(default_factory=dict)
    objects: dict[str, list[str]] = field(default_factory=dict)

    def samples(self) -> list[int]:
        return np.argsort(self.epochs.row, kind="stable")[:_ROWS].tolist()


def some(words: Iterable[str], most: int = 8) -> str:
    listed = list(dict.fromkeys(filter(None, words)))
    more = f" and {len(listed) - most} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + more


def _rows(kind: FileKind) -> Iterator[tuple[str, str, str]]:
    """Each thing that was decided, the decision, and the option that changes it."""
    reading = kind.reading
    table, roles, epochs, series = reading.table, reading.roles, kind.epochs, reading.roles.series

    def columns(names: Iterable[str | None]) -> str:
        listed = some(table.spelled(name) for name in names if name)
        return listed and f"column{'s' if ',' in listed else ''} {listed}"

    def assumed(topic: str, *first: str) -> str:
        texts = (text.partition(" (")[0] for text in epochs.assumed.get(topic, ()))
        return "; ".join(filter(None, (*first, *texts)))

    def found(name: str, source: str) -> str:
        names = some(kind.found.get(name, ()))
        return f"{names}, from {source}" if names and source else names or "not named"

    whose = columns([roles.columns.get("object_id")])
    whose = whose and whose + _ID_KINDS[roles.id_kind]
    if "ra" in roles.columns and table.has_header and not whose:
        whose = f"the positions in {columns(map(roles.columns.get, ('ra', 'dec')))}"
    whose = "--name" if reading.options.name else whose or "the file's name"
    yield "object", found("object_id", whose), "--column object_id=NAME, --name ID"
    bands = found("band", columns([roles.columns.get("band")]))
    yield "band", assumed("band", bands), "--column band=NAME, --band NAME=FILE"
    yield "telescope", found("telescope", columns(roles.telescopes)), "--column telescope=NAME"
    times = {t: some(table.spelled(s.value) for s in series if s.time == t) for t, *_ in series}
    each = "; ".join(f"{columns([time])} for {values}" for time, values in times.items())
    yield "time", each if len(times) > 1 else columns(times), "--column mjd=NAME"
    yield "time's origin", assumed("time") or "MJD", "--unit mjd=jd-2450000"
    role = "mag" if all(channel.magnitudes for channel in epochs.channels) else "flux"
    yield role, columns(one.value for one in series), "--column mag=NAME, flux=NAME"
    yield "error", assumed("error", columns(s.error for s in series)), f"--column {role}_err=NAME"
    yield "unit", assumed("unit"), "--unit mag, mJy, ..."
    if systems := some(_SYSTEMS.get(channel.system, "") for channel in epochs.channels):
        yield "system", assumed("system", systems), "--unit abmag, vegamag"
    yield "kind of flux", assumed("kind", some(c.kind for c in epochs.channels)), "--flux-kind"
    surveys = some(survey_of(c.survey).title.partition(" (")[0] for c in epochs.channels)
    yield "survey", surveys or "none", "--survey NAME, --survey none"

    tests = []
    for reason, what in _MARKS.items():
        if own := [(names, count) for why, names, count in epochs.tests if why == reason]:
            names = some(table.spelled(name) for names, _ in own for name in names)
            tests.append(f"{what}, by {names}: {sum(count for _, count in own)} found")
    option = "--keep-flagged" if reading.export.survey else "--keep-flagged, --column flag=NAME"
    yield "flags applied", "; ".join(tests) or "none", option
    tested = {name for _, names, _ in epochs.tests for name in names}
    unused = {n: "not needed" for n in roles.free(table) if n not in tested} | roles.left_out
    for why in dict.fromkeys(unused.values()):
        yield "left out", f"{columns(name for name in unused if unused[name] == why)}: {why}", ""


def _find(kind: FileKind, at: int, table: Table) -> int | None:
    """The row of `table` that one of the reading's first epochs became."""
    source, epochs = kind.reading.table, kind.epochs
    rows = np.flatnonzero(table["row"] == source.row_numbers()[epochs.row[at]])
    same = table["file"][rows] == source.label
    same &= np.isclose(table["mjd"][rows], epochs.mjd[at], rtol=0, equal_nan=True)
    same &= np.isclose(table["input_value"][rows], epochs.value[at], atol=0, equal_nan=True)
    return int(rows[same][0]) if same.any() else None


def _describe(source: Source) -> list[str]:
    bands = some(f"{len(source.curve(band).time)} in {band}" for band in source.bands)
    unit = "uJy" if source.text("flux_unit") == "uJy" else "arbitrary units"
    lines = [f"keeps {bands or 'no epochs'}, in {unit}", source.text("reason")]
    return [*filter(None, lines + source.stored_notes())]


def complete(
    kinds: list[FileKind], batch: Dataset, clean: Callable[[Dataset], tuple[Dataset, Table]]
) -> None:
    """Look up what became of each kind's first file in this batch."""
    epochs = batch.tables.get("photometry", {})
    if "file" not in epochs:
        return
    owners = np.repeat(np.arange(len(batch)), batch.counts["photometry"])
    labels = {**epochs, "object_id": batch.rows["object_id"][owners]}
    sources: list[Source] = []
    for kind in kinds:
        own = epochs["file"] == kind.reading.table.label
        for name in {"object_id", "band", "telescope"} & labels.keys():
            kind.found.setdefault(name, []).extend(dict.fromkeys(labels[name][own].tolist()))
        for sample in kind.samples():
            if (at := _find(kind, sample, epochs)) is None:
                continue
            if not sources:
                cleaned, rejects = clean(batch)
                sources = list(cleaned)
            source, gone = sources[owners[at]], _find(kind, sample, rejects)
            kind.as_read[sample] = [
                *(source.id, str(epochs["band"][at]), f"{epochs['mjd'][at]:.5f}"),
                *(f"{epochs['flux'][at]:.6g}", f"{epochs['flux_err'][at]:.3g}"),
                "" if gone is None else f"removed: {rejects['reason'][gone]}",
            ]
            kind.objects[source.id] = _describe(source)


def _samples(kind: FileKind) -> list[list[str]]:
    table, roles, epochs = kind.reading.table, kind.reading.roles, kind.epochs
    labels = [roles.columns[role] for role in ("object_id", "band") if role in roles.columns]
    wide = len(roles.series) > 1
    measured = ("time", "value", "error", "column") if wide else roles.series[0][:3]
    read = ("->", "object_id", "band", "mjd", "flux", "flux_err", "")
    rows = [[*map(table.spelled, (*labels, *measured)), *read]]
    for at in kind.samples():
        column = epochs.channels[epochs.channel[at]].column
        own = next(one for one in roles.series if one.value == column)
        cells = [str(table.text(name)[epochs.row[at]])[:24] for name in (*labels, *own[:3])]
        cells += [table.spelled(column)] if wide else []
        rows.append([*cells, "->", *kind.as_read.get(at, [""] * 6)])
    return rows


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_text(kind: FileKind) -> str:
    first, *others = kind.labels
    more = f" and {len(others)} more like it" if others else ""
    lines = [f"{first}{more}: {kind.reading.export.title} ({kind.reading.table.format})", ""]
    rows = [["", "taken as", "to change it"]]
    for what, answer, option in _rows(kind):
        head, *rest = textwrap.wrap(answer, 48) or [""]
        rows += [[what, head, option], *(["", line, ""] for line in rest)]
    lines += [*_aligned(rows), "", "  The first epochs, as given -> as read:"]
    lines += [*_aligned(_samples(kind)), ""]
    for name, (summary, *notes) in kind.objects.items():
        lines += [f"  {name} {summary}.", *(f"    Note: {note}." for note in notes)]
    return "\n".join(lines) + "\n"
