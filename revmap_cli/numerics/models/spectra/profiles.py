"""A line's profile: its narrow part, its rms spectrum without the noise, and its widths.

Velocities are in km/s, and are evenly spaced.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_MOST_COMPONENTS = 3
# Lags differ across a line, so each of this many parts has this share of its rms to itself.
_INDEPENDENT_PARTS, _OWN_SHARE = 10, 0.5
_NARROW_REACH, _NARROW_OFFSET = 1500.0, 1200.0


class NarrowLine(NamedTuple):
    """A narrow line above its baseline, its velocities about its peak, and where that peak is."""

    velocity: np.ndarray
    profile: np.ndarray
    offset: float
    snr: float


def _smoothed(profile: np.ndarray, pixels: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(profile, max(pixels, 0.01), mode="constant"))


def narrow_line(velocity: np.ndarray, flux: np.ndarray, variance: np.ndarray) -> NarrowLine:
    """The narrow emission line near zero velocity, with a signal-to-noise ratio of 0 if none.

    What a subtraction left of a line has both signs, and does not count as one.
    """
    step = velocity[1] - velocity[0]
    peaks = _smoothed(flux - np.median(flux), 150 / step)
    offset = float(velocity[np.argmax(np.where(abs(velocity) < _NARROW_OFFSET, peaks, -np.inf))])
    velocity = velocity - offset
    near, core = abs(velocity) < _NARROW_REACH, abs(velocity) < _NARROW_REACH / 2
    sides = [abs(velocity - side * _NARROW_REACH) < max(300, step) for side in (-1, 1)]
    if not all(side.any() for side in sides):
        return NarrowLine(velocity, flux, offset, 0.0)
    ends = [np.median(flux[side]) for side in sides]
    profile = flux - np.interp(velocity, [-_NARROW_REACH, _NARROW_REACH], ends)
    total = profile[core].sum()
    snr = total / np.sqrt(variance[core].sum()) if total > 0.8 * abs(profile[core]).sum() else 0.0
    return NarrowLine(velocity[near], profile[near], offset, float(snr))


def narrow_parts(
    velocity: np.ndarray,
    flux: np.ndarray,
    template: NarrowLine,
    groups: Sequence[Sequence[tuple[float, float]]],
) -> np.ndarray:
    """The flux of each group of narrow lines, as an array (group, pixel).

    A group lists its lines' velocities and relative heights. Each line has the template's profile,
    and the broad line under them is a sum of Gaussians too wide to imitate it.
    """
    shapes = np.zeros((len(groups), len(velocity)))
    for shape, group in zip(shapes, groups, strict=True):
        for centre, height in group:
            position = velocity - centre - template.offset
            shape += height * np.interp(position, *template[:2], left=0, right=0)
    shapes /= template.profile.max()
    sigma = max(1.1 * half_maximum_width(*template[:2]), 500.0)
    knots = np.arange(velocity[0] - sigma, velocity[-1] + 2 * sigma, 1.2 * sigma)
    broad = np.exp(-0.5 * ((velocity - knots[:, None]) / sigma) ** 2)
    heights = np.linalg.lstsq(np.vstack([shapes, broad]).T, flux, rcond=1e-6)[0][: len(groups)]
    return np.maximum(heights, 0)[:, None] * shapes


def half_maximum(velocity: np.ndarray, profile: np.ndarray) -> tuple[float, float]:
    """Where a profile falls to half of its peak, on the blue side and on the red.

    Each is the mean of the crossings nearest to the peak and farthest from it (Peterson et al.
    2004). It is NaN where the profile does not fall so far.
    """
    peak = int(np.argmax(profile))
    excess = profile - profile[peak] / 2
    at = np.flatnonzero((excess[1:] > 0) != (excess[:-1] > 0))
    crossing = velocity[at] + (velocity[1] - velocity[0]) * excess[at] / (
        excess[at] - excess[at + 1]
    )
    blue, red = (
        float(side[[0, -1]].mean()) if len(side) and profile[peak] > 0 else np.nan
        for side in (crossing[at < peak], crossing[at >= peak])
    )
    return blue, red


def half_maximum_width(velocity: np.ndarray, profile: np.ndarray) -> float:
    blue, red = half_maximum(velocity, profile)
    return red - blue


def core_of(velocity: np.ndarray, profile: np.ndarray) -> tuple[float, float]:
    """The middle and the FWHM of a broad line, smoothed over 400 km/s; NaN if it has no core."""
    blue, red = half_maximum(velocity, _smoothed(profile, 400 / (velocity[1] - velocity[0])))
    return (blue + red) / 2, red - blue


def widths(velocity: np.ndarray, profile: np.ndarray) -> tuple[float, float]:
    """sigma_line, the root of the profile's second central moment, and its FWHM; or NaNs.

    The moment ends where the smoothed line meets the continuum, since far from the centre it would
    magnify any error in that. Noise raises a peak and so narrows the FWHM, which is therefore
    measured after smoothing by a sixth of sigma_line; that is then taken out in quadrature.
    """
    smooth = _smoothed(profile, len(profile) / 25)
    stretch = np.cumsum(smooth <= 0)
    inside = profile * ((stretch == stretch[np.argmax(smooth)]) & (smooth > 0))
    if not (total := inside.sum()) > 0:
        return np.nan, np.nan
    variance = inside @ (velocity - inside @ velocity / total) ** 2 / total
    if not variance > 0:
        return np.nan, np.nan
    sigma = float(np.sqrt(variance))
    smooth = _smoothed(profile, sigma / 6 / (velocity[1] - velocity[0]))
    return sigma, deconvolved(half_maximum_width(velocity, smooth), 2.355 * sigma / 6)


def deconvolved(width: float, blur: float) -> float:
    """sqrt(width^2 - blur^2), or NaN where the blur is the wider."""
    return float(np.sqrt(width**2 - blur**2)) if width > blur else np.nan


def varying_components(binned: np.ndarray, noise: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The principal components of a line's variation that stand above the noise.

    `binned` is the line's flux, (night, velocity bin), and `noise` its mean covariance. The result
    is (night, component), in units of the noise, with the strongest first.
    """
    from scipy.linalg import eigh

    deviation = binned - weights @ binned
    power, vectors = eigh((deviation.T * weights) @ deviation, noise)
    # Noise alone gives eigenvalues up to this (Marchenko & Pastur 1967), and seldom 30% beyond.
    edge = (1 + np.sqrt(len(noise) * np.sum(weights**2))) ** 2
    strong = np.flatnonzero(power > 1.3 * edge)[::-1][:_MOST_COMPONENTS]
    return np.asarray(deviation @ vectors[:, strong])


def rms_profile(flux: np.ndarray, components: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The rms of a line's flux, (night, pixel), with the noise taken out.

    Each pixel is regressed on the `varying_components`, whose own noise has unit variance:
    rms^2 = a^T (C - 1) a, for slopes a and the components' covariance C. The result takes the sign
    of the pixel's covariance with the whole line, so that where the line is absent it averages to
    zero, as a moment needs.
    """
    centred = components - weights @ components
    covariance = (centred.T * weights) @ centred
    slopes = np.linalg.lstsq(covariance, (centred.T * weights) @ flux, rcond=1e-10)[0]
    signal = (covariance - np.eye(len(covariance))) @ slopes
    rms = np.sqrt(np.maximum(np.sum(slopes * signal, axis=0), 0))
    return np.asarray(np.sign(slopes.sum(axis=1) @ signal) * rms)


def flux_weights(rms: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The pixels' weights u that best measure the changes of a line's total flux.

    `rms` is each pixel's rms flux, p, and `noise` their errors' covariance, N. The profile mostly
    rises and falls as a whole, but each part also varies alone, with a covariance R. u minimises
    u^T N u + (u - 1)^T R (u - 1), with u^T p = sum(p). So a bright line is summed plainly, and a
    faint one is weighted by its profile.
    """
    profile = np.maximum(_smoothed(rms, len(rms) / 25), 0)
    if not profile.any():
        return np.ones_like(rms)
    apart = np.subtract.outer(*[np.linspace(0, _INDEPENDENT_PARTS, len(rms))] * 2)
    own = _OWN_SHARE**2 * np.outer(profile, profile) * np.exp(-0.5 * apart**2)
    plain, matched = np.linalg.solve(noise + own, np.column_stack([own.sum(axis=1), profile])).T
    return np.asarray(plain + matched * (profile.sum() - plain @ profile) / (matched @ profile))


def equal_bins(velocity: np.ndarray, profile: np.ndarray, count: int) -> np.ndarray:
    """The 2 `count` + 1 velocities that are the edges and, between them, the centres of bins.

    The bins hold equal shares of the profile, and a centre has half of its bin's on each side.
    """
    step = velocity[1] - velocity[0]
    edges = np.append(velocity - step / 2, velocity[-1] + step / 2)
    height = np.maximum(_smoothed(profile, len(profile) / 50), 1e-6 * abs(profile).max())
    total = np.append(0, np.cumsum(height))
    return np.interp(np.linspace(0, total[-1], 2 * count + 1), total, edges)
