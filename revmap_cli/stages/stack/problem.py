"""One bin's likelihood for free responses, as linear equations that a control can change."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.restframe import BLEND, BLEND_LINE
from revmap_cli.numerics.models.stack import linearised
from revmap_cli.numerics.models.stack.design import Continuum
from revmap_cli.numerics.models.stack.free_prior import LN_BUMPS
from revmap_cli.numerics.models.stack.linearised import TRENDS, Equations, FreeLine, Reduced
from revmap_cli.numerics.models.stack.sums import Sums
from revmap_cli.stages.stack import blend
from revmap_cli.stages.stack.continuum import decoys
from revmap_cli.stages.stack.model import BinModel, PlacedLine


class Point(NamedTuple):
    """Where the equations are made linear: ln C [cell, band, frequency], and each line."""

    ln_continuum: np.ndarray
    lines: dict[str, FreeLine]


def _with_extras(model: BinModel, lines: dict[str, PlacedLine]) -> Continuum:
    families = [*model.continuum.families, *decoys(model.cells.seen)]
    if BLEND in lines:
        families.append(blend.contrast(model.cells, lines))
    return Continuum(families, model.continuum.ln_size)


@dataclass(frozen=True)
class Problem:
    """The columns are those of `continuum`, and then each line's. `decoy` names the one that is on.

    `continuum` has the model's families, and then others that are off unless a control or the
    blend needs them.
    """

    model: BinModel
    lines: dict[str, PlacedLine]
    point: Point
    continuum: Continuum
    line_design: np.ndarray
    missed: np.ndarray
    equations: Equations
    decoy: str = ""

    @classmethod
    def build(cls, model: BinModel, lines: dict[str, PlacedLine], point: Point) -> Problem:
        """`lines` are the model's, and the blend."""
        continuum = _with_extras(model, lines)
        free = [point.lines[name]._replace(echo=line.echo) for name, line in lines.items()]
        design, missed = linearised.line_design(free, point.ln_continuum, model.sums.information)
        equations = linearised.equations(model.sums, continuum, design, missed)
        return cls(model, lines, point, continuum, design, missed, equations)

    def on(self, sums: Sums) -> Problem:
        """For other data."""
        equations = linearised.equations(sums, self.continuum, self.line_design, self.missed)
        return replace(self, equations=equations)

    def of_model(self, model: BinModel) -> Problem:
        """For a model with another continuum."""
        return replace(self, model=model, continuum=_with_extras(model, self.lines)).on(model.sums)

    def names(self, blended: bool) -> list[str]:
        """The lines that are fitted together: with Mg II, or with its blend in its place."""
        return [name for name in self.lines if name != (BLEND_LINE if blended else BLEND)]

    def bumps(self, name: str) -> np.ndarray:
        first = self.continuum.size + list(self.lines).index(name) * (len(LN_BUMPS) + len(TRENDS))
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
            spread[self.continuum.columns[self.decoy]] = 1
        if blended:
            spread[blend.replaced_columns(model.continuum)] = 0
            spread[self.continuum.columns[blend.CONTRAST]] = 1
        for name in self.names(blended):
            for trend in TRENDS:
                place = self.trend(name, trend)
                centre, spread[place] = getattr(model.prior, trend)
                mean[place] = centre - getattr(self.point.lines[name], trend, 0.0)
        return mean, spread

    def reduced(self, blended: bool = False) -> Reduced:
        places = np.array([self.bumps(name) for name in self.names(blended)])
        return linearised.reduce_to(places, self.equations, *self.priors(blended))
