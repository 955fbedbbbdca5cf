"""Whether telescopes saw the same variations. One may have measured a neighbouring star.

A joint fit would match such a telescope to the others all the same, by calling their variations
noise. So each pair is first compared without a model: one curve is interpolated to the other's
nights, and y = a + b x is fitted to the pairs of fluxes.
"""

from __future__ import annotations

from itertools import permutations
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import (
    MAD_TO_SIGMA,
    LightCurve,
    bin_nightly,
)
from revmap_cli.numerics.gp.screen import despiked

CONSTANT, UNRELATED = "constant", "unrelated"
FEWEST_NIGHTS = 8
# A curve varies if its rms is this many times its scatter from night to night.
CLEAR = 2.5
# A telescope is constant if, at 3 sigma, it shows less than this share of another's variations.
LEAST_SHARE = 0.2
# Two curves that both vary are unrelated if their correlation coefficient is below this.
LEAST_CORRELATION = 0.6
# Every telescope is compared with this many of the best observed.
WITNESSES = 12
# Levels or errors that differ by more than this factor are taken to be in different units.
_SAME_UNIT = 30.0


class _Nights(NamedTuple):
    time: np.ndarray
    flux: np.ndarray
    noise: float  # the larger of the errors and the scatter about the neighbouring nights


class Stray(NamedTuple):
    """A telescope that does not follow `other`. `how` is CONSTANT or UNRELATED."""

    how: str
    other: int
    correlation: float


def _nights(curve: LightCurve) -> _Nights | None:
    time, flux, error = bin_nightly(curve)
    if len(time) < FEWEST_NIGHTS:
        return None
    weight = (time[1:-1] - time[:-2]) / (time[2:] - time[:-2])
    miss = flux[1:-1] - (1 - weight) * flux[:-2] - weight * flux[2:]
    miss /= np.sqrt(1 + weight**2 + (1 - weight) ** 2)
    noise = max(float(np.median(error)), MAD_TO_SIGMA * float(np.median(np.abs(miss))))
    return _Nights(time, despiked(flux, error), noise)


def _compare(one: _Nights, other: _Nights, total: bool) -> tuple[str, float] | None:
    """How `other` fails to follow `one` ("" if it follows); None if the data cannot tell."""
    after = np.searchsorted(one.time, other.time).clip(1, len(one.time) - 1)
    inside = (other.time >= one.time[0]) & (other.time <= one.time[-1])
    gaps = np.diff(one.time)
    near = inside & (gaps[after - 1] <= 3 * np.median(gaps))
    if near.sum() < FEWEST_NIGHTS or len(np.unique(after[near])) < FEWEST_NIGHTS / 2:
        return None
    x, y = np.interp(other.time[near], one.time, one.flux), other.flux[near]
    if x.std() < CLEAR * one.noise:
        return None
    slope = float(np.mean((x - x.mean()) * y) / x.var())
    correlation = slope * x.std() / y.std() if y.std() else 0.0
    if correlation >= LEAST_CORRELATION:
        return "", correlation
    if y.std() >= CLEAR * other.noise:
        return UNRELATED, correlation
    # Total fluxes should vary in proportion, unless a wider aperture only adds host light.
    ratio = y.mean() / x.mean() if total else other.noise / one.noise
    alike = (1 if total else 1 / _SAME_UNIT) < ratio < _SAME_UNIT
    error = max(np.std(y - slope * x), other.noise) / (x.std() * np.sqrt(len(x) - 2))
    flat = slope + 3 * error < LEAST_SHARE * (1.0 if alike else ratio) and slope < 5 * error
    return (CONSTANT, correlation) if flat and (total or alike) else None


def strays(
    curve: LightCurve, owner: np.ndarray, total: np.ndarray, liking: np.ndarray
) -> dict[int, Stray]:
    """The telescopes to leave out, so that the rest agree. `curve` is in order of time.

    The one that most others contradict, and fewest confirm, goes first. Of two that contradict only
    each other, it is the constant one, or else the one with the lower `liking`.
    """
    curves = {k: _nights(curve.take(owner == k)) for k in range(len(total))}
    nights = {k: own for k, own in curves.items() if own is not None}
    witnesses = set(sorted(nights, key=lambda k: -len(nights[k].time))[:WITNESSES])
    found = {
        (a, b): result
        for a, b in permutations(nights, 2)
        if witnesses & {a, b}
        and (result := _compare(nights[a], nights[b], total[a] and total[b])) is not None
    }
    agree = {frozenset(pair) for pair, (how, _) in found.items() if not how}
    result_of = {pair: r for pair, r in found.items() if frozenset(pair) not in agree}
    left_out: dict[int, Stray] = {}

    def guilt(k: int) -> tuple[int, bool, float]:
        against = {frozenset(pair) for pair in result_of if k in pair}
        support = sum(k in pair and not pair & left_out.keys() for pair in agree)
        constant = any(b == k and how == CONSTANT for (_, b), (how, _) in result_of.items())
        return len(against) - support, constant, -liking[k]

    while result_of:
        worst = max(sorted({k for pair in result_of for k in pair}), key=guilt)
        if guilt(worst)[0] <= 0:  # each is confirmed by as many as contradict it
            break
        pair = max((p for p in result_of if worst in p), key=lambda p: p[1] == worst)
        how, correlation = result_of[pair]
        other = pair[pair[0] == worst]
        left_out[worst] = Stray(how if pair[1] == worst else UNRELATED, other, correlation)
        result_of = {pair: r for pair, r in result_of.items() if worst not in pair}
    return left_out
