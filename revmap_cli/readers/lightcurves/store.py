"""The epochs read so far, sorted by object in bounded memory, and given out in batches."""

import math
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from revmap_cli.astro.magnitudes import mag_error
from revmap_cli.dataset import Dataset, Source, Table
from revmap_cli.formats.spool import filling, scratch_file
from revmap_cli.readers.epochs import CODES, Channel, Epochs
from revmap_cli.readers.lightcurves.bands import Bands, name_bands
from revmap_cli.readers.lightcurves.objects import Objects
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.properties import Properties
from revmap_cli.readers.surveys import registry

# `value` and `error` are as in the file. They serve the error cut and the list of rejects.
RECORD = np.dtype(
    [
        *((name, "i4") for name in ("object", "channel", "file", "line")),
        *((name, "f8") for name in ("mjd", "flux", "flux_err")),
        *(("value", "f4"), ("error", "f4"), ("reject", "i1")),
    ]
)


class EpochSpool:
    """Records go in in any order, and come out by blocks of objects, in the order they came."""

    def __init__(self, block: int, in_memory: int = 1_000_000) -> None:
        self.block = block
        self._in_memory = in_memory
        self._waiting: list[np.ndarray] = []
        self._count = 0
        self.file = scratch_file()
        weakref.finalize(self, self.file.close)  # a refusal may end the reading at any point
        self._extents: dict[int, list[tuple[int, int]]] = defaultdict(list)

    def add(self, records: np.ndarray) -> None:
        if self._count > self._in_memory:
            self.flush()
        self._waiting.append(records)
        self._count += len(records)

    def flush(self) -> None:
        # Joining as bytes spares numpy from comparing the fields of thousands of small arrays.
        records = np.frombuffer(b"".join(part.tobytes() for part in self._waiting), RECORD)
        self._waiting, self._count = [], 0
        blocks = records["object"] // self.block
        order = np.argsort(blocks, kind="stable")
        numbers, starts = np.unique(blocks[order], return_index=True)
        for number, part in zip(
            numbers.tolist(), np.split(records.take(order), starts[1:]), strict=False
        ):
            with filling(self.file) as offset:
                self.file.write(part.tobytes())
            self._extents[number].append((offset, part.nbytes))

    def read(self, number: int) -> np.ndarray:
        """The records of objects number * block and up. Call `flush` first."""
        parts = []
        for offset, size in self._extents.pop(number, []):
            self.file.seek(offset)
            parts.append(self.file.read(size))
        return np.frombuffer(b"".join(parts), RECORD)


BATCH = 256


class Store:
    def __init__(self, options: ReadOptions) -> None:
        widest = max(export.radius for export in registry.EXPORTS)
        self.objects = Objects(widest * options.group_radius)
        self.properties = Properties()
        self.unused: Counter[str] = Counter()  # epochs in nested curves that were not read
        self.labels: list[str] = []  # of the files that gave rows
        self._prefix = options.prefix_bands
        self._spool = EpochSpool(BATCH)
        self._channels: dict[Channel, int] = {}
        self._layouts: dict[tuple[int, ...], Bands] = {}

    def add(
        self, epochs: Epochs, objects: np.ndarray, files: np.ndarray, lines: np.ndarray
    ) -> None:
        """The three arrays have one entry per row of the table."""
        codes = [self._channels.setdefault(c, len(self._channels)) for c in epochs.channels]
        records = np.empty(len(epochs.row), RECORD)
        records["channel"] = np.array(codes, np.int32)[epochs.channel]
        for name, column in (("object", objects), ("file", files), ("line", lines)):
            records[name] = column[epochs.row]
        with np.errstate(over="ignore"):
            for name in ("mjd", "flux", "flux_err", "value", "error", "reject"):
                records[name] = getattr(epochs, name)
        self._spool.add(records)

    def batches(self, provenance: bool = False) -> Iterator[Dataset]:
        """Photometry has every row, and the extra columns that `stages.clean` describes."""
        self.objects.settle_names()
        for name, unsure in self.properties.conflicts.items():
            for index in unsure:
                self.objects.note(index, f"{name} differs between its rows, so it is left empty")
        self._spool.flush()
        labels = np.array(self.labels, dtype=object) if provenance else None
        cuts = np.array([_cut(channel) for channel in self._channels], float).reshape(-1, 3)
        with self._spool.file:
            for number, start in enumerate(range(0, len(self.objects), BATCH)):
                indices = range(start, min(start + BATCH, len(self.objects)))
                yield self._batch(indices, self._spool.read(number), cuts, labels)

    def _source(self, index: int, bands: Bands) -> Source:
        objects = self.objects
        place = {"ra": objects.ra[index], "dec": objects.dec[index]}
        source = Source({"object_id": objects.names[index], **place, **bands.meta})
        for note in (*bands.notes, *objects.notes.get(index, ())):
            source.note(note)
        if len(objects.aliases.get(index, ())) > 1:
            source.meta["survey_ids"] = "+".join(sorted(objects.aliases[index]))
            source.note("the survey's ids at one position are joined, as listed in survey_ids")
        if bands.problem:
            source.fail("two_clocks", bands.problem)
        if index in objects.failures:
            source.fail(*objects.failures[index])
        return source

    def _batch(
        self, indices: range, records: np.ndarray, cuts: np.ndarray, labels: np.ndarray | None
    ) -> Dataset:
        channels = list(self._channels)
        local = records["object"].astype(np.int64) - indices.start
        # A pair is one channel of one object.
        key = local * len(channels) + records["channel"]
        pairs, first, pair_of = np.unique(key, return_index=True, return_inverse=True)
        owners, codes = (part.tolist() for part in np.divmod(pairs, len(channels) or 1))
        by_object: list[list[int]] = [[] for _ in indices]
        for pair in np.argsort(first).tolist():
            by_object[owners[pair]].append(pair)

        names, ranks, telescopes = [""] * len(pairs), [0] * len(pairs), [""] * len(pairs)
        factors = np.ones(len(pairs))
        sources = []
        for index, own in zip(indices, by_object, strict=True):
            layout = tuple(codes[pair] for pair in own)
            if layout not in self._layouts:
                self._layouts[layout] = name_bands([channels[c] for c in layout], self._prefix)
            bands = self._layouts[layout]
            for at, pair in enumerate(own):
                names[pair], ranks[pair] = bands.names[at], bands.ranks[at]
                telescopes[pair] = bands.telescopes[at]
            factors[own] = bands.factors
            sources.append(self._source(index, bands))
        dataset = Dataset.from_sources(sources)
        dataset.rows.update(self.properties.columns(indices))

        order = np.lexsort((np.array(ranks, np.int64)[pair_of], local))
        records = records.take(order)
        table = {"band": np.array(names, dtype=str)[pair_of[order]]}
        table |= {name: records[name].copy() for name in ("mjd", "flux", "flux_err", "reject")}
        if any(channel.repeats for channel in channels):
            repeats = np.array([channel.repeats for channel in channels])[records["channel"]]
            _drop_repeats(table, pair_of[order], repeats)
        if (factors != 1).any():
            for name in ("flux", "flux_err"):
                table[name] /= factors[pair_of[order]]
        if any(telescopes):
            table["telescope"] = np.array(telescopes, dtype=str)[pair_of[order]]
        as_given, from_flux, limit = cuts[records["channel"]].T
        derived = np.where(from_flux > 0, mag_error(table["flux"], table["flux_err"]), np.nan)
        table["mag_err"] = np.where(as_given > 0, records["error"], derived)
        table["mag_err_limit"] = limit
        if labels is not None:
            table["input_value"], table["input_error"] = records["value"], records["error"]
            table["file"], table["row"] = labels[records["file"]], records["line"]
        dataset.tables["photometry"] = table
        dataset.counts["photometry"] = np.bincount(local, minlength=len(indices))
        return dataset


def _drop_repeats(table: Table, curve: np.ndarray, repeats: np.ndarray) -> None:
    """Each alert repeats its source's past, not always to the last digit. The first is kept."""
    rows = np.flatnonzero(repeats & (table["reject"] == 0))
    first = np.unique(curve[rows] + 1j * np.round(table["mjd"][rows], 5), return_index=True)[1]
    table["reject"][np.delete(rows, first)] = CODES["duplicate"]


def _cut(channel: Channel) -> tuple[bool, bool, float]:
    """Whether errors in magnitudes were given or follow from the flux, and the survey's limit."""
    total = channel.unit == "uJy" and channel.kind == "total"
    cut = (channel.magnitudes or (total and channel.survey)) and not channel.forced
    limit = registry.survey_of(channel.survey).max_mag_error if cut else math.inf
    return channel.magnitudes, total, limit
