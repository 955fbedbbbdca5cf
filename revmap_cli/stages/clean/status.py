"""What cleaning left of each band: whether it is on one scale, and enough for its object."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.curves.levels import disagreeing, on_two_levels
from revmap_cli.readers.epochs import REASON_NAMES

CURVE = ("mjd", "flux", "flux_err")
DISAGREE = "the telescopes of band {} disagree; rm-intercal puts them on one scale"
_JUMPS = (
    "band {} jumps between two levels, as if it held two curves; name the column that parts them "
    "with --column band=NAME, or with --column telescope=NAME for rm-intercal"
)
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


def telescope_codes(table: Table) -> np.ndarray:
    return np.unique(table["telescope"], return_inverse=True)[1]


def check_levels(table: Table, curve: np.ndarray, owner: np.ndarray, sources: list[Source]) -> None:
    """Note each band that is not one curve on one scale."""
    time, flux, error = (table[name] for name in CURVE)
    apart = []
    if "telescope" in table:
        apart = disagreeing(time, flux, error, curve, telescope_codes(table))
    # Stripe 82's bands have one calibration each, and are too many to test for nothing.
    rows = np.array([s.text("survey") != "sdss" for s in sources], bool)[owner]
    jumping = set(on_two_levels(time[rows], flux[rows], error[rows], curve[rows])) - set(apart)
    for curves, note in ((apart, DISAGREE), (sorted(jumping), _JUMPS)):
        for row in np.searchsorted(curve, curves).tolist():
            if sources[owner[row]].ok:
                sources[owner[row]].note(note.format(table["band"][row]))


def judge(source: Source, bands: list[BandTally], least: int) -> None:
    """An object fails if it has no band that can be fitted. Lesser troubles are notes."""
    enough = [band for band in bands if band.kept >= least]
    timeless = [band for band in enough if band.kept > 1 and band.start == band.end]
    usable = [band for band in enough if (band.varies or band.kept == 1) and band not in timeless]
    if not usable:
        removed = sum((band.removed for band in bands), Counter[str]())
        causes = ", ".join(f"{count} {reason}" for reason, count in removed.most_common())
        causes = f" (removed: {causes})" if removed else ""
        advice = [text for reason, text in _ADVICE.items() if reason in removed]
        advice = advice or (["--rejects FILE lists what was removed"] if removed else [])
        if timeless:
            source.fail("equal_times", f"every epoch has the same time; {_NAME_TIMES}")
        elif enough:
            source.fail(
                "constant_flux",
                "the flux is the same at every epoch; is it the right column (--column flux=NAME)?",
            )
        elif most := max((band.kept for band in bands), default=0):
            cause = f"at most {most} epochs in a band, and {least} are needed{causes}"
            advice.append("add epochs, or lower --min-epochs")
            source.fail("too_few_epochs", "; ".join([cause, *advice]))
        else:
            advice = advice or ["check that its file has rows"]
            source.fail("no_epochs", "; ".join([f"no usable epochs{causes}", *advice]))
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
        listed = ",".join(sorted(band.name for band in bands))
        source.meta.update(flux_kind="difference", difference_bands=listed)
        source.note(BELOW_ZERO)
    ordered = sorted(usable, key=lambda band: band.start)
    if len(usable) > 1 and all(one.end < other.start for one, other in pairwise(ordered)):
        source.note("its bands do not overlap in time; are their times in one system?")
