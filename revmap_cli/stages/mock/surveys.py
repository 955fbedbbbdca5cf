"""The objects, epochs and errors of mock surveys and campaigns, like those of real ones."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import get_filter
from revmap_cli.astro.luminosity import log_l5100_from_flux
from revmap_cli.dataset import Source, concat_tables
from revmap_cli.numerics.gp.kernels import YEAR

_AB_ZERO_UJY = 23.9
# A campaign's Seyfert: each band's relative error, and the flux in microjansky (15.4 mag).
_ERRORS, _FLUX = {"u": 0.012, "g": 0.006, "r": 0.006, "i": 0.007, "z": 0.01}, 2500.0
# The spread among telescopes of ln scale, and of the offset over the mean flux.
_SCALE, _OFFSET = 0.1, 0.05


class Cadence(NamedTuple):
    """`nights` draws one band's times; bands share them if `together`. `error` is relative.

    At `redshifts`, H-alpha falls in the second of `bands`.
    """

    nights: Callable[[np.random.Generator], np.ndarray]
    together: bool
    error: float
    survey: str
    bands: tuple[str, str]
    redshifts: tuple[float, float]
    log_l5100: float


def _seasons(start: float, length: int, visits: list[float]) -> Callable[..., np.ndarray]:
    """One season a year of `length` nights, with these mean numbers of visits."""

    def nights(rng: np.random.Generator) -> np.ndarray:
        seasons = [
            start + round(year * YEAR) + np.flatnonzero(rng.random(length) < mean / length)
            for year, mean in enumerate(visits)
        ]
        time = np.concatenate(seasons)
        return time + rng.uniform(0.15, 0.4, len(time))

    return nights


_STRIPE82 = [1, 0.3, 0.7, 3, 5, 3, 3, 13, 15, 17]  # sparse until the supernova survey of 2005
CADENCES = {
    "stripe82": Cadence(
        _seasons(51060, 88, _STRIPE82), True, 0.018, "sdss", ("g", "i"), (0.1, 0.2), 44.7
    ),
    "ztf": Cadence(
        _seasons(58200, 240, [65] * 6), False, 0.02, "ztf", ("g", "r"), (0.02, 0.08), 44.0
    ),
    "rubin": Cadence(
        _seasons(60900, 200, [15] * 10), False, 0.008, "lsst", ("g", "i"), (0.1, 0.2), 44.7
    ),
    # One season of nearly nightly spectra.
    "campaign": Cadence(
        _seasons(59000, 200, [130]), False, 0.012, "", ("cont", "line"), (0.01, 0.05), 43.2
    ),
}


def draw_epochs(
    cadence: Cadence, count: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Times and relative errors for `count` bands of one object."""
    level, shared = cadence.error * 10 ** rng.normal(0, 0.12), cadence.nights(rng)
    times = [shared + 0.0008 * k if cadence.together else cadence.nights(rng) for k in range(count)]
    return [(time, level * 10 ** rng.normal(0, 0.1, len(time))) for time in times]


class Population(NamedTuple):
    """`bands` has each band's relative error at the typical magnitude, and its share of the nights.

    Redshifts follow a gamma distribution with this mean.
    """

    bands: dict[str, tuple[float, float]]
    magnitude: float
    redshift: float


POPULATIONS = {
    "stripe82": Population(
        {"u": (0.07, 1), "g": (0.025, 1), "r": (0.025, 1), "i": (0.03, 1), "z": (0.09, 1)}, 20, 1.5
    ),
    "ztf": Population({"g": (0.06, 0.9), "r": (0.05, 1), "i": (0.06, 0.25)}, 18.6, 1.2),
    "rubin": Population(
        {
            **{"u": (0.03, 0.35), "g": (0.012, 0.5), "r": (0.014, 1)},
            **{"i": (0.018, 1), "z": (0.03, 1), "y": (0.07, 1)},
        },
        *(21.0, 1.6),
    ),
}


def draw_object(source: Source, name: str, rng: np.random.Generator) -> None:
    """Give a blank object its properties, and steady light curves on the survey's cadence."""
    population, cadence = POPULATIONS[name], CADENCES[name]
    redshift = float(np.clip(rng.gamma(4.5, population.redshift / 4.5), 0.1, 4.8))
    fainter = float(
        np.clip(rng.normal(0.35 * math.log(redshift / population.redshift), 0.6), -2, 1)
    )
    flux = 10 ** (0.4 * (_AB_ZERO_UJY - population.magnitude - fainter))
    shared, parts = cadence.nights(rng), []
    for k, (band, (error, visited)) in enumerate(population.bands.items()):
        time = shared + 0.0008 * k if cadence.together else cadence.nights(rng)
        time = time[rng.random(len(time)) < visited]
        errors = np.hypot(error * 10 ** (0.3 * fainter + rng.normal(0, 0.1, len(time))), 0.006)
        steady = np.full(len(time), flux)
        parts.append(
            {
                "band": np.full(len(time), band),
                "mjd": time,
                "flux": steady,
                "flux_err": flux * errors,
            }
        )
    source.tables["photometry"] = concat_tables(parts)
    red = get_filter(cadence.survey, "i")
    assert red is not None
    source.meta.update(survey=cadence.survey, flux_unit="uJy", flux_kind="total")
    source.meta.update(ra=rng.uniform(0, 360), dec=rng.uniform(-30, 30), redshift=redshift)
    source.meta["log_l5100"] = log_l5100_from_flux(flux, red.pivot, redshift)
    for line in ("hbeta", "halpha", "mgii", "civ"):
        source.meta[f"fwhm_{line}"] = 4000 * 10 ** rng.normal(0, 0.15)


def draw_campaign(source: Source, rng: np.random.Generator) -> None:
    """Give a blank object its properties, and steady light curves for one season."""
    nights, parts = CADENCES["campaign"].nights(rng), []
    for k, (band, error) in enumerate(_ERRORS.items()):
        flux = np.full(len(nights), _FLUX)
        columns = {"mjd": nights + 0.002 * k, "flux": flux, "flux_err": error * flux}
        parts.append({"band": np.full(len(nights), band), **columns})
    source.tables["photometry"] = concat_tables(parts)
    red, redshift = get_filter("sdss", "r"), rng.uniform(0.02, 0.05)
    assert red is not None
    source.meta.update(survey="sdss", flux_unit="uJy", flux_kind="total", redshift=redshift)
    source.meta["log_l5100"] = log_l5100_from_flux(_FLUX, red.pivot, redshift)


def share_among_telescopes(source: Source, count: int, rng: np.random.Generator) -> None:
    """Deal the nights out at random. Every telescope but the first is off in scale and offset."""
    table = source.tables["photometry"]
    nights, night = np.unique(np.floor(table["mjd"]), return_inverse=True)
    owner = rng.integers(count, size=len(nights))[night]
    for band in source.bands:
        own = table["band"] == band
        scale, offset = rng.lognormal(0, _SCALE, count), rng.normal(0, _OFFSET, count)
        scale[0], offset[0] = 1.0, 0.0
        offset *= table["flux"][own].mean()
        table["flux"][own] = (table["flux"][own] - offset[owner[own]]) / scale[owner[own]]
        table["flux_err"][own] /= scale[owner[own]]
    table["telescope"] = np.array([f"T{k + 1}" for k in range(count)])[owner]
