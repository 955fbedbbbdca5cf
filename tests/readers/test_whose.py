"""Whose epochs they are: by ids, positions and the names of files."""

import io
import tarfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from revmap_cli.readers.lightcurves.file_names import names_among
from revmap_cli.readers.lightcurves.read import read_light_curves
from revmap_cli.readers.tables import RawTable
from tests.readers_support import case, clean, rows  # noqa: F401

# ruff: noqa: F811

ZTF = "{},5800{{i}},18.{{i}},0.03,0,zg,{},{},5\n"


def counts(result):
    return {name: source.meta["n_epochs"] for name, source in result.sources.items()}


def test_the_users_id_beats_the_surveys(case):
    assert counts(case("own_id.csv")) == {"Q1": 10, "Q2": 10}
    assert len(case("own_id.csv", "--column", "object_id=oid").sources) == 8


def test_the_row_of_an_uploaded_list_beats_positions(case):
    sources = case("wise_scatter.csv").sources
    assert {name: len(s.curve("W1").time) for name, s in sources.items()} == {"1": 30, "2": 30}


def test_two_uploaded_lists_share_a_row_only_at_one_position(clean):
    def answer(ra, start):
        line = f"1,{ra},2,5700{{i}},14.{{i}},0.02"
        return "cntr_01,ra,dec,mjd,w1mpro,w1sigmpro\n" + rows(line, 4, start)

    files = {"a.csv": answer(150, 0), "b.csv": answer(150, 4), "c.csv": answer(20, 0)}
    assert sorted(counts(clean(files=files)).values()) == [4, 8]


@settings(max_examples=25)
@given(
    st.sampled_from(["id", "name", "qso_id", "Target", "name_01", "cntr_01", "in_row_id"]),
    st.sampled_from(["oid", "objectid", "objID", "source_id", ""]),
    st.sampled_from([0.0, 0.5, 4.0, 3600.0]),  # arcsec between the two objects
    st.sampled_from([0.0, 0.3, 3.0]),  # and between one object's epochs
    st.integers(0, 99),
)
def test_an_own_id_wins_whatever_the_positions(own, theirs, apart, scatter, seed):
    rng = np.random.default_rng(seed)
    owner = rng.permutation(np.repeat([1, 2], [7, 9]))
    columns = {own: owner, "mjd": 58000 + np.arange(16.0), "mag": rng.normal(18, 0.1, 16)}
    columns |= {"magerr": np.full(16, 0.03), "catflags": np.zeros(16, int)}
    columns |= {"ra": 10 + (apart * owner + rng.normal(0, scatter, 16)) / 3600, "dec": np.zeros(16)}
    if theirs:
        columns[theirs] = 500101100001000 + 10 * owner + rng.integers(0, 3, 16)
    names = rng.permutation(list(columns))
    (batch,) = read_light_curves(
        [RawTable("t", "arrays", {n: columns[n] for n in names.tolist()}, 16)]
    )
    assert {s.id: len(s.tables["photometry"]["mjd"]) for s in batch} == {"1": 7, "2": 9}


@pytest.mark.parametrize(
    ("column", "value", "remark"),
    [("id", "9{i}", "differs on every row"), ("source", "ZTF", ""), ("name", "NULL", "empty")],
)
def test_a_column_that_names_no_object_leaves_it_to_the_survey(clean, column, value, remark):
    text = f"{column},mjd,mag,magerr,catflags,filtercode,oid,ra,dec\n"
    text += rows(ZTF.format(value, 7, 10).strip()) + rows(ZTF.format(value, 8, 20).strip(), 4, 4)
    result = clean(files={"t.csv": text})
    assert counts(result) == {"7": 4, "8": 4} and remark in result.stderr


def test_one_id_at_two_places_is_noted(clean):
    text = "name,mjd,mag,err,ra,dec\n" + rows("q,5800{i},18.{i},0.03,1{i},5")
    assert "more than 10 arcsec apart" in clean(files={"t": text}).only.meta["notes"]


def test_an_unknown_suffix_is_a_band(case):
    source = case("odd_band").only
    assert (source.id, source.bands) == ("src1", ["B", "SV", "g"])


def test_so_it_is_in_an_archive_and_on_the_command_line(clean):
    files = {f"q1_{band}.dat": rows("5800{i} 5.{i} 0.1") for band in ("SV", "g", "nb")}
    assert clean(files=files).only.bands == ["SV", "g", "nb"]
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name in files:
            archive.add(name)
    assert clean(files={"all.tgz": packed.getvalue()}).only.bands == ["SV", "g", "nb"]


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        ("src1_SV src1_SB", "SV SB"),
        ("F9_B_1m003 F9_SV_1m003", "SV"),
        ("t1_g t1_4400", "4400"),
        ("q/B q/V q/SV", "SV"),
        ("ngc_5548 ngc_4151", ""),
        ("lc_g lc_first lc_second", ""),
        ("field1_src1 field1_src2", ""),
        ("run1_q1 run1_q2", ""),
        ("NGC5548_2014 NGC5548_2015", ""),
        ("SDSS_J0811 SDSS_J0920", ""),
        ("src1_SV src2_SB", ""),
    ],
)
def test_which_words_that_differ_are_bands(names, bands):
    found = names_among(f"{name}.dat" for name in names.split())
    assert [name.band for name in found.values()] == bands.split()


def test_a_telescope_has_one_spelling_and_a_band_keeps_its_case(case, clean):
    source = case("site_spelling.csv").only
    assert set(source.tables["photometry"]["telescope"]) == {"North", "South"}
    assert "North and north are taken as one" in source.meta["notes"]
    text = "band,camera,mjd,flux,err\n" + rows("r,ba,{i},5.{i},.1") + rows("R,bA,{i},5.{i},.1")
    source = clean(files={"t": text}).only
    assert source.bands == ["r", "R"] and len(set(source.tables["photometry"]["telescope"])) == 2


def test_a_redshift_that_must_be_a_velocity_is_noted(clean):
    text = "redshift,mjd,flux,err\n" + rows("7730,5800{i},5.{i},.1")
    assert "the redshift is 0.02578" in clean(files={"t": text}).only.meta["notes"]
    assert "velocity" not in clean(files={"t": text.replace("7730", "7.73")}).stderr
