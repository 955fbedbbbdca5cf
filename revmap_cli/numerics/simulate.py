"""Drivers, echoes and noise, simulated in the time domain with none of the fits' formulas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.kernels import Kernel
from revmap_cli.numerics.lags.responses import SHAPES, Response

_MAX_SAMPLES = 200_000


class Series(NamedTuple):
    """A process sampled finely and evenly."""

    time: np.ndarray
    value: np.ndarray

    def at(self, time: np.ndarray) -> np.ndarray:
        """The nearest samples, since interpolating would smooth away variance."""
        step = self.time[1] - self.time[0]
        index = np.rint((time - self.time[0]) / step).astype(int)
        return self.value[np.clip(index, 0, len(self.value) - 1)]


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


def draw_walks(
    time: np.ndarray, damping: float | np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """`count` damped random walks of unit variance at any sorted times, each a column.

    x[n] = k x[n - 1] + sqrt(1 - k^2) N(0, 1), with k = exp(-(t[n] - t[n - 1]) / damping).
    `damping` is in the unit of `time`, and may differ by column.
    """
    kept = np.exp(-np.diff(time, prepend=-np.inf)[:, None] / damping)
    values = np.sqrt(1 - kept**2) * rng.standard_normal((len(time), count))
    # The recursion is unrolled by doubling.
    kept, span = np.broadcast_to(kept, values.shape).copy(), 1
    while span < len(time):
        values[span:] += kept[span:] * values[:-span]
        kept[span:] = kept[span:] * kept[:-span]
        span *= 2
    return values


def shaped(shape: str, lag: float, width: float) -> Response:
    """A response of this mean lag in days, whose rms is `width` times that."""
    return Response(shape, lag, 0.0 if shape == "delta" else width * abs(lag))


def response_reach(response: Response) -> float:
    """How far from zero delay the response matters."""
    return abs(float(response.lag)) + 10 * float(response.width)


def cumulative(response: Response, delay: np.ndarray) -> np.ndarray:
    """The share of a response, of any shape in shapes.SIMULATED, that arrives by `delay`."""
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


def _binned(response: Response, step: float, bins: np.ndarray) -> np.ndarray:
    """The response's share in each of these consecutive bins of delay, centred on bins * step."""
    weights = np.zeros(len(bins))
    if response.shape == "delta":
        weights[np.abs(bins - float(response.lag) / step).argmin()] = 1
        return weights
    used = np.abs(bins) < int(response_reach(response) / step) + 2
    arrived = cumulative(response, step * (bins[used] + 0.5))
    weights[used] = np.diff(arrived, prepend=0)
    if not weights.sum() > 1e-9:  # It starts beyond the last bin.
        weights[-1] = 1
    return weights / weights.sum()


def echoes(
    driver: Series,
    responses: Sequence[Response],
    shares: np.ndarray,
    times: Sequence[np.ndarray],
    lead: float = 0.0,
) -> list[np.ndarray]:
    """Curve b is sum_r shares[b, r] (Psi_r * driver), at times[b].

    A response is cut off at the delay by which the driver starts before the first epoch. Light
    that would lead by more than `lead` days leads by that much, and the driver must last as long
    after the last epoch.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    step = driver.time[1] - driver.time[0]
    longest = max(int((min(t.min() for t in times) - driver.time[0]) / step), 1)
    bins = np.arange(-int(lead / step), longest)
    used = np.flatnonzero(np.abs(shares).max(axis=0) > 1e-5)
    weights = np.array([_binned(responses[r], step, bins) for r in used.tolist()])
    mixed = shares[:, used] @ weights.reshape(len(used), len(bins))
    # What wraps around falls outside the epochs.
    size = next_fast_len(len(driver.time), real=True)
    curves = irfft(rfft(mixed, size) * rfft(driver.value, size), size)[:, -bins[0] :]
    return [Series(driver.time, curve).at(t) for curve, t in zip(curves, times, strict=True)]


def echo(driver: Series, response: Response, time: np.ndarray) -> np.ndarray:
    """(Psi * driver)(time). The driver must extend `response_reach` beyond the times."""
    if response.shape == "delta":
        return driver.at(time - response.lag)
    return echoes(driver, [response], np.ones((1, 1)), [time], response_reach(response))[0]


def photometric_noise(
    error: np.ndarray, extra: float, outliers: float, rng: np.random.Generator
) -> np.ndarray:
    """Noise in relative flux: the stated errors, extra white noise, and a share of outliers."""
    size = len(error)
    noise = np.hypot(error, extra) * rng.standard_normal(size)
    is_outlier = rng.random(size) < outliers
    return noise + is_outlier * 10 * error * rng.standard_normal(size)
