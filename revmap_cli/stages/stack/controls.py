"""Change one thing in a bin's model, prior or data, and see what becomes of each campaign lag."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.luminosity import without_host
from revmap_cli.astro.restframe import BLEND, forest_transmission
from revmap_cli.numerics.models.stack import free_response
from revmap_cli.numerics.models.stack.free_response import VARIANTS, Draws, ln_ratio
from revmap_cli.numerics.models.stack.population import Fit
from revmap_cli.numerics.models.stack.sums import Sums, scaled, without_band
from revmap_cli.stages.stack.continuum import DECOY_SPREAD, DECOYS, Recipe, decoy_name
from revmap_cli.stages.stack.lines import FREE_SLOPE, ObservedLine, SlopeCorrection, observed_line
from revmap_cli.stages.stack.model import BinModel, build_continuum
from revmap_cli.stages.stack.posterior import (
    Posterior,
    Problem,
    campaign_lags,
    holding,
    interval,
    ln_sizes,
)
from revmap_cli.stages.stack.verdict import SURVIVES, Outcome, is_large

_HOST_LIMIT = 44.6  # log L5100 below which a host may be a third of the light
_MOST_LEFT_OUT = 12  # bands, and surveys
_DECOY_CLEARANCE = 0.06  # in ln wavelength, from any line that is fitted
_LONGER = 4  # times as many sweeps, for a control that moves a lag far
_FREE, _NO_HOSTS = "slope set free", "host light taken out of L"

Trial = dict[str, Outcome]  # what one control did to each line
_PRIOR_DRAWS = 3000


def bare_fit(model: BinModel, fit: Fit) -> Fit:
    """With no iron and no ripple: the lines then take whatever echo is near them."""
    return replace(model, factors=model.factors | {"iron": 1e-3, "ripple": 1e-3}).fit(fit)


class Controls:
    """`half` holds the sums of one half of the sample. `corrections` are those of the slopes."""

    def __init__(
        self,
        posteriors: list[Posterior],
        half: Sums,
        corrections: dict[str, SlopeCorrection],
        rng: np.random.Generator,
    ) -> None:
        self.posteriors, self.half, self.corrections, self.rng = posteriors, half, corrections, rng
        self.problem = posteriors[0].problem

    def run(self) -> Iterator[Trial]:
        for group, name, problem in _variants(self.problem):
            trial = self._compare(group, name, self._under(problem))
            yield trial
            if name == _FREE:
                yield from self._without_hosts(trial)
        if self.problem.model.prior.slope[1]:
            yield from self._without_hosts(self._compare("", "", self.posteriors))
        for group, name, sums in _subsets(self.problem.model, self.half):
            yield self._compare(group, name, self._under(self.problem.on(sums)), noisy=True)
        yield from self._decoys()
        yield self._free_wavelengths()

    def _under(self, problem: Problem) -> list[Posterior]:
        return [posterior.under(problem, self.rng) for posterior in self.posteriors]

    def _compare(self, group: str, name: str, found: list[Posterior], noisy: bool = False) -> Trial:
        trial: Trial = {}
        for main, posterior in zip(self.posteriors, found, strict=False):
            lines = [BLEND] if main.blended else main.names
            own = {line: self._outcome(group, name, noisy, line, posterior) for line in lines}
            if any(is_large(outcome, main.lag(line)[1]) for line, outcome in own.items()):
                # This shift may decide a systematic error, so it must not be the chains' noise.
                longer = posterior.resampled(self.rng, _LONGER)
                own = {line: self._outcome(group, name, noisy, line, longer) for line in lines}
            trial |= own
        return trial

    def _outcome(self, group: str, name: str, noisy: bool, line: str, found: Posterior) -> Outcome:
        main, (lag, error) = holding(self.posteriors, line), found.lag(line)
        slope = self.corrections[line].slope(*found.trend(line, "slope"))
        shift = lag - main.lag(line)[0]
        outcome = Outcome(group, name, noisy, shift, error, found.sigma(line), *slope)
        blind = noisy and main.expected_sigma(line, found) < SURVIVES
        return outcome._replace(slope=slope[0], slope_err=slope[1], blind=blind)

    def _without_hosts(self, free: Trial) -> Iterator[Trial]:
        """The same lags and slopes, against luminosities from which a typical host is taken out."""
        log_l, trial = self.problem.model.cells.log_l, {}
        for line, outcome in free.items():
            observed, own = self.problem.lines[line], without_host(log_l)
            own -= observed.mean(own)
            spread = observed.mean(own**2)
            factor = observed.mean(own * log_l) / spread if spread > 1e-6 else 1.0
            slope = factor * outcome.slope, factor * outcome.slope_err
            same = Outcome("hosts", _NO_HOSTS, False, 0.0, outcome.error, outcome.sigma, *slope)
            trial[line] = same._replace(slope=slope[0], slope_err=slope[1])
        yield trial

    def _decoys(self) -> Iterator[Trial]:
        lines = self.problem.lines
        for wavelength in DECOYS:
            offsets = {
                n: math.log(wavelength / line.feature.wavelength) for n, line in lines.items()
            }
            name = decoy_name(wavelength)
            column = self.problem.continuum.columns[name].start
            seen = self.problem.equations.curvature[column, column] > 1
            if not seen or min(map(abs, offsets.values())) < _DECOY_CLEARANCE:
                continue
            found = self._under(replace(self.problem, decoy=name))
            [value], [[variance]] = found[0].columns([column])
            measured = {"measured": DECOY_SPREAD * value}
            measured["measured_err"] = DECOY_SPREAD * math.sqrt(variance)
            yield {
                line: outcome._replace(offset=offsets[line], **measured)
                for line, outcome in self._compare("decoys", name, found).items()
            }

    def _free_wavelengths(self) -> Trial:
        """A line's share is linear in its wavelength only for small shifts, so the lines are moved.

        The blend has no one wavelength, and is left out.
        """
        model, posterior = self.problem.model, self.posteriors[0]
        model = replace(model, prior=model.prior._replace(shift=(0.0, 0.04)))
        problem, lines = replace(self.problem, model=model), model.lines
        for moves_left in (2, 1, 0):
            posterior = posterior.under(problem, self.rng)
            shifts = {name: posterior.trend(name, "shift") for name in lines}
            centres = {n: lines[n].feature.wavelength * math.exp(shifts[n][0]) for n in lines}
            if not moves_left or max(abs(shift) for shift, _ in shifts.values()) < 0.005:
                break
            lines = {name: _moved(model, name, line, centres[name]) for name, line in lines.items()}
            problem = Problem.build(model, lines, problem.point)
        trial = self._compare("wavelength", "wavelength set free", [posterior], noisy=True)
        return {
            name: outcome._replace(
                measured=centres[name],
                measured_err=centres[name] * shifts[name][1],
                offset=math.log(centres[name] / model.lines[name].feature.wavelength),
            )
            for name, outcome in trial.items()
        }


def _variants(problem: Problem) -> Iterator[tuple[str, str, Problem]]:
    model, prior = problem.model, problem.model.prior

    def changed(recipe: Recipe | None = None, **times: float) -> Problem:
        factors = model.factors | {name: k * model.factors[name] for name, k in times.items()}
        if recipe is None:
            return replace(problem, model=replace(model, factors=factors))
        other = replace(model, continuum=build_continuum(model.cells, recipe), factors=factors)
        return problem.of_model(other)

    def with_prior(**parts: tuple[float, float]) -> Problem:
        return replace(problem, model=replace(model, prior=prior._replace(**parts)))

    yield "continuum", "stiffer continuum", changed(Recipe(stiffness=1.6), ripple=0.5)
    yield "continuum", "looser continuum", changed(Recipe(stiffness=0.4), ripple=2)
    yield "continuum", "freer diffuse continuum", changed(diffuse=3)
    yield "continuum", "freer weak lines", changed(**{"weak lines": 3.0})  # type: ignore[arg-type]
    yield "iron", "freer iron", changed(iron=3)
    yield "iron", "iron of free shape", changed(Recipe(iron_freedom=0.7))
    yield "luminosity", "response the same at all L", with_prior(response_slope=(0.0, 0.0))
    if not prior.slope[1]:
        yield "luminosity", _FREE, with_prior(slope=FREE_SLOPE)
    yield "forest", "Lyman-alpha forest", _with_forest(problem)


def _with_forest(problem: Problem) -> Problem:
    """The forest dims the continuum. Lyman alpha's EW was measured through it, so stays whole."""
    cells, lines = problem.model.cells, {}
    light = cells.weights * forest_transmission(cells.redshift)[:, None].astype(np.float32)
    gain = 1 / np.maximum(light.sum(axis=2), 0.05)
    for name, line in problem.lines.items():
        echo = line.echo._replace(share=line.echo.share * gain, drift=line.echo.drift * gain)
        lines[name] = replace(line, echo=echo)
    light *= gain[..., None]
    continuum = build_continuum(cells._replace(weights=light), Recipe())
    return Problem.build(replace(problem.model, continuum=continuum), lines, problem.point)


def _subsets(model: BinModel, half: Sums) -> Iterator[tuple[str, str, Sums]]:
    cells, sums = model.cells, model.sums
    yield "halves", "first half", half
    yield "halves", "second half", Sums(*(a - b for a, b in zip(sums, half, strict=True)))
    bright = cells.log_l >= _HOST_LIMIT
    if bright.any() and not bright.all():
        yield "hosts", f"only log L above {_HOST_LIMIT}", scaled(sums, bright)
    if len(surveys := list(dict.fromkeys(cells.survey.tolist()))) > 1:
        for survey in surveys[:_MOST_LEFT_OUT]:
            yield "surveys", f"without {survey}", scaled(sums, cells.survey != survey)
    # Of two bands, nothing would be left.
    many = (cells.bands != "").sum(axis=1) > 2
    names = [name for name in dict.fromkeys(cells.bands[many].ravel().tolist()) if name]
    for name in names[:_MOST_LEFT_OUT]:
        yield "bands", f"without {name}", without_band(sums, cells.bands == name)


def _moved(model: BinModel, name: str, line: ObservedLine, centre: float) -> ObservedLine:
    moved = observed_line(
        model.cells, name, line.feature._replace(wavelength=centre), line.strength
    )
    if moved is None:
        return line
    echo = line.echo._replace(share=moved.echo.share, drift=moved.echo.drift)
    return replace(line, feature=moved.feature, echo=echo)


class PriorPull(NamedTuple):
    """`share` is how far the variants move the lag, over how far they would with no data."""

    outcomes: list[Outcome]
    share: float


def _medians(lags: np.ndarray, draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    """Under each variant, the shift of the median and half of the 68% interval."""
    ends = np.array([interval(lags, np.exp(ln_ratio(v, *draws))) for v in VARIANTS])
    return ends[:, 1] - interval(lags)[1], (ends[:, 2] - ends[:, 0]) / 2


def vary_prior(posterior: Posterior, name: str, rng: np.random.Generator) -> PriorPull:
    k, sigma = posterior.names.index(name), posterior.sigma(name)
    shifts, errors = _medians(posterior.lags(name), Draws(*(d[k] for d in posterior.draws)))
    blind = free_response.from_prior(1, _PRIOR_DRAWS, rng)
    [weights] = blind.weights(ln_sizes(posterior.problem, [name]))
    lags = campaign_lags(weights, posterior.baseline)
    most = _medians(lags, Draws(*(d[0] for d in blind)))[0]
    outcomes = [
        Outcome(variant.group, variant.name, False, float(shift), float(error), sigma)
        for variant, shift, error in zip(VARIANTS, shifts, errors, strict=True)
    ]
    return PriorPull(outcomes, min(math.sqrt(shifts @ shifts / (most @ most)), 1.0))
