"""How a survey and its exports are described.

rm-clean's help is built from these records, so the modules of this package load nothing heavy.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable

# Ids of one survey that lie this many arcseconds apart, or less, are one source.
GROUP_RADIUS = 1.5


class Series(NamedTuple):
    """The columns of one band of a wide table, or of all bands of a long one."""

    time: str
    value: str
    error: str
    unit: str = ""  # "mag", a flux unit, or "" for whatever the file says
    band: str = ""
    other_error: str = ""  # where errors are given on both sides
    end: str = ""  # where `time` is the start of a bin

    @property
    def columns(self) -> list[str]:
        return [name for name in (*self[:3], self.other_error, self.end) if name]


@dataclass(frozen=True)
class Export:
    """One product of one survey. What it leaves unsaid is found as in any table."""

    title: str
    survey: str = ""
    origin: str = ""  # if its fluxes must be kept apart from the survey's other products
    # It is recognised by having every column of any one of these space-separated lists.
    signatures: tuple[str, ...] = ()
    # Column names, by our name for them, to try before the common ones.
    columns: Mapping[str, str] = field(default_factory=dict)
    # Each name in these may list others to try. Of one band's, the first that is there is read.
    measured: tuple[Series, ...] = ()
    flux_unit: str = ""
    flux_kind: str = "total"
    time_origin: float = 0.0  # the MJD of time 0
    bands: Mapping[str, str] = field(default_factory=dict)  # as written, in lower case -> ours
    only_band: str = ""
    # The column of ids that the survey gives one source several of. These are grouped by position.
    aliases: str = ""
    radius: float = 1.0  # how much wider than usual its positions scatter
    position: Callable[[RawTable], tuple[float, float] | None] | None = None
    # Applies its flags, limits and zero points.
    finish: Callable[[RawTable, Epochs], None] | None = None
    assumed: str = ""
    # Its own columns, which are not carried along. None: carry only those that revmap knows.
    native: str | None = None
    ignored: str = ""  # columns that do not have the role that their names suggest
    time_unit: str = ""
    system: str = ""  # of its magnitudes, where their names do not say: "vega" or "ab"
    # Forced photometry measures any flux without bias, even zero, so it has no error cut.
    forced: bool = False
    # Columns that other tables have too. They count only if the user or the file names the survey,
    # or if one of the columns in `telltale` holds a value that matches its pattern.
    likely: tuple[str, ...] = ()
    telltale: tuple[str, str] = ("", "")

    def series(self, table: RawTable) -> list[Series]:
        found: dict[str, Series] = {}
        for one in self.measured:
            time, value, error = (table.find(*names.split()) or "" for names in one[:3])
            if value and error and (time or not one.band):
                found.setdefault(one.band, Series(time, value, error, one.unit, one.band))
        return list(found.values())

    def matches(self, table: RawTable, named: bool = False) -> bool:
        def has(lists: tuple[str, ...]) -> bool:
            return any(all(map(table.find, names.split())) for names in lists)

        if (sure := has(self.signatures)) or not has(self.likely):
            return sure
        column = table.find(*self.telltale[0].split())
        values = set(table.text(column).tolist()) if column else ()
        return named or any(re.fullmatch(self.telltale[1], value) for value in values)


class Survey(NamedTuple):
    """All that rm-clean knows of one survey. Filter curves go by its `name` in astro.filters."""

    name: str
    title: str
    filters: str  # the names of its bands
    # Epochs with an error of this many magnitudes or more are removed. It should lie beyond the
    # errors at the detection limit, as a tighter cut removes a quasar's faint states first.
    max_mag_error: float = 1.0
    exports: tuple[Export, ...] = ()
    other_names: str = ""
    system: str = ""  # "vega" if that is what a plain table of its magnitudes holds
