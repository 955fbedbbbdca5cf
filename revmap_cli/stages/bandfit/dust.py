"""Dust lags: each infrared band's echo, beside the lag that the luminosity predicts."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.astro.disc import THIN_SLOPE
from revmap_cli.astro.dust import DUST_RELATION, expected_dust_lag, typical_disc_share
from revmap_cli.astro.luminosity import log_l5100_from_flux, luminosity
from revmap_cli.dataset import Source
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.models.bandfit.dust import fit_dust
from revmap_cli.settings.bandfit import BandSettings
from revmap_cli.stages.bandfit.bands import Measured, interval

_DRAWS = 2000


def add_dust(
    source: Source,
    found: Measured,
    disc: Mapping[str, Any],
    rows: list[dict[str, Any]],
    settings: BandSettings,
) -> None:
    """`disc` has the columns of the disc's law, and `rows` one row for each band."""
    inputs, groups = found.inputs, found.groups
    dusty = np.flatnonzero(found.kinds == "dust").tolist()
    if len(dusty) and not (found.kinds == "disc").any():
        source.note("a dust lag needs an optical or ultraviolet band, and there is none")
        return
    stretch = 1 + inputs.redshift
    for b in dusty:
        group, rng = groups.homes[b][0], source.rng(settings.seed, f"dust {inputs.names[b]}")
        delay, share = _disc_lag(found, disc, b, group.anchor), _disc_share(source, found, b)
        dust = fit_dust(group.campaign, group.fit, delay, share, _DRAWS, rng)
        lag = np.quantile(dust.lag, LEVELS)
        expected = expected_dust_lag(_luminosity(source, found, rows, settings)) * stretch
        rows[b] |= interval("dust_lag_expected", expected) | {"dust_relation": DUST_RELATION}
        rows[b] |= interval("dust_lag", lag) | interval("dust_lag_rest", lag / stretch)
        rows[b] |= interval("dust_share", np.quantile(dust.share, LEVELS))
        rows[b] |= {f"dust_{name}": cell for name, cell in dust.verdict.columns().items()}
        if math.isnan(expected[1]):
            source.note("dust_lag_expected needs a redshift, and --log-lbol or calibrated fluxes")


def _disc_lag(found: Measured, disc: Mapping[str, Any], band: int, behind: int) -> float:
    """The disc's law carried on to this band; no lag, if there is no law."""
    if disc["disc_verdict"] != "detected" and disc["disc_flags"] != "not_thin":
        return 0.0
    ratio = found.inputs.wavelength[[behind, band]] / disc["disc_wavelength"]
    return float(np.nan_to_num(disc["disc_size"] * np.diff(ratio**THIN_SLOPE)[0]))


def _disc_share(source: Source, found: Measured, band: int) -> float:
    """The disc's expected share of the band's variable light.

    With calibrated fluxes, the reddest of the disc's bands is carried on as f_nu ~ nu^(1/3).
    """
    wavelength, gain = found.inputs.wavelength, np.median(found.draws.gain, axis=0)
    if source.text("flux_unit") != "uJy" or not found.sound.any():
        return typical_disc_share(wavelength[band] / (1 + np.nan_to_num(found.inputs.redshift)))
    red = np.flatnonzero(found.sound)[-1]
    share = gain[red] * (wavelength[band] / wavelength[red]) ** (-1 / 3) / gain[band]
    return float(np.clip(share, 0, 0.8))


def _luminosity(
    source: Source, found: Measured, rows: list[dict[str, Any]], settings: BandSettings
) -> np.ndarray:
    """log L5100, between its bounds: the option's, a catalogue's, or the band's nearest 5100 A.

    The nucleus gives at least a band's variable flux, and at most all of it.
    """
    given = luminosity({"log_lbol": settings.log_lbol} if settings.log_lbol else source.meta)[0]
    redshift, wavelength = found.inputs.redshift, found.inputs.wavelength
    bands = [b for b in np.flatnonzero(found.sound) if rows[b]["variable_flux"] > 0]
    if given > 0 or not (bands and redshift > 0 and source.text("flux_unit") == "uJy"):
        return np.full(3, given)
    source.note(
        "dust_lag_expected rests on the light curve, whose host is unknown (see --log-lbol)"
    )
    b = min(bands, key=lambda b: abs(math.log(wavelength[b] / (1 + redshift) / 5100)))
    fluxes = np.geomspace(rows[b]["variable_flux"], rows[b]["mean_flux"], 3)
    return np.array([log_l5100_from_flux(flux, wavelength[b], redshift) for flux in fluxes])
