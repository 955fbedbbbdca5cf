import numpy as np
import pytest

from revmap_cli.numerics.curves.lightcurve import LightCurve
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


@pytest.mark.parametrize("detrend", [0, 1])
def test_many_subsets_at_once_match_the_plain_loop(detrend):
    rng, lags = np.random.default_rng(0), np.array([-31.0, 0.0, 2.5, 40.0])
    times = [np.sort(rng.uniform(0, 200, n)) for n in (50, 37)]
    fluxes = [1e-15 * (9 + rng.normal(size=(len(t), 6)).cumsum(0)) for t in times]
    used = [rng.random(flux.shape) < 0.6 for flux in fluxes]
    pair = [Trials.of(*parts, detrend) for parts in zip(times, fluxes, used, strict=True)]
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
    counts = correlation.draw_counts(400, 200, rng)
    assert np.mean(counts > 0) == pytest.approx(1 - 1 / np.e, abs=0.01)
    flux = correlation.randomise(LightCurve(time, 0 * time, 1 + 0 * time), counts, 0, rng).flux
    assert flux[counts == 1].var() / flux[counts == 2].var() == pytest.approx(2, rel=0.07)


def test_walks_have_the_damped_covariance():
    time, many = np.array([0.0, 3.0, 20.0]), np.ones(40_000)
    walks = correlation.draw_walks(time, 2 * many, 10 * many, np.random.default_rng(2))
    assert np.cov(walks) == pytest.approx(4 * np.exp(-abs(time - time[:, None]) / 10), abs=0.1)


def test_repeated_times_become_their_weighted_mean():
    curve = LightCurve(np.array([1.0, 1, 2]), np.array([0.0, 5, 7]), np.array([1.0, 2, 3]))
    expected = np.array([[1, 2], [1, 7], [0.8**0.5, 3]])
    assert np.array(correlation.merge_repeats(curve)) == pytest.approx(expected)
