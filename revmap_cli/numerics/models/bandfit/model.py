"""The bands' responses to one driver, and the priors on them.

The driver is a damped walk, smoothed. Band b sees it after a pure delay and an exponential of
width w_b, so that its response has a mean, a median and a width of its own. In Laplace's variable,

    H_b(s) = gain_b exp(-s shift_b) (1 + sum_e share_eb L_e(s)) / ((1/T + s) (1 + u s) (1 + w_b s))

where each echo L_e is three more exponentials in a row. Each band also has a walk of its own, and
white noise. Fluxes are in units of each band's rms.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.gp.modes import Modes

LN2 = math.log(2)
# An echo's stages, as shares of its lag. Its rms width is 0.59 of the lag, as for a thin shell.
STAGES = np.array([0.33, 0.25, 0.42])
# How far, in ln, a band's width strays from the trend of width with lag.
_WIDTH_SCATTER = 0.45
# How far, in ln, a line's response strays from its share of a typical spectrum.
RESPONSE_SCATTER = 0.7
# The shortest smoothing, and the narrowest response, in cadences. With no floor,
# the driver takes up the errors that bands share at one visit, and their lag locks to zero.
_LEAST_SMOOTHING, _LEAST_TIME = 0.3, 0.06
# A symmetric response's two time constants, over its rms width. Equal ones would divide by zero.
_FALL, _RISE = 0.72, 0.694
_TINY = 1e-30

Values = dict[str, np.ndarray]


class Echo(NamedTuple):
    """A line with this share of each band's continuum, `lag` days behind band `behind`.

    A negative lag leads. `spread` is the prior's width in ln lag. Each row of `diffuse` is a shape
    in wavelength, at 1 sigma, that diffuse continuum may add at this lag and at a third of it.
    """

    shares: np.ndarray
    lag: float
    band: int
    behind: int
    spread: float = 0.0
    diffuse: np.ndarray | None = None

    def within(self, bands: list[int]) -> Echo:
        """The line in a fit of only these bands. The first stands in for a missing `behind`."""
        shares, behind = self.shares[bands], bands.index(self.behind) if self.behind in bands else 0
        return self._replace(shares=shares, band=int(np.argmax(shares)), behind=behind)


@dataclass(frozen=True)
class BandModel:
    """Lags are against band `anchor`. `noise` is each band's typical error.

    `widest` bounds the anchor's width. Unbounded, the widths can trade places with the damping
    time, and "lags" then come from how the colour changes, not from timing. `tie`, times the
    bands' lags, has a unit normal prior. A `symmetric` response rises as it falls: its
    1 / (1 + w s) becomes 1 / ((1 + v s) (1 - v' s)), with v' near v and the same rms width.
    `undriven` is a line that also varies for reasons of its own, as a smoothed walk.
    """

    anchor: int
    noise: np.ndarray
    span: float
    cadence: float
    max_lag: float
    widest: float
    visits: bool
    echoes: dict[str, Echo] = field(default_factory=dict)
    tie: np.ndarray | None = None
    symmetric: bool = False
    undriven: Echo | None = None

    @cached_property
    def priors(self) -> dict[str, tuple[np.ndarray, float]]:
        """Each group of parameters, with its normal prior's mean and sigma."""
        count = len(self.noise)
        one, each = np.ones(1), np.ones(count)
        priors = {
            "ln_amplitude": (one * 0.5 * math.log(10 / self.span), 2.0),
            "ln_damping": (one * math.log(100.0), 1.5),
            "ln_smoothing": (one * math.log(0.4 * self.cadence), 1.5),
            "base_width": (one * -1.0, 1.3),
            "ln_width_slope": (one * math.log(0.8), 0.8),
            "median": (np.zeros(count - 1), self.max_lag / 2),
            "gain": (np.ones(count - 1), 1.0),
            "ln_width": (each * 0, _WIDTH_SCATTER),
            "ln_white": (np.log(0.3 * self.noise), 1.3),
            "ln_own": (each * math.log(0.02), 1.7),
            "ln_own_time": (each * math.log(self.span / 4), 1.3),
        }
        if self.visits:
            priors["shared"], priors["shared_by_band"] = (one * -1.0, 1.0), (each * 0, 0.6)
        if line := self.undriven:
            priors["ln_undriven"] = (one * 0, 1.7)
            priors["ln_undriven_time"] = (one * math.log(self.span / 4), 1.3)
            priors["ln_undriven_smoothing"] = (one * math.log(0.6 * line.lag), 1.0)
        for name, echo in self.echoes.items():
            if echo.shares.any():
                priors[f"{name} ln_response"] = (np.zeros(1), RESPONSE_SCATTER)
            if echo.spread:
                priors[f"{name} ln_lag"] = (np.zeros(1), echo.spread)
            if echo.diffuse is not None:
                priors[f"{name} diffuse"] = (np.zeros(2 * len(echo.diffuse)), 1.0)
        return priors

    @cached_property
    def slices(self) -> dict[str, slice]:
        ends = np.cumsum([len(mean) for mean, _ in self.priors.values()])
        return {
            name: slice(end - len(mean), end)
            for (name, (mean, _)), end in zip(self.priors.items(), ends, strict=True)
        }

    @cached_property
    def sigma(self) -> np.ndarray:
        return np.concatenate([np.full(len(mean), sigma) for mean, sigma in self.priors.values()])

    @cached_property
    def centre(self) -> np.ndarray:
        return self.pack({})

    @cached_property
    def precision(self) -> np.ndarray:
        """The prior's inverse covariance."""
        row = np.zeros(len(self.sigma))
        if self.tie is not None:
            row[self.slices["median"]] = np.delete(self.tie, self.anchor)
        return np.diag(self.sigma**-2) + np.outer(row, row)

    def pack(self, values: Values) -> np.ndarray:
        """One vector; what `values` lacks is at its prior's mean."""
        parts = {name: values.get(name, mean) for name, (mean, _) in self.priors.items()}
        for name in {"median", "gain"} & values.keys():
            parts[name] = np.delete(values[name], self.anchor)
        return np.concatenate(list(parts.values()))

    def unpack(self, theta: np.ndarray) -> Values:
        """The groups of a vector, or of each row. The anchor gets its lag of 0 and gain of 1."""
        values = {name: theta[..., part] for name, part in self.slices.items()}
        for name, fixed in (("median", 0), ("gain", 1)):
            free, at = values[name], self.anchor
            values[name] = np.concatenate(
                [free[..., :at], np.full_like(theta[..., :1], fixed), free[..., at:]], axis=-1
            )
        values["width"] = self._width(values)
        return values

    def _width(self, values: Values) -> np.ndarray:
        """Later responses are wider, at a fitted rate; the earliest level off above 0."""
        base = self.widest / (1 + np.exp(-values["base_width"]))
        line = base + np.exp(values["ln_width_slope"]) * values["median"]
        trend = (line + np.sqrt(line**2 + 0.1 * base**2 + 0.5 * self.cadence**2)) / 2
        # Widths differ little more than lags do: what all bands share is only smoothing.
        even = np.full((len(self.noise), 1), 1 / len(self.noise))
        run = 4 * (values["median"] - values["median"] @ even) ** 2 @ even + 0.05 * self.cadence**2
        freedom = np.sqrt(run / (run + trend**2))
        return _LEAST_TIME * self.cadence + trend * np.exp(freedom * values["ln_width"])

    def modes(self, theta: np.ndarray) -> Modes:
        """The covariance sum_j left_bj right_b'j exp(-rate_j dt), by partial fractions of H_b."""
        return self._modes(self.unpack(theta))

    def modes_and_slopes(self, theta: np.ndarray) -> tuple[Modes, Modes]:
        """With the modes' derivatives by each parameter, exact by a complex step."""
        both = self.modes(_stepped(theta))
        return Modes(*(a[0].real.copy() for a in both)), Modes(*(a.imag / _TINY for a in both))

    def value_slopes(self, theta: np.ndarray) -> Values:
        """The derivatives of the groups of `unpack` by each parameter."""
        return {name: part.imag / _TINY for name, part in self.unpack(_stepped(theta)).items()}

    def _stages(self, values: Values) -> list[np.ndarray]:
        """Each echo's signed time constants, behind the continuum of its own band."""
        mean = mean_lag(values)
        stages = []
        for name, echo in self.echoes.items():
            lag = echo.lag * np.exp(values.get(f"{name} ln_lag", 0.0))
            disc = mean[..., [echo.band]] - mean[..., [echo.behind]]
            # lag - disc, kept from changing sign.
            stages.append(lag * np.exp(-np.tanh(disc / lag + 0.5 * (disc / lag) ** 2)) * STAGES)
        return stages

    def _numerator(self, values: Values, signed: np.ndarray, s: np.ndarray) -> np.ndarray:
        """1 + the echoes, times the product of every stage's (1 + tau s): [band, s]."""
        factors = 1 + signed[..., None] * s[..., None, :]
        total = factors.prod(-2, keepdims=True)
        for e, (name, echo) in enumerate(self.echoes.items()):
            first = e * len(STAGES)
            late = echo.shares * np.exp(values.get(f"{name} ln_response", 0.0))
            if echo.diffuse is not None:
                early, later = np.split(values[f"{name} diffuse"], 2, axis=-1)
                late = late + later @ echo.diffuse
                others = np.delete(factors, first, axis=-2).prod(-2, keepdims=True)
                total = total + (early @ echo.diffuse)[..., None] * others
            others = np.delete(factors, slice(first, first + len(STAGES)), axis=-2)
            total = total + late[..., None] * others.prod(-2, keepdims=True)
        return total

    def _modes(self, values: Values) -> Modes:
        count = len(self.noise)
        damping = self.cadence + np.exp(values["ln_damping"])
        smoothing = _LEAST_SMOOTHING * self.cadence + np.exp(values["ln_smoothing"])
        own_time = self.cadence + np.exp(values["ln_own_time"])
        fall = values["width"] * (_FALL if self.symmetric else 1)
        times = np.concatenate([damping, smoothing, *self._stages(values), fall], axis=-1)
        times = _parted(times, count)
        signed, width = times[..., 2:-count], times[..., -count:]
        # A stage that leads is made causal by a factor that all bands share and that has unit
        # modulus, so the covariance is unchanged: its sign stays in the numerator alone.
        times = times * np.sign(times.real)
        rates, shared = 1 / times, times.shape[-1] - count
        scale = (values["gain"] * np.exp(values["ln_amplitude"]) * times[..., :1])[..., None]

        product = times[..., None] * rates[..., None, :]
        rising, falling = 1 + product, 1 - product + np.eye(shared + count)
        right = scale * self._numerator(values, signed, rates) / rising[..., shared:, :]
        right /= rising[..., :shared, :].prod(-2, keepdims=True)
        has_pole = np.hstack([np.ones((count, shared), bool), np.eye(count, dtype=bool)])
        left = scale * self._numerator(values, signed, -rates) * has_pole
        left /= np.where(has_pole, falling[..., shared:, :], 1)
        left *= rates[..., None, :] / falling[..., :shared, :].prod(-2, keepdims=True)

        shift = values["median"] - LN2 * width
        if self.symmetric:
            rise = _apart_from(width * _RISE / _FALL, times)
            numerator = partial(self._numerator, values, signed)
            left, right = _with_rises(left, right, times, rise, scale, numerator)
            shift, rates = values["median"] - width + rise, np.concatenate([rates, 1 / rise], -1)

        if self.undriven:
            both = zip((rates, left, right), _undriven(self.undriven.shares, values), strict=True)
            rates, left, right = (np.concatenate(parts, axis=-1) for parts in both)
        own = np.exp(values["ln_own"])[..., None] * np.eye(count)
        sharing = np.zeros_like(width)
        if self.visits:
            sharing = 0.95 / (1 + np.exp(-values["shared"] - values["shared_by_band"]))
        return Modes(
            shift,
            np.concatenate([rates, 1 / own_time], axis=-1),
            np.concatenate([left, own], axis=-1),
            np.concatenate([right, own], axis=-1),
            np.exp(2 * values["ln_white"]),
            sharing,
        )


def mean_lag(values: Values) -> np.ndarray:
    """median + (1 - ln 2) width, in days: the mean delay of an exponential response."""
    return values["median"] + (1 - LN2) * values["width"]


def _undriven(shares: np.ndarray, values: Values) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rates, left and right of a walk with damping time T, smoothed over u days:

    (T exp(-dt / T) - u exp(-dt / u)) / (T - u), times the two bands' amplitudes.
    """
    fast = np.exp(values["ln_undriven_smoothing"])
    slow = 1.1 * fast + np.exp(values["ln_undriven_time"])
    signed = np.concatenate([slow, -fast], axis=-1)
    loads = (shares * np.exp(values["ln_undriven"]))[..., None] * np.ones(2)
    return [1, -1] / signed, loads * (signed / (slow - fast))[..., None, :], loads


def _stepped(theta: np.ndarray) -> np.ndarray:
    return theta + 1j * _TINY * np.eye(len(theta))


def _parted(times: np.ndarray, bands: int) -> np.ndarray:
    """Nudge apart time constants that act in series and are equal, since those divide by zero."""
    size = np.log(np.abs(times.real.reshape(-1, times.shape[-1])[0]))
    close = np.tril(np.abs(size[:, None] - size) < 1e-3, -1)[:, :-bands]
    return times * (1 + 2.5e-3 * close.sum(1))


def _apart_from(rise: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Likewise for the time constants of the rises, which meet every other one."""
    sizes = (np.log(part.real.reshape(-1, part.shape[-1])[0]) for part in (rise, times))
    return rise * (1 - 1e-3 * (np.abs(np.subtract.outer(*sizes)) < 3e-4).any(1))


def _with_rises(
    left: np.ndarray,
    right: np.ndarray,
    times: np.ndarray,
    rise: np.ndarray,
    scale: np.ndarray,
    numerator: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray]:
    """The modes once each H_b is divided by (1 - rise_b s). That adds a mode for each band."""
    count, rates = rise.shape[-1], 1 / rise

    def plain(s: np.ndarray) -> np.ndarray:
        factors = 1 + times[..., None] * s[..., None, :]
        shared = factors[..., :-count, :].prod(-2, keepdims=True)
        return scale * numerator(s) / (shared * factors[..., -count:, :])

    ratio = rise[..., None] / times[..., None, :]
    new_left = plain(-rates) / (1 + rise[..., None] * rates[..., None, :])
    new_right = plain(rates) * rates[..., None, :] * np.eye(count)
    return (
        np.concatenate([left / (1 + ratio), new_left], axis=-1),
        np.concatenate([right / (1 - ratio), new_right], axis=-1),
    )
