"""Read any number of light-curve files, and give their objects in batches, ready for `clean`."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain

import numpy as np

from revmap_cli.astro.magnitudes import mag_error
from revmap_cli.columns import describe
from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import RevmapError, UsageError
from revmap_cli.formats.surveys import javelin, registry, rubin
from revmap_cli.formats.surveys.bands import Bands, name_bands
from revmap_cli.formats.surveys.carried import Carried
from revmap_cli.formats.surveys.convert import to_epochs
from revmap_cli.formats.surveys.epochs import Channel, Epochs, Export
from revmap_cli.formats.surveys.grouping import Objects
from revmap_cli.formats.surveys.identify import Identifier
from revmap_cli.formats.surveys.naming import FileName, band_of_word, parse_file_name
from revmap_cli.formats.surveys.options import ReadOptions
from revmap_cli.formats.surveys.roles import ROLES, Roles, find_roles
from revmap_cli.formats.surveys.spool import RECORD, Spool
from revmap_cli.formats.surveys.walk import File
from revmap_cli.formats.tables import RawTable, read_chunks
from revmap_cli.formats.tables.files import LimitError
from revmap_cli.formats.tables.table import squash

_BATCH = 256
_RESERVED = ("object_id", "status", "reason", "notes", "band", "mjd", "flux", "flux_err")
_RESERVED += ("survey", "flux_unit", "flux_kind", "ra", "dec")


class Collector:
    """Takes files one at a time. An object is complete only when all of them have been added."""

    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        widest = max(export.radius for export in registry.EXPORTS)
        self._objects = Objects(widest * self.options.group_radius)
        self._carried = Carried()
        self._spool = Spool(_BATCH)
        self._channels: dict[Channel, int] = {}
        self._labels: list[str] = []
        self._remarks: dict[str, list[str]] = {}

    def _remark(self, label: str, text: str) -> None:
        labels = self._remarks.setdefault(text, [])
        if labels[-1:] != [label]:
            labels.append(label)

    def report(self) -> list[str]:
        """One line for each thing assumed, however many files it was assumed of."""
        lines = []
        for text, labels in self._remarks.items():
            more = f" and {len(labels) - 1:,} more" if len(labels) > 1 else ""
            lines.append(f"{labels[0]}{more}: {text}")
        if self._carried.varying:
            names = ", ".join(self._carried.varying[:8]) + ", ..." * (
                len(self._carried.varying) > 8
            )
            lines.append(f"columns not used, as they vary from epoch to epoch: {names}")
        return lines

    def add(self, file: File, band: str | None = None) -> None:
        """`band` names the file's band. A bad file in a folder or archive is a failed object."""
        problem, before = file.problem, len(self._labels)
        if file.stream is not None:
            try:
                self._read(file, band)
            except RevmapError as error:
                partly_read = len(self._labels) > before
                if not file.inside or partly_read or isinstance(error, LimitError | UsageError):
                    raise
                problem = str(error)
        elif not problem:
            self._remark(file.label, "skipped, as not a data file")
        if problem:
            name = parse_file_name(file.label)
            index = self._objects.by_file(f"{name.folder}/.", name.stem, math.nan, math.nan)
            self._objects.failures[index] = ("unreadable", problem)

    def _read(self, file: File, band: str | None) -> None:
        assert file.stream is not None
        text, label = self.options.text, file.label
        if javelin.is_javelin(file.stream, text.encoding):
            tables = iter([javelin.read_javelin(file.stream, label, text.encoding)])
            export: Export | None = javelin.JAVELIN
        else:
            tables, export = read_chunks(file.stream, label, text, unfold=rubin.choose_nested), None
        first = next(tables)
        export = export or registry.recognise(first)
        if self.options.survey == "":
            export = export if export is javelin.JAVELIN else registry.ANY_TABLE
        elif export.survey and self.options.survey not in (None, export.survey):
            self._remark(label, f"--survey is ignored, as the file is plainly {export.survey}'s")
        roles = find_roles(first, export, self.options)
        name = parse_file_name("stdin" if label == "standard input" else label)
        if "band" in roles.columns and export is javelin.JAVELIN or len(roles.series) > 1:
            name = name._replace(object=name.stem) if name.band else name
        together = bool(self.options.name or band)
        identifier = Identifier(self._objects, export, roles, name, self.options, together)
        assumed: list[str] = []
        rows = 0
        for table in chain([first], tables):
            if not len(table):
                continue
            epochs = to_epochs(table, export, roles, self.options)
            self._name_channels(epochs, table, name, band)
            objects = identifier.assign(table)
            if not rows:
                self._labels.append(label)
            rows += len(table)
            self._store(table, epochs, objects)
            for ours, theirs in self._own_columns(table, export, roles, identifier):
                self._carried.add(ours, table, theirs, objects)
            assumed += epochs.assumed
        if not rows:
            self._remark(label, "has a header but no rows")
            return
        if not export.title.startswith("a table"):
            title = export.title
        else:
            title = "a wide table" if len(roles.series) > 1 else "a table"
            if first.has_header and not roles.assumed:
                title += f" of {', '.join(roles.series[0][:3])}" + ", ..." * (len(roles.series) > 1)
        said = [text for text in dict.fromkeys([*roles.assumed, *assumed, export.assumed]) if text]
        self._remark(label, f"read as {title} ({first.format}): {'; '.join(said)}")
        for note in first.notes:
            self._remark(label, note)

    def _name_channels(
        self, epochs: Epochs, table: RawTable, name: FileName, band: str | None
    ) -> None:
        bands = list(dict.fromkeys(channel.band for channel in epochs.channels if channel.band))
        if band is None:
            if not bands:
                # Files joined by --name must not become one light curve for want of band names.
                default = name.band or (name.stem if self.options.name else "lc")
                epochs.channels = [channel._replace(band=default) for channel in epochs.channels]
                said = "is taken from the file's name" if name.band else "is not given"
                epochs.assumed.append(f"the band {said} (--band NAME=FILE names it)")
            return
        wanted = next((b for b in (band, band_of_word(band.rpartition("_")[2])) if b in bands), "")
        if wanted:
            others = np.array([channel.band != wanted for channel in epochs.channels])
            epochs.drop(others[epochs.channel], "other_band")
        elif len(bands) > 1:
            if len(epochs.row) > len(table) or all(map(band_of_word, bands)):
                raise UsageError(
                    f"{table.label} holds bands {', '.join(bands)}, which --band {band}= would "
                    "merge; name one of them, or give the file without --band"
                )
            epochs.assumed.append(f"its {len(bands)} band labels are merged, as --band asks")
        epochs.channels = [channel._replace(band=band, named=True) for channel in epochs.channels]
        if wanted:
            # The rows left out are listed under the kept band's channel, so that they add no band.
            epochs.channel = np.where(others[epochs.channel], np.argmin(others), epochs.channel)

    def _own_columns(
        self, table: RawTable, export: Export, roles: Roles, identifier: Identifier
    ) -> Iterator[tuple[str, str]]:
        """Our name and the table's, for each column that may be constant per object."""
        renamed = {c: role for role, c in roles.columns.items() if role not in (*ROLES, "error")}
        yield from ((role, column) for column, role in renamed.items())
        if not table.has_header:
            if len(table.names) == 4 and not self.options.columns:
                self._remark(table.label, "column 4 is not used (--column band=4 if it is a band)")
            return
        used = {*roles.columns.values(), *chain(*(series[:3] for series in roles.series))}
        used.add(identifier.id_column(table)[0] or "")
        native = set(map(squash, (export.native or "").split()))
        for column in table.names:
            ours = column.lower().replace(" ", "_")
            known = describe(ours) is not None
            if column in used or ours in _RESERVED or ours in renamed.values():
                continue
            if known or (export.native is not None and squash(column) not in native):
                yield ours if known else column.replace("/", "_"), column

    def _store(self, table: RawTable, epochs: Epochs, objects: np.ndarray) -> None:
        codes = [self._channels.setdefault(c, len(self._channels)) for c in epochs.channels]
        records = np.empty(len(epochs.row), RECORD)
        records["object"], records["file"] = objects[epochs.row], len(self._labels) - 1
        records["channel"] = np.array(codes, np.int32)[epochs.channel]
        records["line"] = table.row_numbers()[epochs.row]
        with np.errstate(over="ignore"):
            for name in ("mjd", "flux", "flux_err", "value", "error", "reject"):
                records[name] = getattr(epochs, name)
        self._spool.add(records)

    def __len__(self) -> int:
        return len(self._objects)

    def batches(self, provenance: bool = False) -> Iterator[Dataset]:
        """Photometry has every row, and the extra columns that `stages.clean` describes."""
        objects = self._objects
        objects.settle_names()
        for name, indices in self._carried.conflicts().items():
            for index in indices:
                objects.note(index, f"{name} differs between its rows, so it is left empty")
        self._spool.finish()
        layouts: dict[tuple[int, ...], Bands] = {}
        try:
            for number, start in enumerate(range(0, len(objects), _BATCH)):
                indices = range(start, min(start + _BATCH, len(objects)))
                yield self._batch(indices, self._spool.read(number), layouts, provenance)
        finally:
            self._spool.close()

    def _batch(
        self,
        indices: range,
        records: np.ndarray,
        layouts: dict[tuple[int, ...], Bands],
        provenance: bool,
    ) -> Dataset:
        channels, objects = list(self._channels), self._objects
        local = records["object"].astype(np.int64) - indices.start
        key = local * len(channels) + records["channel"]
        pairs, first, pair_of = np.unique(key, return_index=True, return_inverse=True)
        owners, codes = (part.tolist() for part in np.divmod(pairs, len(channels) or 1))
        by_object: list[list[int]] = [[] for _ in indices]
        for pair in np.argsort(first).tolist():
            by_object[owners[pair]].append(pair)

        names, ranks = [""] * len(pairs), [0] * len(pairs)
        sources = []
        for index, own in zip(indices, by_object, strict=True):
            layout = tuple(codes[pair] for pair in own)
            if layout not in layouts:
                layouts[layout] = name_bands(
                    [channels[c] for c in layout], self.options.prefix_bands
                )
            bands = layouts[layout]
            for pair, name, rank in zip(own, bands.names, bands.ranks, strict=True):
                names[pair], ranks[pair] = name, rank
            place = {"ra": objects.ra[index], "dec": objects.dec[index]}
            source = Source({"object_id": objects.names[index], **place, **bands.meta})
            for note in (*bands.notes, *objects.notes.get(index, ())):
                source.note(note)
            if len(objects.aliases.get(index, ())) > 1:
                source.meta["survey_ids"] = "+".join(sorted(objects.aliases[index]))
                source.note("several of the survey's ids at one position were joined (survey_ids)")
            if index in objects.failures:
                source.fail(*objects.failures[index])
            sources.append(source)
        dataset = Dataset.from_sources(sources)
        dataset.rows.update(self._carried.columns(indices))

        order = np.lexsort((np.array(ranks, np.int64)[pair_of], local))
        records, pair_of = records.take(order), pair_of[order]
        table = {"band": np.array(names, dtype=str)[pair_of]}
        table |= {name: records[name].copy() for name in ("mjd", "flux", "flux_err", "reject")}
        magnitudes, limit, cuttable = (
            np.array(column, float)[records["channel"]]
            for column in zip(*map(_cut, channels or [Channel("")]), strict=True)
        )
        from_flux = np.where(cuttable > 0, mag_error(table["flux"], table["flux_err"]), np.nan)
        table["mag_err"] = np.where(magnitudes > 0, records["error"], from_flux).astype("f4")
        table["mag_err_limit"] = limit.astype("f4")
        if provenance:
            table |= {
                "input_value": records["value"].copy(),
                "input_error": records["error"].copy(),
            }
            table["file"] = np.array(self._labels, dtype=object)[records["file"]]
            table["row"] = records["line"].copy()
        dataset.tables["photometry"] = table
        dataset.counts["photometry"] = np.bincount(local, minlength=len(indices))
        return dataset


def _cut(channel: Channel) -> tuple[bool, float, bool]:
    """Whether errors came in magnitudes, the survey's limit on them, and whether they have any."""
    cuttable = channel.unit == "uJy" and channel.kind == "total"
    automatic = channel.magnitudes or (cuttable and channel.survey and channel.origin)
    limits = registry.MAX_MAG_ERROR
    uncut = not automatic or channel.origin in registry.UNCUT
    return (
        channel.magnitudes,
        math.inf if uncut else limits.get(channel.survey, limits[""]),
        cuttable,
    )
