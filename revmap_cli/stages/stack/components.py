"""One line's row of results, with its response, its controls and its size-luminosity relation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from revmap_cli.astro.lines import Feature
from revmap_cli.astro.relations import published_for
from revmap_cli.dataset import Source, Table, table_from_rows
from revmap_cli.numerics.models.stack.free_response import BUMP_STEP, LN_BUMPS
from revmap_cli.numerics.models.stack.responses import Shape
from revmap_cli.settings.stack import StackSettings
from revmap_cli.stages.stack import verdict
from revmap_cli.stages.stack.controls import PriorPull
from revmap_cli.stages.stack.free import FreeFit
from revmap_cli.stages.stack.lines import SlopeCorrection
from revmap_cli.stages.stack.model import Fitted
from revmap_cli.stages.stack.posterior import campaign_lags, holding, interval
from revmap_cli.stages.stack.verdict import Evidence, Outcome

# The scores weigh each timescale by a fitted power spectrum, which is not quite the true one. Mock
# surveys' campaign lags therefore scatter by this many dex beyond their statistical errors.
SCORES_ERROR = 0.03
_RELATION_GRID = np.arange(42, 48.01, 0.25)
_ESTIMATES = ("lag_campaign", "response", "lag_rest", "scale", "slope")
_ENDS = ("_lo", "", "_hi")
_SIZE_THINNING = 17  # a few hundred draws show how the lag changes with luminosity
# log10 of a sample's mean lag over its median object's, for the scatter that the fit assumes.
_MEAN_OVER_MEDIAN = math.log(10) * Shape().scatter ** 2 / 2


def empty_row(name: str, feature: Feature, count: int = 0) -> dict[str, Any]:
    row: dict[str, Any] = {"component": name, "n": count, "wavelength_rest": feature.wavelength}
    row |= {name + end: math.nan for name in _ESTIMATES for end in ("", "_lo", "_hi")}
    row |= dict.fromkeys(("lag_campaign_sys", "lag_sys", "prior_share", "sigma"), math.nan)
    return row | verdict.judge(Evidence(count, 0.0, math.inf)).columns()


def _ends(name: str, values: Sequence[float] | np.ndarray) -> dict[str, float]:
    """From the 16th, 50th and 84th percentiles."""
    low, middle, high = map(float, values)
    return {name: middle, f"{name}_lo": low, f"{name}_hi": high}


def _normal(value: float, error: float) -> np.ndarray:
    return value + error * np.array([-1, 0, 1])


def _widened(ends: np.ndarray, more: float) -> np.ndarray:
    return ends[1] + np.hypot(ends - ends[1], more) * [-1, 0, 1]


class Component:
    """A line that the sample covers. `tried` are the controls' outcomes; None if none was run."""

    def __init__(
        self,
        name: str,
        fitted: Fitted,
        free: FreeFit,
        correction: SlopeCorrection,
        prior: PriorPull,
        tried: Sequence[Outcome] | None,
        settings: StackSettings,
    ) -> None:
        self.name, self.fitted, self.free, self.settings = name, fitted, free, settings
        self.correction, self.prior, self.checked = correction, prior, tried is not None
        self.outcomes = [*prior.outcomes, *(tried or ())]
        self.posterior = posterior = holding(free.posteriors, name)
        self.line, self.cells = free.problem.lines[name], fitted.model.cells
        self.log_l = self.line.mean(self.cells.log_l)
        self.log_size = self.line.mean(self.cells.log_size)
        held = np.repeat(self.cells.log_l, self.cells.members * self.line.holding)
        self.log_l_range = np.percentile(held, [2, 98])
        self.weights = posterior.weights[posterior.names.index(name)].astype(float)
        self.lags = posterior.lags(name)
        self.campaign = _widened(interval(self.lags), SCORES_ERROR)
        self.error = posterior.lag(name)[1]
        self.slope = correction.slope(*posterior.trend(name, "slope"))
        # The slope of log lag against log luminosity that is used at other luminosities.
        self.run, self.run_error = self.slope if settings.fit_slope else (correction.held, 0.0)
        self.mean, self.mean_doubt = self._mean_lag()

    def _mean_lag(self) -> tuple[np.ndarray, float]:
        """log10 of the median object's mean lag, and how far off the free response allows it to be.

        The mean is the single-lag fit's. The blend has no such fit, and takes the free response's.
        """
        means = self.weights @ np.exp(LN_BUMPS) / self.weights.sum(axis=1)
        free = interval(np.log10(means)) - _MEAN_OVER_MEDIAN
        if self.name not in self.fitted.model.lines:
            # Light beyond the scores' reach is the prior's, and may not be there at all.
            lags = np.exp(LN_BUMPS)
            seen = self.weights * (lags < verdict.LONGEST_LAG)
            return free, float(np.median(np.log10(means * seen.sum(axis=1) / (seen @ lags))))
        value, error = self.fitted.fit.scale_at(self.name, 0.0)
        allowed = list(free - self.log_size)
        if rival := self.fitted.rivals.get(self.name):
            allowed.append(rival.scale_at(self.name, 0.0)[0])
        farthest = max(abs(other - value) for other in allowed)
        return _normal(self.log_size + value, error), math.sqrt(max(farthest**2 - error**2, 0))

    def _systematic(self, excess: float) -> float:
        """Of the campaign lag, where log L is `excess` above the line's own."""
        if not self.checked:
            return math.nan
        moved = [
            o._replace(
                shift=o.shift + (o.slope - self.run) * excess,
                error=math.hypot(o.error, o.slope_err * excess),
            )
            if o.slope_err > 0
            else o
            for o in self.outcomes
        ]
        return verdict.systematic(moved, math.hypot(self.error, self.run_error * excess))

    def _slope_systematic(self) -> float:
        slope, error = self.slope
        if not self.checked or math.isnan(slope):
            return math.nan
        shifts = [
            o._replace(shift=o.slope - slope, error=o.slope_err)
            for o in self.outcomes
            if o.slope_err > 0
        ]
        # The luminosities' error is itself a guess, so half of the correction for it is in doubt.
        guess = slope * (1 - self.correction.reliability) / 2
        return math.hypot(verdict.systematic(shifts, error, verdict.SLOPE_FLOOR), guess)

    def _mean_at(self, log_l: float) -> dict[str, Any]:
        excess = log_l - self.log_l
        lag = _widened(self.mean, self.run_error * excess) + self.run * excess
        scale = lag - self.log_size - self.correction.held * excess
        row = _ends("lag_rest", 10**lag) | _ends("scale", 10**scale)
        row["lag_sys"] = math.hypot(self._systematic(excess), self.mean_doubt)
        return row | {"extrapolated": int(not self.log_l_range[0] <= log_l <= self.log_l_range[1])}

    def _campaign_at(self, log_l: float) -> dict[str, float]:
        """The response is stretched, and a campaign of fixed length sees less of a long one."""
        excess, lag = log_l - self.log_l, self.campaign
        if excess:
            stretch, some = 10 ** (self.run * excess), slice(None, None, _SIZE_THINNING)
            there = campaign_lags(self.weights[some], self.posterior.baseline, stretch)
            lag = _widened(lag, self.run_error * excess) + np.median(there - self.lags[some])
        return _ends("lag_campaign", 10**lag) | {"lag_campaign_sys": self._systematic(excess)}

    def _response(self) -> np.ndarray:
        if self.name in self.fitted.model.lines:
            return _normal(*self.fitted.fit.estimate(self.name, "response"))
        return interval(self.weights.sum(axis=1))

    def _sigma(self) -> float:
        """A free response cannot be negative, so light that leads shows in the single-lag fit."""
        sigma = self.posterior.sigma(self.name)
        single = self.fitted.fit.sigma(self.name) if self.name in self.fitted.model.lines else 0.0
        return single if single < -abs(sigma) else sigma

    def source(self, count: int, bare_sigma: float) -> Source:
        name, line, settings = self.name, self.line, self.settings
        row = empty_row(name, line.feature, count)
        row |= self._campaign_at(self.log_l) | self._mean_at(settings.pivot)
        row |= _ends("scale_campaign", 10 ** (self.campaign - self.log_size))
        row |= _ends("response", self._response()) | _ends("slope", _normal(*self.slope))
        row |= _ends("response_slope", _normal(*self.posterior.trend(name, "response_slope")))
        row |= {"slope_sys": self._slope_systematic(), "sigma": self._sigma()}
        row |= {"sigma_bare": bare_sigma, "lag_stat": float(self.mean[2] - self.mean[0]) / 2}
        row |= {"prior_share": self.prior.share, "r_hat": self.free.r_hat[name]}
        row["log_l5100_min"], row["log_l5100_max"] = self.log_l_range
        row |= {"mean_log_l5100": self.log_l, "mean_redshift": line.mean(self.cells.redshift)}
        evidence = Evidence(
            *(count, row["sigma"], self.error, self.outcomes if self.checked else None),
            bare_sigma=bare_sigma,
            prior_share=self.prior.share,
            lag=row["lag_campaign"],
            response=float(np.median(self.weights.sum(axis=1))),
            slope=self.slope,
            converged=self.free.converged[name],
        )
        judged = verdict.judge(evidence)
        if row["extrapolated"]:
            words = f"lag_rest and scale are extrapolated to log L5100 = {settings.pivot:g}"
            judged = judged.noting("extrapolated", words)
        return Source(row | judged.columns(), self._tables())

    def _tables(self) -> dict[str, Table]:
        rows = {
            "responses": self._response_rows(),
            "sizes": [
                {"log_l5100": log_l} | self._campaign_at(log_l) | self._mean_at(log_l)
                for log_l in _RELATION_GRID
            ],
            "published": self._published_rows(),
            "controls": [_control_row(o, self.error) for o in self.outcomes if self.checked],
        }
        own = {"component": self.name}
        return {k: table_from_rows([own | row for row in some]) for k, some in rows.items() if some}

    def _response_rows(self) -> list[dict[str, float]]:
        shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        lags, half = np.exp(LN_BUMPS), math.exp(BUMP_STEP / 2)
        columns = lags, interval(shares).T, shares.mean(axis=0), interval(shares.cumsum(axis=1)).T
        return [
            {"lag_rest": lag, "lag_rest_min": lag / half, "lag_rest_max": lag * half}
            | _ends("share", share)
            | {"share_mean": mean}
            | _ends("share_arrived", arrived)
            for lag, share, mean, arrived in zip(*columns, strict=True)
        ]

    def _published_rows(self) -> list[dict[str, Any]]:
        rows = []
        for relation in published_for(self.name):
            lag = relation.lag({"log_l5100": self.log_l, "redshift": 0})
            row: dict[str, Any] = {
                "relation": relation.name,
                "reference": relation.reference,
                "line": relation.line,
            }
            row |= {"log_l5100": self.log_l, "lag_published": lag, "scatter": relation.scatter}
            rows.append(row | _ends("scale_campaign", 10**self.campaign / lag))
        return rows


def _control_row(outcome: Outcome, main_error: float) -> dict[str, Any]:
    return {
        "control_group": outcome.group,
        "control": outcome.name,
        "lag_shift": math.nan if outcome.blind else outcome.shift,
        "lag_shift_err": verdict.chance(outcome, main_error) if outcome.noisy else math.nan,
        "sigma": outcome.sigma,
        "measured": outcome.measured,
        "measured_err": outcome.measured_err,
        "failure": verdict.failure(outcome, main_error),
    }
