"""The settings of a stack."""

import math
from dataclasses import dataclass

from revmap_cli.astro.lines import Feature
from revmap_cli.astro.relations import get_relation
from revmap_cli.astro.restframe import ADDED_EW, ECHO_LINES, plain_line
from revmap_cli.errors import UsageError
from revmap_cli.numerics.models.stack.campaign_lag import BASELINE
from revmap_cli.stages.bins import Bins


@dataclass(frozen=True)
class StackSettings:
    """`pivot` is the log L5100 of the mean lags; `add_lines` are [NAME=]WAVELENGTH[,EW].

    `campaign_length` is in rest-frame days, and `luminosity_error` is that of log L5100, in dex.
    """

    relation: str = "bentz"
    pivot: float = 45.0
    fit_slope: bool = False
    bin_by: str = ""
    edges: tuple[float, ...] = ()
    add_lines: tuple[str, ...] = ()
    controls: bool = True
    seed: int = 0
    campaign_length: float = BASELINE
    luminosity_error: float = 0.15

    def __post_init__(self) -> None:
        get_relation(self.relation)
        self.bins.check()
        self.lines()
        if not 40 <= self.pivot <= 49:
            raise UsageError("--pivot is log10 of L5100 in erg/s, from 40 to 49")
        if not 50 <= self.campaign_length <= 10_000:
            raise UsageError("--campaign-length is in rest-frame days, from 50 to 10000")
        if not 0 <= self.luminosity_error <= 1:
            raise UsageError("--luminosity-error is in dex, from 0 to 1")

    @property
    def bins(self) -> Bins:
        return Bins(self.bin_by, tuple(self.edges))

    def lines(self) -> dict[str, Feature]:
        """The lines to fit, from blue to red."""
        lines = dict(ECHO_LINES)
        for text in map(str, self.add_lines):
            name, _, numbers = text.rpartition("=")
            try:
                centre, _, strength = numbers.partition(",")
                wavelength, ew = float(centre), float(strength or ADDED_EW)
            except ValueError:
                wavelength = ew = math.nan
            if not (900 <= wavelength <= 20_000 and 0 < ew < math.inf):
                raise UsageError(
                    f"--add-line: cannot use {text!r}; give a rest wavelength of 900 to 20000 A, "
                    "as 2150, or with a name and an equivalent width, as Hgamma=4342,13"
                )
            name = name.strip() or f"line{wavelength:g}"
            for other, feature in lines.items():
                if other == name or abs(math.log(wavelength / feature.wavelength)) < 0.02:
                    raise UsageError(f"--add-line: {text!r} cannot be told from {other}")
            lines[name] = plain_line(wavelength, ew)
        return dict(sorted(lines.items(), key=lambda item: item[1].wavelength))
