"""Spectra as observers keep them: the layouts, the dates, and which object each file is of."""

import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from hypothesis import given
from hypothesis import strategies as st

from revmap_cli.errors import RevmapError
from revmap_cli.readers.spectra import date_in_name, read_spectra, read_spectrum, table_spectra
from revmap_cli.readers.spectral_series import find_series, load
from revmap_cli.readers.tables import read_table
from tests.readers_support import CASES

WAVE = 4300 + 9.0 * np.arange(60)
FLUX = np.random.default_rng(0).normal(16, 0.3, (4, 60)).round(2)
ERROR = np.full(60, 0.3)


def save(path, k=0, header=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.transpose([WAVE, FLUX[k], ERROR]), header=header)


def image(path, k=0, data=None, **header):
    path.parent.mkdir(parents=True, exist_ok=True)
    hdu = fits.PrimaryHDU(FLUX[k] if data is None else data)
    hdu.header.update({"CRVAL1": 4300, "CDELT1": 9, **header})
    hdu.writeto(path)


def objects(*inputs, name=""):
    return {one.id: [found for _, found in load(one)] for one in find_series(inputs, name)}


@pytest.mark.parametrize(
    "columns",
    [
        (WAVE / 2, WAVE, FLUX[0], ERROR),
        (np.arange(60), WAVE, FLUX[0], ERROR),
        (WAVE, FLUX[0], ERROR, FLUX[1]),
    ],
)
def test_unnamed_columns_that_restate_the_wavelength_are_no_flux(tmp_path, columns):
    np.savetxt(tmp_path / "q.txt", np.transpose(columns), fmt="%.2f")
    found = read_spectrum(str(tmp_path / "q.txt")).spectrum
    assert np.array(found) == pytest.approx(np.array([WAVE, FLUX[0], ERROR]))


def test_a_rest_wavelength_and_a_width_come_before_the_flux():
    path = CASES / "spectrum_five" / "q.txt"
    found = read_spectrum(str(path)).spectrum
    assert np.array(found) == pytest.approx(np.loadtxt(path).T[[0, 3, 4]])


@given(
    st.sampled_from(["", "HJD,wavelength,flux,err\n", "mjd,wave,flam,sigma\n"]),
    st.sampled_from([[0, 1, 2, 3], [3, 0, 2, 1], [0, 0, 1, 1]]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([2455000.75, 55000.75]),
)
def test_a_long_table_gives_back_its_spectra(header, days, falling, by_wavelength, julian):
    start = julian if header.startswith("HJD") else 55000.25
    pixels = range(59, -1, -1) if falling else range(60)
    rows = [(k, i) for k in range(4) for i in pixels]
    if by_wavelength and len(set(days)) == 4:
        rows.sort(key=lambda row: row[1])
    text = header + "".join(f"{start + days[k]},{WAVE[i]},{FLUX[k, i]},0.3\n" for k, i in rows)
    found = table_spectra(read_table(text.encode()))
    assert [one.mjd for one in found] == pytest.approx(55000.25 + np.array(days), abs=1e-6)
    assert np.array([one.spectrum.flux for one in found]) == pytest.approx(FLUX)


def test_a_row_for_each_spectrum_and_two_arms_of_one(tmp_path):
    columns = {"mjd": 55000.0 + np.arange(4), "wave": np.tile(WAVE, (4, 1)), "flux": FLUX}
    Table(columns).write(tmp_path / "rows.fits")
    found = read_spectra(str(tmp_path / "rows.fits"))
    assert found[3].mjd == 55003 and found[3].spectrum.flux == pytest.approx(FLUX[3])
    with pytest.raises(RevmapError, match="holds 4 spectra"):
        read_spectrum(str(tmp_path / "rows.fits"))
    np.savetxt(tmp_path / "arms.txt", np.transpose([[*WAVE, *WAVE + 400], FLUX[:2].ravel()]))
    assert len(read_spectrum(str(tmp_path / "arms.txt")).spectrum.flux) == 120


@pytest.mark.parametrize(
    ("name", "mjd"),
    [
        ("arp151_54550.21", 54550.21),
        ("mjd54550_arp151_2", 54550),
        ("n5548_2454550p7", 2454550.7),
        ("mrk110-20080325", 54550),
        ("2008-03-25T06-00-00_3c120", 54550.25),
        ("mcg0811_001_140110", np.nan),
        ("J54550+1234", np.nan),
    ],
)
def test_dates_in_names(name, mjd):
    assert date_in_name(name) == pytest.approx(mjd, nan_ok=True, abs=1e-6)


def test_dates_in_headers_comments_and_folders(tmp_path):
    image(tmp_path / "a.fits", **{"DATE-OBS": "2008-03-25", "UT": "06:00:00"})
    image(tmp_path / "b.fits", HJD=2454551.75)
    save(tmp_path / "c.txt", header="HJD = 2454552.75")
    save(tmp_path / "d.txt", header="DATE-OBS: 2008-03-28T06:00:00")
    save(tmp_path / "20080329" / "e.txt")
    (found,) = objects(tmp_path).values()
    dates = [54550.25, 54551.25, 54552.25, 54553.25, 54554]
    assert sorted(one.mjd for one in found) == pytest.approx(dates, abs=1e-6)


def test_irafs_stack_gives_its_errors(tmp_path):
    planes = np.array([FLUX[0], FLUX[1], FLUX[2], ERROR])[:, None]
    kinds = ("spectrum", "raw", "background", "sigma - background fit")
    image(tmp_path / "a.fits", data=planes, **{f"BANDID{k}": t for k, t in enumerate(kinds, 1)})
    found = read_spectrum(str(tmp_path / "a.fits")).spectrum
    assert np.array(found) == pytest.approx(np.array([WAVE, FLUX[0], ERROR]))


@pytest.mark.parametrize("given", [["."], ["dates.lst"], ["sp", "dates.lst"]])
@pytest.mark.parametrize("header", ["", "file HJD\n"])
def test_a_list_dates_its_files(tmp_path, monkeypatch, given, header):
    monkeypatch.chdir(tmp_path)
    for k in range(3):
        save(tmp_path / "sp" / f"s{k}.dat", k)
    lines = "".join(f"sp/s{k}.dat {2455002.75 - k}\n" for k in range(3))
    (tmp_path / "dates.lst").write_text(header + lines)
    found = objects(*given, name="q")["q"]
    assert [one.mjd for one in found] == [55002.25, 55001.25, 55000.25]
    assert found[2].spectrum.flux == pytest.approx(FLUX[2])


def test_objects_are_told_apart(tmp_path):
    for k in range(3):
        save(tmp_path / "own" / "ngc5548" / f"night{k}" / "spectrum.txt", k)
        for name in ("mrk_110", "mrk_335"):
            save(tmp_path / "flat" / f"{name}_5500{k}.txt", k)
        image(tmp_path / "headers" / f"{k}.fits", k, OBJECT=["Arp 151", "arp151", "3C 120"][k])
        for fibre in (1, 2):
            place = {"PLUG_RA": 10.0 * fibre, "PLUG_DEC": 5 + 1e-4 * k}
            image(tmp_path / "sdss" / f"spec-7338-5666{k}-000{fibre}.fits", k, **place)
    rows = [
        f"{name},5500{k},{w},{f}\n"
        for name in "AB"
        for k in (0, 1)
        for w, f in zip(WAVE, FLUX[k], strict=True)
    ]
    (tmp_path / "all.csv").write_text("object,mjd,wavelength,flux\n" + "".join(rows))
    found = objects(*sorted(tmp_path.iterdir()))
    assert {name: len(spectra) for name, spectra in found.items()} == {
        **{"ngc5548": 3, "mrk_110": 3, "mrk_335": 3, "Arp 151": 2, "3C 120": 1, "A": 2, "B": 2},
        **{"J010.0000+05.0000": 3, "J020.0000+05.0000": 3},
    }
    assert len(objects(tmp_path / "all.csv", name="b")["b"]) == 2
    with pytest.raises(RevmapError, match="several objects"):
        objects(tmp_path / "sdss", name="one")
