"""What notebooks hold: every type of time and quantity, and frames with light curves in cells."""

import datetime

import astropy.units as u
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.table import QTable
from astropy.time import Time
from astropy.timeseries import TimeSeries, aggregate_downsample
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import revmap_cli as rm

MJD = 60000.13 + np.arange(12) * 1.07
FLUX, ERROR = 1000 + 20 * np.sin(MJD / 3), np.full(12, 4.0)
TIME = Time(MJD, format="mjd")
DATES = pd.DatetimeIndex(TIME.datetime64)
MAG, MAG_ERROR = 23.9 - 2.5 * np.log10(FLUX), 2.5 / np.log(10) * ERROR / FLUX
CURVE = {"mjd": MJD, "flux": FLUX, "flux_err": ERROR}


def by_arrays(*arrays, **options):
    return rm.from_arrays({"g": arrays}, **options)[0].curve("g")


def by_table(table, **options):
    source = rm.from_table(table, quiet=True, **options)[0]
    return source.curve(source.bands[0])


def by_columns(time, flux, error):
    return by_table({"time": time, "flux": flux, "flux_err": error})


BOTH = pytest.mark.parametrize("read", [by_arrays, by_columns])
INSTANTS = {
    "Time": TIME,
    "Time, as JD": Time(MJD + 2400000.5, format="jd"),
    "list of Times": list(TIME),
    "datetime64": TIME.datetime64,
    "datetimes": list(TIME.datetime),
    "in a zone": pd.Series(DATES.tz_localize("UTC").tz_convert("Asia/Tokyo")),
    "Periods": pd.Series(DATES.to_period("s")),
    "Arrow's": pd.Series(DATES).astype("timestamp[ns][pyarrow]"),
    "days": MJD * u.d,
}
SPANS = {
    "TimeDelta": TIME - TIME[0],
    "timedelta64": TIME.datetime64 - TIME.datetime64[0],
    "TimedeltaIndex": DATES - DATES[0],
    "timedeltas": [datetime.timedelta(days) for days in MJD - MJD[0]],
    "hours": ((MJD - MJD[0]) * u.d).to(u.h),
    "list of quantities": list(((MJD - MJD[0]) * u.d).to(u.ks)),
}


@BOTH
@pytest.mark.parametrize("kind", [*INSTANTS, *SPANS])
def test_every_type_of_time(read, kind):
    expected = MJD if kind in INSTANTS else MJD - MJD[0]
    assert read((INSTANTS | SPANS)[kind], FLUX, ERROR).time == approx(expected, abs=2e-5)


JANSKYS = st.sampled_from([u.Jy, u.mJy, u.nJy, u.Unit("erg/(s cm2 Hz)"), u.Unit("W/(m2 Hz)")])


@BOTH
@settings(max_examples=12)
@given(JANSKYS, JANSKYS | st.just(u.percent), st.sampled_from([u.s, u.min, u.d, u.wk]))
def test_the_units_chosen_change_nothing(read, unit, error_unit, time_unit):
    error = ERROR / FLUX * u.one if error_unit == u.percent else ERROR * u.uJy
    time = ((MJD - MJD[0]) * u.d).to(time_unit)
    curve = read(time, (FLUX * u.uJy).to(unit), error.to(error_unit))
    assert np.array(curve) == approx(np.array([MJD - MJD[0], FLUX, ERROR]))


@BOTH
@pytest.mark.parametrize("unit", [u.ABmag, u.mag, u.mmag])
@pytest.mark.parametrize("error_unit", [u.mag, u.mmag])
def test_magnitudes(read, unit, error_unit):
    mag = MAG * u.ABmag if unit == u.ABmag else (MAG * u.mag).to(unit)
    curve = read(MJD, mag, (MAG_ERROR * u.mag).to(error_unit))
    assert curve.flux == approx(FLUX) and curve.error == approx(ERROR)


@BOTH
def test_what_cannot_be_converted_is_refused_by_name(read):
    with pytest.raises(rm.RevmapError, match="kg"):
        read(MJD * u.kg, FLUX, ERROR)
    with pytest.raises(rm.RevmapError, match="are in mag"):
        read(MJD, FLUX * u.uJy, MAG_ERROR * u.mag)


def test_arrays_take_their_system_from_the_band():
    with pytest.warns(UserWarning, match="band K is taken as Vega"):
        vega = rm.from_arrays({"K": (MJD, MAG, MAG_ERROR)}, unit="mag")[0].curve("K")
    assert vega.flux == approx(FLUX * 640 / 3631, rel=1e-3)
    assert rm.from_arrays({"K": (MJD, MAG * u.ABmag, MAG_ERROR)})[0].curve("K").flux == approx(FLUX)


@BOTH
def test_single_precision_julian_dates_draw_a_warning(read):
    with pytest.warns(UserWarning, match="rounded to 0.25 d"):
        read((MJD + 2400000.5).astype("f4"), FLUX, ERROR)


def test_masks():
    time = TIME.copy()
    time[3] = np.ma.masked
    flux = Masked(FLUX * u.uJy, mask=np.arange(12) == 5)
    assert by_table(QTable(CURVE | {"mjd": time})).time == approx(np.delete(MJD, 3))
    assert by_columns(time, flux, ERROR * u.uJy).time == approx(np.delete(MJD, [3, 5]))
    with pytest.warns(UserWarning, match="left out 2 of 12"):
        assert by_arrays(time, flux, ERROR).time == approx(np.delete(MJD, [3, 5]))


def test_time_series_and_indices():
    series = TimeSeries(time=TIME, data={"flux": FLUX, "flux_err": ERROR})
    binned = aggregate_downsample(series, time_bin_size=3 * u.d)
    assert by_table(binned).time == approx(MJD[0] + [1.5, 4.5, 7.5, 10.5])
    for index in (DATES, MJD, pd.Index(MJD, name="mjd")):
        frame = pd.DataFrame({"flux": FLUX, "flux_err": ERROR}, index=index)
        assert by_table(frame).time == approx(MJD)
        assert rm.from_arrays({"g": frame})[0].curve("g").time == approx(MJD)


def nested_frame():
    npd = pytest.importorskip("nested_pandas")
    flat = pd.DataFrame(CURVE, index=np.zeros(12, int))
    return npd.NestedFrame({"id": ["a"]}).join_nested(flat, "lc")


CELLS = {
    "lists": lambda: pd.DataFrame({"id": ["a"], **{n: [c] for n, c in CURVE.items()}}),
    "dicts": lambda: pd.DataFrame({"id": ["a"], "lc": [CURVE]}),
    "frames": lambda: pd.DataFrame({"id": ["a"], "lc": pd.Series([pd.DataFrame(CURVE)])}),
    "records": lambda: pd.DataFrame({"id": ["a"], "lc": [pd.DataFrame(CURVE).to_dict("records")]}),
    "an index": lambda: pd.DataFrame(
        {n: [c] for n, c in CURVE.items()}, pd.Index(["a"], name="id")
    ),
    "a dict": lambda: {"id": ["a"], **{n: [list(c)] for n, c in CURVE.items()}},
    "nested-pandas": nested_frame,
    "Arrow lists": lambda: pa.table({"id": ["a"], **{n: [c] for n, c in CURVE.items()}}),
    "Arrow": lambda: pa.table({"id": ["a"] * 12, **CURVE}),
    "Arrow batch": lambda: pa.record_batch({"id": ["a"] * 12, **CURVE}),
    "Arrow-backed": lambda: CELLS["Arrow lists"]().to_pandas(types_mapper=pd.ArrowDtype),
    "matrices": lambda: QTable({"id": ["a"], **{n: c[None] for n, c in CURVE.items()}}),
}


@pytest.mark.parametrize("kind", CELLS)
def test_tables_with_curves_in_their_cells(kind):
    (source,) = rm.from_table(CELLS[kind](), quiet=True)
    assert source.id == "a" and np.array(source.curve("lc")) == approx(np.array([*CURVE.values()]))


def test_cells_keep_their_units_and_may_be_empty():
    def cell(size):
        return QTable({"time": TIME, "flux": FLUX * u.mJy, "flux_err": ERROR * u.mJy})[:size]

    frame = pd.DataFrame({"lc": pd.Series([cell(12), None, cell(5)], dtype=object)})
    data = rm.from_table(frame.set_axis(["x", "y", "z"]), quiet=True)
    assert data.rows["object_id"].tolist() == ["x", "z"]
    assert np.array(data["z"].curve("lc")) == approx(
        np.array([MJD, 1e3 * FLUX, 1e3 * ERROR])[:, :5]
    )


def test_a_velocity_is_converted_or_noted():
    assert rm.from_arrays({"g": CURVE}, redshift=7730 * u.km / u.s)[0]["redshift"] == approx(
        0.025785, 1e-4
    )
    with pytest.warns(UserWarning, match="must be a velocity"):
        data = rm.from_arrays({"g": CURVE, "r": CURVE}, redshift=7730)
    for tool in (rm.bandfit, rm.crossmatch):
        with pytest.raises(rm.UsageError, match="the redshift is 0.02578"):
            tool(data, redshift=7730)
    plain = rm.from_arrays({"g": CURVE}, name="q")
    plain.rows["redshift"] = np.array([7730.0])
    assert "must be a velocity" in rm.intercal(plain, quiet=True)[0]["notes"]


def test_a_catalogues_velocities_are_noted(capsys):
    catalogue = {"name": ["q", "p"], "redshift": [0.02, 7730]}
    rm.crossmatch(rm.from_arrays({"g": CURVE}, name="q"), catalogue=catalogue)
    assert "column redshift: redshift 7730 must be a velocity" in capsys.readouterr().err


def test_explain_returns_text():
    assert "column flux_err" in rm.clean(CURVE, explain=True)
