import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags import sampling


def seasonal(rng, epochs, years, season):
    return np.sort(365.25 * rng.integers(years, size=epochs) + rng.uniform(0, season, epochs))


def flat(time, error):
    return LightCurve(time, np.ones_like(time), np.full_like(time, error))


def test_gap_histogram_counts_the_pairs():
    rng = np.random.default_rng(1)
    first, second = seasonal(rng, 50, 5, 90), seasonal(rng, 40, 5, 90)
    edges = np.linspace(0, 600, 31)
    gaps = (first[:, None] - first)[np.tril_indices(50, -1)]
    assert (sampling.gap_histogram(first, edges) == np.histogram(gaps, edges)[0]).all()
    gaps = second[:, None] - first
    assert (sampling.gap_histogram(first, edges, second) == np.histogram(gaps, edges)[0]).all()
    assert sampling.pairs_at_lag(first, second, 60) == ((gaps > 40) & (gaps <= 90)).sum() > 0
    assert sampling.pairs_at_lag(first, second, 170) == 0


def test_variability_corrects_for_noise_and_a_short_baseline():
    rng = np.random.default_rng(2)
    time = np.linspace(0, 800, 100)
    root = np.linalg.cholesky(0.2**2 * np.exp(-abs(time[:, None] - time) / 500))
    fluxes = 1 + rng.normal(size=(1500, 100)) @ root.T + rng.normal(0, 0.08, (1500, 100))
    found = [sampling.variability(flat(time, 0.08)._replace(flux=f), 500) for f in fluxes]
    assert np.sqrt(np.mean(np.square(found))) == pytest.approx(0.2, rel=0.04)


def dense_snr(continuum, line, lag, fraction, sigma, tau):
    """e over its Cramer-Rao bound, with s, the colour amplitude and both means unknown."""
    time = np.concatenate([continuum.time, line.time])
    in_line = np.arange(len(time)) >= len(continuum.time)
    noise = np.concatenate([continuum.error, line.error]) ** 2 + sampling.EXTRA_NOISE**2

    def covariance(e, s, colour):
        terms = [(np.where(in_line, s, 1), time), (e * in_line, time - lag)]
        total = sum(
            np.outer(a, b) * np.exp(-abs(t[:, None] - u) / tau) for a, t in terms for b, u in terms
        )
        total += colour * np.outer(in_line, in_line) * np.exp(-abs(time[:, None] - time) / tau)
        return sigma**2 * total + np.diag(noise) + 10 * (in_line[:, None] == in_line)

    e = fraction / (1 + fraction)
    truth = np.array([e, 1 - e, sampling.COLOUR_AMPLITUDE**2])
    inverse = np.linalg.inv(covariance(*truth))
    steps = 1e-3 * np.eye(3)
    slopes = [inverse @ (covariance(*truth + h) - covariance(*truth - h)) / 2e-3 for h in steps]
    fisher = np.array([[np.sum(a * b.T) / 2 for a in slopes] for b in slopes])
    return e / np.sqrt(np.linalg.inv(fisher)[0, 0])


def test_expected_snr_tracks_the_dense_fisher_matrix():
    rng = np.random.default_rng(3)
    fast, dense = [], []
    for case in range(60):
        cadence = [(60, 8, 90), (150, 5, 240), (100, 1, 200)][case % 3]
        time = seasonal(rng, *cadence)
        other = seasonal(rng, *cadence) if case % 2 else time
        curves = [flat(t, 10 ** rng.uniform(-2.2, -1.2)) for t in (time, other)]
        lag = 10 ** rng.uniform(1, 2.6 if cadence[1] > 1 else 1.8)
        truth = (lag, 10 ** rng.uniform(-1.5, -0.5), rng.uniform(0.08, 0.25), 500)
        fast.append(sampling.expected_snr(*curves, *truth))
        dense.append(dense_snr(*curves, *truth))
    offset = np.log10(np.divide(fast, dense))
    correlation = np.corrcoef(np.log(fast), np.log(dense))[0, 1]
    print(f"fast/dense: {10 ** np.percentile(offset, [0, 16, 50, 84, 100])}, r = {correlation:.3f}")
    assert correlation > 0.95
    assert abs(np.median(offset)) < 0.1
    assert abs(offset).max() < 0.35


def test_no_signal_without_overlap_or_variability():
    time = np.arange(0.0, 300, 5)
    same = sampling.expected_snr(flat(time, 0.01), flat(time, 0.01), 30, 0.2, 0.2, 300)
    apart = sampling.expected_snr(flat(time, 0.01), flat(time + 3000, 0.01), 30, 0.2, 0.2, 300)
    assert same > 2 and apart == 0
    assert sampling.expected_snr(flat(time, 0.01), flat(time, 0.01), 30, 0.2, 0.0, 300) == 0
