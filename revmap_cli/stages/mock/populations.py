"""The quasars of a flux-limited survey: their redshifts, brightness, epochs and errors."""

import math
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import get_filter
from revmap_cli.astro.luminosity import log_l5100_from_flux
from revmap_cli.dataset import Source, concat_tables
from revmap_cli.numerics.simulate.cadences import CADENCES

_AB_ZERO_UJY = 23.9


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
