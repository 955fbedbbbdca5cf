"""Positions on the sky from a table's columns, whole or split into their sexagesimal parts."""

import re

import numpy as np

from revmap_cli.errors import RevmapError
from revmap_cli.readers.tables import RawTable
from revmap_cli.readers.tables.values import parse_dec, parse_ra
from revmap_cli.readers.units import factor_between

Position = tuple[np.ndarray, np.ndarray]

# Letter case, spaces and underscores do not count. Earlier names win.
RA = "ra RAJ2000 RA_ICRS RAdeg PLUG_RA TARGET_RA raMean right_ascension objra coord_ra ra_01"
DEC = "dec DEJ2000 DECJ2000 DE_ICRS DEdeg DECdeg PLUG_DEC TARGET_DEC decMean decl DE declination "
DEC += "objdec coord_dec dec_01"


def _degrees_in(table: RawTable, name: str, unit: str, hours: bool) -> float:
    """Degrees in one of a decimal column's unit."""
    unit = unit.lower().strip('"[]() ')
    if re.fullmatch(r"|-+|d|(decimal |)(deg|°|j2000|icrs|fk5).*|.*(:|hms|dms).*", unit):
        return 1.0
    if any(re.search(r"\d[\s:hd°]", cell) for cell in table.text(name)[:99].tolist()):
        return 1.0  # sexagesimal cells carry their own unit
    if hours and re.fullmatch(r"h|hrs?|hours?|hourangle", unit):
        return 15.0
    if factor := factor_between(unit, "deg"):
        return factor
    raise RevmapError(f"{table.label}: column {name} is in {unit}, not an angle; convert it to deg")


def read_position(
    table: RawTable, ra: str | None, dec: str | None, given: str | None = None
) -> Position | None:
    """Degrees, from these columns or else from split ones. `given` is the user's unit of `ra`."""
    if not (ra and dec):
        return _from_parts(table, parts) if (parts := split_columns(table)) else None
    for name in (ra, dec):
        about = f"{table.units.get(name, '')} {table.descriptions.get(name, '')}"
        if re.search(r"(?i)B1950|FK4", about) and not re.search(r"(?i)J2000|ICRS|FK5", about):
            raise RevmapError(f"{table.label}: column {name} is for B1950; precess it to J2000")
    unit = given or table.units.get(ra, "")
    along = _degrees_in(table, ra, unit, hours=True)
    # Radians, where they are stated of one angle, are meant of both.
    unit = table.units.get(dec) or (unit if unit.lower().startswith("rad") else "")
    across = _degrees_in(table, dec, unit, hours=False)
    return (
        table.parse(ra, parse_ra) if along == 1 else parse_ra(table.numbers(ra) * along),
        table.parse(dec, parse_dec) if across == 1 else parse_dec(table.numbers(dec) * across),
    )


def split_columns(table: RawTable) -> list[str]:
    """RAh, RAm, RAs, DEd, DEm and DEs, then any column for the sign; empty without them."""
    if not table.find("RAh"):
        return []
    found = [table.find(f"RA{part}") for part in "hms"]
    found += [table.find(f"DE{part}", f"Dec{part}") for part in "dms"]
    signs = [name for name in table.names if re.fullmatch(r"(?i)dec?(-|_?sign|_?sgn)", name)]
    return [name for name in (*found, *signs[:1]) if name] if all(found) else []


def _from_parts(table: RawTable, columns: list[str]) -> Position:
    hour, minute, second, degree, arcmin, arcsec = map(table.numbers, columns[:6])
    # The sign may stand alone, or on the first part that is not zero, or on -00.
    south = np.signbit(degree) | (arcmin < 0) | (arcsec < 0)
    for name in columns[6:]:
        south |= np.isin(table.text(name), ("-", "−", "-1", "S"))
    size = np.abs(degree) + np.abs(arcmin) / 60 + np.abs(arcsec) / 3600
    return 15 * (hour + minute / 60 + second / 3600), np.where(south, -size, size)
