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
    """Positions in degrees, sorted by declination. Rows without one are never found."""

    def __init__(self, ra: np.ndarray, dec: np.ndarray) -> None:
        rows = np.flatnonzero(np.isfinite(ra) & np.isfinite(dec))
        self._rows = rows[np.argsort(dec[rows], kind="stable")]
        self._ra, self._dec = np.radians(ra[self._rows]), np.radians(dec[self._rows])

    def __len__(self) -> int:
        return len(self._rows)

    def within(self, ra: float, dec: float, radius: float) -> tuple[list[int], list[float]]:
        """The rows within `radius` arcseconds, nearest first, and their distances."""
        ra, dec, reach = math.radians(ra), math.radians(dec), math.radians(radius / 3600)
        strip = slice(*np.searchsorted(self._dec, (dec - 1.001 * reach, dec + 1.001 * reach)))
        # The haversine is exact at small angles, across RA 0, and at the poles.
        across = np.cos(self._dec[strip]) * math.cos(dec) * np.sin((self._ra[strip] - ra) / 2) ** 2
        haversine = np.sin((self._dec[strip] - dec) / 2) ** 2 + across
        distance = np.degrees(2 * np.arcsin(np.sqrt(np.minimum(haversine, 1)))) * 3600
        near = np.flatnonzero(distance <= radius)
        near = near[np.argsort(distance[near], kind="stable")]
        return self._rows[strip][near].tolist(), distance[near].tolist()
