import math
import pickle

import numpy as np
import pytest

from revmap_cli.astro import lines
from revmap_cli.astro.luminosity import (
    log_l5100_from_flux,
    luminosity,
    luminosity_distance,
    without_host,
)
from revmap_cli.astro.masses import log_mass, virial_lag_from
from revmap_cli.astro.relations import get_relation, log_l5100
from revmap_cli.astro.widths import line_width
from revmap_cli.dataset import columns
from revmap_cli.errors import UsageError

QUASAR = {"redshift": 0.5, "log_l5100": 45.0, "log_l1350": 46.0, "log_l_hbeta": 43.0}


def test_every_line_has_its_columns():
    assert tuple(lines.LINES) == columns.LINES


@pytest.mark.parametrize(
    ("spec", "rest_lag"),
    [
        ("kaspi", 32.0 * 10**0.7),
        ("Bentz2013", 33.651 * 10**0.533),
        ("vestergaard-1", 10**7.41 * 3.0**2 / (0.195 * 3000**2)),
        ("vestergaard2", 10**7.30 * 3.0**2 / (0.195 * 3000**2)),
        ("shen2024", 10**1.868),
        # L3000 is 3.81 / 5.15 times L1350.
        ("shen2024mgii", 121.9 * 7.398**0.31),
        ("shen2024civ", 69.18 * 10**0.32),
        ("mcdougall", 10**1.87),
        ("mcdougall_mgii", 117.5 * 7.398**0.34),
        ("McDougall-CIV", 10**2.12),
        ("hoormann", 10**1.75),
        ("1.5,0.5", 100),
        ("1,0.5,1350", 100),
        ("logR = 1.5 + 0.5*(log_l5100 - 44)", 100),
        ("R = 10 * sqrt(10^(log_l1350 - 44))", 100),
    ],
)
def test_relations_give_their_published_lags(spec, rest_lag):
    relation = pickle.loads(pickle.dumps(get_relation(spec)))
    assert relation.lag(QUASAR, "Hbeta") == pytest.approx(1.5 * rest_lag, rel=1e-3)
    assert math.isnan(relation.lag({"redshift": 0.5}, "Hbeta"))
    assert math.isnan(relation.lag({**QUASAR, "redshift": math.nan}, "Hbeta"))


@pytest.mark.parametrize("spec", ["kaspy", "1.5", "1,2,4000", "nan,1", "R=", "R=open(x)", "R=a.b"])
def test_bad_relations_are_usage_errors(spec):
    with pytest.raises(UsageError, match="relation"):
        get_relation(spec)


@pytest.mark.parametrize("spec", ["R=9**9**9", "R=1/0", "R=-1"])
def test_impossible_formulas_give_no_lag(spec):
    assert math.isnan(get_relation(spec).lag(QUASAR))


def test_luminosity_prefers_measurements_to_its_own_estimates():
    estimate = {"log_l5100": 44.0, "log_l5100_source": "photometry"}
    assert luminosity(estimate) == (44.0, "photometry")
    assert luminosity({**estimate, "log_lbol": 46.0}) == (pytest.approx(45.0334, abs=1e-4), "Lbol")
    assert log_l5100({"log_l3000": 45.0}) == pytest.approx(45 + math.log10(5.15 / 9.26))


def test_distance_and_luminosity_match_astropy():
    from astropy import units as u
    from astropy.cosmology import FlatLambdaCDM

    cosmology = FlatLambdaCDM(H0=70, Om0=0.3)
    for z in (0.01, 0.7, 6.0):
        distance = cosmology.luminosity_distance(z).to(u.cm)
        assert luminosity_distance(z) == pytest.approx(distance.value, rel=1e-8)
        seen_at = 5100 * (1 + z) * u.AA
        power = 4 * np.pi * distance**2 * 50 * u.uJy * seen_at.to(u.Hz, u.spectral())
        expected = math.log10(power.to_value(u.erg / u.s))
        assert log_l5100_from_flux(50, seen_at.value, z) == pytest.approx(expected)


def test_mass_follows_the_papers_formula():
    assert log_mass(100, 3000, 2) == pytest.approx(math.log10(2 * 0.195 * 9e8), abs=1e-3)
    assert np.isnan(log_mass(np.array([10.0, -10.0]), 3000)).tolist() == [False, True]
    values = {"redshift": 0.6, "log_mbh_virial": 8.5, "fwhm_hbeta": 4000.0}
    assert virial_lag_from(values, "MgII")[0] == pytest.approx(
        1.6 * 10**8.5 * 5.121039 / 4000**2, rel=1e-3
    )


def test_fwhm_is_measured_else_recovered_else_missing():
    mass = 0.740 + 0.62 * 1.0 + 2 * math.log10(3500)
    values = {"redshift": 0.8, "log_lbol": 45 + math.log10(5.15), "log_mbh_virial": mass}
    width, _, source = line_width(values, "MgII")
    assert width == pytest.approx(3500) and "recovered" in source
    assert line_width({**values, "fwhm_mgii": 3000.0}, "mg2")[::2] == (3000, "measured MgII")
    assert line_width({**values, "fwhm": 2000.0}, "MgII")[::2] == (2000, "given")
    assert math.isnan(line_width({**values, "line": "MgII", "fwhm": 2000.0}, "CIV")[0])
    assert math.isnan(line_width({"redshift": 0.8, "log_lbol": 46.0}, "MgII")[0])


@pytest.mark.parametrize(
    ("line", "wavelength", "names"),
    [
        ("Hb", 5100, ("mcdougall", "shen2024")),
        ("MgII", 3000, ("mcdougallmgii", "shen2024mgii")),
        ("CIV", 1350, ("mcdougallciv", "shen2024civ")),
    ],
)
def test_the_campaigns_relations_pass_through_the_ozdes_lags(data, line, wavelength, names):
    table = np.genfromtxt(data / "lags/ozdes_lags.csv", delimiter=",", names=True, dtype=None)
    table = table[table["line"] == line]
    for name in names:
        relation = get_relation(name)
        lags = [relation.lag({f"log_l{wavelength}": x, "redshift": 0}) for x in table["log_l"]]
        assert abs(np.mean(np.log10(table["lag_rest"] / lags))) < relation.scatter, name


def test_a_typical_host_is_taken_out_of_a_luminosity():
    # Shen et al. 2011: at 10^44 erg/s the host is 0.8 of the quasar, and above 10^45.05 nothing.
    assert without_host(np.array([44.0, 45.5])) == pytest.approx([43.743, 45.5], abs=1e-3)
    assert (np.diff(without_host(np.linspace(41, 48, 200))) > 0).all()
