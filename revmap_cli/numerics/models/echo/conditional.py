"""The continuum between the epochs, drawn from the symmetric model given all bands."""

import numpy as np

from revmap_cli.numerics.curves.visits import VISIT_FADING
from revmap_cli.numerics.gp.celerite import faded, spread
from revmap_cli.numerics.gp.likelihood import Likelihood
from revmap_cli.numerics.models.echo.symmetric import FAST, SLOW, Symmetric
from revmap_cli.numerics.simulate import Series, draw_walks


def draw_continuum(fit: Symmetric, time: np.ndarray, rng: np.random.Generator) -> Series:
    """On an even grid of rest-frame times that spans the epochs; band b sees gains[b] times it."""
    epochs, modes, step = fit.epochs, fit.modes, time[1] - time[0]
    long, short = 1 / modes.rates[:2]
    rough = draw_walks(time, long, 1, rng) * np.sqrt(1 + short / long)
    # Smoothed by an exponential, as if the walk had been steady before the grid starts.
    rough[1:] *= -np.expm1(-step / short)
    free = Series(time, (rough + faded(time, 1 / short, rough))[:, 0])
    # A free draw of everything, corrected by the interpolation of what it misses.
    v, tilts = fit.values, fit.tilts[:, None]
    loads = np.hstack([v["fast"] * tilts, v["slow"] * tilts, np.full_like(tilts, v["grey"])])
    loads = np.hstack([loads, v["own"] * np.eye(len(tilts))])
    times = np.array([FAST, SLOW, VISIT_FADING, *[SLOW] * len(tilts)])
    others = draw_walks(epochs.time, times, len(times), rng)
    noise = np.sqrt(epochs.variance + modes.white[epochs.band]) * rng.standard_normal(len(others))
    gains = fit.gains[epochs.band]
    drawn = gains * free.at(epochs.time) + (others * loads[epochs.band]).sum(1) + noise
    pull = Likelihood(fit.like.solver, epochs.trends, epochs.value - drawn).pull
    nearest = Series(time, time).at(epochs.time)
    correction = spread(fit.weights, modes.rates[:2], nearest, gains * pull, time)
    return Series(time, free.value + correction)
