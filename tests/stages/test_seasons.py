"""rm-lagfit by season, and its samples."""

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.errors import UsageError
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.seasons import split_seasons
from revmap_cli.stages.sffit import sffit
from tests.stages.test_lag_review import SEARCH, campaign


@pytest.fixture(scope="module")
def years():
    """Two campaigns with different lags, and between them a season of one night."""
    first, last = (campaign(lag, pure_line=True).tables["photometry"] for lag in (6.0, 16.0))
    night = {name: column[[0, -1]] for name, column in first.items()}
    night["mjd"] = np.full(2, first["mjd"].max() + 200)
    table = concat_tables([first, night, last | {"mjd": last["mjd"] + 730}])
    failed = Source({"object_id": "bad", "status": "constant"})
    return Dataset.from_sources([Source({"object_id": "x"}, {"photometry": table}), failed])


def test_each_season_has_its_own_row_lag_and_status(years):
    fitted = lagfit(sffit(years), LagSettings(pure_line=True, by_season=True, **SEARCH))
    assert fitted.rows["object_id"].tolist() == ["x_s1", "x_s2", "x_s3", "bad"]
    assert fitted.rows["status"].tolist() == ["ok", "too_few_epochs", "ok", "constant"]
    assert fitted.rows["sf_epochs"][0] < fitted.counts["photometry"][0]
    lags = fitted.table("lags")
    assert lags["season"].tolist() == [1, 3] and lags["lag"] == pytest.approx([6, 16], rel=0.2)
    assert np.diff(lags["season_start"]) == pytest.approx(730)


def test_splitting_loses_no_epoch_and_is_done_once(years):
    once = split_seasons(years)
    assert sorted(once.tables["photometry"]["mjd"]) == sorted(years.tables["photometry"]["mjd"])
    assert split_seasons(once).rows["object_id"].tolist() == once.rows["object_id"].tolist()


@pytest.mark.parametrize(("lines", "words"), [("a", "in this season"), ("ab", "no epochs in band")])
def test_a_season_without_the_continuum_fails_and_says_why(lines, words):
    table = campaign(6.0, pure_line=True).tables["photometry"]
    first = table | {"band": np.where(table["band"] == "cont", "cont", "a")}
    later = table | {"band": np.resize(list(lines), len(table["mjd"])), "mjd": table["mjd"] + 500}
    source = Source({"object_id": "x"}, {"photometry": concat_tables([first, later])})
    settings = LagSettings(pure_line=True, by_season=True, **SEARCH)
    rows = lagfit(Dataset.from_sources([source]), settings).rows
    assert rows["status"].tolist() == ["ok", "no_band"] and words in rows["reason"][1]


def test_samples_from_the_grid_follow_the_posterior():
    data = Dataset.from_sources([campaign(15.0, line_fraction=0.05, error=0.01)])
    fitted = lagfit(data, LagSettings(samples=20_000, **SEARCH))
    drawn, row = fitted.tables["samples"], next(iter(fitted)).meta
    expected = [row["lag_lo"], row["lag"], row["lag_hi"]]
    assert np.percentile(drawn["lag"], [15.87, 50, 84.13]) == pytest.approx(expected, rel=0.03)
    # The strength, against rejection sampling of the stored profile.
    profile, rng = fitted.tables["profiles"], np.random.default_rng(0)
    mean, sigma = (
        np.interp(drawn["lag"], profile["lag"], profile[f"fraction_fit{end}"])
        for end in ("", "_err")
    )
    tries = rng.normal(mean, sigma, (60, len(mean)))
    kept = tries[(tries > 0).argmax(0), np.arange(len(mean))]
    assert drawn["fraction"].min() > 0 > tries.min()
    levels = [10, 50, 90]
    assert np.percentile(drawn["fraction"], levels) == pytest.approx(
        np.percentile(kept, levels), rel=0.05
    )
    assert "samples" not in lagfit(fitted, LagSettings(**SEARCH)).tables


@pytest.mark.parametrize("options", [{"samples": -1}, {"samples": 5, "method": "iccf"}])
def test_samples_that_cannot_be_drawn_are_refused(options):
    with pytest.raises(UsageError, match="samples"):
        LagSettings(**options)
