"""The options of rm-intercal."""

import math
from dataclasses import dataclass

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings.options import Settings, option, switch
from revmap_cli.settings.shared import MOST_TELESCOPES


@dataclass(frozen=True)
class IntercalSettings(Settings):
    """Put several telescopes' light curves on one scale.

    Telescopes differ in their filters and apertures, so their fluxes of one source differ by a
    factor and a constant. In each band, this fits every telescope's scale, offset and extra noise
    against one smooth random process. The corrected flux is scale * flux + offset. Its error
    includes the extra noise and the error of the correction, and is widened for an outlier.

    The table `telescopes` says what was fitted. A telescope that shares too little variation with
    the others gets a scale or an offset, but not both. One that is too far from them in time, or
    that does not follow their variations, is left as it was, and every fit leaves it out. The
    telescopes' names come from rm-clean.
    """

    TOOL = "intercal"
    WITHOUT = ("seed",)

    reference: str = option(
        "",
        "TELESCOPE",
        "Put the fluxes on this telescope's scale.",
        otherwise="the one with most epochs",
    )
    merge: tuple[str, ...] = option(
        (), "NAME=BAND,BAND", "Join these bands as one, each with a calibration of its own."
    )
    split: tuple[str, ...] = option(
        (),
        "[TELESCOPE=]MJD",
        "Calibrate the epochs from this date on as another telescope, as after a new camera or "
        "template.",
        limit=MOST_TELESCOPES,
    )
    only: str = option(
        "",
        "",
        "Fit only this term.",
        otherwise="both, where the data determine both",
        choices=("scale", "offset"),
    )
    bridge: float = option(
        0.0,
        "DAYS",
        "Tie telescopes whose nearest epochs are up to this far apart, however much the source "
        "may have changed between them.",
        least=0,
        most=math.inf,
    )
    drop_untied: bool = switch("Remove from the file the epochs that could not be tied.")
    tie_all: bool = switch("Also calibrate a telescope that does not follow the others.")

    def check(self) -> None:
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
                raise UsageError(f"{flag('merge')} {text!r}: give NAME=BAND,BAND, such as g=zg,V")
            for band in (new, *bands):
                if names.setdefault(band, new) != new:
                    raise UsageError(f"{flag('merge')}: {band} is in both {names[band]} and {new}")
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
                raise UsageError(
                    f"{flag('split')} {text!r}: give MJD or TELESCOPE=MJD, such as 58417"
                )
            found.append((telescope.strip(), mjd))
        return sorted(found, key=lambda split: split[1])
