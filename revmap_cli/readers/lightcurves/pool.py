"""Convert many small Stripe 82 files as one table, as each alone costs mostly overhead."""

from __future__ import annotations

import numpy as np

from revmap_cli.readers.lightcurves.convert import to_epochs
from revmap_cli.readers.lightcurves.naming import FileName
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.lightcurves.roles import find_roles
from revmap_cli.readers.lightcurves.store import Store
from revmap_cli.readers.surveys.sdss import STRIPE82
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.values import parse_dec, parse_ra

_ROWS = 20_000


class Pool:
    def __init__(self, store: Store, options: ReadOptions) -> None:
        self._store, self._options = store, options
        self._parts: list[np.ndarray] = []
        self._rows = 0

    def add(self, table: RawTable, name: FileName) -> None:
        """A bad cell is found here, so that it fails its own file and no other."""
        values = np.empty((20, len(table)))
        for row, column in enumerate(table.names):
            values[row] = table.numbers(column)
        places = parse_ra(values[15]), parse_dec(values[16])
        known = np.isfinite(places[0] + places[1])
        ra, dec = (
            np.sort(a[known])[(known.sum() - 1) // 2] if known.any() else np.nan for a in places
        )
        self._store.labels.append(table.label)
        values[17] = self._store.objects.by_file(name.folder, name.stem, float(ra), float(dec))
        values[18], values[19] = len(self._store.labels) - 1, table.row_numbers()
        self._parts.append(values)
        self._rows += len(table)
        if self._rows > _ROWS:
            self.flush()

    def flush(self) -> None:
        if not self._parts:
            return
        values = np.concatenate(self._parts, axis=1)
        self._parts, self._rows = [], 0
        table = RawTable("Stripe 82 files", "text", {}, values.shape[1], has_header=False)
        table.columns = {f"col{row + 1}": values[row] for row in range(17)}
        roles = find_roles(table, STRIPE82, self._options)
        self._store.add(to_epochs(table, STRIPE82, roles, self._options), *values[17:].astype(int))
