"""What counts as one visit, and as a light curve's cadence. All times are in days."""

import numpy as np

# Three lengths, for three questions about errors that a visit's exposures share.
# Two bands' exposures this close were taken one after the other, under the same sky.
PAIRED_EXPOSURES = 0.02
# A pass through all of a telescope's filters is longer than a pair of them, and lasts at most this.
LONGEST_VISIT = 0.06
# rm-echo has no cut, but lets the shared error fade with this e-folding time, in the rest frame.
VISIT_FADING = 0.05

# Seeing changes how much of a host galaxy is measured. In ZTF's g and r, the errors that this
# makes fade from night to night with this e-folding time.
SEEING_TIME = 1.2

# A longer gap than this parts two nights.
BETWEEN_NIGHTS = 0.3


def nightly_gaps(time: np.ndarray) -> np.ndarray:
    """The steps from one night to the next, for sorted times."""
    gaps = np.diff(time)
    return gaps[gaps > BETWEEN_NIGHTS]


def nightly_cadence(time: np.ndarray) -> float:
    """The median step from night to night, or from epoch to epoch if there are only a few nights.

    It suits a line's lag, which exposures within a night hardly help to measure.
    """
    nightly = nightly_gaps(time)
    return float(np.median(nightly if len(nightly) > 3 else np.diff(np.unique(time))))


def visit_cadence(time: np.ndarray) -> float:
    """The median step from visit to visit, which may be hours. It suits a disc's lags.

    Steps under a tenth of the mean one are taken to be repeated exposures.
    """
    gaps = np.diff(time)
    return float(np.median(gaps[gaps >= 0.1 * gaps.mean()]))
