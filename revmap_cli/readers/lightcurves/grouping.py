"""Decide which rows, of however many files, are one object."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Hashable
from itertools import product
from pathlib import PurePosixPath

import numpy as np

from revmap_cli.readers.lightcurves.naming import FileName

_ARCSEC = math.pi / 180 / 3600


def group_medians(values: np.ndarray, group: np.ndarray, size: int) -> np.ndarray:
    """Each group's middle value: one of its own, so that RAs about 0 never average to 180."""
    known = np.isfinite(values)
    values, group = values[known], group[known]
    counts = np.bincount(group, minlength=size)
    ordered = np.append(values[np.lexsort((values, group))], np.nan)
    return ordered[np.where(counts > 0, np.cumsum(counts) - counts + (counts - 1) // 2, -1)]


class Sky:
    """Known positions in a grid of cubes on the unit sphere, which has no seam and no pole."""

    def __init__(self, largest_radius: float) -> None:
        self._side = 2 * max(largest_radius, 1e-3) * _ARCSEC
        self._cells: dict[tuple[int, ...], list[tuple[tuple[float, ...], int]]] = defaultdict(list)

    @staticmethod
    def _vector(ra: float, dec: float) -> tuple[float, ...]:
        ra, dec = math.radians(ra), math.radians(dec)
        return math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)

    def add(self, ra: float, dec: float, item: int) -> None:
        vector = self._vector(ra, dec)
        self._cells[tuple(math.floor(x / self._side) for x in vector)].append((vector, item))

    def nearest(self, ra: float, dec: float, radius: float) -> int | None:
        vector = self._vector(ra, dec)
        lows = [math.floor(x / self._side - 0.5) for x in vector]
        near = [
            (math.dist(vector, other), item)
            for cell in product(*((low, low + 1) for low in lows))
            for other, item in self._cells.get(cell, ())
        ]
        return min(near)[1] if near and min(near)[0] <= radius * _ARCSEC else None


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
        here = Sky._vector(self.ra[index], self.dec[index])
        return math.dist(here, Sky._vector(ra, dec)) / _ARCSEC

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
            if len(indices) == 1:
                continue
            owner = self._keys.get(name)  # an id from a column is never changed
            for number, index in enumerate(indices, 1):
                if index == owner:
                    continue
                folder = PurePosixPath(self._folders.get(index, "")).name
                new = f"{folder}/{name}" if folder else f"{name}_{number}"
                while new in taken:
                    new += f"_{number}"
                taken.add(new)
                self.names[index] = new
                self.note(index, "renamed, as different sources would have had one name")
