"""The delay of quasars' continuum against wavelength, as rm-stack measures it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.astro.disc import THIN_SLOPE
from revmap_cli.astro.restframe import BALMER_EDGE, WAVELENGTH, recombination
from revmap_cli.astro.wavelengths import Passband

# A stack tabulates the delay of variations whose period is H-beta's lag. Slower variations lag
# more, and in the stacks of Stripe 82 and ZTF the delay levels off at 2 to 4 times that.
SLOW_OVER_TABULATED = 2.3


def _shapes(wavelength_rest: np.ndarray) -> np.ndarray:
    """[wavelength, 2]: a disc's rise, as 1 at 5100 A; and the Balmer continuum, as 1 at its top."""
    balmer = recombination(BALMER_EDGE)
    balmer = np.interp(wavelength_rest, WAVELENGTH, balmer / balmer.max())
    return np.column_stack([(wavelength_rest / 5100) ** THIN_SLOPE, balmer])


class DelayLaw(NamedTuple):
    """delay / H-beta's lag = `rise` (wavelength / 5100 A)^(4/3) + `edge` x the Balmer continuum.

    `error` is that of `rise`.
    """

    rise: float
    edge: float
    error: float

    @classmethod
    def fitted(cls, wavelength_rest: np.ndarray, delay: np.ndarray, error: np.ndarray) -> DelayLaw:
        """From delays behind any one wavelength, whose errors therefore move together."""
        shapes = _shapes(wavelength_rest)
        shapes -= shapes.mean(0)
        # A table on one side of the edge cannot part the two shapes, and all is put in the rise.
        spans = wavelength_rest.min() < 0.95 * BALMER_EDGE < 0.9 * wavelength_rest.max()
        rise, edge = np.linalg.lstsq(shapes * [1, spans], delay)[0]
        reach = shapes[:, 0] - shapes[np.argmin(error), 0]
        return cls(float(rise), float(edge), float(np.linalg.norm(error) / np.linalg.norm(reach)))

    def of_bands(self, bands: list[Passband], redshift: float) -> tuple[np.ndarray, np.ndarray]:
        """Each band's delay over H-beta's lag, less a constant; and the same for its error."""
        shapes = []
        for band in bands:
            seen, weight = band.curve.samples if band.curve else ([band.wavelength], [1.0])
            shapes.append(np.average(_shapes(np.divide(seen, 1 + redshift)), 0, weight))
        return np.array(shapes) @ [self.rise, self.edge], np.array(shapes)[:, 0] * self.error


# Fitted to the stack of Stripe 82 and ZTF together. tests/benchmarks/lines.py --stack checks it.
SURVEYS = DelayLaw(rise=0.064, edge=0.026, error=0.009)
