"""Sort a stream of batches by one column, through a scratch file, in bounded memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from revmap_cli.dataset import Dataset, concat_tables
from revmap_cli.formats.spool import filling, pack, scratch_file, unpack

BUCKET_BYTES = 32 << 20


def _order(values: np.ndarray, descending: bool) -> np.ndarray:
    """Stable, with missing values last. Text that is all digits sorts as numbers do."""
    if values.dtype.kind == "U":
        missing = values == ""
        if len(values) and (np.strings.isdigit(values) | missing).all():
            values = np.strings.zfill(values, np.strings.str_len(values).max())
    else:
        missing = np.isnan(values)
    rank = np.unique(values, return_inverse=True)[1]
    return np.lexsort((-rank if descending else rank, missing))


def sort_batches(batches: Iterable[Dataset], column: str, descending: bool) -> Iterator[Dataset]:
    with scratch_file() as scratch:

        def put(batch: Dataset) -> tuple[int, int]:
            with filling(scratch) as start:
                return start, scratch.write(pack(batch))

        def get(start: int, size: int) -> Dataset:
            scratch.seek(start)
            return unpack(scratch.read(size))

        extents, keys = [], []
        for batch in batches:
            extents.append(put(batch))
            keys.append({column: batch.rows.get(column, np.full(len(batch), np.nan))})
        if not keys:
            return
        rank = np.argsort(_order(concat_tables(keys)[column], descending))
        bucket_size = max(1, len(rank) * BUCKET_BYTES // scratch.tell())
        buckets = defaultdict(list)
        for extent in extents:
            batch = get(*extent)
            if not len(batch):
                yield batch  # It may be the only one, and it knows the columns.
            ranks, rank = rank[: len(batch)], rank[len(batch) :]
            for bucket in set((ranks // bucket_size).tolist()):
                inside = ranks // bucket_size == bucket
                buckets[bucket].append((ranks[inside], put(batch.take(inside))))
        for _, parts in sorted(buckets.items()):
            merged = Dataset.concat(get(*extent) for _, extent in parts)
            yield merged.take(np.argsort(np.concatenate([ranks for ranks, _ in parts])))
