"""Fit lines above a free continuum to the summed scores of a sample.

A band's response is H = C + sum_l r_l s_l Psi_l, for line l of share s_l and response r_l. The
continuum is ln C = sum_j c_j (Psi_j - 1) over fixed lags j, with each c_j a sum of templates: its
phase is linear in them, and its smoothing follows from causality. The scores measure -arg H,
and a tenth or so more where the echo changes |H|. That part is left out of the derivatives.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.optimize import optimize
from revmap_cli.numerics.models.echo.scores import LAGS
from revmap_cli.numerics.models.stack.responses import Shape, beyond_phase, project, transform
from revmap_cli.numerics.models.stack.sums import Sums, band_weights, gram, weighted_gram

BROAD = Shape(0.8, 0.2)  # the response at each of the continuum's lags
_LN10 = math.log(10)
_NUDGE, _LONGEST_STEP = 0.02, 0.6


class Family(NamedTuple):
    """Templates [cell, band, template], each echoing at every one of `lags` times the cell's size.

    The coefficients at lags[j] have a normal prior of width spreads[j].
    """

    name: str
    templates: np.ndarray
    lags: tuple[float, ...]
    spreads: tuple[float, ...]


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


class Continuum:
    """The part of the model that is linear, with its design matrix [cell, band x lag, column]."""

    def __init__(self, families: Sequence[Family], ln_size: np.ndarray) -> None:
        self.families, self.ln_size = list(families), ln_size
        lags = sorted({lag for family in families for lag in family.lags})
        self._excess = {lag: transform(BROAD, ln_size + math.log(lag)) - 1 for lag in lags}
        self.columns: dict[str, slice] = {}
        cells, bands, _ = families[0].templates.shape
        sizes = [len(family.lags) * family.templates.shape[-1] for family in families]
        self.design, start = np.empty((cells, bands * len(LAGS), sum(sizes))), 0
        for family, size in zip(families, sizes, strict=True):
            phases = np.stack([project(-self._excess[lag].imag) for lag in family.lags], -1)
            block = np.einsum("cbt,ckj->cbkjt", family.templates, phases * family.spreads)
            self.columns[family.name] = slice(start, start := start + size)
            self.design[..., self.columns[family.name]] = block.reshape(
                *self.design.shape[:2], size
            )

    def coefficients(self, family: Family, values: np.ndarray) -> np.ndarray:
        """[lag, template], from the columns' values, which are in units of the prior's width."""
        scaled = values[self.columns[family.name]].reshape(len(family.lags), -1)
        return scaled * np.array(family.spreads)[:, None]

    def ln_transfer(self, values: np.ndarray) -> np.ndarray:
        """ln C [cell, band, frequency]."""
        shares = dict.fromkeys(self._excess, 0.0)
        for family in self.families:
            for lag, row in zip(family.lags, self.coefficients(family, values), strict=True):
                shares[lag] = shares[lag] + family.templates @ row
        exponent = np.stack(list(shares.values()), -1) @ np.stack(list(self._excess.values()), 1)
        # A band of nothing but noise must not divide the lines by zero.
        return np.clip(exponent.real, -1.5, 1.5) + 1j * exponent.imag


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

    def point(self, line: str, parameter: str) -> int:
        return len(self.values) - len(self.names) + self.names.index((line, parameter))

    def estimate(self, line: str, parameter: str) -> tuple[float, float]:
        index = self.point(line, parameter)
        return float(self.values[index]), math.sqrt(self.covariance[index, index])

    def moved(self, ln_scales: Mapping[str, float]) -> "Fit":
        """A starting point with these lines at other lags, and at their usual strength."""
        values = self.values.copy()
        for line, ln_scale in ln_scales.items():
            values[[self.point(line, "ln_scale"), self.point(line, "response")]] = ln_scale, 1.0
        return self._replace(values=values)

    def sigma(self, line: str) -> float:
        """The line's response over its error, with its lag held where it fits best."""
        held = [(line, name) for name in Prior._fields] + [("", "ln_width")]
        places = [i for name in held if self.covariance[(i := self.point(*name)), i] > 0]
        precision = np.linalg.inv(self.covariance[np.ix_(places, places)])
        return float(self.values[places[0]] * math.sqrt(precision[0, 0]))

    def scale_at(self, line: str, excess: float) -> tuple[float, float]:
        """log10 of the line's scale, and its error, where log L is `excess` above its mean."""
        places = [self.point(line, "ln_scale"), self.point(line, "slope")]
        lever = np.array([1 / _LN10, excess])
        variance = lever @ self.covariance[np.ix_(places, places)] @ lever
        return float(lever @ self.values[places]), math.sqrt(variance)


def _line_phases(
    lines: Sequence[LineTerm],
    values: np.ndarray,
    shape: Shape,
    ln_continuum: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The lines' coefficients [cell, band, lag], and their derivatives by each Prior parameter of
    each line and by ln width, on a further axis."""
    total, parts = np.ones_like(ln_continuum), []
    wider = shape._replace(width=shape.width * math.exp(_NUDGE))
    for line, own in zip(lines, values, strict=True):
        response, ln_scale, response_slope, slope, shift = own
        cell, band = at = line.reach
        excess = _LN10 * line.excess[cell, None]
        ln_lag = line.ln_lag[cell] + ln_scale + slope * excess[:, 0]
        echo = transform(shape, ln_lag)
        changes = [transform(shape, ln_lag + _NUDGE), transform(wider, ln_lag)]
        terms = np.array([echo, *((changed - echo) / _NUDGE for changed in changes)])
        terms *= np.exp(response_slope * excess - ln_continuum[at])
        drift = line.drift[at][:, None]
        share = line.share[at][:, None] + shift * drift
        total[at] += response * share * terms[0]
        parts.append((cell, band, response, share, drift, excess, terms))
    ln_total, count = np.log(total), len(Prior._fields)
    phases = project(-ln_total.imag) + beyond_phase(ln_continuum + ln_total, weights)
    slopes = np.zeros((*phases.shape, count * len(lines) + 1))
    for k, (cell, band, response, share, drift, excess, terms) in enumerate(parts):
        unit, longer, broader = project(-(terms / total[cell, band]).imag)
        strength = response * share
        columns = [share * unit, strength * longer, strength * excess * unit]
        columns += [strength * excess * longer, response * drift * unit]
        slopes[cell, band, :, count * k : count * (k + 1)] = np.stack(columns, -1)
        slopes[cell, band, :, -1] += strength * broader
    return phases.reshape(len(total), -1), slopes.reshape(len(total), -1, slopes.shape[-1])


class _Trial(NamedTuple):
    """A place of the climb, with the model's phases there and their derivatives by the lines."""

    theta: np.ndarray
    value: float
    gradient: np.ndarray
    curvature: np.ndarray
    phases: np.ndarray
    slopes: np.ndarray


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
    fixed, count = continuum.design, continuum.design.shape[-1]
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
            values[index] = start.values[start.point(*name)]
    if start and len(start.values) - len(start.names) == count:
        values[:count] = start.values[:count]
    precision, bands = spread[free] ** -2.0, band_weights(sums.information)
    linear = weighted_gram([fixed], sums.information)

    def at(theta: np.ndarray) -> _Trial:
        every = values.copy()
        every[free] = theta
        own = every[count:-1].reshape(len(lines), len(Prior._fields))
        wide = shape._replace(width=math.exp(every[-1]))
        phases, slopes = _line_phases(lines, own, wide, continuum.ln_transfer(every), bands)
        phases, slopes = phases + fixed @ every[:count], slopes[..., free[count:]]
        residual = sums.scores[..., None] - sums.information @ phases[..., None]
        offset = theta - mean[free]
        height = np.sum(phases * (sums.scores + residual[..., 0])) - precision @ offset**2
        gradient = np.append(gram(fixed, residual), gram(slopes, residual)) - precision * offset
        weighted = sums.information @ slopes
        across = gram(fixed, weighted)
        curvature = np.block([[linear, across], [across.T, gram(slopes, weighted)]])
        return _Trial(theta, height / 2, gradient, curvature + np.diag(precision), phases, slopes)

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
        by_slope=True,
    )
    top = solution.point
    values[free], inverse = top.theta, np.linalg.inv(top.curvature)
    scatter = weighted_gram([fixed, top.slopes], sums.scatter)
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
