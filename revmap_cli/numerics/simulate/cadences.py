"""Epochs and errors like those of real surveys, for mocks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.kernels import YEAR


class Cadence(NamedTuple):
    """`nights` draws one band's times; bands share them if `together`. `error` is relative.

    At `redshifts`, H-alpha falls in the second of `bands`.
    """

    nights: Callable[[np.random.Generator], np.ndarray]
    together: bool
    error: float
    survey: str
    bands: tuple[str, str]
    redshifts: tuple[float, float]
    log_l5100: float


def _seasons(start: float, length: int, visits: list[float]) -> Callable[..., np.ndarray]:
    """One season a year of `length` nights, with these mean numbers of visits."""

    def nights(rng: np.random.Generator) -> np.ndarray:
        seasons = [
            start + round(year * YEAR) + np.flatnonzero(rng.random(length) < mean / length)
            for year, mean in enumerate(visits)
        ]
        time = np.concatenate(seasons)
        return time + rng.uniform(0.15, 0.4, len(time))

    return nights


_STRIPE82 = [1, 0.3, 0.7, 3, 5, 3, 3, 13, 15, 17]  # sparse until the supernova survey of 2005
CADENCES = {
    "stripe82": Cadence(
        _seasons(51060, 88, _STRIPE82), True, 0.018, "sdss", ("g", "i"), (0.1, 0.2), 44.7
    ),
    "ztf": Cadence(
        _seasons(58200, 240, [65] * 6), False, 0.02, "ztf", ("g", "r"), (0.02, 0.08), 44.0
    ),
    "rubin": Cadence(
        _seasons(60900, 200, [15] * 10), False, 0.008, "lsst", ("g", "i"), (0.1, 0.2), 44.7
    ),
    # One season of nearly nightly spectra.
    "campaign": Cadence(
        _seasons(59000, 200, [130]), False, 0.012, "", ("cont", "line"), (0.01, 0.05), 43.2
    ),
}


def draw_epochs(
    cadence: Cadence, count: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Times and relative errors for `count` bands of one object."""
    level, shared = cadence.error * 10 ** rng.normal(0, 0.12), cadence.nights(rng)
    times = [shared + 0.0008 * k if cadence.together else cadence.nights(rng) for k in range(count)]
    return [(time, level * 10 ** rng.normal(0, 0.1, len(time))) for time in times]
