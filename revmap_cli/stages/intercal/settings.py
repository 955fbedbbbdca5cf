"""The options of rm-intercal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from revmap_cli.errors import UsageError


@dataclass(frozen=True)
class IntercalSettings:
    """`merge` holds texts such as "g=zg,V", and `split` such as "58417" or "atlas=58417".

    `only` is "scale" or "offset". Gaps of up to `bridge` days between telescopes are bridged.
    """

    reference: str = ""
    merge: Sequence[str] = ()
    split: Sequence[str] = ()
    only: str = ""
    bridge: float = 0.0
    drop_untied: bool = False
    tie_all: bool = False  # even a telescope that does not follow the others

    def __post_init__(self) -> None:
        if self.only not in ("", "scale", "offset"):
            raise UsageError(f"--only: {self.only!r} is not one of scale, offset")
        if not self.bridge >= 0:
            raise UsageError("--bridge must be a number of days, 0 or more")
        self.new_bands()
        self.splits()

    def new_bands(self) -> dict[str, str]:
        """Each merged band's new name."""
        names: dict[str, str] = {}
        for text in self.merge:
            new, _, listed = text.rpartition("=")
            bands = [band for band in map(str.strip, listed.split(",")) if band]
            new = new.strip() or "".join(bands[:1])
            if len({new, *bands}) < 2:
                raise UsageError(f"--merge {text!r}: give NAME=BAND,BAND, such as g=zg,V")
            for band in (new, *bands):
                if names.setdefault(band, new) != new:
                    raise UsageError(f"--merge: {band} is in both {names[band]} and {new}")
        return names

    def splits(self) -> list[tuple[str, float]]:
        """Each split's telescope ("" for all) and date, in order of time."""
        found = []
        for text in self.split:
            telescope, _, date = str(text).rpartition("=")
            try:
                mjd = float(date)
            except ValueError:
                mjd = math.nan
            if not math.isfinite(mjd):
                raise UsageError(f"--split {text!r}: give MJD or TELESCOPE=MJD, such as 58417")
            found.append((telescope.strip(), mjd))
        return sorted(found, key=lambda split: split[1])
