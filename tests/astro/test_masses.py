import math

import numpy as np
import pytest
from astropy import constants, units

from revmap_cli.astro.masses import VIRIAL_FACTORS, MassRecipe, mass_doubt, size_and_mass
from revmap_cli.errors import UsageError
from revmap_cli.settings.shared import VIRIAL_FACTOR

LAG = (18.0, 20.0, 23.0)
QUASAR = {"redshift": 1.0, "fwhm_hbeta": 6000.0, "fwhm_mgii": 3000.0, "fwhm_mgii_err": 300.0}


def sized(line="MgII", values=QUASAR, lag=LAG, **recipe):
    return size_and_mass(values, line, lag, MassRecipe(**recipe))


def test_the_interval_is_that_of_drawn_lags_and_widths():
    rng = np.random.default_rng(0)
    lag = 10 * np.exp(rng.normal(0, 0.15, 200_000)) * units.day
    width = rng.normal(3000, 300, len(lag)) * units.km / units.s
    drawn = np.log10((constants.c * lag * width**2 / constants.G).to_value(units.M_sun))
    row = sized(lag=20 * np.exp([-0.15, 0, 0.15])).columns
    found = [row[f"log_mbh{end}"] for end in ("_lo", "", "_hi")]
    assert found == pytest.approx(np.percentile(drawn, [15.87, 50, 84.13]), abs=0.006)
    assert (row["fwhm_err"], row["fwhm_source"]) == (300, "measured MgII")


def test_sigma_line_takes_its_own_factor_and_scatter():
    row = sized(sigma_line="1500+-50").columns
    assert row["log_mbh"] == pytest.approx(0.62 + math.log10(0.1951 * 10 * 1500**2), abs=1e-3)
    assert row["log_mbh_sys"] == pytest.approx(math.hypot(0.07, 0.31))
    assert (row["mass_width"], row["virial_factor_source"]) == ("sigma_line", "Shen et al. 2024")
    assert sized(sigma_line=1500, virial_factor="Onken04").columns["virial_factor"] == 5.5
    column = sized(values={"redshift": 1.0, "sigma_line_mgii": 1500.0}).columns
    assert column["log_mbh"] == row["log_mbh"]


def test_the_lines_own_rms_dispersion_is_preferred_to_a_fwhm():
    measured = QUASAR | {"sigma_line_hbeta": 1250.0, "sigma_line_hbeta_err": 50.0}
    row, notes = sized("Hbeta", measured)
    assert (row["mass_width"], row["sigma_line_err"], notes) == ("sigma_line", 50, [])
    product = constants.c * 10 * units.day * (1250 * units.km / units.s) ** 2 / constants.G
    assert row["virial_product"] == pytest.approx(product.to_value(units.M_sun))
    for end in ("", "_lo", "_hi"):
        assert 10 ** row[f"log_mbh{end}"] == pytest.approx(10**0.62 * row[f"virial_product{end}"])
    # An option, a factor for FWHM, and the line's own FWHM over another line's dispersion.
    others = sized("Hbeta", measured, fwhm=3000), sized("Hbeta", measured, virial_factor="woo")
    assert {one.columns["mass_width"] for one in (*others, sized("MgII", measured))} == {"fwhm"}


def test_a_width_in_another_unit_gives_no_mass():
    row, notes = sized(fwhm=45)
    assert math.isnan(row["log_mbh"]) and row["r_blr"] == 10 and "km/s" in notes[0]


def test_a_factor_for_sigma_line_is_never_put_on_a_fwhm():
    row, notes = sized(virial_factor="grier2013")
    assert math.isnan(row["log_mbh"]) and "--sigma-line" in notes[0]
    with pytest.raises(UsageError, match="woo2015"):
        MassRecipe("grier2013", fwhm=3000)


@pytest.mark.parametrize("fwhm", [["2000", "hb=4000±100"], {"": 2000, "Hbeta": (4000, 100)}])
def test_each_line_has_its_own_width(fwhm):
    assert [sized(line, fwhm=fwhm).columns["fwhm"] for line in ("H-beta", "CIV")] == [4000, 2000]
    assert sized("Hbeta", fwhm=fwhm).columns["fwhm_err"] == 100


def test_a_preferred_line_gives_the_width_or_the_stand_in_is_named():
    selected = QUASAR | {"line": "MgII", "fwhm": 3000.0, "fwhm_source": "measured MgII"}
    assert sized(values=selected, width_line="hb").columns["fwhm_source"] == "measured Hbeta"
    row, notes = sized(values=selected | {"fwhm_hbeta": math.nan}, width_line="Hbeta")
    assert row["fwhm"] == 3000
    assert notes == ["no FWHM of Hbeta, so that of MgII stood in for the mass"]


def test_a_line_that_leads_has_no_size_or_mass():
    rows = sized(lag=(-5.0, -3.0, 1.0)), size_and_mass(QUASAR, "MgII", LAG, leads=True)
    for row, notes in rows:
        assert np.isnan([v for k, v in row.items() if k.startswith(("r_blr", "log_mbh"))]).all()
        assert math.isfinite(row["lag_rest"]) and "leads" in notes[0]


def test_a_recovered_width_or_a_doubtful_lag_measures_no_mass():
    catalogue = {"redshift": 1.0, "log_l3000": 45.0, "log_mbh_virial": 8.5}
    detected = {"verdict": "detected"}
    assert mass_doubt(sized(values=catalogue).columns | detected) == "recovered width"
    assert mass_doubt(sized(values=catalogue, sigma_line=1500).columns | detected) == ""
    assert mass_doubt(sized().columns | {"verdict": "unconstrained"}) == "unconstrained lag"


@pytest.mark.parametrize(
    "recipe",
    [
        {"fwhm": "wide"},
        {"fwhm": -1},
        {"fwhm": "3000+--5"},
        {"fwhm": ["hb=1000", "Hbeta=2000"]},
        {"virial_factor": "nobody"},
        {"virial_factor": "nan"},
        {"virial_factor": 2, "fwhm": 3000, "sigma_line": 1500},
    ],
)
def test_bad_options_are_refused(recipe):
    with pytest.raises(UsageError, match="virial_factor|fwhm|sigma_line"):
        MassRecipe(**recipe)


def test_the_help_lists_every_factor():
    text = VIRIAL_FACTOR().metadata["option"].help
    assert [n for n, f in VIRIAL_FACTORS.items() if f"{n} ({f.value:.3g}" not in text] == []


def test_a_published_factor_for_sigma_line_is_said_to_be_for_the_rms_spectrum():
    def notes(**recipe):
        found = size_and_mass({"redshift": 0.1}, "Hbeta", (9.0, 10.0, 11.0), MassRecipe(**recipe))
        return " ".join(found.notes)

    assert "4.17 (Shen et al. 2024) is for sigma_line measured in the rms" in notes(
        sigma_line="1200"
    )
    assert "rms" not in notes(sigma_line="1200", virial_factor=3) + notes(fwhm="3000")
