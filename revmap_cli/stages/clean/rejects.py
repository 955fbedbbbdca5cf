"""The list of removed epochs, as CSV that rm-clean can read again."""

from __future__ import annotations

from typing import IO

import numpy as np

from revmap_cli.dataset import Table, table_length
from revmap_cli.formats.csv_cells import header_line, scalar_cells

COLUMNS = (
    "object_id",
    "band",
    "mjd",
    "flux",
    "flux_err",
    "reason",
    "input_value",
    "input_error",
    "file",
    "row",
)


def write_header(file: IO[bytes]) -> None:
    file.write(header_line(COLUMNS).encode())


def write_rejects(file: IO[bytes], rejects: Table) -> None:
    columns = []
    for name in COLUMNS:
        column = rejects.get(name, np.full(table_length(rejects), ""))
        if column.dtype == np.float32:  # by way of text, or 19.2 would be 19.200000762939453
            column = column.astype(str).astype(float)
        columns.append(scalar_cells(column.astype(str) if column.dtype == object else column))
    lines = "".join(",".join(cells) + "\n" for cells in zip(*columns, strict=True))
    file.write(lines.encode(errors="backslashreplace"))
