"""The mock surveys on which rm-stack is calibrated, and their true lags."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from revmap_cli.astro import restframe, shares
from revmap_cli.dataset import Dataset
from revmap_cli.formats.stream import read_dataset, write_dataset
from revmap_cli.numerics import simulate
from revmap_cli.runner.memory import keep_freed_memory
from revmap_cli.settings.mock import REALISTIC_ALL_BANDS
from revmap_cli.stages.echo import echo
from revmap_cli.stages.mock import blanks
from revmap_cli.stages.mock.allband import (
    LINE_SCALES,
    AllBandSettings,
    mock_all_bands,
)
from revmap_cli.stages.mock.inject import InjectSettings, inject_line
from tests.stack_support import campaign_lag_of

RUBIN_MOCKS = 2000


class Case(NamedTuple):
    """`survey` lends its epochs, errors, redshifts and luminosities. `options` are rm-stack's."""

    settings: AllBandSettings | InjectSettings
    survey: str = "stripe82"
    options: dict = {}


def i_zw_1(data):
    """Tsuzuki et al.'s Fe II, at 130 A of EW in the ultraviolet hump; halved in the optical."""
    wavelength, flux = np.loadtxt(data / "templates" / "Tsuzuki06.txt").T
    grid = restframe.WAVELENGTH
    ratio = np.interp(grid, wavelength, np.convolve(flux, np.ones(15) / 15, "same"), 0, 0)
    ratio *= ((grid < 3500) + 0.5 * (grid > 4200)) / shares.continuum(grid)
    return tuple(130 * ratio / (ratio * grid * restframe.STEP)[(grid > 2200) & (grid < 3090)].sum())


def _all_at(scale, **more):
    return Case(AllBandSettings(line_scales=tuple((line, scale) for line in LINE_SCALES), **more))


def cases(data, seed):
    """Their seeds count up from `seed`."""
    slopes = {"fit_slope": True}
    every = {
        "tails": Case(
            AllBandSettings(
                line_scales=(("Lyalpha", 0.25), ("CIV", 0.15)),
                line_tails=(("Lyalpha", 0.4, 10), ("CIV", 0.4, 15)),
            )
        ),
        "narrow at 0.25": _all_at(0.25),
        "narrow at 0.7": _all_at(0.7, transfer="tophat", width=3**-0.5),
        "narrow at 1.8": _all_at(1.8, transfer="sawtooth", disc=3),
        "iron and hosts": Case(
            AllBandSettings(**REALISTIC_ALL_BANDS, iron_spectrum=i_zw_1(data)), options=slopes
        ),
        "no lines": Case(AllBandSettings(response=0, disc=3)),
        "different nights": Case(AllBandSettings(separate_nights=True, model="powerlaw")),
        "ZTF": Case(AllBandSettings(host=0.2, luminosity_error=0.2), "ztf", slopes),
        "injected in Stripe 82": Case(InjectSettings(2150), options={"add_lines": ("2150",)}),
        # ZTF's objects are nearer, and few of them have 2150 A in a band.
        "injected in ZTF": Case(
            InjectSettings(5500, ew=150), "ztf", slopes | {"add_lines": ("5500,150",)}
        ),
        "Rubin": Case(AllBandSettings(**REALISTIC_ALL_BANDS, cadence="rubin"), "rubin"),
    }
    return {
        name: case._replace(settings=replace(case.settings, seed=seed + k))
        for k, (name, case) in enumerate(every.items())
    }


def scores(case, surveys, folder):
    """The file of the case's scores, made unless it is there. `surveys` are files of curves."""
    path = folder / f"{case.settings.seed}.h5"
    if path.exists():
        return path
    keep_freed_memory()
    batches = blanks(RUBIN_MOCKS)
    if case.survey in surveys:
        real = read_dataset(surveys[case.survey])
        if getattr(case.settings, "separate_nights", False):
            real = real.take((real.rows["redshift"] > 0.3) & (real.rows["redshift"] < 2.3))
        batches = (real.take(slice(k, k + 256)) for k in range(0, len(real), 256))
    simulate = inject_line if isinstance(case.settings, InjectSettings) else mock_all_bands
    parts = []
    for batch in batches:
        parts.append(echo(simulate(batch, case.settings)))
        del parts[-1].tables["photometry"]
    write_dataset(Dataset.concat(parts), path)
    return path


def true_campaign_lag(settings, line, log_l):
    """Of the mean response of the mock's objects at one luminosity, from a sample of its delays."""
    rng, count = np.random.default_rng(0), 40_000
    scale = settings.scale * (LINE_SCALES | dict(getattr(settings, "line_scales", ()))).get(line, 1)
    grid = np.linspace(0, 12, 3000)
    cumulative = simulate.cumulative(simulate.shaped(settings.transfer, 1.0, settings.width), grid)
    delays = np.interp((np.arange(count) + 0.5) / count, cumulative, grid)
    delays *= 33.651 * 10 ** (0.533 * (log_l - 44) + rng.normal(0, settings.scatter, count)) * scale
    for name, share, factor in getattr(settings, "line_tails", ()):
        delays *= np.where((rng.random(count) < share) & (name == line), factor, 1)
    return campaign_lag_of(delays)
