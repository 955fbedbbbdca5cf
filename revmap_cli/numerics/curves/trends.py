"""The slow trend that a fit or a cross-correlation takes out of each light curve."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.seasons import season_breaks


class Trend(NamedTuple):
    """p(t) = sum_k a_k P_k(t) for k up to `degree`, with new a_k after each of the `breaks`.

    P_k is Legendre's polynomial, across the epochs between two breaks. Times are in days.
    """

    degree: int = 0
    breaks: tuple[float, ...] = ()

    @classmethod
    def of(cls, degree: int, by_season: bool, *times: np.ndarray) -> "Trend":
        """One polynomial, or one for each season of the bands that have these epochs."""
        return cls(degree, tuple(season_breaks(*times)) if by_season else ())

    def columns(self, time: np.ndarray, epochs: np.ndarray | None = None) -> np.ndarray:
        """[time, k]: the terms of a curve with these sorted `epochs`, which default to `time`.

        They are independent at the epochs, so a season with few epochs has fewer terms. A time in
        a season with no epochs belongs to the nearest season before it that has some, if any.
        """
        epochs = time if epochs is None else epochs
        seasons = np.split(epochs, np.searchsorted(epochs, self.breaks))
        starts = np.array([-np.inf, *self.breaks])[[len(own) > 0 for own in seasons]]
        member, parts = np.searchsorted(starts[1:], time, "right"), []
        for k, own in enumerate(filter(len, seasons)):
            degree = min(self.degree, len(np.unique(own)) - 1)
            scaled = (2 * time - own[0] - own[-1]) / max(own[-1] - own[0], 1e-9)
            # A short season's parabola would run far off in a long gap.
            parts.append(legvander(scaled.clip(-1.5, 1.5) if self.breaks else scaled, degree))
            parts[-1][member != k] = 0
        return np.hstack(parts)

    def informative(self, curve: LightCurve) -> LightCurve:
        """The curve without the seasons whose polynomial would pass through every epoch."""
        season = np.searchsorted(self.breaks, curve.time, "right")
        epochs = np.bincount(season, np.diff(curve.time, prepend=-np.inf) > 0)
        return LightCurve(*(column[epochs[season] > self.degree + 1] for column in curve))

    def removed(self, curve: LightCurve) -> LightCurve:
        """The curve less its trend, fitted without weights as campaigns do."""
        basis = self.columns(curve.time)
        return curve._replace(flux=curve.flux - basis @ np.linalg.lstsq(basis, curve.flux)[0])
