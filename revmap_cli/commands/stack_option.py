"""The option by which a fit to one object takes its priors from a stack."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from revmap_cli.stages.expected import Surveyed

Stack = Annotated[
    str | None,
    Option(
        "--stack",
        metavar="FILE",
        help="Output of rm-stack for objects like these. Its size-luminosity relation centres the "
        "prior on a line's lag, and its continuum delay is the rival that a line must beat. "
        "Default: the delay measured in Stripe 82 and ZTF.",
    ),
]


def surveyed(path: str | None) -> Surveyed:
    from revmap_cli.formats.stream import read_dataset
    from revmap_cli.stages.expected import Surveyed

    return Surveyed.of(read_dataset(path), path) if path else Surveyed()
