"""Draw the lines' free responses from their posterior, with many Metropolis chains at once.

A sweep visits each line in turn. It moves some of the line's latents by a step that keeps their
prior, of any size up to a fresh draw, which lets a chain cross between peaks. It draws the line's
strength from its near-Gaussian conditional with them, since strength and lag are closely tied.
"""

import math
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.stack.free_prior import LATENTS, LN_RESPONSE, shapes

_STEPS, _MOVED = (0.06, 2.0), 0.35  # the range of the step, where 1 and over is a fresh draw
_STRENGTH = (1.0, 1.5)  # mean and width of the Gaussian that stands in for the strength's prior


class Quadratic(NamedTuple):
    """ln L = -|target - sum_l weights[l] @ root[l]|^2 / 2, with root [line, bump, direction]."""

    root: np.ndarray
    target: np.ndarray

    def ln_like(self, weights: np.ndarray) -> np.ndarray:
        """Of weights [line, draw, bump]."""
        return -0.5 * ((self.target - (weights @ self.root).sum(axis=0)) ** 2).sum(axis=-1)


class Draws(NamedTuple):
    """latents [line, ..., LATENTS], and strengths [line, ...]."""

    latents: np.ndarray
    strengths: np.ndarray

    def take(self, *index: np.ndarray | slice | int) -> "Draws":
        return Draws(*(part[:, *index] for part in self))

    def weights(self, ln_sizes: np.ndarray) -> np.ndarray:
        sizes = ln_sizes.reshape(-1, *[1] * (self.strengths.ndim - 1))
        return self.strengths[..., None] * shapes(self.latents, sizes)


def from_prior(lines: int, chains: int, rng: np.random.Generator) -> Draws:
    return Draws(
        rng.standard_normal((lines, chains, LATENTS)), rng.lognormal(*LN_RESPONSE, (lines, chains))
    )


def _ln_excess(strength: np.ndarray) -> np.ndarray:
    """ln of the strength's prior over the Gaussian that stands in for it."""
    ln = np.log(np.maximum(strength, 1e-30))
    stand_in = ((strength - _STRENGTH[0]) / _STRENGTH[1]) ** 2
    return (stand_in - ((ln - LN_RESPONSE[0]) / LN_RESPONSE[1]) ** 2) / 2 - ln


def _stepped(latents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move one of each chain's latents [latent, ...], and perhaps others, keeping them normal."""
    moved = rng.random(latents.shape, "f") < _MOVED
    moved[rng.integers(LATENTS)] = True
    size = _STEPS[0] * np.exp(math.log(_STEPS[1] / _STEPS[0]) * rng.random(latents.shape[1:], "f"))
    step = moved * np.minimum(size, 1)
    return np.sqrt(1 - step**2) * latents + step * rng.standard_normal(latents.shape, "f")


def run_chains(
    quadratic: Quadratic,
    ln_sizes: np.ndarray,
    start: Draws,
    sweeps: int,
    every: int,
    rng: np.random.Generator,
) -> Draws:
    """Each chain's state at every `every`th sweep, as [line, state, chain]."""
    # Here the chains are on the last axis of every array.
    latents = np.array(np.moveaxis(start.latents, -1, 0), np.float32, order="C")
    strengths, precision = start.strengths.copy(), _STRENGTH[1] ** -2
    (lines, chains), root, each = strengths.shape, quadratic.root, np.arange(len(ln_sizes))
    across = np.einsum("ljd,mkd->lmjk", root, root)
    own, across[each, each] = across[each, each], 0
    across = across.transpose(0, 2, 1, 3).reshape(lines, root.shape[1], -1)
    # A shape sums to 1, so the stand-in prior's pull on the strength can join each bump's.
    pulls = (root @ quadratic.target + _STRENGTH[0] * precision)[..., None]

    def shape_of(latents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights [line, bump, chain], and the precision of each one's strength."""
        shape = shapes(latents.transpose(1, 2, 0), ln_sizes[:, None]).mT.astype(float, order="C")
        return shape, np.einsum("lkc,lkc->lc", own @ shape, shape) + precision

    shape, curvature = shape_of(latents)
    weights, excess = strengths[:, None] * shape, _ln_excess(strengths)
    taken, kept = np.empty((lines, chains), bool), []
    for sweep in range(1, sweeps + 1):
        proposed = _stepped(latents, rng)
        new_shape, new_curvature = shape_of(proposed)
        noise = rng.standard_normal(excess.shape) / np.sqrt(new_curvature)
        needed = np.log(new_curvature / curvature) / 2 - rng.standard_exponential(excess.shape)
        needed += excess
        for k in range(lines):
            left = pulls[k] - across[k] @ weights.reshape(-1, chains)
            pull, new_pull = (np.einsum("kc,kc->c", s[k], left) for s in (shape, new_shape))
            best = new_pull / new_curvature[k]
            gain = _ln_excess(strength := best + noise[k])
            taken[k] = (best * new_pull - pull * pull / curvature[k]) / 2 + gain > needed[k]
            np.copyto(strengths[k], strength, where=taken[k])
            np.copyto(excess[k], gain, where=taken[k])
            shape[k] = np.where(taken[k], new_shape[k], shape[k])
            np.multiply(strengths[k], shape[k], out=weights[k])
        latents = np.where(taken, proposed, latents)
        curvature = np.where(taken, new_curvature, curvature)
        if sweep % every == 0:
            kept.append((latents.transpose(1, 2, 0), strengths.copy()))
    return Draws(*(np.stack(part, axis=1) for part in zip(*kept, strict=True)))


def r_hat(values: np.ndarray) -> np.ndarray:
    """Gelman and Rubin's split statistic on the ranks of values [line, state, chain].

    It is 1 when every half of every chain has the same distribution.
    """
    lines, half = len(values), values.shape[1] // 2
    ranks = values.reshape(lines, -1).argsort(axis=1).argsort(axis=1).reshape(values.shape)
    halves = np.concatenate([ranks[:, :half], ranks[:, -half:]], axis=2)
    within = halves.var(axis=1, ddof=1).mean(axis=1)
    return np.sqrt(1 - 1 / half + halves.mean(axis=1).var(axis=1, ddof=1) / within)
