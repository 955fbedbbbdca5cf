"""The types in which Python holds times and quantities, as plain numbers."""

from __future__ import annotations

import datetime
import sys
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

_MJD_ZERO = np.datetime64("1858-11-17", "us")
_DAY = np.timedelta64(1, "D")
_INSTANTS = (datetime.date, np.datetime64)
_SPANS = (datetime.timedelta, np.timedelta64)


def _is_missing(cell: Any) -> bool:
    blank = cell is None or type(cell).__name__ in ("NaTType", "NAType")
    return blank or (isinstance(cell, float) and cell != cell)


def _first(values: Any) -> Any:
    kind = getattr(getattr(values, "dtype", None), "kind", "O")
    cells = values if kind == "O" and isinstance(values, Iterable) else ()
    return next((cell for cell in cells if not _is_missing(cell)), None)


def is_time(values: Any) -> bool:
    """Whether these are dates or spans of time: astropy's, numpy's, pandas's or Python's."""
    if hasattr(values, "jd1") or getattr(getattr(values, "dtype", None), "kind", "") in ("M", "m"):
        return True
    if hasattr(values, "icrs") or isinstance(values, str):
        return False
    first = None if hasattr(getattr(values, "dtype", None), "pyarrow_dtype") else _first(values)
    single = hasattr(first, "jd1") and getattr(first, "isscalar", False)
    return single or isinstance(first, (*_INSTANTS, *_SPANS)) or hasattr(first, "start_time")


def _one(cell: Any) -> float:
    if _is_missing(cell):
        return np.nan
    if hasattr(cell, "jd1"):
        return float(as_days(cell))
    if isinstance(cell, _SPANS):
        return np.timedelta64(cell, "us") / _DAY
    if hasattr(cell, "start_time"):  # a pandas Period stands for its middle
        return (_one(cell.start_time) + _one(cell.end_time)) / 2
    if getattr(cell, "tzinfo", None):
        cell = cell.astimezone(datetime.UTC).replace(tzinfo=None)
    return (np.datetime64(cell, "us") - _MJD_ZERO) / _DAY


def as_days(time: Any) -> np.ndarray:
    """MJDs for dates, and days for spans and for numbers. What is masked or missing is NaN."""
    if hasattr(time, "jd1"):
        return numbers(time.mjd if "mjd" in time.FORMATS else time.jd)
    if not is_time(time):
        return numbers(time, "d")
    values = np.asarray(time)
    if values.dtype.kind == "M":
        return (values.astype("datetime64[us]") - _MJD_ZERO) / _DAY
    return values / _DAY if values.dtype.kind == "m" else np.array([*map(_one, values)], float)


def numbers(values: Any, unit: Any = None) -> np.ndarray:
    """Floats with NaN where masked, in `unit` if they have one of their own."""
    values = stacked(values)
    if hasattr(values, "iloc"):
        return values.to_numpy(float, na_value=np.nan)
    own, mask = getattr(values, "unit", None), getattr(values, "mask", False)
    plain = np.array(getattr(values, "unmasked", values), float)
    plain = np.where(False if callable(mask) else mask, np.nan, plain)
    if own is None or unit is None or own == unit or not str(own):
        return plain
    if not own.is_equivalent(unit):
        raise ValueError(f"values in {own} cannot be converted to {unit or 'a plain number'}")
    return own.to(unit, plain)


def stacked(values: Any) -> Any:
    """A list of quantities as one, in the first's unit; anything else as it is."""
    listed = isinstance(values, list | tuple) and len(values) and hasattr(values[0], "to_value")
    if not listed or hasattr(values[0], "jd1"):
        return values
    from astropy.units import Quantity

    return Quantity(values, subok=True)


def warn_if_rounded(time: Any, name: str) -> None:
    if getattr(time, "dtype", None) == np.float32 and np.size(time):
        step = float(np.spacing(np.float32(np.nan_to_num(np.abs(numbers(time))).max())))
        if step > 0.02 and not hasattr(time, "to_value"):
            warnings.warn(
                f"{name}: times are rounded to {step:g} d, as they are float32; keep them as "
                "float64, or as MJD",
                stacklevel=_outside(),
            )


def _outside() -> int:
    """The stack level of the user's own line."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("revmap_cli"):
        frame, level = frame.f_back, level + 1
    return level
