"""The family of responses over which a line's lag is averaged, since its true shape is not known.

A response has a core, whose mean delay is L, and may have a tail:

    Psi = (1 - f) core(L) + f tail(k L)

The lag's prior and its profile are stated in L. The response's mean is L (1 - f + f k).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import LEVELS, cell_widths, ln_sum
from revmap_cli.numerics.lags.responses import Response, Transfer

# A part of a response is held as a histogram, with its edges at these shares of its light.
SHARES = np.array([0.0, 0.03, 0.12, 0.28, 0.5, 0.72, 0.88, 0.97, 1.0])
REPORTED = np.array([*LEVELS, 0.025, 0.975])


class Tail(NamedTuple):
    """It holds the `share` f of the light, at `stretch` k times the core's delay."""

    share: float
    stretch: float
    prior: float


# From a thin ring seen face on to a thick disc. Each width is the rms over the mean.
CORES = {
    Transfer("tophat", 0.05): 0.05,
    Transfer("tophat", 0.2): 0.07,
    Transfer("tophat", 0.33): 0.09,
    Transfer("tophat", 0.45): 0.1,
    Transfer("tophat", 0.577): 0.12,
    Transfer("sawtooth", 0.62): 0.13,
    Transfer("lognormal", 0.33): 0.1,
    Transfer("lognormal", 0.48): 0.12,
    Transfer("lognormal", 0.63): 0.11,
    Transfer("lognormal", 0.8): 0.11,
}
NO_TAIL = Tail(0.0, 1.0, 0.7)
TAILS = (Tail(0.15, 3, 0.07), Tail(0.33, 3, 0.07), Tail(0.15, 6, 0.07), Tail(0.33, 6, 0.09))
# Each member stands for the responses near it. Over these equally likely deviates, what its tail
# adds to the mean has this rms, in ln. If the data chose its core, the mean and the median may
# be off too, by these multiples of the core's relative width.
_NEAR = np.linspace(-1.4, 1.4, 5)
_TAIL_RMS, _MEAN_RMS, _MEDIAN_RMS = 0.25, 0.12, 0.06
_TAIL_SHAPE = Transfer("lognormal", 0.4)


@cache
def _standard_edges(shape: str, share: float) -> np.ndarray:
    """The histogram's edges, for a response of zero mean and unit rms width."""
    if shape == "delta":
        edges = SHARES - 0.5
    elif shape == "lognormal":
        from scipy.special import ndtri

        edges = np.exp(math.sqrt(math.log1p(share**2)) * ndtri(SHARES.clip(0.002, 0.998)))
    else:
        trial = np.linspace(-3, 3, 2401)
        arrived = Response(shape, 0.0, 1.0).cumulative(trial)
        edges = np.interp(SHARES.clip(1e-3, 1 - 1e-3), arrived, trial)
    weight, middle, step = np.diff(SHARES), (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    mean = weight @ middle
    return (edges - mean) / math.sqrt(weight @ ((middle - mean) ** 2 + step**2 / 12))


def histogram(transfer: Transfer, lag: np.ndarray) -> np.ndarray:
    """The delays, in days, by which each of `SHARES` has arrived: [lag, edge]."""
    scale = transfer.at(lag).scale
    return lag[:, None] + scale[:, None] * _standard_edges(transfer.shape, transfer.share)


class Family:
    """Every pairing of a core with a tail. Each is a mixture of a few `parts`, by `mixing`.

    `cores` gives each core's prior weight. A response that the user has named takes no `tails`.
    """

    def __init__(self, cores: dict[Transfer, float], tails: Sequence[Tail] = ()) -> None:
        stretches = list(dict.fromkeys(tail.stretch for tail in tails))
        self.parts = [(core, 1.0) for core in cores] + [(_TAIL_SHAPE, k) for k in stretches]
        self.members = [(core, tail) for tail in (NO_TAIL, *tails) for core in cores]
        self.mixing = np.zeros((len(self.members), len(self.parts)))
        for row, (core, tail) in zip(self.mixing, self.members, strict=True):
            row[self.parts.index((core, 1.0))] = 1 - tail.share
            if tail.share:
                row[self.parts.index((_TAIL_SHAPE, tail.stretch))] = tail.share
        self._prior = np.array([cores[core] * tail.prior for core, tail in self.members])
        self.mean = self.mixing @ np.array([stretch for _, stretch in self.parts])

    def histograms(self, lag: np.ndarray) -> np.ndarray:
        """Those of the parts, for cores of these mean delays: [lag, part, edge]."""
        return np.stack([histogram(shape, lag * stretch) for shape, stretch in self.parts], 1)

    def prior(self, lag: np.ndarray, longest: float) -> np.ndarray:
        """[lag, member]. No tail may carry the response's mean beyond the `longest` lag allowed."""
        allowed = (self.mean == 1) | (np.abs(lag)[:, None] * self.mean <= longest)
        weight = np.where(allowed, self._prior, 1e-300)
        return weight / weight.sum(1, keepdims=True)

    def ln_prior(self, lag: np.ndarray, longest: float) -> np.ndarray:
        return np.log(self.prior(lag, longest))

    def median(self, lag: float) -> np.ndarray:
        """Each member's median delay over that of its core's mean, for a core at this `lag`."""
        if any(core.days for core, _ in self.members):
            return self._median_at(max(abs(lag), 1e-3))
        return self._median_at_any_lag

    @cached_property
    def _median_at_any_lag(self) -> np.ndarray:
        return self._median_at(100.0)

    def _median_at(self, lag: float) -> np.ndarray:
        edges = self.histograms(np.array([lag]))[0]
        delays = np.unique(edges)
        arrived = self.mixing @ np.array([np.interp(delays, part, SHARES) for part in edges])
        return np.array([np.interp(0.5, row, delays) for row in arrived]) / lag


UNKNOWN_SHAPE = Family(CORES, TAILS)


def delay_columns(mean: np.ndarray, median: np.ndarray) -> dict[str, float]:
    """As the table `lags` holds the `REPORTED` quantiles of a response's mean and of its median."""
    names = "lag_lo lag lag_hi lag_lo95 lag_hi95 lag_median_lo lag_median lag_median_hi"
    return dict(zip(names.split(), [*mean.tolist(), *median[:3].tolist()], strict=True))


class Delays:
    """The posterior of a response's mean and median delay.

    Args:
        posterior: That of the core's mean delay.
        family: The responses that were averaged over.
        ln_like: The lags, and each member's ln likelihood at them: [lag, member]. It may be left
            out where the data are too weak to tell the members apart.
    """

    def __init__(
        self,
        posterior: LagPosterior,
        family: Family = UNKNOWN_SHAPE,
        ln_like: tuple[np.ndarray, np.ndarray] | None = None,
    ) -> None:
        self.posterior, self.family = posterior, family
        shares = family.prior(posterior.lag, posterior.prior.hi)
        if ln_like is not None:
            ln_weight = np.array([np.interp(posterior.lag, ln_like[0], v) for v in ln_like[1].T]).T
            ln_weight += np.log(shares)
            shares = np.exp(ln_weight - ln_sum(ln_weight)[:, None])
        mass = posterior.density * cell_widths(posterior.axis)
        # [lag, member], with a sum of 1.
        self.weight = shares * (mass / mass.sum())[:, None]
        chosen = ln_like is not None and family is UNKNOWN_SHAPE
        self._off = np.outer([core.share if chosen else 0 for core, _ in family.members], _NEAR)
        self._mean = 1 + np.outer(family.mean - 1, np.exp(_TAIL_RMS * _NEAR))
        self._mean *= np.exp(_MEAN_RMS * self._off)

    @cached_property
    def _median(self) -> np.ndarray:
        ratio = self.family.median(self.posterior.estimate.median)
        return ratio[:, None] * np.exp(_MEDIAN_RMS * self._off)

    def _quantiles(self, ratio: np.ndarray) -> np.ndarray:
        """Of the core's delay times a `ratio`, [member, equally likely value]."""
        ratios = np.unique(ratio)  # many members share theirs
        shares = np.zeros((len(ratio), len(ratios)))
        np.add.at(shares, (np.arange(len(ratio))[:, None], ratios.searchsorted(ratio)), 1)
        weights = self.weight @ (shares / ratio.shape[1])
        heavy = weights > 1e-7
        delays = np.outer(self.posterior.lag, ratios)[heavy]
        order = np.argsort(delays)
        values, weight = delays[order], weights[heavy][order]
        return np.interp(REPORTED, (np.cumsum(weight) - weight / 2) / weight.sum(), values)

    @property
    def width(self) -> float:
        """The posterior mean of the core's rms width, in days."""
        lag = np.abs(self.posterior.lag)
        widths = np.array([core.days + core.share * lag for core, _ in self.family.members])
        return float(np.sum(widths.T * self.weight))

    def columns(self) -> dict[str, float]:
        """As the table `lags` holds them. `lag_map` is the core's most probable delay."""
        ends = self._quantiles(self._mean), self._quantiles(self._median)
        return delay_columns(*ends) | {"lag_map": float(self.posterior.estimate.map)}

    def draw(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Independent samples of `lag` and `lag_median`."""
        return self.given(self.posterior.quantiles(rng.uniform(size=count)), rng)

    def given(self, core: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A sample of `lag` and `lag_median` for each sample of the core's delay."""
        node = np.searchsorted(self.posterior.lag[:-1], core)
        below = np.cumsum(self.weight, 1)
        chosen, member = rng.uniform(size=len(core)) * below[node, -1], np.zeros(len(core), int)
        for column in below.T[:-1]:
            member += chosen > column[node]
        pick = member, rng.integers(len(_NEAR), size=len(core))
        return {"lag": core * self._mean[pick], "lag_median": core * self._median[pick]}
