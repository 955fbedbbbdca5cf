"""Brokers, space missions and other tools' files, with the columns that their exports have."""

import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

from revmap_cli.astro.filters import SURVEYS as CURVES
from revmap_cli.readers.surveys.registry import SURVEYS
from revmap_cli.settings.clean import CleanSettings
from tests.readers.test_stated import MAGS, fits_file
from tests.readers_support import clean, microjansky, rows  # noqa: F401

# ruff: noqa: F811


def test_the_records_fill_the_help_and_match_the_filter_curves():
    for survey in SURVEYS.values():
        assert (survey.title in CleanSettings.INPUTS) == bool(survey.exports)
        assert all(export.survey == survey.name for export in survey.exports)
        assert set(survey.filters.split()) == set(CURVES.get(survey.name, survey.filters.split()))


def test_neither_help_nor_a_usual_unit_loads_much(tmp_path):
    (tmp_path / "t").write_text("mjd,flux(mJy),err(mJy)\nd,mJy,mJy\n" + rows("{i},1.{i},.1"))
    code = (
        "import sys; from revmap_cli.commands.clean import command\n"
        "assert 'numpy' not in sys.modules\n"
        "assert not command.invoke(['t', '-o', 't.h5']) and 'astropy' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, capture_output=True)


def test_alerce_without_a_reference_stays_a_difference(clean):
    text = "oid,mjd,fid,isdiffpos,magpsf,sigmapsf,magpsf_corr,sigmapsf_corr_ext,corrected\n"
    text += rows("Z,5900{i},1,-1,16.{i},.1,,,False\nZ,5900{i},2,-1,19,.1,16.{i},.02,True")
    result = clean(files={"t": text + "Z,59009,2,1,19,.1,,,False\n"})
    assert result.only.curve("g").flux == approx(-microjansky(MAGS))
    assert result.only.curve("r").flux == approx(microjansky(MAGS))
    assert result.reasons == ["no_reference"] and "difference flux in g only" in result.stderr


def test_lasair(clean):
    text = "MJD,filter,unforced_mag,unforced_mag_error,unforced_mag_status,"
    text += "forced_ujy,forced_ujy_error\n"
    text += (
        rows("6000{i},g,16.{i},.1,negative,,") + "60005,g,20.1,,limit,,\n60006,g,20,,limit,-3,5\n"
    )
    result = clean(files={"t": text})
    assert result.only.curve("g").flux == approx([*-microjansky(MAGS), -3])
    assert result.reasons == ["upper_limit"] and result.only.meta["flux_kind"] == "difference"
    # Its API repeats the limit as the magnitude.
    text = "jd,fid,magpsf,sigmapsf,isdiffpos,diffmaglim\n" + rows("245900{i},1,16.{i},.1,t,20")
    assert clean(files={"t": text + "2459009,1,20,,,20\n"}).reasons == ["upper_limit"]


def test_the_marshal_holds_limits_and_other_telescopes(clean):
    text = "date,jdobs,filter,absmag,magpsf,sigmamagpsf,limmag,instrument,issub,isdiffpos\n" + rows(
        '"2018 Jun 01",245827{i}.7,r,-20,16.{i},.1,20,P48+ZTF,True,False\n'
        '"2018 Jun 01",245827{i}.8,r,-20,16.{i},.1,20,P60+SEDM,False,True'
    )
    result = clean(files={"t": text + "x,2458279.7,r,99,99,99,20,P48+ZTF,True,True\n"})
    assert result.only.bands == ["ztf_alerts_r", "P60+SEDM_r"] and result.reasons == ["upper_limit"]
    assert result.only.curve("ztf_alerts_r").flux == approx(-microjansky(MAGS))
    assert "difference flux in ztf_alerts_r only" in result.stderr


def test_uvot_in_vega_with_its_flags(clean):
    columns = {"MET": 6.912e8 + 86400 * np.arange(7), "MAG": [*MAGS, 99, 16, 16]}
    columns |= {"MAG_ERR": [0.04] * 7, "FILTER": ["U"] * 7, "SATURATED": [0] * 6 + [1]}
    columns |= {"SSS_FACTOR": [1] * 5 + [-99.9, 1]}
    result = clean(files={"t.fits": fits_file((columns, {}, {"MJDREFI": 51910, "MJDREFF": 0.5}))})
    curve = result.only.curve("U")
    assert curve.flux == approx(microjansky(MAGS + 1.02)) and curve.time[0] == 59910.5
    assert result.reasons == ["flagged", "flagged", "upper_limit"]


@pytest.mark.parametrize(
    ("flag", "band", "start"), [("quality", "TESS", 57999.5), ("sap_quality", "Kp", 55832.5)]
)
def test_missions_saved_as_csv(clean, flag, band, start):
    text = f"time,sap_flux,sap_flux_err,pdcsap_flux,pdcsap_flux_err,{flag}\n"
    files = {
        "t": text + rows("100{i},8{i},1,9{i},1,0") + "1005,80,1,90,1,32\n1006,80,1,90,1,4096\n"
    }
    result = clean(files=files)
    assert result.only.curve(band).time[0] == start and result.reasons == ["caution", "flagged"]
    assert result.only.curve(band).flux[0] == 80
    assert clean("t", "--column", "flux=pdcsap_flux").only.curve(band).flux[0] == 90


def test_sectors_are_telescopes(clean):
    def sector(number):
        columns = {"TIME": 100.0 * number + MAGS, "PDCSAP_FLUX": MAGS, "PDCSAP_FLUX_ERR": MAGS / 99}
        keywords = {"BJDREFI": 2457000, "SECTOR": number, "RA_OBJ": 10.0, "DEC_OBJ": 5.0}
        return fits_file((columns | {"QUALITY": [0] * 4}, {}, keywords))

    table = clean(files={"a.fits": sector(14), "b.fits": sector(15)}).only.tables["photometry"]
    assert table["telescope"].tolist() == ["tess_14"] * 4 + ["tess_15"] * 4


def test_neowise(clean):
    text = "source_id,ra,dec,mjd,w1mpro,w1sigmpro,w2mpro,w2sigmpro,qual_frame,cc_flags\n"
    text += rows("4421{i}a-1,10.000{i},5,5700{i},16.{i},.1,16.{i},.1,10,0000")
    text += "a,10,5,57005,16,.1,16,null,10,H000\nb,10,5,57006,16,.1,16,.1,0,0\n"
    result = clean(files={"t": text})
    assert result.only.curve("W2").flux == approx(microjansky(MAGS + 3.339))
    assert result.reasons == ["caution", "flagged", "flagged", "upper_limit"]


def test_ptf(clean):
    text = "obsmjd,mag_autocorr,magerr_auto,oid,ra,dec,fid,goodflag\n"
    text += rows("5500{i},16.{i},.1,7{i},10,5,2,1") + "55009,16,.1,70,10,5,2,0\n"
    result = clean(files={"t": text})
    assert result.only.curve("R").flux == approx(microjansky(MAGS))
    assert result.reasons == ["flagged"]


def test_the_web_export_of_asassn(clean):
    text = "# id\n\nJD,Flux,Flux Error,Mag,Mag Error,Limit,FWHM,Filter,Quality,Camera\n"
    text += (
        rows("245900{i}.5,1.{i},.1,16,.1,17,1.5,g,G,bA") + "2459009,.1,.1,17,99.999,17,2,g,G,bA\n"
    )
    assert clean(files={"t": text}).reasons == ["upper_limit"]


@pytest.mark.parametrize(
    ("flux", "flag"), [("totFlux", "forced_PsfFlux_flag"), ("psFlux", "psfFlux_flag")]
)
def test_rubins_second_preview(clean, flux, flag):
    text = f"diaObjectId,midPointTai,filterName,{flux},{flux}Err,{flag}\n"
    result = clean(files={"t": text + rows("7,6000{i},g,10{i},5,False") + "7,60009,g,1,5,True\n"})
    assert result.reasons == ["flagged"]
    assert result.only.meta["flux_kind"] == ("total" if flux == "totFlux" else "difference")


@pytest.mark.parametrize(
    ("name", "more"), [("F9_B.dat", "1m003 0.5 7.0 0.01"), ("F9_B.txt_cali", "1m003")]
)
def test_merged_curves_of_pyroa_and_pycali(clean, name, more):
    source = clean(files={name: rows("5.8{i}e4 7.{i} 0.1 " + more)}).sources["F9"]
    assert source.curve("B").flux.tolist() == [7, 7.1, 7.2, 7.3]
    assert set(source.tables["photometry"]["telescope"]) == {"1m003"}
