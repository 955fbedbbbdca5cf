"""An object's evidence for echoes, as scores that need no refit.

An echo adds g_b g_b' sum_k (a_bk - a_b'k) O_k(t_b - t_b') to the covariance, where O_k is the odd
part of the continuum's kernel convolved with an exponential response of mean LAGS[k]. The scores
are d ln L / d a at a = 0, and their expectation is information . a.

The information is that of a regression: the change that a_bk makes in band b, for the continuum as
reconstructed. So it follows the variations that this object really had, not those of its kernel.
Marginalised in it are a delay common to all bands, and the symmetric model's parameters, whose fit
takes up a part of any echo.
"""

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.scores.modes import Likelihood, Modes, sweeps
from revmap_cli.numerics.scores.symmetric import Symmetric, pull_changes

LAGS = np.array([1.0, 2.5, 6.0, 15.0, 40.0, 100.0, 250.0, 600.0])  # rest-frame days
# Modes this faint leave the covariance as it is, yet their gradients give the traces.
_FAINT = 2.0**-40


class Scores(NamedTuple):
    """scores [band, lag], and their information [band x lag, band x lag]."""

    scores: np.ndarray
    information: np.ndarray


def _probed(modes: Modes) -> Modes:
    """Add a faint mode for each basis lag. T and u are kept off those, where O_k would be 0 / 0."""
    near = np.abs(modes.rates[:2, None] * LAGS - 1).min(axis=1) < 1e-5
    return Modes(
        np.concatenate([modes.rates[:2] * (1 + 3e-5 * near), modes.rates[2:], 1 / LAGS]),
        np.append(modes.weights, np.ones(len(LAGS))),
        np.hstack([modes.loads, np.repeat(_FAINT * modes.loads[:, :1], len(LAGS), axis=1)]),
        modes.white,
    )


def _odd_parts(modes: Modes) -> np.ndarray:
    """O_k = sign(dt) sum_j [j, k] exp(-rate_j |dt|), over T, u and then the basis lags."""
    times = 1 / modes.rates[:2, None]
    heights = modes.weights[:2, None] * times * LAGS / (times**2 - LAGS**2)
    return np.vstack([heights, -np.diag(heights.sum(axis=0))])


def echo_scores(fit: Symmetric) -> Scores:
    epochs, modes, basis = fit.epochs, _probed(fit.modes), len(LAGS)
    like, odd, used = Likelihood(epochs, modes), _odd_parts(modes), np.r_[0, 1, -basis:0]
    sums = like.earlier(used, len(fit.modes.rates)) - like.later[:, used]
    sums[:, 2:] /= _FAINT
    member, gains = epochs.member * fit.gains, fit.gains[epochs.band]
    scores = member.T @ sums @ odd

    before, after = sweeps(epochs.time, modes.rates[used], (gains * like.pull)[:, None])
    delayed = (before - after)[:, 0] @ odd
    changes = (member[:, :, None] * delayed[:, None]).reshape(len(gains), -1)
    inner, count = like.inner(np.hstack([changes, pull_changes(like)])), scores.size
    # The parameters' average information is half of their block, so their prior counts twice.
    inner[count:, count:] += 2 * fit.prior_precision
    information = _marginalised(inner[:count, :count], inner[:count, count:], inner[count:, count:])
    common = np.tile(np.eye(basis), (len(fit.gains), 1))
    across = information @ common
    return Scores(scores, _marginalised(information, across, common.T @ across))


def _marginalised(kept: np.ndarray, across: np.ndarray, others: np.ndarray) -> np.ndarray:
    # The ridge serves curves too sparse to tell the basis lags apart.
    steady = others + np.diag(1e-11 * others.diagonal() + 1e-300)
    return kept - across @ np.linalg.solve(steady, across.T)
