import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source, concat_tables
from revmap_cli.stages.lagfit import LagSettings, lagfit


def pair(lag, seed=0, share=1.0, related=True, slope=0.0, signal=1.0, noise=0.1):
    """Nightly red noise, and a band that is `share` its echo and otherwise itself."""
    rng = np.random.default_rng(seed)
    fine, time = np.arange(-300.0, 600), np.arange(0.0, 300, 2.5) + rng.uniform(0, 1, 120)
    memory = np.exp(-np.arange(100) / 15) * signal / 3
    walks = [np.convolve(rng.normal(size=len(fine)), memory, "same") for _ in range(2)]
    now, then = np.interp(time, fine, walks[0]), np.interp(time - lag, fine, walks[not related])
    bands = {"c": now, "l": (1 - share) * now + share * then + slope * time}
    parts = [
        {
            "band": np.full(120, band),
            "mjd": time,
            "flux": 50 + flux + noise * rng.normal(size=120),
            "flux_err": np.full(120, noise),
        }
        for band, flux in bands.items()
    ]
    return Source({"object_id": f"x{seed}"}, {"photometry": concat_tables(parts)})


def fit(source, **options):
    options = {"method": "iccf", "pure_line": True, "lag_range": (1, 60), "trials": 60} | options
    return next(iter(lagfit(Dataset.from_sources([source]), LagSettings(**options))))


def test_an_echo_is_detected_and_its_correlogram_has_both_signs():
    source = fit(pair(20))
    row, shown = source.meta, source.tables["correlograms"]
    assert row["lag_lo"] < row["lag"] < row["lag_hi"] < row["lag_lo"] + 3
    assert row["lag"] == pytest.approx(20, abs=1)
    assert (row["verdict"], row["flags"]) == ("detected", "") and np.isnan(row["ln_bayes"])
    assert shown["lag"].min() < -60 and shown["lag"].max() > 60
    assert shown["lag"][shown["correlation"].argmax()] == row["lag_map"]


def test_the_seed_decides_the_trials():
    lags = [fit(pair(20), seed=seed).number("lag") for seed in (1, 1, 2)]
    assert lags[0] == lags[1] != lags[2]


def test_a_peak_near_the_end_keeps_its_centroid_and_one_beyond_is_flagged():
    assert fit(pair(59)).number("lag") == pytest.approx(59, abs=1)
    beyond = fit(pair(65)).meta
    assert beyond["lag"] == pytest.approx(65, abs=1.5)
    assert (beyond["verdict"], beyond["flags"]) == ("suspect", "edge")


def test_a_leading_line_is_not_detected():
    assert fit(pair(-20)).text("verdict") != "detected"
    both = fit(pair(-20), lag_range=(-60, 60)).meta
    assert both["lag"] == pytest.approx(-20, abs=1) and both["verdict"] == "suspect"


def test_detrending_removes_a_slope():
    level, tilted = (fit(pair(20, slope=slope), detrend=1) for slope in (0, 0.05))
    assert tilted.number("lag") == pytest.approx(level.number("lag"), abs=1e-6)
    assert fit(pair(20, slope=0.05)).number("peak_correlation") < 0.7


def test_ccf_acf_finds_the_echo_that_a_broad_band_hides_from_iccf():
    broad = {"lag": 40, "share": 0.3, "noise": 0.02}
    difference = fit(pair(**broad), method="ccf-acf", pure_line=False, lag_range=(1, 100)).meta
    assert difference["lag"] == pytest.approx(40, abs=5) and difference["false_alarm"] < 0.01
    diluted = fit(pair(**broad), pure_line=False).meta
    assert diluted["lag"] < 10 and diluted["verdict"] != "detected"


@pytest.mark.parametrize(
    ("made", "options"),
    [
        ({"signal": 0}, {}),
        ({"related": False}, {}),
        ({"share": 0}, {"method": "ccf-acf", "pure_line": False}),
    ],
)
def test_curves_with_no_echo_are_rarely_detected(made, options):
    fits = [fit(pair(20, seed, **made), trials=20, **options) for seed in range(8)]
    assert all(source.ok for source in fits)
    assert sum(source.text("verdict") == "detected" for source in fits) <= 1


def test_a_range_beyond_the_data_fails_with_its_reason():
    source = fit(pair(20), lag_range=(400, 500))
    assert source.text("status") == "no_overlap" and "400 to 500" in source.text("reason")


def test_a_line_that_leads_is_not_detected_even_in_a_negative_range():
    row = fit(pair(-20), lag_range=(-60, -1)).meta
    assert row["lag"] == pytest.approx(-20, abs=1) and row["false_alarm"] < 0.01
    assert row["verdict"] == "suspect" and "no echo does" in row["verdict_reason"]


def test_the_centroids_distribution_is_kept():
    source = fit(pair(20))
    shown = source.tables["correlograms"]
    assert shown["centroid_share"].sum() == pytest.approx(1 - source.number("failed_share"))
    mean = np.average(shown["lag"], weights=shown["centroid_share"])
    assert mean == pytest.approx(source.number("lag"), abs=0.5)
