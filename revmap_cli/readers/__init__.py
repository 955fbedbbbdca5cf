"""Other people's files: tables, survey exports, catalogues, spectra and filter curves."""

from revmap_cli.errors import flag


def column_flag(role: str, name: str = "NAME") -> str:
    """For a message: how to give a column a role, in a command or in Python."""
    return flag("column", {role: name})


def time_flag(unit: str = "jd-2450000") -> str:
    """For a message: how to state the unit or origin of times."""
    return flag("unit", {"mjd": unit})
