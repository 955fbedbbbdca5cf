"""What the figures of one object draw."""

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.line_verdict import LagPosterior
from revmap_cli.numerics.lags.posterior import LEVELS
from revmap_cli.present.figures import forecast as gaps
from revmap_cli.present.figures.curves import refit
from revmap_cli.present.figures.draw import object_figure
from revmap_cli.present.figures.lagfit import samples
from revmap_cli.present.figures.lines import lines_of
from revmap_cli.present.figures.options import Options
from revmap_cli.present.figures.sffit import joint_density
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.lagfit.fitted import fitted_lines
from revmap_cli.stages.sffit import SfSettings, sffit
from tests.present.looking import artists, extent, one, words, xy


def curves(time, meta=(), error=0.1, **bands):
    photometry = {
        "band": np.repeat(list(bands), len(time)),
        "mjd": np.tile(np.array(time, float), len(bands)),
        "flux": np.concatenate(list(bands.values())).astype(float),
        "flux_err": np.full(len(time) * len(bands), error),
    }
    return Source({"object_id": "q", **dict(meta)}, {"photometry": photometry})


def refitted(source, **settings):
    [result] = lagfit(Dataset.from_sources([source]), LagSettings(**settings))
    return result


def wave(time):
    return 20 + np.sin(time / 9) + 0.7 * np.sin(time / 4.1 + 1)


def test_the_band_of_a_random_walk_is_a_brownian_bridge():
    time, flux = np.arange(6) * 100.0, np.array([100, 110, 95, 105, 90, 100])
    walk = {"sf_band": "g", "sf_amplitude": 0.2, "sf_gamma": 1.0, "sf_outliers": 0}
    figure = object_figure(curves(time, walk, 1e-3, g=flux), "lightcurve")
    np.testing.assert_array_equal(xy(figure, "flux"), [time, flux])
    t, mean = xy(figure, "process")
    inside = (t > 0) & (t < 500)
    np.testing.assert_allclose(mean[inside], np.interp(t[inside], time, flux), atol=1e-3)
    x, y = one(figure, "band").get_paths()[0].vertices.T
    x, y = x[(x > 105) & (x < 195)], y[(x > 105) & (x < 195)]
    bridge = 100 * 0.2 / 1.0857 * np.sqrt((x - 100) * (200 - x) / 100 / 365.25)
    np.testing.assert_allclose(np.abs(y - np.interp(x, time, flux)), bridge, rtol=1e-3)
    assert "Flux [µJy]" in words(figure)


def core_lags(source):
    """The 16th, 50th and 84th percentiles of the stored profile under its prior."""
    [fit] = fitted_lines(source)
    return LagPosterior(fit.lag, fit.ln_like, fit.prior).quantiles(LEVELS)


def test_the_posterior_drawn_is_the_one_behind_the_table(detected):
    figure = object_figure(detected)
    lag, density = xy(figure, "posterior")
    steps = np.diff(np.log10(lag)) * (density[1:] + density[:-1]) / 2
    total = np.append(0, np.cumsum(steps))
    stored = core_lags(detected)
    for bars, name in zip(figure.axes[2].containers, ("lag_median", "lag"), strict=True):
        ends = [detected.number(name + end) for end in ("_lo", "_hi")]
        np.testing.assert_allclose(bars[2][0].get_segments()[0][:, 0], ends)
    assert total[-1] == pytest.approx(1, abs=1e-3)
    np.testing.assert_allclose(np.interp([0.1587, 0.5, 0.8413], total, lag), stored, rtol=0.01)
    np.testing.assert_allclose(extent(one(figure, "interval")), stored[::2])
    expected = detected.number("lag_expected")
    np.testing.assert_allclose(extent(one(figure, "prior")), [expected / 4, expected * 4])
    assert xy(figure, "true")[0, 0] == detected.number("true_lag")
    profile = detected.tables["profiles"]
    np.testing.assert_allclose(xy(figure, "negative")[1], profile["ln_like_negative"])
    np.testing.assert_allclose(xy(figure, "positive"), [profile["lag"], profile["ln_like"]])
    assert detected.text("verdict_reason") in words(figure)
    assert "detected, mean lag" in words(figure)


@pytest.mark.parametrize("verdict", ["suspect", "unconstrained"])
def test_only_a_detection_has_its_lag_marked(detected, verdict):
    marks = ("interval", "median", "echo")
    assert all(artists(object_figure(detected), gid) for gid in marks)
    detected.tables["lags"]["verdict"] = np.array([verdict])
    figure = object_figure(detected)
    assert not any(artists(figure, gid) for gid in marks)
    assert f"{verdict}, no lag is measured" in words(figure)
    assert artists(figure, "negative")


@pytest.fixture(scope="module")
def campaign():
    time, rng = np.arange(0, 120, 2.0), np.random.default_rng(0)
    delays = {"c": 0, "a": 6, "b": 11}
    bands = {k: wave(time - lag) + rng.normal(0, 0.03, len(time)) for k, lag in delays.items()}
    return curves(time, {"true_lag": 6.0, "true_lag_b": 11.0}, 0.03, **bands)


def test_each_line_gets_its_own_echo_and_truth(campaign):
    source = refitted(campaign, continuum="c", pure_line=True, lag_range=(1, 20), transfer="delta")
    figure = object_figure(source)
    for echo, lag in zip(artists(figure, "echo"), (6, 11), strict=True):
        time, flux = echo.get_data()
        seen = (time > 15) & (time < 115)
        assert np.std(flux[seen] - wave(time[seen] - lag)) < 0.06
    assert [line.get_xdata()[0] for line in artists(figure, "true")] == [6, 11]
    assert xy(object_figure(source, "lag", Options(line="b")), "true")[0, 0] == 11


@pytest.mark.parametrize("lags", [(-15, 15), (-15, -1)])
def test_a_line_that_leads_shows_in_the_control_alone(campaign, lags):
    settings = {"continuum": "a", "line_bands": ("c",), "pure_line": True, "transfer": "delta"}
    figure = object_figure(refitted(campaign, lag_range=lags, **settings), "lag")
    size, control = xy(figure, "negative")
    assert size[control.argmax()] == pytest.approx(6, abs=1)
    assert control.max() > xy(figure, "positive")[1].max() + 3


def test_correlograms_stored_and_computed(campaign):
    settings = {"continuum": "c", "line_bands": ("a",), "pure_line": True, "lag_range": (1, 15)}
    source = refitted(campaign, method="iccf", trials=20, **settings)
    table, figure = source.tables["correlograms"], object_figure(source)
    np.testing.assert_array_equal(xy(figure, "correlation"), [table["lag"], table["correlation"]])
    lag, mirrored = xy(figure, "negative")
    np.testing.assert_allclose(mirrored, np.interp(-lag, table["lag"], table["correlation"]))
    lag, height = xy(object_figure(campaign, "correlogram"), "correlation")
    assert lag[np.nanargmax(height)] == pytest.approx(6, abs=0.5)
    with pytest.raises(ObjectError, match="grid or mcmc"):
        object_figure(source, "triangle")


@pytest.mark.parametrize(("model", "shape"), [("powerlaw", "sf_gamma"), ("drw", "sf_tau")])
def test_the_structure_posterior_has_the_stored_intervals(mocks, model, shape):
    [source] = sffit(mocks.take([0]), SfSettings(model))
    figure = object_figure(source, "sf")
    for bar, name in ((xy(figure, "x68%")[0], shape), (xy(figure, "y68%")[1], "sf_amplitude")):
        stored = [source.number(f"{name}_{end}") for end in ("lo", "hi")]
        np.testing.assert_allclose(bar, stored)
    best = [source.number(f"{shape}_map"), source.number("sf_amplitude_map")]
    np.testing.assert_allclose(xy(figure, "maximum").ravel(), best)


@pytest.mark.parametrize("model", ["powerlaw", "drw"])
def test_the_shaded_density_has_the_fits_percentiles(detected, model):
    fit = refit(detected, "g", model, Options(structure=SfSettings(extra_noise=False)))
    shape, ln_amplitude, density = joint_density(fit)
    shape = np.exp(shape) if model == "drw" else shape
    for grid, axis, estimate in ((shape, 0, fit.shape), (np.exp(ln_amplitude), 1, fit.amplitude)):
        mass = density.sum(axis) / density.sum()
        found = np.interp([0.1587, 0.5, 0.8413], np.cumsum(mass) - mass / 2, grid)
        np.testing.assert_allclose(found, estimate[:3], rtol=0.02)


def test_the_structure_posterior_keeps_the_priors_of_the_fit():
    time = np.arange(0, 60, 2.0)
    source = curves(time, error=0.01, g=wave(time))
    paper = Options().after([{"tool": "rm-sffit", "settings": {"max_gamma": 1.0}}])
    assert xy(object_figure(source, "sf"), "x90%")[0].min() > 1
    assert xy(object_figure(source, "sf", paper), "x90%")[0].max() <= 1


def test_models_are_two_fits_of_one_curve(detected):
    figure = object_figure(detected, "models")
    first, second = (line.get_ydata() for line in artists(figure, "process"))
    assert 0 < np.abs(first - second).max() < np.ptp(first) / 2
    assert f"A = {detected.number('sf_amplitude'):.2g} mag" in words(figure)
    assert "DRW, σ" in words(figure)


def test_empirical_structure_function_of_a_ramp():
    time = np.arange(-2, 3) * 1.0
    figure = object_figure(curves(time, error=0.5, g=100 + 2 * time), "empirical-sf")
    mag = 1.0857362 / 100
    np.testing.assert_allclose(
        xy(figure, "change"), [[1, 2, 10 / 3], mag * np.array([2, 4, 20 / 3])]
    )
    np.testing.assert_allclose(xy(figure, "excess")[1, :2], mag * np.sqrt([3.5, 15.5]))


def test_triangle_from_the_grid_has_its_percentiles(detected):
    drawn, _ = samples(lines_of(detected, Options())[0], Options())
    stored = core_lags(detected)
    np.testing.assert_allclose(np.percentile(drawn["lag"], [15.87, 50, 84.13]), stored, rtol=0.02)
    assert drawn["fraction"].min() >= 0
    assert np.median(drawn["fraction"]) == pytest.approx(detected.number("fraction_fit"), rel=0.1)
    assert xy(object_figure(detected, "triangle"), "maximum")[0, 0] == detected.number("lag_map")


def test_triangle_draws_a_kept_chain(detected):
    source = refitted(detected, method="mcmc", keep_chains=True, burn=2, steps=10)
    source.tables["lags"]["mcmc_converged"] = np.array([0])
    figure, chain = object_figure(source, "triangle"), source.tables["chains"]
    best = chain["ln_posterior"].argmax()
    cross = np.ravel(artists(figure, "maximum")[0].get_data())
    np.testing.assert_array_equal(cross, [chain["lag"][best], chain["fraction"][best]])
    assert "emcee's chain" in words(figure)
    assert "not converged" in words(figure)


def test_gaps_are_counted_and_a_stored_forecast_is_used():
    time = np.array([0, 15, 40, 365, 2000.0])
    source = curves(time, g=wave(time))
    shares = {"recovered": np.array([1, 0.25]), "detected": np.array([0.5, 0])}
    source.tables["recovery"] = {"lag": np.array([20.0, 200]), **shares}
    figure = object_figure(source, "gaps")
    counts, edges, _ = one(figure, "gaps").get_data()
    np.testing.assert_array_equal(counts, np.histogram([15, 25, 39, 325, 349, 365], edges)[0])
    np.testing.assert_array_equal(xy(figure, "recovered"), [[20, 200], [100, 25]])
    np.testing.assert_array_equal(xy(figure, "detected")[1], [50, 0])


def test_gaps_make_a_forecast_or_say_why_not(detected, monkeypatch):
    monkeypatch.setattr(gaps, "_LAGS", 2)
    monkeypatch.setattr(gaps, "_MOCKS", 2)
    lag, share = xy(object_figure(detected, "gaps"), "recovered")
    assert len(lag) == 2 and set(share) <= {0, 50, 100}
    time = np.arange(30.0)
    assert "No recovery curve" in words(object_figure(curves(time, g=wave(time)), "gaps"))


def test_spectrum_puts_the_line_in_its_band():
    source = curves([1.0], {"redshift": 0.15, "survey": "sdss"}, g=[1], i=[1])
    figure = object_figure(source, "spectrum")
    wavelength, flux = xy(figure, "spectrum")
    halpha = wavelength[(wavelength > 6500) & (flux > 2 * np.interp(7300, wavelength, flux))].mean()
    assert halpha == pytest.approx(6564.6 * 1.15, abs=10)
    assert xy(figure, "Halpha")[0, 0] == pytest.approx(halpha, abs=10)
    g, i = (np.interp(halpha, *xy(figure, f"filter {k}"), 0, 0) for k in range(2))
    assert g == 0 and i > 0.7
    assert "No spectrum is attached" in words(figure)
    own = {"wavelength": np.array([4000.0, 9000]), "flux_lambda": np.array([3.0, 2])}
    source.tables["spectrum"] = own
    figure = object_figure(source, "spectrum")
    np.testing.assert_array_equal(xy(figure, "spectrum"), list(own.values()))
    assert "No spectrum" not in words(figure)


def test_a_failed_object_shows_its_data_and_its_reason():
    meta = {"status": "constant", "reason": "the flux in g is constant", "redshift": "?"}
    figure = object_figure(curves(np.arange(9.0), meta, g=np.ones(9)))
    assert len(xy(figure, "flux")[0]) == 9
    assert not artists(figure, "process")
    assert "constant: the flux in g is constant" in words(figure)


def test_a_dense_curve_is_drawn_whole():
    time = np.linspace(0, 300, 6000)
    fit = {"sf_band": "g", "sf_amplitude": 0.3, "sf_tau": 100.0, "sf_outliers": 0}
    figure = object_figure(curves(time, fit, g=wave(time)))
    assert len(xy(figure, "flux")[0]) == 6000
    t, mean = xy(figure, "process")
    assert np.abs(mean - wave(t))[(t > 1) & (t < 299)].max() < 0.05
