"""Datasets from files and tables, and back to files."""

from __future__ import annotations

import os
from typing import Any

from revmap_cli.api.tables import is_result, is_table
from revmap_cli.api.tools import cat, clean
from revmap_cli.dataset import Dataset
from revmap_cli.dataset.columns import describe
from revmap_cli.errors import KeywordError, RevmapError, UsageError
from revmap_cli.formats import stream


def is_own(path: str | os.PathLike[str]) -> bool:
    """Whether a file is one that revmap wrote."""
    names = stream.first_names(path) if os.path.isfile(path) else []
    if not names:  # If it cannot be read, the reader that is tried next says why.
        return names is None
    ours = {"status", "reason"} <= set(names) or "verdict" in names or all(map(describe, names))
    return ours and names[0] in ("object_id", "bin", "bin_lo")


def read(*paths: str | os.PathLike[str], **options: Any) -> Dataset:
    """Read revmap's own files as they are, and any other light curves as `clean` does.

    Args:
        *paths: Files, folders or archives. Several are joined.
        **options: Any keyword of `clean`, such as name, survey or column. For revmap's own
            files: id, ids and shard.

    Returns:
        A Dataset, in memory.

    Example:
        >>> rm.write(rm.mock(count=3), "mocks.h5")
        >>> len(rm.read("mocks.h5")), len(rm.read("mocks.h5", id="mock000002"))
        (3, 1)
    """
    if len(paths) == 1 and isinstance(paths[0], list | tuple):
        paths = tuple(paths[0])
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise TypeError("read() takes paths; for data in memory, use from_table or from_arrays")
    names = [os.path.expanduser(path) for path in paths]
    if not (names and all(map(is_own, names)) and set(options) <= {"id", "ids", "shard", "quiet"}):
        return clean(names, **options)
    if set(options) - {"quiet"}:
        options["quiet"] = True
        chosen = cat(names, **options)
        chosen.history.pop()
        return chosen
    parts = [stream.read_dataset(name) for name in names]
    if len({part.kind for part in parts}) > 1:
        raise RevmapError("objects, ensembles and stacks cannot be joined; read them one by one")
    return Dataset.concat(parts)


def from_table(table: Any, **options: Any) -> Dataset:
    """Light curves from a table in memory, read and cleaned as its file would be by `clean`.

    Args:
        table: An astropy Table or time series, a pandas or nested-pandas frame, a pyarrow Table,
            a record array or a dict of columns. A row is one epoch, or one object whose cells hold
            its light curve. Column names, units and survey exports are recognised as in files.
            A table of revmap's own results is taken as it is.
        **options: Any keyword of `clean`, such as name, column, unit or keep_outliers.

    Returns:
        A Dataset.

    Example:
        >>> epochs = {"t": [58000.1, 58003.2, 58007.1], "g": [18.1, 18.2, 18.15], "e": [0.02] * 3}
        >>> data = rm.from_table(epochs, name="q1", column={"mjd": "t", "mag": "g", "mag_err": "e"})
        >>> data.to_astropy("photometry")["flux"].unit
        Unit("uJy")
    """
    if not is_table(table):
        raise KeywordError(
            f"table takes a Table, a DataFrame or a dict, not {type(table).__name__}"
        )
    return cat(table, **options) if is_result(table) else clean(table, **options)


def write(
    data: Dataset,
    path: str | os.PathLike[str],
    *,
    table: str | None = None,
    format: str | None = None,
    layout: str = "object",
) -> None:
    """Write a dataset as the tools do. The file appears only when it is complete.

    Args:
        data: The Dataset.
        path: Its suffix, .h5 or .csv, picks the format.
        table: Write just this table, such as "lags", as CSV.
        format: "h5" or "csv", whatever the suffix.
        layout: What one line of CSV holds: "object" or "epoch".

    Returns:
        None.

    Example:
        >>> rm.write(rm.mock(count=2), "epochs.csv", table="photometry")
        >>> len(rm.read("epochs.csv"))
        2
    """
    if not isinstance(data, Dataset):
        raise TypeError(f"write(data, path) takes a Dataset first, not {type(data).__name__}")
    if layout not in ("object", "epoch"):
        raise KeywordError(f"layout takes 'object' or 'epoch', not {layout!r}")
    if table and len(data) and table not in data.names:
        raise KeywordError(f"table: the data have no {table!r}, only {', '.join(data.names)}")
    try:
        stream.write_dataset(
            data, os.path.expanduser(path), format=format, layout=layout, table=table
        )
    except UsageError as error:
        raise KeywordError(str(error)) from None
