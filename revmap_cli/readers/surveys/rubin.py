"""Rubin Observatory's ForcedSource and DiaSource tables, flat or nested. Fluxes are in nJy."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import TYPE_CHECKING

from revmap_cli.readers.surveys.record import Export, Series, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable

_TIMES = ("midpointMjdTai", "expMidptMJD", "midPointTai")
_FLUXES = ("scienceFlux", "totFlux", "psfFlux", "psFlux", "psfDiffFlux")
# Any flag on the centre's pixels, of the direct or the difference image, and some wider ones.
_ADVISORY = re.compile(
    r"invalidpsfflag|centroidflag|(diff)?pixelflags(\w+center|bad|edge|nodata|offimage)?"
)


def _word(name: str) -> str:
    return re.sub(r"^\w:|[\s_]", "", name.lower())


def _is_difference(table: RawTable, flux: str) -> bool:
    """psfFlux is a total in the forced tables, but in DiaSource the total is scienceFlux."""
    if flux != "psfflux":
        return flux == "psflux" or "diff" in flux
    if table.find("psfDiffFlux", "forcedSourceId", "forcedSourceOnDiaObjectId"):
        return False
    marks = "diaSourceId diaForcedSourceId measurement_id scienceFlux totFlux reliability isDipole"
    if table.repeats or table.find(*marks.split()):
        return True
    # DiaSource has its own times, while the forced tables take expMidptMJD from their visits.
    own_times = table.find("diaObjectId") and table.find("midpointMjdTai", "midPointTai")
    return bool(own_times) and "forced" not in table.format.lower()


def _finish(table: RawTable, epochs: Epochs) -> None:
    flux = epochs.value_column
    word = _word(flux)
    difference = _is_difference(table, word)
    # DP0.2 calls the fluxes totFlux and psFlux, but their flags as later releases do.
    failed = "forced_PsfFlux" if word in ("scienceflux", "totflux") else word
    renamed = ["psfFlux_flag"] if word == "psflux" else []
    epochs.drop(epochs.flagged(table, f"{failed}_flag", *renamed), "flagged")
    advisory = [name for name in table.names if _ADVISORY.fullmatch(_word(name))]
    epochs.drop(epochs.flagged(table, *advisory), "caution")
    if difference:
        epochs.change(kind="difference")
    epochs.assume("kind", f"{flux} is taken as {'difference' if difference else 'total'} flux")


# Column definitions: dp1.yaml and dp02_dc2.yaml in https://github.com/lsst/sdm_schemas
RUBIN = Export(
    "Rubin photometry",
    "lsst",
    signatures=(
        *_TIMES,
        *("diaObjectId psfFlux", "diaObjectId psfDiffFlux", "psfFlux psfDiffFlux band"),
        *("forcedSourceId psfFlux", "psfFlux scienceFlux"),
    ),
    columns={"object_id": "diaObjectId objectId", "band": "band_name band filterName"},
    measured=tuple(Series(" ".join((*_TIMES, "mjd")), flux, f"{flux}Err") for flux in _FLUXES),
    flux_unit="nJy",
    finish=_finish,
    assumed="failed fits and flagged pixels are dropped",
    ignored="target_name",  # an alert's field on the sky
    forced=True,
)
# ALeRCE numbers the bands: lib_multisurvey in https://github.com/alercebroker/usecases
ALERCE = replace(
    RUBIN,
    title="Rubin photometry from ALeRCE",
    signatures=("oid measurement_id psfFlux", "oid measurement_id scienceFlux"),
    columns={**RUBIN.columns, "object_id": "oid"},
    bands=dict(zip("612345", "ugrizy", strict=True)),
)
LSST = Survey("lsst", "Rubin (also from ALeRCE)", "u g r i z y", math.inf, (ALERCE, RUBIN), "rubin")
