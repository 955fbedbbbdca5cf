"""A band's lag at each timescale, and its response in bins of lag, from a fit of two bands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.bandfit import free
from revmap_cli.numerics.models.bandfit.slow import Slow, seek_slow
from revmap_cli.numerics.models.bandfit.state import State

# Five periods in a decade, the same for every band and campaign.
_PERIODS = np.outer(10.0 ** np.arange(-3, 6), [1, 1.6, 2.5, 4, 6.3]).ravel().round(4)
# The shortest period, in cadences; and the longest, as a share of the time that the bands share.
_CADENCES, _LONGEST = 4.0, 0.6
# A period is listed if the data about it would alone fix the phase this well, in radians.
_WORST_PHASE = 0.6
# The lag changes with timescale if its two halves differ by this many sigma, and by this share.
_SIGMA, _CHANGE = 3.0, 0.3


class Trend(NamedTuple):
    """The mean phase lags at periods under and over `period`."""

    period: float
    fast: float
    slow: float

    @property
    def word(self) -> str:
        """Of the lag's size, so that a lead which lengthens grows too."""
        return "grows" if abs(self.slow) > abs(self.fast) else "falls"


class Resolved(NamedTuple):
    """`lags` is [draw, period], and `shares` is [draw, bin] for the bins between the `edges`."""

    period: np.ndarray
    lags: np.ndarray
    edges: np.ndarray
    shares: np.ndarray
    slow: Slow | None
    trend: Trend | None


def measure(pair: State, cadence: float, count: int, rng: np.random.Generator) -> Resolved:
    """The pair's anchor is the reference. `cadence` is the sparser band's."""
    times = [pair.points.time[pair.points.band == b] for b in range(2)]
    span = max(min(np.ptp(time) for time in times), _CADENCES * cadence)
    reach = span / 4
    bins = free.bins_of(pair, cadence, reach)
    slow = seek_slow(pair, bins, cadence, reach)
    if slow and slow.ln_bayes > 0:
        pair = slow.state
        bins = free.bins_of(pair, cadence, reach)
    changes = free.draw_changes(bins, count, rng)
    period = _PERIODS[(_CADENCES * cadence <= _PERIODS) & (_LONGEST * span >= _PERIODS)]
    lags, kept = free.phase_lags(pair, bins, changes, period)
    kept &= _phase_error(pair, period, span) < _WORST_PHASE
    period, lags = period[kept], lags[:, kept]
    edges = _edges(bins.edges, cadence)
    shares = free.shares(pair, bins, changes, edges)
    return Resolved(period, lags, edges, shares, slow, find_trend(period, lags))


def _phase_error(pair: State, period: np.ndarray, span: float) -> np.ndarray:
    """That of a cross-spectrum over an e-fold of frequency, for the fitted signal and noise."""
    modes, points = pair.like.modes, pair.points
    omega = 2 * np.pi / period
    lorentz = 2 * modes.rates[:-2, None] / (modes.rates[:-2, None] ** 2 + omega**2)
    signal = np.maximum((modes.left * modes.right)[:, :-2] @ lorentz, 1e-30)
    weight = np.bincount(points.band, 1 / (points.variance + modes.white[points.band]))
    coherence = np.prod(signal / (signal + span / weight[:, None]), axis=0)
    return np.sqrt((1 - coherence) / (2 * coherence * span / period))


def _edges(fine: np.ndarray, cadence: float) -> np.ndarray:
    """A bin about zero, and octaves on either side of it that cover the `fine` ones."""
    first = 2.0 ** np.round(np.log2(cadence))
    octaves = first * 2.0 ** np.arange(40)
    before, after = octaves[1.4 * octaves < -fine[0]], octaves[1.4 * octaves < fine[-1]]
    return np.concatenate([fine[:1], -before[::-1], after, fine[-1:]])


def find_trend(period: np.ndarray, lags: np.ndarray) -> Trend | None:
    """The split into short and long periods whose lags differ most surely, if they do differ."""
    weight, best, found = 1 / lags.var(0), _SIGMA, None
    for k in range(1, len(period)):
        fast, slow = (np.average(lags[:, p], 1, weight[p]) for p in (slice(k), slice(k, None)))
        change = abs(slow.mean() - fast.mean())
        sigma = change / (slow - fast).std()
        if sigma > best and change > _CHANGE * max(abs(slow.mean()), abs(fast.mean())):
            split = float(np.sqrt(period[k - 1] * period[k]))
            best, found = sigma, Trend(split, float(fast.mean()), float(slow.mean()))
    return found
