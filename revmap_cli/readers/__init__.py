"""Other people's files: tables, survey exports, catalogues, spectra and filter curves."""

import re
from collections.abc import Sequence

from revmap_cli.errors import UsageError, flag


def pairs_of(option: str, items: Sequence[str], shape: str, blank: bool = False) -> list[list[str]]:
    """Split the values of a repeated NAME=VALUE option. With `blank`, VALUE may be empty."""
    for item in items:
        name, sign, value = item.partition("=")
        if not (name.strip() and (value or (blank and sign))):
            raise UsageError(f"{flag(option)} takes {shape}; got {item!r}")
    return [re.split(r"\s*=", item.lstrip(), maxsplit=1) for item in items]


def column_flag(role: str, name: str = "NAME") -> str:
    """For a message: how to give a column a role, in a command or in Python."""
    return flag("column", {role: name})


def time_flag(unit: str = "jd-2450000") -> str:
    """For a message: how to state the unit or origin of times."""
    return flag("unit", {"mjd": unit})
