"""The interpolated cross-correlation function (paper, section 2), for many trials at once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve

# The centroid is taken over the part of a peak that is above this share of its height.
CENTROID_LEVEL = 0.8
# A few overlapping points correlate well by chance, so lags that leave fewer are not measured.
_FEWEST_POINTS = 4
_LEAST_OVERLAP = 0.2


class Trials(NamedTuple):
    """Versions of one curve: `flux` and `used` are (epochs, trials), and `time` rises strictly.

    An epoch that a trial does not use holds the straight line between its used neighbours, so
    all trials can be interpolated with one set of weights.
    """

    time: np.ndarray
    flux: np.ndarray
    used: np.ndarray

    @classmethod
    def of(
        cls, time: np.ndarray, flux: np.ndarray, used: np.ndarray | None = None, detrend: int = 0
    ) -> Trials:
        flux = flux.reshape(len(time), -1)
        used = np.ones(flux.shape, bool) if used is None else used
        count = np.maximum(used.sum(0), 1)
        flux = flux - (used * flux).sum(0) / count
        if detrend:
            offset = used * (time[:, None] - time @ used / count)
            flux = flux - offset * (offset * flux).sum(0) / np.maximum((offset**2).sum(0), 1e-300)
        for k in np.flatnonzero(used.any(0) & ~used.all(0)):
            flux[:, k] = np.interp(time, time[used[:, k]], flux[used[:, k], k])
        return cls(time, flux / (np.abs(flux).max() or 1.0), used)


def merge_repeats(curve: LightCurve) -> LightCurve:
    """Epochs at one and the same time, as their weighted mean."""
    time, group = np.unique(curve.time, return_inverse=True)
    weight = (curve.error.min() / curve.error) ** 2
    total = np.bincount(group, weight)
    flux = np.bincount(group, weight * curve.flux) / total
    return LightCurve(time, flux, curve.error.min() / np.sqrt(total))


def draw_counts(epochs: int, trials: int, rng: np.random.Generator) -> np.ndarray:
    """Random subset selection: how often each epoch is picked, in as many picks as epochs."""
    return rng.multinomial(epochs, np.full(epochs, 1 / epochs), trials).T


def randomise(
    curve: LightCurve, counts: np.ndarray, detrend: int, rng: np.random.Generator
) -> Trials:
    """Flux randomisation of the picked epochs. One picked n times has its error over sqrt n."""
    noise = curve.error[:, None] * rng.standard_normal(counts.shape) / np.sqrt(counts.clip(1))
    return Trials.of(curve.time, curve.flux[:, None] + noise, counts > 0, detrend)


def draw_walks(
    time: np.ndarray, sigma: np.ndarray, tau: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Damped random walks (epochs, trials) at sorted times, one for each sigma and tau."""
    steps = np.diff(time, prepend=-np.inf)[:, None] / tau
    walks = sigma * np.sqrt(-np.expm1(-2 * steps)) * rng.standard_normal(steps.shape)
    for i, memory in enumerate(np.exp(-steps[1:])):
        walks[i + 1] += memory * walks[i]
    return walks


def lag_nodes(lo: float, hi: float, cadence: float, span: float) -> np.ndarray:
    """Lags of both signs: fine out to the range's far end, then ever coarser out to `span`.

    The coarse part lets a peak near the end of the range keep both its sides.
    """
    top = min(max(abs(lo), abs(hi)), span)
    fine, lags = min(max(cadence / 2, top / 2000), top / 60), [0.0]
    while lags[-1] < span:
        lags.append(lags[-1] + max(fine, 0.01 * lags[-1]) + 0.1 * max(lags[-1] - top, 0))
    half = np.append(lags, [abs(lo), abs(hi)])
    return np.unique(np.concatenate([half, -half[half > 0]]))


def _one_way(points: Trials, other: Trials, lags: np.ndarray) -> np.ndarray:
    """Pearson's r (lags, trials) of points(t) and other(t + lag), where the two overlap."""
    time, trials = other.time, max(points.flux.shape[1], other.flux.shape[1])
    first, last = time[other.used.argmax(0)], time[::-1][other.used[::-1].argmax(0)]
    slope = np.diff(other.flux, axis=0) / np.diff(time)[:, None]
    starts = np.searchsorted(points.time, time[0] - lags)
    stops = np.searchsorted(points.time, time[-1] - lags, "right")
    at_zero = np.count_nonzero((points.time >= time[0]) & (points.time <= time[-1]))
    used, sums = np.broadcast_to(points.used, (len(points.time), trials)), []
    enough = stops - starts >= max(_FEWEST_POINTS, _LEAST_OVERLAP * at_zero)
    for lag, start, stop in zip(lags[enough], starts[enough], stops[enough], strict=True):
        shifted = points.time[start:stop] + lag
        left = np.searchsorted(time[1:-1], shifted, "right")
        weight = used[start:stop].astype(float)
        # Only the rows near the ends can fall outside a trial's own first and last epoch.
        early, late = np.searchsorted(shifted, [first.max(), last.min()])
        weight[:early] *= shifted[:early, None] >= first
        weight[late:] *= shifted[late:, None] <= last
        x = weight * points.flux[start:stop]
        y = weight * (other.flux[left] + slope[left] * (shifted - time[left])[:, None])
        products = (np.einsum("ij,ij->j", a, b) for a, b in ((x, x), (y, y), (x, y)))
        sums.append([weight.sum(0), x.sum(0), y.sum(0), *products])
    result = np.full((len(lags), trials), np.nan)
    if sums:
        n, x, y, xx, yy, xy = np.array(sums).transpose(1, 0, 2)
        spreads = n * xx - x**2, n * yy - y**2
        sound = (n >= _FEWEST_POINTS) & (np.minimum(*spreads) > 1e-12 * n**2)
        result[enough] = (n * xy - x * y) / np.sqrt(np.where(sound, np.multiply(*spreads), np.nan))
    return result


def iccf(continuum: Trials, line: Trials, lags: np.ndarray) -> np.ndarray:
    """The mean of interpolating either curve, (lags, trials). The line follows at positive lags.

    NaN where the curves overlap too little.
    """
    return (_one_way(continuum, line, lags) + _one_way(line, continuum, -lags)) / 2


def ccf_minus_acf(continuum: Trials, line: Trials, lags: np.ndarray) -> np.ndarray:
    """The cross-correlation less the continuum's own, which leaves a broad band's echo."""
    both, index = np.unique(np.concatenate([lags, -lags]), return_inverse=True)
    own = _one_way(continuum, continuum, both)[index].reshape(2, len(lags), -1).mean(0)
    return iccf(continuum, line, lags) - own


def highest(correlation: np.ndarray) -> np.ndarray:
    """Each trial's greatest correlation; -inf where it has none."""
    return np.fmax.reduce(correlation, axis=0, initial=-np.inf)


class Peak(NamedTuple):
    """`start` and `stop` bound the centroid. All three are NaN for a peak that has none."""

    lag: float
    height: float
    centroid: float = np.nan
    start: float = np.nan
    stop: float = np.nan


def find_peak(lags: np.ndarray, correlation: np.ndarray, searched: np.ndarray) -> Peak:
    """The highest peak among the `searched` lags, followed beyond them as far as it reaches.

    It has no centroid if it is not above zero, or if the overlap ends before it has fallen.
    """
    value = np.where(np.isnan(correlation), -np.inf, correlation)
    top = int(np.where(searched, value, -np.inf).argmax())
    if not (searched[top] and value[top] > -np.inf):
        return Peak(np.nan, np.nan)
    if value[top] <= 0:
        return Peak(lags[top], value[top])
    # The end of the search may lie on a flank: climb it, but cross no valley to another peak.
    for step in (-1, 1):
        while 0 <= top + step < len(lags) and value[top + step] > value[top]:
            top += step
    level = CENTROID_LEVEL * value[top]
    below = np.flatnonzero(value < level)
    place = np.searchsorted(below, top)
    if place in (0, len(below)) or np.isinf(value[below[place - 1 : place + 1]]).any():
        return Peak(lags[top], value[top])
    a, b = below[place - 1 : place + 1]
    start = np.interp(level, value[[a, a + 1]], lags[[a, a + 1]])
    stop = np.interp(level, value[[b, b - 1]], lags[[b, b - 1]])
    x = np.concatenate([[start], lags[a + 1 : b], [stop]])
    y = np.concatenate([[level], value[a + 1 : b], [level]])
    moment = np.diff(x) @ (x[:-1] * (2 * y[:-1] + y[1:]) + x[1:] * (y[:-1] + 2 * y[1:])) / 6
    return Peak(lags[top], value[top], moment / np.trapezoid(y, x), start, stop)
