"""The space missions: Swift's UVOT and XRT, TESS, Kepler, WISE and Gaia."""

from __future__ import annotations

from typing import TYPE_CHECKING

from revmap_cli.readers.surveys.record import Export, Series, Survey

if TYPE_CHECKING:
    from revmap_cli.readers.epochs import Epochs
    from revmap_cli.readers.tables import RawTable


def _finish_uvot(table: RawTable, epochs: Epochs) -> None:
    if epochs.value_column.upper().endswith("MAG"):
        limit = epochs.column(table, f"{epochs.value_column}_LIM")
        epochs.drop((epochs.value >= 99) | ((limit > 0) & (epochs.value > limit)), "upper_limit")
    # SSS_FACTOR is 1 unless the source lies on one of the detector's patches of low sensitivity.
    patch = abs(epochs.column(table, "SSS_FACTOR") - 1) > 1e-3
    epochs.drop(patch | (epochs.column(table, "SATURATED") > 0), "flagged")
    epochs.change(telescope="swift")


_UVOT = Export(
    "Swift UVOT photometry from uvotsource",
    "swift",
    signatures=("MET AB_MAG", "MET AB_FLUX_HZ", "MET MAG FILTER", "AB_MAG SSS_FACTOR"),
    # TIME counts from a trigger, and is 0 where there was none.
    measured=tuple(
        Series("mjd met time", name, f"{name}_ERR", unit)
        for name, unit in (("AB_MAG", "mag"), ("AB_FLUX_HZ", ""), ("MAG", "mag"))
    ),
    flux_unit="mJy",
    time_origin=51910.00074287037,  # MJDREFI + MJDREFF of the mission's files
    bands={"w1": "UVW1", "m2": "UVM2", "w2": "UVW2", "uu": "U", "bb": "B", "vv": "V"},
    finish=_finish_uvot,
    assumed="limits, saturated epochs and those on insensitive patches are dropped",
    time_unit="s",
    system="vega",
)


def _finish_xrt(table: RawTable, epochs: Epochs) -> None:
    epochs.drop(epochs.flagged(table, "upper_limit"), "upper_limit")
    epochs.label_by(table, "mode", "xrt_{}".format)


# The light curves of https://www.swift.ac.uk/user_objects/, as `tables.qdp` reads them.
_XRT = Export(
    "a Swift XRT light curve",
    "swift",
    signatures=("Rate mode band upper_limit", "bin_err_pos mode band upper_limit"),
    finish=_finish_xrt,
    assumed="limits are dropped",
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
    )


_KEPLER = _mission("kepler", "Kepler", "Kp", 2454833, 0x11412F, "SAP_QUALITY")
KEPLER = Survey("kepler", "Kepler", "Kp", exports=(_KEPLER,), other_names="k2")
TESS = Survey(
    "tess", "TESS", "TESS", exports=(_mission("tess", "TESS", "TESS", 2457000, 0xAF, "QUALITY"),)
)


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
    "WISE single exposures",
    "wise",
    signatures=tuple(f"mjd w{n}mpro{end}" for n in (1, 2) for end in ("", "_ep")),
    columns={"object_id": "source_id_mf"},
    measured=tuple(
        Series("mjd", f"{w}mpro {w}mpro_ep", f"{w}sigmpro {w}sigmpro_ep", "mag", w)
        for w in ("W1", "W2", "W3", "W4")
    ),
    radius=2.0,
    finish=_finish_wise,
    assumed="limits, poor frames and artefacts are dropped",
    ignored="source_id",  # each detection has its own
    system="vega",
)
# Forced on unWISE's coadds, in AB nanomaggies: https://www.legacysurvey.org/dr10/catalogs/
_LEGACY = Export(
    "WISE light curves from the Legacy Surveys",
    "wise",
    signatures=("WISE_LC_FLUX WISE_LC_FLUX_IVAR", "LC_FLUX_W1 LC_FLUX_IVAR_W1", "LC_FLUX_W2"),
    flux_unit="nanomaggies",
    bands={"w1": "W1", "w2": "W2"},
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


# Gaia DR3 epoch photometry, long or wide, by the archive's names or VizieR's. The VOTable describes
# its columns, and its TIMESYS gives the time as barycentric JD - 2455197.5.
_GAIA_STEMS = {"G": "g_transit", "BP": "bp", "RP": "rp"}
_GAIA_MEASURED = tuple(
    Series(f"{s}_time {s}_obs_time Time{b}", f"{s}_flux F{b}", f"{s}_flux_error e_F{b}", band=b)
    for b, s in _GAIA_STEMS.items()
)


def _finish_gaia(table: RawTable, epochs: Epochs) -> None:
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


def _gaia(*signatures: str, wide: bool = False) -> Export:
    return Export(
        "Gaia epoch photometry",
        "gaia",
        signatures=signatures,
        likely=("TimeG FG e_FG",) if wide else (),
        telltale=("TimeG", r"[1-5]\d{3}\.\d*"),
        columns={"object_id": "source_id source"},
        measured=_GAIA_MEASURED if wide else (),
        flux_unit="electron/s",
        time_origin=55197.0,
        bands={band.lower(): band for band in _GAIA_STEMS},
        finish=_finish_gaia,
        assumed="BJD - 2455197.5 to MJD; transits that Gaia rejected are dropped",
    )


_GAIA_LONG = _gaia("transit_id band time flux", "rejected_by_variability time flux")
_GAIA_WIDE = _gaia("g_transit_time g_transit_flux", wide=True)

GAIA = Survey("gaia", "Gaia", "BP G RP", 0.5, (_GAIA_WIDE, _GAIA_LONG))
