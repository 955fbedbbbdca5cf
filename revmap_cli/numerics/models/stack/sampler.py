"""Draw the lines' free responses from their posterior, with many Metropolis chains at once.

A sweep visits each line in turn. It moves some of the line's latents by a step that keeps their
prior, of any size up to a fresh draw, which lets a chain cross between peaks. It draws the line's
strength from its near-Gaussian conditional with them, since strength and lag are closely tied.
"""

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
    """Move one latent of each chain, and perhaps others, in a way that keeps them unit normal."""
    chance = rng.random(latents.shape, "f")
    moved = chance < _MOVED
    moved[..., rng.integers(LATENTS)] = True
    size = _STEPS[0] * (_STEPS[1] / _STEPS[0]) ** rng.random((*latents.shape[:-1], 1), "f")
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
    latents, strengths = (part.copy() for part in start)
    sizes, (lines, chains), precision = ln_sizes[:, None], strengths.shape, _STRENGTH[1] ** -2
    root, each = quadratic.root, np.arange(lines)
    pulls, across = root @ quadratic.target, np.einsum("mjd,lkd->lmjk", root, root)
    own, across[each, each] = across[each, each], 0
    across = across.reshape(lines, -1, root.shape[1])
    # Along the first axis: the shape that each chain has, and the one proposed.
    shape = np.stack([shapes(latents, sizes).astype(float)] * 2)
    weights = (strengths[..., None] * shape[0]).transpose(1, 0, 2).copy()
    excess, kept = _ln_excess(strengths), []
    for sweep in range(1, sweeps + 1):
        proposed = _stepped(latents, rng)
        shape[1] = shapes(proposed, sizes)
        curvature = np.einsum("slck,slck->slc", shape @ own, shape) + precision
        noise = rng.standard_normal(excess.shape) / np.sqrt(curvature[1])
        needed = np.log(curvature[1] / curvature[0]) / 2 - rng.standard_exponential(excess.shape)
        needed += excess
        for line in range(lines):
            left = pulls[line] - weights.reshape(chains, -1) @ across[line]
            pull = np.einsum("sck,ck->sc", shape[:, line], left) + _STRENGTH[0] * precision
            best = pull / curvature[:, line]
            strength = best[1] + noise[line]
            gain, height = _ln_excess(strength), best * pull
            [taken] = ((height[1] - height[0]) / 2 + gain > needed[line]).nonzero()
            latents[line, taken], strengths[line, taken] = proposed[line, taken], strength[taken]
            shape[0, line, taken], excess[line, taken] = shape[1, line, taken], gain[taken]
            weights[:, line] = strengths[line, :, None] * shape[0, line]
        if sweep % every == 0:
            kept.append((latents.copy(), strengths.copy()))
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
