"""The model of all bands that is symmetric in time, against which an echo is scored.

    continuum   g_b g_b' (T exp(-|dt|/T) - u exp(-|dt|/u)) / (T - u)
    colour      x_b x_b' times walks of 40 and 400 days, x being ln wavelength less the bands' mean
    each band   a walk of 400 days of its own, and white noise
    each visit  a grey error

Times are rest-frame days, and fluxes are relative to each band's mean.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curve import LightCurve
from revmap_cli.numerics.gp.outliers import outlier_variance
from revmap_cli.numerics.scores.modes import Epochs, Likelihood, Modes, sweeps

FAST, SLOW, VISIT = 40.0, 400.0, 0.05
# The typical value of each parameter, and its prior's width in ln. The three that follow
# `smoothing` are shares of the continuum's amplitude.
PRIORS = {
    "damping": (300.0, 0.6),
    "smoothing": (4.5, 0.8),
    "fast": (0.08, 0.6),
    "slow": (0.24, 0.6),
    "own": (0.06, 0.6),
    "grey": (0.008, 0.6),
}
_WHITE = (0.01, 0.7)
_AMPLITUDE, _TILT, _GAIN_SCATTER = (0.15, 1.2), (-0.6, 0.4), 0.12
_DAMPING, _SMOOTHING, _FAST, _SLOW, _OWN, _GREY = range(len(PRIORS))
_SHARED = len(PRIORS)
# The bounds keep u below T, where the kernel's two terms would cancel.
_BOUNDS = {_DAMPING: (50.0, 10_000.0), _SMOOTHING: (0.05, 40.0)}
_NUDGE = 1e-4
# A last step that gains this little in ln L ends well inside the posterior of 16 parameters.
_CLOSE_ENOUGH = 3.0
_MOST_STEPS, _GROSS = 40, 6.0


class Symmetric(NamedTuple):
    """A fit. `epochs` has the outliers' errors widened, and `outliers` marks them."""

    epochs: Epochs
    modes: Modes
    values: dict[str, float]
    gains: np.ndarray
    outliers: np.ndarray
    ln_values: np.ndarray
    prior_precision: np.ndarray


def merge(curves: Sequence[LightCurve], redshift: float) -> Epochs:
    """One series in relative flux and rest-frame time."""
    band = np.repeat(np.arange(len(curves)), [len(curve.time) for curve in curves])
    time, flux, error = (np.concatenate(column) for column in zip(*curves, strict=True))
    mean = np.array([curve.flux.mean() for curve in curves])[band]
    order = np.argsort(time, kind="stable")
    return Epochs(
        (time[order] - time.min()) / (1 + redshift),
        band[order],
        np.eye(len(curves))[band[order]],
        (flux / mean - 1)[order],
        (error / mean)[order] ** 2,
    )


@functools.lru_cache(64)
def _prior(tilts: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Mean and precision of the ln parameters: the shared ones, the gains, the white noises."""
    x, count = np.array(tilts), len(tilts)
    typical, widths = np.array(
        [*PRIORS.values(), *[(1, _GAIN_SCATTER)] * count, *[_WHITE] * count]
    ).T
    amplitude, tilt = np.zeros((2, len(typical)))
    amplitude[[_FAST, _SLOW, _OWN]] = amplitude[_SHARED:-count] = 1
    tilt[_SHARED:-count] = x
    mean = np.log(typical) + amplitude * math.log(_AMPLITUDE[0]) + tilt * _TILT[0]
    covariance = np.diag(widths**2) + _AMPLITUDE[1] ** 2 * np.outer(amplitude, amplitude)
    return mean, np.linalg.inv(covariance + _TILT[1] ** 2 * np.outer(tilt, tilt))


def build_modes(ln_values: np.ndarray, tilts: np.ndarray) -> Modes:
    """In order: T, u, fast colour, slow colour, the visit, then each band's own walk."""
    count, values = len(tilts), np.exp(ln_values)
    damping, smoothing, fast, slow, own, grey = values[:_SHARED]
    loads = np.empty((count, 5 + count))
    loads[:, :2] = values[_SHARED:-count, None]
    loads[:, 2], loads[:, 3], loads[:, 4] = fast * tilts, slow * tilts, grey
    loads[:, 5:] = own * np.eye(count)
    weights = np.ones(5 + count)
    weights[:2] = damping / (damping - smoothing), -smoothing / (damping - smoothing)
    rates = 1 / np.array([damping, smoothing, FAST, SLOW, VISIT, *[SLOW] * count])
    return Modes(rates, weights, loads, values[-count:] ** 2)


def _gradient(like: Likelihood) -> np.ndarray:
    member, modes = like.epochs.member, like.modes
    diagonal = (like.pull**2 - like.precision) @ member
    later, earlier = like.later, like.earlier(np.arange(2))
    weighted = modes.loads * modes.weights
    # d ln L / d ln loads[b, j]. Over all bands, the later and the earlier epochs add up alike.
    own = diagonal[:, None] * modes.loads
    total = ((2 * member.T @ later + own) * weighted).sum(axis=0)
    gains = ((member.T @ (later[:, :2] + earlier) + own[:, :2]) * weighted[:, :2]).sum(axis=1)
    long, short = modes.weights[:2]
    mixing = (short * total[0] - long * total[1]) / 2
    gaps = like.epochs.time @ ((earlier - later[:, :2]) * weighted[like.epochs.band, :2])
    times = np.array([mixing, -mixing]) + modes.rates[:2] * gaps
    shared = [total[2], total[3], total[5:].sum(), total[4]]
    return np.concatenate([times, shared, gains, diagonal * modes.white])


def pull_changes(like: Likelihood) -> np.ndarray:
    """(dC / d ln parameter) pull, a column for each parameter."""
    epochs, modes = like.epochs, like.modes
    band, member, count = epochs.band, epochs.member, len(modes.white)
    pulls = member * like.pull[:, None]
    rates = np.append(modes.rates[:5], modes.rates[:2] * math.exp(-_NUDGE))
    smooth, after = sweeps(epochs.time, rates, pulls)
    smooth += after
    smooth += pulls[:, :, None]
    loads = modes.loads[:, [0, 1, 2, 3, 4, 0, 1]]
    terms = np.einsum("nbj,bj->nj", smooth, loads) * loads[band]
    (long, short), gains = modes.weights[:2], modes.loads[:, 0]
    mixing = long * short * (terms[:, 0] - terms[:, 1])
    changes = np.empty((len(band), _SHARED + 2 * count))
    changes[:, _DAMPING] = long * (terms[:, 5] - terms[:, 0]) / _NUDGE + mixing
    changes[:, _SMOOTHING] = short * (terms[:, 6] - terms[:, 1]) / _NUDGE - mixing
    changes[:, [_FAST, _SLOW, _GREY]] = 2 * terms[:, 2:5]
    changes[:, _OWN] = 2 * modes.loads[0, 5] ** 2 * smooth[np.arange(len(band)), band, 3]
    from_band = (long * smooth[..., 0] + short * smooth[..., 1]) * gains * gains[band, None]
    changes[:, _SHARED:-count] = from_band + member * from_band.sum(axis=1)[:, None]
    changes[:, -count:] = 2 * pulls * modes.white
    return changes


def _start(epochs: Epochs, tilts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The prior's mean, at the amplitude that the bands' scatter suggests."""
    shape = np.exp(_TILT[0] * tilts)[epochs.band] ** 2
    weight = shape / (epochs.variance + 0.01 * shape) ** 2
    power = weight @ (np.minimum(epochs.flux**2, 1) - epochs.variance) / (weight @ shape)
    shift = 0.5 * math.log(1.5 * max(power, 4e-4) / _AMPLITUDE[0] ** 2)
    start = mean.copy()
    start[[_FAST, _SLOW, _OWN]] += shift
    start[_SHARED : -len(tilts)] += shift
    return start


def fit_symmetric(epochs: Epochs, wavelengths: np.ndarray) -> Symmetric:
    """The posterior's maximum, by Newton steps on the average information."""
    tilts = np.log(wavelengths) - np.log(wavelengths).mean()
    mean, precision = _prior(tuple(tilts))
    low, high = np.full((2, len(mean)), [[-15.0], [3.0]])
    for index, bounds in _BOUNDS.items():
        low[index], high[index] = np.log(bounds)
    point, added = _start(epochs, tilts, mean), np.zeros(len(epochs.time))
    step, height = np.zeros(len(mean)), -math.inf
    for _ in range(_MOST_STEPS):
        widened = epochs._replace(variance=epochs.variance + added)
        like = Likelihood(widened, build_modes(point, tilts))
        offset = precision @ (point - mean)
        reached = like.ln_like - 0.5 * offset @ (point - mean)
        if reached < height - _CLOSE_ENOUGH:
            step /= 2
            point = point - step
            continue
        fresh = outlier_variance(like.pull, like.precision, added) * (added == 0)
        added, height = added + fresh, -math.inf if fresh.any() else reached
        # A gross outlier spoils the step, and may hide others.
        if np.any(like.pull**2 > _GROSS**2 * like.precision, where=fresh > 0):
            continue
        gradient = _gradient(like) - offset
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        curvature = (0.5 * like.inner(pull_changes(like)) + precision) * free * free[:, None]
        step = np.linalg.solve(curvature + np.diag(~free), gradient * free)
        gain = 0.5 * step @ gradient
        step = np.clip(point + step / max(1, np.abs(step).max()), low, high) - point
        point = point + step
        if gain < _CLOSE_ENOUGH:
            break
    values = dict(zip(PRIORS, np.exp(point).tolist(), strict=False))
    modes = build_modes(point, tilts)
    widened = epochs._replace(variance=epochs.variance + added)
    return Symmetric(widened, modes, values, modes.loads[:, 0], added > 0, point, precision)
