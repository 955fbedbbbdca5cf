"""A band's cross-correlation centroid, as campaigns publish it (Peterson et al. 1998)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags import correlation
from revmap_cli.numerics.lags.correlation import Trials, find_peak, iccf
from revmap_cli.numerics.lags.posterior import LEVELS

_TRIALS, _MOST_FAILED = 300, 0.3
# The lags of the first look, and those at which the trials are correlated.
_FIRST_LAGS, _TRIAL_LAGS = 121, 61
# Trials go in blocks of about this many fluxes, which bounds the memory.
_BLOCK = 250_000


class Centroid(NamedTuple):
    """The centroids' 16th, 50th and 84th percentiles, or NaN; and the data's peak correlation."""

    levels: np.ndarray
    height: float


def less_trend(curve: LightCurve, degree: int) -> LightCurve:
    """Less a polynomial that is fitted without weights, and with no two epochs at one time."""
    time, flux, error = correlation.merge_repeats(curve)
    return LightCurve(time, flux - np.polynomial.Legendre.fit(time, flux, degree)(time), error)


def _lags(centre: float, knee: float, reach: float, count: int) -> np.ndarray:
    """From -reach to reach: evenly within `knee` of the centre, and ever more coarsely beyond."""
    first, last = np.arcsinh((np.array([-reach, reach]) - centre) / knee)
    return centre + knee * np.sinh(np.linspace(first, last, count))


def centroid(
    reference: LightCurve, band: LightCurve, max_lag: float, rng: np.random.Generator
) -> Centroid:
    """The peak is sought within `max_lag`. The curves are from `less_trend`."""
    # A peak that is near the end of the search, or broad, needs room for its far side.
    reach = max(2 * max_lag, 0.45 * np.ptp(band.time))
    step = min(float(np.median(np.diff(curve.time))) for curve in (reference, band))
    lags = _lags(0, max(4 * step, max_lag / 10), reach, _FIRST_LAGS)
    one, other = (Trials.of(curve.time, curve.flux) for curve in (reference, band))
    peak = find_peak(lags, iccf(one, other, lags)[:, 0], np.abs(lags) <= max_lag)
    if np.isnan(peak.centroid):
        return Centroid(LEVELS * np.nan, float(peak.height))

    lags = _lags(peak.centroid, 0.4 * (peak.stop - peak.start), reach, _TRIAL_LAGS)
    blocks = 1 + _TRIALS * max(len(reference.time), len(band.time)) // _BLOCK
    found = []
    for part in np.array_split(np.arange(_TRIALS), min(blocks, _TRIALS)):
        one, other = (
            correlation.randomise(c, correlation.draw_counts(len(c.time), len(part), rng), 0, rng)
            for c in (reference, band)
        )
        searched = np.abs(lags) <= max_lag
        found += [find_peak(lags, trial, searched).centroid for trial in iccf(one, other, lags).T]
    failed = np.isnan(found).mean() > _MOST_FAILED
    return Centroid(LEVELS * np.nan if failed else np.nanquantile(found, LEVELS), peak.height)
