"""Lags that two unrelated light curves would show as well: from one jump, or from a period.

Any two curves that each jump once line up at some lag, and so do any two of one period. A Gaussian
process takes either for overwhelming evidence, so these checks use the curves and no model.
"""

from __future__ import annotations

import numpy as np

from revmap_cli.numerics.curves.lightcurve import MAD_TO_SIGMA, LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.curves.visits import visit_cadence
from revmap_cli.numerics.lags.verdicts import Verdict, suspect

_FEWEST_EPOCHS = 10
# The driver is not interpolated further than this many of its cadences from an epoch.
_NEAR = 3.0
# A jump is this many times the rms change over as many epochs. A Gaussian curve reaches about 3.
_JUMP = 4.5
# Without the jump, the curves must still be correlated at this many sigma.
_SUPPORT = 2.5
# A curve repeats if its autocorrelation falls below zero and then comes back to the first height,
# or twice to the second. Red noise often comes back once to that.
_REPEATS_ONCE, _REPEATS_TWICE = 0.9, 0.6
# An alias fits about as well if it has this share of the correlation, and leaves at most this
# many times the variance unexplained.
_ALIAS_HEIGHT, _ALIAS_MISFIT = 0.75, 2.5
_MOST_NODES = 8000


def coincidence(driver: LightCurve, echo: LightCurve, lag: float) -> Verdict | None:
    """A `suspect` verdict if chance could line the two curves up at this `lag`, in days.

    The reason's words follow "it". The curves should be free of gross outliers.
    """
    if len(np.unique(driver.time)) < _FEWEST_EPOCHS:
        return None
    if lone_jump(driver, echo, lag):
        words = "rests on one jump in each curve; without it, the two do not clearly agree"
        return suspect("one_jump", words)
    if period := alias_period(driver, echo, lag):
        words = f"fits about as well {period:.3g} d earlier or later, since the curves repeat"
        return suspect("periodic", words)
    return None


def without_continuum(driver: LightCurve, band: LightCurve, lag: float) -> LightCurve:
    """A broad band's line, for `coincidence`: the band less its prompt copy of the driver.

    That copy is a c(t), from the least-squares fit of a c(t) + b c(t - lag) + constant.
    """
    copies = [np.interp(band.time - delay, driver.time, driver.flux) for delay in (0, lag)]
    terms = np.transpose(copies) - np.mean(copies, axis=1)
    return band._replace(flux=band.flux - np.linalg.lstsq(terms, band.flux)[0][0] * terms[:, 0])


def _covered(epochs: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Whether each `time` lies among the `epochs`, and not deep in a gap."""
    after = np.searchsorted(epochs, time).clip(1, len(epochs) - 1)
    nearest = np.minimum(time - epochs[after - 1], epochs[after] - time)
    return (nearest >= 0) & (nearest <= _NEAR * visit_cadence(epochs))


def lone_jump(driver: LightCurve, echo: LightCurve, lag: float) -> bool:
    """Whether both curves jump together at this lag, and the rest of them does not confirm it."""
    seen = _covered(driver.time, echo.time - lag)
    time = echo.time[seen]
    if len(np.unique(time)) < _FEWEST_EPOCHS:
        return False
    both = np.array([np.interp(time - lag, driver.time, driver.flux), echo.flux[seen]])
    size, first, count = _JUMP, 0, 0
    for width in 2 ** np.arange(int(np.log2(len(time) / 4)) + 1):
        # A longer pause allows a larger change, as in a random walk.
        pause = time[width:] - time[:-width]
        change = both[:, width:] - both[:, :-width]
        change /= np.sqrt(np.maximum(pause, np.median(pause) + 1e-9))
        rms = MAD_TO_SIGMA * np.median(np.abs(change), axis=1, keepdims=True)
        shared = np.abs(change / np.maximum(rms, 1e-300)).min(0) * (change.prod(0) > 0)
        if shared.max() > size:
            size, first, count = shared.max(), int(shared.argmax()), int(width)
    if not (count and _lasts(both[0], first, first + count)):
        return False
    kept = np.abs(np.arange(len(time)) - first - count / 2) > count + 1
    if kept.sum() < _FEWEST_EPOCHS:
        return True
    sides = Trend(1, (time[first],))
    x, y = (sides.removed(LightCurve(time[kept], flux[kept], flux[kept])).flux for flux in both)
    return _significance(x, y) < _SUPPORT


def _lasts(flux: np.ndarray, first: int, last: int) -> bool:
    """Whether half of the change between two epochs persists. A flare's does not."""
    reach = max(3 * (last - first), len(flux) // 8)
    before, after = flux[max(first - reach, 0) : first + 1], flux[last : last + reach]
    return bool((np.median(after) - np.median(before)) / (flux[last] - flux[first]) > 0.5)


def _significance(x: np.ndarray, y: np.ndarray) -> float:
    """Pearson's r of two series of zero mean, in sigma: artanh(r) sqrt(n' - 3).

    n' = n / (1 + 2 sum_k a_k b_k) counts the independent epochs, for autocorrelations a and b at
    k epochs apart (Bartlett 1935).
    """
    x, y = (flux / max(np.linalg.norm(flux), 1e-300) for flux in (x, y))
    a, b = (_correlate(flux, flux)[len(x) : len(x) + len(x) // 4] for flux in (x, y))
    independent = len(x) / max(1 + 2 * a @ b, 1)
    return float(np.arctanh(0.9999 * x @ y) * np.sqrt(max(independent - 3, 0)))


def _correlate(early: np.ndarray, late: np.ndarray) -> np.ndarray:
    """sum_i early[i] late[i + k], for k from 1 - n to n - 1."""
    size = 1 << (2 * len(early)).bit_length()
    full = np.fft.irfft(np.fft.rfft(early, size).conj() * np.fft.rfft(late, size), size)
    return np.roll(full, len(early) - 1)[: 2 * len(early) - 1]


def alias_period(driver: LightCurve, echo: LightCurve, lag: float) -> float:
    """The driver's period, in days, if a lag one period away fits about as well; else 0."""
    driver, echo = (Trend(1).removed(curve) for curve in (driver, echo))
    start, end = min(driver.time[0], echo.time[0] - lag), max(driver.time[-1], echo.time[-1] - lag)
    step = max(visit_cadence(driver.time) / 3, (end - start) / _MOST_NODES)
    grid = np.arange(start, end + step, step)
    known, shift = _covered(driver.time, grid), step * np.arange(1 - len(grid), len(grid))
    x = known * np.interp(grid, driver.time, driver.flux)

    def correlation(time: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Of these epochs with the driver at each shift; 0 where few of them overlap it."""
        node = np.rint((time - start) / step).astype(int)
        n, ys, yy = (np.bincount(node, y**power, len(grid)) for power in range(3))
        count, norm = _correlate(known, n), _correlate(x**2, n) * _correlate(known, yy)
        enough = count > max(_FEWEST_EPOCHS, 0.25 * count.max())
        return enough * _correlate(x, ys) / np.sqrt(np.where(enough, norm, 1).clip(1e-300))

    own = correlation(driver.time, driver.flux)
    fallen = np.cumsum((shift > 0) & (own < 0)) > 0
    again = fallen & (shift < np.ptp(driver.time) / 2.5) & (own > _REPEATS_TWICE)
    if not again.any():
        return 0.0
    # Of the first return to that height, and not of its multiples.
    period = shift[np.argmax(own * (again & (shift < 1.4 * shift[again][0])))]

    def height(r: np.ndarray, periods: int) -> float:
        return r[np.abs(np.abs(shift) - periods * period) < period / 4].max(initial=0)

    if height(own, 1) < _REPEATS_ONCE and height(own, 2) < _REPEATS_TWICE:
        return 0.0
    cross = correlation(echo.time - lag, echo.flux)
    best, alias = height(cross, 0), height(cross, 1)
    # Interpolation alone leaves about 1% of the variance unexplained.
    rivals = alias > _ALIAS_HEIGHT * best and 1 - alias**2 < _ALIAS_MISFIT * (1.01 - best**2)
    return float(period) if rivals else 0.0
