"""Several lines at once: their joint likelihood, and the covariance of their lags.

Lines are independent given the whole continuum, but not given its few epochs: each tells the
others what the continuum did in between.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import ndtr, ndtri

from revmap_cli.numerics.gp.dense import LN_2PI
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import LEVELS, ln_sum
from revmap_cli.numerics.lags.responses import Response, echo_continuum, echo_echo
from revmap_cli.numerics.models.lagfit.dense import DenseModel
from revmap_cli.numerics.models.lagfit.lagscan import Profile, resample
from revmap_cli.numerics.models.lagfit.linear import LinearModel
from revmap_cli.numerics.models.lagfit.model import MEANS, PARTS, PairModel

_ROUNDS, _DRAWS = 3, 1500
# A line's residuals are computed at these normal scores of its posterior, and interpolated.
_SCORES = np.linspace(-3, 3, 13)
# The places among them at which the joint likelihood is computed in full.
_BELOW, _MIDDLE, _ABOVE = 3, 6, 9


def _ln_normal(residual: np.ndarray, covariance: np.ndarray) -> float:
    factor, failed = dpotrf(covariance, lower=1)
    if failed:
        return -np.inf
    white = dtrtrs(factor, residual, lower=1)[0]
    return -0.5 * (white @ white + len(white) * LN_2PI) - np.log(factor.diagonal()).sum()


class JointModel:
    """p(all line bands | continuum band), from one model a line on the same continuum."""

    def __init__(self, models: Sequence[PairModel]) -> None:
        dense = [model for model in models if isinstance(model, DenseModel)]
        # One line on the linear-time solver takes all the others there.
        self._linear = [LinearModel.of(m) for m in models] if len(dense) < len(models) else []
        self.models, self.kernel = [] if self._linear else dense, models[0].kernel
        self._edges = np.cumsum([0] + [len(model.values) for model in self.models])
        self._across = [_distinct(model.across) for model in self.models]
        self._between = {
            (i, j): _distinct(models[i].line.time[:, None] - models[j].line.time)
            for i in range(len(self.models))
            for j in range(i + 1)
        }

    def _system(
        self, responses: Sequence[Response], points: Sequence[np.ndarray]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residual, and the lower blocks of its covariance."""
        kernel, models, edges = self.kernel, self.models, self._edges
        covariance = np.zeros((edges[-1], edges[-1]))
        residuals, links, scales = [], [], []
        for i, (model, response) in enumerate(zip(models, responses, strict=True)):
            terms = model.terms(points[i][None])
            s, e = terms.linear[0, MEANS["prompt"]], terms.linear[0, MEANS["echo"]]
            # The continuum's own terms are worked out below, for all the lines together.
            linear = terms.linear[0, : len(model.means)]
            weights = terms.weights[0, : len(model.shared)]
            linear[MEANS["prompt"]] = weights[PARTS["prompt"]] = 0
            gaps, index = self._across[i]
            echo = model.basis.left(echo_continuum(kernel, response, gaps)[index] @ model.whitener)
            links.append(s * model.link + e * echo)
            scales.append((s, e))
            residuals.append(model.values - links[i] @ model.white - linear @ model.means)
            rows = slice(edges[i], edges[i + 1])
            for j, (other_s, other_e) in enumerate(scales):
                gaps, index = self._between[i, j]
                block = e * other_e * echo_echo(kernel, response, responses[j], gaps)
                if not model.pure_line:
                    block += s * other_s * kernel(gaps)
                    block += e * other_s * echo_continuum(kernel, response, gaps)
                    block += s * other_e * echo_continuum(kernel, responses[j], -gaps)
                block = model.basis.left(models[j].basis.left(block[index].T).T)
                covariance[rows, edges[j] : edges[j + 1]] = block - links[i] @ links[j].T
            covariance[rows, rows] += np.tensordot(weights, model.shared, 1)
        return np.concatenate(residuals), covariance

    def ln_like(self, responses: Sequence[Response], points: Sequence[np.ndarray]) -> float:
        """At one response, and one row of PARAMETERS, for each line."""
        if not (models := self._linear):
            return _ln_normal(*self._system(responses, points))
        nodes = [model.node(one) for model, one in zip(models, responses, strict=True)]
        return models[0].ln_like(models, nodes, points)


def _distinct(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, index = np.unique(gaps.ravel(), return_inverse=True)
    return values, index.reshape(gaps.shape)


class Coupling:
    """The joint ln L of several lines, less the sum of theirs alone, up to a constant.

    Each line has `points` and `responses` at every one of _SCORES. With the covariance held at the
    middle ones, the coupling is a quadratic form in the lines' residuals, and one factorisation
    serves all their lags. What the covariance's own change adds is measured one line at a time.
    """

    def __init__(
        self,
        models: Sequence[PairModel],
        responses: Sequence[Response],
        points: Sequence[np.ndarray],
    ) -> None:
        lines = [LinearModel.of(model) for model in models]
        rows = [line.residuals(p, r) for line, p, r in zip(lines, points, responses, strict=True)]
        first, count = lines[0], len(lines)

        def node(k: int, place: int) -> Any:
            lag, width = (np.asarray(part)[place] for part in responses[k][1:])
            return lines[k].node(Response(responses[k].shape, lag, width))

        nodes, middle = [node(k, _MIDDLE) for k in range(count)], [p[_MIDDLE] for p in points]
        alone = (first.inner([lines[k]], [nodes[k]], [middle[k]], [rows[k]]) for k in range(count))
        self._form = (block_diag(*alone) - first.inner(lines, nodes, middle, rows)) / 2
        self._added, together = np.zeros((count, 3)), first.ln_like(lines, nodes, middle)
        for k, (side, place) in product(range(count), enumerate((_BELOW, _MIDDLE, _ABOVE))):
            moved, at, scores = nodes.copy(), middle.copy(), np.zeros((1, count))
            if place != _MIDDLE:
                moved[k], at[k], scores[0, k] = node(k, place), points[k][place], _SCORES[place]
            joint = together if place == _MIDDLE else first.ln_like(lines, moved, at)
            own = first.ln_like([lines[k]], [moved[k]], [at[k]])
            self._added[k, side] = joint - own - self._quadratic(scores)[0]

    def _quadratic(self, scores: np.ndarray) -> np.ndarray:
        apart = np.abs(scores.clip(_SCORES[0], _SCORES[-1])[..., None] - _SCORES)
        shares = np.maximum(1 - apart / (_SCORES[1] - _SCORES[0]), 0).reshape(len(scores), -1)
        return (shares @ self._form * shares).sum(1)

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """For each row of the lines' normal scores."""
        known, each = _SCORES[[_BELOW, _MIDDLE, _ABOVE]], zip(scores.T, self._added, strict=True)
        return self._quadratic(scores) + sum(np.interp(own, known, added) for own, added in each)


def joint_lags(
    models: Sequence[PairModel],
    shape: str,
    profiles: Sequence[Profile],
    posteriors: Sequence[LagPosterior],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of all the lags (draws, lines), and their weights, by adaptive importance sampling.

    The target is the product of the single-line posteriors times the lines' coupling. It is
    sampled in each posterior's normal scores, where that product is a unit normal.
    """
    responses, points = [], []
    for profile, posterior in zip(profiles, posteriors, strict=True):
        lag = posterior.quantiles(ndtr(_SCORES))
        responses.append(Response(shape, lag, resample(profile.lag, profile.width, lag)[0]))
        points.append(resample(profile.lag, profile.mode, lag)[0])
    coupling, size = Coupling(models, responses, points), len(models)
    centre, spread = np.zeros(size), np.eye(size)
    for _ in range(_ROUNDS):
        unit = rng.standard_normal((_DRAWS, size))
        scores = centre + unit @ np.linalg.cholesky(spread).T
        ln_weight = coupling(scores) + (unit**2 - scores**2).sum(1) / 2
        weight = np.exp(ln_weight - ln_sum(ln_weight))
        # Flattened weights, so that a few heavy draws do not collapse the next proposal.
        soft = weight ** min(1.0, 0.4 + 1 / (30 * weight @ weight))
        centre = np.average(scores, 0, soft)
        spread[:] = 1.2 * np.cov(scores.T, aweights=soft, ddof=0) + 0.06 * np.eye(size)
    lags = [posterior.quantiles(ndtr(u)) for posterior, u in zip(posteriors, scores.T, strict=True)]
    return np.array(lags).T, weight


def core_covariance(draws: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's 16th, 50th and 84th percentiles, and the covariance of the posterior's core.

    A faint alias far from the peak would swamp the plain covariance. So the widths are half the
    68% ranges, and the correlations are those of the normal scores.
    """
    ranges, scores = [], np.empty_like(draws)
    for row, score in zip(draws, scores, strict=True):
        order = np.argsort(row)
        share = np.cumsum(weight[order]) - weight[order] / 2
        ranges.append(np.interp(LEVELS, share, row[order]))
        score[order] = ndtri(np.clip(share, 1e-6, 1 - 1e-6))
    spread = np.cov(scores, aweights=weight, ddof=0) + 1e-12 * np.eye(len(draws))
    scale = np.ptp(ranges, axis=1) / 2 / np.sqrt(spread.diagonal())
    return np.array(ranges), spread * np.outer(scale, scale)
