"""Find neighbours on the sky."""

import math
from collections import defaultdict
from itertools import product

import numpy as np

_ARCSEC = math.pi / 180 / 3600


def _vector(ra: float, dec: float) -> tuple[float, ...]:
    ra, dec = math.radians(ra), math.radians(dec)
    return math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec)


def separation(ra: float, dec: float, other_ra: float, other_dec: float) -> float:
    """The chord between two nearby positions in degrees, in arcsec."""
    return math.dist(_vector(ra, dec), _vector(other_ra, other_dec)) / _ARCSEC


class Sky:
    """Known positions in a grid of cubes on the unit sphere, which has no seam and no pole."""

    def __init__(self, largest_radius: float) -> None:
        self._side = 2 * max(largest_radius, 1e-3) * _ARCSEC
        self._cells: dict[tuple[int, ...], list[tuple[tuple[float, ...], int]]] = defaultdict(list)

    def add(self, ra: float, dec: float, item: int) -> None:
        vector = _vector(ra, dec)
        self._cells[tuple(math.floor(x / self._side) for x in vector)].append((vector, item))

    def nearest(self, ra: float, dec: float, radius: float) -> int | None:
        vector = _vector(ra, dec)
        lows = [math.floor(x / self._side - 0.5) for x in vector]
        near = [
            (math.dist(vector, other), item)
            for cell in product(*((low, low + 1) for low in lows))
            for other, item in self._cells.get(cell, ())
        ]
        return min(near)[1] if near and min(near)[0] <= radius * _ARCSEC else None


class SkyIndex:
    """Positions in degrees, sorted along one axis. Rows without one are never found."""

    # Surveys follow the equator or a meridian, but no circle around this unit vector.
    _AXIS = np.array([2, 3, 6]) / 7

    def __init__(self, ra: np.ndarray, dec: np.ndarray) -> None:
        rows = np.flatnonzero(np.isfinite(ra) & np.isfinite(dec))
        ra, dec = np.radians(ra[rows]), np.radians(dec[rows])
        vectors = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
        heights = vectors @ self._AXIS
        order = np.argsort(heights)
        self._rows, self._vectors, self._heights = rows[order], vectors[order], heights[order]

    def __len__(self) -> int:
        return len(self._rows)

    def within(self, ra: float, dec: float, radius: float) -> tuple[list[int], list[float]]:
        """The rows within `radius` arcseconds, nearest first, and their distances."""
        vector = np.array(_vector(ra, dec))
        height, reach = vector @ self._AXIS, (1.001 * radius + 1e-6) * _ARCSEC
        strip = slice(*np.searchsorted(self._heights, (height - reach, height + reach)))
        chord = np.linalg.norm(self._vectors[strip] - vector, axis=1)
        rows, distance = self._rows[strip], 2 * np.arcsin(np.minimum(chord / 2, 1)) / _ARCSEC
        near = np.flatnonzero(distance <= radius)
        near = near[np.lexsort((rows[near], distance[near]))]
        return rows[near].tolist(), distance[near].tolist()
