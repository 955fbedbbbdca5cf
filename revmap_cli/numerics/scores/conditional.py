"""The continuum between the epochs, drawn from the symmetric model given all bands."""

import numpy as np

from revmap_cli.numerics.scores.modes import Likelihood
from revmap_cli.numerics.scores.symmetric import Symmetric
from revmap_cli.numerics.simulation.allband import walk
from revmap_cli.numerics.simulation.mocks import Series


def draw_continuum(fit: Symmetric, time: np.ndarray, rng: np.random.Generator) -> Series:
    """On an even grid of rest-frame times that spans the epochs; band b sees gains[b] times it."""
    from scipy.signal import fftconvolve, lfilter

    epochs, modes, step = fit.epochs, fit.modes, time[1] - time[0]
    long, short = 1 / modes.rates[:2]
    rough = walk(time, long, 1, rng)[:, 0] * np.sqrt(1 + short / long)
    kept = np.exp(-step / short)
    free = Series(time, lfilter([1 - kept], [1, -kept], rough, zi=kept * rough[:1])[0])
    # A free draw of everything, corrected by the interpolation of what it misses.
    others = walk(epochs.time, 1 / modes.rates[2:], len(modes.rates) - 2, rng)
    noise = np.sqrt(epochs.variance + modes.white[epochs.band]) * rng.standard_normal(len(others))
    gains = fit.gains[epochs.band]
    drawn = gains * free.at(epochs.time) + (others * modes.loads[epochs.band, 2:]).sum(1) + noise
    pull = Likelihood(epochs._replace(flux=epochs.flux - drawn), modes).pull
    spikes = np.bincount(
        np.rint((epochs.time - time[0]) / step).astype(int), gains * pull, len(time)
    )
    gaps = step * np.abs(np.arange(1 - len(time), len(time)))
    kernel = np.exp(-gaps[:, None] * modes.rates[:2]) @ modes.weights[:2]
    return Series(time, free.value + fftconvolve(kernel, spikes, "valid"))
