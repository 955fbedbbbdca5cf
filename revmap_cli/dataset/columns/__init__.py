"""Every column's unit and meaning, stated once. A name means the same in every table."""

from revmap_cli.dataset.columns import bandfit, echo, inputs, intercal, mock, spectra, twoband
from revmap_cli.dataset.columns.entry import Column, Tables

_PARTS = (inputs, intercal, twoband, echo, bandfit, spectra, mock)

COLUMNS: dict[str, Column] = {k: v for part in _PARTS for k, v in part.COLUMNS.items()}
# The columns that each table has at least, in order. Child tables get their key when written alone.
TABLES: Tables = {k: v for part in _PARTS for k, v in part.TABLES.items()}
# The columns that a narrow terminal keeps first, where that order is not the table's own.
SHOWN: Tables = {k: v for part in _PARTS for k, v in part.SHOWN.items()}
LINES = inputs.LINES

_SUFFIXES = {
    "_lo": "16th percentile of",
    "_hi": "84th percentile of",
    "_map": "posterior maximum of",
    "_err": "1-sigma error of",
}

# What a lag fit adds, and a new fit or a change to the light curves makes stale.
LAG_RESULTS = frozenset(name + end for name in twoband.LAG_COLUMNS for end in ("", *_SUFFIXES))
LAG_TABLES = twoband.LAG_TABLES


def describe(name: str) -> Column | None:
    """A column's entry, or None for a user's own column."""
    if name in COLUMNS:
        return COLUMNS[name]
    for suffix, meaning in _SUFFIXES.items():
        stem = name.removesuffix(suffix)
        if stem != name and stem in COLUMNS:
            return Column(COLUMNS[stem].unit, f"{meaning} {stem}")
    return None
