"""The options of rm-sffit."""

from dataclasses import dataclass

from revmap_cli.settings.options import Settings, option, switch
from revmap_cli.settings.shared import BIN_NIGHTLY, MAX_GAMMA, kernel_names

DEFAULT_MODEL = "powerlaw"


@dataclass(frozen=True)
class SfSettings(Settings):
    """Fit the continuum's structure function V, the mean square change over a time dt.

    \b
      powerlaw   V = A^2 (dt / 1 yr)^gamma               sf_amplitude = A
      drw        V = 2 sigma^2 (1 - exp(-dt / tau))      sf_amplitude = sigma

    Amplitudes are in magnitudes and times in observed days. Each parameter gets its posterior
    median, its 16th and 84th percentiles (_lo, _hi) and its maximum (_map).
    """

    TOOL = "sffit"
    WITHOUT = ("seed",)
    only_adds = True

    model: str = option(
        DEFAULT_MODEL, "powerlaw|drw", "The structure function's form.", choices=kernel_names
    )
    band: str = option("", "BAND", "Band to fit.", otherwise="continuum_band, else the first")
    max_gamma: float = MAX_GAMMA()
    extra_noise: bool = switch(
        "Fit white noise beyond the stated errors, and down-weight outliers.", default=True
    )
    bin_nightly: bool = BIN_NIGHTLY()
