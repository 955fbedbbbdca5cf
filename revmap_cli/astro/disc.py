"""The delay across a thin accretion disc (Fausnaugh et al. 2016, ApJ 821, 56, eq. 12)."""

import math
from collections.abc import Mapping
from typing import Any

from revmap_cli.astro.luminosity import BOLOMETRIC, luminosity, positive

THIN_SLOPE = 4 / 3
# X: the flux-weighted radius's Wien factor. kappa: outside heating over viscous heating.
WIEN_FACTOR, EFFICIENCY, HEATING = 2.49, 0.1, 1.0

# In cgs.
_C, _HC_OVER_K, _STEFAN, _GM_SUN = 2.99792458e10, 1.438776877, 5.670374419e-5, 1.3271244e26
_LOG_EDDINGTON = math.log10(1.26e38)  # for one solar mass


def thin_disc_lag(wavelength_rest: Any, log_mbh: Any, eddington_ratio: Any) -> Any:
    """Rest-frame days from the centre to where `wavelength_rest`, in A, is emitted.

    At a reference wavelength this is alpha in tau - tau0 = alpha [(lambda / lambda0)^(4/3) - 1].
    """
    accretion = 10 ** (log_mbh + _LOG_EDDINGTON) * eddington_ratio / (EFFICIENCY * _C**2)
    heat = _GM_SUN * 10**log_mbh / (8 * math.pi * _STEFAN) * accretion * (3 + HEATING)
    radius = (WIEN_FACTOR * wavelength_rest * 1e-8 / _HC_OVER_K) ** THIN_SLOPE * heat ** (1 / 3)
    return radius / _C / 86400


def eddington_ratio(log_mbh: Any, log_lbol: Any) -> Any:
    """L / L_Edd, for log10 of the mass in solar masses and of L in erg/s."""
    return 10 ** (log_lbol - log_mbh - _LOG_EDDINGTON)


def expected_disc_lag(values: Mapping[str, Any], wavelength_rest: Any) -> Any:
    """`thin_disc_lag` from an object's `log_mbh_virial` and luminosity; NaN if either is absent."""
    log_mbh, log_lbol = positive(values, "log_mbh_virial"), positive(values, "log_lbol")
    if math.isnan(log_lbol):
        log_lbol = luminosity(values)[0] + math.log10(BOLOMETRIC[5100])
    if not (log_mbh < 13 and log_lbol < 52):
        log_mbh = log_lbol = math.nan
    return thin_disc_lag(wavelength_rest, log_mbh, eddington_ratio(log_mbh, log_lbol))
