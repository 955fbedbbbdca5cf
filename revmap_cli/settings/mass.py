"""The options of rm-mass."""

from dataclasses import dataclass

from revmap_cli.settings.options import Settings, option, switch
from revmap_cli.settings.shared import VIRIAL_FACTOR, WORKERS


@dataclass(frozen=True)
class MassSettings(Settings):
    """Give each object a black-hole mass, from the size-luminosity relation that rm-stack fitted.

    The object's luminosity gives each line's lag, and that line's own width then gives
    M = f c lag width^2 / G. The table masses has a row for each line; the best is also in the
    object's log_mbh_relation. Where Mg II alone is not detected, the lag of its blend with iron
    stands in, and the mass is flagged. A line whose size disagrees with that of spectroscopic
    campaigns is flagged too, and fills log_mbh_relation only if --line names it.

    The interval holds the relation's statistical and systematic errors at that luminosity, the
    line's scatter about it, its offset from the campaigns' relations, and the width's error.
    log_mbh_sys is what the virial factor adds. log_mbh_relation_err holds all of these.
    """

    TOOL = "mass"
    WITHOUT = ("seed", *WORKERS)
    only_adds = True

    stack: str = option("", "FILE", "rm-stack's output. Required.", file="input")
    lines: tuple[str, ...] = option(
        (), "NAME", "Use this line.", name="line", otherwise="all that are detected"
    )
    scatter: float | None = option(
        None,
        "DEX",
        "Scatter of single objects about the relation.",
        otherwise="each line's own",
        least=0,
        below=2,
    )
    virial_factor: float | str | None = VIRIAL_FACTOR()
    include_unconstrained: bool = switch(
        "Also use, marked in flags, lines that are not detected, and widths recovered from a "
        "virial mass."
    )

    def check(self) -> None:
        from revmap_cli.astro.masses import MassRecipe

        MassRecipe(self.virial_factor)
