"""Functions and constants that the package itself no longer uses."""

from collections.abc import Mapping
from typing import Any

from revmap_cli.astro.widths import line_width
from revmap_cli.numerics.kernels import DampedWalk
from revmap_cli.numerics.laplace import Prior
from revmap_cli.numerics.twoband.parameters import PRIORS

TAU_RANGE = DampedWalk.parameter.lo, DampedWalk.parameter.hi
PRIOR = Prior.of(PRIORS.values())


def line_fwhm(values: Mapping[str, Any], line: str) -> tuple[float, str]:
    """A line's FWHM in km/s and where it came from, or (NaN, "")."""
    width = line_width(values, line)
    return width.value, width.source
