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
from celerite2 import backprop
from scipy.optimize import minimize

from revmap_cli.numerics.gp.outliers import outlier_variance, settled
from revmap_cli.numerics.semiseparable import Semiseparable

MAD_TO_SIGMA = 1.4826
# Noise below this share of the process's variance is lost to rounding.
_NOISE_FLOOR = 1e-11
# Widths of the normal priors on ln g, and on ln D, ln tau and ln r. All are weak.
_GAIN_PRIOR, _SHAPE_PRIOR = 1.5, np.array([5.0, 1.5, 2.5])
_USUAL_SHAPE = np.log([1.0, 0.5, 0.005])
# The cost of a unit of `excess`. It keeps noise that the data cannot show at zero.
_EXCESS_COST = 0.25
_STEP = 1e-4


@dataclass(frozen=True)
class Model:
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

    def of(self, telescopes: np.ndarray) -> Model:
        """The same for a mask of the telescopes, which are numbered anew."""
        kept = telescopes[self.owner]
        owner = (np.cumsum(telescopes) - 1)[self.owner[kept]]
        epochs = {name: getattr(self, name)[kept] for name in ("time", "flux", "error", "widened")}
        own = {n: getattr(self, n)[telescopes] for n in ("typical_error", "ln_gain", "excess")}
        return replace(self, owner=owner, **epochs, **own)

    @property
    def gain(self) -> np.ndarray:
        return np.exp(self.ln_gain)

    @property
    def extra_variance(self) -> np.ndarray:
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
    def noise(self) -> np.ndarray:
        floor = _NOISE_FLOOR * self.terms[0][0] * self.gain**2
        return self.error**2 + self.widened + (self.extra_variance + floor)[self.owner]

    @cached_property
    def _matrix(self) -> tuple[np.ndarray, ...]:
        amplitudes, rates = self.terms
        gain = self.gain[self.owner, None]
        diagonal = self.noise + amplitudes.sum() * gain[:, 0] ** 2
        return self.time, rates, diagonal, gain * amplitudes, gain * np.ones(2)

    @cached_property
    def covariance(self) -> Semiseparable:
        return Semiseparable(*self._matrix)

    @cached_property
    def _solved(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """C^-1 y, C^-1 X and X' C^-1 X, for X the `members`."""
        solved = self.covariance.solve(np.column_stack([self.flux, self.members]))
        return solved[:, 0], solved[:, 1:], self.members.T @ solved[:, 1:]

    @cached_property
    def levels(self) -> np.ndarray:
        flux, _, gram = self._solved
        return np.linalg.solve(gram, self.members.T @ flux)

    @cached_property
    def pull(self) -> np.ndarray:
        """P y, for P the inverse covariance with the levels marginalised."""
        flux, members, _ = self._solved
        return flux - members @ self.levels

    @cached_property
    def precision(self) -> np.ndarray:
        """The diagonal of P. That of C^-1 is the gradient of ln det C by C's own diagonal."""
        matrix, count = self._matrix, len(self.time)
        factor = backprop.factor_fwd(
            *matrix, np.empty(count), np.empty((count, 2)), np.empty((count, 2, 2))
        )
        gradients = backprop.factor_rev(
            *matrix, *factor, 1 / factor[0], np.zeros((count, 2)), *map(np.empty_like, matrix)
        )
        _, members, gram = self._solved
        return gradients[2] - (members @ np.linalg.inv(gram) * members).sum(1)

    @cached_property
    def ln_likelihood(self) -> float:
        """Up to a constant."""
        ln_determinant = self.covariance.ln_determinant + np.linalg.slogdet(self._solved[2])[1]
        return float(-0.5 * (self.flux @ self.pull + ln_determinant))

    def gradient(self) -> np.ndarray:
        """Of ln L, by `ln_gain`, `excess` and `shape`, end to end."""
        by_noise = self.pull**2 - self.precision
        by_gain = (self.pull * self.flux - 1 - self.noise * by_noise) @ self.members + 1
        by_excess = 0.5 * (by_noise @ self.members) * self.typical_error**2 * np.exp(self.excess)
        by_times = [
            (replace(self, shape=self.shape + step).ln_likelihood - self.ln_likelihood) / _STEP
            for step in _STEP * np.eye(3)[1:]
        ]
        return np.concatenate([by_gain, by_excess, [by_gain.sum() / 2], by_times])

    def predicted_by(self, telescopes: np.ndarray) -> np.ndarray:
        """The mean of f at every epoch, given the fluxes of a mask of the telescopes."""
        known = self.of(telescopes)
        weights = np.zeros(len(self.time))
        weights[telescopes[self.owner]] = known.pull * known.gain[known.owner]
        amplitudes, rates = self.terms
        left, right = np.tile(amplitudes, (len(weights), 1)), np.ones((len(weights), 2))
        mean = amplitudes.sum() * weights
        for half in (backprop.matmul_lower_fwd, backprop.matmul_upper_fwd):
            space = np.zeros((len(weights), 1)), np.empty((len(weights), 2, 1))
            mean = mean + half(self.time, rates, left, right, weights[:, None], *space)[0][:, 0]
        return mean


def maximise(model: Model, free_gain: np.ndarray) -> Model:
    """The most probable parameters. Gains outside the mask `free_gain` stay as they are."""
    count = len(free_gain)
    epochs = model.members.sum(0)
    start = np.concatenate([model.ln_gain, model.excess, model.shape])
    centre = np.concatenate([np.zeros(2 * count), _USUAL_SHAPE])
    weight = np.concatenate([free_gain / _GAIN_PRIOR**2, np.zeros(count), _SHAPE_PRIOR**-2])
    cost = np.concatenate([np.zeros(count), np.full(count, _EXCESS_COST), np.zeros(3)])
    # A process faster than the sampling could not be told from noise.
    fastest = np.log(min(2 * np.median(np.diff(np.unique(model.time))), 0.5))
    lowest = np.concatenate([np.where(free_gain, -12, model.ln_gain), np.zeros(count)])
    highest = np.concatenate([np.where(free_gain, 12, model.ln_gain), np.full(count, 60)])
    lowest, highest = np.append(lowest, [-14, fastest, -10]), np.append(highest, [12, 3, -0.3])
    # Each parameter in units of its rough error, which saves most of the steps.
    sharpness = np.minimum(model.gain / model.typical_error, 30) ** 2 * np.exp(-model.excess)
    shape = [epochs.sum() / 20, 0, 0] + np.ones(3)
    unit = np.concatenate([1 + epochs * sharpness / 4, 1 + epochs / 4, shape]) ** -0.5

    def at(point: np.ndarray) -> Model:
        ln_gain, excess, shape = np.split(point, [count, 2 * count])
        return replace(model, ln_gain=ln_gain, excess=excess, shape=shape)

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        point = scaled * unit
        trial, pull = at(point), weight * (point - centre)
        value = 0.5 * pull @ (point - centre) + cost @ point - trial.ln_likelihood
        return value, (pull + cost - trial.gradient()) * unit

    found = minimize(
        objective,
        np.clip(start, lowest, highest) / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([lowest, highest]) / unit[:, None],
        options={"gtol": 0.03, "ftol": 1e-8, "maxiter": 200, "maxcor": 20},
    )
    return at(np.clip(found.x * unit, lowest, highest))


def _widen_outliers(model: Model) -> np.ndarray:
    # A telescope's only epoch is spent on its level, and has no precision left.
    precision = np.maximum(model.precision, 1e-9 / model.noise)
    miss = model.pull / precision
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


def fit(model: Model, free_gain: np.ndarray) -> Model:
    """`maximise`, in turn with widening the errors of outliers."""
    for _ in range(6):
        fitted = model = maximise(model, free_gain)
        for _ in range(30):
            before, model = model.widened, replace(model, widened=_widen_outliers(model))
            if settled(before, model.widened):
                break
        if settled(fitted.widened, model.widened):
            break
    return model
