"""Responses in frequency, and their phases as coefficients of the scores' basis."""

import functools
import math
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.echo.scores import LAGS

FREQUENCIES = np.geomspace(4e-4, 1.0, 26)  # radians per rest-frame day
# About a survey's information per ln frequency: few cycles at one end, noise at the other.
_WEIGHT = FREQUENCIES / (1 + (FREQUENCIES / 0.03) ** 2)
_TOP_HAT_WIDTH = 3**-0.5
# A top hat's blur in ln lag, over its `width`. This makes that width its rms, to 2%.
_BLUR = 0.8
_LN_STEP = 0.02
_LN_PRODUCT = np.arange(-14, 12, _LN_STEP)  # ln(frequency x lag)
_LN_LAGS = np.arange(-7, 12, _LN_STEP)  # at which the transforms are tabulated


class Shape(NamedTuple):
    """A sample's mean response, for a median object whose mean lag is 1.

    Each object's has one of the forms in shapes.STACKED, and an rms of `width`. `scatter` is that
    of the objects' lags, in dex.
    A gamma distribution of width 1 is an exponential. A top hat is a shell's, from no lag to twice
    the mean: above its own 0.577, a width adds a spread of radii, and below it removes scatter.
    """

    width: float = 0.6
    scatter: float = 0.2
    form: str = "gamma"

    @property
    def rms(self) -> float:
        """Of one object's response, over its mean lag."""
        return max(self.width, _TOP_HAT_WIDTH) if self.form == "tophat" else self.width


@functools.lru_cache(8)
def _table(shape: Shape) -> np.ndarray:
    """The transform [lag, frequency]."""
    # A log-normal is a narrow gamma distribution, mixed over its mean.
    core = min(shape.width, 0.2) if shape.form == "lognormal" else shape.width
    scatter = shape.scatter * math.log(10)
    if shape.form == "tophat":
        spread = _BLUR * shape.width
        mixed = max(spread**2 - scatter**2, 0.0)
    else:
        mixed = math.log((1 + shape.width**2) / (1 + core**2))
        spread = math.sqrt(mixed + scatter**2)
    # Scatter in lag is a smoothing in ln frequency.
    half = int(4.5 * spread / _LN_STEP)
    offsets = _LN_STEP * np.arange(-half, len(_LN_PRODUCT) + half)
    product = np.exp(_LN_PRODUCT[0] + offsets - mixed / 2)
    if shape.form == "tophat":
        one = np.exp(-1j * product) * np.sinc(product / math.pi)
    else:
        one = (1 + 1j * product * core**2) ** -(core**-2)
    weights = np.exp(-0.5 * (offsets[: 2 * half + 1] / max(spread, 1e-9)) ** 2)
    mean = np.convolve(one, weights / weights.sum(), "valid")
    return np.interp(_LN_LAGS[:, None] + np.log(FREQUENCIES), _LN_PRODUCT, mean).astype("F")


def transform(shape: Shape, ln_lag: np.ndarray) -> np.ndarray:
    """Psi(w) = integral of Psi(t) exp(-i w t) dt at FREQUENCIES, on a new last axis.

    `ln_lag` is ln of the median object's mean lag, in rest-frame days.
    """
    position = np.clip((ln_lag - _LN_LAGS[0]) / _LN_STEP, 0, len(_LN_LAGS) - 1.001)
    index, table = position.astype(int), _table(shape).view(np.float32)
    below, weight = table[index], (position - index).astype(np.float32)[..., None]
    return (below + weight * (table[index + 1] - below)).view(np.complex64)


@functools.cache
def _projector() -> np.ndarray:
    product, weight = FREQUENCIES[:, None] * LAGS, np.sqrt(_WEIGHT)[:, None]
    return np.linalg.pinv(weight * product / (1 + product**2)).T * weight


def project(delay: np.ndarray) -> np.ndarray:
    """The a_k for which sum_k a_k w LAGS[k] / (1 + (w LAGS[k])^2) best matches this phase delay."""
    return delay @ _projector()


def beyond_phase(ln_response: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What the scores see of ln H [cell, band, frequency] besides its phase, to second order.

    They measure a band's lag behind the bands' mean, whose `weights` [cell, band] sum to 1, times
    its amplitude. An echo adds to slow variations only, so these count for more than the band's one
    fitted gain allows.
    """
    relative = ln_response - weights[:, None].astype(ln_response.dtype) @ ln_response
    stronger = relative.real - (relative.real @ _WEIGHT / _WEIGHT.sum())[..., None]
    return project(-stronger * relative.imag)


def line_phases(total: np.ndarray, ln_continuum: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What the scores see of H = C total, besides C's own phase, as [cell, band, lag]."""
    # numpy's complex log and exp are several times as slow as their real parts.
    angle, ln_response = np.angle(total), ln_continuum + np.log(np.abs(total))
    ln_response.imag += angle
    return project(-angle) + beyond_phase(ln_response, weights)


def reciprocal(ln_response: np.ndarray) -> np.ndarray:
    """exp(-ln_response)."""
    size, angle, result = np.exp(-ln_response.real), -ln_response.imag, np.empty_like(ln_response)
    result.real, result.imag = size * np.cos(angle), size * np.sin(angle)
    return result
