"""A line's free response: non-negative weights on fixed bumps; their prior, and their sampler.

    Psi(lag) = r sum_k w_k bump_k(lag)        sum_k w_k = 1

The weights trace the sum of three log-normal parts, each with its own lag, width and share. Usually
the first part has most of the weight, so the prior allows one narrow echo as well as a prompt part
with a long tail. Every parameter of the shape is a function of unit normal `latents`.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

BUMP_STEP, BUMP_WIDTH = 0.5, 0.3  # in ln lag
LN_BUMPS = np.arange(0, 7.6, BUMP_STEP)  # 1 to 1,800 rest-frame days, at the line's mean luminosity

PARTS = 3
CENTRES, SHARES, WIDTHS = slice(0, 3), slice(3, 5), slice(5, 8)
LATENTS = 8
TYPICAL_SCALE, CENTRE_SPREAD = 1.0, 1.35  # each part's lag over H-beta's, and its spread in ln
ALIKE = 0.5  # the correlation in ln lag between a lesser part and the first
LN_SHARE = (-2.0, 2.0)  # mean and spread of ln share, of a lesser part over the first
LN_WIDTH = (math.log(0.5), 0.5)  # and of ln of a part's width in ln lag
LN_RESPONSE = (0.0, 0.6)  # and of ln r
_NARROWEST = 0.25  # a narrower part would fall between the bumps
_STEPS, _MOVED = (0.06, 2.0), 0.35  # the range of the step, where 1 and over is a fresh draw
_STRENGTH = (1.0, 1.5)  # mean and width of the Gaussian that stands in for the strength's prior


def shapes(latents: np.ndarray, ln_size: np.ndarray) -> np.ndarray:
    """The weights w [..., bump], from latents [..., LATENTS] and ln of H-beta's expected lag."""
    # The short axes go first, where numpy's loops over the rest are long.
    latents = np.asarray(np.moveaxis(latents, -1, 0), np.float32, order="C")
    centres = CENTRE_SPREAD * latents[CENTRES]
    centres[1:] = ALIKE * centres[0] + math.sqrt(1 - ALIKE**2) * centres[1:]
    centres += ln_size + math.log(TYPICAL_SCALE)
    shares = np.ones_like(centres)
    shares[1:] = np.exp(LN_SHARE[0] + LN_SHARE[1] * latents[SHARES])
    variances = _NARROWEST**2 + np.exp(2 * (LN_WIDTH[0] + LN_WIDTH[1] * latents[WIDTHS]))
    parts = np.subtract.outer(LN_BUMPS.astype(np.float32), centres.clip(0, float(LN_BUMPS[-1])))
    parts *= parts
    parts *= -0.5 / variances
    np.exp(np.maximum(parts, -40, out=parts), out=parts)
    parts *= shares / (shares.sum(axis=0) * parts.sum(axis=0))
    return np.moveaxis(parts.sum(axis=1), 0, -1)


class Variant(NamedTuple):
    """Another prior: the means of the latents, and of ln r, are moved by this many sigma."""

    group: str
    name: str
    latents: np.ndarray
    strength: float = 0.0


def _both_ways(
    group: str, words: str, ways: str, strength: float = 0.0, **moves: Any
) -> list[Variant]:
    shift = np.zeros(LATENTS)
    for part, own in (("centres", CENTRES), ("shares", SHARES), ("widths", WIDTHS)):
        shift[own] = moves.get(part, 0.0)
    return [
        Variant(group, f"prior of {words.format(way)}", sign * shift, sign * strength)
        for sign, way in zip((1, -1), ways.split("/"), strict=True)
    ]


# These latents double the lag of every part.
_DOUBLED = math.log(2) / CENTRE_SPREAD * np.array([1, *[math.sqrt((1 - ALIKE) / (1 + ALIKE))] * 2])
VARIANTS = (
    *_both_ways("prior", "lags {} as long", "twice/half", centres=_DOUBLED),
    *_both_ways("prior", "a {} line", "stronger/weaker", strength=math.log(1.5) / LN_RESPONSE[1]),
    *_both_ways("shape", "{} responses", "wider/narrower", shares=0.4, widths=0.4),
    *_both_ways("shape", "{} lesser parts", "later/earlier", centres=(0, 0.5, 0.5)),
)


def ln_ratio(variant: Variant, latents: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    """ln of the variant's density over the usual prior's, but for a constant."""
    strength = (np.log(strengths) - LN_RESPONSE[0]) / LN_RESPONSE[1]
    return latents @ variant.latents + strength * variant.strength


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

    def take(self, *index: np.ndarray | slice | int) -> Draws:
        """These states or chains, of every line."""
        return Draws(*(part[:, *index] for part in self))

    def weights(self, ln_sizes: np.ndarray) -> np.ndarray:
        """r w [line, ..., bump], for ln of H-beta's expected lag in days at each line's L."""
        sizes = ln_sizes.reshape(-1, *[1] * (self.strengths.ndim - 1))
        return self.strengths[..., None] * shapes(self.latents, sizes)


def from_prior(lines: int, chains: int, rng: np.random.Generator) -> Draws:
    """Unit normal latents and a log-normal strength, for each line and chain."""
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
    """Each chain's state at every `every`th sweep, as [line, state, chain].

    A sweep visits each line in turn. It moves some of the line's latents by a Metropolis step that
    keeps their prior, of any size up to a fresh draw, which lets a chain cross between peaks. It
    draws the line's strength from its near-Gaussian conditional with them, since strength and lag
    are closely tied. `ln_sizes` are ln of H-beta's expected lag at each line's luminosity.
    """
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
