"""What the figures of many objects, and of ensembles, draw."""

import weakref

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.errors import RevmapError
from revmap_cli.present.figures import sample
from revmap_cli.present.figures.draw import figure
from revmap_cli.present.figures.options import Options
from tests.present.looking import artists, extent, one, words, xy


def test_overview_of_mocks_sets_detections_against_the_truth(fitted):
    drawn, rows = figure(fitted), fitted.rows
    found = rows["verdict"] == "detected"
    assert 0 < found.sum() < len(fitted)
    truth, controls = (np.array(a.get_data()) for a in artists(drawn, "detected")[:2])
    np.testing.assert_array_equal(truth, [rows["true_lag"][found], rows["lag"][found]])
    np.testing.assert_array_equal(controls, [rows["ln_bayes"][found], rows["ln_asymmetry"][found]])
    assert all(a.get_markerfacecolor() == "none" for a in artists(drawn, "unconstrained"))
    assert len(drawn.axes[0].collections[0].get_segments()) == found.sum()


def test_batches_give_the_figure_of_the_whole(fitted):
    whole, parts = figure(fitted, "window"), figure(map(fitted.take, [[0], slice(1, 16)]), "window")
    for gid in ("gaps", "expected", "detected"):
        np.testing.assert_allclose(one(whole, gid).get_data()[0], one(parts, gid).get_data()[0])
    counts, edges, _ = one(whole, "gaps").get_data()
    pairs = [np.subtract.outer(s.curve("i").time, s.curve("g").time).ravel() for s in fitted]
    mean = np.histogram(np.concatenate(pairs), edges)[0] / len(fitted)
    np.testing.assert_allclose(counts * np.diff(edges), mean)


def test_no_photometry_is_kept_and_few_objects_are_paired(mocks, monkeypatch):
    monkeypatch.setattr(sample, "IN_FULL", 8)
    gathered, alive = sample.Sample(Options()), []
    for _ in range(16):
        batch = mocks.take(slice(None))
        alive.append(weakref.ref(batch.tables["photometry"]["flux"]))
        gathered.add(batch)
    del batch
    assert not any(reference() is not None for reference in alive)
    assert len(gathered.rows["status"]) == 256
    assert len(gathered.gaps) < 50
    assert sum(weight for weight, _ in gathered.gaps.values()) == pytest.approx(256, abs=32)


def test_overview_of_photometry_alone():
    def source(name, flux, ra):
        table = {"band": np.array(["g"] * len(flux) + ["r"]), "flux": np.array([*flux, 500.0])}
        table |= {"mjd": np.arange(len(flux) + 1.0), "flux_err": np.ones(len(flux) + 1)}
        return Source({"object_id": name, "ra": ra, "dec": 0.0}, {"photometry": table})

    drawn = figure(Dataset.from_sources([source("a", [9, 11], 359), source("b", [16, 24] * 2, 1)]))
    np.testing.assert_allclose(xy(drawn, ":scatter"), [[10, 20], [0.108574, 0.217147]], rtol=1e-5)
    assert np.ptp(xy(drawn, "dec")[0]) == 2


def test_plane_is_in_the_rest_frame(fitted):
    drawn, found = figure(fitted, "rl"), fitted.rows["verdict"] == "detected"
    expected = [fitted.rows["log_l5100"][found], fitted.rows["r_blr"][found]]
    np.testing.assert_allclose(xy(drawn, "detected"), expected)
    log_l, radius = xy(drawn, "bentz")
    np.testing.assert_allclose(np.log10(radius), 1.527 + 0.533 * (log_l - 44), atol=1e-3)


def test_mean_structure_function_follows_the_truth(mocks):
    drawn = figure(mocks, "empirical-sf")
    gap, rms = xy(drawn, "excess")
    middle = (gap > 10) & (gap < 800)
    np.testing.assert_allclose(rms[middle], np.interp(gap[middle], *xy(drawn, "true")), rtol=0.3)


def test_scales_are_marked_by_verdict(bins):
    judged = bins.take(slice(None))
    judged.rows["verdict"] = np.array(["detected", "suspect", "unconstrained"])
    drawn, rows = figure(judged), judged.rows
    assert rows["n"][2] == 0 and not artists(drawn, "unconstrained")
    for i, verdict in enumerate(["detected", "suspect"]):
        assert xy(drawn, verdict).ravel().tolist() == [rows["mean_redshift"][i], rows["scale"][i]]
        bar = one(drawn, f"{verdict} interval").get_segments()[0][:, 1]
        assert bar.tolist() == [rows["scale_lo"][i], rows["scale_hi"][i]]
    by_z, by_l = (a.get_xdata()[0] for a in artists(figure(judged, "trends"), "detected"))
    assert (by_z, by_l) == (rows["mean_redshift"][0], rows["mean_log_l5100"][0])

    drawn = figure(judged, "posteriors")
    ends = rows["scale_lo"][0], rows["scale_hi"][0]
    np.testing.assert_allclose(extent(one(drawn, "interval")), ends)
    assert words(drawn).count(": scale ") == 1
    controls = np.concatenate([line.get_ydata() for line in artists(drawn, "negative")])
    np.testing.assert_array_equal(controls, judged.tables["posteriors"]["ln_like_negative"])


def test_each_relation_gets_a_panel(bins):
    other = bins.take(slice(None))
    other.rows["relation"] = np.full(3, "kaspi")
    labels = [ax.get_ylabel() for ax in figure([bins, other]).axes]
    assert labels == ["Scale: lag / expected lag", "Scale: lag / Kaspi+ 2000 lag"]


def test_window_takes_its_bins_and_scales_from_an_ensemble(fitted, bins):
    drawn = figure([fitted, bins], "window")
    low = fitted.rows["redshift"] < 0.15
    for stairs, own, scale in zip(
        artists(drawn, "scaled"), (low, ~low), bins.rows["scale"][:2], strict=True
    ):
        counts, edges, _ = stairs.get_data()
        expected = np.histogram(scale * fitted.rows["lag_expected"][own], edges)[0]
        np.testing.assert_array_equal(counts, expected)


def test_all_failed_and_empty():
    failed = [Source({"object_id": n, "status": "no_band", "reason": "no band x"}) for n in "ab"]
    drawn = figure(Dataset.from_sources(failed))
    assert "2 objects, all failed no_band: no band x" in words(drawn)
    assert [bar.get_width() for bar in drawn.axes[-1].patches] == [0, 2]
    assert "empty" in words(figure(Dataset.from_sources([])))


@pytest.mark.parametrize(
    ("kind", "remedy"),
    [("lag", "run rm-lagfit"), ("posteriors", "run rm-ensemble"), ("rl", "no object has a lag")],
)
def test_a_kind_without_its_data_names_what_is_missing(mocks, kind, remedy):
    with pytest.raises(RevmapError, match=remedy):
        figure(mocks, kind)
