"""What was understood of each kind of file, in words, for rm-clean --explain."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from revmap_cli.dataset import Dataset, Source, Table
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.lightcurves.columns import Roles
from revmap_cli.readers.lightcurves.file_names import FileName
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.surveys.registry import survey_of
from revmap_cli.readers.tables import RawTable

_ROWS = 4
_ID_KINDS = {
    "own": "",
    "survey": ", the survey's id",
    "alias": ", the survey's ids, joined by position",
    "row": ", the number of its row",
}
_MARKS = {"upper_limit": "limits", "flagged": "bad epochs", "caution": "advisory flags"}
_SYSTEMS = {"ab": "AB, as stated", "vega": "Vega, as stated", "st": "ST, as stated"}
_SYSTEMS["?"] = "not stated, so it goes by the band"


class Guess(NamedTuple):
    what: str
    answer: str
    option: str = ""


class _Sample(NamedTuple):
    """One epoch: its cells, and what finds it again in the photometry."""

    cells: list[str]
    row: int
    mjd: float
    value: float


@dataclass
class FileKind:
    """Files with one format and one set of columns. The first stands for them all."""

    title: str
    guesses: list[Guess]
    names: list[str]
    samples: list[_Sample]
    labels: dict[str, None] = field(default_factory=dict)
    as_read: dict[int, list[str]] = field(default_factory=dict)
    objects: dict[str, list[str]] = field(default_factory=dict)


def _spelled(table: RawTable, name: str) -> str:
    """A column as its file names it."""
    if not table.has_header and name.startswith("col"):
        return name.removeprefix("col")
    return next((old for old, new in table.aliases.items() if new == name and "." not in old), name)


def _some(words: Iterable[str], most: int = 8) -> str:
    listed = list(dict.fromkeys(filter(None, words)))
    return ", ".join(listed[:most]) + f" and {len(listed) - most} more" * (len(listed) > most)


def _whose(table: RawTable, roles: Roles, file: FileName, options: ReadOptions) -> str:
    if options.name:
        return f"{options.name}, as --name says"
    if column := roles.columns.get("object_id"):
        return f"column {_spelled(table, column)}{_ID_KINDS[roles.id_kind]}"
    if "ra" in roles.columns and table.has_header:
        return f"by position, from columns {roles.columns['ra']} and {roles.columns.get('dec')}"
    return f"{file.object}, from the file's name"


def _guesses(table: RawTable, export: Export, roles: Roles, epochs: Epochs) -> Iterator[Guess]:
    def columns(names: Iterable[str]) -> str:
        listed = _some(_spelled(table, name) for name in names)
        return f"column{'s' * (',' in listed)} {listed}"

    def said(*words: str) -> str:
        return "; ".join(text for text in epochs.assumed if any(word in text for word in words))

    channels, series = epochs.channels, roles.series
    origin = (
        said("the band ", "bands are", "band labels") or "from the columns' names or the survey"
    )
    if name := roles.columns.get("band"):
        origin = f"from {columns([name])}"
    bands = f"{_some(channel.band for channel in channels)}: {origin.partition(' (')[0]}"
    yield Guess("band", bands, "--column band=NAME, --band NAME=FILE")
    telescopes = _some(channel.telescope for channel in channels) or "not named"
    origin = f": from {columns(roles.telescopes)}" * bool(roles.telescopes)
    yield Guess("telescope", telescopes + origin, "--column telescope=NAME")
    yield Guess("time", columns(one.time for one in series), "--column mjd=NAME")
    yield Guess(
        "time's origin", epochs.on_time.partition(" (")[0] or "MJD", "--unit mjd=jd-2450000"
    )
    kind = "mag" if epochs.in_magnitudes else "flux"
    yield Guess(kind, columns(one.value for one in series), "--column mag=NAME, flux=NAME")
    how = said("errors are", "variances")
    errors = columns(one.error for one in series) + f"; {how}" * bool(how)
    yield Guess("error", errors, f"--column {kind}_err=NAME")
    unit = said("uJy", "unit", "flux left", "to flux", "magnitudes to", "logarithms")
    yield Guess("unit", unit.partition(" (")[0], "--unit mag, mJy, ...")
    if systems := _some(_SYSTEMS.get(channel.system, "") for channel in channels):
        surveyed = export.survey and channels[0].system in ("?", export.system)
        usual = f"{'Vega' if channels[0].system == 'vega' else 'AB'}, as the survey gives them"
        yield Guess("system", usual if surveyed else systems, "--unit abmag, vegamag")
    yield Guess("kind of flux", _some(channel.kind for channel in channels), "--flux-kind")
    surveys = _some(survey_of(channel.survey).title.partition(" (")[0] for channel in channels)
    yield Guess("survey", surveys or "none", "--survey NAME, --survey none")

    option = "--keep-flagged" + ", --column flag=NAME" * (not export.survey)
    tests = []
    for reason, what in _MARKS.items():
        own = [(names, count) for why, names, count in epochs.tests if why == reason]
        if own:
            names = _some(_spelled(table, name) for names, _ in own for name in names)
            tests.append(f"{what}, by {names}: {sum(count for _, count in own)} found")
    for number, test in enumerate(tests or ["none"]):
        yield Guess("flags applied" * (not number), test, option * (not number))
    used = {
        *roles.used(),
        *roles.telescopes,
        *(name for _, names, _ in epochs.tests for name in names),
    }
    if others := _some((_spelled(table, n) for n in table.names if n not in used), 12):
        yield Guess("other columns", others)


def understood(
    table: RawTable,
    export: Export,
    roles: Roles,
    epochs: Epochs,
    file: FileName,
    options: ReadOptions,
) -> FileKind:
    whose = Guess(
        "object", _whose(table, roles, file, options), "--column object_id=NAME, --name ID"
    )
    labels = [roles.columns[role] for role in ("object_id", "band") if role in roles.columns]
    wide = len(roles.series) > 1
    samples = []
    for at in np.argsort(epochs.row, kind="stable")[:_ROWS].tolist():
        row, band = int(epochs.row[at]), epochs.channels[epochs.channel[at]].band
        own = next((one for one in roles.series if one.band == band), roles.series[0])
        cells = [str(table.text(name)[row])[:24] for name in (*labels, *own[:3])]
        cells += [_spelled(table, own.value)] * wide
        line = int(table.row_numbers()[row])
        samples.append(_Sample(cells, line, epochs.mjd[at], epochs.value[at]))
    names = [_spelled(table, name) for name in (*labels, *roles.series[0][:3])]
    if wide:
        names[-3:] = "time", "value", "error", "column"
    guesses = [whose, *_guesses(table, export, roles, epochs)]
    return FileKind(f"{export.title} ({table.format})", guesses, names, samples)


def _find(sample: _Sample, label: str, epochs: Table) -> int | None:
    rows = np.flatnonzero(epochs["row"] == sample.row)
    same = epochs["file"][rows] == label
    for name, value in (("mjd", sample.mjd), ("input_value", sample.value)):
        same &= np.isclose(epochs[name][rows], value, rtol=1e-6 * (name != "mjd"), equal_nan=True)
    return int(rows[same][0]) if same.any() else None


def _describe(source: Source) -> list[str]:
    bands = _some(f"{len(source.curve(band).time)} in {band}" for band in source.bands)
    unit = "uJy" if source.text("flux_unit") == "uJy" else "arbitrary units"
    lines = [f"keeps {bands or 'no epochs'}, in {unit}", source.text("reason")]
    return [*filter(None, lines + source.stored_notes())]


def complete(
    kinds: list[FileKind], batch: Dataset, clean: Callable[[Dataset], tuple[Dataset, Table]]
) -> None:
    """Fill in what became of those of the kinds' first rows that are in this batch."""
    epochs = batch.tables.get("photometry", {})
    found = [
        (kind, number, at)
        for kind in kinds
        for number, sample in enumerate(kind.samples)
        if "row" in epochs and (at := _find(sample, next(iter(kind.labels)), epochs)) is not None
    ]
    if not found:
        return
    cleaned, rejects = clean(batch)
    owners = np.repeat(np.arange(len(batch)), batch.counts["photometry"])
    sources = list(cleaned)
    for kind, number, at in found:
        source = sources[owners[at]]
        gone = _find(kind.samples[number], next(iter(kind.labels)), rejects)
        kind.as_read[number] = [
            *(source.id, str(epochs["band"][at]), f"{epochs['mjd'][at]:.5f}"),
            *(f"{epochs['flux'][at]:.6g}", f"{epochs['flux_err'][at]:.3g}"),
            "" if gone is None else f"removed: {rejects['reason'][gone]}",
        ]
        kind.objects[source.id] = _describe(source)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def as_text(kind: FileKind) -> str:
    first, *others = kind.labels
    lines = [f"{first}{f' and {len(others)} more like it' * bool(others)}: {kind.title}", ""]
    rows = [["", "taken as", "to change it"]]
    for what, answer, option in kind.guesses:
        head, *rest = textwrap.wrap(answer, 48) or [""]
        rows += [[what, head, option], *(["", line, ""] for line in rest)]
    lines += [*_aligned(rows), "", "  The first epochs, as given -> as read:"]
    rows = [[*kind.names, "->", "object_id", "band", "mjd", "flux", "flux_err", ""]]
    rows += [[*s.cells, "->", *kind.as_read.get(n, [""] * 6)] for n, s in enumerate(kind.samples)]
    lines += [*_aligned(rows), ""]
    for name, (summary, *notes) in kind.objects.items():
        lines += [f"  {name} {summary}.", *(f"    Note: {note}." for note in notes)]
    return "\n".join(lines) + "\n"
