"""Samples of quasars on one size-luminosity relation, of which some do not echo.

The drivers are log-normal damped walks, half of them smoothed, and the responses have four
shapes. A line that does not echo follows a second driver. The fits assume none of this.
"""

import numpy as np
from scipy.signal import fftconvolve, lfilter

from revmap_cli.dataset import Dataset
from tests.benchmarks.bandfit_mocks import as_source, response

STEP, START, END = 1.0, -3000, 3700


def _driver(rng, damping, smoothing):
    """ln flux of unit variance, each day."""
    walk = rng.standard_normal(END - START)
    for time in (damping, smoothing):
        walk = lfilter([1], [1, -np.exp(-STEP / time)], walk)
    return walk / walk.std()


def _seasons(rng, count, years, length):
    return np.sort(365.25 * (np.arange(count) % years) + rng.uniform(0, length, count))


def quasar(rng, lag, echoes, fraction=None, epochs=60, error=0.015):
    """The curves of a continuum and a line; or with a `fraction`, e/s, of two broad bands.

    A pure line is sampled as in OzDES. Broad bands have ten seasons, and drift apart in colour.
    """
    grid, rms = np.arange(START, END, STEP), rng.uniform(0.15, 0.3)
    times = rng.uniform(200, 800), rng.choice([0.1, rng.uniform(2, 10)])
    continuum, other = (np.exp(rms * _driver(rng, *times)) for _ in range(2))
    shape = rng.choice(["thin disc", "log-normal", "top hat", "narrow"])
    # These are tabulated in twentieths of a day, and their means are only roughly those asked for.
    weights = response(shape, lag / 20 / response(shape, 1.0)[1])[0]
    line = fftconvolve(continuum if echoes else other, weights)[: len(grid)]
    if fraction is None:
        sampling = _seasons(rng, 150, 6, 180), _seasons(rng, rng.integers(25, 71), 6, 180)
        errors, second = (0.02, rng.uniform(0.05, 0.1)), line
    else:
        visits = _seasons(rng, epochs, 10, 150)
        sampling, errors = (visits, visits + 0.002), (error, error)
        colour = 0.08 * rms * _driver(rng, rng.uniform(80, 600), 0.1)
        second = (continuum + fraction * line) / (1 + fraction) + colour
    curves = {}
    for name, flux, time, size in zip("gi", (continuum, second), sampling, errors, strict=True):
        true = np.interp(time, grid, flux)
        stated = np.full(len(time), size * true.mean())
        curves[name] = 58000 + time, true + stated * rng.standard_t(8, len(time)), stated
    return curves


def sample(seed, count, echo_share, scale=1.0, slope=0.0, scatter=0.25, fraction=None, **options):
    """`slope` is that of log(lag / expected) against log L, about 10^45 erg/s.

    Each object has the columns true_lag and true_echo.
    """
    sources = []
    for k in range(count):
        rng = np.random.default_rng([*np.ravel(seed), k])
        log_l, echoes = rng.uniform(44, 46), int((k + 1) * echo_share) > int(k * echo_share)
        expected = 80 * 10 ** (0.4 * (log_l - 45))
        lag = scale * expected * 10 ** (slope * (log_l - 45) + rng.normal(0, scatter))
        known = {
            "lag_expected": expected,
            "log_l5100": log_l,
            "true_lag": lag,
            "true_echo": int(echoes),
        }
        if fraction is not None:
            claimed = fraction or 0.2
            known |= {"line_fraction": claimed, "line_fraction_err": 0.1 * claimed}
        curves = quasar(rng, lag, echoes, fraction, **options)
        sources.append(as_source(k, curves, continuum_band="g", line_band="i", **known))
    return Dataset.from_sources(sources)
