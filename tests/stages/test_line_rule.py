"""One verdict on a line from rm-lagfit and rm-bandfit; --stack; a line's own light curve."""

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.astro.lines import spectral_line
from revmap_cli.dataset import Dataset, Source
from revmap_cli.dataset.source import rows_of
from revmap_cli.errors import RevmapError
from tests.benchmarks import bandfit_mocks as mocks
from tests.benchmarks import lines_mocks

ZTF = {"redshift": 0.03, "survey": "ztf"}
NUMBERS = ("lag", "lag_lo", "ln_bayes", "ln_asymmetry", "ln_diffuse", "verdict", "verdict_reason")


def seyfert(bands="gr", meta=ZTF, **physics):
    rng = np.random.default_rng(3)
    epochs = {band: np.sort(rng.uniform(0, 600, 110)) for band in bands}
    return mocks.as_dataset(mocks.seyfert(rng, epochs, lag=25, noise=0.004, **physics)[0], **meta)


def first(data):
    return next(rows_of(data.table("lags"))).meta


def a_stack(rise=0.06, verdict="detected", lag=30.0):
    """H-alpha lags by `lag` days at log L = 44, where the continuum's law is `rise`."""
    rest, log_l = np.geomspace(2000, 7000, 15), np.arange(42.0, 48.1)
    delay = 33.651 * rise * ((rest / 5100) ** (4 / 3) - (2000 / 5100) ** (4 / 3))
    size = lag * 10 ** (0.5 * (log_l - 44))
    sizes = dict.fromkeys(("lag_rest", "lag_campaign"), size) | {"log_l5100": log_l}
    sizes |= {f"{name}_hi": 1.1 * size for name in ("lag_rest", "lag_campaign")}
    sizes |= dict.fromkeys(("lag_sys", "lag_campaign_sys"), 0 * size)
    row = {"component": "Halpha", "bin": "all", "verdict": verdict, "pivot": 44.0}
    row |= {"log_l5100_min": 43.0, "log_l5100_max": 45.0}
    continuum = {"wavelength_rest": rest, "lag_rest": delay, "lag_rest_err": 0.1 * delay}
    tables = {"sizes": sizes, "continuum": continuum}
    return Dataset.from_sources([Source(row, tables)], kind="components")


@pytest.mark.parametrize(
    ("physics", "verdict"),
    [({"line": 0.25}, "detected"), ({"line": 0, "diffuse": 0.3, "disc": 2}, "unconstrained")],
)
def test_two_bands_get_one_verdict_and_the_line_leaves_its_band_either_way(physics, verdict):
    data = seyfert(**physics)
    pair, whole = first(rm.lagfit(data)), rm.bandfit(data, quick=True)
    np.testing.assert_equal(*([row.get(n) for n in NUMBERS] for row in (pair, first(whole))))
    assert pair["verdict"] == verdict
    removed, lag = (whole.table("bands")[name][1] for name in ("lines_removed", "lag"))
    untouched = rm.bandfit(data, quick=True, no_lines=True).table("bands")["lag"][1]
    assert removed == "Halpha" and lag < untouched and "allow for" in whole.rows["notes"][0]
    if verdict == "detected":
        assert pair["lag"] == pytest.approx(24, rel=0.35)


def test_the_continuums_own_delay_does_not_shorten_a_lines_lag():
    """Two more days for all of r. A survey's priors, which hold the disc near zero, are fooled."""
    (source,) = seyfert(line=0.15)
    table = source.tables["photometry"]
    later = table | {"mjd": table["mjd"] + 2.0 * (table["band"] == "r")}
    both = [Dataset.from_sources([Source(source.meta, {"photometry": t})]) for t in (table, later)]
    free = [first(rm.lagfit(data))["lag"] for data in both]
    held = [first(rm.lagfit(data, lag_expected=25, line_fraction=0.14))["lag"] for data in both]
    assert free[1] >= free[0] and held[1] < 0.9 * held[0]


@pytest.mark.parametrize(("tool", "bands"), [(rm.lagfit, "gr"), (rm.bandfit, "gri")])
def test_a_stack_gives_the_prior_and_the_rival_and_says_so(tool, bands):
    data = seyfert(bands, ZTF | {"log_l5100": 44.0}, line=0.2)
    options = {"line": "Halpha", "quick": True} if tool is rm.bandfit else {}
    weak, strong = (first(tool(data, stack=a_stack(rise), **options)) for rise in (0.01, 0.3))
    assert weak["lag_expected"] == pytest.approx(30.9) and weak["lag_prior"] == "lognormal"
    assert (weak["lag_prior_source"], weak["rival_source"]) == ("the stack's relation", "stack")
    assert "centred on 30.9 d, from the stack's relation" in weak["verdict_reason"]
    assert weak["verdict"] == "detected" and abs(weak["ln_diffuse"] - strong["ln_diffuse"]) > 0.3


@pytest.mark.parametrize(
    ("meta", "verdict", "words"),
    [({"log_l5100": 44.0}, "suspect", "no detected relation"), ({}, "detected", "log_l5100")],
)
def test_a_stack_that_gives_no_prior_says_why(meta, verdict, words):
    fit = rm.lagfit(seyfert(meta=ZTF | meta), stack=a_stack(verdict=verdict))
    assert "stack" not in first(fit)["lag_prior_source"]
    assert "gave no prior" in fit.rows["notes"][0] and words in fit.rows["notes"][0]


@pytest.mark.parametrize("tool", [rm.lagfit, rm.bandfit])
def test_a_file_that_is_no_stack_is_refused(tool):
    with pytest.raises(RevmapError, match="not a stack"):
        tool(seyfert(), stack=seyfert())


@pytest.fixture(scope="module")
def campaign():
    """g and i, and a line that echoes 14 days behind g."""
    rng, curves = np.random.default_rng(5), {}
    driver = mocks.Driver(rng, 0, 200, 2.3, 60, 0.3)
    for band, lag, count in (("g", 0.3, 90), ("i", 1.5, 80), ("Hb", 14.3, 50)):
        time = np.sort(rng.uniform(0, 200, count))
        flux = 1 + driver.seen(time, mocks.response("top hat", lag)[0])
        curves[band] = (time, flux + rng.normal(0, 0.006, count), np.full(count, 0.006))
    return curves


def test_a_lines_own_curve_is_fitted_as_a_line_and_moves_no_band(campaign):
    data, options = mocks.as_dataset(campaign), {"lag_range": (2, 40), "quick": True}
    fit = rm.bandfit(data, samples=200, **options)
    row = first(fit)
    assert (row["line"], row["continuum_band"], row["pure_line"]) == ("Hbeta", "g", 1)
    assert row["verdict"] == "detected" and row["lag"] == pytest.approx(14, rel=0.2)
    alone = rm.lagfit(data, continuum="g", line_band="Hb", pure_line=True, lag_range=(2, 40))
    assert row["lag"] == first(alone)["lag"]
    without = rm.bandfit(data, band=["g", "i"], **options)
    np.testing.assert_array_equal(fit.table("bands")["lag"], without.table("bands")["lag"])
    drawn = fit.table("samples")
    assert np.median(drawn["lag"][drawn["line"] == "Hbeta"]) == pytest.approx(row["lag"], rel=0.05)


def test_a_line_curve_of_any_name_and_with_one_continuum_band(campaign):
    data = mocks.as_dataset({"g": campaign["g"], "blob": campaign["Hb"]}, redshift=0.02)
    fit = rm.bandfit(data, line_curve="blob=hb", lag_range=(8, 25), fwhm=3000)
    assert first(fit)["line"] == "Hbeta" and "bands" not in fit.tables
    assert fit.rows["log_mbh"][0] == pytest.approx(np.log10(0.1952 * 14 / 1.02 * 9e6), abs=0.1)


def test_a_narrow_filter_is_a_band_and_a_bad_line_curve_stops_nothing(campaign):
    short = tuple(part[:3] for part in campaign["Hb"])
    data = mocks.as_dataset(campaign | {"CIV": short})
    fit = rm.bandfit(data, wavelength="Hb=4950", quick=True)
    assert list(fit.table("bands")["band"]) == ["g", "Hb", "i"] and "lags" not in fit.tables
    assert "CIV was not fitted: CIV has 3 epochs" in fit.rows["notes"][0]


@pytest.mark.parametrize(
    ("band", "line"),
    [
        *[(name, "Hbeta") for name in ("hb", "H-beta", "Hβ", "mcg0811_hbeta", "Hbeta4861")],
        *[("He II", "HeII"), ("C_IV_flux", "CIV"), ("CIII]", "CIII"), ("Lya", "Lyalpha")],
        *[(name, None) for name in ("H", "B", "HX", "c5100", "hbeta_cont", "NB_Halpha", "UVW2")],
    ],
)
def test_lines_are_known_by_name(band, line):
    assert spectral_line(band) == line


def test_a_wide_lag_range_does_not_count_against_a_line_beside_its_rival():
    data = seyfert(line=0.25)
    near, wide = (first(rm.lagfit(data, lag_range=(1, end))) for end in (60, 240))
    assert near["ln_bayes"] - wide["ln_bayes"] == pytest.approx(np.log(4), abs=0.3)
    assert abs(near["ln_diffuse"] - wide["ln_diffuse"]) < 0.6


def test_a_search_that_misses_against_one_band_is_tried_against_the_other():
    mock = lines_mocks.seyfert(np.random.default_rng([2027, 10, 65]), "gr")
    data = mocks.as_dataset(mock.curves, redshift=mock.redshift, survey="ztf")
    found = rm.bandfit(data, quick=True, no_lines=True, quiet=True).table("bands")
    assert found["gain"][1] > 0.5 and 0 < found["lag"][1] < mock.lag
