"""From the slope that a fit finds to that of the lag against the true luminosity."""

import math
from typing import NamedTuple

from revmap_cli.astro.relations import get_relation
from revmap_cli.settings.stack import StackSettings
from revmap_cli.stages.stack.model import FREE_SLOPE, PlacedLine
from revmap_cli.stages.stack.sample import Cells

# Below this, the luminosities are mostly error, and no correction could be trusted.
LEAST_RELIABILITY = 0.4


class Lever(NamedTuple):
    """`held` is the relation's slope, from which a fit measures its own.

    Errors of sigma in log L flatten a slope by `reliability` = 1 - sigma^2 / var(log L), with the
    variance taken over the line's objects.
    """

    held: float
    reliability: float

    @classmethod
    def of(cls, line: PlacedLine, cells: Cells, settings: StackSettings) -> "Lever":
        variance = max(line.mean(line.echo.excess**2), 1e-6)
        held = get_relation(settings.relation).slope
        if math.isnan(held):  # a formula: its run through these objects
            held = line.mean(line.echo.excess * cells.log_size) / variance
        return cls(held, max(1 - settings.luminosity_error**2 / variance, LEAST_RELIABILITY))

    def slope(self, fitted: float, error: float) -> tuple[float, float]:
        """d log lag / d log L and its error; NaN if the fit held it, and so gives it no error.

        Only what the data say is corrected. The prior is for the true slope, so where they say
        nothing the answer stays the relation's.
        """
        if not error:
            return math.nan, math.nan
        prior, kept = FREE_SLOPE[1] ** -2, self.reliability
        data = max(error**-2 - prior, 0.0)
        precision = prior + kept**2 * data
        pull = kept * (fitted / error**2 + data * self.held * (1 - kept))
        return self.held + pull / precision, precision**-0.5
