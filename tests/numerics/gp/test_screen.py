from pathlib import Path

import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve, bin_nightly
from revmap_cli.numerics.gp import screen as outliers
from revmap_cli.numerics.gp.screen import despiked, find_outliers


def quasars(seed, count=200, n=60, tau=200.0, noise=0.02):
    """Log-normal DRWs in six seasons, drawn from the dense covariance."""
    rng = np.random.default_rng(seed)
    time = np.sort(rng.integers(0, 6, n) * 365 + rng.uniform(0, 90, n))
    root = np.linalg.cholesky(0.2**2 * np.exp(-np.abs(time[:, None] - time) / tau))
    flux = np.exp(rng.normal(size=(count, n)) @ root.T + noise * rng.normal(size=(count, n)))
    return np.tile(time, count), flux.ravel(), np.full(count, n)


@pytest.mark.parametrize("tau", [5, 200, 1000])
@pytest.mark.parametrize("understated", [1, 4])
def test_real_variability_stays(tau, understated):
    time, flux, counts = quasars(1, tau=tau)
    assert find_outliers(time, flux, flux * 0.02 / understated, counts).mean() < 3e-4


def spoiled():
    time, flux, counts = quasars(2)
    bad = np.zeros(len(time), bool)
    bad[7::131] = bad[8::393] = True  # some in pairs
    flux = flux * np.where(bad, np.where(np.arange(len(time)) % 3, 2.5, 0.4), 1)
    return time, flux, flux * 0.02, counts, bad


def test_gross_outliers_go():
    *arrays, bad = spoiled()
    found = find_outliers(*arrays)
    assert found[bad].mean() > 0.95 and found[~bad].sum() <= 1


def test_time_has_no_direction_and_neighbours_do_not_matter():
    time, flux, error, counts, _ = spoiled()
    found = find_outliers(time, flux, error, counts)
    assert (find_outliers(-time[::-1], flux[::-1], error[::-1], counts)[::-1] == found).all()
    alone = find_outliers(time[:40], flux[:40], error[:40])
    keep = np.r_[:40, 60 : len(time)]
    padded = find_outliers(time[keep], flux[keep], error[keep], np.r_[40, counts[1:]])
    assert alone.any() and (padded == np.r_[alone, found[60:]]).all()


def test_a_long_curve_loses_its_spikes_and_keeps_its_flares_wherever_they_fall():
    rng, time = np.random.default_rng(7), np.arange(20_000.0)
    flux = 10 + 0.01 * rng.normal(size=len(time)).cumsum() + rng.normal(0, 0.02, len(time))
    spikes = time % 97 == 0
    flux += 2 * spikes + 2 * np.exp(-np.abs(time % 97 - 50) / 0.8)
    assert np.array_equal(find_outliers(time, flux, np.full(len(time), 0.02)), spikes)


def test_a_resolved_flare_stays():
    time = np.arange(200.0)
    flux = 1 + 2 * np.exp(-0.5 * ((time - 100) / 2) ** 2)
    flux += np.random.default_rng(3).normal(0, 0.01, 200)
    assert not find_outliers(time, flux, np.full(200, 0.01)).any()


FLARES = {
    "sharp": lambda x: np.exp(-np.abs(x) / 0.7),
    "round": lambda x: np.exp(-(x**2) / 2),
    "sudden": lambda x: np.exp(-np.abs(x) / 2) * (x > -0.5),
    "eclipse": lambda x: -0.2 * np.exp(-(x**2) / 2),
}


@pytest.mark.parametrize("shape", FLARES.values(), ids=FLARES)
def test_a_flare_of_a_few_epochs_keeps_its_peak_but_a_spike_as_high_goes(shape):
    rng, time = np.random.default_rng(5), np.arange(100.0)
    flare = 3 * shape(time - 30 - rng.uniform(-0.4, 0.4, (50, 1)))
    flux = 1 + flare + 0.1 * np.sin(time / 20) + rng.normal(0, 0.015, flare.shape)
    flux[:, 70] += flare[:, 30]
    arrays = np.tile(time, 50), flux.ravel(), np.full(flux.size, 0.015), np.full(50, 100)
    found = find_outliers(*arrays).reshape(flux.shape)
    assert found[:, 70].sum() >= 48 and found[:, :70].sum() <= 1


def test_a_blazars_brightest_epoch_stays():
    time, flux, error = np.loadtxt(
        Path(__file__).with_name("flare.csv"), delimiter=",", skiprows=1
    ).T
    assert flux.max() == 12.45 and not find_outliers(time, flux, error).any()


def test_spikes_are_pulled_in_and_nothing_else_is_touched():
    flux = np.sin(np.arange(60) / 5) + np.random.default_rng(6).normal(0, 0.02, 60)
    spikes = np.isin(np.arange(60), [0, 20, 21, 59])
    result = despiked(flux + 9 * spikes, np.full(60, 0.02))
    assert np.array_equal(result[~spikes], flux[~spikes]) and np.abs(result - flux).max() < 0.7


def test_the_filter_matches_the_dense_likelihood():
    time, flux, _ = quasars(4, count=1, n=20)
    y, use = np.log(flux), np.arange(20) != 5
    covariance = 0.04 * np.exp(-np.abs(time[:, None] - time) / 100) + 0.003 * np.eye(20)
    covariance = covariance[use][:, use]
    dense = y[use] @ np.linalg.solve(covariance, y[use]) + np.linalg.slogdet(covariance)[1]
    model = np.array([[0.04], [100], [0.001]])
    series = np.array([np.diff(time, prepend=0), y, np.full(20, 0.002), use])[..., None]
    assert outliers._costs(*series, *model[..., None]).item() == pytest.approx(dense, rel=1e-5)


def test_a_night_spans_integer_mjd():
    time, flux, error = np.array([[0.9, 1.1, 1.9], [1.0, 6.0, 3.3], [1.0, 2.0, 0.7]])
    binned = bin_nightly(LightCurve(time, flux, error))
    np.testing.assert_allclose(binned, [[0.94, 1.9], [2.0, 3.3], [1.25**-0.5, 0.7]])


def test_continuous_coverage_is_not_one_night():
    time = np.arange(0, 30, 0.1)
    binned = bin_nightly(LightCurve(time, time, np.ones(300)))
    assert 30 <= len(binned.time) <= 60 and np.sum(binned.error**-2) == pytest.approx(300)
