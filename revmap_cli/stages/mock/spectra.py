"""Simulate a season of nightly spectra around H-beta, as a long-slit spectrograph records them."""

from collections.abc import Callable

import numpy as np

from revmap_cli.astro.linefit import Spectrum
from revmap_cli.astro.lines import C_KMS, FEATURES, FWHM_PER_SIGMA, LINES
from revmap_cli.astro.magnitudes import MAG_PER_RELATIVE_FLUX
from revmap_cli.dataset import Dataset, Source
from revmap_cli.numerics import simulate
from revmap_cli.numerics.gp.kernels import DampedWalk
from revmap_cli.readers.spectral_series import pixel_table
from revmap_cli.settings.mock import MockSettings
from revmap_cli.stages.each import for_each

NIGHTS, SEASON, FIRST_MJD = 70, 100, 60_000
REDSHIFT, SIGMA_LINE, NARROW_SIGMA = 0.03, 1500.0, 150.0  # widths in km/s
RESOLUTION = 400.0  # the instrument's FWHM in km/s, in the usual seeing
USUAL_LAG, USUAL_ERROR, USUAL_AMPLITUDE, USUAL_TAU = 8.0, 1 / 80, 0.2, 40.0
# Each gives the relative lag at a velocity, in units of the line's dispersion.
KINEMATICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "virial": lambda v: 1 / (1 + v**2 / 4),
    "inflow": lambda v: 1 - 0.6 * np.tanh(v),
    "outflow": lambda v: 1 + 0.6 * np.tanh(v),
}
_REST = np.arange(4500.0, 5300.0, 1.5)
_NARROW_EW = (3.0, 40.0)  # of H-beta and of [O III] 5007, in Angstrom
_BROAD_EW = 80.0


def _gaussian(centre: np.ndarray | float, sigma: float, rest: np.ndarray) -> np.ndarray:
    """Of unit area in Angstrom, for a `sigma` in km/s."""
    width = centre * sigma / C_KMS
    return np.asarray(np.exp(-0.5 * ((rest - centre) / width) ** 2) / (width * np.sqrt(2 * np.pi)))


def mock_spectra(dataset: Dataset, settings: MockSettings) -> Dataset:
    """Give each object the table `pixels`, and the truth.

    The broad line is a row of clouds in velocity, whose lags average to the line's. Each night has
    its own throughput, from 0.4 to 1, its own shift, and its own seeing. The settings' `error` is a
    pixel's relative error in the continuum on a clear night.
    """
    return for_each(dataset, lambda source: _simulate(source, settings))


def _simulate(source: Source, settings: MockSettings) -> None:
    rng, kinematics = source.rng(settings.seed, "mock"), KINEMATICS[settings.spectra]
    lag, error = settings.lag or USUAL_LAG, settings.error or USUAL_ERROR
    kernel = DampedWalk(settings.amplitude or USUAL_AMPLITUDE, settings.tau or USUAL_TAU)
    time = (
        FIRST_MJD
        + np.sort(rng.choice(SEASON, NIGHTS, replace=False))
        + rng.uniform(0.2, 0.4, NIGHTS)
    )
    speeds, hbeta = np.linspace(-4, 4, 33), FEATURES["Hbeta"].wavelength
    shares = np.exp(-0.5 * speeds**2) / np.exp(-0.5 * speeds**2).sum()
    factors = kinematics(speeds) / (shares @ kinematics(speeds))
    responses = [simulate.shaped(settings.transfer, lag * k, settings.width) for k in factors]
    fine = simulate.fine_times(time, max(map(simulate.response_reach, responses)), 0.05)
    level = simulate.draw_process(kernel, fine, rng).value / MAG_PER_RELATIVE_FLUX
    driver = simulate.Series(fine, np.exp(level))
    clouds = (
        _BROAD_EW * shares * np.transpose([simulate.echo(driver, one, time) for one in responses])
    )
    centres = hbeta * np.exp(speeds * SIGMA_LINE / C_KMS)[:, None]

    spectra = []
    for night, brightness in enumerate(driver.at(time)):
        rest = _REST - rng.normal(0, 0.7)
        seeing = RESOLUTION / FWHM_PER_SIGMA * rng.uniform(0.75, 1.25)
        flux = (0.3 + 0.7 * brightness) * (rest / 5100) ** -1.5
        flux += clouds[night] @ _gaussian(centres, np.hypot(SIGMA_LINE / 4, seeing), rest)
        for strength, group in zip(_NARROW_EW, LINES["Hbeta"].narrow, strict=True):
            for centre, ratio in group:
                flux += strength * ratio * _gaussian(centre, np.hypot(NARROW_SIGMA, seeing), rest)
        flux *= rng.uniform(0.4, 1)
        noise = error * np.sqrt(flux)
        spectra.append(Spectrum(_REST * (1 + REDSHIFT), rng.normal(flux, noise), noise))
    source.tables["pixels"] = pixel_table(spectra, time.tolist())

    rms = np.std(clouds @ _gaussian(centres, SIGMA_LINE / 4, _REST), axis=0)
    sigma = np.sqrt(np.cov(C_KMS * np.log(_REST / hbeta), aweights=rms, ddof=0))
    source.meta.update(redshift=REDSHIFT, true_lag=lag, true_sigma_line=float(sigma))
