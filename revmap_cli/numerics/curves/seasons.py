"""Observing seasons, found from the gaps between epochs."""

from itertools import pairwise

import numpy as np

from revmap_cli.numerics.curves.visits import nightly_gaps

_YEAR = 365.25
# A gap this long always ends a season. One between the two does so only in a run of over a year.
_SURE_GAP, _LEAST_GAP = 100.0, 20.0
# Nor is a gap a break unless it is this many times the usual step from night to night.
_CADENCES = 4


def find_seasons(*times: np.ndarray) -> list[tuple[float, float]]:
    """The first and last epoch of each season, in order, for all these bands' epochs together."""
    time = np.unique(np.concatenate(times))
    if not len(time):
        return []
    gaps, nightly = np.diff(time), nightly_gaps(time)
    # Where there are few nights a year, the median step is itself a break.
    cadence = float(np.quantile(nightly, 0.3)) if len(nightly) else 0.0
    seasons, runs = [], [(0, len(time) - 1)]
    while runs:
        first, last = runs.pop()
        least = _LEAST_GAP if time[last] - time[first] > _YEAR else _SURE_GAP
        widest = first + int(np.argmax(gaps[first:last])) if last > first else None
        if widest is not None and gaps[widest] >= max(least, _CADENCES * cadence):
            runs += [(widest + 1, last), (first, widest)]
        else:
            seasons.append((float(time[first]), float(time[last])))
    return seasons


def season_breaks(*times: np.ndarray) -> list[float]:
    """The middle of each gap between seasons, for bands with these epochs.

    A lag needs two bands. So a gap counts even if one band, such as a satellite's, runs through it.
    """
    breaks = [(a[1] + b[0]) / 2 for a, b in pairwise(find_seasons(*times))]
    time = np.unique(np.concatenate(times))
    running = np.zeros(len(time), int)
    for first, last in (season for own in times for season in find_seasons(own)):
        running[np.searchsorted(time, first) : np.searchsorted(time, last, "right")] += 1
    for (_, last), (first, _) in pairwise(find_seasons(time[running > 1])):
        if not any(last < known < first for known in breaks):
            breaks.append((last + first) / 2)
    return sorted(breaks)


def find_segments(time: np.ndarray, length: float) -> list[tuple[float, float]]:
    """The first and last epoch of each run of `length` days. Each starts at an epoch.

    The last may be up to a quarter longer, so that no scrap is left over.
    """
    time, segments, first = np.unique(time), [], 0
    while first < len(time):
        stop = max(int(np.searchsorted(time, time[first] + length)), first + 1)
        if time[-1] - time[first] < 1.25 * length:
            stop = len(time)
        segments.append((float(time[first]), float(time[stop - 1])))
        first = stop
    return segments
