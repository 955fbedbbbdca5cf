"""One band's light curve, and its nightly means."""

from typing import NamedTuple

import numpy as np

# In days. Nights at one site are further apart than GAP, and no longer than LONGEST.
GAP = 0.35
LONGEST = 0.7
MAD_TO_SIGMA = 1.4826


class LightCurve(NamedTuple):
    """Times in days, sorted; fluxes and their 1-sigma errors in any one unit."""

    time: np.ndarray
    flux: np.ndarray
    error: np.ndarray

    def take(self, index: np.ndarray) -> "LightCurve":
        return LightCurve(self.time[index], self.flux[index], self.error[index])


def robust_sigma(values: np.ndarray) -> float:
    """1.4826 median |values - their median|, which for normal values is their sigma."""
    return MAD_TO_SIGMA * float(np.median(np.abs(values - np.median(values))))


def first_copies(time: np.ndarray, *columns: np.ndarray) -> np.ndarray:
    """For each row, the index of the first that equals it in every column. `time` is sorted."""
    if not (time[1:] == time[:-1]).any():
        return np.arange(len(time))
    rows = np.column_stack([time, *columns])
    _, first, inverse = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first[inverse.ravel()]


def night_starts(time: np.ndarray) -> np.ndarray:
    """The index of each night's first epoch, for sorted times.

    Nights end at gaps, because integer MJD falls in mid-night in Europe and Africa. A run with no
    gap (a network of telescopes, or one in space) is cut into equal parts shorter than a day.
    """
    new = np.diff(time, prepend=-np.inf) > GAP
    run = np.cumsum(new) - 1
    first = time[new]
    span = time[np.roll(new, -1)] - first
    parts = np.maximum(np.ceil(span / LONGEST), 1)
    length = np.where(span > 0, span / parts, 1.0)
    part = np.minimum((time - first[run]) // length[run], parts[run] - 1)
    return np.flatnonzero(new | (np.diff(part, prepend=0) != 0))


def bin_nightly(curve: LightCurve) -> LightCurve:
    """Inverse-variance means of time and flux, with the error of the mean."""
    if not len(curve.time):
        return curve
    starts = night_starts(curve.time)
    counts = np.diff(starts, append=len(curve.time))
    # Weights and offsets relative to each night's first epoch leave a lone epoch exactly as it is.
    weight = (np.repeat(curve.error[starts], counts) / curve.error) ** 2
    total = np.add.reduceat(weight, starts)

    def mean(values: np.ndarray) -> np.ndarray:
        offsets = values - np.repeat(values[starts], counts)
        return values[starts] + np.add.reduceat(weight * offsets, starts) / total

    return LightCurve(mean(curve.time), mean(curve.flux), curve.error[starts] / np.sqrt(total))
