"""Each step against an answer that is known without it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.numerics.models.spectra import profiles
from revmap_cli.numerics.models.spectra.integration import LineSeries
from revmap_cli.numerics.models.spectra.scatter import shared_variance, shrink
from revmap_cli.numerics.models.spectra.series import Exposure, Series, find_spikes, noise_factors

EDGES = 4500 * np.exp(3e-4 * np.arange(601))
WAVE = np.sqrt(EDGES[1:] * EDGES[:-1])


def bump(x, centre, sigma):
    return np.exp(-0.5 * ((x - centre) / sigma) ** 2)


def noisy(flux, error, seed=0):
    noise = np.random.default_rng(seed).normal(0, error, flux.shape)
    return Series(EDGES, flux + noise, np.full(flux.shape, error**2))


@given(st.floats(0.6, 4), st.floats(0, 1))
def test_resampling_keeps_flux_and_variance_and_leaves_gaps(step, phase):
    wave = np.arange(4400 + phase, 5500, step)
    wave = wave[abs(wave - 5200) > 20]
    exposure = Exposure(wave, 1 + bump(wave, 4860, 20), np.full(len(wave), 0.1))
    flux, variance = exposure.rebin(EDGES)
    assert np.isinf(variance[abs(WAVE - 5200) < 15]).all()
    blue, width = WAVE < 5100, np.diff(EDGES)
    assert (flux - 1)[blue] @ width[blue] == pytest.approx(20 * np.sqrt(2 * np.pi))
    assert variance[blue] @ width[blue] ** 2 == pytest.approx(0.01 * step * width[blue].sum())


def test_shrinking_beats_both_extremes_and_spares_an_outlier():
    rng = np.random.default_rng(0)
    true = np.append(0.3, rng.normal(1, 0.05, 300))
    seen = rng.normal(true, 0.05)
    mean, spread = shrink(seen, np.full(301, 0.05))
    assert np.std((mean - true)[1:]) == pytest.approx(0.05 / 2**0.5, rel=0.1)
    assert np.std((mean - true) / spread) == pytest.approx(1, abs=0.12)
    assert mean[0] == pytest.approx(seen[0], abs=0.02)


@pytest.mark.parametrize("shared", [0, 0.05])
def test_shared_scatter_is_told_from_noise_and_slow_variability(shared):
    rng, time = np.random.default_rng(1), np.arange(600.0)
    scale = rng.normal(1, shared, 600)
    curves = [scale * rng.normal(2 + np.sin(time / 20 - k), 0.06) for k in (0, 1)]
    variance, error = shared_variance(time, *curves, np.zeros(600))
    assert abs(variance - shared**2) < 2.5 * error < 1e-3


def test_noise_factors_find_correlated_and_understated_errors():
    white = np.random.default_rng(2).normal(0, 0.05, (30, 601))
    noise = (white[:, 1:] + white[:, :-1]) / 2**0.5  # sums of these have twice the variance
    noise[0] *= 4
    series = Series(EDGES, 1 + 5 * bump(WAVE, 5008, 4) + noise, np.full(noise.shape, 0.05**2))
    factors = noise_factors(series)
    assert np.median(factors) == pytest.approx(2**0.5, rel=0.12) and factors[0] > 4


def test_a_spike_is_masked_and_a_varying_narrow_line_is_not():
    series = noisy(1 + np.linspace(3, 6, 20)[:, None] * bump(WAVE, 5008, 3), 0.01)
    series.flux[4, 100] += 0.2
    assert np.argwhere(find_spikes(series)).tolist() == [[4, 99], [4, 100], [4, 101]]


def test_a_masked_core_does_not_bias_a_line_and_errors_hold_the_continuums():
    strength = np.linspace(0.5, 1.5, 400)
    series = noisy((WAVE / 5000) ** -1.5 + strength[:, None] * bump(WAVE, 4860, 20), 0.05)
    series.variance[::2, abs(WAVE - 4860) < 6] = np.inf
    line = LineSeries(series, (4740, 4770), (4780, 4940), (5080, 5110))
    flux, error = line.integrate(np.ones((1, len(line.mean))))
    pull = (flux[:, 0] - strength * 20 * np.sqrt(2 * np.pi)) / error[:, 0]
    assert abs(pull.mean()) < 0.15 and pull[1::2].std() == pytest.approx(1, abs=0.12)
    assert 0.7 < pull[::2].std() < 1.1


def test_the_rms_has_no_noise_in_it():
    rng, velocity = np.random.default_rng(3), np.linspace(-6000, 6000, 120)
    signal = rng.normal(size=(200, 1)) * bump(velocity, 0, 1500)
    flux, weights = signal + rng.normal(size=signal.shape), np.full(200, 1 / 200)
    assert profiles.widths(velocity, flux.std(axis=0))[0] > 3000

    def components(flux):
        binned = flux.reshape(200, 10, 12).sum(axis=2)
        return profiles.varying_components(binned, 12 * np.eye(10), weights)

    rms = profiles.rms_profile(flux, components(flux), weights)
    assert profiles.widths(velocity, rms) == pytest.approx((1500, 2.355 * 1500), rel=0.07)
    assert components(flux - signal).size == 0
    series = noisy(rng.normal(0, 0.1, (400, 1)) * np.ones(600), 0.2)
    assert np.median(series.rms()) == pytest.approx(0.1, rel=0.1)


def test_a_bright_line_is_summed_and_a_faint_one_is_weighted_by_its_profile():
    velocity = np.linspace(-5000, 5000, 100)
    rms = bump(velocity, 0, 1500)
    bright, faint = (profiles.flux_weights(rms, noise * np.eye(100)) for noise in (1e-4, 1e4))
    assert bright[abs(velocity) < 3000] == pytest.approx(1, abs=0.05)
    matched = rms * rms.sum() / (rms @ rms)
    assert faint == pytest.approx(matched, abs=0.05) and faint @ faint < 55


def test_bins_hold_equal_flux():
    velocity = np.linspace(-6000, 6000, 400)
    marks = profiles.equal_bins(velocity, bump(velocity, 500, 1000), 4)
    assert marks[2:-2:2] == pytest.approx([500 - 674, 500, 500 + 674], abs=30)
