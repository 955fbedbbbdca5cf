"""The options that turn a lag into a mass, for every tool that gives one."""

from typing import Annotated

from typer import Option

Fwhm = Annotated[
    list[str] | None,
    Option(
        "--fwhm",
        metavar="[LINE=]KM/S",
        help="The line's FWHM for the mass, in place of the columns: 3000, or 3000+-200 with its "
        "error. Repeat it for several lines, as Hbeta=3000+-200.",
    ),
]
SigmaLine = Annotated[
    list[str] | None,
    Option(
        "--sigma-line",
        metavar="[LINE=]KM/S",
        help="Take the mass from the line's dispersion in the rms spectrum instead. It is written "
        "as --fwhm is.",
    ),
]
VirialFactor = Annotated[
    str | None,
    Option(
        "--virial-factor",
        metavar="F|NAME",
        help="f in M = f c lag width^2 / G: a number or a name. For FWHM, unit (1, the default), "
        "isotropic (0.75) or woo2015 (1.12). For sigma_line in the rms spectrum, shen2024 (4.17, "
        "the default), grier2013 (4.31) or onken2004 (5.5).",
    ),
]
WidthLine = Annotated[
    str | None,
    Option(
        "--width-line",
        metavar="LINE",
        help="Take this line's measured width, where there is one, for every line. Hbeta in the "
        "paper preset.",
    ),
]
