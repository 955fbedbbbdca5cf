import csv

import numpy as np
import pytest

from revmap_cli.numerics.curves.seasons import find_seasons, season_breaks
from revmap_cli.numerics.curves.trends import Trend


def test_a_yearly_gap_ends_a_season_and_bad_weather_does_not():
    year = np.r_[0:100:2.0, 140:300:2.0]
    assert find_seasons(year) == [(0, 298)]
    assert find_seasons(year, year + 365, year + 731) == [(0, 298), (365, 663), (731, 1029)]


def test_sparse_unbroken_and_empty_curves():
    assert find_seasons(np.arange(0, 2000, 30.0)) == [(0, 1980)]
    assert find_seasons(np.array([0, 9, 365, 370, 730.0])) == [(0, 9), (365, 370), (730, 730)]
    assert find_seasons(np.array([5.0])) == [(5, 5)]
    assert find_seasons(np.array([])) == []


def test_the_published_years_of_ngc_5548_are_found(data):
    with open(data / "lags/published_lags.csv") as file:
        years = [row for row in csv.DictReader(file) if row["object"].startswith("NGC5548")]
    found = find_seasons(np.loadtxt(data / "lags/ngc5548_agnwatch/c5100.txt")[:, 0])
    published = [(float(row["t_min"]), float(row["t_max"])) for row in years]
    np.testing.assert_allclose(found[:13], published, atol=1)


def test_one_band_that_runs_through_a_gap_does_not_hide_it_but_two_do():
    satellite, ground = np.arange(0.0, 1000), np.r_[100:250:3.0, 450:600:3.0]
    assert season_breaks(satellite, ground) == [pytest.approx(348.5)]
    assert season_breaks(satellite, satellite + 0.1, ground) == []
    assert season_breaks(ground, ground + 1) == [pytest.approx(349)]
    visits = (np.arange(0, 1000, 182.0)[:, None] + np.linspace(0, 1, 12)).ravel()
    assert season_breaks(satellite, visits) == []


def test_a_trend_by_season_spans_each_seasons_own_polynomial_and_nothing_else():
    time = np.r_[0:100:5.0, 365:465:5.0, 730.0, 735.0]
    columns = Trend.of(2, True, time).columns(time)
    assert columns.shape[1] == np.linalg.matrix_rank(columns) == 3 + 3 + 2
    for flux, fits in ((np.where(time < 200, time**2, -time), True), (time**3, False)):
        assert np.allclose(columns @ np.linalg.lstsq(columns, flux)[0], flux) == fits
    # A curve that misses a season has no terms for it, and is carried across it.
    other = Trend(0, (200.0, 600.0)).columns(np.array([50.0, 400.0, 700.0]), time[time % 730 < 200])
    assert other.tolist() == [[1, 0], [1, 0], [0, 1]]
