"""A paper's table, as `stages.table.gather` makes it, in each format."""

from typing import Any

from revmap_cli.present.tables.aastex import as_aastex
from revmap_cli.present.tables.mrt import as_mrt
from revmap_cli.present.tables.plain import as_csv, as_text
from revmap_cli.stages.table.fields import ERRORS, Results

WRITERS = {"csv": as_csv, "aastex": as_aastex, "mrt": as_mrt, "text": as_text}
SUFFIXES = {".csv": "csv", ".tex": "aastex", ".mrt": "mrt", ".txt": "mrt"}


def as_astropy(found: Results) -> Any:
    """The columns of the CSV, each with its unit and meaning."""
    from astropy.table import Column, Table

    table = Table()
    for name, field in found.fields.items():
        ends = {end: f"{words} {name}" for end, words in ERRORS.items() if field.errors}
        for end, meaning in ({"": field.meaning} | ends).items():
            values = found.table[name + end]
            table[name + end] = Column(values, unit=field.unit or None, description=meaning)
    return table
