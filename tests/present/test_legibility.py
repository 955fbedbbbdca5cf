"""Figures can be read, and show nothing that would mislead."""

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.dataset import Dataset
from revmap_cli.present.figures import style
from revmap_cli.present.figures.draw import figure, object_figure
from revmap_cli.present.figures.options import Options
from tests.present.looking import artists, one, words, xy

EVERYTHING = Options(include_unconstrained=True)


def faults(drawn):
    """Legends that leave their panel, and x labels that touch."""
    with style.styled():
        drawn.draw_without_rendering()
        for ax in drawn.axes:
            if legend := ax.get_legend():
                box = legend.get_window_extent()
                if not all(ax.bbox.contains(*corner) for corner in box.corners()):
                    yield f"legend of {ax.get_ylabel()}"
            lo, hi = sorted(ax.get_xlim())
            labels = [t for t in ax.get_xticklabels() if lo <= t.get_position()[0] <= hi]
            boxes = [t.get_window_extent().padded(2) for t in labels if t.get_text()]
            if any(a.overlaps(b) for a, b in zip(boxes, boxes[1:], strict=False)):
                yield f"ticks of {ax.get_xlabel()}"


def test_legends_and_tick_labels_have_room(fitted, detected):
    mixed = fitted.take(slice(None))
    mixed.tables["lags"]["line"] = np.resize(["Halpha", "CIV"], len(fitted))
    mixed.rows["log_l5100"] = np.linspace(44.1, 45.4, len(fitted))
    for drawn in (
        figure(mixed, "overview", EVERYTHING),
        figure(mixed, "rl", EVERYTHING),
        object_figure(detected, "correlogram"),
    ):
        assert list(faults(drawn)) == [] and "ln " not in words(drawn)


def test_the_plane_has_only_points_that_test_a_relation(fitted):
    data, said = fitted.take(slice(None)), []
    lags = data.tables["lags"]
    found = np.flatnonzero(lags["verdict"] == "detected")
    recovered = np.arange(len(data)) == found[0]
    lags["fwhm_source"] = np.where(recovered, "recovered from the Hbeta virial mass", "given")
    for drawn in (figure(data, "rl", say=said.append), figure(data, "overview")):
        [ax] = [ax for ax in drawn.axes if "BLR size" in ax.get_ylabel()]
        [points] = [line for line in ax.lines if line.get_linestyle() == "None"]
        np.testing.assert_allclose(points.get_ydata(), lags["r_blr"][found[1:]])
    assert "1 recovered width; include_unconstrained" in said[0]

    drawn = figure(data, "rl", EVERYTHING)
    np.testing.assert_allclose(xy(drawn, "recovered")[1], lags["r_blr"][found[:1]])
    assert xy(drawn, "detected").shape[1] == len(found) - 1
    assert xy(drawn, "unconstrained").shape[1] == (lags["verdict"] == "unconstrained").sum()
    weak = data.take(lags["verdict"] == "unconstrained")
    assert "No size is measured" in words(figure(weak, "rl")) and "BLR" not in words(figure(weak))


def test_only_a_narrow_posterior_is_zoomed(detected):
    assert "zoomed" not in words(object_figure(detected, "lag"))
    profile = detected.tables["profiles"]
    middle = detected.number("lag_expected")
    profile["ln_like"] = -0.5 * (np.log(profile["lag"] / middle) / 0.04) ** 2
    detected.meta["true_lag"] = 1.1 * middle
    del detected.meta["lag_median"], detected.tables["lags"]["lag_median"]
    drawn = object_figure(detected, "lag")
    lo, hi = drawn.axes[0].get_xlim()
    lag, density = xy(drawn, "posterior")
    assert density[(lag > lo) & (lag < hi)].sum() > 0.995 * density.sum()
    assert 0.5 < lo / middle < 1.1 < hi / middle < 2 and "zoomed" in words(drawn)


def test_the_correlogram_shows_the_centroids(detected):
    share = np.array([0, 0.1, 0.6, 0.3, 0])
    table = {"lag": np.arange(5.0), "correlation": np.ones(5), "centroid_share": share}
    detected.tables["correlograms"] = table
    heights, edges, _ = one(object_figure(detected, "correlogram"), "centroids").get_data()
    np.testing.assert_allclose(heights / heights.sum(), share)
    assert edges[2:4].tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("start", "columns", "label"),
    [(58000, {}, "MJD [d]"), (4500, {}, "Time [d]"), (58000, {"time_axis": "days"}, "Time [days]")],
)
def test_times_are_called_mjd_only_if_they_are(start, columns, label):
    data = rm.from_arrays({"c": (start + np.arange(3), [1, 2, 3], 0.1)}, **columns)
    assert figure(data, "lightcurve").axes[-1].get_xlabel() == label


def test_no_filters_means_no_panel_for_them():
    drawn = figure(rm.from_arrays({"cont": ([1, 2], [1, 2], 0.1)}, redshift=0.1), "spectrum")
    assert len(drawn.axes) == 1 and "--filter BAND=FILE" in words(drawn)


def test_a_scale_shows_its_systematic_error():
    row = {"bin": "all", "n": 9, "verdict": "detected", "scale_sys": 0.4}
    row |= {"scale": 1.0, "scale_lo": 10**-0.3, "scale_hi": 10**0.3}
    drawn = figure(Dataset({k: np.array([v]) for k, v in row.items()}, kind="ensemble"))
    [bar] = artists(drawn, "total")[0].get_segments()
    np.testing.assert_allclose(np.log10(bar[:, 1]), [-0.5, 0.5])
    assert "±0.40 dex systematic" in words(drawn)


def test_a_prior_that_is_flat_in_the_logarithm_is_drawn_so(detected):
    detected.tables["lags"]["lag_prior"] = np.array(["loguniform"])
    detected.tables["profiles"]["ln_like"] = np.zeros(len(detected.tables["profiles"]["lag"]))
    drawn = object_figure(detected, "lag")
    lag, density = xy(drawn, "posterior")
    np.testing.assert_allclose(density, 1 / np.log10(lag[-1] / lag[0]))
    assert drawn.axes[0].get_xscale() == "log"
