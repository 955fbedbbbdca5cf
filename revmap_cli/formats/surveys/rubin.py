"""Rubin Observatory's ForcedSource and DiaSource tables, flat or nested. Fluxes are in nJy."""

from __future__ import annotations

from revmap_cli.formats.surveys.epochs import Epochs, Export, Series
from revmap_cli.formats.tables import RawTable

_TIMES = ("midpointMjdTai", "expMidptMJD", "midPointTai")
_PIXEL_FLAGS = (
    "bad",
    "crCenter",
    "edge",
    "interpolatedCenter",
    "nodata",
    "saturatedCenter",
    "suspectCenter",
)


def choose_nested(nested: dict[str, list[str]]) -> str | None:
    """Forced photometry if it is there, since detections alone miss the epochs near the mean."""
    timed = [
        name
        for name, fields in nested.items()
        if any(word in field.lower() for field in fields for word in ("jd", "time", "tai"))
    ]
    return max(timed, key=lambda name: "forced" in name.lower(), default=None)


def _flux(table: RawTable) -> tuple[str, bool]:
    """The best flux column, and whether it is a difference.

    psfFlux is measured on the visit's own image in the forced tables, but on the difference image
    in DiaSource, where the total is scienceFlux.
    """
    if name := table.find("scienceFlux", "totFlux"):
        return name, False
    if name := table.find("psfFlux", "psFlux"):
        return name, bool(table.find("diaSourceId", "snr", "reliability", "isDipole"))
    return table.find("psfDiffFlux") or "", True


def _series(table: RawTable) -> list[Series]:
    time, (flux, _) = table.find(*_TIMES, "mjd"), _flux(table)
    error = table.find(f"{flux}Err")
    return [Series(time or "", flux, error)] if flux and error else []


def _finish(table: RawTable, epochs: Epochs) -> None:
    flux, difference = _flux(table)
    failed = "forced_PsfFlux_flag" if flux.lower() == "scienceflux" else f"{flux}_flag"
    epochs.drop(epochs.flagged(table, failed), "flagged")
    advisory = ("invalidPsfFlag", *(f"pixelFlags_{flag}" for flag in _PIXEL_FLAGS))
    epochs.drop(epochs.flagged(table, *advisory), "caution")
    if difference:
        epochs.channels = [channel._replace(kind="difference") for channel in epochs.channels]
    if flux:
        epochs.assumed.append(f"{flux} is {'difference' if difference else 'total'} flux")


# Column definitions: https://github.com/lsst/sdm_schemas
RUBIN = Export(
    "lsst",
    "Rubin photometry",
    "lsst",
    signatures=(
        *_TIMES,
        *("diaObjectId psfFlux", "diaObjectId psfDiffFlux", "psfFlux psfDiffFlux band"),
        "forcedSourceId psfFlux",
    ),
    columns={"object_id": "diaObjectId objectId", "band": "band filterName"},
    series=_series,
    flux_unit="nJy",
    finish=_finish,
    assumed="failed fits and flagged pixels are dropped",
    native=None,
)
