"""What the fitted light curve leaves of each epoch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.bandfit.state import State


class Residuals(NamedTuple):
    """`freedom` is the share of each epoch's noise that the fitted curve does not take up."""

    value: np.ndarray
    freedom: np.ndarray
    outlier: np.ndarray


def residuals(state: State, band: int) -> Residuals:
    """The data less their posterior mean are N P y, for N the covariance of the noise."""
    points, modes, pull = state.points, state.like.modes, state.like.pull
    white = modes.white[points.band]
    loading = modes.shared[points.band] * np.sqrt(points.stated + white) * (points.visit >= 0)
    visit = points.visit + 1
    shared = loading * (np.bincount(visit, loading * pull)[visit] - loading * pull)
    noise, own = points.variance + white, points.band == band
    # Errors that a visit shares raise P's diagonal, by as much as its other entries take away.
    freedom = np.minimum((noise - _foretold(visit, loading, noise)) * state.like.precision, 1)
    outlier = points.variance > points.stated
    return Residuals((noise * pull + shared)[own], freedom[own], outlier[own])


def _foretold(visit: np.ndarray, loading: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The variance of each epoch's noise that the other epochs of its visit give away."""
    weight = loading**2 / (noise - loading**2)
    others = np.bincount(visit, weight)[visit] - weight
    return loading**2 * others / (1 + others)
