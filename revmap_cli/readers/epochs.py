"""Epochs as a reader makes them of one table, before they are cleaned."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.astro.magnitudes import ab_to_flux, mag_to_flux
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import is_missing

# Why an epoch is removed. An epoch gets the first reason that applies; its code is its place + 1.
REASONS = {
    "upper_limit": "a limit, not a measurement",
    "missing": "no time, value, error or band",
    "sentinel": "a placeholder such as -99.99, or an impossible value",
    "bad_error": "an error that is zero or negative",
    "other_band": "not the band named with --band, or no brightness",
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
_ARRAYS = ("channel", "row", "mjd", "value", "error", "flux", "flux_err", "reject")


class Clock(NamedTuple):
    """What a column's times count, as far as its file shows."""

    axis: str = ""  # "MJD"; "reduced HJD" or the like; "days"; or "" if they only could be MJDs
    dated: bool = True  # they are of the size of an MJD
    shifted: bool = False  # half a day was taken off them to make them MJDs
    column: str = ""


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
    file: Any = None  # its FileName, where that may be all that tells two telescopes apart
    system: str = ""  # of its magnitudes or zero points; "?" if nothing states one
    factor: float = 1.0  # what its fluxes were multiplied by to make them uJy
    clock: Clock = Clock()
    column: str = ""  # of its values
    guessed: bool = False  # its `kind`, from values that may be only some telescopes'
    forced: bool = False  # measured at any flux without bias, so that no error cut applies
    repeats: bool = False  # one epoch may be given several times, as in successive alerts


Relabel = Callable[[Channel, Any], Channel]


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
    value_column: str = ""  # of its first series
    assumed: dict[str, list[str]] = field(default_factory=dict)  # by topic, such as "unit"
    doubts: list[str] = field(default_factory=list)  # to be noted on each of its objects
    # For --explain: each test that was applied, as its reason, its columns and the epochs it hit.
    tests: list[tuple[str, tuple[str, ...], int]] = field(default_factory=list)
    _asked: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, channel: Channel, mjd: np.ndarray, value: np.ndarray, error: np.ndarray) -> Epochs:
        """One epoch a row, all in one channel."""
        index, rows = np.zeros(len(mjd), np.int64), np.arange(len(mjd))
        measured = mjd, value, error, value.copy(), error.copy()
        return cls([channel], index, rows, *measured, index.astype(np.int8), channel.column)

    @classmethod
    def joined(cls, parts: list[Epochs]) -> Epochs:
        whole, *others = parts
        for part in others:
            part.channel = part.channel + len(whole.channels)
            whole.channels += part.channels
            whole.tests += part.tests
            whole.doubts += part.doubts
            for topic, texts in part.assumed.items():
                whole.assume(topic, *texts)
        for name in _ARRAYS if others else ():
            setattr(whole, name, np.concatenate([getattr(part, name) for part in parts]))
        return whole

    def keep(self, mask: np.ndarray) -> None:
        for name in _ARRAYS:
            setattr(self, name, getattr(self, name)[mask])

    def assume(self, topic: str, *texts: str) -> None:
        self.assumed[topic] = [*filter(None, dict.fromkeys([*self.assumed.get(topic, ()), *texts]))]

    def leave_out(self, channels: list[bool]) -> None:
        """The rows of these channels go under one that is kept, so that they add no band."""
        if any(channels):
            self.drop(rows := np.array(channels)[self.channel], "other_band")
            self.channel = np.where(rows, np.argmin(channels), self.channel)

    def drop(self, mask: np.ndarray, reason: str, *columns: str) -> None:
        """The test is recorded under `columns`, or those that were looked at since the last."""
        if by := tuple(dict.fromkeys(filter(None, columns or self._asked))):
            self.tests.append((reason, by, int(np.count_nonzero(mask))))
        code, self._asked = CODES[reason], []
        self.reject[mask & ((self.reject == 0) | (self.reject > code))] = code

    def split(self, labels: Sequence[Any], index: np.ndarray, change: Relabel) -> None:
        """Part the channels by each epoch's entry of `labels`, which `change` applies to one."""
        pairs, self.channel = np.unique(self.channel * len(labels) + index, return_inverse=True)
        parts = (divmod(pair, len(labels)) for pair in pairs.tolist())
        self.channels = [change(self.channels[c], labels[at]) for c, at in parts] or self.channels

    def label(self, field: str, names: Sequence[str], index: np.ndarray) -> None:
        """Split the channels, so that each epoch's `field` is its entry of `names`."""
        self.split(names, index, lambda channel, name: channel._replace(**{field: name}))

    def label_by(
        self, table: RawTable, column: str | None, name: Callable = str, field: str = "telescope"
    ) -> None:
        """Take the telescopes, or another field, from a column if it is there, by way of `name`."""
        if column := column and table.find(column):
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

    def apply_zero_points(self, zero: np.ndarray | float, rows: np.ndarray | bool) -> None:
        """Microjanskys from the file's own values, by AB zero points."""
        scale = ab_to_flux(zero)
        self.flux = np.where(rows, self.value * scale, self.flux)
        self.flux_err = np.where(rows, self.error * scale, self.flux_err)
        self.drop(rows & np.isnan(self.flux), "missing")

    def _make_total(self, known: np.ndarray, flux: np.ndarray, error: np.ndarray) -> None:
        """Each band takes these totals if most of its epochs have one; else it is a difference."""
        for code, channel in enumerate(self.channels):
            rows = self.channel == code
            sound = rows & (self.reject == 0)
            total = 2 * np.count_nonzero(known & rows) > np.count_nonzero(sound)
            if total:
                own = rows & known
                self.flux[own], self.flux_err[own] = flux[own], error[own]
                self.drop(rows & ~known, "no_reference")
            self.channels[code] = channel._replace(
                unit="uJy", kind="total" if total else "difference", magnitudes=False
            )
        kinds = {channel.kind for channel in self.channels}
        if "total" in kinds:
            self.assume("kind", "the reference source's flux is added")
        if "difference" in kinds:
            self.assume("kind", "difference flux, for want of a reference source")

    def add_reference(self, magnitude: np.ndarray, too_far: np.ndarray) -> None:
        known = (magnitude > 0) & (magnitude < 40) & ~too_far
        self._make_total(known, self.flux + ab_to_flux(magnitude), self.flux_err)

    def take_totals(self, magnitude: np.ndarray, error: np.ndarray) -> None:
        """From magnitudes that include the reference. Errors not given are the difference's."""
        flux, flux_err = mag_to_flux(magnitude, error)
        flux_err = np.where((error > 0) & (error < 9), flux_err, self.flux_err)
        self._make_total((magnitude > 0) & (magnitude < 40), flux, flux_err)
