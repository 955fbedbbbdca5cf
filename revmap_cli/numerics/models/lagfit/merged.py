"""The continuum band and its line bands as one series in time, whose covariance is semiseparable.

For a kernel sum_j a_j exp(-c_j |t|), and bands that see it through filters H, a point of band a
and a point of band b, t earlier, have the covariance

    sum_j a_j H_a(-c_j) H_b(c_j) exp(-c_j t)  +  sum_p w_p S(p) H_b(p) exp(-p t)

where p and w_p are H_a's poles and residues, and S(p) = sum_j 2 a_j c_j / (c_j^2 - p^2). A pole
that looks ahead acts with the two bands' places exchanged.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.gp.celerite import Semiseparable
from revmap_cli.numerics.gp.exponentials import Rational
from revmap_cli.numerics.gp.modes import Modes

# What a band is the sum of. Each has a scale: s, e, the continuum band's noise from seeing, and the
# standard deviations of the WALKS, which are each line band's own.
WALKS = ("fast", "slow", "seeing_own")
SOURCES = {name: k for k, name in enumerate(("prompt", "echo", "seeing", *WALKS))}


class Stream(NamedTuple):
    """A band's epochs, their noise variances, and its orthonormal trend."""

    time: np.ndarray
    noise: np.ndarray
    trend: np.ndarray

    @classmethod
    def of(cls, curve: LightCurve, trend: np.ndarray) -> Stream:
        return cls(curve.time, curve.error**2, trend)


class Merged:
    """`rows[k]` are line k's places in the series.

    A line is moved in time by its response's delay, so only a pure line may have one. With
    `unrelated` modes, the first line's echo varies by those as well.
    """

    def __init__(
        self,
        continuum: Stream,
        lines: Sequence[Stream],
        responses: Sequence[Rational],
        modes: Modes,
        walk_rates: np.ndarray,
        seeing: float,
        unrelated: Modes | None = None,
    ) -> None:
        self._continuum = np.zeros(len(SOURCES))
        self._continuum[[SOURCES["prompt"], SOURCES["seeing"]]] = 1, seeing
        streams, delays = [*lines, continuum], [*(response.delay for response in responses), 0.0]
        time = np.concatenate([s.time - delay for s, delay in zip(streams, delays, strict=True)])
        order = np.argsort(time, kind="stable")
        self.epochs = time[order]
        self.time = self.epochs - self.epochs[len(time) // 2]
        self.stream = np.repeat(np.arange(len(streams)), [len(s.time) for s in streams])[order]
        self.noise = np.concatenate([stream.noise for stream in streams])[order]
        rows = [np.flatnonzero(self.stream == k) for k in range(len(streams))]
        self.rows, ends = rows[:-1], np.cumsum([stream.trend.shape[1] for stream in streams])
        self.trend = np.zeros((len(time), ends[-1]))
        for own, end, stream in zip(rows, ends, streams, strict=True):
            self.trend[own, end - stream.trend.shape[1] : end] = stream.trend
        self._load(responses, modes, walk_rates, walk_rates[-1:] if seeing else np.empty(0))
        if unrelated is not None:
            self._load_unrelated(unrelated)

    def _load(
        self,
        responses: Sequence[Rational],
        modes: Modes,
        walk_rates: np.ndarray,
        seeing: np.ndarray,
    ) -> None:
        """Each source's left and right vectors, (2, streams, sources, columns), before they turn.

        The columns are the kernel's modes, each line's walks, any `seeing` rate, and two for each
        pole.
        """
        count, variances, rates = len(responses), modes.variances[0], modes.rates
        owner = np.repeat(np.arange(count), [len(response.poles) for response in responses])
        poles = np.concatenate([response.poles for response in responses])
        residues = np.concatenate([response.residues for response in responses])
        causal = poles.real > 0
        decays = np.where(causal, poles, -poles)
        power = 2 * variances * rates / (rates**2 - poles[:, None] ** 2)
        strength = np.where(causal, residues, -residues) * power.sum(1)
        self.first_walk = walk = len(rates)
        self.seeing_column = walk + count * len(walk_rates)
        self._first_pole = pole = self.seeing_column + len(seeing)
        decaying = np.repeat(decays.real, 2)
        self.rates = np.concatenate([rates, *[walk_rates] * count, seeing, decaying])
        self._turn = np.exp(-1j * np.outer(self.time, decays.imag))
        self._sides: np.ndarray = np.zeros((2, count + 1, len(SOURCES), len(self.rates)))
        places = np.concatenate([-rates, rates, poles])

        def load(sides: np.ndarray, filtered: np.ndarray, sent: np.ndarray | float) -> None:
            (left, right), seen = sides, filtered[2 * walk :]
            left[..., :walk] = filtered[:walk].real
            right[..., :walk] = variances * filtered[walk : 2 * walk].real
            left[..., pole:] = (2 * np.where(causal, sent, seen)).view(float)
            right[..., pole:] = np.where(causal, seen, sent).conj().view(float)

        load(self._sides[:, :, SOURCES["prompt"]], np.ones(len(places), complex), 0.0)
        self._sides[:, :, SOURCES["seeing"], self.seeing_column : pole] = 1
        for k, response in enumerate(responses):
            load(self._sides[:, k, SOURCES["echo"]], response(places), (owner == k) * strength)
            for j, name in enumerate(WALKS[: len(walk_rates)]):
                self._sides[:, k, SOURCES[name], walk + k * len(walk_rates) + j] = 1

    def _load_unrelated(self, modes: Modes) -> None:
        own = np.zeros((*self._sides.shape[:-1], len(modes.rates)))
        own[:, 0, SOURCES["echo"]] = modes.left[0], modes.right[0]
        self._sides = np.concatenate([self._sides, own], -1)
        self.rates = np.append(self.rates, modes.rates)

    def solver(self, scales: np.ndarray, white: np.ndarray | float) -> Semiseparable:
        """For each line's scales of the SOURCES, and its extra white variance."""
        vectors = np.einsum("ks,dksj->dkj", np.vstack([scales, self._continuum]), self._sides)
        variance = vectors.prod(0).sum(1) + np.append(white, 0.0)
        left, right = sides = vectors.take(self.stream, 1)
        if self._turn.size:
            sides[..., self._first_pole :].view(complex)[:] *= self._turn
        return Semiseparable(self.time, self.rates, self.noise + variance[self.stream], left, right)

    def place(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """Each line's values at its rows, and zero at the continuum's."""
        placed = np.zeros((len(self.time), *values[0].shape[1:]))
        for rows, own in zip(self.rows, values, strict=True):
            placed[rows] = own
        return placed
