"""Combine objects into the scale of a relation, and judge whether the scale means anything."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.laplace import Peak
from revmap_cli.numerics.lags.posterior import (
    Estimate,
    cell_widths,
    cubic,
    estimate,
    ln_sum,
    mixture_percentiles,
    percentiles,
    subdivide,
    zoom,
)
from revmap_cli.numerics.lags.prior import CUT, SIGMA_DEX
from revmap_cli.numerics.lags.verdicts import Grade
from revmap_cli.numerics.models.ensemble import population
from revmap_cli.numerics.models.ensemble.population import (
    HYPER,
    HYPERPRIOR,
    Sample,
    fit_nodes,
    ln_terms,
    tempered_terms,
)
from revmap_cli.numerics.models.ensemble.verdict import (
    MOST_ECHO,
    SHAPE_ERROR,
    Controls,
    Excluded,
    FittedScale,
    judge_bin,
)
from revmap_cli.numerics.models.lagfit.parameters import PRIORS

# log10 scale, whose prior is uniform over this range.
SCALES = np.linspace(-1, 1, 21)
PRODUCT_GRID = np.linspace(-math.log10(CUT), math.log10(CUT), 241)
_PILOT = 1000
# The echo shares that are tried for an upper limit, and the ln odds that exclude a scale.
_SHARES = np.array([0.002, 0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55, 0.75, 0.99])
_EXCLUDED = 3.0


class Combined(NamedTuple):
    """On `grid`, of log10 scale: the posterior `density`, and `ln_like` for each sign of lag."""

    scale: Estimate
    others: dict[str, float]
    controls: Controls
    verdict: str
    reason: str
    grid: np.ndarray
    density: np.ndarray
    ln_like: np.ndarray


def asymmetry_sigma(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """sum d / sqrt(sum d^2), for d an object's ln L forwards less that backwards.

    Whatever looks alike in both directions of time makes each d as likely negative as positive,
    so this is at most a unit normal, however wrong the noise model is.
    """
    return total / np.sqrt(np.maximum(squares, 1e-12))


def _pilot(sample: Sample, sign: int, trust: float, count: int) -> np.ndarray | None:
    """A start for a large sample, from a part of it: the more objects, the more steps it takes."""
    if (stride := count // _PILOT) < 3:
        return None
    part = list(islice(sample(), 0, None, stride))
    weight = count / sum(len(members.x) for members in part)
    return fit_nodes(lambda: part, sign, trust, SCALES, weight=weight).mode


def _scan(
    sample: Sample, sign: int, trust: float, count: int
) -> tuple[np.ndarray, Peak, np.ndarray]:
    """The scales that hold the mass, the fit at each, and ln evidence on the whole of SCALES."""
    grid, peak = SCALES, fit_nodes(sample, sign, trust, SCALES, _pilot(sample, sign, trust, count))
    whole = ln_sum(peak.ln_evidence, 0)
    if (closer := zoom(grid, whole)) is not None:
        start = cubic(grid, peak.mode.transpose(0, 2, 1), closer).transpose(0, 2, 1)
        grid, peak = closer, fit_nodes(sample, sign, trust, closer, start)
    fine = subdivide(grid, 20)
    arrays = (cubic(grid, np.moveaxis(a, 1, -1), fine) for a in peak)
    return fine, Peak(*(np.moveaxis(a, -1, 1) for a in arrays)), whole


def _ln_evidence(grid: np.ndarray, peak: Peak) -> float:
    return float(ln_sum((peak.ln_evidence + np.log(cell_widths(grid) / np.ptp(SCALES))).ravel()))


def _unlearned(sample: Sample) -> tuple[np.ndarray, bool, float, int]:
    """The model-free asymmetry at each of SCALES, whether time seems to run backwards, the trust
    in the symmetric evidence, and the count of objects.

    The priors stay unmoved, so that none of these leans on anything learned from the data.
    """
    plain = np.tile(HYPERPRIOR.mean, (len(SCALES), 1))
    sums, count = np.zeros((6, len(SCALES))), 0
    for members in sample():
        forward, backward = (ln_terms(members, sign, SCALES, plain)[0] for sign in (0, 1))
        both, gap = np.logaddexp(forward, backward), forward - backward
        score = np.gradient(both, SCALES, axis=0)
        sums += np.sum([forward, forward - both, gap, gap**2, score, score**2], 2)
        count += len(members.x)
    ahead, direction, gaps, gaps_squared, scores, scores_squared = sums
    information = 1 + (scores_squared - scores**2 / (count + 1))[ahead.argmax()]
    trust = 1 / (1 + (count * population.MODEL_ERROR) ** 2 / information)
    backwards = (direction - gaps).max() > direction.max()
    return asymmetry_sigma(gaps, gaps_squared), backwards, trust, count


def _strongest(sample: Sample, trust: float, best: float, hyper: np.ndarray) -> tuple[float, float]:
    """The most that one object adds to the ln odds over no echo, and over negative lags."""
    most = np.zeros(2)
    for members in sample():
        forward, *rivals = (
            tempered_terms(members, sign, trust, np.array([best]), hyper[None])[0][0]
            for sign in (0, None, 1)
        )
        most = np.maximum(most, (forward - rivals).max(1))
    return most[0], most[1]


def _most_trail(peak: Peak) -> float:
    """The far end of the trail's interval where it is free, however little that is favoured."""
    k, ln_weight = HYPER.index("trail"), peak.ln_evidence[1]
    sigma = np.sqrt(np.abs(peak.covariance[1, :, k, k]))
    ends = mixture_percentiles(np.exp(ln_weight - ln_weight.max()), peak.mode[1, :, k], sigma)
    return float(np.abs(ends).max() * PRIORS["trail"].sigma)


def _excluded(sample: Sample, trust: float, null: float) -> Excluded:
    """What is ruled out, given the ln evidence for no echo. The other parameters stay free."""
    tried = SCALES[::2]
    scales = np.append(tried, np.zeros(len(_SHARES)))
    shares = np.append(np.full(len(tried), MOST_ECHO), _SHARES)
    ln_odds = ln_sum(fit_nodes(sample, 0, trust, scales, echo_share=shares).ln_evidence, 0) - null
    by_scale, by_share = np.split(ln_odds, [len(tried)])
    fine = np.linspace(0, 1, 501)
    density = np.exp(np.interp(fine, _SHARES, by_share - by_share.max()))
    most = float(percentiles(fine, density, np.array([0.95]))[0])
    fine = subdivide(tried, 10)
    ln_odds = np.interp(fine, tried, by_scale)
    # The unbroken run of excluded scales about the one that fits worst.
    run = np.cumsum(ln_odds >= -_EXCLUDED)
    ruled_out = 10 ** fine[(ln_odds < -_EXCLUDED) & (run == run[ln_odds.argmin()])]
    shortest, longest = ruled_out[[0, -1]] if len(ruled_out) else (math.nan, math.nan)
    return Excluded(shortest, longest, most)


def hierarchical(sample: Sample, share: float = math.nan) -> Combined:
    """Every object enters. As far as the signal is in doubt, the scale falls back on its prior.

    `share` is the lines' mean expected e/s, or NaN where the bands hold no continuum.
    """
    sigmas, backwards, trust, count = _unlearned(sample)
    grid, peak, whole = _scan(sample, 0, trust, count)
    other_grid, other_peak, mirrored = _scan(sample, 1, trust, count)
    null = float(ln_sum(fit_nodes(sample, None, trust, np.zeros(1)).ln_evidence.ravel()))
    evidence = _ln_evidence(grid, peak)
    weight = np.exp(peak.ln_evidence - peak.ln_evidence.max())
    model, node = np.unravel_index(weight.argmax(), weight.shape)
    controls = Controls(
        evidence - null,
        evidence - _ln_evidence(other_grid, other_peak),
        float(np.interp(grid[node], SCALES, sigmas)),
        max(-sigmas.min(), 0.0) if backwards else 0.0,
        _strongest(sample, trust, grid[node], peak.mode[model, node]),
        count,
    )

    sigma = np.sqrt(np.abs(peak.covariance.diagonal(axis1=2, axis2=3))).reshape(-1, len(HYPER))
    mode = peak.mode.reshape(-1, len(HYPER))
    ranges = {
        name: mixture_percentiles(weight.ravel(), mode[:, k], sigma[:, k])
        for k, name in enumerate(HYPER)
    }
    ranges["scatter"] = np.hypot(np.exp(ranges["scatter"]), population.LEAST_SCATTER)
    ranges["response"] = np.exp(ranges["response"])
    ranges["echo_share"] = 1 / (1 + np.exp(-ranges["echo_share"]))
    others: dict[str, float] = {}
    for name in ("scatter", "slope", "response", "echo_share"):
        others |= dict(zip((f"{name}_lo", name, f"{name}_hi"), ranges[name], strict=True))
    for name in (name for name in HYPER if name in PRIORS):
        others[name] = PRIORS[name].mean + PRIORS[name].sigma * ranges[name][1]
    others["disc_probability"] = weight[1].sum() / weight.sum()
    others["trust"] = trust

    echo = FittedScale(
        10 ** grid[node],
        10 ** estimate(grid, weight.sum(0)).lo,
        bool(whole[[0, -1]].max() > whole.max() - 0.5),
        # Among faint lines, only the product of these two is measured.
        others["response"] * others["echo_share"] if share > 0 else 1.0,
        share,
        others["trail"],
        _most_trail(peak),
    )
    others["scale_sys"] = echo.systematic
    found, odds = judge_bin(controls, echo)
    if found.detected and others["disc_probability"] > 0.9 and others["trail"] > 0:
        found = found.noting(
            "trail", "the line band's continuum lags too, which may bias the scale"
        )
    excluded = Excluded()
    if found.verdict == Grade.UNCONSTRAINED:
        excluded = _excluded(sample, trust, null)
        found = found.noting("excluded", excluded.words)
    others |= excluded._asdict()
    real = 0.5 + 0.5 * math.tanh(odds / 2)
    full = np.union1d(subdivide(SCALES, 5), grid)
    signal = np.interp(full, grid, weight.sum(0), left=0, right=0)
    density = real * signal / (signal @ cell_widths(full)) + (1 - real) / np.ptp(SCALES)
    ln_like = np.array([cubic(SCALES, curve, full) for curve in (whole, mirrored)]) - null
    scale = Estimate(*10 ** np.array(estimate(full, density)))
    return Combined(scale, others, controls, found.verdict, found.reason, full, density, ln_like)


class Product:
    """The paper's ensemble: cull by the posterior's shape, then multiply (section 6.1).

    The prior enters once for every object, and the cull selects on the answer.
    """

    _LN_PRIOR = -0.5 * (PRODUCT_GRID / SIGMA_DEX) ** 2

    def __init__(self) -> None:
        self.kept = self.culled = 0
        self._ln_like = np.zeros((2, len(PRODUCT_GRID)))
        self._sums = np.zeros(2)
        self._strongest = np.zeros(2)

    def add(self, offset: np.ndarray, ln_like: np.ndarray) -> bool:
        """Returns whether the object was kept."""
        values = np.array([np.interp(PRODUCT_GRID, offset, row) for row in ln_like])
        posterior = values + self._LN_PRIOR
        forward, backward = ln_sum(posterior) - ln_sum(self._LN_PRIOR)
        # The control counts every object, since the cull looks at positive lags only.
        difference = np.clip(forward - backward, -10, 10)
        self._sums += difference, difference**2
        before, last = ln_sum(posterior[0, -48:].reshape(2, -1))
        if last > before or np.ptp(posterior[0]) < math.log(2):
            self.culled += 1
            return False
        self.kept += 1
        self._ln_like += values
        self._strongest = np.maximum(self._strongest, [forward, forward - backward])
        return True

    def result(self) -> Combined:
        grid = subdivide(PRODUCT_GRID, 5)
        ln_like = np.array([np.interp(grid, PRODUCT_GRID, row) for row in self._ln_like])
        ln_prior = -0.5 * self.kept * (grid / SIGMA_DEX) ** 2
        forward, backward = ln_sum(ln_like + ln_prior) - ln_sum(ln_prior)
        density = np.exp(ln_like[0] + ln_prior - (ln_like[0] + ln_prior).max())
        density /= density @ cell_widths(grid)
        sigma = float(asymmetry_sigma(*self._sums))
        strongest = (self._strongest[0], self._strongest[1])
        count = self.kept + self.culled
        controls = Controls(forward, forward - backward, sigma, max(-sigma, 0.0), strongest, count)
        at_edge = bool(density[[0, -1]].max() > 0.6 * density.max())
        scale = Estimate(*10 ** np.array(estimate(grid, density)))
        found, _ = judge_bin(controls, FittedScale(scale.map, scale.lo, at_edge))
        # How far the repeated prior has pulled the scale from the likelihood's peak.
        pull = grid[ln_like[0].argmax()] - math.log10(scale.median)
        others = {"scatter": 0.0, "scale_sys": math.hypot(SHAPE_ERROR, pull)}
        return Combined(
            scale, others, controls, found.verdict, found.reason, grid, density, ln_like
        )
