import csv

import numpy as np

from revmap_cli.numerics.curves.seasons import find_seasons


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
