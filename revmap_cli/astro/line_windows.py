"""Where a campaign's lines and continuum are measured, in rest-frame vacuum Angstrom."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from revmap_cli.astro.lines import C_KMS, FEATURES, LINES, spectral_line
from revmap_cli.errors import UsageError

Window = tuple[float, float]
Group = tuple[tuple[float, float], ...]

OIII = FEATURES["[OIII]5008"].wavelength
# The narrow lines that set the scale, with the continuum around them. The first found is used.
ANCHORS: dict[str, Window] = {"[O III]": (4977, 5067), "[S II]": (6685, 6785)}
# A line's window reaches this many FWHM to each side, which is 3.3 sigma for a Gaussian.
_REACH, _LEAST_REACH = 1.4, 4000.0


class Windows(NamedTuple):
    """The continuum on the blue side, the line, and the continuum on the red side."""

    blue: Window
    line: Window
    red: Window


class CampaignLine(NamedTuple):
    """`reach` is the most, in km/s, that its window extends to each side.

    `driver` is the window of the continuum's light curve, and its nominal wavelength. `narrow` has
    the narrow lines in and near it, as in `Line`; any at its own wavelength is first.
    `beyond` is continuum on the far side of a blue neighbour.
    """

    wavelength: float
    blue: Window
    red: Window
    reach: float
    driver: tuple[int, Window]
    narrow: tuple[Group, ...] = ()
    beyond: Window | None = None

    def extent(self, middle: float, fwhm: float) -> Window:
        """The line's window, for a profile with this middle and FWHM, in km/s."""
        reach = min(max(_REACH * fwhm, _LEAST_REACH), self.reach)
        low, high = (self.wavelength * math.exp((middle + v) / C_KMS) for v in (-reach, reach))
        return low, high

    def around(self, line: Window) -> list[Windows]:
        """The choices of continuum for this window of the line, the better first.

        The usual windows move outwards if the line's would overlap them. A line so wide has a wide
        neighbour too, whose wing would then lie in the blue one.
        """
        low, high = line
        down, up = min(low - self.blue[1], 0), max(high - self.red[0], 0)
        blue, red = (self.blue[0] + down, self.blue[1] + down), (self.red[0] + up, self.red[1] + up)
        choices = [Windows(blue, line, red)]
        if self.beyond and self.beyond[1] < low:
            choices.insert(0 if down else 1, Windows(self.beyond, line, red))
        return choices


def _line(
    name: str, blue: Window, red: Window, reach: float, driver: tuple[int, Window]
) -> CampaignLine:
    wavelength = FEATURES[name].wavelength
    narrow = LINES[name].narrow if name in LINES else ()
    if name in ("Hdelta", "HeI"):
        narrow = (((wavelength, 1),),)
    return CampaignLine(wavelength, blue, red, reach, driver, narrow)


_5100, _3000 = (5100, (5075.0, 5125.0)), (3000, (2990.0, 3050.0))
_1450, _1700 = (1450, (1440.0, 1470.0)), (1700, (1690.0, 1720.0))
# The best-calibrated line comes first, since the first one present leads the results.
CAMPAIGN_LINES = {
    "Hbeta": _line("Hbeta", (4765, 4790), (5070, 5150), 9000, _5100)._replace(beyond=(4500, 4550)),
    "Halpha": _line("Halpha", (6190, 6270), (6780, 6850), 12_000, _5100),
    "MgII": _line("MgII", (2650, 2706), (2893, 2933), 10_000, _3000),
    "CIV": _line("CIV", (1440, 1475), (1690, 1720), 12_000, _1450),
    "Hgamma": _line("Hgamma", (4200, 4270), (4420, 4470), 7000, _5100),
    "HeII": CampaignLine(4687.02, (4480, 4540), (4765, 4790), 5000, _5100, (((4687.02, 1),),)),
    "HeI": _line("HeI", (5680, 5750), (6000, 6060), 7000, _5100),
    "Hdelta": _line("Hdelta", (4010, 4040), (4170, 4230), 5000, _5100),
    "CIII": _line("CIII]", (1800, 1830), (1965, 2010), 9000, _1700),
    "SiIV": _line("SiIV", (1345, 1365), (1440, 1470), 7500, _1450),
    "Lyalpha": _line("Lyalpha", (1150, 1170), (1275, 1290), 10_000, _1450),
}


def campaign_line(text: str) -> str:
    """The name in CAMPAIGN_LINES for any usual spelling."""
    if (name := spectral_line(text)) not in CAMPAIGN_LINES:
        raise UsageError(f"unknown line {text!r}; choose from {', '.join(CAMPAIGN_LINES)}")
    return name


def given_windows(options: Iterable[str]) -> dict[str, list[Window]]:
    """Read each `NAME=LOW-HIGH[,LOW-HIGH,LOW-HIGH]`, where NAME is a line, continuum or narrow."""
    given = {}
    for option in options:
        name, _, text = option.partition("=")
        name = name.lower() if name.lower() in ("continuum", "narrow") else campaign_line(name)
        try:
            edges = [float(part) for part in re.split(r"[-,:]", text)]
        except ValueError:
            edges = []
        counts = (2, 6) if name in CAMPAIGN_LINES else (2,)
        windows = list(zip(edges[::2], edges[1::2], strict=False))
        rising = edges == sorted(edges) and all(0 < low < high < 1e6 for low, high in windows)
        if len(edges) not in counts or not rising:
            raise UsageError(
                f"cannot read the window {option!r}; give rising wavelengths, as in "
                "Hbeta=4790-4940 or Hbeta=4750-4785,4790-4940,5080-5130"
            )
        given[name] = windows
    return given
