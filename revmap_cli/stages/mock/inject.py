"""Add a line of known wavelength and lag to all bands of real light curves."""

import numpy as np

from revmap_cli.astro import restframe
from revmap_cli.astro.relations import get_relation
from revmap_cli.dataset import Dataset, Source
from revmap_cli.numerics import simulate
from revmap_cli.numerics.models.echo.conditional import draw_continuum
from revmap_cli.numerics.models.echo.symmetric import fit_symmetric, merge
from revmap_cli.settings.mock import InjectSettings
from revmap_cli.stages.each import for_each
from revmap_cli.stages.multiband import usable_bands
from revmap_cli.stages.stale import forget_fits

_LONGEST = 2500.0  # rest-frame days of delay that are simulated


def inject_line(dataset: Dataset, settings: InjectSettings) -> Dataset:
    """The line echoes a continuum drawn from the process conditioned on all the real bands."""
    return for_each(dataset, lambda source: _inject(source, settings))


def _inject(source: Source, settings: InjectSettings) -> None:
    rng, bands = source.rng(settings.seed, "inject a line"), usable_bands(source)
    forget_fits(source)
    stretch = 1 + bands.redshift
    fit = fit_symmetric(merge(bands.curves, bands.redshift), bands.wavelengths)
    lag = get_relation("bentz").lag(source.meta) * settings.scale
    lag *= 10 ** rng.normal(0, settings.scatter)
    response = simulate.shaped(settings.transfer, lag / stretch, settings.width)
    span, reach = fit.epochs.time[-1], min(simulate.response_reach(response), _LONGEST)
    step = max(0.5, (span + reach) / 1e5)
    continuum = draw_continuum(fit, np.arange(-reach - step, span + 2 * step, step), rng)
    line = restframe.line_spectrum(restframe.plain_line(settings.wavelength, settings.ew))
    redshift = np.array([bands.redshift])
    shares = np.array([restframe.band_weights(curve, redshift) @ line for curve in bands.filters])

    table = dict(source.tables["photometry"])
    table["flux"] = table["flux"].astype(float)
    start = min(curve.time[0] for curve in bands.curves)
    rows = [table["band"] == name for name in bands.names]
    times = [(table["mjd"][mine] - start) / stretch for mine in rows]
    echoes = simulate.echoes(continuum, [response], shares, times)
    for b, mine in enumerate(rows):
        table["flux"][mine] += bands.curves[b].flux.mean() * (shares[b] + fit.gains[b] * echoes[b])
    source.tables = {"photometry": table}
    source.meta.update(true_lag=lag, true_scale=settings.scale)
