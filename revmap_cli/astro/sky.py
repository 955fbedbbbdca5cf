"""Find neighbours on the sky."""

import math

import numpy as np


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
