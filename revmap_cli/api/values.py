"""Python's values as those of a tool's options, and as the command line that would give them."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, SupportsFloat

import numpy as np

from revmap_cli.api.tables import is_table
from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import KeywordError
from revmap_cli.settings.options import Option

Number = SupportsFloat  # which an astropy Quantity is
Path = str | os.PathLike[str]
Data = Any  # a path, a Dataset, a table of any library's, or several of them

# Keeps data in memory for the run, given the keyword and the data, and returns their label.
Hold = Callable[[str, Any], str]

_UNITS = {"DAYS": "d", "KM/S": "km/s", "ARCSEC": "arcsec", "MAG": "mag", "ANGSTROM": "Angstrom"}


def annotation(option: Option) -> str:
    """The types that `converted` takes for this option, as source code."""
    if option.form in ("range", "list"):
        return "Iterable[Number]"
    if "=" in option.metavar:
        return "Mapping[str, Any] | Iterable[Any] | Number"
    if option.file:
        return "Data" if option.file == "input" else "Path"
    if option.form == "repeated":
        return "str | int | Iterable[Any]"
    if option.kind is not str:
        return "Number" if option.kind is float else option.kind.__name__
    if option.name in ("shard", "relation"):
        return "str | tuple[float, float]"
    return "str | Number" if "|" in option.metavar and option.metavar[0].isupper() else "str"


def converted(option: Option, value: Any, hold: Hold) -> tuple[Any, list[str]]:
    """The value for the option's field, and what a user of the command would have typed."""
    if option.form == "switch":
        if not (isinstance(value, int | np.integer | np.bool_) and value in (0, 1)):
            raise _refusal(option, value, "True or False")
        off = [f"--no-{option.flag[2:]}"] if option.negatable else []
        return bool(value), [option.flag] if value else off
    if option.form == "repeated":
        texts = _texts(option, value, hold)
        return tuple(texts), [word for text in texts for word in (option.flag, text)]
    if option.kind is str:
        if option.name == "ids" and _is_many(value):
            value = hold(option.name, [_text(option, one) for one in value])
        elif isinstance(value, Dataset) and option.file == "input":
            value = hold(option.name, value)
        elif _is_many(value) and not (option.file or is_table(value)):
            value = ("/" if option.name == "shard" else ",").join(_text(option, v) for v in value)
        return _text(option, value), [option.flag, _text(option, value)]
    if option.form == "list" and isinstance(value, str):
        value = value.replace(",", " ").split()
    if option.form == "one" and _is_many(value):
        raise _refusal(option, value, "one value")
    texts = [_text(option, one) for one in (value if _is_many(value) else [value])]
    if option.form == "range" and len(texts) != 2:
        raise _refusal(option, value, "(min, max)")
    try:
        numbers = tuple(map(option.kind, texts))
    except ValueError:
        raise _refusal(
            option, value, "a whole number" if option.kind is int else "numbers"
        ) from None
    words = [",".join(texts)] if option.form == "list" else texts
    return numbers[0] if option.form == "one" else numbers, [option.flag, *words]


def _texts(option: Option, value: Any, hold: Hold) -> list[str]:
    """Each value of a flag that may be repeated."""

    def has_error(item: Any) -> bool:
        """Whether this is a line's width as (value, error)."""
        pair = option.metavar.endswith("KM/S") and _is_many(item) and len(item) == 2
        return pair and not any(isinstance(part, str) for part in item)

    def text(item: Any) -> str:
        if "FILE" in option.metavar and _is_many(item):
            return hold(option.name, item.to_astropy() if isinstance(item, Dataset) else item)
        if "," in option.metavar and _is_many(item):
            return ",".join(_text(option, part) for part in item)
        return "+-".join(_text(option, part) for part in (item if has_error(item) else [item]))

    if isinstance(value, Mapping) and "=" in option.metavar:
        return [f"{key}={text(item)}" for key, item in value.items()]
    table = option.file and (isinstance(value, Dataset) or is_table(value))
    return (
        [text(value)] if table or not _is_many(value) or has_error(value) else [*map(text, value)]
    )


def _text(option: Option, value: Any) -> str:
    """One value as text. A number keeps all its digits, and is in the option's unit."""
    if isinstance(value, str | os.PathLike):
        return os.path.expanduser(value) if "FILE" in option.metavar else os.fspath(value)
    if hasattr(value, "jd1"):  # an astropy Time
        value = value.mjd
    elif hasattr(value, "to_value"):
        return _quantity(option, value)
    if isinstance(value, np.generic | np.ndarray) and not value.ndim:
        value = value.item()
    if isinstance(value, bool) and option.kind is int:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        wanted = "a path" if option.file else "text" if option.kind is str else "a number"
        raise _refusal(option, value, wanted)
    return repr(value)


def _quantity(option: Option, value: Any) -> str:
    suffix = "d" if "DAYSd" in option.metavar else ""
    column = describe(option.name.removesuffix("_range").removesuffix("s"))
    stated = _UNITS.get(option.metavar.rpartition("=")[2].lstrip("]"))
    unit = suffix or stated or (column.unit if column else "")
    try:
        return f"{float(value.to_value(unit))!r}{suffix}"
    except (TypeError, ValueError):
        raise _refusal(option, value, f"a number in {unit}" if unit else "a plain number") from None


def _refusal(option: Option, value: Any, wanted: str) -> KeywordError:
    shown = " ".join(repr(value).split())
    return KeywordError(f"{option.name} takes {wanted}, not {shown[:60]}")


def _is_many(value: Any) -> bool:
    if isinstance(value, str | bytes) or getattr(value, "shape", None) == ():
        return False
    return isinstance(value, Iterable) or hasattr(value, "shape") or is_table(value)
