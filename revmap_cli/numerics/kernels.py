"""Continuum variability models, as K(dt) = -V(dt)/2 for the structure function V.

Each band's mean is marginalised, so a constant added to K changes nothing and K(0) = 0 will do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

YEAR = 365.25


@dataclass(frozen=True)
class PowerLaw:
    """V = A^2 (|dt| / 1 yr)^gamma (paper, section 3). `amplitude` is A; `shape` is gamma."""

    amplitude: float
    shape: float
    name: ClassVar[str] = "powerlaw"
    shape_name: ClassVar[str] = "gamma"

    def __call__(self, dt: np.ndarray) -> np.ndarray:
        return -0.5 * self.amplitude**2 * np.abs(dt / YEAR) ** self.shape

    def antiderivatives(self, dt: np.ndarray, order: int) -> list[np.ndarray]:
        """K integrated from zero 0, 1, ... `order` times."""
        terms = [self(dt)]
        for k in range(1, order + 1):
            terms.append(terms[-1] * (dt / (self.shape + k)))
        return terms

    def gaussian(self, dt: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """E K(dt + sigma Z) for a standard normal Z."""
        from scipy.special import hyp1f1

        gamma = self.shape
        moment = 2 ** (gamma / 2) * math.gamma((gamma + 1) / 2) / math.sqrt(math.pi)
        return self(sigma) * moment * hyp1f1(-gamma / 2, 0.5, -0.5 * (dt / sigma) ** 2)


@dataclass(frozen=True)
class DampedWalk:
    """V = 2 sigma^2 (1 - exp(-|dt| / tau)).

    `amplitude` is sigma, the long-term standard deviation (the paper's omega / sqrt 2); `shape` is
    tau in days.
    """

    amplitude: float
    shape: float
    name: ClassVar[str] = "drw"
    shape_name: ClassVar[str] = "tau"

    def __call__(self, dt: np.ndarray) -> np.ndarray:
        return self.amplitude**2 * np.expm1(-np.abs(dt) / self.shape)

    def antiderivatives(self, dt: np.ndarray, order: int) -> list[np.ndarray]:
        """K integrated from zero 0, 1, ... `order` times."""
        # The k-th is exp(z) less its Taylor terms up to z^k. Subtracting them would cancel for
        # small |z|, so there the remainder is summed from its far end instead.
        z = -np.abs(dt) / self.shape
        small = np.maximum(z, -1.0)
        series = np.ones_like(z)
        for k in range(order + 18, order + 1, -1):
            series = 1 + series * small / k
        rest = [series * small ** (order + 1) / math.factorial(order + 1)]
        for k in range(order, 0, -1):
            rest.insert(0, rest[0] + small**k / math.factorial(k))
        direct, terms = np.exp(z), []
        for k in range(order + 1):
            direct = direct - z**k / math.factorial(k)
            factor = self.amplitude**2 * (-np.sign(dt) * self.shape) ** k
            terms.append(factor * np.where(z > -1, rest[k], direct))
        return terms

    def gaussian(self, dt: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """E K(dt + sigma Z) for a standard normal Z."""
        from scipy.special import log_ndtr

        ratio = sigma / self.shape
        halves = [
            np.exp(0.5 * ratio**2 + x / self.shape + log_ndtr(-ratio - x / sigma))
            for x in (dt, -dt)
        ]
        return self.amplitude**2 * (halves[0] + halves[1] - 1)


Kernel = PowerLaw | DampedWalk
KERNELS: dict[str, type[Kernel]] = {"powerlaw": PowerLaw, "drw": DampedWalk}


def yearly_rms(kernel: Kernel) -> float:
    """The rms change over one year, sqrt V(1 yr)."""
    return math.sqrt(-2 * float(kernel(np.array(YEAR))))
