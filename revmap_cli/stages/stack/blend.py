"""Mg II with the ultraviolet iron about it: the one echo that a broad band sees there."""

import numpy as np

from revmap_cli.astro.lines import Feature
from revmap_cli.astro.restframe import BLEND, BLEND_LINE, IRON
from revmap_cli.numerics.models.stack.design import Continuum, Family
from revmap_cli.stages.stack.continuum import IRON_LAGS, IRON_SPREADS
from revmap_cli.stages.stack.model import PlacedLine, place_line
from revmap_cli.stages.stack.sample import Cells

CONTRAST = "blend contrast"
_FREEDOM = 0.7  # over iron's prior: enough for a blend that is all Mg II, or all iron


def _hump() -> np.ndarray:
    """Fe II from about 2200 to 3090 A, at a typical quasar's strength."""
    return IRON["blue"].spectrum() + IRON["under_mgii"].spectrum()


def with_blend(cells: Cells, lines: dict[str, PlacedLine]) -> dict[str, PlacedLine]:
    """The lines and, after Mg II, its blend."""
    every = {}
    for name, line in lines.items():
        every[name] = line
        if name == BLEND_LINE and (
            both := place_line(cells, BLEND, line.feature, line.strength, _hump())
        ):
            every[BLEND] = both
    return every


def with_blend_feature(features: dict[str, Feature]) -> dict[str, Feature]:
    """As `with_blend`, for the rows of a bin."""
    return dict(
        sorted((features | {BLEND: features[BLEND_LINE]}).items(), key=lambda f: f[1].wavelength)
    )


def contrast(cells: Cells, lines: dict[str, PlacedLine]) -> Family:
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
