"""A spectrum's axes as vacuum Angstrom and flux per wavelength, by what its file states."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.astro.lines import C_KMS
from revmap_cli.astro.magnitudes import mag_to_flux
from revmap_cli.errors import RevmapError
from revmap_cli.readers.units import (
    factor_between,
    is_blank,
    is_counts,
    is_magnitude,
    microjanskys,
    parse_unit,
)

_FLAMBDA = "erg/s/cm2/Angstrom"
_LIGHT_SPEED = C_KMS * 1e13  # Angstrom/s


def angstroms(values: np.ndarray, unit: str, where: str) -> tuple[np.ndarray, str]:
    """Wavelengths, and a remark if their unit had to be told from their size."""
    if re.fullmatch(r"aa?|å|ang(stroms?)?", unit.strip("[]() ").lower()):
        return values, ""
    if not is_blank(unit):
        from astropy import units

        parsed = parse_unit(unit)
        if parsed is None or not parsed.is_equivalent(units.AA, units.spectral()):
            raise RevmapError(f"{where} is in {unit}, which is no unit of wavelength; use Angstrom")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return parsed.to(units.AA, values, units.spectral()), ""
    # Optical light is near 5000, 500, 0.5 or 5e-7.
    typical = float(np.median(values[values > 0])) if (values > 0).any() else 5000.0
    for limit, factor, guess in ((1e-3, 1e10, "m"), (30, 1e4, "micron"), (1200, 10, "nm")):
        if typical < limit:
            return values * factor, f"wavelengths taken as {guess}"
    return values, ""


def to_vacuum(wavelength: np.ndarray) -> np.ndarray:
    """Air's index of refraction is 1.00028, to 1 part in 50,000 over the optical."""
    return wavelength * 1.00028


def image_axis(header: Mapping[str, Any], size: int, label: str) -> tuple[np.ndarray, str]:
    """The wavelengths of a one-dimensional image, by the FITS keywords or IRAF's."""
    kind, start = str(header.get("CTYPE1", "")).upper(), header["CRVAL1"]
    step = header.get("CD1_1") or header.get("CDELT1", math.nan) * header.get("PC1_1", 1)
    offset = (np.arange(size) + 1 - header.get("CRPIX1", 1)) * step
    if not re.fullmatch(
        r"|LINEAR|LAMBDA|LOG.*|WAVELENGTH|(WAVE?|AWAV|FREQ|ENER|WAVN)(-+LOG)?", kind
    ):
        raise RevmapError(f"{label}: its axis is CTYPE1 = {kind}; resample it in wavelength")
    iraf = re.search(r"units=(\w+)", str(header.get("WAT1_001", "")))
    unit = str(header.get("CUNIT1", "")) or (iraf[1] if iraf else "")
    # 3.58 in steps of 0.0001 is SDSS's grid of logarithms, not microns.
    sdss = not unit and 3 < start < 4.2 and step < 5e-4
    if header.get("DC-FLAG") == 1 or sdss or ("LOG" in kind and start < 5):
        values = 10 ** (start + offset)
    else:
        values = start * np.exp(offset / start) if "LOG" in kind else start + offset
    unit = unit or {"FREQ": "Hz", "ENER": "J", "WAVN": "1/m"}.get(kind[:4], "")
    values, remark = angstroms(values, unit, f"{label}: CUNIT1")
    return to_vacuum(values) if kind.startswith("AWAV") else values, remark


def per_wavelength(
    wavelength: np.ndarray, flux: np.ndarray, error: np.ndarray | None, unit: str, label: str
) -> tuple[np.ndarray, np.ndarray | None, float]:
    """Flux and error per Angstrom, and their unit in erg/s/cm2/A: NaN if the file has none."""
    unnamed = re.search(r"(?i)arb|norm|rel|uncal|unknown|^x?(1e|10\^)[-+\d]+$", unit)
    if is_counts(unit) or is_blank(unit) or unnamed:
        return flux, error, math.nan
    positive = np.where(wavelength > 0, wavelength, np.nan)
    if is_magnitude(unit) and "vega" not in unit.lower():
        flux, spread = mag_to_flux(flux, flux if error is None else error)
        error, unit = None if error is None else spread, "uJy"
    if unit.lower() == "flam":
        return flux, error, 1.0
    if (size := microjanskys(unit)) or unit.lower() == "fnu":
        scale, size = (5000 / positive) ** 2, (size or math.nan) * 1e-29 * _LIGHT_SPEED / 5000**2
    elif size := factor_between(unit, _FLAMBDA):
        return flux, error, size
    elif size := factor_between(unit, "erg/s/cm2"):  # wavelength times flux
        scale, size = 5000 / positive, size / 5000
    elif factor_between(unit, "erg/s/Angstrom"):  # a luminosity
        return flux, error, math.nan
    else:
        raise RevmapError(
            f"{label}: its flux is in {unit}, which is not known; use {_FLAMBDA} or Jy"
        )
    return flux * scale, None if error is None else error * scale, size
