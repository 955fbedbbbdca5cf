import numpy as np
import pytest

from revmap_cli.astro import pairs
from revmap_cli.astro.filters import (
    SURVEYS,
    ZTF_DETECTOR,
    Filter,
    band_filters,
    get_filter,
    survey_bands,
)
from revmap_cli.astro.lines import FEATURES, LINES
from revmap_cli.astro.shares import content, share_per_angstrom
from revmap_cli.astro.sky import SkyIndex
from revmap_cli.errors import RevmapError
from revmap_cli.readers.filter_files import read_filter


def test_curves_match_speclites_own_reader():
    from speclite.filters import load_filter

    for survey, bands in SURVEYS.items():
        for band, name in bands.items():
            if isinstance(name, str):
                theirs = load_filter(name)
                ours = get_filter(survey, band)(theirs.wavelength)
                assert ours == pytest.approx(theirs.response, abs=1e-6), name


def test_ztf_curves_hold_the_detector():
    # The pivot wavelengths of Palomar/ZTF at the SVO Filter Profile Service.
    pivots = [get_filter("ztf", band).pivot for band in "gri"]
    assert pivots == pytest.approx([4783.5, 6417.1, 7867.4], abs=8)


@pytest.mark.parametrize("band", "gri")
def test_ztf_nodes_follow_the_published_curves(data, band):
    glass = read_filter(str(data / "templates" / f"ZTF_{band}.csv"))[0]
    detector = np.interp(glass.wavelength, *np.transpose(ZTF_DETECTOR))
    full = Filter(band, glass.wavelength, glass.response / glass.response.max() * detector)
    ours = get_filter("ztf", band)
    assert abs(ours(full.wavelength) - full.response).max() < 0.05
    assert ours.pivot == pytest.approx(full.pivot, rel=2e-3)
    for z in np.arange(0, 3, 0.02):
        assert content(ours, z).broad == pytest.approx(content(full, z).broad, abs=0.003)


@pytest.mark.parametrize(
    ("name", "z", "band"),
    [("MgII", 0.7, "g"), ("Hbeta", 0.03, "g"), ("Halpha", 0.225, "i")]
    + [("Halpha", 0.25, "i"), ("Halpha", 0.25, "z"), ("Halpha", 0.27, "z")],
)
def test_shares_match_speclites_synthetic_photometry(name, z, band):
    from speclite.filters import load_filter

    centre, ew, sigma, _ = FEATURES[name]
    wavelength = np.arange(3000, 11500, 0.5)
    rest = wavelength / (1 + z)
    level = (rest / 5000) ** np.where(rest < 5000, -1.56, -0.45)
    line = np.exp(-0.5 * ((rest - centre) / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    line *= ew * np.interp(centre, rest, level)
    maggies = load_filter(f"sdss2010-{band}").get_ab_maggies(np.array([line, level]), wavelength)
    curve, expected = get_filter("sdss", band), pytest.approx(maggies[0] / maggies[1], rel=3e-3)
    assert content(curve, z).shares[name] == expected
    assert ew * share_per_angstrom(curve, z, name) == expected


def test_a_narrow_band_sees_more_of_a_narrow_line():
    centre = 6564.61 * 1.05
    box = Filter("test-box", centre + np.array([-40.0, 40.0]), np.ones(2))
    assert share_per_angstrom(box, 0.05, "Halpha", 500) == pytest.approx(1.05 / 80, rel=0.01)
    # A Gaussian holds 76.1% of its flux within its FWHM.
    fwhm = 80 / centre * 299792.458
    wide = share_per_angstrom(box, 0.05, "Halpha", fwhm)
    assert wide == pytest.approx(0.761 * 1.05 / 80, rel=0.02)


def test_bands_bring_their_survey_and_guesses_are_reported():
    filters, remarks = band_filters(["ztf_g", "r", "V", "x"])
    assert [curve.name for curve in filters.values()] == ["ztf-g", "sdss-r", "bessell-V"]
    assert len(remarks) == 3
    assert band_filters(["u"], "ztf")[0] == {}


@pytest.mark.parametrize(
    "text", ["650 0\n660 80\n670 0\n", "wavelength,T\n6700,0\n6600,.8\n6500,0\n"]
)
def test_own_curves_in_any_unit_and_order(tmp_path, text):
    (path := tmp_path / "nb.txt").write_text(text)
    assert read_filter(str(path))[0].pivot == pytest.approx(6600, abs=1)
    path.write_text("6500 0\n6600 0\n")
    with pytest.raises(RevmapError, match="nb.txt: a filter curve needs"):
        read_filter(str(path))


def test_the_choice_weighs_errors_epochs_and_overlap():
    def choose(**changes):
        bands = {b: pairs.Band(content(get_filter("sdss", b), 0.8)) for b in "grz"}
        bands["z"] = bands["z"]._replace(**changes)
        return pairs.best_pair(bands, dict.fromkeys(LINES, 1.0))

    assert choose() == ("Hbeta", "z", "r")
    for worse in ({"error": 0.1}, {"epochs": 5}, {"first": 2.0, "last": 3.0}):
        assert choose(**worse) == ("MgII", "g", "r")


def test_sky_search_matches_astropy_across_ra_zero_and_the_pole():
    from astropy.coordinates import SkyCoord

    rng = np.random.default_rng(4)
    for dec0, ra_spread in ((0.0, 1e-3), (60.0, 1e-3), (89.9995, 180)):
        ra = rng.uniform(-ra_spread, ra_spread, 200) % 360
        dec = dec0 + rng.uniform(-4e-4, 4e-4, 200)
        apart = SkyCoord(0, dec0, unit="deg").separation(SkyCoord(ra, dec, unit="deg")).arcsec
        rows, distances = SkyIndex(ra, dec).within(0, dec0, 1)
        assert rows == [i for i in np.argsort(apart) if apart[i] <= 1] and len(rows) > 5
        assert distances == pytest.approx(apart[rows], abs=1e-6)


def test_every_curve_that_speclite_ships_can_be_read():
    from speclite.filters import filter_group_names, load_filter

    for group in filter_group_names:
        for band in survey_bands(group):
            assert get_filter(group, band).pivot > 1000, (group, band)
    theirs = load_filter("cfht_megacam-g")
    assert get_filter("cfht_megacam", "g")(theirs.wavelength) == pytest.approx(theirs.response)
