"""What a typical quasar puts into a band: each line's flux over the continuum's, at any redshift.

share = integral(f_line T lambda) / integral(f_continuum T lambda), for Gaussian lines on the
composite's broken power law.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from revmap_cli.astro import lines
from revmap_cli.astro.filters import Filter
from revmap_cli.astro.lines import C_KMS, FEATURES, FWHM_PER_SIGMA

MAX_REDSHIFT = 10.0
_STEP = 1e-3  # in ln(1 + z): 300 km/s, a small part of any broad line's width
_STRETCH = np.exp(np.arange(0, math.log(1 + MAX_REDSHIFT) + 2 * _STEP, _STEP))
# Points across a line's profile: few for the tables, and enough for a narrow band's sharp edges.
_COARSE, _FINE = np.linspace(-4, 4, 33), np.linspace(-4, 4, 321)
_BROAD = np.array([feature.kind == "broad" for feature in FEATURES.values()])


class Content(NamedTuple):
    """A band at one redshift.

    shares: each feature's flux over the continuum's. broad: their sum over the broad lines.
    balmer: the part of the band's continuum light that lies where the Balmer continuum is strong.
    """

    shares: dict[str, float]
    broad: float
    balmer: float
    rest_wavelength: float

    def strong_lines(self, least: float) -> list[str]:
        """The broad lines whose share is at least `least`."""
        return [n for n, f in FEATURES.items() if f.kind == "broad" and self.shares[n] >= least]


def continuum(rest_wavelength: np.ndarray | float) -> np.ndarray:
    """The composite's continuum f_lambda, as 1 at its break."""
    x = np.asarray(rest_wavelength) / lines.CONTINUUM_BREAK
    return np.maximum(x**lines.BLUE_SLOPE, x**lines.RED_SLOPE)


def _continuum_light(curve: Filter, stretch: np.ndarray, below: float = math.inf) -> np.ndarray:
    """The band's mean continuum at each 1 + z, counting only rest wavelengths under `below`."""
    wavelength, weight = curve.samples

    def running(slope: float, rest: float) -> np.ndarray:
        total = np.cumsum(weight * (wavelength / lines.CONTINUUM_BREAK) ** slope)
        return np.interp(rest * stretch, wavelength, total, left=0) * stretch**-slope

    knee = min(below, lines.CONTINUUM_BREAK)
    red = running(lines.RED_SLOPE, below) - running(lines.RED_SLOPE, knee)
    return running(lines.BLUE_SLOPE, knee) + red


def _line_light(
    curve: Filter, stretch: np.ndarray, centre: float, sigma: float, nodes: np.ndarray = _COARSE
) -> np.ndarray:
    """The band's mean f_lambda from a line of 1 A rest equivalent width, at each 1 + z."""
    seen_at = np.outer(stretch, centre + sigma * nodes)
    profile = np.exp(-(nodes**2) / 2)
    return (
        (curve(seen_at) * seen_at)
        @ (profile / profile.sum())
        * stretch
        * continuum(centre)
        / curve.area
    )


@functools.cache
def _table(curve: Filter) -> np.ndarray:
    """Against redshift: every feature's share, their broad sum, the Balmer part, the continuum."""
    light = _continuum_light(curve, _STRETCH)
    shares = np.array(
        [f.ew * _line_light(curve, _STRETCH, f.wavelength, f.sigma) for f in FEATURES.values()]
    )
    blue, red = (_continuum_light(curve, _STRETCH, edge) for edge in lines.BALMER_CONTINUUM)
    columns = np.vstack([shares, shares[_BROAD].sum(axis=0), red - blue]) / light
    return np.vstack([columns, light]).T.copy()


def _row(curve: Filter, redshift: float) -> list[float]:
    part, index = math.modf(math.log1p(redshift) / _STEP)
    below, above = _table(curve)[int(index) : int(index) + 2]
    return (below + part * (above - below)).tolist()


def content(curve: Filter, redshift: float) -> Content:
    """For 0 <= redshift <= MAX_REDSHIFT."""
    *shares, broad, balmer, _ = _row(curve, redshift)
    named = dict(zip(FEATURES, shares, strict=True))
    return Content(named, broad, balmer, curve.pivot / (1 + redshift))


def share_per_angstrom(curve: Filter, redshift: float, line: str, fwhm: float = math.nan) -> float:
    """A line's share for each A of rest equivalent width. Its width matters in a narrow band."""
    feature = FEATURES[line]
    sigma = fwhm / FWHM_PER_SIGMA / C_KMS * feature.wavelength if fwhm > 0 else feature.sigma
    light = _line_light(curve, np.array([1 + redshift]), feature.wavelength, sigma, _FINE)
    return float(light[0]) / _row(curve, redshift)[-1]
