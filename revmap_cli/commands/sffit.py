from functools import partial
from typing import Annotated

from typer import Option

from revmap_cli.commands.common import Run, tool
from revmap_cli.presets import settings_for

EXAMPLES = [
    ("Fit the continuum band that rm-select chose", "rm-sffit selected.h5 -j 8 -o sf.h5"),
    ("A damped random walk in r", "rm-sffit clean.h5 --model drw --band r --table objects"),
]

MaxGamma = Annotated[
    float | None,
    Option(metavar="GAMMA", help="Steepest power law allowed. Default 2; 1 in the paper preset."),
]
BinNightly = Annotated[
    bool, Option("--bin-nightly", help="Average each night's epochs first, for dense curves.")
]


@tool("sffit", examples=EXAMPLES, without=["seed"])
def command(
    run: Run,
    model: Annotated[
        str | None,
        Option(metavar="powerlaw|drw", help="The structure function's form. Default powerlaw."),
    ] = None,
    band: Annotated[
        str | None,
        Option(metavar="NAME", help="Band to fit. Default: continuum_band, else the first."),
    ] = None,
    max_gamma: MaxGamma = None,
    extra_noise: Annotated[
        bool | None,
        Option(
            "--extra-noise/--no-extra-noise",
            help="Fit white noise beyond the stated errors, and down-weight outliers. "
            "On, except in the paper preset.",
        ),
    ] = None,
    bin_nightly: BinNightly = False,
) -> None:
    """Fit the continuum's structure function V, the mean square change over a time dt.

    \b
      powerlaw   V = A^2 (dt / 1 yr)^gamma               sf_amplitude = A
      drw        V = 2 sigma^2 (1 - exp(-dt / tau))      sf_amplitude = sigma

    Amplitudes are in magnitudes and times in observed days. Each parameter gets its posterior
    median, its 16th and 84th percentiles (_lo, _hi) and its maximum (_map).
    """
    from revmap_cli.runner.memory import keep_freed_memory
    from revmap_cli.stages.sffit import SfSettings, sffit

    keep_freed_memory()
    settings = settings_for(SfSettings, "sffit", run.preset, **run.own_options)
    run.apply(partial(sffit, settings=settings), settings, batch_size=64, checkpoint=True)
