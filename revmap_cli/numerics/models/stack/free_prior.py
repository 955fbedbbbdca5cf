"""A line's free response: non-negative weights on fixed bumps, and their prior.

    Psi(lag) = r sum_k w_k bump_k(lag)        sum_k w_k = 1

The weights trace the sum of three log-normal parts, each with its own lag, width and share. Usually
the first part has most of the weight, so the prior allows one narrow echo as well as a prompt part
with a long tail. Every parameter of the shape is a function of unit normal `latents`.
"""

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
    for part, place in (("centres", CENTRES), ("shares", SHARES), ("widths", WIDTHS)):
        shift[place] = moves.get(part, 0.0)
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
