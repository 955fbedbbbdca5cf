"""Magnitudes and flux densities. Every flux here is f_nu in microjansky."""

import math

import numpy as np

AB_ZERO = 23.9  # the AB magnitude of 1 uJy
MAG_PER_RELATIVE_FLUX = 2.5 / math.log(10)

# Softening b of SDSS asinh magnitudes, in units of the zero-point flux.
SDSS_SOFTENING = {"u": 1.4e-10, "g": 0.9e-10, "r": 1.2e-10, "i": 1.8e-10, "z": 7.4e-10}

# AB magnitudes of 1 electron/s in Gaia DR3 (Riello et al. 2021).
GAIA_AB_ZERO = {"G": 25.8010, "BP": 25.3540, "RP": 25.1040}
_GAIA_VEGA_ZERO = {"G": 25.6874, "BP": 25.3385, "RP": 24.7479}

# What to add to a survey's own magnitude to make it AB.
AB_OFFSETS = {
    ("sdss", "u"): -0.04,
    ("sdss", "z"): 0.02,
    **{("gaia", band): zero - _GAIA_VEGA_ZERO[band] for band, zero in GAIA_AB_ZERO.items()},
}

# AB minus Vega. WISE's are those of its Explanatory Supplement, and Swift's of its zero-point page.
_UVOT = {"V": -0.01, "B": -0.13, "U": 1.02, "W1": 1.51, "M2": 1.69, "W2": 1.73, "WHITE": 0.80}
_VEGA = {"W1": 2.699, "W2": 3.339, "W3": 5.174, "W4": 6.620}
_VEGA |= {f"UV{band}": _UVOT[band] for band in ("W1", "M2", "W2")}
_VEGA |= {band: AB_OFFSETS["gaia", band] for band in GAIA_AB_ZERO}
# The flux of magnitude 0 in Jy, in the Johnson-Cousins-Glass system (Bessell et al. 1998).
_VEGA_JANSKYS = dict(zip("UBVRIJHK", (1790, 4063, 3636, 3064, 2416, 1589, 1021, 640), strict=True))
_VEGA |= {band: round(8.9 - 2.5 * math.log10(flux), 3) for band, flux in _VEGA_JANSKYS.items()}
_VEGA["KS"] = 1.840  # 2MASS: 666.7 Jy (Cohen et al. 2003)
_IRAC_JANSKYS = {
    "IRAC1": 280.9,
    "IRAC2": 179.7,
    "IRAC3": 115.0,
    "IRAC4": 64.13,
}  # Reach et al. 2005
_VEGA |= {band: round(8.9 - 2.5 * math.log10(flux), 3) for band, flux in _IRAC_JANSKYS.items()}


def vega_offset(band: str, swift: bool = False) -> float | None:
    """What to add to a Vega magnitude to make it AB; None if the band is not known."""
    if swift and band.upper() in _UVOT:
        return _UVOT[band.upper()]
    return _VEGA.get(band.upper() if len(band) > 1 else band)


def ab_to_flux(mag: np.ndarray | float) -> np.ndarray:
    """f = 10^(0.4 (23.9 - m)) in uJy, for AB magnitudes m."""
    return np.power(10.0, 0.4 * (AB_ZERO - mag))


def asinh_to_flux(
    mag: np.ndarray, error: np.ndarray, softening: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """Invert m = -(2.5 / ln 10) [asinh(f / 2 b f0) + ln b]. Faint enough, f is negative."""
    angle = -mag / MAG_PER_RELATIVE_FLUX - np.log(softening)
    scale = 2 * softening * ab_to_flux(0.0)
    return scale * np.sinh(angle), scale * np.cosh(angle) * error / MAG_PER_RELATIVE_FLUX


def mag_to_flux(
    mag: np.ndarray, error: np.ndarray, survey: str = "", band: str = ""
) -> tuple[np.ndarray, np.ndarray]:
    """Flux and its error from a survey's own magnitudes; AB where the survey is not known."""
    with np.errstate(invalid="ignore", over="ignore"):  # an infinite magnitude is dropped later
        if survey == "sdss" and band in SDSS_SOFTENING:
            flux, flux_error = asinh_to_flux(mag, error, SDSS_SOFTENING[band])
        else:
            flux = ab_to_flux(mag)
            flux_error = flux * error / MAG_PER_RELATIVE_FLUX
    factor = 10 ** (-0.4 * AB_OFFSETS.get((survey, band), 0.0))
    return flux * factor, flux_error * factor


def mag_error(flux: np.ndarray, error: np.ndarray) -> np.ndarray:
    """1.086 error / flux, in magnitudes. Infinite where the flux is not positive."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.where(flux > 0, MAG_PER_RELATIVE_FLUX * error / flux, np.inf)
