"""A nearby Seyfert watched almost nightly in five bands, and the telescopes that watch it."""

import numpy as np

from revmap_cli.astro.filters import get_filter
from revmap_cli.astro.luminosity import log_l5100_from_flux
from revmap_cli.dataset import Source, concat_tables
from revmap_cli.numerics.simulate.cadences import CADENCES

_ERRORS = {"u": 0.012, "g": 0.006, "r": 0.006, "i": 0.007, "z": 0.01}  # relative
_FLUX = 2500.0  # microjansky, or 15.4 mag
# The spread among telescopes of ln scale, and of the offset over the mean flux.
_SCALE, _OFFSET = 0.1, 0.05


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
