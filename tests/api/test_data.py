"""Data in from arrays, tables and files, and out as tables."""

import pickle
import tempfile

import numpy as np
import pandas as pd
import pytest
from astropy import units as u
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time

import revmap_cli as rm
from revmap_cli.dataset.columns import COLUMNS

T, FLUX, ERROR = 58000.0 + np.arange(6), np.array([5.0, 5.2, 5.1, 5.3, 5.4, 5.2]), np.full(6, 0.1)
LONG_ID = 587731185661640908


def test_from_arrays_to_a_lag():
    mock = rm.mock(count=1, cadence="campaign", pure_line=True, lag=12, seed=2)[0]
    cont, hb = map(mock.curve, (mock["continuum_band"], mock["line_band"]))
    data = rm.from_arrays({"cont": cont, "hb": hb}, name="arp151", redshift=0.021)
    lags = rm.lagfit(data, pure_line=True, lag_range=(1, 60)).table("lags")
    assert isinstance(lags, dict) and lags["object_id"].tolist() == ["arp151"]
    assert lags["lag"][0] == pytest.approx(12, abs=2)
    assert lags["lag_rest"][0] == pytest.approx(lags["lag"][0] / 1.021)


@pytest.mark.parametrize(
    ("curve", "unit", "factor", "label"),
    [
        ((T, FLUX, ERROR), None, 1, "arbitrary"),
        ((T[::-1], FLUX[::-1], 0.1), "mJy", 1000, "uJy"),
        (np.column_stack([T + 2400000.5, FLUX, ERROR]), None, 1, "arbitrary"),
        (pd.DataFrame({"a": T, "b": FLUX, "c": ERROR}), None, 1, "arbitrary"),
        ((Time(T, format="mjd"), FLUX * u.mJy, 1000 * ERROR * u.uJy), None, 1000, "uJy"),
        ((Time(T, format="mjd").datetime64, FLUX, ERROR), None, 1, "arbitrary"),
        (((FLUX * u.uJy).to(u.ABmag), 1.085736 * ERROR / FLUX * u.mag), None, 1, "uJy"),
    ],
)
def test_arrays_of_every_kind(curve, unit, factor, label):
    curve = (T, *curve) if len(curve) == 2 else curve
    one = rm.from_arrays({"g": curve}, unit=unit)[0]
    np.testing.assert_allclose(one.curve("g")[0], T, rtol=1e-12)
    np.testing.assert_allclose(one.curve("g")[1:], [factor * FLUX, factor * ERROR], rtol=1e-6)
    assert one["flux_unit"] == label


def test_nothing_is_dropped_or_misnamed_in_silence():
    flux = np.ma.masked_array(FLUX, [1, 0, 0, 0, 0, 0])
    with pytest.warns(UserWarning, match=r"bands\['g'\]: left out 2 of 6"):
        one = rm.from_arrays({"g": (T, flux, [1, 1, 1, 1, 1, 0], list("aabbbb"))})
    assert one.table("photometry")["telescope"].tolist() == list("abbb")
    with pytest.warns(UserWarning, match="did you mean redshift"):
        rm.from_arrays({"g": (T, FLUX, ERROR)}, z=0.1)


@pytest.mark.parametrize(
    ("curve", "options", "message"),
    [
        ((T, FLUX), {}, r"bands\['g'\] takes \(time, flux, error\)"),
        ((T, FLUX[:3], ERROR), {}, r"shapes are \(6,\), \(3,\)"),
        ((T, FLUX, ERROR, ERROR), {}, "telescopes' names"),
        ((T, FLUX * u.STmag, ERROR), {}, "to AB magnitudes"),
        ((T, FLUX, 0), {}, "no epoch"),
        ((T, FLUX, ERROR), {"unit": "furlong"}, "unit: 'furlong'"),
        ((T, FLUX, ERROR), {"redshift": "high"}, "redshift takes one value"),
    ],
)
def test_bad_arrays_are_named(curve, options, message):
    with pytest.raises(ValueError, match=message):
        rm.from_arrays({"g": curve}, **options)


def test_a_frame_keeps_long_ids_and_meets_the_survey_readers():
    frame = pd.DataFrame({"mjd": T, "band": "g", "mag": FLUX + 13, "mag_err": 0.02})
    frame.index = pd.Index([LONG_ID] * 6, dtype="Int64", name="object_id")
    one = rm.from_table(frame)[str(LONG_ID)]
    np.testing.assert_allclose(one.curve("g").flux, 10 ** (0.4 * (23.9 - FLUX - 13)))
    with pytest.raises(rm.RevmapError, match="<from Python>/table: .*column"):
        rm.from_table(frame.drop(columns="mjd"))


def test_tables_in_memory_stand_for_files_and_make_none(monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", "no such folder")
    curve = {"mjd": T, "flux": FLUX, "flux_err": ERROR}
    assert rm.clean(curve, curve).rows["object_id"].tolist() == ["table", "table2"]
    data = rm.crossmatch(rm.mock(count=1), catalogue={"id": ["mock000001"], "mine": [2.5]}, by="id")
    assert data[0]["mine"] == 2.5
    narrow = ([6000, 6500, 6600, 7000], [0, 1, 1, 0])
    assert "nb" in rm.select(explain=True, filter={"nb": narrow})


def test_an_astropy_table_brings_its_units_times_and_position():
    table = QTable({"time": Time(T, format="mjd"), "flux": FLUX * u.mJy, "err": ERROR * u.mJy})
    table["where"] = SkyCoord([10] * 6, [-5] * 6, unit="deg")
    one = rm.from_table(table, name="q")["q"]
    np.testing.assert_allclose(one.curve(one.bands[0]), [T, 1000 * FLUX, 1000 * ERROR])
    assert (one["ra"], one["dec"], one["flux_unit"]) == (10, -5, "uJy")


def test_tables_go_out_and_come_back(fit):
    for table in (fit.to_pandas("photometry"), fit.to_astropy("photometry")):
        back = rm.from_table(table, keep_outliers=True)
        assert set(back.rows["flux_unit"]) == {"uJy"}
        np.testing.assert_array_equal(back[1].curve("g"), fit[1].curve("g"))
    np.testing.assert_array_equal(rm.from_table(fit.to_pandas()).rows["lag"], fit.rows["lag"])
    assert len(rm.sffit(fit.to_pandas("photometry"), band="g")) == 3


def test_read_takes_our_files_whole_and_cleans_the_rest(fit):
    for name in ("fit.h5", "fit.csv"):
        rm.write(fit, name)
        np.testing.assert_equal(rm.read(name).tables, fit.tables)
    assert rm.read("fit.h5", id="mock000002").history == fit.history
    np.savetxt("cont.txt", np.column_stack([T, FLUX, ERROR]))
    by_file = rm.read(band={"cont": "cont.txt"}, name="x")["x"]
    by_arrays = rm.clean(band={"cont": (T, FLUX, ERROR)}, name="x")["x"]
    np.testing.assert_array_equal(by_file.curve("cont"), by_arrays.curve("cont"))
    assert rm.read("cont.txt")[0].bands == ["cont"]
    with pytest.raises(rm.RevmapError, match="nowhere.h5: no such file"):
        rm.read("nowhere.h5")
    with pytest.raises(ValueError, match="table: the data have no 'lag'"):
        rm.write(fit, "a.csv", table="lag")


def test_tables_have_units(fit):
    assert all(u.Unit(entry.unit) is not None for entry in COLUMNS.values())
    lags = QTable(fit.to_astropy("lags"))
    np.testing.assert_allclose(lags["lag"].to_value(u.h), 24 * fit.table("lags")["lag"])
    lags["lag"][:] = 0 * u.d
    assert fit.table("lags")["lag"].all()
    assert rm.from_arrays({"g": (T, FLUX, ERROR)}).to_astropy("photometry")["flux"].unit is None
    with pytest.raises(KeyError, match="has objects, photometry"):
        fit.to_astropy("lag")


def test_one_object_by_id(fit):
    one = fit["mock000002"]
    assert (len(one), one.id, one["lag"]) == (1, "mock000002", fit.rows["lag"][1])
    assert one.table("lags")["lag"].tolist() == [one.number("lag")]
    assert pickle.loads(pickle.dumps(one)).id == fit[1].id == fit[-2].id
    assert fit[["mock000003", "mock000001"]].rows["lag"].tolist() == fit[::-2].rows["lag"].tolist()
    assert "mock000002" in fit and "70" not in fit and len(fit[[]]) == 0
    for key, error, hint in [
        ("70", KeyError, "mock000001"),
        ("lags", KeyError, r"\.table"),
        (70, IndexError, "an id is text"),
        (float(LONG_ID), TypeError, "float"),
    ]:
        with pytest.raises(error, match=hint):
            fit[key]


def test_reprs_are_short_and_ids_stay_text(fit):
    assert repr(fit).startswith("<Dataset: 3 objects; ") and len(repr(fit)) < 140
    assert f"<td>{fit.rows['lag'][2]:.0f} (+" in fit._repr_html_()
    odd = rm.from_arrays({"g": (T, FLUX, ERROR)}, name="<b>007")._repr_html_()
    assert "<td>&lt;b&gt;007</td>" in odd and "<b>" not in odd
    assert "0 objects" in rm.Dataset()._repr_html_()
