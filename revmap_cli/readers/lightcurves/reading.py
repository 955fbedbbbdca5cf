"""The reading of one table: its columns' roles, then its epochs and their objects, by chunks."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.epochs import Epochs
from revmap_cli.readers.lightcurves import accounting, flags
from revmap_cli.readers.lightcurves.bands import name_as_asked, name_as_stated
from revmap_cli.readers.lightcurves.blocks import Parts
from revmap_cli.readers.lightcurves.columns import Roles
from revmap_cli.readers.lightcurves.convert import to_epochs
from revmap_cli.readers.lightcurves.file_names import FileName
from revmap_cli.readers.lightcurves.magnitudes import apply_comments
from revmap_cli.readers.lightcurves.objects import RowAssigner
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.properties import own_columns
from revmap_cli.readers.lightcurves.store import Store
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.tables import RawTable


@dataclass
class Reading:
    """`band` is the name that the user gave the file's band."""

    table: RawTable  # its first chunk
    export: Export
    roles: Roles
    file: FileName
    band: str | None
    options: ReadOptions
    first: Epochs | None = None  # of the first chunk that has rows
    assumed: dict[str, None] = field(default_factory=dict)

    def _default_band(self) -> str:
        # Files joined by --name must not become one light curve for want of band names.
        return self.file.band or (self.file.stem if self.options.name else "")

    def _first_epochs(self, table: RawTable, assigner: RowAssigner) -> Epochs:
        """The first chunk's epochs, once its columns and rows are accounted for."""
        roles = self.roles
        if len(roles.series) > 1 and "band" not in roles.columns:
            name = self.band or self._default_band() or "lc"
            roles.series = [one._replace(band=one.band or name) for one in roles.series]
        epochs = to_epochs(table, self.export, roles, self.options)
        if self.export.survey:
            return epochs
        roles.doubts += flags.doubts(table, roles.free(table), epochs, roles.spoken)
        owner = assigner.groups(table)
        while accounting.account_for_columns(table, roles, epochs, owner):
            epochs = to_epochs(table, self.export, roles, self.options)
            owner = assigner.groups(table)
        self._part_runs(table, epochs, owner)
        accounting.refuse_repeats(table, epochs, owner)
        return epochs

    def _part_runs(self, table: RawTable, epochs: Epochs, owner: np.ndarray) -> bool:
        several = "object_id" in self.roles.columns or owner.any() or table.constant
        return not several and accounting.part_runs(table, epochs, self._default_band())

    def _check_chunk(self, chunk: RawTable, assigner: RowAssigner) -> None:
        """Refuse a long table whose later rows show several curves where the first showed one."""
        own = self.roles
        settled = {n: why for n, why in own.left_out.items() if why not in accounting.UNDECIDED}
        if self.export.survey or (settled == own.left_out and "object_id" in own.columns):
            return
        roles = replace(
            own, columns={**own.columns}, telescopes=[*own.telescopes], left_out=settled
        )
        table = accounting.sample_of(self.table, chunk)
        epochs, owner = to_epochs(table, self.export, roles, self.options), assigner.groups(table)
        where = f"{table.label}: by row {chunk.row_numbers()[-1]}"
        if accounting.account_for_columns(table, roles, epochs, owner):
            name = table.spelled(min(roles.used() - own.used()))
            raise RevmapError(f"{where}, {accounting.ask_role(name)}")
        if self._part_runs(table, epochs, owner):
            raise RevmapError(f"{where}, its times start again; {accounting.ADD_LABELS}")

    def add_to(self, store: Store, chunks: Iterator[RawTable], parts: Parts) -> None:
        export, roles, options = self.export, self.roles, self.options
        together = bool(options.name or self.band)
        assigner = RowAssigner(store.objects, export, roles, self.file, options, together)
        for table in chunks:
            store.unused.update(table.unused)
            if not len(table):
                continue
            if self.first is None:
                epochs = self.first = self._first_epochs(table, assigner)
            else:
                epochs = to_epochs(table, export, roles, options)
                self._check_chunk(table, assigner)
            name_as_asked(epochs, table, self.file, self.band, self._default_band())
            objects = assigner.assign(table)
            if not export.survey:
                if (together or self.file.telescope) and "object_id" not in roles.columns:
                    epochs.change(file=self.file)
                name_as_stated(epochs, table, roles)
                apply_comments(table, epochs)
            if "object_id" not in roles.columns:
                parts.keep_apart(table, epochs)
            for doubt in (*roles.doubts, *epochs.doubts):
                for index in np.unique(objects).tolist():
                    store.objects.note(index, doubt)
            for ours, theirs in own_columns(table, export, roles):
                store.properties.add(ours, table, theirs, objects)
            if epochs is self.first:
                store.labels.append(table.label)
            files = np.full(len(table), len(store.labels) - 1)
            store.add(epochs, objects, files, table.row_numbers())
            self.assumed |= dict.fromkeys(t for texts in epochs.assumed.values() for t in texts)

    def summary(self) -> str:
        """What was assumed, in one line."""
        table, roles, title = self.table, self.roles, self.export.title
        measured = ", ".join(table.spelled(name) for one in roles.series[:2] for name in one[:3])
        measured += ", ..." if len(roles.series) > 2 else ""
        said = [f"columns {measured} are time, value and error"] if roles.by_position else []
        if not (self.export.survey or roles.by_position):
            title = f"{title} of {measured}"
        if not self.export.survey:
            said += [f"column {table.spelled(n)} names the telescope" for n in roles.telescopes]
        if not table.has_header:
            guessed = {r: n for r, n in roles.columns.items() if r not in roles.spoken}
            said += [f"column {table.spelled(n)} is the {role}" for role, n in guessed.items()]
            said += [f"column {table.spelled(n)} is not used" for n in roles.left_out]
        said += [*self.assumed, self.export.assumed]
        return f"read as {title} ({table.format}): {'; '.join(filter(None, said))}"
