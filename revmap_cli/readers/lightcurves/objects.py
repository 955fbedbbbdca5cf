"""Which object each row belongs to: by its id, its position or its file's name."""

import math
import re
from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import PurePosixPath

import numpy as np

from revmap_cli.astro.sky import Sky, separation
from revmap_cli.errors import UsageError, flag
from revmap_cli.formats.csv_cells import unguard
from revmap_cli.readers import column_flag
from revmap_cli.readers.lightcurves.columns import Roles
from revmap_cli.readers.lightcurves.file_names import FileName
from revmap_cli.readers.lightcurves.options import ReadOptions
from revmap_cli.readers.positions import read_position
from revmap_cli.readers.surveys.record import Export
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.table import distinct
from revmap_cli.readers.tables.values import warn_mangled_ids


def group_medians(values: np.ndarray, group: np.ndarray, size: int) -> np.ndarray:
    """Each group's middle value: one of its own, so that RAs about 0 never average to 180."""
    known = np.isfinite(values)
    values, group = values[known], group[known]
    counts = np.bincount(group, minlength=size)
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    return ordered[np.where(counts > 0, np.cumsum(counts) - counts + (counts - 1) // 2, -1)]


class Objects:
    """The objects met so far, numbered in order of appearance."""

    def __init__(self, largest_radius: float) -> None:
        self.names: list[str] = []
        self.ra: list[float] = []
        self.dec: list[float] = []
        self.failures: dict[int, tuple[str, str]] = {}
        self.aliases: dict[int, list[str]] = defaultdict(list)
        self.notes: dict[int, list[str]] = defaultdict(list)
        self._keys: dict[Hashable, int] = {}
        self._folders: dict[int, str] = {}
        self._endings: dict[int, set[str]] = defaultdict(set)
        self._sky = Sky(largest_radius)

    def __len__(self) -> int:
        return len(self.names)

    def by_key(self, key: Hashable, name: str, ra: float, dec: float) -> int:
        index = self._keys.setdefault(key, len(self.names))
        if index == len(self.names):
            self.names.append(name)
            self.ra.append(ra)
            self.dec.append(dec)
        elif math.isnan(self.ra[index]):
            self.ra[index], self.dec[index] = ra, dec
        return index

    def by_file(self, folder: str, name: str, ra: float, dec: float, failed: bool = False) -> int:
        """A file that `failed` stands alone, so that it cannot fail its source's other files."""
        index = self.by_key(("file", folder, name, failed), name, ra, dec)
        self._folders[index] = folder
        return index

    def by_name(self, file: FileName, ra: float, dec: float) -> int:
        """Files that differ only in band and telescope are one object."""
        index = self.by_file(file.folder, file.source, ra, dec)
        self._endings[index].add(file.object)
        return index

    def by_position(self, ra: float, dec: float, radius: float, name: str, alias: bool) -> int:
        """The object at this place, new or known. An `alias` is a survey's id for it."""
        if alias and ("alias", name) in self._keys:
            return self._keys["alias", name]
        index = self._sky.nearest(ra, dec, radius)
        if index is None:
            index = self.by_key(("place", len(self.names)), name, ra, dec)
            self._sky.add(ra, dec, index)
        if alias:
            self._keys["alias", name] = index
            self.aliases[index].append(name)
        return index

    def note(self, index: int, message: str) -> None:
        if message not in self.notes[index]:
            self.notes[index].append(message)

    def separation(self, index: int, ra: float, dec: float) -> float:
        """In arcsec; NaN if either position is unknown."""
        return separation(self.ra[index], self.dec[index], ra, dec)

    def settle_names(self) -> None:
        """Give each object a name of its own, which does not depend on the order of the rows."""
        for index, aliases in self.aliases.items():
            self.names[index] = min(aliases, key=lambda alias: (len(alias), alias))
        for index, names in self._endings.items():
            if len(names) == 1:  # an ending that all its files share is part of its name
                self.names[index] = min(names)
            else:
                self.note(index, "files named OBJECT_BAND_TELESCOPE are joined into one object")
        sharing = defaultdict(list)
        for index, name in enumerate(self.names):
            sharing[name].append(index)
        taken = set(sharing)
        for name, indices in sharing.items():
            owner = self._keys.get(name)  # an id from a column is never changed
            for number, index in enumerate(indices, 1):
                if index == owner or len(indices) == 1:
                    continue
                folder = PurePosixPath(self._folders.get(index, "")).name
                new = f"{folder}/{name}" if folder else f"{name}_{number}"
                while new in taken:
                    new += f"_{number}"
                taken.add(new)
                self.names[index] = new
                self.note(index, "renamed, as different sources would have had one name")


_SHARED = ("shared",)
_SAME_PLACE = 10.0  # arcsec; rows of one named source that are further apart get a remark


@dataclass
class RowAssigner:
    """Serves the chunks of one file. `together`: the user said that the files are one object."""

    objects: Objects
    export: Export
    roles: Roles
    file: FileName
    options: ReadOptions
    together: bool
    only: str | None = None  # the id of the one source, where the file holds one

    def __post_init__(self) -> None:
        self.radius = self.options.group_radius * self.export.radius
        self._started = self._warned = False
        self._met: dict[str, int] = {}

    def _positions(self, table: RawTable) -> tuple[np.ndarray, np.ndarray]:
        ra, dec = self.roles.columns.get("ra"), self.roles.columns.get("dec")
        if degrees := read_position(table, ra, dec, self.options.units.get("ra")):
            known = np.isfinite(degrees[0] + degrees[1])
            return np.where(known, degrees[0], np.nan), np.where(known, degrees[1], np.nan)
        stated = self.export.position(table) if self.export.position else None
        ra_deg, dec_deg = stated or (math.nan, math.nan)
        return np.full(len(table), ra_deg), np.full(len(table), dec_deg)

    def _cluster(self, ra: np.ndarray, dec: np.ndarray) -> np.ndarray:
        """Number the sources of a table that has positions but no ids."""
        places, index = np.unique(np.round(ra, 4) + 1j * np.round(dec, 4), return_inverse=True)
        # Single epochs scatter more than the mean positions that the radius is meant for.
        sky, groups = Sky(2 * self.radius), np.zeros(len(places), np.int64)
        count = 0
        for i in np.argsort(-np.bincount(index), kind="stable").tolist():
            place = places[i]
            if np.isnan(place):
                groups[i] = -1
            elif (near := sky.nearest(place.real, place.imag, 2 * self.radius)) is not None:
                groups[i] = near
            else:
                sky.add(place.real, place.imag, count)
                groups[i], count = count, count + 1
        return np.where(groups < 0, count if count > 1 else 0, groups)[index]

    def groups(self, table: RawTable) -> np.ndarray:
        """Number the sources of one table, by their ids or else by their positions."""
        if column := self.roles.columns.get("object_id"):
            return distinct(table, column)[1]
        ra, dec = self._positions(table)
        # Stripe 82 files are named by their ids.
        named = self.options.name or (self.export.survey and not table.has_header)
        if named or np.isnan(ra).all():
            return np.zeros(len(table), np.int64)
        return self._cluster(ra, dec)

    def assign(self, table: RawTable) -> np.ndarray:
        """Each row's object."""
        column, aliased = self.roles.columns.get("object_id"), self.roles.id_kind == "alias"
        ids, group = distinct(table, column) if column else ([], self.groups(table))
        if self._started and all(name in self._met for name in ids) and ids:
            # A long file sorted by time meets every object again in each chunk.
            return np.array([self._met[name] for name in ids], np.int64)[group]
        written = ids
        ids = [_plain_id(name) for name in ids]
        if all(re.fullmatch(r"(\d+\.0)?", name) for name in ids):  # whole numbers saved as floats
            ids = [name.removesuffix(".0") for name in ids]
        if (warning := warn_mangled_ids(ids)) and not self._warned:
            table.note(warning)
            self._warned = True
        ra, dec = self._positions(table)
        by_name = not table.has_header and not column and bool(self.export.survey)
        size = int(group.max()) + 1
        ras, decs = (group_medians(angle, group, size).tolist() for angle in (ra, dec))
        groups = list(zip(ids or [""] * size, ras, decs, strict=True))

        if self.together and self._is_one_source(groups, aliased, table):
            name = self.options.name or min(ids, default="") or self.file.object
            index = self.objects.by_key(_SHARED, name, ras[0], decs[0])
            if self.objects.separation(index, ras[0], decs[0]) > _SAME_PLACE:
                self.objects.note(index, "its files give positions more than 10 arcsec apart")
            found = [index] * size
        else:
            found = [self._find(*one, bool(column), aliased, by_name) for one in groups]
        self._started = True
        if column and not aliased:
            self._note_spread(ra, dec, np.array(found, np.int64)[group])
        placed = not np.isnan(ra).all()
        for name, index in zip(written, found, strict=False):
            if not (placed and math.isnan(self.objects.ra[index])):
                self._met[name] = index
        return np.array(found, np.int64)[group]

    def _note_spread(self, ra: np.ndarray, dec: np.ndarray, owner: np.ndarray) -> None:
        """An id wins over positions, but one that spans several sources is worth a look."""
        if np.isnan(ra).all():
            return
        indices, code = np.unique(owner, return_inverse=True)
        places = np.array([(self.objects.ra[i], self.objects.dec[i]) for i in indices.tolist()])
        east = ((ra - places[code, 0] + 180) % 360 - 180) * np.cos(np.radians(dec))
        far = 3600 * np.hypot(east, dec - places[code, 1]) > _SAME_PLACE
        for index in np.unique(owner[far]).tolist():
            self.objects.note(index, "rows with its id lie more than 10 arcsec apart")

    def _is_one_source(
        self, groups: list[tuple[str, float, float]], aliased: bool, table: RawTable
    ) -> bool:
        if aliased:
            placed = [(ra, dec) for _, ra, dec in groups if not math.isnan(ra)]
            one = all(separation(*placed[0], *place) <= 2 * self.radius for place in placed)
        else:
            one = len({name for name, _, _ in groups}) == 1 and self.only in (None, groups[0][0])
            one = one and (len(groups) == 1 or bool(groups[0][0]))
        if self._started and self.only is None:
            return False
        if not one and (self.options.name or self._started):
            raise UsageError(
                f"{table.label} holds several objects, so they cannot have one name; "
                f"drop {flag('name')} and pick one with {flag('id')}, or ignore the ids with "
                f"{column_flag('object_id', '')}"
            )
        self.only = groups[0][0] if one else None
        return one

    def _find(
        self, name: str, ra: float, dec: float, has_ids: bool, aliased: bool, by_name: bool
    ) -> int:
        objects, file = self.objects, self.file
        if has_ids and not name:
            index = objects.by_file(file.folder, f"{file.stem} (no id)", math.nan, math.nan)
            why = "these rows have an empty id; fill it in, or see --column object_id="
            objects.failures[index] = ("no_id", why)
            return index
        if has_ids and self.roles.id_kind == "row":
            # Every list has a row 1, so the number holds across files only at one position.
            if not math.isnan(ra):
                index = objects.by_key(name, name, ra, dec)
                if objects.separation(index, ra, dec) <= _SAME_PLACE:
                    return index
            return objects.by_key(("row", file.folder, file.stem, name), name, ra, dec)
        if has_ids and (not aliased or math.isnan(ra)):
            index = objects.by_key(name, name, ra, dec)
            if aliased:
                objects.note(index, "no position to group the survey's ids by; --name joins them")
            return index
        if by_name or math.isnan(ra):
            return objects.by_name(file, ra, dec)
        return objects.by_position(ra, dec, self.radius, name or file.object, aliased)


def _plain_id(text: str) -> str:
    """Undo what protects an id from a spreadsheet: ="007", or an apostrophe before a formula."""
    match = re.fullmatch(r'="([^"]*)"', text)
    return match[1] if match else unguard(text)
