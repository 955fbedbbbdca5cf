"""Black-hole masses from lags and line widths: M = f c tau FWHM^2 / G."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.astro.lines import LINES, known_line
from revmap_cli.astro.luminosity import VIRIAL, luminosity, number, positive, virial_line

# One light day times (1 km/s)^2 over G, in solar masses.
MASS_UNIT = 299792458.0 * 86400 * 1e6 / 1.3271244e20


def log_mass(lag_rest: Any, fwhm: Any, virial_factor: float = 1.0) -> Any:
    """log10 of the mass in solar masses, from days and km/s. NaN unless both are positive."""
    lag, width = np.asarray(lag_rest, float), np.asarray(fwhm, float)
    mass = np.where((lag > 0) & (width > 0), virial_factor * MASS_UNIT * lag * width**2, np.nan)
    return np.log10(mass) if mass.ndim else math.log10(mass)


def line_fwhm(values: Mapping[str, Any], line: str) -> tuple[float, str]:
    """A line's FWHM in km/s and where it came from, or (NaN, "").

    In order: the `fwhm` column; the line's own measured width; a similar line's; the width that
    the catalogue's virial mass implies.
    """
    line = known_line(line) or line
    chosen = values.get("line")
    for_this_line = (
        not (isinstance(chosen, str) and chosen) or (known_line(chosen) or chosen) == line
    )
    if for_this_line and (width := positive(values, "fwhm")) > 0:
        source = values.get("fwhm_source")
        return width, source if isinstance(source, str) and source else "given"
    # A campaign's line may have any name; the catalogue's adopted mass is then all there is.
    adopted = virial_line(number(values, "redshift"))
    candidates = (line, *LINES[line].stand_ins) if line in LINES else (line, adopted)
    for name in candidates:
        if (width := positive(values, f"fwhm_{name.lower()}")) > 0:
            return width, f"measured {name}"
    for name in candidates:
        mass = positive(values, f"log_mbh_{name.lower()}")
        if math.isnan(mass) and name == adopted:
            mass = positive(values, "log_mbh_virial")
        if name in VIRIAL and mass > 0:
            a, b, wavelength = VIRIAL[name]
            log_l, source = luminosity(values, wavelength)
            if log_l > 0:
                width = 10 ** min((mass - a - b * (log_l - 44)) / 2, 9)
                if 300 < width < 50_000:
                    return width, f"recovered from the {name} virial mass and {source}"
    return math.nan, ""


def virial_lag(values: Mapping[str, Any], line: str) -> float:
    """The observed lag that a virial mass and a measured FWHM imply for f = 1, or NaN."""
    redshift = number(values, "redshift")
    names = (f"fwhm_{name.lower()}" for name in (virial_line(redshift), line, "Hbeta"))
    widths = [positive(values, name) for name in names]
    if values.get("fwhm_source") in (None, "", "given"):
        widths.append(positive(values, "fwhm"))
    width = next((width for width in widths if width > 0), math.nan)
    log_m = positive(values, "log_mbh_virial")
    return (1 + redshift) * 10**log_m / (MASS_UNIT * width**2) if log_m < 13 else math.nan
