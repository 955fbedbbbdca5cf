"""The disc's law, lag = size ((wavelength / pivot)^slope - 1), fitted to correlated lags.

Each band is weighted by its own error, and the law is fitted to every posterior draw. Weighting by
the full covariance would be wrong here: errors that scale all lags together let a law that misfits
sink below every point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from revmap_cli.numerics.lags.line_verdict import STRONG
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.numerics.lags.verdicts import Grade, Verdict, detected, suspect, unconstrained
from revmap_cli.numerics.models.bandfit.verdict import across_zero

_SLOPES = np.linspace(0.1, 4.0, 196)
# The data reject a law at 3 sigma, which has this chance.
_REJECTED = 0.0027


class Law(NamedTuple):
    """`size`, `slope` and `excess` are each the 16th, 50th and 84th percentiles.

    `excess` is the extra lag of the bands at the Balmer edge. `scatter` is what had to be added
    to each band's error, and `zero` the law's lag at the pivot. `sign` is that of the size, or 0 if
    that is in doubt. `chi2` is the law's misfit before any scatter, with the lags' full covariance.
    `slope_range` is the slope's 3-sigma interval.
    """

    size: np.ndarray
    slope: np.ndarray
    excess: np.ndarray
    scatter: float
    zero: float
    sign: int
    chi2: float
    dof: int
    slope_range: np.ndarray


def _distinct(ratio: np.ndarray) -> int:
    return len(ratio) and 1 + int((np.diff(np.log(np.sort(ratio))) > 0.03).sum())


def _least_squares(
    design: np.ndarray, lags: np.ndarray, error: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each row of `lags`: which of the designs fits best, its coefficients, and chi^2."""
    basis, triangle = np.linalg.qr(design / error[:, None])
    scaled = lags / error
    along = scaled @ basis
    misfit = (scaled**2).sum(1) - np.einsum("sdk,sdk->sd", along, along)
    best, rows = np.argmin(misfit, axis=0), np.arange(len(lags))
    coefficients = np.linalg.solve(triangle[best], along[best, rows][..., None])[..., 0]
    return best, coefficients, misfit[best, rows]


def fit_law(
    ratio: np.ndarray, lags: np.ndarray, at_edge: np.ndarray, slope: float | None = None
) -> Law | None:
    """`ratio` is each band's wavelength over the pivot, and `lags` is [draw, band].

    The slope is free unless given. None if there are too few wavelengths.
    """
    needed = 2 if slope else 3
    if _distinct(ratio) < needed:
        return None
    with_edge = bool(at_edge.any()) and _distinct(ratio[~at_edge]) >= needed
    slopes = np.array([slope]) if slope else _SLOPES
    shapes = ratio ** slopes[:, None] - 1
    # The law has a zero of its own, since the reference band has an error too.
    columns = [np.ones_like(shapes), shapes, at_edge + 0 * shapes][: 3 if with_edge else 2]
    design, observed = np.stack(columns, axis=-1), np.median(lags, axis=0)

    noise = lags - observed
    error = (noise - np.median(noise, axis=1, keepdims=True)).std(0)
    freedom = len(ratio) - len(columns) - (not slope)
    for scatter in (0.0, *error.min() * np.geomspace(0.1, 1000, 60)):
        total = np.hypot(error, scatter)
        (best,), (peak,), (misfit,) = _least_squares(design, observed[None], total)
        if freedom < 1 or misfit <= freedom + np.sqrt(2 * freedom):
            break
    # These combinations of the lags are the ones that no size, zero or excess can change.
    misses = lags @ np.linalg.svd(design[best])[0][:, len(columns) :]
    miss, spread = misses.mean(0), misses - misses.mean(0)
    chi2 = miss @ np.linalg.lstsq(spread.T @ spread / len(lags), miss)[0]
    # A fixed pattern of draws stands for the scatter.
    lags = lags + scatter * np.random.default_rng(0).standard_normal(lags.shape)
    chosen, drawn, _ = _least_squares(design, lags, total)
    slope_range = np.quantile(slopes[chosen], [_REJECTED / 2, 1 - _REJECTED / 2])
    # Draws that run to an end of the slopes lie outside its range, unless nearly all do.
    if (inside := (chosen > 0) & (chosen < len(slopes) - 1)).mean() > 0.05:
        chosen, drawn = chosen[inside], drawn[inside]
    _, size, *excess = np.quantile(drawn, LEVELS, axis=0).T
    return Law(
        size,
        np.quantile(slopes[chosen], LEVELS),
        excess[0] if with_edge else LEVELS * np.nan,
        float(scatter),
        float(peak[0]),
        0 if across_zero(drawn[:, 1]) else int(np.sign(size[1])),
        float(chi2),
        freedom,
        slope_range,
    )


def judge_disc(thin: Law | None, measured: int, asymmetry: np.ndarray) -> Verdict:
    """For a law of fixed slope, fitted to bands of which so many are `measured`.

    `asymmetry` is each band's ln evidence over time run backwards; NaN for the reference.
    """
    if thin is None:
        words = "fewer than two of the disc's bands have both a sound lag and a known wavelength"
        return unconstrained("too_few", words)
    if thin.sign < 0:
        words = "redder bands lead bluer ones, as if time ran backwards"
        return suspect("reversed", f"{words}; check the times and the wavelengths")
    if thin.sign == 0 or measured < 2:
        return unconstrained("zero", "the lags do not clearly grow with wavelength")
    if np.nansum(asymmetry) < STRONG:
        words = "redder bands may be smoother without being later"
        words += ", since the model fits nearly as well with time run backwards"
        return unconstrained("symmetric", words)
    return detected("law", "the lags grow with wavelength")


def judge_slope(found: Verdict, thin: Law, free: Law | None) -> Verdict:
    """Lags that grow with wavelength give a thin disc's size only if they follow its law."""
    from scipy.special import chdtrc

    fails, (least, most) = [], free.slope_range if free else (-np.inf, np.inf)
    if most < thin.slope[1]:
        fails.append(f"the power is under {most:.2f}, at 3 sigma")
    if least > thin.slope[1]:
        fails.append(f"the power is over {least:.2f}, at 3 sigma")
    if chdtrc(thin.dof, thin.chi2) < _REJECTED:
        fails.append(f"chi2 is {thin.chi2:.1f}, with dof = {thin.dof}")
    if not (fails and found.detected):
        return found
    words = f"the lags grow with wavelength, but not as its 4/3 power: {', and '.join(fails)}"
    return found.flagged("not_thin", Grade.SUSPECT, words=words)
