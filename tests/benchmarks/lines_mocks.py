"""Mock Seyferts with broad lines, as a survey like ZTF sees them.

Each part of the spectrum is convolved in time with a response of its own, and put through the
filter curves. Nothing here comes from the fits' models or priors.
"""

from typing import NamedTuple

import numpy as np

from revmap_cli.astro.filters import get_filter
from tests.benchmarks.bandfit_mocks import SHAPES, Driver, response

# Rest wavelength and equivalent width in A (Vanden Berk et al. 2001), and lag over H-alpha's.
BALMER = {
    "Halpha": (6564.6, 194.5, 1.0),
    "Hbeta": (4862.7, 46.2, 0.7),
    "Hgamma": (4341.7, 12.6, 0.6),
}
# The errors are stated as this share of the true ones.
STATED = 0.8


class Seyfert(NamedTuple):
    """`lag` is H-alpha's observed mean delay behind g, and `band` the one that holds most of it."""

    curves: dict
    redshift: float
    log_l5100: float
    lag: float
    band: str


def epochs(rng, bands, years):
    """Seasons of about eight months. A night's bands are minutes to hours apart; i is rarer."""
    nights = np.arange(365.0 * years)
    nights = nights[nights % 365 < rng.uniform(210, 270)]
    clear = nights[rng.random(len(nights)) < rng.uniform(0.25, 0.45)]
    taken = {"g": 0.85, "r": 0.85, "i": rng.uniform(0.25, 0.7)}
    chosen = {band: clear[rng.random(len(clear)) < taken[band]] for band in bands}
    return {band: 58200 + days + rng.uniform(0, 0.15, len(days)) for band, days in chosen.items()}


def _through(band, redshift):
    """Rest wavelengths across a ZTF band, and each one's share of the band's continuum."""
    seen = np.arange(3800.0, 9200.0, 5.0)
    weight = get_filter("ztf", band)(seen) * seen**-0.2
    return seen / (1 + redshift), weight / weight.sum()


def _line_share(band, redshift, line):
    (rest, weight), (centre, width, _) = _through(band, redshift), BALMER[line]
    profile = np.exp(-0.5 * ((rest - centre) / (0.006 * centre)) ** 2) / (0.015 * centre)
    return width * weight @ profile


def _diffuse_share(band, redshift, rise):
    """Gas that recombines: a rise to each of the Balmer and Paschen edges. It is 1 at 7500 A."""
    rest, weight = _through(band, redshift)
    step = np.where(rest < 3646, 3.0, np.where(rest < 8204, 1.0, 0.6))
    return weight @ (step * (rest / 7500) ** rise)


def _wander(rng, time, rms, timescale):
    """A damped random walk, for what a band does on its own."""
    walk = rng.normal(size=len(time))
    for k, kept in enumerate(np.exp(-np.diff(time) / timescale), 1):
        walk[k] = kept * walk[k - 1] + np.sqrt(1 - kept**2) * walk[k]
    return rms * walk


def seyfert(rng, bands="gri", line=1.0, diffuse=0.0, disc=1.0, redshifts=(0.02, 0.08), years=4):
    """`line` multiplies the composite's lines, and `disc` a typical disc's size.

    `diffuse` is the diffuse continuum over the disc's variable light at 7500 A. It echoes at 0.2
    to 0.7 of H-beta's lag.
    """
    redshift, log_l = rng.uniform(*redshifts), rng.uniform(43.0, 44.2)
    hbeta = (1 + redshift) * 33.7 * 10 ** (0.533 * (log_l - 44) + rng.normal(0, 0.15))
    times = epochs(rng, bands, years)
    slope, bend, yearly = rng.uniform(2, 2.6), rng.uniform(60, 300), rng.uniform(0.15, 0.3)
    driver = Driver(rng, 58200, 58200 + 365 * years, slope, bend, yearly)
    of_disc, of_gas, of_lines = rng.choice(list(SHAPES), 3)
    echoes = {name: response(of_lines, hbeta * part[2] / 0.7) for name, part in BALMER.items()}
    glow, rise = response(of_gas, hbeta * rng.uniform(0.2, 0.7))[0], rng.uniform(1, 2.5)
    size, noise = disc * hbeta / 15 * 10 ** rng.normal(0, 0.15), rng.uniform(0.01, 0.02)
    curves, prompt = {}, {}
    for band, time in times.items():
        rest, weight = _through(band, redshift)
        colour = weight @ rest / 5100
        weights, prompt[band], _ = response(of_disc, size * colour ** (4 / 3))
        change = driver.seen(time, weights)
        if diffuse:
            change += diffuse * _diffuse_share(band, redshift, rise) * driver.seen(time, glow)
        for name, echo in echoes.items():
            if (share := line * _line_share(band, redshift, name)) > 1e-3:
                change += share * driver.seen(time, echo[0])
        flux = 1 + colour**-0.8 * change + _wander(rng, time, 0.02 * yearly, rng.uniform(50, 400))
        miss = rng.normal(size=len(time)) * np.where(rng.random(len(time)) < 0.01, 6, 1)
        curves[band] = (time, flux + noise * miss, np.full(len(time), STATED * noise))
    holder = max(bands, key=lambda band: _line_share(band, redshift, "Halpha"))
    return Seyfert(curves, redshift, log_l, echoes["Halpha"][1] - prompt["g"], holder)
