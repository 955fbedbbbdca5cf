"""Bands that must not bend the disc, the disc's verdict, and what counts as measured."""

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.astro.dust import expected_dust_lag
from revmap_cli.errors import UsageError
from revmap_cli.present.figures.disc import disc
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.bandfit import BandSettings, groups
from revmap_cli.stages.seasons import split_seasons
from tests.benchmarks import bandfit_mocks as mocks
from tests.stages.test_bandfit import changed, fit, rows, sharp, sigmas

LAGS = {"g": 1.0, "r": 1.45, "z": 2.35}


@pytest.fixture(scope="module")
def plain():
    return fit(sharp(LAGS))


def labels(ax):
    return " ".join(text.get_text() for text in ax.get_legend().get_texts())


@pytest.mark.parametrize(("name", "own", "kind"), [("X", 0, "xray"), ("u", 1.2, "apart")])
def test_xrays_and_bands_that_stray_move_nothing(plain, name, own, kind):
    time, flux, error = sharp({name: 0.05})[name]
    flux = flux + own * sharp({name: 0.05}, seed=4)[name][1]
    both = fit({name: (time, flux, error)} | sharp(LAGS))
    assert list(both.table("bands")["band_kind"]) == [kind, "disc", "disc", "disc"]
    for column in ("lag", "lag_hi", "lag_median"):
        np.testing.assert_allclose(both.table("bands")[column][1:], plain.table("bands")[column])
    assert both.rows["disc_size"] == pytest.approx(plain.rows["disc_size"])
    if not own:
        assert sigmas(rows(both)[name], -0.95) < 2.5


def test_a_band_of_unknown_wavelength_that_leads_all_others_is_fitted_apart():
    found = rows(fit(sharp({"early": 0.05, "late": 2} | LAGS)))
    assert (found["early"]["band_kind"], found["late"]["band_kind"]) == ("apart", "disc")


def test_dust_stays_out_of_the_law_and_its_lag_is_freed_of_the_disc():
    curves, truth = mocks.near_infrared(np.random.default_rng(0), "narrow", 0.65)
    options = {"meta": {"redshift": 0.02}, "log_lbol": 44.0, "no_lines": True}
    data, without = fit(curves, **options), fit(curves, bands=("g", "i"), **options)
    row = rows(data)["K"]
    assert (row["band_kind"], row["in_disc_law"], row["dust_verdict"]) == ("dust", 0, "detected")
    assert data.rows["disc_size"] == pytest.approx(without.rows["disc_size"])
    assert row["dust_lag"] == pytest.approx(truth, rel=0.08) and row["lag_median"] < 30
    assert row["dust_share"] == pytest.approx(0.35, abs=0.1)
    assert row["dust_lag_expected"] == pytest.approx(1.02 * expected_dust_lag(43.033), rel=0.01)
    assert disc(next(iter(data)), Options()).axes[0].get_xlim()[1] < 12_000


def test_an_infrared_band_that_has_only_the_discs_light_or_leads_has_no_dust_lag():
    curves = sharp(LAGS | {"J": 3.6})
    assert rows(fit(curves))["J"]["dust_verdict"] == "unconstrained"
    assert rows(fit(changed(curves, "J", time=-15.0)))["J"]["dust_verdict"] == "suspect"


def test_the_rest_frame_or_the_user_puts_an_infrared_band_in_the_disc():
    curves = sharp({"g": 1, "K": 3})
    for data in (fit(curves, in_disc=("K",)), fit(curves, {"redshift": 1.5}, no_lines=True)):
        assert rows(data)["K"]["in_disc_law"] == 1 and "dust_lag" not in data.table("bands")


def test_a_late_narrow_response_is_not_taken_for_a_wide_one():
    curves = sharp({"g": 0.3, "r": 1}, shape="narrow")
    row = rows(fit(curves | changed(sharp({"K": 0.3}, shape="narrow"), "K", time=24.0)))["K"]
    assert row["lag"] == pytest.approx(24, abs=0.3) and row["transfer_width"] < 2


def test_the_disc_is_detected_only_if_redder_is_later(plain):
    assert plain.rows["disc_verdict"][0] == "detected"
    assert "α" in labels(disc(next(iter(plain)), Options()).axes[0])
    backwards = fit({b: (-t[::-1], f[::-1], e) for b, (t, f, e) in sharp(LAGS).items()})
    assert backwards.rows["disc_verdict"][0] == "suspect"
    assert list(backwards.table("bands")["verdict"][1:]) == ["suspect"] * 2
    assert not backwards.table("bands")["measured"][1:].any()
    assert "α" not in labels(disc(next(iter(backwards)), Options()).axes[0])


def test_a_tight_lag_near_zero_is_measured():
    data = fit(sharp({"g": 1, "r": 1}))
    tight = rows(data)["r"]
    assert (tight["verdict"], tight["measured"]) == ("unconstrained", 1)
    assert "measured" in tight["verdict_reason"] and data.rows["disc_verdict"] == "unconstrained"


def test_a_top_hats_mean_and_median_agree():
    curves, truth = mocks.campaign(np.random.default_rng(2), "top hat", 2.0, rough=False)
    row = rows(fit(curves))["z"]
    assert row["lag"] == pytest.approx(row["lag_median"], rel=0.03)
    assert sigmas(row, truth["z"][0]) < 2


def test_chi2_is_against_the_stated_errors_and_leaves_out_outliers():
    curves = sharp(LAGS)
    flux = curves["z"][1] + np.random.default_rng(1).normal(0, 0.004 * 3**0.5, 130)
    flux[60] += 0.5
    data = fit(changed(curves, "z", flux=flux))
    found, table = rows(data), data.table("band_residuals")
    assert found["r"]["chi2"] / found["r"]["dof"] == pytest.approx(1, abs=0.35)
    assert found["z"]["chi2"] / found["z"]["dof"] == pytest.approx(4, rel=0.3)
    assert table["residual"][table["band"] == "z"][60] == pytest.approx(0.5, abs=0.03)


def test_segments_have_the_length_asked_for_and_a_lone_season_is_noted():
    curves = sharp({"g": 1, "i": 3})
    data = fit(curves, segment=55)
    assert list(data.rows["object_id"]) == ["x_s1", "x_s2", "x_s3"][: len(data)] and len(data) > 1
    assert 50 < data.rows["season_end"][0] - data.rows["season_start"][0] < 55
    assert data.rows["season_end"][-1] == curves["g"][0][-1]
    lone = fit(curves, by_season=True)
    assert "only one season" in lone.rows["notes"][0] and "only one season" in " ".join(lone.notes)
    for options in ({"segment": 0}, {"segment": 9, "by_season": True}):
        with pytest.raises(UsageError):
            BandSettings(**options)


def test_wises_half_yearly_visits_give_a_dust_lag():
    curves, truth = mocks.dusty(np.random.default_rng(0), "top hat", 150)
    row = rows(fit(curves))["W1"]
    assert row["dust_verdict"] == "detected" and row["dust_lag"] == pytest.approx(truth, rel=0.25)


def test_calibrated_fluxes_set_the_prior_on_the_discs_share_and_the_luminosity():
    """The same K, made brighter, leaves less room for the disc."""
    curves, found = sharp({"g": 1, "i": 2, "K": 14}, noise=0.02), []
    for bright in (1.5, 30):
        scaled = {
            b: (t, f * (k := 1000 * (bright if b == "K" else 1)), e * k)
            for b, (t, f, e) in curves.items()
        }
        found.append(rows(fit(scaled, {"flux_unit": "uJy", "redshift": 0.03}, no_lines=True))["K"])
    assert found[0]["dust_share"] < found[1]["dust_share"] - 0.05
    # 1 mJy at 5100 A and z = 0.03 is 1.2e43 erg/s.
    assert found[0]["dust_lag_expected"] == pytest.approx(1.03 * expected_dust_lag(43.08), rel=0.15)


def test_a_band_left_out_of_the_law_keeps_its_lag_and_a_wrong_law_is_rejected():
    curves = sharp(LAGS | {"r": 1.9})
    bent, mended = fit(curves), fit(curves, not_in_law=("r",))
    assert (bent.rows["disc_verdict"][0], bent.rows["disc_flags"][0]) == ("suspect", "not_thin")
    assert bent.rows["disc_chi2"][0] > 9 and bent.rows["disc_dof"][0] == 1
    assert rows(mended)["r"]["lag"] == rows(bent)["r"]["lag"]
    assert (rows(mended)["r"]["in_disc_law"], mended.rows["disc_verdict"][0]) == (0, "detected")
    assert mended.rows["disc_size"][0] == pytest.approx(1, abs=0.2)


def test_bands_that_are_fitted_in_sets_agree_with_one_fit(monkeypatch):
    lags = {f"{wave}": (wave / 4000) ** (4 / 3) for wave in range(2000, 9001, 1400)}
    curves = sharp(lags) | sharp({"5000": 1}, seed=3)
    whole = fit(curves, reference="4800")
    monkeypatch.setattr(groups, "MOST_TOGETHER", 4)
    monkeypatch.setattr(groups, "_SET", 4)
    sets = fit(curves, reference="4800")
    assert list(sets.table("bands")["band_kind"]) == list(whole.table("bands")["band_kind"])
    for band in lags.keys() - {"4800"}:
        assert 0 < sigmas(rows(sets)[band], rows(whole)[band]["lag"]) < 1
        assert rows(sets)[band]["gain"] == pytest.approx(rows(whole)[band]["gain"], rel=0.02)
    assert sets.rows["disc_size"] == pytest.approx(whole.rows["disc_size"], rel=0.05)


def test_zw_229s_lags_allow_for_its_slow_trend(data):
    curves = rm.clean(sorted((data / "dust").glob("Zw229*")))
    row = rows(rm.bandfit(curves, redshift=0.0279, detrend=1))["IRAC1"]
    # Guise et al. 2022 give 18.3 +- 4.5 d, and each season alone a centroid near 20 d.
    assert sigmas(row, 18.3, "dust_lag_rest") < 2 and "slow trend" in row["verdict_reason"]
    assert row["lag_centroid_lo"] < 22 and row["lag_centroid"] > 100
    assert len(split_seasons(curves)) == 3
