"""What a plain table states is applied, or refused by name."""

import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from revmap_cli.readers.lightcurves.read import read_light_curves
from revmap_cli.readers.lightcurves.times import origin_in
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.units import factor_between, microjanskys
from tests.readers_support import clean, microjansky, rows  # noqa: F401

# ruff: noqa: F811

BODY = rows("700{i},5.{i},0.1")
MAGS = np.array([16.0, 16.1, 16.2, 16.3])


def first_curve(result):
    return result.only.curve(result.only.bands[0])


def fits_file(*tables):
    """Each table is its columns, their units and its keywords."""
    from astropy.io import fits
    from astropy.table import Table

    hdus = [fits.table_to_hdu(Table(columns, units=units)) for columns, units, _ in tables]
    for hdu, (_, _, keywords) in zip(hdus, tables, strict=True):
        hdu.header.update(keywords)
    fits.HDUList([fits.PrimaryHDU(), *hdus]).writeto(buffer := io.BytesIO())
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("header", "start"),
    [
        ("JD - 2450000,flux,err", 56999.5),
        ('"HJD−2,450,000",flux,err', 56999.5),
        ("BJD_TDB-2.45e6,flux,err", 56999.5),
        ("2450000+JD,flux,err", 56999.5),
        ("HJD_2450000,flux,err", 56999.5),
        ("HJD (-2450000),flux,err", 56999.5),
        ("JD-2450000.5,flux,err", 57000),
        ("JD-450000,flux,err", 56999.5),
        ("MJD-50000,flux,err", 57000),
        ("Time (HJD-2450000),flux,err", 56999.5),
        ("Julian Date (+2450000),flux,err", 56999.5),
        ("BKJD,flux,err", 61832.5),
        ("time (days since 2000-01-01),flux,err", 58544),
        ("# Times are HJD - 2450000\nt,flux,err", 56999.5),
        ("# days since MJD 50000\nt,flux,err", 57000),
        ("# MJDREF = 50000\ntime,flux,err", 57000),
        ("time,flux,err\nJD-2450000,mJy,mJy", 56999.5),
    ],
)
def test_origins(clean, header, start):
    result = clean(files={"t": f"{header}\n{BODY}"})
    assert first_curve(result).time[0] == start and not result.only.text("time_axis")


@given(st.integers(2440000, 2459999), st.sampled_from(["JD-{}", "HJD - {}", "BJD ({}+)"]))
def test_any_offset_with_or_without_its_leading_digits(offset, form):
    for written in (offset, offset - 2400000):
        assert origin_in(form.format(written)).mjd == offset - 2400000.5


@pytest.mark.parametrize(
    ("header", "axis"),
    [("t,flux,err", "days"), ("HJD,flux,err", "reduced HJD"), ("t(yr),flux,err", "days")],
)
def test_times_that_are_no_mjd_say_so(clean, header, axis):
    assert clean(files={"t": f"{header}\n{BODY}"}).only.meta["time_axis"] == axis


def test_a_remark_on_the_past_does_not_shift_an_mjd(clean):
    text = "# converted from HJD-2450000\nmjd,flux,err\n" + rows("5700{i},5.{i},0.1")
    assert first_curve(clean(files={"t": text})).time[0] == 57000


@pytest.mark.parametrize(
    ("keywords", "unit", "start"),
    [
        ({"MJDREFI": 51910, "MJDREFF": 0.5, "TIMEUNIT": "s"}, None, 51911.5),
        ({"MJDREF": 51910.0, "TIMEZERO": 172800.0, "TIMEUNIT": "s"}, "s", 51913),
        ({"JDREF": 2458000.5}, "min", 58060),
        ({"JDREFI": 2458000, "JDREFF": 0.5, "TIMEUNIT": "h"}, None, 61600),
        ({"DATEREF": "2000-01-01T12:00:00"}, "s", 51545.5),
    ],
)
def test_fits_keywords(clean, keywords, unit, start):
    columns = {"TIME": 86400.0 + np.arange(4), "RATE": MAGS, "ERROR": MAGS / 99}
    content = fits_file((columns, {"TIME": unit}, keywords))
    assert first_curve(clean(files={"t.fits": content})).time[0] == approx(start, abs=1e-6)


def test_each_fits_table_is_a_curve(clean):
    columns = {"MJD": 58000.0 + np.arange(4), "MAG": MAGS, "MAG_ERR": MAGS / 999}
    others = [({"START": MAGS}, {}, {"EXTNAME": "GTI"}), (columns, {}, {"FILTER": "r"})]
    result = clean(files={"t.fits": fits_file((columns, {}, {"EXTNAME": "V"}), *others)})
    assert result.only.bands == ["V", "r"] and "GTI is skipped" in result.stderr
    assert "several tables" in clean("--band", "g=t.fits", status=2).stderr
    unnamed = clean(files={"t.fits": fits_file((columns, {}, {}), (columns, {}, {}))})
    assert unnamed.only.bands == ["lc", "lc_2"] and not unnamed.rejects
    tables = [(columns, {}, {"OBJECT": name}) for name in "ab"]
    assert list(clean(files={"t.fits": fits_file(*tables)}).sources) == ["a", "b"]


@pytest.mark.parametrize(
    ("header", "extra", "band", "offset"),
    [
        ("mjd,mag(Vega),err,band", "W2", "W2", 3.339),
        ("# Vega magnitudes\nmjd,mag,err,band", "UVW1", "UVW1", 1.51),
        ("# converted from Vega to AB magnitudes\nmjd,mag,err,band", "W1", "W1", 0),
        ("mjd,mag,err,band,magsys", "W1,vega", "W1", 2.699),
        ("mjd,mag,err,band,magsys", "W1,AB", "W1", 0),
        ("mjd,vegamag,vegamag_err,band,telescope", "U,Swift", "U", 1.02),
        ("mjd,W1_mag_vega,W1_mag_vega_err,seeing", "1", "W1", 2.699),
        ("mjd,mag_vega,mag_vega_err,band", "V", "V", 0),
    ],
)
def test_systems(clean, header, extra, band, offset):
    source = clean(files={"t": f"{header}\n" + rows("5800{i},16.{i},0.02," + extra)}).only
    assert source.curve(band).flux == approx(microjansky(MAGS + offset), rel=2e-3)


def test_vega_by_option(clean):
    files = {"t": rows("5800{i} 16.{i} 0.02")}
    source = clean("--band", "W1=t", "--unit", "vegamag", files=files).only
    assert source.curve("W1").flux == approx(microjansky(MAGS + 2.699))
    source = clean("--band", "nb=t", "--unit", "vegamag").only
    assert source.meta["flux_unit"] == "arbitrary" and "Vega" in source.meta["notes"]


@pytest.mark.parametrize(
    ("header", "line", "flux"),
    [
        ("mjd,flux(ADU),err,MAGZP", "1000,10,2{i}", microjansky(12.5)),
        ("# ZP = 25\nmjd,counts,err", "100{i},10", microjansky(17.5)),
        ("mjd,g_flux,g_flux_err,g_zp", "1000,10,2{i}", microjansky(12.5)),
        ("mjd,mag_inst,mag_inst_err,zeropoint", "-8,0.01,2{i}", microjansky(12)),
        ("mjd,mag,err,zp", "16.{i},0.01,2{i}", microjansky(16)),
        ("mjd,flux,fluxerr,band,zp,zpsys", "100{i},10,W1,25,vega", microjansky(20.199)),
        ("mjd,flux,err,unit", "2.{i},0.1,mJy", 2000),
        ("# All fluxes are in units of mJy.\nmjd,flux,err", "2.{i},0.1", 2000),
        ("# V-band magnitudes", "16.{i},0.1", microjansky(16)),
        ("mjd,flux [10^-26 erg s^-1 cm^-2 Hz^-1],err", "2.{i},0.1", 2000),
        ("mjd,log_flux(Jy),e_log_flux", "-3.{i},0.01", 1000),
        ("mjd,mag,err,isdiffpos", "16.{i},0.01,f", -microjansky(16)),
        ("mjd,mag,err,sign", "16.{i},0.01,-", -microjansky(16)),
    ],
)
def test_units_zero_points_and_signs(clean, header, line, flux):
    result = clean(files={"t": f"{header}\n" + rows("5800{i}," + line)})
    assert first_curve(result).flux[0] == approx(flux) and result.only.meta["flux_unit"] == "uJy"


@pytest.mark.parametrize(
    ("column", "sound", "marked", "reason"),
    [
        ("upper_limit", "False", "True", "upper_limit"),
        ("l_mag", "", "<", "upper_limit"),
        ("is_limit", "0", "1", "upper_limit"),
        ("detected", "yes", "no", "upper_limit"),
        ("mag_limit", "20.5", "17.0", "upper_limit"),
        ("type", "detection", "upper limit", "upper_limit"),
        ("f_mag", "", ">", "upper_limit"),
        ("flag", "0", "4", "caution"),
        ("quality", "good", "bad", "flagged"),
        ("good", "1", "0", "flagged"),
        ("rejected", "F", "T", "flagged"),
    ],
)
def test_limits_and_flags(clean, column, sound, marked, reason):
    text = f"mjd,mag,err,{column}\n" + rows("5800{i},16.{i},0.1," + sound)
    files = {"t": f"{text}58009,17.0,0.1,{marked}\n"}
    assert clean(files=files).reasons == [reason]
    assert not clean("t", "--column", "limit=", "--column", "flag=").rejects


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("HJD-2450000,flux,err\n" + rows("5700{i},5.{i},.1"), "near MJD 107001"),
        ("# JD-2450000, or JD-2457000\n# JD-2457000\nt,flux,err\n" + BODY, "two origins"),
        ("# UBV in Vega mags; griz in AB\nt,mag,err\n" + BODY, "--unit abmag"),
        ("t,flux,err,limit\n" + rows("{i},5.{i},.1,maybe"), "--column limit="),
        ("t,flux,err,sign\n" + rows("{i},5.{i},.1,{i}"), "--column sign="),
        ("t,flux,err,zp\n" + rows("{i},5.{i},.1,0.9{i}"), "--column zp="),
        ("t,flux,err,mask\n" + rows("{i},5.{i},.1,1") + "9,5,.1,0\n", "--column good=mask"),
        ("t,flux(mJy),err(mag)\n" + BODY, "errors err are in mag"),
        ("date,time,flux,err\n" + rows("2020-06-1{i},3.{i},5.{i},.1"), "time of day"),
        ("# 1\n# 3:3\n" + BODY, "announces 6 rows"),
        ("# a 4\n" + BODY + "# b 5\n" + BODY, "block b announces 5"),
    ],
)
def test_refusals(clean, text, named):
    assert named in clean(files={"t": text}, status=1).stderr


@pytest.mark.parametrize(("column", "values"), [("zp_night", "25.{i}"), ("quality", "{i}")])
def test_a_suspicious_column_is_noted(clean, column, values):
    text = f"t,flux,err,{column}\n" + rows("{i},5.{i},.1," + values)
    assert f"column {column} looks like" in clean(files={"t": text}).only.meta["notes"]


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (rows("5900{i} 0.1{i} 17.{i}"), "columns swapped"),
        ("mjd,W1mag,e_W1mag\n" + rows("5900{i},12.{i},.1"), "taken as Vega"),
        ("mjd,UVW1mag,e_UVW1mag\n" + rows("5900{i},12.{i},.1"), "AB or Vega"),
        ("mjd,V(STmag),e_V\n" + rows("5900{i},12.{i},.1"), "ST zero point of band V"),
    ],
)
def test_unlikely_values_are_noted(clean, text, note):
    assert note in clean(files={"t": text}).only.meta["notes"]


def test_packed_dates_and_errors_on_two_sides(clean):
    text = "date,flux,flux_err_lo,flux_err_hi,seeing\n" + rows("2020061{i},5.{i},-.1,.3,1")
    assert np.array(first_curve(clean(files={"t": text})))[:, 0] == approx(
        [59010, 5, 0.2], rel=1e-9
    )


def test_equal_times_are_never_ok(clean):
    source = clean(files={"t": rows("58000 5.{i} .1")}, status=1).only
    assert source.meta["status"] == "equal_times" and "--column mjd" in source.meta["reason"]


@pytest.mark.parametrize(
    ("one", "other", "bands"),
    [
        ("# g band\n", "# r band\n", ["g", "r"]),
        ("# filter: F547M\n", "\n# filter: nb\n", ["F547M", "nb"]),
        ("", "\n\n", ["lc1", "lc2"]),
        ("# 1\n# 4:4\n", "\n", ["cont", "line1"]),
        ("# telescope = lco\n", "# telescope = wise\n", ["lc"]),
    ],
)
def test_blocks(clean, one, other, bands):
    text = (
        one + "0.5 9.0 .1  % first\n" + rows("{i}.5 9.{i} .1", 3, 1) + other + rows("{i} 2.{i} .1")
    )
    source = clean(files={"t": text}).only
    assert source.bands == bands and source.meta["n_epochs"] == 8


def test_seasons_are_not_blocks(clean):
    text = "# season 2\n" + rows("30{i} 9.{i} .1") + "\n# season 1\n" + rows("{i} 9.{i} .1")
    assert clean(files={"t": text}).only.bands == ["lc"]


@pytest.mark.parametrize(
    ("unit", "size"),
    [
        ("MJY", 1e3),
        ("MJy", 1e12),
        ("microJansky", 1),
        ("10-26W/m2/Hz", 1e6),
        ("1E-28 erg/s/cm2/Hz", 10),
        ("ergs-1cm-2Hz-1", 1e29),
        ("erg s⁻¹ cm⁻² Hz⁻¹", 1e29),
        ("nanomaggies", 3.6308),
    ],
)
def test_spellings(unit, size):
    assert microjanskys(unit) == approx(size, rel=1e-4)


@given(st.text("e10-+^*/.()[] JymsAWHz", max_size=14))
def test_no_unit_breaks_the_parser(text):
    factor = factor_between(text, "uJy")
    assert factor is None or factor > 0


def test_tables_in_memory():
    columns = {"mjd": 58000 + np.arange(4.0), "flux": MAGS, "flux_err": MAGS / 99}
    table = RawTable("q", "arrays", columns, 4, {"flux": "mJy"})
    ((source,),) = read_light_curves([], [("g", table), ("r", table)])
    assert source.bands == ["g", "r"] and source.curve("r").flux == approx(1000 * MAGS)
