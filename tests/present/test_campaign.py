"""What a campaign's paper needs: its figures and tables, and that they agree with the fit."""

import itertools
import re

import numpy as np
import pytest
from astropy.table import Table

import revmap_cli as rm
from revmap_cli.dataset import Dataset, Source, concat_tables, findings, table_from_rows, views
from revmap_cli.present.figures import curves
from revmap_cli.present.report import report
from tests.present.looking import artists, one, words, xy
from tests.present.test_report import Page
from tests.present.test_table import fitted
from tests.present.test_table_sheets import body
from tests.results_support import campaign, with_errors

WAVELENGTHS = {"1150": 1150, "1367": 1367, "1480": 1480, "U": 3465, "V": 5468, "z": 8900}


def observed():
    """Sums of sines, each band later as the 4/3 power of its wavelength, and U a day more."""
    rng = np.random.default_rng(3)
    period, phase = np.geomspace(7, 150, 12), rng.uniform(0, 6.3, 12)
    bands = {}
    for name, wavelength in WAVELENGTHS.items():
        time = np.sort(rng.uniform(59000, 59100, 70))
        lag = 0.3 * ((wavelength / 1367) ** (4 / 3) - 1) + (name == "U")
        flux = np.sin(2 * np.pi * (time[:, None] - lag) / period + phase) @ period**0.6
        bands[name] = time, 1000 + 4 * flux + rng.normal(0, 3, 70), np.full(70, 3.0)
    return rm.from_arrays(bands, name="q", unit="uJy", redshift=0.02)


@pytest.fixture(scope="module")
def fit():
    return rm.bandfit(observed(), reference="1367", no_lines=True, quiet=True)


def overlapping(texts):
    boxes = [text.get_window_extent() for text in texts]
    return any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize(
    ("verdict", "measured", "centroid", "mean", "status"),
    [
        ("detected", 1, (1.5, 0.2), (2.4, 0.3), "detected"),
        ("detected", 1, (0.17, 0.15), (0.21, 0.05), "measured"),
        ("detected", 1, (-1.0, 0.2), (1.0, 0.2), "measured"),
        ("unconstrained", 1, (1.59, 0.51), (1.59, 0.51), "measured"),
        ("unconstrained", 0, (1.5, 0.2), (2.4, 0.3), "unconstrained"),
        ("suspect", 1, (1.5, 0.2), (2.4, 0.3), "suspect"),
        ("unconstrained", 1, (0.0, 0.0), (0.0, 0.0), "reference"),
    ],
)
def test_no_printed_lag_contradicts_a_bands_status(verdict, measured, centroid, mean, status):
    row = with_errors("lag_centroid", *centroid) | with_errors("lag", *mean)
    assert findings.band_status(Source(row | {"verdict": verdict, "measured": measured})) == status


def test_the_bands_have_one_status_and_lags_in_both_frames(fit):
    table, stored = rm.table(fit), fit.table("bands")
    np.testing.assert_allclose(table["lag_centroid_rest"], stored["lag_centroid"] / 1.02)
    np.testing.assert_allclose(table["lag_rest_plus"], (stored["lag_hi"] - stored["lag"]) / 1.02)
    np.testing.assert_array_equal(table["lag_peak"], stored["lag_peak"])
    for row in body(rm.table(fit, format="aastex")):
        assert len(re.findall("[a-z]{3,}", re.sub(r"\\\w+", "", row))) == 1


@pytest.mark.parametrize("name", ["observations", "bands", "disc", "photometry"])
def test_no_printed_column_is_empty(fit, name):
    rows = [
        row.rstrip(" \\").split(" & ") for row in body(rm.table(fit, table=name, format="aastex"))
    ]
    assert {r"\nodata"} not in map(set, zip(*rows, strict=True))


def test_the_observations_need_no_fit():
    time, flux = 59000 + 2.0 * np.arange(40), 100 + 10.0 * (-1) ** np.arange(40)
    bands = {"g": (time, flux, np.full(40, 6.0)), "K": (time[:1], flux[:1], [1.0])}
    row, once = table = rm.table(rm.from_arrays(bands, name="q", unit="uJy"), table="observations")
    assert once["n_epochs"] == 1 and np.isnan([once["cadence"], once["f_var"]]).all()
    assert (row["n_epochs"], row["cadence"], row["mean_flux"], row["mjd_last"]) == (
        40,
        2,
        100,
        59078,
    )
    assert row["f_var"] == pytest.approx((100 * 40 / 39 - 36) ** 0.5 / 100)
    assert table["mean_flux"].unit == "uJy"


def test_the_photometry_is_whole_in_the_mrt_and_a_stub_in_print(fit):
    table = Table.read(str(rm.table(fit, table="photometry", format="mrt")), format="ascii.mrt")
    stored = fit.table("photometry")
    assert list(table["band"]) == list(stored["band"]) and table["flux"].unit == "uJy"
    np.testing.assert_allclose(table["mjd"], stored["mjd"], rtol=0, atol=1e-5)
    np.testing.assert_allclose(
        [table["flux"], table["e_flux"]], [stored["flux"], stored["flux_err"]], 1e-6
    )
    text = rm.table(fit, table="photometry", format="aastex")
    assert len(body(text)) == 10 and "the first 10 of 420 rows" in text


def test_a_reader_can_redraw_each_law_from_its_printed_terms(fit):
    said = findings.disc(next(iter(fit))).replace("−", "-")
    laws = re.findall(r"(?:β = ([\d.]+)[^,]*, )?α = (\S+)[^,]*, τ₀ = (\S+) d, Δ = (\S+)", said)
    figure = rm.plot(fit, kind="disc")
    assert len(laws) == 3 and "χ² = " in said
    for name, (slope, *terms) in zip(("size", "size_centroid", "alpha"), laws, strict=True):
        (size, zero, _), (x, y) = map(float, terms), xy(figure, f"disc_{name}")
        redrawn = zero + size * ((x / 1367) ** float(slope or 4 / 3) - 1)
        np.testing.assert_allclose(redrawn, y, rtol=0.04, atol=0.02)
        assert size == pytest.approx(0.3, abs=0.15)
    x, y = xy(figure, "excess")
    assert y - np.interp(x, *xy(figure, "disc_size")) == pytest.approx(float(laws[0][3]), abs=0.02)


def test_a_rejected_law_does_not_read_as_detected():
    data = campaign(disc_verdict="suspect", disc_flags="not_thin")
    assert list(rm.table(data, table="disc")["disc_status"]) == ["rejected"]
    said = findings.disc(next(iter(data)))
    assert "reject" in said and "α = 0.50 ± 0.25 d" in said and "χ² = 4.2 for 3" in said
    assert "β = 4/3, rejected" in words(rm.plot(data, kind="disc"))


def test_the_discs_figure_gives_centroids_errors_and_keeps_names_apart(fit):
    figure, stored = rm.plot(fit, kind="disc", paper=True), fit.table("bands")
    [bars] = (c for c in figure.axes[0].containers if c.get_label() == "centroid")
    ends = np.array(bars[2][0].get_segments())[:, :, 1]
    np.testing.assert_allclose(ends.T, [stored["lag_centroid_lo"], stored["lag_centroid_hi"]])
    names = figure.axes[0].texts
    assert [text.get_text() for text in names] == list(WAVELENGTHS)
    assert not overlapping(names)


def test_the_correlogram_has_every_bands_curve_and_centroids(fit):
    figure, stored = rm.plot(fit, kind="correlogram"), fit.table("bands")
    assert len(artists(figure, "flux")) == len(artists(figure, "correlation")) == 6
    lag, height = artists(figure, "correlation")[-1].get_data()
    assert lag[np.nanargmax(height)] == pytest.approx(3.35, abs=0.7)
    counts, edges, _ = artists(figure, "centroids")[-1].get_data()
    middle = np.interp(0.5, np.cumsum(counts) / counts.sum(), edges[1:])
    assert middle == pytest.approx(stored["lag_centroid"][-1], abs=0.05)
    assert artists(figure, "quoted")[-1].get_text().startswith("centroid 3.")
    assert -15 < figure.axes[-1].get_xlim()[0] < figure.axes[-1].get_xlim()[1] < 20


def test_one_bands_correlogram_is_against_the_reference_even_after_a_quick_fit(fit):
    stored = rm.plot(fit, kind="correlogram", band="U")
    assert [ax.get_ylabel() for ax in stored.axes[::2]] == ["1367", "U"]
    quick = fit.take([0])
    del quick.tables["band_correlograms"], quick.tables["band_centroids"]
    drawn = rm.plot(quick, kind="correlogram", band="U")
    near = np.linspace(-5, 5, 11)
    one, other = (
        np.interp(near, *artists(f, "correlation")[1].get_data()) for f in (stored, drawn)
    )
    np.testing.assert_allclose(one, other, atol=0.02)
    with pytest.raises(rm.RevmapError, match="no band K was fitted"):
        rm.plot(fit, kind="correlogram", band="K")


def test_the_figure_of_bands_says_which_lag_it_quotes(fit):
    data = fit.take([0])
    dust = np.where(data.tables["bands"]["band"] == "z", 1.0, np.nan)
    data.tables["bands"] |= with_errors("dust_lag", 4 * dust, 0.5)
    data.tables["bands"]["dust_verdict"] = np.where(dust == 1, "detected", "")
    said = [text.get_text() for text in artists(rm.plot(data, paper=True), "quoted")]
    assert said[1] == "reference" and said[4].startswith("mean ")
    assert said[5].endswith("dust 4.00 ± 0.50, detected")


def test_limits_go_to_the_lags_and_a_range_of_dates_to_the_curves(fit):
    figure = rm.plot(fit, kind="correlogram", band="V", xlim=(-3, 9), mjd_range=(59020, 59060))
    assert [ax.get_xlim() for ax in figure.axes] == [(59020, 59060), (-3, 9)] * 2
    [ax] = rm.plot(fit, kind="disc", xlim=(1000, 6000), ylim=(-1, 2)).axes
    assert (ax.get_xlim(), ax.get_ylim()) == ((1000, 6000), (-1, 2))
    with pytest.raises(rm.UsageError, match="xlim must be above 0"):
        rm.plot(fit, kind="timescales", band="V", xlim=(0, 50))


def test_the_host_is_an_upper_limit(fit):
    figure, stored = rm.plot(fit, kind="flux-flux", paper=True), fit.table("bands")
    assert "host: upper limit" in words(figure) and all(ax.get_ylabel() for ax in figure.axes)
    limits = stored["host_flux_hi"]
    np.testing.assert_allclose(1000 * one(figure, "host_flux_hi").get_ydata(), limits[limits > 0])
    assert views.with_errors(with_errors("host_flux", 70.0, 8.0), "host_flux") == "<78"


def test_fifty_bands_fit_a_page_with_no_label_on_another(fit):
    source = next(iter(fit))
    for name, table in source.tables.items():
        copies = (table | {"band": np.strings.add(table["band"], k)} for k in ["", *"abcdefgh"])
        source.tables[name] = concat_tables(list(copies))
    figure = rm.plot(Dataset.from_sources([source]), kind="correlogram", paper=True)
    labels = [ax.yaxis.label for ax in figure.axes[::2]] + artists(figure, "quoted")
    assert len(labels) == 108 and figure.get_figheight() <= 9
    assert not overlapping(labels)


def test_a_crowd_of_epochs_keeps_its_extremes_and_its_stragglers():
    time = np.append(np.linspace(0, 100, 200_000), 150 + np.arange(20.0))
    flux = np.random.default_rng(0).normal(size=len(time))
    flux[[777, 120_000]] = 9, -9
    kept = curves.visible(time, flux)
    assert len(kept) <= 10_000 and {777, 120_000, *range(200_000, 200_020)} <= set(kept.tolist())


def test_telescopes_that_a_fit_tied_or_left_out_are_named():
    data = campaign(tied_bands="V", telescopes_left_out="star in B")
    page = Page(report(data, dpi=30)).section("verdict")
    for text in (page, *(rm.table(data, table=n, format="aastex") for n in ("bands", "lags"))):
        assert "In V the telescopes were not on one scale" in text and "star in B" in text


def resolved():
    """A line and two of its velocity bins, of which the red one is not detected."""
    source = fitted("q", "Hbeta", sigma_line_hbeta=1200.0, sigma_line_hbeta_err=60.0)
    whole = source.meta | with_errors("lag_median", 90.0, 15.0)
    whole |= {"false_alarm": 1e-7, "chi2": 61.0, "dof": 58.0, "method": "grid"}
    whole = {name: value for name, value in whole.items() if name != "object_id"}
    rows = [whole | {"velocity_min": -4000.0, "velocity_max": 4000.0}]
    for k, (edge, verdict) in enumerate([(-4000.0, "detected"), (0.0, "unconstrained")], 1):
        row = {"line": f"Hbeta_v{k}", "verdict": verdict, "false_alarm": 0.002 * 100 ** (k - 1)}
        row |= {"velocity": edge + 2000, "velocity_min": edge, "velocity_max": edge + 4000}
        rows.append(row | {"method": "grid"} | with_errors("lag", 120.0 / k, 10.0))
    source.tables["lags"] = table_from_rows(rows)
    return Dataset.from_sources([source])


def test_a_lines_table_has_its_width_virial_product_false_alarm_and_bins():
    table = rm.table(resolved())
    assert table["virial_product"][0] == pytest.approx(0.19515 * 50 * 1200**2, rel=1e-3)
    whole, blue, red = body(rm.table(resolved(), format="aastex"))
    assert all(cell in whole for cell in (r"$1200\pm60$", "$14.1", "$<0.001$", "$61$ & $58$"))
    assert whole.startswith(r"H$\beta$ & \nodata & \nodata")
    assert blue.startswith(r"H$\beta$ & $-4000$ & $0$ & \nodata") and "$0.0020$" in blue
    assert np.isnan(table["log_mbh"][1:]).all() and "$0.20$" in red


def test_a_report_gives_the_false_alarm_and_one_card_for_the_bins():
    said = Page(report(resolved(), dpi=30)).section("verdict")
    assert "median lag is 90 ± 15 d" in said and "false-alarm probability is <0.001" in said
    assert "χ² = 61.0 for 58 degrees" in said and "a lag in 1 of 2 velocity bins" in said
    assert "Hβ at −4000 to 0 km/s: 120 ± 10 d" in said and "60 ± 10" not in said


def test_two_methods_stand_side_by_side(capsys):
    def by(method):
        sources = [fitted(name, "Hbeta", method=method) for name in "ab"]
        return Dataset.from_sources(sources)

    text = rm.table(by("grid"), by("iccf"), format="aastex")
    cells = [row.split(" & ")[:3:2] for row in body(text)]
    assert cells == [["a", "grid"], ["a", "iccf"], ["b", "grid"], ["b", "iccf"]]
    assert "centroid for iccf" in text and "repeated" not in capsys.readouterr().err
    assert "Method" not in rm.table(by("grid"), format="aastex")


def test_an_ensemble_names_its_relation_and_what_it_excludes():
    row = {"bin": "all", "n": 40, "relation": "expected", "lag_relation": "bentz"}
    found = row | {"verdict": "detected"} | with_errors("scale", 0.8, 0.1)
    found |= with_errors("echo_share", 0.65, 0.1)
    missed = row | {
        "verdict": "unconstrained",
        "excluded_scale_min": 0.4,
        "excluded_scale_max": 2.5,
    }
    data = Dataset.from_sources([Source(found), Source(missed)], "ensemble")
    text = rm.table(data, format="aastex")
    assert "relation of Bentz et al." in text
    assert r"$0.65\pm0.10$" in body(text)[0] and "$0.40$ & $2.50$" in body(text)[1]
    said = Page(report(data, dpi=30)).section("verdict")
    assert "those of the relation of Bentz" in said and "echoes is 0.65 ± 0.10" in said
