"""The options of rm-stack."""

import math
from dataclasses import dataclass

from revmap_cli.astro.lines import Feature
from revmap_cli.errors import UsageError, flag
from revmap_cli.numerics import CAMPAIGN_LENGTH
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch


@dataclass(frozen=True)
class StackSettings(Settings):
    """Combine rm-echo's scores, from one survey or several, into each line's response and size.

    The lines are Lyalpha, CIV, CIII, MgII, Hbeta and Halpha, and MgII+FeII is Mg II together with
    the iron about it. Each gets a response of free shape, above a delayed continuum with diffuse
    gas and iron. It takes some thousands of quasars over a wide range of redshift.

    The result to quote is lag_campaign: the rest-frame lag that a spectroscopic campaign would
    measure, at the line's own luminosity, mean_log_l5100. It comes with a 68% interval, and with a
    systematic error in dex from the controls. Quote it only if the verdict is "detected";
    verdict_reason says why it is not. lag_rest is the response's mean at the pivot, which a long
    tail makes far less certain.

    The other tables are responses (each line's light against lag), published (its size beside the
    campaigns' relations), sizes (its lag against luminosity, for rm-mass), controls, spectrum (the
    late light against wavelength) and continuum (its delay, beside a thin disc's).
    """

    TOOL = "stack"
    WITHOUT = shared.WORKERS

    relation: str = option(
        "bentz",
        "NAME",
        "What each line's scale multiplies: bentz, kaspi, or any other of rm-select's. Lags "
        "follow its slope, unless --fit-slope.",
        check=shared.check_relation,
    )
    pivot: float = option(
        45.0,
        "LOG_L",
        "Give lag_rest and scale at this log L5100, in erg/s.",
        least=40,
        most=49,
        hint="it is log10 of L5100 in erg/s",
    )
    fit_slope: bool = switch("Also fit each line's slope, d log lag / d log L5100.")
    bin_by: str = shared.BIN_BY()
    edges: tuple[float, ...] = shared.EDGES()
    add_lines: tuple[str, ...] = option(
        (),
        "[NAME=]A[,EW]",
        "Fit a further line at this rest wavelength. Its response is over an equivalent width of "
        f"EW, by default {shared.ADDED_EW:g} A.",
        name="add_line",
        limit=20,
    )
    controls: bool = switch(
        "Run the controls, which take most of the time. Without them there is no systematic "
        "error, and nothing is detected.",
        default=True,
    )
    campaign_length: float = option(
        CAMPAIGN_LENGTH,
        "DAYS",
        "The length, in rest-frame days, of the spectroscopic campaign whose lag is given. A "
        "shorter one sees less of a response's tail. The default is about SDSS-RM's.",
        least=50,
        most=10_000,
        hint="it is in rest-frame days",
    )
    luminosity_error: float = option(
        0.15,
        "DEX",
        "The typical error of your log L5100, variability included. Such errors flatten a fitted "
        "slope, which is corrected for them.",
        least=0,
        most=1,
        hint="it is in dex",
    )
    seed: int = 0

    def check(self) -> None:
        shared.check_bins(self.bin_by, self.edges)
        self.lines()

    def lines(self) -> dict[str, Feature]:
        """The lines to fit, from blue to red."""
        from revmap_cli.astro.restframe import ECHO_LINES, plain_line

        lines = dict(ECHO_LINES)
        for text in map(str, self.add_lines):
            name, _, numbers = text.rpartition("=")
            try:
                centre, _, strength = numbers.partition(",")
                wavelength, ew = float(centre), float(strength or shared.ADDED_EW)
            except ValueError:
                wavelength = ew = math.nan
            if not (900 <= wavelength <= 20_000 and 0 < ew < math.inf):
                raise UsageError(
                    f"{flag('add_line')}: cannot use {text!r}; give a rest wavelength of 900 to "
                    "20000 A, as 2150, or with a name and an equivalent width, as Hgamma=4342,13"
                )
            name = name.strip() or f"line{wavelength:g}"
            for other, feature in lines.items():
                if other == name or abs(math.log(wavelength / feature.wavelength)) < 0.02:
                    raise UsageError(f"{flag('add_line')}: {text!r} cannot be told from {other}")
            lines[name] = plain_line(wavelength, ew)
        return dict(sorted(lines.items(), key=lambda item: item[1].wavelength))
