"""Order selected objects by the signal expected of them."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from revmap_cli.dataset import Dataset
from revmap_cli.stages.select import CUTS
from revmap_cli.stages.sorting import sort_batches


def rank(batches: Iterable[Dataset], top: int | None, keep_all: bool) -> Iterator[Dataset]:
    """Best `expected_snr` first. With `top`, only that many sound objects, unless `keep_all`."""
    notes: Counter[str] = Counter()

    def noted() -> Iterator[Dataset]:
        for batch in batches:
            notes.update(batch.notes)
            yield batch

    seen = 0
    for batch in sort_batches(noted(), "expected_snr", descending=True):
        sound = batch.rows["status"] == "ok"
        place = seen + np.cumsum(sound)
        seen += int(sound.sum())
        batch.rows["rank"] = np.where(sound, place, np.nan)
        late = sound & (place > (top or np.inf))
        if late.any():
            notes[f"{'marked' if keep_all else 'removed'} by {CUTS['cut_rank']}"] += int(late.sum())
        if top and keep_all:
            batch.rows["status"] = np.where(late, "cut_rank", batch.rows["status"])
            batch.rows["reason"] = np.where(
                late, f"not in the top {top}; raise --top", batch.rows["reason"]
            )
        elif top and seen:
            notes.update(f"failed ({s}), so not ranked" for s in batch.rows["status"][~sound])
            batch = batch.take(sound & ~late)
        batch.notes = notes.copy()
        notes.clear()
        yield batch
