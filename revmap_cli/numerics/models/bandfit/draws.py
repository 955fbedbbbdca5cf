"""Draws of every band's lag and gain from the posterior, with their correlations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.bandfit.continuum import ContinuumFit
from revmap_cli.numerics.models.bandfit.model import mean_lag

# A response has neither of the two shapes that are fitted. This share of a band's width is the
# error that follows, in its mean lag and in its median; all bands err together.
_SHAPE_ERROR = 0.03
# The mean of a response with a tail errs this many times as much, since the tail is hardly seen.
_TAIL_ERROR = 5 / 3


class LagDraws(NamedTuple):
    """Each is [draw, band], against the anchor."""

    mean: np.ndarray
    median: np.ndarray
    gain: np.ndarray


def draw(
    fit: ContinuumFit, count: int, rng: np.random.Generator, shape_error: float = _SHAPE_ERROR
) -> LagDraws:
    """Normal about the peak, with shares at the fit's other peaks and at any band's rival lag.

    The draws come in mirrored pairs.
    """
    state, anchor = fit.state, fit.state.model.anchor
    values, slopes = state.values, state.model.value_slopes(state.theta)
    half = rng.standard_normal(((count + 1) // 2, len(state.theta) + 3))
    # The errors from the shape and the trend are the same in every fit of an object's bands.
    half[:, :3] = np.random.default_rng(0).standard_normal((len(half), 3))
    normal = np.vstack([half, -half])
    step = normal[:, 3:] @ np.linalg.inv(np.linalg.cholesky(state.curvature))
    median = values["median"] + step @ slopes["median"]
    mean = mean_lag(values) + step @ mean_lag(slopes)
    gain = values["gain"] + step @ slopes["gain"]
    width = np.tile(values["width"], (len(normal), 1))
    tail = np.full((len(normal), 1), _TAIL_ERROR)
    if fit.others:
        # All have the same parameters and priors, and much the same curvature.
        heights = np.array([p.value + min(p.shortfall, 1) for p in (*fit.others, state)])
        shares = np.cumsum(np.exp(heights - heights.max()))
        chosen = np.searchsorted(shares / shares[-1], rng.random(len(normal)))
        for k, other in enumerate(fit.others):
            own, there = chosen == k, other.values
            median[own] += there["median"] - values["median"]
            mean[own] += mean_lag(there) - mean_lag(values)
            width[own] = there["width"]
            if other.model.symmetric:
                mean[own], tail[own] = median[own], 1
    mean += normal[:, [0]] * shape_error * width * tail
    median += normal[:, [1]] * shape_error * width
    if fit.drift is not None:
        # The 68% interval then runs from the one trend's lag to the other's.
        part = (1 + normal[:, [2]]) / 2
        mean, median = mean + part * fit.drift[0], median + part * fit.drift[1]

    for b, found in enumerate(fit.searches):
        jump = np.zeros(len(normal))
        if b != anchor and not fit.follows[b]:
            # No peak to speak of: all that is known is in the search.
            level = rng.random(len(normal))
            jump = np.interp(level, np.cumsum(found.mass), found.lag) - median[:, b]
        elif rival := fit.rivals.get(b):
            jump = rival.offset * (
                rng.random(len(normal)) < 1 / (1 + np.exp(-max(rival.ln_odds, -50)))
            )
        median[:, b] += jump
        mean[:, b] += jump
    return LagDraws(mean, median, gain)
