"""Whether a band's epochs lie on one level: across its telescopes, and within one of them."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from revmap_cli.numerics.curves.lightcurve import robust_sigma

SIGNIFICANCE = 5.0  # sigma, for the worst of the many telescopes that a campaign has
CHANGEOVER = 3.5  # sigma, for a step at the one time when the telescope changes
_LEAST_SHIFT = 0.5  # of one epoch's error; a smaller offset harms no fit
_WIDTHS = (1, 3, 9)  # epochs on each side of a changeover; more of them beat down the noise
_RETURN = 9  # epochs; a telescope that is back within so many is interleaved with the others
_MEDIAN_SQUARE = 0.455  # of a unit normal


def _own_scatter(
    time: np.ndarray, flux: np.ndarray, error: np.ndarray, telescope: np.ndarray
) -> tuple[float, float]:
    """From each telescope's own steps: a factor on the errors' variance, and the drift per day."""
    order = np.argsort(telescope, kind="stable")
    same = np.diff(telescope[order]) == 0
    gap, step = np.diff(time[order])[same], np.diff(flux[order])[same]
    noise = (error[order][1:] ** 2 + error[order][:-1] ** 2)[same]
    if not (gap > 0).any():
        return 1.0, np.inf
    short = gap <= np.median(gap)
    factor = max(1.0, np.median((step**2 / noise)[short]) / _MEDIAN_SQUARE)
    # Repeats within a night say nothing of the drift, so the longest gaps set it.
    long = (gap >= np.quantile(gap, 0.75)) & (gap > 0)
    return factor, float(np.median(step[long] ** 2 / gap[long]) / _MEDIAN_SQUARE)


def _interleaved_disagree(
    time: np.ndarray, flux: np.ndarray, error: np.ndarray, telescope: np.ndarray, sigma: float
) -> bool:
    """Compare each telescope's epochs with their neighbours in time from other telescopes.

    A step between two has the variance f (e1^2 + e2^2) + D dt, from the noise and a random walk.
    """
    cross = np.flatnonzero(np.diff(telescope))
    factor, drift = _own_scatter(time, flux, error, telescope)
    if not np.isfinite(drift):
        return False
    noise = error[cross] ** 2 + error[cross + 1] ** 2
    spread = np.sqrt(factor * noise + drift * (time[cross + 1] - time[cross]))
    step, before, after = flux[cross + 1] - flux[cross], telescope[cross], telescope[cross + 1]
    for code in np.unique(telescope):
        rows = np.flatnonzero((before == code) | (after == code))
        excess, count = np.where(after[rows] == code, step[rows], -step[rows]), len(rows)
        pull = excess / spread[rows]
        # A median is 1.25 times as noisy as a mean, and two steps may share an epoch. A few steps
        # are held to a stricter test, as the source may have flared just then.
        doubt = 1.25 * np.sqrt(2 / count)
        shifted = abs(np.median(excess / np.sqrt(noise[rows] / 2))) > _LEAST_SHIFT
        if shifted and abs(np.median(pull)) > sigma * doubt / (1 + (count > 9) / 2):
            return True
        # Unlike scales can leave the means alike.
        if count > 9 and np.median(pull**2) > 9 * _MEDIAN_SQUARE:
            return True
    return False


def _steps_at_changeover(
    time: np.ndarray, flux: np.ndarray, telescope: np.ndarray, width: int, sigma: float
) -> bool:
    """Whether the flux steps where one telescope, or several, take over from others.

    The step is between the medians of `width` epochs on each side. It is compared with the steps
    elsewhere in the curve, scaled as sqrt(dt), as for a random walk, where the pause is longer.
    """
    if len(time) < 5 * width + 5:
        return False
    times, fluxes = (np.median(sliding_window_view(a, width), axis=1) for a in (time, flux))
    pause, step = times[width:] - times[:-width], np.abs(fluxes[width:] - fluxes[:-width])
    step /= np.sqrt(np.maximum(pause / np.median(pause), 1))
    # The scatter is itself estimated, from about len / width steps, as in Student's t.
    limit = sigma * (1 + 3 * width / len(time)) * np.sqrt(np.median(step**2) / _MEDIAN_SQUARE)
    return any(
        {*telescope[max(at - _RETURN, 0) : at]}.isdisjoint(telescope[at : at + _RETURN])
        for at in (width + np.flatnonzero(step > limit)).tolist()
    )


def telescopes_disagree(
    time: np.ndarray, flux: np.ndarray, error: np.ndarray, telescope: np.ndarray, proof: float = 1.0
) -> bool:
    """Whether one band's telescopes are on different scales, be they interleaved or consecutive.

    The arrays are in order of `time`, in days, and `telescope` holds small integers. `proof` scales
    the significance that is required.
    """
    if not np.diff(telescope).any():
        return False
    with np.errstate(all="ignore"):
        return _interleaved_disagree(time, flux, error, telescope, proof * SIGNIFICANCE) or any(
            _steps_at_changeover(time, flux, telescope, width, proof * CHANGEOVER)
            for width in (1, 3, 9)
        )


def is_total(flux: np.ndarray, error: np.ndarray) -> bool:
    """Whether fluxes stand so far above zero that the ratio of two levels means something."""
    faint, middle = np.percentile(flux, [10, 50])
    return bool(faint > 2 * np.median(error) and middle > 1.5 * robust_sigma(flux))


def disagreeing(
    time: np.ndarray, flux: np.ndarray, error: np.ndarray, curve: np.ndarray, telescope: np.ndarray
) -> list[int]:
    """The curves, which lie end to end, whose telescopes disagree."""
    mixed = np.unique(curve[1:][(np.diff(telescope) != 0) & (np.diff(curve) == 0)])
    parts = map(slice, np.searchsorted(curve, mixed), np.searchsorted(curve, mixed, "right"))
    return [
        number
        for number, part in zip(mixed.tolist(), parts, strict=True)
        if telescopes_disagree(time[part], flux[part], error[part], telescope[part])
    ]


def has_two_levels(time: np.ndarray, flux: np.ndarray, error: np.ndarray) -> bool:
    """Whether a curve, in order of time, lies on two levels and passes between them at a jump."""
    ordered, least = np.sort(flux), max(3, len(flux) // 20)
    if len(flux) < 2 * least:
        return False
    at = least - 1 + np.argmax(np.diff(ordered)[least - 1 : len(flux) - least])
    gap, high = ordered[at + 1] - ordered[at], flux > ordered[at]
    if gap <= 0.25 * (ordered[-1] - ordered[0]):  # The flux lingers between any two levels.
        return False
    switch, step = np.diff(high), np.abs(np.diff(flux))
    usual = max(np.median(error), np.median(step[~switch]) if not switch.all() else 0)
    if switch.sum() > 3:
        # Two curves in one: each may vary, but the flux never lingers between them.
        return bool(gap > 8 * usual)
    # A source may well change between seasons, so allow for a random walk over the pause.
    pause = np.diff(time)
    walked = np.sqrt(max(1.0, pause[switch].min() / max(np.median(pause), 1e-3)))
    spread = max(np.ptp(flux[high]), np.ptp(flux[~high]))
    return bool(gap > 15 * usual * walked and gap > 2 * spread)


def on_two_levels(
    time: np.ndarray, flux: np.ndarray, error: np.ndarray, curve: np.ndarray
) -> list[int]:
    """The curves, which lie end to end, that jump between two levels."""
    starts = np.flatnonzero(np.diff(curve, prepend=-1))
    if not len(starts):
        return []
    step = np.abs(np.diff(flux, prepend=0))
    step[starts] = 0
    span = np.maximum.reduceat(flux, starts) - np.minimum.reduceat(flux, starts)
    largest = np.maximum.reduceat(step, starts)
    likely = (largest > 0.25 * span) & (largest > 8 * np.minimum.reduceat(error, starts))
    parts = map(slice, starts[likely], np.append(starts[1:], len(curve))[likely])
    with np.errstate(all="ignore"):
        return [int(curve[p.start]) for p in parts if has_two_levels(time[p], flux[p], error[p])]
