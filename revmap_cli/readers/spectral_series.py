"""Sort a campaign's files into objects: their spectra, lists of dates, and other light curves.

The spectra themselves are left in their files, for each worker to read its own object's.
"""

from __future__ import annotations

import math
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from revmap_cli.astro.linefit import Spectrum
from revmap_cli.astro.sky import SkyIndex
from revmap_cli.dataset import Dataset, Source, Table, concat_tables, table_from_rows
from revmap_cli.errors import ObjectError, RevmapError, flag
from revmap_cli.formats.stream import is_dataset, read_dataset
from revmap_cli.readers.spectra import (
    NO_PIXELS,
    OBJECTS,
    TIMES,
    Observation,
    SpectrumFile,
    column_dates,
    date_in_name,
    describe,
    files_in,
    read_spectra,
    table_spectra,
)
from revmap_cli.readers.tables import RawTable, read_table
from revmap_cli.readers.tables.files import label_of, open_input, peek
from revmap_cli.readers.tables.table import squash

MOST_SPECTRA = 10_000  # of one object
_SAME_FIBRE = 2.0  # arcseconds
_OWN_CSV = re.compile(rb"object_id,(.*,)?(status|band)\b")
# What follows the object in a file's name: perhaps a counter, and then a date or a last number.
_AFTER_OBJECT = re.compile(
    r"([_.-](0\d*|\d\d?))?[_.-]?(ut|[mhb]?jd)?((?<=[_.dt-])(\d{5}|\d{4}-\d\d-\d\d).*|\d+)$", re.I
)

Input = str | os.PathLike[str] | RawTable | Dataset


@dataclass
class _Entry:
    """A file of spectra, its object's folder, and what a list says of it."""

    file: SpectrumFile
    home: Path | None
    listed: dict[str, float | str] = field(default_factory=dict)


def _head(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as stream:
        return stream.read(2048)
    return b""


def _is_list(path: Path, known: Collection[str]) -> bool:
    """Whether a file's first lines name two other files, among the inputs or beside it."""
    head = re.sub(rb"(?m)^#.*|^SIMPLE  =(?s:.*)|\0", b"", _head(path)).decode("utf-8", "ignore")
    words = set(re.findall(r"[^\s,;|\"']*[A-Za-df-z_][^\s,;|\"']*", head)) - {path.name}
    return sum(Path(w).name in known or os.path.isfile(path.parent / w) for w in words) > 1


def _read_list(path: Path, known: Collection[str]) -> dict[str, dict[str, float | str]]:
    """The MJD or JD of each file in a list, and its object and redshift where those are given."""
    table = read_table(path)
    texts = {name: table.text(name).tolist() for name in table.names}

    def files(name: str) -> int:
        return sum(Path(t).name in known or os.path.isfile(path.parent / t) for t in texts[name])

    column = max(texts, key=files)
    others = [name for name in texts if name != column]
    columns: dict[str, list[float] | list[str]] = {}
    if time := table.find(*TIMES) or (others[0] if others and not table.has_header else None):
        columns["mjd"] = column_dates(table, time).tolist()
    if name := table.find("redshift", "z"):
        columns["redshift"] = table.numbers(name).tolist()
    if name := next((name for name in map(table.find, OBJECTS) if name in others), None):
        columns["object_id"] = texts[name]
    return {
        file: {name: values[row] for name, values in columns.items()}
        for row, file in enumerate(texts[column])
    }


def _home(path: Path, given: Path) -> Path | None:
    """The folder that is named for a file's object: the nearest that is not named for a night."""
    for folder in path.parents if given.is_dir() else ():
        nightly = re.fullmatch(r"(?i)night\W?_?\d+|\D{0,2}\d{6}", folder.name)
        if folder == given or not (nightly or math.isfinite(date_in_name(folder.name))):
            return folder.resolve()
    return None


def _entries(places: Sequence[Path], skip: Collection[str]) -> list[_Entry]:
    """The files of spectra. A list dates those that it names; given alone, it also finds them."""
    homes = {path: _home(path, place) for place in places for path in files_in(place)}
    homes = {p: home for p, home in homes.items() if os.path.realpath(p) not in skip}
    entries = {p: _Entry(describe(p), home) for p, home in homes.items() if not _is_own(_head(p))}
    by_name: dict[str, list[Path]] = {}
    for path, entry in entries.items():
        for spelling in {path.name, entry.file.name}:
            by_name.setdefault(spelling, []).append(path)
    lists = [path for path in entries if _is_list(path, by_name)]
    alone = len(lists) == len(entries)
    for path in lists:
        del entries[path]
        for name, listed in _read_list(path, by_name).items():
            beside, like = path.parent / name, by_name.get(Path(name).name, [])
            if alone:
                entries[beside] = _Entry(describe(beside), path.parent.resolve())
            if (match := like[0] if len(like) == 1 else beside) in entries:
                entries[match].listed = listed
    return list(entries.values())


def _is_own(head: bytes) -> bool:
    return is_dataset(head) or bool(_OWN_CSV.match(head))


def _fibres(entries: Sequence[_Entry]) -> list[str]:
    """For each SDSS spectrum, a name that those at one position share; for any other, ""."""
    ra, dec = np.array([[e.file.ra, e.file.dec] if e.file.key else [np.nan] * 2 for e in entries]).T
    index, names = SkyIndex(ra, dec), [""] * len(entries)
    for first in np.flatnonzero(np.isfinite(ra + dec)):
        for row in [] if names[first] else index.within(ra[first], dec[first], _SAME_FIBRE)[0]:
            names[row] = f"J{ra[first]:08.4f}{dec[first]:+08.4f}"
    return names


def _by_object(entries: Sequence[_Entry]) -> dict[str, list[_Entry]]:
    """Files by the object that a list, a fibre's position, a header, a name or a folder gives."""
    stems = [_AFTER_OBJECT.sub("", entry.file.name).strip("_.- ") for entry in entries]
    counts = Counter((entry.home, stem) for entry, stem in zip(entries, stems, strict=True))
    series_in = Counter(home for (home, _), count in counts.items() if count > 2)
    commonest = {home: stem for (home, stem), _ in reversed(counts.most_common())}
    fibres = _fibres(entries)
    pairs = {(entry.home, fibre) for entry, fibre in zip(entries, fibres, strict=True) if fibre}
    fibres_in, homes_of = (Counter(pair[k] for pair in pairs) for k in (0, 1))
    groups: dict[str, list[_Entry]] = {}
    spelled: dict[str, str] = {}
    for entry, stem, fibre in zip(entries, stems, fibres, strict=True):
        if series_in[entry.home] < 2:
            stem = entry.home.name if entry.home else commonest[None]
        if entry.home and fibres_in[entry.home] == homes_of[fibre] == 1:
            fibre = entry.home.name  # an object's own folder names it better than its position
        name = str(entry.listed.get("object_id", "")) or fibre or entry.file.target or stem
        name = name or entry.file.name
        groups.setdefault(spelled.setdefault(squash(name), name), []).append(entry)
    return groups


def _from_files(name: str, entries: Sequence[_Entry]) -> Source:
    """An object whose `exposures` name its files. One at another position is set aside."""
    if len(entries) > MOST_SPECTRA:
        raise RevmapError(f"{name}: {len(entries)} spectra, over the limit of {MOST_SPECTRA}")
    fibres = _fibres(entries)
    usual, count = (Counter(filter(None, fibres)).most_common(1) or [("", 0)])[0]
    if 2 * count <= sum(map(bool, fibres)) > 0:
        raise RevmapError(f"the spectra named {name} are of several objects; drop {flag('name')}")
    rows = [
        {
            "spectrum_file": os.path.join(entry.file.folder, entry.file.path),
            "mjd": entry.listed.get("mjd", math.nan),
            "set_aside": "" if fibre in ("", usual) else "its fibre is on another object",
        }
        for entry, fibre in zip(entries, fibres, strict=True)
    ]
    source = Source({"object_id": name}, {"exposures": table_from_rows(rows)})
    if usual:
        file = entries[fibres.index(usual)].file
        source.meta.update(ra=file.ra, dec=file.dec)
    if "redshift" in entries[0].listed:
        source.meta["redshift"] = entries[0].listed["redshift"]
    return source


def pixel_table(spectra: Sequence[Spectrum], dates: Sequence[float]) -> Table:
    """Spectra as a dataset holds them: the table `pixels`."""
    return concat_tables(
        [
            {
                "spectrum_number": np.full(len(spectrum[0]), number),
                "mjd": np.full(len(spectrum[0]), mjd),
            }
            | dict(zip(("wavelength", "flux_lambda", "flux_lambda_err"), spectrum, strict=True))
            for number, (spectrum, mjd) in enumerate(zip(spectra, dates, strict=True), 1)
        ]
    )


def _from_table(found: Sequence[Observation], name: str) -> Iterator[Source]:
    """Each object of one table, with its spectra in `pixels`."""
    groups: dict[str, list[Observation]] = {}
    for one in found:
        groups.setdefault(one.target or name, []).append(one)
    for target, group in groups.items():
        source = Source({"object_id": target, "redshift": group[0].redshift})
        if group[0].rest_frame:
            source.fail("rest_frame", "in a table of several objects, give observed wavelengths")
        source.tables["pixels"] = pixel_table([o.spectrum for o in group], [o.mjd for o in group])
        yield source


def _with_spectra(inputs: Sequence[Input], name: str, skip: Collection[str]) -> list[Source]:
    sources: list[Source] = []
    for table in (one for one in inputs if isinstance(one, RawTable)):
        sources += _from_table(table_spectra(table), name or "object")
    entries = _entries([Path(one) for one in inputs if isinstance(one, str | os.PathLike)], skip)
    if not entries:
        return sources
    for target, group in ({name: entries} if name else _by_object(entries)).items():
        found = []
        if len(group) == 1 and not name:
            with suppress(RevmapError):  # its object will say why
                found = read_spectra(group[0].file.path)
        named = any(one.target for one in found)
        sources += _from_table(found, target) if named else [_from_files(target, group)]
    return sources


def _as_dataset(given: Input) -> Input:
    """One of our own datasets, or what a pipe holds, read; any other input as it is."""
    if isinstance(given, RawTable | Dataset):
        return given
    if given != "-" and not Path(given).is_fifo():
        return read_dataset(given) if _is_own(_head(Path(given))) else given
    with open_input(given, label_of(given)) as stream:
        own = _is_own(peek(stream, 2048))
        return read_dataset(stream) if own else read_table(stream, name=label_of(given))


def find_series(inputs: Sequence[Input], name: str = "", skip: Collection[str] = ()) -> Dataset:
    """The objects that have spectra among these files, folders, tables and datasets.

    With a `name`, all files are of one object. A dataset's object adds its columns and light curves
    to the one with its name or position. `skip` has the real paths of files to pass over.
    """
    inputs = [_as_dataset(one) for one in inputs]
    given = Dataset.concat(one for one in inputs if isinstance(one, Dataset))
    sources = _with_spectra(inputs, name, skip)
    sources += [source for source in given if "pixels" in source.tables]
    if not sources:
        raise RevmapError("there are no spectra among the inputs")
    spare = [source for source in given if "pixels" not in source.tables]
    by_name = {squash(source.id): source for source in sources}
    sky = SkyIndex(*np.array([[s.number("ra"), s.number("dec")] for s in sources]).T)
    unmatched = 0
    for other in spare:
        ra, dec = other.number("ra"), other.number("dec")
        near = sky.within(ra, dec, _SAME_FIBRE)[0] if math.isfinite(ra + dec) else []
        source = by_name.get(squash(other.id)) or (sources[near[0]] if near else None)
        if source is None:
            unmatched += 1
            continue
        curves = [one.tables.get("photometry", {}) for one in (source, other)]
        known = {key: value for key, value in source.meta.items() if source.text(key)}
        source.meta = other.meta | known | {"object_id": source.id if name else other.id}
        source.tables = other.tables | source.tables | {"photometry": concat_tables(curves)}
    if unmatched == len(spare) > 0:
        raise RevmapError(
            f"the light curves are of {spare[0].id}, but the spectra are of {sources[0].id}; "
            "give both the same name"
        )
    dataset = Dataset.from_sources(sources)
    dataset.history = given.history
    dataset.notes.update(["light curves with no spectra were left out"] * unmatched)
    return dataset


def load(source: Source) -> list[tuple[str, Observation]]:
    """Each of an object's spectra with its file, from `pixels` or else from the files listed."""
    if pixels := source.tables.get("pixels"):
        table = RawTable(source.id, "dataset", dict(pixels), len(pixels["wavelength"]))
        return [("", one) for one in table_spectra(table)]
    if "exposures" not in source.tables:
        raise ObjectError("no_spectra", "it has no spectra")
    listed, loaded = source.tables["exposures"], []
    for path, mjd, problem in zip(
        *(listed[n].tolist() for n in ("spectrum_file", "mjd", "set_aside")), strict=True
    ):
        try:
            found = read_spectra(path, source.id)
        except RevmapError as error:
            found = [Observation(NO_PIXELS, problem=str(error).removeprefix(path).lstrip(":, "))]
        if len({one.target for one in found}) > 1:
            found = [one for one in found if squash(one.target) == squash(source.id)]
        if not found:
            found = [Observation(NO_PIXELS, problem=f"none of its objects is {source.id}")]
        for one in found:
            one.problem = problem or one.problem
            if math.isfinite(mjd):
                one.date(mjd)
            loaded.append((os.path.basename(path), one))
    return loaded
