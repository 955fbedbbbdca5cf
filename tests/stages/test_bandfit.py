import csv

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.astro.disc import thin_disc_lag
from revmap_cli.commands.bandfit import command
from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import ObjectError, UsageError
from revmap_cli.numerics.models.bandfit import continuum
from revmap_cli.numerics.models.bandfit.state import State
from revmap_cli.present.figures import bandfit as figures
from revmap_cli.present.figures.disc import disc as disc_figure
from revmap_cli.present.figures.disc import flux_flux
from revmap_cli.present.figures.options import Options
from revmap_cli.stages.bandfit import BandSettings, bandfit
from tests.benchmarks import bandfit_mocks as mocks

HALPHA = {"lines": ("Halpha",), "lag_range": (4, 80)}


def rows(data, table="bands", key="band"):
    found = data.table(table)
    return {name: {k: v[i] for k, v in found.items()} for i, name in enumerate(found[key])}


def fit(curves, meta=None, **options):
    return bandfit(
        mocks.as_dataset(curves, **(meta or {})), BandSettings(**{"quick": True} | options)
    )


def sharp(lags, seed=0, shape="log-normal", noise=0.004, shared=0.0):
    """Bands of a quickly varying source, all seen at each visit, with these mean lags."""
    rng = np.random.default_rng(seed)
    driver, time = mocks.Driver(rng, 0, 120, 2.0, 20, 0.25), np.sort(rng.uniform(0, 120, 130))
    common = shared * rng.normal(size=130)
    return {
        band: (
            time,
            1
            + driver.seen(time, mocks.response(shape, lag)[0])
            + common
            + rng.normal(0, noise, 130),
            np.full(130, noise),
        )
        for band, lag in lags.items()
    }


def changed(curves, band, time=0.0, flux=None):
    t, f, error = curves[band]
    return curves | {band: (t + time, f if flux is None else flux, error)}


def sigmas(row, truth, name="lag"):
    return abs(row[name] - truth) / ((row[f"{name}_hi"] - row[f"{name}_lo"]) / 2)


DISC = {
    band: 2 * (wavelength / 4701) ** (4 / 3)
    for band, wavelength in {"z": 8904, "g": 4701, "UVW2": 1928, "i": 7497, "u": 3591}.items()
}


@pytest.fixture(scope="module")
def disc():
    """u is a day late. Each band is 100 of AGN, in the units of its gain, and some host."""
    curves = sharp(DISC | {"u": DISC["u"] + 1})
    for k, band in enumerate(["UVW2", "u", "g", "i", "z"]):
        time, flux, error = curves[band]
        curves[band] = (time, 100 * flux + 20 * k, 100 * error)
    meta = {"redshift": 0.02, "flux_unit": "uJy", "log_mbh_virial": 8.0, "log_lbol": 45.1}
    return fit(curves, meta, no_lines=True, samples=400, quick=False)


def test_lags_are_against_the_bluest_band_and_hold_the_truth(disc):
    found = rows(disc)
    assert list(found) == ["UVW2", "u", "g", "i", "z"]
    assert (found["UVW2"]["lag"], disc.rows["reference_band"][0]) == (0, "UVW2")
    for band in "giz":
        assert sigmas(found[band], DISC[band] - DISC["UVW2"]) < 2.5
        assert found[band]["lag_hi"] - found[band]["lag_lo"] < 0.3 * DISC[band]
        assert found[band]["lag_median"] < found[band]["lag"]
        assert found[band]["verdict"] == "detected"


def test_the_discs_law_excess_and_ratio(disc):
    row = next(iter(disc)).meta
    assert row["disc_size"] == pytest.approx(DISC["UVW2"], rel=0.15)
    assert sigmas(row, 4 / 3, "disc_beta") < 2.5
    assert row["balmer_excess"] == pytest.approx(1, abs=0.3)
    thin = thin_disc_lag(1928 / 1.02, 8.0, 0.1)
    assert row["disc_ratio"] == pytest.approx(row["disc_size_rest"] / thin, rel=0.01)


def test_host_light_and_the_variable_spectrum(disc):
    bands = disc.table("bands")
    np.testing.assert_allclose(bands["host_flux"], 20 * np.arange(5), atol=6)
    np.testing.assert_allclose(bands["gain"], 100 / (100 + 20 * np.arange(5)), rtol=0.07)
    assert disc.rows["variable_slope_observed"][0] == pytest.approx(0, abs=0.05)
    assert np.isnan(disc.rows["variable_slope"][0]) and "--ebv" in disc.rows["notes"][0]
    # The method cannot exclude that there is no host at all.
    assert not bands["host_flux_lo"].any()
    np.testing.assert_allclose(bands["variable_flux_hi"], bands["mean_flux"])


def test_the_observations_and_the_classical_numbers(disc):
    source, z = next(iter(disc)), rows(disc)["z"]
    time, flux, error = source.curve("z")
    assert z["f_var"] == pytest.approx((flux.var(ddof=1) - error[0] ** 2) ** 0.5 / flux.mean())
    assert z["f_var_err"] == pytest.approx(error[0] / flux.mean() / 130**0.5, rel=0.01)
    assert z["cadence"] == pytest.approx(np.median(np.diff(time)), rel=0.25)
    assert 0.4 * z["lag_centroid"] < z["lag_peak"] < z["lag_centroid"]
    drawn, curve = (disc.table(f"band_{name}") for name in ("centroids", "correlograms"))
    assert np.median(drawn["lag_centroid"][drawn["band"] == "z"]) == z["lag_centroid"]
    assert curve["correlation"][curve["band"] == "z"].max() == z["peak_correlation"]
    # The stored terms redraw the law, which is a least-squares line through the centroids.
    bands, law = disc.table("bands"), source.meta
    drawn = law["disc_size_centroid"] * ((bands["wavelength"] / 1928) ** (4 / 3) - 1)
    drawn += law["disc_centroid_zero"] + law["disc_centroid_excess"] * bands["balmer_edge"]
    error = np.maximum(bands["lag_centroid_hi"] - bands["lag_centroid"], 0.05)
    assert (np.abs(drawn - bands["lag_centroid"]) < 2 * error).all()


def test_samples_agree_with_the_intervals_and_share_the_references_error(disc):
    samples, found = disc.table("samples"), rows(disc)
    i, z = (samples["lag"][samples["band"] == band] for band in "iz")
    assert len(z) == 400
    assert z.std() == pytest.approx(found["z"]["lag_hi"] - found["z"]["lag"], rel=0.15)
    assert np.corrcoef(i, z)[0, 1] > 0.2


@pytest.mark.parametrize("suffix", ["h5", "csv"])
def test_every_table_is_described_and_survives_a_file(disc, echo, tmp_path, suffix):
    both = Dataset.concat([disc, echo])
    both.rows["object_id"] = np.array(["a", "b"])
    rm.write(both, tmp_path / f"fit.{suffix}")
    again = rm.read(tmp_path / f"fit.{suffix}")
    for table in ("objects", *both.tables):
        for name, column in both.table(table).items():
            assert describe(name), name
            np.testing.assert_array_equal(again.table(table)[name], column, f"{table} {name}")


def test_the_reference_only_moves_the_zero_and_a_far_lag_of_either_sign_is_found():
    curves = changed(sharp({"a": 1, "e": 1, "d": 1}), "e", time=-19.0)
    first, second = rows(fit(curves)), rows(fit(curves, reference="e"))
    assert first["e"]["lag"] == pytest.approx(-19, abs=0.3) == -second["a"]["lag"]
    assert "leads" in first["e"]["verdict_reason"]
    assert first["d"]["verdict"] == "unconstrained"
    assert np.isnan(first["e"]["wavelength"])
    assert "--max-lag" in rows(fit(curves, max_lag=19.5))["e"]["verdict_reason"]


def test_outliers_understated_errors_and_a_trend_are_fitted():
    curves = sharp({"g": 1, "i": 3})
    time, flux, _ = curves["i"]
    flux = flux + np.random.default_rng(1).normal(0, 0.01, 130) + 1e-4 * (time - 40) ** 2
    flux[[10, 50, 90]] += 0.3, -0.2, 50
    row = rows(fit(changed(curves, "i", flux=flux), detrend=2))["i"]
    assert sigmas(row, 2) < 2.5 and row["lag_hi"] - row["lag_lo"] < 1
    assert 3 <= row["n_outliers"] <= 4
    assert row["extra_noise"] == pytest.approx(0.01, rel=0.25)


def test_errors_that_a_visit_shares_do_not_pull_the_lag_to_zero():
    row = rows(fit(sharp({"g": 0.5, "i": 1.5}, shared=0.015)))["i"]
    assert row["visit_share"] > 0.3
    assert row["lag"] == pytest.approx(1, abs=0.2)


def test_an_unrelated_band_is_neither_detected_nor_the_reference():
    data = fit(sharp({"g": 1, "i": 3}) | sharp({"u": 1}, seed=1))
    found = rows(data)
    assert data.rows["reference_band"][0] == "g"
    assert (found["u"]["verdict"], found["u"]["in_disc_law"]) == ("unconstrained", 0)
    assert "shares no clear variation" in found["u"]["verdict_reason"]
    assert found["i"]["verdict"] == "detected"


def test_a_band_that_varies_mostly_on_its_own_is_suspect_and_so_is_a_lag_against_it():
    curves = sharp({"X": 0.1, "g": 1, "i": 3})
    slow = 0.35 * np.sin(curves["X"][0] / 11)
    curves = changed(curves, "X", flux=curves["X"][1] + slow)
    assert "mostly on its own" in rows(fit(curves))["X"]["verdict_reason"]
    row = rows(fit(curves, reference="X"))["i"]
    assert row["verdict"] == "suspect" and "another --reference" in row["verdict_reason"]


def test_a_band_that_fits_at_two_lags_is_suspect():
    """The driver repeats itself every 20 days, and the second band sees only its middle."""
    rng, time = np.random.default_rng(0), np.arange(0, 120, 0.5)
    flux = 1 + sum(
        0.1 / k * np.sin(k * (np.pi * time / 10 + rng.uniform(0, 6))) for k in range(1, 7)
    )
    curves = {
        "g": (time, flux + np.tile(rng.normal(0, 0.02, 40), 6), np.full(240, 0.02)),
        "i": (time[80:160], flux[80:160] + rng.normal(0, 0.02, 80), np.full(80, 0.02)),
    }
    data = fit(changed(curves, "i", time=10.0), max_lag=20, samples=1000)
    row, drawn = rows(data)["i"], data.table("samples")["lag"]
    assert row["verdict"] == "suspect" and "a second lag" in row["verdict_reason"]
    assert (drawn < -9).any() and (drawn > 9).any()


def seyfert(bands="gri", **physics):
    rng = np.random.default_rng(3)
    epochs = {band: np.sort(rng.uniform(0, 600, 150)) for band in bands}
    return mocks.seyfert(rng, epochs, lag=25, noise=0.004, **physics)


def fit_line(curves, **options):
    return fit(curves, {"redshift": 0.03, "survey": "ztf"}, **HALPHA | options)


@pytest.fixture(scope="module")
def echo():
    return fit_line(seyfert(line=0.2)[0], fwhm="3000", samples=50)


def test_a_line_is_measured_beside_the_disc_and_taken_out_of_its_band(echo):
    row, bands = rows(echo, "lags", "line")["Halpha"], rows(echo)
    assert (row["verdict"], row["line_band"]) == ("detected", "r")
    assert row["lag"] == pytest.approx(seyfert()[1], rel=0.2)
    size = row["lag_median"] / 1.03
    assert row["log_mbh"] == pytest.approx(np.log10(0.1952 * size * 9e6), abs=0.01)
    assert row["false_alarm"] < 0.01 and row["chi2"] / row["dof"] == pytest.approx(1, abs=0.3)
    assert bands["r"]["lines_removed"] == "Halpha"
    assert 0 < bands["r"]["lag"] < bands["i"]["lag"] + 0.2


@pytest.mark.parametrize(
    ("bands", "physics", "verdict", "words"),
    [
        ("gri", {"line": 0, "disc": 5}, "unconstrained", "with no echo"),
        (
            "gri",
            {"line": 0, "diffuse": 0.8},
            "unconstrained",
            "",
        ),
        ("gri", {"line": 0.2, "lead": True}, "suspect", "seems to lead"),
    ],
)
def test_what_is_not_a_line_never_passes_for_one(bands, physics, verdict, words):
    row = rows(fit_line(seyfert(bands, **physics)[0], fwhm="3000"), "lags", "line")["Halpha"]
    assert row["verdict"] == verdict and words in row["verdict_reason"]
    assert np.isnan(row["log_mbh"]) == ("lead" in physics)
    if "disc" in physics:
        assert row["false_alarm"] > 0.05
    if "diffuse" in physics:
        assert row["ln_diffuse"] < min(row["ln_disc"], 0) - 1


def test_an_echo_that_the_null_takes_for_variability_is_not_put_down_to_chance():
    curves, _ = mocks.line_in_disc(np.random.default_rng([2028, 8, 15]), "gri")
    row = fit(curves, {"redshift": 0.18, "survey": "sdss"}, lines=("Halpha",)).rows
    assert row["verdict"][0] == "detected" and row["false_alarm"][0] < 0.005


def test_a_sparse_campaign_gives_the_same_lags_from_either_peak_of_its_widths(data, monkeypatch):
    curves, robust = rm.clean(data / "disc/mcg0811_ugriz"), continuum._robust_fit
    settings, widths = BandSettings(quick=True, no_lines=True), []

    def from_wide(state):
        first = robust(state)
        values = {name: first.values[name] for name in ("median", "gain", "ln_white")}
        start = first.model.pack(values | {"base_width": np.ones(1)})
        wide = continuum.optimize(State(first.model, first.points, start), longest=0.8)
        widths.extend(fit.values["width"][0] for fit in (first, wide))
        return wide

    usual = bandfit(curves, settings).table("bands")
    monkeypatch.setattr(continuum, "_robust_fit", from_wide)
    other = bandfit(curves, settings).table("bands")
    assert widths[1] > 2 * widths[0]
    assert (np.abs(other["lag"] - usual["lag"]) <= 0.15 * (usual["lag_hi"] - usual["lag_lo"])).all()


def test_a_line_that_is_not_detected_does_not_inflate_the_disc():
    curves, size = mocks.line_in_disc(np.random.default_rng([1, 0]))
    data, raw = (fit(curves, {"redshift": 0.18}, no_lines=plain) for plain in (False, True))
    assert data.rows["verdict"][0] != "detected" and rows(data)["i"]["lines_removed"] == "Halpha"
    assert sigmas(next(iter(data)).meta, size, "disc_size") < 2
    assert sigmas(next(iter(raw)).meta, size, "disc_size") > 2


def test_one_lag_is_fitted_across_seasons_that_each_have_a_trend():
    rng, parts = np.random.default_rng(0), {"g": [], "i": []}
    for year in range(3):
        for band, (time, flux, error) in sharp({"g": 1, "i": 3}, seed=year).items():
            drift = np.polyval(rng.normal(0, 0.5, 2), time / 120)
            parts[band].append((time[::2] + 365 * year, (flux + drift)[::2], error[::2]))
    curves = {band: tuple(np.hstack(own)) for band, own in parts.items()}
    row = rows(fit(curves, detrend=1, detrend_seasons=True, quick=False))["i"]
    assert row["verdict"] == "detected" and row["lag"] == pytest.approx(2, abs=0.3)
    assert row["lag_centroid"] == pytest.approx(1.7, abs=0.5) and row["own_share"] < 0.02
    sparse = fit(
        {b: tuple(x[::35] for x in c) for b, c in curves.items()}, detrend=1, detrend_seasons=True
    )
    assert "too few epochs in each season" in sparse.rows["reason"][0]


def test_a_second_fit_leaves_nothing_stale(echo):
    again = bandfit(echo, BandSettings(no_lines=True, bands=("g", "i")))
    assert not {"lags", "profiles", "samples"} & set(again.tables)
    assert "log_mbh" not in again.rows and list(rows(again)) == ["g", "i"]


def test_each_season_gets_its_own_lags():
    first, second = sharp({"g": 1, "i": 2}), sharp({"g": 1, "i": 5}, seed=1)
    curves = {
        b: tuple(map(np.concatenate, zip(first[b], changed(second, b, 365)[b], strict=True)))
        for b in "gi"
    }
    bands = fit(curves, by_season=True).table("bands")
    assert list(bands["season"]) == [1, 1, 2, 2]
    np.testing.assert_allclose(bands["lag"], [0, 1, 0, 4], rtol=0.2)


def test_unusable_bands_are_named_and_unusable_objects_get_a_status():
    curves = sharp({"g": 1, "r": 2, "i": 3, "z": 4})
    curves = changed(curves, "z", time=5e4) | {"r": tuple(part[:3] for part in curves["r"])}
    found = rows(fit(curves))
    assert "3 epochs" in found["r"]["verdict_reason"]
    assert "overlaps no other" in found["z"]["verdict_reason"]
    assert found["i"]["verdict"] == "detected"
    for bands, options, status in [
        ("g", {}, "no_band"),
        ("gi", {"reference": "y"}, "no_band"),
        ("gr", {}, "too_few_epochs"),
        ("gz", {}, "no_overlap"),
    ]:
        assert fit({b: curves[b] for b in bands}, **options).rows["status"][0] == status


@pytest.mark.parametrize(
    "options",
    [{"detrend": 3}, {"wavelengths": ("g",)}, {"lines": ("Hz",)}, {"lag_range": (5, 1)}],
)
def test_options_that_cannot_work_are_refused(options):
    with pytest.raises(UsageError):
        BandSettings(**options)


def test_the_command_writes_the_bands_table(tmp_path):
    rm.write(mocks.as_dataset(sharp({"one": 3, "two": 1})), tmp_path / "in.h5")
    given = ["--wavelength", "one=7000", "--wavelength", "two=4000", "--table", "bands"]
    assert command.invoke([tmp_path / "in.h5", *given, "-q", "-o", tmp_path / "out.csv"]) == 0
    two, one = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (two["band"], float(two["lag"])) == ("two", 0)
    assert float(one["lag"]) == pytest.approx(2, abs=0.4)


def test_the_figures_show_the_fitted_numbers(disc):
    source, found = next(iter(disc)), disc.table("bands")
    stack = figures.bands(source, Options())
    assert [ax.get_ylabel() for ax in stack.axes[::3]] == list(found["band"])
    residuals = disc.table("band_residuals")
    own = (residuals["band"] == "z") & (residuals["outlier"] == 0)
    drawn = stack.axes[-1].lines[1].get_ydata()
    np.testing.assert_allclose(drawn, (residuals["residual"] / residuals["residual_err"])[own])
    dashed = stack.axes[-2].lines[-1].get_xydata()
    assert dashed[np.argmax(dashed[:, 1]), 0] == pytest.approx(found["lag_median"][-1], abs=0.1)
    points = disc_figure(source, Options()).axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(points, np.transpose([found["wavelength"], found["lag"]]))
    fitted = flux_flux(source, Options()).axes[0].lines[1::2]
    np.testing.assert_allclose([1000 * line.get_ydata()[0] for line in fitted], found["host_flux"])
    with pytest.raises(ObjectError, match="run rm-bandfit"):
        disc_figure(next(iter(mocks.as_dataset(sharp({"g": 1})))), Options())


@pytest.mark.parametrize(
    ("feature", "words"),
    [
        (lambda time: 20 * np.tanh((time - 50) / 1.5), "one jump"),
        (lambda time: 10 * np.sin(time / 1.9), "the curves repeat"),
    ],
)
def test_unrelated_bands_that_each_jump_once_or_repeat_are_suspect(feature, words):
    rng, curves = np.random.default_rng(2), {}
    for band, start in (("g", 0), ("z", 4)):
        time = np.sort(rng.choice(120, 100, replace=False) + rng.uniform(0, 0.3, 100))
        own = rng.normal(0, 0.3, 100).cumsum() + rng.normal(size=100)
        curves[band] = (time, 100 + feature(time - start) + own, np.ones(100))
    data = fit(curves)
    row = rows(data)["z"]
    assert (row["verdict"], row["measured"]) == ("suspect", 0) and words in row["verdict_reason"]
    assert data.rows["disc_verdict"][0] == "unconstrained"
