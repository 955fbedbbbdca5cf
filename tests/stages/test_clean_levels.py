"""Telescopes through rm-clean: where they come from, and what is said when they disagree."""

import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.numerics.curves.levels import has_two_levels, telescopes_disagree
from revmap_cli.readers.lightcurves.file_names import parse_file_name
from revmap_cli.stages import clean as stage
from tests.readers_support import clean, rows  # noqa: F401

# ruff: noqa: F811


def walk(seed, count=120, noise=0.02):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.uniform(58000, 58200, count))
    truth = 10 + np.cumsum(rng.normal(0, 0.05 * np.sqrt(np.diff(time, prepend=time[0]))))
    return time, truth + rng.normal(0, noise, count), np.full(count, noise), rng


def text(time, flux, error, *more):
    return "".join(" ".join(map(str, row)) + "\n" for row in zip(time, flux, error, *more))  # noqa: B905


def telescopes(source):
    return source.tables["photometry"]["telescope"].tolist()


def test_an_offset_is_found_and_agreement_is_left_alone():
    false = found = 0
    for seed in range(100):
        time, flux, error, rng = walk(seed)
        which = rng.integers(0, 4, len(time))
        false += telescopes_disagree(time, flux, error, which)
        found += telescopes_disagree(time, flux * np.where(which == 2, 1.03, 1), error, which)
    assert false <= 1 and found >= 95


def test_an_uncalibrated_telescope_is_no_outlier_but_a_spike_is(clean):
    time, flux, error, _ = walk(1)
    site = np.where(np.arange(len(time)) % 20 == 7, "small", "large")
    flux = np.where(site == "small", 1.3 * flux, flux)
    flux[50] += 4
    result = clean(files={"t": "mjd flux err site\n" + text(time, flux, error, site)})
    assert [float(row["mjd"]) for row in result.rejects] == [time[50]]
    assert telescopes(result.only).count("small") == 6 and "rm-intercal" in result.stderr
    assert len(clean("t", "--column", "telescope=").rejects) == 7


def test_nights_are_binned_for_each_telescope(clean):
    body = rows("5800{i}.1,1.{i},.1,a\n5800{i}.2,1.{i},.1,a\n5800{i}.15,5.{i},.1,b")
    source = clean("t", "--bin-nightly", files={"t": "mjd,flux,err,camera\n" + body}).only
    flux, names = source.tables["photometry"]["flux"], telescopes(source)
    assert sorted(names) == list("aaaabbbb") and [f > 5 - 1e-9 for f in flux] == [
        n == "b" for n in names
    ]


def test_files_of_one_band_are_its_telescopes(clean):
    files = {"lco/B.txt": rows("{i} 1.{i} .1"), "wise/B.txt": rows("{i}.5 7.{i} .1")}
    source = clean("--band", "B=lco/B.txt", "--band", "B=wise/B.txt", files=files).only
    assert telescopes(source) == ["lco", "wise"] * 4 and "rm-intercal" in source.meta["notes"]


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("F9_B_1m003.dat", ("F9", "B", "1m003")),
        ("NGC5548_1157_swift.dat", ("NGC5548", "1157", "swift")),
        ("Mrk110_v_gr.dat", ("Mrk110", "v", "gr")),
        ("NGC_5548.txt", ("NGC_5548", "", "")),
        ("NGC5548_2014.txt", ("NGC5548_2014", "", "")),
        ("field3_1234.txt", ("field3_1234", "", "")),
        ("Sco_X_1.txt", ("Sco_X_1", "", "")),
        ("lc_g_abc.txt", ("lc_abc", "g", "")),
        ("run2_g_017.txt", ("run2_017", "g", "")),
        ("mine_g_J0811.txt", ("mine_J0811", "g", "")),
    ],
)
def test_file_names(name, parts):
    parsed = parse_file_name(name)
    assert (parsed.source, parsed.band, parsed.telescope) == parts


@pytest.mark.parametrize("options", [(), ("--name", "F9")])
def test_fairall_9_is_one_object(clean, data, options):
    source = clean(str(data / "intercal/fairall9_B"), *options).only
    assert (source.id, source.bands, len(set(telescopes(source)))) == ("F9", ["B"], 8)
    assert "rm-intercal" in source.meta["notes"] and source.meta["n_epochs"] > 870


@pytest.mark.parametrize(
    ("folder", "bands"),
    [
        ("disc/mcg0811_ugriz", "u g 5100 r i z"),
        ("disc/mrk110_2017", "X UVW2 UVM2 UVW1 U B g V v r i z"),
        ("disc/ngc5548_storm", "1157 1367 1478 1746 UVW2 UVM2 UVW1 u U B b g V v r i z"),
        ("disc/swift_edelson2019/NGC4151.csv", "HX SX W2 M2 W1 U B V"),
        ("lags/sdssrm/rm160_*", "cont ha hb mg2"),
        ("intercal/ngc5548_1989", "cont line"),
    ],
)
def test_each_campaign_is_one_object(clean, data, folder, bands):
    assert clean(*map(str, sorted(data.glob(folder)))).only.bands == bands.split()


def test_two_levels_are_found_and_a_walk_is_left_alone(clean):
    false = interleaved = stepped = 0
    for seed in range(100):
        time, flux, error, rng = walk(seed)
        false += has_two_levels(time, flux, error)
        false += has_two_levels(time + 200 * (time > 58100), flux + 0.7 * (time > 58100), error)
        interleaved += has_two_levels(time, flux * rng.choice([1, 1.5], len(time)), error)
        stepped += has_two_levels(time, flux * (1 + (time > 58100)), error)
    assert false == 0 and interleaved >= 95 and stepped >= 90
    source = clean(files={"t": text(time, flux * (1 + (time > 58100)), error)}).only
    assert "jumps between two levels" in source.meta["notes"]


@pytest.mark.parametrize(("scale", "named"), [(1, ["g"]), (1.05, ["g_1", "g_2"])])
def test_curves_that_follow_one_another_are_kept_apart(clean, scale, named):
    time, flux, error, _ = walk(3)
    both = text(time[::2], flux[::2], error) + text(time[1::2], scale * flux[1::2], error)
    assert clean(files={"t": both}).only.bands == ["lc1", "lc2"]
    assert clean(files={"q1_g": both}).only.bands == named
    assert set(telescopes(clean("--band", "V=t").only)) == {"lc1", "lc2"}


def test_fits_go_with_the_epochs_that_they_were_made_from():
    def fitted(name, start):
        curve = {"mjd": start + np.arange(9.0), "flux": np.arange(9.0), "flux_err": np.ones(9)}
        tables = {"photometry": {"band": np.full(9, "g"), **curve}, "lags": {"lag": np.ones(1)}}
        return Source({"object_id": name, "sf_gamma": 0.5}, tables)

    before = Dataset.from_sources([fitted("cut", 0), fitted("whole", 5)])
    cut, whole = stage.clean(before, stage.CleanSettings(mjd_range=(4, 99)))
    assert "lags" not in cut.tables and not cut.text("sf_gamma") and "dropped" in cut.text("notes")
    assert whole.tables["lags"]["lag"] == [1] and whole.meta["sf_gamma"] == 0.5
