"""The lines as a bin's bands see them, and the blend of Mg II with the iron about it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.lines import Feature
from revmap_cli.astro.relations import get_relation
from revmap_cli.astro.restframe import BLEND, BLEND_LINE, IRON, STEP, line_spectrum
from revmap_cli.numerics.models.stack.design import Continuum, Family
from revmap_cli.numerics.models.stack.population import LineTerm
from revmap_cli.settings.stack import StackSettings
from revmap_cli.stages.stack.continuum import IRON_LAGS, IRON_SPREADS
from revmap_cli.stages.stack.sample import Cells

_LN10 = math.log(10)
FREE_SLOPE = (0.0, 0.5)
# A band holds a line if the composite's line is this much of its light.
LEAST_SHARE = 0.01
CONTRAST = "blend contrast"
_FREEDOM = 0.7  # over iron's prior: enough for a blend that is all Mg II, or all iron
# Below this, the luminosities are mostly error, and no correction could be trusted.
LEAST_RELIABILITY = 0.4


@dataclass(frozen=True)
class ObservedLine:
    """A line, with each cell's weight in its fit, whether it holds it, and its EW's factor."""

    feature: Feature
    echo: LineTerm
    weight: np.ndarray
    holding: np.ndarray
    strength: np.ndarray | float

    def mean(self, values: np.ndarray) -> float:
        return float(self.weight @ values)


def observed_line(
    cells: Cells,
    name: str,
    feature: Feature,
    strength: np.ndarray | float = 1.0,
    beside: np.ndarray | None = None,
) -> ObservedLine | None:
    """None if no band of any cell holds it. `beside` is a spectrum that echoes with the line."""
    spectrum = line_spectrum(feature)
    share, drift = (cells.seen(s) for s in (spectrum, -np.gradient(spectrum, STEP)))
    if share.max() < 0.1 * LEAST_SHARE:
        return None
    weight = cells.information * (share**2).sum(axis=1)
    weight /= weight.sum()
    own, more = np.reshape(strength, (-1, 1)), 0.0 if beside is None else cells.seen(beside)
    excess = cells.log_l - weight @ cells.log_l
    ln_lag = _LN10 * cells.log_size
    echo = LineTerm(name, own * share + more, ln_lag, excess, own * drift, float(weight @ ln_lag))
    return ObservedLine(feature, echo, weight, share.max(axis=1) >= LEAST_SHARE, strength)


def observed_lines(cells: Cells, features: dict[str, Feature]) -> dict[str, ObservedLine]:
    observed = {
        name: observed_line(cells, name, feature, cells.strengths[:, k])
        for k, (name, feature) in enumerate(features.items())
    }
    return {name: line for name, line in observed.items() if line}


def _hump() -> np.ndarray:
    """Fe II from about 2200 to 3090 A, at a typical quasar's strength."""
    return IRON["blue"].spectrum() + IRON["under_mgii"].spectrum()


def with_blend(cells: Cells, lines: dict[str, ObservedLine]) -> dict[str, ObservedLine]:
    """The lines and, after Mg II, its blend."""
    every = {}
    for name, line in lines.items():
        every[name] = line
        if name == BLEND_LINE and (
            both := observed_line(cells, BLEND, line.feature, line.strength, _hump())
        ):
            every[BLEND] = both
    return every


def with_blend_feature(features: dict[str, Feature]) -> dict[str, Feature]:
    """As `with_blend`, for the rows of a bin."""
    return dict(
        sorted((features | {BLEND: features[BLEND_LINE]}).items(), key=lambda f: f[1].wavelength)
    )


def contrast(cells: Cells, lines: dict[str, ObservedLine]) -> Family:
    """What lets the line and the iron differ in strength and lag, and leaves their sum as it is
    in the bands that hold the line. The iron beyond 3090 A, no part of the blend, is here too."""
    line, iron = lines[BLEND_LINE].echo.share, cells.seen(_hump())
    weight = cells.information[:, None] * line
    balanced = iron - line * np.sum(weight * iron) / np.sum(weight * line)
    templates = np.dstack([balanced, cells.seen(IRON["near_uv"].spectrum())])
    return Family(CONTRAST, _FREEDOM * templates, IRON_LAGS, IRON_SPREADS)


def replaced_columns(continuum: Continuum) -> slice:
    """The columns of the ultraviolet iron as a whole: its family's first template, at each lag."""
    columns = continuum.columns["iron"]
    return slice(columns.start, columns.stop, (columns.stop - columns.start) // len(IRON_LAGS))


class SlopeCorrection(NamedTuple):
    """`held` is the relation's slope, from which a fit measures its own.

    Errors of sigma in log L flatten a slope by `reliability` = 1 - sigma^2 / var(log L), with the
    variance taken over the line's objects.
    """

    held: float
    reliability: float

    @classmethod
    def of(cls, line: ObservedLine, cells: Cells, settings: StackSettings) -> SlopeCorrection:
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
