"""The interpolated cross-correlation function (paper, section 2), for many trials at once."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import PAIRED_EXPOSURES

# The centroid is taken over the part of a peak that is above this share of its height.
CENTROID_LEVEL = 0.8
# A few overlapping points correlate well by chance, so lags that leave fewer are not measured.
_FEWEST_POINTS = 4
_LEAST_OVERLAP = 0.2
# Trials go in blocks of about this many fluxes, and lags in groups of as many interpolations.
_BLOCK = 250_000
# Times this close, in days, are one time, whichever way their sum with a lag is rounded.
_INSTANT = 1e-8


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
        cls,
        time: np.ndarray,
        flux: np.ndarray,
        used: np.ndarray | None = None,
        trend: Trend | None = None,
    ) -> Trials:
        """Each trial less its mean, or less a `trend` that is fitted to the epochs that it uses."""
        flux = flux.reshape(len(time), -1)
        used = np.ones(flux.shape, bool) if used is None else used
        flux = flux - (used * flux).sum(0) / np.maximum(used.sum(0), 1)
        if trend and any(trend):
            basis = trend.columns(time)
            gram = used.T @ (basis[:, :, None] * basis[:, None]).reshape(len(time), -1)
            gram = gram.reshape(-1, *2 * basis.shape[1:]) + 1e-12 * np.eye(basis.shape[1])
            flux -= basis @ np.linalg.solve(gram, ((used * flux).T @ basis)[..., None])[..., 0].T
        if not used.all():
            # Laid end to end, all the trials are filled by one interpolation.
            spaced = time - time[0] + 2 * np.ptp(time) * np.arange(flux.shape[1])[:, None]
            flux.T[~used.T] = np.interp(spaced[~used.T], spaced[used.T], flux.T[used.T])
        return cls(time, flux / (np.abs(flux).max() or 1.0), used)


def merge_repeats(curve: LightCurve) -> LightCurve:
    """Epochs at one and the same time, as their weighted mean."""
    time, group = np.unique(curve.time, return_inverse=True)
    weight = (curve.error.min() / curve.error) ** 2
    total = np.bincount(group, weight)
    flux = np.bincount(group, weight * curve.flux) / total
    return LightCurve(time, flux, curve.error.min() / np.sqrt(total))


def block_sizes(trials: int, *curves: LightCurve) -> list[int]:
    """How many trials of these curves to take at a time, so that memory stays bounded."""
    size = max(_BLOCK // sum(len(curve.time) for curve in curves), 8)
    return [min(size, trials - done) for done in range(0, trials, size)]


def resampled(
    first: LightCurve,
    second: LightCurve,
    trials: int,
    rng: np.random.Generator,
    trend: Trend | None = None,
    paired: bool = False,
) -> Iterator[tuple[Trials, Trials]]:
    """Blocks of trials by random subset selection and flux randomisation (Peterson et al. 1998).

    Each curve is picked from as often as it has epochs. An epoch that is picked n times gets noise
    of its error over sqrt n. If `paired`, exposures of one visit are kept or dropped together.
    """

    def pick(curve: LightCurve, size: int) -> np.ndarray:
        epochs = len(curve.time)
        return rng.multinomial(epochs, np.full(epochs, 1 / epochs), size).T

    def randomise(curve: LightCurve, counts: np.ndarray) -> Trials:
        noise = curve.error[:, None] * rng.standard_normal(counts.shape) / np.sqrt(counts.clip(1))
        found = Trials.of(curve.time, curve.flux[:, None] + noise, counts > 0, trend)
        # Beside the noise, single precision loses nothing, and it halves the time.
        return found._replace(flux=found.flux.astype(np.float32))

    nearest = np.searchsorted((first.time[1:] + first.time[:-1]) / 2, second.time)
    together = paired & (np.abs(first.time[nearest] - second.time) < PAIRED_EXPOSURES)
    for size in block_sizes(trials, first, second):
        one = randomise(first, counts := pick(first, size))
        others = np.where(together[:, None], counts[nearest], pick(second, size))
        yield one, randomise(second, others)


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


def _interpolated_sums(points: Trials, other: Trials, lags: np.ndarray) -> np.ndarray:
    """The sums of y, y^2 and x y [sum, lag, trial], for x = points(t) and y = other(t + lag)."""
    # The knots part time into pieces: before the curve, at an epoch, between two, ..., after it.
    knots, kind = np.sort(np.add.outer(other.time, [-_INSTANT, _INSTANT]), None), other.flux.dtype
    pieces = np.arange(len(knots) + 1)
    epoch = np.maximum(pieces - 1, 0) // 2
    first, last = other.used.argmax(0), len(other.time) - 1 - other.used[::-1].argmax(0)
    # Beyond a trial's own first and last epoch y is 0, and so adds nothing to any sum.
    inside = (pieces[:, None] > 2 * first) & (pieces[:, None] <= 2 * last + 1)
    slope = np.diff(other.flux, axis=0, append=0) / np.diff(other.time, append=np.inf)[:, None]
    level, slope = (np.ascontiguousarray(a[epoch] * inside, kind) for a in (other.flux, slope))
    used, x = (np.ascontiguousarray(a, kind) for a in (points.used, points.flux))
    trials = max(x.shape[1], level.shape[1])
    sums, step = np.empty((3, len(lags), trials)), 1 + _BLOCK // (2 * len(x) * trials)
    for start in range(0, len(lags), step):
        group = slice(start, start + step)
        reach = knots[0] - lags[group].max(), knots[-1] - lags[group].min()
        rows = slice(*np.searchsorted(points.time, reach))
        shifted = points.time[rows] + lags[group, None]
        piece = np.searchsorted(knots, shifted)
        y = slope.take(piece, 0)
        y *= (shifted - other.time[epoch[piece]]).astype(kind)[..., None]
        y += level.take(piece, 0)
        y = y * used[rows]
        sums[0, group] = np.ones(y.shape[1], kind) @ y
        sums[1, group] = np.einsum("lnt,lnt->lt", y, y)
        sums[2, group] = np.einsum("lnt,nt->lt", y, x[rows])
    return sums


def _one_way(points: Trials, other: Trials, lags: np.ndarray) -> np.ndarray:
    """Pearson's r (lags, trials) of points(t) and other(t + lag), where the two overlap."""

    def overlap(first: Any, last: Any, lag: Any) -> np.ndarray:
        return np.searchsorted(points.time, [first - _INSTANT - lag, last + _INSTANT - lag])

    time = other.time
    count = np.diff(overlap(time[0], time[-1], np.append(lags, 0.0)), axis=0)[0]
    enough = count[:-1] >= max(_FEWEST_POINTS, _LEAST_OVERLAP * count[-1])
    ends = time[other.used.argmax(0)], time[::-1][other.used[::-1].argmax(0)]
    start, stop = overlap(*ends, lags[enough, None])
    running, trial = np.zeros((3, len(points.time) + 1, points.flux.shape[1])), points.used.shape[1]
    for power, total in enumerate(running):
        np.cumsum(points.used * points.flux**power, 0, float, total[1:])
    n, x, xx = running[:, stop, np.arange(trial)] - running[:, start, np.arange(trial)]
    y, yy, xy = _interpolated_sums(points, other, lags[enough])
    spreads = n * xx - x**2, n * yy - y**2
    rounding = 100 * np.finfo(other.flux.dtype).eps * n
    varies = (spreads[0] > rounding * xx) & (spreads[1] > rounding * yy)
    spread = np.where((n >= _FEWEST_POINTS) & varies, np.multiply(*spreads), np.nan)
    result = np.full((len(lags), y.shape[1]), np.nan)
    result[enough] = (n * xy - x * y) / np.sqrt(spread)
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
    """Numbers, or one of each for every trial. `start` and `stop` bound the centroid.

    Those three are NaN for a peak that has no centroid.
    """

    lag: Any
    height: Any
    centroid: Any
    start: Any
    stop: Any


def find_peak(lags: np.ndarray, correlation: np.ndarray, searched: np.ndarray) -> Peak:
    """The highest peak among the `searched` lags, followed beyond them as far as it reaches.

    `correlation` is r [lag] or [lag, trial]. The centroid is integral(lag r) / integral(r), over
    the stretch about the peak where r is above 0.8 of it. There is none if the peak is not above
    zero, or if the overlap ends before it has fallen.
    """
    # Padded at both ends, like any other lag that is not measured.
    value = np.full((correlation.size // len(lags), len(lags) + 2), np.nan)
    value[:, 1:-1] = correlation.T
    x, trial, index = np.pad(lags, 1, "edge"), np.arange(len(value)), np.arange(len(lags) + 2)
    top = np.where(np.pad(searched, 1), np.fmax(value, -np.inf), -np.inf).argmax(1)
    # The end of the search may lie on a flank: go up it, but cross no valley to another peak.
    positive = value[trial, top] > 0
    for step in (-1, 1):
        while (rising := positive & (value[trial, top + step] > value[trial, top])).any():
            top += step * rising
    height = value[trial, top]
    level = np.where(positive, CENTROID_LEVEL * height, np.nan)
    below, early = ~(value >= level[:, None]), index < top[:, None]
    before = index[-1] - (below & early)[:, ::-1].argmax(1)
    after = (below & ~early).argmax(1)
    inside = np.where((index > before[:, None]) & (index < after[:, None]), value, 0)
    # Each node stands for a triangle out to its two neighbours. At the ends, r stops at `level`.
    neighbours = np.pad(x, 1, "edge")
    weights = _segment(x, 1, neighbours[2:], 0) - _segment(x, 1, neighbours[:-2], 0)
    sums, ends = weights @ inside.T, []
    for outer, side in ((before, -1), (after, 1)):
        inner = (outer - side) % len(x)
        near, high, low = x[inner], value[trial, inner], value[trial, outer]
        ends.append(near + (high - level) / (high - low) * (x[outer] - near))
        sums += side * (_segment(near, high, ends[-1], level) - _segment(near, high, x[outer], 0))
    whole = np.isfinite(sums[0])
    found = np.array([x[top], height, sums[1] / sums[0], *ends])
    found[0, np.isnan(height)] = found[2:, ~whole] = np.nan
    return Peak(*(found if correlation.ndim > 1 else found[:, 0].tolist()))


def _segment(x0: Any, r0: Any, x1: Any, r1: Any) -> np.ndarray:
    """The integrals of r and of x r from x0 to x1, for a straight line between r0 and r1."""
    moment = x0 * (2 * r0 + r1) + x1 * (r0 + 2 * r1)
    return np.array([(x1 - x0) * (r0 + r1) / 2, (x1 - x0) * moment / 6])
