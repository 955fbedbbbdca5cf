"""What cleaning left of each band, and whether that is enough for its object."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.readers.epochs import REASON_NAMES

_NAME_TIMES = "name the right column with --column mjd=NAME"
BELOW_ZERO = "taken for difference flux, as many epochs are well below zero"
_ADVICE = {
    "large_error": "--max-mag-error changes the error cut",
    "flagged": "--keep-flagged keeps flagged epochs",
    "outside_range": "widen --mjd-range",
    "bad_error": "--column flux_err=NAME names the errors",
}


@dataclass
class BandTally:
    name: str
    kept: int
    before_binning: int
    removed: Counter[str]
    varies: bool
    negative: int  # epochs well below zero
    start: float
    end: float


def summarise(
    table: Table,
    owner: np.ndarray,
    curve: np.ndarray,
    reject: np.ndarray,
    kept: Table,
    kept_curve: np.ndarray,
    objects: int,
) -> list[list[BandTally]]:
    """What became of each band of each object."""
    first = np.flatnonzero(np.diff(curve, prepend=-1))
    counts = np.bincount(kept_curve, minlength=len(first))
    unbinned = np.bincount(curve[reject == 0], minlength=len(first))
    starts = np.cumsum(counts) - counts
    flux, time = kept["flux"], np.append(kept["mjd"], np.nan)
    varies = np.bincount(kept_curve, flux != flux[starts[kept_curve]], len(first)) > 0
    negative = np.bincount(kept_curve, flux < -4 * kept["flux_err"], len(first))
    removed: list[Counter[str]] = [Counter() for _ in first]
    keys, numbers = np.unique((curve * 64 + reject)[reject > 0], return_counts=True)
    for key, number in zip(keys.tolist(), numbers.tolist(), strict=True):
        removed[key // 64][str(REASON_NAMES[key % 64])] = number
    columns = (
        table["band"][first],
        counts,
        unbinned,
        varies,
        negative,
        time[starts],
        time[starts + counts - 1],
    )
    bands: list[list[BandTally]] = [[] for _ in range(objects)]
    for index, gone, (name, count, before, *rest) in zip(
        owner[first].tolist(),
        removed,
        zip(*(c.tolist() for c in columns), strict=True),
        strict=True,
    ):
        bands[index].append(BandTally(name, count, before, gone, *rest))
    return bands


def judge(source: Source, bands: list[BandTally], least: int) -> None:
    """An object fails if it has no band that can be fitted. Lesser troubles are notes."""
    enough = [band for band in bands if band.kept >= least]
    timeless = [band for band in enough if band.kept > 1 and band.start == band.end]
    usable = [band for band in enough if (band.varies or band.kept == 1) and band not in timeless]
    if not usable:
        removed = sum((band.removed for band in bands), Counter[str]())
        causes = ", ".join(f"{count} {reason}" for reason, count in removed.most_common())
        causes = f" (removed: {causes})" * bool(causes)
        advice = [text for reason, text in _ADVICE.items() if reason in removed]
        causes += "; " + (
            "; ".join(advice) or "--rejects FILE lists what was removed" * bool(removed)
        )
        if timeless:
            source.fail("equal_times", f"every epoch has the same time; {_NAME_TIMES}")
        elif enough:
            source.fail(
                "constant_flux",
                "the flux is the same at every epoch; is it the right column (--column flux=NAME)?",
            )
        elif most := max((band.kept for band in bands), default=0):
            source.fail(
                "too_few_epochs",
                f"at most {most} epochs in a band, and {least} are needed{causes}"
                + "; " * bool(removed)
                + "add epochs, or lower --min-epochs",
            )
        else:
            check = "check that its file has rows" * (not removed)
            source.fail("no_epochs", f"no usable epochs{causes}{check}")
        return
    for band in bands:
        if band.removed["large_error"] > band.before_binning:
            source.note(f"the error cut removed most of band {band.name} (see --max-mag-error)")
        elif band.kept < least:
            source.note(f"band {band.name} has fewer than {least} usable epochs")
        elif band in timeless:
            source.note(f"every epoch of band {band.name} has the same time; {_NAME_TIMES}")
        elif not band.varies and band.kept > 1:
            source.note(f"band {band.name} has constant flux")
    negative = [band.name for band in bands if band.negative > 0.1 * band.kept]
    # Asinh magnitudes of a faint source give negative totals.
    if negative and source.text("flux_kind") == "total" and source.text("survey") != "sdss":
        source.meta.update(flux_kind="difference", flux_kind_source="values")
        source.note(BELOW_ZERO)
    ordered = sorted(usable, key=lambda band: band.start)
    if len(usable) > 1 and all(one.end < other.start for one, other in pairwise(ordered)):
        source.note("its bands do not overlap in time; are their times in one system?")
