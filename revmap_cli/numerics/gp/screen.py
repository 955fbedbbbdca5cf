"""Gross outliers against a damped random walk, for many light curves at once and in linear time.

A running median names suspects. A DRW plus white noise is fitted to the other epochs, and a suspect
is an outlier if it lies far from what they predict for it. Cleared suspects rejoin the fit, so
real variability widens the model instead of being clipped. A flare is sharper than any DRW, so an
epoch that its neighbours rise and fall with is kept. No step depends on time's direction.
"""

from collections.abc import Iterator

import numpy as np

from revmap_cli.numerics import OUTLIER_SIGMA

MIN_EPOCHS = 8

_SUSPECT = 3.5  # sigma from the running median
_SPIKE = 5.0  # the same, where no model has the last word
_FLANK = 2.0  # sigma, by which the epochs beside a flare's peak stand above the level about it
_PEAK = 8.0  # the most times that the peak may be as high as they are
_ROUNDS = 3
_CAUTION = 6.0
# The models tried: standard deviation over the curve's own, time scale over the curve's span,
# and extra white noise over the epoch-to-epoch scatter.
_GRID = (
    np.array([0.3, 1.0, 1.7, 3.0]),
    np.array([0.005, 0.03, 0.15, 0.8]),
    np.array([0.0, 0.5, 1.0]),
)
_PIECE, _OVERLAP = 1000, 50  # epochs
_CELLS = 200_000  # padded epochs handled at once
_BLOCK, _CURVES = 8, 128  # so many epochs of so many curves, for all models, stay in the cache
_UNSEEN = 1e25  # the noise that hides an epoch from the filter


def find_outliers(
    time: np.ndarray,
    flux: np.ndarray,
    error: np.ndarray,
    counts: np.ndarray | None = None,
    threshold: float = OUTLIER_SIGMA,
) -> np.ndarray:
    """A mask of outliers. The arrays hold curves end to end, each sorted, of lengths `counts`."""
    counts = np.array([len(time)]) if counts is None else counts
    starts, counts = _pieces(np.cumsum(counts) - counts, counts)
    outlier, sound = np.zeros((2, len(time)), bool)
    # Curves of similar length are padded to one width, so each step in time is one array operation.
    size_class = np.where(counts >= MIN_EPOCHS, np.ceil(np.log2(np.maximum(counts, 1))), 0)
    for size in np.unique(size_class[size_class > 0]):
        members = np.flatnonzero(size_class == size)
        members = members[np.argsort(counts[members], kind="stable")]
        for part in np.array_split(members, 1 + len(members) * int(2**size) // _CELLS):
            if not len(part):
                continue
            step = np.arange(counts[part].max())[:, None]
            real = step < counts[part]
            index = starts[part] + np.minimum(step, counts[part] - 1)
            with np.errstate(all="ignore"):
                found = _outliers(time[index], flux[index], error[index], real, threshold)
            outlier[index[found]], sound[index[real & ~found]] = True, True
    return outlier & ~sound


def _pieces(starts: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Long curves as overlapping pieces, which can then be filtered side by side."""
    long = counts > 2 * _PIECE
    more = [
        start + np.linspace(0, count - _PIECE, 2 + count // (_PIECE - _OVERLAP)).round().astype(int)
        for start, count in zip(starts[long], counts[long], strict=True)
    ]
    starts, counts = np.concatenate([starts[~long], *more]), counts[~long]
    return starts, np.append(counts, np.full(len(starts) - len(counts), _PIECE))


def _median(values: np.ndarray, use: np.ndarray) -> np.ndarray:
    ordered = np.sort(np.where(use, values, np.inf), axis=0)
    n, column = use.sum(axis=0), np.arange(values.shape[1])
    return (ordered[(n - 1) // 2, column] + ordered[n // 2, column]) / 2


def _misses(y: np.ndarray, real: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value less the running median, and each curve's scatter from one epoch to the next.

    The median is of five epochs, so that two bad ones in a row cannot hide each other.
    """
    centre = np.clip(np.arange(len(y))[:, None], 2, real.sum(axis=0) - 3)
    window = np.stack([np.take_along_axis(y, centre + k, axis=0) for k in range(-2, 3)], axis=-1)
    # The median absolute difference of two unit normals is 0.954.
    scatter = _median(np.abs(np.diff(y, axis=0)), real[1:]) / 0.954
    return y - np.sort(window, axis=-1)[..., 2], scatter


def despiked(flux: np.ndarray, error: np.ndarray) -> np.ndarray:
    """One curve's fluxes, with its spikes replaced by the running median. For first guesses.

    A spike is over 5 max(error, scatter) from it, for the scatter from one epoch to the next.
    """
    if len(flux) < MIN_EPOCHS:
        return flux
    miss, scatter = _misses(flux[:, None], np.ones((len(flux), 1), bool))
    return flux - miss[:, 0] * (np.abs(miss[:, 0]) > _SPIKE * np.maximum(error, scatter))


def in_sudden_change(flux: np.ndarray, error: np.ndarray, epochs: np.ndarray) -> np.ndarray:
    """Which of one curve's `epochs` are the peak of a flare, or lie on a steep rise or fall.

    A stationary process takes these for outliers, but they are what best measures a lag.
    """
    near = flux[np.clip(epochs + np.arange(-3, 4)[:, None], 0, len(flux) - 1)]
    low, high = np.sort([np.median(near[:3], axis=0), np.median(near[4:], axis=0)], axis=0)
    margin, inner = _FLANK * error[epochs], (epochs > 1) & (epochs < len(flux) - 2)
    between = inner & (low - margin < near[3]) & (near[3] < high + margin)
    curve = flux[:, None], error[:, None], np.ones((len(flux), 1), bool)
    return between | _on_flare(*curve, (epochs, np.zeros_like(epochs)))


def _on_flare(
    y: np.ndarray, noise: np.ndarray, real: np.ndarray, epochs: tuple[np.ndarray, ...]
) -> np.ndarray:
    """Which of these epochs their neighbours rise with, or, for a dip, fall with.

    Both neighbours must stand above the level about the flare; or else the next two on one side,
    as after a sudden rise. The epoch itself may be only a few times as high as they are.
    """
    row, column = epochs
    rows = np.clip(row + np.arange(-5, 6)[:, None], 0, real.sum(axis=0)[column] - 1)
    near = y[rows, column]
    near *= np.sign(near[5] - np.median(near, axis=0))
    level = np.maximum(np.median(near[:3], axis=0), np.median(near[-3:], axis=0))
    height = np.where(rows == row, 0, near - level)
    far_left, left, _, right, far_right = height[3:8] / noise[rows[3:8], column] > _FLANK
    flanked = (left & right) | (left & far_left) | (right & far_right)
    return flanked & (near[5] - level < _PEAK * np.maximum(height[4], height[6]))


def _outliers(
    time: np.ndarray, flux: np.ndarray, error: np.ndarray, real: np.ndarray, threshold: float
) -> np.ndarray:
    """All arrays are (epoch, curve); `real` is false on the padding."""
    # Quasars vary log-normally. Faint, or difference, fluxes have no useful logarithm.
    logs = np.all(flux > 2 * error, axis=0)
    y, sigma = np.where(logs, np.log(flux), flux), np.where(logs, error / flux, error)
    y, sigma = (y - _median(y, real)) / (unit := _median(sigma, real)), sigma / unit
    miss, scatter = _misses(y, real)
    noise = np.maximum(sigma, scatter)
    suspect = real & (np.abs(miss) > min(_SUSPECT, threshold) * noise)
    active = np.flatnonzero(suspect.any(axis=0))
    for _ in range(_ROUNDS):
        if not len(active):
            break
        before = suspect[:, active]
        use = real[:, active] & ~before
        pulls = _pulls(time[:, active], y[:, active], sigma[:, active] ** 2, use, scatter[active])
        # A model fitted to few epochs is itself uncertain, as in Student's t.
        after = before & (np.abs(pulls) > threshold * (1 + 3 / use.sum(axis=0)))
        suspect[:, active] = after
        active = active[after.any(axis=0) & (after != before).any(axis=0)]
    found = np.nonzero(suspect)
    suspect[found] = ~_on_flare(y, noise, real, found)
    return suspect


def _pulls(
    time: np.ndarray, y: np.ndarray, noise: np.ndarray, use: np.ndarray, scatter: np.ndarray
) -> np.ndarray:
    """Each epoch's distance, in sigma, from what the other `use` epochs predict for it."""
    n = use.sum(axis=0)
    y = y - _total(y * use) / n
    spread = np.maximum(_total(y**2 * use) / n, 1.0)
    gaps = np.diff(time, axis=0, prepend=time[:1])
    span = np.maximum(time[-1] - time[0], 1e-9)

    def models(*factors: np.ndarray) -> tuple[np.ndarray, ...]:
        return factors[0] ** 2 * spread, factors[1] * span, (factors[2] * scatter) ** 2

    arrays = (gaps, y * use, noise, use, *models(*(axis[:, None] for axis in _GRID)))
    parts = np.array_split(np.arange(len(n)), 1 + len(n) // _CURVES)
    cost = np.concatenate([_costs(*(array[:, part] for array in arrays)) for part in parts], -1)
    # A curve shorter than its time scale understates its own amplitude, so lean to wider models.
    cost -= _CAUTION * np.log(_GRID[0])[:, None, None, None]
    best = np.unravel_index(np.argmin(cost.reshape(-1, len(n)), axis=0), cost.shape[:-1])
    variance, tau, extra = models(*(axis[i] for axis, i in zip(_GRID, best, strict=True)))

    # Forwards and backwards in time, side by side.
    back = np.roll(gaps, -1, axis=0)[::-1]
    y2, noise2, use2 = (np.stack([array, array[::-1]], axis=1) for array in (y, noise, use))
    model = variance[None], np.stack([tau, tau]), extra[None]
    ((_, means, spreads, _),) = _filter(
        np.stack([gaps, back], axis=1), y2, noise2, use2, model, len(y)
    )
    ahead, behind = (means[:, 0], spreads[:, 0]), (means[::-1, 1], spreads[::-1, 1])
    # The process is Markov, so the two sides combine as Gaussians, with the prior counted once.
    precision = 1 / ahead[1] + 1 / behind[1] - 1 / variance
    mean = (ahead[0] / ahead[1] + behind[0] / behind[1]) / precision
    pulls = (y - mean) / np.sqrt(1 / precision + noise + extra)
    # Where the grid is too coarse or the errors too small, the sound epochs' pulls show it.
    return pulls / np.sqrt(np.maximum(_total(pulls**2 * use) / n, 1.0))


def _total(values: np.ndarray) -> np.ndarray:
    """A sum in strict order, so that not even rounding depends on the other curves."""
    return np.cumsum(values, axis=0)[-1]


def _costs(*arrays: np.ndarray) -> np.ndarray:
    """-2 ln L of every combination of variance, time scale and extra noise.

    This is most of rm-clean's work. Single precision is enough to choose among so few models.
    """
    gaps, y, noise, use, variance, tau, extra = (
        np.array(one, np.float32, order="C") for one in arrays
    )
    gaps, y, noise, use = (array[:, None, None, None] for array in (gaps, y, noise, use))
    model = variance[:, None, None], tau[:, None], extra
    cost = np.float32(0)
    for block, mean, spread, white in _filter(gaps, y, noise, use, model, _BLOCK):
        spread += white
        mean -= y[block]
        mean *= mean
        mean /= spread
        mean += np.log(spread, out=spread)
        mean *= use[block]
        cost = cost + mean.sum(axis=0)
    return np.asarray(cost)


def _filter(
    gaps: np.ndarray,
    y: np.ndarray,
    noise: np.ndarray,
    use: np.ndarray,
    model: tuple[np.ndarray, np.ndarray, np.ndarray],
    size: int,
) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
    """The Kalman filter's mean, variance and noise before each epoch, `size` epochs at a time.

    All that needs no recursion is done for a whole block, so that a step is few operations.
    """
    variance, tau, extra = model
    shape = np.broadcast_shapes(variance.shape, tau.shape, extra.shape)
    mean, spread, gain, miss = np.zeros((4, *shape), y.dtype)
    spread += variance
    means, spreads, whites, drives, values = np.empty((5, size, *shape), y.dtype)
    noise = np.where(use, noise, _UNSEEN).astype(y.dtype)
    for block in (slice(start, start + size) for start in range(0, len(y), size)):
        decays = np.exp(gaps[block] * (-1 / tau))
        count, squares = len(decays), decays**2
        # Each step multiplies these two in place, and so leaves its prediction in them.
        means[:count], spreads[:count], values[:count] = decays, squares, y[block]
        drives[:count], whites[:count] = variance * (1 - squares), noise[block] + extra
        for ahead, width, white, drive, value in zip(
            means[:count], spreads, whites, drives, values, strict=False
        ):
            ahead *= mean
            width *= spread
            width += drive
            np.divide(width, np.add(width, white, out=gain), out=gain)
            np.multiply(gain, white, out=spread)
            np.subtract(value, ahead, out=miss)
            miss *= gain
            np.add(ahead, miss, out=mean)
        yield block, means[:count], spreads[:count], whites[:count]
