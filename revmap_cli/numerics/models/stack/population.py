"""Fit lines above a free continuum to the summed scores of a sample.

A band's response is H = C + sum_l r_l s_l Psi_l, for line l of share s_l and response r_l. The
continuum C is that of `design`. The scores measure -arg H, and a tenth or so more where the echo
changes |H|. That part is left out of the derivatives.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.optimize import optimize
from revmap_cli.numerics.models.stack.design import Continuum, bordered, gram
from revmap_cli.numerics.models.stack.responses import (
    Shape,
    line_phases,
    project,
    reciprocal,
    transform,
)
from revmap_cli.numerics.models.stack.sums import Sums, band_weights

_LN10 = math.log(10)
_NUDGE, _LONGEST_STEP = 0.02, 0.6


class LineTerm(NamedTuple):
    """A line: its share [cell, band], and each cell's ln lag at scale 1 and log L less a mean.

    `drift` is the share's derivative by ln wavelength. `mean_ln_lag` is the sample's mean ln_lag.
    """

    name: str
    share: np.ndarray
    ln_lag: np.ndarray
    excess: np.ndarray
    drift: np.ndarray
    mean_ln_lag: float

    @property
    def reach(self) -> tuple[np.ndarray, ...]:
        """The cells and the bands that hold the line, or would if it were shifted a little."""
        return np.nonzero(np.abs(self.share) + 0.01 * np.abs(self.drift) > 1e-4)


class Prior(NamedTuple):
    """Each parameter's mean and width. A width of 0 holds it at its mean.

    The slopes are those of log response and log scale against log L; `shift` is in ln wavelength.
    """

    response: tuple[float, float] = (1.0, 3.0)
    ln_scale: tuple[float, float] = (math.log(0.8), 1.2)
    response_slope: tuple[float, float] = (0.0, 0.25)
    slope: tuple[float, float] = (0.0, 0.0)
    shift: tuple[float, float] = (0.0, 0.0)


class Fit(NamedTuple):
    """`values` are the continuum's columns, then `names`: (line, parameter), and ("", "ln_width").

    phases: the model's coefficients [cell, band x lag].
    curvature, pull: the data's ln likelihood is pull . x - x . curvature . x / 2, for x the free
    parameters less their prior's mean, whose prior's precision is `precision`.
    excess_scatter: the variance of the scores over that which their information implies.
    """

    names: list[tuple[str, str]]
    values: np.ndarray
    covariance: np.ndarray
    shape: Shape
    phases: np.ndarray
    curvature: np.ndarray
    pull: np.ndarray
    precision: np.ndarray
    excess_scatter: float
    ln_posterior: float
    converged: bool

    def index_of(self, line: str, parameter: str) -> int:
        """Where a line's parameter lies in `values`."""
        return len(self.values) - len(self.names) + self.names.index((line, parameter))

    def estimate(self, line: str, parameter: str) -> tuple[float, float]:
        """A line's parameter, and its error."""
        index = self.index_of(line, parameter)
        return float(self.values[index]), math.sqrt(self.covariance[index, index])

    def moved(self, ln_scales: Mapping[str, float]) -> "Fit":
        """A starting point with these lines at other lags, and at their usual strength."""
        values = self.values.copy()
        for line, ln_scale in ln_scales.items():
            values[[self.index_of(line, "ln_scale"), self.index_of(line, "response")]] = (
                ln_scale,
                1.0,
            )
        return self._replace(values=values)

    def sigma(self, line: str) -> float:
        """The line's response over its error, with its lag held where it fits best."""
        held = [(line, name) for name in Prior._fields] + [("", "ln_width")]
        indices = [i for name in held if self.covariance[(i := self.index_of(*name)), i] > 0]
        precision = np.linalg.inv(self.covariance[np.ix_(indices, indices)])
        return float(self.values[indices[0]] * math.sqrt(precision[0, 0]))

    def scale_at(self, line: str, excess: float) -> tuple[float, float]:
        """log10 of the line's scale, and its error, where log L is `excess` above its mean."""
        indices = [self.index_of(line, "ln_scale"), self.index_of(line, "slope")]
        along = np.array([1 / _LN10, excess])
        variance = along @ self.covariance[np.ix_(indices, indices)] @ along
        return float(along @ self.values[indices]), math.sqrt(variance)


def _line_phases(
    lines: Sequence[LineTerm],
    values: np.ndarray,
    shape: Shape,
    ln_continuum: np.ndarray,
    weights: np.ndarray,
    varied: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The lines' phases [cell, band x lag], and their derivatives on a further axis.

    Those are by the `varied` fields of Prior, for each line in turn, and then by ln width.
    """
    total, inverse, parts = np.ones_like(ln_continuum), reciprocal(ln_continuum), []
    wider = shape._replace(width=shape.width * math.exp(_NUDGE))
    for line, own in zip(lines, values, strict=True):
        response, ln_scale, response_slope, slope, shift = own
        cell, band = at = line.reach
        excess = _LN10 * line.excess[cell, None]
        ln_lag = line.ln_lag[cell] + ln_scale + slope * excess[:, 0]
        echo = transform(shape, ln_lag)
        changes = [transform(shape, ln_lag + _NUDGE), transform(wider, ln_lag)]
        terms = np.array([echo, *((changed - echo) / _NUDGE for changed in changes)])
        terms *= inverse[at]
        drift = line.drift[at][:, None] * (fading := np.exp(response_slope * excess))
        share = line.share[at][:, None] * fading + shift * drift
        total[at] += (response * share).astype(np.float32) * terms[0]
        parts.append((cell, band, response, share, drift, excess, terms))
    phases, count = line_phases(total, ln_continuum, weights), len(varied)
    slopes = np.zeros((*phases.shape, count * len(lines) + 1))
    for k, (cell, band, response, share, drift, excess, terms) in enumerate(parts):
        unit, longer, broader = project((terms * (-1 / total[cell, band])).imag)
        strength = response * share
        columns = [share * unit, strength * longer, strength * excess * unit]
        columns += [strength * excess * longer, response * drift * unit]
        slopes[cell, band, :, count * k : count * (k + 1)] = np.stack(
            [columns[i] for i in varied], -1
        )
        slopes[cell, band, :, -1] += strength * broader
    return phases.reshape(len(total), -1), slopes.reshape(len(total), -1, slopes.shape[-1])


@dataclass
class _Trial:
    """A point that the optimiser tries, with the model's phases and their `slopes` by the lines."""

    theta: np.ndarray
    value: float
    gradient: np.ndarray
    phases: np.ndarray
    slopes: np.ndarray
    curvature_of: Callable[[np.ndarray], np.ndarray]

    @cached_property
    def curvature(self) -> np.ndarray:
        return self.curvature_of(self.slopes)


def fit_population(
    sums: Sums,
    continuum: Continuum,
    lines: Sequence[LineTerm],
    prior: Prior,
    shape: Shape,
    width_spread: float = 0.0,
    start: Fit | None = None,
    factors: Mapping[str, float] | None = None,
) -> Fit:
    """The posterior's maximum by Gauss-Newton steps, with errors from the scatter of the scores.

    `width_spread` is the prior's width for ln shape.width. `factors` widen families' priors.
    """
    count = continuum.size
    names = [(line.name, name) for line in lines for name in Prior._fields] + [("", "ln_width")]
    priors = [
        *[(0.0, 1.0)] * count,
        *list(prior) * len(lines),
        (math.log(shape.width), width_spread),
    ]
    mean, spread = np.array(priors).T
    for family, columns in continuum.columns.items():
        spread[columns] = (factors or {}).get(family, 1.0)
    free, values = spread > 0, mean.copy()
    for index, name in enumerate(names, count):
        if start and free[index] and name in start.names:
            values[index] = start.values[start.index_of(*name)]
    if start and len(start.values) - len(start.names) == count:
        values[:count] = start.values[:count]
    precision, bands = spread[free] ** -2.0, band_weights(sums.information)
    linear = continuum.gram(sums.information)
    varied = np.flatnonzero([width for _, width in prior])

    def curvature_of(slopes: np.ndarray) -> np.ndarray:
        return bordered(linear, continuum.borders(slopes, sums.information)) + np.diag(precision)

    def at(theta: np.ndarray) -> _Trial:
        every = values.copy()
        every[free] = theta
        own = every[count:-1].reshape(len(lines), len(Prior._fields))
        wide = shape._replace(width=math.exp(every[-1]))
        phases, slopes = _line_phases(lines, own, wide, continuum.ln_transfer(every), bands, varied)
        phases, slopes = phases + continuum.phases(every), slopes if free[-1] else slopes[..., :-1]
        residual = sums.scores[..., None] - sums.information @ phases[..., None]
        offset = theta - mean[free]
        height = np.sum(phases * (sums.scores + residual[..., 0])) - precision @ offset**2
        pull = np.append(continuum.transposed(residual), gram(slopes, residual))
        return _Trial(theta, height / 2, pull - precision * offset, phases, slopes, curvature_of)

    # The model is linear in the continuum and the responses, so their steps need no limit.
    limits = [np.inf] * count + [
        np.inf if name == "response" else _LONGEST_STEP for _, name in names
    ]
    longest = np.array(limits)[free] / spread[free]
    solution = optimize(
        at,
        at(values[free]),
        spread[free],
        tolerance=0.005,
        longest=longest,
        refresh=3,
        by_slope=True,
    )
    top = solution.point
    values[free], inverse = top.theta, np.linalg.inv(top.curvature)
    scatter = continuum.joint_gram(top.slopes, sums.scatter)
    covariance = np.zeros((len(values),) * 2)
    covariance[np.ix_(free, free)] = inverse @ (scatter + np.diag(precision)) @ inverse
    curvature = top.curvature - np.diag(precision)
    return Fit(
        names=names,
        values=values,
        covariance=covariance,
        shape=shape._replace(width=math.exp(values[-1])),
        phases=top.phases,
        curvature=curvature,
        pull=top.gradient + top.curvature @ (values - mean)[free],
        precision=precision,
        excess_scatter=float(np.sum(inverse * scatter) / max(np.sum(inverse * curvature), 1e-300)),
        ln_posterior=float(top.value),
        converged=solution.converged,
    )


def family_evidence(
    curvature: np.ndarray,
    pull: np.ndarray,
    precision: np.ndarray,
    columns: slice,
    factors: np.ndarray,
) -> np.ndarray:
    """ln of the marginal likelihood with these columns at each prior width, over that without."""
    rest = np.delete(np.arange(len(pull)), columns)
    across = curvature[rest, columns]
    trade = np.linalg.solve(curvature[np.ix_(rest, rest)] + np.diag(precision[rest]), across)
    powers, vectors = np.linalg.eigh(curvature[columns, columns] - across.T @ trade)
    signal = ((pull[columns] - pull[rest] @ trade) @ vectors * factors[:, None]) ** 2
    growth = 1 + np.maximum(powers, 0) * factors[:, None] ** 2
    return (signal / growth - np.log(growth)).sum(axis=1) / 2


def learn_factors(
    curvature: np.ndarray,
    pull: np.ndarray,
    precision: np.ndarray,
    continuum: Continuum,
    ranges: Mapping[str, tuple[float, float]],
) -> dict[str, float]:
    """How strong each of these families is: its prior's factor, from the marginal likelihood.

    The first three arguments are as in Fit. Each factor is the posterior's geometric mean, under a
    log-uniform prior over its range.
    """
    precision, factors = precision.copy(), {}
    for name in [*ranges] * 2:
        trials = np.geomspace(*ranges[name], 13)
        evidence = family_evidence(curvature, pull, precision, continuum.columns[name], trials)
        weights = np.exp(evidence - evidence.max())
        factors[name] = math.exp(weights @ np.log(trials) / weights.sum())
        precision[continuum.columns[name]] = factors[name] ** -2
    return factors
