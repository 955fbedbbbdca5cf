"""What a reader makes of one table."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import is_missing

# Why an epoch is removed. An epoch gets the first reason that applies; its code is its place + 1.
REASONS = {
    "upper_limit": "a limit, not a measurement",
    "missing": "no time, value, error or band",
    "sentinel": "a placeholder such as -99.99, or an impossible value",
    "bad_error": "an error that is zero or negative",
    "other_band": "not the band named with --band",
    "flagged": "the survey's quality flags",
    "no_reference": "a difference flux whose reference flux is unknown",
    "caution": "the survey's advisory flags",
    "outside_range": "outside --mjd-range",
    "large_error": "the error cut",
    "duplicate": "a repeat of another row",
    "outlier": "far from the variability model",
}
CODES = {reason: code for code, reason in enumerate(REASONS, 1)}
REASON_NAMES = np.array(["", *REASONS])


class Channel(NamedTuple):
    """Epochs that may share a light curve. `origin` tells two products of one survey apart."""

    band: str
    survey: str = ""
    origin: str = ""
    unit: str = "uJy"
    kind: str = "total"
    magnitudes: bool = False
    named: bool = False  # by the user, who thereby also set its place in the order
    telescope: str = ""
    file: str = ""  # its path, where that may be all that tells two telescopes apart
    system: str = ""  # of its magnitudes or zero points; "?" if nothing states one
    factor: float = 1.0  # what its fluxes were multiplied by to make them uJy
    time_axis: str = ""  # what its times are, unless they are MJD
    forced: bool = False  # measured at any flux without bias, so that no error cut applies
    repeats: bool = False  # one epoch may be given several times, as in successive alerts


@dataclass
class Epochs:
    """One entry per measurement. `row` is its row in the table: a wide table has several a row."""

    channels: list[Channel]
    channel: np.ndarray
    row: np.ndarray
    mjd: np.ndarray
    value: np.ndarray  # as in the file
    error: np.ndarray
    flux: np.ndarray
    flux_err: np.ndarray
    reject: np.ndarray
    assumed: list[str] = field(default_factory=list)
    value_column: str = ""
    doubts: list[str] = field(default_factory=list)  # to be noted on each of its objects
    on_time: str = ""  # how its times became MJD
    in_magnitudes: bool = False
    # For --explain: each test that was applied, as its reason, its columns and the epochs it hit.
    tests: list[tuple[str, tuple[str, ...], int]] = field(default_factory=list)
    _asked: list[str] = field(default_factory=list)

    def drop(self, mask: np.ndarray, reason: str, *columns: str) -> None:
        """The test is recorded under `columns`, or those that were looked at since the last."""
        if by := tuple(dict.fromkeys(columns or self._asked)):
            self.tests.append((reason, by, int(np.count_nonzero(mask))))
        code, self._asked = CODES[reason], []
        self.reject[mask & ((self.reject == 0) | (self.reject > code))] = code

    def label(self, field: str, names: Sequence[str], index: np.ndarray) -> None:
        """Split the channels, so that each epoch's `field` is its entry of `names`."""
        pairs, self.channel = np.unique(self.channel * len(names) + index, return_inverse=True)
        self.channels = [
            self.channels[pair // len(names)]._replace(**{field: names[pair % len(names)]})  # type: ignore[arg-type]
            for pair in pairs.tolist()
        ] or self.channels

    def label_by(
        self,
        table: RawTable,
        column: str,
        name: Callable[[str], str] = str,
        field: str = "telescope",
    ) -> None:
        """Take the telescopes, or another field, from a column, by way of `name`."""
        texts, index = distinct(table, column)
        names = ["" if is_missing(text) else name(text.removesuffix(".0")) for text in texts]
        self.label(field, names, index[self.row])

    def column(self, table: RawTable, *names: str) -> np.ndarray:
        """Another column's number for each epoch; NaN if the export lacks the column."""
        name = table.find(*names)
        self._asked += [name] if name else []
        return table.numbers(name)[self.row] if name else np.full(len(self.row), np.nan)

    def flagged(self, table: RawTable, *names: str) -> np.ndarray:
        """Where any of these columns, of those that the export has, is true or not zero."""
        mask = np.zeros(len(table), bool)
        for name in filter(None, map(table.find, names)):
            self._asked.append(name)
            mask |= table.flags(name) != 0
        return mask[self.row]

    def where(self, table: RawTable, name: str | None, test: Callable[[str], object]) -> np.ndarray:
        """Where a column's text, in lower case, passes a test; nowhere if there is no column."""
        if not (name := name and table.find(name)):
            return np.zeros(len(self.row), bool)
        self._asked.append(name)
        texts, index = distinct(table, name)
        return np.array([bool(test(text.lower())) for text in texts], bool)[index[self.row]]

    def in_band(self, band: str) -> np.ndarray:
        return np.array([channel.band == band for channel in self.channels], bool)[self.channel]

    def change(self, **fields: Any) -> None:
        self.channels = [channel._replace(**fields) for channel in self.channels]
