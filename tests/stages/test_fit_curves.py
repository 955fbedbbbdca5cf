"""What every fit is given: each row once, and only telescopes that are on one scale."""

import numpy as np
import pytest

import revmap_cli as rm
from revmap_cli.dataset import Source, concat_tables, take_rows
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.curves.levels import telescopes_disagree
from revmap_cli.stages.bands import checked_curve
from revmap_cli.stages.each import for_each
from revmap_cli.stages.intercal import intercal
from tests.intercal_support import dataset, deal, photometry, walk, with_stray

LAG = 3


def campaign(seed, changeover, excess):
    """Bands g and i, of which telescope B reads `excess` too high; and g's true fluxes."""
    rng = np.random.default_rng(seed)
    time = 1.5 * np.arange(130) + rng.uniform(0, 0.5, 130)
    both = walk(rng, np.concatenate([time, time - LAG]), amplitude=0.1, tau=60).reshape(2, -1)
    both += rng.normal(size=both.shape)
    owner = (time > 110).astype(int) if changeover else (rng.random(130) < 0.4).astype(int)
    scales = [1, 1 / (1 + excess)]
    parts = zip(both, "gi", strict=True)
    tables = [deal(58000 + time, f, np.ones(130), owner, scales, [0, 0], b) for f, b in parts]
    return concat_tables(tables), both[0]


def only(data):
    [source] = data
    return source


def test_a_single_changeover_is_noticed_and_a_smooth_one_is_not():
    def noticed(seed, excess):
        table = take_rows(campaign(seed, True, excess)[0], slice(130))
        curve = (table[name] for name in ("mjd", "flux", "flux_err"))
        return telescopes_disagree(*curve, (table["telescope"] == "B").astype(int))

    assert sum(noticed(seed, 0) for seed in range(50)) <= 1
    assert sum(noticed(seed, 0.2) for seed in range(50)) >= 47
    cleaned = rm.clean(dataset(campaign(0, True, 0.2)[0]), quiet=True)
    assert "the telescopes of band g disagree" in cleaned[0]["notes"]


@pytest.mark.parametrize("changeover", [False, True])
def test_telescopes_that_were_never_tied_are_tied_for_the_fit(changeover):
    table, truth = campaign(1, changeover, 0.2)
    source = only(dataset(table))
    tied = checked_curve(source, "g")
    assert (np.abs(tied.flux - truth) < 3 * tied.error).all() and np.median(tied.error) < 3
    assert np.array_equal(source.curve("g").flux, table["flux"][:130])
    assert "tied for the fit" in source.text("notes") and source.text("tied_bands") == "g"
    band = take_rows(rm.bandfit(dataset(table), quiet=True).tables["bands"], 1)
    for name in ("lag", "lag_centroid"):
        assert abs(band[name] - LAG) < 1.25 * (band[f"{name}_hi"] - band[f"{name}_lo"]) < 4


def test_telescopes_that_agree_are_left_as_they_are():
    table, truth = campaign(1, False, 0)
    source = only(dataset(table))
    assert np.array_equal(checked_curve(source, "g").flux, truth) and not source.notes


@pytest.mark.parametrize("stage", [intercal, lambda data: data])
def test_a_telescope_on_a_star_stays_in_the_file_but_out_of_fits(stage):
    table = with_stray(np.random.default_rng(1), "constant", (90, 80, 60))
    source = only(stage(dataset(table)))
    assert len(source.curve("g").time) == 230
    others = np.sort(table["mjd"][table["telescope"] != "A"])
    assert np.array_equal(checked_curve(source, "g").time, others)
    assert "A is left out" in source.notes[-1] and source.text("telescopes_left_out") == "A in g"


def test_a_season_of_an_untied_telescope_is_fitted_alone_but_not_one_of_a_star():
    rng = np.random.default_rng(2)
    table = with_stray(rng, "constant", (60, 80, 60))
    later = np.sort(rng.uniform(2000, 2200, 40))
    far = photometry(later, walk(rng, later), 1.0, "D")
    whole = only(intercal(dataset(concat_tables([table, far]))))
    assert len(checked_curve(whole, "g").time) == 140

    def alone(name):
        epochs = whole.tables["photometry"]
        own = take_rows(epochs, epochs["telescope"] == name)
        return checked_curve(Source({}, whole.tables | {"photometry": own}), "g")

    assert len(alone("D").time) == 40
    with pytest.raises(ObjectError, match="no telescope in g follows"):
        alone("A")


def test_difference_fluxes_join_total_ones_only_once_they_are_tied():
    table = with_stray(np.random.default_rng(3), "", (100, 80))
    own = table["telescope"] == "A"
    table["flux"][own] -= np.mean(table["flux"][own])
    assert np.array_equal(checked_curve(only(dataset(table)), "g").flux, table["flux"][~own])
    assert len(checked_curve(only(intercal(dataset(table))), "g").time) == 180


def test_a_file_of_differences_and_one_of_totals_become_total_by_rm_intercal(tmp_path):
    table = with_stray(np.random.default_rng(3), "", (100, 80))
    table["flux"][:100] -= np.mean(table["flux"][:100])
    rows = np.column_stack([table["mjd"] + 59000, table["flux"], table["flux_err"]])
    np.savetxt(tmp_path / "q1_g_imager.dat", rows[:100])
    np.savetxt(tmp_path / "q1_g_spec.dat", rows[100:])
    data = rm.clean(tmp_path, quiet=True)
    assert len(checked_curve(only(data), "g").time) == 80
    tied = only(intercal(data))
    assert tied.text("flux_kind") == "total" and checked_curve(tied, "g").flux.min() > 30


def test_atlas_templates_are_all_differences_however_far_above_zero():
    table = campaign(0, True, 0)[0]
    table["flux"] -= 100 * (table["telescope"] == "A")
    table["telescope"] = np.char.add("atlas_", table["telescope"])
    curve = checked_curve(only(dataset(table)), "g")
    assert len(curve.time) == 130 and np.abs(np.diff(curve.flux)).max() < 12


def test_repeated_rows_count_once():
    table = campaign(4, False, 0.2)[0]
    once, thrice = dataset(table), dataset(concat_tables([table] * 3))
    for stage in (intercal, lambda data: data):
        curves = [checked_curve(only(stage(data)), "g") for data in (once, thrice)]
        np.testing.assert_array_equal(*curves)
    same_time = photometry(np.repeat(np.arange(5.0), 2), np.arange(10.0), 1.0, "A")
    assert len(checked_curve(only(dataset(same_time)), "g").time) == 10


def test_a_stage_keeps_the_notes_that_it_was_given():
    data = dataset(campaign(0, False, 0)[0])
    data.notes["earlier"] = 2
    assert for_each(data, lambda source: source.note("later")).notes == {"earlier": 2, "later": 1}
