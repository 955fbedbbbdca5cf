"""What the figures of rm-bandfit share: the fitted bands, each with its colour."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from revmap_cli.dataset import Source, Table, table_length, take_rows
from revmap_cli.dataset.findings import is_measured
from revmap_cli.errors import ObjectError
from revmap_cli.present.figures import style

Row = dict[str, Any]


def rows_in(table: Table) -> list[Row]:
    return [{k: v[i].item() for k, v in table.items()} for i in range(table_length(table))]


def fitted(source: Source, *tables: str) -> list[Row]:
    """The fitted bands, blue to red. Each has a colour, and says whether it may be quoted."""
    if lacking := [name for name in ("bands", *tables) if name not in source.tables]:
        raise ObjectError("no_bands", f"it has no {lacking[0]} table; run rm-bandfit")
    rows = [row for row in rows_in(source.tables["bands"]) if np.isfinite(row["lag"])]
    for row, shade in zip(rows, np.linspace(0.03, 0.97, len(rows)), strict=True):
        # The middle of the map is too pale on white.
        row["colour"] = tuple(0.85 * np.array(colormaps["turbo"](shade)[:3]))
        row["band"], row["quoted"] = str(row["band"]), is_measured(Source(row))
    return rows


def of_band(source: Source, table: str, band: str) -> Table:
    whole = source.tables[table]
    return take_rows(whole, whole["band"].astype(str) == band)


def value(values: Row, name: str) -> str:
    return style.interval(*(values[name + end] for end in ("", "_lo", "_hi")))


def behind(source: Source) -> str:
    return f"behind {style.plain(source.text('reference_band'), 12)}"


def calibrated(source: Source) -> bool:
    return source.text("flux_unit") == "uJy"
