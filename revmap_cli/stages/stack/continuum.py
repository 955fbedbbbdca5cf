"""Everything that echoes besides the lines: families of spectra, each free at several lags.

Lags are multiples of H-beta's by Bentz's relation, since discs too grow about as the root of L.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.restframe import (
    BALMER_EDGE,
    IRON,
    LN_WAVELENGTH,
    PASCHEN_EDGE,
    WAVELENGTH,
    WEAK_LINES,
    line_spectrum,
    plain_line,
    recombination,
)
from revmap_cli.numerics.models.stack.design import Family

# Only differences between bands are measured. The ionising continuum is taken to have no delay.
DRIVER_WAVELENGTH = 700.0
_TYPICAL_LOG_L, _TYPICAL_REDSHIFT = 45.3, 1.5
_IRON_TREND = 0.6  # per dex: the lines' prior on response_slope, in ln
_LAGS = (0.015, 0.05, 0.15, 0.45, 1.35)
# A disc's delay grows ever faster to the red. Smooth curves alone would flatten beyond the reddest
# band, and leave the rest of that growth to H-alpha, as a prompt part that it does not have.
_THIN_DISC = (WAVELENGTH / 2500) ** (4 / 3) - (DRIVER_WAVELENGTH / 2500) ** (4 / 3)
IRON_LAGS, IRON_SPREADS = (*_LAGS[2:], 4.0), (0.2, 0.4, 0.6, 0.6)
# Rest wavelengths that hold no broad line. A decoy has Mg II's width, and its share of a band.
DECOYS = (1330.0, 1740.0, 2150.0, 3080.0, 3950.0, 5750.0)
DECOY_SPREAD = 3.0  # of its response
_DECOY_EW_OVER_WAVELENGTH, _DECOY_LAG = 32.3 / 2799, 0.7
# The sample decides how strong these families are: the range of the factor on each one's prior.
LEARNED = {
    **{"smooth": (0.5, 4.0), "growth": (0.2, 3.0), "diffuse": (0.5, 4.0), "iron": (0.1, 3.0)},
    **{"weak lines": (0.2, 2.0), "ripple": (0.1, 10.0), "bands": (0.1, 10.0)},
    "evolution": (0.2, 6.0),
}
# What a delay against wavelength includes.
CONTINUA = ("smooth", "growth", "evolution", "diffuse")


class Recipe(NamedTuple):
    """`stiffness` is the smooth continuum's correlation length, in ln wavelength.

    `iron_freedom` is how far Fe II under Mg II may differ from that to its blue.
    """

    stiffness: float = 0.8
    iron_freedom: float = 0.2


@functools.cache
def smooth_curves(length: float) -> np.ndarray:
    """Curves [wavelength, curve] whose sum with unit normal weights is a Gaussian process."""

    def kernel(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return np.exp(-0.5 * ((first[:, None] - second) / length) ** 2)

    nodes = LN_WAVELENGTH[::6]
    powers, vectors = np.linalg.eigh(kernel(nodes, nodes))
    kept = powers > 1e-3 * powers.max()
    curves = kernel(LN_WAVELENGTH, nodes) @ vectors[:, kept] / np.sqrt(powers[kept])
    return curves - curves[np.searchsorted(WAVELENGTH, DRIVER_WAVELENGTH)]


@functools.cache
def _diffuse() -> np.ndarray:
    """The Balmer continuum, its change with temperature and with blending, and Paschen's."""
    cooler = recombination(BALMER_EDGE, 8_000) - recombination(BALMER_EDGE, 20_000)
    blended = recombination(BALMER_EDGE, blend=0.06) - recombination(BALMER_EDGE, blend=0)
    paschen = recombination(PASCHEN_EDGE)
    return np.column_stack([recombination(BALMER_EDGE), 0.4 * cooler, 0.5 * blended, 0.7 * paschen])


def _iron(freedom: float) -> np.ndarray:
    blue, under, near, optical = (blend.spectrum() for blend in IRON.values())
    return np.column_stack([blue + under + near, optical, 0.4 * near, freedom * (blue - under)])


def families(
    seen: Callable[[np.ndarray], np.ndarray],
    log_l: np.ndarray,
    redshift: np.ndarray,
    recipe: Recipe,
) -> list[Family]:
    """`seen` turns spectra [wavelength, template] into [cell, band, template]."""
    trends, slow = seen(smooth_curves(1.5)), (0.5, 0.5, 0.2, 0.1, 0.03)
    growth = trends * (log_l - _TYPICAL_LOG_L)[:, None, None]
    evolution = trends * np.log((1 + redshift) / (1 + _TYPICAL_REDSHIFT))[:, None, None]
    iron = seen(_iron(recipe.iron_freedom))
    # Iron may change with luminosity as a line may, or a line's slope would answer for it.
    iron = np.dstack([iron, iron[..., :2] * _IRON_TREND * (log_l - _TYPICAL_LOG_L)[:, None, None]])
    weak = np.column_stack([blend.spectrum() for blend in WEAK_LINES.values()])
    smooth = seen(np.column_stack([smooth_curves(recipe.stiffness), _THIN_DISC]))
    return [
        Family("smooth", smooth, _LAGS, (1, 1, 0.5, 0.2, 0.05)),
        Family("growth", growth, _LAGS, slow),
        Family("evolution", evolution, _LAGS, slow),
        Family("diffuse", seen(_diffuse()), _LAGS, (0.15, 0.15, 0.15, 0.15, 0.08)),
        Family("iron", iron, IRON_LAGS, IRON_SPREADS),
        Family("weak lines", seen(weak), _LAGS[2:], (0.6, 0.6, 0.6)),
        # Structure as narrow as a band, that no template foresees. Where it is there, it widens
        # the lines' errors.
        Family("ripple", seen(smooth_curves(0.15)), _LAGS[2:], (0.01, 0.01, 0.01)),
    ]


def decoy_name(wavelength: float) -> str:
    return f"decoy at {wavelength:g} A"


def decoys(seen: Callable[[np.ndarray], np.ndarray]) -> list[Family]:
    """Lines where there are none. If one responds, the model is missing something."""
    features = [plain_line(centre, _DECOY_EW_OVER_WAVELENGTH * centre) for centre in DECOYS]
    return [
        Family(
            decoy_name(f.wavelength),
            seen(line_spectrum(f)[:, None]),
            (_DECOY_LAG,),
            (DECOY_SPREAD,),
        )
        for f in features
    ]


def instrument(bands: np.ndarray) -> Family:
    """A delay that belongs to an observed band, whatever the redshift. No quasar makes one."""
    names = sorted(set(bands.ravel().tolist()) - {""})
    return Family(
        "bands", 1.0 * (bands[..., None] == np.array(names, object)), _LAGS[1:], (0.01,) * 4
    )
