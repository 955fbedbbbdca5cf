"""The bands and objects that a file's keywords name, and those of files with several tables."""

from __future__ import annotations

from dataclasses import replace

from revmap_cli.readers.lightcurves.epochs import Epochs
from revmap_cli.readers.lightcurves.naming import could_be_band, could_be_object
from revmap_cli.readers.tables import RawTable


def stated_band(table: RawTable) -> str:
    band = table.stated("FILTER", "BAND", "BANDPASS", "PASSBAND")
    if len(band.split()) == 1 and len(band) < 20:
        return band
    return table.title if could_be_band(table.title) else ""


def with_object(table: RawTable) -> RawTable:
    """Where each of a file's tables is another object's, that object as a column."""
    name = table.title
    if not (table.several and could_be_object(name)) or table.find("object_id"):
        return table
    return replace(table, columns={**table.columns, "object_id": [name] * len(table)})


class Parts:
    """Keeps the tables of one file from running together under one band's name."""

    def __init__(self) -> None:
        self.count = 0  # of those that held light curves
        self._owners: dict[tuple[str, str], int] = {}

    def keep_apart(self, table: RawTable, epochs: Epochs) -> None:
        for code, channel in enumerate(epochs.channels):
            if self._owners.setdefault((channel.band, channel.telescope), table.part) != table.part:
                name = f"{channel.band}_{table.title or table.part + 1}"
                epochs.channels[code] = channel._replace(band=name)
                epochs.doubts.append(
                    f"band {channel.band} is in several of its file's tables, which are kept apart"
                )
