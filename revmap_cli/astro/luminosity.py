"""Continuum luminosities, as log10 of lambda L_lambda in erg/s, from whatever a catalogue gives."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from revmap_cli.astro.lines import BLUE_SLOPE, C_KMS

# L_bol over lambda L_lambda at each wavelength (Richards et al. 2006, as in Shen et al. 2011).
BOLOMETRIC = {5100: 9.26, 3000: 5.15, 1350: 3.81}
# Shen et al. 2011: log M = a + b log L44 + 2 log FWHM, as (a, b, wavelength of L).
VIRIAL = {"Hbeta": (0.910, 0.50, 5100), "MgII": (0.740, 0.62, 3000), "CIV": (0.660, 0.53, 1350)}

HUBBLE, OMEGA_MATTER = 70.0, 0.3
_MPC_CM = 3.0856775814913673e24


def number(values: Mapping[str, Any], name: str) -> float:
    """A value as a float; NaN where it is absent or no finite number."""
    try:
        value = float(values.get(name, math.nan))
    except (TypeError, ValueError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def positive(values: Mapping[str, Any], name: str) -> float:
    value = number(values, name)
    return value if value > 0 else math.nan


def virial_line(redshift: float) -> str:
    """The line behind a catalogue's adopted virial mass, by the rule of Shen et al. 2011."""
    return (
        ""
        if math.isnan(redshift)
        else ("Hbeta" if redshift < 0.7 else "MgII" if redshift < 1.9 else "CIV")
    )


def measured(values: Mapping[str, Any], wavelength: int) -> float:
    """The luminosity at this very wavelength, unless rm-select filled it in from something else."""
    source = values.get(f"log_l{wavelength}_source")
    estimated = isinstance(source, str) and source not in ("", "given")
    return math.nan if estimated else positive(values, f"log_l{wavelength}")


def luminosity(values: Mapping[str, Any], wavelength: int = 5100) -> tuple[float, str]:
    """The best estimate at 5100, 3000 or 1350 A, and what it came from; (NaN, "") with none."""

    def shifted(log_l: float, start: int) -> float:
        return log_l + math.log10(BOLOMETRIC[start] / BOLOMETRIC[wavelength])

    if (log_l := measured(values, wavelength)) > 0:
        return log_l, f"L{wavelength}"
    if (log_l := positive(values, "log_lbol")) > 0:
        return log_l - math.log10(BOLOMETRIC[wavelength]), "Lbol"
    for other in sorted(BOLOMETRIC, key=lambda other: abs(other - wavelength)):
        if (log_l := measured(values, other)) > 0:
            return shifted(log_l, other), f"L{other}"
    if line := virial_line(number(values, "redshift")):
        a, b, start = VIRIAL[line]
        width = positive(values, f"fwhm_{line.lower()}")
        log_l = 44 + (positive(values, "log_mbh_virial") - a - 2 * math.log10(width)) / b
        if log_l > 0:
            return shifted(log_l, start), "virial"
    if (log_l := positive(values, "log_l5100")) > 0:
        return shifted(log_l, 5100), str(values["log_l5100_source"])
    return math.nan, ""


@functools.cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = np.polynomial.legendre.leggauss(24)
    return (nodes + 1) / 2, weights / 2


def luminosity_distance(redshift: float) -> float:
    """In cm, for the flat cosmology of the SDSS quasar catalogues."""
    nodes, weights = _quadrature()
    rate = np.sqrt(OMEGA_MATTER * (1 + redshift * nodes) ** 3 + 1 - OMEGA_MATTER)
    return (1 + redshift) * redshift * float(weights @ (1 / rate)) * C_KMS / HUBBLE * _MPC_CM


def log_l5100_from_flux(flux_ujy: float, wavelength: float, redshift: float) -> float:
    """Carry a continuum flux density, seen at `wavelength` in A, along the composite's slope."""
    nu_f_nu = flux_ujy * 1e-29 * C_KMS * 1e13 / wavelength
    log_l = math.log10(4 * math.pi * luminosity_distance(redshift) ** 2 * nu_f_nu)
    return log_l + (1 + BLUE_SLOPE) * math.log10(5100 * (1 + redshift) / wavelength)


def without_host(log_total: np.ndarray) -> np.ndarray:
    """log L5100 of the quasar alone, less the mean host in an SDSS fibre (Shen et al. 2011, eq. 1).

    The fit is for log L5100 of 44 to 45.053, and is extrapolated below that.
    """
    x = np.minimum(log_total, 45.053) - 44
    return log_total - np.log10(
        1 + np.maximum(np.polyval([-0.1577, 0.9121, -1.5502, 0.8052], x), 0)
    )
