"""What a light curve's epochs allow: the lags that they sample, and the signal to expect."""

import math

import numpy as np

from revmap_cli.numerics.curves.lightcurve import LightCurve

# A lag counts as sampled by the gaps within this factor of it: about the R-L relation's scatter.
GAP_TOLERANCE = 1.5
# Typical of real quasars: calibration scatter, and colour variation relative to the continuum's.
EXTRA_NOISE, COLOUR_AMPLITUDE = 0.01, 0.1


def gap_histogram(
    time: np.ndarray, edges: np.ndarray, later: np.ndarray | None = None
) -> np.ndarray:
    """How many pairs of epochs have edges[k] < gap <= edges[k + 1].

    A gap runs from an epoch of `time` to one of `later`, which is `time` itself by default. The
    pairs are counted, never formed, so memory is linear in the epochs.
    """
    later = np.sort(time if later is None else later)
    return np.diff([np.searchsorted(later, time + edge, side="right").sum() for edge in edges])


def pairs_at_lag(continuum_time: np.ndarray, line_time: np.ndarray, lag: float) -> int:
    """The height of the histogram of epoch gaps, in one bin about `lag`."""
    edges = np.sort([lag / GAP_TOLERANCE, lag * GAP_TOLERANCE])
    return int(gap_histogram(continuum_time, edges, line_time)[0])


def _span_variance(span: float, tau: float) -> float:
    """The variance that a damped random walk of unit variance shows about its mean over a span."""
    x = span / tau
    return x / 3 if x < 1e-3 else 1 - 2 * (x + math.expm1(-x)) / x**2


def variability(curve: LightCurve, tau: float) -> float:
    """A damped random walk's long-term standard deviation, from the curve's excess variance."""
    span = float(curve.time[-1] - curve.time[0])
    scatter = curve.flux - curve.flux.sum() / len(curve.flux)
    excess = float(scatter @ scatter - curve.error @ curve.error) / len(scatter)
    return math.sqrt(excess / _span_variance(span, tau)) if excess > 0 and span > 0 else 0.0


def _unknown(known: np.ndarray, time: np.ndarray, tau: float) -> np.ndarray:
    """The share of a damped random walk's variance left at `time`, given its values at `known`."""
    padded = np.concatenate([[-np.inf], known, [np.inf]])
    after = np.searchsorted(padded, time)
    left = -np.expm1(2 * (padded[after - 1] - time) / tau)
    right = -np.expm1(2 * (time - padded[after]) / tau)
    return left * right / (left + right - left * right + 1e-300)


def expected_snr(
    continuum: LightCurve, line: LightCurve, lag: float, fraction: float, sigma: float, tau: float
) -> float:
    """The signal-to-noise ratio of an echo at `lag`: sqrt of the Fisher information on e, times e.

    Fluxes are relative to each band's mean. The continuum is a damped random walk (sigma, tau).
    An epoch's signal is the part of c(t - lag) that the continuum epochs predict and c(t) does
    not. Its noise is white, plus what is red: colour variation, and the continuum that the epochs
    miss. Red noise is shared by the epochs within one lag, so it does not average down among them.
    """
    time, lag, share = line.time, abs(lag), fraction / (1 + fraction)
    new = -math.expm1(-2 * lag / tau)
    missed_then = _unknown(continuum.time, time - lag, tau)
    missed_now = _unknown(continuum.time, time, tau)
    signal = np.maximum(new - missed_then, 0)
    reach = min(lag, tau) / 2

    def near(epochs: np.ndarray) -> np.ndarray:
        return np.searchsorted(epochs, time + reach, "right") - np.searchsorted(
            epochs, time - reach
        )

    neighbours = near(time)
    continuum_noise = float(continuum.error @ continuum.error) / len(continuum.time)
    continuum_noise += EXTRA_NOISE**2
    white = line.error**2 + EXTRA_NOISE**2
    white += continuum_noise * neighbours / np.maximum(near(continuum.time), 1)
    red = COLOUR_AMPLITUDE**2 * new / 2 + share**2 * missed_then / 2 + missed_now / 2
    return share * sigma * math.sqrt(float(np.sum(signal / (white + neighbours * sigma**2 * red))))
