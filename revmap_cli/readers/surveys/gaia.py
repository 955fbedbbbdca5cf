"""Gaia DR3 epoch photometry, in the archive's long and wide layouts.

The VOTable describes its columns, and its TIMESYS gives the time as barycentric JD - 2455197.5.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from revmap_cli.readers.surveys.record import Export, Series, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable

_WIDE = {
    "G": ("g_transit_time", "g_transit_flux", "g_transit_flux_error"),
    "BP": ("bp_obs_time", "bp_flux", "bp_flux_error"),
    "RP": ("rp_obs_time", "rp_flux", "rp_flux_error"),
}
# VizieR's names for the same columns.
_VIZIER = {band: (f"Time{band}", f"F{band}", f"e_F{band}") for band in _WIDE}


def _series(table: RawTable) -> list[Series]:
    series = []
    for band in _WIDE:
        time, flux, error = map(table.find, _WIDE[band], _VIZIER[band])
        if time and flux and error:
            series.append(Series(time, flux, error, band=band))
    return series


def _finish(table: RawTable, epochs: Epochs) -> None:
    from revmap_cli.astro.magnitudes import GAIA_AB_ZERO

    epochs.drop(
        epochs.flagged(table, "rejected_by_photometry", "rejected_by_variability"), "flagged"
    )
    for code, channel in enumerate(epochs.channels):
        rows, band = epochs.channel == code, channel.band
        flags = (f"{by}_flag_{band}_reject" for by in ("variability", "photometry"))
        epochs.drop(rows & epochs.flagged(table, *flags, f"{band}rVFlag"), "flagged")
        if band in GAIA_AB_ZERO and not channel.magnitudes:
            epochs.apply_zero_points(GAIA_AB_ZERO[band], rows)
            epochs.channels[code] = channel._replace(unit="uJy")
            epochs.assumed["unit"] = ["electrons/s to uJy by the DR3 AB zero points"]


def _export(*signatures: str, wide: bool = False) -> Export:
    return Export(
        "gaia",
        "Gaia epoch photometry",
        "gaia",
        signatures=signatures,
        likely=("TimeG FG e_FG",) if wide else (),
        telltale=("TimeG", r"[1-5]\d{3}\.\d*"),
        columns={"object_id": "source_id source"},
        series=_series if wide else None,
        flux_unit="electron/s",
        time_origin=55197.0,
        bands={band.lower(): band for band in _WIDE},
        finish=_finish,
        assumed="BJD - 2455197.5 to MJD; transits that Gaia rejected are dropped",
        native=None,
    )


LONG = _export("transit_id band time flux", "rejected_by_variability time flux")
WIDE = _export("g_transit_time g_transit_flux", wide=True)

GAIA = Survey("gaia", "Gaia", "BP G RP", 0.5, (WIDE, LONG))
