"""rm-spectra, on mocks that share nothing with it and on real series."""

from dataclasses import replace

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.astro.linefit import Spectrum
from revmap_cli.errors import RevmapError, UsageError
from tests.benchmarks import spectra as study
from tests.benchmarks.spectra_mocks import Campaign, simulate

SMALL = Campaign(nights=30)


def measure(case=SMALL, seed=0, change=None, more=(), **options):
    truth = simulate(case, seed)
    if change:
        change(truth.spectra)
    data = truth.dataset(case.redshift)
    return truth, next(iter(rm.spectra(data, *more, line=case.line, quiet=True, **options)))


@pytest.fixture(scope="module")
def campaign():
    return measure(Campaign(), velocity_bins=3, resolution=study.RESOLUTION)


def test_a_cloudy_campaign_is_recovered(campaign):
    truth, found = campaign
    score = study.score(truth, found, "Hbeta")
    assert score.scale < 0.01 and score.flux < 0.015 and 0.7 < score.pull < 1.3
    assert score.sigma_line == pytest.approx(1, abs=0.07)
    exposures = found.tables["exposures"]
    assert np.std(exposures["shift"] - truth.shift) < 0.1
    assert np.corrcoef(exposures["broadening"], truth.blur)[0, 1] > 0.9
    assert found.number("fwhm_hbeta") == pytest.approx(2.355 * 1500, rel=0.05)


def test_bins_add_up_to_the_line_and_share_its_error_of_scale(campaign):
    found = campaign[1]
    assert found.tables["line_curves"]["band"].tolist() == found.bands[1:]
    whole, *bins = (found.curve(band).flux for band in found.bands[1:])
    assert sum(bins) == pytest.approx(whole, rel=0.02)
    assert np.std(bins, axis=1) == pytest.approx(np.std(bins, axis=1).mean(), rel=0.2)
    table, exposures = found.tables["photometry"], found.tables["exposures"]
    share = (table["flux_err_shared"] / table["flux"])[table["band"] == "cont5100"]
    assert share == pytest.approx(exposures["scale_err"] / exposures["scale"])


def test_a_weak_narrow_line_adds_no_noise():
    """One exposure gives its [O III] to 15%, and the throughputs scatter by 5%."""
    case = replace(study.SURVEY, oiii=8)
    truth, found = measure(case)
    assert found.text("scaled_by") == "[O III]"
    assert study.score(truth, found, "Hbeta").scale < 1.1 * np.std(np.log(truth.throughput))


def test_a_narrow_line_that_varies_alone_is_not_followed():
    truth, found = measure(Campaign(clouds=False, scatter=0.01, aperture=0.05))
    assert study.score(truth, found, "Hbeta").scale < 0.02


def test_with_no_narrow_line_the_errors_hold_the_calibrations():
    truth, found = measure(replace(study.SURVEY, line="MgII", snr=40))
    assert "no narrow line" in found.text("notes") and found.text("continuum_band") == "cont3000"
    assert (found.tables["exposures"]["scale"] == 1).all()
    assert 0.7 < study.score(truth, found, "MgII").pull < 1.3


def test_a_constant_line_has_no_rms_width():
    found = measure(replace(SMALL, amplitude=1e-4))[1]
    assert np.isnan(found.number("sigma_line_hbeta")) and found.number("fwhm_hbeta") > 0


@pytest.mark.parametrize(
    ("line", "spoil", "reason"),
    [
        ("Hbeta", lambda s, other: s._replace(flux=1 + s.error * np.sin(s.wavelength**2)), "faint"),
        ("Hbeta", lambda s, other: Spectrum(*(x[s.wavelength < 5100] for x in s)), "lacks"),
        ("Hbeta", lambda s, other: s._replace(wavelength=s.wavelength + 3000), "overlaps"),
        ("Hbeta", lambda s, other: s._replace(flux=s.flux * np.nan), "usable pixels"),
        ("Hbeta", lambda s, other: other, "copy"),
        ("MgII", lambda s, other: s._replace(flux=0.4 * s.flux), "neighbours"),
    ],
)
def test_a_bad_exposure_is_set_aside_with_its_reason(line, spoil, reason):
    def change(spectra):
        spectra[9] = spoil(spectra[9], spectra[8])

    case = replace(SMALL, line=line, clouds=False, scatter=0.01)
    found = measure(case, change=change)[1]
    reasons = found.tables["exposures"]["set_aside"]
    assert np.flatnonzero(reasons != "").tolist() == [9] and reason in reasons[9]
    assert reason in found.text("notes") and len(found.curve(line).time) == 29


def photometry(time, name="mock"):
    curve = (time, 10 + np.sin(time / 5), np.full(len(time), 0.1))
    return rm.from_arrays({"V": curve, "B": curve, "Halpha": curve}, name=name)


def test_photometry_drives_unless_it_is_sparse_or_of_another_time_or_object():
    time = 60_000.3 + np.arange(40)
    assert measure(more=[photometry(time)])[1].text("continuum_band") == "B"
    assert measure(more=[photometry(time[::5])])[1].text("continuum_band") == "cont5100"
    with pytest.raises(RevmapError, match="same name"):
        measure(more=[photometry(time, "other")])
    with pytest.raises(RevmapError, match="dated near 10020"):
        measure(more=[photometry(time - 50_000)])


def test_windows_can_be_given():
    windows = ["Hb=4700-4730,4800-4930,5090-5120", "continuum=5180-5220"]
    found = measure(window=windows)[1]
    table = found.tables["windows"]
    assert table["wavelength_min"][:3] == pytest.approx(1.03 * np.array([4700, 4800, 5090]))
    assert found.text("continuum_band") == "cont5200"
    with pytest.raises(UsageError, match="rising"):
        measure(window="Hbeta=4900-4800")
    with pytest.raises(RevmapError, match="check --redshift"):
        measure(redshift=0.5)


def test_files_of_many_objects_give_the_same_on_any_number_of_workers(sh, tmp_path):
    for seed, name in enumerate(("a", "b")):
        (tmp_path / "nights" / name).mkdir(parents=True)
        truth = simulate(replace(SMALL, nights=8), seed)
        for time, spectrum in zip(truth.time, truth.spectra, strict=True):
            np.savetxt(tmp_path / "nights" / name / f"s_{time:.2f}.txt", np.transpose(spectrum))
    (tmp_path / "nights" / "a" / "notes.txt").write_text("Clouds after midnight.\n")
    command = "rm-spectra nights --redshift 0.03 --table photometry"
    one, two = sh(command), sh(f"{command} -j 2")
    assert one.stdout == two.stdout and one.stdout.count("\nb,Hbeta,") == 8
    assert "notes.txt set aside" in one.stderr and "2 ok" in one.stderr


def test_a_mock_goes_through_to_a_mass_and_an_inflow():
    curves = rm.spectra(rm.mock(spectra="inflow"), velocity_bins=3, resolution=400, quiet=True)
    fit = rm.lagfit(curves, pure_line=True, quiet=True)
    lags, truth = fit.table("lags"), fit[0]
    assert lags["line_band"].tolist() == ["Hbeta", "Hbeta_v1", "Hbeta_v2", "Hbeta_v3"]
    assert lags["lag"][0] == pytest.approx(truth["true_lag"], rel=0.2)
    assert lags["lag_lo"][1] > lags["lag_hi"][3]
    assert lags["sigma_line"][0] == pytest.approx(truth["true_sigma_line"], rel=0.07)
    assert lags["mass_width"][0] == "sigma_line"

    def drawn(kind, name):
        figure = rm.plot(fit, kind=kind)
        return next(a for ax in figure.axes for a in ax.lines if a.get_gid() == name).get_ydata()

    assert drawn("exposures", "scale") == pytest.approx(fit.table("exposures")["scale"])
    assert drawn("mean-rms", "flux_mean").max() == fit.table("mean_spectrum")["flux_mean"].max()
    profile = fit.table("line_profiles")["flux_rms"]
    assert drawn("velocity", "profile") == pytest.approx(profile / profile.max())


def test_the_scales_of_mcg0811_are_mapspecs(data):
    assert abs(study.mcg0811(data) - 1).max() < 0.025


def test_rm017_follows_the_published_curve(data):
    found = next(iter(rm.spectra(data / "spectral_series/rm017", line="Hbeta", quiet=True)))
    assert found.id == "rm017" and study.agreement(found, data) > 0.96


def test_arp151_is_driven_by_photometry_whose_dates_lack_their_first_digits(data):
    found = next(iter(study.arp151(data)))
    assert found.text("continuum_band") == "B" and not found.text("scaled_by")
    assert found.curve("B").time[0] == pytest.approx(54506.4549, abs=1e-4)
    assert found.number("sigma_line_hbeta") == pytest.approx(1250, rel=0.12)
