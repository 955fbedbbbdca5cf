"""Several lines at once: their joint likelihood, and the covariance of their lags.

Lines are independent given the whole continuum, but not given its few epochs: each tells the
others what the continuum did in between.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtrs
from scipy.special import ndtr, ndtri

from revmap_cli.numerics.gp.dense import LN_2PI
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import LEVELS, ln_sum
from revmap_cli.numerics.lags.responses import Response, echo_continuum, echo_echo
from revmap_cli.numerics.models.lagfit.dense import DenseModel
from revmap_cli.numerics.models.lagfit.lagscan import Profile, best_fit
from revmap_cli.numerics.models.lagfit.model import MEANS, PARTS, PairModel
from revmap_cli.numerics.progress import counted

_ROUNDS, _DRAWS_PER_LINE = 3, 60
_LABEL = "fitting the lines together"


def _ln_normal(residual: np.ndarray, covariance: np.ndarray) -> float:
    factor, failed = dpotrf(covariance, lower=1)
    if failed:
        return -np.inf
    white = dtrtrs(factor, residual, lower=1)[0]
    return -0.5 * (white @ white + len(white) * LN_2PI) - np.log(factor.diagonal()).sum()


class JointModel:
    """p(all line bands | continuum band), from one model a line on the same continuum."""

    def __init__(self, models: Sequence[PairModel]) -> None:
        self.models, self.kernel = models, models[0].kernel
        dense = [model for model in models if isinstance(model, DenseModel)]
        self._solver = _Dense(dense) if len(dense) == len(models) else _Linear(models)

    def ln_like(self, responses: Sequence[Response], points: Sequence[np.ndarray]) -> float:
        """At one response, and one row of PARAMETERS, for each line."""
        return self._solver.ln_likes(responses, points, alone=False)[0]

    def ln_coupling(self, responses: Sequence[Response], points: Sequence[np.ndarray]) -> float:
        """The joint ln L, less the sum of those of the lines alone."""
        joint, *alone = self._solver.ln_likes(responses, points, alone=True)
        return joint - sum(alone) if np.isfinite(sum(alone)) else -np.inf


class _Linear:
    def __init__(self, models: Sequence[PairModel]) -> None:
        from revmap_cli.numerics.models.lagfit.linear import LinearModel

        self.models = [
            m
            if isinstance(m, LinearModel)
            else LinearModel(
                m.continuum, m.line, m.kernel, m.detrend, m.pure_line, m.lag_expected, m.disc_lags
            )
            for m in models
        ]

    def ln_likes(
        self, responses: Sequence[Response], points: Sequence[np.ndarray], alone: bool
    ) -> list[float]:
        models = self.models
        nodes = [model.node(response) for model, response in zip(models, responses, strict=True)]
        parts = [slice(None), *(slice(k, k + 1) for k in range(len(models) * alone))]
        return [models[0].ln_like(models[part], nodes[part], points[part]) for part in parts]


class _Dense:
    def __init__(self, models: Sequence[DenseModel]) -> None:
        self.models, self.kernel = models, models[0].kernel
        self._edges = np.cumsum([0] + [len(model.values) for model in models])
        self._across = [_distinct(model.across) for model in models]
        self._between = {
            (i, j): _distinct(models[i].line.time[:, None] - models[j].line.time)
            for i in range(len(models))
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

    def ln_likes(
        self, responses: Sequence[Response], points: Sequence[np.ndarray], alone: bool
    ) -> list[float]:
        """Of the lines together and then, if `alone`, of each."""
        residual, covariance = self._system(responses, points)
        parts = [slice(None), *(map(slice, self._edges[:-1], self._edges[1:]) if alone else ())]
        return [_ln_normal(residual[part], covariance[part, part]) for part in parts]


def _distinct(gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    values, index = np.unique(gaps.ravel(), return_inverse=True)
    return values, index.reshape(gaps.shape)


def joint_lags(
    joint: JointModel,
    shape: str,
    profiles: Sequence[Profile],
    posteriors: Sequence[LagPosterior],
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Draws of all the lags (draws, lines), and their weights, by adaptive importance sampling.

    The target is the product of the single-line posteriors times the lines' coupling. It is
    sampled in each posterior's normal scores, where that product is a unit normal.
    """
    from scipy.stats import multivariate_normal

    size = len(profiles)
    proposals = [multivariate_normal(np.zeros(size), np.eye(size))]
    scores, lags, coupling = np.empty((0, size)), np.empty((0, size)), np.empty(0)
    for _ in counted(range(_ROUNDS), _LABEL):
        fresh = proposals[-1].rvs(_DRAWS_PER_LINE * size, random_state=rng)
        drawn = np.array([p.quantiles(ndtr(u)) for p, u in zip(posteriors, fresh.T, strict=True)]).T
        for row in counted(drawn, _LABEL):
            fits = [best_fit(p, shape, lag) for p, lag in zip(profiles, row, strict=True)]
            coupling = np.append(coupling, joint.ln_coupling(*zip(*fits, strict=True)))
        scores, lags = np.vstack([scores, fresh]), np.vstack([lags, drawn])
        offered = np.array([proposal.logpdf(scores) for proposal in proposals])
        ln_weight = offered[0] + coupling - ln_sum(offered, 0)
        weight = np.exp(ln_weight - ln_sum(ln_weight))
        # Flattened weights, so that a few heavy draws do not collapse the next proposal.
        soft = weight ** min(1.0, 0.4 + 1 / (30 * weight @ weight))
        spread = np.cov(scores.T, aweights=soft, ddof=0) + 0.1 * np.eye(size)
        proposals.append(multivariate_normal(np.average(scores, 0, soft), 1.2 * spread))
    return lags, weight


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
