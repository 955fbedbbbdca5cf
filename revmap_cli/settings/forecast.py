"""The options of rm-forecast."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.settings.options import Option, Settings, option

# The options of rm-lagfit that a forecast takes, with what differs in their help.
_OF_THE_FIT: dict[str, dict[str, Any]] = {
    "continuum": {},
    "line_bands": {"help": "The band that holds the line.", "limit": 1},
    "pure_line": {},
    "line_fraction": {"otherwise": "the column line_fraction, or 0.2"},
    "lag_range": {
        "help": "Lags to search; a narrow range flatters the result.",
        "otherwise": "all that the sampling allows",
    },
    "method": {"help": "How the mocks are fitted.", "metavar": "grid|iccf|ccf-acf"},
    "transfer": {
        "help": "The response, simulated and fitted.",
        "otherwise": "a sawtooth, fitted as of unknown shape",
    },
    "bin_nightly": {},
}


@dataclass(frozen=True)
class ForecastSettings(Settings):
    """Forecast which lags each object's epochs and errors can measure.

    Mocks with the object's own epochs, errors, structure function and line fraction are fitted as
    by rm-lagfit, but with a wide, uniform prior that does not know the answer. The table recovery
    gives, for each true lag, the share of mocks whose best lag is within the tolerance (recovered)
    and the share whose verdict is "detected". expected_recovery is the first at lag_expected.

    This costs one fit a mock. To rank a whole survey, use rm-select --rank.
    """

    TOOL = "forecast"
    only_adds = True

    lags: tuple[float, ...] = option(
        (),
        "A,B,...",
        "True lags to try, in observed days.",
        otherwise="7 within a factor 4 of lag_expected; without that, 7 that suit the sampling",
        above=0,
        limit=200,
    )
    mocks: int = option(10, "N", "Mocks at each lag.", least=1, limit=10_000)
    tolerance: str = option(
        "0.2",
        "SHARE|DAYSd",
        "The error that still counts as recovered: a share of the lag, or days.",
    )
    # How each mock is fitted. It also gives the bands, the mocks' response and the seed.
    fit: LagSettings = field(default_factory=LagSettings)

    def check(self) -> None:
        self.allowed(1.0)

    @classmethod
    def options(cls) -> list[Option]:
        theirs = {each.field: each for each in LagSettings.options()}
        return super().options() + [theirs[n]._replace(**own) for n, own in _OF_THE_FIT.items()]

    @classmethod
    def of(cls, preset: str | None = None, seed: int = 0, **given: Any) -> Self:
        fit = {name: given.pop(name) for name in _OF_THE_FIT if name in given}
        return super().of(preset, seed, fit=LagSettings.of(preset, seed, **fit), **given)

    def allowed(self, lag: float) -> float:
        """The error, in days, up to which `lag` counts as recovered."""
        in_days = self.tolerance.endswith("d")
        try:
            size = float(self.tolerance.removesuffix("d"))
        except ValueError:
            size = math.nan
        if not 0 < size < (math.inf if in_days else 1):
            raise UsageError(
                f"{flag('tolerance')}: {self.tolerance!r} is not a share below 1 (0.2) or days (1d)"
            )
        return size if in_days else size * lag
