"""The options of rm-ensemble."""

from dataclasses import dataclass

from revmap_cli.errors import UsageError, flag
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch


@dataclass(frozen=True)
class EnsembleSettings(Settings):
    """Combine many lags into the scale, and the scatter, of a size-luminosity relation.

    A scale of 2 means lags twice as long as the relation predicts; scatter is in dex. Every object
    enters once, however weak, and echo_share is the share of them whose line echoes. Each bin is
    tested against no echo and against negative lags. Quote a scale only if its verdict is
    "detected", with scale_sys, the systematic error in dex, beside its interval. Where there is no
    signal, the interval opens out to the prior, 0.1 to 10, and the reason says what is excluded.

    Two bands confuse a line with the continuum's own delay. With three or more, use rm-echo and
    rm-stack.
    """

    TOOL = "ensemble"
    WITHOUT = ("scheduler", "seed")

    relation: str = option(
        "expected",
        "NAME",
        "What the scale multiplies: expected (the lag_expected column), kaspi, bentz, or any "
        "other of rm-select's. No refit is needed.",
    )
    method: str = option(
        "hierarchical",
        "",
        "How the lags are combined. product is the paper's culled product of posteriors, which "
        "is biased toward 1 and overconfident.",
        choices=("hierarchical", "product"),
    )
    bin_by: str = shared.BIN_BY()
    edges: tuple[float, ...] = shared.EDGES()
    line: str = option("", "NAME", "Use only this line's lags.")
    fit_slope: bool = switch(
        "Also fit d log(scale) / d log(L5100): the slope's correction. The scale is then quoted "
        "at the bin's mean luminosity."
    )

    def check(self) -> None:
        if self.relation != "expected":
            shared.check_relation(self.relation)
        shared.check_bins(self.bin_by, self.edges)
        if self.fit_slope and self.method == "product":
            raise UsageError(f"{flag('fit_slope')} needs {flag('method', 'hierarchical')}")
