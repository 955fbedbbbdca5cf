"""The model of one bin with a single lag for each line, set against the cells' sums.

It gives lag_rest and response, the objects' weights, and the start of the fit of free responses.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags.shapes import STACKED
from revmap_cli.numerics.models.stack import population
from revmap_cli.numerics.models.stack.design import Continuum
from revmap_cli.numerics.models.stack.population import Fit, Prior
from revmap_cli.numerics.models.stack.responses import Shape
from revmap_cli.numerics.models.stack.sums import Sums, scaled
from revmap_cli.stages.stack.continuum import LEARNED, Recipe, families, instrument
from revmap_cli.stages.stack.lines import FREE_SLOPE, ObservedLine, observed_lines
from revmap_cli.stages.stack.sample import Cells, Sample, bentz_size
from revmap_cli.stages.stack.verdict import LONGEST_LAG

_LN10 = math.log(10)
# A response wider than an exponential piles up at no lag, where it cannot be told from the disc.
WIDEST = 1.0
# The gain in ln posterior by which another form of response replaces the first. On mocks of Stripe
# 82 a wrong form gains up to 7.
_CLEARLY = 8.0
_RESTARTS = (0.12, 5.0)  # scales from which the fit is tried again
# A peak is another if this many dex away, and a rival if within this of the best ln posterior.
_ANOTHER_PEAK, _RIVAL = 0.2, 2.0


def build_continuum(cells: Cells, recipe: Recipe) -> Continuum:
    parts = [*families(cells.seen, cells.log_l, cells.redshift, recipe), instrument(cells.bands)]
    return Continuum(parts, _LN10 * bentz_size(cells.log_l))


@dataclass(frozen=True)
class BinModel:
    """All that a fit depends on. A control is this with one thing replaced."""

    cells: Cells
    sums: Sums
    continuum: Continuum
    lines: dict[str, ObservedLine]
    prior: Prior
    shape: Shape = field(default_factory=Shape)
    width_spread: float = 0.3
    factors: dict[str, float] = field(default_factory=dict)

    def fit(self, start: Fit | None = None) -> Fit:
        echoes = [line.echo for line in self.lines.values()]
        fit = population.fit_population(
            *(self.sums, self.continuum, echoes, self.prior),
            *(self.shape, self.width_spread, start, self.factors),
        )
        if self.width_spread and fit.shape.width > WIDEST:
            return replace(self, shape=self.shape._replace(width=WIDEST), width_spread=0).fit(fit)
        return fit


def choose_form(model: BinModel, fit: Fit) -> tuple[BinModel, Fit]:
    """A gamma distribution lies between the other forms, and stays unless one is clearly better."""
    others = [
        replace(model, shape=Shape(form=form)) for form in STACKED if form != model.shape.form
    ]
    best = max(((other, other.fit(fit)) for other in others), key=lambda pair: pair[1].ln_posterior)
    return best if best[1].ln_posterior > fit.ln_posterior + _CLEARLY else (model, fit)


def resolved(model: BinModel, fit: Fit, name: str) -> bool:
    """Whether the line's lag, where it was measured, is short enough for the scores to show."""
    log_lag = model.lines[name].mean(model.cells.log_size) + fit.scale_at(name, 0)[0]
    return 10**log_lag < LONGEST_LAG


def search_lags(model: BinModel, fit: Fit) -> tuple[Fit, dict[str, Fit]]:
    """The best of the posterior's resolved peaks, and for each line that has one, a rival peak."""
    rivals: dict[str, Fit] = {}
    for scale in _RESTARTS:
        other = model.fit(fit.moved(dict.fromkeys(model.lines, math.log(scale))))
        for name in model.lines:
            if abs(other.scale_at(name, 0)[0] - fit.scale_at(name, 0)[0]) < _ANOTHER_PEAK:
                continue
            rival = model.fit(fit.moved({name: other.estimate(name, "ln_scale")[0]}))
            if abs(rival.scale_at(name, 0)[0] - fit.scale_at(name, 0)[0]) > _ANOTHER_PEAK:
                ranks = [(resolved(model, f, name), f.ln_posterior) for f in (fit, rival)]
                if ranks[1] > ranks[0]:
                    fit, rival = rival, fit
                if fit.ln_posterior - rival.ln_posterior < _RIVAL:
                    rivals[name] = rival
    return fit, rivals


class Fitted(NamedTuple):
    """`half` holds the sums of one half of the sample."""

    model: BinModel
    fit: Fit
    rivals: dict[str, Fit]
    half: Sums


def fit_sample(sample: Sample) -> Fitted:
    prior = Prior(slope=FREE_SLOPE) if sample.settings.fit_slope else Prior()

    def modelled(phases: np.ndarray | None) -> tuple[BinModel, Sums]:
        cells, sums, half = sample.summed(phases)
        lines = observed_lines(cells, sample.lines)
        return BinModel(cells, sums, build_continuum(cells, Recipe()), lines, prior), half

    # A first fit tells the echo from the scatter about it, and so outliers from the rest.
    fit = modelled(None)[0].fit()
    model, half = modelled(fit.phases)
    # The priors need data whose information matches their scatter, which is each survey's own.
    weight = np.ones(len(model.cells.survey))
    for survey in set(model.cells.survey.tolist()):
        own = model.cells.survey == survey
        alone = replace(model, sums=scaled(model.sums, own)).fit(fit)
        weight[own] = 1 / max(alone.excess_scatter, 1.0)
    model, half = replace(model, sums=scaled(model.sums, weight)), scaled(half, weight)
    for _ in range(2):
        fit = model.fit(fit)
        found = fit.curvature, fit.pull, fit.precision
        model = replace(model, factors=population.learn_factors(*found, model.continuum, LEARNED))
    model, fit = choose_form(model, model.fit(fit))
    return Fitted(model, *search_lags(model, fit), half)
