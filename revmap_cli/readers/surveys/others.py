"""ATLAS, ASAS-SN, Pan-STARRS and CRTS."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from revmap_cli.readers.surveys.record import Export, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable

# MJDs at which ATLAS replaced its reference images.
_ATLAS_TEMPLATES = (58417, 58882)
# The ranges that its FAQ advises.
_ATLAS_SOUND = {
    **dict.fromkeys(("x", "y"), (100, 10460)),
    **dict.fromkeys(("maj", "min"), (1.6, 5)),
    **dict.fromkeys(("mag5sig", "Sky"), (17, math.inf)),
    **{"apfit": (-1, -0.1), "duJy": (0, 10000)},
}


def _finish_atlas(table: RawTable, epochs: Epochs) -> None:
    unsolved = epochs.column(table, "mag5sig") < 10
    epochs.drop(unsolved | epochs.flagged(table, "err"), "flagged")
    for name, (low, high) in _ATLAS_SOUND.items():
        values = epochs.column(table, name)
        epochs.drop((values <= low) | (values >= high), "caution")
    template = 1 * (epochs.mjd > _ATLAS_TEMPLATES[0]) + (epochs.mjd > _ATLAS_TEMPLATES[1])
    epochs.label("telescope", ["atlas_1", "atlas_2", "atlas_3"], template)
    if template.min() < template.max():
        epochs.assume(
            "kind", "it spans a change of template (MJD 58417 or 58882), where the flux can step"
        )


# The server's output description and FAQ: https://github.com/lukeshingles/atlasserver
# `m` takes the sign of the flux and `err` is a flag, so only uJy and duJy are used.
ATLAS = Export(
    "ATLAS forced photometry",
    "atlas",
    signatures=("uJy duJy chi/N", "uJy duJy mag5sig", "uJy duJy apfit"),
    likely=("uJy duJy",),
    telltale=("F filter band", "c|o|cyan|orange"),
    columns={"flux": "uJy", "flux_err": "duJy", "band": "F"},
    flux_unit="uJy",
    flux_kind="difference",
    finish=_finish_atlas,
    assumed="difference flux (--flux-kind total if from reduced images); the FAQ's cuts apply",
    native="m dm err chi/N x y maj min phi apfit mag5sig Sky ZP Obs Stack",
    forced=True,
)


def _finish_asassn(table: RawTable, epochs: Epochs) -> None:
    written = epochs.where(table, "mag", lambda text: text.startswith(">"))
    # Sky Patrol 2 writes no ">": a limit has an error of 99.999 mag beside a real flux.
    unmeasured = (epochs.column(table, "mag_err", "mag_error") > 99) & (epochs.reject == 0)
    epochs.drop(written | unmeasured, "upper_limit")
    epochs.drop(epochs.where(table, "quality", lambda text: text == "b"), "flagged")
    epochs.drop(epochs.where(table, "quality", lambda text: text != "g"), "caution")
    epochs.label_by(table, "camera")


# Sky Patrol 1 and 2. The cuts are those of the survey's own client, pyasassn/lightcurve.py in
# https://github.com/asas-sn/skypatrol
ASASSN = Export(
    "an ASAS-SN light curve",
    "asassn",
    signatures=("asas_sn_id", "hjd camera fwhm limit", "limit fwhm quality flux"),
    likely=("hjd camera mag", "hjd fwhm limit", "jd camera limit"),
    telltale=("camera", "b[a-zA-Z]"),
    columns={"object_id": "asas_sn_id", "mjd": "hjd jd"},
    flux_unit="mJy",
    finish=_finish_asassn,
    assumed="limits and bad images are dropped; cameras are not intercalibrated",
    native="UT_Date Camera FWHM Limit mag mag_err mag_error image_id quality",
)


def _finish_panstarrs(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.column(table, "psfQfPerfect", "FpsfQfPerfect") < 0.9, "flagged")


# The DR2 Detection table at MAST. psfQfPerfect is the share of the PSF on unmasked pixels.
# https://spacetelescope.github.io/mast_notebooks/notebooks/PanSTARRS/PS1_DR2_TAP/PS1_DR2_TAP.html
PANSTARRS = Export(
    "Pan-STARRS detections",
    "panstarrs",
    signatures=("obsTime FpsfFlux", "obsTime psfFlux filterID", "obsTime psfFlux psfQfPerfect"),
    likely=("obsTime psfFlux",),
    telltale=("objID", r"\d{17,18}"),
    columns={"mjd": "obsTime", "flux": "psfFlux FpsfFlux"},
    flux_unit="Jy",
    bands=dict(zip("12345", "grizy", strict=True)),
    aliases="objID",
    finish=_finish_panstarrs,
    assumed="psfQfPerfect must be 0.9 or more",
)


def _finish_crts(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.flagged(table, "Blend"), "caution")
    epochs.label_by(table, "MasterID", lambda text: f"crts_{text[:-6] or text}")


# The Catalina Surveys: unfiltered, and calibrated to V. Each telescope and field gives a source its
# own MasterID. http://nesssi.cacr.caltech.edu/DataRelease/schema.html and usage_multicone.html
CRTS = Export(
    "a CRTS light curve",
    "crts",
    signatures=("MasterID Mag Magerr", "Blend Mag Magerr MJD"),
    only_band="V",
    aliases="MasterID ID",
    radius=2.0,
    finish=_finish_crts,
    assumed="the unfiltered band is called V; blends are dropped",
    native="Blend MasterID ID",
)

SURVEYS = (
    Survey("atlas", "ATLAS", "c o", math.inf, (ATLAS,)),
    Survey("asassn", "ASAS-SN", "g V", 0.5, (ASASSN,)),
    Survey("panstarrs", "Pan-STARRS", "g r i z y w", 0.3, (PANSTARRS,), "ps1 panstarrs1"),
    Survey("crts", "CRTS", "V", 0.7, (CRTS,), "css catalina"),
    Survey("decam", "DECam", "u g r i z Y", 0.5, other_names="des"),
    Survey("hsc", "HSC", "g r i z y"),
    Survey("bessell", "Johnson-Cousins", "U B V R I", other_names="johnson cousins", system="vega"),
)
