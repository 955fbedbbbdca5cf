"""The options of rm-mock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from revmap_cli.errors import UsageError, flag
from revmap_cli.numerics.lags.shapes import SIMULATED, TYPICAL_WIDTH
from revmap_cli.settings import shared
from revmap_cli.settings.options import Option, Settings, option, shown, switch

# Each line's lag over that of Bentz's relation for H-beta.
LINE_SCALES = {"Lyalpha": 0.3, "CIV": 0.4, "CIII": 0.7, "MgII": 1.2, "Hbeta": 0.8, "Halpha": 1.3}
# Physics that differs from the fitted model's in every respect, for two bands and for all.
REALISTIC = {
    "log_normal": True,
    "transfer": "lognormal",
    "colour": 0.1,
    "extra_noise": 0.01,
    "outliers": 0.01,
}
REALISTIC_ALL_BANDS = {"iron": 1.0, "host": 1.0, "response_slope": -0.2, "outliers": 0.005}
DEFAULT_COUNT = 100
_FOR_SPECTRA = ("lag", "transfer", "width", "amplitude", "tau", "error")


def _typed(values: Mapping[str, Any]) -> str:
    """Values of options, as the help shows them."""
    flags = {name: "--" + name.replace("_", "-") for name in values}
    return " ".join(flags[n] if v is True else f"{flags[n]} {shown(v)}" for n, v in values.items())


@dataclass(frozen=True, kw_only=True)
class _Echo(Settings):
    """What every kind of mock has: a line's lag and response."""

    scale: float = option(1.0, "X", "True over expected lag.", above=0)
    scatter: float = option(0.2, "DEX", "Scatter of the lags.", least=0)
    transfer: str = option(
        "sawtooth", "SHAPE", f"The response's shape: {', '.join(SIMULATED)}.", choices=SIMULATED
    )
    width: float = option(TYPICAL_WIDTH, "SHARE", "The response's rms width over its lag.", above=0)
    seed: int = 0


@dataclass(frozen=True)
class _Simulated(_Echo):
    """What mocks of two bands and of all bands share: the epochs, the continuum and the noise."""

    cadence: str = option(
        "stripe82", "", "Built-in epochs.", choices=("stripe82", "ztf", "rubin", "campaign")
    )
    model: str = option("drw", "drw|powerlaw", "Continuum model.", choices=shared.kernel_names)
    amplitude: float | None = option(
        None, "MAG", "As sf_amplitude.", otherwise="drawn, about 0.17", above=0
    )
    gamma: float | None = option(
        None, "X", "Power-law slope.", otherwise="drawn, 0.5 to 1", above=0, below=2
    )
    tau: float | None = option(None, "DAYS", "Damping time.", otherwise="drawn, about 400", above=0)
    log_normal: bool = switch("Magnitudes are Gaussian, not fluxes.")
    colour: float = option(
        0.0, "SHARE", "Independent variation in line bands, over the continuum's.", least=0
    )
    colour_tau: float = option(150.0, "DAYS", "Its damping time.", above=0)
    extra_noise: float = option(
        0.0, "SHARE", "White noise beyond the stated errors, over the flux.", least=0
    )
    outliers: float = option(0.0, "SHARE", "Share of epochs with ten times their error.", least=0)
    error: float | None = option(None, "SHARE", "One relative flux error for all epochs.", above=0)


@dataclass(frozen=True)
class MockSettings(_Simulated):
    """A continuum band, and bands that hold a line."""

    inject: bool = switch("Keep the input's real fluxes, and add an echo to them.")
    continuum: str = option("", "BAND", "Continuum band.")
    line_bands: tuple[str, ...] = option(
        (),
        "BAND",
        "Line band. Of several, each has 0.6 of the lag before.",
        name="line_band",
        limit=shared.MOST_LINES,
    )
    pure_line: bool = switch("Line bands hold no continuum, as from spectra.")
    line_fraction: float = option(0.2, "E/S", "True line over continuum flux.", least=0)
    claimed_fraction: float | None = option(
        None, "E/S", "The line_fraction that the fit is told.", otherwise="the truth", above=0
    )
    lag: float | None = option(None, "DAYS", "One observed lag for every object.")
    spectra: str = option(
        "",
        "",
        "Simulate 70 nights of spectra around Hbeta, for rm-spectra, whose gas moves like this. "
        f"Of the other options, these apply: {_typed(dict.fromkeys(_FOR_SPECTRA, True))}.",
        choices=("virial", "inflow", "outflow"),
    )
    lags_from_prior: bool = switch("Draw the lags from rm-lagfit's prior instead.")
    # The continuum model's second parameter, whatever its name.
    shape: float | None = None

    def check(self) -> None:
        if self.lag == 0:
            raise UsageError(f"{flag('lag')} must be a number of days other than 0")
        if not (self.line_fraction or self.claimed_fraction):
            raise UsageError(
                f"with no line, give the {flag('claimed_fraction')} that the fit should expect"
            )
        if self.inject and self.pure_line:
            raise UsageError(
                f"{flag('inject')} adds a line to a broad band; drop {flag('pure_line')}"
            )


@dataclass(frozen=True)
class AllBandSettings(_Simulated):
    """Every band of a survey. `scale` multiplies each line's own scale."""

    transfer: str = "lognormal"
    log_normal: bool = True
    colour: float = 0.2
    extra_noise: float = 0.01
    line_scales: tuple[tuple[str, float], ...] = option(
        (),
        "LINE=X",
        "All bands: a line's lag over Bentz's.",
        name="line_scale",
        otherwise=" ".join(f"{line}={scale}" for line, scale in LINE_SCALES.items()),
    )
    line_tails: tuple[tuple[str, float, float], ...] = option(
        (),
        "LINE=SHARE,FACTOR",
        "All bands: put this share of a line's response in a tail, whose lag is FACTOR times "
        "that of the rest.",
        name="line_tail",
    )
    slope: float | None = option(
        None, "X", "All bands: d log lag / d log L5100.", otherwise="Bentz's", least=-2, most=2
    )
    response: float = option(1.0, "X", "All bands: the lines' strength; 0 for no lines.", least=0)
    response_slope: float = option(
        0.0, "X", "All bands: d log response / d log L5100.", least=-2, most=2
    )
    known_ew: bool = switch("All bands: record each line's equivalent width.")
    disc: float = option(2.0, "X", "All bands: the disc's delay over a thin disc's.", least=0)
    diffuse: float = option(
        0.25, "SHARE", "All bands: Balmer continuum over the disc, at its edge.", least=0
    )
    diffuse_scale: float = option(0.3, "X", "All bands: its lag over Bentz's.", above=0)
    iron: float = option(0.0, "X", "All bands: Fe II over a typical quasar's.", least=0)
    host: float = option(0.0, "X", "All bands: host light over a typical host's.", least=0)
    separate_nights: bool = switch("All bands: move each epoch by up to 6 nights.")
    telescopes: int = option(
        1,
        "N",
        "All bands: share the nights among N telescopes, each with a scale and offset.",
        least=1,
        limit=100,
    )
    luminosity_error: float = option(
        0.0, "DEX", "All bands: add this error to the recorded log_l5100.", least=0
    )
    # Replaces the iron's ratio to the continuum, on the grid of astro.restframe.
    iron_spectrum: tuple[float, ...] = field(default=(), repr=False)

    def check(self) -> None:
        if not all(line in LINE_SCALES and 0 < x < math.inf for line, x in self.line_scales):
            raise UsageError(
                f"{flag('line_scale')} needs one of {', '.join(LINE_SCALES)}, and a number above 0"
            )
        for line, share, factor in self.line_tails:
            if not (line in LINE_SCALES and 0 < share < 1 and 1 < factor < 1000):
                raise UsageError(
                    f"{flag('line_tail')} needs one of {', '.join(LINE_SCALES)}, a share from 0 "
                    "to 1, and a factor of 1 to 1000"
                )

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        for name, example in (("line_scale", "MgII=1.8"), ("line_tail", "CIV=0.4,12")):
            texts = given.get(f"{name}s", ())
            given[f"{name}s"] = tuple(_line_numbers(text, name, example) for text in texts)
        return super().of(preset, seed, **given)


def _line_numbers(text: str, name: str, example: str) -> tuple[Any, ...]:
    """LINE=X or LINE=X,Y, with as many numbers as the example has."""
    from revmap_cli.astro.restframe import echo_line_name

    line, _, listed = text.partition("=")
    try:
        numbers = tuple(map(float, listed.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) != len(example.split(",")):
        raise UsageError(f"{flag(name)}: cannot read {text!r}; write it as {example}")
    return echo_line_name(line), *numbers


@dataclass(frozen=True)
class InjectSettings(_Echo):
    """A line added to all bands of real light curves. Its lag is `scale` times Bentz's."""

    wavelength: float = option(
        None,
        "ANGSTROM",
        "With --inject: add a line at this rest wavelength, to all bands.",
        least=900,
        most=20_000,
        hint="it is in rest-frame Angstrom",
    )
    ew: float = option(shared.ADDED_EW, "ANGSTROM", "That line's rest equivalent width.", above=0)
    transfer: str = field(default="lognormal", kw_only=True)


_ALL_BAND_DEFAULTS = {
    each.field: getattr(AllBandSettings, each.field)
    for each in _Simulated.options()
    if getattr(AllBandSettings, each.field) != each.default
}


@dataclass(frozen=True)
class MockPlan(Settings):
    """Simulate light curves whose lags are known, or add a known echo to real ones.

    The output is ready for rm-lagfit or, with --all-bands, for rm-echo. The truth is in the
    columns whose names start with true_.
    """

    TOOL = "mock"
    INPUTS = "Datasets whose epochs and errors to use; - is stdin. With none, --cadence."

    count: int | None = option(
        None,
        "N",
        "Objects.",
        also=("-n",),
        otherwise=f"{DEFAULT_COUNT}, or one an input; 1 with --spectra",
        least=0,
        limit=10_000_000,
    )
    catalogue: str | None = option(
        None,
        "FILE",
        "Move the objects' properties and truth to this CSV file, for rm-crossmatch.",
        also=("--catalog",),
        file="output",
    )
    all_bands: bool = switch(
        "Simulate every band, for rm-echo: disc, diffuse continuum and six lines, through the "
        f"filters. The defaults are then {_typed(_ALL_BAND_DEFAULTS)}."
    )
    realistic: bool = switch(
        f"Short for {_typed(REALISTIC)}; with --all-bands, for {_typed(REALISTIC_ALL_BANDS)}."
    )
    physics: MockSettings | AllBandSettings | InjectSettings = field(default_factory=MockSettings)
    cadence_given: bool = False

    @property
    def injects(self) -> bool:
        """Whether an echo is added to real fluxes, which an input must then give."""
        physics = self.physics
        return (
            physics.inject
            if isinstance(physics, MockSettings)
            else isinstance(physics, InjectSettings)
        )

    @classmethod
    def options(cls) -> list[Option]:
        every = {each.field: each for each in super().options()}
        for kind in (MockSettings, AllBandSettings, InjectSettings):
            every |= {each.field: each for each in kind.options() if each.field not in every}
        return list(every.values())

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        given = {name: value for name, value in given.items() if value is not False}
        own = {n: given.pop(n) for n in cls.__dataclass_fields__ if n in given}
        kind: Any
        untidy: Mapping[str, Any]
        inject = f"{flag('inject')} with {flag('wavelength')}"
        if "wavelength" in given or ("inject" in given and "all_bands" in own):
            if not (given.pop("inject", False) and "wavelength" in given):
                raise UsageError(f"a line is added to all bands by {inject}")
            kind, untidy, unfit = InjectSettings, {}, f"does not go with {flag('wavelength')}"
        elif "all_bands" in own:
            kind, untidy = AllBandSettings, REALISTIC_ALL_BANDS
            unfit = f"does not go with {flag('all_bands')}"
        else:
            kind, untidy, unfit = MockSettings, REALISTIC, f"needs {flag('all_bands')}, or {inject}"
        for each in cls.options():
            if each.field in given and each.field not in kind.__dataclass_fields__:
                raise UsageError(f"{flag(each.name)} {unfit}")
            if "spectra" in given and each.field in given.keys() - {"spectra", *_FOR_SPECTRA}:
                raise UsageError(f"{flag(each.name)} does not go with {flag('spectra')}")
        physics = kind.of(preset, seed, **{**(untidy if "realistic" in own else {}), **given})
        return cls(physics=physics, cadence_given="cadence" in given, **own)
