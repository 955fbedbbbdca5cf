from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.presets import settings_for

EXAMPLES = [
    ("Join a campaign's telescopes", "rm-clean --name f9 lco/ | rm-intercal -o f9.h5"),
    ("See what was done", "rm-cat f9.h5 --table telescopes; rm-plot f9.h5 -o f9.png"),
    ("Join like bands of two surveys", "rm-intercal curves.h5 --merge g=g,V -o joined.h5"),
    ("Remove a step at a known date", "rm-intercal curves.h5 --split 58417 --only offset"),
]


@tool("intercal", examples=EXAMPLES, without=["seed"])
def command(
    run: Run,
    reference: Annotated[
        str | None,
        Option(
            metavar="TELESCOPE",
            help="Put the fluxes on this telescope's scale. Default: the one with most epochs.",
        ),
    ] = None,
    merge: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=BAND,BAND",
            help="Join these bands as one, each with a calibration of its own. May be repeated.",
        ),
    ] = None,
    split: Annotated[
        list[str] | None,
        Option(
            metavar="[TELESCOPE=]MJD",
            help="Calibrate the epochs from this date on as another telescope, as after a new "
            "camera or template. May be repeated.",
        ),
    ] = None,
    only: Annotated[
        str | None,
        Option(
            metavar="scale|offset",
            help="Fit only this term. By default both are fitted, where the data determine both.",
        ),
    ] = None,
    bridge: Annotated[
        float | None,
        Option(
            metavar="DAYS",
            help="Tie telescopes whose nearest epochs are up to this far apart, however much the "
            "source may have changed between them.",
        ),
    ] = None,
    drop_untied: Annotated[
        bool,
        Option("--drop-untied", help="Remove the epochs that could not be put on the one scale."),
    ] = False,
    tie_all: Annotated[
        bool,
        Option("--tie-all", help="Also calibrate a telescope that does not follow the others."),
    ] = False,
) -> None:
    """Put several telescopes' light curves on one scale.

    Telescopes differ in their filters and apertures, so their fluxes of one source differ by a
    factor and a constant. In each band, this fits every telescope's scale, offset and extra noise
    against one smooth random process. The corrected flux is scale * flux + offset. Its error
    includes the extra noise and the error of the correction, and is widened for an outlier.

    The table `telescopes` says what was fitted. A telescope that shares too little variation with
    the others gets a scale or an offset, but not both. One that is too far from them in time, or
    that does not follow their variations, is left as it was, with a note. The telescopes' names
    come from rm-clean.
    """
    from revmap_cli.stages.intercal import IntercalSettings, intercal

    settings = settings_for(IntercalSettings, "intercal", run.preset, **run.own_options)
    run.apply(partial(intercal, settings=settings), settings, batch_size=64, checkpoint=True)
