"""What a call returns: a dataset, one of its tables, a figure, or text."""

from __future__ import annotations

import csv
import functools
import io
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from revmap_cli.commands.run import Run
from revmap_cli.dataset import Dataset
from revmap_cli.errors import KeywordError, UsageError


class Text(str):
    """Shows itself in a notebook as it would print."""

    def __repr__(self) -> str:
        return str(self).rstrip("\n")


def stand_in(tool: str, values: Mapping[str, Any], folder: Path) -> str:
    """The output of a call that names none."""
    if tool != "plot":
        return str(folder / "output")
    for name in ("pages", "format"):
        if values.get(name):
            raise KeywordError(f"{name} is for a file, so give output too")
    return os.devnull


def of(run: Run, returned: Any, data: Dataset | None, columns: Sequence[str], saved: bool) -> Any:
    if returned is not None:
        # Jupyter draws a bare Figure only after pyplot has been imported.
        returned._repr_png_ = functools.partial(_png, returned)
        return returned
    if data is not None:
        if not run.table:
            return data
        if run.table not in data.names:
            raise UsageError(f"--table: the data have no {run.table} table")
        table = data.to_astropy(run.table)
        return table[[name for name in columns if name in table.colnames] or table.colnames]
    if saved:
        return None
    text = Path(str(run.output)).read_text("utf-8")
    as_table = run.program == "rm-table" and not run.own_options["format"]
    return _paper_table(text) if as_table else Text(text)


def _png(figure: Any) -> bytes:
    from revmap_cli.present.figures import style

    with style.styled():
        figure.savefig(image := io.BytesIO(), format="png", dpi=110)
    return image.getvalue()


def _paper_table(text: str) -> Any:
    from astropy.table import Column, Table

    from revmap_cli.stages.table import fields_of

    names, *rows = csv.reader(io.StringIO(text, newline=""))
    fields = fields_of(names)
    table = Table()
    for i, name in enumerate(names):
        field = fields.get(name.removesuffix("_minus").removesuffix("_plus"))
        if field is None or field.decimals is None:
            table[name] = Column([row[i] for row in rows], dtype=str)
        else:
            numbers = [float(row[i] or math.nan) for row in rows]
            digits = f".{field.decimals}f" if field.decimals >= 0 else ".4g"
            table[name] = Column(numbers, unit=field.unit or None, format=digits)
    return table
