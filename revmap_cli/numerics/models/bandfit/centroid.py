"""A band's cross-correlation peak and centroid, as campaigns publish them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.lags.correlation import Peak, Trials, find_peak, iccf, resampled

_TRIALS, _MOST_FAILED = 300, 0.3
# The lags of the first look, and those at which the trials are correlated.
_FIRST_LAGS, _TRIAL_LAGS = 121, 61


class Correlogram(NamedTuple):
    """The data's `correlation` at each `lag`, in days, and its `peak` within `max_lag`."""

    curves: tuple[LightCurve, LightCurve]
    lag: np.ndarray
    correlation: np.ndarray
    peak: Peak
    max_lag: float


def _lags(centre: float, knee: float, reach: float, count: int) -> np.ndarray:
    """From -reach to reach: evenly within `knee` of the centre, and ever more coarsely beyond."""
    first, last = np.arcsinh((np.array([-reach, reach]) - centre) / knee)
    return centre + knee * np.sinh(np.linspace(first, last, count))


def correlogram(
    reference: LightCurve, band: LightCurve, trend: Trend, max_lag: float
) -> Correlogram:
    """The interpolated cross-correlation of two curves less their trends. No time may repeat."""
    reference, band = trend.removed(reference), trend.removed(band)
    if trend.breaks:
        # Beyond half a season, most of what is compared has lost different trends.
        seasons = np.split(band.time, np.searchsorted(band.time, trend.breaks))
        max_lag = min(max_lag, max(np.ptp(time) for time in seasons if len(time)) / 2)
    # A peak that is near the end of the search, or broad, needs room for its far side.
    reach = max(2 * max_lag, 0.45 * np.ptp(band.time))
    step = min(float(np.median(np.diff(curve.time))) for curve in (reference, band))
    lags = _lags(0, max(4 * step, max_lag / 10), reach, _FIRST_LAGS)
    one, other = (Trials.of(curve.time, curve.flux) for curve in (reference, band))
    found = iccf(one, other, lags)[:, 0]
    peak = find_peak(lags, found, np.abs(lags) <= max_lag)
    return Correlogram((reference, band), lags, found, peak, max_lag)


def resampled_lags(whole: Correlogram, rng: np.random.Generator) -> np.ndarray:
    """The centroid and the peak's lag of each resampling that has both, in days: [2, trial].

    There are no trials if too many have no centroid.
    """
    peak = whole.peak
    if np.isnan(peak.centroid):
        return np.empty((2, 0))
    lags = _lags(peak.centroid, 0.4 * (peak.stop - peak.start), whole.lag[-1], _TRIAL_LAGS)
    # Where the data's correlation is far below any trial's 0.8 of its peak, it stands for them.
    usual = np.interp(lags, whole.lag, whole.correlation)
    scatter = min(len(curve.time) for curve in whole.curves) ** -0.5
    needed = ~(usual < 0.6 * peak.height - 2 * scatter)
    needed = np.convolve(needed, np.ones(3), "same") > 0
    trials, pairs = np.tile(usual[:, None], _TRIALS), resampled(*whole.curves, _TRIALS, rng)
    trials[needed] = np.hstack([iccf(*pair, lags[needed]) for pair in pairs])
    peaks = find_peak(lags, trials, np.abs(lags) <= whole.max_lag)
    kept = np.isfinite(peaks.centroid)
    kept &= kept.mean() >= 1 - _MOST_FAILED
    return np.array([peaks.centroid[kept], _vertex(lags, trials[:, kept], peaks.lag[kept])])


def _vertex(lags: np.ndarray, trials: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The top of the parabola through each trial's highest node and its two neighbours."""
    near = np.searchsorted(lags, top) + np.array([[-1], [0], [1]])
    x, r = lags[near], np.take_along_axis(trials, near, 0)
    (rise, fall), middle = np.diff(r, axis=0) / np.diff(x, axis=0), (x[1:] + x[:-1]) / 2
    return middle[0] + (middle[1] - middle[0]) * rise / np.maximum(rise - fall, 1e-300)
