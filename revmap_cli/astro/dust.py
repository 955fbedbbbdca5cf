"""Hot dust: where it outshines the disc, and the lag that a luminosity predicts."""

import math
from typing import Any

from revmap_cli.astro.lines import C_KMS

# Beyond this rest wavelength, in A, a band's variable light is largely the dust's.
DUST_LIMIT = 10_000.0
DUST_RELATION = "Koshida et al. 2014"

_V = 5500.0
# 4 pi (10 pc)^2 in cm^2, times the 3,640 Jy of V = 0 in cgs.
_V_ZERO = 4 * math.pi * 3.0856775814913673e19**2 * 3.64e-20


def expected_dust_lag(log_l5100: Any) -> Any:
    """Rest-frame days by which K follows V: log lag = -2.11 - 0.2 M_V (Koshida et al. 2014).

    The AGN's lambda L_lambda is taken to be the same in V as at 5100 A.
    """
    log_l_nu = log_l5100 - math.log10(C_KMS * 1e13 / _V)
    magnitude = -2.5 * (log_l_nu - math.log10(_V_ZERO))
    return 10 ** (-2.11 - 0.2 * magnitude)


def typical_disc_share(wavelength_rest: float) -> float:
    """A rough share of the variable light that is the disc's: half in J, and a sixth in K."""
    return min(0.16 * (wavelength_rest / 22_000) ** -2, 0.7)
