"""Which column, which system and which survey; and how rm-clean --explain shows them."""

import io
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from revmap_cli.commands.clean import command
from revmap_cli.readers.tables import read_table
from tests.readers_support import CASES, case, clean, microjansky, rows  # noqa: F401

# ruff: noqa: F811


def test_a_ragged_table_keeps_its_header(case):
    assert case("ragged_ref.dat").only.curve("g").error == approx([0.3] * 8)
    curve = case("ragged_ref.dat", "--column", "flux=FluxA").only.curve("g")
    assert curve.flux[:3] == approx([10, 11, 12]) and curve.error == approx([0.3] * 8)


REMARKS = st.sampled_from(["", "", "S20", "Smith et al. 2020", "poor seeing"])


@settings(max_examples=100)
@given(
    st.permutations(["MJD", "Filt", "Flux", "Host", "Err"]),
    st.lists(st.tuples(REMARKS, REMARKS), min_size=3, max_size=8),
    st.sampled_from([[], ["Ref"], ["Ref", "Note"]]),
    st.sampled_from([" ", "   ", ",", "\t"]),
    st.sampled_from(["", "# ", "Table 2\n"]),
)
def test_no_raggedness_hides_a_header(names, remarks, last, gap, above):
    lines = [above + gap.join([*names, *last])]
    for i, own in enumerate(remarks):
        cells = {"MJD": f"6000{i}.5", "Filt": "g", "Flux": f"1{i}.0", "Host": "7.7", "Err": "0.3"}
        ends = own[: max(len(last), gap.strip(" ") == "")]
        lines.append(gap.join([*map(cells.get, names), *ends]).rstrip(gap))
    table = read_table(io.BytesIO("\n".join([*lines, ""]).encode()), name="t")
    assert table.numbers("Flux").tolist() == [10.0 + i for i in range(len(remarks))]
    assert table.numbers("Err").tolist() == [0.3] * len(remarks)


def test_a_blank_cell_in_columns_of_fixed_width(clean):
    text = "MJD      g      g_err  r      r_err\n" + rows(
        "5800{i}.5  18.1{i}  0.02   17.1{i}  0.03"
    )
    source = clean(files={"t": text + "58009.5                17.15  0.03\n"}).only
    assert [len(source.curve(band).time) for band in "gr"] == [4, 5]


def test_rs_row_numbers_have_no_name(clean):
    text = '"mjd" "flux" "err"\n' + rows('"{i}" 5800{i} 5.{i} 0.1', 4, 1)
    assert clean(files={"t": text}).only.curve("lc").time[0] == 58001


@pytest.mark.parametrize(
    "above",
    [
        "# Column 1: day\n# Column 2: raw\n# Column 4: corrected\n",
        "day raw sd corrected (both mJy) as sent\n",
    ],
)
def test_columns_by_position_are_announced_and_can_be_named(clean, above):
    result = clean(files={"t": above + rows("5800{i} 5.{i} 0.1 7.{i}")})
    assert "taken by position" in result.only.meta["notes"]
    chosen = ("mjd=day", "flux=corrected", "flux_err=3")
    result = clean("t", *(word for one in chosen for word in ("--column", one)))
    assert result.only.curve("lc").flux[0] == 7


def test_variances_and_unusual_names(clean):
    text = "mjd,seeing,flux,flux_ivar,airmass\n" + rows("5800{i},1,5.{i},25,1") + "58009,1,5,0,1\n"
    result = clean(files={"t": text})
    assert result.only.curve("lc").error == approx(0.2) and result.reasons == ["bad_error"]
    text = "mjd,seeing,aperMag3,apErr,airmass\n" + rows("5800{i},1,15.{i},.1,1")
    assert clean(files={"t": text}).only.curve("lc").flux[0] == approx(microjansky(15))


def test_the_systems_of_the_cases(case):
    assert np.median(case("vega_comment.csv").only.curve("K").flux) == approx(2952, abs=1)
    assert case("cousins_i.csv").only.curve("I").flux[0] == approx(2416e6 * 10**-6.08, rel=1e-3)
    for options in ([], ["--survey", "johnson"]):
        source = case("johnson.csv", *options).only
        assert [source.curve(band).flux[1] for band in "UI"] == approx([1790, 2416], rel=1e-3)
    assert "AB or Vega" in case("johnson.csv", "--survey", "swift").only.meta["notes"]


def offsets(result):
    """AB minus the file's magnitudes, by band."""
    ratio = {band: microjansky(15) / result.only.curve(band).flux[0] for band in result.only.bands}
    return {band: round(2.5 * np.log10(value), 2) + 0 for band, value in ratio.items()}


def table(bands, comment=""):
    body = "".join(rows(f"{band},5800{{i}},15.{{i}},0.02") for band in bands.split())
    return {"t": f"{comment}\nband,mjd,mag,err\n{body}"}


@pytest.mark.parametrize(
    ("comment", "g", "k"),
    [
        ("", 0, 1.88),
        ("# All magnitudes are AB.", 0, 0),
        ("# Magnitudes are AB and not corrected for E(B-V), i.e. as observed", 0, 0),
        ("# Not corrected for extinction at z = 0.1, and in AB mags", 0, 0),
        ("# AB magnitudes, converted from Vega magnitudes", 0, 0),
        ("# K in Vega mags (to convert to AB add 1.85)", 0, 1.88),
        ("# For AB magnitudes, add 1.85", 0, 1.88),
        ("# Magnitudes measured in St. Andrews", 0, 1.88),
        ("# Photometry on the AB system", 0, 0),
        ("# Vega magnitudes were converted to AB", 0, 0),
        ("# mags from VegaToAB.py, by A. B. Vega", 0, 1.88),
        ("# To convert to AB magnitudes, add 1.85", 0, 1.88),
        ("# mag_AB = mag_Vega + 1.85", 0, 1.88),
        ("# These magnitudes are not AB", 0, 1.88),
        ("# griz magnitudes are AB", 0, 1.88),
        ("# JHK in Vega mags and ugriz in AB", 0, 1.88),
        ("# 2MASS magnitudes are Vega", 0, 1.88),
    ],
)
def test_a_statement_counts_and_a_word_in_passing_does_not(clean, comment, g, k):
    assert offsets(clean(files=table("g K", comment))) == approx({"g": g, "K": k}, abs=0.011)


@pytest.mark.parametrize(
    ("bands", "survey", "expected"),
    [
        ("B V Rc Ks W3", "none", [-0.12, 0, 0.18, 1.84, 5.17]),
        ("g W1", "ztf", [0, 2.70]),
        ("g R", "ptf", [0, 0]),
        ("g I", "johnson", [0, 0.44]),
        ("G R I Z", "none", [0, 0, 0, 0]),
        ("UVW2 W2", "none", [0, 3.34]),
        ("SDSS_U PTF_R Gaia_RP", "none", [0, 0, 0.36]),
        ("2MASS_J", "none", [0.90]),
    ],
)
def test_otherwise_the_band_decides(clean, bands, survey, expected):
    found = offsets(clean("t", "--survey", survey, files=table(bands)))
    assert [found[band] for band in bands.split()] == approx(expected, abs=0.011)
    assert set(offsets(clean("t", "--unit", "abmag")).values()) == {0}


def test_a_doubtful_band_is_settled_by_the_objects_other_files(clean):
    files = {f"q1_{band}.dat": rows("5800{i} 15.{i} 0.02") for band in ("W1", "M2")}
    assert offsets(clean("q1_W1.dat", "--unit", "vegamag", files=files)) == {"W1": 2.7}
    result = clean(*files, "--unit", "vegamag")
    assert offsets(result) == {"M2": 1.69, "W1": 1.51} and "Swift" in result.only.meta["notes"]


def test_a_survey_is_known_only_by_what_is_peculiar_to_it(case, clean):
    source = case("ps1_forced.csv").only
    assert not source.text("survey") and "telescope" not in source.tables["photometry"]
    assert source.curve("w").flux[:2] == approx([3, 9]) and source.meta["flux_unit"] == "uJy"
    for header, line, survey in [
        ("mjd,uJy,duJy,F", "5.{i},1,o", "atlas"),
        ("mjd,uJy,duJy,F", "5.{i},1,r", ""),
        ("hjd,mag,mag_err,camera", "15.{i},.1,sbig", ""),
        ("hjd,mag,mag_err,camera", "15.{i},.1,bd", "asassn"),
        ("mjd,mag,magerr,filtercode", "15.{i},.1,B", ""),
        ("obsTime,psfFlux,psfFluxErr,band", "15.{i},.1,g", ""),
    ]:
        source = clean(files={"t": f"{header}\n" + rows("5800{i}," + line)}).only
        assert source.text("survey") == survey, header
    files = {"t": "mjd,uJy,duJy\n" + rows("5800{i},5.{i},1")}
    assert clean("t", "--survey", "atlas", files=files).only.meta["flux_kind"] == "difference"


def test_forced_photometry_has_no_error_cut(case, clean):
    assert case("ps1_faint.csv").only.meta["n_epochs"] == 60
    detections = (CASES / "ps1_faint.csv").read_text().replace("Fpsf", "psf")
    assert "large_error" in clean(files={"t": detections}).reasons
    files = {"t": "mjd,forced_mag,forced_mag_err\n" + rows("5800{i},21.{i},0.6")}
    assert not clean("t", "--survey", "ztf", files=files).rejects


def test_an_infinite_magnitude_draws_no_warning(case):
    assert case("inf_mag.csv").only.meta["n_epochs"] == 8


def test_single_precision_julian_dates_are_noted(clean):
    from tests.readers.test_stated import MAGS, fits_file

    columns = {"JD": np.float32(2460000.6 + MAGS * 11), "MAG": MAGS, "ERR": MAGS / 999}
    source = clean(files={"t": fits_file((columns, {}, {}))}).only
    assert "rounded to 0.25 d" in source.meta["notes"]


def test_explain_shows_each_guess_and_writes_nothing(capfd, tmp_path):
    names = [str(CASES / name) for name in ("own_id.csv", "fink.csv", "cousins_i.csv", "odd_band")]
    kept = tmp_path / "kept.h5"
    kept.write_text("an earlier result")
    options = ["--explain", "-o", str(kept), "--rejects", str(tmp_path / "gone.csv")]
    assert command.invoke([*names, *options]) == 0
    text = capfd.readouterr().out
    assert list(tmp_path.iterdir()) == [kept] and kept.read_text() == "an earlier result"
    for line in (
        r"object +Q1, Q2, from column id +--column object_id=NAME",
        r"error +column magerr +--column mag_err=NAME",
        r"bad epochs, by catflags: 0 found +--keep-flagged",
        r"limits, by .*tag: \d found",
        r"time's origin +JD to MJD +--unit mjd=",
        r"I +2460000.5 +15.2 +0.02 +-> +cousins +I +60000.00000 +2010.\d+ +37",
        r"Note: band I is taken as Vega",
        r"src1_B.dat and 2 more like it",
        r"In all, 5 objects",
    ):
        assert re.search(line, text), line


@pytest.mark.parametrize("path", sorted(CASES.iterdir()), ids=lambda path: path.name)
def test_explain_finds_the_first_rows_of_every_kind_of_file(capfd, path: Path):
    if command.invoke([str(path), "--explain"]) == 0:
        shown = [line for line in capfd.readouterr().out.split("\n") if "  ->" in line]
        assert shown and all(len(line.split("->")[1].split()) >= 5 for line in shown)
    else:
        assert command.invoke([str(path), "-o", "/dev/null"]) == 1


@pytest.mark.parametrize("spelled", [str.upper, str.lower])
def test_a_header_in_another_case_keeps_its_system_and_its_faint_epochs(clean, spelled):
    def recased(name, header):
        text = (CASES / name).read_text()
        return clean(files={"t": text.replace(header, spelled(header))}).only

    assert recased("ps1_faint.csv", "FpsfFlux").meta["n_epochs"] == 60
    assert np.median(recased("vega_comment.csv", "apMagAB").curve("K").flux) == approx(2952, abs=1)
