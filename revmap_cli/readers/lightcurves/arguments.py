"""Check what a user typed for the reading options."""

import os
from collections.abc import Mapping, Sequence

from revmap_cli.dataset.columns import describe
from revmap_cli.errors import UsageError, flag
from revmap_cli.readers import column_flag, pairs_of
from revmap_cli.readers.lightcurves.columns import ROLES, SYNONYMS
from revmap_cli.readers.lightcurves.times import check_time_unit
from revmap_cli.readers.surveys.registry import SURVEYS, survey_name
from revmap_cli.readers.units import check_value_unit

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "pipe": "|"}
DELIMITERS |= {mark: mark for mark in DELIMITERS.values()} | {"\\t": "\t"}
DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
DATE_ORDERS = {order: order for order in ("dmy", "mdy", "ymd")}
FLUX_KINDS = {kind: kind for kind in ("total", "difference")}


def choice(option: str, word: str | None, choices: Mapping[str, str]) -> str | None:
    if word is not None and word.lower() not in choices:
        words = ", ".join(name for name in choices if name.isalpha())
        raise UsageError(f"{option} {word}: choose from {words}")
    return None if word is None else choices[word.lower()]


def band_files(items: Sequence[str]) -> list[tuple[str, str]]:
    bands = pairs_of("band", items, "NAME=FILE, as in cont=c5100.txt")
    # Shells leave the ~ of NAME=~/FILE alone.
    return [(name, os.path.expanduser(path)) for name, path in bands]


def column_choices(items: Sequence[str]) -> dict[str, str]:
    columns: dict[str, str] = {}
    for role, name in pairs_of("column", items, "ROLE=NAME, as in mjd=obsTime", blank=True):
        role = SYNONYMS.get(role.lower(), role.lower())
        if role not in (*ROLES, "error") and not describe(role):
            raise UsageError(
                f"{column_flag(role, '')}: choose from {', '.join(ROLES)}, "
                "or name a property of objects such as redshift"
            )
        columns[role] = f"{columns[role]},{name}" if role == "ignore" and role in columns else name
    return columns


def unit_choices(items: Sequence[str]) -> dict[str, str]:
    units = {}
    for item in items:
        name, _, unit = item.rpartition("=")
        # JD names a column, since other files of the same object may well have MJDs.
        role = "mjd" if name.lower() == "time" else name.lower()
        if role == "mjd":
            check_time_unit(unit)
        elif role in ("", "flux", "mag"):
            check_value_unit(unit)
        elif role == "ra" and unit not in ("deg", "hour", "rad"):
            raise UsageError(f"{flag('unit', item)}: choose from deg, hour, rad")
        units[role if role in ("mjd", "flux", "mag", "ra") else name] = unit
    return units


def survey_choice(word: str | None) -> str | None:
    """The survey's name; "" if the user wants none to be recognised."""
    if word is None or word.lower() == "none":
        return word and ""
    if not (name := survey_name(word)):
        raise UsageError(f"{flag('survey', word)}: choose from {', '.join(SURVEYS)}, or none")
    return name
