"""One bin's likelihood for free responses, as linear equations that a control can change."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.restframe import BLEND, BLEND_LINE
from revmap_cli.numerics.models.stack import linearised
from revmap_cli.numerics.models.stack.free_prior import LN_BUMPS
from revmap_cli.numerics.models.stack.linearised import TRENDS, Equations, FreeLine, Reduced
from revmap_cli.numerics.models.stack.population import Continuum
from revmap_cli.numerics.models.stack.sums import Sums
from revmap_cli.stages.stack import blend
from revmap_cli.stages.stack.continuum import decoys
from revmap_cli.stages.stack.model import BinModel, PlacedLine


class Point(NamedTuple):
    """Where the equations are made linear: ln C [cell, band, frequency], and each line."""

    ln_continuum: np.ndarray
    lines: dict[str, FreeLine]


@dataclass(frozen=True)
class Problem:
    """The columns are the continuum's; those of `extra`, which are off unless a control or the
    blend needs them; and then each line's. `decoy` names the decoy that is on."""

    model: BinModel
    lines: dict[str, PlacedLine]
    point: Point
    extra: Continuum
    line_design: np.ndarray
    missed: np.ndarray
    equations: Equations
    decoy: str = ""

    @classmethod
    def build(cls, model: BinModel, lines: dict[str, PlacedLine], point: Point) -> Problem:
        """`lines` are the model's, and the blend."""
        families = decoys(model.cells.seen)
        if BLEND in lines:
            families.append(blend.contrast(model.cells, lines))
        extra = Continuum(families, model.continuum.ln_size)
        free = [point.lines[name]._replace(echo=line.echo) for name, line in lines.items()]
        design, missed = linearised.line_design(free, point.ln_continuum, model.sums.information)
        designs = [model.continuum.design, extra.design, design]
        equations = linearised.equations(model.sums, designs, missed)
        return cls(model, lines, point, extra, design, missed, equations)

    def on(self, sums: Sums) -> Problem:
        """For other data."""
        designs = [self.model.continuum.design, self.extra.design, self.line_design]
        return replace(self, equations=linearised.equations(sums, designs, self.missed))

    def names(self, blended: bool) -> list[str]:
        """The lines that are fitted together: with Mg II, or with its blend in its place."""
        return [name for name in self.lines if name != (BLEND_LINE if blended else BLEND)]

    def extra_columns(self, family: str) -> np.ndarray:
        columns = self.extra.columns[family]
        return self.model.continuum.design.shape[-1] + np.arange(columns.start, columns.stop)

    def bumps(self, name: str) -> np.ndarray:
        first = len(self.equations.pull) - self.line_design.shape[-1]
        first += list(self.lines).index(name) * (len(LN_BUMPS) + len(TRENDS))
        return first + np.arange(len(LN_BUMPS))

    def trend(self, name: str, trend: str) -> int:
        """The column of the change in one of a line's TRENDS, from its value at the point."""
        return int(self.bumps(name)[-1]) + 1 + TRENDS.index(trend)

    def priors(self, blended: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Each column's mean and spread. The bumps' are left at 0."""
        model, (mean, spread) = self.model, np.zeros((2, len(self.equations.pull)))
        for family, columns in model.continuum.columns.items():
            spread[columns] = model.factors.get(family, 1.0)
        if self.decoy:
            spread[self.extra_columns(self.decoy)] = 1
        if blended:
            spread[blend.replaced_columns(model.continuum)] = 0
            spread[self.extra_columns(blend.CONTRAST)] = 1
        for name in self.names(blended):
            for trend in TRENDS:
                place = self.trend(name, trend)
                centre, spread[place] = getattr(model.prior, trend)
                mean[place] = centre - getattr(self.point.lines[name], trend, 0.0)
        return mean, spread

    def reduced(self, blended: bool = False) -> Reduced:
        places = np.array([self.bumps(name) for name in self.names(blended)])
        return linearised.reduce_to(places, self.equations, *self.priors(blended))
