"""Rows that hold whole light curves. Every epoch in a file is kept or counted."""

import io
import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from astropy.table import Table
from pytest import approx

from tests.readers.test_stated import fits_file
from tests.readers_support import CASES, case, clean, microjansky, rows  # noqa: F401

# ruff: noqa: F811

TIMES = [60000.0 + 3 * i for i in range(5)]
FLUXES = [100.0 + i for i in range(5)]


def parquet(*records):
    pq.write_table(pa.Table.from_pylist(list(records)), buffer := io.BytesIO())
    return {"t.parquet": buffer.getvalue()}


def epochs(result):
    """Those kept, and all those that the tally accounts for."""
    kept, total, causes = re.search(r"kept (\d+) of (\d+) epochs(.*)", result.stderr).groups()
    assert int(kept) == sum(source.meta["n_epochs"] for source in result.sources.values())
    assert int(kept) + sum(map(int, re.findall(r"\d+", causes))) == int(total)
    return int(kept), int(total)


def test_a_packet_keeps_its_own_detection(case):
    result = case("alert_packets.parquet")
    assert [source.meta["n_epochs"] for source in result.sources.values()] == [5, 1]
    flux = result.sources["ZTF00aaaaaaa"].curve("g").flux
    assert flux == approx(microjansky(17) + microjansky([19, 19.1, 19.2, 19, 19.1]))


@pytest.mark.parametrize("name", ["fink_history.parquet", "fink_history_pos.parquet"])
def test_finks_histories(case, name):
    source = case(name).only
    assert source.curve("g").flux == approx(microjansky([18.2, 18.1, 18.2, 18.25]))
    assert source.curve("r").time == approx([60003.1, 60009.3, 60015.5, 60021.7])


def ztf(i, **more):
    values = {"magpsf": 19 + i / 10, "sigmapsf": 0.1, "isdiffpos": "t", "magnr": 17.0}
    return {"jd": 2460000.5 + i, "fid": 1, "diffmaglim": 20.0} | values | more


def test_successive_alerts_give_each_epoch_once(clean):
    unseen = ztf(0, magpsf=None, sigmapsf=None)
    first = {"objectId": "Z", "candidate": ztf(2), "prv_candidates": [unseen, ztf(1)]}
    later = [unseen, ztf(1), ztf(2, magpsf=19.2001)]
    result = clean(files=parquet(first, first | {"candidate": ztf(3), "prv_candidates": later}))
    assert epochs(result) == (3, 7)
    assert result.reasons == ["duplicate"] * 2 + ["upper_limit"] * 2


def test_an_alert_whose_detection_is_in_plain_columns(clean):
    record = {"objectId": "Z", **ztf(3), "prv_candidates": [ztf(1), ztf(2)]}
    assert clean(files=parquet(record)).only.curve("g").time == approx([60001, 60002, 60003])


def test_a_packets_forced_history_is_counted_and_can_be_chosen(clean):
    forced = [
        {"jd": 2460000.5 + i, "fid": 2, "forcediffimflux": 10.0 + i, "forcediffimfluxunc": 1.0}
        | {"magzpsci": 23.9}
        for i in range(4)
    ]
    record = {"objectId": "Z", "candidate": ztf(3), "prv_candidates": [ztf(1), ztf(2)]}
    result = clean(files=parquet(record | {"fp_hists": forced}))
    assert epochs(result) == (3, 7) and "--column epochs=fp_hists" in result.stderr
    result = clean("t.parquet", "--column", "epochs=fp_hists")
    assert result.only.curve("r").flux == approx([10, 11, 12, 13]) and epochs(result) == (4, 7)
    assert "its curves are" in clean("t.parquet", "--column", "epochs=x", status=1).stderr


def test_a_rubin_alert(clean):
    def visit(i, flux):
        fluxes = {"psfFlux": 5.0, "psfFluxErr": 9.0, "scienceFlux": flux, "scienceFluxErr": 9.0}
        return {"midpointMjdTai": 61000.0 + i, "band": "r"} | fluxes

    big = 313853517419249797
    record = {
        "diaSourceId": 9,
        "target_name": "COSMOS",
        "diaSource": visit(3, 4000.0) | {"diaObjectId": big},
        "prvDiaSources": [visit(2, 3001.0)],
        "prvDiaForcedSources": [visit(i, 1000.0 * (i + 1)) for i in range(3)],
        "diaObject": {"diaObjectId": big, "ra": 150.0, "dec": 2.0},
    }
    result = clean(files=parquet(record))
    assert result.only.curve("r").flux == approx([1, 2, 3, 4]) and epochs(result) == (4, 5)
    assert (result.only.id, result.only.meta["ra"]) == (str(big), 150)


@pytest.mark.parametrize("nested", [False, True])
def test_rubins_forced_tables_ask_for_the_visits(clean, nested):
    forced = [{"visit": 2024112000123 + i, "psfFlux": 5.0, "psfFluxErr": 1.0} for i in range(4)]
    records = [{"objectId": 1, "objectForcedSource": forced}] if nested else forced
    assert "join the Visit table" in clean(files=parquet(*records), status=1).stderr


def legacy(layout):
    """Two objects, whose last place is unused."""
    time = np.tile([*TIMES, 0], (2, 2, 1))
    flux = np.array([*FLUXES, 0]) * np.array([1, 2])[:, None] * np.ones((2, 1, 1))
    arrays = {"MJD": time, "FLUX": flux, "FLUX_IVAR": 4.0 * (time > 0)}
    columns = {"OBJID": [7, 8], "FLUX_G": [1.0, 2.0], "FLUX_IVAR_G": [1.0, 1.0]}
    columns |= {"APFLUX": np.ones((2, 8)), "MJD_MIN": [57000.0, 57000.0]}
    if layout == "matrix":
        return columns | {f"WISE_LC_{name}": array for name, array in arrays.items()}
    return columns | {f"LC_{n}_W{k + 1}": a[:, k] for n, a in arrays.items() for k in (0, 1)}


@pytest.mark.parametrize("layout", ["matrix", "suffix"])
def test_the_legacy_surveys_vectors(clean, layout):
    result = clean(files={"t.fits": fits_file((legacy(layout), {}, {}))})
    assert list(result.sources) == ["7", "8"] and epochs(result) == (20, 20)
    curve, nanomaggy = result.sources["8"].curve("W2"), microjansky(22.5)
    assert curve.flux == approx(2 * nanomaggy * np.array(FLUXES)) and curve.time == approx(TIMES)
    assert curve.error == approx(0.5 * nanomaggy) and "padding" in result.stderr


def curve(size=5):
    return {"mjd": TIMES[:size], "flux": FLUXES[:size], "flux_err": [1.0] * size}


def affixed(form, size=5):
    return {form.format(name): values for name, values in curve(size).items()}


@pytest.mark.parametrize(
    ("record", "bands", "total"),
    [
        (curve(), {"lc": 5}, 5),
        ({"lc": curve(), "flux": 7.0, "mjd": 55000.0, "mag": 19.0, "err": 0.1}, {"lc": 5}, 5),
        (affixed("my_lc_{}") | {"psfmag": [1.0, 2.0]}, {"lc": 5}, 5),
        (affixed("{}_g") | affixed("{}_r", 3), {"g": 5, "r": 3}, 8),
        (affixed("g_{}") | affixed("nb_{}", 4), {"g": 5, "nb": 4}, 9),
        ({"lc_g": curve(), "lc_r": curve(4)}, {"g": 5, "r": 4}, 9),
        ({"sources": curve(), "forced": curve(4)}, {"lc": 4}, 9),
        ({"lc": curve(), "misses": {"mjd": TIMES, "depth": FLUXES}}, {"lc": 5}, 10),
        (curve() | {"band": list("ggrrr")}, {"g": 2, "r": 3}, 5),
    ],
)
def test_layouts_balance(clean, record, bands, total):
    result = clean(files=parquet({"name": "a"} | record, {"name": "b"} | record))
    source = result.sources["b"]
    assert {band: len(source.curve(band).time) for band in source.bands} == bands
    assert source.curve(source.bands[0]).flux[:2] == approx(FLUXES[:2])
    assert epochs(result) == (2 * sum(bands.values()), 2 * total)


@pytest.mark.parametrize("form", ["ascii.csv", "ascii.ecsv", "fits", "votable"])
def test_vectors_of_unequal_lengths_in_other_formats(clean, form):
    table = Table({"name": ["a", "b"]})
    for name in curve():
        cells = [np.array(curve(size)[name]) for size in (5, 3)]
        table[name] = (
            [str(c.tolist()) for c in cells] if "csv" in form[:9] else np.array(cells, object)
        )
    table.write("t", format=form)
    result = clean("t")
    assert epochs(result) == (8, 8) and result.sources["b"].curve("lc").flux == approx(FLUXES[:3])


def test_rows_without_ids_stay_apart(clean):
    assert list(clean(files=parquet(curve(), curve(4))).sources) == ["row1", "row2"]


def test_lists_that_do_not_match_are_refused(clean):
    message = clean(files=parquet(curve(), curve() | {"flux": FLUXES[:4]}), status=1).stderr
    assert "row 2, column flux" in message and "4 values for 5 times" in message
    text = 'mjd,flux,err\n"[1 2 ... 9]","[1 2 ... 9]","[1 1 ... 1]"\n'
    assert "shortened" in clean(files={"t": text}, status=1).stderr


@pytest.mark.parametrize(
    ("name", "total"),
    [
        *(("alerce_api.csv", 4), ("atlas_nosolution.txt", 40), ("fink.csv", 6), ("marshal.csv", 4)),
        *(("mica_blocks.txt", 9), ("mrt_limit.txt", 4), ("neowise.csv", 8), ("tess.fits", 4)),
        *(("uvot.fits", 4), ("rubin_streak.csv", 40), ("ps1_faint.csv", 60), ("xrt.qdp", 8)),
        *(("alert_packets.parquet", 6), ("fink_history.parquet", 8), ("wise_scatter.csv", 120)),
        *(("ragged_ref.dat", 8), ("own_id.csv", 20), ("inf_mag.csv", 9), ("odd_band", 24)),
    ],
)
def test_every_reader_accounts_for_every_epoch(case, name, total):
    result = case(name)
    assert epochs(result) == (total - len(result.rejects), total)


def test_the_xrts_qdp(case):
    result = case("xrt.qdp")
    time, rate, error = result.only.curve("XRT")
    assert time == approx(60000 + 3.1 * np.arange(7)) and result.reasons == ["upper_limit"]
    assert (rate[0], error[0], error[-1]) == approx((1, 0.05, 0.04))


def test_a_qdp_in_seconds_with_two_bands(clean):
    def block(title, rate):
        line = f"{{i}}0000 400 -400 {rate}.{{i}} 0.1 -0.3 0.9 ::ObsID=0003"
        return f"! {title}\n!Time T_+ve T_-ve Rate Ratepos Rateneg FracExp ObsID\n" + rows(line)

    text = "! T0 is Swift MET=604800000.0 s\nREAD TERR 1 2\n" + block("PC -- hard data", 1)
    source = clean(files={"t": text + "NO NO NO\n" + block("PC -- soft data", 2)}).only
    time, rate, error = source.curve("SX")
    assert time == approx(58910.00074 + np.arange(4) / 8.64, abs=1e-4) and error == approx(0.2)
    assert source.bands == ["HX", "SX"] and rate[0] == 2
    assert "line 9: 2 values" in clean(files={"t": text + "5 1"}, status=1).stderr


def test_any_other_qdp(clean):
    source = clean(files={"t": "read serr 2\nlabel x time\n" + rows("5800{i} 5.{i} 0.1")}).only
    assert np.array(source.curve("lc"))[:, 1] == approx([58001, 5.1, 0.1])
