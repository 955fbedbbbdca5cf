"""The lag by timescale, the free response, its slow part, and the centroid."""

import numpy as np
import pytest

from revmap_cli.astro.extinction import extinction
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import bandfit as figures
from revmap_cli.present.figures.disc import flux_flux
from revmap_cli.present.figures.options import Options
from tests.benchmarks import bandfit_mocks as mocks
from tests.stages.test_bandfit import changed, fit, rows, sharp


def resolved(shape="top hat", **physics):
    curves, truth = mocks.two_parts(np.random.default_rng(1), shape, "narrow", count=300, **physics)
    return fit(curves, quick=False), truth


def misses(data, truth):
    table = data.table("timescales")
    return np.abs(table["lag"] - truth(table["period"])) / (table["lag_hi"] - table["lag_lo"]) * 2


@pytest.fixture(scope="module")
def two():
    return resolved()


def test_phase_lags_hold_the_truth_and_no_single_lag_does(two):
    data, truth = two
    assert len(misses(*two)) > 5 and np.mean(misses(*two) < 2) >= 0.8
    row = rows(data)["i"]
    assert np.mean(misses(data, lambda period: row["lag"]) < 2) < 0.6
    assert row["lag_trend"] == "grows" and "grows with timescale" in row["verdict_reason"]


def test_the_slow_part_is_found_and_stands_in_the_response(two):
    row, table = rows(two[0])["i"], two[0].table("responses")
    assert row["slow_share"] == pytest.approx(0.35, abs=0.1)
    assert row["slow_lag"] == pytest.approx(22, rel=0.25)
    assert table["share"].sum() == pytest.approx(1, abs=0.03)
    assert table["share"][table["lag_min"] == 16] == pytest.approx(0.35, abs=0.12)
    assert table["share"][np.abs(table["lag"]) < 4].sum() == pytest.approx(0.65, abs=0.12)


def test_a_slow_part_may_lead():
    data, truth = resolved(lags=(2, -22))
    assert rows(data)["i"]["slow_lag"] == pytest.approx(-22, rel=0.3)
    assert np.mean(misses(data, truth) < 2) >= 0.8


@pytest.mark.parametrize(("shape", "own"), [("top hat", 0.0), ("narrow", 0.04)])
def test_one_response_has_no_slow_part_whatever_its_shape_or_the_bands_own_drift(shape, own):
    row = rows(resolved(shape, share=0, lags=(5, 22), own=own)[0])["i"]
    assert np.isnan(row["slow_share"]) and row["lag_trend"] == ""
    # The top hat fits better in two parts, but they are not far apart.
    assert (row["ln_slow"] > 3) == (shape == "top hat")


def test_the_centroid_is_a_plain_iccfs_after_detrending_and_quick_changes_nothing_else():
    curves = sharp({"g": 0.5, "i": 3})
    time, flux, _ = curves["i"]
    curves = changed(curves, "i", flux=flux + 2e-4 * (time - 40) ** 2)
    full, quick = (fit(curves, detrend=2, quick=quick) for quick in (False, True))
    g, i = (c[1] - np.polyval(np.polyfit(time, c[1], 2), time) for c in curves.values())
    lags, r = np.arange(-20, 20, 0.05), []
    for lag in lags:
        one, other = ((t > time[0]) & (t < time[-1]) for t in (time + lag, time - lag))
        forth = np.corrcoef(g[one], np.interp(time[one] + lag, time, i))[0, 1]
        r.append((forth + np.corrcoef(i[other], np.interp(time[other] - lag, time, g))[0, 1]) / 2)
    top, row = np.array(r) > 0.8 * max(r), rows(full)["i"]
    assert row["lag_centroid"] == pytest.approx(np.average(lags, weights=top * r), abs=0.15)
    assert 0.05 < row["lag_centroid_hi"] - row["lag_centroid"] < 0.6
    assert row["peak_correlation"] == pytest.approx(max(r), abs=0.01)
    assert rows(quick)["i"]["lag_hi"] == row["lag_hi"] and "timescales" not in quick.tables
    with pytest.raises(ObjectError, match="--quick"):
        figures.timescales(next(iter(quick)), Options())


def test_the_figures_draw_the_tables(two):
    data, source = two[0], next(iter(two[0]))
    points = figures.timescales(source, Options()).axes[0].containers[0][0].get_xydata()
    np.testing.assert_allclose(points.T, [data.table("timescales")[c] for c in ("period", "lag")])
    stairs = figures.responses(source, Options()).axes[0].patches[0].get_data().values
    np.testing.assert_allclose(stairs, data.table("responses")["share"])


def test_dereddening_restores_a_thin_discs_spectrum():
    curves, given = {}, {"a": 2000.0, "b": 4000.0, "d": 8000.0}
    for (band, (time, flux, error)), wave in zip(
        sharp(dict.fromkeys(given, 1)).items(), given.values(), strict=True
    ):
        unit = 1000 * (wave / 2000) ** (-1 / 3) * 10 ** (-0.4 * extinction(wave, 0.1))
        curves[band] = (time, unit * (flux + wave / 2000 - 1), unit * error)
    source = next(iter(fit(curves, {"flux_unit": "uJy"}, wavelengths=given, ebv=0.1)))
    ax = flux_flux(source, Options(ebv=0.1)).axes[1]
    variable = ax.lines[0].get_ydata()
    np.testing.assert_allclose(variable / variable[0], [1, 2 ** (-1 / 3), 4 ** (-1 / 3)], rtol=0.03)
    fitted, thin = (line.get_ydata() for line in ax.lines[-2:])
    np.testing.assert_allclose(fitted, thin, rtol=0.03)
    assert source.number("variable_slope_observed") > -0.1
    assert source.number("variable_slope") == pytest.approx(-1 / 3, abs=0.03)
