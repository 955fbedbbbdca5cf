"""The Zwicky Transient Facility, and its forerunner PTF. Their magnitudes are AB."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from revmap_cli.readers.surveys.record import Export, Series, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable

BANDS = {"1": "g", "2": "r", "3": "i"}
REFERENCE_RADIUS = 1.5  # arcsec; a pixel is 1.01
_CLOUDY = 2**25


def _digits(oid: str) -> str:
    """Without the marks by which a spreadsheet groups thousands."""
    return re.sub(r"[,. ](?=\d{3}(?!\d))", "", oid)


def _finish_irsa(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.flagged(table, "catflags", "catflag"), "flagged")
    # An oid is the field's number, then 12 digits of which the first is the filter.
    oid = table.find("oid")
    unnamed = oid and not any(channel.band for channel in epochs.channels)
    if oid and unnamed and epochs.where(table, oid, lambda t: _digits(t)[-12:-11] in BANDS).all():
        epochs.label_by(table, oid, lambda text: BANDS[_digits(text)[-12]], "band")
        epochs.assume("band", "bands are taken from the oids")
    if field := table.find("field", "fieldid"):
        epochs.label_by(table, field, "ztf_{}".format)
    elif oid:
        epochs.label_by(table, oid, lambda text: f"ztf_{_digits(text)[:-12] or text}")


# https://irsa.ipac.caltech.edu/data/ZTF/docs/releases/dr10/src/dr10.html
# An oid is one source in one filter, field and quadrant.
IRSA = Export(
    "a ZTF light curve from IRSA",
    "ztf",
    signatures=("catflags mag",),
    likely=("filtercode mag",),
    telltale=("filtercode", "(?i)z(tf.?)?[gri]"),
    columns={"band": "filtercode filterid", "mjd": "mjd hmjd hjd"},
    bands=BANDS,
    aliases="oid objectid",
    finish=_finish_irsa,
    assumed="epochs with any catflags are dropped",
    native="expid hjd catflags chi sharp filefracday field fieldid ccdid qid rcid limitmag magzp "
    "magzprms clrcoeff clrcounc exptime airmass programid nepochs",
)


def _finish_forced(table: RawTable, epochs: Epochs) -> None:
    epochs.apply_zero_points(epochs.column(table, "zpdiff", "magzpsci"), True)
    epochs.assumed["unit"] = [f"counts to uJy by {table.find('zpdiff', 'magzpsci')}"]
    epochs.drop(
        (epochs.column(table, "infobitssci") >= _CLOUDY)
        | (epochs.column(table, "scisigpix") > 25)
        | (epochs.column(table, "sciinpseeing") > 5),
        "flagged",
    )
    # 57 says that there is no reference source, and 62 and 65 concern the dates asked for.
    harmless = {"0", "57", "62", "65"}
    warned = epochs.where(table, "procstatus", lambda text: {*re.findall(r"\d+", text)} - harmless)
    epochs.drop(warned, "caution")
    too_far = epochs.column(table, "dnearestrefsrc") > REFERENCE_RADIUS
    epochs.add_reference(epochs.column(table, "nearestrefmag"), too_far)
    epochs.label_by(table, "field", "ztf_{}".format)


def _requested_position(table: RawTable) -> tuple[float, float] | None:
    text = "\n".join(table.comments)
    ra, dec = (re.search(rf"input {name} *= *([+-]?\d+\.?\d*)", text) for name in ("R.A.", "Dec."))
    return (float(ra[1]), float(dec[1])) if ra and dec else None


# Each file defines its columns. The limits on noise and seeing are the Bright Transient Survey's:
# https://github.com/BrightTransientSurvey/ztf_forced_phot/blob/main/explanation/README.md
FORCED = Export(
    "ZTF forced photometry",
    "ztf",
    "ztf_forced",
    signatures=("forcediffimflux zpdiff", "forcediffimflux magzpsci fid"),
    bands=BANDS,
    columns={"mjd": "jd", "flux": "forcediffimflux", "flux_err": "forcediffimfluxunc"},
    flux_unit="counts",
    position=_requested_position,
    finish=_finish_forced,
    assumed="cloudy, noisy and poor-seeing epochs are dropped",
    forced=True,
)


def _finish_alerts(table: RawTable, epochs: Epochs) -> None:
    undetected = (epochs.column(table, "diffmaglim", "limmag") > 0) & ~(epochs.error < 9)
    epochs.drop(undetected | (epochs.value >= 99), "upper_limit")
    epochs.drop(epochs.where(table, "tag", lambda text: text == "upperlim"), "upper_limit")
    epochs.drop(epochs.where(table, "tag", lambda text: text == "badquality"), "flagged")
    epochs.drop(epochs.flagged(table, "dubious"), "caution")
    corrected = table.find("magpsf_corr", "mag_corr", "dc_mag")
    if corrected == epochs.value_column:
        return
    sign = table.find("isdiffpos", "unforced_mag_status")
    epochs.flux[epochs.where(table, sign, _FAINTER.fullmatch)] *= -1
    if corrected and not table.find("magnr"):
        # The other corrected error is 100 where the reference's own error exceeds it.
        error = epochs.column(table, "sigmapsf_corr_ext", "e_mag_corr_ext")
        epochs.take_totals(epochs.column(table, corrected), error)
        return
    if not sign:
        epochs.doubts.append("its alerts have no isdiffpos, so all are taken as brightenings")
    too_far = epochs.column(table, "distnr") > REFERENCE_RADIUS
    epochs.add_reference(epochs.column(table, "magnr"), too_far)


def _finish_lasair(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.where(table, "unforced_mag_status", lambda t: t == "limit"), "upper_limit")
    _finish_alerts(table, epochs)
    flux, error = epochs.column(table, "forced_ujy"), epochs.column(table, "forced_ujy_error")
    forced = (error > 0) & (abs(flux) < math.inf) & (epochs.mjd > 0)
    epochs.flux[forced], epochs.flux_err[forced] = flux[forced], error[forced]
    epochs.reject[forced] = 0
    epochs.change(forced=bool(forced.any()))
    if forced.any():
        epochs.assume("kind", "forced fluxes are used where there are any")


def _finish_marshal(table: RawTable, epochs: Epochs) -> None:
    _finish_alerts(table, epochs)
    if not (instrument := table.find("instrument")):
        return
    # The Marshal also holds other telescopes' photometry, which need not be subtracted.
    epochs.label_by(table, instrument)
    other = ~epochs.where(table, instrument, lambda text: not text or "ztf" in text)
    total = other & ~epochs.flagged(table, "issub")
    epochs.label("kind", ["difference", "total"], total.astype(int))
    epochs.channels = [
        c if "ztf" in (c.telescope.lower() or "ztf") else c._replace(survey="", origin=c.telescope)
        for c in epochs.channels
    ]


_ALERTED = (
    Series("mjd jd jdobs", "magpsf", "sigmapsf sigmamagpsf", "mag"),
    Series("mjd jd jdobs", "unforced_mag", "unforced_mag_error", "mag"),
    Series("mjd jd jdobs", "mag", "e_mag", "mag"),
    Series("mjd jd jdobs", "magpsf_corr", "sigmapsf_corr_ext sigmapsf_corr", "mag"),
)
_FAINTER = re.compile(r"f|false|0(\.0)?|-1(\.0)?|neg(ative)?")


def _alerts(
    title: str, *signatures: str, finish: Callable[[RawTable, Epochs], None] = _finish_alerts
) -> Export:
    return Export(
        title,
        "ztf",
        "ztf_alerts",
        signatures=signatures,
        columns={"band": "fid"},
        measured=_ALERTED,
        bands=BANDS,
        finish=finish,
    )


# magpsf is the size of a difference, and isdiffpos its sign:
# https://github.com/ZwickyTransientFacility/ztf-avro-alert/blob/master/docs/schema.md
# ALeRCE adds the reference itself: README.md of https://github.com/alercebroker/pipeline
ALERCE = _alerts("ZTF alerts from ALeRCE", "magpsf_corr fid", "mag_corr e_mag_corr_ext")
LASAIR = _alerts("ZTF alerts from Lasair", "unforced_mag", finish=_finish_lasair)
MARSHAL = _alerts("a GROWTH Marshal light curve", "magpsf sigmamagpsf", finish=_finish_marshal)
ALERTS = _alerts("ZTF alerts", "magpsf sigmapsf", "oid fid mag e_mag isdiffpos")

ZTF = Survey(
    "ztf",
    "ZTF (IRSA, forced, ALeRCE, Fink, Lasair, GROWTH Marshal)",
    "g r i",
    0.3,
    (FORCED, ALERCE, LASAIR, MARSHAL, ALERTS, IRSA),
)


def _finish_ptf(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.column(table, "goodflag") == 0, "flagged")
    epochs.label_by(table, table.find("ptffield", "fieldid"), "ptf_{}".format)


# https://www.ptf.caltech.edu/system/media_files/binaries/30/original/Objects_SourcesTable_cols_v3.html
_PTF = Export(
    "a PTF light curve from IRSA",
    "ptf",
    signatures=("obsmjd mag_autocorr",),
    columns={"mjd": "obsmjd", "mag": "mag_autocorr", "mag_err": "magerr_auto", "band": "fid"},
    bands={"1": "g", "2": "R"},
    aliases="oid",
    finish=_finish_ptf,
    assumed="goodflag must not be 0",
)
PTF = Survey("ptf", "PTF", "g R", 0.5, (_PTF,), "iptf")
