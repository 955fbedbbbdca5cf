"""The bands table: each band's lag against the reference, its verdict, and its host light."""

import math
from typing import Any, NamedTuple

import numpy as np

from revmap_cli.dataset import Source, Table
from revmap_cli.numerics.bandfit.campaign import Campaign
from revmap_cli.numerics.bandfit.continuum import ContinuumFit
from revmap_cli.numerics.bandfit.draws import Draws
from revmap_cli.numerics.bandfit.verdict import BandVerdict, judge_bands
from revmap_cli.numerics.posterior import LEVELS
from revmap_cli.numerics.verdicts import unconstrained
from revmap_cli.stages.bandfit.inputs import BandInputs

_MOST_MODEL_EPOCHS, _POSTERIOR_BINS = 500, 30


class Measured(NamedTuple):
    """`draws` are against the `reference` band. `sound` bands may enter the disc's law."""

    inputs: BandInputs
    campaign: Campaign
    fit: ContinuumFit
    draws: Draws
    reference: int
    verdicts: list[BandVerdict]

    @property
    def sound(self) -> np.ndarray:
        return np.array([verdict.sound for verdict in self.verdicts]) & self.inputs.from_disc


def interval(name: str, values: np.ndarray) -> dict[str, float]:
    """Columns from the 16th, 50th and 84th percentiles."""
    lo, median, hi = map(float, values)
    return {name: median, f"{name}_lo": lo, f"{name}_hi": hi}


def measure(
    source: Source,
    inputs: BandInputs,
    campaign: Campaign,
    fit: ContinuumFit,
    draws: Draws,
    named: str,
) -> Measured:
    if named:
        reference = inputs.names.index(named)
    else:
        reference = int(np.argmin(inputs.xrays + 2 * ~fit.follows))
        if reference:
            source.note(
                f"the reference is {inputs.names[reference]}: bluer bands are X-rays, or do not "
                "follow the rest (see --reference)"
            )
    draws = draws._replace(
        mean=draws.mean - draws.mean[:, [reference]],
        median=draws.median - draws.median[:, [reference]],
    )
    return Measured(inputs, campaign, fit, draws, reference, judge_bands(fit, draws, reference))


def _fluxes(source: Source, found: Measured) -> dict[str, np.ndarray]:
    """Draws of what needs total fluxes: [draw, band], NaN where there are none.

    By the flux-flux method, a band is its host plus a fixed spectrum times the driver. The driver's
    zero is put where the first band runs out of light.
    """
    campaign, state, gain = found.campaign, found.fit.state, found.draws.gain
    mean = campaign.level + campaign.scale * state.like.trend[:: campaign.detrend + 1]
    slope = gain * campaign.scale
    level = np.array([curve.flux.mean() for curve in found.inputs.curves])
    total = (level > 0.3 * campaign.scale) & (source.text("flux_kind") != "difference")
    level = np.where(total, level, math.nan)
    if not total.all():
        source.note("a band has no total flux, so its gain and host light are empty")
    relative = slope / level
    used = total & found.fit.follows & ~found.inputs.xrays
    variable = np.full_like(slope, math.nan)
    if used.sum() > 1:
        # The fitted means share the driver's own, which is poorly known and cancels here.
        first = np.flatnonzero(used)[np.argmin((mean / np.median(slope, axis=0))[used])]
        host = mean - slope * (mean[first] / slope[:, [first]])
        variable[:, used] = (level - host)[:, used]
    return {
        "gain": relative / relative[:, [found.reference]],
        "host_flux": level - variable,
        "variable_flux": variable,
    }


def band_rows(source: Source, found: Measured) -> list[dict[str, Any]]:
    inputs, campaign, state = found.inputs, found.campaign, found.fit.state
    drawn = {"lag": found.draws.mean, "lag_median": found.draws.median} | _fluxes(source, found)
    levels = {name: np.quantile(values, LEVELS, axis=0) for name, values in drawn.items()}
    # Adding 0 turns -0 into 0; and the band that sets the host's zero has exactly none.
    levels["host_flux"] = np.round(levels["host_flux"] / campaign.scale, 9) * campaign.scale + 0
    values, points, rows = state.values, state.points, []
    for b, (name, verdict) in enumerate(zip(inputs.names, found.verdicts, strict=True)):
        row: dict[str, Any] = {"band": name, "wavelength": inputs.wavelength[b]}
        for column, level in levels.items():
            row |= interval(column, level[:, b])
        rows.append(
            row
            | {
                **verdict.verdict.columns(),
                "lag_rest": row["lag"] / (1 + inputs.redshift),
                "transfer_width": values["width"][b],
                "ln_asymmetry": verdict.ln_asymmetry,
                "own_share": verdict.own_share,
                "extra_noise": math.exp(values["ln_white"][b]) * campaign.scale[b],
                "visit_share": state.like.modes.shared[b] ** 2,
                "n_epochs": len(inputs.curves[b].time),
                "n_outliers": int((points.variance > points.stated)[points.band == b].sum()),
                "in_disc_law": int(found.sound[b]),
                "wavelength_source": inputs.passbands[b].source,
            }
        )
    for name, why in inputs.left_out.items():
        rows.append({"band": name} | unconstrained("left_out", f"left out: {why}").columns())
    return rows


def model_table(found: Measured) -> Table:
    """The fitted light curves, on an even grid."""
    campaign, state = found.campaign, found.fit.state
    count = int(np.clip(campaign.span / campaign.cadence, 150, _MOST_MODEL_EPOCHS))
    time = np.tile(np.linspace(-0.5, 0.5, count) * campaign.span, campaign.count)
    band = np.repeat(np.arange(campaign.count), count)
    flux, error = campaign.predict(state.points, state.like.modes, time, band)
    names = np.array(found.inputs.names)[band]
    return {"band": names, "mjd": time + campaign.origin, "flux": flux, "flux_err": error}


def posterior_table(found: Measured) -> Table:
    """Each band's lag as evenly spaced percentiles, which hold a posterior of any shape."""
    level = (np.arange(_POSTERIOR_BINS) + 0.5) / _POSTERIOR_BINS
    return {
        "band": np.repeat(found.inputs.names, len(level)),
        "quantile": np.tile(level, len(found.inputs.names)),
        "lag": np.quantile(found.draws.mean, level, axis=0).T.ravel(),
        "lag_median": np.quantile(found.draws.median, level, axis=0).T.ravel(),
    }
