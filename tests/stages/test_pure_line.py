"""One object's line, on curves that the fitted model did not make."""

from pathlib import Path

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.dataset import Dataset
from revmap_cli.numerics.curves.lightcurve import LightCurve
from revmap_cli.numerics.lags.coincidence import alias_period
from tests.benchmarks import pure_line_mocks as mocks

CASES = Path(__file__).with_name("fits")


def fitted(data, **options):
    return rm.lagfit(data, pure_line=True, quiet=True, **options)


def case(name, **options):
    return list(fitted(rm.read(CASES / f"{name}.csv", quiet=True), **options))


def pair(continuum, line, **columns):
    return rm.from_arrays({"cont": continuum, "hb": line}, name="q", **columns)


@pytest.fixture(scope="module")
def echo():
    return mocks.dense(np.random.default_rng(5), True)


@pytest.mark.parametrize(
    ("name", "options"), [("unrelated_line", {"lag_range": (1, 60)}), ("unrelated_smooth", {})]
)
def test_unrelated_curves_are_not_detected(name, options):
    assert {source.text("verdict") for source in case(name, **options)} <= {
        "unconstrained",
        "suspect",
    }


def test_after_a_flare_the_interval_allows_for_the_shape():
    (source,) = case("flare_line", lag_range=(1, 60))
    assert source.number("lag_median") == pytest.approx(13.6, abs=0.9)  # the ICCF's centroid
    assert source.text("verdict") == "detected"
    assert 1.15 < source.number("lag_hi") / source.number("lag_lo") < 1.6


def test_two_unrelated_flares_are_no_echo():
    pairs = (mocks.flare(np.random.default_rng([1, seed, 0]), False) for seed in range(6))
    found = [fitted(pair(*made[:2]))[0] for made in pairs]
    matched = [one for one in found if one["ln_bayes"] > 5]
    assert matched and all(one["false_alarm"] > 0.02 for one in matched)


def test_a_tail_lengthens_the_mean_and_the_median_sets_the_size():
    for source in case("line_with_tail", redshift=0.1):
        lag, high, median = map(source.number, ("lag", "lag_hi", "lag_median"))
        assert source.text("verdict") == "detected" and lag + 2 * (high - lag) > 24
        assert abs(np.log10(median / 12)) < 0.15
        assert source.number("r_blr") == pytest.approx(median / 1.1)
        assert source.number("lag_rest") == pytest.approx(lag / 1.1)


def test_an_ensemble_combines_mean_lags():
    lags = fitted(rm.read(CASES / "line_with_tail.csv", quiet=True), lag_expected=20)
    means = np.prod(lags.rows["lag"] / 20) ** 0.5
    assert rm.ensemble(lags, quiet=True).rows["scale"] == pytest.approx(means, rel=0.2)


def test_an_echo_is_detected_and_fits(echo):
    found = fitted(pair(*echo[:2]))[0]
    assert (found["verdict"], found["false_alarm"]) == ("detected", 0.001)
    assert found["lag_median"] == pytest.approx(echo.median, rel=0.15)
    assert 0.4 < found["chi2"] / found["dof"] < 2.5
    model, (time, flux, error) = found.table("line_models"), echo.line
    assert np.std((np.interp(time, model["mjd"], model["flux"]) - flux) / error) < 1.7


@pytest.mark.parametrize("factor", [0.001, 0.3, 3])
def test_misstated_errors_do_not_move_the_lag(echo, factor):
    time, flux, error = echo.line
    found = fitted(pair(echo.continuum, (time, flux, factor * error)))[0]
    assert found["verdict"] == "detected"
    assert found["lag_median"] == pytest.approx(echo.median, rel=0.15)


def test_a_nights_exposures_may_agree_far_better_than_the_nights_do(echo):
    time, flux, error = (np.repeat(column, 2) for column in echo.line)
    line = time + np.tile([0, 0.01], 80), flux + np.tile([0, 1e-3], 80), error / 10
    found = fitted(pair(echo.continuum, line))[0]
    assert found["verdict"] == "detected" and found["dof"] < 80


def test_a_narrow_echo_at_a_long_lag_is_detected():
    rng, time = np.random.default_rng(6), np.arange(0, 400, 2.0)
    driver = np.zeros(500)
    for day in range(1, 500):
        driver[day] = 0.9 * driver[day - 1] + rng.normal(0, 0.05)
    seen = (1 + driver[time.astype(int) + 100 - lag] + rng.normal(0, 0.02, 200) for lag in (0, 80))
    found = fitted(pair(*((time, flux, np.full(200, 0.02)) for flux in seen)))[0]
    assert found["verdict"] == "detected" and found["lag"] == pytest.approx(80, abs=1)


def test_a_line_that_fades_as_the_continuum_brightens_is_no_echo(echo):
    time, flux, error = echo.line
    assert fitted(pair(echo.continuum, (time, 2 * flux.mean() - flux, error)))[0]["ln_bayes"] < 1


def test_a_nights_error_of_scale_makes_no_lag():
    rng = np.random.default_rng(8)
    continuum, line = mocks.dense(rng, False)[:2]
    scale = 1 + 0.04 * rng.standard_normal(len(line[0]))
    curves = [
        (time, flux * scale, np.hypot(error, 0.04 * flux))
        for time, flux, error in (continuum, line)
    ]
    assert fitted(pair(*curves), lag_range=(-5, 40))[0]["false_alarm"] > 0.05


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}, {"method": "iccf", "trials": 60}])
def test_every_method_tells_a_chance_match_from_an_echo(echo, options):
    chance = fitted(pair(*mocks.smooth(np.random.default_rng(0), False)[:2]), **options)[0]
    assert chance["false_alarm"] > 0.02 and chance["verdict"] != "detected"
    assert fitted(pair(*echo[:2]), **options)[0]["false_alarm"] < 0.01


@pytest.mark.parametrize(
    ("shape", "words"),
    [(lambda t: np.sin(t / 6), "repeat"), (lambda t: 2.0 * (t > 100), "one jump")],
)
def test_a_period_or_one_jump_is_not_detected(shape, words):
    rng, time = np.random.default_rng(2), np.arange(0, 200, 1.5)
    curves = [
        (
            time + late,
            10 + shape(time + late - lag) + rng.normal(0, 0.05, len(time)),
            0.05 + 0 * time,
        )
        for lag, late in ((0, 0), (9, 0.4))
    ]
    found = fitted(pair(*curves), lag_range=(1, 18))[0]
    assert found["verdict"] == "suspect" and words in found["verdict_reason"]


def test_each_season_may_have_its_own_trend():
    rng, seasons = np.random.default_rng(4), []
    for year in range(3):
        first, second, _, median = mocks.dense(rng, True, lag=12)
        seasons.append([np.array(first), np.array(second) + [[0], [0.5 * (year % 2)], [0]]])
        for curve in seasons[-1]:
            curve[0] += 365 * year
    continuum, line = (tuple(np.hstack(curves)) for curves in zip(*seasons, strict=True))
    found = fitted(pair(continuum, line), lag_range=(1, 60), detrend_seasons=True)[0]
    assert found["verdict"] == "detected"
    assert found["lag_median"] == pytest.approx(median, rel=0.2)


def test_velocity_bins_follow_their_line_and_have_no_mass(echo):
    bands = {"cont": echo.continuum, "Hbeta_v1": echo.line, "Hbeta": echo.line}
    (source,) = rm.from_arrays(bands, name="q", redshift=0.02, sigma_line_hbeta=1200.0)
    speeds = {"velocity": 500.0, "velocity_min": 0.0, "velocity_max": 1000.0}
    source.tables["line_curves"] = {
        "band": np.array(["Hbeta", "Hbeta_v1"]),
        "line": np.array(["Hbeta", "Hbeta"]),
        **{name: np.array([np.nan, value]) for name, value in speeds.items()},
    }
    found = fitted(Dataset.from_sources([source]))
    lags = found.table("lags")
    assert lags["line"].tolist() == ["Hbeta", "Hbeta_v1"] and lags["velocity"][1] == 500
    assert np.isfinite(lags["log_mbh"]).tolist() == [True, False] and np.isnan(lags["velocity"][0])
    assert lags["lag_range_min"][1] < 0 < lags["lag_range_min"][0]
    assert 0 < found.table("covariances")["correlation"][1] < 1


def test_emcee_agrees_with_the_grid(echo):
    data, options = pair(*echo[:2]), {"transfer": "tophat", "width": "0.4"}
    grid = fitted(data, **options)[0]
    chain = fitted(data, method="mcmc", burn=10, steps=60, walkers=30, **options)[0]
    for name in ("lag_lo", "lag", "lag_hi"):
        assert chain[name] == pytest.approx(grid[name], abs=0.3 * (grid["lag_hi"] - grid["lag_lo"]))
    assert chain["verdict"] == "suspect" and chain["flags"] == "unconverged"


def test_a_few_seasons_that_seem_to_repeat_are_no_alias():
    made = mocks.ozdes(np.random.default_rng([1, 62, 1]), True)
    curves = (LightCurve(*curve) for curve in made[:2])
    assert alias_period(*curves, made.median)
    assert fitted(pair(*made[:2]))[0]["verdict"] == "detected"
