"""The lag that a spectroscopic campaign would measure, for a known response Psi.

It is the centroid, above 0.8 of its peak, of the expected cross-correlation

    C(lag) = integral of S(w) Re[Psi(w) exp(i w lag)] dw
    S(w)   = [1 - (sin(w B / 2) / (w B / 2))^2] exp(-(4 w)^2) / (1 + (w T)^2)

S is the power of a damped random walk of timescale T, less the variations that are too slow for a
campaign of length B and those too fast for its cadence. All times are rest-frame days.
"""

import functools

import numpy as np

from revmap_cli.numerics import CAMPAIGN_LENGTH
from revmap_cli.numerics.lags.correlation import find_peak

DAMPING, BLUR = 300.0, 4.0
SHORTEST = 0.1  # a prompt part beside a very late one can put the centroid just before zero
# Finest where a prompt echo peaks.
_LAGS = 12 * np.sinh(np.arange(np.arcsinh(-60), np.arcsinh(500), 0.035))
# The responses that are tabulated. A later one would peak beyond _LAGS; no campaign could see it.
_LN_MEANS = np.arange(np.log(0.05), np.log(3000), 0.04)
_STEP = 4e-4  # in frequency: C then repeats every 16,000 days


@functools.lru_cache(4)
def _table(width: float, baseline: float) -> np.ndarray:
    omega = np.arange(_STEP / 2, 3 / BLUR, _STEP)
    power = (1 - np.sinc(omega * baseline / (2 * np.pi)) ** 2) * np.exp(-((BLUR * omega) ** 2))
    power /= 1 + (omega * DAMPING) ** 2
    cross = power * (1 + 1j * width**2 * np.exp(_LN_MEANS)[:, None] * omega) ** -(width**-2)
    turns = omega[:, None] * _LAGS
    return cross.real @ np.cos(turns) - cross.imag @ np.sin(turns)


def correlations(means: np.ndarray, width: float, baseline: float = CAMPAIGN_LENGTH) -> np.ndarray:
    """C [response, lag] for gamma distributions of these means, whose rms is `width` times that."""
    position = np.interp(np.log(means), _LN_MEANS, np.arange(len(_LN_MEANS)) * (1 - 1e-9))
    index, table = position.astype(int), _table(width, baseline)
    return table[index] + (position - index)[:, None] * (table[index + 1] - table[index])


def centroids(correlation: np.ndarray) -> np.ndarray:
    """The campaign lag in rest-frame days, for each row of C [response, lag]."""
    return np.fmax(find_peak(_LAGS, correlation.T, np.ones(len(_LAGS), bool)).centroid, SHORTEST)
