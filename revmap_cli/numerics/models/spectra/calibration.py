"""Put exposures on one scale by a narrow line, which does not vary within a campaign.

Around the line, exposure j is modelled as

    f_j(lambda) = a_j (K_j * T)(lambda - s_j) + a quadratic,

where T is the reference spectrum, a_j the throughput and s_j the shift (van Groningen & Wanders
1992). The kernel K_j is a Gaussian with faint wings, since seeing moves light into wings that a
Gaussian would take for lost flux. The quadratic takes up the continuum and the broad lines, which
do vary. T is the mean of the corrected exposures, weighted so that the best count most.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.models.spectra.scatter import robust_spread, shrink
from revmap_cli.numerics.models.spectra.series import Exposure, Series, resample

_ROUNDS = 10
_FARTHEST = 3e-3  # the largest shift sought, over the wavelength: 900 km/s
_CLIP = 3.5  # sigma, beyond which a pixel loses weight
_MOST_GAIN = 3.0


class Calibration(NamedTuple):
    """For each exposure. The throughput is not yet shrunk, and `shift` is in Angstrom.

    `kernel` has two columns: the variance of the Gaussian in pixels squared, and the share of the
    light in the wings. Both are negative for an exposure that is sharper than the reference. The
    wings are a Gaussian too, about as wide as the line; `wing_sigma` is in pixels.
    """

    throughput: np.ndarray
    error: np.ndarray
    shift: np.ndarray
    kernel: np.ndarray
    wing_sigma: float


def blurred(flux: np.ndarray, kernel: np.ndarray, wing_sigma: float) -> np.ndarray:
    """Spectra convolved with each row of a `Calibration.kernel`.

    Where that sharpens, no Fourier mode grows more than threefold.
    """
    from scipy.fft import dct, idct

    decay = (np.pi * np.arange(flux.shape[-1]) / flux.shape[-1]) ** 2 / 2
    core = np.exp(np.minimum(-kernel[:, :1] * decay, np.log(_MOST_GAIN)))
    wings = 1 + kernel[:, 1:] * np.expm1(-(wing_sigma**2) * decay)
    return np.asarray(idct(dct(flux) * core * wings))


def _first_guess(series: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """A reference, and each exposure's continuum, throughput and shift, all safe from spikes."""
    from scipy.ndimage import median_filter

    seen, weight = np.isfinite(series.variance), 1 / series.variance
    level = np.nanmedian(np.where(seen, series.flux, np.nan), axis=1, keepdims=True)
    line = median_filter(seen * (series.flux - level), (1, 5))
    quality = series.weights()
    reference = np.median(line[quality >= np.median(quality)], axis=0)
    reach = min(int(_FARTHEST / series.step), len(reference) // 4)
    moved = np.array([np.roll(reference, k) for k in range(-reach, reach + 1)])
    power = np.maximum(weight @ moved.T**2, 1e-300)
    score = (weight * line) @ moved.T / np.sqrt(power)
    # A weak line's best match is a peak of the noise, so only a clear gain moves the start.
    best = np.where(score.max(axis=1) ** 2 - score[:, reach] ** 2 > 25, score.argmax(axis=1), reach)
    throughput = (score / np.sqrt(power))[np.arange(len(best)), best]
    shift = (best - reach) * np.diff(series.edges).mean()
    return reference, level, np.maximum(throughput, 0.05), shift


def _wings_per_blur(kernel: np.ndarray, covariance: np.ndarray, wing_sigma: float) -> float:
    """The slope of the wings' share against the Gaussian's variance, which one instrument keeps."""
    ratio = np.linspace(-0.5, 2, 51)  # of the variance that the wings add, to the Gaussian's
    mix = np.column_stack([-ratio / wing_sigma**2, np.ones_like(ratio)])
    miss = (kernel - np.median(kernel, axis=0)) @ mix.T
    chi2 = miss**2 / np.einsum("ka,jab,kb->jk", mix, covariance, mix)
    return float(-mix[np.argmin(np.minimum(chi2, _CLIP**2).sum(axis=0) + (2 * ratio) ** 2), 0])


def _with_priors(
    estimate: np.ndarray, covariance: np.ndarray, slope: float
) -> tuple[np.ndarray, np.ndarray]:
    """Shrink the wings about their `slope`, then the blur and the shift, each towards the usual.

    The other parameters follow through their covariance, so that a faint line's shape costs its
    flux no precision. Returns all four, and the throughput's error.
    """
    for direction in np.array([[0, 0, -slope, 1], [0, 0, 1, 0], [0, 1, 0, 0]]):
        value, variance = estimate @ direction, covariance @ direction @ direction
        mean, spread = shrink(value, np.sqrt(variance))
        gain = covariance @ direction / variance[:, None]
        estimate = estimate + gain * (mean - value)[:, None]
        lost = np.maximum(variance - spread**2, 0)[:, None, None]
        covariance = covariance - lost * gain[:, :, None] * gain[:, None, :]
    return estimate, np.sqrt(covariance[:, 0, 0])


def _design(shape: np.ndarray, height: np.ndarray, pixel: float, wing_sigma: float) -> np.ndarray:
    """The model's derivatives by throughput, shift, the kernel's two terms and the quadratic."""
    slope = np.gradient(shape, pixel, axis=1)
    changes = [
        100 * (blurred(shape, unit, wing_sigma) - shape) for unit in np.eye(2)[:, None] / 100
    ]
    line = np.stack([shape, -height * slope, *(height * change for change in changes)], axis=-1)
    quadratic = np.polynomial.legendre.legvander(np.linspace(-1, 1, shape.shape[1]), 2)
    return np.concatenate([line, np.broadcast_to(quadratic, (*shape.shape, 3))], axis=-1)


def calibrate(exposures: Sequence[Exposure], edges: np.ndarray, noise: np.ndarray) -> Calibration:
    """Fit every exposure and the reference in turn, by robust Gauss-Newton steps.

    `edges` are those of the pixels around the narrow line, in Angstrom, which each exposure must
    cover. `noise` multiplies each exposure's errors.
    """
    count, size, pixel = len(exposures), len(edges) - 1, float(np.diff(edges).mean())
    reference, baseline, *start = _first_guess(resample(exposures, edges, np.zeros(count)))
    wing_sigma = max(np.sum(reference > reference.max() / 2) / 2, 1.5)
    fit = np.column_stack([*start, np.zeros((count, 2))])
    error, own_part = np.zeros(count), np.zeros((count, size))
    # The model is linear only over a part of the line's width.
    longest = np.array([np.inf, 2 * pixel, size**2 / 1000, 0.1])
    for _ in range(_ROUNDS):
        series = resample(exposures, edges, fit[:, 1])
        seen, variance = np.isfinite(series.variance), series.variance * noise[:, None] ** 2
        height = np.maximum(fit[:, 0], 2 * error)[:, None]
        residual = series.flux - baseline - fit[:, :1] * blurred(reference, fit[:, 2:], wing_sigma)
        # A strong line never matches to within its noise; the other exposures show by how much.
        usual = height * robust_spread(seen * residual / height, axis=0)
        pull = residual**2 / np.maximum(variance, usual**2)
        weight = 1 / variance / np.maximum(pull / _CLIP**2, 1) ** 2
        # An exposure is fitted to the others, since its own noise would always seem to match.
        design = _design(
            blurred(reference - own_part, fit[:, 2:], wing_sigma), height, pixel, wing_sigma
        )
        weighted = design.transpose(0, 2, 1) * weight[:, None]
        covariance = np.linalg.inv(weighted @ design)
        step = covariance @ (weighted @ residual[..., None])
        free = fit + step[:, :4, 0]
        slope = _wings_per_blur(free[:, 2:], covariance[:, 2:4, 2:4], wing_sigma)
        best, error = _with_priors(free, covariance[:, :4, :4], slope)
        fit += np.clip(best - fit, -longest, longest)
        baseline = baseline + (design[..., 4:] @ step[:, 4:])[..., 0]
        residual -= (design @ step)[..., 0]
        share = weight * height**2 / np.maximum(np.sum(weight * height**2, axis=0), 1e-300)
        reference = reference + np.sum(share * residual / height, axis=0)
        own_part = residual / height * share / np.maximum(1 - share, 0.2)
    chi2 = np.sum(weight * residual**2, axis=1) / (seen.sum(axis=1) - design.shape[-1])
    return Calibration(
        fit[:, 0], error * np.sqrt(np.maximum(chi2, 1)), fit[:, 1], fit[:, 2:], wing_sigma
    )


def match_resolution(series: Series, kernel: np.ndarray, wing_sigma: float) -> Series:
    """Bring every spectrum's narrow features to the resolution of the mean spectrum M.

    From each we subtract K_j * M - M, which is what its kernel did to the constant light. Unlike a
    convolution of all to the worst resolution, that leaves the noise and the broad lines alone.
    """
    mean, usual = series.mean()[0], np.average(kernel, axis=0, weights=series.weights())
    excess = blurred(mean, kernel - usual, wing_sigma) - mean
    return series._replace(flux=series.flux - excess * np.isfinite(series.variance))
