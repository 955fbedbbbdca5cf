import gzip
import io
import os
import tarfile
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from revmap_cli.readers.lightcurves import store
from revmap_cli.readers.tables import decode
from tests.readers_support import clean, microjansky, rows  # noqa: F401

# ruff: noqa: F811

MAGS = [19.0, 19.1, 19.2, 19.3]
THREE = rows("450{i}.5 1.{i} 0.4")
LONG = "object_id,band,mjd,mag,mag_err\n" + rows(
    "007,r,5800{i},19.{i},0.02\n007,g,5800{i},19.{i},0.1"
)


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        "Name;Filter;JD;Magnitude;Error\n" + rows("007;g;245800{i},5;19,{i};0,1"),
        "ID BAND HJD-2450000 MAG e_MAG\n" + rows("007 g 800{i}.5 19.{i} 0.1"),
        "id,date,filter,mag,dmag\n" + rows("007,2017-09-0{i}T00:00:00Z,g,19.X,0.1", 4, 4),
        "id,mjd,g,g_err,r,r_err\n" + rows("007,5800{i},19.{i},0.1,,"),
        "id,mjd,gmag,e_gmag,rmag,e_rmag\n" + rows("007,5800{i},19.{i},0.1,18.{i},0.1"),
        "id,mjd_g,mag_g,magerr_g,mjd_r,mag_r,magerr_r\n" + rows("007,5800{i},19.{i},.1,6e4,18,.1"),
        "id,mjd,g,err,r,err\n" + rows("007,5800{i},19.{i},0.1,18.{i},0.3"),
    ],
)
def test_layouts_agree(clean, text):
    for digit in "0123":
        text = text.replace("X", digit, 1)
    source = clean(files={"t.csv": text}).sources["007"]
    curve = source.curve("g")
    assert source.bands[0] == "g" and curve.time.tolist() == [58000, 58001, 58002, 58003]
    assert curve.flux == approx(microjansky(MAGS))
    assert curve.error / curve.flux == approx(0.1 / 1.0857, rel=1e-4)


def test_columns_and_units_by_option(clean):
    files = {
        "t.csv": "tobs,a,b,c,q,z\n" + rows("800{i},5,1.{i},0.1,0,0.5") + "8009,5,1,0.1,4,0.5\n"
    }
    assert "--column mjd=NAME" in clean(files=files, status=1).stderr
    choices = ("mjd=TOBS", "flux=b", "flux_err=4", "flag=q", "redshift=z")
    options = [f"--column={choice}" for choice in choices]
    result = clean("t.csv", *options, "--unit", "flux=mJy", "--unit", "mjd=jd-2450000")
    curve = result.only.curve("lc")
    assert (curve.time[0], curve.flux[1], curve.error[0]) == approx((57999.5, 1100, 100))
    assert result.only.meta["redshift"] == 0.5 and result.reasons == ["flagged"]
    assert "--unit nope=jd" in clean("t.csv", *options, "--unit", "nope=jd", status=1).stderr
    assert clean("t.csv", *options, "--unit", "TOBS=jd-2450000").only.curve("lc").time[0] == 57999.5
    assert "its columns are tobs" in clean("t.csv", "--column", "mjd=nope", status=1).stderr


@pytest.mark.parametrize(
    "option",
    ["--band=x", "--unit=furlong", "--column=flavour=x", "--survey=x", "--max-mag-error=0"],
)
def test_bad_options(clean, option):
    assert option.split("=")[0] in clean("t", option, files={"t": THREE}, status=2).stderr


def test_ambiguous_dates(clean):
    files = {"t.csv": "date,flux,err\n" + rows("0{i}/02/2024,1.{i},0.1", start=1)}
    assert "line 2, column date: '01/02/2024' is ambiguous" in clean(files=files, status=1).stderr
    assert clean("t.csv", "--date-order", "dmy").only.curve("lc").time[0] == 60341
    assert clean("t.csv", "--date-order", "mdy").only.curve("lc").time[0] == 60311


def test_errors_in_another_unit_and_two_part_times(clean):
    from astropy import units
    from astropy.table import QTable
    from astropy.time import Time

    time = Time([58000.25, 58001.25, 58002.25], format="mjd")
    table = QTable({"time": time, "flux": [1, 2, 3] * units.mJy, "flux_err": [50] * 3 * units.uJy})
    for name in ("t.fits", "t.ecsv"):
        table.write(name)
        assert np.array(clean(name).only.curve("lc"))[:, 0] == approx(
            [58000.25, 1000, 50], rel=1e-9
        )


def test_cells_that_hold_whole_curves(clean):
    text = (
        'id,mjd,flux,err\na,"[1,2,3,4]","[5,6,7,8]","[1,1,1,1]"\nb,"[1,2,3]","[2,3,4]","[1,1,1]"\n'
    )
    result = clean(files={"t.csv": text})
    assert [s.curve("lc").flux.tolist() for s in result.sources.values()] == [
        [5, 6, 7, 8],
        [2, 3, 4],
    ]
    assert not result.rejects


def test_remarks_of_several_words(clean):
    text = "# MJD mag err note\n" + rows("5800{i} 19.{i} 0.1 thin cloud")
    assert clean(files={"t": text}).only.curve("lc").flux == approx(microjansky(MAGS))


def test_spreadsheet_dates(clean):
    files = {"t.csv": "date,flux,err\n" + rows("4532{i},1.{i},0.1", start=3)}
    assert "--unit mjd=excel" in clean(files=files, status=1).stderr
    assert clean("t.csv", "--unit", "mjd=excel").only.curve("lc").time[0] == 60341  # 1 Feb 2024
    files = {"t.csv": "date,time,flux,err\n,-,-,-\n" + rows("2024-02-0{i},6:00,1.{i},0.1", start=1)}
    assert clean(files=files).only.curve("lc").time[0] == 60341.25


def test_decimal_commas_with_no_header(clean):
    assert clean(files={"t": THREE.replace(".", ",")}).only.curve("lc").flux[1] == 1.1


def test_bands_keep_their_order_times_and_weak_fluxes(clean):
    files = {"a": THREE, "b": "# MJD f f_err band\n" + rows("450{i} 7.{i} 0.1 scope{i}")}
    arguments = ("--band", "r=b", "--band", "g=a", "--name", "=x/$y", "--preset", "paper")
    result = clean(*arguments, "--mjd-range", "4501", "4600", files=files)
    source = result.sources["=x/$y"]
    assert source.bands == ["r", "g"] and result.reasons == ["outside_range"] * 2
    assert source.curve("g").time.tolist() == [4501.5, 4502.5, 4503.5]
    assert source.curve("g").flux.tolist() == [1.1, 1.2, 1.3]
    assert clean(*arguments, "--max-mag-error", "0.1").only.bands == ["r"]


def test_band_picks_from_a_file_of_several(clean):
    result = clean("--band", "g=t.csv", files={"t.csv": LONG})
    assert result.only.bands == ["g"] and result.reasons == ["other_band"] * 4
    assert "would merge" in clean("--band", "cont=t.csv", status=2).stderr


def test_one_file_per_band_for_all_objects(clean):
    text = "id,mjd,flux,err\n" + rows("a,{i},1.{i},.1\nb,{i},2.{i},.1")
    result = clean("--band", "V=t", "--band", "B=t", files={"t": text})
    assert {name: s.bands for name, s in result.sources.items()} == dict.fromkeys("ab", ["V", "B"])
    assert "several objects" in clean("t", "--name", "x", status=2).stderr


def test_file_names_group_bands(clean):
    names = ("d/mrk1_r.txt", "d/mrk1_g.txt", "d/ngc2/hb.dat", "d/ngc2/cont.dat", "d/x/lc", "d/q/lc")
    result = clean("d", files=dict.fromkeys(names, THREE) | {"d/README": "Hello"})
    bands = {name: source.bands for name, source in result.sources.items()}
    assert bands == {"mrk1": ["g", "r"], "ngc2": ["cont", "hb"], "x/lc": ["lc"], "q/lc": ["lc"]}


def test_positions_tell_objects_apart_without_ids(clean):
    text = "ra,dec,mjd,mag,err\n" + rows(
        "12:00:00.0{i},-00:30:00,{i},19.{i},.1\n10,5,{i},18.{i},.1"
    )
    places = [(s.meta["ra"], s.meta["dec"]) for s in clean(files={"t": text}).sources.values()]
    assert sorted(places) == [(10, 5), (approx(180, abs=1e-3), -0.5)]


def test_constant_columns_are_carried(clean):
    text = "id,mjd,flux,err,Redshift,line_band,shelf,seeing\n" + rows(
        "a,{i},1.{i},.1,0.5,r,0930,1.{i}\nb,{i},1.{i},.1,,i,12,1.{i}\nc,{i},1.{i},.1,1,i,{i},1.{i}"
    )
    result = clean(files={"t.csv": text})
    a, b, c = result.sources.values()
    assert (a.meta["redshift"], a.meta["line_band"], a.meta["shelf"]) == (0.5, "r", "0930")
    assert np.isnan(b.meta["redshift"]) and "seeing" not in a.meta and "seeing" in result.stderr
    assert c.meta["shelf"] == "" and "shelf differs" in c.meta["notes"]


def test_bad_objects_get_a_status_and_the_rest_go_on(clean):
    text = "id,mjd,flux,err\n" + rows("flat,{i},1,.1\nzero,{i},1.{i},0\nminus,{i},1.{i},-1")
    text += rows("two,{i},1.{i},.1", 2) + rows("1.10707E+12,{i},1.{i},.1\n,{i},1.{i},.1")
    result = clean(files={"t.csv": text})
    assert [source.meta["status"] for source in result.sources.values()] == [
        *("constant_flux", "no_epochs", "no_epochs", "too_few_epochs", "ok", "no_id")
    ]
    assert "4 bad_error" in result.sources["zero"].meta["reason"]
    assert "removed 8 bad_error" in result.stderr and "mangled" in result.stderr


def test_the_papers_cut_includes_its_limit(clean):
    result = clean("t.csv", "--preset", "paper", files={"t.csv": LONG})
    assert result.only.bands == ["r"] and "removed most of band g" in result.stderr
    first = result.rejects[0]
    assert [first[name] for name in ("band", "input_error", "file", "row")] == [
        "g",
        "0.1",
        "t.csv",
        "3",
    ]


def test_outliers_repeats_order_and_binning(clean):
    lines = [
        f"{58000 + i // 2 + 0.95 + i % 2 / 10} {10 + np.sin(i / 9):.3f} 0.05" for i in range(60)
    ]
    lines[30] = "58015.95 20 0.05"
    result = clean(files={"t": "\n".join(lines[::-1] + lines[:2])})
    assert result.reasons == ["duplicate", "duplicate", "outlier"]
    assert result.only.curve("lc").time[:2] == approx([58000.95, 58001.05])
    nightly = clean("t", "--bin-nightly").only.curve("lc")
    assert len(nightly.time) == 30 and nightly.error[0] == approx(0.05 / 2**0.5)


def test_difference_flux_is_marked(clean):
    assert clean(files={"t": rows("{i} -1.{i} 0.1")}).only.meta["flux_kind"] == "difference"


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        for name, text in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(text)
            tar.addfile(info, io.BytesIO(text.encode()))
    return buffer.getvalue()


def test_archives_are_read_in_place_past_a_bad_member(clean, tmp_path):
    members = {"../a": THREE, "d/bad": THREE + "1 x 3\n", "d/empty": "", "d/b": THREE}
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    for content in (gzip.compress(tarred(members)), zipped.getvalue()):
        sources = clean(files={"in/all": content}).sources
        assert [s.meta["status"] for s in sources.values()] == ["ok", *["unreadable"] * 2, "ok"]
        assert "d/bad, line 5" in sources["bad"].meta["reason"]
    assert sorted(os.listdir(tmp_path)) == ["in", "out.h5", "rejects.out"]


@pytest.mark.parametrize("size", [1024, 1100, 1550])
def test_a_cut_archive_is_refused(clean, size):
    content = tarred({"a": THREE, "b": THREE})[:size]
    assert "cut short" in clean(files={"t.tar": content}, status=1).stderr
    assert os.listdir() == ["t.tar"]


def test_interleaved_objects_come_out_whole_through_the_disk(clean, monkeypatch):
    monkeypatch.setattr(decode, "BLOCK", 2000)
    monkeypatch.setattr(store, "BATCH", 7)
    monkeypatch.setattr(store, "EpochSpool", partial(store.EpochSpool, in_memory=150))
    body = "".join(f"q{n},{t},{n + t},1,{n}\n" for t in range(20) for n in range(50))
    sources = clean(files={"t.csv": "id,mjd,flux,err,redshift\n" + body}).sources
    for n in range(50):
        assert sources[f"q{n}"].curve("lc").flux.tolist() == list(range(n, n + 20))
        assert sources[f"q{n}"].meta["redshift"] == n


def test_stdin_and_own_datasets(sh, tmp_path):
    Path(tmp_path, "t.csv").write_text(LONG)
    once = sh("gzip < t.csv | rm-clean -f csv | tee own.csv").stdout
    assert once.count("\n007,") == 8
    assert sh("rm-clean own.csv | rm-clean -f csv").stdout == once
