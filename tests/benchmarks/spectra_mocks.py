"""Series of spectra that share no code, and few assumptions, with rm-spectra or rm-mock.

The driver has a bending power-law spectrum, and each velocity has a top-hat response. The slit's
profile has wings, [O III] has a blue wing, and Fe II and a variable He II lie beside H-beta. Each
night has its own pixels, its own colour, correlated noise and a cosmic ray.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.linefit import Spectrum
from revmap_cli.dataset import Dataset, Source
from revmap_cli.readers.spectral_series import pixel_table

C = 299792.458
CENTRES = {"Hbeta": 4862.68, "MgII": 2798.75, "CIV": 1549.06}
NARROW_HBETA = 0.1  # of [O III] 5007


@dataclass
class Campaign:
    """Widths are in km/s, and equivalent widths in Angstrom. `slope` is that of an inflow."""

    line: str = "Hbeta"
    nights: int = 70
    cadence: float = 1.4
    snr: float = 80.0
    sigma: float = 1500.0
    lag: float = 8.0
    slope: float = 0.6
    amplitude: float = 0.12
    oiii: float = 35.0
    clouds: bool = True
    scatter: float = 0.05  # of the throughput, without clouds
    aperture: float = 0.0  # scatter of the narrow lines alone
    seeing: float = 1.0  # scales the shifts and the changes of resolution
    redshift: float = 0.03
    cosmic_rays: bool = True


class Truth(NamedTuple):
    time: np.ndarray
    throughput: np.ndarray
    shift: np.ndarray
    blur: np.ndarray
    flux: np.ndarray  # of the line with its narrow part, in the observed frame
    sigma_line: float
    spectra: list[Spectrum]

    def dataset(self, redshift, name="mock"):
        pixels = pixel_table(self.spectra, self.time.tolist())
        meta = {"object_id": name, "redshift": redshift}
        return Dataset.from_sources([Source(meta, {"pixels": pixels})])


def _bump(rest, centre, sigma):
    width = centre * sigma / C
    return np.exp(-0.5 * ((rest - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi))


def _narrow(rest, centre):
    return 0.75 * _bump(rest, centre, 130) + 0.25 * _bump(rest, centre * (1 - 200 / C), 330)


def _driver(case, rng):
    fine = np.linspace(-6 * case.lag, case.nights * case.cadence + 1, 4096)
    frequency = np.fft.rfftfreq(4 * len(fine), fine[1] - fine[0])
    power = 1 / (1 + (frequency * 8 * case.lag) ** 2.5)
    noise = rng.normal(size=(2, len(power)))
    level = np.fft.irfft(np.sqrt(power) * (noise[0] + 1j * noise[1]))[: len(fine)]
    level = (level - level[fine > 0].mean()) / level[fine > 0].std()
    return fine, np.exp(case.amplitude * level)


def simulate(case, seed):
    rng, centre, stretch = np.random.default_rng(seed), CENTRES[case.line], 1 + case.redshift
    fine, driver = _driver(case, rng)
    time = (np.arange(case.nights) + rng.uniform(0, 0.3, case.nights)) * case.cadence
    velocity = np.arange(-40_000, 40_000, 25.0)
    rest = centre * np.exp(velocity / C)
    lags = case.lag * (1 - case.slope * np.tanh(velocity / case.sigma))
    total = np.cumsum(driver) * (fine[1] - fine[0])
    early, late = (np.interp(time[:, None] - k * lags, fine, total) for k in (1.8, 0.2))
    broad = 0.0165 * centre * _bump(rest, centre, case.sigma) * (late - early) / (1.6 * lags)
    now = np.interp(time, fine, driver)[:, None]
    nucleus = broad + 0.75 * now * (rest / centre) ** -1.6 + 0.25
    narrow, own = np.zeros_like(rest), np.zeros_like(rest)
    if case.line == "Hbeta":
        own = case.oiii * NARROW_HBETA * _narrow(rest, centre)
        narrow = own + case.oiii * (_narrow(rest, 5008.24) + _narrow(rest, 4960.3) / 2.98)
        nucleus += 6 * now**2 * _bump(rest, 4687, 2200)
        nucleus += sum(ew * _bump(rest, at, 1200) for at, ew in ((4570, 8), (5018, 2), (5250, 8)))

    count = case.nights
    throughput = rng.uniform(0.4, 1, count) if case.clouds else rng.normal(1, case.scatter, count)
    shift, blur = (
        case.seeing * rng.normal(0, 1, count),
        150 + case.seeing * rng.uniform(0, 120, count),
    )
    spectra = []
    for j in range(count):
        slit = (1 + (np.arange(-80, 81) * 25 / blur[j]) ** 2 / 7) ** -5.0
        light = nucleus[j] + narrow * rng.normal(1, case.aperture)
        light = np.convolve(light, slit / slit.sum(), "same") * (rest / centre) ** rng.normal(
            0, 0.03
        )
        pixel = 3.6e-4 * centre * stretch * rng.uniform(0.97, 1.03)
        edges = np.arange(rest[100] * stretch + rng.uniform(0, 30), rest[-100] * stretch, pixel)
        summed = np.cumsum(light * np.gradient(rest * stretch))
        flux = np.diff(np.interp(edges - shift[j], rest * stretch * (1 + 12.5 / C), summed)) / pixel
        error = np.sqrt(flux * throughput[j] / throughput.mean()) * throughput.mean() / case.snr
        # Resampling leaves neighbours correlated, which the stated errors do not show.
        noise = np.convolve(rng.normal(size=len(flux)), [0.14, 0.98, 0.14], "same")
        flux = flux * throughput[j] + error * noise
        if case.cosmic_rays:
            flux[rng.integers(len(flux))] += rng.uniform(1, 5)
        spectra.append(Spectrum((edges[1:] + edges[:-1]) / 2, flux, error))
    sigma_line = float(np.sqrt(np.cov(velocity, aweights=broad.std(axis=0) * rest, ddof=0)))
    flux = np.trapezoid(broad + own, rest * stretch)
    return Truth(60_000 + time, throughput, shift, blur, flux, sigma_line, spectra)
