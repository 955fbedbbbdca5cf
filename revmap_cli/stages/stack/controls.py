"""Refit a bin with one thing changed, and see what becomes of each line."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.restframe import forest_transmission, plain_line
from revmap_cli.numerics.stack.population import Fit, Sums
from revmap_cli.numerics.stack.responses import FORMS
from revmap_cli.numerics.stack.sums import without_band
from revmap_cli.stages.stack.continuum import Recipe
from revmap_cli.stages.stack.model import (
    FREE_SLOPE,
    WIDEST,
    Fitted,
    Model,
    PlacedLine,
    build_continuum,
    place_line,
)

# Rest wavelengths that hold no broad line. A decoy has Mg II's width, and its share of a band.
DECOYS = (1330.0, 1740.0, 2150.0, 3080.0, 3950.0, 5750.0)
_DECOY_EW_OVER_WAVELENGTH = 32.3 / 2799
_HOST_LIMIT = 44.6  # log L5100 below which a host may be a third of the light
_MOST_BANDS_LEFT_OUT = 12


class Trial(NamedTuple):
    """One control's fit. `group` is its kind, and `noisy` says that it uses other data.

    `decoy` is the wavelength of its decoy line. `centres` are the lines' wavelengths, if free.
    """

    group: str
    name: str
    fit: Fit
    noisy: bool = False
    decoy: float = math.nan
    centres: dict[str, float] | None = None


def bare_fit(fitted: Fitted) -> Fit:
    """With no iron and no ripple: the lines then take whatever echo is near them."""
    model = fitted.model
    return replace(model, factors=model.factors | {"iron": 1e-3, "ripple": 1e-3}).fit(fitted.fit)


def run_controls(fitted: Fitted) -> Iterator[Trial]:
    model, fit, rivals, half = fitted
    for name, rival in rivals.items():
        yield Trial("peaks", f"second peak of {name}", rival)
    for group, name, variant in _variants(model, fit):
        yield Trial(group, name, variant.fit(fit))
    for group, name, sums in _subsets(model, half):
        yield Trial(group, name, replace(model, sums=sums).fit(fit), noisy=True)
    yield from _decoys(model, fit)
    yield _free_wavelengths(model, fit)


def _variants(model: Model, fit: Fit) -> Iterator[tuple[str, str, Model]]:
    shape, prior, cells = model.shape, model.prior, model.cells
    for name, held in (
        ("narrower response", shape._replace(width=fit.shape.width / 1.5)),
        ("wider response", shape._replace(width=min(fit.shape.width * 1.5, 1.2 * WIDEST))),
    ):
        yield "shape", name, replace(model, shape=held, width_spread=0.0)
    for form in FORMS:
        if form != shape.form:
            yield "shape", f"{form} response", replace(model, shape=shape._replace(form=form))
    for scatter in (0.1, 0.3):
        other = shape._replace(scatter=scatter)
        yield "shape", f"scatter of {scatter} dex", replace(model, shape=other)

    def changed(recipe: Recipe | None = None, **factors: float) -> Model:
        continuum = build_continuum(cells, recipe) if recipe else model.continuum
        return replace(model, continuum=continuum, factors=model.factors | factors)

    ripple, iron = model.factors["ripple"], model.factors["iron"]
    yield "continuum", "stiffer continuum", changed(Recipe(stiffness=1.6), ripple=ripple / 2)
    yield "continuum", "looser continuum", changed(Recipe(stiffness=0.4), ripple=ripple * 2)
    yield "continuum", "freer diffuse continuum", changed(diffuse=3 * model.factors["diffuse"])
    yield "iron", "freer iron", changed(iron=3 * iron)
    yield "iron", "iron of free shape", changed(Recipe(iron_freedom=0.7))

    constant = prior._replace(response_slope=(0.0, 0.0))
    yield "luminosity", "response the same at all L", replace(model, prior=constant)
    if not prior.slope[1]:
        yield "luminosity", "slope set free", replace(model, prior=prior._replace(slope=FREE_SLOPE))

    yield "forest", "Lyman-alpha forest", _with_forest(model)


def _with_forest(model: Model) -> Model:
    """The forest dims the continuum. Lyman alpha's EW was measured through it, so stays whole."""
    cells, lines = model.cells, {}
    light = cells.weights * forest_transmission(cells.redshift)[:, None].astype(np.float32)
    gain = 1 / np.maximum(light.sum(axis=2), 0.05)
    for name, line in model.lines.items():
        echo = line.echo._replace(share=line.echo.share * gain, drift=line.echo.drift * gain)
        lines[name] = replace(line, echo=echo)
    light *= gain[..., None]
    continuum = build_continuum(cells._replace(weights=light), Recipe())
    return replace(model, continuum=continuum, lines=lines)


def _subsets(model: Model, half: Sums) -> Iterator[tuple[str, str, Sums]]:
    cells, sums = model.cells, model.sums
    yield "halves", "first half", half
    yield "halves", "second half", Sums(*(a - b for a, b in zip(sums, half, strict=True)))
    bright = cells.log_l >= _HOST_LIMIT
    if bright.any() and not bright.all():
        kept = Sums(*((part.T * bright).T for part in sums))
        yield "hosts", f"only log L above {_HOST_LIMIT}", kept
    # With two bands, nothing is left.
    if (cells.bands != "").sum(axis=1).max() > 2:
        names = [name for name in dict.fromkeys(cells.bands.ravel().tolist()) if name]
        for name in names[:_MOST_BANDS_LEFT_OUT]:
            yield "bands", f"without {name}", without_band(sums, cells.bands == name)


def _decoys(model: Model, fit: Fit) -> Iterator[Trial]:
    taken = np.array([line.feature.wavelength for line in model.lines.values()])
    for wavelength in DECOYS:
        feature = plain_line(wavelength, _DECOY_EW_OVER_WAVELENGTH * wavelength)
        decoy = place_line(model.cells, "decoy", feature)
        if decoy and decoy.holding.any() and np.abs(np.log(taken / wavelength)).min() > 0.06:
            trial = replace(model, lines=model.lines | {"decoy": decoy}).fit(fit)
            yield Trial("decoys", f"decoy at {wavelength:g} A", trial, decoy=wavelength)


def _free_wavelengths(model: Model, fit: Fit) -> Trial:
    """A line's share is linear in its wavelength only for small shifts, so the lines are moved."""
    model = replace(model, prior=model.prior._replace(shift=(0.0, 0.04)))
    for moves_left in (2, 1, 0):
        fit = model.fit(fit)
        shifts = {name: fit.estimate(name, "shift")[0] for name in model.lines}
        centres = {
            n: line.feature.wavelength * math.exp(shifts[n]) for n, line in model.lines.items()
        }
        if not moves_left or max(map(abs, shifts.values())) < 0.005:
            break
        model = replace(model, lines=_moved(model, centres))
    return Trial("wavelength", "wavelength set free", fit, noisy=True, centres=centres)


def _moved(model: Model, centres: dict[str, float]) -> dict[str, PlacedLine]:
    lines = dict(model.lines)
    for name, line in model.lines.items():
        feature = line.feature._replace(wavelength=centres[name])
        if moved := place_line(model.cells, name, feature, line.strength):
            lines[name] = replace(moved, echo=moved.echo._replace(excess=line.echo.excess))
    return lines
