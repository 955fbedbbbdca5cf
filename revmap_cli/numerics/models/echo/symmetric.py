"""The model of all bands that is symmetric in time, against which an echo is scored.

    continuum   g_b g_b' (T exp(-|dt|/T) - u exp(-|dt|/u)) / (T - u)
    colour      x_b x_b' times walks of 40 and 400 days, x being ln wavelength less the bands' mean
    each band   a walk of 400 days of its own, and white noise
    each visit  a grey error

Times are rest-frame days, and fluxes are relative to each band's mean.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpttrs

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.visits import VISIT_FADING
from revmap_cli.numerics.gp.celerite import Semiseparable, SemiseparableGradient
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.gp.modes import Modes, Points
from revmap_cli.numerics.gp.optimize import optimize
from revmap_cli.numerics.gp.outliers import outlier_variance, settled, widen

FAST, SLOW = 40.0, 400.0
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
# One that gains under a third of that is not worth taking.
_CLOSE_ENOUGH, _THERE = 3.0, 1.0
_MOST_STEPS = 40
_SUSPECT, _GROSS = 5.0, 6.0  # sigma


def merge(curves: Sequence[LightCurve], redshift: float) -> Points:
    """One series in relative flux, sorted by rest-frame time. Each band's mean is a trend."""
    band = np.repeat(np.arange(len(curves)), [len(curve.time) for curve in curves])
    time, flux, error = (np.concatenate(column) for column in zip(*curves, strict=True))
    order = np.argsort(time, kind="stable")
    time, band = time[order], band[order]
    mean = np.array([curve.flux.mean() for curve in curves])[band]
    time, members = (time - time[0]) / (1 + redshift), np.eye(len(curves)).take(band, 0)
    return Points.of(time, band, flux[order] / mean - 1, (error[order] / mean) ** 2, members)


class _Prior(NamedTuple):
    mean: np.ndarray
    precision: np.ndarray
    bounds: tuple[np.ndarray, np.ndarray]


@functools.lru_cache(64)
def _prior(tilts: tuple[float, ...]) -> _Prior:
    """Of the ln parameters: the shared ones, the gains, the white noises."""
    x, count = np.array(tilts), len(tilts)
    typical, widths = np.array(
        [*PRIORS.values(), *[(1, _GAIN_SCATTER)] * count, *[_WHITE] * count]
    ).T
    amplitude, tilt = np.zeros((2, len(typical)))
    amplitude[[_FAST, _SLOW, _OWN]] = amplitude[_SHARED:-count] = 1
    tilt[_SHARED:-count] = x
    mean = np.log(typical) + amplitude * math.log(_AMPLITUDE[0]) + tilt * _TILT[0]
    covariance = np.diag(widths**2) + _AMPLITUDE[1] ** 2 * np.outer(amplitude, amplitude)
    low, high = np.full((2, len(mean)), [[-15.0], [3.0]])
    for index, bounds in _BOUNDS.items():
        low[index], high[index] = np.log(bounds)
    return _Prior(
        mean, np.linalg.inv(covariance + _TILT[1] ** 2 * np.outer(tilt, tilt)), (low, high)
    )


class Symmetric:
    """The posterior at `theta`: ln of the shared parameters, the gains, and the white noises.

    `tilts` are the x_b. `converged` is whether a fit reached this point as its peak.
    """

    def __init__(self, epochs: Points, tilts: np.ndarray, theta: np.ndarray) -> None:
        self.epochs, self.tilts, self.theta, self.converged = epochs, tilts, theta, False
        self.prior, count, values = _prior(tuple(tilts.tolist())), len(tilts), np.exp(theta)
        self.values = dict(zip(PRIORS, values.tolist(), strict=False))
        self.gains = values[_SHARED:-count]
        damping, smoothing, fast, slow, own, grey = self.values.values()
        self.weights = np.array([damping, -smoothing]) / (damping - smoothing)
        # The modes: T, u, fast colour, the visit, and a slow one for each band, which holds the
        # slow colour and its own walk. Only the first two have parameters on the costlier left.
        left, right = np.empty((2, count, 4 + count))
        left[:, :2], right[:, :2] = self.gains[:, None], self.gains[:, None] * self.weights
        left[:, 2], right[:, 2], left[:, 3], right[:, 3] = tilts, fast**2 * tilts, 1, grey**2
        left[:, 4:] = eye = np.eye(count)
        right[:, 4:] = slow**2 * tilts * tilts[:, None] + own**2 * eye
        rates = 1 / np.array([damping, smoothing, FAST, VISIT_FADING, *[SLOW] * count])
        zero = np.zeros(count)
        self.modes = Modes(zero, rates, left, right, values[-count:] ** 2, zero)

    @functools.cached_property
    def like(self) -> Likelihood[SemiseparableGradient]:
        """The likelihood of the epochs, with each band's mean marginalised."""
        epochs = self.epochs
        solver = Semiseparable.of(self.modes, epochs.time, epochs.band, epochs.variance)
        return Likelihood(solver, epochs.trends, epochs.value)

    @property
    def outliers(self) -> np.ndarray:
        """Whether each epoch's error was widened."""
        return self.epochs.variance > self.epochs.stated

    @functools.cached_property
    def value(self) -> float:
        """ln posterior, but for a constant."""
        offset = self.theta - self.prior.mean
        return self.like.value - 0.5 * float(offset @ self.prior.precision @ offset)

    @functools.cached_property
    def gradient(self) -> np.ndarray:
        """d value / d theta.

        This and `pull_changes` are written out for this model. gp.bands gives the same for any
        model, and the tests compare them, but takes twice as long on a survey's short curves.
        """
        by, modes, member, v = self.like.by, self.modes, self.epochs.trends, self.values
        diagonal, each = by.diagonal @ member, self.gains[self.epochs.band]
        # By the ln of each epoch's left, and of its right, in the modes T and u.
        earlier = np.array([by.left_of(0), by.left_of(1)]) * each
        later = by.right[:, :2].T * each * self.weights[:, None]
        by_right = member.T @ by.right + diagonal[:, None] * modes.left
        by_scale = (by_right[:, :4] * modes.right[:, :4]).sum(0)
        mixing = self.weights[1] * by_scale[0] - self.weights[0] * by_scale[1]
        gaps = modes.rates[:2] * ((earlier - later) @ self.epochs.time)
        slow = v["slow"] ** 2 * (self.tilts @ by_right[:, 4:] @ self.tilts)
        own = v["own"] ** 2 * by_right[:, 4:].trace()
        times = gaps[0] + mixing, gaps[1] - mixing
        shared = *times, 2 * by_scale[2], 2 * slow, 2 * own, 2 * by_scale[3]
        gains = (earlier + later).sum(0) @ member + 2 * diagonal * self.gains**2
        whole = np.concatenate([shared, gains, 2 * diagonal * modes.white])
        return whole - self.prior.precision @ (self.theta - self.prior.mean)

    @functools.cached_property
    def pull_changes(self) -> np.ndarray:
        """(dC / d ln parameter) pull, a row for each parameter."""
        epochs, rates, v, count = self.epochs, self.modes.rates, self.values, len(self.tilts)
        member, pull, (long, short) = epochs.trends.T, self.like.pull, self.weights
        gains, tilts, pulls = self.gains[epochs.band], self.tilts[epochs.band], member * pull
        steps = epochs.time[1:] - epochs.time[:-1]
        each = _smoothed(steps, rates[[0, 1, 4]], pulls[:, None].repeat(3, 1))
        loaded = np.array([[gains, gains, tilts, np.ones(len(pull))]]) * pull
        nudged = rates[:4] * np.exp([-_NUDGE, -_NUDGE, 0, 0])
        *longer, fast, visit = _smoothed(steps, nudged, loaded)[0]
        terms = np.einsum("b,bjn->jn", self.gains, each[:, :2]) * gains
        mixing = long * short * (terms[0] - terms[1])
        changes = np.empty((_SHARED + 2 * count, len(pull)))
        changes[_DAMPING] = long / _NUDGE * (longer[0] * gains - terms[0]) + mixing
        changes[_SMOOTHING] = short / _NUDGE * (longer[1] * gains - terms[1]) - mixing
        changes[_FAST], changes[_GREY] = (
            2 * v["fast"] ** 2 * tilts * fast,
            2 * v["grey"] ** 2 * visit,
        )
        changes[_SLOW] = 2 * v["slow"] ** 2 * tilts * (self.tilts @ each[:, 2])
        changes[_OWN] = 2 * v["own"] ** 2 * np.einsum("bn,bn->n", each[:, 2], member)
        from_band = (self.weights @ each[:, :2]) * self.gains[:, None] * gains
        changes[_SHARED:-count] = from_band + member * (self.weights @ terms)
        changes[-count:] = 2 * self.modes.white[:, None] * pulls
        return changes

    @property
    def curvature(self) -> np.ndarray:
        """The average information, and the prior's."""
        return 0.5 * self.like.inner(self.pull_changes.T) + self.prior.precision


def _smoothed(steps: np.ndarray, rates: np.ndarray, values: np.ndarray) -> np.ndarray:
    """[r, j, n]: the sum over all m of values[r, j, m] exp(-rates[j] |t[n] - t[m]|).

    That matrix has a tridiagonal inverse with known factors, which is three times as fast to solve
    as celerite2's sweeps are to run.
    """
    kept = np.zeros(values.shape[1:])
    kept[:, :-1] = np.exp(np.maximum(-rates[:, None] * steps, -80))
    pivots = 1 / np.maximum(1 - kept.ravel() ** 2, 1e-100)
    solved = dpttrs(pivots, -kept.ravel()[:-1], values.reshape(len(values), -1).T, overwrite_b=1)[0]
    return solved.T.reshape(values.shape)


def _start(epochs: Points, tilts: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The prior's mean, at the amplitude and the gains that the bands' scatter suggests."""
    shape = np.exp(_TILT[0] * tilts)[epochs.band] ** 2
    weight = shape / (epochs.variance + 0.01 * shape) ** 2
    power = weight @ (np.minimum(epochs.value**2, 1) - epochs.variance) / (weight @ shape)
    shift = 0.5 * math.log(1.5 * max(power, 4e-4) / _AMPLITUDE[0] ** 2)
    start = mean.copy()
    start[[_FAST, _SLOW, _OWN]] += shift
    gains, white = start[_SHARED : -len(tilts)], start[-len(tilts) :]
    gains += shift

    # The ratios of the gains are far better measured than the rest, so a good start saves a step.
    expected = np.exp(2 * gains)
    weight = epochs.trends.T / (epochs.variance + 0.3 * expected[epochs.band]) ** 2
    weight /= weight.sum(1, keepdims=True)
    noise = weight @ epochs.variance + np.exp(2 * white)
    squares = np.minimum(epochs.value**2, 9 * (expected[epochs.band] + epochs.variance))
    power = np.maximum(weight @ squares - noise, 0.1 * expected)
    excess, ratio = 0.5 * np.log(power / expected), noise / power
    doubt = ratio * (2 + ratio) / (2 * np.bincount(epochs.band)) + 0.05**2
    trust = 1 / (1 + doubt / 0.15**2)
    gains += trust * (excess - trust @ excess / trust.sum())
    return start


def _suspects(epochs: Points, start: np.ndarray) -> np.ndarray:
    """Variance to add to epochs far from the running median of all bands, until a fit clears them.

    Left for the likelihood to find, each gross outlier would cost one more evaluation of it.
    """
    gains, white = np.exp(start[_SHARED:]).reshape(2, -1).take(epochs.band, 1)
    scaled = epochs.value / gains
    window = np.arange(len(scaled)).clip(2, len(scaled) - 3)[:, None] + np.arange(-2, 3)
    miss = (scaled - np.sort(scaled[window])[:, 2]) * gains
    score = miss**2 / (epochs.variance + white**2)
    # Where the source varies between epochs, many miss by more than their errors. For a unit
    # normal, four in five squares are below 1.64.
    usual = np.partition(score, point := int(0.8 * len(score)))[point] / 1.64
    return np.where(score > _SUSPECT**2 * max(usual, 1), miss**2, 0.0)


def _can_wait(point: Symmetric, added: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether the next step can be taken before a refit.

    A gross outlier would spoil the step, and may hide others. After a misjudged suspect, the
    heights on either side of the step could not be compared.
    """
    gross = wanted * point.like.precision > _GROSS**2
    return not np.where(added > 0, wanted != added, gross).any()


def fit_symmetric(epochs: Points, wavelengths: np.ndarray) -> Symmetric:
    """The posterior's maximum, with the outliers' errors widened."""
    tilts = np.log(wavelengths) - np.log(wavelengths).mean()
    prior = _prior(tuple(tilts.tolist()))
    start = _start(epochs, tilts, prior.mean)
    added, on_trial = _suspects(epochs, start), True

    def at(theta: np.ndarray) -> Symmetric:
        return Symmetric(epochs.widened(added), tilts, theta)

    def refit(point: Symmetric, wanted: np.ndarray) -> Symmetric:
        return Symmetric(epochs.widened(wanted), tilts, point.theta)

    def judge(point: Symmetric, added: np.ndarray) -> np.ndarray:
        """Outliers are fixed after the first pass, so that the optimiser converges."""
        nonlocal on_trial
        precision = point.like.precision
        # Where most points miss, the noise is still too low, and the fit must raise that instead.
        # The median square of a unit normal is 0.455, and half as much again may be chance.
        squares, middle = point.like.pull**2 / precision, len(added) // 2
        excess = max(1.0, np.partition(squares, middle)[middle] / (1.5 * 0.455))
        wanted = outlier_variance(point.like.pull, precision, added, excess)
        kept = (wanted < 3 * added) & (added < 3 * wanted) if on_trial else added > 0
        on_trial = False
        return np.where(kept, added, wanted)

    def revise(point: Symmetric) -> Symmetric:
        nonlocal added
        point, _, added = widen(point, added, judge, refit, _MOST_STEPS, _can_wait)
        return point

    top = optimize(
        at,
        at(start),
        np.ones(len(prior.mean)),
        tolerance=_CLOSE_ENOUGH,
        longest=1.0,
        bounds=prior.bounds,
        most_steps=_MOST_STEPS,
        revise=revise,
    )
    fit = top.point
    if top.shortfall > _THERE or not settled(fit.outliers, added):
        # The last step is short, and is taken on trust.
        step = top.step / max(1, np.abs(top.step).max()) * top.converged
        fit = at((fit.theta + step).clip(*prior.bounds))
    fit.converged = top.converged
    return fit
