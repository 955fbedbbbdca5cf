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

from revmap_cli.numerics.gp.celerite import faded_odd
from revmap_cli.numerics.models.echo.symmetric import Symmetric

LAGS = np.array([1.0, 2.5, 6.0, 15.0, 40.0, 100.0, 250.0, 600.0])  # rest-frame days


class Scores(NamedTuple):
    """scores [band, lag], and their information [band x lag, band x lag]."""

    scores: np.ndarray
    information: np.ndarray


def _odd_parts(fit: Symmetric) -> tuple[np.ndarray, np.ndarray]:
    """Rates, of T, u and the basis lags; and O_k = sign(dt) sum_j [j, k] exp(-rate_j |dt|)."""
    times = 1 / fit.modes.rates[:2, None]
    # The lags are kept off T and u, where O_k would be 0 / 0.
    lags = LAGS * (1 + 3e-5 * (np.abs(LAGS / times - 1).min(axis=0) < 1e-5))
    heights = fit.weights[:, None] * times * lags / (times**2 - lags**2)
    return 1 / np.append(times, lags), np.vstack([heights, -np.diag(heights.sum(axis=0))])


def echo_scores(fit: Symmetric) -> Scores:
    """q = (y' P D P y - tr P D) / 2 for each D = dC / da, and its information.

    P is the inverse covariance of the fit, with the bands' means marginalised.
    """
    epochs, like, basis, (rates, odd) = fit.epochs, fit.like, len(LAGS), _odd_parts(fit)
    member, gains = epochs.trends.T * fit.gains[:, None], fit.gains[epochs.band]
    scores = member @ np.subtract(*like.by.probe(rates, gains)) @ odd

    delayed = faded_odd(epochs.time, rates, gains * like.pull) @ odd
    changes = np.empty((len(gains), scores.size + len(fit.theta)))
    changes[:, : scores.size] = (member.T[:, :, None] * delayed[:, None]).reshape(len(gains), -1)
    changes[:, scores.size :] = fit.pull_changes.T
    inner, count = like.inner(changes), scores.size
    # The parameters' average information is half of their block, so their prior counts twice.
    inner[count:, count:] += 2 * fit.prior.precision
    information = _marginalised(inner[:count, :count], inner[:count, count:], inner[count:, count:])
    common = np.tile(np.eye(basis), (len(fit.gains), 1))
    across = information @ common
    return Scores(scores, _marginalised(information, across, common.T @ across))


def _marginalised(kept: np.ndarray, across: np.ndarray, others: np.ndarray) -> np.ndarray:
    # The ridge serves curves too sparse to tell the basis lags apart.
    steady = others + np.diag(1e-11 * others.diagonal() + 1e-300)
    return kept - across @ np.linalg.solve(steady, across.T)
