"""Telescopes that do not follow the others, and difference fluxes that become totals."""

import numpy as np
import pytest

import revmap_cli as rm
from tests.intercal_support import dataset, telescopes, with_stray
from tests.readers_support import CASES


def test_a_constant_neighbour_is_blamed_though_it_has_more_epochs():
    data = rm.clean(CASES / "one_is_a_star.csv", quiet=True)
    result = rm.intercal(data, quiet=True)
    a, b = telescopes(result).values()
    assert (a["tie"], b["tie"], result[0]["n_untied"]) == ("reference", "none", 1)
    assert a["extra_noise"] < 1 and "stays constant while a varies" in b["tie_reason"]
    assert "b does not follow" in result[0]["notes"] and "overlap" not in result[0]["notes"]
    assert np.array_equal(result[0].curve("g"), data[0].curve("g"))
    assert rm.intercal(data, drop_untied=True, quiet=True)[0]["n_epochs"] == 150
    forced = telescopes(rm.intercal(data, tie_all=True, quiet=True))
    assert forced["b"]["tie"] != "none" and max(row["extra_noise"] for row in forced.values()) > 50


@pytest.mark.parametrize("kind", ["constant", "unrelated"])
@pytest.mark.parametrize("reference", [None, "a"])
def test_the_others_are_tied_without_it(kind, reference):
    table = with_stray(np.random.default_rng(1), kind, (150, 80, 60))
    rows = telescopes(rm.intercal(dataset(table), reference=reference, quiet=True))
    assert [row["tie"] for row in rows.values()] == ["none", "reference", "both"]
    assert "does not follow" in rows["A"]["tie_reason"] and rows["B"]["extra_noise"] < 1


@pytest.mark.parametrize("kind", ["", "noisy", "diluted"])
def test_a_poor_telescope_that_follows_is_tied(kind):
    table = with_stray(np.random.default_rng(2), kind, (100, 80))
    assert rm.intercal(dataset(table), quiet=True)[0]["n_untied"] == 0


def test_a_difference_curve_tied_to_a_total_one_is_total():
    data = rm.clean(CASES / "join_ztf.csv", CASES / "join_atlas.txt", quiet=True)
    assert data[0]["difference_bands"] == "atlas_o"
    assert rm.sffit(data, band="ztf_g", quiet=True)[0].ok
    with pytest.raises(rm.RevmapError, match="atlas_o is a difference flux"):
        rm.sffit(data, band="atlas_o", quiet=True)
    joined = rm.intercal(data, merge="r=ztf_r,atlas_o", quiet=True)
    assert joined[0]["flux_kind"] == "total" and "atlas_o only" not in joined[0]["notes"]
    assert np.median(joined[0].curve("r").flux) == pytest.approx(980, rel=0.02)
    assert rm.sffit(joined, band="r", quiet=True)[0].ok
    wrong_way = rm.intercal(data, merge="r=ztf_r,atlas_o", reference="atlas_3", quiet=True)[0]
    assert (wrong_way["flux_kind"], wrong_way["difference_bands"]) == ("difference", "r")


def test_so_is_one_that_only_its_values_revealed():
    table = with_stray(np.random.default_rng(3), "", (100, 80))
    table["flux"][table["telescope"] == "A"] -= 110
    data = rm.from_table(table, quiet=True)
    assert data[0]["flux_kind"] == "difference"
    assert rm.intercal(data, quiet=True)[0]["flux_kind"] == "total"
    stated = rm.from_table(table, flux_kind="difference", quiet=True)
    assert rm.intercal(stated, quiet=True)[0]["flux_kind"] == "difference"
