"""Every column's unit and meaning, stated once. A name means the same in every table."""

from typing import NamedTuple


class Column(NamedTuple):
    unit: str
    meaning: str
    text: bool = False


def _text(meaning: str) -> Column:
    return Column("", meaning, text=True)


# The columns that each table has at least, in order. Child tables get their key when written alone.
TABLES: dict[str, tuple[str, ...]] = {
    "objects": ("object_id", "status", "reason"),
    "photometry": ("object_id", "band", "mjd", "flux", "flux_err"),
    "lags": (
        *("object_id", "line", "lag", "lag_lo", "lag_hi", "lag_map", "lag_rest"),
        *("lag_expected", "log_mbh", "ln_bayes", "verdict"),
    ),
    "profiles": ("object_id", "line", "lag", "ln_like"),
    "ensemble": (
        *("bin_lo", "bin_hi", "n", "scale", "scale_lo", "scale_hi"),
        *("scatter", "ln_bayes", "verdict"),
    ),
}

LINES = ("Halpha", "Hbeta", "Hgamma", "MgII", "CIV")

COLUMNS: dict[str, Column] = {
    "object_id": _text("the object's name"),
    "status": _text("ok, or a short word for what went wrong"),
    "reason": _text("why the status is not ok"),
    "notes": _text("what the stages assumed for this object"),
    # rm-clean
    "band": _text("photometric band"),
    "mjd": Column("d", "time of the epoch, as a modified Julian date"),
    "flux": Column("uJy", "flux density; in the input's own unit where flux_unit says so"),
    "flux_err": Column("uJy", "1-sigma error of flux"),
    "survey": _text("survey whose filter curves the bands refer to"),
    "flux_unit": _text("uJy, or arbitrary where the input is not calibrated"),
    "flux_kind": _text("total, or difference where a reference flux is missing"),
    "ra": Column("deg", "right ascension, J2000, 0 to 360"),
    "dec": Column("deg", "declination, J2000"),
    # rm-crossmatch
    "redshift": Column("", "redshift"),
    "log_l5100": Column("dex(erg/s)", "lambda L_lambda at 5100 A"),
    "log_l3000": Column("dex(erg/s)", "lambda L_lambda at 3000 A"),
    "log_l1350": Column("dex(erg/s)", "lambda L_lambda at 1350 A"),
    "log_lbol": Column("dex(erg/s)", "bolometric luminosity"),
    "log_mbh_virial": Column("dex(solMass)", "the catalogue's single-epoch virial mass"),
    "spectrum_mjd": Column("d", "date of the spectrum"),
    # rm-select
    "line": _text("emission line"),
    "line_band": _text("band that holds the line"),
    "continuum_band": _text("band taken as pure continuum"),
    "lag_expected": Column("d", "lag predicted by a scaling relation, observed frame"),
    "lag_expected_source": _text("what lag_expected was computed from"),
    "line_fraction": Column("", "e/s: line flux over continuum flux in the line band"),
    "line_fraction_err": Column("", "1-sigma error of line_fraction"),
    "line_fraction_source": _text("where line_fraction came from"),
    "ew": Column("Angstrom", "rest-frame equivalent width of the broad line"),
    "fwhm": Column("km/s", "full width at half maximum of the broad line"),
    "fwhm_source": _text("where fwhm came from"),
}

for _line in LINES:
    _key = _line.lower()
    COLUMNS[f"ew_{_key}"] = Column("Angstrom", f"rest-frame equivalent width of broad {_line}")
    COLUMNS[f"fwhm_{_key}"] = Column("km/s", f"FWHM of broad {_line}")
    COLUMNS[f"log_l_{_key}"] = Column("dex(erg/s)", f"luminosity of broad {_line}")

_SUFFIXES = {
    "_lo": "16th percentile of",
    "_hi": "84th percentile of",
    "_map": "posterior maximum of",
    "_err": "1-sigma error of",
}


def describe(name: str) -> Column | None:
    """A column's entry, or None for a user's own column."""
    if name in COLUMNS:
        return COLUMNS[name]
    for suffix, meaning in _SUFFIXES.items():
        stem = name.removesuffix(suffix)
        if stem != name and stem in COLUMNS:
            return Column(COLUMNS[stem].unit, f"{meaning} {stem}")
    return None
