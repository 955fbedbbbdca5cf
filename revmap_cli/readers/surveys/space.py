"""Swift's UVOT and XRT, TESS, Kepler and WISE."""

from __future__ import annotations

from typing import TYPE_CHECKING

from revmap_cli.readers.surveys.record import Export, Series, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable


def _uvot_series(table: RawTable) -> list[Series]:
    # TIME counts from a trigger, and is 0 where there was none.
    time = table.find("mjd", "met", "time") or ""
    for name, unit in (("AB_MAG", "mag"), ("AB_FLUX_HZ", ""), ("MAG", "mag")):
        if (value := table.find(name)) and (error := table.find(f"{name}_ERR")):
            return [Series(time, value, error, unit)]
    return []


def _finish_uvot(table: RawTable, epochs: Epochs) -> None:
    if epochs.value_column.upper().endswith("MAG"):
        limit = epochs.column(table, f"{epochs.value_column}_LIM")
        epochs.drop((epochs.value >= 99) | ((limit > 0) & (epochs.value > limit)), "upper_limit")
    # SSS_FACTOR is 1 unless the source lies on one of the detector's patches of low sensitivity.
    patch = abs(epochs.column(table, "SSS_FACTOR") - 1) > 1e-3
    epochs.drop(patch | (epochs.column(table, "SATURATED") > 0), "flagged")
    epochs.change(telescope="swift")


_UVOT = Export(
    "swift",
    "Swift UVOT photometry from uvotsource",
    "swift",
    signatures=("MET AB_MAG", "MET AB_FLUX_HZ", "MET MAG FILTER", "AB_MAG SSS_FACTOR"),
    series=_uvot_series,
    flux_unit="mJy",
    time_origin=51910.00074287037,  # MJDREFI + MJDREFF of the mission's files
    bands={"w1": "UVW1", "m2": "UVM2", "w2": "UVW2", "uu": "U", "bb": "B", "vv": "V"},
    finish=_finish_uvot,
    assumed="limits, saturated epochs and those on insensitive patches are dropped",
    native=None,
    time_unit="s",
    system="vega",
)


def _finish_xrt(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.flagged(table, "upper_limit"), "upper_limit")
    epochs.label_by(table, "mode", lambda mode: f"xrt_{mode}")


# The light curves of https://www.swift.ac.uk/user_objects/, as `tables.qdp` reads them.
_XRT = Export(
    "swift",
    "a Swift XRT light curve",
    "swift",
    signatures=("Rate mode band upper_limit", "bin_err_pos mode band upper_limit"),
    finish=_finish_xrt,
    assumed="limits are dropped",
    native=None,
)
SWIFT = Survey(
    "swift", "Swift (UVOT, XRT)", "UVW2 UVM2 UVW1 U B V white", 0.5, (_UVOT, _XRT), "uvot swiftuvot"
)


def _position(table: RawTable) -> tuple[float, float] | None:
    ra, dec = table.stated_number("RA_OBJ"), table.stated_number("DEC_OBJ")
    return None if ra is None or dec is None else (ra, dec)


def _mission(name: str, title: str, band: str, jd: int, useless: int, flag: str) -> Export:
    """`useless` has the bits of the quality flag that lightkurve removes by default."""

    def finish(table: RawTable, epochs: Epochs) -> None:
        if quality := table.find(flag, "QUALITY"):
            bits = table.flags(quality)[epochs.row]
            epochs.drop(bits & useless != 0, "flagged", quality)
            epochs.drop(bits != 0, "caution", quality)
        # The aperture changes with each sector or quarter, and the flux steps with it.
        if run := table.stated("SECTOR", "QUARTER", "CAMPAIGN"):
            epochs.change(telescope=f"{name}_{run}")
        if epochs.value_column.upper().startswith("PDC"):
            epochs.doubts.append("its flux is PDCSAP_FLUX, which lacks an AGN's slow variation")

    return Export(
        name,
        f"a {title} light curve",
        name,
        signatures=(f"TIME PDCSAP_FLUX {flag}", f"TIME SAP_FLUX SAP_FLUX_ERR {flag}"),
        # PDCSAP_FLUX is detrended for transits, which takes an AGN's variation out with the drifts.
        columns={"mjd": "TIME", "flux": "SAP_FLUX PDCSAP_FLUX"},
        flux_unit="electron/s",
        time_origin=jd - 2400000.5,
        only_band=band,
        position=_position,
        finish=finish,
        assumed="cadences with any quality flag are dropped",
        native=None,
    )


_KEPLER = _mission("kepler", "Kepler", "Kp", 2454833, 0x11412F, "SAP_QUALITY")
KEPLER = Survey("kepler", "Kepler", "Kp", exports=(_KEPLER,), other_names="k2")
TESS = Survey(
    "tess", "TESS", "TESS", exports=(_mission("tess", "TESS", "TESS", 2457000, 0xAF, "QUALITY"),)
)


def _wise_series(table: RawTable) -> list[Series]:
    series = []
    for band in WISE.filters.split():
        value, error = (table.find(f"{band}{n}", f"{band}{n}_ep") for n in ("mpro", "sigmpro"))
        if value and error:
            series.append(Series(table.find("mjd") or "", value, error, "mag", band))
    return series


def _finish_wise(table: RawTable, epochs: Epochs) -> None:
    # A magnitude with no error is an upper limit.
    epochs.drop((epochs.value > 0) & ~(abs(epochs.error) >= 0), "upper_limit")
    poor = (epochs.column(table, "qual_frame") == 0) | (epochs.column(table, "qi_fact") == 0)
    epochs.drop(poor, "flagged")
    epochs.drop(epochs.column(table, "saa_sep") <= 0, "caution")
    for place, band in enumerate(WISE.filters.split()):
        # One letter a band. A spreadsheet drops the leading zeros.
        for name, width in (("cc_flags", 4), ("moon_masked", 2)):

            def marked(text: str, place: int = place, width: int = width) -> bool:
                return text != "null" and text.zfill(width)[place : place + 1] not in "0"

            epochs.drop(epochs.in_band(band) & epochs.where(table, name, marked), "caution")


# https://wise2.ipac.caltech.edu/docs/release/neowise/expsup/sec2_3.html
_WISE = Export(
    "wise",
    "WISE single exposures",
    "wise",
    signatures=tuple(f"mjd w{n}mpro{end}" for n in (1, 2) for end in ("", "_ep")),
    columns={"object_id": "source_id_mf"},
    series=_wise_series,
    radius=2.0,
    finish=_finish_wise,
    assumed="limits, poor frames and artefacts are dropped",
    native=None,
    ignored="source_id",  # each detection has its own
    system="vega",
)
# Forced on unWISE's coadds, in AB nanomaggies: https://www.legacysurvey.org/dr10/catalogs/
_LEGACY = Export(
    "wise",
    "WISE light curves from the Legacy Surveys",
    "wise",
    signatures=("WISE_LC_FLUX WISE_LC_FLUX_IVAR", "LC_FLUX_W1 LC_FLUX_IVAR_W1", "LC_FLUX_W2"),
    flux_unit="nanomaggies",
    bands={"w1": "W1", "w2": "W2"},
    native=None,
    forced=True,
)
WISE = Survey(
    "wise",
    "WISE (NEOWISE, Legacy Surveys)",
    "W1 W2 W3 W4",
    0.6,
    (_WISE, _LEGACY),
    "neowise allwise",
    "vega",
)
