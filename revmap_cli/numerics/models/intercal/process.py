"""One Gaussian process f seen by several telescopes, fitted in linear time.

Telescope k measures y = g_k f(t) + m_k, with white noise beyond its stated errors. The likelihood
is that of y itself, so shrinking a telescope's fluxes earns nothing. The levels m_k are
marginalised. f is a damped random walk smoothed by an exponential, which suits lines as well:

    K(dt) = D tau (exp(-|dt| / tau) - r exp(-|dt| / (r tau))) / (1 - r)
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from revmap_cli.numerics.curves.lightcurve import MAD_TO_SIGMA
from revmap_cli.numerics.gp.bands import BandLikelihood
from revmap_cli.numerics.gp.celerite import Semiseparable, spread
from revmap_cli.numerics.gp.modes import Modes, Points
from revmap_cli.numerics.gp.optimize import optimize
from revmap_cli.numerics.gp.outliers import outlier_variance, widen

# Noise below this share of the process's variance is lost to rounding.
_NOISE_FLOOR = 1e-11
# Widths of the normal priors on ln g, and on ln D, ln tau and ln r. All are weak.
_GAIN_PRIOR, _SHAPE_PRIOR = 1.5, np.array([5.0, 1.5, 2.5])
_USUAL_SHAPE = np.log([1.0, 0.5, 0.005])
# The cost of a unit of `excess`. It keeps noise that the data cannot show at zero.
_EXCESS_COST = 0.25
_CLOSE_ENOUGH, _MOST_STEPS, _REFRESH = 5e-4, 200, 12
# Added to the curvature, so that a parameter which the data leave free takes short steps.
_DAMPING = 0.3


@dataclass(frozen=True)
class SharedProcess:
    """The epochs, sorted by time, and the parameters. Times and fluxes are of order 1.

    `owner` numbers each epoch's telescope. `excess` is ln(1 + (extra noise / median error)^2),
    `shape` is ln of D, tau and r, and `widened` is the variance added to each outlier.
    """

    time: np.ndarray
    flux: np.ndarray
    error: np.ndarray
    owner: np.ndarray
    widened: np.ndarray
    typical_error: np.ndarray
    ln_gain: np.ndarray
    excess: np.ndarray
    shape: np.ndarray
    shortfall: float = 0.0  # how far below its peak, in ln, the fit stopped

    def of(self, telescopes: np.ndarray) -> SharedProcess:
        """The same for a mask of the telescopes, which are numbered anew."""
        kept = telescopes[self.owner]
        owner = (np.cumsum(telescopes) - 1)[self.owner[kept]]
        epochs = {name: getattr(self, name)[kept] for name in ("time", "flux", "error", "widened")}
        own = {n: getattr(self, n)[telescopes] for n in ("typical_error", "ln_gain", "excess")}
        return replace(self, owner=owner, **epochs, **own)

    @property
    def gain(self) -> np.ndarray:
        """g_k."""
        return np.exp(self.ln_gain)

    @property
    def extra_variance(self) -> np.ndarray:
        """Each telescope's white variance beyond its stated errors."""
        return self.typical_error**2 * np.expm1(self.excess)

    @cached_property
    def members(self) -> np.ndarray:
        """1 where an epoch (row) is a telescope's (column)."""
        return np.eye(len(self.ln_gain))[self.owner]

    @cached_property
    def terms(self) -> tuple[np.ndarray, np.ndarray]:
        """K's two amplitudes and rates."""
        diffusion, tau, ratio = np.exp(self.shape)
        amplitudes = diffusion * tau / (1 - ratio) * np.array([1, -ratio])
        return amplitudes, 1 / (tau * np.array([1, ratio]))

    def change(self, gap: float) -> float:
        """The mean square change of f over a time."""
        amplitudes, rates = self.terms
        return float(-2 * amplitudes @ np.expm1(-rates * gap))

    @cached_property
    def modes(self) -> Modes:
        """Each telescope is a band, which sees f times its gain, and has white noise of its own."""
        amplitudes, rates = self.terms
        white = self.extra_variance + _NOISE_FLOOR * amplitudes[0] * self.gain**2
        return Modes.of(amplitudes, rates, np.outer(self.gain, np.ones(2)), white)

    @property
    def noise(self) -> np.ndarray:
        """Each epoch's whole white variance."""
        return self.error**2 + self.widened + self.modes.white[self.owner]

    @cached_property
    def covariance(self) -> Semiseparable:
        """With no level marginalised."""
        return Semiseparable.of(self.modes, self.time, self.owner, self.error**2 + self.widened)

    @cached_property
    def like(self) -> BandLikelihood:
        points = Points.of(self.time, self.owner, self.flux, self.error**2, self.members)
        return BandLikelihood(points.widened(self.widened), self.modes)

    @property
    def levels(self) -> np.ndarray:
        """The best m_k."""
        return self.like.trend

    @cached_property
    def slopes(self) -> Modes:
        """The modes' derivatives by `ln_gain`, `excess` and `shape`, end to end."""
        modes, count, ratio = self.modes, len(self.ln_gain), np.exp(self.shape[2])
        by = Modes(*(np.zeros((2 * count + 3, *part.shape)) for part in modes))
        own = np.arange(count)
        by.left[own, own], by.right[own, own] = modes.left, modes.right
        by.white[count + own, own] = self.typical_error**2 * np.exp(self.excess)
        # The ln of each amplitude and of each rate, by ln D, ln tau and ln r.
        amplitudes = np.array([[1, 1], [1, 1], np.array([ratio, 1]) / (1 - ratio)])
        by.left[-3:] = amplitudes[:, None] * modes.left
        by.rates[-3:] = np.array([[0, 0], [-1, -1], [0, -1]]) * modes.rates
        return by

    def predicted_by(self, telescopes: np.ndarray) -> np.ndarray:
        """The mean of f at every epoch, given the fluxes and levels of a mask of the telescopes."""
        known = self.of(telescopes)
        solver, centred = known.covariance, known.flux - self.levels[telescopes][known.owner]
        pull = solver.back(solver.weigh(solver.forward(centred[:, None])))[:, 0]
        return spread(*self.terms, known.time, pull * known.gain[known.owner], self.time)


@dataclass(frozen=True)
class _Trial:
    """An `optimize.Trial`. The prior has the gradient `pull` and the precisions `weight`."""

    model: SharedProcess
    theta: np.ndarray
    value: float
    pull: np.ndarray
    weight: np.ndarray

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.model.like.gradient(self.model.slopes) + self.pull

    @property
    def curvature(self) -> np.ndarray:
        return self.model.like.information(self.model.slopes) + np.diag(self.weight + _DAMPING)


def maximise(model: SharedProcess, free_gain: np.ndarray) -> SharedProcess:
    """The most probable parameters. Gains outside the mask `free_gain` stay as they are."""
    count = len(free_gain)
    start = np.concatenate([model.ln_gain, model.excess, model.shape])
    centre = np.concatenate([np.zeros(2 * count), _USUAL_SHAPE])
    weight = np.concatenate([free_gain / _GAIN_PRIOR**2, np.zeros(count), _SHAPE_PRIOR**-2])
    cost = np.concatenate([np.zeros(count), np.full(count, _EXCESS_COST), np.zeros(3)])
    # A process faster than the sampling could not be told from noise.
    fastest = np.log(min(2 * np.median(np.diff(np.unique(model.time))), 0.5))
    lowest = np.concatenate([np.where(free_gain, -12, model.ln_gain), np.zeros(count)])
    highest = np.concatenate([np.where(free_gain, 12, model.ln_gain), np.full(count, 60)])
    lowest, highest = np.append(lowest, [-14, fastest, -10]), np.append(highest, [12, 3, -0.3])

    def at(theta: np.ndarray) -> _Trial:
        ln_gain, excess, shape = np.split(theta, [count, 2 * count])
        trial = replace(model, ln_gain=ln_gain, excess=excess, shape=shape)
        pull = weight * (theta - centre)
        value = trial.like.value - 0.5 * pull @ (theta - centre) - cost @ theta
        return _Trial(trial, theta, value, -pull - cost, weight)

    top = optimize(
        at,
        at(np.clip(start, lowest, highest)),
        np.ones(len(start)),
        tolerance=_CLOSE_ENOUGH,
        longest=3.0,
        bounds=(lowest, highest),
        refresh=_REFRESH,
        most_steps=_MOST_STEPS,
    )
    return replace(top.point.model, shortfall=top.shortfall)


def _widen_outliers(model: SharedProcess, _: np.ndarray) -> np.ndarray:
    # A telescope's only epoch is spent on its level, and has no precision left.
    precision = np.maximum(model.like.precision, 1e-9 / model.noise)
    miss = model.like.pull / precision
    # Beside a gross outlier's added variance, the rest is lost to rounding.
    floor = model.error**2 + 1e-9 * model.widened
    variance = np.maximum(1 / precision - model.widened, floor)
    for k, extra in enumerate(model.extra_variance):
        own = np.flatnonzero(model.owner == k)
        if len(own) < 3:  # Of two that disagree, either may be the wrong one.
            miss[own] = 0
        elif len(own) >= 5 and extra:
            # Outliers hide in the extra noise that they cause, but not from the median miss.
            miss[own] -= np.median(miss[own])
            share = 2 * MAD_TO_SIGMA**2 * np.median(miss[own] ** 2 / variance[own])
            least = np.maximum(variance[own] - extra, floor[own])
            variance[own] = np.maximum(min(share, 1) * variance[own], least)
    precision = 1 / (variance + model.widened)
    return outlier_variance(miss * precision, precision, model.widened)


def fit(model: SharedProcess, free_gain: np.ndarray) -> SharedProcess:
    """`maximise`, in turn with widening the errors of outliers."""

    def widened(model: SharedProcess, added: np.ndarray) -> SharedProcess:
        return replace(model, widened=added)

    def judge(model: SharedProcess, added: np.ndarray) -> np.ndarray:
        return widen(model, added, _widen_outliers, widened, 29).wanted

    def refit(model: SharedProcess, added: np.ndarray) -> SharedProcess:
        return maximise(widened(model, added), free_gain)

    model, _, wanted = widen(maximise(model, free_gain), model.widened, judge, refit, 5)
    return widened(model, wanted)
