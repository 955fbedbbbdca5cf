"""Pick objects by --id, --ids and --shard, and keep track of the ids that were met."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

from revmap_cli.errors import RevmapError, UsageError, flag
from revmap_cli.formats.csv_cells import unguard
from revmap_cli.formats.stored import decode
from revmap_cli.settings.shared import MOST_IDS

_MOST_BYTES = 40 * MOST_IDS


def parse_shard(text: str | None) -> tuple[int, int]:
    if text is None:
        return 1, 1
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise UsageError(f"{flag('shard', text)}: give K/N with K from 1 to N, such as 2/8")
    return int(match[1]), int(match[2])


def read_ids(path: str) -> list[str]:
    """One id a line, or the object_id column of a CSV file."""
    from revmap_cli.readers.tables.decode import encoding_of

    try:
        with open(0 if path == "-" else path, "rb", closefd=path != "-") as file:
            data = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise RevmapError(f"{path}: cannot read the ids: {error.strerror}") from None
    if len(data) > _MOST_BYTES or max(map(data.count, b"\n\r")) > MOST_IDS + 1:
        raise RevmapError(
            f"{path}: over the limit of {MOST_IDS:,} ids, or of {_MOST_BYTES // 10**6} MB"
        )
    stream = io.BytesIO(data)
    text = io.TextIOWrapper(stream, encoding_of(stream, None), "replace").read().lstrip("\ufeff")
    if "\0" in text:
        raise RevmapError(f"{path}: not a text file with one id a line")
    lines = [line for line in map(str.strip, text.split("\n")) if line]
    if lines and "object_id" in lines[0].replace('"', "").split(","):
        csv.field_size_limit(max(len(text), csv.field_size_limit()))
        rows = csv.DictReader(io.StringIO(text.lstrip()))
        return [unguard(row["object_id"]) for row in rows if row.get("object_id")]
    return lines


def some(names: Iterable[str], limit: int = 10) -> str:
    names = list(names)
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


class Selection:
    """Shard K of N takes every Nth object, from the Kth, of those that the ids let through."""

    def __init__(self, ids: Iterable[str] | None = None, shard: tuple[int, int] = (1, 1)) -> None:
        self.ids = None if ids is None else dict.fromkeys(ids)
        self.shard = shard
        self.unique = False
        self.left_to_stage = False  # The stage finds and reports repeated objects itself.
        self._position = 0
        self._met: Counter[str] = Counter()

    def _wanted(self, keys: np.ndarray) -> np.ndarray:
        if self.ids is None:
            return np.arange(len(keys))
        if len(self.ids) == 1 and keys.dtype.kind == "S":
            # The usual case under xargs, without a Python object for each id in the file.
            return np.flatnonzero(keys == next(iter(self.ids)).encode(errors="backslashreplace"))
        return np.flatnonzero([key in self.ids for key in decode(keys).tolist()])

    def pick(self, keys: np.ndarray, count_repeats: bool = True) -> np.ndarray:
        """The positions to keep among the next objects, which have these ids."""
        index = self._wanted(keys)
        met = decode(keys[index]).tolist()
        if self.unique and count_repeats:
            firsts = dict(zip(reversed(met), index[::-1].tolist(), strict=True))
            index = np.array(sorted(i for key, i in firsts.items() if key not in self._met), int)
        self._met.update(met if count_repeats else dict.fromkeys(met, 0))
        k, n = self.shard
        first = (k - 1 - self._position) % n
        self._position += len(index)
        return index[first::n]

    @property
    def missing(self) -> list[str]:
        return [name for name in self.ids or () if name not in self._met]

    @property
    def repeated(self) -> list[str]:
        return [name for name, count in self._met.items() if count > 1 and not self.left_to_stage]
