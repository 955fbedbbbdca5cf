"""Columns of rm-clean and rm-crossmatch."""

from revmap_cli.dataset.columns.entry import Column, Tables, text

LINES = ("Halpha", "Hbeta", "Hgamma", "MgII", "CIV")

TABLES: Tables = {
    "objects": ("object_id", "status", "reason"),
    "photometry": ("object_id", "band", "mjd", "flux", "flux_err"),
}
SHOWN: Tables = {}

COLUMNS: dict[str, Column] = {
    "object_id": text("the object's name"),
    "status": text("ok, or a short word for what went wrong"),
    "reason": text("why the status is not ok"),
    "notes": text("what the stages assumed for this object"),
    # rm-clean
    "band": text("photometric band"),
    "mjd": Column("d", "time of the epoch, as a modified Julian date"),
    "flux": Column("uJy", "flux density; in the input's own unit where flux_unit says so"),
    "flux_err": Column("uJy", "1-sigma error of flux"),
    "survey": text("survey whose filter curves the bands refer to"),
    "flux_unit": text("uJy, or arbitrary where the input is not calibrated"),
    "flux_kind": text("total, or difference where a reference flux is missing"),
    "difference_bands": text(
        "the bands that hold difference flux, where some fluxes may be totals"
    ),
    "time_axis": text("what the column mjd counts, where it is not an MJD"),
    "n_epochs": Column("", "epochs kept"),
    "n_rejected": Column("", "epochs removed"),
    "survey_ids": text("the survey's ids that were joined at one position"),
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
    "plate": Column("", "SDSS plate of the spectrum"),
    "fiber": Column("", "SDSS fibre of the spectrum"),
    "match_count": Column("", "catalogue rows that matched; above 1 is ambiguous"),
    "match_distance": Column("arcsec", "distance to the catalogue's position"),
    "n_spectra": Column("", "spectra matched"),
    "spectrum_number": Column("", "which of the object's spectra"),
    "spectrum_file": text("file of the spectrum"),
    "fit_flag": text("ok, or why a line's fit is unphysical"),
    "fit_chi2": Column("", "reduced chi-square of a line's fit"),
    "band_coverage": Column("", "share of the band that the spectrum covers"),
    "e": Column("", "line flux in the line band over the continuum band's flux"),
    "s": Column("", "continuum flux in the line band over the continuum band's flux"),
    "wavelength": Column("Angstrom", "observed vacuum wavelength"),
    "flux_lambda": Column("", "flux density per wavelength, in the spectrum's own unit"),
    "flux_line": Column("", "the fitted broad lines, in the unit of flux_lambda"),
}

for _line in LINES:
    _key = _line.lower()
    COLUMNS[f"ew_{_key}"] = Column("Angstrom", f"rest-frame equivalent width of broad {_line}")
    COLUMNS[f"fwhm_{_key}"] = Column("km/s", f"FWHM of broad {_line}")
    COLUMNS[f"log_l_{_key}"] = Column("dex(erg/s)", f"luminosity of broad {_line}")
for _line in ("Hbeta", "MgII", "CIV"):
    COLUMNS[f"log_mbh_{_line.lower()}"] = Column("dex(solMass)", f"virial mass from {_line}")
