"""Light curves simulated in the time domain, with none of the fit's covariance formulas."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.lags.responses import SHAPES, Response

# Skewed responses that the fit does not offer, to test it on physics that it does not know.
MOCK_SHAPES = (*SHAPES, "lognormal", "gamma")
_MAX_SAMPLES = 200_000


class Series(NamedTuple):
    """A process sampled finely and evenly."""

    time: np.ndarray
    value: np.ndarray

    def at(self, time: np.ndarray) -> np.ndarray:
        # The nearest sample, since interpolating would smooth away variance.
        step = self.time[1] - self.time[0]
        index = np.rint((time - self.time[0]) / step).astype(int)
        return self.value[np.clip(index, 0, len(self.time) - 1)]


def fine_times(epochs: np.ndarray, reach: float, finest: float) -> np.ndarray:
    """An even grid from `reach` before the epochs to `reach` after, with a step near `finest`."""
    span = np.ptp(epochs) + 2 * reach
    step = max(finest, span / _MAX_SAMPLES)
    return epochs.min() - reach + step * np.arange(int(span / step) + 2)


def draw_process(kernel: Kernel, time: np.ndarray, rng: np.random.Generator) -> Series:
    """One realisation on an even grid, by circulant embedding, which is exact.

    Where it is not stationary, its increments are drawn and summed, and the mean set to zero.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    step, size = time[1] - time[0], next_fast_len(len(time), real=True)
    gaps = step * np.arange(size + 1)
    stationary = math.isfinite(kernel.variance())
    if stationary:
        covariance = kernel(gaps) + kernel.variance()
    else:
        covariance = 2 * kernel(gaps) - kernel(gaps - step) - kernel(gaps + step)
    power = rfft(np.concatenate([covariance, covariance[-2:0:-1]])).real
    value = irfft(np.sqrt(np.maximum(power, 0)) * rfft(rng.standard_normal(2 * size)))[: len(time)]
    if not stationary:
        value = np.cumsum(value)
        value -= value.mean()
    return Series(time, value)


def response_reach(response: Response) -> float:
    """How far from zero delay the response matters."""
    return abs(float(response.lag)) + 10 * float(response.width)


def cumulative(response: Response, delay: np.ndarray) -> np.ndarray:
    """The share of a response of any of the MOCK_SHAPES that arrives by `delay`."""
    if response.shape in SHAPES:
        return response.cumulative(delay)
    from scipy.special import gammainc, ndtr

    lag = float(response.lag)
    spread, ratio = (float(response.width) / lag) ** 2, np.maximum(delay / lag, 1e-300)
    if response.shape == "gamma":
        share = gammainc(1 / spread, ratio / spread)
    else:
        variance = math.log1p(spread)
        share = ndtr((np.log(ratio) + variance / 2) / math.sqrt(variance))
    return share if lag > 0 else 1 - share


def echo(series: Series, response: Response, time: np.ndarray) -> np.ndarray:
    """(Psi * series)(time). The series must extend `response_reach` beyond the times."""
    if response.shape == "delta":
        return series.at(time - response.lag)
    from scipy.fft import irfft, next_fast_len, rfft

    step = series.time[1] - series.time[0]
    half = int(response_reach(response) / step) + 1
    weights = np.diff(cumulative(response, step * (np.arange(-half, half + 2) - 0.5)))
    size = next_fast_len(len(series.time) + len(weights), real=True)
    smooth = irfft(rfft(series.value, size) * rfft(weights / weights.sum(), size), size)
    return Series(series.time, smooth[half : half + len(series.time)]).at(time)


def photometric_noise(
    error: np.ndarray, extra: float, outliers: float, rng: np.random.Generator
) -> np.ndarray:
    """Noise in relative flux: the stated errors, extra white noise, and a share of outliers."""
    size = len(error)
    noise = np.hypot(error, extra) * rng.standard_normal(size)
    wild = rng.random(size) < outliers
    return noise + wild * 10 * error * rng.standard_normal(size)
