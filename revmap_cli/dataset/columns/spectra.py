"""Columns of rm-spectra."""

from revmap_cli.astro.line_windows import CAMPAIGN_LINES
from revmap_cli.dataset.columns.entry import Column, Tables, text
from revmap_cli.dataset.columns.inputs import LINES

_WIDTHS = ("sigma_line", "fwhm_rms", "sigma_line_mean", "fwhm")

TABLES: Tables = {
    "exposures": ("object_id", "mjd", "scale", "scale_err", "shift", "broadening"),
    "line_widths": ("object_id", "line", *(w + end for w in _WIDTHS for end in ("", "_err"))),
    "line_curves": ("object_id", "band", "line", "velocity", "velocity_min", "velocity_max"),
    "line_profiles": ("object_id", "line", "velocity", "flux_mean", "flux_rms"),
    "mean_spectrum": ("object_id", "wavelength", "flux_mean", "flux_rms"),
    "windows": ("object_id", "line", "window", "wavelength_min", "wavelength_max"),
    "pixels": ("object_id", "spectrum_number", "mjd", "wavelength", "flux_lambda"),
}
SHOWN: Tables = {
    "exposures": (*TABLES["exposures"], "snr", "set_aside", "spectrum_file", "n_spikes"),
}

COLUMNS: dict[str, Column] = {
    "n_nights": Column("", "nights with a usable spectrum"),
    "n_set_aside": Column("", "spectra that could not be used; the table exposures says why"),
    "scaled_by": text("the narrow line that set the spectra's scale; empty if none did"),
    "spectrum_unit": Column(
        "erg/(s cm2 Angstrom)", "the spectra's unit of flux, where they give it"
    ),
    "flux_err_shared": Column("uJy", "the part of flux_err that a night's light curves share"),
    "shift": Column("Angstrom", "how far a spectrum lay to the red of the usual one"),
    "broadening": Column(
        "Angstrom", "sigma of the Gaussian that blurs the sharpest spectrum to this"
    ),
    "snr": Column("", "a spectrum's median signal-to-noise ratio in a pixel"),
    "noise_factor": Column(
        "", "the factor by which a spectrum's errors were made to fit its noise"
    ),
    "n_spikes": Column("", "cosmic rays and bad pixels that were masked"),
    "set_aside": text("why a spectrum was not used; empty if it was"),
    "flux_mean": Column("", "the mean spectrum, or a broad line in it, in the spectra's unit"),
    "flux_rms": Column(
        "", "the rms spectrum less its noise, or a line in it, in the spectra's unit"
    ),
    "window": text("what a window holds: blue or red continuum, line, continuum, or narrow line"),
    "wavelength_min": Column("Angstrom", "blue edge of a window, observed"),
    "wavelength_max": Column("Angstrom", "red edge of a window, observed"),
    "fwhm_rms": Column("km/s", "FWHM of the line in the rms spectrum"),
    "sigma_line_mean": Column("km/s", "dispersion of the broad line in the mean spectrum"),
    "true_sigma_line": Column("km/s", "dispersion of the simulated line in its rms spectrum"),
}

for _line in CAMPAIGN_LINES:
    _key = _line.lower()
    COLUMNS[f"fwhm_rms_{_key}"] = Column("km/s", f"FWHM of {_line} in the rms spectrum")
    COLUMNS[f"sigma_line_mean_{_key}"] = Column(
        "km/s", f"dispersion of {_line} in the mean spectrum"
    )
    if _line not in LINES:
        COLUMNS[f"sigma_line_{_key}"] = Column("km/s", f"dispersion of broad {_line}")
        COLUMNS[f"fwhm_{_key}"] = Column("km/s", f"FWHM of broad {_line}")
