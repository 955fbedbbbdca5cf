import numpy as np
import pytest

from revmap_cli.dataset import Dataset, Source
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import UsageError
from revmap_cli.stages.lagfit import LagSettings, lagfit
from revmap_cli.stages.mock import MockSettings, blanks, mock
from revmap_cli.stages.sffit import SfSettings, sffit


def mocks(count, **options):
    return mock(Dataset.concat(blanks(count)), MockSettings(**options))


def paper(**options):
    return LagSettings.of("paper", **options)


def edited(dataset, photometry=None, **meta):
    source = next(iter(dataset))
    table = {name: column.copy() for name, column in source.tables["photometry"].items()}
    table = (photometry(table) or table) if photometry else table
    return Source(source.meta | meta, {"photometry": table})


@pytest.fixture(scope="module")
def strong():
    return mocks(1, line_fraction=0.5, error=0.005, lag=35.0, amplitude=0.25, seed=1)


@pytest.fixture(scope="module")
def campaign():
    return mocks(1, cadence="campaign", pure_line=True, lag=12.0, width=0.2, tau=60.0, seed=2)


@pytest.mark.parametrize("preset", [None, "paper"])
def test_the_answer_comes_from_the_data_not_the_prior(preset):
    shape = {"transfer": "delta"} if preset else {}
    fitted = lagfit(mocks(150, line_fraction=0.3, **shape), LagSettings.of(preset))
    rows = fitted.rows
    offsets = [np.log(rows[name] / rows["lag_expected"]) for name in ("lag", "true_lag")]
    assert np.corrcoef(offsets)[0, 1] > 0.4
    assert np.corrcoef(offsets[0], np.roll(offsets[1], 1))[0, 1] < 0.25


@pytest.mark.parametrize("settings", [paper, LagSettings])
def test_grid_percentiles_match_emcee(settings):
    data = mocks(1, line_fraction=0.4, error=0.012, lag=40.0, amplitude=0.25, seed=1)
    grid = lagfit(data, settings()).rows
    chain = lagfit(data, settings(method="mcmc", burn=100, steps=500, keep_chains=True))
    names = ("lag_median_lo", "lag_median", "lag_median_hi", "lag_lo", "lag")
    width = (grid["lag_median_hi"] - grid["lag_median_lo"])[0]
    assert width < 0.8 * grid["lag_median"][0]
    assert chain.rows["lag_hi"] == pytest.approx(grid["lag_hi"], rel=0.1)
    assert [chain.rows[n][0] for n in names] == pytest.approx(
        [grid[n][0] for n in names], abs=width / 6
    )
    assert chain.tables["chains"]["step"].max() == 499
    assert 0.1 < chain.rows["mcmc_acceptance"][0] < 0.8


def test_short_chains_are_seeded_and_say_that_they_have_not_converged(strong):
    runs = [lagfit(strong, paper(method="mcmc", burn=0, steps=12, seed=s)) for s in (0, 0, 1)]
    assert runs[0].rows["lag"] == runs[1].rows["lag"] != runs[2].rows["lag"]
    assert runs[0].rows["mcmc_converged"] == 0
    assert "not converged" in runs[0].rows["notes"][0]


def test_size_and_mass_follow_from_the_lag(strong):
    fitted = lagfit(strong, LagSettings(virial_factor=2.0))
    row = next(iter(fitted)).meta
    assert row["verdict"] == "detected"
    assert row["lag_lo95"] < 35 < row["lag_hi95"]
    assert row["lag_rest"] == pytest.approx(row["lag"] / (1 + row["redshift"]))
    assert row["r_blr"] == pytest.approx(row["lag_median"] / (1 + row["redshift"]))
    for end in ("", "_lo", "_hi"):
        mass = 2 * 0.195 * row["fwhm"] ** 2 * row[f"r_blr{end}"]
        assert row[f"log_mbh{end}"] == pytest.approx(np.log10(mass), abs=1e-3)
    names = [*fitted.rows, *(name for table in fitted.tables.values() for name in table)]
    assert [name for name in names if describe(name) is None] == []


def test_reversing_time_swaps_the_profile_with_its_control(strong):
    def reverse(table):
        table["mjd"] = 1e5 - table["mjd"]

    forward, backward = lagfit(strong), lagfit(Dataset.from_sources([edited(strong, reverse)]))
    assert backward.rows["verdict"][0] == "suspect"
    assert backward.rows["ln_asymmetry"] == pytest.approx(-forward.rows["ln_asymmetry"], abs=0.3)


def test_colour_variation_fools_the_papers_model_but_not_the_default():
    data = mocks(25, line_fraction=0.0, claimed_fraction=0.2, colour=0.2, extra_noise=0.01)
    assert np.mean(lagfit(data, paper()).rows["ln_bayes"] > 3) > 0.3
    default = lagfit(data).rows
    assert np.mean(default["ln_bayes"] > 3) < 0.1
    assert "detected" not in default["verdict"]


def test_outliers_do_not_move_the_lag(strong):
    def spoil(table):
        table["flux"][[30, -20]] *= 1.3

    clean, spoiled = lagfit(strong).rows, lagfit(Dataset.from_sources([edited(strong, spoil)])).rows
    assert spoiled["sf_outliers"] + spoiled["line_outliers"] >= 2
    assert spoiled["lag"] == pytest.approx(
        clean["lag"], abs=(clean["lag_hi"] - clean["lag_lo"])[0] / 2
    )


def test_the_profile_holds_no_lag_prior(strong):
    fits = [
        lagfit(strong, paper(lag_range=limits)).tables["profiles"] for limits in ((20, 60), (5, 60))
    ]
    assert fits[0]["ln_like"][-1] == pytest.approx(fits[1]["ln_like"][-1], rel=0.02)


def test_rm_sffit_first_changes_nothing_and_another_model_is_refitted(strong):
    assert lagfit(sffit(strong)).rows["lag"] == lagfit(strong).rows["lag"]
    walk = sffit(strong, SfSettings(model="drw"))
    assert lagfit(walk).rows["sf_model"] == "drw"
    refitted = lagfit(walk, LagSettings(model="powerlaw")).rows
    assert refitted["lag"] == lagfit(strong).rows["lag"]
    assert "refitted" in refitted["notes"][0]


def test_averaging_over_the_structure_function_moves_the_lag_little(strong):
    plain, averaged = (lagfit(strong, LagSettings(sf_uncertainty=on)).rows for on in (False, True))
    assert 0 < abs(averaged["lag"] - plain["lag"]) < (plain["lag_hi"] - plain["lag_lo"]) / 4


@pytest.mark.parametrize(
    "options",
    [
        {"lag_range": (1, 40), "width": "fit"},
        {"lag_range": (-20, 40), "transfer": "tophat", "width": "2.5d", "model": "drw"},
        {"lag_range": (0, 40), "transfer": "gaussian", "width": "0.2", "detrend": 1},
    ],
)
def test_a_campaigns_lag_is_recovered(campaign, options):
    row = lagfit(campaign, LagSettings(pure_line=True, **options)).rows
    assert row["verdict"] == "detected"
    assert row["lag"] == pytest.approx(12, abs=1)
    assert row["transfer_width"] == pytest.approx(2.4, rel=0.3)


def test_what_is_missing_is_chosen_and_said(strong):
    bare = Source({"object_id": "x"}, next(iter(strong)).tables)
    fitted = lagfit(Dataset.from_sources([bare]), LagSettings(width="0.55"))
    notes = fitted.rows["notes"][0]
    for words in ("chosen from the sampling", "wide prior", "no redshift", "i was used"):
        assert words in notes
    assert 15 < fitted.rows["lag_lo95"] < 35 < fitted.rows["lag_hi95"] < 70
    assert np.isnan(fitted.rows["log_mbh"])


def test_two_lines_have_correlated_lags_when_the_continuum_is_sparse():
    def thin(table):
        rank = np.arange(len(table["band"]))
        keep = np.where(table["band"] == "cont", rank % 8 == 0, rank % 3 == 0)
        return {name: column[keep] for name, column in table.items()}

    data = mocks(
        1, cadence="campaign", line_bands=("a", "b"), pure_line=True, lag=15.0, width=0.2, tau=40.0
    )
    settings = LagSettings(pure_line=True, lag_range=(1, 30), width="0.2")
    fitted = lagfit(Dataset.from_sources([edited(data, thin, line_band="")]), settings)
    lags = fitted.tables["lags"]
    assert lags["line_band"].tolist() == ["a", "b"]
    assert np.diff(lags["lag_joint"]) == pytest.approx(-6, abs=1)
    assert fitted.tables["covariances"]["correlation"][1] > 0.3


def test_each_bad_object_gets_its_own_status_and_the_rest_go_on(strong):
    def change(column, value, band="i"):
        def apply(table):
            rows = table["band"] == band
            table[column][rows] = value(table[column][rows])

        return apply

    def repeat(table):
        many = {name: np.repeat(column, 6000) for name, column in table.items()}
        return many | {"mjd": many["mjd"] + 1e-6 * np.arange(len(many["mjd"]))}

    cases = {
        "constant_flux": edited(strong, change("flux", lambda f: 5.0)),
        "bad_errors": edited(strong, change("flux_err", lambda e: -e)),
        "bad_epochs": edited(strong, change("flux", lambda f: np.nan, "g")),
        "no_overlap": edited(strong, change("mjd", lambda t: t + 9000)),
        "too_few_epochs": edited(strong, lambda t: {n: c[[0, 1, -2, -1]] for n, c in t.items()}),
        "no_band": edited(strong, line_band="z"),
        "bad_value": edited(strong, lag_expected=-5.0),
        "no_total_flux": edited(strong, flux_kind="difference"),
        "too_many_epochs": edited(strong, repeat),
        "ok": edited(strong),
    }
    fitted = lagfit(Dataset.from_sources(cases.values()))
    assert fitted.rows["status"].tolist() == list(cases)
    assert fitted.counts["lags"].tolist() == [0] * 9 + [1]
    assert "--bin-nightly" in fitted.rows["reason"][8]
    binned = lagfit(Dataset.from_sources([cases["too_many_epochs"]]), LagSettings(bin_nightly=True))
    assert binned.rows["sf_epochs"] == fitted.rows["sf_epochs"][-1]


@pytest.mark.parametrize(
    "options",
    [
        {"lag_range": (5, 1)},
        {"width": "wide"},
        {"width": "3"},
        {"width": "d"},
        {"transfer": "box"},
        {"detrend": 3},
        {"continuum": "g", "line_bands": ("g",)},
        {"keep_chains": True},
        {"virial_factor": 0},
    ],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(UsageError, match=next(iter(options))):
        LagSettings(**options)
