"""Measure a broad emission line: a local power law, narrow lines, and one or two Gaussians."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from revmap_cli.astro.lines import C_KMS, FEATURES, FWHM_PER_SIGMA, LINES
from revmap_cli.numerics.curves.lightcurve import MAD_TO_SIGMA

# Limits on one Gaussian's FWHM and shift, in km/s.
BROAD, NARROW, BROAD_SHIFT, NARROW_SHIFT = (1200, 25000), (120, 1000), 3000, 600
MIN_SIGNIFICANCE, MAX_CHI2 = 3.0, 10.0
_VELOCITY = np.linspace(-40000, 40000, 4001)


class Spectrum(NamedTuple):
    """Observed vacuum wavelengths in A, rising; f_lambda and its error in any one unit."""

    wavelength: np.ndarray
    flux: np.ndarray
    error: np.ndarray


@dataclass
class LineFit:
    """`ew` is rest-frame, in A. `profile` is the broad line's f_lambda at each pixel."""

    flag: str
    ew: float = math.nan
    ew_err: float = math.nan
    fwhm: float = math.nan
    fwhm_err: float = math.nan
    chi2: float = math.nan
    profile: np.ndarray = field(default_factory=lambda: np.zeros(1))


def _velocity(rest: np.ndarray, centre: float) -> np.ndarray:
    return C_KMS * np.log(rest / centre)


def _gaussian(velocity: np.ndarray, shift: float, fwhm: float) -> np.ndarray:
    return np.exp(-0.5 * ((velocity - shift) * FWHM_PER_SIGMA / fwhm) ** 2)


class _Model:
    """Parameters: continuum level and slope; (height, shift, FWHM) of each broad Gaussian; then,
    if the line has narrow neighbours, their common shift and FWHM, and each group's height."""

    def __init__(self, line: str, gaussians: int) -> None:
        self.centre, self.groups = FEATURES[line].wavelength, LINES[line].narrow
        self.gaussians, self.split = gaussians, 2 + 3 * gaussians
        # Anything wider than this cannot be told from the continuum between the two windows.
        blue, red = LINES[line].windows
        self.widest = min(BROAD[1], 0.6 * C_KMS * math.log(red[1] / blue[0]))

    def limits(self, height: float) -> np.ndarray:
        """Each parameter's start, lower and upper limit, for a continuum near 1."""
        rows: list[tuple[float, float, float]] = [(1, 1e-3, np.inf), (-1, -15, 15)]
        for width in ((4000,), (2500, 8000))[self.gaussians - 1]:
            rows += [(height / self.gaussians, 0, np.inf), (0, -BROAD_SHIFT, BROAD_SHIFT)]
            rows += [(width, BROAD[0], self.widest)]
        if self.groups:
            rows += [(0, -NARROW_SHIFT, NARROW_SHIFT), (400, *NARROW)]
            rows += [(height / 2, 0, np.inf)] * len(self.groups)
        return np.array(rows, float).T

    def broad(self, p: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        parts = p[2 : self.split].reshape(-1, 3)
        return np.sum([height * _gaussian(velocity, *shape) for height, *shape in parts], axis=0)

    def __call__(self, p: np.ndarray, velocity: np.ndarray) -> np.ndarray:
        total = p[0] * np.exp(p[1] * velocity / C_KMS) + self.broad(p, velocity)
        for height, group in zip(p[self.split + 2 :], self.groups, strict=True):
            shift, width = p[self.split : self.split + 2]
            for wavelength, ratio in group:
                offset = C_KMS * math.log(wavelength / self.centre)
                total += height * ratio * _gaussian(velocity, offset + shift, width)
        return total

    def measure(self, p: np.ndarray) -> np.ndarray:
        """The broad line's rest equivalent width and its FWHM."""
        profile = self.broad(p, _VELOCITY)
        area = np.trapezoid(profile, self.centre * np.exp(_VELOCITY / C_KMS))
        excess = profile - profile.max() / 2
        above = np.flatnonzero(excess[1:-1] > 0) + 1
        if not len(above):
            return np.array([0.0, math.nan])
        blue, red = (
            np.interp(0, excess[[outer, inner]], _VELOCITY[[outer, inner]])
            for inner, outer in ((above[0], above[0] - 1), (above[-1], above[-1] + 1))
        )
        return np.array([area / p[0], red - blue])


def _solve(
    model: _Model,
    loss: str,
    velocity: np.ndarray,
    flux: np.ndarray,
    error: np.ndarray,
) -> tuple[np.ndarray, float, np.ndarray]:
    """The best parameters, their chi-square, and their covariance."""
    from scipy.optimize import least_squares

    core = flux[abs(velocity) < 2000]
    guess, low, high = model.limits(max(float(np.median(core)) - 1, 0.05) if len(core) else 0.05)
    scale = np.where(np.isfinite(high), (high - low) / 10, 1)
    fit = least_squares(
        lambda p: (model(p, velocity) - flux) / error,
        guess,
        bounds=(low, high),
        x_scale=scale,
        loss=loss,
        f_scale=3,
        max_nfev=80,
        ftol=1e-6,
    )
    # A weak prior of each parameter's own range keeps an idle Gaussian's errors finite.
    curvature = (fit.jac * scale).T @ (fit.jac * scale) + np.eye(len(scale)) / 9
    return fit.x, 2 * fit.cost, np.linalg.inv(curvature) * np.outer(scale, scale)


def covers(spectrum: Spectrum, redshift: float, line: str) -> bool:
    wavelength = spectrum.wavelength
    return bool(wavelength[0] < FEATURES[line].wavelength * (1 + redshift) < wavelength[-1])


def fit_line(spectrum: Spectrum, redshift: float, line: str) -> LineFit:
    """Fit one line. `flag` is "ok", or says why the numbers should not be used."""
    rest = spectrum.wavelength / (1 + redshift)
    centre, (blue, red) = FEATURES[line].wavelength, LINES[line].windows
    everywhere = _velocity(rest, centre)
    sides = [(rest >= low) & (rest <= high) for low, high in (blue, red)]
    used = (rest >= blue[0]) & (rest <= red[1])
    for low, high in LINES[line].skip:
        used &= (rest < low) | (rest > high)
    if min(side.sum() for side in sides) < 3:
        return LineFit("no continuum on one side")
    core = np.concatenate([[-3000], everywhere[abs(everywhere) < 3000], [3000]])
    if np.diff(core).max() > 1500 or used.sum() < 25:
        return LineFit("too few pixels on the line")
    level = float(np.mean([np.median(spectrum.flux[side]) for side in sides]))
    if not level > 0:
        return LineFit("continuum is not positive")
    data = np.array([everywhere, spectrum.flux / level, spectrum.error / level])[:, used]

    # Absorption lines and cosmic rays are cut against a fit that they cannot drag.
    flexible = _Model(line, 2)
    pull = (data[1] - flexible(_solve(flexible, "cauchy", *data)[0], data[0])) / data[2]
    spread = max(MAD_TO_SIGMA * float(np.median(abs(pull))), 1)
    data = data[:, (pull > -3.5 * spread) & (pull < 5 * spread)]
    pixels = data.shape[1]
    fits = [(model, *_solve(model, "linear", *data)) for model in (_Model(line, 1), flexible)]
    model, p, chi2, covariance = min(fits, key=lambda f: f[2] + len(f[1]) * math.log(pixels))
    chi2 /= max(pixels - len(p), 1)

    steps = np.diag(1e-3 * np.sqrt(np.diag(covariance)))
    value = model.measure(p)
    slopes = np.array([(model.measure(p + step) - value) / step.sum() for step in steps])
    errors = np.sqrt(np.diag(slopes.T @ covariance @ slopes) * max(chi2, 1))
    fit = LineFit("", value[0], errors[0], value[1], errors[1], chi2)
    profile = model.broad(p, everywhere)
    fit.profile = level * profile
    fit.flag = _judge(fit, line, model.widest, float(_VELOCITY[model.broad(p, _VELOCITY).argmax()]))
    narrow_peak = p[model.split + 2] if model.groups else 0
    if fit.flag == "ok" and fit.fwhm < 2000 and profile.max() < 0.1 * narrow_peak:
        fit.flag = "only the wings of a narrow line"
    return fit


def _judge(fit: LineFit, line: str, widest: float, shift: float) -> str:
    if not fit.ew > MIN_SIGNIFICANCE * fit.ew_err:
        return "no significant broad line"
    if not 1.02 * BROAD[0] < fit.fwhm < 0.95 * widest:
        return "width at its limit"
    if abs(shift) > 0.95 * BROAD_SHIFT:
        return "peak far from the redshift"
    if not 1 / 20 < fit.ew / FEATURES[line].ew < 20:
        return "implausible equivalent width"
    return "poor fit" if fit.chi2 > MAX_CHI2 else "ok"


def continuum_at(spectrum: Spectrum, wavelength: float) -> float:
    """The median f_lambda within 0.5% of an observed wavelength, or NaN off the spectrum."""
    near = abs(spectrum.wavelength / wavelength - 1) < 0.005
    return float(np.median(spectrum.flux[near])) if near.sum() >= 3 else math.nan
