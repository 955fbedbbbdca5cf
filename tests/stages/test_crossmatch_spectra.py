import math

import numpy as np
import pytest

from revmap_cli.astro.filters import get_filter
from revmap_cli.astro.linefit import Spectrum, fit_line
from revmap_cli.astro.lines import FEATURES
from revmap_cli.commands import crossmatch, select
from revmap_cli.dataset import Dataset, Source
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.readers.spectra import read_spectrum

WAVELENGTH = 10 ** np.arange(3.57, 3.965, 1e-4)


def parts(line, redshift, ew, fwhm=4000):
    """A power-law continuum, and a Gaussian line on it."""
    rest, centre = WAVELENGTH / (1 + redshift), FEATURES[line].wavelength
    sigma = fwhm / 2.35482 / 299792.458 * centre
    profile = ew * np.exp(-0.5 * ((rest - centre) / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
    return 10 * (rest / centre) ** -1.5, 10 * profile


def observe(flux, seed=0, noise=0.4):
    flux = flux + np.random.default_rng(seed).normal(0, noise, len(flux))
    return Spectrum(WAVELENGTH, flux, np.full_like(flux, noise))


@pytest.mark.parametrize(
    ("line", "redshift", "ew"),
    [
        ("Halpha", 0.1, 200),
        ("Hbeta", 0.3, 60),
        ("Hgamma", 0.3, 25),
        ("MgII", 0.8, 40),
        ("CIV", 2, 30),
    ],
)
def test_known_lines_are_recovered_beside_narrow_lines_and_absorption(line, redshift, ew):
    flux = sum(parts(line, redshift, ew))
    rest = WAVELENGTH / (1 + redshift)
    narrow = {4862.68: 4, 4960.3: 5, 5008.24: 15, 6549.85: 3, 6564.61: 12, 6585.28: 9}
    for centre, height in narrow.items():
        flux += height * np.exp(-0.5 * ((rest / centre - 1) / 6e-4) ** 2)
    flux[abs(rest / FEATURES[line].wavelength - 0.99) < 4e-4] = 2
    fit = fit_line(observe(flux), redshift, line)
    assert fit.flag == "ok"
    assert abs(fit.ew - ew) < 3 * fit.ew_err < 0.3 * ew
    assert abs(fit.fwhm - 4000) < 3 * fit.fwhm_err < 1200


def test_errors_match_the_scatter():
    flux = sum(parts("MgII", 0.8, 40))
    fits = [fit_line(observe(flux, seed, 1.0), 0.8, "MgII") for seed in range(30)]
    pulls = np.array([[(f.ew - 40) / f.ew_err, (f.fwhm - 4000) / f.fwhm_err] for f in fits])
    assert (abs(pulls.mean(axis=0)) < 0.5).all() and (abs(pulls.std(axis=0) - 1) < 0.35).all()


def test_unphysical_fits_are_flagged():
    level, line = parts("MgII", 0.8, 20)
    for flux, flag in (
        (level, "no significant broad line"),
        (level - line, "no significant broad line"),
        (-level, "continuum is not positive"),
        (sum(parts("MgII", 0.8, 20, fwhm=500)), "width at its limit"),
    ):
        assert fit_line(observe(flux), 0.8, "MgII").flag == flag
    assert fit_line(observe(level), 0.35, "MgII").flag == "no continuum on one side"
    galaxy = sum(parts("Halpha", 0.1, 15, fwhm=1600)) + parts("Halpha", 0.1, 80, fwhm=300)[1]
    assert fit_line(observe(galaxy, noise=0.1), 0.1, "Halpha").flag.startswith("only the wings")


def test_mgii_agrees_with_shen(data):
    observation = read_spectrum(str(data / "spectra" / "spec-0930-52618-0627.fits"))
    assert (observation.mjd, observation.redshift) == (52618, pytest.approx(0.7693, abs=1e-4))
    fit = fit_line(observation.spectrum, observation.redshift, "MgII")
    assert fit.flag == "ok" and abs(fit.ew - 19.96) < 2 * math.hypot(fit.ew_err, 1.39)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("REVMAP_PRESET", raising=False)

    def invoke(tool, *options, sources=None):
        if sources:
            write_dataset(Dataset.from_sources(sources), "in.h5")
        assert tool.command.invoke([*options, "-o", "out.h5"]) == 0
        return {source.id: source for source in read_dataset("out.h5")}

    return invoke


def test_both_sdss_formats_read_alike_and_a_galaxy_is_flagged(data, run):
    found = run(crossmatch, "--spectra", data / "spectra", "--spectra-only")
    old, new = found["spSpec-52591-1070-072"], found["spec-1070-52591-0072"]
    assert (old.number("ra"), old.number("dec")) == (new.number("ra"), new.number("dec"))
    levels = [np.median(source.tables["spectrum"]["flux_lambda"]) for source in (old, new)]
    assert levels[0] == pytest.approx(levels[1], rel=0.1)
    assert "ok" not in [*old.tables["spectra"]["fit_flag"], *new.tables["spectra"]["fit_flag"]]


def test_sdss_files_match_by_position_or_plate(data, run):
    sources = [
        Source({"object_id": "placed", "ra": 124.07388, "dec": 29.61103}),
        Source({"object_id": "plate", "plate": 1070, "spectrum_mjd": 52591.0, "fiber": 72}),
        Source({"object_id": "plate centre", "ra": 122.77461, "dec": 28.997746}),
    ]
    found = run(crossmatch, "in.h5", "--spectra", data / "spectra", sources=sources)
    assert [source.number("n_spectra") for source in found.values()] == [1, 1, 0]
    assert found["placed"].number("redshift") == pytest.approx(0.7693, abs=1e-4)


def test_several_plain_spectra_reach_rm_select(run, tmp_path):
    (tmp_path / "sp").mkdir()
    np.savetxt("sp/q_55000.txt", np.array(observe(sum(parts("MgII", 0.8, 40)), noise=0.1)).T)
    later = observe(sum(parts("MgII", 0.8, 60)), 1, noise=0.1)
    # In nm, with no errors, and dated in a comment.
    np.savetxt("sp/q.dat", np.array([later.wavelength / 10, later.flux]).T, header="MJD = 56000")
    (tmp_path / "sp" / "q_3.txt").write_bytes(b"\0\1\2")
    time = np.arange(20.0) * 30
    photometry = {"band": np.repeat(list("gri"), 20), "mjd": np.tile(time, 3)}
    photometry |= {"flux": 100 + np.sin(photometry["mjd"]), "flux_err": np.full(60, 0.5)}
    sources = [Source({"object_id": "q", "redshift": 0.8}, {"photometry": photometry})]
    matched = run(crossmatch, "in.h5", "--spectra", "sp", sources=sources)["q"]
    assert matched.number("n_spectra") == 2 and "q_3.txt" in matched.text("notes")
    assert crossmatch.command.invoke(["in.h5", "--spectra", "sp", "-o", "matched.csv"]) == 0

    chosen = run(select, "matched.csv", "--continuum", "i", "--filters", "ztf")["q"]
    fits = chosen.tables["spectra"]
    mine = fits["line"] == "MgII"
    assert fits["spectrum_mjd"][mine].tolist() == [56000, 55000]

    def f_nu(flux, band):
        response = get_filter("ztf", band)(WAVELENGTH)
        return np.sum(flux * response * WAVELENGTH**2) / response.sum()

    level, line = parts("MgII", 0.8, 40)
    e, s = f_nu(line, "g") / f_nu(level, "i"), f_nu(level, "g") / f_nu(level, "i")
    assert fits["e"][mine] == pytest.approx([1.5 * e, e], rel=0.02)
    assert fits["s"][mine] == pytest.approx([s, s], rel=0.005)
    assert fits["line_fraction"][mine] == pytest.approx([1.5 * e / s, e / s], rel=0.02)
    assert chosen.text("line_fraction_source") == "spectrum"
    claimed = run(select, "matched.csv", "--line-fraction", "0.2")["q"].tables["spectra"]
    assert "ok" not in claimed["fit_flag"][mine]

    # Selecting first spares the fits of objects that are cut, and must give the same.
    run(select, "in.h5", "--continuum", "i", "--filters", "ztf")
    after = run(crossmatch, "out.h5", "--spectra", "sp", "--filters", "ztf")["q"]
    assert after.tables["spectra"]["e"][mine] == pytest.approx(fits["e"][mine])
    (tmp_path / "out.h5").rename(tmp_path / "both.h5")
    again = run(select, "both.h5", "--filters", "ztf")["q"]
    assert again.text("line_fraction_source") == "spectrum"


def test_a_bad_spectrum_alone_says_why(tmp_path, capsys):
    (tmp_path / "a.txt").write_text("4000 1\n4001 2\n")
    options = ["--spectra", tmp_path, "--spectra-only", "--table", "spectra"]
    assert crossmatch.command.invoke([*options, "-o", tmp_path / "out.csv"]) == 1
    assert "a.txt: 2 usable pixels" in capsys.readouterr().err
