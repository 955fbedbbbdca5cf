"""Forecast which lags an object's epochs and errors can measure, by fitting mocks made on them."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from revmap_cli.dataset import Dataset, Source, Table, concat_tables
from revmap_cli.errors import ObjectError
from revmap_cli.numerics.lags.prior import CUT, range_from_sampling
from revmap_cli.numerics.progress import counted
from revmap_cli.runner.run import Run
from revmap_cli.settings.forecast import ForecastSettings
from revmap_cli.settings.lagfit import LagSettings
from revmap_cli.stages import bands, sffit
from revmap_cli.stages.each import for_each
from revmap_cli.stages.lagfit import lagfit
from revmap_cli.stages.lagfit.inputs import LagInputs, lag_inputs
from revmap_cli.stages.mock import MockSettings, mock

_LAGS = 7
_LABEL = "fitting mocks"
_PAPER_FRACTION = 0.2
# The colour process of real quasars, over the continuum's amplitude.
_COLOUR = 0.1


def forecast(dataset: Dataset, settings: ForecastSettings | None = None) -> Dataset:
    """Add the table `recovery`, and its value at the object's expected lag."""
    settings = settings or ForecastSettings()

    def update(source: Source) -> None:
        source.tables.pop("recovery", None)
        source.meta["expected_recovery"] = math.nan
        table = source.tables["recovery"] = recovery(source, settings)
        if (expected := source.number("lag_expected")) > 0:
            source.meta["expected_recovery"] = np.interp(
                np.log(expected), np.log(table["lag"]), table["recovered"], np.nan, np.nan
            )

    return for_each(dataset, update)


def recovery(source: Source, settings: ForecastSettings) -> Table:
    """For each true lag, the shares of mocks that are `recovered` and `detected`.

    All mocks are searched over one wide range, with a uniform prior, and are judged by the
    posterior's maximum: a median would find the middle of the range with no help from the data.
    """
    # Only the bands are wanted: with a range, and for iccf, lag_inputs works out no priors.
    inputs = lag_inputs(source, replace(settings.fit, lag_range=(0, 1), method="iccf"))
    line = inputs.lines[0]
    if len(inputs.lines) > 1:
        source.note(f"the forecast is for the first line band, {line.band}")
    sampled = range_from_sampling(inputs.continuum.time, line.curve.time)
    if settings.lags:
        lags = np.unique(np.array(settings.lags, float))
    elif line.expected > 0:
        lags = line.expected * CUT ** np.linspace(-1, 1, _LAGS)
    else:
        lags = np.geomspace(4 * sampled.lo, sampled.hi / 2, _LAGS)
    wide = float(min(sampled.lo, lags[0] / 2)), float(max(sampled.hi, 2 * lags[-1]))
    fit = replace(settings.fit, continuum=inputs.band, line_bands=(line.band,))
    fit = replace(fit, lag_range=fit.lag_range or wide, line_fraction=None, bin_nightly=False)

    physics = _physics(source, inputs, settings.fit)
    photometry = concat_tables(
        [
            {"band": np.full(len(c.time), band), "mjd": c.time, "flux": c.flux, "flux_err": c.error}
            for band, c in ((inputs.band, inputs.continuum), (line.band, line.curve))
        ]
    )
    recovered, detected, failures = [], [], []
    for lag in counted(lags.tolist(), _LABEL):
        blanks = Dataset.from_sources(
            Source(
                {"object_id": f"{source.id} {lag!r} {k}", "lag_expected": lag},
                {"photometry": photometry},
            )
            for k in range(settings.mocks)
        )
        made = mock(blanks, replace(physics, lag=lag))
        # The fit is told what it would be told of the real object, and nothing of the truth.
        made.rows["lag_expected"] = np.full(len(made), line.expected)
        alone = (Dataset.from_sources([one]) for one in counted(made, _LABEL, len(made)))
        fitted = [one for single in alone for one in lagfit(single, fit)]
        failures += [one for one in fitted if not one.ok]
        errors = np.array([abs(one.number("lag_map") - lag) for one in fitted])
        recovered.append(np.mean(errors <= settings.allowed(lag)))
        detected.append(np.mean([one.text("verdict") == "detected" for one in fitted]))
    if len(failures) == len(lags) * settings.mocks:
        raise ObjectError(failures[0].text("status"), failures[0].text("reason"))
    if failures:
        source.note("some mocks could not be fitted, and count as not recovered")
    return {"lag": lags, "recovered": np.array(recovered), "detected": np.array(detected)}


def _physics(source: Source, inputs: LagInputs, fit: LagSettings) -> MockSettings:
    """Mocks that vary as the object's continuum does, with its line's strength."""
    line, holder = inputs.lines[0], Source(dict(source.meta))
    if sffit.stored_kernel(holder, inputs.band, fit.model) is None:
        continuum = bands.relative(source, inputs.continuum, inputs.band)
        sffit.fit_band(holder, inputs.band, continuum, fit.structure())
    kernel = sffit.stored_kernel(holder, inputs.band, fit.model)
    assert kernel is not None
    if kernel.shape >= (limit := kernel.parameter.limit):
        raise ObjectError(
            "bad_value", f"sf_{kernel.shape_name} is {kernel.shape:g}; it must be below {limit:g}"
        )
    own = source.number("line_fraction") if source.text("line_band") in ("", line.band) else 0
    fraction = fit.line_fraction or own
    if not 0 < fraction < math.inf:
        fraction = _PAPER_FRACTION
        if not fit.pure_line:
            source.note(f"no line_fraction, so the forecast assumes {fraction}")
    noise = holder.number("sf_noise")
    return MockSettings(
        continuum=inputs.band,
        line_bands=(line.band,),
        pure_line=fit.pure_line,
        line_fraction=fraction,
        transfer=fit.transfers(fit=False)[0].shape,
        model=kernel.name,
        amplitude=kernel.amplitude,
        shape=kernel.shape,
        colour=_COLOUR if fit.extra_noise else 0.0,
        extra_noise=noise if fit.extra_noise and noise > 0 else 0.0,
        seed=fit.seed,
    )


def run_forecast(run: Run, settings: ForecastSettings) -> None:
    run.apply(partial(forecast, settings=settings), batch_size=1, long=True)
