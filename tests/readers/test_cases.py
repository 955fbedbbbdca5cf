"""Small files with the traps of real ones. Their values are invented."""

import csv

import numpy as np
import pytest
from pytest import approx

from revmap_cli.commands.crossmatch import command as crossmatch
from revmap_cli.formats.stream import read_dataset
from revmap_cli.readers.tables import decode
from tests.readers_support import CASES, case, clean  # noqa: F401

# ruff: noqa: F811

SHIFTED = [57000.5, 57001.5, 57002.5, 57003.5]


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("hjd_minus_50000.csv", SHIFTED),
        ("thjd.csv", SHIFTED),
        ("jdplus.csv", SHIFTED),
        ("vizier_text_one.txt", SHIFTED),
        ("uvot.fits", [59910.0007, 59911.0007, 59912.0007, 59913.0007]),
        ("fits_mjdref.fits", [58010, 58011, 58012, 58013]),
        ("tess.fits", [58499.5, 58500.5, 58502.5]),
        ("date_and_hjd.csv", [59001.375, 59002.25, 59003.125]),
        ("marshal.csv", [59001.375, 59002.25, 59003.125, 59004.375]),
    ],
)
def test_times(case, name, times):
    source = case(name).only
    (band,) = source.bands
    assert source.curve(band).time == approx(times, abs=1e-4) and not source.text("time_axis")


@pytest.mark.parametrize(
    ("name", "band", "fluxes", "kind", "removed"),
    [
        ("marshal.csv", "g", [91.20, 57.54, -91.20, -57.54], "difference", []),
        ("alerce_api.csv", "g", [666.81, 632.70, 484.40, 518.08], "total", []),
        ("fink.csv", "g", [666.64, 632.98, 484.24, 517.90], "total", ["flagged", "upper_limit"]),
        ("uvot.fits", "UVM2", [765.60, 758.58, 751.62, 744.73], "total", []),
        ("vega.csv", "W1", [4790.71, 4746.79, 4703.27, 4660.15], "total", []),
        ("neowise.csv", "W1", [4790.71, 4746.79, 4703.27, 4660.15], "total", []),
        ("zpmag.csv", "lc", [57.54] * 4, "total", []),
        ("mrt_limit.txt", "g", [1445.44, 1432.19, 1419.06], "total", ["upper_limit"]),
        ("diff_flux_name.csv", "lc", [-30, 20, 50], "difference", []),
    ],
)
def test_calibrated_fluxes(case, name, band, fluxes, kind, removed):
    result = case(name)
    assert result.only.curve(band).flux == approx(fluxes, abs=0.011)
    assert (result.only.meta["flux_unit"], result.only.meta["flux_kind"]) == ("uJy", kind)
    assert result.reasons == removed


@pytest.mark.parametrize(
    ("name", "curves"),
    [
        ("mica_blocks.txt", {"cont": [10, 10.2, 10.4, 10.6, 10.8], "line1": [3, 3.1, 3.2, 3.3]}),
        ("vizier_text_one.txt", {"FC": [10, 10.1, 10.2, 10.3]}),
        ("vizier_tsv_two.tsv", {"FC": [10, 10.1, 10.2, 10.3], "FHb": [5, 5.1, 5.2]}),
        ("mixed_units.csv", {"A": [5, 5.1, 5.2, 5.3], "B": [900, 901, 902, 903]}),
        ("band_first_5.txt", {"u": [5, 5.1, 5.2], "g": [6, 6.1, 6.2]}),
        ("site_second.txt", {"lc": [5, 5.1, 5.2]}),
        ("xy_mask.dat", {"lc": [1.5, 1.52, 1.55]}),
        ("tess.fits", {"TESS": [900, 901, 903]}),
    ],
)
def test_curves_in_their_own_units(case, name, curves):
    source = case(name).only
    assert source.bands == list(curves) and source.meta["flux_unit"] == "arbitrary"
    for band, fluxes in curves.items():
        assert source.curve(band).flux == approx(fluxes)


@pytest.mark.parametrize(
    ("name", "names"),
    [
        ("pycali_blocks_cont.txt", ["telA", "telB"] * 4),
        ("site_second.txt", ["A", "B", "A"]),
        ("band_first_5.txt", ["T1", "T1", "T2"] * 2),
    ],
)
def test_telescopes(case, name, names):
    source = case(name).only
    assert source.tables["photometry"]["telescope"].tolist() == names
    assert ("rm-intercal" in source.text("notes")) == name.startswith("pycali")


@pytest.mark.parametrize(
    ("name", "count"),
    [("atlas_nosolution.txt", 4), ("rubin_streak.csv", 3), ("rubin_diff_nodata.csv", 5)],
)
def test_flags(case, name, count):
    assert case(name).only.meta["n_epochs"] == 40 - count
    assert case(name, "--keep-flagged", "--keep-outliers").only.meta["n_epochs"] == 40


def test_the_paper_only_cuts_on_error(case):
    assert case("paper_curves.csv", "--survey", "sdss").reasons == ["outlier"]
    assert not case("paper_curves.csv", "--survey", "sdss", "--preset", "paper").rejects


def test_wise_has_two_bands_and_diasource_is_a_difference(case):
    source = case("neowise.csv").only
    assert [len(source.curve(band).time) for band in source.bands] == [4, 4]
    assert case("rubin_diasource_5col.csv").only.meta["flux_kind"] == "difference"


def matched(case, curves, catalogue):
    case(curves)
    assert not crossmatch.invoke(["out.h5", "-c", str(CASES / catalogue), "-o", "matched.h5"])
    return {source.id: source.meta for source in read_dataset("matched.h5")}


def test_a_catalogues_units(case):
    meta = matched(case, "units_curves.csv", "units.ecsv")["q1"]
    assert meta["log_mbh_virial"] == approx(7.813, abs=1e-3) and meta["ew_hbeta"] == approx(70)
    assert meta["fwhm_hbeta"] == approx(65 / 4862.7 * 299792, rel=1e-3)


def test_the_sign_of_a_split_position(case):
    meta = matched(case, "split_position_curves.csv", "split_position.csv")
    assert (meta["S"]["redshift"], meta["N"]["redshift"]) == (0.5, 0.6)


def measured(name, tmp_path):
    options = ["--spectra", str(CASES / name), "--spectra-only", "-o"]
    assert not crossmatch.invoke([*options, str(tmp_path / "t.csv"), "--table", "spectra"])
    assert not crossmatch.invoke([*options, str(tmp_path / "t.h5")])
    with open(tmp_path / "t.csv") as file:
        lines = {row["line"]: row for row in csv.DictReader(file)}
    (source,) = read_dataset(tmp_path / "t.h5")
    return source, np.array([lines["MgII"][n] for n in ("ew", "fwhm", "spectrum_mjd")], float)


def test_spectra(tmp_path):
    source, line = measured("spectrum_comment", tmp_path)
    assert line == approx([40, 4000, 55000], rel=0.02) and source.meta["redshift"] == 0.966
    assert measured("spec_obsgeo.fits", tmp_path)[0].meta["redshift"] == 0.7
    source, expected = measured("img_flam.fits", tmp_path)
    # 15 erg/s/cm2/A would outshine the universe.
    assert np.isnan(source.number("log_l3000")) and "impossible" in source.text("notes")
    for name in ("img_jy.fits", "img_um.fits"):
        assert measured(name, tmp_path)[1] == approx(expected, rel=1e-3)


@pytest.mark.parametrize("block", [150, 330, 400])
def test_vizier_tables_may_straddle_blocks(case, monkeypatch, block):
    monkeypatch.setattr(decode, "BLOCK", block)
    source = case("vizier_tsv_two.tsv").only
    assert source.curve("FC").time.tolist() == SHIFTED and source.curve("FHb").time[0] == 57001
