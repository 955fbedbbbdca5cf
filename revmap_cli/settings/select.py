"""The options of rm-select."""

import math
from dataclasses import dataclass
from typing import Any, Self

from revmap_cli.astro.lines import line_name
from revmap_cli.errors import UsageError, flag
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch


@dataclass(frozen=True)
class SelectSettings(Settings):
    """Choose line and bands, predict the lag, and keep the objects worth fitting.

    The filter curves decide which broad line falls in which band at each object's redshift. Of the
    bands that the object has, the pair with the best expected signal is taken, with a continuum
    band clean of strong lines.

    The columns line, line_band, continuum_band, lag_expected and line_fraction are used as given,
    unless an option overrides them. Objects that a cut removes are counted on stderr.
    """

    TOOL = "select"

    line: str = option("", "NAME", "Seek only this line: Halpha, Hbeta, Hgamma, MgII or CIV.")
    line_band: str = option("", "BAND", "Take this band as the one that holds the line.")
    continuum: str = option("", "BAND", "The continuum band.", also=("--continuum-band",))
    line_fraction: float | None = option(
        None,
        "F",
        "Assume this line flux over continuum flux, such as 0.2.",
        above=0,
        hint="0.2 is 20% of the continuum",
    )
    null_pair: bool = switch(
        "A control: keep the line, expected lag and line fraction, but take two bands that are "
        "free of the line."
    )
    redshift_range: tuple[float, float] | None = option(
        None, "MIN MAX", "Keep only these redshifts.", most=math.inf
    )
    relation: str = option(
        "",
        "NAME",
        "Predict lags from kaspi, bentz, vestergaard1, vestergaard2, shen2024, shen2024mgii, "
        "shen2024civ, mcdougall, mcdougallmgii, mcdougallciv, hoormann, or your own: A,B for "
        "log R = A + B (log L5100 - 44), or a formula 'logR = ...'.",
        otherwise="bentz, but hoormann for CIV",
        check=shared.check_relation,
    )
    filters: str = shared.FILTERS()
    filter_files: tuple[str, ...] = shared.FILTER_FILES()
    min_epochs: int = option(10, "N", "Fewest epochs in each band.", least=0)
    sampling_cut: bool = switch("Cut objects whose epoch gaps miss the expected lag.")
    min_pairs: int = option(10, "N", "Gaps near the lag that this cut asks for.", least=0)
    min_snr: float = option(0.0, "X", "Cut objects with a lower expected_snr.", least=0)
    rank: bool = switch("Order all objects by expected_snr, best first. Uses one core.")
    top: int | None = option(None, "N", "Rank, and keep only the best N.", least=1)
    keep_all: bool = switch("Keep the objects that a cut removes, with a status.")
    explain: bool = switch("Print which line falls in which band, and read no input.")
    # Each is (lowest redshift, highest redshift, line, line band, continuum band).
    windows: tuple[tuple[float, float, str, str, str], ...] = ()
    # Whether `relation` also replaces the expected lags that objects already have.
    replace_lag: bool = False
    # The line whose width turns a virial mass into a lag, if not that of the mass.
    width_line: str = ""

    def check(self) -> None:
        for name in ("line", "width_line"):
            if spelling := getattr(self, name):
                object.__setattr__(self, name, line_name(spelling))
        bands = f"{flag('line_band')} and {flag('continuum')}"
        if self.line_band and self.line_band == self.continuum:
            raise UsageError(f"{bands} must be different bands")
        if self.null_pair and (self.line_band or self.continuum):
            raise UsageError(f"{flag('null_pair')} picks its own bands; drop {bands}")

    @property
    def only_adds(self) -> bool:
        return self.keep_all and not self.explain

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        if given.get("min_pairs"):
            given.setdefault("sampling_cut", True)
        if "top" in given:
            given["rank"] = True
        return super().of(preset, seed, replace_lag="relation" in given, **given)
