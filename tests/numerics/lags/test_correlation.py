import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.curves.trends import Trend
from revmap_cli.numerics.lags import correlation
from revmap_cli.numerics.lags.correlation import Trials, find_peak


def plain_iccf(a, b, lag):
    """The textbook loop, on curves (time, flux) that hold only their own epochs."""
    halves = []
    for (time, flux), (other_time, other_flux), shift in ((a, b, lag), (b, a, -lag)):
        inside = (time + shift >= other_time[0]) & (time + shift <= other_time[-1])
        between = np.interp(time[inside] + shift, other_time, other_flux)
        halves.append(np.corrcoef(flux[inside], between)[0, 1])
    return np.mean(halves)


@pytest.mark.parametrize("detrend", [0, 1, 2])
def test_many_subsets_at_once_match_the_plain_loop(detrend):
    rng, lags = np.random.default_rng(0), np.array([-31.0, 0.0, 2.5, 40.0])
    times = [np.sort(rng.uniform(0, 200, n)) for n in (50, 37)]
    fluxes = [1e-15 * (9 + rng.normal(size=(len(t), 6)).cumsum(0)) for t in times]
    used = [rng.random(flux.shape) < 0.6 for flux in fluxes]
    pair = [Trials.of(*parts, Trend(detrend)) for parts in zip(times, fluxes, used, strict=True)]
    cross, difference = correlation.iccf(*pair, lags), correlation.ccf_minus_acf(*pair, lags)
    for k in range(6):
        curves = []
        for time, flux, keep in zip(times, fluxes, used, strict=True):
            t, f = time[keep[:, k]], flux[keep[:, k], k]
            curves.append((t, f - np.polyval(np.polyfit(t, f, detrend), t)))
        expected = np.array([plain_iccf(*curves, lag) for lag in lags])
        own = np.array([plain_iccf(curves[0], curves[0], lag) for lag in lags])
        assert cross[:, k] == pytest.approx(expected, abs=1e-9)
        assert difference[:, k] == pytest.approx(expected - own, abs=1e-9)


def test_too_little_overlap_is_not_measured():
    time = np.arange(50.0)
    curve = Trials.of(time, np.sin(time / 5))
    values = correlation.iccf(curve, curve, np.array([0.0, 47.0, 80.0]))[:, 0]
    assert values[0] == pytest.approx(1) and np.isnan(values[1:]).all()


def test_centroid_of_a_lopsided_peak_that_the_range_cuts():
    lags = np.arange(-100.0, 201)
    shape = np.interp(lags, [15, 65, 165], [0, 1, 0])
    peak = find_peak(lags, shape, (lags >= 1) & (lags <= 60))
    assert (peak.lag, peak.start, peak.stop) == pytest.approx((65, 55, 85))
    # A rectangle of area 24 centred on 70, under a triangle of area 3.
    assert peak.centroid == pytest.approx((24 * 70 + (55 + 65 + 85)) / 27)


def test_a_higher_peak_outside_the_range_is_ignored_and_an_open_one_has_no_centroid():
    lags = np.arange(-50.0, 51)
    twin = 0.6 * np.exp(-(((lags - 20) / 5) ** 2)) + np.exp(-(((lags + 20) / 5) ** 2))
    assert find_peak(lags, twin, lags > 0).centroid == pytest.approx(20)
    assert np.isnan(find_peak(lags, 1 + lags / 500, lags > 0).centroid)
    assert np.isnan(find_peak(lags, twin - 2, lags > 0).centroid)


def test_resampling_keeps_63_percent_and_shrinks_repeated_errors():
    rng, time = np.random.default_rng(1), np.arange(400.0)
    curve = LightCurve(time, np.where(time < 200, -10.0, 10.0), 1 + 0 * time)
    ((one, other),) = correlation.resampled(curve, curve, 200, rng)
    assert one.used.mean() == pytest.approx(1 - 1 / np.e, abs=0.01)
    assert np.mean(one.used == other.used) < 0.6
    early, late = (np.ma.array(one.flux, mask=~one.used)[p] for p in (slice(200), slice(200, None)))
    # The mean of 1 / n, for a Poisson count n of mean 1 that is not 0.
    variance = early.var(0, ddof=1).mean() * (20 / (late.mean() - early.mean())) ** 2
    assert variance == pytest.approx(0.767, rel=0.03)
    ((one, other),) = correlation.resampled(curve, curve, 20, rng, paired=True)
    assert (one.used == other.used).all()


def test_many_peaks_at_once_match_a_fine_integration():
    rng = np.random.default_rng(3)
    lags, fine = np.sort(rng.uniform(-60, 60, 80)), np.linspace(-50, 50, 200_001)
    curves = np.exp(-(((lags[:, None] - rng.uniform(-9, 9, 5)) / 15) ** 2)) * (
        1 + lags[:, None] / 90
    )
    for found, curve in zip(find_peak(lags, curves, lags < 99).centroid, curves.T, strict=True):
        r = np.interp(fine, lags, curve)
        assert found == pytest.approx(np.average(fine, weights=r * (r > 0.8 * max(r))), abs=1e-3)
    assert np.isnan(find_peak(lags, curves * np.nan, lags < 99)).all()


def test_epochs_that_coincide_count_at_the_ends_of_the_overlap():
    time = 59000.1 + 0.7 * np.arange(30)
    a, b = np.random.default_rng(4).normal(size=(2, 30))
    found = correlation.iccf(Trials.of(time, a), Trials.of(time, b), np.array([0, 2.1]))[:, 0]
    assert found == pytest.approx([np.corrcoef(a, b)[0, 1], np.corrcoef(a[:-3], b[3:])[0, 1]])


def test_repeated_times_become_their_weighted_mean():
    curve = LightCurve(np.array([1.0, 1, 2]), np.array([0.0, 5, 7]), np.array([1.0, 2, 3]))
    expected = np.array([[1, 2], [1, 7], [0.8**0.5, 3]])
    assert np.array(correlation.merge_repeats(curve)) == pytest.approx(expected)
