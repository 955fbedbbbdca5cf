"""Mock campaigns and Seyferts for rm-bandfit, convolved in time. They share no code with the fit.

The driver is a bending power law of any slope, made log-normal, and no response but one is the
fit's own exponential.
"""

import numpy as np
from scipy.signal import fftconvolve

from revmap_cli.dataset import Dataset, Source

STEP = 0.05
WAVELENGTHS = {"UVW2": 1928, "u": 3590, "g": 4750, "r": 6300, "i": 7700, "z": 8900}


def _thin_disc(x):
    """A face-on disc's rings, each weighted by how its Planck function answers the heating."""
    u = (x + 1e-9) ** 0.75 * 3.4
    return x * u**2 * np.exp(-u) / np.expm1(-u) ** 2


# Each is a density in lag over (about) its mean.
SHAPES = {
    "exponential": lambda x: np.exp(-x),
    "thin disc": _thin_disc,
    "log-normal": lambda x: np.exp(-((np.log(x + 1e-9) + 0.32) ** 2) / 1.28) / (x + 1e-9),
    "top hat": lambda x: 1.0 * (x < 2),
    "narrow": lambda x: np.exp(-0.5 * ((x - 1) / 0.15) ** 2),
}


def response(shape, mean):
    """Weights at each step of lag, with their mean and median."""
    fine = (np.arange(10 * int(12 * mean / STEP + 2)) + 0.5) * STEP / 10
    density = SHAPES[shape](fine / mean)
    density /= density.sum()
    weights = np.bincount(np.rint(fine / STEP).astype(int), density)
    median = np.interp(0.5, np.cumsum(density) - density / 2, fine)
    return weights, weights @ np.arange(len(weights)) * STEP, median


class Driver:
    """Relative flux from `start` to `end`, which changes by `yearly` rms in a year."""

    def __init__(self, rng, start, end, slope, bend, yearly):
        self.time = np.arange(start - 1500, end + 300, STEP)
        frequency = np.fft.rfftfreq(1 << int(np.log2(len(self.time)) + 1), STEP)
        power = (1 + (2 * np.pi * bend * frequency) ** 2) ** (-slope / 2)
        power[0] = 0
        noise = rng.normal(size=len(power)) + 1j * rng.normal(size=len(power))
        walk = np.fft.irfft(np.sqrt(power) * noise)[: len(self.time)]
        year = round(365 / STEP)
        flux = np.exp(yearly * walk / np.std(walk[year:] - walk[:-year]))
        self.flux = flux / flux[self.time > start].mean() - 1

    def seen(self, time, weights):
        return np.interp(time, self.time, fftconvolve(self.flux, weights)[: len(self.time)])


def as_source(name, curves, **meta):
    """`curves` maps a band to its times, fluxes and errors."""
    table = {"band": np.repeat(list(curves), [len(curve[0]) for curve in curves.values()])}
    for k, column in enumerate(("mjd", "flux", "flux_err")):
        table[column] = np.concatenate([curve[k] for curve in curves.values()])
    return Source({"object_id": str(name), **meta}, {"photometry": table})


def as_dataset(curves, **meta):
    return Dataset.from_sources([as_source("x", curves, **meta)])


def campaign(rng, shape, size=None, bands=tuple(WAVELENGTHS), span=None, rough=True):
    """One season; and each band's true (mean, median) lag behind the first.

    `size` is the mean lag at 5000 A. A `rough` campaign has understated errors, outliers, and
    errors that the bands of a visit share.
    """
    span, size = span or rng.uniform(100, 200), size or np.exp(rng.uniform(np.log(0.7), np.log(4)))
    driver = Driver(rng, 0, span, rng.uniform(2, 2.8), np.exp(rng.uniform(3, 5.3)), 0.3)
    cadence, noise = rng.uniform(0.7, 1.5), rng.uniform(0.005, 0.015)
    visits = np.sort(rng.uniform(0, span, int(1.25 * span / cadence)))
    common, curves, truth = rng.normal(size=len(visits)), {}, {}
    for k, band in enumerate(bands):
        weights, *truth[band] = response(shape, size * (WAVELENGTHS[band] / 5000) ** (4 / 3))
        kept = rng.random(len(visits)) < 0.8
        time, miss = visits[kept] + 0.004 * k, rng.normal(size=kept.sum())
        if band == "UVW2":
            time = np.sort(rng.uniform(0, span, len(time)))
        elif rough:
            miss = 1.2 * miss + 0.6 * common[kept]
        if rough:
            miss += (rng.random(len(time)) < 0.015) * rng.normal(0, 15, len(time))
        flux = 1 + (WAVELENGTHS[band] / 3000) ** -0.6 * driver.seen(time, weights)
        curves[band] = (57000 + time, flux + noise * miss, np.full(len(time), noise))
    return curves, {band: np.subtract(lags, truth[bands[0]]) for band, lags in truth.items()}


def seyfert(rng, epochs, line=0.12, diffuse=0.0, disc=1.0, lead=False, noise=0.012, lag=None):
    """g, r and i at these `epochs`, with H-alpha in r; and the line's lag behind g.

    `line` is its share of r's variable light. `diffuse` is the share of i's that is diffuse
    continuum, at half the line's lag. `disc` multiplies a typical disc's size.
    """
    start, end = min(map(np.min, epochs.values())), max(map(np.max, epochs.values()))
    driver = Driver(rng, start, end, rng.uniform(2, 2.5), rng.uniform(60, 300), 0.25)
    lag = lag or np.exp(rng.uniform(np.log(12), np.log(50)))
    shapes = list(SHAPES)
    echo, lag, _ = response(shapes[rng.integers(1, 5)], lag)
    glow = response(shapes[rng.integers(4)], lag / 2)[0]
    shape, size, rise = shapes[rng.integers(4)], disc * lag / 20, rng.uniform(1, 2.5)
    curves, disc_lags = {}, {}
    for band, time in epochs.items():
        wavelength = WAVELENGTHS[band]
        weights, disc_lags[band], _ = response(shape, size * (wavelength / 5000) ** (4 / 3))
        change = driver.seen(time, weights)
        if diffuse:
            change += diffuse * (wavelength / 7700) ** rise * driver.seen(time, glow)
        if band == "r" and line:
            change += line * driver.seen(time + 2 * lag * lead, echo)
        flux = 1 + (wavelength / 4750) ** -0.7 * change
        curves[band] = (time, flux + rng.normal(0, noise, len(time)), np.full(len(time), noise))
    return curves, lag - disc_lags["g"]


def ztf_epochs(data, rng):
    """The real g and r epochs of one of eight Seyferts. i follows a third of r's."""
    files = sorted((data / "lags/ztf_ma2024").glob("*_g_host.txt"))
    one = files[rng.integers(len(files))]
    g, r, i = (
        np.sort(np.loadtxt(str(path).replace("_g_host", f"_{band}_host"))[:, 0])
        for path, band in ((one, "g"), (one, "r"), (one, "r"))
    )
    i = i[rng.random(len(i)) < 1 / 3]
    return {"g": g, "r": r, "i": i + rng.uniform(0.01, 0.1, len(i))}


def two_parts(rng, shape, slow_shape, share=0.35, lags=(2.0, 22.0), count=600, own=0.0):
    """g, and an i with a prompt and a slow part, nearly nightly at 0.5%; and i's true phase lag.

    A negative slow lag leads. `own` is the yearly rms of variability that only i has.
    """
    span = count / 0.9
    driver = Driver(rng, 0, span, rng.uniform(2, 2.6), np.exp(rng.uniform(3.5, 5.3)), 0.25)
    blue, prompt = response(shape, 0.3)[0], response(shape, lags[0] + 0.3)[0]
    slow, lead = response(slow_shape, abs(lags[1]))[0], 2 * max(-lags[1], 0)
    curves = {}
    for band in "gi":
        time = np.sort(rng.choice(int(span), count, replace=False) + rng.uniform(0, 0.3, count))
        change = driver.seen(time, blue)
        if band == "i":
            change = (1 - share) * driver.seen(time, prompt)
            change += share * driver.seen(time + lead, slow)
            change = 0.7 * change + Driver(rng, 0, span, 2, 150, own + 1e-9).seen(time, [1.0])
        curves[band] = (time, 1 + change + rng.normal(0, 0.005, count), np.full(count, 0.005))

    def phase_lag(period):
        omega = np.linspace(0, 1, 60)[:, None] * 2 * np.pi / period
        g, near, far = (
            np.exp(-1j * omega[..., None] * STEP * np.arange(len(w))) @ w
            for w in (blue, prompt, slow)
        )
        ratio = ((1 - share) * near + share * far * np.exp(1j * omega * lead)) / g
        return -np.unwrap(np.angle(ratio), axis=0)[-1] / omega[-1]

    return curves, phase_lag


def dusty(rng, shape, lag=None, disc_share=0.12):
    """Seven seasons of g and r, and W1 in WISE's half-yearly visits; and the dust's median lag."""
    lag = lag or np.exp(rng.uniform(np.log(80), np.log(300)))
    driver = Driver(rng, 0, 2600, rng.uniform(2, 2.4), rng.uniform(100, 400), 0.25)
    curves, (echo, _, median) = {}, response(shape, lag)
    for band, delay in (("g", 1.0), ("r", 1.6)):
        time = np.sort(rng.uniform(0, 2500, 500))
        time = time[time % 365.25 < 250]
        flux = 1 + driver.seen(time, response("thin disc", delay)[0])
        curves[band] = (time, flux + rng.normal(0, 0.015, len(time)), np.full(len(time), 0.015))
    time = (np.arange(35, 2600, 182.6)[:, None] + np.linspace(0, 1.1, 12)).ravel()
    change = (1 - disc_share) * driver.seen(time, echo)
    change += disc_share * driver.seen(time, response("thin disc", 12)[0])
    curves["W1"] = (time, 1 + 0.7 * change + rng.normal(0, 0.025, len(time)), 0 * time + 0.025)
    return curves, median - 1


def near_infrared(rng, shape, disc_share, lag=50.0):
    """Three years of g, i and K every few nights; and the dust's median lag behind g."""
    driver, (echo, _, median) = Driver(rng, 0, 1000, 2.2, 100, 0.3), response(shape, lag)
    curves = {}
    for band, delay in (("g", 1.0), ("i", 1.9), ("K", 7.6)):
        time = np.sort(rng.uniform(0, 1000, 220))
        change = driver.seen(time, response("thin disc", delay)[0])
        if band == "K":
            change = disc_share * change + (1 - disc_share) * driver.seen(time, echo)
        curves[band] = (time, 1 + change + rng.normal(0, 0.01, 220), np.full(220, 0.01))
    return curves, median - 0.8


def line_in_disc(rng, bands="gi", share=0.2, own=0.0):
    """Four seasons of SDSS bands at z = 0.18, with H-alpha in i; and the disc's size at g.

    The line's strength scatters about `share` of i's continuum. `own` is the part of the line's
    variation that the continuum does not drive.
    """
    shapes, wavelengths = list(SHAPES), {"g": 4702, "r": 6175, "i": 7491}
    driver, other = (
        Driver(rng, 0, 1320, rng.uniform(2, 2.5), rng.uniform(60, 300), 0.15) for _ in range(2)
    )
    echo = response(shapes[rng.integers(1, 5)], np.exp(rng.uniform(np.log(12), np.log(70))))[0]
    shape, size, share = shapes[rng.integers(4)], rng.uniform(0.6, 2), share * rng.lognormal(0, 0.3)
    curves, lags = {}, {}
    for band in bands:
        time = np.sort(365 * rng.integers(0, 4, 280) + rng.uniform(0, 220, 280))
        weights, lags[band], _ = response(shape, size * (wavelengths[band] / 4702) ** (4 / 3))
        change = driver.seen(time, weights)
        if band == "i":
            line = (1 - own**2) ** 0.5 * driver.seen(time, echo) + own * other.seen(time, echo)
            change += share * line
        flux = 1 + (wavelengths[band] / 4702) ** -0.5 * change
        curves[band] = (time, flux + rng.normal(0, 0.012, 280), np.full(280, 0.012))
    return curves, (lags["i"] - lags["g"]) / ((7491 / 4702) ** (4 / 3) - 1)


def coincident(rng, feature):
    """Unrelated g and z over 120 days, each with one "jump", or with the same "period"."""
    period, sharpness, curves = rng.uniform(6, 45), rng.uniform(0.3, 3), {}
    size, drift = rng.choice([-1, 1]) * rng.uniform(8, 25), rng.uniform(0, 0.5)
    for band in "gz":
        time = np.sort(rng.choice(120, 100, replace=False) + rng.uniform(0, 0.3, 100))
        since = time - rng.uniform(45, 75)
        shape = since if feature == "jump" else np.sin(2 * np.pi * since / period)
        shape = np.tanh(shape / sharpness)
        own = rng.normal(0, drift, 100).cumsum() + rng.normal(size=100)
        curves[band] = (time, 100 + size * shape / np.abs(shape).max() + own, np.ones(100))
    return curves


def spectral_bands(rng, count, epochs=200):
    """So many bands from 1500 to 9000 A, all cut from the same spectra, at 1%."""
    driver, time, curves = (
        Driver(rng, 0, 200, 2.3, 60, 0.3),
        np.sort(rng.uniform(0, 200, epochs)),
        {},
    )
    for wave in np.geomspace(1500, 9000, count):
        change = driver.seen(time, response("thin disc", 2 * (wave / 5000) ** (4 / 3))[0])
        flux = 1 + (wave / 3000) ** -0.6 * change + rng.normal(0, 0.01, epochs)
        curves[f"{wave:.0f}"] = (time, flux, np.full(epochs, 0.01))
    return curves
