"""One band's light curve."""

from typing import NamedTuple

import numpy as np


class LightCurve(NamedTuple):
    """Times in days, sorted; fluxes and their 1-sigma errors in any one unit."""

    time: np.ndarray
    flux: np.ndarray
    error: np.ndarray


def running_median(values: np.ndarray) -> np.ndarray:
    """The median of the five values about each one, mirrored at the ends."""
    padded = np.pad(values, 2, mode="reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, 5), axis=1)
