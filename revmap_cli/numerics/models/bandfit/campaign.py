"""All bands' light curves on one footing: scaled to unit rms, with their trends' columns."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import LONGEST_VISIT, visit_cadence
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.modes import Modes, Points
from revmap_cli.numerics.gp.screen import despiked

# A variance, in units of a band's own, that leaves a point with no weight.
_IGNORED = 1e5


def _visits(time: np.ndarray) -> np.ndarray:
    """A number for each point's visit; -1 for a point taken alone."""
    order = np.argsort(time, kind="stable")
    ends = np.searchsorted(time[order], time[order] + LONGEST_VISIT)
    visit, first = np.full(len(time), -1), 0
    while first < len(time):
        if ends[first] > first + 1:
            visit[order[first : ends[first]]] = first
        first = ends[first]
    return visit


def fractional_variability(curve: LightCurve) -> tuple[float, float]:
    """F_var = sqrt(S^2 - <error^2>) / <flux>, and its error (Vaughan et al. 2003, eqs. 10 and B2).

    If the errors explain all of the variance S^2, F_var is 0 and has no error.
    """
    mean, count = curve.flux.mean(), len(curve.flux)
    noise = np.mean(curve.error**2) / mean**2
    if (excess := curve.flux.var(ddof=1) / mean**2 - noise) <= 0:
        return 0.0, np.nan
    return excess**0.5, np.sqrt(noise**2 / (2 * count * excess) + noise / count)


class Campaign:
    """`time` counts from `origin`; a band's flux is `level` + `scale` x its value."""

    def __init__(self, curves: Sequence[LightCurve], trend: Trend) -> None:
        first, last = min(c.time[0] for c in curves), max(c.time[-1] for c in curves)
        self.origin, self.span, self.count = (first + last) / 2, float(last - first), len(curves)
        self.trend = trend._replace(breaks=tuple(at - self.origin for at in trend.breaks))
        self.level = np.array([np.median(curve.flux) for curve in curves])
        self.smooth = [self._despiked(curve) for curve in curves]
        self.scale = np.array(
            [max(c.flux.std(), 0.5 * np.median(c.error)) for c in self.smooth], float
        )
        self.noise = np.array([np.median(curve.error) for curve in curves]) / self.scale
        self.cadences = np.array([visit_cadence(curve.time) for curve in curves])
        self.cadence = float(self.cadences.min())
        time, flux, error = (np.concatenate(column) for column in zip(*curves, strict=True))
        band = np.repeat(np.arange(self.count), [len(curve.time) for curve in curves])
        scale = self.scale[band]
        time, value = time - self.origin, (flux - self.level[band]) / scale
        self.points = Points.of(time, band, value, (error / scale) ** 2, self.trends(time, band))
        if self.cadence > LONGEST_VISIT:
            self.points = self.points._replace(visit=_visits(time))

    def trends(self, time: np.ndarray, band: np.ndarray, trend: Trend | None = None) -> np.ndarray:
        """Every band's trend terms, side by side. Each is 0 at the points of other bands."""
        parts = []
        for b, curve in enumerate(self.smooth):
            own = (trend or self.trend).columns(time[band == b], curve.time)
            parts.append(np.zeros((len(time), own.shape[1])))
            parts[-1][band == b] = own
        return np.hstack(parts)

    def _despiked(self, curve: LightCurve) -> LightCurve:
        """For first guesses only: the curve less its trend, with outliers pulled in."""
        # Only gross spikes matter here, and a steep rise beside a gap looks like a small one.
        least = 0.25 * np.ptp(np.quantile(curve.flux, [0.16, 0.84]))
        time, flux = curve.time - self.origin, despiked(curve.flux, curve.error.clip(least))
        basis, weight = self.trend.columns(time), 1 / np.hypot(curve.error, np.ptp(flux) / 4)
        trend = basis @ np.linalg.lstsq(basis * weight[:, None], flux * weight)[0]
        return LightCurve(time, flux - trend, curve.error)

    def excess_scatter(self) -> np.ndarray:
        """For first guesses only: each band's white noise beyond its errors, from close epochs."""
        found = []
        for time, flux, error in self.smooth:
            gap = np.maximum(time[2:] - time[:-2], 1e-9)
            w = (time[2:] - time[1:-1]) / gap
            miss = (flux[1:-1] - w * flux[:-2] - (1 - w) * flux[2:]) ** 2 / (2 - 2 * w * (1 - w))
            found.append(np.mean((miss - error[1:-1] ** 2)[gap <= np.median(gap)]))
        # Some of the excess is the source's own variation.
        return np.sqrt(0.6 * np.maximum(found, 0)) / self.scale

    def means(self, coefficients: np.ndarray) -> np.ndarray:
        """Each band's fitted trend, in its unit of flux, averaged over the whole campaign."""
        time = np.quantile(self.points.time, np.linspace(0, 1, 200))
        band = np.repeat(np.arange(self.count), len(time))
        trends = self.trends(np.tile(time, self.count), band) @ coefficients
        return self.level + self.scale * trends.reshape(self.count, -1).mean(1)

    def predict(
        self, points: Points, modes: Modes, time: np.ndarray, band: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The model's flux and its error in these bands at these times."""
        # Points of value 0 and no weight are appended, and the others predict them.
        blanks = Points.of(time, band, 0 * time, 0 * time + _IGNORED, self.trends(time, band))
        like = BandLikelihood(Points(*map(np.concatenate, zip(points, blanks, strict=True))), modes)
        pull, precision = like.pull[-len(time) :], like.precision[-len(time) :]
        variance = np.maximum(1 / precision - _IGNORED - modes.white[band], 0)
        scale = self.scale[band]
        return self.level[band] - scale * _IGNORED * pull, scale * np.sqrt(variance)
