"""The results that a change to the light curves makes stale."""

from dataclasses import replace

from revmap_cli.dataset import Dataset, Source
from revmap_cli.dataset.columns import LAG_RESULTS, LAG_TABLES, bandfit, echo

_ENDS = ("", "_lo", "_hi", "_map", "_err")
_TOOLS = (echo, bandfit)

# What depends on the direction of time. A structure function does not.
DELAY_TABLES = frozenset(LAG_TABLES).union(*(tool.RESULT_TABLES for tool in _TOOLS))
DELAY_COLUMNS = LAG_RESULTS.union(
    name + end for tool in _TOOLS for name in tool.RESULT_COLUMNS for end in _ENDS
)


def _is_fitted(column: str) -> bool:
    return column in DELAY_COLUMNS or column.startswith(
        ("sf_", "tied_bands", "telescopes_left_out")
    )


def without_fits(dataset: Dataset, structure: bool = False) -> Dataset:
    """The dataset less every delay, and with `structure` less the structure functions too."""
    stale = _is_fitted if structure else DELAY_COLUMNS.__contains__
    return replace(
        dataset,
        rows={name: column for name, column in dataset.rows.items() if not stale(name)},
        tables={name: t for name, t in dataset.tables.items() if name not in DELAY_TABLES},
        counts={name: n for name, n in dataset.counts.items() if name not in DELAY_TABLES},
    )


def forget_fits(source: Source) -> bool:
    """Drop all that was fitted to the object's fluxes, and say whether there was any."""
    columns = [name for name in source.meta if _is_fitted(name)]
    filled = any(source.text(name) for name in columns)
    tables = DELAY_TABLES & source.tables.keys()
    source.meta = {name: value for name, value in source.meta.items() if name not in columns}
    source.tables = {name: table for name, table in source.tables.items() if name not in tables}
    return filled or bool(tables)
