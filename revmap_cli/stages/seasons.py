"""Make each observing season an object of its own, so that any later stage treats it alone."""

from collections.abc import Callable

import numpy as np

from revmap_cli.dataset import Dataset, Source, take_rows
from revmap_cli.numerics.curves.seasons import find_segments, season_breaks
from revmap_cli.stages.each import for_each


def split_seasons(dataset: Dataset, length: float | None = None) -> Dataset:
    """Season 3 of `x` becomes `x_s3`. A failed object, or one with no epochs, stays as it is.

    With a `length` in days, segments of that length stand for the seasons.
    """
    if dataset.kind != "objects":
        return dataset
    return dataset.with_sources(part for source in dataset for part in _seasons(source, length))


def for_each_season(
    dataset: Dataset, update: Callable[[Source], None], length: float | None = None
) -> Dataset:
    """`for_each` of the seasons."""
    return for_each(split_seasons(dataset, length), update)


def _seasons(source: Source, length: float | None) -> list[Source]:
    table = source.tables.get("photometry")
    if not (source.ok and table) or source.text("season_of"):
        return [source]
    time, parts = table["mjd"], []
    known = np.isfinite(time)
    if length:
        seasons = find_segments(time[known], length)
    else:
        breaks = season_breaks(*(time[known & (table["band"] == band)] for band in source.bands))
        epochs = np.sort(time[known])
        runs = np.split(epochs, np.searchsorted(epochs, breaks))
        seasons = [(float(run[0]), float(run[-1])) for run in runs if len(run)]
    for number, (first, last) in enumerate(seasons, 1):
        # Epochs with no time go to every season, whose fit then reports them.
        own = take_rows(table, ~((time < first) | (time > last)))
        # A structure function is relative to the mean flux of the epochs that it was fitted to.
        meta = {k: v for k, v in source.meta.items() if k[:3] != "sf_" or k == "sf_model"}
        meta["object_id"] = f"{source.id}_s{number:0{len(str(len(seasons)))}d}"
        meta.update(season_of=source.id, season=number, season_start=first, season_end=last)
        if "n_epochs" in meta:
            meta["n_epochs"] = len(own["mjd"])
        parts.append(part := Source(meta, source.tables | {"photometry": own}))
        if len(seasons) == 1 and length:
            part.note("--segment is longer than the light curves, so there is only one segment")
        elif len(seasons) == 1:
            part.note(
                "--by-season found only one season, since no gap between epochs is long enough "
                "(rm-bandfit's --segment DAYS, or rm-clean's --mjd-range, cuts one into parts)"
            )
        if len(part.bands) == 1 < len(source.bands):
            reason = f"only {part.bands[0]} was observed in this season; use the other seasons"
            part.fail("no_band", reason)
    return parts or [source]


def season_columns(source: Source) -> dict[str, float]:
    """For the rows of a season's child tables; empty if the object is no season."""
    names = ("season", "season_start", "season_end") if source.text("season_of") else ()
    return {name: source.meta[name] for name in names}
