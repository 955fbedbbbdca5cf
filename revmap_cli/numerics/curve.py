"""One band's light curve."""

from typing import NamedTuple

import numpy as np


class LightCurve(NamedTuple):
    """Times in days, sorted; fluxes and their 1-sigma errors in any one unit."""

    time: np.ndarray
    flux: np.ndarray
    error: np.ndarray
