"""Pairs of a continuum and a line, made with none of the package's code.

Drivers are log-normal, and half are smoothed. Responses are top hats, Gaussians and log-normals,
and lines respond with a power of 0.6 to 1.2. The noise has heavy tails, and its size is misstated.
"""

from typing import NamedTuple

import numpy as np

SIZE = 1 << 13


class Pair(NamedTuple):
    """Each curve is (time, flux, error). The response's mean and median are NaN if it has none."""

    continuum: tuple
    line: tuple
    mean: float = np.nan
    median: float = np.nan


def _process(rng, step, power):
    frequency = np.fft.rfftfreq(SIZE, step)[1:]
    waves = rng.standard_normal(2 * len(frequency)).view(complex) * np.sqrt(power(frequency))
    values = np.fft.irfft(np.append(0, waves))
    return values / values.std()


def _walk(rng, step, damping, smoothing):
    def power(frequency):
        omega = 2 * np.pi * frequency
        return np.exp(-((omega * smoothing) ** 2)) / (1 + (omega * damping) ** 2)

    return _process(rng, step, power)


def _response(rng, delay, lag):
    kind = rng.integers(3)
    if kind == 0:
        weight = 1.0 * (np.abs(delay - lag) <= max(rng.uniform(0.3, 1) * lag, delay[1]))
    elif kind == 1:
        weight = np.exp(-0.5 * ((delay - lag) / (rng.uniform(0.15, 0.45) * lag)) ** 2)
    else:
        sigma, positive = rng.uniform(0.3, 0.7), np.maximum(delay, 1e-9)
        weight = np.exp(-0.5 * (np.log(positive / lag) / sigma + sigma / 2) ** 2) / positive
    return weight / weight.sum()


def _observe(rng, grid, flux, time, error):
    true = np.interp(time, grid, flux)
    stated = error * true.mean() * rng.uniform(0.8, 1.25, len(time))
    noise = rng.standard_t(8, len(time)) * 0.866 * rng.uniform(0.8, 1.3)
    return time + 58000, true + stated * noise, stated


def _pair(rng, step, driver, response, epochs, errors, echo):
    """`driver()` gives ln flux on the grid; an unrelated line echoes a second draw."""
    grid = step * (np.arange(SIZE) - SIZE // 2)
    delay = step * np.arange(len(response))
    flux = np.exp(driver())
    source = (flux if echo else np.exp(driver())) ** rng.uniform(0.6, 1.2)
    line = np.fft.irfft(np.fft.rfft(source) * np.fft.rfft(response, SIZE))
    curves = (
        _observe(rng, grid, *parts) for parts in zip((flux, line), epochs, errors, strict=True)
    )
    median = np.interp(0.5, np.cumsum(response) - response / 2, delay)
    return Pair(*curves, *((delay @ response, median) if echo else ()))


def _log_uniform(rng, lo, hi):
    return lo * (hi / lo) ** rng.uniform()


def ozdes(rng, echo, lag=None):
    """Six half-year seasons: a weekly continuum at 2%, and 25 to 70 spectra at 5 to 15%."""
    seasons = 365.25 * np.arange(6)[:, None]
    weekly = (seasons + np.arange(0, 182, 7) + rng.uniform(-1.5, 1.5, (6, 26))).ravel()
    count = rng.integers(25, 71)
    spectra = np.sort(365.25 * (np.arange(count) % 6) + rng.uniform(0, 182, count))
    damping, rms = _log_uniform(rng, 200, 1000), rng.uniform(0.15, 0.3)
    smoothing = rng.choice([0, rng.uniform(5, 20)])
    response = _response(rng, 2.0 * np.arange(2000), lag or _log_uniform(rng, 20, 800))
    return _pair(
        *(rng, 2.0, lambda: rms * _walk(rng, 2.0, damping, smoothing), response),
        *((weekly, spectra), (0.02, rng.uniform(0.05, 0.15)), echo),
    )


def _season(rng, echo, driver, response, span=200, count=80):
    nights = np.sort(rng.choice(span, count, replace=False)) + rng.uniform(0, 0.2, count)
    errors = 0.01, rng.uniform(0.01, 0.02)
    return _pair(rng, 0.25, driver, response, (nights, nights), errors, echo)


_DELAY = 0.25 * np.arange(2000)


def _seyfert(rng, rms=None):
    damping, smoothing = _log_uniform(rng, 30, 150), rng.choice([0, rng.uniform(0.5, 2)])
    rms = rms or rng.uniform(0.1, 0.2)
    return lambda: rms * _walk(rng, 0.25, damping, smoothing)


def dense(rng, echo, lag=None):
    """One season of 80 nights in 200, at 1 to 2%, with lags of 4 to 30 days."""
    return _season(
        rng, echo, _seyfert(rng), _response(rng, _DELAY, lag or _log_uniform(rng, 4, 30))
    )


def smooth(rng, echo):
    """A season of 150 days whose driver's power falls as frequency^-2.5."""

    def driver():
        values = _process(rng, 0.25, lambda frequency: frequency**-2.5)
        seen = values[SIZE // 2 :][:600]
        return 0.1 * (values - seen.mean()) / seen.std()

    response = _response(rng, _DELAY, _log_uniform(rng, 1, 15))
    return _season(rng, echo, driver, response, 150)


def flare(rng, echo):
    """A quiet season with one flare of 30 to 60%, which rises in a day or two."""
    quiet, time = _seyfert(rng, 0.03), 0.25 * (np.arange(SIZE) - SIZE // 2)

    def driver():
        since = time - rng.uniform(30, 120)
        fading = np.where(since < 0, rng.uniform(1, 2.5), rng.uniform(5, 15))
        return quiet() + np.log1p(rng.uniform(0.3, 0.6) * np.exp(-np.abs(since) / fading))

    return _season(rng, echo, driver, _response(rng, _DELAY, rng.uniform(8, 25)), count=90)


def tail(rng, echo):
    """A season of 120 nights in 250, with 70% of the light near 10 days and 30% near 55."""
    lag = rng.uniform(8, 12)
    response = 0.7 * _response(rng, _DELAY, lag)
    response += 0.3 * _response(rng, _DELAY, rng.uniform(4.5, 6.5) * lag)
    return _season(rng, echo, _seyfert(rng), response, 250, 120)
