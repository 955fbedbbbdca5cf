import math

import pytest

from revmap_cli.astro.wavelengths import passbands
from revmap_cli.readers.surveys.registry import SURVEYS


@pytest.mark.parametrize(
    ("bands", "survey", "expected"),
    [
        ("W2 M2 W1 U B V u", "", [1928, 2246, 2600, 3465, 4392, 5468, 3591]),
        ("UVW2 uvm2 UW1 uvot_u X_swift", "", [1928, 2246, 2600, 3465, 8]),
        ("W1 W2 K g", "", [33530, 46030, 21590, 4700]),
        ("U B V R I b v_gr", "", [3600, 4380, 5490, 6520, 7980, 4380, 5490]),
        ("up gp rp ip zs", "", [3591, 4700, 6180, 7500, 8900]),
        ("1367 c5100 NGC5548_1746_swift", "", [1367, 5100, 1746]),
        ("g r i", "ztf", [4790, 6410, 7867]),
        ("zg zr", "", [4790, 6410]),
        ("U B", "swift", [3465, 4392]),
        ("W2 W1 U B V", "", [1928, 2600, 3465, 4392, 5468]),
        ("W2 g r", "", [1928, 4700, 6180]),
        ("UVW2 g W1 W2", "", [1928, 4700, 33530, 46030]),
        ("UVW1 W1 W2", "swift", [2600, 33530, 46030]),
        ("V W1 W2", "", [5490, 33530, 46030]),
        ("U B V K W1 W2", "", [3600, 4380, 5490, 21590, 33530, 46030]),
        ("W1 W2 WISE_W1", "", [2600, 1928, 33530]),
        ("uvw2 u b v", "", [1928, 3465, 4392, 5468]),
        ("uvot_U U", "", [3465, 3600]),
        ("G R I Z", "", [4700, 6180, 7500, 8900]),
        ("IRAC1 irac_2 IRAC-ch3 Spitzer/IRAC.I4", "", [35500, 44930, 57310, 78720]),
        ("ch1 [4.5] 3.6um IRAC_5.8 spitzer45", "", [35500, 44930, 35500, 57310, 44930]),
        ("ZTF(zg) WISE(W1) sdssg 2massJ", "", [4790, 33530, 4700, 12390]),
        ("H S W2 2-8keV", "", [3, 19, 1928, 3.1]),
        ("G BP RP", "", [6218, 5110, 7769]),
        ("TESS Kp W3 W4 white Ks", "", [7880, 6300, 120800, 221900, 3471, 21590]),
        ("ztf_forced_i atlas_o NUV F275W F160W", "", [7867, 6830, 2300, 2750, 16000]),
    ],
)
def test_names_that_campaigns_use(bands, survey, expected):
    found = [band.wavelength for band in passbands(bands.split(), survey)]
    assert found == pytest.approx(expected, rel=0.012)


def test_an_unknown_name_has_no_wavelength():
    assert all(math.isnan(band.wavelength) for band in passbands(["cont", "hb", "band2", "7"]))


def test_a_given_wavelength_keeps_the_curve_only_if_they_agree():
    near, far = passbands(["r", "i"], given={"r": 6300, "i": 8561})
    assert (near.wavelength, near.curve.name) == (6300, "sdss-r")
    assert far == (8561, "given", None, "")


def test_every_band_of_every_survey_has_a_wavelength():
    for survey in SURVEYS.values():
        bands = survey.filters.split()
        for names, known in ((bands, survey.name), ([f"{survey.name}_{b}" for b in bands], "")):
            assert all(band.wavelength > 1000 for band in passbands(names, known)), names


def test_a_doubtful_name_is_noted_unless_something_states_its_owner():
    def noted(bands, **stated):
        found = passbands(bands.split(), **stated)
        return " ".join(name for name, one in zip(bands.split(), found, strict=True) if one.note)

    assert noted("W1 W2 U V g UVM2") == "W1 W2 U V"
    assert noted("W1 W2 V g") == "W1 W2 V"
    assert noted("W1 W2", survey="wise") == noted("V g", survey="asassn") == ""
    assert noted("W1 g", given={"W1": 2600}) == ""
    (swift,) = passbands(["W1"], telescopes={"W1": "Swift"})
    assert (swift.wavelength, swift.note) == (2600, "")
