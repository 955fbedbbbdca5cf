"""Continuum variability models, as K(dt) = -V(dt)/2 for the structure function V.

Each band's mean is marginalised, so a constant added to K changes nothing and K(0) = 0 will do.
A new model is one subclass of Kernel, under @register.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from revmap_cli.numerics.gp.modes import Modes

YEAR = 365.25


class Shape(NamedTuple):
    """A kernel's second parameter. Its columns are sf_`name` and true_`name`.

    It is scanned on `nodes` points from `lo` to `hi`, evenly in its axis: itself or, if
    `logarithmic`, its ln. At `limit` and above, the kernel is no covariance.
    """

    name: str
    symbol: str
    unit: str
    lo: float
    hi: float
    nodes: int
    logarithmic: bool = False
    limit: float = math.inf

    def to_axis(self, value: np.ndarray | float) -> np.ndarray:
        return np.log(value) if self.logarithmic else np.asarray(value)

    def from_axis(self, axis: np.ndarray) -> np.ndarray:
        return np.exp(axis) if self.logarithmic else np.asarray(axis)

    def grid(self) -> np.ndarray:
        return np.linspace(self.to_axis(self.lo), self.to_axis(self.hi), self.nodes)


@dataclass(frozen=True)
class Kernel(ABC):
    """K is proportional to `amplitude` squared, whose prior is 1/amplitude up to 1 mag.

    A subclass needs `name`, `title`, `parameter` and `__call__`. With `antiderivatives` and
    `gaussian` it can echo through broad responses, and with `modes` it is fitted in linear time.
    """

    amplitude: float
    shape: float

    name: ClassVar[str]
    title: ClassVar[str]
    parameter: ClassVar[Shape]
    shape_name: ClassVar[str]
    amplitude_symbol: ClassVar[str] = "A"
    # Whether the fit gives even odds to there being no extra noise, which takes a second scan.
    tries_no_noise: ClassVar[bool] = False
    # Whether K is amplitude^2 exp(-|dt| / shape), whose likelihood needs only a tridiagonal solve.
    markov: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "parameter"):
            cls.shape_name = cls.parameter.name
        if "__call__" in vars(cls):
            # What a parent worked out for its own formula does not hold for this one.
            derived = ("antiderivatives", "gaussian", "modes", "stack", "markov")
            for name in {*derived, "variance", "derived"} - set(vars(cls)):
                setattr(cls, name, vars(Kernel)[name])

    @abstractmethod
    def __call__(self, dt: np.ndarray) -> np.ndarray: ...

    def antiderivatives(self, dt: np.ndarray, order: int) -> list[np.ndarray]:
        """K integrated from zero 0, 1, ... `order` times."""
        raise NotImplementedError(f"{self.name} defines no antiderivatives, which Psi needs")

    def gaussian(self, dt: np.ndarray, sigma: np.ndarray) -> np.ndarray:
        """E K(dt + sigma Z) for a standard normal Z."""
        raise NotImplementedError(f"{self.name} defines no convolution with a Gaussian")

    def modes(self, shortest: float, longest: float, ratio: float) -> Modes | None:
        """Exponentials that mimic K between these gaps, with rates at most `ratio` apart."""
        return None

    @property
    def has_modes(self) -> bool:
        return type(self).modes is not Kernel.modes

    def variance(self) -> float:
        """-K at long gaps. Where it is infinite, mocks draw the increments and sum them."""
        return math.inf

    def derived(self) -> dict[str, float]:
        """Other numbers to report, as sf_`name`."""
        return {}

    def describe(self) -> str:
        shape = self.parameter
        value = f"{self.shape:.0f}" if self.shape >= 10 else f"{self.shape:.2f}"
        amplitude = f"{self.amplitude_symbol} = {self.amplitude:.2g} mag"
        return f"{self.title}, {amplitude}, {shape.symbol} = {value} {shape.unit}".rstrip()

    @classmethod
    def scanned(cls, max_gamma: float) -> Shape:
        """The shape's prior range, for a spectrum no steeper than a power law of `max_gamma`."""
        return cls.parameter

    @classmethod
    def ln_prior(cls, axis: np.ndarray) -> np.ndarray:
        """Of the shape, on its axis, up to a constant."""
        return np.zeros_like(axis)

    @classmethod
    def typical_shape(cls, rng: np.random.Generator) -> float:
        """One that a mock quasar might have."""
        return float(cls.parameter.from_axis(rng.choice(cls.parameter.grid())))

    @classmethod
    def stack(cls, dt: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """K at unit amplitude, for each of the shapes."""
        return np.array([cls(1.0, shape)(dt) for shape in shapes])


KERNELS: dict[str, type[Kernel]] = {}
_Kind = TypeVar("_Kind", bound=type[Kernel])


def register(kind: _Kind) -> _Kind:
    """Offer the kernel as a --model."""
    KERNELS[kind.name] = kind
    return kind


@register
class PowerLaw(Kernel):
    """V = A^2 (|dt| / 1 yr)^gamma (paper, section 3). `amplitude` is A; `shape` is gamma."""

    name, title = "powerlaw", "power law"
    parameter = Shape("gamma", "γ", "", 0.02, 1.98, nodes=9, limit=2.0)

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

    def modes(self, shortest: float, longest: float, ratio: float) -> Modes:
        """The trapezoid rule, in ln c, for t^g = g / Gamma(1 - g) int (1 - e^-ct) c^-g d ln c.

        Its spectrum ripples by 4 cos(pi g / 2) exp(-pi^2 / ln ratio). The terms beyond either end
        are geometric series, whose sums carry the rule on to g > 1.
        """
        if self.shape > 2:
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        gamma = min(self.shape, 2 - 1e-6) + 1e-9 * (self.shape == 1)
        step = math.log(ratio)
        count = max(math.ceil(math.log(longest / shortest) / step), 2) + 1
        rates = ratio ** np.arange(count) / longest
        weights = step * gamma / math.gamma(1 - gamma) * (rates * YEAR) ** -gamma
        # The slower modes add up to terms in t and t^2; the faster ones to a constant.
        linear, square = (-weights[0] / math.expm1((gamma - k) * step) for k in (1, 2))
        bend = (linear - square) / (ratio - 1)
        weights[0] = linear + bend
        weights[1] -= bend / ratio
        weights[-1] /= -math.expm1(-gamma * step)
        return Modes.of(0.5 * self.amplitude**2 * weights, rates)

    @classmethod
    def scanned(cls, max_gamma: float) -> Shape:
        return cls.parameter._replace(hi=min(max_gamma, cls.parameter.hi))

    @classmethod
    def ln_prior(cls, axis: np.ndarray) -> np.ndarray:
        return -np.log1p(axis**2)

    @classmethod
    def typical_shape(cls, rng: np.random.Generator) -> float:
        return rng.uniform(0.5, 1.0)

    @classmethod
    def stack(cls, dt: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return -0.5 * np.exp(np.multiply.outer(shapes, np.log(np.abs(dt) / YEAR)))


@register
class DampedWalk(Kernel):
    """V = 2 sigma^2 (1 - exp(-|dt| / tau)).

    `amplitude` is sigma, the long-term standard deviation (the paper's omega / sqrt 2); `shape` is
    tau in days.
    """

    name, title, amplitude_symbol = "drw", "DRW", "σ"
    parameter = Shape("tau", "τ", "d", 1.0, 3e4, nodes=20, logarithmic=True)
    tries_no_noise = markov = True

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

    def modes(self, shortest: float, longest: float, ratio: float) -> Modes:
        return Modes.of(np.array([self.amplitude**2]), np.array([1 / self.shape]))

    def variance(self) -> float:
        return self.amplitude**2

    def derived(self) -> dict[str, float]:
        return {"sigma_hat": self.amplitude * math.sqrt(2 * YEAR / self.shape)}

    @classmethod
    def typical_shape(cls, rng: np.random.Generator) -> float:
        return 400 * 10 ** rng.normal(0, 0.2)


def yearly_rms(kernel: Kernel) -> float:
    """The rms change over one year, sqrt V(1 yr)."""
    return math.sqrt(-2 * float(kernel(np.array(YEAR))))
