"""One line's row of results, with its controls and its size-luminosity relation."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from revmap_cli.astro.lines import Feature
from revmap_cli.astro.relations import get_relation
from revmap_cli.dataset import Source, table_from_rows
from revmap_cli.numerics.stack.population import Fit
from revmap_cli.stages.stack import verdict
from revmap_cli.stages.stack.controls import Trial
from revmap_cli.stages.stack.model import LONGEST_LAG, Model, resolved
from revmap_cli.stages.stack.settings import StackSettings
from revmap_cli.stages.stack.verdict import Outcome

_RELATION_GRID = np.arange(42, 48.01, 0.25)
_ESTIMATES = ("response", "lag_rest", "scale", "slope")


def empty_row(name: str, feature: Feature, count: int = 0) -> dict[str, Any]:
    row: dict[str, Any] = {"component": name, "n": count, "wavelength_rest": feature.wavelength}
    row |= {name + end: math.nan for name in _ESTIMATES for end in ("", "_lo", "_hi")}
    result, reason = verdict.judge(count, 0.0, math.inf, None)
    return row | {
        "lag_sys": math.nan,
        "sigma": math.nan,
        "verdict": result,
        "verdict_reason": reason,
    }


def _interval(name: str, value: float, error: float, log: bool = False) -> dict[str, float]:
    ends = {name: value, f"{name}_lo": value - error, f"{name}_hi": value + error}
    return {key: 10**end for key, end in ends.items()} if log else ends


class Component:
    """A line that the sample covers. `trials` is None if the controls were not run."""

    def __init__(
        self,
        name: str,
        model: Model,
        fit: Fit,
        trials: Sequence[Trial] | None,
        settings: StackSettings,
    ) -> None:
        self.name, self.fit, self.trials, self.settings = name, fit, trials, settings
        self.model, self.line, self.cells = model, model.lines[name], model.cells
        line, cells = self.line, self.cells
        self.log_l, self.log_size = line.mean(cells.log_l), line.mean(cells.log_size)
        self.relation_slope = get_relation(settings.relation).slope
        if math.isnan(self.relation_slope):  # a formula: its run through these objects
            spread = line.mean(line.echo.excess**2)
            self.relation_slope = line.mean(line.echo.excess * cells.log_size) / max(spread, 1e-6)

    def _slope(self, fit: Fit) -> tuple[float, float]:
        """d log lag / d log L and its error; NaN unless this fit had it free."""
        value, error = fit.estimate(self.name, "slope")
        return (value + self.relation_slope, error) if error else (math.nan, math.nan)

    def _outcomes(self, log_l: float) -> list[Outcome]:
        name, excess, outcomes = self.name, log_l - self.log_l, []
        main, wavelength = self.fit.scale_at(name, excess)[0], self.line.feature.wavelength
        for trial in self.trials or ():
            fit = trial.fit
            value, error = fit.scale_at(name, excess)
            measured: tuple[float, ...] = ()
            if trial.group == "decoys":
                response, sigma = fit.estimate("decoy", "response")[0], fit.sigma("decoy")
                measured = response, response / sigma, math.log(trial.decoy / wavelength)
            elif trial.centres:
                best = trial.centres[name]
                measured = best, best * fit.estimate(name, "shift")[1], math.log(best / wavelength)
            elif not self.settings.fit_slope:
                measured = self._slope(fit)
            found = (value - main, error, fit.sigma(name), *measured)
            outcomes.append(Outcome(trial.group, trial.name, trial.noisy, *found))
        return outcomes

    def _slope_systematic(self) -> float:
        slope, error = self._slope(self.fit)
        if not self.trials or math.isnan(slope):
            return math.nan
        found = [(trial, *self._slope(trial.fit)) for trial in self.trials]
        shifts = [Outcome(t.group, t.name, t.noisy, value - slope, e, 0) for t, value, e in found]
        return verdict.systematic(shifts, error, verdict.SLOPE_FLOOR)

    def _size(self, log_l: float) -> dict[str, float]:
        """The scale, the lag and their systematic error, at one luminosity."""
        value, error = self.fit.scale_at(self.name, log_l - self.log_l)
        relation = self.log_size + self.relation_slope * (log_l - self.log_l)
        spread = verdict.systematic(self._outcomes(log_l), error) if self.trials else math.nan
        lag = _interval("lag_rest", relation + value, error, log=True)
        return lag | {"lag_sys": spread} | _interval("scale", value, error, log=True)

    def source(self, count: int, bare_sigma: float) -> Source:
        name, fit, line = self.name, self.fit, self.line
        row = empty_row(name, line.feature, count) | self._size(self.settings.pivot)
        row |= _interval("response", *fit.estimate(name, "response"))
        row |= _interval("slope", *self._slope(fit)) | {"slope_sys": self._slope_systematic()}
        row |= _interval("response_slope", *fit.estimate(name, "response_slope"))
        # The verdict is of the line where it was measured, whatever the pivot.
        outcomes, error = self._outcomes(self.log_l), fit.scale_at(name, 0.0)[1]
        doubts = ["the fit did not converge"] * (not fit.converged)
        if not resolved(self.model, fit, name):
            doubts.append(f"the lag is over {LONGEST_LAG:g} d, which the scores cannot resolve")
        doubts.append(verdict.slope_failure(*self._slope(fit)))
        doubts.append(verdict.response_failure(row["response"]))
        row["sigma"], row["lag_stat"] = fit.sigma(name), error
        row["sigma_bare"] = bare_sigma
        row["verdict"], row["verdict_reason"] = verdict.judge(
            count, row["sigma"], error, outcomes if self.trials else None, doubts, bare_sigma
        )
        held = np.repeat(self.cells.log_l, self.cells.members * line.holding)
        row["log_l5100_min"], row["log_l5100_max"] = np.percentile(held, [2, 98])
        row |= {"mean_log_l5100": self.log_l, "mean_redshift": line.mean(self.cells.redshift)}
        own = {"component": name}
        sizes = [own | {"log_l5100": log_l} | self._size(log_l) for log_l in _RELATION_GRID]
        tables = {"sizes": table_from_rows(sizes)}
        if outcomes:
            tables["controls"] = table_from_rows([own | _control_row(o, error) for o in outcomes])
        return Source(row, tables)


def _control_row(outcome: Outcome, main_error: float) -> dict[str, Any]:
    return {
        "control_group": outcome.group,
        "control": outcome.name,
        "lag_shift": outcome.shift,
        "lag_shift_err": verdict.chance(outcome, main_error) if outcome.noisy else math.nan,
        "sigma": outcome.sigma,
        "measured": outcome.measured,
        "measured_err": outcome.measured_err,
        "failure": verdict.failure(outcome, main_error),
    }
