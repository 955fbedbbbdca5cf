"""One driver, seen in many bands through a sum of responses, in the time domain."""

from collections.abc import Sequence

import numpy as np

from revmap_cli.numerics.lags.responses import Response
from revmap_cli.numerics.simulate import mocks


def response_weights(response: Response, step: float, length: int) -> np.ndarray:
    """The response's share in each of `length` bins of delay, centred on 0, step, 2 step..."""
    weights = np.zeros(length)
    used = min(int(mocks.response_reach(response) / step) + 2, length)
    if response.shape == "delta":
        weights[min(round(float(response.lag) / step), length - 1)] = 1
        return weights
    weights[:used] = np.diff(mocks.cumulative(response, step * (np.arange(used) + 0.5)), prepend=0)
    if not weights.sum() > 1e-9:  # It starts beyond the last bin.
        weights[-1] = 1
    return weights / weights.sum()


def observe(
    driver: mocks.Series,
    responses: Sequence[Response],
    shares: np.ndarray,
    times: Sequence[np.ndarray],
) -> list[np.ndarray]:
    """Band b is sum_r shares[b, r] (response r * driver), at times[b].

    A response is cut off at the delay by which the driver starts before the first epoch.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    step = driver.time[1] - driver.time[0]
    length = max(int((min(t.min() for t in times) - driver.time[0]) / step), 1)
    used = np.flatnonzero(np.abs(shares).max(axis=0) > 1e-5)
    weights = np.array([response_weights(responses[r], step, length) for r in used.tolist()])
    # What wraps around falls before the first epoch.
    size = next_fast_len(len(driver.time), real=True)
    mixed = shares[:, used] @ weights.reshape(len(used), length)
    bands = irfft(rfft(mixed, size) * rfft(driver.value, size), size)
    return [mocks.Series(driver.time, band).at(t) for band, t in zip(bands, times, strict=True)]


def walk(
    time: np.ndarray, damping: float | np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """`count` damped walks of unit variance at sorted times, each a column."""
    kept = np.exp(-np.diff(time, prepend=-np.inf)[:, None] / damping)
    values = np.sqrt(1 - kept**2) * rng.standard_normal((len(time), count))
    # x[n] = kept[n] x[n - 1] + values[n], unrolled by doubling.
    kept, span = np.broadcast_to(kept, values.shape).copy(), 1
    while span < len(time):
        values[span:] += kept[span:] * values[:-span]
        kept[span:] = kept[span:] * kept[:-span]
        span *= 2
    return values
